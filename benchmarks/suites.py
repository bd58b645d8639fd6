"""The compiled CEC and BBOB suites: their values and their speed beside minionpy and ioh.

benchmarks/run suites [values | cec | bbob | protocol ...]
"""

import sys
import tempfile
from statistics import geometric_mean, median

import ioh
import minionpy
import numpy as np
from measuring import in_turn, judged, median_ratio, row, table, timed

import composer
from composer.problems.definition import all_functions


def outside(problem):
    """The same function in the other library, on lists of points."""
    family, _, number = problem.name.partition("_f")
    if family == "bbob":
        return ioh.get_problem(int(number), problem.instance, problem.dim, ioh.ProblemClass.BBOB)
    return getattr(minionpy, f"{family.upper()}Functions")(int(number), problem.dim)


def gap(problem):
    far = np.random.default_rng(0).uniform(*np.transpose(problem.bounds), (100, problem.dim))
    points = np.vstack([far, problem.argmin + 1e-2 * far, problem.argmin + 1e-6 * far])
    expected = np.array(outside(problem)(points.tolist()))
    return (abs(problem(points) - expected) / np.maximum(1, abs(expected))).max()


def values():
    table("Largest relative difference", "suite", "problems", "difference", "on")
    for family in ("cec2017", "cec2022", "bbob"):
        gaps = {
            (name, dim, instance): gap(composer.problem(name, dim, instance=instance))
            for name, definition in all_functions().items()
            if name.startswith(family)
            for dim in definition.dims or (2, 3, 5, 10, 20, 30, 40, 41, 100, 200)
            for instance in ([None] if definition.dims else (1, 2, 3, 15, 77))
        }
        worst = max(gaps, key=lambda key: np.nan_to_num(gaps[key], nan=np.inf))
        row(family, len(gaps), judged(f"{gaps[worst]:.1e}", 1e-9, gaps[worst] <= 1e-9), worst)


def ours(problem, seed):
    budget = 10_000 * problem.dim
    return timed(composer.minimize, problem, recipe="lshade", seed=seed, max_evaluations=budget)[0]


def in_minionpy(problem, seed):
    """With our population, and no early stop. A run that ends short is scaled to the budget."""
    budget, options = 10_000 * problem.dim, {"population_size": 18 * problem.dim, "x_tol": -1.0}
    solver = minionpy.LSHADE(
        outside(problem), problem.bounds, maxevals=budget, seed=seed, options=options
    )
    seconds, result = timed(solver.optimize)
    return seconds * budget / result.nfev


def through_ioh(problem, seed):
    function, options = outside(problem), {"seed": seed, "max_evaluations": 10_000 * problem.dim}
    return timed(
        composer.minimize,
        lambda points: np.array(function(points.tolist())),
        problem.bounds,
        recipe="lshade",
        vectorized=True,
        **options,
    )[0]


def race(suite, dim, peer, target):
    table(f"A whole lshade run on {suite} in {dim}-D", "problem", "ours, ms", "theirs, ms", "ratio")
    ratios = []
    for problem in composer.suite(suite, dim):
        measures = [lambda seed, f=f, problem=problem: f(problem, seed) for f in (ours, peer)]
        own, other = in_turn(measures, 3)
        ratios.append(median_ratio(other, own))
        times = (f"{1e3 * median(each):.0f}" for each in (own, other))
        row(problem.name, *times, f"{ratios[-1]:.1f}")
    mean = geometric_mean(ratios)
    row("geometric mean", "", "", judged(f"{mean:.1f}", target, mean >= target))


def cec():
    race("cec2017", 30, in_minionpy, 5)


def bbob():
    for dim in (5, 10, 30):
        race("bbob", dim, through_ioh, 8)


def protocol():
    plan = {"recipes": ["lshade"], "problems": ["cec2017"], "dims": 30}
    with tempfile.TemporaryDirectory() as folder:
        seconds, result = timed(composer.study, plan, out=folder, workers=2)
    table("The CEC 2017 protocol in 30-D on two cores", "runs", "evaluations", "seconds")
    spent = sum(each["nfev"] for each in result.rows)
    row(len(result.rows), f"{spent:,}", judged(f"{seconds:.0f}", 300, seconds <= 300))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("values", "cec", "bbob", "protocol"):
        globals()[name]()

"""The sets: how each makes a case from a problem's number and a run's, and how it is scored."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quality_sets import nist
from quality_sets.meter import Case

# The best known values of g01 to g24 (Liang and others 2006). g20 and g22 are left out.
_CEC_2006 = {
    1: -15.0,
    2: -0.8036191042,
    3: -1.0005001,
    4: -30665.5386717834,
    5: 5126.4967140071,
    6: -6961.8138755802,
    7: 24.3062090681,
    8: -0.0958250415,
    9: 680.6300573745,
    10: 7049.2480205286,
    11: 0.7499,
    12: -1.0,
    13: 0.053941514,
    14: -47.7648884595,
    15: 961.7150222899,
    16: -1.9051552586,
    17: 8853.5396748064,
    18: -0.8660254038,
    19: 32.6555929502,
    21: 193.72451007,
    23: -400.0551,
    24: -5.5080132716,
}


def bbob(dim, budget, function, run, noisy=False):
    """Instances 1 to 5 are left to the design."""
    import ioh

    problem = ioh.get_problem(function, 5 + run, dim, ioh.ProblemClass.BBOB)
    facts = [(-5.0, 5.0)] * dim, budget, problem.optimum.y
    return Case(lambda points: problem(points.tolist()), *facts, noisy=noisy)


def mixed(function, run):
    """COCO tells the optimum only to an observer, whose log opens with it."""
    import cocoex

    cocoex.log_level("error")
    options = f"dimensions: 10 function_indices: {function}"
    suite = cocoex.Suite("bbob-mixint", f"instances: {5 + run}", options)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        observer = cocoex.Observer("bbob", "")
        problem = suite.get_problem(0, observer)
        problem(problem.initial_solution)
        problem.free()
        header = next(Path(folder).rglob("*.dat")).read_text()
    minimum = float(header.partition("Fopt (")[2].partition(")")[0])
    problem = suite.get_problem(0)
    bounds = list(zip(problem.lower_bounds, problem.upper_bounds, strict=True))
    facts = bounds, 20_000, minimum, 1e-8, problem.number_of_integer_variables
    return Case(lambda points, suite=suite: list(map(problem, points)), *facts)


def cec(year, dim, budget, function, run):
    import composer

    problem = composer.problem(f"cec{year}_f{function}", dim)
    return Case(problem, problem.bounds, budget, problem.minimum)


def constrained(function, run):
    import pygmo

    problem = pygmo.problem(pygmo.cec2006(function))
    facts = np.transpose(problem.get_bounds()).tolist(), 50_000, _CEC_2006[function], 1e-4
    counts = {"equalities": problem.get_nec(), "inequalities": problem.get_nic()}
    return Case(lambda points: list(map(problem.fitness, points)), *facts, **counts)


def real_world(function, run):
    import minionpy

    dim, low, high = minionpy.CEC2011_METADATA[function]
    problem, bounds = minionpy.CEC2011Functions(function, dim), np.c_[low, high].astype(float)

    def value(point):
        with contextlib.suppress(RuntimeError):  # Some trajectories cannot be flown.
            return problem([point])[0]
        return math.inf

    return Case(lambda x: list(map(value, x.tolist())), bounds.tolist(), 50_000, 0.0, -math.inf)


def error_at(records, budget=math.inf):
    return min((error for count, error in records if count <= budget), default=math.inf)


def reached(lowest, problems, budget=math.inf):
    """The share of the targets, five a decade from 100 down to 10 ** `lowest`, that are reached."""
    targets = np.logspace(2, lowest, 5 * (2 - lowest) + 1)
    return np.mean([error_at(records, budget) <= targets for runs in problems for records in runs])


def targets(lowest, results):
    return {name: reached(lowest, problems) for name, problems in results.items()}


def area(results):
    budgets = np.geomspace(10, 100_000, 41).round()
    return {
        name: np.mean([reached(-8, problems, budget) for budget in budgets])
        for name, problems in results.items()
    }


def _errors(results):
    """By solver, problem and run."""
    return np.array([[list(map(error_at, runs)) for runs in each] for each in results.values()])


def solved(tolerance, results):
    counts = (_errors(results) <= tolerance).sum(axis=1).mean(axis=1)
    return dict(zip(results, counts, strict=True))


def mean_rank(results):
    """Each run of each problem is a contest. Errors that agree to 1e-8, or to 8 digits, tie."""
    errors = _errors(results)
    ties = np.isclose(errors[:, None], errors[None], rtol=1e-8, atol=1e-8)
    losses = ~ties & (errors[:, None] > errors[None])
    return dict(zip(results, (losses + ties / 2).sum(axis=1).mean(axis=(1, 2)) + 0.5, strict=True))


class Set(NamedTuple):
    title: str
    case: Callable
    problems: Sequence
    runs: int
    peers: tuple
    scores: dict
    """Each takes the records by solver, problem and run, and gives each solver's figure."""


def all_sets(regressions):
    """`regressions` are the paths of NIST's files."""
    every, shares, ranks = range(1, 25), {"targets": partial(targets, -8)}, {"rank": mean_rank}
    evolving = "L-SRTDE", "RDEx", "ARRDE"
    return {
        "bbob10": Set(
            "BBOB, 10 variables, 100,000 evaluations",
            *(partial(bbob, 10, 100_000), every, 10, ("L-SHADE", "pycma")),
            shares | {"area": area},
        ),
        "bbob20": Set(
            "BBOB, 20 variables, 100,000",
            *(partial(bbob, 20, 100_000), every, 5, ("L-SHADE", "pycma"), shares),
        ),
        "short": Set(
            "BBOB, 10 variables, 300",
            *(partial(bbob, 10, 300), every, 10, ("SLSQP", "pycma"), shares),
        ),
        "noisy": Set(
            "BBOB with noise, 5 variables, 10,000",
            *(partial(bbob, 5, 10_000, noisy=True), every, 10, ("pycma's mean", "ARRDE")),
            {"targets": partial(targets, -3)},
        ),
        "mixed": Set(
            "bbob-mixint, 10 variables, 20,000", mixed, every, 10, ("pycma", "ARRDE"), shares
        ),
        "cec2017": Set(
            "CEC 2017, 30 variables, 300,000",
            *(partial(cec, 2017, 30, 300_000), [1, *range(3, 31)], 5, evolving, ranks),
        ),
        "cec2006": Set(
            "CEC 2006, 22 with constraints, 50,000",
            *(constrained, list(_CEC_2006), 5, ("SLSQP",), {"solved": partial(solved, 1e-4)}),
        ),
        "nist": Set(
            "NIST's 27 regressions, 10,000 a variable",
            *(lambda path, run: nist.regression(path), regressions, 5, ("ARRDE", "BiteOpt")),
            {"solved": partial(solved, 1e-6)},
        ),
        "cec2011": Set(
            "CEC 2011, 22 real problems, 50,000", real_world, range(1, 23), 3, evolving, ranks
        ),
        "cec2022": Set(
            "CEC 2022, 10 variables, 200,000",
            *(partial(cec, 2022, 10, 200_000), range(1, 13), 5, evolving, ranks),
        ),
        "small": Set(
            "BBOB, 3 variables, 6,000",
            *(partial(bbob, 3, 6_000), every, 10, ("SciPy DE", "ARRDE"), shares),
        ),
    }

"""What constraints cost, and what workers gain, on a user's own functions.

benchmarks/run real_problems [constraints] [equalities] [workers]
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import numba
import numpy as np
from measuring import checkout, in_turn, judged, median_ratio, row, table, timed
from peers import rosenbrock_by_loop
from scipy.optimize import LinearConstraint

import composer

RELEASE = "294585d"
BOX = [(-30, 30)] * 30
rosenbrock = numba.njit(rosenbrock_by_loop)


@numba.njit
def ball(x):
    total = 0.0
    for j in range(len(x)):
        total += x[j] * x[j]
    return total - 20.0


def seconds_of(fun, bounds, evaluations, **options):
    """For each evaluation."""

    def measure(seed):
        seconds, result = timed(
            composer.minimize, fun, bounds, seed=seed, max_evaluations=evaluations, **options
        )
        return seconds / result.nfev

    return measure


def constraints():
    title = "Rosenbrock in 30 variables, in nanoseconds an evaluation"
    table(title, "recipe", "inequality", "with it", "without", "times the time")
    kinds = {"@njit": ball, "linear": LinearConstraint(np.ones(30), ub=20)}
    for recipe in ("de", "ipsa"):
        for name, constraint in kinds.items():
            sides = [{"constraints": constraint}, {}]
            measures = [seconds_of(rosenbrock, BOX, 200_000, recipe=recipe, **s) for s in sides]
            bound, free = in_turn(measures, 15)
            ratio = median_ratio(bound, free)
            times = (f"{1e9 * median(side):.0f}" for side in (bound, free))
            row(recipe, name, *times, judged(f"{ratio:.2f}", "at most 2.5", ratio <= 2.5))


EQUALITIES = """
import sys, time, numba, numpy as np, composer
@numba.njit
def rosenbrock(x):
    total = 0.0
    for j in range(len(x) - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2
    return total
KINDS = {
    "plane": numba.njit(lambda x: x.sum() - 20.0),
    "sphere": numba.njit(lambda x: (x * x).sum() - 20.0),
}
for line in sys.stdin:
    recipe, kind, seed = line.split()
    equality, start = {"type": "eq", "fun": KINDS[kind]}, time.perf_counter()
    options = {"recipe": recipe, "seed": int(seed), "max_evaluations": 3000}
    result = composer.minimize(rosenbrock, [(-30, 30)] * 30, constraints=equality, **options)
    print((time.perf_counter() - start) / result.nfev, result.fun, result.maxcv, flush=True)
"""


def equalities():
    headings = "recipe", "surface", "ours", RELEASE, "times faster", "our best", "its best"
    table("One @njit equality on the same, in microseconds an evaluation", *headings)
    with checkout(None, EQUALITIES) as new, checkout(RELEASE, EQUALITIES) as old:
        for case in ((r, kind) for r in ("de", "ipsa") for kind in ("plane", "sphere")):
            sides = in_turn([lambda s, f=f, c=case: f(*c, s) for f in (new, old)], 5)
            (ours, best, missed), (theirs, best_before, _) = (zip(*s, strict=True) for s in sides)
            ratio = median_ratio(theirs, ours)
            outcome = judged(f"{ratio:.0f}", "at least 10", ratio >= 10 and max(missed) <= 1e-6)
            times = (f"{1e6 * median(side):.1f}" for side in (ours, theirs))
            row(*case, *times, outcome, *(f"{median(each):.3g}" for each in (best, best_before)))


@numba.njit
def misfit(x, times, readings):
    total = 0.0
    for k in range(len(times)):
        wave = x[0] * np.exp(-x[1] * times[k]) * np.cos(x[2] * times[k] + x[3])
        total += (wave + x[4] - readings[k]) ** 2
    return total


def spinning(x):
    """Busy for a millisecond of this process's own time."""
    until = time.process_time() + 1e-3
    while time.process_time() < until:
        pass
    return float(((x - 1) ** 2).sum())


def fit_of(seconds):
    """Data of the length that makes a call take about this long."""
    count, x = 1000, np.array([5, 1, 10, 0, 0.0])
    for _ in range(3):
        times = np.linspace(0, 10, count)
        args = times, 2.5 * np.exp(-0.3 * times) * np.cos(4 * times)
        count = int(count * seconds / median(timed(misfit, x, *args)[0] for _ in range(200)))
    return args


@numba.njit(nogil=True)
def bare_calls(count, times, readings):
    x, total = np.array([5, 1, 10, 0, 0.0]), 0.0
    for k in range(count):
        x[3] = 1e-6 * k
        total += misfit(x, times, readings)
    return total


def bare_loops(threads, args):
    """What the machine allows: its two cores may be two threads of one."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: bare_calls(10_000 // threads, *args), range(threads)))


def workers():
    headings = "objective", "recipe", "one worker", "two", "times faster", "two bare loops"
    table("Two workers, in microseconds an evaluation", *headings)
    args, fit = fit_of(30e-6), (misfit, [(0, 10), (0, 2), (0, 20), (-3, 3), (-1, 1)], 10_000)
    cases = [("@njit fit, 5 variables", fit, {"args": args}, 21)]
    cases += [("Python, 10 variables", (spinning, [(-5, 5)] * 10, 2000), {}, 5)]
    for name, problem, options, repeats in cases:
        for recipe in ("de", "auto"):
            measures = [seconds_of(*problem, recipe=recipe, workers=n, **options) for n in (1, 2)]
            measures += [lambda _, n=n: timed(bare_loops, n, args)[0] for n in (1, 2)]
            one, two, *bare = in_turn(measures, repeats)
            ratio = median_ratio(one, two)
            times = (f"{1e6 * median(side):,.1f}" for side in (one, two))
            outcome = judged(f"{ratio:.2f}", "at least 1.6", ratio >= 1.6)
            row(name, recipe, *times, outcome, f"{median_ratio(*bare):.2f}")


if __name__ == "__main__":
    for part in (constraints, equalities, workers):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()

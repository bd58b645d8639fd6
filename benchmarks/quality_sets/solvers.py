"""Each solver takes a meter and a seed, and may give its answer to a noisy problem."""

import contextlib
import functools
import importlib.metadata
import math
import warnings

import numpy as np

from quality_sets.meter import BAND, Finished


def ours(recipe, meter, seed):
    import composer

    case, options = meter.case, {}
    if count := case.equalities + case.inequalities:
        is_equality = np.arange(count) < case.equalities
        limits = np.where(is_equality, -BAND, -math.inf), np.where(is_equality, BAND, 0)
        options["constraints"] = composer.Returned(count, *limits)

    def objective(points):
        table = meter.measure(points)
        return (table[:, 0], table[:, 1:]) if count else table[:, 0]

    options |= {"integrality": np.arange(len(case.bounds)) < case.integers, "noisy": case.noisy}
    options |= {"recipe": recipe, "seed": seed, "max_evaluations": case.budget}
    return composer.minimize(objective, case.bounds, vectorized=True, **options).x


def minion(algorithm, meter, seed):
    import minionpy

    def objective(points):
        return np.minimum(meter(points), 1e300).tolist()

    options = {"algo": algorithm, "maxevals": meter.case.budget, "seed": seed}
    options["options"] = {"x_tol": -1.0, "f_tol": -1.0}
    try:
        minionpy.Minimizer(
            objective, list(map(tuple, _stretched(meter).tolist())), **options
        ).optimize()
    except RuntimeError as error:  # Its C++ core wraps what the objective raises.
        if not str(error).startswith("Finished"):
            raise


def _stretched(meter):
    """The box in which each whole number that the meter rounds to has an equal stretch."""
    reach = 0.499 * (np.arange(len(meter.low)) < meter.case.integers)
    return np.column_stack([meter.low - reach, meter.high + reach])


def _cma_options(meter, seed):
    low, high = _stretched(meter).T
    options = {"bounds": [low, high], "CMA_stds": high - low, "seed": seed, "verbose": -9}
    return options | {"integer_variables": list(range(meter.case.integers))}


def _inner_point(meter, random):
    return meter.low + (meter.high - meter.low) * random.uniform(0.1, 0.9, len(meter.low))


def pycma(meter, seed):
    import cma

    start = functools.partial(_inner_point, meter, np.random.default_rng(seed))
    options = {"parallel_objective": lambda rows: list(meter(rows)), "restarts": 9, "bipop": True}
    cma.fmin2(None, start, 0.2, _cma_options(meter, seed), **options)


def pycma_mean(meter, seed):
    import cma

    start = _inner_point(meter, np.random.default_rng(seed))
    search = cma.CMAEvolutionStrategy(start, 0.2, _cma_options(meter, seed) | {"popsize": 100})
    while not meter.is_over:
        points = search.ask()
        search.tell(points, list(meter(points)))
    return search.result.xfavorite


def scipy_de(meter, seed):
    from scipy.optimize import differential_evolution

    random = np.random.default_rng(seed)
    while True:
        differential_evolution(lambda x: meter(x)[0], meter.case.bounds, rng=random)


def slsqp(meter, seed):
    """A point costs one evaluation, whether its value or its constraints are asked for."""
    from scipy.optimize import minimize

    @functools.lru_cache(4 * len(meter.low))
    def row(point):
        return meter.measure(point)[0]

    def slack(x):
        equalities, inequalities = np.split(row(tuple(x))[1:], [meter.case.equalities])
        return np.concatenate([BAND - equalities, BAND + equalities, -inequalities]) - 1e-9

    random, case = np.random.default_rng(seed), meter.case
    options = {"bounds": case.bounds, "options": {"ftol": 1e-13, "maxiter": 500}}
    if case.equalities + case.inequalities:
        options["constraints"] = {"type": "ineq", "fun": slack}
    while True:
        start = random.uniform(meter.low, meter.high)
        minimize(lambda x: row(tuple(x))[0], start, method="SLSQP", **options)


def biteopt(meter, seed):
    """It takes no seed, and no exception may pass through it."""
    import biteopt

    def objective(x):
        return 1e300 if meter.is_over else min(float(meter(x)[0]), 1e300)

    while not meter.is_over:
        left = meter.case.budget - meter.count
        biteopt.minimize(objective, meter.low.tolist(), meter.high.tolist(), left, 1, 1)


PEERS = {
    "L-SHADE": ("minionpy", functools.partial(minion, "LSHADE")),
    "L-SRTDE": ("minionpy", functools.partial(minion, "LSRTDE")),
    "RDEx": ("minionpy", functools.partial(minion, "RDEX")),
    "ARRDE": ("minionpy", functools.partial(minion, "ARRDE")),
    "pycma": ("cma", pycma),
    "pycma's mean": ("cma", pycma_mean),
    "SciPy DE": ("scipy", scipy_de),
    "SLSQP": ("scipy", slsqp),
    "BiteOpt": ("biteopt", biteopt),
}


def version_of(solver):
    if solver in PEERS:
        return f"{solver} {importlib.metadata.version(PEERS[solver][0])}"
    import composer

    return composer.load_recipe(solver).fingerprint()


def solve(solver, meter, seed):
    """A solver is a peer's name, or any recipe."""
    run = PEERS[solver][1] if solver in PEERS else functools.partial(ours, solver)
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        return run(meter, seed)

"""Other libraries' versions of our recipes, with the problems on which they are compared.

Each takes what those of transcribed.py take. This file imports nothing of ours, so that mealpy's
environment can run it.
"""

import json
import sys

import numpy as np
import transcribed
from peers import rastrigin, rosenbrock

DIM = 10
_MOVED = np.sin(np.arange(1, DIM + 1))
# Each with half the width of its box. Only the first has its optimum at the origin.
PROBLEMS = {
    "sphere": (lambda x: (x * x).sum(axis=-1), 100),
    "schwefel_1_2": (lambda x: ((x - 40 * _MOVED).cumsum(axis=-1) ** 2).sum(axis=-1), 100),
    "rosenbrock": (rosenbrock, 30),
    "rastrigin": (lambda x: rastrigin(x - 2 * _MOVED), 5.12),
}


class Objective:
    """It keeps the best value, and its point."""

    def __init__(self, problem):
        self.function, half = PROBLEMS[problem]
        self.low, self.high = np.full(DIM, -1.0 * half), np.full(DIM, 1.0 * half)
        self.bounds = list(zip(self.low, self.high, strict=True))
        self.best, self.point = np.inf, None

    def __call__(self, x):
        values = self.function(x := np.asarray(x))
        if values.min() < self.best:
            self.best, self.point = float(values.min()), np.atleast_2d(x)[values.argmin()].copy()
        return values


def _seed(random):
    return int(random.integers(2**31))


def scipy_de(f, random, iterations, strategy):
    from scipy.optimize import differential_evolution

    start = random.uniform(f.low, f.high, (40, DIM))
    options = {"mutation": 0.6, "recombination": 0.8, "tol": 0, "polish": False, "init": start}
    options |= {"vectorized": True, "updating": "deferred", "rng": random}
    differential_evolution(lambda x: f(x.T), f.bounds, (), strategy, iterations, **options)


def scipy_simplex(f, random, iterations):
    from scipy.optimize import minimize

    start = random.uniform(f.low, f.high, (DIM + 1, DIM))
    options = {"initial_simplex": start, "maxiter": iterations + 1, "xatol": 0, "fatol": 0}
    minimize(f, start[0], method="Nelder-Mead", bounds=f.bounds, options=options)


def _pygmo(f, random, size, name, *settings, **named):
    import pygmo

    class Posed:
        def fitness(self, x):
            return [f(x)]

        def get_bounds(self):
            return f.low, f.high

    method = pygmo.algorithm(getattr(pygmo, name)(*settings, **named, seed=_seed(random)))
    method.evolve(pygmo.population(Posed(), size, seed=_seed(random)))


def pygmo_jde(f, random, iterations):
    _pygmo(f, random, 100, "sade", iterations, variant=7, variant_adptv=1, ftol=0, xtol=0)


def pygmo_gwo(f, random, iterations):
    _pygmo(f, random, 30, "gwo", iterations)


def pygmo_sa(f, random, iterations):
    _pygmo(f, random, 1, "simulated_annealing", 10, 1e-6, iterations, 1, 20)


def minionpy(f, random, evaluations, algorithm, **options):
    import minionpy

    def batch(points):
        return f(points).tolist()

    settings = {"maxevals": evaluations, "seed": _seed(random), "options": options | {"x_tol": 0.0}}
    minionpy.Minimizer(batch, f.bounds, algo=algorithm, **settings).optimize()


def pymoo_ga(f, random, iterations):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize

    class Posed(Problem):
        def _evaluate(self, x, out):
            out["F"] = f(x)

    method = GA(100, mutation=PM(prob=1.0, eta=20), eliminate_duplicates=False)
    posed = Posed(n_var=DIM, xl=f.low, xu=f.high)
    minimize(posed, method, ("n_gen", iterations + 1), seed=_seed(random))


def mealpy(f, random, iterations, algorithm):
    import mealpy

    if algorithm == "JADE":
        method = mealpy.DE.JADE(iterations, 100, pt=0.05, ap=0.1)
    else:
        method = getattr(getattr(mealpy, algorithm), f"Original{algorithm}")(iterations, 30)
    posed = {"obj_func": f, "bounds": mealpy.FloatVar(f.low, f.high), "log_to": None}
    method.solve(posed | {"minmax": "min"}, seed=_seed(random))


def best_values(name, problem, runs, length, options):
    solver, found = globals().get(name) or getattr(transcribed, name), []
    for seed in range(runs):
        solver(f := Objective(problem), np.random.default_rng(seed), length, **options)
        found.append(f.best)
    return found


if __name__ == "__main__":
    print(json.dumps(best_values(*json.loads(sys.argv[1]))))

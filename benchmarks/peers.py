"""Other libraries, set to the same algorithms as our `de`, `pso`, `gwo` and `cmaes:once`.

Each takes a job and gives (seconds, evaluations, best value). This file imports nothing of ours,
so that mealpy's environment can run it.
"""

import contextlib
import functools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

F, CR, W, C, VMAX = 0.5, 0.9, 0.7298, 1.49618, 0.2
# The boxes of pygmo's native problems.
BOXES = {"rosenbrock": (-5.0, 10.0), "rastrigin": (-5.12, 5.12), "ackley": (-15.0, 30.0)}


class Job(NamedTuple):
    algorithm: str
    problem: str
    dim: int
    evaluations: int
    population: int = 100
    seed: int = 1

    @property
    def generations(self):
        return self.evaluations // self.population - 1

    @property
    def walls(self):
        return [np.full(self.dim, side) for side in BOXES[self.problem]]


def rosenbrock(x):
    return (100 * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (x[..., :-1] - 1) ** 2).sum(axis=-1)


def rastrigin(x):
    return (x * x - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=-1)


class Counted:
    """The job's objective in NumPy, timed from its creation."""

    def __init__(self, job):
        self.function = {"rosenbrock": rosenbrock, "rastrigin": rastrigin}[job.problem]
        self.count, self.start = 0, time.perf_counter()

    def __call__(self, x):
        self.count += 1 if x.ndim == 1 else len(x)
        return self.function(x)

    def outcome(self, best):
        return time.perf_counter() - self.start, self.count, float(best)


def pygmo(job):
    import pygmo as pg

    start, count, seed = time.perf_counter(), job.generations, job.seed
    if job.algorithm == "de":
        method = pg.de(count, F, CR, variant=7, ftol=0, xtol=0, seed=seed)
    elif job.algorithm == "pso":
        method = pg.pso_gen(count, W, C, C, VMAX, variant=1, neighb_type=1, seed=seed)
    elif job.algorithm == "gwo":
        method = pg.gwo(count, seed=seed)
    else:
        method = pg.cmaes(count, sigma0=0.2, ftol=0, xtol=0, seed=seed)
    first = pg.population(getattr(pg, job.problem)(job.dim), job.population, seed=seed)
    last = pg.algorithm(method).evolve(first)
    return time.perf_counter() - start, last.problem.get_fevals(), last.champion_f[0]


def modcma(job):
    """Its C++ core has no problems of its own, so it calls a compiled one through Python."""
    from modcma import c_maes

    objective, (low, high) = _compiled_rosenbrock(), job.walls
    c_maes.utils.set_seed(job.seed)
    start, modules = time.perf_counter(), c_maes.parameters.Modules()
    modules.active = True
    settings = c_maes.parameters.Settings(
        job.dim,
        modules,
        budget=job.evaluations,
        lambda0=job.population,
        lb=low,
        ub=high,
        sigma0=0.2 * (high[0] - low[0]),
    )
    method = c_maes.ModularCMAES(c_maes.Parameters(settings))
    method.run(objective)
    return time.perf_counter() - start, method.p.stats.evaluations, method.p.stats.global_best.y


@functools.cache
def _compiled_rosenbrock():
    import numba

    return numba.njit(rosenbrock_by_loop)


def rosenbrock_by_loop(x):
    total = 0.0
    for j in range(len(x) - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2
    return total


def scipy(job):
    from scipy.optimize import differential_evolution

    objective, (low, high) = Counted(job), job.walls
    result = differential_evolution(
        lambda x: objective(x.T),
        list(zip(low, high, strict=True)),
        strategy="rand1bin",
        maxiter=job.generations,
        mutation=F,
        recombination=CR,
        tol=0,
        polish=False,
        rng=job.seed,
        init=np.random.default_rng(job.seed).uniform(low, high, (job.population, job.dim)),
        vectorized=True,
        updating="deferred",
    )
    return objective.outcome(result.fun)


def pyswarms(job):
    # It writes a log file wherever it is run.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from pyswarms.single import GlobalBestPSO

        np.random.seed(job.seed)
        objective, (low, high) = Counted(job), job.walls
        fastest = VMAX * (high[0] - low[0])
        swarm = GlobalBestPSO(
            job.population,
            job.dim,
            {"c1": C, "c2": C, "w": W},
            (low, high),
            bh_strategy="nearest",
            velocity_clamp=(-fastest, fastest),
        )
        best, _ = swarm.optimize(objective, job.generations + 1, verbose=False)
        return objective.outcome(best)


def pymoo(job):
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.algorithms.soo.nonconvex.pso import PSO
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    objective, (low, high) = Counted(job), job.walls

    class Posed(Problem):
        def _evaluate(self, x, out):
            out["F"] = objective(x)

    if job.algorithm == "de":
        method = DE(job.population, variant="DE/rand/1/bin", F=F, CR=CR, prob_mut=0.0)
    else:
        plain = {"adaptive": False, "pertube_best": False, "initial_velocity": "zero"}
        method = PSO(job.population, w=W, c1=C, c2=C, max_velocity_rate=VMAX, **plain)
    posed = Posed(n_var=job.dim, xl=low, xu=high)
    return objective.outcome(
        minimize(posed, method, ("n_eval", job.evaluations), seed=job.seed).F[0]
    )


def with_mealpy(script, question):
    """What a script answers in mealpy's environment. Both go as JSON."""
    python = Path(__file__).parents[1] / ".venv-mealpy/bin/python"
    return json.loads(subprocess.check_output([python, script, json.dumps(question)]))


def mealpy(job):
    return with_mealpy(__file__, job)


def _mealpy_here(job):
    from mealpy import DE, PSO, FloatVar

    objective, sizes = Counted(job), {"epoch": job.generations, "pop_size": job.population}
    if job.algorithm == "de":
        method = DE.OriginalDE(**sizes, wf=F, cr=CR, strategy=0)
    else:
        method = PSO.OriginalPSO(**sizes, c1=C, c2=C, w=W)
    posed = {"obj_func": objective, "bounds": FloatVar(*job.walls), "minmax": "min", "log_to": None}
    return objective.outcome(method.solve(posed, seed=job.seed).target.fitness)


if __name__ == "__main__":
    asked = Job(*json.loads(sys.argv[1]))
    _mealpy_here(asked._replace(evaluations=2 * asked.population))
    print(json.dumps(_mealpy_here(asked)))

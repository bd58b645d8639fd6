"""The hypervolume of `auto`'s fronts, and of other recipes', over that of the best peer's.

    benchmarks/run front_quality [RECIPE ...]

The peers' fronts are kept in the environment's folder, since pymoo's SMS-EMOA takes twenty minutes
for a seed with five objectives.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import moocore
import numpy as np
from fronts.peers import PEERS, hypervolume, last_population
from fronts.sets import SETS, STANDARD, problem_of
from measuring import judged, row, table

import composer

PEER_SEEDS, SEEDS = range(1, 4), range(1001, 1011)
KEPT = Path(sys.prefix) / "peer_fronts"
WITH_TARGET = "de", "pso", "gwo", "ipsa", "lshade", "cmaes"
UNCHANGED = *WITH_TARGET, "hus", "hide"
THREE = [case for case in STANDARD if case.name in ("zdt1", "zdt3", "dtlz2")]


def peer_front(task):
    case, peer, seed = task
    file = KEPT / f"{case.name}_{case.objectives}_{peer.replace('/', '')}_{seed}.npy"
    if not file.exists():
        np.save(file, last_population(peer, problem_of(case), case.evaluations, seed))
    return np.load(file)


def own_front(task):
    case, recipe, seed = task
    problem = problem_of(case)
    count = problem.n_ieq_constr
    with np.errstate(all="ignore"):
        return composer.minimize(
            lambda points: problem.evaluate(points, return_values_of=["F", "G"][: 1 + bool(count)]),
            np.column_stack(problem.bounds()),
            objectives=problem.n_obj,
            constraints=composer.Returned(count) if count else (),
            vectorized=True,
            recipe=recipe,
            seed=seed,
            max_evaluations=case.evaluations,
        ).front.fun


def true_or_pooled(case, fronts):
    """Return points that have the true ideal and nadir, or else those of the peers' fronts."""
    if case.name.startswith("bbob"):
        return problem_of(case).ends()
    if not problem_of(case).has_constraints():
        return composer.problem(case.name, case.dim, objectives=case.objectives).true_front()
    return moocore.filter_dominated(np.concatenate([f for each in fronts for f in each]))


def ratios(pool, case, recipes):
    """Return each peer's and each recipe's mean hypervolume, over the best peer's."""
    theirs = [list(pool.map(peer_front, [(case, p, s) for s in PEER_SEEDS])) for p in PEERS]
    ours = [list(pool.map(own_front, [(case, r, s) for s in SEEDS])) for r in recipes]
    scale = true_or_pooled(case, theirs)
    ends = scale.min(axis=0), scale.max(axis=0)
    means = np.array([np.mean([hypervolume(f, *ends) for f in each]) for each in theirs + ours])
    return means / means[: len(PEERS)].max()


def main(recipes):
    KEPT.mkdir(exist_ok=True)
    recipes = recipes or ["auto"]
    with ProcessPoolExecutor() as pool:
        table(
            "Hypervolume over the best peer's", "set", "best single peer", "recipe", "mean", "least"
        )
        for name, cases in SETS.items():
            found = np.array([ratios(pool, case, recipes) for case in cases]).T
            peers, own = np.split(found, [len(PEERS)])
            best = f"{peers.mean(axis=1).max():.3f}, {PEERS[peers.mean(axis=1).argmax()]}"
            for recipe, shares in zip(recipes, own, strict=True):
                least = f"{shares.min():.3f}, {cases[shares.argmin()].name}"
                mean = judged(f"{shares.mean():.3f}", 1, shares.mean() >= 1)
                row(f"{name} ({len(cases)})", best, recipe, mean, least)
        table("Recipes for one objective", "recipe", *(case.name for case in THREE), "mean")
        found = np.array([ratios(pool, case, UNCHANGED) for case in THREE]).T[len(PEERS) :]
        for recipe, shares in zip(UNCHANGED, found, strict=True):
            mean = f"{shares.mean():.3f}"
            if recipe in WITH_TARGET:
                mean = judged(mean, 0.95, shares.mean() >= 0.95)
            row(recipe, *(f"{share:.3f}" for share in shares), mean)


if __name__ == "__main__":
    main(sys.argv[1:])

"""The quality of `auto` on permutations and bits, beside the other discrete recipes.

    benchmarks/run discrete_quality FOLDER [RECIPE ...]

The folder holds the public instances, and an `optima.csv` with the columns name, best_known, file
and index (from 0, in a file of several problems). Each lies in a folder named as in `FAMILIES`.
"""

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ioh
import numpy as np
from measuring import judged, row, table

import composer

SEEDS = range(101, 111)
FAMILIES = {"tsplib": "tsp", "qaplib": "qap", "taillard": "flow_shop", "knapsack": "knapsack"}
ON_ORDERS = "auto", "sa:discrete", "ils", "tabu", "fast_ea", "ga:discrete", "ipsa:discrete", "aco"
ON_BITS = "auto", "fast_ea", "ga:discrete", "sa:discrete", "gomea", "ils", "umda", "pso:binary"
LABS, NK = 18, 25
# ioh knows neither. LABS's least energy at 64 bits is 208 (Packebusch and Mertens 2016). NK's value
# is the best that we have seen, at which two long runs of `gomea` both end.
BEST_KNOWN = {LABS: 64**2 / (2 * 208), NK: -0.2920664942739842}


def instances(folder):
    with (folder / "optima.csv").open(encoding="utf-8-sig", newline="") as file:
        for line in csv.DictReader(file):
            yield composer.problem(
                FAMILIES[Path(line["file"]).parent.name],
                data=folder / line["file"],
                instance=int(line["index"] or 0) + 1,
                best_known=float(line["best_known"]),
            )


def gap(task):
    """Return a run's distance from the best known value in %, and at most 100 on bits."""
    problem, recipe, seed = task
    if isinstance(problem, int):
        return pbo_gap(problem, recipe, seed)
    budget = 50_000 if problem.name == "knapsack" else 200_000
    result = composer.minimize(problem, recipe=recipe, seed=seed, max_evaluations=budget)
    return 100 * (result.fun - problem.minimum) / abs(problem.minimum) if result.success else 100.0


def pbo_gap(number, recipe, seed):
    """Take ioh's first instance, whose optimum it reports rightly, and flip and shuffle it."""
    size = 64 if number == LABS else 100
    function = ioh.get_problem(number, 1, size, ioh.ProblemClass.PBO)
    best, random = BEST_KNOWN.get(number, function.optimum.y), np.random.default_rng([number, seed])
    flipped, order = random.random(size) < 0.5, random.permutation(size)
    result = composer.minimize(
        lambda x: function((x != flipped)[order].astype(int).tolist()),
        composer.Bits(size),
        recipe=recipe,
        seed=seed,
        max_evaluations=50_000,
        maximize=True,
        target=best,
    )
    return min(100 * (best - result.fun) / abs(best), 100.0)


def compare(pool, title, groups, recipes, target):
    table(f"{title}: % from the best known, {len(SEEDS)} seeds", "recipe", *groups, "all")
    for recipe in recipes:
        gaps = [
            list(pool.map(gap, [(each, recipe, seed) for each in problems for seed in SEEDS]))
            for problems in groups.values()
        ]
        mean = np.concatenate(gaps).mean()
        shown = judged(f"{mean:.2f}", target, mean <= target) if recipe == "auto" else f"{mean:.2f}"
        row(recipe, *(f"{np.mean(each):.2f}" for each in gaps), shown)


def main(folder, *recipes):
    problems = list(instances(Path(folder)))
    groups = {name: [p for p in problems if p.name == name] for name in FAMILIES.values()}
    on_bits = {"PBO": range(1, 26), "knapsack": groups.pop("knapsack")}
    with ProcessPoolExecutor() as pool:
        compare(pool, "Permutations, 200,000 evaluations", groups, recipes or ON_ORDERS, 1.4)
        compare(pool, "Bits, 50,000 evaluations", on_bits, recipes or ON_BITS, 6)


if __name__ == "__main__":
    main(*sys.argv[1:])

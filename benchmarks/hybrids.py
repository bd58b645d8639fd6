"""What islands cost, and what every recipe costs beside an earlier commit.

benchmarks/run hybrids [COMMIT]
"""

import sys
from functools import partial
from statistics import geometric_mean, median

from measuring import checkout, in_turn, judged, median_ratio, row, table, timed

import composer
from operators.compiler import cache

RELEASE = "294585d"
# The cheaper the objective, the more the rest shows.
PROBLEMS = [(name, dim) for name in ("sphere", "rastrigin") for dim in (10, 30)]
HEADINGS = [f"{name}, {dim}" for name, dim in PROBLEMS]
# A process can be a few percent slow for its whole life, by where its code happens to lie.
PROCESSES, REPEATS = 10, 9
WORKER = """
import sys, time, composer
for line in sys.stdin:
    if line.strip() == "recipes":
        print(*composer.list_recipes(), flush=True)
        continue
    recipe, name, dim, seed = line.split()
    problem, start = composer.problem(name, int(dim)), time.perf_counter()
    result = composer.minimize(problem, recipe=recipe, seed=int(seed), max_evaluations=50_000)
    print(time.perf_counter() - start, result.fun, flush=True)
"""


def against(commit):
    ratios, changed = {}, set()
    for _ in range(PROCESSES):
        with checkout(commit, WORKER) as old, checkout(None, WORKER) as new:
            recipes = old("recipes", kind=str)
            for case in ((recipe, *problem) for recipe in recipes for problem in PROBLEMS):
                ours, theirs = in_turn([partial(new, *case), partial(old, *case)], REPEATS)
                for (seconds, best), (before, best_before) in zip(ours, theirs, strict=True):
                    ratios.setdefault(case, []).append(seconds / before)
                    changed |= {case[0]} if best != best_before else set()
    ratios = {case: median(found) for case, found in ratios.items()}
    table(f"Time over that at {commit}", "recipe", *HEADINGS, "results")
    for recipe in recipes:
        figures = (f"{ratios[recipe, *problem]:.2f}" for problem in PROBLEMS)
        row(recipe, *figures, "differ" if recipe in changed else "the same")
    worst = max(ratios.values())
    highest = judged(f"{worst:.3f}", "at most 1.05", worst <= 1.05)
    print(f"\nGeometric mean {geometric_mean(ratios.values()):.2f}; highest {highest}.")


def _seconds(problem, recipe, seed):
    return timed(composer.minimize, problem, recipe=recipe, seed=seed, max_evaluations=100_000)[0]


def islands():
    table("Four islands of 25 over one population of 100", "recipe", "migration", *HEADINGS)
    worst = {10: 0.0, 1: 0.0}
    for name in ("de", "pso", "ga"):
        for every in worst:
            step = {"islands": [{"from": name, "population": 25}] * 4, "migrate": {"every": every}}
            whole = composer.load_recipe(name, {"population": 100})
            sides = composer.load_recipe({"step": step}), whole
            ratios = [
                median_ratio(*in_turn([partial(_seconds, problem, side) for side in sides], 25))
                for problem in (composer.problem(*each) for each in PROBLEMS)
            ]
            row(name, f"every {every}", *(f"{ratio:.2f}" for ratio in ratios))
            worst[every] = max(worst[every], *ratios)
    for every, ratio in worst.items():
        highest = judged(f"{ratio:.2f}", "at most 1.3", ratio <= 1.3)
        print(f"\nHighest with migration every {every}: {highest}.")


def new_recipes():
    problem, compiled = composer.problem("rastrigin", 10, shift=1), []
    for name in ("islands", "de_cma", "lshade"):
        composer.minimize(problem, recipe=name, max_iterations=1)
    cache.LISTENERS.append(compiled.append)

    def start(number):
        search = {"refine": "worst", "from": "ga", "evaluations": 100 + number}
        entries = [{"from": "lshade"}, {"from": "pso", "population": 10 + number}]
        steps = [{"islands": entries, "migrate": {"count": 2}}]
        recipe = {"extends": "de", "insert": [*steps, {"every": 3, "steps": [search]}]}
        return 1e3 * timed(composer.minimize, problem, recipe=recipe, max_iterations=1)[0]

    wait, count = median(in_turn([start], 25)[0]), len(compiled)
    print(f"\nA new recipe with islands and a local search starts in {wait:.1f} ms, and compiles")
    print(f"{judged(f'{count} functions', 0, count == 0)}.")


if __name__ == "__main__":
    islands()
    new_recipes()
    against(sys.argv[1] if sys.argv[1:] else RELEASE)

"""What ten times the population, the variables, the budget or the islands costs, on Rastrigin.

benchmarks/run scaling
"""

import itertools
from functools import cache, partial

from measuring import in_turn, judged, median_ratio, peak_bytes, row, table, timed

import composer

USUAL = {"population": 100, "dim": 30, "max_iterations": 200}
# The sizes in which a method is itself quadratic.
QUADRATIC = {("hus", "population"), ("cmaes:once", "dim")}
# CMA-ES is measured where both sizes have a full matrix.
OWN = {"cmaes:once": {"dim": 15}, "hus": {"population": 30}}
PICKS = ("roulette(1 / rank)", "roulette(1 / (1 + value))", "tournament(3)", "shuffled()")


def seconds(recipe, sizes, seed):
    problem, params = (
        composer.problem("rastrigin", sizes["dim"]),
        {"population": sizes["population"]},
    )
    options = {"recipe": recipe, "params": params, "max_iterations": sizes["max_iterations"]}
    return timed(composer.minimize, problem, seed=seed, **options)[0]


@cache
def archipelago(count, migration):
    islands = [{"from": "de", "population": 25}] * count
    step = {"islands": islands, "migrate": {"every": 10, "to": migration}}
    return composer.load_recipe({"step": [step]})


def on_islands(count, migration, seed):
    options = {"recipe": archipelago(count, migration), "max_iterations": 200, "seed": seed}
    return timed(composer.minimize, composer.problem("rastrigin", 30), **options)[0]


@cache
def picking(pick):
    """A search that does little but pick, on the sphere in 2 variables."""
    steps = [{"propose": f"x_at({pick})"}, {"op": "evaluate"}]
    return composer.load_recipe({"step": steps})


def with_pick(pick, population, seed):
    options = {"recipe": picking(pick), "params": {"population": population}, "seed": seed}
    return timed(composer.minimize, composer.problem("sphere", 2), max_iterations=1000, **options)[
        0
    ]


def main():
    headings = ("population", "variables", "budget", "memory, for the budget")
    table("Times the cost, for ten times the size", "recipe", *headings)
    worst = 0.0
    for recipe in ("de", "pso", "ipsa", "hus", "lshade", "ga", "cmaes:once"):
        usual = USUAL | OWN.get(recipe, {})
        larger = [usual | {size: 10 * usual[size]} for size in USUAL]
        first, *others = in_turn([partial(seconds, recipe, s) for s in (usual, *larger)], 7)
        cells = []
        for size, side in zip(USUAL, others, strict=True):
            ratio, quadratic = median_ratio(side, first), (recipe, size) in QUADRATIC
            worst = worst if quadratic else max(worst, ratio)
            cells.append(f"{ratio:.1f}" + " (quadratic)" * quadratic)
        large, small = (peak_bytes(seconds, recipe, sizes, 1) for sizes in (larger[-1], usual))
        row(recipe, *cells, f"{large / small:.2f}")
    table("The same for ten times the islands, from 4 of 25 members", "migration", "islands")
    for migration in ("ring", "all"):
        few, many = in_turn([partial(on_islands, count, migration) for count in (4, 40)], 7)
        ratio, quadratic = median_ratio(many, few), migration == "all"
        worst = worst if quadratic else max(worst, ratio)
        row(migration, f"{ratio:.1f}" + " (quadratic)" * quadratic)
    table(
        "The same for ten times the population, with little but a pick",
        "pick",
        "from 100",
        "from 1,000",
    )
    for pick in PICKS:
        sides = in_turn([partial(with_pick, pick, size) for size in (100, 1000, 10_000)], 7)
        ratios = [median_ratio(many, few) for few, many in itertools.pairwise(sides)]
        worst = max(worst, *ratios)
        row(f"`{pick}`", *(f"{ratio:.1f}" for ratio in ratios))
    print(f"\nLargest {judged(f'{worst:.1f}', 'at most 13', worst <= 13)}.")


if __name__ == "__main__":
    main()

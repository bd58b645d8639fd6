"""What an evaluation of every shipped recipe costs, with its default settings.

    benchmarks/run costs [RECIPE ...]

One core, warm, on Rosenbrock. Each program is compiled as a whole first, as it is in a long study.
"""

import math
import sys
from statistics import median

from measuring import in_turn, median_ratio, on_one_core, row, table, timed

import composer
from composer.engine.compiling import tiers

DIMS, EVALUATIONS, REPEATS = (2, 10, 30), 50_000, 5


def shipped():
    for name in composer.list_recipes():
        yield name
        yield from (f"{name}:{variant}" for variant in composer.load_recipe(name).variants)


def cost_of(recipe, dim):
    """Return the measure of an evaluation's nanoseconds."""
    problem = composer.problem("rosenbrock", dim)

    def measure(seed):
        options = {"recipe": recipe, "seed": seed, "max_evaluations": EVALUATIONS}
        seconds, result = timed(composer.minimize, problem, **options)
        return 1e9 * seconds / result.nfev

    return measure


def main(recipes):
    on_one_core()
    tiers.PATIENCE = math.inf
    headings = (f"in {dim} variables" for dim in DIMS)
    table("Nanoseconds an evaluation, and times those of `de`", "recipe", *headings)
    for recipe in recipes or shipped():
        pairs = (in_turn([cost_of(recipe, dim), cost_of("de", dim)], REPEATS) for dim in DIMS)
        row(recipe, *(f"{median(own):,.0f} ({median_ratio(own, de):.1f})" for own, de in pairs))


if __name__ == "__main__":
    main(sys.argv[1:])

"""What an equation costs: one core, a population of 100, Rosenbrock in 30 variables.

benchmarks/run equations
"""

from functools import partial
from statistics import median

import peers
from measuring import in_turn, judged, median_ratio, row, table, timed
from startup import first_iteration

import composer
from operators.compiler import cache

PROBLEM = composer.problem("rosenbrock", 30, bounds=peers.BOXES["rosenbrock"])
EVALUATIONS, REPEATS = 100_000, 25
NEW = """
extends = "gwo"
[replace.hunt]
propose = '''
lead = x_best_ever({0} % 3 + 1)
A = once(uniform(-a, a))
spiral = abs(lead - x) * exp(0.{0} * A) * cos(2 * pi * A) + lead
where(uniform() < 0.{0}1, spiral, x_a - A * abs(uniform(0, 2) * x_b - x) + 0.01 * levy())
'''
"""


def ours(recipe, seed):
    options = {"recipe": recipe, "seed": seed, "max_evaluations": EVALUATIONS}
    return timed(composer.minimize, PROBLEM, **options)[0]


def pygmo(seed):
    return peers.pygmo(peers.Job("gwo", "rosenbrock", 30, EVALUATIONS, seed=seed))[0]


def ratio_of(first, second):
    sides = in_turn([first, second], REPEATS)
    costs = " over ".join(f"{1e9 * median(side) / EVALUATIONS:,.0f}" for side in sides)
    return median_ratio(*sides), f"{costs} ns an evaluation"


def main():
    table("Equations", "case", "outcome", "from")
    ratio, costs = ratio_of(pygmo, partial(ours, composer.load_recipe("gwo", {"population": 100})))
    row("pygmo's gwo over ours", judged(f"{ratio:.1f}", "at least 5", ratio >= 5), costs)

    compiled = []
    cache.LISTENERS.append(compiled.append)
    row(
        "a file with a new equation of four lines, to the end of its first iteration",
        first_iteration(NEW, PROBLEM, params={"population": 100}),
        f"{len(compiled)} functions compiled",
    )


if __name__ == "__main__":
    main()

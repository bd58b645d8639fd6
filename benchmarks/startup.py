"""How soon a run begins: a new recipe, a warm command, and a first run on an empty cache.

benchmarks/run startup
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from measuring import in_turn, judged, median_ratio, row, table, timed

import composer

HYBRID = """
extends = "hide"
params = {{ F = 0.{0}1, LI = {0} }}
insert = [{{ from = "ipsa", use = "local_search" }}]
"""
CONSTRAINED = """
import composer
constraint = {{"type": "{0}", "fun": lambda x: x.sum() - 1}}
composer.minimize(lambda x: x @ x, [(-5, 5)] * 3, recipe="de", constraints=constraint, stall=1)
"""
MOST = {"hide": 6, "auto": 10}


def process(*arguments, **environment):
    command = [sys.executable, *arguments]
    return timed(
        subprocess.run, command, env=os.environ | environment, check=True, capture_output=True
    )[0]


def small_run(recipe):
    line = f"-m composer run {recipe} --problem ackley --dim 3 --seed 1 --max-evaluations 2000"
    return line.split()


def cold_start(*arguments, most=15):
    """The judged time of a process that finds nothing compiled."""
    with tempfile.TemporaryDirectory() as folder:
        seconds = median(process(*arguments, NUMBA_CACHE_DIR=f"{folder}/{k}") for k in range(3))
    return judged(f"{seconds:.1f} s", f"at most {most}", seconds <= most)


def first_iteration(template, problem, **options):
    """The judged wait for it, over files that each put another number in the template."""
    with tempfile.TemporaryDirectory() as folder:

        def new_recipe(number):
            (path := Path(folder, f"{number}.toml")).write_text(template.format(number))
            return timed(composer.minimize, problem, recipe=path, max_iterations=1, **options)[0]

        wait = 1e3 * median(in_turn([new_recipe], 25)[0])
    return judged(f"{wait:.1f} ms", "under 10", wait < 10)


def main():
    table("Starting", "case", "outcome")
    row(
        "a recipe file never seen before, to the end of its first iteration",
        first_iteration(HYBRID, composer.problem("rosenbrock", 30)),
    )

    for recipe in ("hide", "auto"):
        sides = in_turn(
            [lambda _, r=recipe: process(*small_run(r)), lambda _: process("-c", "import numba")], 9
        )
        ratio = median_ratio(*sides)
        figure = f"{median(sides[0]):.2f} s, {ratio:.1f} times `import numba`"
        row(f"`run {recipe}`, warm cache", judged(figure, "at most 3", ratio <= 3))
    for recipe in ("hide", "ipsa", "hus", "pso", "gwo", "auto"):
        row(
            f"`run {recipe}`, empty cache",
            cold_start(*small_run(recipe), most=MOST.get(recipe, 15)),
        )
    for kind, name in (("ineq", "an inequality"), ("eq", "an equality")):
        row(f"`de` with {name}, empty cache", cold_start("-c", CONSTRAINED.format(kind)))


if __name__ == "__main__":
    main()

"""Recipes beside loops that are fused by hand in C, and beside each other.

    benchmarks/run floor

One core, warm, 100,000 evaluations of Rosenbrock in 30 variables unless stated. It needs `cc`.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path
from statistics import median

import numba
from measuring import in_turn, judged, median_ratio, on_one_core, row, table, timed
from peers import CR, F, rosenbrock_by_loop

import composer

EVALUATIONS, REPEATS = 100_000, 41
ROSENBROCK = composer.problem("rosenbrock", 30)
DE = {"F": F, "CR": CR, "bounds": "clip"}
TYPED_DE = {
    "extends": "de",
    "replace": {
        "mutation": {"propose": "x_a + F * (x_b - x_c)"},
        "crossover": {
            "change": "where(uniform() < CR or coordinate == once(integer(1, dim)), trial, x)"
        },
    },
}
ANNEALING = {
    "extends": "sa",
    "params": {
        "radius": {"geometric": [3, 3e-4]},
        "temperature": {"geometric": [1e4, 1e-4]},
        "bounds": "clip",
    },
    "replace": {"move": {"propose": "x + radius * uniform(-1, 1)"}},
}


def ours(recipe, params=None, problem=ROSENBROCK, fun=None):
    """Return the measure of a whole `minimize` call: its time and its best value."""
    options = {"recipe": composer.load_recipe(recipe, params), "max_evaluations": EVALUATIONS}
    given = (fun, problem.bounds) if fun else (problem,)

    def measure(seed):
        seconds, result = timed(composer.minimize, *given, seed=seed, **options)
        return seconds, result.fun

    return measure


def floors(folder):
    """Compile `floor.c`, and return the measure of each of its functions."""
    library = Path(folder, "floor.so")
    flags = "-O3", "-march=native", "-ffast-math", "-shared", "-fPIC"
    # Linked with -ffast-math, a library would flush subnormal numbers in this whole process.
    source, compiled = Path(__file__).with_suffix(".c"), Path(folder, "floor.o")
    subprocess.run(["cc", *flags, "-c", source, "-o", compiled], check=True)
    subprocess.run(["cc", "-shared", compiled, "-lm", "-o", library], check=True)
    functions = [getattr(ctypes.CDLL(library), name) for name in ("gwo", "annealing", "de")]
    for function in functions:
        function.argtypes, function.restype = [ctypes.c_uint64], ctypes.c_double
    return [lambda seed, function=function: timed(function, seed) for function in functions]


def cases(folder):
    """Yield each case's title, its two measures, and the most that their ratio may be."""
    gwo, annealing, de = floors(folder)
    pack = {"population": 100}
    yield "the grey wolf as an equation, over C", ours("gwo", pack), gwo, 1.6
    yield "annealing as two equations, over C", ours(ANNEALING), annealing, 2.0
    yield "`de`, over C", ours("de", DE), de, None
    yield "DE as equations, over `de`", ours(TYPED_DE, DE), ours("de", DE), 1.2
    for dim, most in ((30, 1.5), (2, 2.5)):
        sides = (
            ours(r, None, composer.problem("rosenbrock", dim)) for r in ("gwo:immediate", "gwo")
        )
        yield f"`gwo:immediate`, over `gwo`, in {dim} variables", *sides, most
    sides = (ours(r, None, composer.problem("rastrigin", 30)) for r in ("ga", "pso"))
    yield "`ga`, over `pso`, on Rastrigin", *sides, 2.2
    own = ours("de", {"F": F, "CR": CR}, fun=numba.njit(rosenbrock_by_loop))
    yield "an `@njit` Rosenbrock, over the built-in one", own, ours("de", {"F": F, "CR": CR}), 1.3


def main():
    on_one_core()
    table("Beside the floor", "case", "times the time", "ns an evaluation", "best values")
    with tempfile.TemporaryDirectory() as folder:
        for title, first, second, most in cases(folder):
            sides = [list(zip(*side, strict=True)) for side in in_turn([first, second], REPEATS)]
            times, values = zip(*sides, strict=True)
            ratio = median_ratio(*times)
            row(
                title,
                judged(f"{ratio:.2f}", f"at most {most}", ratio <= most)
                if most
                else f"{ratio:.2f}",
                " over ".join(f"{1e9 * median(side) / EVALUATIONS:.1f}" for side in times),
                " and ".join(f"{median(side):.3g}" for side in values),
            )


if __name__ == "__main__":
    main()

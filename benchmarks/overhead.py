"""What a user's own objective or operator costs, and what the default recipe does.

    benchmarks/run overhead

The first is with `de`, 100 members, on Rosenbrock in 30 variables.
"""

from statistics import median

import numba
import numpy as np
from measuring import in_turn, judged, median_ratio, row, table, timed
from peers import CR, F, rosenbrock_by_loop
from scipy.optimize import differential_evolution

import composer

PROBLEM = composer.problem("rosenbrock", 30)
POINTS = np.random.default_rng(0).uniform(-30, 30, (100, 30))


def ours(fun, evaluations, recipe="de", args=()):
    options = {"recipe": recipe, "params": {"F": F, "CR": CR}, "max_evaluations": evaluations}
    return lambda seed: (
        timed(composer.minimize, fun, PROBLEM.bounds, args=args, seed=seed, **options)[0]
        / evaluations
    )


def plain(x):
    """Cheap, so that its own noise does not hide what is added to it."""
    return x @ x


def with_factor(x, factor):
    """Rosenbrock's function. Its argument keeps it from being evaluated for many points at once."""
    total = 0.0
    for j in range(len(x) - 1):
        total += factor * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2
    return total


def alone(seed):
    rows = list(POINTS) * 200
    return timed(lambda: [plain(x) for x in rows])[0] / len(rows)


def with_scipy(seed):
    settings = {"mutation": F, "recombination": CR, "tol": 0, "polish": False, "init": POINTS}
    seconds, result = timed(
        differential_evolution,
        plain,
        PROBLEM.bounds,
        strategy="rand1bin",
        maxiter=99,
        rng=seed,
        **settings,
    )
    return seconds / result.nfev


@composer.operator(least=3)
def mutate_by_hand(state: composer.State, scale: float = 0.5) -> None:
    x = state.x
    for i in state.members:
        a, b, c = state.below(state.size), state.below(state.size), state.below(state.size)
        trial = state.propose(i)
        for j in range(state.dim):
            trial[j] = x[a, j] + scale * (x[b, j] - x[c, j])


def default_recipe():
    """`de` adds little to the objective, so the difference is nearly all that `auto` adds."""

    def cost(problem, recipe):
        def measure(seed):
            options = {"recipe": recipe, "seed": seed, "max_evaluations": 100_000}
            seconds, result = timed(composer.minimize, problem, **options)
            return 1e9 * seconds / result.nfev

        return measure

    problems = [composer.problem(f"bbob_f{number}", 10) for number in range(1, 25)]
    pairs = [list(map(median, in_turn([cost(p, "auto"), cost(p, "de")], 5))) for p in problems]
    pairs.sort(key=lambda pair: pair[0] - pair[1])
    title = "BBOB in 10 variables, 100,000 evaluations, in nanoseconds each"
    table(title, "function", "auto", "de", "more")
    for name, (auto, de) in (("the median", pairs[12]), ("the dearest", pairs[-1])):
        outcome = judged(f"{(auto - de) / 1000:.2f} µs", "under 2", auto - de < 2000)
        row(name, f"{auto:.0f}", f"{de:.0f}", outcome)


def main():
    table("Your own code, in nanoseconds an evaluation", "case", "ours", "beside", "outcome")
    own, total, scipy = in_turn([alone, ours(plain, 20_000), with_scipy], 7)
    added, theirs = (1e9 * median(np.subtract(side, own)) for side in (total, scipy))
    row(
        "added to a Python objective",
        f"{added:.0f}",
        "",
        judged(f"{added / 1000:.2f} µs", "under 1", added < 1000),
    )
    share = added / theirs
    row(
        "the same, beside SciPy's",
        f"{added:.0f}",
        f"{theirs:,.0f}",
        judged(f"{share:.3f}", "under 0.1", share < 0.1),
    )

    by_hand = {"extends": "de", "replace": {"mutation": {"op": "mutate_by_hand", "scale": "F"}}}
    measures = {
        "an @njit objective": ours(numba.njit(rosenbrock_by_loop), 200_000),
        "the same with an argument": ours(numba.njit(with_factor), 200_000, args=(100.0,)),
        "the same with fastmath": ours(numba.njit(fastmath=True)(rosenbrock_by_loop), 200_000),
        "your own mutation": ours(PROBLEM, 200_000, composer.load_recipe(by_hand)),
    }
    built_in, *others = in_turn([ours(PROBLEM, 200_000), *measures.values()], 25)
    for name, side in zip(measures, others, strict=True):
        ratio = median_ratio(side, built_in)
        outcome = f"{ratio:.2f}"
        outcome = judged(outcome, "at most 1.3", ratio <= 1.3) if "njit" in name else outcome
        row(
            f"{name}, beside the built-in",
            f"{1e9 * median(side):.0f}",
            f"{1e9 * median(built_in):.0f}",
            outcome,
        )


if __name__ == "__main__":
    main()
    default_recipe()

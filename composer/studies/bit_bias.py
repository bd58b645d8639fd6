"""The audit's test for a pull toward all zeros or all ones.

A recipe that treats 0 and 1 alike does as well on OneMax as on its complement.
"""

from typing import NamedTuple, cast

import attrs
import numpy as np

from composer.problems.catalogue import problem
from composer.problems.discrete.model import DiscreteProblem
from composer.problems.model import Problem
from operators.core.state import Reals

BITS, RUNS = 40, 40
# A strong recipe solves both in the end, so the short budget looks before it has.
BUDGETS = (150, 1_000)
SIGNIFICANCE = 1e-3
LEAST_DIFFERENCE = 1.0
NOT_TESTED = "not tested"


class Pull(NamedTuple):
    """Where a recipe is drawn, and its mean number of wrong bits with each optimum."""

    toward: str = NOT_TESTED
    errors: tuple[float, float] | None = None


def problems(dim: int) -> list[Problem]:
    """Return OneMax with its optimum at all zeros, and at all ones."""
    at_ones = cast(DiscreteProblem, problem("onemax", dim))
    return [attrs.evolve(at_ones, is_complemented=True), at_ones]


def pull_of(at_zeros: Reals, at_ones: Reals) -> Pull:
    """Compare the errors with the two optima, which have a row of runs for each budget."""
    from composer.results.statistics import rank_sum

    differences = at_ones.mean(axis=1) - at_zeros.mean(axis=1)
    chances = np.array([rank_sum(a, b, 0.0)[1] for a, b in zip(at_zeros, at_ones, strict=True)])
    is_clear = (chances < SIGNIFICANCE) & (abs(differences) >= LEAST_DIFFERENCE)
    row = int(np.argmax(abs(differences) * is_clear))
    toward = ("zeros" if differences[row] > 0 else "ones") if is_clear.any() else "none"
    return Pull(toward, (float(at_zeros[row].mean()), float(at_ones[row].mean())))


def describe_pull(pull: Pull) -> str:
    """Return a sentence with the verdict on bits, and its figures."""
    if pull.errors is None:
        return "It does not run on bits, so it was not tested there."
    verdict = "shows no pull toward all zeros or all ones"
    if pull.toward != "none":
        verdict = f"is drawn toward all {pull.toward}"
    return (
        f"On bits it {verdict}: on OneMax it gets {pull.errors[0]:.1f} bits wrong if the optimum "
        f"is all zeros, and {pull.errors[1]:.1f} if it is all ones."
    )

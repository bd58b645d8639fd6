"""The awkward problems that the contract is tested on."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from composer.engine.discrete_variables import Bits, Discrete, Permutation, Subset, as_block
from composer.engine.space import Space, read_space
from operators.core.state import Reals


def _bowl(shares: Reals) -> Reals:
    return ((shares - 0.3) ** 2).sum(axis=1)


def _with_holes(shares: Reals) -> Reals:
    return np.select([shares[:, 0] > 0.7, shares[:, 0] < 0.2], [np.nan, np.inf], _bowl(shares))


@attrs.frozen
class Case:
    """One awkward problem, with the budget and the population to run it with.

    `objective` takes rows of points, each coordinate as a share of its range. It returns a value
    for each, or a row of several objectives.
    """

    name: str
    bounds: list[tuple[float, float]] = attrs.field(factory=lambda: [(-3.0, 5.0)] * 3)
    objective: Callable[[Reals], Reals] = _bowl
    budget: int = 1201
    population: int | None = 12
    """The size to ask for; a recipe that needs more gets the least that it takes."""
    integrality: Any = None
    maximize: bool | tuple[bool, ...] = False
    """With several objectives, it has an entry for each."""
    constraints: Callable[[Reals], Any] | None = None
    discrete: tuple[Discrete, ...] = ()
    """The bits, subsets and permutations that follow the scalars of `bounds`."""

    @property
    def space(self) -> Space:
        return space_with(self.bounds, self.integrality, self.discrete)


def space_with(bounds: Any, integrality: Any, discrete: Sequence[Discrete]) -> Space:
    """Return a space of these scalars and then these discrete variables, with no names."""
    pairs, blocks = list(bounds), []
    for kind in discrete:
        blocks.append(as_block(kind, len(pairs)))
        pairs += [(0, blocks[-1].high)] * kind.n
    flags = integrality and [*integrality, *[False] * (len(pairs) - len(integrality))]
    return attrs.evolve(read_space(pairs, flags), blocks=tuple(blocks))


def _uneven_bowl(shares: Reals) -> Reals:
    return ((shares - np.linspace(0, 1, shares.shape[1])) ** 2).sum(axis=1)


def _bowls(shares: Reals, count: int) -> Reals:
    """Several objectives, whose optima lie along the diagonal."""
    return np.column_stack([_bowl(shares - centre) for centre in np.linspace(-0.3, 0.7, count)])


def _awkward_pair(shares: Reals) -> Reals:
    return np.column_stack([_with_holes(shares), np.round(4 * _bowl(1 - shares))])


def _vast_and_flat(shares: Reals) -> Reals:
    vast = 1.7e308 * (2 * shares[:, :1] - 1)
    return np.column_stack([vast, -vast, 1e-300 * _bowls(shares, 2), np.ones(len(shares))])


# What a case gains for a recipe that does not run on its own kinds of variable.
BOTH_KINDS = (Bits(5), Permutation(5))
PLAIN = Case("a plain bowl", population=None)
NEGATIVE_VALUES = Case("negative values", objective=lambda shares: _bowl(shares) - 1e6)
CASES = (
    PLAIN,
    Case("50 members in 2 variables", [(-1.0, 1.0)] * 2, population=50),
    Case("5 members in 50 variables", [(10.0, 11.0)] * 50, population=5),
    Case("the smallest population", population=1),
    Case("one variable", [(0.0, 1.0)]),
    Case("a fixed variable", [(0.0, 1.0), (2.5, 2.5), (-1.0, 0.0)]),
    Case("no free variable", [(1.0, 1.0)] * 2),
    Case("a vast and a tiny range", [(-8e307, 8e307), (0.0, 1e-300)]),
    Case("integers", [(-2.5, 7.2), (0.0, 1.0), (0.0, 1.0)], integrality=[True, False, True]),
    Case("an optimum in a corner", objective=lambda shares: shares.sum(axis=1), maximize=True),
    Case("two constraints", constraints=lambda x: [0.5 - x[0], 1e6 * (x[1] - x[2])]),
    Case("a budget of 1", budget=1),
    Case("a budget below the population", budget=3),
    Case("a flat objective", objective=lambda shares: np.zeros(len(shares))),
    NEGATIVE_VALUES,
    Case("huge values", objective=lambda shares: 1.7e308 * (2 * shares[:, 0] - 1)),
    Case("some NaN and infinity", objective=_with_holes),
    Case("only NaN", objective=lambda shares: np.full(len(shares), np.nan)),
    Case("bits", [], _uneven_bowl, discrete=(Bits(12),)),
    Case("a permutation", [], _uneven_bowl, discrete=(Permutation(9),)),
    Case(
        "subsets and permutations beside scalars",
        objective=_uneven_bowl,
        integrality=[True, False, False],
        discrete=(Subset(7, 3), Permutation(4), Subset(6, (1, 4)), Permutation(6)),
    ),
    Case(
        "the smallest bits, subsets and permutations",
        [],
        discrete=(Bits(1), Permutation(1), Permutation(2), Subset(2, 0), Subset(2, 2)),
    ),
    Case(
        "two objectives of very different sizes",
        objective=lambda shares: _bowls(shares, 2) * [1e-6, -1e9],
        maximize=(False, True),
    ),
    Case(
        "three objectives with a constraint",
        objective=lambda shares: _bowls(shares, 3),
        maximize=(False,) * 3,
        constraints=lambda x: [2.0 - x[0]],
    ),
    Case("objectives with NaN, infinity and ties", objective=_awkward_pair, maximize=(False,) * 2),
    Case(
        "vast, tiny and flat objectives",
        objective=_vast_and_flat,
        maximize=(False,) * 5,
        population=1,
    ),
    Case(
        "two objectives on all kinds of variable",
        objective=lambda shares: np.column_stack([_uneven_bowl(shares), _uneven_bowl(1 - shares)]),
        integrality=[True, False, False],
        maximize=(False,) * 2,
        discrete=(Subset(7, 3), Permutation(4)),
    ),
)

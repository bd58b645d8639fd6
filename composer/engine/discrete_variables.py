"""`Bits`, `Subset` and `Permutation`: the variables whose value is a whole array."""

import numbers
from typing import Any

import attrs
import numpy as np

from composer.engine.blocks import Block
from composer.engine.limits import read_integer
from composer.errors import InputError, shown
from composer.machine import check_memory
from operators.discrete.blocks import BITS, PERMUTATION

# The least that is held for each entry: its bounds, its marks and a few points.
_WORDS_PER_ENTRY = 16


def _is_integer(number: Any) -> bool:
    return isinstance(number, numbers.Real) and not isinstance(number, bool) and number % 1 == 0


def _check_length(kind: Any) -> None:
    """Check a variable's `n`, and make it a plain integer."""
    name = type(kind).__name__
    n = read_integer(kind.n, f"{name}: n", 1)
    check_memory(_WORDS_PER_ENTRY * n, f"{name} has {n:,} entries", "Use fewer.")
    object.__setattr__(kind, "n", n)


def _size(k: Any, n: int) -> int | tuple[int, int]:
    pair = tuple(k) if isinstance(k, list | tuple | np.ndarray) and np.iterable(k) else (k, k)
    if len(pair) != 2 or not all(map(_is_integer, pair)) or not 0 <= pair[0] <= pair[1] <= n:
        raise InputError(
            f"Subset: k is {shown(k)}. Give a whole number from 0 to n, which is {n}, or a "
            "(least, most) pair of them."
        )
    return (int(pair[0]), int(pair[1])) if np.iterable(k) else int(k)


@attrs.frozen
class Bits:
    """A variable of `n` bits. The objective gets an array of booleans.

    It is the whole of the bounds, or an entry of a dict of them.

    Args:
        n: The number of bits.

    Raises:
        InputError: `n` is not an integer of 1 or more.

    Example:
        >>> import composer
        >>> gains = [3, -1, 2]
        >>> composer.minimize(lambda x: x @ gains, composer.Bits(3), max_evaluations=99).x.tolist()
        [False, True, False]
    """

    n: int

    def __attrs_post_init__(self) -> None:
        _check_length(self)


@attrs.frozen
class Subset:
    """A choice of `k` of `n` items. The objective gets `n` booleans, true for those chosen.

    It is the whole of the bounds, or an entry of a dict of them.

    Args:
        n: The number of items.
        k: How many are chosen, or a (least, most) pair.

    Raises:
        InputError: `n` is not an integer of 1 or more, or `k` is not from 0 to `n`.

    Example:
        >>> import composer
        >>> costs, bounds = [4, 1, 3, 2], composer.Subset(4, 2)
        >>> composer.minimize(lambda x: x @ costs, bounds, max_evaluations=99).x.tolist()
        [False, True, False, True]
    """

    n: int
    k: int | tuple[int, int]

    def __attrs_post_init__(self) -> None:
        _check_length(self)
        object.__setattr__(self, "k", _size(self.k, self.n))


@attrs.frozen
class Permutation:
    """An order of `n` items. The objective gets the integers from 0 to `n - 1` in that order.

    It is the whole of the bounds, or an entry of a dict of them.

    Args:
        n: The number of items.

    Raises:
        InputError: `n` is not an integer of 1 or more.

    Example:
        >>> import composer
        >>> bounds = composer.Permutation(3)
        >>> composer.minimize(lambda x: x @ [2, 3, 1], bounds, max_evaluations=99).x.tolist()
        [1, 0, 2]
    """

    n: int

    def __attrs_post_init__(self) -> None:
        _check_length(self)


Discrete = Bits | Subset | Permutation


def as_block(kind: Discrete, start: int = 0) -> Block:
    """Return the block of such a variable, if it begins at this index of a row."""
    if isinstance(kind, Permutation):
        return Block(PERMUTATION, start, start + kind.n)
    limits = (0, kind.n) if isinstance(kind, Bits) else kind.k
    least, most = limits if isinstance(limits, tuple) else (limits, limits)
    return Block(BITS, start, start + kind.n, least, most)

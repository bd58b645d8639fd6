"""Small functions whose machine instructions are chosen by hand.

These are their plain Python versions, which `NUMBA_DISABLE_JIT=1` runs. Their machine code is in
`operators/compiler/lowering/`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

# With compilation off, an entry is an index into this list.
# Zero means "no entry", so the first is never called.
INTERPRETED: list[Any] = [None]


def fold(a: np.uint64, b: np.uint64) -> np.uint64:
    """The two halves of the 128-bit product, joined by exclusive or."""
    high, low = divmod(int(a) * int(b), 2**64)
    return np.uint64(high ^ low)


def odd_product(a: np.uint64, b: np.uint32) -> int:
    """`(a | 1) * b` in signed 32 bits, which Numba would widen."""
    z = (int(a) | 1) * int(b) % 2**32
    return z - (z >> 31 << 32)


def scale_down(bits: np.uint64, count: int) -> int:
    """`count` times the fraction `bits` / 2^64, rounded down."""
    return int(bits) * max(int(count), 0) >> 64


def multiply_add(a: float, b: float, c: float) -> float:
    """`a * b + c`. Where the processor rounds that once, it is this product that is not rounded."""
    return a * b + c


def polynomial(x: float, coefficients: Sequence[float]) -> float:
    """The value at `x`, highest power first."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def call(state: Any, entry: int, slot: int) -> int:
    """Call an entry with the arguments at word `slot`. Its exceptions propagate."""
    return INTERPRETED[entry](state, slot)


def call_aside(state: Any, entry: int) -> None:
    """Call an entry that takes no arguments and raises nothing, at no cost to the code around."""
    call(state, entry, 0)


def rarely(condition: object) -> bool:
    """The condition, with a hint that keeps what it guards out of the way of the usual path."""
    return bool(condition)


def whole_vectors(count: np.uint64) -> Any:
    """`range(count)`, for a loop whose passes are independent and may run on into padding."""
    return range(count)


def long_vectors(count: np.uint64) -> Any:
    """`whole_vectors`, but `LONG` vectors at once, so that long chains of arithmetic overlap."""
    return range(count)


def no_vectors(count: np.uint64) -> Any:
    """`range(count)`, for a loop that the compiler would vectorise at a loss."""
    return range(count)


def multiply_rows(x: Any, matrix: Any, offset: Any, out: Any, first: int, count: int) -> None:
    """`offset + x @ matrix` for a constant count of rows. All but x are padded."""
    rows = slice(first, first + count)
    out[rows] = offset + (x[rows, : len(matrix), None] * matrix).sum(axis=1)

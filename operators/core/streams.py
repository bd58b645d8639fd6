"""Random numbers from a counter, so that the whole state of the generator is one word.

Single numbers are wyrand's (Wang Yi), which does not vectorise. So a table draws odd keys for its
rows and columns alone, and u[i, j] = a_i c_j / 2^32 modulo 1. The entries of a row are independent,
and so are those of a column, and any three. Only two rows taken together show a pattern: a random
lattice of 2^31 points. The c_j are drawn anew in each iteration.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from operators.core.intrinsics import fold, multiply_add, odd_product, scale_down
from operators.core.marks import exact
from operators.core.maths import cos_turns, log

GAMMA, WYRAND_MASK = np.uint64(0xA0761D6478BD642F), np.uint64(0xE7037ED1A0B428DB)


@exact
def bits_at(counter: np.uint64) -> np.uint64:
    """64 random bits for this value of the counter."""
    return fold(counter, counter ^ WYRAND_MASK)


@exact
def uniform_at(counter: np.uint64, index: int | np.int64) -> float:
    """The number in [0, 1) that lies `index` places after `counter`."""
    return np.int64(bits_at(counter + np.uint64(index) * GAMMA) >> np.uint64(11)) * 2.0**-53


@exact
def below_at(counter: np.uint64, index: int | np.int64, count: int) -> int:
    """The integer from 0 to `count - 1` that lies `index` places after `counter`."""
    return scale_down(bits_at(counter + np.uint64(index) * GAMMA), count)


@exact
def _scaled(bits: int, step: float, middle: float) -> float:
    return multiply_add(bits, step, middle)


@exact
def normal_of(first: float, second: float) -> float:
    """A standard normal number from two uniform ones (Box and Muller)."""
    return math.sqrt(abs(2.0 * log(1.0 - first))) * cos_turns(second)


class Uniforms(NamedTuple):
    """A table of uniform numbers, each computed when it is read."""

    counter: np.uint64
    columns: NDArray[np.uint32]
    step: float
    middle: float

    def __getitem__(self, at: tuple[int, int]) -> float:  # type: ignore[override]
        return _scaled(_bits_in(self, at[0], at[1]), self.step, self.middle)


class Normals(NamedTuple):
    """A table of standard normal numbers, each computed from two `Uniforms` when it is read."""

    radii: Any
    angles: Any

    def __getitem__(self, at: tuple[int, int]) -> float:  # type: ignore[override]
        return normal_of(self.radii[at], self.angles[at])


@exact
def stretched(table: Uniforms, factor: float) -> Any:
    """The table with each entry multiplied by `factor`, at no cost for each entry."""
    return Uniforms(table.counter, table.columns, table.step * factor, table.middle * factor)


def _singles(*numbers: float) -> tuple[np.float32, ...]:
    return tuple(map(np.float32, numbers))


# Polynomials fitted at Chebyshev's nodes: -2 log(1 + f) / f, for 1 + f from sqrt(1/2) to sqrt(2),
# and cos(2 pi r) in terms of r squared, for |r| <= 1 / 2.
_LOGARITHM = _singles(
    *(0.197907015, -0.322524958, 0.345564121, -0.398266958),
    *(0.499378139, -0.66669212, 1.0000075, -1.99999994),
)
_COSINE = _singles(6.52770596, -25.9668846, 60.1674298, -85.4501134, 64.9391159, -19.7392045, 1.0)
_ROOT_OF_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))


@exact
def _single_polynomial(x: np.float32, coefficients: Any) -> np.float32:
    """The value at `x`, highest power first, by Horner's rule on the odd and on the even terms."""
    ahead, behind = coefficients[0], coefficients[1]
    for k in range(2, len(coefficients)):
        ahead, behind = behind, ahead * (x * x) + coefficients[k]
    return ahead * x + behind


@exact
def _bits_in(table: Uniforms, i: int, j: int) -> int:
    """The signed 32 bits behind an entry of a table."""
    row = bits_at(table.counter + np.uint64(i) * GAMMA)
    return odd_product(row, table.columns[np.uint64(j)])


@exact
def is_below(table: Uniforms, i: int, j: int, chance: float) -> np.bool_:
    """`table[i, j] < chance` to within 2^-31, for a table from 0 to 1. It compares integers."""
    return np.int32(_bits_in(table, i, j) >> 1) < np.int32((chance - 0.5) * 2.0**31)


@exact
def coarse_normal(table: Normals, i: int, j: int) -> np.float32:
    """`table[i, j]` in single precision, which is several times as fast.

    It mostly differs by less than 1e-6, and by up to 1e-3 next to 0.
    """
    # This is 1 - u in units of 2^-31. Write it as (1 + f) 2^k.
    rest = np.float32(np.int32((2**30 - 1 - (_bits_in(table.radii, i, j) >> 1)) | 1))
    bits = np.int32(np.float32(rest).view(np.int32) - _ROOT_OF_HALF)
    f = np.int32((bits & (2**23 - 1)) + _ROOT_OF_HALF).view(np.float32) - np.float32(1.0)
    halvings = np.float32(np.int32(31 - (bits >> 23)))
    square = halvings * np.float32(2.0 * math.log(2.0)) + f * _single_polynomial(f, _LOGARITHM)
    turn = np.float32(np.int32(_bits_in(table.angles, i, j))) * np.float32(2.0**-32)
    return -np.sqrt(abs(square)) * _single_polynomial(turn * turn, _COSINE)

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
def uniform_at(counter: np.uint64, index: int) -> float:
    """The number in [0, 1) that lies `index` places after `counter`."""
    return np.int64(bits_at(counter + np.uint64(index) * GAMMA) >> np.uint64(11)) * 2.0**-53


@exact
def below_at(counter: np.uint64, index: int, count: int) -> int:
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
        row = bits_at(self.counter + np.uint64(at[0]) * GAMMA)
        return _scaled(odd_product(row, self.columns[np.uint64(at[1])]), self.step, self.middle)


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

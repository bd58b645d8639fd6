"""The constraints as the engine knows them: limits and matrices, and no functions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from composer.engine.control import Indices, Vector
from operators.core.marks import exact
from operators.core.state import Integers, Reals, State

# An equality holds within this, or within this share of its size if that is below 1.
TOLERANCE = 1e-6
# It always holds within this share of its terms, since rounding allows little better.
ROUNDING = 1e-12
# How a trial's projection ended: within rounding of its terms, or not even within their tolerance.
LANDED, STRANDED = 1, -1


class Matrix(NamedTuple):
    """The linear constraints, sparsely. The entries of constraint k begin at `starts[k]`."""

    starts: Indices
    columns: Indices
    entries: Vector


@attrs.frozen(eq=False)
class Rules:
    """Each array has an entry for each value of the constraints, which holds from low to high."""

    sizes: tuple[int | None, ...]
    """How many values each constraint gives; None until it has given any."""
    low: Reals
    high: Reals
    tolerances: Reals
    """The user's for an equality, or else NaN."""
    kept: np.ndarray
    """Whether the objective must not see a point that breaks it."""
    projected: np.ndarray
    """Whether it is an equality that the trials are moved onto."""
    linear: np.ndarray
    matrix: Matrix
    unit: float = 0.0
    """What a violation is measured in; 0 lets the run find a unit for each constraint."""

    def columns_of(self, sizes: Sequence[int | None]) -> Integers:
        """Where the values now lie that were known when the constraints had these sizes."""
        known = [size is not None for size in sizes]
        return np.flatnonzero(np.repeat(known, [size or 0 for size in self.sizes]))


def largest_excess(values: Reals, low: Reals, high: Reals) -> float:
    """The most by which any value lies outside its limits. NaN is passed over."""
    with np.errstate(invalid="ignore"):
        return float(np.fmax.reduce(np.fmax(low - values, values - high), initial=0.0))


@exact
def product(matrix: Matrix, k: int, point: Reals) -> float:
    total = 0.0
    for entry in range(matrix.starts[k], matrix.starts[k + 1]):
        total += matrix.entries[np.uint64(entry)] * point[np.uint64(matrix.columns[entry])]
    return total


@exact
def excess_of(state: State, k: int, value: float) -> float:
    """How far a constraint's value lies outside its limits; below 0 inside them."""
    low, high = state.constraint_low[k], state.constraint_high[k]
    if value != value:
        return math.inf
    return max(low - value if low > -math.inf else low, value - high if high < math.inf else -high)


@exact
def tolerance_of(state: State, k: int, given: float, unit: float) -> float:
    """0 for an inequality. `unit` is the constraint's usual size, or 0 while that is unknown."""
    if state.constraint_low[k] != state.constraint_high[k]:
        return 0.0
    return equality_tolerance(abs(state.constraint_low[k]), given, unit)


@exact
def equality_tolerance(limit: float, given: float, unit: float) -> float:
    if given == given:
        return given
    return max(TOLERANCE * min(1.0, unit, limit if limit else 1.0), ROUNDING * limit)

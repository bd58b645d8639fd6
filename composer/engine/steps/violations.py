"""Measuring by how much a point breaks one constraint, and how much it may."""

import math

import numpy as np

from composer.engine.constraint_set import Matrix
from operators.core.marks import exact
from operators.core.state import Reals, State

# A constraint's unit comes from at most this many points.
UNIT_SAMPLE = 64
# An equality holds within this, or within this share of its size if that is below 1.
TOLERANCE = 1e-6
# It always holds within this share of its terms, since rounding allows little better.
ROUNDING = 1e-12
# How a trial's projection ended: within rounding of its terms, or not even within their tolerance.
LANDED, STRANDED = 1, -1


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
    if given == given:
        return given
    limit = abs(state.constraint_low[k])
    return max(TOLERANCE * min(1.0, unit, limit if limit else 1.0), ROUNDING * limit)

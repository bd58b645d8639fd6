"""Measuring by how much a point breaks one constraint, and by how much it may."""

import math
from typing import NamedTuple

import numpy as np

from composer.engine.constraint_set import Matrix
from operators.core.marks import exact
from operators.core.state import Integers, Reals, State

# A constraint's unit comes from at most this many points.
UNIT_SAMPLE = 64
# An equality holds within this, or within this share of its size if that is below 1.
TOLERANCE = 1e-6
# It always holds within this share of its terms, since rounding allows little better.
ROUNDING = 1e-12
# How a trial's projection ended: within rounding of its terms, or not even within their tolerance.
# Between those two it is 0.
CONVERGED, FAILED = 1, -1


class Criteria(NamedTuple):
    """The arrays, besides the state's, that decide whether a trial is feasible."""

    keep_feasible: Integers
    units: Reals
    convergence: Integers
    """How each trial's projection ended."""


@exact
def product(matrix: Matrix, k: int, point: Reals) -> float:
    """The value of linear constraint `k` at a point."""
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
    """By how much an equality may miss; 0 for an inequality.

    `given` is the user's tolerance, or NaN. `unit` is the constraint's usual size, or 0 while that
    is unknown.
    """
    if state.constraint_low[k] != state.constraint_high[k]:
        return 0.0
    if given == given:
        return given
    limit = abs(state.constraint_low[k])
    return max(TOLERANCE * min(1.0, unit, limit if limit else 1.0), ROUNDING * limit)


@exact
def broken_by(state: State, criteria: Criteria, t: int, k: int, value: float) -> float:
    """The amount by which trial `t` breaks constraint `k`; 0 if that holds within its tolerance."""
    excess, given = excess_of(state, k, value), state.tolerances[k]
    if excess <= 0.0:
        return 0.0
    tolerance = tolerance_of(state, k, given, criteria.units[k])
    if state.projected[k] and given != given:
        if criteria.convergence[t] == CONVERGED:
            return 0.0
        if criteria.convergence[t] == FAILED:
            # The unit comes from the whole box, in which the terms may be far larger than here.
            tolerance = min(tolerance, ROUNDING * criteria.units[k])
    return excess if excess > tolerance else 0.0

"""Scaling objectives by a front's ideal and nadir points, so that their units do not matter.

A front often holds points that are best in one objective by a hair, and far worse in another than
all the rest. They are hard to dominate, and would stretch the scale without limit. So the nadir
point leaves out each point that another beats at a trade-off of 500 to 1 (alpha-dominance: Ikeda,
Kita and Kobayashi 2001), provided that the other loses little in any objective.
"""

import math

import numpy as np

from operators.core.marks import exact, helper
from operators.core.state import Integers, Reals, copy
from operators.pareto.workspace import Workspace

# Scaled objectives are integers, whose minima vectorise. The nadir point is at UNIT.
UNIT, _FARTHEST = 2**40, 2.0**60
# That little is this share of the points' usual distance from the ideal point.
_ALPHA, _LITTLE = 1 / 500, UNIT // 4
# So that no difference of two objectives overflows.
_LARGEST = 1e300


@exact
def distance(value: float, origin: float) -> float:
    """`value - origin`, within limits that keep sums of such distances finite."""
    return max(min(value - origin, _LARGEST), -_LARGEST)


@helper
def _lowest(row: Reals) -> float:
    lowest = row[0]
    for n in range(len(row)):
        lowest = min(lowest, row[n])
    return lowest


@helper
def _usual_distance(row: Reals, ideal: float) -> float:
    """A mean distance from the ideal, in which none counts as more than four times that mean."""
    usual, share = _LARGEST, 1.0 / len(row)
    for _ in range(40):
        mean, most = 0.0, 4.0 * usual
        for n in range(len(row)):
            mean += share * min(distance(row[n], ideal), most)
        if mean > 0.9 * usual or mean == 0.0:
            return mean
        usual = mean
    return usual


@helper
def scale_points(work: Workspace, first: int, end: int) -> None:
    """Put these points in `scaled`, from its first column on."""
    for k in range(len(work.keys)):
        row, scaled, ideal = work.keys[k, first:end], work.scaled[k], work.ideal[k]
        factor = 1.0 / work.extent[k] if work.extent[k] > 1e-300 else 0.0
        for n in range(len(row)):
            scaled[n] = np.int64(min(distance(row[n], ideal) * factor * UNIT, _FARTHEST))


@helper
def _is_nearly_dominated(work: Workspace, count: int, point: int, credits: Integers) -> bool:
    """Whether another point loses less in each objective than the difference of their credits."""
    losses, beaten = work.marks, 0
    for n in range(count):
        losses[n] = 0
    for k in range(len(work.scaled)):
        row, own = work.scaled[k], work.scaled[k, point]
        for n in range(count):
            losses[n] = max(losses[n], row[n] - own)
    own = credits[point]
    for n in range(count):
        beaten += losses[n] < min(own - credits[n], _LITTLE)
    return beaten > 0


@helper
def _highest(row: Integers, count: int) -> int:
    highest, found = -1, 0
    for n in range(count):
        highest = max(highest, row[n])
    while row[found] < highest:
        found += 1
    return found


@helper
def measure_front(work: Workspace, first: int, end: int) -> None:
    """Set `ideal` and `extent` from these points, of which none dominates another."""
    keys, scaled, count = work.keys, work.scaled, end - first
    for k in range(len(keys)):
        work.ideal[k] = _lowest(keys[k, first:end])
        work.extent[k] = _usual_distance(keys[k, first:end], work.ideal[k])
    scale_points(work, first, end)
    credits, left = work.near[0], work.near[1]
    for n in range(count):
        credits[n] = 0
    for k in range(len(keys)):
        row = scaled[k]
        for n in range(count):
            credits[n] += np.int64(_ALPHA * row[n])
    for k in range(len(keys)):
        copy(left[:count], scaled[k])
        worst = point = _highest(left, count)
        while _is_nearly_dominated(work, count, point, credits):
            left[point] = -1
            point = _highest(left, count)
        if keys[k, first + point] == work.ideal[k]:
            point = worst
        work.extent[k] = distance(keys[k, first + point], work.ideal[k])


@exact
def is_finite(value: float) -> bool:
    return abs(value) < math.inf

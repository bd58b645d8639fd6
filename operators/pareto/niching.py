"""NSGA-III's ranking step, which spreads the members over reference directions."""

import math
from typing import Annotated

import numpy as np

from operators.core.marks import helper
from operators.core.parameters import Memory, Scratch
from operators.core.state import Reals, State, copy
from operators.declaring.declaration import operator
from operators.pareto.directions import add_layer, lattice_parts
from operators.pareto.dominance import sort_into_fronts
from operators.pareto.scaling import distance
from operators.pareto.workspace import WorkIntegers, WorkReals, Workspace, workspace_of

Directions = Annotated[Reals, Scratch(lambda sizes: sizes["objectives"] + 1, "population")]
# A row for each objective's extreme point, and then the ideal point.
Extremes = Annotated[
    Reals, Memory(lambda sizes: sizes["objectives"] + 1, lambda sizes: sizes["objectives"])
]
System = Annotated[
    Reals, Scratch(lambda sizes: sizes["objectives"], lambda sizes: sizes["objectives"] + 1)
]
Flag = Annotated[Reals, Memory(1)]


@helper
def _off_axis(work: Workspace, point: Reals, axis: int) -> float:
    """How far a point is from being the extreme on an axis: an achievement scalarising function."""
    largest = 0.0
    for k in range(len(point)):
        share = distance(point[k], work.ideal[k]) / work.extent[k]
        largest = max(largest, share if k == axis else 1e6 * share * (share >= 1e-3))
    return largest


@helper
def _update_extremes(work: Workspace, count: int, extremes: Reals, is_new: bool) -> None:
    """Update the ideal and the extreme points from the first front, and take its extent."""
    keys, m, point = work.keys, len(work.keys), work.scores[: len(work.keys)]
    for k in range(m):
        lowest, highest = math.inf if is_new else extremes[m, k], -math.inf
        for n in range(count):
            lowest, highest = min(lowest, keys[k, n]), max(highest, keys[k, n])
        extremes[m, k] = work.ideal[k] = lowest
        work.extent[k] = distance(highest, lowest) or abs(lowest) or 1.0
    for axis in range(m):
        least = math.inf if is_new else _off_axis(work, extremes[axis], axis)
        for n in range(count):
            for k in range(m):
                point[k] = keys[k, n]
            own = _off_axis(work, point, axis)
            if own < least:
                least = own
                copy(extremes[axis], point)


@helper
def _take_intercepts(work: Workspace, extremes: Reals, system: Reals, count: int) -> None:
    """Make the extent the intercepts of the plane through the extreme points, if they are sound."""
    m = len(system)
    for row in range(m):
        for k in range(m):
            system[row, k] = distance(extremes[row, k], work.ideal[k]) / work.extent[k]
        system[row, m] = 1.0
    # Each extreme point lies near its own axis, so the elimination needs no pivoting.
    for k in range(m):
        if not abs(system[k, k]) > 1e-9:
            return
        for row in range(m):
            factor = system[row, k] / system[k, k] if row != k else 0.0
            for column in range(m + 1):
                system[row, column] -= factor * system[k, column]
    for k in range(m):
        if not 1e-6 < system[k, m] / system[k, k] < 1e6:
            return
    for k in range(m):
        farthest = work.extent[k]
        for n in range(count):
            farthest = max(farthest, distance(work.keys[k, n], work.ideal[k]))
        work.extent[k] = min(work.extent[k] * system[k, k] / system[k, m], farthest)


@helper
def _unit_directions(state: State, directions: Reals, work: Workspace) -> int:
    """Fill in a lattice, and an inner one if that has only edges. Return their number."""
    m, room = len(directions), min(state.wanted, directions.shape[1])
    count = add_layer(directions, 0, room, 1.0, work.marks)
    if lattice_parts(m, room) < m and room - count >= m:
        count = add_layer(directions, count, room, 0.5, work.marks)
    for n in range(count):
        square = 0.0
        for k in range(m):
            square += directions[k, n] ** 2
        for k in range(m):
            directions[k, n] /= math.sqrt(square)
    return count


@helper
def _associate(work: Workspace, point: int, directions: Reals, lengths: Reals) -> None:
    """Put a point's nearest direction in `fronts`, and its squared distance from it in `scores`."""
    square = 0.0
    for n in range(len(lengths)):
        lengths[n] = 0.0
    for k in range(len(directions)):
        row = directions[k]
        share = min(distance(work.keys[k, point], work.ideal[k]) / work.extent[k], 1e100)
        square += share * share
        for n in range(len(lengths)):
            lengths[n] += share * row[n]
    nearest = 0
    for n in range(len(lengths)):
        nearest = n if lengths[n] > lengths[np.uint64(nearest)] else nearest
    work.fronts[point], work.scores[point] = nearest, square - lengths[nearest] ** 2


@operator
def rank_by_directions(
    state: State,
    reals: WorkReals,
    integers: WorkIntegers,
    table: Directions,
    system: System,
    extreme_points: Extremes,
    has_extremes: Flag,
) -> None:
    """Rank by front, and within it by the order in which NSGA-III's niching takes the points.

    Each point belongs to its nearest direction, and the directions with the fewest points take one
    first. There are as many as the finest Das-Dennis lattice has that is no larger than the
    population.
    """
    work, m = workspace_of(state, reals, integers), state.objective_count
    fronts, directions, first = sort_into_fronts(state, work, False), table[:m], 0
    if fronts:
        _update_extremes(work, work.ends[0], extreme_points, not has_extremes[0])
        _take_intercepts(work, extreme_points, system, work.ends[fronts - 1])
        has_extremes[0] = 1.0
    count = _unit_directions(state, directions, work)
    niches, crowds, nearest = work.fronts, work.heap, work.order
    for n in range(count):
        crowds[n] = 0
    for front in range(fronts):
        end, turns = work.ends[front], work.unsorted[0]
        for point in range(first, end):
            _associate(work, point, directions, table[m, :count])
            nearest[niches[point]] = point
        for point in range(first, end):
            if work.scores[point] < work.scores[nearest[niches[point]]]:
                nearest[niches[point]] = point
        # An empty niche takes its nearest point first. Otherwise it takes them at random.
        for point in range(first, end):
            is_first = crowds[niches[point]] == 0 and nearest[niches[point]] == point
            turns[point - first] = -1.0 if is_first else state.uniform()
        for n in state.order(turns[: end - first]):
            niche = niches[first + n]
            turn = crowds[niche] + state.uniform()
            work.ranks[work.entries[first + n]] = front + turn / (turn + 1.0)
            crowds[niche] += 1
        first = end
    state.rank_pool(work.ranks)

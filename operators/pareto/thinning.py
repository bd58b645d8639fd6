"""Thinning a front: removing its least useful point again and again, by one of three measures.

No measure of a point falls when another is removed. So the points wait in a heap under the scores
that they last had, and only the one on top is measured again.
"""

import math

import numpy as np

from operators.core.marks import helper
from operators.core.state import State
from operators.pareto.hypervolume import ABSENT, exclusive_area, exclusive_volume
from operators.pareto.scaling import UNIT, scale_points
from operators.pareto.workspace import Workspace

# CROWDING is the distance between a point's neighbours, summed over the objectives. HYPERVOLUME is
# its exclusive contribution. EPSILON is the least by which another point would have to improve to
# dominate it, which is far quicker than a hypervolume in three or more objectives.
CROWDING, HYPERVOLUME, EPSILON = range(3)


@helper
def link_neighbours(state: State, work: Workspace, first: int, end: int, rows: int) -> None:
    """Fill so many rows of `before` and `after`, for a front sorted by its first objective."""
    count = end - first
    for n in range(count):
        work.before[0, n], work.after[0, n] = n - 1, n + 1 if n + 1 < count else -1
    for k in range(1, rows):
        before, after, order = work.before[k], work.after[k], state.order(work.keys[k, first:end])
        before[order[0]] = after[order[count - 1]] = -1
        for n in range(1, count):
            before[np.uint64(order[n])], after[np.uint64(order[n - 1])] = order[n - 1], order[n]


@helper
def crowding_distance(work: Workspace, point: int) -> float:
    """The sides of the box between a point's neighbours, added up; infinite at an end."""
    scaled, total = work.scaled, 0.0
    for k in range(len(scaled)):
        row = k if len(scaled) > 2 else 0  # With two objectives, both have the same neighbours.
        before, after = work.before[row, point], work.after[row, point]
        if before < 0 or after < 0:
            return math.inf
        total += abs(scaled[k, after] - scaled[k, before]) / UNIT
    return total


@helper
def epsilon_margin(work: Workspace, count: int, point: int) -> float:
    """The least by which another point would have to improve in all objectives to cover this."""
    scaled, marks = work.scaled, work.marks
    first, second, third = scaled[0], scaled[1], scaled[2]
    a, b, c = first[point], second[point], third[point]
    for n in range(count):
        marks[n] = max(first[n] - a, max(second[n] - b, third[n] - c))
    for k in range(3, len(scaled)):
        row, own = scaled[k], scaled[k, point]
        for n in range(count):
            marks[n] = max(marks[n], row[n] - own)
    marks[point] = least = ABSENT
    for n in range(count):
        least = min(least, marks[n])
    return least / UNIT


@helper
def _score(work: Workspace, count: int, point: int, measure: int, reference: int) -> float:
    if measure == CROWDING:
        return crowding_distance(work, point)
    if len(work.scaled) == 2:
        return exclusive_area(work, point, reference)
    if measure == EPSILON:
        return epsilon_margin(work, count, point)
    return exclusive_volume(work, count, point, reference)


@helper
def _sift_down(work: Workspace, size: int, slot: int) -> None:
    """Move a heap's entry down to where it belongs."""
    heap, scores = work.heap, work.scores
    point = heap[slot]
    score = scores[np.uint64(point)]
    while 2 * slot + 1 < size:
        child, last = 2 * slot + 1, min(2 * slot + 2, size - 1)
        child += (
            scores[np.uint64(heap[np.uint64(last)])] < scores[np.uint64(heap[np.uint64(child)])]
        )
        if not scores[np.uint64(heap[np.uint64(child)])] < score:
            break
        heap[np.uint64(slot)], slot = heap[np.uint64(child)], child
    heap[np.uint64(slot)] = point


@helper
def _remove(work: Workspace, point: int, linked: int) -> None:
    for k in range(linked):
        before, after = work.before[k, point], work.after[k, point]
        if before >= 0:
            work.after[k, before] = after
        if after >= 0:
            work.before[k, after] = before
    for k in range(len(work.scaled)):
        work.scaled[k, point] = ABSENT


@helper
def _count_best(work: Workspace, first: int, end: int, keep: int) -> None:
    """Count the points that have the best value of each objective, in `fronts`.

    Where one cannot be kept for each objective, the counts are one too many, so that any may go.
    """
    for k in range(len(work.keys)):
        row, ideal, count = work.keys[k, first:end], work.ideal[k], int(keep < len(work.keys))
        for n in range(len(row)):
            count += row[n] == ideal
        work.fronts[k] = count


@helper
def _may_go(work: Workspace, column: int) -> bool:
    """Return whether others share each best value that a point has, and if so count it out."""
    for k in range(len(work.keys)):
        if work.keys[k, column] == work.ideal[k] and work.fronts[k] == 1:
            return False
    for k in range(len(work.keys)):
        work.fronts[k] -= work.keys[k, column] == work.ideal[k]
    return True


@helper
def thin(
    state: State, work: Workspace, first: int, end: int, keep: int, measure: int, beyond: float
) -> None:
    """Remove all but `keep` of a front's points, after `measure_front`.

    The best value of each objective stays, if there is room. A point that stays has a score of 0 or
    more, and one that has gone a score below 0, which is the lower the sooner it went. A
    hypervolume's reference point lies `beyond` the nadir point by that share of the extent.
    """
    scale_points(work, first, end)
    _count_best(work, first, end, keep)
    count, heap, scores = end - first, work.heap, work.scores
    reference = int((1.0 + beyond) * UNIT)
    linked = 1 if len(work.keys) == 2 else len(work.keys) if measure == CROWDING else 0
    link_neighbours(state, work, first, end, linked)
    size, measured = count, 0
    # One loop measures all the points and then each on top of the heap, to compile `_score` once.
    while measured < count or size > keep:
        point = measured if measured < count else heap[0]
        known = scores[point] if measured == count else 0.0
        if known < math.inf:
            scores[point] = _score(work, count, point, measure, reference)
        if measured < count:
            heap[point], measured = point, measured + 1
            for slot in range(count // 2 - 1 if measured == count else -1, -1, -1):
                _sift_down(work, count, slot)
            continue
        if scores[point] <= known < math.inf and not _may_go(work, first + point):
            scores[point] = math.inf
        elif scores[point] <= known:
            _remove(work, point, linked)
            scores[point], size = keep - size, size - 1
            heap[0] = heap[size]
        _sift_down(work, size, 0)

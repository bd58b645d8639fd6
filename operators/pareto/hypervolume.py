"""The hypervolume that one point of a front alone dominates: its exclusive contribution."""

import numpy as np

from operators.core.marks import helper
from operators.pareto.scaling import UNIT
from operators.pareto.workspace import Workspace

# The scaled objectives of a point that is no longer there.
ABSENT = 2**61
# A box is split no further once it is this share of the volume found so far, or after so many.
_NEGLIGIBLE, _MOST_BOXES = 1e-3, 400


@helper
def exclusive_area(work: Workspace, point: int, reference: int) -> float:
    """A point's contribution with two objectives, which its two neighbours bound."""
    scaled, before, after = work.scaled, work.before[0, point], work.after[0, point]
    right = min(scaled[0, after], reference) if after >= 0 else reference
    top = min(scaled[1, before], reference) if before >= 0 else reference
    return max(right - scaled[0, point], 0) / UNIT * (max(top - scaled[1, point], 0) / UNIT)


@helper
def _bound(work: Workspace, count: int, point: int, reference: int) -> int:
    """Make the first box the one around a point's contribution (Bringmann and Friedrich 2009).

    List in `near` the other points that reach into it, and return their number.
    """
    scaled, boxes, marks, m = work.scaled, work.boxes, work.marks, len(work.scaled)
    for n in range(count):
        marks[n] = 0
    for k in range(m):
        row, own = scaled[k], scaled[k, point]
        for n in range(count):
            marks[n] += row[n] > own
    # A point that is worse in one objective alone cuts the box off there.
    for k in range(m):
        row, own, top = scaled[k], scaled[k, point], reference
        for n in range(count):
            top = min(top, row[n] if (marks[n] == 1) & (row[n] > own) else reference)
        boxes[k, 0], boxes[m + k, 0] = min(own, top), top
    for n in range(count):
        marks[n] = n != point
    for k in range(m):
        row, top = scaled[k], boxes[m + k, 0]
        for n in range(count):
            marks[n] &= row[n] < top
    found = 0
    for n in range(count):
        if marks[n]:
            for k in range(m):
                work.near[k, found] = scaled[k, n]
            found += 1
    return found


@helper
def exclusive_volume(work: Workspace, count: int, point: int, reference: int) -> float:
    """A point's contribution with any number of objectives.

    From a box around it, the point that covers most of the box is cut out, and the rest is split
    into a box for each objective, as in quick hypervolume (Jaszkiewicz 2018). Boxes that are too
    small to matter are not split, which bounds the time with many objectives.
    """
    near, boxes, covered, m = work.near, work.boxes, work.unsorted[0], len(work.scaled)
    others, total, stacked, done = _bound(work, count, point, reference), 0.0, 1, 0
    while stacked:
        stacked, done, volume = stacked - 1, done + 1, 1.0
        for n in range(others):
            covered[n] = 1.0
        for k in range(m):
            row, low, high = near[k], boxes[k, stacked], boxes[m + k, stacked]
            volume *= (high - low) / UNIT
            for n in range(others):
                covered[n] *= max(high - max(row[n], low), 0) / UNIT
        pivot, most = 0, 0.0
        for n in range(others):
            if covered[n] > most:
                pivot, most = n, covered[n]
        is_last = done > _MOST_BOXES or stacked + m >= boxes.shape[1]
        if most == 0.0 or volume - most <= _NEGLIGIBLE * total or is_last:
            total += volume - most
            continue
        for k in range(m):
            cut = np.int64(near[k, pivot])
            if cut > boxes[k, stacked]:
                for side in range(2 * m):
                    boxes[side, stacked + 1] = boxes[side, stacked]
                boxes[m + k, stacked] = boxes[k, stacked + 1] = cut
                stacked += 1
    return total

"""The leaders: the best points that a population's members have held, for `x_best_ever`."""

import math
from typing import Annotated

import numpy as np

from operators.core.intrinsics import rarely
from operators.core.marks import helper, inlinable
from operators.core.parameters import Memory
from operators.core.rearranging import note_changed
from operators.core.state import Reals, State, is_same
from operators.declaring.declaration import declare

# The engine supplies these arrays itself; the annotations give only their types.
Table = Annotated[Reals, Memory(0, 0)]
Rows = Annotated[Reals, Memory(0, "dim")]

# The rows of the leaders' table: their values in order, the row of each one's point, each member's
# value when it was last seen, the value of its last trial, and the number of leaders (in entry 0).
VALUES, ROWS, SEEN, OFFERED, COUNT = range(5)
TABLE_ROWS = 5
# Up to this rank, only as many leaders are kept as equations name. Beyond it, one for each member.
MOST_NAMED = 10


@declare
@inlinable
def note_trials(state: State, table: Table) -> None:
    """Record the value of each member's trial, before a selection.

    A member that has that value afterwards has moved, even if to a point that is already a leader.
    """
    if state.size:
        for t in range(state.evaluated):
            member = state.partner(t)
            table[OFFERED, np.uint64(member)] = state.trial_values[t]
            note_changed(state, member, member + 1)


@declare
@inlinable
def note_leaders(state: State, points: Rows, table: Table) -> None:
    """Merge the members that have changed into the leaders. An earlier point wins a tie."""
    values, rows, seen, offered = table[VALUES], table[ROWS], table[SEEN], table[OFFERED]
    if state.changed_until == 0:
        return
    count = int(table[COUNT, 0])
    if rarely(count == 0):
        note_changed(state, 0, state.size)
        for k in range(len(rows)):
            rows[k], seen[k], offered[k] = k, math.nan, math.nan
    room = min(len(points), max(MOST_NAMED, state.size))
    count = min(count, room)
    for i in range(np.uint64(state.changed_from), np.uint64(min(state.changed_until, state.size))):
        value, expected = state.values[i], offered[i]
        offered[i] = math.nan
        if count == room and value >= values[np.uint64(count - 1)]:
            continue
        has_moved = value == expected
        if value == seen[i] and not has_moved:
            continue
        seen[i] = value
        rank = _rank_for(values, count, value)
        if has_moved or not _is_known(state, points, table, rank, i):
            count = min(count + 1, room)
            row = _make_room(table, rank, count)
            values[rank], rows[rank] = value, row
            point, member = points[int(row)], state.x[i]
            for j in range(state.dim):
                point[j] = member[j]
    table[COUNT, 0] = count
    state.changed_from, state.changed_until = state.capacity, 0


@helper
def _make_room(table: Reals, rank: int, count: int) -> float:
    """Move the leaders from `rank` on down by one, and return the row that the last one had."""
    values, rows, last = table[VALUES], table[ROWS], np.uint64(count - 1)
    row, one = rows[last], np.uint64(1)
    for k in range(last - np.uint64(rank)):
        values[last - k], rows[last - k] = values[last - k - one], rows[last - k - one]
    return row


@helper
def _rank_for(values: Reals, end: int, value: float) -> int:
    """Return how many of the first `end` leaders are at least as good, by binary search."""
    rank = 0
    while rank < end:
        middle = (rank + end) // 2
        rank, end = (middle + 1, end) if values[middle] <= value else (rank, middle)
    return rank


@helper
def _is_known(state: State, points: Reals, table: Reals, rank: int, member: int) -> bool:
    """Return whether the member's point is one of the leaders that tie with it."""
    for k in range(rank - 1, -1, -1):
        if table[VALUES, k] != state.values[member]:
            break
        if is_same(state.x[member], points[int(table[ROWS, k])]):
            return True
    return False

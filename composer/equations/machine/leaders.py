"""The leaders: the best points that a population's members have held, for `x_best_ever`."""

import math
from typing import Annotated

import numpy as np

from operators.core.marks import helper, inlinable
from operators.core.parameters import Memory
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
            table[OFFERED, np.uint64(state.partner(t))] = state.trial_values[t]


@declare
@inlinable
def note_leaders(state: State, points: Rows, table: Table) -> None:
    """Merge the members into the leaders. An earlier point wins a tie."""
    values, rows, seen, offered = table[VALUES], table[ROWS], table[SEEN], table[OFFERED]
    count = int(table[COUNT, 0])
    if count == 0:
        for k in range(len(rows)):
            rows[k], seen[k], offered[k] = k, math.nan, math.nan
    room = min(len(points), max(MOST_NAMED, state.size))
    count = min(count, room)
    first, last = _newcomers(state, table, values[count - 1] if count == room else math.nan)
    for i in range(first, last + 1):
        value = state.values[i]
        has_moved = value == offered[i]
        if (value == seen[i] and not has_moved) or (count == room and value >= values[count - 1]):
            continue
        seen[i] = value
        rank = _rank_for(values, count, value)
        if has_moved or not _is_known(state, points, table, rank, i):
            count = min(count + 1, room)
            row = rows[count - 1]
            for k in range(count - 1, rank, -1):
                values[k], rows[k] = values[k - 1], rows[k - 1]
            values[rank], rows[rank] = value, row
            point, member = points[int(row)], state.x[i]
            for j in range(state.dim):
                point[j] = member[j]
    for i in range(state.size):
        offered[i] = math.nan
    table[COUNT, 0] = count


@helper
def _newcomers(state: State, table: Reals, bar: float) -> tuple[int, int]:
    """Return the first and the last of the members that have changed and are below `bar`.

    This loop is vectorised, and mostly finds one member or none.
    """
    values, seen, offered = state.values, table[SEEN], table[OFFERED]
    first, last = state.size, -1
    for i in range(state.size):
        is_new = ((values[i] != seen[i]) | (values[i] == offered[i])) & (not values[i] >= bar)
        first, last = min(first, i if is_new else state.size), max(last, i if is_new else -1)
    return first, last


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

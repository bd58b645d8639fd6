"""The leaders: the best points that a population's members have held, for `x_best_ever`."""

import math

from operators.core.marks import helper
from operators.core.state import Reals, State, copy, is_same

# The rows of the leaders' table: their values in order, the row of each one's point, each member's
# value when it was last seen, the value of its last trial, and the number of leaders (in entry 0).
VALUES, ROWS, SEEN, OFFERED, COUNT = range(5)
TABLE_ROWS = 5
# Up to this rank, only as many leaders are kept as equations name. Beyond it, one for each member.
MOST_NAMED = 10


@helper
def note_trials(state: State, table: Reals) -> None:
    """Record the value of each member's trial, before a selection.

    A member that has that value afterwards has moved, even if to a point that is already a leader.
    """
    if state.size:
        for t in range(state.evaluated):
            table[OFFERED, state.partner(t)] = state.trial_values[t]


@helper
def note_leaders(state: State, points: Reals, table: Reals) -> int:
    """Merge the members into the leaders, and return their number. An earlier point wins a tie."""
    values, rows, seen, offered = table[VALUES], table[ROWS], table[SEEN], table[OFFERED]
    count = int(table[COUNT, 0])
    if count == 0:
        for k in range(len(rows)):
            rows[k], seen[k], offered[k] = k, math.nan, math.nan
    room = min(len(points), max(MOST_NAMED, state.size))
    count = min(count, room)
    for i in range(state.size):
        value = state.values[i]
        has_moved = value == offered[i]
        offered[i] = math.nan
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
            copy(points[int(row)], state.x[i])
    table[COUNT, 0] = count
    return count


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

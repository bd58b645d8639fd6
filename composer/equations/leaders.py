"""The best points that a population's members have held, for `x_best_ever`."""

import math

from operators.core.marks import helper
from operators.core.state import Reals, State, copy, is_same

# The rows of their ledger: their values in order, the row of each one's point, each member's value
# when it was last looked at, and one that opens with the number of leaders.
VALUES, ROWS, SEEN, COUNT = range(4)
# As many are kept as an equation names by a number up to this. Otherwise, as there are members.
MOST_NAMED = 10


@helper
def note_leaders(state: State, points: Reals, ledger: Reals) -> int:
    """Take in the members, and give the number of leaders. An earlier point wins a tie."""
    values, rows, seen, count = ledger[VALUES], ledger[ROWS], ledger[SEEN], int(ledger[COUNT, 0])
    if count == 0:
        for k in range(len(rows)):
            rows[k], seen[k] = k, math.nan
    room = min(len(points), max(MOST_NAMED, state.size))
    count = min(count, room)
    for i in range(state.size):
        value = state.values[i]
        if value == seen[i] or (count == room and value >= values[count - 1]):
            continue
        seen[i] = value
        place = _place_for(state, points, ledger, count, i)
        if place >= 0:
            count = min(count + 1, room)
            row = rows[count - 1]
            for k in range(count - 1, place, -1):
                values[k], rows[k] = values[k - 1], rows[k - 1]
            values[place], rows[place] = value, row
            copy(points[int(row)], state.x[i])
    ledger[COUNT, 0] = count
    return count


@helper
def _place_for(state: State, points: Reals, ledger: Reals, count: int, member: int) -> int:
    """How many leaders are as good as a member; -1 if it is one of them."""
    value, place, end = state.values[member], 0, count
    while place < end:
        middle = (place + end) // 2
        place, end = (middle + 1, end) if ledger[VALUES, middle] <= value else (place, middle)
    for k in range(place - 1, -1, -1):
        if ledger[VALUES, k] != value:
            break
        if is_same(state.x[member], points[int(ledger[ROWS, k])]):
            return -1
    return place

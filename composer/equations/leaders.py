"""The best points that a population's members have held, for `x_best_ever`."""

import math

from operators.core.marks import helper
from operators.core.state import Reals, State, copy, is_same

# The rows of their ledger: their values in order, the row of each one's point, each member's value
# when it was last looked at, that of its last trial, and one that opens with the number of leaders.
VALUES, ROWS, SEEN, OFFERED, COUNT = range(5)
LEDGER_ROWS = 5
# As many are kept as an equation names by a number up to this. Otherwise, as there are members.
MOST_NAMED = 10


@helper
def note_trials(state: State, ledger: Reals) -> None:
    """A member that is found at its trial's value has arrived, even if at a point that is known."""
    for t in range(state.evaluated if state.size else 0):
        ledger[OFFERED, state.partner(t)] = state.trial_values[t]


@helper
def note_leaders(state: State, points: Reals, ledger: Reals) -> int:
    """Take in the members, and give the number of leaders. An earlier point wins a tie."""
    values, rows, seen, count = ledger[VALUES], ledger[ROWS], ledger[SEEN], int(ledger[COUNT, 0])
    offered = ledger[OFFERED]
    if count == 0:
        for k in range(len(rows)):
            rows[k], seen[k], offered[k] = k, math.nan, math.nan
    room = min(len(points), max(MOST_NAMED, state.size))
    count = min(count, room)
    for i in range(state.size):
        value = state.values[i]
        has_arrived = value == offered[i]
        offered[i] = math.nan
        if (value == seen[i] and not has_arrived) or (count == room and value >= values[count - 1]):
            continue
        seen[i] = value
        place = _place_for(values, count, value)
        if has_arrived or not _is_known(state, points, ledger, place, i):
            count = min(count + 1, room)
            row = rows[count - 1]
            for k in range(count - 1, place, -1):
                values[k], rows[k] = values[k - 1], rows[k - 1]
            values[place], rows[place] = value, row
            copy(points[int(row)], state.x[i])
    ledger[COUNT, 0] = count
    return count


@helper
def _place_for(values: Reals, end: int, value: float) -> int:
    """How many leaders are as good."""
    place = 0
    while place < end:
        middle = (place + end) // 2
        place, end = (middle + 1, end) if values[middle] <= value else (place, middle)
    return place


@helper
def _is_known(state: State, points: Reals, ledger: Reals, place: int, member: int) -> bool:
    for k in range(place - 1, -1, -1):
        if ledger[VALUES, k] != state.values[member]:
            break
        if is_same(state.x[member], points[int(ledger[ROWS, k])]):
            return True
    return False

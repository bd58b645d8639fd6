"""The archive: the feasible points of a whole run that no other point in it dominates.

It takes the trials one by one in their order, and draws no random numbers, so the size of a batch's
slices changes nothing. When it is full it is thinned to half. Until a point is feasible, its first
row holds the one that comes nearest.

    array     holds, for each point
    keys      its objectives, as a column; with two objectives, in the order of the first
    rows      its row in the next two. Those of the free rows follow.
    migrants  its search row and its packed outcome
    points    what the objective saw, unless that is the search row
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from composer.engine.steps.control import Indices, Table
from operators.core.marks import helper
from operators.core.outcomes import pack_trial
from operators.core.parameters import Memory
from operators.core.ranking import MAX_FEASIBLE_VALUE, ranked_value
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import declare
from operators.pareto.scaling import UNIT, measure_front, scale_points
from operators.pareto.thinning import EPSILON, HYPERVOLUME, protect_extremes, thin
from operators.pareto.workspace import Workspace, workspace_of

# The archive has room for this many times the points of the front that the user asks for.
ROOM = 5
# The hypervolume's reference point lies this share of the front's extent beyond its nadir point.
BEYOND = 0.1
# With more objectives than this, hypervolumes take too long even for the final front.
_MOST_FOR_HYPERVOLUME = 6


class TallyRecord:
    """How full the archive is. The fields' names are checkpoint keys."""

    count: int
    has_nearest: bool
    nearest_value: float
    """The value of the point that comes nearest to being feasible, while none is."""


Tally = Annotated[TallyRecord, Memory()]
IntegerTable = Annotated[Integers, Memory(0, 0, integer=True)]


class Archive(NamedTuple):
    keys: Reals
    rows: Integers
    migrants: Reals
    points: Reals


@helper
def clear(tally: Tally, archive: Archive) -> None:
    tally.count, tally.has_nearest = 0, False
    for n in range(len(archive.rows)):
        archive.rows[n] = n


@helper
def _store(state: State, archive: Archive, row: int, t: int) -> None:
    migrant = archive.migrants[np.uint64(row)]
    copy(migrant, state.trials[t])
    pack_trial(state, t, migrant[state.dim :])
    if len(archive.points):
        copy(archive.points[np.uint64(row)], state.points[t])


@helper
def _shift(row: np.ndarray, first: int, end: int, step: int) -> None:
    """Move the entries from `first` to before `end` by `step`, which is 1 or less."""
    source, target = row[first:end], row[first + step : end + step]
    if step == 1:
        for n in range(len(source) - 1, -1, -1):
            row[np.uint64(first + n + 1)] = row[np.uint64(first + n)]
    elif step:
        copy(target, source)


@helper
def _insert_sorted(tally: Tally, archive: Archive, a: float, b: float, freed: Integers) -> int:
    """Add a point with two objectives, and return its row, or -1 if another point covers it."""
    firsts, seconds, rows, count = archive.keys[0], archive.keys[1], archive.rows, tally.count
    slot, left = 0, count
    while left > 1:  # A binary search, without a branch for speed.
        half = left // 2
        slot += half * (firsts[np.uint64(slot + half - 1)] <= a)
        left -= half
    slot += left and firsts[np.uint64(slot)] <= a
    if slot and seconds[np.uint64(slot - 1)] <= b:
        return -1
    end = slot
    slot -= slot and firsts[np.uint64(slot - 1)] == a
    while end < count and seconds[np.uint64(end)] >= b:
        end += 1
    beaten = end - slot
    row = rows[slot if beaten else count]
    if beaten != 1:
        copy(freed, rows[slot + 1 : end])
        _shift(firsts, end, count, 1 - beaten)
        _shift(seconds, end, count, 1 - beaten)
        _shift(rows, end, count, 1 - beaten)
        tally.count = count + 1 - beaten
        copy(rows[tally.count : count], freed)
    firsts[slot], seconds[slot], rows[slot] = a, b, row
    return row


@helper
def _move(archive: Archive, target: int, source: int) -> None:
    """Put one point in the place of another, whose row becomes free."""
    keys, rows = archive.keys, archive.rows
    for k in range(len(keys)):
        keys[k, target] = keys[k, source]
    rows[target], rows[source] = rows[source], rows[target]


@helper
def _insert(tally: Tally, archive: Archive, new: Reals, marks: Integers) -> int:
    """Add a point with three or more objectives, and return its row, or -1 if another covers it."""
    keys, count = archive.keys, tally.count
    first, second, third, a, b, c = keys[0], keys[1], keys[2], new[0], new[1], new[2]
    # A mark's first bit says that the old point is worse somewhere, and its second that it is better.
    covering = beaten = 0
    for n in range(count):
        is_worse = (first[n] > a) | (second[n] > b) | (third[n] > c)
        is_better = (first[n] < a) | (second[n] < b) | (third[n] < c)
        marks[n] = is_worse + 2 * is_better
    for k in range(3, len(keys)):
        row, own = keys[k], new[k]
        for n in range(count):
            marks[n] |= (row[n] > own) + 2 * (row[n] < own)
    for n in range(count):
        covering |= ~marks[n]
        beaten += marks[n] == 1
    if covering & 1:
        return -1
    n = count
    while beaten:
        n -= 1
        if marks[np.uint64(n)] == 1:
            count, beaten = count - 1, beaten - 1
            _move(archive, n, count)
    for k in range(len(keys)):
        keys[k, count] = new[k]
    tally.count = count + 1
    return archive.rows[count]


@helper
def offer(state: State, tally: Tally, archive: Archive, t: int, marks: Integers) -> bool:
    """Add an evaluated trial unless a point there covers it, and return whether it was added."""
    value = ranked_value(state, state.trial_funs[t], state.trial_violations[t], 0.0)
    new, row = state.trial_objectives[t], -1
    if value > MAX_FEASIBLE_VALUE:
        if tally.count == 0 and (value < tally.nearest_value or not tally.has_nearest):
            tally.has_nearest, tally.nearest_value, row = True, value, 0
    elif len(new) == 2:
        row = _insert_sorted(tally, archive, new[0], new[1], marks)
    else:
        row = _insert(tally, archive, new, marks)
    if row >= 0:
        _store(state, archive, row, t)
    return row >= 0


@helper
def measure_archive(work: Workspace, keys: Reals, count: int) -> None:
    """Put the archive's points in a workspace, with their ideal point and their extent."""
    for k in range(len(keys)):
        copy(work.keys[k], keys[k, :count])
    measure_front(work, 0, count)


@declare
def thin_archive(
    state: State, tally: Tally, keys: Table, rows: Indices, reals: Table, integers: IntegerTable
) -> None:
    """Remove half of a full archive's points. The best in each objective stay."""
    work, count, kept = workspace_of(state, reals, integers), tally.count, 0
    measure_archive(work, keys, count)
    protect_extremes(work, 0, count, True)
    scale_points(work, 0, count)
    thin(state, work, 0, count, count // 2, EPSILON, BEYOND)
    archive = Archive(keys, rows, keys, keys)
    for n in range(count):
        if work.scores[n] >= 0.0:
            _move(archive, kept, n)
            kept += 1
    tally.count = kept


@declare
def choose_front(
    state: State, tally: Tally, keys: Table, reals: Table, integers: IntegerTable, size: int
) -> None:
    """Score the archive's points so that the `size` with the most hypervolume have 0 or more."""
    work, count = workspace_of(state, reals, integers), tally.count
    measure_archive(work, keys, count)
    protect_extremes(work, 0, count, False)
    if count > size:
        scale_points(work, 0, count)
        measure = HYPERVOLUME if len(keys) <= _MOST_FOR_HYPERVOLUME else EPSILON
        thin(state, work, 0, count, size, measure, BEYOND)
        if len(keys) == 2:
            scale_points(work, 0, count)
            _even_out(work, count)


@helper
def _even_out(work: Workspace, count: int) -> None:
    """Move each chosen point of two objectives to the best place between its neighbours, in turn."""
    chosen, scores, size, moved = work.order, work.scores, 0, True
    firsts, seconds, reference = work.scaled[0], work.scaled[1], np.int64((1.0 + BEYOND) * UNIT)
    for n in range(count):
        chosen[size] = n
        size += scores[n] >= 0.0
    while moved:
        moved = False
        for k in range(1, size - 1):
            before, after, own, most = chosen[k - 1], chosen[k + 1], chosen[k], -math.inf
            right, top = min(firsts[after], reference), min(seconds[before], reference)
            for n in range(before + 1, after):
                area = float(max(right - firsts[n], 0)) * float(max(top - seconds[n], 0))
                if area > most or (area == most and n == own):
                    chosen[k], most = n, area
            if chosen[k] != own:
                scores[own], scores[chosen[k]], moved = -1.0, 0.0, True

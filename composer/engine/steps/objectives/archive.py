"""The archive: the feasible points of a whole run that no other point in it dominates.

It takes the trials one by one in their order, and draws no random numbers, so the size of a batch's
slices changes nothing. When it is full it is thinned to half. Until a point is feasible, its first
row holds the one that comes nearest.

    array     holds, for each point
    keys      its objectives, as a column; with two objectives, in the order of the first
    rows      its row in the next two. Those of the free rows follow.
    migrants  its search row and its packed outcome
    points    what the objective saw, unless that is the search row

After a thinning it refuses a point that adds next to nothing, which the next would only remove: one
that beats no other, is best in no objective, and lies within the `margins` of being dominated. With
two objectives, the product of the margins is the least area that a point must add.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from composer.engine.steps.control import Indices, Table, Vector
from operators.core.marks import helper
from operators.core.outcomes import pack_trial, unpack_trial
from operators.core.parameters import Memory
from operators.core.ranking import MAX_FEASIBLE_VALUE, ranked_value
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import declare
from operators.pareto.dominance import covers
from operators.pareto.scaling import UNIT, measure_front, scale_points
from operators.pareto.thinning import EPSILON, HYPERVOLUME, thin
from operators.pareto.workspace import Workspace, workspace_of

# The hypervolume's reference point lies this share of the front's extent beyond its nadir point.
BEYOND = 0.1
# With more objectives than this, hypervolumes take too long for a callback, and for the result.
_MOST_MEANWHILE, _MOST_AT_END = 3, 6


def room_for(front_size: int, objectives: int) -> int:
    """Return how many points an archive can hold. A front in many objectives needs more choice."""
    return (4 if objectives <= 3 else 12) * max(front_size, 25)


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
    margins: Reals


@helper
def clear(tally: Tally, archive: Archive) -> None:
    tally.count, tally.has_nearest = 0, False
    for k in range(len(archive.margins)):
        archive.margins[k] = 0.0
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
def _insert_sorted(
    tally: Tally, archive: Archive, a: float, b: float, freed: Integers, is_choosy: bool
) -> int:
    """Add a point with two objectives, and return its row, or -1 if it is refused."""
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
    if is_choosy and not beaten and 0 < slot < count:
        width, height = firsts[slot] - a, seconds[slot - 1] - b
        if width / archive.margins[0] * (height / archive.margins[1]) < 1.0:
            return -1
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
def _insert(tally: Tally, archive: Archive, new: Reals, marks: Integers, is_choosy: bool) -> int:
    """Add a point with three or more objectives, and return its row, or -1 if it is refused."""
    keys, count, margins = archive.keys, tally.count, archive.margins
    # A mark's first bit says that the old point is clearly worse somewhere, and its second better.
    for k in range(3, len(keys)):
        row, own, limit = keys[k], new[k], new[k] + margins[k] * is_choosy
        for n in range(count):
            marks[n] = (marks[n] if k > 3 else 0) | (row[n] > limit) | 2 * (row[n] < own)
    first, second, third, a, b, c = keys[0], keys[1], keys[2], new[0], new[1], new[2]
    x, y, z = a + margins[0] * is_choosy, b + margins[1] * is_choosy, c + margins[2] * is_choosy
    covering = beaten = 0
    for n in range(count):
        others = marks[n] if len(keys) > 3 else 0
        covering += (first[n] <= x) & (second[n] <= y) & (third[n] <= z) & (others & 1 == 0)
        beaten += (first[n] >= a) & (second[n] >= b) & (third[n] >= c) & (others < 2)
    if covering and not beaten:
        return -1
    n = count
    while beaten:
        n -= 1
        is_beaten = (
            (first[np.uint64(n)] >= a) & (second[np.uint64(n)] >= b) & (third[np.uint64(n)] >= c)
        )
        if is_beaten and (len(keys) == 3 or marks[n] < 2):
            if covering and covers(keys[:, n], new):  # It is a repeat, which beats no other.
                return -1
            count, beaten = count - 1, beaten - 1
            _move(archive, n, count)
    for k in range(len(keys)):
        keys[k, count] = new[k]
    tally.count = count + 1
    return archive.rows[count]


@helper
def offer(
    state: State, tally: Tally, archive: Archive, t: int, marks: Integers, is_best: bool
) -> bool:
    """Add an evaluated trial unless it is refused, and return whether it was added.

    It `is_best` if it is better in some objective than all points so far.
    """
    # Once the front has moved on and few points are left, the margins are out of date.
    is_choosy = not is_best and 5 * tally.count > 2 * len(archive.rows) and archive.margins[0] > 0.0
    value = ranked_value(state, state.trial_funs[t], state.trial_violations[t], 0.0)
    new, row = state.trial_objectives[t], -1
    if value > MAX_FEASIBLE_VALUE:
        if tally.count == 0 and (value < tally.nearest_value or not tally.has_nearest):
            tally.has_nearest, tally.nearest_value, row = True, value, 0
    elif len(new) == 2:
        row = _insert_sorted(tally, archive, new[0], new[1], marks, is_choosy)
    else:
        row = _insert(tally, archive, new, marks, is_choosy)
    if row >= 0:
        _store(state, archive, row, t)
    return row >= 0


@declare
def recall_archive(state: State, tally: Tally, rows: Indices, migrants: Table) -> None:
    """Replace up to half of a start's first trials by points from all over the archive."""
    count = max(tally.count, tally.has_nearest)
    if state.size or state.evaluated:
        return
    for t in range(min(count, state.trial_count // 2)):
        recall(state, migrants[rows[max(t, t * count // (state.trial_count // 2))]])


@helper
def recall(state: State, migrant: Reals) -> None:
    """Replace the first pending trial by a known point, which needs no evaluation."""
    state.evaluated += 1
    copy(state.trials[state.evaluated - 1], migrant)
    unpack_trial(state, state.evaluated - 1, migrant[state.dim :])
    # A batch that is evaluated only in part must not be taken for the run's first.
    state.units_given = 1


@helper
def measure_archive(work: Workspace, keys: Reals, count: int) -> None:
    """Put the archive's points in a workspace, with their ideal point and their extent."""
    for k in range(len(keys)):
        copy(work.keys[k], keys[k, :count])
    measure_front(work, 0, count)


@declare
def thin_archive(
    state: State,
    tally: Tally,
    keys: Table,
    rows: Indices,
    margins: Vector,
    reals: Table,
    integers: IntegerTable,
) -> None:
    """Remove half of a full archive's points. The best in each objective stay."""
    work, count, kept = workspace_of(state, reals, integers), tally.count, 0
    measure_archive(work, keys, count)
    thin(state, work, 0, count, count // 2, EPSILON, BEYOND)
    archive, least = Archive(keys, rows, keys, keys, margins), 1.0
    for n in range(count):
        if work.scores[n] >= 0.0:
            _move(archive, kept, n)
            kept, least = kept + 1, min(least, work.scores[n])
    for k in range(len(margins)):
        margins[k] = work.extent[k] * (math.sqrt(least) if len(margins) == 2 else least)
    tally.count = kept


@declare
def choose_front(
    state: State, tally: Tally, keys: Table, reals: Table, integers: IntegerTable, size: int
) -> None:
    """Score the archive's points so that the `size` with the most hypervolume have 0 or more."""
    work, count = workspace_of(state, reals, integers), tally.count
    measure_archive(work, keys, count)
    for n in range(count):
        work.scores[n] = 0.0
    if count > size:
        most = _MOST_AT_END if state.halt else _MOST_MEANWHILE
        measure = HYPERVOLUME if len(keys) <= most else EPSILON
        thin(state, work, 0, count, size, measure, BEYOND)
        if len(keys) == 2:
            scale_points(work, 0, count)
            _even_out(work, count)


@helper
def _even_out(work: Workspace, count: int) -> None:
    """With two objectives, move each chosen point to the best place between its neighbours."""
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

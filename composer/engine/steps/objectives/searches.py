"""Running a population with no ranking step as a series of searches, each under its own weights.

Within a search the population sees an ordinary function, so it may store values and subtract them.
Each search starts afresh, with its schedules and its memory, from the archive's points that are
best under its weights. Most are short and stay near those points. Some take the whole box:

    search           aims at                                    and lasts
    each fifth       the best of all objectives but one         as long as the others
    each tenth       a place on the front, as the others do     four times as long

Those of the first kind widen a front that has shrunk, and the others get past local optima.
"""

import math
from typing import Annotated

from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import NO_LIMIT
from composer.engine.steps.migration import pack, reset
from composer.engine.steps.objectives.archive import IntegerTable, Tally, recall
from composer.engine.steps.objectives.weights import ANCHOR, FACTORS, scale_weights, weigh_packed
from operators.core.marks import helper
from operators.core.maths import clamp, exp, log
from operators.core.outcomes import FUN, VALUE, VIOLATION
from operators.core.parameters import Memory
from operators.core.ranking import ranked_value
from operators.core.state import Reals, State, copy, is_same
from operators.declaring.declaration import declare
from operators.pareto.workspace import workspace_of

# A short search gets this share of the budget, and at least so many evaluations for each variable.
_SHARE, _PER_VARIABLE, _LONGER = 0.005, 3, 4
# It has at most one member for each so many of its evaluations, though no fewer than so many.
_GENERATIONS, _FEWEST = 20, 12
# This share of its first trials are known points. The rest are as the recipe's start makes them.
_RECALLED = 0.8
# Its box goes by the spread of so many of the best points, times each of these factors in turn. Its
# radius is at least this share of a range.
NEIGHBOURS, _REACH, _LEAST_RADIUS = 30, (1.2, 0.6, 0.25), 0.01
# The anchors cover a simplex that is this much larger than the front's, to reach its edges.
_STRETCH = 1.4
# From one search to the next, an objective's extent falls to no less than this share.
_DAMPING = 0.8
# A series' own table of weights has a third row: the factors before any objective was left out.
FULL_FACTORS, WEIGHT_ROWS = 2, 3


class SeriesRecord:
    """Where a population is in its series of searches. The fields' names are checkpoint keys."""

    number: int
    """The searches that have begun."""
    begin: float
    """The host's progress at which this search began, and at which it is to end."""
    end: float
    starters: int
    """How many known points its start may take."""


Series = Annotated[SeriesRecord, Memory()]


@helper
def _place_anchor(number: int, weights: Reals) -> None:
    """Move the anchor from the ideal point to the next of a sequence of points on a simplex.

    That is Roberts' low-discrepancy sequence, which spreads any number of points evenly.
    """
    count, ratio, left = weights.shape[1], 2.0, 1.0
    for _ in range(30):
        ratio = exp(log(1.0 + ratio) / count)
    for k in range(count):
        share = left
        if k < count - 1:
            u = (0.5 + (number - 1) / ratio ** (k + 1)) % 1.0
            share *= 1.0 - exp(log(max(u, 1e-9)) / (count - 1 - k))
        left -= share
        weights[ANCHOR, k] += ((share - 1.0 / count) * _STRETCH + 1.0 / count) / weights[FACTORS, k]


@helper
def _aim(number: int, own: Reals) -> None:
    """Finish a search's weights, which are scaled and have their anchor at the ideal point."""
    count = own.shape[1]
    for k in range(count):
        if number > 1:
            own[FACTORS, k] = min(own[FACTORS, k], own[FULL_FACTORS, k] / _DAMPING)
        own[FULL_FACTORS, k] = own[FACTORS, k]
    if number % 5:
        _place_anchor(number, own)
        return
    for k in range(count):
        own[ANCHOR, k] -= 1.0 / own[FACTORS, k]
    own[FACTORS, number // 5 % count] *= 1e-4


@helper
def _choose_starters(state: State, known: Reals, weights: Reals, starters: Reals) -> int:
    """Copy the best distinct known points to `starters`, and return how many."""
    values, dim, found = state.work_values[: len(known)], state.dim, 0
    for n in range(len(known)):
        outcome = known[n, dim:]
        weigh_packed(state, outcome, weights)
        values[n] = outcome[VALUE] = ranked_value(state, outcome[FUN], outcome[VIOLATION], 0.0)
    for n in state.order(values):
        is_new = found == 0 or not is_same(known[n, :dim], starters[found - 1])
        if found < len(starters) and is_new and values[n] < math.inf:
            copy(starters[found], known[n])
            found += 1
    return found


@helper
def _set_box(state: State, neighbours: Reals, reach: float) -> None:
    """Narrow the box to about these points, around the first. With none, it is the whole box."""
    for j in range(state.dim):
        low, high = state.outer_low[j], state.outer_high[j]
        if len(neighbours) and not state.integers[j]:
            centre, radius = neighbours[0, j], _LEAST_RADIUS * (high - low)
            for n in range(len(neighbours)):
                radius = max(radius, reach * abs(neighbours[n, j] - centre))
            low, high = max(centre - radius, low), min(centre + radius, high)
        state.low[j], state.high[j] = low, high


@declare
def begin_series(state: State, series: Series, own: Table, best: Vector) -> bool:
    """Prepare a population's first start, and return whether a search can begin with it.

    If nothing has been evaluated, the objectives' sizes are unknown, and only the first one counts.
    """
    copy(best, state.best_x)
    best[state.dim] = math.inf
    state.size = state.member_count = series.number = series.starters = 0
    series.begin = series.end = state.progress
    for k in range(state.objective_count):
        own[ANCHOR, k], own[FACTORS, k] = 0.0, k == 0
    _set_box(state, own[:0], 0.0)
    return state.nfev + state.uncounted > 0


@declare
def next_search(
    state: State,
    series: Series,
    own: Table,
    best: Vector,
    starters: Table,
    known: Table,
    tally: Tally,
    keys: Table,
    rows: Indices,
    migrants: Table,
    reals: Table,
    integers: IntegerTable,
) -> bool:
    """If the current search has had its share, set up the next one, and return true.

    While no point is feasible, the searches grow longer, and each goes on from the last's members.
    """
    tried = state.evaluations + state.uncounted_streak
    if series.number and (state.progress < series.end or tried < _PER_VARIABLE * state.dim):
        return False
    series.number += 1
    is_long, is_end = series.number % 10 == 2, series.number % 5 == 0
    length = _SHARE * _LONGER if is_long else _SHARE
    if not tally.count:
        length = max(length, 2.0 * (series.end - series.begin))
    series.begin, series.end = state.progress, min(state.progress + length, 1.0)
    scale_weights(state, workspace_of(state, reals, integers), keys, tally.count, own)
    _aim(series.number, own)
    count = max(tally.count, tally.has_nearest)
    for n in range(count):
        copy(known[n], migrants[rows[n]])
    for i in range(state.size if count < 2 or series.number == 1 else 0):
        pack(state, i, known[count])
        count += 1
    series.starters = _choose_starters(state, known[:count], own, starters)
    if series.starters:
        copy(best, starters[0])
    best[state.dim] = starters[0, state.dim + VALUE] if series.starters else math.inf
    is_local = tally.count and series.number > 1 and not (is_long or is_end)
    _set_box(
        state,
        starters[: min(series.starters, NEIGHBOURS) if is_local else 0],
        _REACH[series.number % 3],
    )
    state.max_evaluations -= state.evaluations
    reset(state)
    return True


@declare
def resume_search(state: State, series: Series, own: Table, weights: Table, best: Vector) -> None:
    """Give the run a search's weights and best point, and the search its progress and limits."""
    copy(weights[ANCHOR], own[ANCHOR])
    copy(weights[FACTORS], own[FACTORS])
    copy(state.best_x, best)
    state.best_value = best[state.dim]
    length = max(series.end - series.begin, 1e-9)
    if series.number and state.max_evaluations < NO_LIMIT // 2**20:
        part = clamp((series.end - state.progress) / max(1.0 - state.progress, 1e-9), 0.0, 1.0)
        left = int(part * (state.max_evaluations - state.evaluations)) + 1
        state.max_evaluations = state.evaluations + left
    if series.number and state.max_iterations < NO_LIMIT:
        state.max_iterations = int(length * state.max_iterations) + 1
    state.spent = state.progress = clamp((state.progress - series.begin) / length, 0.0, 1.0)


@declare
def suspend_search(state: State, best: Vector) -> None:
    """Store a search's best point and its value, since other populations change the run's."""
    copy(best, state.best_x)
    best[state.dim] = state.best_value


@declare
def fit_to_search(state: State, series: Series, fewest: int) -> None:
    """Start with no more members than a search can evaluate some twenty times."""
    if series.number:
        affordable = (state.max_evaluations - state.evaluations) // _GENERATIONS
        state.wanted = min(state.wanted, max(affordable, fewest, _FEWEST))


@declare
def recall_starters(state: State, series: Series, starters: Table) -> None:
    """Replace most of a start's first trials by known points, which need no evaluation."""
    if state.size or state.evaluated or not state.trial_count:
        return
    most = state.trial_count if series.number == 1 else int(_RECALLED * state.trial_count + 0.5)
    for t in range(min(series.starters, most)):
        recall(state, starters[t])

"""Running a population with no ranking step as a series of searches, each under its own weights.

Within a search it sees an ordinary function, so it may store values and subtract them. Each search
starts afresh, with its schedules and its memory, from the known points that are best under its
weights. The first few look for the middle of the front and for its ends, and the rest fill it in.
"""

import math
import os
from typing import Annotated

from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import NO_LIMIT
from composer.engine.steps.migration import pack, reset
from composer.engine.steps.objectives.archive import IntegerTable, Tally, measure_archive
from composer.engine.steps.objectives.weights import ANCHOR, FACTORS, weigh_packed
from operators.core.marks import helper
from operators.core.maths import clamp, exp, log
from operators.core.outcomes import FUN, VALUE, VIOLATION, unpack_trial
from operators.core.parameters import Memory
from operators.core.ranking import ranked_value
from operators.core.state import Reals, State, copy, is_same
from operators.declaring.declaration import declare
from operators.pareto.scaling import distance, is_finite
from operators.pareto.workspace import Workspace, workspace_of

E = lambda n, d: float(os.environ.get(n, d))
_SCOUT, _MIDDLE, _ENDS, _FILL = (
    E("SCOUT", 0.01),
    E("MIDDLE", 0.15),
    E("ENDS", 0.15),
    E("FILL", 0.02),
)
NEIGHBOURS, _REACH, _LEAST, _WHOLE = (
    int(E("NEAREST", 10)),
    E("REACH", 4),
    E("LEAST", 0.01),
    E("WHOLE", 4),
)
_STRETCH, _PER_DIM = E("STRETCH", 1.2), E("PERDIM", 10)


class SeriesRecord:
    """Where a population is in its series of searches. The fields' names are checkpoint keys."""

    number: int
    """The searches that have begun, after the population's first start."""
    begin: float
    """The host's progress at which this search began, and at which it is to end."""
    end: float
    starters: int
    """How many known points its start may take."""


Series = Annotated[SeriesRecord, Memory()]


@helper
def _length(state: State, number: int) -> float:
    """The share of the budget that a search gets."""
    if number <= 2:
        return _SCOUT if number == 1 else _MIDDLE
    return _ENDS / state.objective_count if number <= 2 + state.objective_count else _FILL


@helper
def _aim(number: int, shares: Reals) -> None:
    """Place a search's anchor, in shares of the front's extent from its ideal point."""
    count = len(shares)
    if number <= 2 + count:
        for k in range(count):
            shares[k] = 1.0 / count if number <= 2 else -3.0 if k == number - 3 else 3.0
        return
    # Roberts' sequence spreads any number of points evenly, and these cuts put them on a simplex.
    ratio, left = 2.0, 1.0
    for _ in range(30):
        ratio = exp(log(1.0 + ratio) / count)
    for k in range(count - 1):
        u = (0.5 + (number - 2 - count) / ratio ** (k + 1)) % 1.0
        shares[k] = left * (1.0 - exp(log(max(u, 1e-9)) / (count - 1 - k)))
        left -= shares[k]
    shares[count - 1] = left
    for k in range(count):
        shares[k] = (shares[k] - 1.0 / count) * _STRETCH + 1.0 / count


@helper
def set_factors(state: State, work: Workspace, keys: Reals, count: int, weights: Reals) -> None:
    """Scale each objective by the archive's extent, and put the anchor at its ideal point.

    Where that has next to no extent, the members' does instead, and then the objective's own size.
    """
    if count:
        measure_archive(work, keys, count)
    for k in range(len(keys)):
        ideal, lowest, highest = work.ideal[k], math.inf, -math.inf
        for i in range(state.size):
            if is_finite(state.funs[i]):
                lowest = min(lowest, state.objectives[i, k])
                highest = max(highest, state.objectives[i, k])
        if not count:
            ideal = lowest if is_finite(lowest) else 0.0
        extent, spread = work.extent[k] if count else 0.0, max(distance(highest, ideal), 0.0)
        if extent <= 1e-3 * spread or extent == 0.0:
            extent = spread or abs(ideal) or 1.0
        weights[ANCHOR, k], weights[FACTORS, k] = ideal, 1.0 / max(extent, 1e-300)


@helper
def _choose_starters(
    state: State, known: Reals, count: int, weights: Reals, starters: Reals
) -> int:
    """Copy the best distinct ones of `count` known points to `starters`, and return how many."""
    values, dim, found = state.work_values[:count], state.dim, 0
    for n in range(count):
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
def _set_box(state: State, starters: Reals, count: int, is_whole: bool) -> None:
    """Narrow the box to the neighbourhood of the best starters, in each variable on its own."""
    for j in range(state.dim):
        low, high = state.outer_low[j], state.outer_high[j]
        if not is_whole and count and not state.integers[j]:
            radius = 0.0
            for n in range(min(count, NEIGHBOURS)):
                radius = max(radius, abs(starters[n, j] - starters[0, j]))
            radius = max(_REACH * radius, _LEAST * (high - low))
            low, high = max(starters[0, j] - radius, low), min(starters[0, j] + radius, high)
        state.low[j], state.high[j] = low, high


@declare
def begin_series(state: State, series: Series, own: Table, best: Vector) -> bool:
    """Prepare a population's first start, and return whether a search can begin with it.

    If nothing has been evaluated, the objectives' sizes are unknown, and only the first one counts.
    """
    copy(best, state.best_x)
    best[state.dim] = math.inf
    state.size = state.member_count = 0
    series.number = series.starters = 0
    series.begin = series.end = state.progress
    for k in range(state.objective_count):
        own[ANCHOR, k], own[FACTORS, k] = 0.0, k == 0
    copy(state.low, state.outer_low)
    copy(state.high, state.outer_high)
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
    """If the current search has had its share, set up the next one, and return true."""
    if series.number and (state.progress < series.end or state.evaluations < _PER_DIM * state.dim):
        return False
    series.number += 1
    series.begin = state.progress
    series.end = min(state.progress + _length(state, series.number), 1.0)
    work = workspace_of(state, reals, integers)
    set_factors(state, work, keys, tally.count, own)
    shares = work.scores[: state.objective_count]
    _aim(series.number, shares)
    for k in range(len(shares)):
        own[ANCHOR, k] += shares[k] / own[FACTORS, k]
    archived = max(tally.count, tally.has_nearest)
    for n in range(archived):
        copy(known[n], migrants[rows[n]])
    for i in range(state.size):
        pack(state, i, known[archived + i])
    series.starters = _choose_starters(state, known, archived + state.size, own, starters)
    if series.starters:
        copy(best, starters[0])
    best[state.dim] = starters[0, state.dim + VALUE] if series.starters else math.inf
    is_whole = series.number <= 2 + state.objective_count or series.number % _WHOLE == 0
    _set_box(state, starters, series.starters, is_whole or not tally.count)
    left = state.max_evaluations - state.evaluations
    reset(state)
    state.max_evaluations = left
    # A start that evaluates only some of its trials must not be taken for the run's first batch.
    state.units_given = state.nfev + state.uncounted > 0
    return True


@declare
def resume_search(state: State, series: Series, own: Table, weights: Table, best: Vector) -> None:
    """Give the run a search's weights and best point, and the search its own progress and limits."""
    for row in range(len(own)):
        copy(weights[row], own[row])
    copy(state.best_x, best)
    state.best_value = best[state.dim]
    length, left = max(series.end - series.begin, 1e-9), max(1.0 - state.progress, 1e-9)
    if series.number and state.max_evaluations < NO_LIMIT // 2:
        part = clamp((series.end - state.progress) / left, 0.0, 1.0)
        state.max_evaluations = (
            state.evaluations + int(part * (state.max_evaluations - state.evaluations)) + 1
        )
    if series.number and state.max_iterations < NO_LIMIT:
        state.max_iterations = int(length * state.max_iterations) + 1
    state.spent = state.progress = clamp((state.progress - series.begin) / length, 0.0, 1.0)


@declare
def suspend_search(state: State, best: Vector) -> None:
    """Store a search's best point, since other populations change the run's."""
    copy(best, state.best_x)
    best[state.dim] = state.best_value


@declare
def recall_starters(state: State, series: Series, starters: Table) -> None:
    """Replace a start's first trials by known points, which need no evaluation."""
    if state.size or state.evaluated:
        return
    state.evaluated = min(series.starters, state.trial_count)
    for t in range(state.evaluated):
        copy(state.trials[t], starters[t])
        unpack_trial(state, t, starters[t, state.dim :])


@declare
def aim_at_member(
    state: State, weights: Table, tally: Tally, keys: Table, reals: Table, integers: IntegerTable
) -> None:
    """Make the active member the anchor, so that a local search improves all its objectives."""
    member = state.members[0]
    set_factors(state, workspace_of(state, reals, integers), keys, tally.count, weights)
    if is_finite(state.funs[member]):
        copy(weights[ANCHOR], state.objectives[member])
    copy(state.best_x, state.x[member])
    state.best_value = math.inf

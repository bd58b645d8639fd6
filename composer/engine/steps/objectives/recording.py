"""Recording trials that have several objectives, around the steps that record those with one."""

import math

import numpy as np

from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import HISTORY_GROWTH, SKIPPED
from composer.engine.steps.objectives.archive import Archive, Tally, clear, offer
from composer.engine.steps.objectives.weights import scalarised
from operators.core.intrinsics import call, rarely
from operators.core.marks import helper
from operators.core.state import Reals, State
from operators.declaring.declaration import declare
from operators.pareto.scaling import is_finite

# The words of `calls`: the entry and the slots of the usual recording, of `thin_archive`, and of
# `choose_front`. They hold only in one arena, so no saved array may copy them.
RECORD, RECORD_SLOT, THIN, THIN_SLOT, CHOOSE, CHOOSE_SLOT, CALL_WORDS = range(7)
# The words of `ideals_used`: the history's rows, and the evaluation from which a new one is due.
ROWS, DUE = range(2)


@helper
def _set_fun(state: State, t: int, weights: Table, is_weighted: bool) -> None:
    """Make one number of a trial's objectives. It is NaN after a failure, and they all are too."""
    objectives, fun, finite = state.trial_objectives[t], state.trial_funs[t], True
    for k in range(len(objectives)):
        finite &= is_finite(objectives[k])
    if rarely(fun != fun or not finite or (state.constrained and state.trial_status[t] == SKIPPED)):
        fun = math.nan if state.constrained and state.trial_status[t] == SKIPPED else fun
        for k in range(len(objectives)):
            fun = math.nan if objectives[k] != objectives[k] else fun
        for k in range(len(objectives) if fun != fun else 0):
            objectives[k] = math.nan
        state.trial_funs[t] = fun if fun != fun else math.inf
    else:
        # With no weights any number will do, and one that cannot tie with the best is quickest.
        state.trial_funs[t] = scalarised(objectives, weights) if is_weighted else state.looping


@helper
def _is_best(objectives: Reals, ideals: Reals, used: Indices) -> bool:
    """Whether some objective is better than in the last row of the history."""
    last, is_best = ideals[np.uint64(max(used[ROWS] - 1, 0))], used[ROWS] == 0
    for k in range(len(objectives)):
        is_best |= objectives[k] < last[1 + k]
    return is_best


@helper
def _note_ideal(objectives: Reals, evaluations: int, ideals: Reals, used: Indices) -> None:
    """Add to the history of each objective's best, whose rows begin with their evaluations."""
    last, is_first = ideals[max(used[ROWS] - 1, 0)], used[ROWS] == 0
    if evaluations >= used[DUE]:
        used[ROWS], used[DUE] = used[ROWS] + 1, int(evaluations * HISTORY_GROWTH) + 1
    row = ideals[used[ROWS] - 1]
    for k in range(len(objectives)):
        row[1 + k] = objectives[k] if is_first else min(objectives[k], last[1 + k])
    row[0] = evaluations


@declare
def record_objectives(
    state: State,
    calls: Indices,
    weights: Table,
    is_weighted: bool,
    tally: Tally,
    keys: Table,
    rows: Indices,
    migrants: Table,
    points: Table,
    margins: Vector,
    marks: Indices,
    ideals: Table,
    ideals_used: Indices,
    has_statuses: bool,
) -> None:
    """Count and rank the finished trials, and offer them to the archive.

    A run improves whenever the archive takes a point.
    """
    first, evaluations, improved_at = state.evaluated, state.nfev, state.improved_at
    archive = Archive(keys, rows, migrants, points, margins)
    for t in range(first, state.last):
        _set_fun(state, t, weights, is_weighted)
    # The constraints' units come from the first batch, whose earlier slices are then judged anew.
    if state.nfev + state.uncounted == (0 if state.units_given else first):
        first = evaluations = ideals_used[ROWS] = ideals_used[DUE] = 0
        clear(tally, archive)
    call(state, calls[RECORD], calls[RECORD_SLOT])
    for t in range(first, state.last):
        evaluations += not has_statuses or state.trial_status[t] < SKIPPED
        is_best = _is_best(state.trial_objectives[t], ideals, ideals_used)
        if offer(state, tally, archive, t, marks, is_best):
            improved_at = state.nit + state.looping
            if is_best and tally.count:
                _note_ideal(state.trial_objectives[t], evaluations, ideals, ideals_used)
            if rarely(tally.count == len(rows)):
                call(state, calls[THIN], calls[THIN_SLOT])
    state.improved_at = improved_at

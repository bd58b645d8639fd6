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
# `choose_front`, which only Python calls.
RECORD, RECORD_SLOT, THIN, THIN_SLOT, CHOOSE, CHOOSE_SLOT = range(6)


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
        state.trial_funs[t] = scalarised(objectives, weights) if is_weighted else 0.0


@helper
def _note_ideal(objectives: Reals, evaluations: int, ideals: Reals, used: Indices) -> None:
    """Add to the history of each objective's best, whose rows begin with their evaluations."""
    last = ideals[np.uint64(max(used[0] - 1, 0))]
    is_better = used[0] == 0
    for k in range(len(objectives)):
        is_better |= objectives[k] < last[1 + k]
    if not is_better:
        return
    is_first = used[0] == 0
    if evaluations >= used[1]:
        used[0], used[1] = used[0] + 1, int(evaluations * HISTORY_GROWTH) + 1
    row = ideals[used[0] - 1]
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
    marks: Indices,
    ideals: Table,
    ideals_used: Indices,
    has_statuses: bool,
) -> None:
    """Count and rank the finished trials, and offer them to the archive.

    A run improves whenever the archive takes a point.
    """
    first, evaluations, improved_at = state.evaluated, state.nfev, state.improved_at
    archive = Archive(keys, rows, migrants, points)
    for t in range(first, state.last):
        _set_fun(state, t, weights, is_weighted)
    # The constraints' units come from the first batch, whose earlier slices are then judged anew.
    if not state.units_given and state.nfev + state.uncounted == first:
        first = evaluations = ideals_used[0] = ideals_used[1] = 0
        clear(tally, archive)
    call(state, calls[RECORD], calls[RECORD_SLOT])
    for t in range(first, state.last):
        evaluations += not has_statuses or state.trial_status[t] < SKIPPED
        if offer(state, tally, archive, t, marks):
            improved_at = state.nit + state.looping
            if tally.count:
                _note_ideal(state.trial_objectives[t], evaluations, ideals, ideals_used)
            if rarely(tally.count == len(rows)):
                call(state, calls[THIN], calls[THIN_SLOT])
    state.improved_at = improved_at

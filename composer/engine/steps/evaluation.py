"""Judging trials by the constraints: before the objective sees them, and with their values.

A constraint's unit is its median distance from its limit over the run's first batch, before any
projection, as a power of two. If that batch tells nothing, it is the first amount by which the
constraint is broken. So no unit changes once a violation has been measured in it.
"""

import math
from typing import NamedTuple

import numpy as np

from composer.engine.constraint_set import Matrix
from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import BARRED, DONE, RECALLED, WANTED, is_new_best, note_best
from composer.engine.steps.violations import (
    LANDED,
    ROUNDING,
    STRANDED,
    UNIT_SAMPLE,
    excess_of,
    product,
    tolerance_of,
)
from operators.core.marks import exact, helper
from operators.core.ranking import evaluated_violation, ranked_value, skipped_violation
from operators.core.state import Reals, State, copy, is_same
from operators.declaring.declaration import declare


class Judge(NamedTuple):
    tolerances: Vector
    projected: Indices
    kept: Indices
    units: Vector
    landed: Indices
    """How each trial's projection ended."""


@exact
def breach(state: State, judge: Judge, t: int, k: int, value: float) -> float:
    """What a trial breaks one constraint by; 0 if it holds."""
    excess, given = excess_of(state, k, value), judge.tolerances[k]
    if excess <= 0.0:
        return 0.0
    tolerance = tolerance_of(state, k, given, judge.units[k])
    if judge.projected[k] and given != given and judge.landed[t] == LANDED:
        return 0.0
    if judge.projected[k] and given != given and judge.landed[t] == STRANDED:
        # The unit comes from the whole box, in which the terms may be far larger than here.
        tolerance = min(tolerance, ROUNDING * judge.units[k])
    return excess if excess > tolerance else 0.0


@declare
def screen_trials(
    state: State,
    tolerances: Vector,
    projected: Indices,
    kept: Indices,
    units: Vector,
    landed: Indices,
    linear: Indices,
    starts: Indices,
    columns: Indices,
    entries: Vector,
) -> None:
    """Work out the linear constraints, and bar the trials that break one that is kept."""
    judge = Judge(tolerances, projected, kept, units, landed)
    matrix = Matrix(starts, columns, entries)
    for t in range(state.first, state.last):
        values, point, is_barred = state.trial_constraints[t], state.points[t], False
        for k in range(len(values)):
            if linear[k]:
                values[k] = product(matrix, k, point)
            if kept[k] and breach(state, judge, t, k, values[k]) > 0.0:
                is_barred = not state.pinned
        state.trial_status[t] = BARRED if is_barred else WANTED
        for k in range(len(values) if is_barred else 0):
            values[k] = values[k] if kept[k] or linear[k] else math.nan


@declare
def take_in(
    state: State,
    tolerances: Vector,
    projected: Indices,
    kept: Indices,
    units: Vector,
    landed: Indices,
    openings: Table,
    leaders: Table,
    logs: bool,
) -> None:
    """`record`, for a run with constraints, logarithms, noise or a cache."""
    judge = Judge(tolerances, projected, kept, units, landed)
    is_first_batch = not state.units_given and state.nfev + state.uncounted == state.evaluated
    if is_first_batch and state.last == state.trial_count:
        find_units(state, judge, openings)
        forget_results(state)
        is_first_batch = False
    first, state.evaluated = state.evaluated, state.last
    for t in range(first, state.last):
        mark, is_first = state.trial_status[t], state.nfev + state.uncounted == 0
        count_trial(state, t, mark)
        fun, violation = state.trial_funs[t], 0.0
        if state.constrained:
            violation = violation_of(state, judge, t, mark, not is_first_batch)
            state.trial_violations[t] = violation
        state.trial_values[t] = ranked_value(state, fun, violation, state.level)
        value = ranked_value(state, fun, violation, 0.0)
        if value <= state.best_value and is_new_best(state, t, value, is_first):
            note_best(state, t, value, state.nfev)
            if state.best_violation != 0.0:
                state.infeasible_at = state.nfev
            if logs:
                copy(state.best_x, state.trials[t])
            state.uncounted_streak = 0
        if len(leaders) and mark < BARRED:
            note_leader(state, leaders, t, value)


@helper
def count_trial(state: State, t: int, mark: int) -> None:
    if mark == BARRED:
        state.trial_funs[t] = math.nan
    if mark >= BARRED:
        state.uncounted += 1
        state.uncounted_streak += 1
    else:
        state.nfev += 1
        state.evaluations += 1
        state.nfail += math.isnan(state.trial_funs[t])
        state.uncounted_streak = 0


@exact
def violation_of(state: State, judge: Judge, t: int, mark: int, may_learn: bool) -> float:
    values, total = state.trial_constraints[t], 0.0
    if DONE < mark < BARRED or (mark == RECALLED and math.isnan(state.trial_funs[t])):
        for k in range(len(values)):
            values[k] = math.nan
        return math.inf
    for k in range(len(values)):
        amount = breach(state, judge, t, k, values[k])
        if amount > 0.0 and (mark != BARRED or judge.kept[k]):
            if may_learn and judge.units[k] == 0.0 and amount < math.inf:
                judge.units[k] = power_of_two(amount)
            total += max(amount / (judge.units[k] or 1.0), 1e-300)
    if mark == BARRED:
        return skipped_violation(total)
    return evaluated_violation(total)


@exact
def power_of_two(amount: float) -> float:
    """Dividing by it rounds nothing."""
    return np.int64(np.float64(max(amount, 1e-300)).view(np.int64) >> 52 << 52).view(np.float64)


@exact
def find_units(state: State, judge: Judge, openings: Reals) -> None:
    sizes = state.work_values
    for k in range(state.constraint_count):
        count = 0
        for t in range(max(state.last - UNIT_SAMPLE, 0), state.last):
            is_projected = judge.projected[k] != 0
            value = openings[t, k] if is_projected else state.trial_constraints[t, k]
            sizes[count] = abs(excess_of(state, k, value))
            is_known = (
                is_projected or state.trial_status[t] == DONE or state.trial_status[t] == BARRED
            )
            count += is_known and 0.0 < sizes[count] < math.inf
        median = 0.0
        for i in range(count):
            below = 0
            for other in range(count):
                below += sizes[other] < sizes[i]
            median = max(median, sizes[i]) if below <= count // 2 else median
        judge.units[k] = power_of_two(median) if count else 0.0


@helper
def forget_results(state: State) -> None:
    """The first batch is judged again once it has given the units."""
    state.evaluated = state.evaluations = state.nfev = state.nfail = state.uncounted = (
        state.uncounted_streak
    ) = 0
    state.history_count = state.infeasible_at = 0
    state.history_due = 0.0
    state.best_value = math.inf


@helper
def note_leader(state: State, leaders: Reals, t: int, value: float) -> None:
    """A row is a value, a trial and its point. The last is the worst, and no two are alike."""
    dim, place = state.dim, len(leaders) - 1
    if state.nfev == 1:
        for k in range(len(leaders)):
            leaders[k, 0] = math.inf
    if not value < leaders[place, 0]:
        return
    for k in range(len(leaders)):
        if leaders[k, 0] < math.inf and is_same(state.points[t], leaders[k, 1 + dim :]):
            place = k
    if not value < leaders[place, 0]:
        return
    while place and value < leaders[place - 1, 0]:
        copy(leaders[place], leaders[place - 1])
        place -= 1
    leaders[place, 0] = value
    copy(leaders[place, 1:], state.trials[t])
    copy(leaders[place, 1 + dim :], state.points[t])

"""The steps around the objective: screening trials before it, and recording them after it.

A constraint's unit is its median distance from its limit over the run's first batch, before any
projection, as a power of two. If that batch tells nothing, it is the first amount by which the
constraint is broken. So no unit changes once a violation has been measured in it.
"""

import math

import numpy as np

from composer.engine.constraint_set import Matrix
from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import CACHED, DONE, NEEDS_VALUE, SKIPPED, is_new_best, set_best
from composer.engine.steps.violations import UNIT_SAMPLE, Criteria, broken_by, excess_of, product
from operators.core.marks import exact, helper
from operators.core.ranking import evaluated_violation, ranked_value, skipped_violation
from operators.core.state import Reals, State, copy, is_same
from operators.declaring.declaration import declare

# A leader's row holds its value, then its trial from this index, and then its decoded point.
LEADER_VALUE, LEADER_TRIAL = 0, 1


@declare
def screen_trials(
    state: State,
    keep_feasible: Indices,
    units: Vector,
    convergence: Indices,
    linear: Indices,
    starts: Indices,
    columns: Indices,
    entries: Vector,
) -> None:
    """Evaluate the linear constraints, and skip each trial that breaks a `keep_feasible` one."""
    criteria = Criteria(keep_feasible, units, convergence)
    matrix = Matrix(starts, columns, entries)
    for t in range(state.first, state.last):
        values, point = state.trial_constraints[t], state.points[t]
        is_skipped = False
        for k in range(len(values)):
            if linear[k]:
                values[k] = product(matrix, k, point)
            if keep_feasible[k] and broken_by(state, criteria, t, k, values[k]) > 0.0:
                is_skipped = not state.pinned
        state.trial_status[t] = SKIPPED if is_skipped else NEEDS_VALUE
        if is_skipped:
            for k in range(len(values)):
                values[k] = values[k] if keep_feasible[k] or linear[k] else math.nan


@declare
def record_trials(
    state: State,
    keep_feasible: Indices,
    units: Vector,
    convergence: Indices,
    initial_values: Table,
    leaders: Table,
    transformed: bool,
) -> None:
    """Count and rank the finished trials, and update the best point and the leaders.

    This step replaces `record_plain_trials` in a run with constraints, logarithms, noise or a
    cache. `initial_values` are the equalities' values before the projection.
    """
    criteria = Criteria(keep_feasible, units, convergence)
    is_first_batch = not state.units_given and state.nfev + state.uncounted == state.evaluated
    if is_first_batch and state.last == state.trial_count:
        find_units(state, criteria, initial_values)
        reset_counts(state)
        is_first_batch = False
    first, state.evaluated = state.evaluated, state.last
    for t in range(first, state.last):
        status = state.trial_status[t]
        is_first = state.nfev + state.uncounted == 0
        count_trial(state, t, status)
        fun, violation = state.trial_funs[t], 0.0
        if state.constrained:
            violation = violation_of(state, criteria, t, status, not is_first_batch)
            state.trial_violations[t] = violation
        state.trial_values[t] = ranked_value(state, fun, violation, state.level)
        value = ranked_value(state, fun, violation, 0.0)
        if value <= state.best_value and is_new_best(state, t, value, is_first):
            set_best(state, t, value, state.nfev)
            if state.best_violation != 0.0:
                state.infeasible_at = state.nfev
            if transformed:
                copy(state.best_x, state.trials[t])
            state.uncounted_streak = 0
        if len(leaders) and is_first:
            for k in range(len(leaders)):
                leaders[k, LEADER_VALUE] = math.inf
        if len(leaders) and status != SKIPPED:
            update_leaders(state, leaders, t, value)


@helper
def count_trial(state: State, t: int, status: int) -> None:
    """Count a trial as an evaluation, or as one that needed no call of the objective."""
    if status == SKIPPED:
        state.trial_funs[t] = math.nan
    if status >= SKIPPED:
        state.uncounted += 1
        state.uncounted_streak += 1
    else:
        state.nfev += 1
        state.evaluations += 1
        state.nfail += math.isnan(state.trial_funs[t])
        state.uncounted_streak = 0


@exact
def violation_of(state: State, criteria: Criteria, t: int, status: int, may_learn: bool) -> float:
    """A trial's violation. If `may_learn`, a broken constraint that lacks a unit gets one."""
    values, total = state.trial_constraints[t], 0.0
    if DONE < status < SKIPPED or (status == CACHED and math.isnan(state.trial_funs[t])):
        for k in range(len(values)):
            values[k] = math.nan
        return math.inf
    for k in range(len(values)):
        amount = broken_by(state, criteria, t, k, values[k])
        if amount > 0.0 and (status != SKIPPED or criteria.keep_feasible[k]):
            if may_learn and criteria.units[k] == 0.0 and amount < math.inf:
                criteria.units[k] = power_of_two(amount)
            total += max(amount / (criteria.units[k] or 1.0), 1e-300)
    if status == SKIPPED:
        return skipped_violation(total)
    return evaluated_violation(total)


@exact
def power_of_two(amount: float) -> float:
    """Round down to a power of two, by which a division is exact."""
    return np.int64(np.float64(max(amount, 1e-300)).view(np.int64) >> 52 << 52).view(np.float64)


@exact
def find_units(state: State, criteria: Criteria, initial_values: Reals) -> None:
    """Set each constraint's unit from the last trials of the first batch."""
    sizes = state.work_values
    for k in range(state.constraint_count):
        count = 0
        for t in range(max(state.last - UNIT_SAMPLE, 0), state.last):
            is_projected = state.projected[k] != 0
            value = initial_values[t, k] if is_projected else state.trial_constraints[t, k]
            sizes[count] = abs(excess_of(state, k, value))
            is_known = is_projected or state.trial_status[t] in (DONE, SKIPPED)
            count += is_known and 0.0 < sizes[count] < math.inf
        median = 0.0
        for i in range(count):
            below = 0
            for other in range(count):
                below += sizes[other] < sizes[i]
            median = max(median, sizes[i]) if below <= count // 2 else median
        criteria.units[k] = power_of_two(median) if count else 0.0


@helper
def reset_counts(state: State) -> None:
    """Undo the recording of the first batch, which is recorded again with the new units."""
    state.evaluated = state.evaluations = state.nfev = state.nfail = 0
    state.uncounted = state.uncounted_streak = state.history_count = state.infeasible_at = 0
    state.history_due = 0.0
    state.best_value = math.inf


@helper
def update_leaders(state: State, leaders: Reals, t: int, value: float) -> None:
    """Insert a trial among a noisy run's leaders, which are distinct and sorted, best first."""
    point, point_start = state.points[t], LEADER_TRIAL + state.dim
    rank = len(leaders) - 1
    if not value < leaders[rank, LEADER_VALUE]:
        return
    for k in range(len(leaders)):
        if leaders[k, LEADER_VALUE] < math.inf and is_same(point, leaders[k, point_start:]):
            rank = k
    if not value < leaders[rank, LEADER_VALUE]:
        return
    while rank and value < leaders[rank - 1, LEADER_VALUE]:
        copy(leaders[rank], leaders[rank - 1])
        rank -= 1
    leaders[rank, LEADER_VALUE] = value
    copy(leaders[rank, LEADER_TRIAL:], state.trials[t])
    copy(leaders[rank, point_start:], point)

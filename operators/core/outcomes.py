"""An evaluation's outcome, and every way in which one is copied, packed or unpacked.

    part         is
    value        the one number that ranks the point; see `ranking.py`
    fun          what the objective returned; with several, those as one number under the weights
    violation    the sum of what the constraints are broken by, each in its own unit
    objectives   each of several objectives, times its sign; none in a run with one
    constraints  what the constraints returned

Each part is an array for the members and another for the trials, so that loops over the values
stay fast. A new part is added in this file, and to the registers.

A *packed* outcome is one row with all the parts in that order. The *raw* outcome is only what the
user's functions returned: `fun`, and then the constraints. Python's raw rows begin with any
objectives. Checkpoints hold rows of both kinds.
"""

from typing import Any

import numpy as np

from operators.core.intrinsics import rarely
from operators.core.marks import helper
from operators.core.ranking import ranked_value
from operators.core.rearranging import copy, note_changed
from operators.core.registers import Integers, Reals

VALUE, FUN, VIOLATION, OBJECTIVES = range(4)
RAW_FUN, RAW_CONSTRAINTS = range(2)


def outcome_arrays(constraints: int | None, objectives: int) -> dict[str, tuple[int, ...]]:
    """The members' arrays, each with the shape of an entry. The trials' names add "trial_".

    `constraints` is the number of their values, or None if the problem has none.
    """
    arrays: dict[str, tuple[int, ...]] = {"values": (), "funs": (), "violations": ()}
    if constraints is not None:
        arrays["constraints"] = (constraints,)
    if objectives:
        arrays["objectives"] = (objectives,)
    return arrays


def packed_width(constraints: int, objectives: int) -> int:
    return OBJECTIVES + objectives + constraints


def raw_width(constraints: int, objectives: int = 0) -> int:
    return objectives + RAW_CONSTRAINTS + constraints


@helper
def packed_objectives(state: Any, row: Reals) -> Reals:
    return row[OBJECTIVES : OBJECTIVES + state.objective_count]


@helper
def packed_constraints(state: Any, row: Reals) -> Reals:
    return row[OBJECTIVES + state.objective_count :]


@helper
def copy_to_member(state: Any, member: Any, trial: Any) -> None:
    """Give a member the outcome of a trial."""
    note_changed(state, np.int64(member), np.int64(member) + 1)
    state.values[member] = state.trial_values[trial]
    state.funs[member] = state.trial_funs[trial]
    state.violations[member] = state.trial_violations[trial]
    if rarely(state.constraint_count | state.objective_count):
        copy(state.objectives[member], state.trial_objectives[trial])
        copy(state.constraints[member], state.trial_constraints[trial])


@helper
def copy_to_trial(state: Any, target: int, source: int) -> None:
    """Give one trial the outcome of another."""
    state.trial_values[target] = state.trial_values[source]
    state.trial_funs[target] = state.trial_funs[source]
    state.trial_violations[target] = state.trial_violations[source]
    copy(state.trial_objectives[target], state.trial_objectives[source])
    copy(state.trial_constraints[target], state.trial_constraints[source])


@helper
def copy_to_best(state: Any, trial: Any, value: float) -> None:
    """Make a trial's outcome the run's best. `value` ranks it with no epsilon level."""
    state.best_value = value
    state.best_fun = state.trial_funs[trial]
    state.best_violation = state.trial_violations[trial]
    if rarely(state.constraint_count):
        copy(state.best_constraints, state.trial_constraints[trial])


@helper
def pack_member(state: Any, member: int, row: Reals) -> None:
    """Write a member's packed outcome."""
    row[VALUE] = state.values[member]
    row[FUN] = state.funs[member]
    row[VIOLATION] = state.violations[member]
    copy(row[OBJECTIVES:], state.objectives[member])
    copy(packed_constraints(state, row), state.constraints[member])


@helper
def pack_trial(state: Any, trial: int, row: Reals) -> None:
    """Write a trial's packed outcome."""
    row[VALUE] = state.trial_values[trial]
    row[FUN] = state.trial_funs[trial]
    row[VIOLATION] = state.trial_violations[trial]
    copy(row[OBJECTIVES:], state.trial_objectives[trial])
    copy(packed_constraints(state, row), state.trial_constraints[trial])


@helper
def packed_value(state: Any, row: Reals) -> float:
    """The value of a packed outcome here. The population that packed it may rank otherwise."""
    if state.constrained:
        return ranked_value(state, row[FUN], row[VIOLATION], state.level)
    return row[VALUE]


@helper
def unpack_member(state: Any, member: int, row: Reals) -> None:
    """Give a member a packed outcome, ranked as this population ranks."""
    note_changed(state, member, member + 1)
    state.values[member] = packed_value(state, row)
    state.funs[member] = row[FUN]
    state.violations[member] = row[VIOLATION]
    copy(state.objectives[member], row[OBJECTIVES:])
    copy(state.constraints[member], packed_constraints(state, row))


@helper
def unpack_trial(state: Any, trial: int, row: Reals) -> None:
    """Give an evaluated trial a packed outcome, ranked as this population ranks."""
    state.trial_values[trial] = packed_value(state, row)
    state.trial_funs[trial] = row[FUN]
    state.trial_violations[trial] = row[VIOLATION]
    copy(state.trial_objectives[trial], row[OBJECTIVES:])
    copy(state.trial_constraints[trial], packed_constraints(state, row))


@helper
def pack_raw_member(state: Any, member: int, row: Reals) -> None:
    """Write a member's raw outcome."""
    row[RAW_FUN] = state.funs[member]
    copy(row[RAW_CONSTRAINTS:], state.constraints[member])


@helper
def pack_raw_trial(state: Any, trial: int, row: Reals) -> None:
    """Write a trial's raw outcome."""
    row[RAW_FUN] = state.trial_funs[trial]
    copy(row[RAW_CONSTRAINTS:], state.trial_constraints[trial])


def packed_trial(state: Any, trial: int) -> Reals:
    """An evaluated trial's row, followed by its packed outcome. It is for Python alone."""
    first = state.trial_values[trial], state.trial_funs[trial], state.trial_violations[trial]
    rest = state.trial_objectives[trial], state.trial_constraints[trial]
    return np.concatenate([state.trials[trial], first, *rest])


def raw_outcomes(state: Any, trials: Integers | slice) -> Reals:
    """The raw outcomes of several trials, a row each. It is for Python alone."""
    objectives, funs = state.trial_objectives[trials], state.trial_funs[trials, None]
    return np.concatenate([objectives, funs, state.trial_constraints[trials]], 1)


def set_raw_outcomes(state: Any, trials: Integers | slice, rows: Reals) -> None:
    """Give several trials these raw outcomes. It is for Python alone."""
    if count := state.objective_count:
        state.trial_objectives[trials], rows = rows[:, :count], rows[:, count:]
    state.trial_funs[trials] = rows[:, RAW_FUN]
    state.trial_constraints[trials] = rows[:, RAW_CONSTRAINTS:]

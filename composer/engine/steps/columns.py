"""The engine's steps that update the columns as members and trials change."""

from typing import Annotated

from composer.engine.steps.control import Indices, Vector
from operators.core.layout import FROM_POINT, FROM_VALUE
from operators.core.marks import helper
from operators.core.parameters import Memory
from operators.core.rearranging import copy, draw_start, lineage
from operators.core.registers import Reals
from operators.core.state import ARRIVED, DISCARDED, PROPOSED, REPLACED, State, notify_columns
from operators.declaring.declaration import declare

Rows = Annotated[Reals, Memory(0, "dim")]


@helper
def entry(state: State, offset: int, width: int, index: int) -> Reals:
    """The entry of one member or trial, in the array that begins at `offset`."""
    return state.arena[offset + index * width : offset + (index + 1) * width]


@helper
def initialise(state: State, numbers: Reals, origin: int, member: int) -> None:
    """Give a new member's or trial's entry its first value, as `Carried.origin` says."""
    if origin == FROM_POINT:
        copy(numbers, state.x[member])
    elif origin == FROM_VALUE:
        numbers[0] = state.values[member]
    elif origin >= 0:
        draw_start(state, numbers, origin)


@declare
def update_columns(state: State) -> None:
    """Update each column for `state.event`. The state's methods call this step."""
    event, member, trial = state.event, state.event_member, state.event_trial
    is_new = event == ARRIVED or (event == REPLACED and lineage(state, trial) < 0)
    for c in range(state.carried_count):
        carried = state.carried[c]  # The fields of `Carried`, in their order.
        own, width, of_trials, origin = carried[0], carried[1], carried[2], carried[3]
        follows = carried[4]
        on_trials = follows and origin >= 0
        if event == REPLACED and follows:
            copy(entry(state, own, width, member), entry(state, of_trials, width, trial))
        elif is_new:
            initialise(state, entry(state, own, width, member), origin, member)
        elif event == PROPOSED and on_trials and member < 0:
            initialise(state, entry(state, of_trials, width, trial), origin, member)
        elif event == PROPOSED and on_trials:
            copy(entry(state, of_trials, width, trial), entry(state, own, width, member))
        elif event == DISCARDED and on_trials:
            last = entry(state, of_trials, width, state.trial_count - 1)
            copy(entry(state, of_trials, width, trial), last)


@declare
def count_pending(state: State, count: Indices) -> None:
    """Store the number of pending trials, for `fill_trial_columns`."""
    count[0] = state.trial_count - state.evaluated


@declare
def fill_trial_columns(state: State, count: Indices) -> None:
    """Fill in the columns of the trials that have been proposed since `count_pending`."""
    for t in range(state.evaluated + count[0], state.trial_count):
        notify_columns(state, PROPOSED, lineage(state, t), t)


@declare
def follow_trials(state: State, position: Rows) -> None:
    """Put each particle at the point that has been evaluated for it."""
    trials = state.trials
    for t in range(state.evaluated):
        i = lineage(state, t)
        if i >= 0:
            for j in range(state.dim):
                position[i, j] = trials[t, j]


@declare
def copy_column_to_trials(state: State, column: Vector, numbers: Vector) -> None:
    """Copy to each trial its partner's entry of a column."""
    for t in range(state.trial_count):
        numbers[t] = column[state.partner(t)]

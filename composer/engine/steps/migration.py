"""Passing from one population to another, and carrying members between them.

A member travels as a row of a parcel: its point, then its value, its objective, its violation and
its constraints.
"""

from composer.engine.steps.executor import forget
from operators.core.layout import POPULATION_WORDS
from operators.core.marks import helper
from operators.core.ranking import ranked_value
from operators.core.state import ARRIVED, Reals, State, copy, is_same, notify_columns

EXTRAS = 3


@helper
def switch(state: State, home: int) -> None:
    words, old = state.arena_bits, state.home
    copy(words[old:], words[:POPULATION_WORDS])
    copy(words, words[home : home + POPULATION_WORDS])


@helper
def make_new(state: State) -> None:
    """A search may have been cut short anywhere in its steps."""
    state.iteration = state.evaluations = state.successes = 0
    state.depth = state.member_start = 0
    forget(state, True)


@helper
def return_to(state: State, host: int) -> None:
    switch(state, host)
    state.evaluations += state.nfev - state.left_at


@helper
def pack(state: State, member: int, row: Reals) -> None:
    copy(row, state.x[member])
    row[state.dim] = state.values[member]
    row[state.dim + 1] = state.funs[member]
    row[state.dim + 2] = state.violations[member]
    copy(row[state.dim + EXTRAS :], state.constraints[member])


@helper
def value_of(state: State, row: Reals) -> float:
    """It may come from a population that relaxes the constraints more, or less."""
    if state.constrained:
        return ranked_value(state, row[state.dim + 1], row[state.dim + 2], state.level)
    return row[state.dim]


@helper
def is_at(state: State, member: int, row: Reals) -> bool:
    return state.values[member] == value_of(state, row) and is_same(state.x[member], row)


@helper
def settle(state: State, member: int, row: Reals) -> None:
    """Replace a member outright."""
    copy(state.x[member], row)
    state.values[member] = value_of(state, row)
    state.funs[member] = row[state.dim + 1]
    state.violations[member] = row[state.dim + 2]
    copy(state.constraints[member], row[state.dim + EXTRAS :])
    if state.column_update_entry:
        notify_columns(state, ARRIVED, member, -1)


@helper
def welcome(state: State, row: Reals) -> None:
    """Let it replace the worst member, if it is better and not here already."""
    values, value, worse, equal = state.values, value_of(state, row), 0, 0
    for i in range(len(values)):
        worse += values[i] > value
        equal += values[i] == value
    for i in range(len(values) if equal else 0):
        if is_at(state, i, row):
            return
    if worse:
        settle(state, state.worst(), row)

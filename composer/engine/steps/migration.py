"""Passing from one population to another, and carrying members between them.

A member travels as a row of a migrant buffer: its point, and then its packed outcome.
"""

from composer.engine.steps.executor import forget
from operators.core.layout import POPULATION_WORDS
from operators.core.marks import helper
from operators.core.outcomes import pack_member, packed_value, unpack_member
from operators.core.state import ARRIVED, Reals, State, copy, is_same, notify_columns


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
    pack_member(state, member, row[state.dim :])


@helper
def value_of(state: State, row: Reals) -> float:
    return packed_value(state, row[state.dim :])


@helper
def is_at(state: State, member: int, row: Reals) -> bool:
    return state.values[member] == value_of(state, row) and is_same(state.x[member], row)


@helper
def settle(state: State, member: int, row: Reals) -> None:
    """Replace a member outright."""
    copy(state.x[member], row)
    unpack_member(state, member, row[state.dim :])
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

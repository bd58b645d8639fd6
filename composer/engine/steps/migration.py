"""Switching from one population to another, and moving members between them.

A member travels as a row of a migrant buffer: its point, and then its packed outcome.
"""

from composer.engine.steps.executor import clear_memories
from operators.core.layout import POPULATION_WORDS
from operators.core.marks import helper
from operators.core.outcomes import pack_member, packed_value, unpack_member
from operators.core.state import ARRIVED, Reals, State, copy, is_same, notify_columns


@helper
def switch(state: State, home: int) -> None:
    """Put the registers of the population at `home` in the header, and store those there now."""
    words, old = state.arena_bits, state.home
    copy(words[old:], words[:POPULATION_WORDS])
    copy(words, words[home : home + POPULATION_WORDS])


@helper
def reset(state: State) -> None:
    """Reset a subpopulation for a new start. A search may have been cut short in any step."""
    state.iteration = state.evaluations = state.successes = 0
    state.depth = state.member_start = 0
    clear_memories(state, True)


@helper
def return_to(state: State, host: int) -> None:
    """Switch back to the host, and add its subpopulation's evaluations to its own."""
    switch(state, host)
    state.evaluations += state.nfev - state.left_at


@helper
def pack(state: State, member: int, row: Reals) -> None:
    """Write a member to a row of a migrant buffer."""
    copy(row, state.x[member])
    pack_member(state, member, row[state.dim :])


@helper
def value_of(state: State, row: Reals) -> float:
    """A migrant's value, as this population ranks it."""
    return packed_value(state, row[state.dim :])


@helper
def is_at(state: State, member: int, row: Reals) -> bool:
    """Whether a member has a migrant's point and value."""
    return state.values[member] == value_of(state, row) and is_same(state.x[member], row)


@helper
def unpack(state: State, member: int, row: Reals) -> None:
    """Replace a member by a migrant, whatever their values."""
    copy(state.x[member], row)
    unpack_member(state, member, row[state.dim :])
    if state.column_update_entry:
        notify_columns(state, ARRIVED, member, -1)


@helper
def admit(state: State, row: Reals) -> None:
    """Replace the worst member by a migrant, if that is better and not a member already."""
    values, value = state.values, value_of(state, row)
    worse = equal = 0
    for i in range(len(values)):  # With no branch, so that it is vectorised.
        worse += values[i] > value
        equal += values[i] == value
    if equal:
        for i in range(len(values)):
            if is_at(state, i, row):
                return
    if worse:
        unpack(state, state.worst(), row)

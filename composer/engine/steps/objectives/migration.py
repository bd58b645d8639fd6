"""Moving members between populations whose values do not compare, since each ranks in its own way.

Migrants are judged by their objectives, and the population then ranks anew.
"""

from composer.engine.steps.control import Indices, Table
from composer.engine.steps.islands import Rounds, is_sent, send_migrants, set_size
from composer.engine.steps.migration import switch, unpack
from operators.core.marks import helper
from operators.core.outcomes import FUN, VIOLATION, packed_objectives
from operators.core.ranking import is_acceptable, ranked_value
from operators.core.state import Reals, State, is_same
from operators.declaring.declaration import declare, switching
from operators.pareto.dominance import covers


@helper
def admit_undominated(state: State, row: Reals) -> None:
    """Replace the worst member by a migrant, unless some member is as good in every way.

    The only member of a population makes way only for a migrant that dominates it.
    """
    outcome, worst = row[state.dim :], state.worst()
    new, is_new_acceptable = (
        packed_objectives(state, outcome),
        is_acceptable(state, outcome[FUN], outcome[VIOLATION]),
    )
    value = ranked_value(state, outcome[FUN], outcome[VIOLATION], state.level)
    is_admitted = is_new_acceptable or value < state.values[worst]
    for i in range(state.size):
        is_admitted &= not is_same(state.x[i], row)
        if is_new_acceptable and is_acceptable(state, state.funs[i], state.violations[i]):
            is_admitted &= not covers(state.objectives[i], new)
            is_admitted &= state.size > 1 or covers(new, state.objectives[i])
    if is_admitted:
        best = state.values[state.best()]
        unpack(state, worst, row)
        state.values[worst] = best if is_new_acceptable else value


@switching
def migrate_undominated(
    state: State,
    rounds: Rounds,
    homes: Indices,
    buffer: Table,
    counts: Indices,
    every: int,
    to_all: bool,
) -> None:
    """Do what `migrate` does, but admit migrants by their objectives."""
    host = state.home
    for receiver in range(send_migrants(state, rounds, homes, buffer, counts, every)):
        switch(state, homes[receiver])
        for row in range(len(buffer)):
            if is_sent(row, receiver, buffer, counts, to_all):
                admit_undominated(state, buffer[row])
    switch(state, host)


@declare
def take_moved_members(state: State, buffer: Table, edges: Indices, first: int, last: int) -> None:
    """Do what `take_members` does, but know an unchanged member by its point alone."""
    known = set_size(state, edges[last] - edges[first])
    for i in range(state.size):
        if i >= known or not is_same(state.x[i], buffer[edges[first] + i]):
            unpack(state, i, buffer[edges[first] + i])

"""The engine's steps that give islands their turns, and migrate members between them."""

from typing import Annotated

from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.migration import admit, is_at, pack, reset, return_to, switch, unpack
from operators.core.marks import helper
from operators.core.parameters import Memory
from operators.core.rearranging import note_changed
from operators.core.state import Reals, State
from operators.declaring.declaration import declare, switching


class RoundsRecord:
    """What a host remembers of its islands' turns. The fields' names are checkpoint keys."""

    started: bool
    finished: int
    turns: int
    """The turns given in this round."""
    island: int
    """The island whose turn it is. The next two are the run's when that turn began."""
    nfev: int
    best_value: float


Rounds = Annotated[RoundsRecord, Memory()]
# An island's record: its evaluations, and its own and the run's at its last success.
SPENT, SPENT_AT_SUCCESS, NFEV_AT_SUCCESS = range(3)


@switching
def enter_island(state: State, home: int, part: float, is_new: bool) -> None:
    """Switch to an island, which takes its host's progress and `part` of the budget left."""
    progress, iterations, stop = state.progress, state.max_iterations, state.stop
    left = state.max_evaluations - state.evaluations
    state.left_at = state.nfev
    switch(state, home)
    if is_new:
        reset(state)
    note_changed(state, 0, state.size)  # A group may have brought members of its own.
    state.spent = state.progress = progress
    state.max_iterations = iterations
    state.max_evaluations = state.evaluations + (left if part >= 1.0 else int(part * left) + 1)
    state.stop = stop


@switching
def leave_island(state: State, host: int, iterations: int) -> None:
    """Count an island's iterations, and switch back to its host."""
    state.iteration += iterations
    state.clear_trials()
    return_to(state, host)


@declare
def is_unstarted(state: State, rounds: Rounds) -> bool:
    """Return whether the islands have yet to start, and mark them as started."""
    started = rounds.started
    rounds.started = True
    return not started


@declare
def pick_island(
    state: State, rounds: Rounds, shares: Vector, clocks: Vector, gains: Vector, by_progress: bool
) -> int:
    """Return the island whose turn it is, or -1 after as many turns as there are islands.

    An island's clock runs by its evaluations over its share, and the one furthest behind goes next.
    If `by_progress`, four fifths of each share go by how often its recent turns lowered the best.
    """
    count = len(shares)
    if rounds.turns:
        last, total, latest = rounds.island, 0.0, 0.0
        gains[last] += 0.2 * ((state.best_value < rounds.best_value) - gains[last])
        for k in range(count):
            total += gains[k]
            latest = max(latest, clocks[k])
        share = shares[last]
        if by_progress and total > 1e-3:
            share = 0.2 * share + 0.8 * gains[last] / total
        made = state.nfev - rounds.nfev
        clocks[last] = clocks[last] + made / share if made else latest + 1.0
    if rounds.turns == count:
        rounds.turns = 0
        return -1
    island = 0
    for k in range(count):
        island = k if clocks[k] < clocks[island] else island
    rounds.turns += 1
    rounds.island = island
    rounds.nfev = state.nfev
    rounds.best_value = state.best_value
    return island


@declare
def favour_progress(
    state: State, rounds: Rounds, records: Table, given: Vector, shares: Vector, factor: float
) -> None:
    """Give up to `factor` times its share to the island that last lowered the best value.

    The others that have done so get a fifth of that favour. It fades as an island goes on spending
    with no success.
    """
    own, leader = records[rounds.island], 0
    if rounds.turns:
        own[SPENT] += state.nfev - rounds.nfev
        if rounds.best_value - state.best_value > 1e-9 * abs(state.best_value):
            own[SPENT_AT_SUCCESS], own[NFEV_AT_SUCCESS] = own[SPENT], state.nfev
    for k in range(len(shares)):
        leader = k if records[k, NFEV_AT_SUCCESS] > records[leader, NFEV_AT_SUCCESS] else leader
    for k in range(len(shares)):
        recency = records[k, SPENT_AT_SUCCESS] / max(records[k, SPENT], 1.0)
        favour = recency**2 * (1.0 if k == leader else 0.2)
        shares[k] = given[k] * (1.0 + (factor - 1.0) * favour)


@switching
def migrate(
    state: State,
    rounds: Rounds,
    homes: Indices,
    buffer: Table,
    counts: Indices,
    every: int,
    to_all: bool,
) -> None:
    """Send each population's best members to the next on the ring, or to all the others.

    Each population fills its own section of the migrant buffer first.
    """
    host = state.home
    for receiver in range(send_migrants(state, rounds, homes, buffer, counts, every)):
        switch(state, homes[receiver])
        for row in range(len(buffer)):
            if is_sent(row, receiver, buffer, counts, to_all):
                admit(state, buffer[row])
    switch(state, host)


@helper
def send_migrants(
    state: State, rounds: Rounds, homes: Indices, buffer: Table, counts: Indices, every: int
) -> int:
    """Fill the migrant buffer if a migration is due, and return how many populations take part."""
    rounds.finished += 1
    if rounds.finished % every:
        return 0
    room = len(buffer) // len(homes)
    for sender in range(len(homes)):
        switch(state, homes[sender])
        counts[sender] = min(room, state.size)
        send_best(state, buffer, sender * room, counts[sender])
    return len(homes)


@helper
def is_sent(row: int, receiver: int, buffer: Table, counts: Indices, to_all: bool) -> bool:
    """Whether a row of the migrant buffer holds a migrant for this population."""
    sender, k = divmod(row, len(buffer) // len(counts))
    is_next = sender + 1 in (receiver, receiver + len(counts))
    return k < counts[sender] and sender != receiver and (to_all or is_next)


@helper
def send_best(state: State, buffer: Reals, first: int, count: int) -> None:
    """Write the best `count` members to the migrant buffer, from row `first` on."""
    if count == 1:
        pack(state, state.best(), buffer[first])
        return
    ranking = state.order(state.values)
    for k in range(count):
        pack(state, ranking[k], buffer[first + k])


@declare
def send_members(state: State, buffer: Table, edges: Indices, first: int, is_island: bool) -> None:
    """Write all members to the migrant buffer from `edges[first]`. An island sets the next edge."""
    if is_island:
        edges[first + 1] = edges[first] + state.size
    for i in range(state.size):
        pack(state, i, buffer[edges[first] + i])


@declare
def take_members(state: State, buffer: Table, edges: Indices, first: int, last: int) -> None:
    """Make the migrants between two edges the members. Unchanged members keep their columns."""
    known = set_size(state, edges[last] - edges[first])
    for i in range(state.size):
        if i >= known or not is_at(state, i, buffer[edges[first] + i]):
            unpack(state, i, buffer[edges[first] + i])


@helper
def set_size(state: State, size: int) -> int:
    """Give the population this many members, for the caller to fill in. Return how many it had."""
    known = state.size
    if size != known:
        state.size = state.member_count = state.wanted = size
        for i in range(size):
            state.members[i] = i
    return known

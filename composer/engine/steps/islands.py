"""The engine's steps that give islands their turns, and carry members between them."""

from typing import Annotated

from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.migration import (
    is_at,
    make_new,
    pack,
    return_to,
    settle,
    switch,
    welcome,
)
from operators.core.marks import helper
from operators.core.parameters import Memory
from operators.core.state import Reals, State
from operators.declaring.declaration import declare, switching


class Rounds:
    """What a host knows of its islands."""

    started: bool
    finished: int
    turns: int
    """The turns given in this round."""
    island: int
    """Whose turn it is, and the evaluations and the best value when that began."""
    nfev: int
    best_value: float


Ledger = Annotated[Rounds, Memory()]


@switching
def enter_island(state: State, home: int, part: float, is_new: bool) -> None:
    """An island is as far through the run as its host, and expects a part of what is left."""
    progress, iterations, stop = state.progress, state.max_iterations, state.stop
    left = state.max_evaluations - state.evaluations
    state.left_at = state.nfev
    switch(state, home)
    if is_new:
        make_new(state)
    state.spent = state.progress = progress
    state.max_iterations = iterations
    state.max_evaluations = state.evaluations + (left if part >= 1.0 else int(part * left) + 1)
    state.stop = stop


@switching
def leave_island(state: State, host: int, iterations: int) -> None:
    state.iteration += iterations
    state.clear_trials()
    return_to(state, host)


@declare
def is_unstarted(state: State, rounds: Ledger) -> bool:
    started = rounds.started
    rounds.started = True
    return not started


@declare
def pick_island(
    state: State, rounds: Ledger, shares: Vector, clocks: Vector, gains: Vector, by_progress: bool
) -> int:
    """Whose turn it is, or -1 when a round has had as many turns as there are islands.

    An island's clock runs by its evaluations over its share, and the one furthest behind goes next.
    `by_progress`, four fifths of each share go by how often its turns have lately lowered the best.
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
    state: State, rounds: Ledger, records: Table, given: Vector, shares: Vector, lead: float
) -> None:
    """Give up to `lead` times its share to the island that last lowered the best value.

    The others that have done so get a fifth of that favour. It fades as an island goes on spending
    with no success. A record is an island's evaluations, and its own and the run's at that success.
    """
    own, leader = records[rounds.island], 0
    if rounds.turns:
        own[0] += state.nfev - rounds.nfev
        if rounds.best_value - state.best_value > 1e-9 * abs(state.best_value):
            own[1], own[2] = own[0], state.nfev
    for k in range(len(shares)):
        leader = k if records[k, 2] > records[leader, 2] else leader
    for k in range(len(shares)):
        favour = (records[k, 1] / max(records[k, 0], 1.0)) ** 2 * (1.0 if k == leader else 0.2)
        shares[k] = given[k] * (1.0 + (lead - 1.0) * favour)


@switching
def migrate(
    state: State,
    rounds: Ledger,
    homes: Indices,
    parcel: Table,
    counts: Indices,
    every: int,
    to_all: bool,
) -> None:
    """Each population fills its box of the parcel, and then takes from the one before, or all."""
    rounds.finished += 1
    if rounds.finished % every:
        return
    host, boxes = state.home, len(homes)
    room = len(parcel) // boxes
    for box in range(boxes):
        switch(state, homes[box])
        counts[box] = min(room, state.size)
        send_best(state, parcel, box * room, counts[box])
    for box in range(boxes):
        switch(state, homes[box])
        for other in range(boxes):
            if other != box and (to_all or other + 1 in (box, box + boxes)):
                for k in range(counts[other]):
                    welcome(state, parcel[other * room + k])
    switch(state, host)


@helper
def send_best(state: State, parcel: Reals, first: int, count: int) -> None:
    if count == 1:
        pack(state, state.best(), parcel[first])
        return
    ranking = state.order(state.values)
    for k in range(count):
        pack(state, ranking[k], parcel[first + k])


@declare
def send_members(state: State, parcel: Table, edges: Indices, first: int, is_island: bool) -> None:
    """Put all members in the parcel from one of its edges on. Only islands move the next edge."""
    if is_island:
        edges[first + 1] = edges[first] + state.size
    for i in range(state.size):
        pack(state, i, parcel[edges[first] + i])


@declare
def take_members(state: State, parcel: Table, edges: Indices, first: int, last: int) -> None:
    """Make the rows between two edges the members. Those that are the same keep their columns."""
    known, size = state.size, edges[last] - edges[first]
    if size != known:
        state.size = state.member_count = state.wanted = size
        for i in range(size):
            state.members[i] = i
    for i in range(size):
        if i >= known or not is_at(state, i, parcel[edges[first] + i]):
            settle(state, i, parcel[edges[first] + i])

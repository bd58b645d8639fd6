"""The engine's steps that pass from one population to another, and carry members between them.

A member travels as a row of a parcel: its point, then its value, its objective, its violation and
its constraints.
"""

from typing import Annotated

from composer.engine.control import Indices, Table, Vector
from composer.engine.executor import NO_LIMIT, STUCK, draw_column_keys, forget
from operators.compiler.declaration import declare, roaming
from operators.core.layout import POPULATION_WORDS
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Memory
from operators.core.ranking import constrained_value
from operators.core.state import ARRIVED, Reals, State, copy, is_same, tend

EXTRAS = 3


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


@roaming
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


@roaming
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
        return constrained_value(state.sign * row[state.dim + 1], row[state.dim + 2], state.level)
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
    if state.tender:
        tend(state, ARRIVED, member, -1)


@roaming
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


@roaming
def open_search(
    state: State, home: int, best: Vector, widths: Vector, evaluations: int, radius: float
) -> None:
    """Enter a new population whose box lies within `radius` of the member in play."""
    pack(state, state.members[0], best)
    for j in range(state.dim):
        widths[j] = radius * (state.high[j] - state.low[j])
    stop = min(state.stop, state.nfev + evaluations)
    state.left_at = state.nfev
    switch(state, home)
    make_new(state)
    for j in range(state.dim):
        state.low[j] = max(best[j] - widths[j], state.outer_low[j])
        state.high[j] = min(best[j] + widths[j], state.outer_high[j])
        widths[j] = state.high[j] - state.low[j]
    state.spent = state.progress = 0.0
    state.max_iterations = NO_LIMIT
    state.max_evaluations = evaluations
    state.stop = stop


@declare
def join_search(state: State, best: Vector) -> None:
    """The member, or whatever has beaten it, joins at no cost."""
    welcome(state, best)


@declare
def track_search(state: State, best: Vector, widths: Vector, low: Vector, high: Vector) -> bool:
    """Note a search's best point, and slide its box along with it. True while it may evaluate."""
    dim, found, lowest = state.dim, -1, value_of(state, best)
    for t in range(state.evaluated):
        if state.trial_values[t] < lowest:
            found, lowest = t, state.trial_values[t]
    if found >= 0:
        copy(best, state.trials[found])
        best[dim] = lowest
        best[dim + 1] = state.trial_funs[found]
        best[dim + 2] = state.trial_violations[found]
        copy(best[dim + EXTRAS :], state.trial_constraints[found])
        for j in range(dim):
            bottom, top = state.outer_low[j], state.outer_high[j]
            low[j] = clamp(min(best[j] - 0.5 * widths[j], top - widths[j]), bottom, best[j])
            high[j] = clamp(low[j] + widths[j], best[j], top)
    return state.nfev < state.stop


@declare
def continue_search(state: State, iterations: int) -> bool:
    state.iteration += iterations
    state.clear_trials()
    draw_column_keys(state)
    state.spent = state.progress = min(state.evaluations / state.max_evaluations, 1.0)
    return state.nfev < state.stop and state.idle + state.dry < STUCK


@roaming
def close_search(state: State, host: int, best: Vector) -> None:
    return_to(state, host)
    member = state.members[0]
    if value_of(state, best) < state.values[member]:
        settle(state, member, best)
        state.successes += 1

"""Keeping a search away from points that it has seen: dropping duplicates, and a tabu list."""

from typing import Annotated

import numpy as np

from operators.common.starts import Picks
from operators.core.marks import helper
from operators.core.parameters import Count, Memory, Range, Scratch
from operators.core.state import Integers, Reals, State, copy
from operators.core.streams import GAMMA, bits_at
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.blocks import copy_decoded

# After so many calls in a row that left no trial, one is let through, so that a run goes on.
_MOST_EMPTY_CALLS = 50

Point = Annotated[Reals, Scratch("dim")]


@helper
def _hash(state: State, row: Reals, point: Reals, factors: Integers) -> int:
    """Return a positive hash of a row's decoded point: its product with random factors."""
    if not state.always_decoded:
        copy_decoded(state, point, row)
        row = point
    total, integers = np.uint64(0), state.integers
    for j in range(len(factors)):
        value = np.rint(row[j]) if integers[j] else row[j]
        bits = np.float64(value if value else 0.0).view(np.uint64)
        total += np.uint64(factors[j]) * (bits ^ (bits >> np.uint64(32)))
    return int(bits_at(total) >> np.uint64(2)) + 1


@having(Effect.DISCRETE)
@operator
def drop_duplicates(
    state: State,
    point: Point,
    hashes: Annotated[Integers, Scratch(lambda n: n["population"] + n["trials"], integer=True)],
    dropped: Picks,
    factors: Annotated[Integers, Memory("dim", integer=True)],
    earlier: Annotated[Integers, Memory(lambda sizes: sizes["remember"] + 1, integer=True)],
    empty_calls: Annotated[Integers, Memory(1, integer=True)],
    remember: Count = 0,
) -> None:
    """Drop each trial whose point is that of a member or of another trial, before it is evaluated.

    With `remember`, a table of that size holds the trials of earlier calls, and their repeats are
    dropped too. After 50 calls in a row that leave no trial, one is let through.
    """
    known, count, pending = state.size, 0, state.pending()
    for j in range(0 if factors[0] else state.dim):
        factors[j] = bits_at(np.uint64(j + 1) * GAMMA) >> np.uint64(1)
    for i in range(known):
        hashes[i] = _hash(state, state.x[i], point, factors)
    for t in pending:
        own = _hash(state, state.trials[t], point, factors)
        slot = own % max(remember, 1)
        matches = int(remember > 0 and earlier[slot] == own)
        for k in range(known):
            matches += hashes[k] == own
        hashes[known] = earlier[slot] = own
        dropped[count] = t
        known, count = known + 1, count + (matches > 0)
    empty_calls[0] = empty_calls[0] + 1 if count == len(pending) else 0
    spared = int(empty_calls[0] > _MOST_EMPTY_CALLS)
    for k in range(count - 1, spared - 1, -1):
        state.withdraw(dropped[k])


@helper
def _is_tabu(point: Reals, current: Reals, recent: Reals) -> bool:
    """Whether each variable that differs from `current` returns to one of its recent values."""
    for j in range(len(point)):
        if point[j] != current[j]:
            matches = 0
            for k in range(len(recent)):
                matches += recent[k, j] == point[j]
            if matches == 0:
                return False
    return True


@having(Effect.DISCRETE | Effect.KEEPS_WORSE | Effect.STORES_VALUES)
@operator
def keep_unless_tabu(
    state: State,
    point: Point,
    current: Point,
    recent: Annotated[Reals, Memory(lambda n: n["population"] * n["tenure"], "dim")],
    moves: Annotated[Integers, Memory("population", integer=True)],
    lowest: Annotated[Reals, Memory("population")],
    tenure: Annotated[int, Range(1)] = 7,
) -> None:
    """Tabu search: move each member to its best trial that is not tabu, better or not.

    A trial is tabu if each variable that it changes returns to a value from the member's last
    `tenure` moves, unless it beats all the points that the member has been at. If all are tabu, the
    member stays, and that counts as a move (Glover 1989; for permutations, Taillard 1991).
    """
    for i in state.members:
        copy_decoded(state, current, state.x[i])
        lowest[i] = min(lowest[i], state.values[i]) if moves[i] else state.values[i]
        chosen, first = -1, i * tenure
        own = recent[first : first + min(moves[i], tenure)]
        for t in range(len(state.trial_values)):
            value = state.trial_values[t]
            if state.partner(t) == i and (chosen < 0 or value < state.trial_values[chosen]):
                copy_decoded(state, point, state.trials[t])
                if value < lowest[i] or not _is_tabu(point, current, own):
                    chosen = t
        copy(recent[first + moves[i] % tenure], current)
        moves[i] += 1
        if chosen >= 0:
            state.replace(i, chosen)
    state.clear_trials()

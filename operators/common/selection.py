"""Deciding who stays in the population."""

from typing import Annotated

import numpy as np

from operators.common.starts import MemberCount, Picks
from operators.core.intrinsics import rarely
from operators.core.marks import helper, inlinable
from operators.core.parameters import Column, Count, Memory, Scratch
from operators.core.sorting import argmin
from operators.core.state import Integers, Reals, State, extreme_active
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

Chosen = Annotated[Integers, Scratch(lambda sizes: sizes["population"] + 1, integer=True)]
JoinedAt = Annotated[Reals, Column(allowed=None)]


@operator
@inlinable
def keep_better(state: State, hopefuls: Picks, ties: bool = False) -> None:
    """Let each trial replace its parent if it is better, or with `ties` as good.

    A trial with no parent challenges the worst active member.
    """
    values, trial_values, parents = state.values, state.trial_values, state.parents
    # Listing the candidates first, without a branch, avoids a misprediction at each success.
    count = 0
    for t in range(len(trial_values)):
        hopefuls[np.uint64(count)] = t
        count += (parents[t] < 0) | (trial_values[t] <= values[np.uint64(max(parents[t], 0))])
    for t in hopefuls[:count]:
        parent = parents[np.uint64(t)]
        i = extreme_active(state, -1.0) if rarely(parent < 0) else parent
        own, value = values[np.uint64(i)], trial_values[np.uint64(t)]
        if value < own or (ties and value == own):
            state.replace(i, t)
    state.clear_trials()


@helper
def move_to_better_trial(state: State) -> float:
    """Move the best active member to the best trial if that is better, and return its value."""
    member, values = extreme_active(state, 1.0), state.trial_values
    for t in range(len(values)):
        if values[t] < state.values[member]:
            state.replace(member, t)
    return state.values[member]


@having(Effect.KEEPS_WORSE)
@operator
@inlinable
def replace_parents(state: State) -> None:
    """Let each trial replace its parent, better or not.

    A trial with no parent replaces the worst active member.
    """
    for t in range(len(state.trial_values)):
        parent = state.parents[t]
        state.replace(parent if parent >= 0 else extreme_active(state, -1.0), t)
    state.clear_trials()


@having(Effect.KEEPS_WORSE)
@operator
def replace_oldest(
    state: State, joined_at: JoinedAt, times: Annotated[Reals, Scratch("population")], passed: Picks
) -> None:
    """Let each trial that is as good as its parent replace the oldest active member.

    The members are then the latest successes. A trial with no parent must match its partner.
    """
    members, count = state.members, 0
    for t in range(len(state.trial_values)):
        passed[count] = t
        count += state.trial_values[t] <= state.values[state.partner(t)]
    for k in range(len(members)):
        times[k] = joined_at[members[k]]
    oldest = state.order(times[: len(members)])
    for k in range(count):
        member = members[oldest[k % len(members)]]
        state.replace(member, passed[k])
        joined_at[member] = state.evaluations + k / count
    state.clear_trials()


@operator
def keep_best(state: State) -> None:
    """Truncation: keep the best of the members and trials together, in order."""
    state.keep(state.order(state.pool())[: state.wanted])


@having(Effect.KEEPS_WORSE)
@operator
def keep_trials(state: State, chosen: Chosen, elite: Count = 0) -> None:
    """Make the best trials the next generation, beside the `elite` best members.

    More members stay if there are too few trials.
    """
    old = min(max(elite, state.wanted - state.evaluated), state.size, state.wanted)
    new, count = min(state.wanted - old, state.evaluated), 0
    # If at most one member stays, the sort leaves out the others: it starts at `first`.
    pool, size = state.pool(), state.size
    first = leader = size - old if old < 2 else 0
    if old == 1:
        leader = argmin(pool[:size])
        pool[first] = pool[leader]
    # `old` and `new` count the members and trials still wanted, without a branch for speed.
    for k in state.order(pool[first:]):
        is_member = first + k < size
        chosen[np.uint64(count)] = first + k if k else leader
        count += (old if is_member else new) > 0
        old, new = old - is_member, new - (not is_member)
    state.keep(chosen[:count])


@having(Effect.SHRINKS)
@operator
def shrink_population(
    state: State, initial: Annotated[Integers, Memory(1, integer=True)], final: MemberCount = 4
) -> None:
    """Drop the worst members, so that their number falls linearly to `final` by the end."""
    if initial[0] == 0:
        initial[0] = state.size
    size = int(initial[0] + (final - initial[0]) * state.progress + 0.5)
    if size < state.size:
        state.wanted = size
        state.keep(state.order(state.values)[:size])
    state.clear_trials()

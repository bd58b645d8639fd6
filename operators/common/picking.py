"""Picking members by chance, to be parents or to survive."""

from enum import IntEnum
from typing import Annotated

import numpy as np

from operators.core.intrinsics import no_vectors
from operators.core.marks import helper, inlinable
from operators.core.maths import log
from operators.core.parameters import Range, Scratch
from operators.core.sorting import argmin
from operators.core.state import Integers, Reals, State, skip_draws
from operators.core.streams import below_at
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

_HUGE = 1e300
Wheel = Annotated[Reals, Scratch(lambda sizes: sizes["population"] + sizes["trials"])]


class Weights(IntEnum):
    """How a roulette turns values into weights. `pick_by_roulette` has the formulas."""

    INVERSE = 0
    RANK = 1
    LINEAR = 2
    FITNESS = 3


@helper
def weigh(state: State, values: Reals, rule: int, weights: Reals) -> None:
    """Fill `weights` with finite, positive numbers, the best value's being the largest."""
    count = len(values)
    if rule == Weights.RANK:
        order, rank = state.order(values), 0
        for k in range(count):
            rank = rank if values[order[k]] == values[order[rank]] else k  # Ties share a rank.
            weights[order[k]] = count - rank
        return
    lowest, highest = _HUGE, -_HUGE
    for k in range(count):
        weights[k] = value = min(max(values[k], -_HUGE), _HUGE)
        lowest = min(lowest, value)
        highest = max(highest, value if value < _HUGE else -_HUGE)
    for k in range(count):
        value = weights[k]
        if rule == Weights.INVERSE:
            weight = 1.0 / (1.0 + abs(value - lowest))
        elif rule == Weights.LINEAR:
            weight = (highest - value) / (highest - lowest) if highest > lowest else value == lowest
        else:
            weight = 1.0 / (1.0 + value) if value >= 0.0 else 1.0 - value
        weights[k] = max(weight, 1.0 / _HUGE)


@helper
def propose_copy(state: State, member: int) -> None:
    """Propose a copy of a member. A loop over `dim` runs in whole vectors, unlike `copy`."""
    trial, own = state.propose(member), state.x[member]
    for j in range(state.dim):
        trial[j] = own[j]


@having(Effect.PROPOSES_COPIES)
@operator
def copy_members(state: State) -> None:
    """Propose a copy of each member, for later steps to change."""
    for i in state.members:
        propose_copy(state, i)


@having(Effect.PROPOSES_COPIES | Effect.SUBTRACTS_VALUES)
@operator
def pick_by_roulette(state: State, wheel: Wheel, weights: Weights = Weights.INVERSE) -> None:
    """Propose copies of members drawn by roulette, one for each active member.

    The weights are `inverse`, 1 / (1 + f - f_min); `rank`, n down to 1; `linear`, f_max - f; or
    `fitness`, the bee colony's 1 / (1 + f), and 1 + |f| below zero.
    """
    size = state.size
    weigh(state, state.values, weights, wheel)
    for i in range(1, size):
        wheel[i] += wheel[i - 1]
    for _ in range(len(state.members)):
        drawn = state.uniform() * wheel[size - 1]
        # A binary search, without a branch for speed.
        picked, left = 0, size
        while left > 1:
            half = left // 2
            picked += half * (wheel[picked + half - 1] <= drawn)
            left -= half
        propose_copy(state, picked)


@having(Effect.PROPOSES_COPIES)
@operator
@inlinable
def pick_by_tournament(
    state: State,
    winners: Annotated[Integers, Scratch("population", integer=True)],
    entrants: Annotated[int, Range(1, 1000)] = 2,
) -> None:
    """Propose copies of tournament winners, one for each active member."""
    values, size, count = state.values, state.size, len(state.members)
    draws = skip_draws(state, count * entrants)
    for k in no_vectors(np.uint64(count)):
        winners[k] = below_at(draws, np.int64(k) * entrants, size)
    # All tournaments go round by round, which needs no branch on the unpredictable outcomes.
    for turn in range(1, entrants):
        for k in no_vectors(np.uint64(count)):
            winner, rival = winners[k], below_at(draws, np.int64(k) * entrants + turn, size)
            winners[k] += (rival - winner) * (values[np.uint64(rival)] < values[np.uint64(winner)])
    for winner in winners[:count]:
        propose_copy(state, winner)


@having(Effect.PROPOSES_COPIES)
@operator
def pick_by_shuffled_tournament(
    state: State,
    order: Annotated[Integers, Scratch("population", integer=True)],
    entrants: Annotated[int, Range(1, 1000)] = 2,
) -> None:
    """Propose copies of the winners of tournaments without replacement, one for each active member.

    No member enters again until all have entered, so fewer good ones are left out by chance.
    """
    values, size, count, left = state.values, state.size, len(state.members), 0
    draws = skip_draws(state, count * entrants)
    for i in range(size):
        order[i] = i
    for k in range(count):
        winner = 0
        for turn in range(entrants):
            left = left or size
            drawn, left = np.uint64(below_at(draws, k * entrants + turn, left)), left - 1
            rival = order[drawn]
            order[drawn], order[np.uint64(left)] = order[np.uint64(left)], rival
            wins = (turn == 0) | (values[np.uint64(rival)] < values[np.uint64(winner)])
            winner += (rival - winner) * wins
        propose_copy(state, winner)


@having(Effect.SUBTRACTS_VALUES)
@operator
def keep_by_roulette(state: State, wheel: Wheel, weights: Weights = Weights.INVERSE) -> None:
    """Keep the best of the members and trials, and draw the others by roulette.

    Nobody is drawn twice. The weights are those of `pick_by_roulette`.
    """
    pool = state.pool()
    count = len(pool)
    weigh(state, pool, weights, wheel)
    # Drawing in turn without replacement is the same as a race with exponential times.
    u = state.uniforms()
    for k in range(count):
        wheel[k] = -log(1.0 - u[k, 0]) / wheel[k]
    wheel[argmin(pool)] = -1.0
    state.keep(state.order(wheel[:count])[: state.wanted])

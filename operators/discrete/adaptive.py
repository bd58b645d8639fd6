"""Adaptive operator selection among small moves on any kind of variable."""

import math
from typing import Annotated

from operators.core.marks import helper
from operators.core.parameters import Memory, Probability
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import Integers, Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete import guided_moves as guided
from operators.discrete.bit_moves import Positions, draw_power_law, flip_some, swap_one_and_zero
from operators.discrete.blocks import (
    BITS,
    END,
    KIND,
    PERMUTATION,
    SCALARS,
    START,
    count_of_kind,
    draw_block,
    nth_of_kind,
)
from operators.discrete.neighbours import step_scalar
from operators.discrete.order_moves import move_at_random

# The moves by their numbers. The first four are those of `order_moves`, and the next four are the
# same over a short distance.
NEAR = 4
GUIDED_INVERSION, GUIDED_INSERTION, GUIDED_EXCHANGE, GUIDED_SWAP = range(8, 12)
ONE_FLIP, TWO_FLIPS, BIT_SWAP, SWAP_AND_FLIP, MANY_FLIPS = range(12, 17)
GUIDED_FLIP, GUIDED_FLIPS = range(17, 19)
LONG_STEP, SHORT_STEP, MOVE_COUNT = range(19, 22)
# The rows of the tallies. The last holds the moves' cumulative chances.
REWARDS, USES, WHEEL = range(3)

_SHORT_DISTANCE, _GUIDED_TRIES = 4, 6
# The chances are worked out anew after so many moves, and the tallies then fade by this factor.
_INTERVAL, _FADING = 64, 0.99
# A gain counts as at most so many usual gains, and moves the usual one by this power of its ratio.
_LARGEST_RATIO, _RATIO_POWER = 8.0, 0.02

Tallies = Annotated[Reals, Memory(3, MOVE_COUNT, shared=True)]
LastMoves = Annotated[Integers, Memory("population", shared=True, integer=True)]
Effects = Annotated[Reals, Memory("dim", shared=True)]
Recent = Annotated[Integers, Memory("dim", 3 * guided.LIST_LENGTH, shared=True, integer=True)]


@helper
def _kind_of(move: int) -> int:
    return PERMUTATION if move < ONE_FLIP else BITS if move < LONG_STEP else SCALARS


@helper
def _set_chances(state: State, tallies: Reals, even: float) -> None:
    """Give each move that suits the run a chance in proportion to its reward for each use."""
    rewards, uses, wheel = tallies[REWARDS], tallies[USES], tallies[WHEEL]
    total, count, running = 0.0, 0, 0.0
    for move in range(MOVE_COUNT):
        rewards[move] *= _FADING
        uses[move] *= _FADING
        wheel[move] = count_of_kind(state, _kind_of(move)) > 0
        total += rewards[move] / (uses[move] + 1.0)
        count += wheel[move] > 0.0
    for move in range(MOVE_COUNT):
        share = rewards[move] / (uses[move] + 1.0) / total if total > 1e-200 else 1.0 / count
        running += wheel[move] * (even / count + (1.0 - even) * share)
        wheel[move] = running


@helper
def _move_items(state: State, items: Reals, recent: Integers, move: int) -> None:
    """Make a move on a permutation. A guided one that finds nothing to do becomes a random one."""
    for _ in range(_GUIDED_TRIES if move >= GUIDED_INVERSION else 0):
        j = state.below(len(items))
        if move == GUIDED_INVERSION:
            is_done = guided.invert_to_neighbour(state, recent, items, j)
        elif move == GUIDED_INSERTION:
            is_done = guided.insert_at_neighbour(state, recent, items, j)
        elif move == GUIDED_EXCHANGE:
            is_done = guided.exchange_to_neighbours(state, recent, items, j)
        else:
            is_done = guided.swap_to_position(state, recent, items, j)
        if is_done:
            return
    distance = _SHORT_DISTANCE if NEAR <= move < GUIDED_INVERSION else len(items)
    move_at_random(
        state, items, move % NEAR if move < GUIDED_INVERSION else state.below(4), distance
    )


@helper
def _move_bits(state: State, trial: Reals, move: int, chosen: Integers) -> None:
    """Make a move on bits. A swap that finds no one or no zero becomes a flip."""
    flips = 2 if move == TWO_FLIPS else 1
    if move in (BIT_SWAP, SWAP_AND_FLIP) and swap_one_and_zero(
        state, trial, draw_block(state, BITS)
    ):
        flips = int(move == SWAP_AND_FLIP)
    elif move == MANY_FLIPS:
        flips = 2 + draw_power_law(state, min(count_of_kind(state, BITS) // 2, 200), 1.5)
    flip_some(state, trial, flips, chosen)


@having(Effect.DISCRETE)
@operator
def step_adaptively(
    state: State,
    move_tallies: Tallies,
    last_moves: LastMoves,
    recent: Recent,
    flip_effects: Effects,
    calls: Annotated[Integers, Memory(1, integer=True)],
    chosen: Positions,
    even: Probability = 0.2,
) -> None:
    """Make one small move in each trial, drawn by the rewards that `reward_moves` has given.

    A share `even` of the draws are uniform. Bits have flips and swaps, and scalars long and short
    steps. A permutation has the four usual moves, far and near, and four that restore a neighbour
    or a position which an item has lately gained by. Give each member one trial at a time.
    """
    wheel = move_tallies[WHEEL]
    for t in state.pending():
        if calls[0] % _INTERVAL == 0:
            _set_chances(state, move_tallies, even)
        calls[0] += 1
        drawn, move = state.uniform() * wheel[MOVE_COUNT - 1], 0
        for earlier in range(MOVE_COUNT - 1):
            move += wheel[earlier] <= drawn
        last_moves[state.partner(t)] = move
        trial = state.trials[t]
        if move < ONE_FLIP:
            block = draw_block(state, PERMUTATION)
            _move_items(state, trial[block[START] : block[END]], recent[block[START] :], move)
        elif GUIDED_FLIP <= move < LONG_STEP:
            count = 1 if move == GUIDED_FLIP else 2 + state.below(3)
            guided.flip_weak_bits(state, flip_effects, trial, chosen[:count])
        elif move < LONG_STEP:
            _move_bits(state, trial, move, chosen)
        else:
            j = nth_of_kind(state, SCALARS, state.below(count_of_kind(state, SCALARS)))
            step_scalar(state, trial, j, 0.5 * math.pow(3e-3, move - LONG_STEP + state.uniform()))


@having(Effect.DISCRETE | Effect.SUBTRACTS_VALUES)
@operator
def reward_moves(
    state: State,
    move_tallies: Tallies,
    last_moves: LastMoves,
    recent: Recent,
    flip_effects: Effects,
    usual_gain: Annotated[Reals, Memory(1)],
    positions: Positions,
) -> None:
    """Reward each move of `step_adaptively` that has beaten its parent. Put it before a selection.

    The reward is the square of the gain, in units of the usual recent gain. Counting successes
    would favour moves that change too little to matter.
    """
    for t in range(len(state.trial_values)):
        i = state.partner(t)
        move, own = last_moves[i], state.values[i]
        move_tallies[USES, move] += 1.0
        if move in (ONE_FLIP, GUIDED_FLIP):
            guided.note_effect(
                flip_effects, state.x[i], state.trials[t], state.trial_values[t] - own
            )
        if state.trial_values[t] < own:
            ratio = 1.0
            if own <= MAX_FEASIBLE_VALUE:
                gain = min(own - state.trial_values[t], MAX_FEASIBLE_VALUE)
                usual = usual_gain[0] or gain
                ratio = max(min(gain / usual, _LARGEST_RATIO), 1e-9)
                usual_gain[0] = usual * math.pow(ratio, _RATIO_POWER)
            move_tallies[REWARDS, move] += ratio * ratio
            for b in range(state.block_count):
                start, end = state.blocks[b, START], state.blocks[b, END]
                if state.blocks[b, KIND] == PERMUTATION:
                    old, new = state.x[i][start:end], state.trials[t][start:end]
                    guided.note_changes(recent[start:], old, new, positions)

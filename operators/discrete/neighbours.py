"""A small random move that suits any kind of variable."""

import math
from enum import IntEnum

from operators.core.marks import helper
from operators.core.parameters import for_all
from operators.core.state import Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete import order_moves
from operators.discrete.bit_moves import Exponent, Moves, draw_power_law, flip
from operators.discrete.blocks import BITS, END, KIND, PERMUTATION, START, block_of
from operators.discrete.order_moves import Reach, move_at_random

# A scalar's step has a deviation from this share of its largest up, drawn by its logarithm.
_SMALLEST_STEP = 1e-4


class Move(IntEnum):
    """The move on a permutation. `any` is one of the four, drawn each time."""

    SWAP = order_moves.SWAP
    INSERTION = order_moves.INSERTION
    INVERSION = order_moves.INVERSION
    BLOCK_EXCHANGE = order_moves.BLOCK_EXCHANGE
    ANY = 4


@helper
def step_scalar(state: State, trial: Reals, j: int, radius: float) -> None:
    """Add normal noise of `radius` times its range to a scalar. An integer moves by at least 1."""
    step = radius * (state.high[j] - state.low[j]) * state.normal()
    if state.integers[j] and abs(step) < 1.0:
        step = 1.0 if step > 0.0 else -1.0
        step = step if state.low[j] <= trial[j] + step <= state.high[j] else -step
    trial[j] += step


@helper
def _step(state: State, trial: Reals, move: int, reach: float) -> None:
    j = state.below(state.dim)
    block = block_of(state, j)
    if block[KIND] == BITS:
        flip(state, trial, j)
    elif block[KIND] == PERMUTATION:
        items, chosen = trial[block[START] : block[END]], move if move < 4 else state.below(4)
        move_at_random(state, items, chosen, int(reach * len(items)))
    else:
        step_scalar(state, trial, j, 0.5 * reach * math.pow(_SMALLEST_STEP, state.uniform()))


@having(Effect.DISCRETE)
@operator
def step_to_neighbour(
    state: State, move: Move = Move.ANY, count: Moves = 1, reach: Reach = for_all(1.0)
) -> None:
    """Make `count` moves in each trial. Each draws a variable, and makes a move of that kind.

    A bit flips, as in `flip_bits`. A permutation has a `move` that spans at most `reach` times its
    length. A scalar takes a normal step, whose deviation is drawn by its logarithm from the four
    decades below `reach` times half its range.
    """
    for t in state.pending():
        for _ in range(count):
            _step(state, state.trials[t], int(move), reach[t])


@having(Effect.DISCRETE)
@operator
def step_heavy_tailed(state: State, move: Move = Move.ANY, beta: Exponent = 1.5) -> None:
    """Make k moves of `step_to_neighbour` in each trial, where k follows a power law.

    k is from 1 to half the number of variables, with a chance in proportion to k ^ -beta.
    """
    for t in state.pending():
        for _ in range(draw_power_law(state, state.dim // 2, beta)):
            _step(state, state.trials[t], int(move), 1.0)

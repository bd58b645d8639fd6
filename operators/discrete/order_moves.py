"""Moves that rearrange a permutation.

Rearranging keys rearranges their ranks in the same way, so none of these needs a decoded trial.
"""

from typing import Annotated

from operators.common.variation import Rate
from operators.core.marks import helper
from operators.core.parameters import PerTrial, for_all
from operators.core.state import Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.blocks import END, PERMUTATION, START, draw_block

ON_PERMUTATIONS = Effect.DISCRETE | Effect.NEEDS_PERMUTATION
SWAP, INSERTION, INVERSION, BLOCK_EXCHANGE = range(4)

Reach = Annotated[Reals, PerTrial(0, 1)]


@helper
def reverse(items: Reals) -> None:
    last = len(items) - 1
    for k in range(len(items) // 2):
        items[k], items[last - k] = items[last - k], items[k]


@helper
def rotate(items: Reals, cut: int) -> None:
    """Exchange the items before `cut` with those from there on."""
    reverse(items[:cut])
    reverse(items[cut:])
    reverse(items)


@helper
def rearrange(state: State, items: Reals, move: int, first: int, last: int) -> None:
    """Make one move between two different positions. An insertion takes the item at `first`."""
    segment = items[min(first, last) : max(first, last) + 1]
    if move == SWAP:
        items[first], items[last] = items[last], items[first]
    elif move == INVERSION:
        reverse(segment)
    elif move == INSERTION:
        rotate(segment, 1 if first < last else len(segment) - 1)
    else:
        rotate(segment, 1 + state.below(len(segment) - 1))


@helper
def move_at_random(state: State, items: Reals, move: int, distance: int) -> None:
    """Make one move between two random positions that are at most `distance` apart."""
    if len(items) > 1:
        first, distance = state.below(len(items)), max(distance, 1)
        lowest = max(first - distance, 0)
        last = lowest + state.below(min(first + distance, len(items) - 1) - lowest)
        rearrange(state, items, move, first, last + (last >= first))


@helper
def _move_trials(state: State, move: int, rate: Reals, reach: Reals) -> None:
    for t in state.pending():
        if state.uniform() < rate[t]:
            block = draw_block(state, PERMUTATION)
            items = state.trials[t][block[START] : block[END]]
            move_at_random(state, items, move, int(reach[t] * len(items)))


@having(ON_PERMUTATIONS)
@operator
def swap_items(state: State, rate: Rate = for_all(1.0), reach: Reach = for_all(1.0)) -> None:
    """With probability `rate`, swap two items of a trial's permutation.

    They are at most `reach` times its length apart, or else neighbours.
    """
    _move_trials(state, SWAP, rate, reach)


@having(ON_PERMUTATIONS)
@operator
def insert_item(state: State, rate: Rate = for_all(1.0), reach: Reach = for_all(1.0)) -> None:
    """With probability `rate`, take one item out of a trial's permutation and insert it elsewhere.

    It moves by at most `reach` times the length, or else by one position.
    """
    _move_trials(state, INSERTION, rate, reach)


@having(ON_PERMUTATIONS)
@operator
def invert_segment(state: State, rate: Rate = for_all(1.0), reach: Reach = for_all(1.0)) -> None:
    """With probability `rate`, reverse a segment of a trial's permutation: a 2-opt move.

    Its ends are at most `reach` times the length apart, or else neighbours.
    """
    _move_trials(state, INVERSION, rate, reach)


@having(ON_PERMUTATIONS)
@operator
def exchange_blocks(state: State, rate: Rate = for_all(1.0), reach: Reach = for_all(1.0)) -> None:
    """With probability `rate`, exchange two adjacent segments of a trial's permutation.

    Their outer ends are at most `reach` times the length apart, or else neighbours.
    """
    _move_trials(state, BLOCK_EXCHANGE, rate, reach)

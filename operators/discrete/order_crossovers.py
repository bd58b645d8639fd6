"""Crossovers of permutations. Two neighbouring trials are the parents, and become the children."""

from typing import Annotated

import numpy as np

from operators.common.variation import Rate
from operators.core.marks import helper
from operators.core.parameters import Scratch, for_all
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.blocks import END, KIND, PERMUTATION, START, decode_permutation
from operators.discrete.order_moves import ON_PERMUTATIONS

CROSSOVER = ON_PERMUTATIONS | Effect.PAIRS_TRIALS

# A row for each parent, one for marks or positions, and one for a child that wraps round.
Work = Annotated[Integers, Scratch(4, lambda sizes: 2 * sizes["dim"] + 1, integer=True)]


@helper
def _mate(state: State, pending: Integers, k: int, b: int, work: Integers) -> int:
    """Copy block `b` of the pending trials `k - 1` and `k` to `work`, and return its size."""
    block = state.blocks[b]
    for parent in range(2):
        items, row = _items(state, pending[k - 1 + parent], b), work[parent]
        if not state.always_decoded:
            decode_permutation(state, items)
        for j in range(len(items)):
            row[j] = int(items[j])
    return block[END] - block[START]


@helper
def _items(state: State, trial: int, b: int) -> Reals:
    return state.trials[trial][state.blocks[b, START] : state.blocks[b, END]]


@helper
def _draw_segment(state: State, size: int) -> tuple[int, int]:
    """Draw the start and the end of a segment that is not empty."""
    first, second = state.below(size + 1), state.below(size)
    second += second >= first
    return min(first, second), max(first, second)


@helper
def fill_in_order(
    child: Reals, other: Integers, start: int, end: int, is_free: Integers, spare: Integers
) -> None:
    """Keep a segment, and fill the rest from its end onward in the other parent's order."""
    size, free = len(child), end
    for j in range(size):
        is_free[j] = 1
    for key in child[start:end]:
        is_free[np.uint64(key)] = 0
    # Without a branch, for speed: each item is written, and only a free one stays.
    for item in other[end:size]:
        spare[np.uint64(free)] = item
        free += is_free[np.uint64(item)]
    for item in other[:end]:
        spare[np.uint64(free)] = item
        free += is_free[np.uint64(item)]
    copy(child[end:], spare[end:])
    copy(child[:start], spare[size:])


@helper
def map_segment(child: Reals, other: Integers, start: int, end: int, position: Integers) -> None:
    """Take the other parent's segment, by swapping each of its items into its position."""
    for j in range(len(child)):
        position[int(child[j])] = j
    for j in range(start, end):
        source, displaced = position[other[j]], int(child[j])
        child[source], child[j] = displaced, other[j]
        position[displaced], position[other[j]] = source, j


@helper
def _cross_segments(state: State, work: Integers, rate: Reals, keeps_order: bool) -> None:
    pending = state.pending()
    for k in range(1, len(pending), 2):
        for b in range(state.block_count if state.uniform() < rate[pending[k]] else 0):
            if state.blocks[b, KIND] == PERMUTATION:
                start, end = _draw_segment(state, _mate(state, pending, k, b, work))
                for parent in range(2):
                    child = _items(state, pending[k - 1 + parent], b)
                    if keeps_order:
                        fill_in_order(child, work[1 - parent], start, end, work[2], work[3])
                    else:
                        map_segment(child, work[1 - parent], start, end, work[2])


@having(CROSSOVER)
@operator
def cross_order(state: State, work: Work, rate: Rate = for_all(0.9)) -> None:
    """With probability `rate`, cross two neighbouring trials by order crossover (OX).

    Each keeps a random segment. The other items follow it in the order that they have in the other
    parent, read from the segment's end (Davis 1985; Oliver, Smith and Holland 1987).
    """
    _cross_segments(state, work, rate, True)


@having(CROSSOVER)
@operator
def cross_partially_mapped(state: State, work: Work, rate: Rate = for_all(0.9)) -> None:
    """With probability `rate`, cross two neighbouring trials by partially mapped crossover (PMX).

    They exchange a random segment, and all other items keep their positions where they can
    (Goldberg and Lingle 1985).
    """
    _cross_segments(state, work, rate, False)


@helper
def _list_neighbours(parents: Integers, size: int, neighbours: Integers) -> None:
    """Give each item its up to four distinct neighbours in the two cycles. -1 is no neighbour."""
    for parent in range(2):
        items = parents[parent]
        for j in range(size):
            own = neighbours[items[j]]
            for side in range(2):
                other, slot = items[(j + (size - 1 if side else 1)) % size], 2 * parent + side
                for earlier in range(slot):
                    other = -1 if own[earlier] == other else other
                own[slot] = other


@helper
def _unused_neighbours(neighbours: Integers, item: int, position: Integers) -> int:
    count = 0
    for other in neighbours[item]:
        count += other >= 0 and position[other] >= 0
    return count


@helper
def _follow_edges(state: State, child: Reals, neighbours: Integers, position: Integers) -> None:
    """Reorder a parent from its first item on. `position` finds the items that are left."""
    size = len(child)
    for j in range(size):
        position[int(child[j])] = j
    for j in range(1, size):
        last, chosen, fewest, ties = int(child[j - 1]), -1, 5, 0
        position[last] = -1
        for other in neighbours[last]:
            if other >= 0 and position[other] >= 0:
                count = _unused_neighbours(neighbours, other, position)
                ties = 1 if count < fewest else ties + (count == fewest)
                if count < fewest or (count == fewest and state.below(ties) == 0):
                    chosen, fewest = other, count
        source = position[chosen] if chosen >= 0 else j + state.below(size - j)
        position[int(child[j])] = source
        child[j], child[source] = child[source], child[j]


@having(CROSSOVER)
@operator
def cross_edges(
    state: State,
    work: Work,
    neighbours: Annotated[Integers, Scratch("dim", 4, integer=True)],
    rate: Rate = for_all(0.9),
) -> None:
    """With probability `rate`, cross two neighbouring trials by edge recombination (ERX).

    Each child goes from an item to whichever of its neighbours in either parent has the fewest
    neighbours left. The last item is next to the first (Whitley, Starkweather and Fuquay 1989).
    """
    pending = state.pending()
    for k in range(1, len(pending), 2):
        for b in range(state.block_count if state.uniform() < rate[pending[k]] else 0):
            if state.blocks[b, KIND] == PERMUTATION:
                _list_neighbours(work, _mate(state, pending, k, b, work), neighbours)
                for parent in range(2):
                    _follow_edges(state, _items(state, pending[k - parent], b), neighbours, work[2])

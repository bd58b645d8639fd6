"""Crossovers in which two neighbouring trials exchange the values of some variables.

They act on bits, subsets and scalars, and leave permutations alone.
"""

from operators.common.variation import Rate
from operators.core.marks import helper
from operators.core.parameters import Probability, for_all
from operators.core.state import Integers, Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.bit_moves import Moves
from operators.discrete.blocks import (
    END,
    KIND,
    LEAST,
    MOST,
    PERMUTATION,
    START,
    count_of_kind,
    count_ones,
    decode_bits,
    is_subset,
)

CROSSOVER = Effect.DISCRETE | Effect.PAIRS_TRIALS


@helper
def _give_ones(state: State, giver: Reals, taker: Reals, count: int) -> None:
    """Move `count` random ones to another subset, from positions at which that has a zero."""
    left = 0
    for j in range(len(giver) if count > 0 else 0):
        left += giver[j] > taker[j]
    for j in range(len(giver) if count > 0 else 0):
        if giver[j] > taker[j]:
            if state.below(left) < count:
                giver[j], taker[j] = 0.0, 1.0
                count -= 1
            left -= 1


@helper
def _exchange(state: State, first: Reals, second: Reals, is_exchanged: Integers) -> None:
    """Exchange the marked variables, and then as few more as keep each subset within its limits."""
    for b in range(state.block_count):
        block = state.blocks[b]
        start, end, least, most = block[START], block[END], block[LEAST], block[MOST]
        own, other, marks = first[start:end], second[start:end], is_exchanged[start:end]
        if is_subset(block):
            decode_bits(state, own, least, most)
            decode_bits(state, other, least, most)
        for j in range(0 if block[KIND] == PERMUTATION else end - start):
            mine, theirs = own[j], other[j]
            own[j], other[j] = theirs if marks[j] else mine, mine if marks[j] else theirs
        if is_subset(block):
            mine_count, their_count = count_ones(own), count_ones(other)
            _give_ones(state, own, other, max(mine_count - most, least - their_count))
            _give_ones(state, other, own, max(their_count - most, least - mine_count))


@having(CROSSOVER)
@operator
def cross_uniform(state: State, rate: Rate = for_all(0.9), exchange: Probability = 0.5) -> None:
    """With probability `rate`, let two neighbouring trials exchange each variable by chance.

    That chance is `exchange`. Permutations are left alone, and subsets stay within their limits.
    """
    pending, marks, u = state.pending(), state.work_merge, state.uniforms()
    for k in range(1, len(pending) if count_of_kind(state, PERMUTATION) < state.dim else 0, 2):
        if state.uniform() < rate[pending[k]]:
            for j in range(state.dim):
                marks[j] = u[k, j] < exchange
            _exchange(state, state.trials[pending[k - 1]], state.trials[pending[k]], marks)


@having(CROSSOVER)
@operator
def cross_at_points(state: State, rate: Rate = for_all(0.9), cuts: Moves = 2) -> None:
    """With probability `rate`, cross two neighbouring trials by n-point crossover.

    They are cut at `cuts` different points, and exchange every second piece. Permutations are left
    alone, and subsets stay within their limits.
    """
    pending, marks, blocks = state.pending(), state.work_merge, state.blocks
    size = state.dim - count_of_kind(state, PERMUTATION)
    for k in range(1, len(pending), 2):
        if state.uniform() < rate[pending[k]]:
            gaps, wanted, is_exchanged = size - 1, cuts, False
            for b in range(len(blocks)):
                for j in range(blocks[b, START], blocks[b, END]):
                    marks[j] = is_exchanged
                    if blocks[b, KIND] != PERMUTATION:
                        is_cut = state.below(gaps) < wanted
                        gaps, wanted = gaps - 1, wanted - is_cut
                        is_exchanged = is_exchanged != is_cut
            _exchange(state, state.trials[pending[k - 1]], state.trials[pending[k]], marks)

"""Moves that flip bits. In a subset, they keep the number of ones within its limits."""

import math
from typing import Annotated

from operators.core.marks import helper
from operators.core.parameters import PerTrial, Range, Scratch, for_all
from operators.core.state import Integers, Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.blocks import (
    BITS,
    END,
    LEAST,
    MOST,
    START,
    block_of,
    count_of_kind,
    count_ones,
    decode_bits,
    draw_block,
    is_subset,
    nth_of_kind,
)

ON_BITS = Effect.DISCRETE | Effect.NEEDS_BITS

Moves = Annotated[int, Range(1)]
Exponent = Annotated[float, Range(1, 100)]
Positions = Annotated[Integers, Scratch("dim", integer=True)]


@helper
def draw_position(state: State, bits: Reals, is_one: bool, count: int) -> int:
    """Draw one of the `count` positions that hold a one, or else a zero. There must be some."""
    if 8 * count >= len(bits):
        while True:
            j = state.below(len(bits))
            if (bits[j] > 0.5) == is_one:
                return j
    left, j = state.below(count), -1
    while left >= 0:
        j += 1
        left -= (bits[j] > 0.5) == is_one
    return j


@helper
def flip(state: State, trial: Reals, j: int) -> None:
    """Flip bit `j`. If a subset would then break its limits, flip one of its others back."""
    block = block_of(state, j)
    if is_subset(block):
        bits = trial[block[START] : block[END]]
        decode_bits(state, bits, block[LEAST], block[MOST])
        ones, is_adding = count_ones(bits), trial[j] == 0.0
        if ones == block[MOST if is_adding else LEAST]:
            others = ones if is_adding else len(bits) - ones
            if others == 0:
                return
            bits[draw_position(state, bits, is_adding, others)] = not is_adding
    trial[j] = trial[j] <= 0.5


@helper
def flip_some(state: State, trial: Reals, count: int, chosen: Integers) -> None:
    """Flip `count` different bits, or all if there are fewer. Floyd's method draws them."""
    size = count_of_kind(state, BITS)
    count = min(count, size)
    for k in range(count):
        newest = size - count + k
        drawn = state.below(newest + 1)
        for earlier in chosen[:k]:
            drawn = newest if earlier == drawn else drawn
        chosen[k] = drawn
        flip(state, trial, nth_of_kind(state, BITS, drawn))


@helper
def flip_by_chance(state: State, trial: Reals, expected: float) -> int:
    """Flip each bit with the chance that makes `expected` flips, and return how many were."""
    size, count = count_of_kind(state, BITS), 0
    if expected <= 0.0:
        return 0
    # The gaps between flips are geometric.
    scale, position = 1.0 / math.log1p(-expected / size) if expected < size else 0.0, -1.0
    while True:
        position += 1.0 + int(min(math.log(1.0 - state.uniform()) * scale, size))
        if position >= size:
            return count
        flip(state, trial, nth_of_kind(state, BITS, int(position)))
        count += 1


@helper
def draw_power_law(state: State, most: int, beta: float) -> int:
    """Draw k from 1 to `most` in proportion to k ^ -beta, by rejecting log-uniform draws."""
    while most > 1:
        k = min(int(math.exp(state.uniform() * math.log(most + 1.0))), most)
        if k == 1 or state.uniform() * math.log1p(1.0 / k) < math.log(2.0) * math.pow(k, -beta):
            return k
    return 1


@helper
def swap_one_and_zero(state: State, trial: Reals, block: Integers) -> bool:
    """Exchange a one and a zero of a block, and return whether it has both."""
    bits = trial[block[START] : block[END]]
    if is_subset(block):
        decode_bits(state, bits, block[LEAST], block[MOST])
    ones = count_ones(bits)
    if ones == 0 or ones == len(bits):
        return False
    one = draw_position(state, bits, True, ones)
    bits[draw_position(state, bits, False, len(bits) - ones)] = 1.0
    bits[one] = 0.0
    return True


@helper
def fit_subsets(state: State, trial: Reals) -> None:
    """Round each subset's bits, and flip random ones until their number is within its limits."""
    for b in range(state.block_count):
        block = state.blocks[b]
        if is_subset(block):
            bits = trial[block[START] : block[END]]
            decode_bits(state, bits, 0, len(bits))
            ones = count_ones(bits)
            for count in range(ones, block[MOST], -1):
                bits[draw_position(state, bits, True, count)] = 0.0
            for count in range(ones, block[LEAST]):
                bits[draw_position(state, bits, False, len(bits) - count)] = 1.0


@having(ON_BITS)
@operator
def flip_bits(state: State, chosen: Positions, count: Moves = 1) -> None:
    """Flip `count` different bits of each trial.

    In a subset, a flip that would break its limits becomes a swap with another bit.
    """
    for t in state.pending():
        flip_some(state, state.trials[t], count, chosen)


@having(ON_BITS)
@operator
def flip_each_bit(state: State, expected: Annotated[Reals, PerTrial(0)] = for_all(1.0)) -> None:
    """Standard bit mutation: flip each of a trial's n bits with probability `expected` / n."""
    for t in state.pending():
        flip_by_chance(state, state.trials[t], expected[t])


@having(ON_BITS)
@operator
def flip_heavy_tailed(state: State, beta: Exponent = 1.5) -> None:
    """Flip each of a trial's n bits with probability k / n, where k follows a power law.

    k is from 1 to n / 2, with a chance in proportion to k ^ -beta (Doerr, Le, Makhmara and Nguyen
    2017). If no bit flips, the flips are drawn again with the same k.
    """
    most = count_of_kind(state, BITS) // 2
    for t in state.pending():
        expected = float(draw_power_law(state, most, beta))
        while flip_by_chance(state, state.trials[t], expected) == 0:
            pass


@having(ON_BITS)
@operator
def swap_bits(state: State, count: Moves = 1) -> None:
    """Exchange a one and a zero of each trial, `count` times. The number of ones stays the same."""
    for t in state.pending():
        for _ in range(count):
            swap_one_and_zero(state, state.trials[t], draw_block(state, BITS))


@having(ON_BITS)
@operator
def repair_subsets(state: State) -> None:
    """Flip random bits of each trial's subsets, until the number of ones is within their limits.

    Put it after an equation that gives 0 or 1. The decoding alone would always drop the same bits.
    """
    for t in state.pending():
        fit_subsets(state, state.trials[t])

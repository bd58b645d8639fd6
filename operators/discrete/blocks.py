"""Blocks of variables, and decoding a row's keys into bits, subsets and permutations.

`state.blocks` has a row for each block. A *key* is the real number that a row holds for one of a
block's variables. A decoded block is its own keys, so decoding it again changes nothing.

    block          is decoded to
    bits           1 where the key is above 0.5
    a subset       the same, unless that gives too few or too many: then 1 for the highest keys
    a permutation  the rank of each key, from 0
    scalars        nothing here: they are the reals, integers and choices between the other blocks
"""

from operators.core.marks import exact, helper
from operators.core.state import Integers, Reals, State, copy

SCALARS, BITS, PERMUTATION = range(3)
# The entries of a block's row. A block of bits has from LEAST to MOST ones.
KIND, START, END, LEAST, MOST = range(5)


@exact
def _untied(key: float, j: int) -> float:
    """Return the key, moved by under 1e-9 in a fixed and scrambled way that breaks ties.

    Clipping makes many keys equal. Breaking those ties by position would favour the first items.
    """
    return key + (((j + 1) * 2654435761 >> 8 & 0xFFFFF) - 524287.5) * 2.0**-50


@helper
def is_subset(block: Integers) -> bool:
    """Whether this is a block of bits that limits their sum."""
    return block[KIND] == BITS and block[MOST] - block[LEAST] < block[END] - block[START]


@helper
def count_ones(bits: Reals) -> int:
    count = 0
    for j in range(len(bits)):
        count += bits[j] > 0.5
    return count


@helper
def _key_order(state: State, keys: Reals) -> Integers:
    """Return the indices that sort the keys. NaN, which no repair has met yet, counts as 0."""
    untied = state.work_keys[: len(keys)]
    for j in range(len(keys)):
        untied[j] = _untied(keys[j] if keys[j] == keys[j] else 0.0, j)
    return state.order(untied)


@helper
def decode_bits(state: State, keys: Reals, least: int, most: int) -> None:
    """Turn keys into bits of which `least` to `most` are 1."""
    count = 0
    for j in range(len(keys)):
        count += _untied(keys[j], j) > 0.5
    if least <= count <= most:
        for j in range(len(keys)):
            keys[j] = _untied(keys[j], j) > 0.5
        return
    order, zeros = _key_order(state, keys), len(keys) - min(max(count, least), most)
    for k in range(len(keys)):
        keys[order[k]] = k >= zeros


@helper
def decode_permutation(state: State, keys: Reals) -> None:
    """Turn keys into their ranks. Keys that are a permutation already need no sort."""
    size, exact_count = len(keys), 0
    seen = state.work_chosen[:size]
    for j in range(size):
        seen[j] = 0
    for j in range(size):
        item = int(keys[j]) if 0.0 <= keys[j] < size else 0
        seen[item] = keys[j] == item
    for j in range(size):
        exact_count += seen[j]
    if exact_count < size:
        order = _key_order(state, keys)
        for k in range(size):
            keys[order[k]] = k


@helper
def decode_blocks(state: State, row: Reals) -> None:
    """Decode all of a row's bits, subsets and permutations where they lie."""
    for b in range(state.block_count):
        block = state.blocks[b]
        keys = row[block[START] : block[END]]
        if block[KIND] == BITS:
            decode_bits(state, keys, block[LEAST], block[MOST])
        elif block[KIND] == PERMUTATION:
            decode_permutation(state, keys)


@helper
def copy_decoded(state: State, target: Reals, row: Reals) -> None:
    """Copy a member's or a trial's row, and decode the copy."""
    copy(target, row)
    if not state.always_decoded:
        decode_blocks(state, target)


@helper
def count_of_kind(state: State, kind: int) -> int:
    """Return the number of variables in the blocks of this kind."""
    blocks, count = state.blocks, 0
    for b in range(len(blocks)):
        count += (blocks[b, END] - blocks[b, START]) * (blocks[b, KIND] == kind)
    return count


@helper
def nth_of_kind(state: State, kind: int, n: int) -> int:
    """Return the index of the nth variable, from 0, among those in the blocks of this kind."""
    blocks = state.blocks
    for b in range(len(blocks)):
        if blocks[b, KIND] == kind:
            if n < blocks[b, END] - blocks[b, START]:
                return blocks[b, START] + n
            n -= blocks[b, END] - blocks[b, START]
    return -1


@helper
def block_of(state: State, j: int) -> Integers:
    """Return the block that holds variable `j`."""
    b = 0
    while state.blocks[b, END] <= j:
        b += 1
    return state.blocks[b]


@helper
def draw_block(state: State, kind: int) -> Integers:
    """Draw one of the blocks of this kind, in proportion to its size. There must be one."""
    if state.block_count == 1:
        return state.blocks[0]
    return block_of(state, nth_of_kind(state, kind, state.below(count_of_kind(state, kind))))

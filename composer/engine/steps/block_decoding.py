"""The engine's steps for bits, subsets and permutations. Other runs compile none of them."""

from composer.engine.steps.control import Vector
from operators.core.marks import inlinable
from operators.core.state import State, copy
from operators.declaring.declaration import declare
from operators.discrete.blocks import END, KIND, SCALARS, START, decode_blocks


@declare
@inlinable
def copy_points(state: State) -> None:
    """Take the pending trials for their own points."""
    for t in range(state.evaluated, state.trial_count):
        copy(state.points[t], state.trials[t])


@declare
def decode_points(state: State, replaces_keys: bool) -> None:
    """Decode the blocks of the pending trials' points, and if `replaces_keys` the trials' too."""
    for t in range(state.evaluated, state.trial_count):
        decode_blocks(state, state.points[t])
        for b in range(state.block_count if replaces_keys else 0):
            block = state.blocks[b]
            if block[KIND] != SCALARS:
                copy(state.trials[t][block[START] : block[END]], state.points[t][block[START] :])


@declare
def size_search_box(state: State, best: Vector, widths: Vector, moves_blocks: bool) -> None:
    """Give a local search's blocks their whole range, or else hold them at the refined member's."""
    for b in range(state.block_count):
        block = state.blocks[b]
        for j in range(block[START], block[END] if block[KIND] != SCALARS else 0):
            state.low[j] = state.outer_low[j] if moves_blocks else best[j]
            state.high[j] = state.outer_high[j] if moves_blocks else best[j]
            widths[j] = state.high[j] - state.low[j]

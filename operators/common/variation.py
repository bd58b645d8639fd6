"""Small changes to trials that other steps have proposed."""

from typing import Annotated

import numpy as np

from operators.core.intrinsics import long_vectors, multiply_add, whole_vectors
from operators.core.layout import LANES, LONG
from operators.core.maths import select
from operators.core.parameters import PerTrial, Scratch, for_all
from operators.core.state import Reals, State
from operators.core.streams import coarse_normal, is_below
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

# Noise is drawn for so many trials before it is used, so that long chains of arithmetic overlap.
_AT_ONCE, _LONG = 16, LONG * LANES
Size = Annotated[Reals, PerTrial(0)]
Rate = Annotated[Reals, PerTrial(0, 1)]
LongRows = Annotated[Reals, Scratch(_AT_ONCE, lambda sizes: -(-sizes["dim"] // _LONG) * _LONG)]


@operator
def step_coordinate(state: State, radius: Size = for_all(0.1)) -> None:
    """Add up to `radius` times its range, either way, to one random coordinate of each trial."""
    trials, low, high = state.trials, state.low, state.high
    for t in state.pending():
        j = state.below(state.dim)
        trials[t, j] += radius[t] * (high[j] - low[j]) * (2.0 * state.uniform() - 1.0)


@operator(least=2)
def step_from_neighbour(state: State) -> None:
    """Move one random coordinate of each trial by up to its distance from another member's."""
    x, trials = state.x, state.trials
    for t in state.pending():
        j, other = state.below(state.dim), state.below(state.size - 1)
        other += other >= state.partner(t)
        trials[t, j] += (2.0 * state.uniform() - 1.0) * (trials[t, j] - x[other, j])


@operator
def step_gaussian(
    state: State, noise: LongRows, radius: Size = for_all(0.1), rate: Rate = for_all(1.0)
) -> None:
    """With probability `rate`, add to a coordinate normal noise of `radius` times its range."""
    trials, low, high = state.trials, state.low, state.high
    u, z = state.uniforms(), state.normals()
    pending = state.pending()
    for first in range(0, len(pending), _AT_ONCE):
        block = pending[first : first + _AT_ONCE]
        for k in range(len(block)):
            row, t, chance = noise[k], block[k], rate[np.uint64(block[k])]
            for j in long_vectors(np.uint64(state.dim)):
                drawn = coarse_normal(z, t, j)
                row[j] = drawn if is_below(u, t, j, chance) else np.float32(0.0)
        for k in range(len(block)):
            row, trial, size = noise[k], trials[np.uint64(block[k])], radius[np.uint64(block[k])]
            for j in whole_vectors(np.uint64(state.dim)):
                trial[j] = multiply_add(size * row[j], high[j] - low[j], trial[j])


@having(Effect.PAIRS_TRIALS)
@operator
def cross_blend(state: State, rate: Rate = for_all(0.8), reach: Size = for_all(0.5)) -> None:
    """With probability `rate`, let two neighbouring trials draw each coordinate from between them.

    The interval is widened on both sides by `reach` times its length (BLX-alpha).
    """
    trials, pending = state.trials, state.pending()
    u = state.uniforms()
    for k in range(1, len(pending), 2):
        if state.uniform() < rate[pending[k]]:
            first, second = trials[pending[k - 1]], trials[pending[k]]
            beyond = reach[pending[k]]
            for j in range(state.dim):
                shift = ((1.0 + 2.0 * beyond) * u[k, j] - beyond) * (second[j] - first[j])
                first[j] += shift
                second[j] -= shift


@operator
def redraw_coordinates(state: State, rate: Rate = for_all(1.0)) -> None:
    """With probability `rate`, draw a coordinate of each trial anew from its whole range."""
    trials, low, high = state.trials, state.low, state.high
    coin, u = state.uniforms(), state.uniforms()
    for t in state.pending():
        trial, chance = trials[t], rate[t]
        for j in range(state.dim):
            trial[j] = select(coin[t, j] < chance, low[j] + (high[j] - low[j]) * u[t, j], trial[j])

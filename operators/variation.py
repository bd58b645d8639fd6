"""Small changes to trials that other steps have proposed."""

from operators.compiler.declaration import operator
from operators.core.maths import select
from operators.core.parameters import NonNegative, Probability
from operators.core.state import State


@operator
def step_coordinate(state: State, radius: NonNegative = 0.1) -> None:
    """Add up to `radius` times its range, either way, to one random coordinate of each trial."""
    trials, low, high = state.trials, state.low, state.high
    for t in state.pending():
        j = state.below(state.dim)
        trials[t, j] += radius * (high[j] - low[j]) * (2.0 * state.uniform() - 1.0)


@operator(least=2)
def step_from_neighbour(state: State) -> None:
    """Move one random coordinate of each trial by up to its distance from another member's."""
    x, trials, parents = state.x, state.trials, state.parents
    for t in state.pending():
        j, other = state.below(state.dim), state.below(state.size - 1)
        other += other >= parents[t]
        trials[t, j] += (2.0 * state.uniform() - 1.0) * (trials[t, j] - x[other, j])


@operator
def step_gaussian(state: State, radius: NonNegative = 0.1, rate: Probability = 1.0) -> None:
    """With probability `rate`, add to a coordinate normal noise of `radius` times its range."""
    trials, low, high = state.trials, state.low, state.high
    u, z = state.uniforms(), state.normals()
    for t in state.pending():
        trial = trials[t]
        for j in range(state.dim):
            trial[j] += (u[t, j] < rate) * radius * (high[j] - low[j]) * z[t, j]


@operator
def cross_blend(state: State, rate: Probability = 0.8, reach: NonNegative = 0.5) -> None:
    """With probability `rate`, let two neighbouring trials draw each coordinate from between them.

    The interval is widened on both sides by `reach` times its length (BLX-alpha).
    """
    trials, pending = state.trials, state.pending()
    u = state.uniforms()
    for k in range(1, len(pending), 2):
        if state.uniform() < rate:
            first, second = trials[pending[k - 1]], trials[pending[k]]
            for j in range(state.dim):
                shift = ((1.0 + 2.0 * reach) * u[k, j] - reach) * (second[j] - first[j])
                first[j] += shift
                second[j] -= shift


@operator
def redraw_coordinates(state: State, rate: Probability = 1.0) -> None:
    """With probability `rate`, draw a coordinate of each trial anew from its whole range."""
    trials, low, high = state.trials, state.low, state.high
    chance, u = state.uniforms(), state.uniforms()
    for t in state.pending():
        trial = trials[t]
        for j in range(state.dim):
            trial[j] = select(chance[t, j] < rate, low[j] + (high[j] - low[j]) * u[t, j], trial[j])

"""Gravitational search."""

import math
from typing import Annotated

from operators.compiler.declaration import operator
from operators.core.parameters import NonNegative, Probability, Scratch
from operators.core.state import Reals, State
from operators.picking import Weights, weigh
from operators.swarm import Velocity


@operator
def move_by_gravity(
    state: State,
    velocity: Velocity,
    masses: Annotated[Reals, Scratch("population")],
    gravity: NonNegative = 100.0,
    top: Probability = 1.0,
) -> None:
    """v = U v + gravity sum_k U M_k (x_k - x) / |x_k - x|, and propose x + v.

    The sum is over the `top` share of the members. The masses M are f_max - f, scaled to sum to 1.
    """
    weigh(state, state.values, Weights.LINEAR, masses)
    size, total, u = state.size, 0.0, state.uniforms()
    for i in range(size):
        total += masses[i]
    heaviest = state.order(state.values)[: max(int(top * size + 0.5), 1)]
    for i in state.members:
        here, speed, row = state.x[i], velocity[i], i * (size + 1)
        for j in range(state.dim):
            speed[j] *= u[row, j]
        for k in heaviest:
            there, square, row = state.x[k], 0.0, row + 1
            for j in range(state.dim):
                square += (there[j] - here[j]) ** 2
            pull = gravity * (masses[k] / total) / (math.sqrt(square) + 2.2e-16)
            for j in range(state.dim):
                speed[j] += u[row, j] * pull * (there[j] - here[j])
        trial = state.propose(i)
        for j in range(state.dim):
            trial[j] = here[j] + speed[j]

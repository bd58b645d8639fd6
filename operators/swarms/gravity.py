"""Gravitational search."""

import math
from typing import Annotated

from operators.common.picking import Weights, weigh
from operators.core.parameters import PerMember, Scratch, for_all
from operators.core.state import Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.swarms.particles import Velocity


@having(Effect.SUBTRACTS_VALUES)
@operator
def move_by_gravity(
    state: State,
    velocity: Velocity,
    masses: Annotated[Reals, Scratch("population")],
    gravity: Annotated[Reals, PerMember(0)] = for_all(100.0),
    top: Annotated[Reals, PerMember(0, 1)] = for_all(1.0),
) -> None:
    """v = U v + gravity sum_k U M_k (x_k - x) / |x_k - x|, and propose x + v.

    The sum is over the `top` share of the members. The masses M are f_max - f, scaled to sum to 1.
    """
    weigh(state, state.values, Weights.LINEAR, masses)
    size, total, u = state.size, 0.0, state.uniforms()
    for i in range(size):
        total += masses[i]
    ranking = state.order(state.values)
    for i in state.members:
        here, speed, strength = state.x[i], velocity[i], gravity[i]
        row = i * (size + 1)  # Of the random table: one row for the inertia, and one for each pull.
        for j in range(state.dim):
            speed[j] *= u[row, j]
        for k in ranking[: max(int(top[i] * size + 0.5), 1)]:
            there, square, row = state.x[k], 0.0, row + 1
            for j in range(state.dim):
                square += (there[j] - here[j]) ** 2
            pull = strength * (masses[k] / total) / (math.sqrt(square) + 2.2e-16)
            for j in range(state.dim):
                speed[j] += u[row, j] * pull * (there[j] - here[j])
        trial = state.propose(i)
        for j in range(state.dim):
            trial[j] = here[j] + speed[j]

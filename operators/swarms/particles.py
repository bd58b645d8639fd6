"""Particle swarms. A member's point is its personal best; its position and velocity are columns."""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from operators.common.bounds import is_within
from operators.core.intrinsics import multiply_add, rarely
from operators.core.marks import exact, helper
from operators.core.maths import clamp, select
from operators.core.parameters import Clipping, Column, PerMember, Position, Scratch, for_all
from operators.core.state import Reals, Row, State, copy
from operators.core.streams import stretched
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

Here = Annotated[Reals, Position()]
Velocity = Annotated[Reals, Column(per_variable=True)]
WorstPoint = Annotated[Reals, Column(per_variable=True, start="point")]
WorstValue = Annotated[Reals, Column(start="value")]
Pull = Annotated[Reals, PerMember(0)]
Clip = Annotated[bool, Clipping()]
Box = Annotated[Reals, Scratch(3, "dim")]


class Neighbours(IntEnum):
    """The swarm's topology: whose points a particle steers by."""

    GLOBAL = 0
    RING = 1


class Direction(IntEnum):
    """The sign of a pull."""

    TOWARD = 1
    AWAY = -1


@helper
def leader(state: State, i: int, ring: bool, overall: int, values: Reals, sign: float) -> int:
    """Return the member that `i` steers by.

    That is `overall`, or on a ring the one with the lowest `sign * values` of `i` and its two
    neighbours.
    """
    if not ring:
        return overall
    left, right = i - 1 if i > 0 else state.size - 1, i + 1 if i + 1 < state.size else 0
    i = left if sign * values[left] < sign * values[i] else i
    return right if sign * values[right] < sign * values[i] else i


@exact
def pulled(speed: float, u: float, to_own: float, w: float, to_shared: float) -> float:
    """Return speed + u to_own + w to_shared, rounded alike in plain and fused operators."""
    return multiply_add(w, to_shared, multiply_add(u, to_own, speed))


@helper
def steer(
    state: State,
    position: Row,
    velocity: Row,
    points: Row,
    values: Reals,
    sign: float,
    overall: int,
    personal: Reals,
    social: Reals,
    ring: bool,
    direction: int,
) -> None:
    """v += personal U (own point - x) + social U (leader's point - x), times `direction`.

    The leader has the lowest `sign * values` in the neighbourhood.
    """
    first, second = state.uniforms(0.0, 1.0 * direction), state.uniforms(0.0, 1.0 * direction)
    # A plain number is one word for all members, who then make one run with the same tables.
    run = 1 if personal.strides[0] or social.strides[0] else state.member_count
    k = 0
    while k < state.member_count:
        u = stretched(first, personal[state.members[k]])
        w = stretched(second, social[state.members[k]])
        for i in state.members[k : k + run]:
            here, speed, own = position[i], velocity[i], points[i]
            shared = points[np.uint64(leader(state, i, ring, overall, values, sign))]
            for j in range(state.dim):
                speed[j] = pulled(speed[j], u[i, j], own[j] - here[j], w[i, j], shared[j] - here[j])
        k += run


@helper
def set_limits(state: State, box: Row, clip: bool, limit: float) -> None:
    """Fill the rows of `box` with the lowest and highest position, and the highest speed."""
    low, high, slack = state.low, state.high, 0.0 if clip else math.inf
    bottom, top, fastest = box[0], box[1], box[2]
    for j in range(state.dim):
        bottom[j], top[j] = low[j] - slack, high[j] + slack
        fastest[j] = limit * (high[j] - low[j])


@helper
def turn_back(state: State, position: Row, velocity: Row) -> None:
    """Reverse and halve the velocity in each coordinate that is out of bounds."""
    low, high = state.low, state.high
    for i in state.members:
        here, speed = position[i], velocity[i]
        for j in range(state.dim):
            speed[j] *= select(is_within(here[j], low[j], high[j]), 1.0, -0.5)


@operator
def damp_velocity(
    state: State, velocity: Velocity, inertia: Annotated[Reals, PerMember(-2, 2)] = for_all(0.7298)
) -> None:
    """v = inertia v."""
    for i in state.members:
        speed, share = velocity[i], inertia[i]
        for j in range(state.dim):
            speed[j] *= share


@operator
def steer_by_best(
    state: State,
    position: Here,
    velocity: Velocity,
    personal: Pull = for_all(1.49618),
    social: Pull = for_all(1.49618),
    neighbours: Neighbours = Neighbours.GLOBAL,
    direction: Direction = Direction.TOWARD,
) -> None:
    """v += personal U (own best - x) + social U (neighbours' best - x); `away` turns the sign.

    Each U is fresh. The neighbours are the whole swarm, or on a `ring` the next on either side.
    """
    x, values, best, ring = state.x, state.values, state.best(), neighbours == Neighbours.RING
    steer(state, position, velocity, x, values, 1.0, best, personal, social, ring, direction)


@having(Effect.STORES_VALUES)
@operator
def steer_by_worst(
    state: State,
    position: Here,
    velocity: Velocity,
    worst_point: WorstPoint,
    worst_value: WorstValue,
    personal: Pull = for_all(1.49618),
    social: Pull = for_all(1.49618),
    neighbours: Neighbours = Neighbours.GLOBAL,
    direction: Direction = Direction.AWAY,
) -> None:
    """v += personal U (x - own worst) + social U (x - neighbours' worst); `toward` turns the sign.

    The worst points are those that `remember_worst` keeps.
    """
    points, values, ring = worst_point, worst_value, neighbours == Neighbours.RING
    worst = 0
    for i in range(state.size):
        worst = i if values[i] > values[worst] else worst
    steer(state, position, velocity, points, values, -1.0, worst, personal, social, ring, direction)


@operator
def move_particles(
    state: State,
    position: Here,
    velocity: Velocity,
    clip: Clip,
    box: Box,
    factor: Annotated[Reals, PerMember(0)] = for_all(1.0),
    limit: Annotated[Reals, PerMember(0, 1000)] = for_all(0.2),
) -> None:
    """x += factor v, and propose x. v is first limited to `limit` of the range.

    The particle ends at the point that is evaluated for it, after any change or repair. Unless
    `bounds` clips, a coordinate that leaves the box turns back at half its speed.
    """
    bottom, top, fastest = box[0], box[1], box[2]
    box_limit = -1.0
    for i in state.members:
        if rarely(limit[i] != box_limit):
            box_limit = limit[i]
            set_limits(state, box, clip, box_limit)
        trial, here, speed, share = state.propose(i), position[i], velocity[i], factor[i]
        for j in range(state.dim):
            v = clamp(speed[j], -fastest[j], fastest[j])
            moved = clamp(here[j] + share * v, bottom[j], top[j])
            speed[j], here[j], trial[j] = v, moved, moved
    if not clip:
        turn_back(state, position, velocity)


@having(Effect.STORES_VALUES)
@operator
def remember_worst(state: State, worst_point: WorstPoint, worst_value: WorstValue) -> None:
    """Keep each member's worst trial so far."""
    trial_values, parents = state.trial_values, state.parents
    for t in range(len(trial_values)):
        i = parents[t]
        if i >= 0 and trial_values[t] > worst_value[i]:
            worst_value[i] = trial_values[t]
            copy(worst_point[i], state.trials[t])


@operator
def rest(state: State) -> None:
    """Leave the members as they are: the branch of a `choose` that sits an iteration out."""

"""Steps that often follow each other, taken in one pass while a member's rows are at hand.

Recipes cannot name these. Each gives the same bits as its parts, and draws the same numbers.
"""

from typing import Annotated

import numpy as np

from operators.common.bounds import Rule, bring_back, is_within, repair
from operators.core.intrinsics import whole_vectors
from operators.core.maths import clamp
from operators.core.parameters import Clipping
from operators.core.state import State, propose_for_all, skip_draws
from operators.core.streams import below_at, stretched
from operators.declaring.declaration import fusing
from operators.differential.mutation import cross_binomial, mutate_rand, others_at
from operators.swarms.particles import (
    Box,
    Direction,
    Here,
    Neighbours,
    Velocity,
    damp_velocity,
    leader,
    move_particles,
    pulled,
    set_limits,
    steer_by_best,
    turn_back,
)


@fusing(mutate_rand, cross_binomial, repair)
def breed_from_others(state: State, scale: float, rate: float, bounds: Rule) -> None:
    x, members, size, low, high = state.x, state.members, state.size, state.low, state.high
    mutations = skip_draws(state, 3 * len(members))
    u = state.uniforms()
    certainties = skip_draws(state, len(members))
    first, strays, count = propose_for_all(state), state.work_pending, 0
    trials = state.trials
    for k in range(len(members)):
        i, t, outside = np.uint64(members[k]), np.uint64(first + k), 0
        a, b, c = others_at(mutations, k, members[k], size)
        trial = trials[t]
        for j in whole_vectors(np.uint64(state.dim)):
            mutant, own = x[a, j] + scale * (x[b, j] - x[c, j]), x[i, j]
            trial[j] = value = mutant if u[t, j] < rate else own
            outside += not is_within(value, low[j], high[j])
        j = np.uint64(below_at(certainties, k, state.dim))
        trial[j] = value = x[a, j] + scale * (x[b, j] - x[c, j])
        strays[np.uint64(count)] = t
        count += (outside > 0) | (not is_within(value, low[j], high[j]))
    bring_back(state, strays[:count], bounds)


@fusing(damp_velocity, steer_by_best, move_particles)
def fly(
    state: State,
    position: Here,
    velocity: Velocity,
    inertia: float,
    personal: float,
    social: float,
    neighbours: Neighbours,
    direction: Direction,
    clip: Annotated[bool, Clipping()],
    box: Box,
    factor: float,
    limit: float,
) -> None:
    x, values, best, ring = state.x, state.values, state.best(), neighbours == Neighbours.RING
    members, sign = state.members, 1.0 * direction
    u, w = state.uniforms(0.0, sign), state.uniforms(0.0, sign)
    u, w = stretched(u, personal), stretched(w, social)
    set_limits(state, box, clip, limit)
    bottom, top, fastest = box[0], box[1], box[2]
    first = propose_for_all(state)
    trials = state.trials
    for k in range(len(members)):
        i = np.uint64(members[k])
        trial, here, speed, own = trials[np.uint64(first + k)], position[i], velocity[i], x[i]
        shared = x[np.uint64(leader(state, members[k], ring, best, values, 1.0))]
        for j in range(state.dim):
            v = pulled(inertia * speed[j], u[i, j], own[j] - here[j], w[i, j], shared[j] - here[j])
            v = clamp(v, -fastest[j], fastest[j])
            moved = clamp(here[j] + factor * v, bottom[j], top[j])
            speed[j], here[j], trial[j] = v, moved, moved
    if not clip:
        turn_back(state, position, velocity)

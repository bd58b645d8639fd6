"""Fused operators: each does the work of several steps in one pass over the members' rows.

Recipes cannot name them. Each produces the same bits as its parts, and draws the same numbers.
"""

import numpy as np

from operators.common.bounds import Rule, is_within, repair, repair_trials
from operators.core.intrinsics import whole_vectors
from operators.core.maths import clamp
from operators.core.state import State, propose_for_all, skip_draws
from operators.core.streams import below_at, stretched
from operators.declaring.declaration import fusing
from operators.differential.mutation import cross_binomial, mutate_rand, others_at
from operators.swarms import particles
from operators.swarms.particles import Box, Clip, Direction, Here, Neighbours, Velocity, pulled


@fusing(mutate_rand, cross_binomial, repair)
def mutate_cross_repair(state: State, scale: float, rate: float, bounds: Rule) -> None:
    """Propose DE/rand/1/bin's trials, and bring them into the box."""
    x, members, size, low, high = state.x, state.members, state.size, state.low, state.high
    donors = skip_draws(state, 3 * len(members))
    u = state.uniforms()
    forced = skip_draws(state, len(members))
    first, trials = propose_for_all(state), state.trials
    flagged, count = state.work_pending, 0
    for k in range(len(members)):
        i, t, inside = np.uint64(members[k]), np.uint64(first + k), True
        a, b, c = others_at(donors, k, members[k], size)
        trial = trials[t]
        for j in whole_vectors(np.uint64(state.dim)):
            mutant, own = x[a, j] + scale * (x[b, j] - x[c, j]), x[i, j]
            trial[j] = value = mutant if u[t, j] < rate else own
            inside &= is_within(value, low[j], high[j])
        j = np.uint64(below_at(forced, k, state.dim))
        trial[j] = value = x[a, j] + scale * (x[b, j] - x[c, j])
        flagged[np.uint64(count)] = t  # Without a branch, as in `repair`.
        count += not (inside & is_within(value, low[j], high[j]))
    repair_trials(state, flagged[:count], bounds)


@fusing(particles.damp_velocity, particles.steer_by_best, particles.move_particles)
def damp_steer_move(
    state: State,
    position: Here,
    velocity: Velocity,
    inertia: float,
    personal: float,
    social: float,
    neighbours: Neighbours,
    direction: Direction,
    clip: Clip,
    box: Box,
    factor: float,
    limit: float,
) -> None:
    """Update each particle's velocity and position, and propose the position."""
    x, values, best, ring = state.x, state.values, state.best(), neighbours == Neighbours.RING
    members, sign = state.members, 1.0 * direction
    u, w = state.uniforms(0.0, sign), state.uniforms(0.0, sign)
    u, w = stretched(u, personal), stretched(w, social)
    particles.set_limits(state, box, clip, limit)
    bottom, top, fastest = box[0], box[1], box[2]
    first, trials = propose_for_all(state), state.trials
    for k in range(len(members)):
        i = np.uint64(members[k])
        trial, here, speed, own = trials[np.uint64(first + k)], position[i], velocity[i], x[i]
        shared = x[np.uint64(particles.leader(state, members[k], ring, best, values, 1.0))]
        for j in range(state.dim):
            v = pulled(inertia * speed[j], u[i, j], own[j] - here[j], w[i, j], shared[j] - here[j])
            v = clamp(v, -fastest[j], fastest[j])
            moved = clamp(here[j] + factor * v, bottom[j], top[j])
            speed[j], here[j], trial[j] = v, moved, moved
    if not clip:
        particles.turn_back(state, position, velocity)

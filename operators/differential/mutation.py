"""Differential evolution's mutations and crossover."""

from typing import Annotated

import numpy as np

from operators.core.marks import exact, helper
from operators.core.maths import select
from operators.core.parameters import Memory, PerMember, PerTrial, Range, for_all
from operators.core.state import Integers, Reals, State, copy, skip_draws
from operators.core.streams import below_at
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

Scale = Annotated[Reals, PerMember(0, 2)]
# The archive's size in populations, its points, and their number.
Ratio = Annotated[float, Range(0, 3)]
Archive = Annotated[
    Reals, Memory(lambda sizes: 3 * sizes["population"], "dim", shared=True, optional=True)
]
Archived = Annotated[Integers, Memory(1, shared=True, integer=True, optional=True)]


@helper
def others(state: State, i: int) -> tuple[np.uint64, ...]:
    """Draw three members that differ from each other and from `i`."""
    return others_at(skip_draws(state, 3), 0, i, state.size)


@helper
def others_at(draws: np.uint64, k: int, i: int, size: int) -> tuple[np.uint64, ...]:
    """Return the kth triple of distinct members other than `i`, from the reserved `draws`.

    Each is drawn from those that are left, then stepped over the ones that are taken. With only
    three members the third is out of range, and must not be used.
    """
    a = below_at(draws, 3 * k, size - 1)
    b = below_at(draws, 3 * k + 1, size - 2)
    c = below_at(draws, 3 * k + 2, size - 3)
    c += c >= b
    c += c >= a
    b += b >= a
    return np.uint64(a + (a >= i)), np.uint64(b + (b >= i)), np.uint64(c + (c >= i))


@operator(least=4)
def mutate_rand(state: State, scale: Scale = for_all(0.5)) -> None:
    """Propose x_a + scale (x_b - x_c) for each member, from three other members."""
    x = state.x
    for i in state.members:
        a, b, c = others(state, i)
        trial, f = state.propose(i), scale[i]
        for j in range(state.dim):
            trial[j] = x[a, j] + f * (x[b, j] - x[c, j])


@operator(least=3)
def mutate_best(state: State, scale: Scale = for_all(0.5)) -> None:
    """Propose x_best + scale (x_b - x_c) for each member, from two other members."""
    x, best = state.x, state.x[state.best()]
    for i in state.members:
        b, c, _ = others(state, i)
        trial, f = state.propose(i), scale[i]
        for j in range(state.dim):
            trial[j] = best[j] + f * (x[b, j] - x[c, j])


@operator(least=3)
def mutate_away_from_worst(state: State, scale: Scale = for_all(0.5)) -> None:
    """Propose x_a + scale (x_b - x_worst) for each member, from two other members."""
    x, worst = state.x, state.x[state.worst()]
    for i in state.members:
        a, b, _ = others(state, i)
        trial, f = state.propose(i), scale[i]
        for j in range(state.dim):
            trial[j] = x[a, j] + f * (x[b, j] - worst[j])


@exact
def toward_best(x: float, scale: float, x_p: float, x_b: float, x_c: float) -> float:
    """Return one coordinate of a current-to-pbest mutant, summed in a fixed order."""
    return x + scale * ((x_p + x_b) - (x + x_c))


@operator(least=3)
def mutate_pbest(
    state: State,
    archive: Archive,
    archived: Archived,
    scale: Scale = for_all(0.5),
    top: Annotated[Reals, PerMember(0, 1)] = for_all(0.11),
) -> None:
    """Propose x + scale (x_p - x) + scale (x_b - x_c) for each member: current-to-pbest.

    x_p is one of the `top` share of the members, or of the best two. x_c may come from the archive.
    """
    x, size, ranking = state.x, state.size, state.order(state.values)
    for i in state.members:
        p = np.uint64(ranking[np.uint64(state.below(max(int(top[i] * size + 0.5), 2)))])
        b, c = state.below(size - 1), state.below(size - 2 + archived[0])
        c += c >= b
        b, c = b + (b >= i), c + (c >= i)
        trial, f = state.propose(i), scale[i]
        x_c = x[c] if c < size else archive[c - size]
        for j in range(state.dim):
            trial[j] = toward_best(x[i, j], f, x[p, j], x[b, j], x_c[j])


@operator
def archive_parents(
    state: State, archive: Archive, archived: Archived, ratio: Ratio = 2.6, evenly: bool = False
) -> None:
    """Keep the members that their trials beat, for `mutate_pbest`. Put it before selection.

    The archive holds `ratio` times the population; beyond that, random entries make way. With
    `evenly`, new entries are as likely to be dropped as those entries are.
    """
    trial_values, parents = state.trial_values, state.parents
    room = int(ratio * state.size + 0.5)
    while archived[0] > room:
        archived[0] -= 1
        copy(archive[state.below(archived[0] + 1)], archive[archived[0]])
    offered = archived[0]
    for t in range(len(trial_values)):
        i = parents[t]
        if room and i >= 0 and trial_values[t] < state.values[i]:
            slot = offered if offered < room else state.below(offered + 1 if evenly else room)
            if slot < room:
                copy(archive[slot], state.x[i])
            offered += 1
    archived[0] = min(offered, room)


@having(Effect.MIXES_WITH_PARENTS)
@operator
def cross_binomial(state: State, rate: Annotated[Reals, PerTrial(0, 1)] = for_all(0.9)) -> None:
    """Keep each trial coordinate with probability `rate`, and one for certain.

    The rest come from the parent. Trials that have none are paired with the members in turn.
    """
    x, trials = state.x, state.trials
    u = state.uniforms()
    for t in state.pending():
        trial, parent, chance = trials[t], x[np.uint64(state.partner(t))], rate[t]
        certain = np.uint64(state.below(state.dim))
        kept = trial[certain]
        for j in range(state.dim):
            trial[j] = select(u[t, j] < chance, trial[j], parent[j])
        trial[certain] = kept

"""Drawing trials from a model of the good members: marginal frequencies, or pheromones."""

import math
from enum import IntEnum
from typing import Annotated

from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Memory, NonNegative, Probability, Range, Scratch
from operators.core.state import Integers, Reals, State, extreme_active
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.discrete.bit_moves import fit_subsets
from operators.discrete.blocks import BITS, END, KIND, PERMUTATION, SCALARS, START, copy_decoded
from operators.discrete.order_moves import ON_PERMUTATIONS
from operators.discrete.revisits import Point

MEAN, VARIANCE = range(2)

Calls = Annotated[Integers, Memory(1, integer=True)]
Members = Annotated[Integers, Scratch("population", integer=True)]


class Trail(IntEnum):
    """What a pheromone trail lies on."""

    EDGES = 0
    POSITIONS = 1


@helper
def best_active(state: State, top: float, chosen: Integers) -> Integers:
    """Return the best `top` share of the active members, and at least one."""
    members, values = state.members, state.work_values[: state.member_count]
    for k in range(len(members)):
        values[k] = state.values[members[k]]
    order, count = state.order(values), max(int(top * len(members) + 0.5), 1)
    for k in range(count):
        chosen[k] = members[order[k]]
    return chosen[:count]


@helper
def _measure(state: State, chosen: Integers, point: Reals, moments: Reals) -> None:
    """Write the mean and the variance of each variable over these members, by Welford's method."""
    mean, variance = moments[MEAN], moments[VARIANCE]
    for j in range(state.dim):
        mean[j] = variance[j] = 0.0
    for k in range(len(chosen)):
        copy_decoded(state, point, state.x[chosen[k]])
        for j in range(state.dim):
            gap = point[j] - mean[j]
            mean[j] += gap / (k + 1)
            variance[j] += (min(gap * (point[j] - mean[j]), 1e300) - variance[j]) / (k + 1)


@having(Effect.DISCRETE)
@operator
def draw_from_marginals(
    state: State,
    model: Annotated[Reals, Memory(2, "dim")],
    calls: Calls,
    moments: Annotated[Reals, Scratch(2, "dim")],
    point: Point,
    chosen: Members,
    top: Probability = 0.5,
    rate: Probability = 1.0,
    margin: NonNegative = 1.0,
) -> None:
    """Draw each trial's bits anew, by their frequencies among the best `top` share of the members.

    p += rate * (frequency - p), from 0.5, and p stays `margin` / n away from 0 and 1. With a rate
    of 1 this is UMDA, and with less PBIL. A scalar is drawn from a normal distribution that is
    learnt in the same way. Permutations are left alone.
    """
    _measure(state, best_active(state, top, chosen), point, moments)
    mean, variance, pending = model[MEAN], model[VARIANCE], state.pending()
    u, z = state.uniforms(), state.normals()
    for b in range(state.block_count):
        kind, start, end = state.blocks[b, KIND], state.blocks[b, START], state.blocks[b, END]
        edge = min(margin / (end - start), 0.5)
        for j in range(start, end):
            if calls[0] == 0:
                mean[j] = 0.5 * state.low[j] + 0.5 * state.high[j]
                variance[j] = min(state.high[j] - state.low[j], 1e150) ** 2 / 12.0
            shift = moments[MEAN, j] - mean[j]
            spread = moments[VARIANCE, j] + (1.0 - rate) * min(abs(shift), 1e150) ** 2
            variance[j] += rate * (spread - variance[j])
            mean[j] += rate * shift
            if kind == BITS:
                mean[j] = clamp(mean[j], edge, 1.0 - edge)
        for t in pending:
            trial = state.trials[t]
            for j in range(start, end if kind == BITS else 0):
                trial[j] = u[t, j] < mean[j]
            for j in range(start, end if kind == SCALARS else 0):
                trial[j] = mean[j] + math.sqrt(variance[j]) * z[t, j]
    calls[0] += 1
    for t in pending:
        fit_subsets(state, state.trials[t])


@helper
def _lay_trails(trails: Reals, items: Reals, on_edges: bool, rate: float, p_best: float) -> None:
    """Evaporate a block's trails, and add to those of one permutation."""
    size = len(items)
    stays = math.pow(p_best, 1.0 / size)
    least = min((1.0 - stays) / (max(0.5 * size - 1.0, 1.0) * stays), 1.0)
    for k in range(size):
        row = trails[k]
        for item in range(size):
            row[item] *= 1.0 - rate
    for j in range(size):
        item, before = int(items[j]), int(items[j - 1 if j else size - 1])
        trails[before if on_edges else j, item] += rate
        if on_edges:
            trails[item, before] += rate
    for k in range(size):
        row = trails[k]
        for item in range(size):
            row[item] = clamp(row[item], least, 1.0)


@helper
def _walk(state: State, trails: Reals, items: Reals, on_edges: bool, left: Integers) -> None:
    """Build a permutation, by drawing each next item in proportion to its trail."""
    size = len(items)
    for k in range(size):
        left[k] = k
    for j in range(size):
        count, k = size - j, 0
        if on_edges and j == 0:
            k = state.below(size)
        else:
            row, total = trails[int(items[j - 1]) if on_edges else j], 0.0
            for item in left[:count]:
                total += row[item]
            drawn = state.uniform() * total - row[left[0]]
            while drawn >= 0.0 and k < count - 1:
                k += 1
                drawn -= row[left[k]]
        items[j], left[k] = left[k], left[count - 1]


@having(ON_PERMUTATIONS)
@operator
def follow_pheromones(
    state: State,
    trails: Annotated[Reals, Memory("dim", "dim")],
    calls: Calls,
    point: Point,
    left: Annotated[Integers, Scratch("dim", integer=True)],
    trail: Trail = Trail.EDGES,
    evaporation: Probability = 0.02,
    p_best: Annotated[float, Range(1e-9, 0.999)] = 0.05,
) -> None:
    """Let the best active member lay pheromone, and build each trial's permutations by the trails.

    A `trail` lies on each pair of neighbours in a cycle, or on each item at a position. It starts
    at 1, and trail += evaporation * (used - trail). Its lower limit gives a colony that has
    converged about the chance `p_best` of building the best again (Stützle and Hoos 2000).
    """
    copy_decoded(state, point, state.x[extreme_active(state, 1.0)])
    pending, on_edges = state.pending(), trail == Trail.EDGES
    for k in range(0 if calls[0] else state.dim):
        for item in range(state.dim):
            trails[k, item] = 1.0
    calls[0] += 1
    for b in range(state.block_count):
        start, end = state.blocks[b, START], state.blocks[b, END]
        if state.blocks[b, KIND] == PERMUTATION:
            _lay_trails(trails[start:end], point[start:end], on_edges, evaporation, p_best)
            for t in pending:
                _walk(state, trails[start:end], state.trials[t][start:end], on_edges, left)

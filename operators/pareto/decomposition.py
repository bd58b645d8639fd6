"""MOEA/D's parts: a weight vector for each member, and mating and selection among neighbours.

A member's weights go with its number, so a step that rearranges the members mixes them up. Two
members are neighbours if their weights are near each other.
"""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from operators.core.layout import padded
from operators.core.marks import helper
from operators.core.parameters import Column, Memory, NonNegative, Probability, Range, Scratch
from operators.core.ranking import MAX_FEASIBLE_VALUE, is_acceptable
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.pareto.directions import add_layer
from operators.pareto.scaling import distance


class Scalarising(IntEnum):
    """How a weight vector makes one number of the objectives."""

    TCHEBYCHEFF = 0
    PBI = 1


class DecompositionRecord:
    """What the steps share besides their tables. The fields' names are checkpoint keys."""

    size: int
    """The number of members that the weights were made for."""
    has_ideal: bool
    is_pbi: bool
    penalty: float


Decomposition = Annotated[DecompositionRecord, Memory(shared=True, optional=True)]
# A row for each objective, and a column for each member: its unit direction for PBI, or else one
# over its direction.
Weights = Annotated[
    Reals,
    Memory(
        lambda s: s["objectives"], lambda s: padded(s["population"]), shared=True, optional=True
    ),
]
# The ideal point, and one over the distance from there to the members' nadir point.
Ranges = Annotated[Reals, Memory(2, lambda sizes: sizes["objectives"], shared=True, optional=True)]
IDEAL, FACTORS = range(2)
# Each member's neighbours, the nearest first, of which at most so many count.
MOST_NEIGHBOURS = 100
Nearest = Annotated[
    Integers,
    Memory(
        "population",
        lambda sizes: min(sizes["population"], MOST_NEIGHBOURS),
        shared=True,
        integer=True,
        optional=True,
    ),
]
Pool = Annotated[Reals, Scratch(lambda sizes: padded(sizes["population"] + sizes["trials"]))]
Marks = Annotated[
    Integers, Scratch(lambda sizes: sizes["population"] + sizes["objectives"], integer=True)
]
# The members among whom one mates, and whom its trial may replace; 0 for all of them.
Reach = Annotated[Reals, Column(allowed=None)]
Mate = Annotated[Reals, Column(start=1.0, allowed=None)]


@helper
def _make_weights(
    state: State, weights: Reals, nearest: Integers, is_pbi: bool, spare: Reals, marks: Integers
) -> None:
    """Give each member a direction, from lattices that shrink toward the centre, and neighbours."""
    size, filled, layer = min(max(state.wanted, state.size), len(nearest)), 0, 1
    while filled < size:
        filled, layer = add_layer(weights, filled, size, 1.0 / layer, marks), layer + 1
    for i in range(size):
        for n in range(size):
            spare[n] = 0.0
        for k in range(len(weights)):
            row, own = weights[k], weights[k, i]
            for n in range(size):
                spare[n] += (row[n] - own) * (row[n] - own)
        copy(nearest[i], state.order(spare[:size]))
    for i in range(size):
        square = 0.0
        for k in range(len(weights)):
            square += weights[k, i] ** 2
        for k in range(len(weights)):
            own = weights[k, i]
            weights[k, i] = own / math.sqrt(square) if is_pbi else 1.0 / max(own, 1e-4)


@helper
def _share(objectives: Reals, ranges: Reals, k: int) -> float:
    return min(distance(objectives[k], ranges[IDEAL, k]) * ranges[FACTORS, k], 1e90)


@helper
def _value(
    record: Decomposition, weights: Reals, ranges: Reals, objectives: Reals, i: int
) -> float:
    """The value of these objectives under member `i`'s weights."""
    largest = along = square = 0.0
    for k in range(len(objectives)):
        share = _share(objectives, ranges, k)
        weighted = share * weights[k, np.uint64(i)]
        largest, along, square = max(largest, weighted), along + weighted, square + share * share
    if record.is_pbi:
        return along + record.penalty * math.sqrt(max(square - along * along, 0.0))
    return largest


@helper
def _update_ranges(state: State, record: Decomposition, ranges: Reals) -> None:
    """Update the ideal point, and scale by the members' worst, or by the trials' in a start."""
    for k in range(state.objective_count):
        lowest, highest = ranges[IDEAL, k] if record.has_ideal else math.inf, -math.inf
        for i in range(state.size):
            if is_acceptable(state, state.funs[i], state.violations[i]):
                lowest = min(lowest, state.objectives[i, k])
                highest = max(highest, state.objectives[i, k])
        has_members = highest > lowest
        for t in range(state.evaluated):
            if is_acceptable(state, state.trial_funs[t], state.trial_violations[t]):
                lowest = min(lowest, state.trial_objectives[t, k])
                highest = highest if has_members else max(highest, state.trial_objectives[t, k])
        ranges[IDEAL, k] = lowest
        ranges[FACTORS, k] = 1.0 / max(distance(highest, lowest) or abs(lowest) or 1.0, 1e-300)
    record.has_ideal = ranges[IDEAL, 0] < math.inf


@having(Effect.RANKS_BY_MEMBER)
@operator
def rank_by_weights(
    state: State,
    decomposition: Decomposition,
    member_weights: Weights,
    objective_ranges: Ranges,
    nearest_members: Nearest,
    values: Pool,
    marks: Marks,
    rule: Scalarising = Scalarising.TCHEBYCHEFF,
    penalty: NonNegative = 5.0,
) -> None:
    """Give each member, and its trials, the value of their objectives under its own weights.

    `tchebycheff` is the largest weighted distance from the ideal point. `pbi` is the distance along
    the member's direction, plus `penalty` times the distance from it. The objectives are scaled by
    the members' range. Select with `keep_in_neighbourhood` or `keep_better`.
    """
    record, weights, ranges, size = decomposition, member_weights, objective_ranges, state.size
    record.is_pbi, record.penalty = rule == Scalarising.PBI, penalty
    if record.size != max(state.wanted, size):
        record.size = max(state.wanted, size)
        _make_weights(state, weights, nearest_members, record.is_pbi, values, marks)
    _update_ranges(state, record, ranges)
    for i in range(size):
        values[i] = _value(record, weights, ranges, state.objectives[i], i)
    for t in range(state.evaluated):
        i = state.parents[t] if state.parents[t] >= 0 else t % record.size
        values[size + t] = _value(record, weights, ranges, state.trial_objectives[t], i)
    state.rank_pool(values)


@operator(least=3)
def pick_neighbours(
    state: State,
    decomposition: Decomposition,
    nearest_members: Nearest,
    neighbourhood: Reach,
    mate_1: Mate,
    mate_2: Mate,
    size: Annotated[int, Range(2, MOST_NEIGHBOURS)] = 20,
    locality: Probability = 0.9,
) -> None:
    """Draw two distinct mates for each member: from its `size` neighbours, or else from all.

    It takes neighbours with the chance `locality`. An equation reads them as `x_at(mate_1)` and
    `x_at(mate_2)`. With no `rank_by_weights`, all members are neighbours.
    """
    near = min(size, state.size) if decomposition.size == state.size else 0
    for i in state.members:
        count = near if state.uniform() < locality else 0
        first, second = state.below(count or state.size), state.below((count or state.size) - 1)
        second += second >= first
        if count:
            first, second = nearest_members[i, first], nearest_members[i, second]
        neighbourhood[i], mate_1[i], mate_2[i] = count, first + 1, second + 1


@operator
def keep_in_neighbourhood(
    state: State,
    decomposition: Decomposition,
    member_weights: Weights,
    objective_ranges: Ranges,
    nearest_members: Nearest,
    neighbourhood: Reach,
    beaten: Marks,
    offered: Pool,
    limit: Annotated[int, Range(1)] = 2,
) -> None:
    """Let each trial replace up to `limit` members that it beats under their own weights.

    They are drawn from those that `pick_neighbours` let its parent mate with, or else from all.
    """
    record, weights, ranges, values = decomposition, member_weights, objective_ranges, state.values
    size = state.size
    for t in range(state.evaluated):
        parent, objectives, count = state.partner(t), state.trial_objectives[t], 0
        if record.size != size or state.trial_values[t] > MAX_FEASIBLE_VALUE:
            for i in range(size):
                offered[i] = state.trial_values[t]
        elif record.is_pbi:
            for i in range(size):
                offered[i] = _value(record, weights, ranges, objectives, i)
        else:
            first, second = _share(objectives, ranges, 0), _share(objectives, ranges, 1)
            row, other = weights[0], weights[1]
            for i in range(len(row)):
                offered[i] = max(first * row[i], second * other[i])
            for k in range(2, len(objectives)):
                row, share = weights[k], _share(objectives, ranges, k)
                for i in range(len(row)):
                    offered[i] = max(offered[i], share * row[i])
        near, reach = nearest_members[parent], int(neighbourhood[parent]) * (record.size == size)
        for n in range(reach or size):  # With no branch on the outcomes, for speed.
            other = np.uint64(near[n] if reach else n)
            beaten[np.uint64(count)] = other
            count += offered[other] < values[other]
        for n in range(min(count, limit)):
            drawn = n + state.below(count - n) if count > limit else n
            i, beaten[drawn] = beaten[drawn], beaten[n]
            state.trial_values[t] = offered[i]
            state.replace(i, t)
    state.clear_trials()

"""Ranking steps by Pareto dominance. A point's value is its front's number, from 0, and a fraction.

The fraction orders the points of a front, so that `keep_best` keeps those that the algorithm would.
"""

import math
from typing import Annotated

import numpy as np

from operators.core.marks import helper
from operators.core.parameters import Range
from operators.core.state import State
from operators.declaring.declaration import operator
from operators.pareto.dominance import sort_into_fronts
from operators.pareto.scaling import distance, measure_front
from operators.pareto.thinning import CROWDING, HYPERVOLUME, thin
from operators.pareto.workspace import WorkIntegers, WorkReals, Workspace, workspace_of


@helper
def set_values(work: Workspace, front: int, first: int, end: int) -> None:
    """Turn the scores of a front's points, as `thin` leaves them, into their values."""
    scores, entries = work.scores, work.entries[first:end]
    for n in range(len(entries)):
        # The factor spreads the values out, which makes them quicker to sort.
        share = 0.5 / (1.0 + abs(scores[n]) * len(entries))
        work.ranks[np.uint64(entries[n])] = front + (share if scores[n] >= 0.0 else 1.0 - share)


@helper
def crowding_distances(state: State, work: Workspace, first: int, end: int) -> None:
    """Score a front's points by their crowding distances, with none removed."""
    count, scores = end - first, work.scores
    for n in range(count):
        scores[n] = 0.0
    for k in range(len(work.keys) if count > 2 else 0):
        row = work.keys[k, first:end]
        if k == 0 or len(work.keys) == 2:  # It is in order already.
            factor = 1.0 / max(abs(distance(row[count - 1], row[0])), 1e-300)
            for n in range(1, count - 1):
                scores[n] += abs(distance(row[n + 1], row[n - 1])) * factor
            continue
        order = state.order(row)
        factor = 1.0 / max(distance(row[order[count - 1]], row[order[0]]), 1e-300)
        for n in range(1, count - 1):
            scores[order[n]] += distance(row[order[n + 1]], row[order[n - 1]]) * factor
        if row[order[0]] < row[order[count - 1]]:
            scores[order[0]] = scores[order[count - 1]] = math.inf
    scores[0] = scores[count - 1] = math.inf


@operator
def rank_by_crowding(state: State, reals: WorkReals, integers: WorkIntegers) -> None:
    """Rank by non-dominated front, and within a front by crowding distance, as NSGA-II does."""
    work, first = workspace_of(state, reals, integers), 0
    for front in range(sort_into_fronts(state, work, False)):
        end = work.ends[front]
        crowding_distances(state, work, first, end)
        set_values(work, front, first, end)
        first = end
    state.rank_pool(work.ranks)


@helper
def _rank_by_thinning(
    state: State, work: Workspace, fronts: int, measure: int, beyond: float
) -> None:
    """Rank by front, and thin the front that the population has room for only in part."""
    first = 0
    for front in range(fronts):
        end = work.ends[front]
        for n in range(end - first):
            work.scores[n] = 0.0
        if first < state.wanted:
            measure_front(work, first, end)
            thin(state, work, first, end, state.wanted - first, measure, beyond)
        set_values(work, front, first, end)
        first = end
    state.rank_pool(work.ranks)


@operator
def rank_by_pruning(
    state: State, reals: WorkReals, integers: WorkIntegers, parents_first: bool = False
) -> None:
    """Rank by front, and by crowding distance as it is after each more crowded point has gone.

    That spreads the points more evenly than `rank_by_crowding` (Kukkonen and Deb 2006). With
    `parents_first`, as in GDE3, a trial and its parent are first compared, and one that the other
    dominates ranks last.
    """
    work = workspace_of(state, reals, integers)
    _rank_by_thinning(state, work, sort_into_fronts(state, work, parents_first), CROWDING, 0.0)


@operator
def rank_by_hypervolume(
    state: State,
    reals: WorkReals,
    integers: WorkIntegers,
    reference: Annotated[float, Range(1, 1000)] = 2.0,
) -> None:
    """Rank by front, and by the hypervolume that a point alone dominates, as SMS-EMOA does.

    The least contributor goes first, and the others are then measured anew. `reference` places the
    reference point, on a scale from 0 at the front's ideal point to 1 at its nadir point.
    """
    work = workspace_of(state, reals, integers)
    _rank_by_thinning(
        state, work, sort_into_fronts(state, work, False), HYPERVOLUME, reference - 1.0
    )

"""Weights, which make one number of several objectives for a population with no ranking step.

That number is a smooth Tchebycheff distance from an anchor point (Lin et al. 2024). Its minimum is
where the front meets the diagonal through the anchor, so moving the anchor reaches any part of a
front, concave ones too. The table `weights` has a row for the anchor, and one for each objective's
factor, which is one over its extent.
"""

import math

from composer.engine.steps.control import Table
from composer.engine.steps.objectives.archive import IntegerTable, Tally, measure_archive
from operators.core.marks import exact, helper
from operators.core.maths import clamp, exp, log
from operators.core.outcomes import FUN, packed_objectives
from operators.core.ranking import rank_population
from operators.core.state import Reals, State, copy
from operators.declaring.declaration import declare
from operators.pareto.scaling import distance, is_finite
from operators.pareto.workspace import Workspace, workspace_of

ANCHOR, FACTORS = range(2)
# How far the corner of the maximum is rounded, and the weight of the objectives' sum beside it.
_ROUNDING, _SUM = 0.1, 0.1


@exact
def _excess(objectives: Reals, weights: Reals, k: int) -> float:
    return clamp(distance(objectives[k], weights[ANCHOR, k]) * weights[FACTORS, k], -1e150, 1e150)


@exact
def scalarised(objectives: Reals, weights: Reals) -> float:
    """One number for finite objectives, which is lower wherever any of them is."""
    largest, total, terms = -1e150, 0.0, 0.0
    for k in range(len(objectives)):
        largest = max(largest, _excess(objectives, weights, k))
        total += _excess(objectives, weights, k)
    for k in range(len(objectives)):
        terms += exp(max(_excess(objectives, weights, k) - largest, -100.0) / _ROUNDING)
    return largest + _ROUNDING * log(terms) + _SUM * total


@helper
def weigh_packed(state: State, outcome: Reals, weights: Reals) -> None:
    """Bring a packed outcome's `fun` up to date with the weights."""
    if is_finite(outcome[FUN]):
        outcome[FUN] = scalarised(packed_objectives(state, outcome), weights)


@helper
def scale_weights(state: State, work: Workspace, keys: Reals, count: int, weights: Reals) -> None:
    """Scale each objective by the archive's extent, and put the anchor at its ideal point.

    Where that has next to no extent, the members' does instead, and then the objective's own size.
    """
    if count:
        measure_archive(work, keys, count)
    for k in range(len(keys)):
        lowest, highest = math.inf, -math.inf
        for i in range(state.size):
            if is_finite(state.funs[i]):
                lowest = min(lowest, state.objectives[i, k])
                highest = max(highest, state.objectives[i, k])
        ideal = work.ideal[k] if count else lowest if is_finite(lowest) else 0.0
        extent, spread = work.extent[k] if count else 0.0, max(distance(highest, ideal), 0.0)
        if extent <= 1e-3 * spread:
            extent = spread or abs(ideal) or 1.0
        weights[ANCHOR, k], weights[FACTORS, k] = ideal, 1.0 / max(extent, 1e-300)


@declare
def aim_at_member(
    state: State, weights: Table, tally: Tally, keys: Table, reals: Table, integers: IntegerTable
) -> None:
    """Make the active member the anchor, so that a local search improves all its objectives."""
    member = state.members[0]
    scale_weights(state, workspace_of(state, reals, integers), keys, tally.count, weights)
    if is_finite(state.funs[member]):
        copy(weights[ANCHOR], state.objectives[member])
    copy(state.best_x, state.x[member])
    state.best_value = math.inf


@declare
def apply_weights(state: State, weights: Table) -> None:
    """Work out the values of the members and the evaluated trials under these weights."""
    for i in range(state.size):
        if is_finite(state.funs[i]):
            state.funs[i] = scalarised(state.objectives[i], weights)
    for t in range(state.evaluated):
        if is_finite(state.trial_funs[t]):
            state.trial_funs[t] = scalarised(state.trial_objectives[t], weights)
    rank_population(state)

"""The parts with which a swarm follows a front: its leaders, and its personal bests."""

from collections.abc import Mapping
from typing import Annotated

from operators.core.marks import helper
from operators.core.parameters import Column, Memory
from operators.core.ranking import is_acceptable
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import operator
from operators.pareto.dominance import are_comparable, covers
from operators.pareto.ranking import crowding_distances
from operators.pareto.scaling import measure_front
from operators.pareto.thinning import CROWDING, thin
from operators.pareto.workspace import WorkIntegers, WorkReals, Workspace, workspace_of


def _room(sizes: Mapping[str, int]) -> int:
    return sizes["population"] + sizes["trials"]


LeaderPoints = Annotated[Reals, Memory(_room, "dim", shared=True, optional=True)]
LeaderObjectives = Annotated[Reals, Memory(_room, lambda sizes: sizes["objectives"])]
Crowding = Annotated[Reals, Memory(_room, shared=True, optional=True)]
LeaderCount = Annotated[Integers, Memory(1, shared=True, integer=True, optional=True)]


@helper
def _add_leader(points: Reals, objectives: Reals, count: int, point: Reals, new: Reals) -> int:
    """Add a point unless a leader covers it, drop those that it covers, and return their number."""
    for n in range(count):
        if covers(objectives[n], new):
            return count
    for n in range(count - 1, -1, -1):
        if covers(new, objectives[n]):
            count -= 1
            copy(points[n], points[count])
            copy(objectives[n], objectives[count])
    copy(points[count], point)
    copy(objectives[count], new)
    return count + 1


@helper
def _load(state: State, work: Workspace, objectives: Reals, count: int) -> None:
    """Put the leaders in a workspace in the order of their first objective, which `entries` has."""
    for n in range(count):
        work.scores[n] = objectives[n, 0]
    copy(work.entries, state.order(work.scores[:count]))
    for k in range(len(work.keys)):
        for n in range(count):
            work.keys[k, n] = objectives[work.entries[n], k]


@operator
def archive_leaders(
    state: State,
    leader_points: LeaderPoints,
    leader_objectives: LeaderObjectives,
    leader_crowding: Crowding,
    leader_count: LeaderCount,
    reals: WorkReals,
    integers: WorkIntegers,
) -> None:
    """Keep the undominated trials so far as leaders, and drop the most crowded beyond a population.

    Put it before the selection. The first leaders come from the members too. With one objective it
    keeps none.
    """
    points, objectives, count = leader_points, leader_objectives, leader_count[0]
    for i in range(state.size if state.objective_count and not count else 0):
        if is_acceptable(state, state.funs[i], state.violations[i]):
            count = _add_leader(points, objectives, count, state.x[i], state.objectives[i])
    for t in range(len(state.trial_values) if state.objective_count else 0):
        if is_acceptable(state, state.trial_funs[t], state.trial_violations[t]):
            count = _add_leader(
                points, objectives, count, state.trials[t], state.trial_objectives[t]
            )
    work = workspace_of(state, reals, integers)
    if count > state.wanted:
        _load(state, work, objectives, count)
        measure_front(work, 0, count)
        thin(state, work, 0, count, state.wanted, CROWDING, 0.0)
        for n in range(count):
            work.ranks[work.entries[n]] = work.scores[n]
        for n in range(count - 1, -1, -1):
            if work.ranks[n] < 0.0:
                count -= 1
                copy(points[n], points[count])
                copy(objectives[n], objectives[count])
    if count:
        _load(state, work, objectives, count)
        crowding_distances(state, work, 0, count)
    for n in range(count):
        leader_crowding[work.entries[n]] = work.scores[n]
    leader_count[0] = count


@operator
def pick_leaders(
    state: State,
    leader_points: LeaderPoints,
    leader_crowding: Crowding,
    leader_count: LeaderCount,
    leader: Annotated[Reals, Column(per_variable=True, start="point", allowed=None)],
) -> None:
    """Make each member's column `leader` the less crowded of two from `archive_leaders`.

    While there are none, it is the best member's point.
    """
    best = state.best()
    for i in state.members:
        if leader_count[0] == 0:
            copy(leader[i], state.x[best])
            continue
        first, second = state.below(leader_count[0]), state.below(leader_count[0])
        chosen = first if leader_crowding[first] >= leader_crowding[second] else second
        copy(leader[i], leader_points[chosen])


@operator
def keep_undominated(state: State) -> None:
    """Let each trial replace its parent, unless that dominates it.

    If either is infeasible or has failed, or there is one objective, the better one stays.
    """
    for t in range(len(state.trial_values)):
        i = state.partner(t)
        own, new = state.objectives[i], state.trial_objectives[t]
        is_worse = state.values[i] < state.trial_values[t]
        if are_comparable(state, i, t):
            is_worse = covers(own, new) and not covers(new, own)
        if not is_worse:
            state.replace(i, t)
    state.clear_trials()

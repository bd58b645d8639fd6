"""Pareto dominance: between a trial and a member, and as a sort of many points into fronts."""

import math

import numpy as np

from operators.core.marks import helper
from operators.core.ranking import is_acceptable
from operators.core.state import Integers, Reals, State, copy
from operators.pareto.workspace import Workspace, gather, list_acceptable


@helper
def covers(first: Reals, second: Reals) -> bool:
    """Whether the first objectives are all at least as good as the second: weak dominance."""
    worse = 0
    for k in range(len(first)):
        worse += first[k] > second[k]
    return worse == 0


@helper
def are_comparable(state: State, member: int, trial: int) -> bool:
    """Whether a member and a trial go by their objectives. Otherwise their values decide."""
    own = is_acceptable(state, state.funs[member], state.violations[member])
    other = is_acceptable(state, state.trial_funs[trial], state.trial_violations[trial])
    return state.objective_count > 0 and own and other


@helper
def sort_lexically(state: State, table: Reals, count: int, order: Integers, spare: Reals) -> None:
    """Sort the points by their first objective, and by the next ones where those are tied."""
    first, ties = table[0], 0
    copy(order, state.order(first[:count]))
    for n in range(1, count):
        ties += first[np.uint64(order[n])] == first[np.uint64(order[n - 1])]
    if ties <= count // 2:
        _break_ties(table, count if ties else 0, order)
        return
    for k in range(len(table) - 1, -1, -1):
        for n in range(count):
            spare[n] = table[k, order[n]]
        moved = state.order(spare[:count])
        for n in range(count):
            moved[n] = order[moved[n]]
        copy(order, moved)


@helper
def _break_ties(table: Reals, count: int, order: Integers) -> None:
    """Finish a sort by the first objective with an insertion sort."""
    for n in range(1, count):
        point, slot = order[n], n
        while slot and table[0, point] == table[0, order[slot - 1]]:
            k, other = 1, order[slot - 1]
            while k + 1 < len(table) and table[k, point] == table[k, other]:
                k += 1
            if table[k, point] >= table[k, other]:
                break
            order[slot], slot = other, slot - 1
        order[slot] = point


@helper
def _sweep(second: Reals, count: int, fronts: Integers, lasts: Reals) -> int:
    """Number the fronts of sorted points with two objectives, and return how many there are.

    A point joins the first front whose last point it beats in the second objective (Jensen 2003).
    """
    total = 0
    a = b = c = math.inf  # Most points are in the first three fronts, which need no branch.
    for n in range(count):
        value = second[n]
        front = np.int64(a <= value) + (b <= value) + (c <= value)
        a, b, c = min(a, value), value if front == 1 else b, value if front == 2 else c
        if front == 3:
            left = total - front
            while left > 0:
                half = (left + 1) // 2
                is_later = lasts[np.uint64(front + half - 1)] <= value
                front, left = front + half * is_later, left - half
            lasts[np.uint64(front)] = value
        fronts[n], total = front, max(total, front + 1)
    return total


@helper
def _compare_all(keys: Reals, count: int, fronts: Integers, marks: Integers) -> int:
    """Number the fronts of sorted points, and return how many there are.

    A point's front is the one after the last that holds an earlier point which covers it.
    """
    second, third, total = keys[1], keys[2], 0
    for n in range(count):
        earlier = fronts
        for k in range(3, len(keys)):
            row, own = keys[k], keys[k, n]
            for other in range(n):
                marks[other] = earlier[other] | -np.int64(row[other] > own)
            earlier = marks
        last, own_second, own_third = -1, second[n], third[n]
        for other in range(n):
            is_worse = (second[other] > own_second) | (third[other] > own_third)
            last = max(last, earlier[other] | -np.int64(is_worse))
        fronts[n] = last + 1
        total = max(total, last + 2)
    return total


@helper
def _drop_beaten(state: State, work: Workspace, entries: Integers, count: int) -> int:
    """Take off the list each trial that its parent dominates, and each parent that a trial covers.

    They get a value behind all fronts. Return how many entries are left.
    """
    is_beaten, size, left = work.marks, state.size, 0
    for n in range(size + state.evaluated):
        is_beaten[n], work.ranks[n] = 0, count
    for t in range(state.evaluated):
        i = state.parents[t]
        if i >= 0 and are_comparable(state, i, t):
            if covers(state.trial_objectives[t], state.objectives[i]):
                is_beaten[i] = 1
            elif covers(state.objectives[i], state.trial_objectives[t]):
                is_beaten[size + t] = 1
    for n in range(count):
        entries[left] = entries[n]
        left += not is_beaten[entries[n]]
    return left


@helper
def sort_into_fronts(state: State, work: Workspace, parents_first: bool) -> int:
    """Sort the acceptable members and trials into fronts, and return how many fronts there are.

    It fills in `keys`, `entries` and `ends`. Each front is in the order of its first objective. A
    repeat of a point counts as dominated by it, so that copies cannot crowd out other points.
    """
    keys, unsorted, order, fronts, ends = (
        work.keys,
        work.unsorted,
        work.order,
        work.fronts,
        work.ends,
    )
    entries = work.heap
    count = list_acceptable(state, entries)
    if parents_first:
        count = _drop_beaten(state, work, entries, count)
    gather(state, entries[:count], unsorted)
    sort_lexically(state, unsorted, count, order, work.scores)
    for k in range(1, len(keys)):
        _take(keys[k], unsorted[k], order[:count])
    if len(keys) == 2:
        total = _sweep(keys[1], count, fronts, work.scores)
    else:
        total = _compare_all(keys, count, fronts, work.marks)
    for front in range(total):
        ends[front] = 0
    for n in range(count):  # Each point gets its place within its front.
        front_size = ends[np.uint64(fronts[n])]
        work.entries[n], ends[np.uint64(fronts[n])] = front_size, front_size + 1
    for front in range(1, total):
        ends[front] += ends[front - 1]
    for n in range(count):
        first = ends[np.uint64(fronts[n] - 1)] if fronts[n] else 0
        work.marks[np.uint64(first + work.entries[n])] = order[n]
    for k in range(len(keys)):
        _take(keys[k], unsorted[k], work.marks[:count])
    _take(work.entries, entries, work.marks[:count])
    return total


@helper
def _take(target: np.ndarray, source: np.ndarray, indices: Integers) -> None:
    for n in range(len(indices)):
        target[n] = source[np.uint64(indices[n])]

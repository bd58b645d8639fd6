"""Estimation of distribution: trials from a normal distribution that is fitted to the members.

Variables are drawn one at a time, each given those before it. So once an integer has been rounded,
the later variables make up for that (Klein 2000), and trials stay in a valley that is narrower
than the integers' spacing.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.common.linear_algebra import MAX_FULL_MATRIX_DIM, add, cholesky, dot, scale
from operators.common.starts import count_or_population
from operators.core.marks import helper
from operators.core.maths import clamp, log
from operators.core.parameters import Count, NonNegative, Range, Scratch
from operators.core.state import Integers, Reals, State, copy, is_same, rounded
from operators.declaring.declaration import operator


def _group_size(sizes: Mapping[str, Any]) -> int:
    return min(sizes["dim"], MAX_FULL_MATRIX_DIM)


@operator(proposes=count_or_population, least=1)
def sample_fitted(
    state: State,
    order: Annotated[Integers, Scratch("dim", integer=True)],
    weights: Annotated[Reals, Scratch("population")],
    factor: Annotated[Reals, Scratch(_group_size, _group_size)],
    mean: Annotated[Reals, Scratch(_group_size)],
    row: Annotated[Reals, Scratch(_group_size)],
    count: Count = 0,
    widening: NonNegative = 1.4,
    deviation: Annotated[float, Range(0, 1)] = 0.3,
) -> None:
    """Propose `count` points from a normal distribution fitted to the active members, by rank.

    It is `widening` times as wide as they are. Integers come first, each with at least this
    `deviation`, and later variables make up for their rounding. Above 200 variables, only groups of
    that size are correlated.
    """
    first = state.trial_count
    weights = weights[: len(state.members)]
    for _ in range(count or state.wanted):
        state.propose(-1)
    weigh_by_rank(state, weights)
    order_variables(state, order)
    for start in range(0, state.dim, MAX_FULL_MATRIX_DIM):
        group = order[start : start + MAX_FULL_MATRIX_DIM]
        fit_normal(state, group, weights, widening, mean[: len(group)], factor, row[: len(group)])
        for t in range(first, state.trial_count):
            draw_conditionally(state, group, mean, factor, deviation, row, state.trials[t])


@helper
def weigh_by_rank(state: State, weights: Reals) -> None:
    """Give the active members weights that fall with the logarithm of rank, and sum to 1."""
    for k in range(len(weights)):
        weights[k] = state.values[state.members[k]]
    ranking = state.order(weights)
    total = 0.0
    for k in range(len(weights)):
        weights[ranking[k]] = log((len(weights) + 0.5) / (k + 1))
        total += weights[ranking[k]]
    scale(weights, 1.0 / total)


@helper
def order_variables(state: State, order: Integers) -> None:
    """Sort the variables by how many values they have.

    Those with the fewest come first, since they can least make up for the others.
    """
    for j in range(state.dim):
        k = j
        while k and value_count(state, order[k - 1]) > value_count(state, j):
            order[k] = order[k - 1]
            k -= 1
        order[k] = j


@helper
def value_count(state: State, j: int) -> float:
    """Return about how many values variable `j` can take."""
    return state.high[j] - state.low[j] if state.integers[j] else math.inf


@helper
def width_of(state: State, j: int) -> float:
    """Return the width of variable `j`'s range, or 1 if the variable is fixed."""
    return (state.high[j] - state.low[j]) or 1.0


@helper
def read_member(state: State, k: int, group: Integers, row: Reals) -> None:
    """Copy a group's variables of active member `k`, as evaluated, in units of each range."""
    for a in range(len(row)):
        j = group[a]
        row[a] = rounded(state, j, state.x[state.members[k], j]) / width_of(state, j)


@helper
def fit_normal(
    state: State, group: Integers, w: Reals, widening: float, mean: Reals, L: Reals, row: Reals
) -> None:
    """Compute a group's mean, and the Cholesky factor L of its covariance, with the weights w."""
    mean[:] = 0.0
    L[:] = 0.0
    for k in range(len(w)):
        read_member(state, k, group, row)
        add(mean, w[k], row)
    for k in range(len(w)):
        read_member(state, k, group, row)
        add(row, -1.0, mean)
        for a in range(len(row)):
            add(L[a, : a + 1], widening**2 * w[k] * row[a], row)
    # An integer on which all members agree still needs a variance. The flag is 1 or 0.
    for a in range(len(row)):
        L[a, a] += 1e-6 * state.integers[group[a]] / width_of(state, group[a]) ** 2
    cholesky(L, len(row), 1e-14)


@helper
def draw_conditionally(
    state: State, group: Integers, mean: Reals, L: Reals, deviation: float, z: Reals, trial: Reals
) -> None:
    """Draw a group's variables of one trial, each given those before it.

    z gets the normal numbers that would have given the variables as they were clipped and rounded.
    """
    for a in range(len(group)):
        j = group[a]
        pivot, width = L[a, a], width_of(state, j)
        centre = mean[a] + dot(L[a, :a], z)
        spread = pivot * width if pivot < math.inf else 0.0
        if state.integers[j]:
            spread = math.hypot(spread, deviation)
        drawn = clamp(centre * width + spread * state.normal(), state.low[j], state.high[j])
        trial[j] = rounded(state, j, drawn)
        z[a] = (trial[j] / width - centre) / pivot


@operator
def keep_distinct(
    state: State,
    chosen: Annotated[Integers, Scratch("population", integer=True)],
    repeats: Annotated[Integers, Scratch("population", integer=True)],
    kinds: Annotated[Reals, Scratch("population", "dim")],
) -> None:
    """Select as `keep_best` does, but put last any point with the same integers as a better one.

    With no integers, only copies count as the same.
    """
    count = repeated = 0
    has_integers = False
    for j in range(state.dim):
        has_integers |= state.integers[j] != 0
    for k in state.order(state.pool()):
        # Two points are the same if their keys are. `kinds` holds the keys of those chosen.
        key = kinds[count]
        copy(key, state.x[k] if k < state.size else state.trials[k - state.size])
        if has_integers:
            for j in range(state.dim):
                key[j] = rounded(state, j, key[j]) if state.integers[j] else 0.0
        other = 0
        while other < count and not is_same(key, kinds[other]):
            other += 1
        if other == count:
            chosen[count] = k
            count += 1
        elif repeated < state.wanted:
            repeats[repeated] = k
            repeated += 1
        if count == state.wanted:
            break
    copy(chosen[count:], repeats[:repeated])
    state.keep(chosen[: min(count + repeated, state.wanted)])

"""Estimation of distribution: trials from a normal distribution that is fitted to the members.

Variables are drawn one at a time, each given those before it. So once an integer has been rounded,
the later variables make up for that (Klein 2000), and trials stay in a valley that is narrower
than the integers' spacing.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.common.linear_algebra import MOST_FULL, add, cholesky, dot, scale
from operators.common.starts import count_or_population
from operators.core.marks import helper
from operators.core.maths import clamp, log
from operators.core.parameters import Count, NonNegative, Range, Scratch
from operators.core.state import Integers, Reals, State, copy, is_same, rounded
from operators.declaring.declaration import operator


def _together(sizes: Mapping[str, Any]) -> int:
    return min(sizes["dim"], MOST_FULL)


@operator(proposes=count_or_population, least=1)
def sample_fitted(
    state: State,
    order: Annotated[Integers, Scratch("dim", integer=True)],
    weights: Annotated[Reals, Scratch("population")],
    factor: Annotated[Reals, Scratch(_together, _together)],
    mean: Annotated[Reals, Scratch(_together)],
    row: Annotated[Reals, Scratch(_together)],
    count: Count = 0,
    widening: NonNegative = 1.4,
    deviation: Annotated[float, Range(0, 1)] = 0.3,
) -> None:
    """Propose `count` points from a normal distribution fitted to the members in play, by rank.

    It is `widening` times as wide as they are. Integers come first, each with at least this
    `deviation`, and later variables make up for their rounding. Above 200 variables, only groups of
    that size are correlated.
    """
    first, weights = state.trial_count, weights[: len(state.members)]
    for _ in range(count or state.wanted):
        state.propose(-1)
    weigh_members(state, weights)
    order_variables(state, order)
    for start in range(0, state.dim, MOST_FULL):
        group = order[start : start + MOST_FULL]
        fit_normal(state, group, weights, widening, mean[: len(group)], factor, row[: len(group)])
        for t in range(first, state.trial_count):
            draw_in_turn(state, group, mean, factor, deviation, row, state.trials[t])


@helper
def weigh_members(state: State, weights: Reals) -> None:
    for k in range(len(weights)):
        weights[k] = state.values[state.members[k]]
    ranking, total = state.order(weights), 0.0
    for k in range(len(weights)):
        weights[ranking[k]] = log((len(weights) + 0.5) / (k + 1))
        total += weights[ranking[k]]
    scale(weights, 1.0 / total)


@helper
def order_variables(state: State, order: Integers) -> None:
    """Those with the fewest values come first, since they can least make up for the others."""
    for j in range(state.dim):
        k = j
        while k and fineness(state, order[k - 1]) > fineness(state, j):
            order[k], k = order[k - 1], k - 1
        order[k] = j


@helper
def fineness(state: State, j: int) -> float:
    return state.high[j] - state.low[j] if state.integers[j] else math.inf


@helper
def width_of(state: State, j: int) -> float:
    return (state.high[j] - state.low[j]) or 1.0


@helper
def read_member(state: State, k: int, group: Integers, row: Reals) -> None:
    """As it is evaluated, in units of each range."""
    for a in range(len(row)):
        j = group[a]
        row[a] = rounded(state, j, state.x[state.members[k], j]) / width_of(state, j)


@helper
def fit_normal(
    state: State,
    group: Integers,
    weights: Reals,
    widening: float,
    mean: Reals,
    factor: Reals,
    row: Reals,
) -> None:
    for a in range(len(row)):
        mean[a] = 0.0
        for b in range(a + 1):
            factor[a, b] = 0.0
    for k in range(len(weights)):
        read_member(state, k, group, row)
        add(mean, weights[k], row)
    for k in range(len(weights)):
        read_member(state, k, group, row)
        add(row, -1.0, mean)
        for a in range(len(row)):
            add(factor[a, : a + 1], widening**2 * weights[k] * row[a], row)
    for a in range(len(row)):
        factor[a, a] += 1e-6 * state.integers[group[a]] / width_of(state, group[a]) ** 2
    cholesky(factor, len(row), 1e-14)


@helper
def draw_in_turn(
    state: State,
    group: Integers,
    mean: Reals,
    factor: Reals,
    deviation: float,
    normals: Reals,
    trial: Reals,
) -> None:
    """`normals` are those that would have given the variables as they came out."""
    for a in range(len(group)):
        j, own, width = group[a], factor[a, a], width_of(state, group[a])
        centre = mean[a] + dot(factor[a, :a], normals)
        spread = own * width if own < math.inf else 0.0
        spread = math.hypot(spread, deviation) if state.integers[j] else spread
        place = clamp(centre * width + spread * state.normal(), state.low[j], state.high[j])
        trial[j] = rounded(state, j, place)
        normals[a] = (trial[j] / width - centre) / own


@operator
def keep_distinct(
    state: State,
    chosen: Annotated[Integers, Scratch("population", integer=True)],
    repeats: Annotated[Integers, Scratch("population", integer=True)],
    kinds: Annotated[Reals, Scratch("population", "dim")],
) -> None:
    """As `keep_best`, but a point with the same integers as a better one comes after all others.

    With no integers, only copies count as the same.
    """
    count, repeated, has_integers = 0, 0, False
    for j in range(state.dim):
        has_integers |= state.integers[j] != 0
    for k in state.order(state.pool()):
        kind, other = kinds[count], 0
        copy(kind, state.x[k] if k < state.size else state.trials[k - state.size])
        for j in range(state.dim if has_integers else 0):
            kind[j] = rounded(state, j, kind[j]) if state.integers[j] else 0.0
        while other < count and not is_same(kind, kinds[other]):
            other += 1
        if other == count:
            chosen[count], count = k, count + 1
        elif repeated < state.wanted:
            repeats[repeated], repeated = k, repeated + 1
        if count == state.wanted:
            break
    copy(chosen[count:], repeats[:repeated])
    state.keep(chosen[: min(count + repeated, state.wanted)])

"""Estimation of distribution: trials from a normal distribution that is fitted to the members.

Variables are drawn one at a time, each given those before it. So once an integer has been rounded,
the later variables make up for that (Klein 2000), and trials stay in a valley that is narrower
than the integers' spacing.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from operators.common.linear_algebra import MAX_FULL_MATRIX_DIM, add, cholesky, dot, scale
from operators.common.starts import count_or_population
from operators.core.intrinsics import no_vectors
from operators.core.marks import exact, helper
from operators.core.maths import clamp, log
from operators.core.parameters import Count, NonNegative, Range, Scratch
from operators.core.state import Integers, Reals, State, copy, is_same, rounded, skip_draws
from operators.core.streams import normal_of, uniform_at
from operators.declaring.declaration import operator


def _group_size(sizes: Mapping[str, Any]) -> int:
    return min(sizes["dim"], MAX_FULL_MATRIX_DIM)


def _most_points(sizes: Mapping[str, Any]) -> int:
    return max(sizes["population"], sizes["count"])


@operator(proposes=count_or_population, least=1)
def sample_fitted(
    state: State,
    order: Annotated[Integers, Scratch("dim", integer=True)],
    weights: Annotated[Reals, Scratch("population")],
    factor: Annotated[Reals, Scratch(_group_size, _group_size)],
    mean: Annotated[Reals, Scratch(_group_size)],
    table: Annotated[Reals, Scratch(_group_size, _most_points)],
    row: Annotated[Reals, Scratch(_most_points)],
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
        fit_normal(state, group, weights, widening, mean, factor, table, row[: len(weights)])
        centres = row[: state.trial_count - first]
        draw_conditionally(state, group, mean, factor, deviation, table, centres)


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
def fit_normal(
    state: State,
    group: Integers,
    w: Reals,
    widening: float,
    mean: Reals,
    L: Reals,
    offsets: Reals,
    weighted: Reals,
) -> None:
    """Compute a group's mean, and the Cholesky factor L of its covariance, with the weights w.

    A row of `offsets` gets one variable of the active members, as evaluated, in units of its range
    and less its mean.
    """
    x, members = state.x, state.members
    L[:] = 0.0
    for a in range(len(group)):
        j, row = group[a], offsets[a]
        width = width_of(state, j)
        for k in range(len(w)):
            row[k] = x[np.uint64(members[k]), np.uint64(j)]
        for k in range(len(w)):
            row[k] = rounded(state, j, row[k]) / width
        mean[a] = centre = dot(w, row)
        for k in range(len(w)):
            row[k] -= centre
            weighted[k] = widening**2 * w[k] * row[k]
        for b in range(a + 1):
            L[a, b] = dot(weighted, offsets[b])
        # An integer on which all members agree still needs a variance. The flag is 1 or 0.
        L[a, a] += 1e-6 * state.integers[j] / width**2
    cholesky(L, len(group), 1e-14)


@helper
def draw_conditionally(
    state: State, group: Integers, mean: Reals, L: Reals, deviation: float, z: Reals, centres: Reals
) -> None:
    """Draw a group's variables of the last `len(centres)` trials, each given those before it.

    A row of z gets the normal numbers that would have given one variable of all those trials, as
    it was clipped and rounded.
    """
    count = len(centres)
    first, draws = state.trial_count - count, skip_draws(state, 2 * count * len(group))
    for a in range(len(group)):
        j, row = group[a], z[a]
        pivot, width, low, high = L[a, a], width_of(state, j), state.low[j], state.high[j]
        spread = pivot * width if pivot < math.inf else 0.0
        if state.integers[j]:
            spread = math.hypot(spread, deviation)
        for t in no_vectors(np.uint64(count)):
            place = 2 * (np.int64(t) * len(group) + a)
            row[t], centres[t] = uniform_at(draws, place), uniform_at(draws, place + 1)
        for t in range(count):
            row[t], centres[t] = normal_of(row[t], centres[t]), mean[a]
        for b in range(a):
            add(centres, L[a, b], z[b])
        for t in range(count):
            row[t] = rounded(state, j, clamp(centres[t] * width + spread * row[t], low, high))
        for t in range(count):
            state.trials[np.uint64(first + t), np.uint64(j)] = row[t]
        for t in range(count):
            row[t] = (row[t] / width - centres[t]) / pivot


@operator
def keep_distinct(
    state: State,
    chosen: Annotated[Integers, Scratch("population", integer=True)],
    repeats: Annotated[Integers, Scratch("population", integer=True)],
    kinds: Annotated[Reals, Scratch("population", "dim")],
    hashes: Annotated[Integers, Scratch("population", integer=True)],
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
        hashes[count] = hash_of(key)
        if not is_among(kinds, hashes, count):
            chosen[count] = k
            count += 1
        elif repeated < state.wanted:
            repeats[repeated] = k
            repeated += 1
        if count == state.wanted:
            break
    copy(chosen[count:], repeats[:repeated])
    state.keep(chosen[: min(count + repeated, state.wanted)])


@exact
def hash_of(key: Reals) -> np.int64:
    """Return a number that equal keys share. Adding 0 turns -0 into 0."""
    total = np.int64(0)
    for j in range(len(key)):
        bits = np.float64(key[j] + 0.0).view(np.int64)
        total += (bits ^ (bits >> 32)) * (2 * j * j + 1)
    return total


@helper
def is_among(kinds: Reals, hashes: Integers, count: int) -> bool:
    """Return whether the key in row `count` equals an earlier one."""
    own, matches = hashes[count], 0
    for other in range(count):  # This is vectorised, and mostly spares the next loop.
        matches += hashes[other] == own
    for other in range(count if matches else 0):
        if hashes[other] == own and is_same(kinds[count], kinds[other]):
            return True
    return False

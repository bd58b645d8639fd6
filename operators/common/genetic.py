"""Simulated binary crossover and polynomial mutation, in the bounded forms of Deb's NSGA-II code.

Each takes its powers for all trials at once, in one long array, which is several times as fast.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from operators.common.starts import Picks
from operators.core.intrinsics import long_vectors, polynomial, whole_vectors
from operators.core.layout import LANES, LONG, padded
from operators.core.marks import exact, helper
from operators.core.maths import clamp, log, select
from operators.core.parameters import NonNegative, Probability, Range, Scratch
from operators.core.state import Integers, Reals, State, skip_draws
from operators.core.streams import uniform_at
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

_LONG = LONG * LANES
_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Taylor series of log2((1 + s) / (1 - s)) / s in s squared, and of 2^r.
_LOG2 = tuple(2 / math.log(2) / k for k in (7, 5, 3, 1))
_EXP2 = tuple(math.log(2) ** k / math.factorial(k) for k in range(6, -1, -1))


def _coordinates(sizes: Mapping[str, Any]) -> int:
    """Room for every coordinate of every trial, in whole long vectors."""
    return (sizes["trials"] * padded(sizes["dim"]) // _LONG + 2) * _LONG


Eta = Annotated[float, Range(0, 1e6)]
Places = Annotated[Integers, Scratch(2, _coordinates, integer=True)]
Spreads = Annotated[Reals, Scratch(_coordinates)]
Numbers = Annotated[Reals, Scratch(2, _coordinates)]


@exact
def _power(base: float, exponent: float) -> float:
    """A power of a positive number, to about six digits, which is twice as fast as all of them."""
    # Write the base as m 2^k, with m between sqrt(1/2) and sqrt(2).
    halvings = (np.float64(base).view(np.int64) - _ROOT_OF_HALF) >> 52
    m = np.int64(np.float64(base).view(np.int64) - (halvings << 52)).view(np.float64)
    s = (m - 1.0) / (m + 1.0)
    binary = clamp(exponent * (halvings + s * polynomial(s * s, _LOG2)), -1000.0, 1000.0)
    whole = np.rint(binary)
    return polynomial(binary - whole, _EXP2) * np.int64((np.int64(whole) + 1023) << 52).view(
        np.float64
    )


@helper
def _raise_all(bases: Reals, count: int, exponent: float) -> None:
    for n in long_vectors(np.uint64(count)):
        bases[n] = _power(bases[n], exponent)


@having(Effect.PAIRS_TRIALS)
@operator
def cross_simulated_binary(
    state: State, crossed: Picks, spreads: Spreads, rate: Probability = 0.9, eta: Eta = 15.0
) -> None:
    """With probability `rate`, cross two neighbouring trials in half of their coordinates (SBX).

    The two children lie about their parents, the nearer the larger `eta` is, and within the bounds.
    """
    trials, pending, low, high = state.trials, state.pending(), state.low, state.high
    dim, count = np.uint64(state.dim), 0
    for k in range(1, len(pending), 2):
        crossed[np.uint64(count)], crossed[np.uint64(count + 1)] = pending[k - 1], pending[k]
        count += 2 * (state.uniform() < rate)
    # A pair has two rows of spreads: toward the lower bounds, and toward the upper.
    pitch, u, coins = state.dim + -state.dim % LANES, state.uniforms(), state.uniforms()
    for n in range(0, count, 2):
        first, second = trials[np.uint64(crossed[n])], trials[np.uint64(crossed[n + 1])]
        down, up = spreads[n * pitch :], spreads[(n + 1) * pitch :]
        for j in whole_vectors(dim):
            least, most = min(first[j], second[j]), max(first[j], second[j])
            factor = 2.0 / max(most - least, 1e-100)
            down[j] = clamp(1.0 + (least - low[j]) * factor, 1.0, 1e100)
            up[j] = clamp(1.0 + (high[j] - most) * factor, 1.0, 1e100)
    _raise_all(spreads, count * pitch, -(eta + 1.0))
    for n in range(count):
        row = spreads[n * pitch :]
        for j in whole_vectors(dim):
            scaled = u[n // 2, j] * (2.0 - row[j])
            row[j] = max(scaled if scaled <= 1.0 else 1.0 / (2.0 - scaled), 1e-300)
    _raise_all(spreads, count * pitch, 1.0 / (eta + 1.0))
    for n in range(0, count, 2):
        first, second = trials[np.uint64(crossed[n])], trials[np.uint64(crossed[n + 1])]
        down, up = spreads[n * pitch :], spreads[(n + 1) * pitch :]
        for j in whole_vectors(dim):
            a, b, coin = first[j], second[j], coins[n, j]
            middle, half = 0.5 * a + 0.5 * b, abs(0.5 * a - 0.5 * b)
            lower, upper = middle - down[j] * half, middle + up[j] * half
            first[j] = select(coin < 0.5, a, lower if coin < 0.75 else upper)
            second[j] = select(coin < 0.5, b, upper if coin < 0.75 else lower)


@operator
def mutate_polynomial(
    state: State, places: Places, numbers: Numbers, expected: NonNegative = 1.0, eta: Eta = 20.0
) -> None:
    """Move `expected` coordinates of each trial on average, and at most half, within the bounds.

    The larger `eta` is, the shorter are the steps (Deb and Goyal 1996).
    """
    trials, pending, low, high, dim = (
        state.trials,
        state.pending(),
        state.low,
        state.high,
        state.dim,
    )
    rows, columns, steps, uniforms = places[0], places[1], numbers[0], numbers[1]
    chance, count, total = min(expected / dim, 0.5), 0, len(pending) * dim
    if chance < 1e-15:
        return
    # The gaps between the coordinates that mutate are geometric, and are drawn a block at a time.
    per_log, position = 1.0 / log(1.0 - chance), -1
    while position < total:
        draws = skip_draws(state, _LONG)
        for n in range(_LONG):
            steps[n] = 1.0 - uniform_at(draws, n)
        for n in long_vectors(np.uint64(_LONG)):
            steps[n] = min(log(steps[n]) * per_log, 1e15)
        for n in range(_LONG):
            position += 1 + int(steps[n])
            columns[np.uint64(count)] = position
            count += position < total
    draws = skip_draws(state, count)
    for n in range(count):
        k = np.int64((columns[n] + 0.5) / dim)
        t, j = pending[np.uint64(k)], np.uint64(columns[n] - k * dim)
        rows[n], columns[n], uniforms[n] = t, j, 2.0 * uniform_at(draws, n) - 1.0
        own = trials[np.uint64(t), j]
        behind = high[j] - own if uniforms[n] < 0.0 else own - low[j]
        steps[n] = min(max(behind / max(high[j] - low[j], 1e-300), 1e-300), 1.0)
    _raise_all(steps, count, eta + 1.0)
    for n in range(count):
        steps[n] = max(1.0 - abs(uniforms[n]) * (1.0 - steps[n]), 1e-300)
    _raise_all(steps, count, 1.0 / (eta + 1.0))
    for n in range(count):
        j, share = np.uint64(columns[n]), 1.0 - steps[n]
        trials[np.uint64(rows[n]), j] += (-share if uniforms[n] < 0.0 else share) * (
            high[j] - low[j]
        )

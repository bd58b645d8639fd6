"""Simulated binary crossover and polynomial mutation, in the bounded forms of Deb's NSGA-II code.

Each lists the coordinates that change, so that only those cost a power, and whole vectors of them.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from operators.core.intrinsics import long_vectors
from operators.core.layout import LANES, LONG
from operators.core.marks import exact, helper
from operators.core.maths import exp, log
from operators.core.parameters import NonNegative, Probability, Range, Scratch
from operators.core.state import Integers, Reals, State, skip_draws
from operators.core.streams import bits_at, GAMMA, uniform_at
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

_LONG = LONG * LANES


def _coordinates(sizes: Mapping[str, Any]) -> int:
    """Room for every coordinate of every trial, in whole long vectors."""
    return (sizes["trials"] * sizes["dim"] // _LONG + 2) * _LONG


Eta = Annotated[float, Range(0, 1e6)]
Places = Annotated[Integers, Scratch(2, _coordinates, integer=True)]
Numbers = Annotated[Reals, Scratch(2, _coordinates)]


@exact
def _power(base: float, exponent: float) -> float:
    return exp(exponent * log(base))


@helper
def _raise_all(bases: Reals, count: int, exponent: float) -> None:
    for n in long_vectors(np.uint64(count)):
        bases[n] = _power(bases[n], exponent)


@having(Effect.PAIRS_TRIALS)
@operator
def cross_simulated_binary(
    state: State, places: Places, numbers: Numbers, rate: Probability = 0.9, eta: Eta = 15.0
) -> None:
    """With probability `rate`, cross two neighbouring trials in half of their coordinates (SBX).

    The two children lie about their parents, the nearer the larger `eta` is, and within the bounds.
    """
    trials, pending, low, high = state.trials, state.pending(), state.low, state.high
    pairs, columns, spreads, count = places[0], places[1], numbers[0], 0
    for k in range(1, len(pending), 2):
        if state.uniform() < rate:
            coins = np.uint64(0)
            for j in range(state.dim):  # With no branch on the coins, which cannot be predicted.
                coins = coins >> np.uint64(1) if j % 64 else bits_at(skip_draws(state, 1))
                pairs[np.uint64(count)], columns[np.uint64(count)] = k, j
                count += np.int64(coins & np.uint64(1))
    # Each coordinate has two spreads: toward the lower bound, and toward the upper.
    for n in range(count):
        j, k = np.uint64(columns[n]), np.uint64(pairs[n])
        a, b = trials[np.uint64(pending[k - np.uint64(1)]), j], trials[np.uint64(pending[k]), j]
        factor = 2.0 / max(abs(a - b), 1e-100)
        spreads[2 * n] = 1.0 + min(max(min(a, b) - low[j], 0.0) * factor, 1e100)
        spreads[2 * n + 1] = 1.0 + min(max(high[j] - max(a, b), 0.0) * factor, 1e100)
    _raise_all(spreads, 2 * count, -(eta + 1.0))
    draws = skip_draws(state, count)
    for n in range(count):
        numbers[1, 2 * n] = numbers[1, 2 * n + 1] = uniform_at(draws, n)
    uniforms = numbers[1]
    for n in range(2 * count):
        scaled = uniforms[n] * (2.0 - spreads[n])
        spreads[n] = max(scaled if scaled <= 1.0 else 1.0 / (2.0 - scaled), 1e-300)
    _raise_all(spreads, 2 * count, 1.0 / (eta + 1.0))
    for n in range(count):
        j, k = np.uint64(columns[n]), pairs[n]
        swaps = np.int64(bits_at(draws + np.uint64(n) * GAMMA) & np.uint64(1))
        first, second = (
            np.uint64(pending[np.uint64(k - swaps)]),
            np.uint64(pending[np.uint64(k - 1 + swaps)]),
        )
        a, b = trials[first, j], trials[second, j]
        middle, half = 0.5 * (a + b), 0.5 * abs(a - b)
        trials[first, j] = middle - spreads[2 * n] * half
        trials[second, j] = middle + spreads[2 * n + 1] * half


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
            position += 1 + np.int64(steps[n])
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

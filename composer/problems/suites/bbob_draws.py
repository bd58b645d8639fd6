"""The random numbers that make a BBOB instance. They follow the generator of BBOB 2009."""

import math

import numpy as np

from operators.core.state import Reals

_MODULUS, _MULTIPLIER, _SLOTS = 2**31 - 1, 16_807, 32


def uniforms(count: int, seed: int) -> Reals:
    """Return uniform draws from Park and Miller's generator, with Bays and Durham's shuffle."""
    state, table = max(abs(seed), 1), []
    for _ in range(_SLOTS + 8):
        state = state * _MULTIPLIER % _MODULUS
        table.append(state)
    table = table[::-1][:_SLOTS]
    last, draws = table[0], []
    for _ in range(count):
        state = state * _MULTIPLIER % _MODULUS
        slot = last // (2 + _MODULUS // _SLOTS)
        last, table[slot] = table[slot], state
        draws.append(last)
    return np.array(draws) / _MODULUS


def normals(count: int, seed: int) -> Reals:
    """Return normal draws, by Box and Muller's method."""
    sizes, angles = uniforms(2 * count, seed).reshape(2, count).tolist()
    pairs = zip(sizes, angles, strict=True)
    return np.array([math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v) for u, v in pairs])


def rotation(dim: int, seed: int) -> Reals:
    """Return a random rotation, by Gram and Schmidt's method.

    The sums run in order, since f19 magnifies their last bits.
    """
    columns = normals(dim * dim, seed).reshape(dim, dim)
    for k, column in enumerate(columns):
        column /= math.sqrt((column * column).cumsum()[-1])
        later = columns[k + 1 :]
        later -= (later * column).cumsum(axis=1)[:, -1:] * column
    return columns.T


def optimum(dim: int, seed: int) -> Reals:
    """Return x_opt: a random point in [-4, 4], with no coordinate at 0."""
    point = 8 * np.floor(1e4 * uniforms(dim, seed)) / 1e4 - 4
    return np.where(point == 0, -1e-5, point)


def lowest_value(seed: int) -> float:
    """Return f_opt: a Cauchy draw, rounded to hundredths and clipped to [-1000, 1000]."""
    ratio = normals(1, seed)[0] / normals(1, seed + 1)[0]
    return min(max(math.floor(1e4 * ratio + 0.5) / 100, -1000.0), 1000.0)

"""Starting points from chaotic and low-discrepancy sequences."""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from operators.common.starts import at_share, count_or_population
from operators.core.marks import helper
from operators.core.parameters import Count, Scratch
from operators.core.state import Integers, State
from operators.declaring.declaration import operator

_BITS = 40
Directions = Annotated[Integers, Scratch(_BITS, integer=True)]


class Map(IntEnum):
    """A chaotic map. `sample_chaotic` has the formulas."""

    LOGISTIC = 0
    TENT = 1
    CIRCLE = 2


@operator(proposes=count_or_population)
def sample_chaotic(state: State, count: Count = 0, map: Map = Map.LOGISTIC) -> None:
    """Propose `count` points; each variable follows a chaotic map from a random share of its range.

    `logistic` is 4 z (1 - z). `tent` is z / 0.7, or (1 - z) / 0.3 above 0.7. `circle` is
    z + 0.2 - sin(2 pi z) / (4 pi), modulo 1.
    """
    count, first = count or state.wanted, state.trial_count
    for _ in range(count):
        state.propose(-1)
    for j in range(state.dim):
        z = 0.0
        for t in range(first, first + count):
            if map == Map.LOGISTIC:
                z = 4.0 * z * (1.0 - z)
            elif map == Map.TENT:
                z = z / 0.7 if z < 0.7 else (1.0 - z) / 0.3
            elif t > first:
                z = (z + 0.2 - math.sin(2.0 * math.pi * z) / (4.0 * math.pi)) % 1.0
            z = z if 0.0 < z < 1.0 else state.uniform()  # Rounding can end on a fixed point.
            state.trials[t, j] = at_share(state, j, z)


@operator(proposes=count_or_population)
def sample_sobol(state: State, directions: Directions, count: Count = 0) -> None:
    """Propose the first `count` points of a Sobol sequence, with a random digital shift.

    Its first direction numbers are drawn at random, as Jaeckel (2002) proposes.
    """
    count, first = count or state.wanted, state.trial_count
    for _ in range(count):
        state.propose(-1)
    polynomial = 1
    for j in range(state.dim):
        fill_directions(state, polynomial, directions)
        polynomial = next_primitive(polynomial)
        digits = state.below(2**_BITS)
        for k in range(count):
            state.trials[first + k, j] = at_share(state, j, (digits + 0.5) * 2.0**-_BITS)
            changed = 0  # In Gray's code, one bit changes from each number to the next.
            while k >> changed & 1:
                changed += 1
            digits ^= directions[changed]


@helper
def degree_of(polynomial: int) -> int:
    """Return the degree of a polynomial over GF(2), whose coefficients are its bits."""
    return int(np.log2(polynomial + 0.5))


@helper
def fill_directions(state: State, polynomial: int, directions: Integers) -> None:
    """Fill in one variable's direction numbers: the first at random, the rest by recurrence."""
    degree = degree_of(polynomial)
    for k in range(_BITS):
        if degree == 0 or k < degree:
            odd = state.below(2 ** (k + 1)) | 1 if degree else 1
            directions[k] = odd << (_BITS - 1 - k)
            continue
        directions[k] = directions[k - degree] >> degree
        for back in range(1, degree + 1):
            directions[k] ^= directions[k - back] * (polynomial >> (degree - back) & 1)


@helper
def next_primitive(polynomial: int) -> int:
    """Return the next primitive polynomial.

    A polynomial is primitive if, modulo it, the powers of x first return to 1 at 2^degree - 1.
    """
    while True:
        polynomial += 2
        period = rest = 2 ** degree_of(polynomial) - 1
        is_primitive, factor = power_of_x(period, polynomial) == 1, 3
        while is_primitive and rest > 1:
            factor = factor if factor * factor <= rest else rest
            if rest % factor:
                factor += 2
                continue
            rest //= factor
            is_primitive = power_of_x(period // factor, polynomial) != 1
        if is_primitive:
            return polynomial


@helper
def power_of_x(exponent: int, modulus: int) -> int:
    """Return the polynomial x^exponent modulo `modulus`, by repeated squaring."""
    degree, power = degree_of(modulus), 1
    for bit in range(degree, -1, -1):
        square = 0
        for k in range(degree):
            square |= (power >> k & 1) << 2 * k
        power = square << (exponent >> bit & 1)
        for k in range(degree - 1, -1, -1):
            power ^= (modulus << k) * (power >> (degree + k) & 1)
    return power

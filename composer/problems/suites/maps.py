"""The elementwise functions of a pipeline. The second argument is a constant or another element.

Long formulas are cut into several maps, since short loops keep the processor busier.
"""

import math

import numpy as np

from operators.core.intrinsics import polynomial
from operators.core.marks import exact
from operators.core.maths import cos, cos_pi, cos_turns, exp, log, sin, sin_pi

# Taylor's series of exp(0.049 x), good to the last digit for |x| <= 2.
_GENTLE = tuple(0.049**k / math.factorial(k) for k in range(9, -1, -1))


@exact
def plus(value: float, other: float) -> float:
    return value + other


@exact
def times(value: float, factor: float) -> float:
    return value * factor


@exact
def times_if_positive(value: float, factor: float) -> float:
    return value * (factor if value > 0.0 else 1.0)


@exact
def root(value: float, factor: float) -> float:
    return factor * math.sqrt(value)


@exact
def log_size(value: float, factor: float) -> float:
    """Return factor log |value|, with -1e9 for the logarithm of 0."""
    return factor * log(abs(value)) if value != 0.0 else -1e9 * factor


@exact
def exponential(value: float, factor: float) -> float:
    return factor * exp(value)


@exact
def swing(value: float, size: float) -> float:
    """Return BBOB's T_osz of a value, given size = log |value|."""
    first = (10.0 / math.pi if value > 0.0 else 5.5 / math.pi) * size
    second = (7.9 / math.pi if value > 0.0 else 3.1 / math.pi) * size
    return value * polynomial(sin_pi(first) + sin_pi(second), _GENTLE)


@exact
def skew(value: float, size: float) -> float:
    """Return BBOB's T_asy of a value, given size = beta log |value|."""
    return value * exp(size * math.sqrt(abs(value)) if value > 0.0 else 0.0)


@exact
def stepped(value: float, fine: float) -> float:
    """Round a value to an integer, or near 0 to a multiple of 1 / fine."""
    return np.floor(value + 0.5) if abs(value) > 0.5 else np.floor(fine * value + 0.5) / fine


@exact
def excess_squared(value: float, wall: float) -> float:
    """Return the square of the distance by which |value| exceeds the bound `wall`."""
    excess = abs(value) - wall
    return excess * excess if excess > 0.0 else 0.0


@exact
def ripple(value: float, height: float) -> float:
    """Return height (1 - cos(2 pi value))."""
    return height * (1.0 - cos_turns(value))


@exact
def rastrigin(value: float, scale: float) -> float:
    value *= scale
    return value * value + ripple(value, 10.0)


@exact
def pair_square(value: float, other: float) -> float:
    return value * value + other * other


@exact
def schaffer_f7(square: float, tenth_root: float) -> float:
    return math.sqrt(math.sqrt(square)) * (1.0 + 0.5 * ripple(50.0 / math.pi * tenth_root, 1.0))


@exact
def schaffer_f6(square: float, _: float) -> float:
    return 0.5 + (sin(math.sqrt(square)) ** 2 - 0.5) / (1.0 + 0.001 * square) ** 2


@exact
def valley(value: float, following: float) -> float:
    """Return the term of Rosenbrock's function for two neighbouring variables."""
    return 100.0 * (value * value - following) ** 2 + (value - 1.0) ** 2


@exact
def griewank(value: float, rise: float) -> float:
    return rise / 4000.0 + (1.0 - cos(value))


@exact
def schwefel(value: float, depth: float) -> float:
    return depth - value * sin(math.sqrt(abs(value)))


@exact
def mirrored_schwefel(value: float, share: float) -> float:
    """Return CEC's Schwefel term, which beyond 500 is mirrored and gains `share` of a penalty."""
    value += 420.9687462275036
    size = abs(value)
    mirrored = math.copysign(500.0 - (size - 500.0 * np.floor(size * 0.002)), value)
    penalty = 1e-4 * share * excess_squared(value, 500.0)
    return schwefel(mirrored if size > 500.0 else value, 418.9828872724338) + penalty


@exact
def katsuura(value: float, position: float) -> float:
    """Return 1 + position times the sum of 32 triangle waves.

    Each wave follows from the last, with no rounding.
    """
    tooth = abs(2.0 * value - np.rint(2.0 * value))
    total, share = 0.5 * tooth, 0.5
    for _ in range(31):
        tooth = 0.5 - abs(2.0 * tooth - 0.5)
        share *= 0.5
        total += share * tooth
    return 1.0 + position * total


@exact
def _six_waves(turns: float) -> float:
    """Return the sum of (1 - cos(2 pi 3^k turns)) / 2^k for k < 6, by cubing a complex number."""
    cosine, sine = cos_pi(turns), sin_pi(turns)
    total, share = 0.0, 2.0
    for _ in range(6):
        across, along = sine * sine, cosine * cosine
        total += share * across
        share *= 0.5
        cosine, sine = cosine * (along - 3.0 * across), sine * (3.0 * along - across)
    return total


@exact
def short_weierstrass(value: float, _: float) -> float:
    """Return BBOB's Weierstrass term, of 12 waves.

    As 3^k is odd, cos(2 pi 3^k (z + 1/2)) is minus cos(2 pi 3^k z).
    """
    return _six_waves(value) + _six_waves(729.0 * value) / 64.0


@exact
def long_weierstrass(value: float, _: float) -> float:
    """Return CEC's Weierstrass term, of 21 waves."""
    last = 3.0**18 * value
    rest = ripple(last, 4.0) + ripple(3.0 * last, 2.0) + ripple(9.0 * last, 1.0)
    return short_weierstrass(value, _) + _six_waves(3.0**12 * value) / 2.0**12 + rest / 2.0**20

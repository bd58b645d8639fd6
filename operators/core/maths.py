"""Sine, cosine, exponential and logarithm in plain arithmetic.

Numba's own are calls into the C library, which stop a loop from vectorising. `sin` and `cos` are
within 4e-16 of the true value up to |x| = 1e6; `exp` and `log` are within 4e-16 relatively.
"""

import math

import numpy as np

from operators.core.intrinsics import polynomial
from operators.core.marks import exact

# Polynomials in x squared, fitted at Chebyshev's nodes for |x| <= pi / 2.
_SINE = (
    *(2.7314368769379893e-15, -7.643969663988074e-13, 1.6058977292642743e-10),
    *(-2.505210761669045e-08, 2.7557319219160833e-06, -0.00019841269841254966),
    *(0.008333333333333316, -0.16666666666666666, 1.0),
)
_COSINE = (
    *(4.6276610380051693e-14, -1.1464688686901012e-11, 2.08766308298722e-09),
    *(-2.755731776674132e-07, 2.4801587292441663e-05, -0.0013888888888860694),
    *(0.04166666666666634, -0.5, 1.0),
)
_COSINE_PI = tuple(c * math.pi ** (2 * (8 - k)) for k, c in enumerate(_COSINE))
# The square root of 2 times sin(pi x) / x, for |x| <= 1 / 2.
_HALF_ANGLE = (
    *(-2.988746242341231e-05, 0.0006590051576402603, -0.010423269190210157, 0.11617181591508294),
    *(-0.8474880241137543, 3.606476571448815, -7.308249499995179, 4.442882938158366),
)
# Taylor series.
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))

# Constants split so that an integer times the head is exact (Cody and Waite's reduction).
_PI_HEAD = math.floor(math.pi * 2**30) / 2**30
_PI_TAIL = (math.pi - _PI_HEAD) + math.sin(math.pi)
_LN2_HEAD, _LN2_TAIL = 6.93147180369123816490e-01, 1.90821492927058770002e-10

# Adding this to a small integer-valued float leaves that integer in the low bits.
_SHIFTER = 1.5 * 2**52


@exact
def _flip(value: float, turns: float) -> float:
    """`value` times (-1) ** turns."""
    sign = np.float64(turns + _SHIFTER).view(np.uint64) << np.uint64(63)
    return np.uint64(np.float64(value).view(np.uint64) ^ sign).view(np.float64)


@exact
def sin(x: float) -> float:
    turns = np.rint(x * (1 / math.pi))
    r = (x - turns * _PI_HEAD) - turns * _PI_TAIL
    return _flip(r * polynomial(r * r, _SINE), turns)


@exact
def cos(x: float) -> float:
    turns = np.rint(x * (1 / math.pi))
    r = (x - turns * _PI_HEAD) - turns * _PI_TAIL
    return _flip(polynomial(r * r, _COSINE), turns)


@exact
def sin_pi(x: float) -> float:
    """sin(pi x), exactly 0 at integers."""
    turns = np.rint(x)
    r = math.pi * (x - turns)
    return _flip(r * polynomial(r * r, _SINE), turns)


@exact
def cos_pi(x: float) -> float:
    """cos(pi x), exactly 1 or -1 at integers."""
    turns = np.rint(x)
    r = x - turns
    return _flip(polynomial(r * r, _COSINE_PI), turns)


@exact
def cos_turns(x: float) -> float:
    """cos(2 pi x) to within 2e-15, as 1 - 2 sin(pi x)^2, which has no sign to restore."""
    r = x - np.rint(x)
    sine = r * polynomial(r * r, _HALF_ANGLE)
    return 1.0 - sine * sine


@exact
def exp(x: float) -> float:
    """e ** x; below -708, where the result would be subnormal, 0."""
    k = np.rint(x * (1 / math.log(2)))
    r = (x - k * _LN2_HEAD) - k * _LN2_TAIL
    bits = np.float64(k + (_SHIFTER + 1022)).view(np.uint64) << np.uint64(52)
    half = polynomial(r, _EXPONENTIAL) * np.uint64(bits).view(np.float64)
    return 0.0 if x < -708.0 else math.inf if x > 709.78 else 2.0 * half


@exact
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    # Write x as m 2^k with m between sqrt(1/2) and sqrt(2).
    bits = np.float64(x).view(np.uint64) + np.uint64(0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
    exponent = np.uint64((bits >> np.uint64(52)) | np.uint64(0x4330000000000000))
    k = exponent.view(np.float64) - (2.0**52 + 1023)
    fraction = np.uint64((bits & np.uint64(2**52 - 1)) + np.uint64(0x3FE6A09E667F3BCD))
    f = fraction.view(np.float64) - 1.0
    s = f / (2.0 + f)
    return k * _LN2_HEAD + (f - (s * (f - s * s * polynomial(s * s, _ATANH)) - k * _LN2_TAIL))


@exact
def clamp(value: float, low: float, high: float) -> float:
    """`value` brought into [low, high]; NaN becomes `low`."""
    value = value if value > low else low
    return value if value < high else high


@exact
def select(condition: bool, if_true: float, if_false: float) -> float:
    """Return one of two numbers, with no branch.

    Without the zero, LLVM makes `x[j] = a if c else x[j]` a masked store, which AMD runs slowly.
    """
    return (if_true if condition else if_false) + 0.0


# The share of a range, at each end, in which `mirror` is not the identity.
MIRROR_MARGIN = 0.02


@exact
def mirror(value: float, low: float, high: float) -> float:
    """`value` mirrored into [low, high], with the corner at each bound rounded into a parabola.

    An optimum on a bound then looks like any smooth one. The mirrors stand just outside the box.
    """
    verge = MIRROR_MARGIN * (high - low)
    below, above = abs(value - (low - verge)), abs(value - (high + verge))
    distance = below if below < above else above
    depth = distance - verge if distance > 2.0 * verge else distance * (distance / (4.0 * verge))
    bent = low + depth if below < above else high - depth
    return value if (value >= low + verge) & (value <= high - verge) else clamp(bent, low, high)


@exact
def unmirror(value: float, low: float, high: float) -> float:
    """The point between the mirrors that `mirror` takes to `value`."""
    verge = MIRROR_MARGIN * (high - low)
    if value < low + verge:
        return low - verge + 2.0 * math.sqrt(verge) * math.sqrt(abs(value - low))
    if value > high - verge:
        return high + verge - 2.0 * math.sqrt(verge) * math.sqrt(abs(high - value))
    return value

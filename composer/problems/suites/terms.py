"""The functions that reduce a pipeline's row to one number, besides those of `scalable`."""

import math

import numpy as np

from composer.problems import scalable
from operators.core.marks import exact, helper
from operators.core.maths import cos_turns, sin, sin_pi
from operators.core.state import Reals


@exact
def _less(value: float, other: float) -> float:
    """Return value - other. Apart, `other` cannot be reordered into a sum that it would swamp."""
    return value - other


@helper
def total(z: Reals) -> float:
    result = 0.0
    for j in range(len(z)):
        result += z[j]
    return result


@helper
def least(z: Reals) -> float:
    """Return the least absolute value.

    The bits of such numbers are in their order, and integers can be compared in vectors.
    """
    bits = np.int64(2**63 - 1)
    for j in range(len(z)):
        bits = min(bits, np.float64(abs(z[j])).view(np.int64))
    return np.int64(bits).view(np.float64)


@helper
def ackley(z: Reals) -> float:
    squares, cosines = 0.0, 0.0
    for j in range(len(z)):
        squares += z[j] ** 2
        cosines += cos_turns(z[j])
    return scalable.ackley_of(squares, cosines, len(z))


@helper
def levy(z: Reals) -> float:
    """Return Levy's function, where z = w - 1. The organisers' ripple is sin(pi w + 1)."""
    last = len(z) - 1
    result = sin_pi(z[0]) ** 2 + z[last] ** 2 * (1.0 + sin_pi(2.0 * z[last]) ** 2)
    for j in range(last):
        result += z[j] ** 2 * (1.0 + 10.0 * sin(math.pi * z[j] + 1.0) ** 2)
    return result


@helper
def _about_minus_one(z: Reals) -> tuple[float, float]:
    """Return the sum of (z - 1)^2 and the sum of z - 1."""
    squares = plain = 0.0
    for j in range(len(z)):
        moved = _less(z[j], 1.0)
        squares += moved * moved
        plain += moved
    return squares, plain


@exact
def happy_cat(z: Reals) -> float:
    squares, plain = _about_minus_one(z)
    return math.sqrt(math.sqrt(abs(squares - len(z)))) + (0.5 * squares + plain) / len(z) + 0.5


@exact
def hgbat(z: Reals) -> float:
    squares, plain = _about_minus_one(z)
    crease = math.sqrt(abs((squares - plain) * (squares + plain)))
    return crease + (0.5 * squares + plain) / len(z) + 0.5


@helper
def two_funnels(z: Reals) -> float:
    """Return the lower of Lunacek's two funnels, with z measured from the deeper one's centre."""
    slope = 1.0 - 1.0 / (2.0 * math.sqrt(len(z) + 20.0) - 8.2)
    gap, near, far = 2.5 + math.sqrt(5.25 / slope), 0.0, 0.0
    for j in range(len(z)):
        near += z[j] ** 2
        far += (z[j] + gap) ** 2
    return min(near, len(z) + slope * far)


@helper
def slope(z: Reals) -> float:
    """Return the sum of the positive coordinates."""
    result = 0.0
    for j in range(len(z)):
        result += z[j] if not z[j] < 0.0 else 0.0
    return result


@helper
def sharp_ridge(z: Reals) -> float:
    """Return BBOB's sharp ridge.

    Beyond 40 variables the ridge has one direction for each 40, as in COCO's later code.
    """
    along = (len(z) + 39) // 40
    ridge = 0.0
    for j in range(along):
        ridge += z[j] ** 2
    return ridge / along + 100.0 * math.sqrt(scalable.sphere(z[along:]) / along)

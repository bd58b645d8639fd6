"""The functions of `maths.py` and `streams.py`, for kernels. They take arrays or `Lanes`.

A compiler may round the products in those files once or twice. Here each rounding is spelled out,
so a result has the same bits in whatever code it is compiled into.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from operators.core import maths
from operators.core.streams import GAMMA, WYRAND_MASK

Vector = Any
_LOW_HALF = 2**32 - 1


def multiply_add(a: Vector, b: Vector, c: Vector) -> Vector:
    """`a * b + c`, which compiled code rounds only once if the processor can."""
    return a.multiply_add(b, c) if hasattr(a, "multiply_add") else a * b + c


def polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """The value at `x`, highest power first, by Horner's rule on the odd and on the even terms."""
    ahead, behind, *rest, constant = coefficients
    square = x * x
    for term in rest:
        ahead, behind = behind, multiply_add(square, ahead, term)
    return multiply_add(x, multiply_add(x, ahead, behind), constant)


def _reduced(x: Vector, turns: Vector, head: float, tail: float) -> Vector:
    """`x` minus `turns` times a period that is given in two parts."""
    return multiply_add(turns, -tail, multiply_add(turns, -head, x))


def _flip(value: Vector, turns: Vector) -> Vector:
    """`value` times (-1) ** turns."""
    sign = (turns + maths._SHIFTER).view(np.uint64) << 63
    return (value.view(np.uint64) ^ sign).view(np.float64)


def sin(x: Vector) -> Vector:
    turns = np.rint(x * (1 / math.pi))
    r = _reduced(x, turns, maths._PI_HEAD, maths._PI_TAIL)
    return _flip(r * polynomial(r * r, maths._SINE), turns)


def cos(x: Vector) -> Vector:
    turns = np.rint(x * (1 / math.pi))
    r = _reduced(x, turns, maths._PI_HEAD, maths._PI_TAIL)
    return _flip(polynomial(r * r, maths._COSINE), turns)


def exp(x: Vector) -> Vector:
    """e ** x, for x from -708 to 709."""
    k = np.rint(x * (1 / math.log(2)))
    r = _reduced(x, k, maths._LN2_HEAD, maths._LN2_TAIL)
    power = ((k + (maths._SHIFTER + 1023)).view(np.uint64) << 52).view(np.float64)
    return polynomial(r, maths._EXPONENTIAL) * power


def log(x: Vector) -> Vector:
    """The natural logarithm of a positive, normal number."""
    # Write x as (1 + f) 2^k with 1 + f between sqrt(1/2) and sqrt(2).
    bits = x.view(np.uint64) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
    k = ((bits >> 52) | 0x4330000000000000).view(np.float64) - (2.0**52 + 1023)
    f = ((bits & (2**52 - 1)) + 0x3FE6A09E667F3BCD).view(np.float64) - 1.0
    s = f / (2.0 + f)
    series = multiply_add(-(s * s), polynomial(s * s, maths._ATANH), f)
    return multiply_add(k, maths._LN2_HEAD, f - multiply_add(k, -maths._LN2_TAIL, s * series))


def normal_of(first: Vector, second: Vector) -> Vector:
    """A standard normal number from two uniform ones (Box and Muller)."""
    r = second - np.rint(second)
    sine = r * polynomial(r * r, maths._HALF_ANGLE)
    return np.sqrt(abs(2.0 * log(1.0 - first))) * multiply_add(-sine, sine, 1.0)


def index_of(x: Vector) -> Vector:
    """The integer that a real holds, from 0 to below 2^52."""
    return x.as_index() if hasattr(x, "as_index") else x.astype(np.uint64)


def _fold(a: Vector, b: Vector) -> Vector:
    """The two halves of the 128-bit product, joined by exclusive or."""
    if getattr(a, "width", None) == 1:
        return a.fold(b)
    # Processors multiply vectors only in 32-bit pieces.
    a_low, a_high, b_low, b_high = a & _LOW_HALF, a >> 32, b & _LOW_HALF, b >> 32
    lowest = a_low * b_low
    first = a_high * b_low + (lowest >> 32)
    second = a_low * b_high + (first & _LOW_HALF)
    high = a_high * b_high + (first >> 32) + (second >> 32)
    return high ^ ((second << 32) | (lowest & _LOW_HALF))


def bits_after(counter: Vector, index: Vector) -> Vector:
    """The 64 random bits that lie `index` places after `counter`."""
    counter = index * GAMMA + counter
    return _fold(counter, counter ^ WYRAND_MASK)


def odd_key(counter: Vector, index: Vector) -> Vector:
    """The first 32 of those bits, made odd. It is a row's or a column's key in a random table."""
    return (bits_after(counter, index) >> 32) | 1

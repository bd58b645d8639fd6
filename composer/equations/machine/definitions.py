"""What each arithmetic operation computes. The interpreter and compiled programs both use this.

Each operation rounds as NumPy's does, and none is merged with another. So both give the same bits.
"""

import math
import sys

import numpy as np

from composer.equations import arithmetic as op
from operators.core import vector_maths as maths
from operators.core.kernels import Kernel, Operand
from operators.core.marks import exact
from operators.core.state import State
from operators.core.vector_maths import Vector
from operators.declaring.declaration import declare

_TINY, _HUGE = sys.float_info.min, sys.float_info.max
_TWO, _THREE = (Operand.ROW,) * 2, (Operand.ROW,) * 3


def _same(x: Vector) -> Vector:
    return x


def _locate(offset: Vector, index: Vector, pitch: Vector) -> Vector:
    return maths.index_of(offset) + maths.index_of(index) * maths.index_of(pitch)


def _clamp(x: Vector, low: Vector, high: Vector) -> Vector:
    return np.minimum(np.where(x > low, x, low), high)


def _draw(key: Vector, counter: Vector) -> Vector:
    bits = maths.bits_after(counter, maths.index_of(key))
    uniform = (bits >> 11).astype(np.float64) * 2.0**-53
    return np.where(uniform > 2.0**-54, uniform, 2.0**-54)


def _draw_key(key: Vector, counter: Vector) -> Vector:
    return maths.odd_key(counter, maths.index_of(key)) | 2**32  # See `_raised_draws`.


def _raised_draws(row_key: Vector, column_keys: Vector) -> Vector:
    """Return a row of `state.uniforms()`, plus `DRAW_OFFSET`, with no conversion to reals.

    Each lane is multiplied in two halves. The low one gives the 32 random bits, and the high one
    gives 1 times the bits of `DRAW_OFFSET`, whose last place is worth 2^-32. The bit of 2^31 adds
    a half, as `state.uniforms` does to its signed product.
    """
    pattern = int(np.float64(op.DRAW_OFFSET).view(np.uint64)) | 2**31
    factors = column_keys.astype(np.uint64) ^ pattern
    return (row_key.view(np.uint32) * factors.view(np.uint32)).view(np.float64)


def _draw_row(row_key: Vector, column_keys: Vector) -> Vector:
    return _raised_draws(row_key, column_keys) - op.DRAW_OFFSET


def _draw_between(row_key: Vector, width: Vector, start: Vector, column_keys: Vector) -> Vector:
    return maths.multiply_add(_raised_draws(row_key, column_keys), width, start)


def _sine(x: Vector) -> Vector:
    return np.where(abs(x) <= 1e6, maths.sin(x), math.nan)


def _cosine(x: Vector) -> Vector:
    return np.where(abs(x) <= 1e6, maths.cos(x), math.nan)


def _exponential(x: Vector) -> Vector:
    extreme = np.where(x < -746.0, 0.0, np.where(x > 710.0, math.inf, math.nan))
    return np.where(abs(x) <= 708.0, maths.exp(x), extreme)


def _logarithm(x: Vector) -> Vector:
    return np.where((x >= _TINY) & (x <= _HUGE), maths.log(x.astype(np.float64)), math.nan)


def _power(x: Vector, y: Vector) -> Vector:
    exponent = y * _logarithm(x)
    by_logarithm = np.where(abs(exponent) <= 40.0, maths.exp(exponent), math.nan)
    return np.where(y == np.floor(y), _integer_power(x, y), by_logarithm)


def _integer_power(x: Vector, y: Vector) -> Vector:
    """Return a power below the 32nd by repeated squaring, which is exact if the result can be."""
    count = maths.index_of(abs(y))
    square, product = x, np.where((count & 1) != 0, x, 1.0)
    for bit in (2, 4, 8, 16):
        square = square * square
        product = np.where((count & bit) != 0, product * square, product)
    is_plain = (abs(y) < 32.0) & (abs(product) > 1e-300) & (abs(product) < 1e300)
    return np.where(is_plain, np.where(y < 0.0, 1.0 / product, product), math.nan)


def _are_small_integers(x: Vector, y: Vector) -> Vector:
    return (x == np.floor(x)) & (y == np.floor(y)) & (abs(x) + abs(y) < 1e7)


# These two leave to the library what could lose the sign of a result of -0.
def _floor_divide(x: Vector, y: Vector) -> Vector:
    return np.where(_are_small_integers(x, y) & (x != 0.0), np.floor(x / y) + 0.0, math.nan)


def _modulo(x: Vector, y: Vector) -> Vector:
    return np.where(_are_small_integers(x, y) & (y > 0.0), x - y * np.floor(x / y), math.nan)


# From SINE on, a kernel returns NaN where it would not be accurate, and `call_library` is asked
# instead. The operations that have no kernel always go there.
KERNELS: dict[int, Kernel] = {
    op.COPY: Kernel(_same),
    op.SPREAD: Kernel(_same, (Operand.FIRST,)),
    op.LOCATE: Kernel(_locate, _THREE),
    op.ADD: Kernel(np.add, _TWO),
    op.SUBTRACT: Kernel(np.subtract, _TWO),
    op.MULTIPLY: Kernel(np.multiply, _TWO),
    op.DIVIDE: Kernel(np.divide, _TWO),
    op.MINIMUM: Kernel(np.minimum, _TWO),
    op.MAXIMUM: Kernel(np.maximum, _TWO),
    op.LESS: Kernel(np.less, _TWO),
    op.AT_MOST: Kernel(np.less_equal, _TWO),
    op.EQUAL: Kernel(np.equal, _TWO),
    op.ABSOLUTE: Kernel(np.absolute),
    op.ROOT: Kernel(np.sqrt),
    op.FLOOR: Kernel(np.floor),
    op.ROUND: Kernel(np.rint),
    op.WHERE: Kernel(np.where, _THREE),
    op.CLAMP: Kernel(_clamp, _THREE),
    op.DRAW: Kernel(_draw, (Operand.ROW, Operand.COUNTER)),
    op.DRAW_KEY: Kernel(_draw_key, (Operand.ROW, Operand.COUNTER)),
    op.DRAW_ROW: Kernel(_draw_row, (Operand.FIRST, Operand.COLUMN_KEYS)),
    op.DRAW_BETWEEN: Kernel(_draw_between, (Operand.FIRST, *_TWO, Operand.COLUMN_KEYS)),
    op.NORMAL: Kernel(maths.normal_of, _TWO),
    op.SUM_OF_ROW: Kernel(np.add, neutral=0.0),
    op.MINIMUM_OF_ROW: Kernel(np.minimum, neutral=math.inf),
    op.MAXIMUM_OF_ROW: Kernel(np.maximum, neutral=-math.inf),
    op.SINE: Kernel(_sine),
    op.COSINE: Kernel(_cosine),
    op.EXPONENTIAL: Kernel(_exponential),
    op.LOGARITHM: Kernel(_logarithm),
    op.POWER: Kernel(_power, _TWO),
    op.FLOOR_DIVIDE: Kernel(_floor_divide, _TWO),
    op.MODULO: Kernel(_modulo, _TWO),
}


@declare
def call_library(state: State) -> None:
    """Apply `state.library_operation` to `library_x` and `library_y`, into `library_x`."""
    state.library_x = _by_library(state.library_operation, state.library_x, state.library_y)


@exact
def _divide_with_remainder(wants_remainder: bool, x: float, y: float) -> float:
    """Return NumPy's `x % y` or `x // y`. Numba's own functions of those names differ from it.

    The quotient comes from the exact remainder, since `x / y` may round up to an integer.
    """
    remainder = np.fmod(x, y)
    is_opposed = remainder != 0.0 and (remainder < 0.0) != (y < 0.0)
    if wants_remainder:
        return math.copysign(remainder + y if is_opposed else remainder, y)
    if y == 0.0:
        return np.divide(x, y)
    quotient = (x - remainder) / y - is_opposed
    below = np.floor(quotient)
    return math.copysign(below + (quotient - below > 0.5), x / y)


@exact
def _by_library(operation: int, x: float, y: float) -> float:
    """Apply an operation to one entry, by the C library."""
    if operation == op.SINE:
        return np.sin(x)
    if operation == op.COSINE:
        return np.cos(x)
    if operation == op.EXPONENTIAL:
        return np.exp(x)
    if operation == op.LOGARITHM:
        return np.log(x)
    if operation == op.POWER:
        return np.power(x, y)
    if operation in (op.FLOOR_DIVIDE, op.MODULO):
        return _divide_with_remainder(operation == op.MODULO, x, y)
    if operation == op.LOG2:
        return np.log2(x)
    if operation == op.LOG10:
        return np.log10(x)
    if operation == op.TANGENT:
        return np.tan(x)
    if operation == op.ARCSINE:
        return np.arcsin(x)
    if operation == op.ARCCOSINE:
        return np.arccos(x)
    if operation == op.ARCTANGENT:
        return np.arctan(x)
    if operation == op.SINH:
        return np.sinh(x)
    if operation == op.COSH:
        return np.cosh(x)
    if operation == op.TANH:
        return np.tanh(x)
    if operation == op.ASINH:
        return np.arcsinh(x)
    if operation == op.ACOSH:
        return np.arccosh(x)
    if operation == op.ATANH:
        return np.arctanh(x)
    if operation == op.ERF:
        return math.erf(x)
    # Python's own gamma raises at its poles, and when it overflows.
    if x > 171.6 or 0.0 <= x < _TINY:
        return math.inf
    return math.nan if x < 0.0 and (x == np.floor(x) or x > -_TINY) else math.gamma(x)

"""The machine code of the arithmetic in `operators/core/intrinsics.py`."""

from typing import Any

from numba import types
from numba.core import cgutils

from operators.compiler.lowering.emitting import call_llvm, lowers, wide_product
from operators.core import intrinsics

_THREE_REALS = (types.float64,) * 3


@lowers(intrinsics.fold, types.uint64, types.uint64, types.uint64)
def _lower_fold(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.xor(*wide_product(builder, *arguments))


@lowers(intrinsics.odd_product, types.int32, types.uint64, types.uint32)
def _lower_odd_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b = arguments
    return builder.mul(builder.or_(builder.trunc(a, b.type), b.type(1)), b)


@lowers(intrinsics.scale_down, types.int64, types.uint64, types.Integer)
def _lower_scale_down(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    count = context.cast(builder, arguments[1], signature.args[1], types.int64)
    count = builder.select(builder.icmp_signed(">", count, count.type(0)), count, count.type(0))
    high, _ = wide_product(builder, arguments[0], count)
    return high


@lowers(intrinsics.multiply_add, types.float64(*_THREE_REALS), *_THREE_REALS)
def _lower_multiply_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _fused(builder, *arguments)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call_llvm(builder, "llvm.fmuladd.f64", a, b, c)


@lowers(intrinsics.polynomial, types.float64, types.float64, types.UniTuple)
def _lower_polynomial(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit Horner's rule on the odd and on the even terms, which need not wait for each other."""
    x, coefficients = arguments
    ahead, behind, *rest, constant = cgutils.unpack_tuple(builder, coefficients)
    square = builder.fmul(x, x)
    for term in rest:
        ahead, behind = behind, _fused(builder, ahead, square, term)
    return _fused(builder, _fused(builder, ahead, x, behind), x, constant)


@lowers(intrinsics.rarely, types.boolean, types.Any)
def _lower_rarely(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    truth = context.is_true(builder, signature.args[0], arguments[0])
    return call_llvm(builder, "llvm.expect.i1", truth, truth.type(0))


@lowers(intrinsics.no_vectors, types.unsigned_range_state64_type, types.uint64)
@lowers(intrinsics.long_vectors, types.unsigned_range_state64_type, types.uint64)
@lowers(intrinsics.whole_vectors, types.unsigned_range_state64_type, types.uint64)
def _lower_range(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit a plain range. The hooks tell these three apart when they lower the loop."""
    return context.get_function(range, signature)(builder, arguments)

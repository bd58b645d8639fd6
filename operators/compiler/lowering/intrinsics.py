"""The compiled twins of the arithmetic in core/instructions.py."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from operators.core.intrinsics import (
    fold,
    long_vectors,
    multiply_add,
    no_vectors,
    odd_product,
    polynomial,
    rarely,
    scale_down,
    whole_vectors,
)


@type_callable(fold)
def _type_fold(_: Any) -> Any:
    return lambda a, b: types.uint64


@lower_builtin(fold, types.uint64, types.uint64)
def _lower_fold(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.xor(*_product(builder, *arguments))


def _product(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), a.type), builder.trunc(product, a.type)


@type_callable(odd_product)
def _type_odd_product(_: Any) -> Any:
    return lambda a, b: types.int32


@lower_builtin(odd_product, types.uint64, types.uint32)
def _lower_odd_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b = arguments
    return builder.mul(builder.or_(builder.trunc(a, b.type), b.type(1)), b)


@type_callable(scale_down)
def _type_scale_down(_: Any) -> Any:
    return lambda bits, count: types.int64


@lower_builtin(scale_down, types.uint64, types.Integer)
def _lower_scale_down(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    count = context.cast(builder, arguments[1], signature.args[1], types.int64)
    count = builder.select(builder.icmp_signed(">", count, count.type(0)), count, count.type(0))
    return _product(builder, arguments[0], count)[0]


@type_callable(multiply_add)
def _type_multiply_add(_: Any) -> Any:
    return lambda a, b, c: types.float64(types.float64, types.float64, types.float64)


@lower_builtin(multiply_add, types.float64, types.float64, types.float64)
def _lower_multiply_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _fused(builder, *arguments)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(a.type, [a.type] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
    return builder.call(fused, [a, b, c])


@type_callable(polynomial)
def _type_polynomial(_: Any) -> Any:
    return lambda x, coefficients: types.float64


@lower_builtin(polynomial, types.float64, types.UniTuple)
def _lower_polynomial(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Horner's rule on the odd and on the even terms, which need not wait for each other."""
    x, (*terms, constant) = arguments[0], cgutils.unpack_tuple(builder, arguments[1])
    square, (ahead, behind, *rest) = builder.fmul(x, x), terms
    for term in rest:
        ahead, behind = behind, _fused(builder, ahead, square, term)
    return _fused(builder, _fused(builder, ahead, x, behind), x, constant)


@type_callable(rarely)
def _type_rarely(_: Any) -> Any:
    return lambda condition: types.boolean


@lower_builtin(rarely, types.Any)
def _lower_rarely(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    truth = context.is_true(builder, signature.args[0], arguments[0])
    kind = ir.FunctionType(truth.type, [truth.type] * 2)
    expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
    return builder.call(expect, [truth, truth.type(0)])


@type_callable(no_vectors)
@type_callable(long_vectors)
@type_callable(whole_vectors)
def _type_whole_vectors(_: Any) -> Any:
    return lambda count: types.unsigned_range_state64_type


@lower_builtin(no_vectors, types.uint64)
@lower_builtin(long_vectors, types.uint64)
@lower_builtin(whole_vectors, types.uint64)
def _lower_whole_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_function(range, signature)(builder, arguments)

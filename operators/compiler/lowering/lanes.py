"""Values in LLVM's code that take NumPy's operations, and emit the instructions for them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.lib.mixins import NDArrayOperatorsMixin

from operators.compiler.lowering.emitting import I32, I64, broadcast, call_llvm, wide_product
from operators.core.layout import AVX512

# Numba lets LLVM reorder and fuse any arithmetic that has no flag yet. This one changes nothing.
_EXACT = ["afn"]
_ARITHMETIC = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "div"}
_BITWISE: dict[Any, str] = {np.bitwise_and: "and_", np.bitwise_or: "or_", np.bitwise_xor: "xor"}
_BITWISE |= {np.left_shift: "shl", np.right_shift: "lshr"}
_COMPARISONS = {np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">="}
_COMPARISONS |= {np.equal: "==", np.not_equal: "!="}
_INTRINSICS = {np.absolute: "fabs", np.sqrt: "sqrt", np.floor: "floor", np.rint: "rint"}


def type_of(dtype: Any, width: int) -> Any:
    """Return LLVM's type for `width` numbers of a NumPy type. One number is not a vector."""
    kind, bits = np.dtype(dtype).kind, 8 * np.dtype(dtype).itemsize
    scalar = ir.DoubleType() if kind == "f" else ir.IntType(1 if kind == "b" else bits)
    return scalar if width == 1 else ir.VectorType(scalar, width)


class Lanes(NDArrayOperatorsMixin):
    """One number or a vector of them: reals, integers or truths. A truth counts as 0 or 1."""

    def __init__(self, builder: Any, value: Any, dtype: Any = np.float64) -> None:
        self.builder, self.value, self.dtype = builder, value, np.dtype(dtype)
        self.width: int = getattr(value.type, "count", 1)
        self.integer: Lanes | None = None
        """The same numbers as integers, where those are at hand."""
        self.constant: float | None = None
        """The number in every lane, where that is known."""

    @classmethod
    def full(cls, builder: Any, width: int, number: Any, dtype: Any = np.float64) -> "Lanes":
        """Return a constant."""
        is_real = np.dtype(dtype).kind == "f"
        number = float(number) if is_real else int(number)
        value = type_of(dtype, width)(number if width == 1 else [number] * width)
        lanes = cls(builder, value, dtype)
        lanes.constant = number
        if is_real and number.is_integer() and 0 <= number < 2**52:
            lanes.integer = cls.full(builder, width, number, np.uint64)
        return lanes

    def new(self, value: Any, dtype: Any = None) -> "Lanes":
        """Wrap another value, by default of the same type."""
        return Lanes(self.builder, value, self.dtype if dtype is None else dtype)

    def like(self, other: Any) -> "Lanes":
        """Return a number or other lanes, as lanes of this type."""
        if isinstance(other, Lanes):
            return other.astype(self.dtype)
        return Lanes.full(self.builder, self.width, other, self.dtype)

    def spread(self, width: int) -> "Lanes":
        """Return this one number in `width` lanes."""
        return self if width == 1 else self.new(broadcast(self.builder, self.value, width))

    def lane(self, index: Any) -> "Lanes":
        """Return the number in one lane."""
        if self.width == 1:
            return self
        index = I32(index) if isinstance(index, int) else index
        return self.new(self.builder.extract_element(self.value, index))

    def folded(self, function: Callable[["Lanes", "Lanes"], "Lanes"]) -> "Lanes":
        """Fold the lanes into one number, by applying `function` to their halves in turn."""
        lanes, half = self, self.width // 2
        while half:
            order = ir.VectorType(I32, self.width)([k ^ half for k in range(self.width)])
            swapped = self.builder.shuffle_vector(lanes.value, lanes.value, order)
            lanes, half = function(lanes, lanes.new(swapped)), half // 2
        return lanes.lane(0)

    def any(self) -> Any:
        """Return LLVM's value for whether any of these truths holds."""
        bits = self.builder.bitcast(self.value, ir.IntType(self.width))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def view(self, dtype: Any) -> "Lanes":
        """Return the same bits as numbers of another type, and so perhaps in more lanes."""
        width = self.width * self.dtype.itemsize // np.dtype(dtype).itemsize
        return self.new(self.builder.bitcast(self.value, type_of(dtype, width)), dtype)

    def astype(self, dtype: Any) -> "Lanes":
        """Convert truths or integers to reals, reals to truths, or integers to other integers."""
        builder, kind, wanted = self.builder, type_of(dtype, self.width), np.dtype(dtype)
        if wanted == self.dtype:
            return self
        if wanted.kind == "b":
            return self != 0  # type: ignore[no-any-return]
        if wanted.kind != "f":
            resize = builder.trunc if wanted.itemsize < self.dtype.itemsize else builder.zext
            return self.new(resize(self.value, kind), dtype)
        if self.dtype.kind == "b":
            return self.where(1.0, 0.0)
        if self.dtype == np.uint64 and self.width > 1 and not AVX512:
            # There is no such instruction. Each half becomes the last digits of a power of 2.
            low = ((self & (2**32 - 1)) | 0x4330000000000000).view(np.float64)
            high = ((self >> 32) | 0x4530000000000000).view(np.float64)
            return (high - (2.0**84 + 2.0**52)) + low  # type: ignore[no-any-return]
        convert = builder.sitofp if self.dtype.kind == "i" else builder.uitofp
        return self.new(convert(self.value, kind), dtype)

    def as_index(self) -> "Lanes":
        """Return the integers that these reals hold, from 0 to below 2^52."""
        if self.integer is not None:
            return self.integer
        reals = self.astype(np.float64)
        if self.width == 1:
            return self.new(self.builder.fptosi(reals.value, I64), np.uint64)
        # Few processors convert whole vectors. This is also harmless whatever a spare lane holds.
        return (reals + 2.0**52).view(np.uint64) & (2**52 - 1)  # type: ignore[no-any-return]

    def where(self, if_true: Any, if_false: Any) -> "Lanes":
        """Choose between two numbers, or lanes, by these truths."""
        given = [each for each in (if_true, if_false) if isinstance(each, Lanes)]
        truths = sum(each.dtype.kind == "b" for each in given)
        # A truth beside a number counts as 0 or 1.
        dtype = given[0].dtype if given and truths != 1 else np.float64
        model = Lanes.full(self.builder, self.width, 0, dtype)
        options = model.like(if_true).value, model.like(if_false).value
        return model.new(self.builder.select(self.astype(bool).value, *options))

    def multiply_add(self, factor: Any, term: Any) -> "Lanes":
        reals = self.astype(np.float64)
        return reals._intrinsic("fmuladd", reals.like(factor), reals.like(term))

    def fenced(self) -> "Lanes":
        """Return the same reals, which LLVM must not merge with what is then done to them."""
        return self._intrinsic("arithmetic.fence")

    def fold(self, other: "Lanes") -> "Lanes":
        """Join the halves of the 128-bit product of two single integers by exclusive or."""
        return self.new(self.builder.xor(*wide_product(self.builder, self.value, other.value)))

    def _intrinsic(self, name: str, *others: "Lanes") -> "Lanes":
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        values = (each.value for each in (self, *others))
        return self.new(call_llvm(self.builder, f"llvm.{name}.{suffix}", *values))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return Lanes.where(*arguments) if function is np.where else NotImplemented

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **_: Any) -> Any:
        if function is np.invert:
            return self.new(self.builder.not_(self.value))
        if function in _BITWISE:
            a, b = (self.like(operand).value for operand in operands)
            return self.new(getattr(self.builder, _BITWISE[function])(a, b))
        if self.dtype.kind in "iu":
            return self._of_integers(function, *map(self.like, operands))
        if self.dtype.kind == "b" and (known := self._of_truths(function, operands)) is not None:
            return known
        reals = self.astype(np.float64)
        return reals._of_reals(function, *map(reals.like, operands))

    def _of_truths(self, function: Any, operands: tuple[Any, ...]) -> Any:
        """Return the result of `and`, `or` or `not` as truths, and None for other operations."""
        other = operands[-1] if operands[0] is self else None
        if function is np.equal and getattr(other, "constant", None) == 0:
            return ~self
        if function in (np.minimum, np.maximum) and getattr(other, "dtype", None) == self.dtype:
            return self & other if function is np.minimum else self | other
        return None

    def _of_integers(self, function: Any, a: "Lanes", b: "Lanes") -> "Lanes":
        if function in _COMPARISONS:
            return self.new(
                self.builder.icmp_signed(_COMPARISONS[function], a.value, b.value), bool
            )
        if function is np.minimum:
            return (a < b).where(a, b)  # type: ignore[no-any-return]
        return self.new(getattr(self.builder, _ARITHMETIC[function])(a.value, b.value))

    def _of_reals(self, function: Any, a: "Lanes", *rest: "Lanes") -> Any:
        builder, values = self.builder, [each.value for each in (a, *rest)]
        if function in _ARITHMETIC:
            return self.new(getattr(builder, f"f{_ARITHMETIC[function]}")(*values, flags=_EXACT))
        if function in _COMPARISONS:
            compare = builder.fcmp_unordered if function is np.not_equal else builder.fcmp_ordered
            return self.new(compare(_COMPARISONS[function], *values, flags=_EXACT), bool)
        if function in _INTRINSICS:
            return a._intrinsic(_INTRINSICS[function])
        if function is np.negative:
            return self.new(builder.fneg(a.value, flags=_EXACT))
        if function in (np.minimum, np.maximum):
            # The first choice is one instruction, which keeps a NaN in `a`.
            [b] = rest
            return (b != b).where(b, (b < a if function is np.minimum else b > a).where(b, a))
        return NotImplemented

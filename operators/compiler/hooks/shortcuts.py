"""Shorter code for what built-in operators do most: indexing arrays and counting through ranges.

Numba copies an array to the stack to read one of its fields, and divides to find the length of a
range. LLVM removes all that, but writing and removing it takes most of the time of compiling.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils

from operators.compiler.hooks.loops import LoopLowering, Names
from operators.compiler.lowering.emitting import I64
from operators.compiler.lowering.rows import Rows
from operators.compiler.lowering.state import array_value, emit_padded
from operators.core.intrinsics import long_vectors, whole_vectors
from operators.core.rearranging import copy

_WORDS = (types.int64, types.uint64)
_ITEMS = (types.float64, types.int64, types.uint32)
NUMBERS = frozenset((*_WORDS, types.float64, types.boolean))


class ShortLowering(LoopLowering):
    """The lowering of built-in code. What it does not recognise is left to Numba."""

    REPLACES: Names = ("init", "alloca_lltype", "lower_binop", "lower_getitem", "lower_setitem")

    def init(self) -> None:
        super().init()
        self._counters: dict[int, list[Any]] = {}
        # Built-in code allocates nothing, and returns no array that anything owns.
        self.context: Any = self.context.subtarget(enable_nrt=False)
        vars(self.context).pop("nrt", None)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Reserve a variable. Numba would measure its type, even with no debugger to tell."""
        if self.flags.debuginfo:
            return super().alloca_lltype(name, lltype, datamodel)
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op == "getiter" and self._counts_up(expr):
            return self._start_counting(kind, expr)
        start = self.loops.expression(expr, "iternext", "getiter")
        if start and self._counts_up(start):
            return self._count(kind, start)
        is_plain_call = expr.op == "call" and expr.args and not expr.kws
        function = self._function(expr) if is_plain_call else None
        if function is len and isinstance(self.typeof(expr.args[0].name), types.Array):
            return self._field(expr.args[0], "shape", 0)
        if function is bool and self.typeof(expr.args[0].name) in NUMBERS:
            return self._cast_var(expr.args[0], types.boolean)
        if function is copy and self._are_alike(*expr.args):
            return self._copy(*expr.args)
        if function in (min, max) and len(expr.args) == 2:
            found = self.fndesc.calltypes[expr].return_type
            if found in NUMBERS:
                return self.context.cast(self.builder, self._extreme(expr, found), found, kind)
        return super().lower_expr(kind, expr)

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        """Emit arithmetic. Numba would find the signature again, and loop to make a square."""
        signature = self.fndesc.calltypes[expr]
        if not all(kind in NUMBERS for kind in signature.args):
            return super().lower_binop(result, expr, op)
        a, b = map(self._cast_var, (expr.lhs, expr.rhs), signature.args)
        is_square = op is operator.pow and self.typeof(expr.rhs.name) == types.literal(2)
        if is_square and signature.args[0] == types.float64:
            value = self.builder.fmul(a, a)
        elif op is operator.pow:
            return super().lower_binop(result, expr, op)
        else:
            value = self.context.get_function(op, signature)(self.builder, (a, b))
        return self.context.cast(self.builder, value, signature.return_type, result)

    def _extreme(self, call: Any, kind: Any) -> Any:
        """Emit `min` or `max` of two numbers."""
        a, b = (self._cast_var(each, kind) for each in call.args)
        wins = operator.lt if self._function(call) is min else operator.gt
        test = self.context.get_function(wins, types.boolean(kind, kind))
        return self.builder.select(test(self.builder, (b, a)), b, a)

    def _are_alike(self, target: Any, source: Any) -> bool:
        """Return whether both are contiguous vectors of the same type of word."""
        kinds = {self.typeof(target.name), self.typeof(source.name)}
        return kinds in ({types.float64[::1]}, {types.int64[::1]})

    def _copy(self, target: Any, source: Any) -> Any:
        """Emit the helper `copy` as one move of memory."""
        room, length = self._field(target, "shape", 0), self._field(source, "shape", 0)
        count = self._clamped(room, I64(0), length)
        ends = self._field(target, "data"), self._field(source, "data")
        cgutils.raw_memmove(self.builder, *ends, count, 8, align=8)
        return self.context.get_dummy_value()

    def _function(self, call: Any) -> Any:
        return None if call.vararg else self.loops.callee(call)

    def _counts_up(self, start: Any) -> bool:
        """Return whether a `getiter` expression opens a range of words with no step."""
        call = self.loops.expression(start.value, "call")
        if not call or self._function(call) not in (range, whole_vectors, long_vectors):
            return False
        return len(call.args) < 3 and self.typeof(start.value.name).dtype in _WORDS

    def _counter(self, start: Any) -> list[Any]:
        """Return the addresses of a loop's index and of its end."""
        if id(start) not in self._counters:
            self._counters[id(start)] = [self.alloca(name, types.int64) for name in ("at", "end")]
        return self._counters[id(start)]

    def _start_counting(self, kind: Any, start: Any) -> Any:
        """Emit a range's `getiter`, as the setting of its counter."""
        passes = self.loadvar(start.value.name)
        at, end = self._counter(start)
        self.builder.store(self.builder.extract_value(passes, 0), at)
        stop = self.builder.extract_value(passes, 1)
        self.builder.store(emit_padded(self.builder, stop, self.padded.get(id(start), 1)), end)
        return self.context.get_constant_null(kind)

    def _count(self, kind: Any, start: Any) -> Any:
        """Emit a range's `iternext`: the index, and whether it is before the end."""
        builder = self.builder
        at, end = self._counter(start)
        index = builder.load(at)
        # Past the end it may overflow, but then it is not read again.
        builder.store(builder.add(index, I64(1), flags=["nsw"]), at)
        pair = builder.insert_value(self.context.get_constant_undef(kind), index, 0)
        return builder.insert_value(pair, builder.icmp_signed("<", index, builder.load(end)), 1)

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        """Return a field of an array's structure, or that field's entry for an axis."""
        model = self.context.data_model_manager[self.typeof(array.name)]
        position = [model.get_field_position(name), *axis]
        return self.builder.extract_value(self.loadvar(array.name), position)

    def _is_plain(self, array: Any) -> bool:
        """Return whether a variable is a vector or table of numbers, with no bounds checks."""
        kind = self.typeof(array.name)
        is_small = isinstance(kind, types.Array) and kind.aligned and kind.ndim in (1, 2)
        return is_small and kind.dtype in _ITEMS and not self.context.enable_boundscheck

    def _indices(self, index: Any) -> list[tuple[Any, Any]]:
        """Return the type and the value of each part of an index."""
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        if not isinstance(kind, types.BaseTuple):
            return [(types.unliteral(kind), value)]
        parts = cgutils.unpack_tuple(self.builder, value, len(kind))
        return list(zip(map(types.unliteral, kind), parts, strict=True))

    def _wrapped(self, at: Any, length: Any) -> Any:
        """Return the index, counted from the end if it is negative."""
        is_negative = self.builder.icmp_signed("<", at, I64(0))
        return self.builder.select(is_negative, self.builder.add(at, length), at)

    def _pointer(self, array: Any, indices: list[tuple[Any, Any]]) -> Any:
        """Return the address of the entry, or of the row, with these integer indices."""
        builder, kind = self.builder, self.typeof(array.name)
        pointer = self._field(array, "data")
        for axis, (each, at) in enumerate(indices):
            at = self._wrapped(at, self._field(array, "shape", axis)) if each.signed else at
            if axis == kind.ndim - 1 and (kind.layout == "C" or isinstance(kind, Rows)):
                pointer = builder.gep(pointer, [at])
            elif kind.layout == "C":
                pointer = builder.gep(pointer, [builder.mul(at, self._field(array, "shape", 1))])
            else:
                step = builder.mul(at, self._field(array, "strides", axis))
                moved = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [step])
                pointer = builder.bitcast(moved, pointer.type)
        return pointer

    def _entry(self, array: Any, index: Any) -> Any:
        """Return the address of `array[index]` if that is one number of a plain array, or None."""
        indices = self._indices(index) if self._is_plain(array) else []
        is_complete = indices and len(indices) == self.typeof(array.name).ndim
        if is_complete and all(kind in _WORDS for kind, _ in indices):
            return self._pointer(array, indices)
        return None

    def _row(self, array: Any, index: Any, kind: Any) -> Any:
        """Return `array[index]` if that is a row or a slice of one with no step, or None."""
        if not self._is_plain(array):
            return None
        builder, whole = self.builder, self.typeof(array.name)
        indices = self._indices(index)
        span = indices.pop()[1] if indices[-1][0] == types.slice2_type else None
        is_row = len(indices) == whole.ndim - 1 and all(each in _WORDS for each, _ in indices)
        if not is_row or kind != whole.dtype[::1]:
            return None
        data, length = self._pointer(array, indices), self._field(array, "shape", len(indices))
        if span is not None:
            start, stop = (self._wrapped(builder.extract_value(span, k), length) for k in range(2))
            start = self._clamped(start, I64(0), length)
            data = builder.gep(data, [start])
            length = builder.sub(self._clamped(stop, start, length), start)
        return array_value(self.context, builder, kind, data, [length], [None])

    def _clamped(self, value: Any, low: Any, high: Any) -> Any:
        value = self.builder.select(self.builder.icmp_signed("<", value, low), low, value)
        return self.builder.select(self.builder.icmp_signed(">", value, high), high, value)

    def lower_getitem(self, result: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind = signature.return_type
        pointer = self._entry(value, index)
        taken = self.builder.load(pointer) if pointer else self._row(value, index, kind)
        if taken is None:
            return super().lower_getitem(result, expr, value, index, signature)
        return self.context.cast(self.builder, taken, kind, result)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        is_number = isinstance(self.typeof(value.name), types.Number | types.Boolean)
        if is_number and (pointer := self._entry(target, index)):
            number = self._cast_var(value, self.typeof(target.name).dtype)
            return self.builder.store(number, pointer)
        return super().lower_setitem(target, index, value, signature)

"""Shorter code for what operators do most: indexing arrays and counting through ranges.

Numba copies an array to the stack to read one of its fields, and divides to find the length of a
range. LLVM removes all that, but writing and removing it takes most of the time of compiling.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir, lowering
from numba.core.analysis import compute_cfg_from_blocks

from operators.compiler.elementwise import Loops
from operators.compiler.native import I64, array_value
from operators.compiler.rows import Rows
from operators.core.instructions import long_vectors, whole_vectors
from operators.core.marks import is_built_in

_WORDS = (types.int64, types.uint64)
NUMBERS = frozenset((*_WORDS, types.float64, types.boolean))


class ShortLowering(lowering.Lower):
    REPLACES = (
        *("init", "pre_lower", "alloca_lltype", "lower_inst", "lower_expr"),
        *("lower_binop", "lower_getitem", "lower_setitem"),
    )

    def init(self) -> None:
        super().init()
        self.is_built_in = is_built_in(self.func_ir.func_id.func)
        if self.is_built_in:
            # It allocates nothing, and returns no array that anything owns.
            self.context = self.context.subtarget(enable_nrt=False)
            vars(self.context).pop("nrt", None)

    def pre_lower(self) -> None:
        super().pre_lower()
        self.graph = compute_cfg_from_blocks(self.blocks)
        rows: frozenset[str] = getattr(self.func_ir.func_id.func, "rows", frozenset())
        self.loops = Loops(self.blocks, self.graph, self.fndesc.typemap, rows)
        self._counters: dict[int, tuple[Any, Any]] = {}

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """Numba would have LLVM measure the type, even with no debugger to tell."""
        if self.flags.debuginfo:
            return super().alloca_lltype(name, lltype, datamodel)
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def lower_inst(self, inst: Any) -> None:
        if self.context.enable_nrt or not isinstance(inst, ir.Del):
            super().lower_inst(inst)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op == "getiter" and self._counts_up(expr):
            return self._start_counting(kind, expr)
        if expr.op == "iternext":
            start = self.loops.expression(expr.value, "getiter")
            if start and self._counts_up(start):
                return self._count(kind, start)
        if expr.op == "call" and self._function(expr) is len:
            [given] = expr.list_vars()[1:]
            if isinstance(self.typeof(given.name), types.Array):
                return self._field(given, "shape", 0)
        return super().lower_expr(kind, expr)

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        """Numba would find the signature again, and compile a loop for a square."""
        signature, operands = self.fndesc.calltypes[expr], (expr.lhs, expr.rhs)
        if not all(kind in NUMBERS for kind in signature.args):
            return super().lower_binop(result, expr, op)
        a, b = map(self._cast_var, operands, signature.args)
        is_square = op is operator.pow and self.typeof(expr.rhs.name) == types.literal(2)
        if is_square and signature.args[0] == types.float64:
            value = self.builder.fmul(a, a)
        elif op is operator.pow:
            return super().lower_binop(result, expr, op)
        else:
            value = self.context.get_function(op, signature)(self.builder, (a, b))
        return self.context.cast(self.builder, value, signature.return_type, result)

    def _function(self, call: Any) -> Any:
        return None if call.vararg else getattr(self.typeof(call.func.name), "typing_key", None)

    def _counts_up(self, start: Any) -> bool:
        call = self.loops.expression(start.value, "call")
        is_range = call and self._function(call) in (range, whole_vectors, long_vectors)
        return (
            bool(is_range) and len(call.args) < 3 and self.typeof(start.value.name).dtype in _WORDS
        )

    def _counter(self, start: Any) -> tuple[Any, Any]:
        if id(start) not in self._counters:
            self._counters[id(start)] = (
                self.alloca("at", types.int64),
                self.alloca("end", types.int64),
            )
        return self._counters[id(start)]

    def end_of(self, start: Any, stop: Any) -> Any:
        return stop

    def _start_counting(self, kind: Any, start: Any) -> Any:
        passes, (at, end) = self.loadvar(start.value.name), self._counter(start)
        self.builder.store(self.builder.extract_value(passes, 0), at)
        self.builder.store(self.end_of(start, self.builder.extract_value(passes, 1)), end)
        return self.context.get_constant_null(kind)

    def _count(self, kind: Any, start: Any) -> Any:
        builder, (at, end) = self.builder, self._counter(start)
        index = builder.load(at)
        # Past the end it may overflow, but then it is not read again.
        builder.store(builder.add(index, I64(1), flags=["nsw"]), at)
        pair = builder.insert_value(self.context.get_constant_undef(kind), index, 0)
        return builder.insert_value(pair, builder.icmp_signed("<", index, builder.load(end)), 1)

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        place = [model.get_field_position(name), *axis]
        return self.builder.extract_value(self.loadvar(array.name), place)

    def _pointer(self, array: Any, index: Any, depth: int) -> Any:
        """Where `array[index]` starts, if that is `depth` plain integers; else None."""
        builder, kind, given = self.builder, self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(given, types.BaseTuple)
        kinds = [types.unliteral(each) for each in (given if is_tuple else [given])]
        if len(kinds) != depth or not set(kinds) <= set(_WORDS):
            return None
        pointer, value = self._field(array, "data"), self.loadvar(index.name)
        for axis, each in enumerate(kinds):
            at = builder.extract_value(value, axis) if is_tuple else value
            if each.signed:
                from_end = builder.add(at, self._field(array, "shape", axis))
                at = builder.select(builder.icmp_signed("<", at, I64(0)), from_end, at)
            if axis == kind.ndim - 1 and (kind.layout == "C" or isinstance(kind, Rows)):
                pointer = builder.gep(pointer, [at])
            elif kind.layout == "C":
                pointer = builder.gep(pointer, [builder.mul(at, self._field(array, "shape", 1))])
            else:
                step = builder.mul(at, self._field(array, "strides", axis))
                bytes_ = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [step])
                pointer = builder.bitcast(bytes_, pointer.type)
        return pointer

    def _is_plain(self, kind: Any) -> bool:
        is_array = isinstance(kind, types.Array) and kind.aligned and kind.ndim in (1, 2)
        is_checked = self.context.enable_boundscheck
        return (
            is_array and kind.dtype in (types.float64, types.int64, types.uint32) and not is_checked
        )

    def lower_getitem(self, result: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind, taken = self.typeof(value.name), signature.return_type
        if self._is_plain(kind) and taken == kind.dtype:
            if pointer := self._pointer(value, index, kind.ndim):
                return self.context.cast(self.builder, self.builder.load(pointer), taken, result)
        elif self._is_plain(kind) and not self.context.enable_nrt and taken == kind.dtype[::1]:
            if kind.ndim == 2 and (pointer := self._pointer(value, index, 1)):
                length = self._field(value, "shape", 1)
                row = array_value(self.context, self.builder, taken, pointer, [length], [None])
                return self.context.cast(self.builder, row, taken, result)
        return super().lower_getitem(result, expr, value, index, signature)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, given = self.typeof(target.name), self.typeof(value.name)
        if self._is_plain(kind) and isinstance(given, types.Number | types.Boolean):
            if pointer := self._pointer(target, index, kind.ndim):
                number = self.context.cast(
                    self.builder, self.loadvar(value.name), given, kind.dtype
                )
                return self.builder.store(number, pointer)
        return super().lower_setitem(target, index, value, signature)

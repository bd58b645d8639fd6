"""The machine code of `operators/core/kernels.py`, in vector instructions.

Loops that Numba vectorises test their length on entry and keep a scalar tail, which costs as much
as a short row's arithmetic. They also take a hundred times as long to compile.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from operators.compiler.lowering import emitting
from operators.compiler.lowering.emitting import I32, I64, REALS, broadcast, tight_loop
from operators.compiler.lowering.state import StateType
from operators.core import kernels as core
from operators.core.layout import LANES, WORD

_REAL = ir.DoubleType()
_INTEGERS, _KEYS = ir.VectorType(I64, LANES), ir.VectorType(I32, LANES)
_SHIFTER = 2.0**52  # Adding this to a small integer, as a float, leaves it in the low bits.
_BINARY = {np.add: "fadd", np.subtract: "fsub", np.multiply: "fmul", np.divide: "fdiv"}
_COMPARISONS = {np.less: "<", np.less_equal: "<=", np.equal: "=="}
_INTRINSICS = {np.absolute: "fabs", np.sqrt: "sqrt", np.floor: "floor", np.rint: "rint"}


def kernel_runner(kernels: Sequence[core.Kernel]) -> Callable[[Any, int, Any, int, int], None]:
    """Return `run_kernel` for these kernels, as a function that compiled code can call."""

    def run(state: Any, number: int, at: int, rows: int, width: int) -> None:
        core.run_kernel(kernels, state, number, at, rows, width)

    register = emitting.lowers(run, types.none, StateType, *[types.Integer] * 4)
    register(functools.partial(_lower, kernels))
    return run


def _lower(kernels: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    base, number, at, rows, width = arguments
    loops = _Loops(builder, builder.bitcast(base, emitting.WORDS))
    done = builder.append_basic_block()
    switch = builder.switch(number, done)
    for case, kernel in enumerate(kernels):
        builder.position_at_end(builder.append_basic_block())
        switch.add_case(number.type(case), builder.block)
        loops.emit(kernel, at, rows, width)
        builder.branch(done)
    builder.position_at_end(done)
    return context.get_dummy_value()


def _all(value: float, kind: Any = REALS) -> Any:
    return ir.Constant(kind, [value] * LANES)


class _Loops:
    """Emits the loops of kernels over the rows of one arena."""

    def __init__(self, builder: Any, arena: Any) -> None:
        self.builder, self.arena = builder, arena

    def at(self, pointer: Any, index: Any, kind: Any = I64) -> Any:
        """Return `pointer + index`, as a pointer to `kind`."""
        return self.builder.bitcast(self.builder.gep(pointer, [index]), kind.as_pointer())

    def follow(self, pointer: Any, index: Any) -> Any:
        """Return the address in the arena whose offset is `pointer[index]`."""
        return self.at(self.arena, self.builder.load(self.at(pointer, index)))

    def emit(self, kernel: core.Kernel, at: Any, rows: Any, width: Any) -> None:
        """Emit one kernel. What it does not use is loaded all the same, for LLVM to drop."""
        builder = self.builder
        slots = self.at(self.arena, at)
        count = core.worked_out(kernel, iter([1] * core.MOST_ROWS), lambda _, *ones: sum(ones))
        tables = [self.follow(slots, I64(k)) for k in range(1 + count)]
        keys = self.follow(self.arena, I64(WORD["column_keys"]))

        def row(r: Any) -> None:
            result, *starts = (self.follow(table, r) for table in tables)
            firsts = [builder.load(self.at(start, I64(0), _REAL)) for start in starts]

            def vector(j: Any) -> None:
                loads = [builder.load(self.at(start, j, REALS), align=8) for start in starts]
                key = self.at(builder.bitcast(keys, I32.as_pointer()), j, _KEYS)
                apply = functools.partial(self.apply, dict(zip(loads, firsts, strict=True)), key)
                value = core.worked_out(kernel, iter(loads), apply)
                builder.store(value, self.at(result, j, REALS), align=8)

            tight_loop(builder, LANES, width, vector)

        tight_loop(builder, 1, rows, row)

    def apply(self, firsts: dict[Any, Any], key: Any, function: Any, a: Any, *rest: Any) -> Any:
        """Emit one node of a kernel. `firsts` has the first entry of each loaded vector's row."""
        builder = self.builder
        if function in _BINARY:
            # Numba would let these be reordered and fused, unless they have some flag already.
            return getattr(builder, _BINARY[function])(a, *rest, flags=["afn"])
        if function in _COMPARISONS:
            holds = builder.fcmp_ordered(_COMPARISONS[function], a, *rest)
            return builder.select(holds, _all(1.0), _all(0.0))
        if function in _INTRINSICS:
            return emitting.call_llvm(builder, f"llvm.{_INTRINSICS[function]}.v{LANES}f64", a)
        if function in (np.minimum, np.maximum, np.fmax):
            wins = builder.fcmp_ordered("<" if function is np.minimum else ">", a, *rest)
            if function is not np.fmax:
                wins = builder.or_(wins, builder.fcmp_unordered("uno", a, a))
            return builder.select(wins, a, *rest)
        if function is np.where:
            return builder.select(builder.fcmp_unordered("!=", a, _all(0.0)), *rest)
        if function is core.offset:
            bits = builder.bitcast(builder.fadd(a, _all(_SHIFTER)), _INTEGERS)
            return builder.bitcast(builder.and_(bits, _all(2**52 - 1, _INTEGERS)), REALS)
        if function is core.drawn:
            scaled = builder.fptosi(builder.fmul(firsts[a], _REAL(2.0**32)), I64)
            odd = broadcast(builder, builder.or_(builder.trunc(scaled, I32), I32(1)))
            bits = builder.sitofp(builder.mul(odd, builder.load(key, align=4)), REALS)
            return builder.fadd(builder.fmul(bits, _all(2.0**-32)), _all(0.5))
        return broadcast(builder, firsts[a]) if function is core.first else a

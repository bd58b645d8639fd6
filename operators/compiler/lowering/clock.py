"""The time, for code that holds no GIL."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from operators.compiler.lowering.state import I64, WORDS

# CPython's monotonic clock, which needs no GIL. From 3.13 it writes to its argument.
CLOCK = ctypes.cast(
    getattr(
        ctypes.pythonapi,
        "PyTime_MonotonicRaw" if sys.version_info >= (3, 13) else "_PyTime_GetMonotonicClock",
    ),
    ctypes.c_void_p,
).value


def now(clock: int) -> int:
    """`time.monotonic_ns()`. Compiled code reaches it through the address `CLOCK`."""
    return time.monotonic_ns()


@type_callable(now)
def _type_now(_: Any) -> Any:
    return lambda clock: types.int64


@lower_builtin(now, types.Integer)
def _lower_now(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if sys.version_info < (3, 13):
        read = builder.inttoptr(arguments[0], ir.FunctionType(I64, []).as_pointer())
        return builder.call(read, [])
    result = cgutils.alloca_once(builder, I64)
    kind = ir.FunctionType(ir.IntType(32), [WORDS])
    builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [result])
    return builder.load(result)

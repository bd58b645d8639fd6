"""Reading the time in code that holds no GIL."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from operators.compiler.lowering.emitting import I64, WORDS, lowers

# CPython's monotonic clock, which needs no GIL. From 3.13 it writes to its argument.
_NAME = "PyTime_MonotonicRaw" if sys.version_info >= (3, 13) else "_PyTime_GetMonotonicClock"
CLOCK = ctypes.cast(getattr(ctypes.pythonapi, _NAME), ctypes.c_void_p).value


def now(clock: int) -> int:
    """Return `time.monotonic_ns()`. Compiled code reaches it through the address `CLOCK`."""
    return time.monotonic_ns()


@lowers(now, types.int64, types.Integer)
def _lower_now(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if sys.version_info < (3, 13):
        read = builder.inttoptr(arguments[0], ir.FunctionType(I64, []).as_pointer())
        return builder.call(read, [])
    result = cgutils.alloca_once(builder, I64)
    kind = ir.FunctionType(ir.IntType(32), [WORDS])
    builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [result])
    return builder.load(result)

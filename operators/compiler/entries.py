"""Turn a function into an entry that the executor can call, and call one from Python."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from operators.compiler.cache import compiled
from operators.compiler.native import StateType
from operators.compiler.pipeline import OPTIONS, EntryCompiler, entry_name
from operators.core.instructions import INTERPRETED, call
from operators.core.layout import padded
from operators.core.state import State

STATE, CHECKED_STATE = StateType(checked=False), StateType(checked=True)
INTERPRETING = bool(numba.config.DISABLE_JIT)


def entry_of(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    built_in: bool,
    rows: tuple[str, ...] = (),
) -> int:
    """`rows` names the arguments that have an entry, or a padded row, for each variable."""
    if INTERPRETING:
        INTERPRETED.append(functools.partial(_interpret, function, signature))
        return len(INTERPRETED) - 1
    options = OPTIONS | {"pipeline_class": EntryCompiler, "no_cpython_wrapper": True}
    result = compiled(function, signature, built_in=built_in, rows=rows, **options)
    return int(result.library.get_pointer_to_function(entry_name(result.fndesc)))


def is_compiled(function: Any) -> bool:
    """Whether compiled code can call a user's function."""
    return is_jitted(function) and not function.targetoptions.get("forceobj") and not INTERPRETING


def call_type(function: Any, kinds: tuple[Any, ...]) -> Any:
    """The signature with which an `@njit` function would take these types; None if none fits."""
    function.typingctx.refresh()
    return numba.typeof(function).get_call_type(function.typingctx, kinds, {})


def enter(state: State, entry: int, slot: int) -> int:
    """Call an entry from Python, without the GIL."""
    if INTERPRETING:
        with np.errstate(all="ignore"):
            return call(state, entry, slot)
    return _compiled_gateway()(state.address, entry, slot)


def gateway(address: int, entry: int, slot: int) -> int:
    return call(address, entry, slot)


@functools.cache
def _compiled_gateway() -> Callable[[int, int, int], int]:
    return compiled(gateway, (types.int64,) * 3, built_in=True, nogil=True).entry_point


class _Fields:
    """A record in the arena, for Python. NumPy's own would hide a field called `mean` or `size`."""

    def __init__(self, state: State, offset: int, kind: Any) -> None:
        vars(self)["_record"] = np.ndarray((), kind.dtype, state.block, 8 * offset)

    def __getattr__(self, name: str) -> Any:
        return self._record[name][()]

    def __setattr__(self, name: str, value: Any) -> None:
        self._record[name] = value


def _interpret(function: Any, signature: Sequence[Any], state: State, slot: int) -> int:
    """What `native.emit_entry` does, in Python."""
    arguments: list[Any] = []
    for kind in signature:
        if isinstance(kind, StateType):
            arguments.append(state)
        elif isinstance(kind, types.Record):
            arguments.append(_Fields(state, state.cells["int64"][slot], kind))
            slot += 3
        elif isinstance(kind, types.Array):
            offset, length, third = (int(n) for n in state.cells["int64"][slot : slot + 3])
            shape = (length, third)[: kind.ndim]
            strides: tuple[int, ...] = (8 * third if kind.layout == "A" else 8,)
            if kind.ndim == 2:
                strides = (8 * (padded(third) if kind.layout == "A" else third), 8)
            arguments.append(np.ndarray(shape, str(kind.dtype), state.block, 8 * offset, strides))
            slot += 3
        else:
            value = state.cells["float64" if kind == types.float64 else "int64"][slot]
            arguments.append(bool(value) if kind == types.boolean else value)
            slot += 1
    if signature[0].tending or signature[0].roaming:
        return int(function(*arguments) or 0)
    # Its compiled form never looks at this. A column that starts at random would draw twice.
    tends, state.tends_proposals = state.tends_proposals, False
    try:
        return int(function(*arguments) or 0)
    finally:
        state.tends_proposals = tends

"""Turn a function into an entry that the executor can call, and call one from Python."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, is_jitted

from operators.compiler.cache import compiled
from operators.compiler.lowering.calls import ENTRY_SIGNATURE, entry_name, read_arguments
from operators.compiler.lowering.state import StateType
from operators.compiler.pipeline import ENTRY_OPTIONS, IS_PLAIN
from operators.core.intrinsics import INTERPRETED, call
from operators.core.layout import padded
from operators.core.state import State
from operators.introspection.numba_internals import only_reads_first_array, replaced

STATE, CHECKED_STATE = StateType(checked=False), StateType(checked=True)
INTERPRETING = bool(numba.config.DISABLE_JIT)
_keys: dict[int, str] = {}


def entry_of(
    function: Callable[..., Any],
    signature: tuple[Any, ...],
    built_in: bool,
    rows: tuple[str, ...] = (),
    may_compile: bool = True,
) -> int:
    """Return the address of a function's entry, or 0 if it needs compiling and may not be.

    `rows` names the arguments that are `dim` wide, and padded.
    """
    if INTERPRETING:
        INTERPRETED.append(functools.partial(_interpret, function, signature))
        return len(INTERPRETED) - 1
    build = _plain_entry if IS_PLAIN else functools.partial(_compile, **ENTRY_OPTIONS)
    result = compiled(
        function, signature, build, built_in=built_in, rows=rows, may_compile=may_compile
    )
    if result is None:
        return 0
    name = result.fndesc.mangled_name if IS_PLAIN else entry_name(result.fndesc)
    if not (address := result.library.get_pointer_to_function(name)):
        raise RuntimeError(
            f"Numba {numba.__version__} made no entry for {function.__name__}. Set "
            "METACOMPOSER_PLAIN_NUMBA=1, or install a Numba that the README names."
        )
    _keys[address] = result.fndesc.qualname.partition(".")[0]
    return int(address)


def key_of(entry: int) -> str:
    """Return the hash under which the cache keeps an entry's code."""
    return _keys[entry]


def _compile(function: Any, signature: tuple[Any, ...], **options: Any) -> Any:
    dispatcher = numba.njit(**options)(function)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def _plain_entry(function: Any, signature: tuple[Any, ...]) -> Any:
    """Compile a function inside an entry like that of `calls.emit_entry`, without our hooks."""
    inner = numba.njit(boundscheck=signature[0].checked or None, **ENTRY_OPTIONS)(function)
    inner.compile(signature)
    has_answer = isinstance(inner.nopython_signatures[0].return_type, types.Boolean | types.Integer)
    kinds = types.Tuple(signature)

    @intrinsic
    def arguments(typing_context: Any, base: Any, slots: Any) -> Any:
        def lower(context: Any, builder: Any, _: Any, given: Any) -> Any:
            values = read_arguments(context, builder, signature, *given)
            return context.make_tuple(builder, kinds, values)

        return kinds(base, slots), lower

    def entry(base: Any, slots: Any) -> Any:
        answer = inner(*arguments(base, slots))
        if has_answer:
            return np.int64(answer)
        return np.int64(0)

    entry.__qualname__ = f"entry.{function.__qualname__}"
    return _compile(entry, ENTRY_SIGNATURE[1], **ENTRY_OPTIONS)


def is_compiled(function: Any) -> bool:
    """Return whether compiled code can call a user's function."""
    return is_jitted(function) and not function.targetoptions.get("forceobj") and not INTERPRETING


def call_type(function: Any, kinds: tuple[Any, ...]) -> Any:
    """Return the signature with which an `@njit` function would take these types, or None."""
    function.typingctx.refresh()
    return numba.typeof(function).get_call_type(function.typingctx, kinds, {})


def only_reads_point(function: Any) -> bool:
    """Return whether an `@njit` function is proved never to change or keep its first array."""
    results = function.overloads.values()
    return bool(results) and all(map(only_reads_first_array, results))


def enter(state: State, entry: int, slot: int) -> int:
    """Call an entry from Python, without the GIL."""
    if INTERPRETING:
        with np.errstate(all="ignore"):
            return call(state, entry, slot)
    return _compiled_gateway()(state.address, entry, slot)


def gateway(address: int, entry: int, slot: int) -> int:
    """Call an entry. Compiled, this is Python's way into machine code."""
    return call(address, entry, slot)


@functools.cache
def _compiled_gateway() -> Callable[[int, int, int], int]:
    build = functools.partial(_compile, nogil=True, no_cfunc_wrapper=True)
    return compiled(gateway, (types.int64,) * 3, build, built_in=True).entry_point


class _Fields:
    """A record in the arena, for Python. NumPy's own would hide a field called `mean` or `size`."""

    def __init__(self, state: State, offset: int, kind: Any) -> None:
        vars(self)["_record"] = np.ndarray((), kind.dtype, state.block, 8 * offset)

    def __getattr__(self, name: str) -> Any:
        return self._record[name][()]

    def __setattr__(self, name: str, value: Any) -> None:
        self._record[name] = value


def _interpret(function: Any, signature: Sequence[Any], state: State, slot: int) -> int:
    """Call a function in Python with the arguments at `slot`, as `calls.emit_entry` does."""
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
    if signature[0].trial_columns or signature[0].switching:
        return int(function(*arguments) or 0)
    # Compiled, the function reads this as false. A column that starts at random would draw twice.
    with replaced(state, "updates_on_proposal", False):
        return int(function(*arguments) or 0)

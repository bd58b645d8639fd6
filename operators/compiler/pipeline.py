"""How operators and their helpers are compiled: with our hooks, or plainly if those do not fit."""

import functools
import operator
import os
import warnings
from typing import Any

import numba
from numba import types
from numba.extending import overload, overload_method, register_jitable

from operators.compiler.lowering import intrinsics, kernels, products  # noqa: F401  (they register)
from operators.compiler.lowering.calls import call_through_register
from operators.compiler.lowering.state import StateType
from operators.core import marks
from operators.core.streams import Normals, Uniforms


def _hooks() -> Any:
    """Return the module of our compilers, or None if they are not wanted or do not fit Numba."""
    if os.environ.get("METACOMPOSER_PLAIN_NUMBA", "0") not in ("", "0"):
        return None
    try:
        from operators.compiler.hooks import passes

        fault = next(passes.faults(), None)
    except Exception as error:  # A new Numba may have moved anything.
        fault = f"{type(error).__name__}: {error}"
    if fault is None:
        return passes
    warnings.warn(
        f"metacomposer cannot tune Numba {numba.__version__} ({fault}), so it compiles plainly, "
        "which is slower. Install a Numba that its README names, or set "
        "METACOMPOSER_PLAIN_NUMBA=1 to accept this.",
        RuntimeWarning,
        stacklevel=2,
    )
    return None


_HOOKS = _hooks()
IS_PLAIN = _HOOKS is None

_EXACT = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_LOOSE = dict(_EXACT)
_HELPER: dict[str, Any] = {"forceinline": True}
ENTRY_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True}
if not IS_PLAIN:
    # Sums may be reordered, which lets them vectorise. The flags that would drop checks for NaN and
    # infinity stay off.
    _LOOSE["fastmath"] = {"contract", "reassoc", "nsz"}
    _HELPER["pipeline_class"] = _HOOKS.HelperCompiler
    ENTRY_OPTIONS["pipeline_class"] = _HOOKS.EntryCompiler
ENTRY_OPTIONS |= _LOOSE


def _register(function: Any, mark: marks.Mark) -> None:
    """Let compiled code call a marked function, and note its mark and its padded arguments."""
    notes = {k: getattr(hint, "__metadata__", ()) for k, hint in function.__annotations__.items()}
    function.rows = frozenset(name for name in notes if marks.ROW in notes[name])
    function.marked_as = mark
    if mark in ("helper", "exact", "settled"):
        register_jitable(**_HELPER | (_EXACT if mark == "exact" else _LOOSE))(function)
    elif mark == "apart":
        call_through_register(function)
    else:
        options = _HELPER | _LOOSE
        register = overload_method(StateType, function.__name__, jit_options=options, strict=False)
        register(functools.wraps(function)(lambda *arguments, **keywords: function))


marks.follow(_register)


@overload(operator.getitem, jit_options=_HELPER | _LOOSE, strict=False)
def _read_table(self: Any, at: Any) -> Any:
    """Compile `table[i, j]` for our tables of random numbers, and decline any other type."""
    table = getattr(self, "instance_class", None)
    if table in (Uniforms, Normals) and isinstance(at, types.BaseTuple):
        return table.__getitem__
    return None

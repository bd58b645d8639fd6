"""How operators and their helpers are compiled."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.cpython import mathimpl
from numba.extending import overload, overload_method, register_jitable
from numba.np.math import mathimpl as numpy_mathimpl

from operators.compiler import products, twins  # noqa: F401  (they register themselves)
from operators.compiler.loops import LoopLowering
from operators.compiler.native import StateType, emit_entry
from operators.core import marks
from operators.core.streams import Normals, Uniforms


class _EntryLowering(LoopLowering):
    """Lowers a function into its entry, leaving no copy of its own."""

    def lower_normal_function(self, description: Any) -> None:
        super().lower_normal_function(description)
        self.function.linkage = "internal"
        self.function.attributes.add("alwaysinline")
        emit_entry(self.context, self.module, self.function, description, entry_name(description))


def entry_name(description: Any) -> str:
    return f"{description.mangled_name}.entry"


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerHelper(typed_passes.NativeLowering):
    _name = "metacomposer_lower_helper"
    lowering_class = LoopLowering


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerEntry(typed_passes.NativeLowering):
    _name = "metacomposer_lower_entry"
    lowering_class = _EntryLowering


class HelperCompiler(compiler.CompilerBase):
    lowering_pass: Any = _LowerHelper

    def define_pipelines(self) -> list[Any]:
        if any(isinstance(kind, StateType) and kind.checked for kind in self.state.args):
            self.state.flags.boundscheck = True
            self.state.targetctx = self.state.targetctx.subtarget(enable_boundscheck=True)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (self.lowering_pass if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in manager.passes
        ]
        manager.finalize()
        return [manager]


class EntryCompiler(HelperCompiler):
    lowering_pass = _LowerEntry


# Sums may be reordered, which lets them vectorise. The flags that would drop checks for NaN and
# infinity stay off.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
HELPER_OPTIONS = OPTIONS | {"pipeline_class": HelperCompiler, "forceinline": True}


def _is_finite(builder: Any, value: Any) -> Any:
    """Numba's test, kept from reordering: an instruction with a flag is given no others."""
    difference = builder.fsub(value, value, flags=("contract",))
    return builder.fcmp_ordered("ord", difference, difference)


mathimpl.is_finite = numpy_mathimpl.is_finite = _is_finite


def _offer(function: Callable[..., Any], mark: marks.Mark) -> None:
    notes = {k: getattr(hint, "__metadata__", ()) for k, hint in function.__annotations__.items()}
    vars(function)["rows"] = frozenset(name for name in notes if marks.ROW in notes[name])
    if mark == "helper":
        register_jitable(**HELPER_OPTIONS)(function)
    elif mark == "exact":
        register_jitable(**HELPER_OPTIONS | {"fastmath": {"contract"}})(function)
    else:
        options = HELPER_OPTIONS | {"forceinline": mark == "method"}
        register = overload_method(StateType, function.__name__, jit_options=options, strict=False)
        register(functools.wraps(function)(lambda *arguments, **keywords: function))


marks.follow(_offer)


@overload(operator.getitem, jit_options=HELPER_OPTIONS, strict=False)
def _read_table(self: Any, at: Any) -> Any:
    table = getattr(self, "instance_class", None)
    if table in (Uniforms, Normals) and isinstance(at, types.BaseTuple):
        return table.__getitem__
    return None

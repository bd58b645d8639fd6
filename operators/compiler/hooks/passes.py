"""Numba's pipeline with our hooks in it, and the check that they all have a place there."""

import inspect
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from numba.core import compiler, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.cpython import mathimpl
from numba.np.math import mathimpl as numpy_mathimpl

from operators.compiler.hooks.inference import QuickTyping
from operators.compiler.hooks.libraries import EntryLibrary, HelperLibrary
from operators.compiler.hooks.loops import LoopLowering
from operators.compiler.hooks.shortcuts import ShortLowering
from operators.compiler.lowering.calls import emit_entry, entry_name
from operators.compiler.lowering.state import StateType
from operators.core.marks import is_built_in

# Our own functions have no closures, `with` or array expressions, and count no references.
_NEEDLESS = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function"),
    *("inline_inlinables", "inline_overloads", "nopython_rewrites", "ir_legalization"),
}


class _IntoEntry(LoopLowering):
    """Lowers a function into its entry, leaving no copy of its own."""

    REPLACES: tuple[str, ...] = ("lower_normal_function",)

    def lower_normal_function(self, description: Any) -> None:
        super().lower_normal_function(description)
        self.function.linkage = "internal"
        self.function.attributes.add("alwaysinline")
        emit_entry(self.context, self.module, self.function, description, entry_name(description))


class _ShortlyIntoEntry(_IntoEntry, ShortLowering):
    pass


def _lowering_pass(lowering: Any, library: Any = None) -> Any:
    @register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        REPLACES = ("lowering_class", "run_pass")
        _name = f"metacomposer {lowering.__name__}"
        lowering_class = lowering

        def run_pass(self, state: Any) -> bool:
            if library:
                state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
                state.library.enable_object_caching()
            return bool(super().run_pass(state))

    return Lowering


class HelperCompiler(compiler.CompilerBase):
    """Only built-in code takes the short cuts, since a user's may hold all that Numba supports."""

    usual, short = _lowering_pass(LoopLowering), _lowering_pass(ShortLowering, HelperLibrary)

    def define_pipelines(self) -> list[Any]:
        state, function = self.state, self.state.func_id.func
        if any(isinstance(kind, StateType) and kind.checked for kind in state.args):
            state.flags.boundscheck = True
            state.targetctx = state.targetctx.subtarget(enable_boundscheck=True)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        ours = {typed_passes.NativeLowering: self.usual}
        if is_built_in(function) and getattr(function, "marked_as", None) != "settled":
            ours[typed_passes.NativeLowering] = self.short
            ours[typed_passes.NopythonTypeInference] = QuickTyping
            manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS]
        manager.passes = [(ours.get(step, step), purpose) for step, purpose in manager.passes]
        manager.finalize()
        return [manager]


class EntryCompiler(HelperCompiler):
    usual, short = _lowering_pass(_IntoEntry), _lowering_pass(_ShortlyIntoEntry, EntryLibrary)


def _is_finite(builder: Any, value: Any) -> Any:
    """Numba's test, kept from reordering: an instruction with a flag is given no others."""
    difference = builder.fsub(value, value, flags=("contract",))
    return builder.fcmp_ordered("ord", difference, difference)


def install() -> str | None:
    """Put the hooks in. If one would not take effect, leave them all out and say which."""
    if fault := next(_faults(), None):
        return fault
    mathimpl.is_finite = numpy_mathimpl.is_finite = _is_finite
    return None


def _faults() -> Iterator[str]:
    state = SimpleNamespace(flags=compiler.Flags(), func_ir=None)
    steps = [step for step, _ in compiler.DefaultPassBuilder.define_nopython_pipeline(state).passes]
    for step in (typed_passes.NopythonTypeInference, typed_passes.NativeLowering):
        if steps.count(step) != 1:
            yield f"its pipeline has no {step.__name__}"
    for module in (mathimpl, numpy_mathimpl):
        if not hasattr(module, "is_finite"):
            yield f"{module.__name__} has no is_finite"
    for hook in (_ShortlyIntoEntry, EntryCompiler.short, QuickTyping, HelperLibrary, EntryLibrary):
        yield from _idle_overrides(hook)


def _idle_overrides(hook: Any) -> Iterator[str]:
    """The methods that are meant to replace one of Numba's, but would not be called as it is."""
    base = next(each for each in hook.__mro__ if each.__module__.startswith("numba"))
    for own in hook.__mro__[: hook.__mro__.index(base)]:
        for name in vars(own).get("REPLACES", ()):
            ours, theirs = getattr(own, name), getattr(base, name, None)
            if theirs is None or _arity(ours) != _arity(theirs):
                yield f"{base.__name__}.{name} has changed"


def _arity(method: Any) -> int:
    return method.__code__.co_argcount if inspect.isfunction(method) else 0

"""Numba's pipeline with our hooks in it, and the check that they all fit there."""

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
from operators.compiler.lowering.calls import emit_entry
from operators.compiler.lowering.state import StateType
from operators.core.marks import is_built_in
from operators.introspection.numba_internals import own_caches, replaced

# Built-in code skips these: it has no closures, `with`, array expressions or reference counts.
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
        emit_entry(self.context, self.module, self.function, description)


class _ShortIntoEntry(_IntoEntry, ShortLowering):
    """Lowers a built-in function into its entry, with the short cuts."""


def _lowering_pass(lowering: Any, library: Any = None) -> Any:
    """Return a pass that lowers with this class, into this class of library if one is given."""

    @register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        """Numba's lowering pass, with our lowering and library in place of its own."""

        REPLACES = ("lowering_class", "run_pass")
        _name = f"metacomposer {lowering.__name__}"
        lowering_class = lowering

        def run_pass(self, state: Any) -> bool:
            if library:
                state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
                state.library.enable_object_caching()
                state.library.keeps_bitcode = getattr(state.func_id.func, "is_inlinable", False)
            return bool(super().run_pass(state))

    return Lowering


class HelperCompiler(compiler.CompilerBase):
    """The compiler of helpers.

    Only built-in code takes the short cuts, since a user's may hold all that Numba supports.
    """

    REPLACES = ("compile_extra",)
    usual = _lowering_pass(LoopLowering)
    short = _lowering_pass(ShortLowering, HelperLibrary)

    def compile_extra(self, function: Any) -> Any:
        """Compile with our `is_finite`. Numba holds its lock here, so no other thread sees that."""
        with (
            own_caches(self.state.targetctx),
            replaced(mathimpl, "is_finite", _is_finite),
            replaced(numpy_mathimpl, "is_finite", _is_finite),
        ):
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        function = state.func_id.func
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
    """The compiler of functions that the executor calls by address."""

    usual = _lowering_pass(_IntoEntry)
    short = _lowering_pass(_ShortIntoEntry, EntryLibrary)


def _is_finite(builder: Any, value: Any) -> Any:
    """Emit Numba's test that `x - x` is a number, in a form that cannot be reordered away."""
    # Numba adds no flags to an instruction that has one already.
    difference = builder.fsub(value, value, flags=("contract",))
    return builder.fcmp_ordered("ord", difference, difference)


def faults() -> Iterator[str]:
    """Yield a description of each hook that would not take effect in this Numba."""
    state = SimpleNamespace(flags=compiler.Flags(), func_ir=None)
    steps = [step for step, _ in compiler.DefaultPassBuilder.define_nopython_pipeline(state).passes]
    for step in (typed_passes.NopythonTypeInference, typed_passes.NativeLowering):
        if steps.count(step) != 1:
            yield f"its pipeline has no {step.__name__}"
    for module in (mathimpl, numpy_mathimpl):
        if not hasattr(module, "is_finite"):
            yield f"{module.__name__} has no is_finite"
    compilers = HelperCompiler, EntryCompiler.short, QuickTyping
    for hook in (*compilers, _ShortIntoEntry, HelperLibrary, EntryLibrary):
        yield from _unused_overrides(hook)


def _unused_overrides(hook: Any) -> Iterator[str]:
    """Yield a fault for each method in a hook's `REPLACES` that Numba would not call."""
    base = next(each for each in hook.__mro__ if each.__module__.startswith("numba"))
    for own in hook.__mro__[: hook.__mro__.index(base)]:
        for name in vars(own).get("REPLACES", ()):
            ours, theirs = getattr(own, name), getattr(base, name, None)
            if theirs is None or _arity(ours) != _arity(theirs):
                yield f"{base.__name__}.{name} has changed"


def _arity(method: Any) -> int:
    return method.__code__.co_argcount if inspect.isfunction(method) else 0

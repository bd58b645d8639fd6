"""Libraries that spare LLVM work whose result is never used.

Numba optimises each function and makes machine code of it, and does both again in every caller.
A helper only ever runs as a part of its callers.
"""

from typing import Any

from llvmlite.binding import create_new_module_pass_manager
from numba.core.codegen import JITCodeLibrary
from numba.core.runtime import rtsys


class _Lean(JITCodeLibrary):
    REPLACES: tuple[str, ...] = ("add_linking_library", "finalize", "_optimize_functions")

    def add_linking_library(self, library: Any) -> None:
        """Numba gives each function its whole runtime, needed or not."""
        if library is not rtsys.library:
            super().add_linking_library(library)

    def finalize(self) -> None:
        functions = self._final_module.functions
        if any(f.is_declaration and f.name.startswith(("NRT_", "nrt_")) for f in functions):
            super().add_linking_library(rtsys.library)
        super().finalize()

    def _optimize_functions(self, ll_module: Any) -> None:
        """Only what makes the code small enough to copy cheaply."""
        ll_module.data_layout = self._codegen._data_layout
        manager, builder = _passes(self._codegen, "sroa", "simplify_cfg")
        manager.run(ll_module, builder)


class HelperLibrary(_Lean):
    """Code to be linked into others. It is never made executable."""

    REPLACES = ("codegen", "get_pointer_to_function", "_finalize_final_module")

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Only code that handles Python objects reads its environment."""

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        manager, builder = _passes(self._codegen, "always_inliner", "sroa", "simplify_cfg")
        manager.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class EntryLibrary(_Lean):
    """An operator. What it has linked in is private, and so is dropped once it is inlined."""

    REPLACES = ("_optimize_final_module",)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


def _passes(codegen: Any, *names: str) -> tuple[Any, Any]:
    manager = create_new_module_pass_manager()
    for name in names:
        getattr(manager, f"add_{name}_pass")()
    return manager, codegen._pass_builder()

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
        """The passes over the whole module do all that these would."""
        ll_module.data_layout = self._codegen._data_layout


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
        """Only what makes the code small enough to copy cheaply."""
        manager = create_new_module_pass_manager()
        manager.add_always_inliner_pass()
        manager.add_sroa_pass()
        manager.add_simplify_cfg_pass()
        manager.add_global_dead_code_eliminate_pass()
        manager.run(self._final_module, self._codegen._pass_builder())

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

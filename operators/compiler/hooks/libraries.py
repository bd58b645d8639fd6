"""Libraries that spare LLVM work whose result is never used.

Numba optimises each function and makes machine code of it, and does both again in every caller.
A helper only ever runs as a part of its callers.
"""

from typing import Any

from llvmlite.binding import create_new_module_pass_manager
from numba.core.codegen import JITCodeLibrary


class _Lean(JITCodeLibrary):
    """A library that skips the passes over single functions."""

    REPLACES: tuple[str, ...] = ("_optimize_functions",)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Only set the data layout. The passes over the whole module do all that these would."""
        ll_module.data_layout = self._codegen._data_layout


class HelperLibrary(_Lean):
    """A library that is only linked into others, and is never made executable."""

    REPLACES = ("codegen", "get_pointer_to_function", "_finalize_final_module")

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing, since only code that handles Python objects reads its environment."""

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """Run only the passes that make the code small enough to copy cheaply."""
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
    """The library of an operator. What it links in is private, and so is dropped once inlined.

    This saves little time, but Numba's own steps would change the last digits of CMA-ES.
    """

    REPLACES = ("_optimize_final_module",)
    keeps_bitcode = False
    """Whether to keep a copy of the code as it is before it is optimised."""

    def _optimize_final_module(self) -> None:
        if self.keeps_bitcode:
            self.unoptimised = self._final_module.as_bitcode()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)

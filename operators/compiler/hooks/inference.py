"""Quicker type inference for what operators do most: arithmetic, tests and indexing."""

import operator
from typing import Any

from numba import types
from numba.core import typed_passes
from numba.core.compiler_machinery import register_pass

from operators.compiler.hooks.shortcuts import NUMBERS
from operators.introspection.numba_internals import replaced

_COMMON = frozenset((bool, range, abs, *filter(callable, vars(operator).values())))
_signatures: dict[Any, Any] = {}


class _Remembering:
    """A typing context that does not try all of NumPy's rules each time two numbers are added."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        name = getattr(function, "typing_key", None) or function
        kinds = list(map(types.unliteral, arguments))
        are_numbers = NUMBERS.issuperset(kinds)
        if name in (min, max) and len(kinds) == 2 and are_numbers:
            return self._context.unify_types(*kinds)(*kinds)  # The lowering needs no overload.
        is_indexing = name is operator.getitem and isinstance(kinds[0], types.Array)
        # A helper has flags of its own, yet Numba would compile it again for each caller's.
        is_helper = hasattr(name, "marked_as") and not keywords
        if not (is_helper or (name in _COMMON and (are_numbers or is_indexing))):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (name, *arguments)) not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class QuickTyping(typed_passes.NopythonTypeInference):
    """Numba's type inference, with a context that remembers common signatures."""

    REPLACES = ("run_pass",)
    _name = "metacomposer_typing"

    def run_pass(self, state: Any) -> bool:
        with replaced(state, "typingctx", _Remembering(state.typingctx)):
            return bool(super().run_pass(state))

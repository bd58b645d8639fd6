"""Copies of a user's Numba functions, with no machine code yet.

Numba compiles a function once, with the globals of that moment and the flags of its first caller.
So an operator is compiled against copies of its helpers: they read today's globals, and the
originals never see an operator's flags.
"""

import types
from typing import Any

from numba.core.registry import CPUDispatcher
from numba.extending import overload
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc

from operators.introspection.fingerprint import closure_of
from operators.introspection.origins import is_users, names_in, overloads_of, unwrap

# A helper keeps the order of its arithmetic, unless it asks for fastmath itself.
_HELPER_OPTIONS = {"fastmath": False}


def renamed(function: Any, qualname: str) -> Any:
    """Symbols are global in a process, so code that is cached by name needs a unique one."""
    copy = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, None, function.__closure__
    )
    copy.__qualname__ = qualname
    return copy


def dispatcher_like(original: Any, function: Any, options: dict[str, Any]) -> Any:
    """`options` stand wherever the original leaves a flag to its caller."""
    if not isinstance(original, CPUDispatcher):  # A ufunc's kernel has no caller.
        return type(original)(function, original.locals, original.targetoptions)
    pipeline = original._compiler.pipeline_class
    return type(original)(function, original.locals, options | original.targetoptions, pipeline)


class Copier:
    def __init__(self, prefix: str) -> None:
        """`prefix` makes the copies' symbols unique."""
        self._prefix = prefix
        self._copies: dict[int, Any] = {}
        self._fixed: list[tuple[Any, Any]] = []

    def function(self, original: Any) -> Any:
        """A function that calls copies of all that it reaches."""
        copy = self._blank(original)
        self._fill(copy, original)
        for dispatcher, source in self._fixed:
            for signature in source.nopython_signatures:
                dispatcher.compile(signature)
            dispatcher.disable_compile()
        return copy

    def _blank(self, original: Any) -> Any:
        cells = tuple(types.CellType() for _ in original.__code__.co_freevars)
        scope = dict(original.__globals__)
        copy = types.FunctionType(original.__code__, scope, original.__name__, None, cells)
        copy.__defaults__, copy.__kwdefaults__ = original.__defaults__, original.__kwdefaults__
        copy.__qualname__ = f"{self._prefix}.{len(self._copies)}.{original.__name__}"
        vars(copy).update(vars(original))
        return copy

    def _fill(self, copy: Any, original: Any) -> None:
        names = frozenset(names_in(original.__code__))
        for name in sorted(names & original.__globals__.keys()):
            copy.__globals__[name] = self._copy(original.__globals__[name], names)
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in closure_of(original).items():
            cells[name].cell_contents = self._copy(value, names)

    def _copy(self, value: Any, names: frozenset[str]) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if type(value) is tuple:
            return tuple(self._copy(item, names) for item in value)
        if isinstance(value, types.ModuleType) and is_users(value.__name__):
            return self._module(value, names)
        if isinstance(value, CPUDispatcher) and is_users(value.py_func.__module__):
            return self._dispatcher(value)
        if isinstance(value, DUFunc | GUFunc) and is_users(unwrap(value).__module__):
            return self._ufunc(value)
        if isinstance(value, types.FunctionType) and is_users(value.__module__):
            return self._plain(value)
        return value

    def _module(self, module: types.ModuleType, names: frozenset[str]) -> types.ModuleType:
        copy = types.ModuleType(module.__name__)
        vars(copy).update(vars(module))
        for name in sorted(names & vars(module).keys()):
            vars(copy)[name] = self._copy(vars(module)[name], names - {name})
        return copy

    def _dispatcher(self, original: Any) -> Any:
        function = self._blank(original.py_func)
        copy = self._copies[id(original)] = dispatcher_like(original, function, _HELPER_OPTIONS)
        self._fill(function, original.py_func)
        if not original._can_compile:
            self._fixed.append((copy, original))
        return copy

    def _ufunc(self, original: Any) -> Any:
        """Built again as Numba builds one that was pickled."""
        function, states = self._blank(unwrap(original)), original._reduce_states()
        self._fill(function, unwrap(original))
        if kernel := states.get("dispatcher"):
            options = _HELPER_OPTIONS | kernel.targetoptions
            states["dispatcher"] = type(kernel)(function, kernel.locals, options)
            states["siglist"] = states["siglist"] if states["frozen"] else []
        else:
            states |= {"py_func": function, "cache": False}
        copy = self._copies[id(original)] = original._rebuild(**states)
        return copy

    def _plain(self, original: Any) -> Any:
        copy = self._copies[id(original)] = self._blank(original)
        self._fill(copy, original)
        for template in overloads_of(original):
            chooser = self._blank(template._overload_func)
            self._fill(chooser, template._overload_func)
            options, inline = _HELPER_OPTIONS | template._jit_options, template._inline.value
            overload(copy, options, template._strict, inline, template.prefer_literal)(chooser)
        return copy

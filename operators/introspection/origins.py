"""Whose a piece of code is, and which other code it leads to."""

import dis
import functools
import importlib.util
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

from operators.introspection.sources import codes_in

OWN_PACKAGES = ("composer", "operators", "recipes")
_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", "pandas", "matplotlib", "attr", "attrs"}
_STANDARD_FOLDER = sysconfig.get_path("stdlib")


def package_of(module: object) -> str:
    """The top of a `__module__`, which need not be text in a class that is written in C."""
    return module.partition(".")[0] if isinstance(module, str) else ""


def is_library(module: object) -> bool:
    """Whether the module's functions are known by their names alone."""
    top = package_of(module)
    if top in sys.stdlib_module_names:
        # A user's own statistics.py or test.py is no library.
        file = getattr(sys.modules.get(top), "__file__", None)
        return file is None or file.startswith((_STANDARD_FOLDER, sys.base_prefix))
    return top in _LIBRARIES


def is_users(module: object) -> bool:
    return not is_library(module) and package_of(module) not in OWN_PACKAGES


def is_exported(value: object) -> bool:
    """Whether it is one of composer's public functions or classes, which lead to all its caches."""
    is_code = isinstance(value, type | types.FunctionType)
    if not is_code or package_of(value.__module__) != "composer":
        return False
    return getattr(value, "__name__", None) in sys.modules["composer"].__all__


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    folders = _STANDARD_FOLDER, site.getusersitepackages(), *site.getsitepackages()
    return tuple(
        os.path.join(form(each), "") for each in folders for form in (str, os.path.realpath)
    )


def is_installed(file: str) -> bool:
    """A cluster's software modules put further folders of packages on the path."""
    return file.startswith(_installed_folders()) or "site-packages" in file


def is_local(module: types.ModuleType) -> bool:
    """Whether the user may be editing it."""
    return is_users(module.__name__) and not is_installed(vars(module).get("__file__") or "")


def extension_of(module: str) -> types.ModuleType | None:
    """The compiled extension that this module is, or is a part of."""
    while module:
        found = sys.modules.get(module)
        if str(getattr(found, "__file__", "")).endswith((".so", ".pyd")):
            return found
        module = module.rpartition(".")[0]
    return None


def names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that a piece of code, or code nested in it, mentions."""
    return [name for inner in codes_in(code) for name in inner.co_names]


def globals_in(code: types.CodeType) -> set[str]:
    """The same names, without the attributes."""
    steps = (step for inner in codes_in(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}


def unwrap(value: Any) -> Any:
    """The Python function under a Numba dispatcher, intrinsic or ufunc; else `value`."""
    if package_of(type(value).__module__) == "numba":
        inner = dispatcher_of(value)
        return getattr(inner, "py_func", None) or getattr(inner, "__wrapped__", value)
    return value


def dispatcher_of(value: Any) -> Any:
    """What compiles a Numba function, or the kernel of a Numba ufunc."""
    builder = getattr(value, "gufunc_builder", None)
    return builder.nb_func if builder else getattr(value, "_dispatcher", value)


def declared_for(value: Any) -> tuple[Any, ...]:
    """The types, layout and flags of a Numba ufunc or cfunc, which no dispatcher holds."""
    kind = type(value).__name__
    if kind == "CFunc":
        return str(value._sig), str(value._compiler.locals), value._compiler.targetoptions
    if kind not in ("DUFunc", "GUFunc"):
        return ()
    states = value._reduce_states()
    # Unless it is frozen, its signatures are only those that it has been called with so far.
    fixed = states.get("siglist", states.get("typesigs")) if states["frozen"] else None
    return str(fixed), *map(states.get, ("signature", "identity", "targetoptions", "writable_args"))


def overloads_of(function: types.FunctionType) -> list[Any]:
    """The templates that `@overload` and `@register_jitable` have made for a plain function."""
    from numba.core.typing.templates import builtin_registry

    kinds = [kind for value, kind in builtin_registry.globals if value is function]
    return [each for kind in kinds for each in kind.templates if hasattr(each, "_overload_func")]


def imports_in(code: types.CodeType, package: str | None) -> Iterator[tuple[str, tuple[str, ...]]]:
    """The module of each import statement in the code, and the names taken from it."""
    for inner in codes_in(code):
        if dis.opmap["IMPORT_NAME"] not in inner.co_code[::2]:
            continue
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for level, taken, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                name = "." * level.argval + step.argval
                relative = package and level.argval
                yield (
                    importlib.util.resolve_name(name, package) if relative else name,
                    taken.argval or (),
                )


def is_installed_module(name: str) -> bool:
    """Found out without importing it. One that cannot be found is not."""
    top = package_of(name)
    if top in OWN_PACKAGES or top in _LIBRARIES:
        return True
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return top in sys.stdlib_module_names
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    return all(is_installed(str(place)) for place in places)

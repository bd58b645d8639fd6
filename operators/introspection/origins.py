"""Finding whether code is a library's, ours or the user's, and which names it mentions."""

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

from operators.introspection import numba_internals
from operators.introspection.sources import codes_in

OWN_PACKAGES = ("composer", "operators", "recipes")
_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", "pandas", "matplotlib", "attr", "attrs"}
_STANDARD_FOLDER = sysconfig.get_path("stdlib")


def package_of(module: object) -> str:
    """Return the top package of a `__module__`, or "" if that is no text, as in some C classes."""
    return module.partition(".")[0] if isinstance(module, str) else ""


def is_library(module: object) -> bool:
    """Return whether a module is in a known library, whose functions are hashed by name alone."""
    top = package_of(module)
    if top in sys.stdlib_module_names:
        # A user's own statistics.py or test.py is no library.
        file = getattr(sys.modules.get(top), "__file__", None)
        return file is None or file.startswith((_STANDARD_FOLDER, sys.base_prefix))
    return top in _LIBRARIES


def is_users(module: object) -> bool:
    """Return whether the module with this name is neither ours nor in a known library."""
    return not is_library(module) and package_of(module) not in OWN_PACKAGES


def is_exported(value: object) -> bool:
    """Return whether the value is one of composer's public functions or classes."""
    is_code = isinstance(value, type | types.FunctionType)
    if not is_code or package_of(value.__module__) != "composer":
        return False
    return getattr(value, "__name__", None) in sys.modules["composer"].__all__


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    folders = _STANDARD_FOLDER, site.getusersitepackages(), *site.getsitepackages()
    return tuple(os.path.join(each, "") for each in (*folders, *map(os.path.realpath, folders)))


def is_installed(file: str) -> bool:
    """Return whether a file is in Python's library or an installed package."""
    # A cluster's software modules put further folders of packages on the path.
    return file.startswith(_installed_folders()) or "site-packages" in file


def is_local(module: types.ModuleType) -> bool:
    """Return whether a module is the user's and is not installed, so that it may be edited."""
    return is_users(module.__name__) and not is_installed(vars(module).get("__file__") or "")


def extension_of(module: str) -> types.ModuleType | None:
    """Return the compiled extension that this module is or is a part of, or None."""
    while module:
        found = sys.modules.get(module)
        if str(getattr(found, "__file__", "")).endswith((".so", ".pyd")):
            return found
        module = module.rpartition(".")[0]
    return None


def names_in(code: types.CodeType) -> list[str]:
    """Return the globals and attributes that the code, or code nested in it, mentions."""
    return [name for inner in codes_in(code) for name in inner.co_names]


def globals_in(code: types.CodeType) -> set[str]:
    """Return the globals that the code, or code nested in it, loads."""
    steps = (step for inner in codes_in(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}


def unwrap(value: Any) -> Any:
    """Return the Python function under a Numba dispatcher, intrinsic or ufunc, or else `value`."""
    if not numba_internals.type_name(value):
        return value
    inner = numba_internals.dispatcher_of(value)
    return getattr(inner, "py_func", None) or getattr(inner, "__wrapped__", value)


def imports_in(code: types.CodeType, package: str | None) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the module of each import statement in the code, and the names taken from it."""
    for inner in codes_in(code):
        if dis.opmap["IMPORT_NAME"] not in inner.co_code[::2]:
            continue
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for level, taken, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                name = "." * level.argval + step.argval
                if package and level.argval:
                    name = importlib.util.resolve_name(name, package)
                yield name, taken.argval or ()


def is_installed_module(name: str) -> bool:
    """Return whether a module can be found and is installed, without importing it."""
    top = package_of(name)
    if top in OWN_PACKAGES or top in _LIBRARIES:
        return True
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return top in sys.stdlib_module_names
    paths = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
    return all(is_installed(str(path)) for path in paths)

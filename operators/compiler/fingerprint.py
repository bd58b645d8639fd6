"""Hash a function by everything that decides what it computes."""

import enum
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic, Path)
_LIBRARIES = {"numpy", "numba", "llvmlite", "scipy", "pandas", "matplotlib", "attr", "attrs"}
_STANDARD_FOLDER = sysconfig.get_path("stdlib")


def fingerprint(*objects: object, with_files: bool = False) -> str:
    """Hash values, and functions by their code, globals, closures and helpers in any file.

    Comments and line numbers do not count. `with_files` adds the text of each function's file,
    which also catches what no name leads to, such as the body of a Numba overload.
    """
    digest = hashlib.sha256()
    for part in _Walk(with_files).parts(objects):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()[:32]


def names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that a piece of code, or code nested in it, mentions."""
    nested = [c for c in code.co_consts if isinstance(c, types.CodeType)]
    return [*code.co_names, *(name for inner in nested for name in names_in(inner))]


def unwrap(value: Any) -> Any:
    """The Python function under a Numba dispatcher, intrinsic or ufunc; else `value`."""
    if type(value).__module__.startswith("numba"):
        inner = getattr(value, "_dispatcher", value)
        return getattr(inner, "py_func", None) or getattr(inner, "__wrapped__", value)
    return value


def _is_library(name: str | None) -> bool:
    top = (name or "").partition(".")[0]
    if top in sys.stdlib_module_names:
        # A user's own statistics.py or test.py is no library.
        file = getattr(sys.modules.get(top), "__file__", None)
        return file is None or file.startswith((_STANDARD_FOLDER, sys.base_prefix))
    return top in _LIBRARIES


class _Walk:
    def __init__(self, with_files: bool) -> None:
        self.with_files = with_files
        self.seen: dict[int, object] = {}

    def parts(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[str | bytes]:
        """`names` are those that the code in hand mentions: the attributes it may take."""
        if (inner := unwrap(value)) is not value:
            options = getattr(value, "targetoptions", {})
            yield from self.parts({k: v for k, v in options.items() if k != "pipeline_class"})
            value = inner
        if isinstance(value, enum.Enum):
            yield f"{value.name}={value.value!r}"
        elif isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield from (f"{value.dtype}{value.shape}", value.tobytes())
        elif isinstance(value, set | frozenset):
            yield from sorted(fingerprint(item) for item in value)
        elif isinstance(value, tuple):
            yield f"tuple {len(value)}"
            for item in value:
                yield from self.parts(item, names)
        elif isinstance(value, types.ModuleType):
            yield from self._module(value, names)
        elif isinstance(value, types.CodeType):
            yield value.co_code
            yield from self.parts((value.co_names, value.co_consts, value.co_argcount))
        elif id(value) in self.seen:
            yield "seen"
        else:
            self.seen[id(value)] = value
            yield from self._object(value, names)

    def _module(self, module: types.ModuleType, names: tuple[str, ...]) -> Iterator[str | bytes]:
        yield module.__name__
        if not _is_library(module.__name__):
            for name in names:
                if name in vars(module):
                    rest = tuple(other for other in names if other != name)
                    yield from self.parts(vars(module)[name], rest)

    def _object(self, value: Any, names: tuple[str, ...]) -> Iterator[str | bytes]:
        if isinstance(value, list | np.ndarray):
            yield from self.parts(tuple(value), names)
        elif isinstance(value, dict):
            yield from self.parts(tuple(value.items()), names)
        elif isinstance(value, functools.partial):
            yield from self.parts((value.func, value.args, value.keywords))
        elif isinstance(value, types.MethodType):
            yield from self.parts((value.__func__, value.__self__))
        elif isinstance(value, staticmethod | classmethod | property):
            yield from self.parts(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(value, types.FunctionType) and not _is_library(value.__module__):
            yield from self._function(value)
        elif isinstance(value, type) and not _is_library(value.__module__):
            own = {k: v for k, v in vars(value).items() if not k.startswith("_") or callable(v)}
            own.pop("__hash__", None)  # The one that attrs writes differs in each process.
            yield from self.parts((value.__qualname__, value.__bases__, own))
        elif hasattr(value, "__wrapped__"):
            yield from self.parts(value.__wrapped__)
        elif hasattr(value, "__qualname__") or isinstance(value, np.ufunc):
            yield f"{getattr(value, '__module__', '')}.{value.__name__}"
        else:
            yield from self._instance(value)

    def _instance(self, value: Any) -> Iterator[str | bytes]:
        yield from self.parts(type(value))
        try:
            contents = value.__reduce_ex__(2)
        except Exception:  # A lock or an open file has no contents that could be compared.
            return
        if isinstance(contents, tuple):
            items = (tuple(part) if isinstance(part, Iterator) else part for part in contents[1:])
            yield from self.parts(tuple(items))

    def _function(self, function: types.FunctionType) -> Iterator[str | bytes]:
        code = function.__code__
        names = tuple(dict.fromkeys(names_in(code)))
        yield from self.parts((code, function.__defaults__, function.__kwdefaults__))
        for cell in function.__closure__ or ():
            try:
                contents = cell.cell_contents
            except ValueError:
                continue
            yield from self.parts(contents, names)
        for name in names:
            if name in function.__globals__ and not name.startswith("__"):
                yield from self.parts(function.__globals__[name], names)
        if self.with_files and (file := Path(code.co_filename)).is_file():
            yield file.read_bytes()

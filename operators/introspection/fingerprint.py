"""Hash a function by everything that decides what it computes."""

import dataclasses
import enum
import functools
import gc
import hashlib
import os
import random
import re
import secrets
import sys
import types
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from operators.core.marks import is_built_in
from operators.introspection import origins
from operators.introspection.origins import is_library, is_users, names_in, unwrap

Names = tuple[str, ...]

_PLAIN = {type(None), bool, float, complex, range, slice, type(...)}
# Python writes these for a class, and differently in each version.
_BOOKKEEPING = {"_abc_impl", "_is_protocol", "_make", "_replace", "_asdict"}
# Where dataclasses, attrs and pydantic keep their fields' defaults.
_FIELD_TABLES = ("__dataclass_fields__", "__attrs_attrs__", "__pydantic_fields__")
_PROCESS = secrets.token_hex(8)
# An object that stands in a hash by its address is kept, so that no other gets that address.
_HELD: dict[int, object] = {}


def fingerprint(*objects: object, with_files: bool = False) -> str:
    """A quick hash, of bytecode, under which machine code is kept.

    `with_files` adds the text of each function's file, which also catches what no name leads to.
    """
    walk = Walk(with_files)
    walk.add(objects)
    return walk.digest


def this_process() -> str:
    """A name that no other process has, be it a fork or one on another machine."""
    return f"{_PROCESS} {os.getpid()}"


class Walk:
    def __init__(self, with_files: bool = False) -> None:
        self.with_files = with_files
        self.hash = hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}
        self.jitted: list[Any] = []

    @property
    def digest(self) -> str:
        return self.hash.hexdigest()[:32]

    def write(self, part: str | bytes) -> None:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        self.hash.update(b"%d:" % len(data))
        self.hash.update(data)

    def add(self, value: Any, names: Names = ()) -> None:
        """`names` are those that the code in hand mentions: the attributes it may take."""
        kind = type(value)
        if kind is str or kind is bytes:
            self.write(kind.__name__)
            self.write(value)
        elif kind is int:
            self.write(hex(value))
        elif kind in _PLAIN or (isinstance(value, np.generic) and kind is not np.void):
            self.write(repr(value))
        elif kind is tuple:
            self.write(f"tuple {len(value)}")
            for item in value:
                self.add(item, names)
        elif kind is np.ndarray and not value.dtype.hasobject:
            self.write(f"{value.dtype}{value.shape}")
            self.write(value.tobytes())
        elif kind is types.CodeType:
            self.code(value)
        elif isinstance(value, PurePath):
            self.write(f"path {value}")
        elif isinstance(value, types.ModuleType):
            self.module(value, names)
        elif id(value) in self.seen:
            self.write(f"seen {self.seen[id(value)][0]}")
        else:
            self.seen[id(value)] = len(self.seen), value
            try:
                self.object(value, names)
            except RecursionError:
                raise
            except Exception:  # An object may answer any question with any error.
                self.opaque(value)

    def code(self, code: types.CodeType) -> None:
        self.add((code.co_code, code.co_names, code.co_consts, code.co_argcount))
        self.write(code.co_exceptiontable)

    def module(self, module: types.ModuleType, names: Names) -> None:
        self.write(module.__name__)
        if not is_library(module.__name__):
            for name in (name for name in names if name in vars(module)):
                self.write(name)
                self.add(vars(module)[name], tuple(other for other in names if other != name))

    def object(self, value: Any, names: Names) -> None:
        kind = type(value)
        if (inner := unwrap(value)) is not value:
            self.compiled(value, inner)
        elif kind is list or kind is np.ndarray:
            self.add(("list", *(value if kind is list else [value.tolist()])), names)
        elif kind is dict or kind is types.MappingProxyType:
            self.add(("dict", *value.items()), names)
        elif kind is set or kind is frozenset:
            self.add(("set", *sorted(map(self.apart, value))))
        elif isinstance(value, enum.Enum):
            self.add((value.name, value.value, kind if callable(value) else None))
        elif kind is types.FunctionType:
            self.function(value)
        elif isinstance(value, type):
            self.class_(value)
        elif (parts := _parts_of_wrapper(value)) is not None:
            self.add(parts)
        else:
            self.instance(value)

    def apart(self, value: Any) -> str:
        """The hash of an item of a set, whose order differs in each process."""
        outer, seen = self.hash, self.seen
        self.hash, self.seen = hashlib.sha256(), dict(seen)
        self.add(value)
        digest, self.hash, self.seen = self.digest, outer, seen
        return digest

    def compiled(self, wrapper: Any, function: Any) -> None:
        dispatcher = origins.dispatcher_of(wrapper)
        options = dict(getattr(dispatcher, "targetoptions", {}))
        options.pop("pipeline_class", None)
        fixed = () if getattr(dispatcher, "_can_compile", True) else dispatcher.nopython_signatures
        typed = str(getattr(dispatcher, "locals", "")), str(fixed)
        self.add((options, *typed, function, *origins.declared_for(wrapper)))
        if hasattr(dispatcher, "overloads") and is_users(function.__module__):
            self.jitted.append(dispatcher)

    def class_(self, kind: type) -> None:
        home = kind.__module__ if isinstance(kind.__module__, str) else "builtins"
        if type(kind).__name__ == "JitClassType":
            jitted = vars(kind)["class_type"]
            methods = jitted.jit_methods, jitted.jit_props, jitted.jit_static_methods
            self.add((kind.__qualname__, str(list(jitted.struct.items())), *methods))
        elif is_library(home) or origins.extension_of(home):
            # Libraries move their classes between private modules.
            self.write(f"{origins.package_of(home).lstrip('_')}.{kind.__name__}")
        else:
            members = vars(kind) | dict(getattr(kind, "__members__", {}))
            own = [pair for pair in sorted(members.items()) if _is_written(kind, *pair)]
            self.add((kind.__qualname__, kind.__bases__, *own, *_defaults_of(kind)))

    def instance(self, value: Any) -> None:
        kind = type(value)
        if is_built_in(kind) and hasattr(kind, "fingerprint"):
            # The methods of a problem or a recipe lead to caches, which fill as it is used.
            self.add((kind.__name__, value.fingerprint()))
            return
        self.add(kind)
        # A class's own way of pickling may leave out what it cannot send.
        if is_users(kind.__module__) and hasattr(value, "__dict__"):
            self.add(vars(value))
        contents = value.__reduce_ex__(2)
        if isinstance(contents, tuple):
            build, *rest = contents
            items = (tuple(part) if isinstance(part, Iterator) else part for part in rest)
            own = build if is_users(getattr(build, "__module__", None)) else None
            contents = own, *(item for item in items if item is not None)
        self.add(contents)

    def opaque(self, value: Any) -> None:
        _HELD[id(value)] = value
        self.write(f"{this_process()} {id(value)}")

    def function(self, function: types.FunctionType) -> None:
        code, cells = function.__code__, closure_of(function)
        if is_library(function.__globals__.get("__name__")):
            self.add((function.__name__, code.co_name, *cells.items()))
            return
        names = tuple(sorted({name for name in names_in(code) if not name.startswith("__")}))
        self.add((code, function.__defaults__, function.__kwdefaults__, *cells.items()), names)
        for name in (name for name in names if name in function.__globals__):
            self.add((name, function.__globals__[name]), names)
        if is_users(function.__module__):
            self.users_function(function, names)
        if self.with_files and (file := Path(code.co_filename)).is_file():
            self.write(file.read_bytes())

    def users_function(self, function: types.FunctionType, names: Names) -> None:
        self.add({k: v for k, v in vars(function).items() if k in names}, names)
        for template in origins.overloads_of(function):
            self.add((template._overload_func, template._jit_options))


def closure_of(function: types.FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that it uses, and that have a value."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells if _is_filled(cell)}


def _is_filled(cell: types.CellType) -> bool:
    try:
        cell.cell_contents  # noqa: B018
    except ValueError:
        return False
    return True


def _parts_of_wrapper(value: Any) -> tuple[Any, ...] | None:
    """What a method or one of the libraries' wrappers holds; None for any other object."""
    kind = type(value)
    if kind is types.MethodType:
        return value.__func__, value.__self__
    if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
        is_method = hasattr(type(value.__self__), value.__name__)
        return value.__name__, value.__self__ if is_method else getattr(value, "__module__", None)
    if kind.__name__ == "instancemethod":  # pybind11's
        return (value.__func__,)
    if kind is functools.partial:
        return value.func, value.args, value.keywords
    if kind is property:
        return value.fget, value.fset, value.fdel
    if kind is functools.cached_property:
        return (value.func,)
    if kind.__name__.endswith(("cython_function_or_method", "cython_function")):
        return origins.package_of(value.__module__), value.__qualname__
    if _is_global_generator(value):
        return (kind,)
    if kind is re.Pattern:
        return value.pattern, value.flags
    if kind is np.vectorize:
        return value.pyfunc, value.otypes, value.excluded, value.signature
    if kind is np.ufunc and not _holds_code(value):
        return (value.__name__,)
    if is_library(kind.__module__) and hasattr(value, "__wrapped__"):
        return (value.__wrapped__,)
    if is_library(kind.__module__) and hasattr(value, "__qualname__"):
        return None if kind is np.ufunc else (value.__qualname__,)
    return None


def _holds_code(ufunc: np.ufunc) -> bool:
    """Whether `frompyfunc` or Numba's parallel target made it, so that its name says nothing."""
    return not all(isinstance(part, dict | int | float | None) for part in gc.get_referents(ufunc))


def _is_global_generator(value: Any) -> bool:
    """Its state is another in each process, and every distribution of SciPy's refers to it."""
    numpys = getattr(sys.modules.get("numpy.random.mtrand"), "_rand", None)
    return value is numpys or value is vars(random)["_inst"]


def _defaults_of(kind: type) -> Iterator[tuple[Any, ...]]:
    for table in filter(None, map(vars(kind).get, _FIELD_TABLES)):
        fields = table.items() if isinstance(table, dict) else ((f.name, f) for f in table)
        for name, field in fields:
            parts = (
                getattr(field, key, None) for key in ("default", "default_factory", "converter")
            )
            yield name, *(part for part in parts if part is not dataclasses.MISSING)


def _is_written(kind: type, name: str, member: Any) -> bool:
    """Whether the class's author wrote this member, and not Python, enum, dataclasses or attrs."""
    if name in _BOOKKEEPING or type(member).__name__ in ("member_descriptor", "_tuplegetter"):
        return False
    mark = "_" if issubclass(kind, enum.Enum) else "__"
    if not name.startswith(mark) or not name.endswith(mark):
        return True
    function = getattr(member, "__func__", member)
    function = getattr(function, "__wrapped__", function)
    if not isinstance(function, types.FunctionType):
        return name == "__call__"
    code = function.__code__
    is_generated = code.co_filename.startswith("<") and "." not in code.co_qualname.removeprefix(
        "__create_fn__.<locals>."
    )
    return not is_generated and not is_library(function.__globals__.get("__name__"))

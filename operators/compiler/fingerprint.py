"""Hash a function by everything that decides what it computes."""

import contextlib
import enum
import functools
import hashlib
import os
import re
import secrets
import sys
import types
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

import attrs
import numpy as np

from operators.compiler import origins
from operators.compiler.origins import is_library, is_users, names_in, unwrap
from operators.compiler.sources import tree_of, written_form

Names = tuple[str, ...]

_PLAIN = {type(None), bool, float, complex, range, slice, type(...)}
# Python writes these for a class, and differently in each version.
_BOOKKEEPING = {"_abc_impl", "_is_protocol", "_field_defaults", "_make", "_replace", "_asdict"}
_BY_STRING = {"getattr", "vars", "globals", "eval", "exec", "__dict__"}
_PROCESS = secrets.token_hex(8)
# An object that stands in a hash by its address is kept, so that no other gets that address.
_HELD: dict[int, object] = {}


@attrs.frozen
class Identity:
    digest: str
    unread: tuple[str, ...] = ()
    """The parts whose contents the digest cannot cover, in words."""
    jitted: tuple[Any, ...] = ()
    """The user's Numba functions that it reaches."""
    imports: tuple[str, ...] = ()
    """The user's modules that its functions import as they run."""


def identify(*objects: object) -> Identity:
    """The hash under which results are stored. It is the same in every version of Python.

    It covers values, and functions by their source, globals, closures, imports and helpers in any
    file. Comments and line numbers do not count.
    """
    walk = _LastingWalk()
    try:
        walk.add(objects)
    except RecursionError:
        walk.unread["data that is nested too deeply"] = None
    return Identity(walk.digest, tuple(walk.unread), tuple(walk.jitted), tuple(walk.imports))


def fingerprint(*objects: object, with_files: bool = False) -> str:
    """A quicker hash, of bytecode, under which machine code is kept.

    `with_files` adds the text of each function's file, which also catches what no name leads to.
    """
    walk = _Walk(with_files)
    walk.add(objects)
    return walk.digest


def reached_from(function: object) -> list[Any]:
    """The user's Numba functions that a function may call."""
    walk = _Search()
    with contextlib.suppress(RecursionError):
        walk.add(function)
    return walk.jitted


class _Walk:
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
            self.object(value, names)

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
        dispatcher = getattr(wrapper, "_dispatcher", wrapper)
        options = dict(getattr(dispatcher, "targetoptions", {}))
        options.pop("pipeline_class", None)
        fixed = () if getattr(dispatcher, "_can_compile", True) else dispatcher.nopython_signatures
        self.add((options, str(getattr(dispatcher, "locals", "")), str(fixed), function))
        if hasattr(wrapper, "recompile") and is_users(function.__module__):
            self.jitted.append(wrapper)

    def class_(self, kind: type) -> None:
        if is_library(kind.__module__) or origins.extension_of(kind.__module__):
            # Libraries move their classes between private modules.
            self.write(f"{kind.__module__.partition('.')[0].lstrip('_')}.{kind.__name__}")
        else:
            members = vars(kind) | dict(getattr(kind, "__members__", {}))
            own = [pair for pair in sorted(members.items()) if _is_written(kind, *pair)]
            self.add((kind.__qualname__, kind.__bases__, *own))

    def instance(self, value: Any) -> None:
        kind = type(value)
        self.add(kind)
        # A class's own way of pickling may leave out what it cannot send.
        if is_users(kind.__module__) and hasattr(value, "__dict__"):
            self.add(vars(value))
        try:
            contents = value.__reduce_ex__(2)
        except Exception:
            self.opaque(value)
            return
        if isinstance(contents, tuple):
            build, *rest = contents
            items = (tuple(part) if isinstance(part, Iterator) else part for part in rest)
            own = build if is_users(getattr(build, "__module__", None)) else None
            contents = own, *(item for item in items if item is not None)
        self.add(contents)

    def opaque(self, value: Any) -> None:
        _HELD[id(value)] = value
        self.write(f"{_PROCESS} {os.getpid()} {id(value)}")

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


class _Search(_Walk):
    def write(self, part: str | bytes) -> None:
        """Only what it meets matters."""

    def opaque(self, value: Any) -> None:
        """Nothing can be seen in it."""


class _LastingWalk(_Walk):
    def __init__(self) -> None:
        super().__init__()
        self.unread: dict[str, None] = {}
        self.imports: dict[str, None] = {}
        self.whole: set[str] = set()

    def code(self, code: types.CodeType) -> None:
        if (form := written_form(code)) is None:
            super().code(code)
        else:
            self.write(form)

    def module(self, module: types.ModuleType, names: Names) -> None:
        """A module that is passed around, or read by `getattr`, may be used for anything in it."""
        unknown = vars(module).keys().isdisjoint(names) or not _BY_STRING.isdisjoint(names)
        if unknown and _is_local(module) and module.__name__ not in self.whole:
            self.whole.add(module.__name__)
            names = tuple(sorted(name for name in vars(module) if not name.startswith("__")))
        super().module(module, names)

    def object(self, value: Any, names: Names) -> None:
        """The user's own extension module goes by its file."""
        home = getattr(value, "__module__", None) if callable(value) else None
        if isinstance(home, str) and (module := origins.extension_of(home)):
            self.on_disk(module)
        super().object(value, names)

    def opaque(self, value: Any) -> None:
        self.unread[f"an object of type {type(value).__module__}.{type(value).__name__}"] = None
        try:
            self.write(re.sub(r"0x[0-9a-fA-F]+", "", repr(value)))
        except Exception:
            self.write("no repr")

    def users_function(self, function: types.FunctionType, names: Names) -> None:
        super().users_function(function, names)
        if origins.is_installed(function.__code__.co_filename):
            return
        if {"import_module", "__import__"} & set(names_in(function.__code__)):
            self.unread[f"a module that {function.__name__} imports by a call"] = None
        package = function.__globals__.get("__package__")
        for name, taken in sorted(set(origins.imports_in(function.__code__, package))):
            if not origins.is_installed_module(name):
                self.imported(name, taken, names)

    def imported(self, name: str, taken: Names, names: Names) -> None:
        """As it is loaded, for this process, and as it is on disk, for any that a study starts."""
        try:
            __import__(name, fromlist=taken)
        except (Exception, SystemExit):
            self.unread[f'the module "{name}", which cannot be imported beforehand'] = None
            return
        self.module(sys.modules[name], names)
        self.on_disk(sys.modules[name], taken)

    def on_disk(self, module: types.ModuleType, taken: Names = ()) -> None:
        """The module's file, and those of the user's modules that it has imported."""
        if module.__name__ in self.imports or not _is_local(module):
            return
        self.imports[module.__name__] = None
        file = Path(vars(module).get("__file__") or "")
        try:
            source = file.read_bytes() if file.is_file() else b""
            self.write(tree_of(source) if file.suffix == ".py" else source)
            code = compile(source if file.suffix == ".py" else "", file, "exec")
        except (OSError, SyntaxError, ValueError):
            self.unread[f"{file}, which cannot be read"] = None
            return
        others = {(module.__name__, taken), *origins.imports_in(code, module.__package__)}
        for name, members in sorted(others):
            for each in (name, *(f"{name}.{member}" for member in members)):
                if each in sys.modules:
                    self.on_disk(sys.modules[each])


def _is_local(module: types.ModuleType) -> bool:
    file = vars(module).get("__file__") or ""
    return is_users(module.__name__) and not origins.is_installed(file)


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
    if kind is property or kind is functools.cached_property:
        return (value.fget if kind is property else value.func,)
    if kind is re.Pattern:
        return value.pattern, value.flags
    if kind is np.vectorize:
        return value.pyfunc, value.otypes, value.excluded, value.signature
    if kind is np.ufunc and not value.__name__.endswith("(vectorized)"):
        return (value.__name__,)
    if is_library(kind.__module__) and hasattr(value, "__wrapped__"):
        return (value.__wrapped__,)
    if is_library(kind.__module__) and hasattr(value, "__qualname__"):
        return None if kind is np.ufunc else (value.__qualname__,)
    return None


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

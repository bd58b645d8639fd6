"""Finding operators and objectives: built in, installed, or in a file that the user names."""

import contextlib
import functools
import hashlib
import importlib
import pkgutil
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import operators
from composer.documents import read_file
from composer.errors import InputError, suggest
from operators.compiler.declaration import NEWCOMERS, REGISTRY, Operator
from operators.compiler.signatures import OperatorError

ENTRY_POINTS = "metacomposer.operators"

_PREFERRED: ContextVar[tuple[Operator, ...]] = ContextVar("preferred", default=())
_loaded: dict[Path, tuple[bytes, types.ModuleType]] = {}
_begun: set[str] = set()


@functools.cache
def load_built_in() -> None:
    for module in pkgutil.iter_modules(operators.__path__):
        importlib.import_module(f"operators.{module.name}")


@functools.cache
def _load_installed() -> None:
    from importlib.metadata import entry_points

    for point in entry_points(group=ENTRY_POINTS):
        _begun.add(point.value)
        try:
            point.load()
        except Exception as error:
            raise InputError(
                f'the installed plugin "{point.name}" ({point.value}) failed to load: {error!r}. '
                "Mend or uninstall it."
            ) from error


def has_run_users_code() -> bool:
    """Whether any plugin has begun to load, even one that then failed."""
    return bool(_begun)


def all_operators() -> list[Operator]:
    load_built_in()
    _load_installed()
    return sorted((NEWCOMERS | REGISTRY).values(), key=lambda operator: operator.name)


def known_operator(name: str) -> Operator | None:
    """`evaluate` is the engine's own; its parameter is that of the repair it begins with."""
    load_built_in()
    key = "repair" if name == "evaluate" else name
    preferred = [operator for operator in _PREFERRED.get() if operator.name.lower() == key]
    if not preferred and key not in REGISTRY:
        _load_installed()
    return preferred[0] if preferred else REGISTRY.get(key) or NEWCOMERS.get(key)


def unknown_operator(name: str, place: str) -> InputError:
    hint = suggest(name, ["evaluate", *(operator.name for operator in all_operators())])
    if not hint.startswith("Did"):
        hint = "See `metacomposer list operators`."
    return InputError(f'{place}: no operator "{name}". {hint} Load your own with --plugin FILE.')


@contextlib.contextmanager
def preferring(operators: Iterable[Operator]) -> Iterator[None]:
    """Recipes that are read meanwhile take these, whatever has been declared under their names."""
    token = _PREFERRED.set(tuple(operators))
    try:
        yield
    finally:
        _PREFERRED.reset(token)


def preferring_built_in() -> contextlib.AbstractContextManager[None]:
    load_built_in()
    return preferring(NEWCOMERS.values())


def load_plugin(path: str | Path) -> types.ModuleType:
    """Run a Python file, which registers its operators, unless its text is as it last was."""
    file, source = Path(path).resolve(), read_file(path)
    if file not in _loaded or _loaded[file][0] != source:
        load_built_in()
        # Under a name of its own, the file may be called anything, even operators.py.
        name = f"_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(file)
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        _begun.add(name)
        try:
            exec(compile(source, file, "exec"), vars(module))
        except OperatorError as error:
            raise InputError(str(error)) from error
        except Exception as error:
            raise InputError(f"{blame(error, file)}. Mend the file.") from error
        _pickle_by_value(module)
        _loaded[file] = source, module
    return _loaded[file][1]


def _pickle_by_value(module: types.ModuleType) -> None:
    """Other processes cannot import the module by its made-up name."""
    import cloudpickle

    cloudpickle.register_pickle_by_value(module)


def blame(error: BaseException, file: Path) -> str:
    """An exception, and the last line of `file` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == file]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    place = f"{file}, line {line}" if line else str(file)
    return f"{place}: {type(error).__name__}: {str(error).rstrip('.')}"


def last_plugin_in(error: BaseException) -> Path | None:
    """The user's file that an exception came from or passed through last, if there is one."""
    passed = [Path(frame.filename) for frame in traceback.extract_tb(error.__traceback__)]
    return next((file for file in reversed(passed) if file in _loaded), None)


def load_function(reference: str, folder: Path | None = None) -> Callable[..., Any]:
    """The function that `file.py:function` names."""
    path, _, name = reference.rpartition(":")
    if not path or not name.isidentifier():
        raise InputError(f'"{reference}" names no function. Write it as file.py:function.')
    names = vars(load_plugin((folder or Path()) / Path(path).expanduser()))
    if not callable(names.get(name)):
        functions = [k for k, v in names.items() if callable(v) and not k.startswith("_")]
        raise InputError(f'{path}: no function "{name}". {suggest(name, functions)}')
    return names[name]

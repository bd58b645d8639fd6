"""Finding operators and objectives: built in, installed, or in a file that the user names."""

import functools
import hashlib
import importlib
import pkgutil
import sys
import traceback
import types
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import operators
from composer.documents import read_file
from composer.errors import InputError, suggest, warn
from operators.declaring.declaration import BUILT_IN_OPERATORS, USERS_OPERATORS, Operator
from operators.declaring.signatures import OperatorError

ENTRY_POINTS = "metacomposer.operators"
# Before a name in a recipe, this picks the built-in operator even if a user's has that name.
BUILT_IN_PREFIX = "composer."

# The folders of `operators` that hold no operators. Each of the others is a family.
_INFRASTRUCTURE = ("core", "introspection", "compiler", "declaring")

_PREFERRED: ContextVar[Mapping[str, Operator]] = ContextVar("preferred")
# The source and the module of each plugin file that has been run.
_loaded: dict[Path, tuple[bytes, types.ModuleType]] = {}
_begun: set[str] = set()
_warn_once = functools.cache(warn)


@functools.cache
def load_built_in() -> None:
    """Import every module of every family, which registers their operators."""
    for family in pkgutil.iter_modules(operators.__path__, "operators."):
        if family.ispkg and family.name.removeprefix("operators.") not in _INFRASTRUCTURE:
            folder = importlib.import_module(family.name).__path__
            for module in pkgutil.walk_packages(folder, f"{family.name}."):
                importlib.import_module(module.name)


@functools.cache
def _load_installed() -> tuple[str, ...]:
    """Import the installed plugins, and return a message for each one that failed.

    Their operators do not replace those that the user has already declared.
    """
    from importlib.metadata import entry_points

    declared = dict(USERS_OPERATORS)
    failures = []
    for point in entry_points(group=ENTRY_POINTS):
        _begun.add(point.value)
        try:
            point.load()
        except Exception as error:
            plugin = f'the installed plugin "{point.name}" ({point.value})'
            failures.append(f"{plugin} failed to load: {error!r}. Fix or uninstall it.")
    USERS_OPERATORS.update(declared)
    return tuple(failures)


def has_run_users_code() -> bool:
    """Return whether any plugin has begun to load, even one that then failed."""
    return bool(_begun)


def users_operator_names() -> Collection[str]:
    """Return the names, in lower case, of the operators that users and their plugins declare."""
    _load_installed()
    return USERS_OPERATORS.keys()


def operators_by_name() -> dict[str, Operator]:
    """Return every operator under the name that a user's recipe calls it by, sorted by name.

    A built-in operator has `BUILT_IN_PREFIX` if a user's operator has its name.
    """
    load_built_in()
    _load_installed()
    by_name = {operator.name: operator for operator in USERS_OPERATORS.values()}
    for name, operator in BUILT_IN_OPERATORS.items():
        by_name[BUILT_IN_PREFIX + name if name in USERS_OPERATORS else name] = operator
    return dict(sorted(by_name.items()))


def all_operators() -> list[Operator]:
    """Return the operator that each plain name means in a user's recipe, sorted by name."""
    if failures := _load_installed():
        raise InputError(failures[0])
    return [operator for name, operator in operators_by_name().items() if name == operator.name]


def built_in_operator(name: str) -> Operator | None:
    """Return the built-in operator of this name. For `evaluate`, that is its repair."""
    load_built_in()
    return BUILT_IN_OPERATORS.get("repair" if name == "evaluate" else name)


def known_operator(name: str) -> Operator | None:
    """Return the operator that a name means: a preferred one, else a user's, else a built-in one.

    An installed plugin that fails to load might have had the name. That is an error if nothing
    else has it, and a warning if a built-in operator does.
    """
    if name == "evaluate" or name.startswith(BUILT_IN_PREFIX):
        return built_in_operator(name.removeprefix(BUILT_IN_PREFIX))
    if found := _PREFERRED.get({}).get(name) or USERS_OPERATORS.get(name):
        return found
    failures = _load_installed()
    found = USERS_OPERATORS.get(name) or built_in_operator(name)
    if failures and not found:
        raise InputError(failures[0])
    if failures and name not in USERS_OPERATORS:
        _warn_once(f"Built-in operators are used, although {failures[0]}")
    return found


def newest_version(operator: Operator) -> Operator:
    """Return the user's operator that was last declared under the name of this one."""
    return USERS_OPERATORS.get(operator.name.lower(), operator)


def unknown_operator(name: str, place: str) -> InputError:
    """Return the error for a step that names no operator."""
    names = ["evaluate", *operators_by_name()]
    hint = suggest(name, names, otherwise="See `metacomposer list operators`.")
    return InputError(f'{place}: no operator "{name}". {hint} Load your own with --plugin FILE.')


@contextmanager
def preferring(operators: Iterable[Operator]) -> Iterator[None]:
    """Make these operators' names mean them, in a `with` block. Of two alike, the user's wins."""
    users_last = sorted(operators, key=lambda operator: not operator.built_in)
    token = _PREFERRED.set({operator.name.lower(): operator for operator in users_last})
    try:
        yield
    finally:
        _PREFERRED.reset(token)


def preferring_built_in(except_for: Collection[str] = ()) -> AbstractContextManager[None]:
    """Make each built-in operator's name mean it, in a `with` block, apart from `except_for`."""
    load_built_in()
    built_in = {name: each for name, each in BUILT_IN_OPERATORS.items() if name not in except_for}
    return preferring({**_PREFERRED.get({}), **built_in}.values())


def load_plugin(path: str | Path) -> types.ModuleType:
    """Run a Python file, which registers its operators, and return it as a module.

    A file runs again only if its text has changed.
    """
    file, source = Path(path).resolve(), read_file(path)
    last_source, module = _loaded.get(file, (None, None))
    if module and source == last_source:
        return module
    import cloudpickle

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
        raise InputError(f"{describe_error(error, file)}. Mend the file.") from error
    # Other processes cannot import the module by its made-up name.
    cloudpickle.register_pickle_by_value(module)
    _loaded[file] = source, module
    return module


def describe_error(error: BaseException, file: Path) -> str:
    """Describe an exception, with the last line of `file` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == file]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    place = f"{file}, line {line}" if line else str(file)
    return f"{place}: {type(error).__name__}: {str(error).rstrip('.')}"


def last_plugin_in(error: BaseException) -> Path | None:
    """Return the innermost plugin file in an exception's traceback, if there is one."""
    passed = [Path(frame.filename) for frame in traceback.extract_tb(error.__traceback__)]
    return next((file for file in reversed(passed) if file in _loaded), None)


def load_function(reference: str, folder: Path | None = None) -> Callable[..., Any]:
    """Return the function that `file.py:function` names. A relative path starts at `folder`."""
    path, _, name = reference.rpartition(":")
    if not path or not name.isidentifier():
        raise InputError(f'"{reference}" names no function. Write it as file.py:function.')
    names = vars(load_plugin((folder or Path()) / Path(path).expanduser()))
    if not callable(names.get(name)):
        functions = [k for k, v in names.items() if callable(v) and not k.startswith("_")]
        raise InputError(f'{path}: no function "{name}". {suggest(name, functions)}')
    return names[name]

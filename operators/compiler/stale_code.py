"""Finding a user's Numba functions whose machine code holds globals that have since changed.

Such a function computes one thing here, and another wherever it is compiled anew. Numba does not
record what it read, so the function is compiled again and the two results are compared.
"""

import hashlib
import re
import types
import warnings
import weakref
from collections.abc import Collection
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from operators.compiler.copies import dispatcher_like
from operators.introspection.fingerprint import closure_of, fingerprint
from operators.introspection.origins import is_library, names_in

_DEFINITION = re.compile(r"^define [^\n]*?@\"?([^\n(]*)(\([^\n]*\n.*?^})", re.MULTILINE | re.DOTALL)
_DATA = re.compile(r"^@\"?\.const\.(?:array|bytes)[^=]*=(.*)$", re.MULTILINE)
# What differs between two compilations of the same code: symbols, numbering and metadata.
_INCIDENTAL = re.compile(r"@\"[^\"]*\"|[@!#][\w.$-]+|;.*|%\"[^\"]*\"|%[\w.$-]+|^\S+:", re.MULTILINE)

_judged: weakref.WeakKeyDictionary[Any, tuple[Any, str | None]] = weakref.WeakKeyDictionary()


def outdated(dispatchers: Collection[Any]) -> dict[str, str]:
    """The names of those that are out of date, each with a hash of the code that it runs."""
    found = {}
    # Compiling a helper again is what puts its callers out of date.
    code = [result.library for each in dispatchers for result in each.overloads.values()]
    for dispatcher in dispatchers:
        if dispatcher.overloads and _reads_globals(dispatcher.py_func):
            now = fingerprint(dispatcher.py_func), code
            if _judged.get(dispatcher, (None,))[0] != now:
                _judged[dispatcher] = now, _judge(dispatcher)
            if digest := _judged[dispatcher][1]:
                found[dispatcher.py_func.__name__] = digest
    return found


def _reads_globals(function: Any) -> bool:
    names = function.__globals__.keys() & set(names_in(function.__code__))
    values = [*map(function.__globals__.get, names), *closure_of(function).values()]
    return not all(map(_is_from_library, values))


def _is_from_library(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return is_library(value.__name__)
    return callable(value) and is_library(getattr(value, "__module__", None))


def _judge(dispatcher: Any) -> str | None:
    for result in list(dispatcher.overloads.values()):
        if result.objectmode or result.lifted:
            continue  # Python runs it, and reads the globals each time.
        held = _outline(result)
        if held != _outline_today(dispatcher, result):
            return held
    return None


def _outline_today(dispatcher: Any, result: Any) -> str | None:
    original, context = dispatcher.py_func, result.target_context
    scope = dict(original.__globals__)
    function = types.FunctionType(original.__code__, scope, None, None, original.__closure__)
    function.__defaults__ = original.__defaults__
    # Code from Numba's own cache has no record of its flags.
    raises = getattr(context.error_model, "raise_on_fp_zero_division", True)
    inherited = {"fastmath": context.fastmath, "error_model": "python" if raises else "numpy"}
    copy = dispatcher_like(dispatcher, function, inherited)
    scope.update({name: copy for name, value in scope.items() if value is dispatcher})
    try:
        with global_compiler_lock, warnings.catch_warnings(action="ignore"):
            copy.compile(result.signature)
    except Exception:  # Today's globals do not even fit.
        return None
    [today] = copy.overloads.values()
    return _outline(today)


def _outline(result: Any) -> str:
    text = str(result.library._get_module_for_linking())
    bodies = {body for name, body in _DEFINITION.findall(text) if not _is_wrapper(name)}
    parts = {
        " ".join(_INCIDENTAL.sub("", part).split()) for part in (*bodies, *_DATA.findall(text))
    }
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _is_wrapper(name: str) -> bool:
    return name.startswith(("_ZN7cpython", "cfunc.", "NRT_"))

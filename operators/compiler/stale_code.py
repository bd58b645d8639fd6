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

from operators.compiler.copies import detached
from operators.introspection import numba_internals
from operators.introspection.fingerprint import closure_of, fingerprint
from operators.introspection.origins import is_library, names_in

_DEFINITION = re.compile(r"^define [^\n]*?@\"?([^\n(]*)(\([^\n]*\n.*?^})", re.MULTILINE | re.DOTALL)
_DATA = re.compile(r"^@\"?\.const\.(?:array|bytes)[^=]*=(.*)$", re.MULTILINE)
# What differs between two compilations of the same code: symbols, numbering and metadata.
_INCIDENTAL = re.compile(r"@\"[^\"]*\"|[@!#][\w.$-]+|;.*|%\"[^\"]*\"|%[\w.$-]+|^\S+:", re.MULTILINE)
_WRAPPERS = ("_ZN7cpython", "cfunc.", "NRT_")

# For each dispatcher, what it read and held when it was last compared, and the answer then.
_compared = weakref.WeakKeyDictionary[Any, tuple[Any, str | None]]()


def outdated(dispatchers: Collection[Any]) -> dict[str, str]:
    """Return the names of the functions that are out of date, each with a hash of its code."""
    found = {}
    # Compiling a helper again is what puts its callers out of date.
    code = [result.library for each in dispatchers for result in each.overloads.values()]
    for dispatcher in dispatchers:
        if dispatcher.overloads and _reads_globals(dispatcher.py_func):
            inputs = fingerprint(dispatcher.py_func), code
            compared, digest = _compared.get(dispatcher, (None, None))
            if compared != inputs:
                digest = _stale_digest(dispatcher)
                _compared[dispatcher] = inputs, digest
            if digest:
                found[dispatcher.py_func.__name__] = digest
    return found


def _reads_globals(function: Any) -> bool:
    """Return whether a function reads any global or enclosing variable that is no library's."""
    names = function.__globals__.keys() & set(names_in(function.__code__))
    values = [*map(function.__globals__.get, names), *closure_of(function).values()]
    return not all(map(_is_from_library, values))


def _is_from_library(value: Any) -> bool:
    if isinstance(value, types.ModuleType):
        return is_library(value.__name__)
    return callable(value) and is_library(getattr(value, "__module__", None))


def _stale_digest(dispatcher: Any) -> str | None:
    """Return a hash of the dispatcher's code if compiling anew would differ, and None if not."""
    for result in list(dispatcher.overloads.values()):
        if result.objectmode or result.lifted:
            continue  # Python runs it, and reads the globals each time.
        held = _digest(result)
        if held != _fresh_digest(dispatcher, result):
            return held
    return None


def _fresh_digest(dispatcher: Any, result: Any) -> str | None:
    """Compile a result's signature again and return the hash, or None if that fails."""
    function = detached(dispatcher.py_func, dispatcher.py_func.__closure__)
    options = numba_internals.inherited_options(result)
    copy = numba_internals.dispatcher_like(dispatcher, function, options)
    scope = function.__globals__
    scope.update({name: copy for name, value in scope.items() if value is dispatcher})
    try:
        with numba_internals.compiler_lock(), warnings.catch_warnings(action="ignore"):
            copy.compile(result.signature)
    except Exception:  # The current globals do not even fit.
        return None
    [fresh] = copy.overloads.values()
    return _digest(fresh)


def _digest(result: Any) -> str:
    """Return a hash of a compile result's instructions and constant data."""
    # Code from Numba's own cache has only the first of these, so without it it counts as stale.
    text = str(numba_internals.linked_module(result.library) or result.library.get_llvm_str())
    bodies = [body for name, body in _DEFINITION.findall(text) if not name.startswith(_WRAPPERS)]
    parts = {" ".join(_INCIDENTAL.sub("", part).split()) for part in bodies + _DATA.findall(text)}
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()

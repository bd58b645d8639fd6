"""Pickling a user's code so that another process computes what this one would."""

import contextlib
import functools
import inspect
import io
import pickle
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from numba.core.registry import CPUDispatcher
from numba.core.serialize import custom_reduce

from operators.compiler.fingerprint import fingerprint
from operators.compiler.origins import OWN_PACKAGES, is_installed

# What pickling raises for an object that cannot be sent.
FAILURES = (pickle.PicklingError, TypeError, ValueError, AttributeError)


def dumps(content: object, code: Iterable[Any]) -> bytes:
    """The modules that lie beside the functions in `code` go by value, with today's globals."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if type(value) is not CPUDispatcher:
                return super().reducer_override(value)
            # A process keeps each Numba function that it has received, and goes by this name.
            states = value._reduce_states()
            return custom_reduce(
                CPUDispatcher, states | {"uuid": states["uuid"] + fingerprint(value)}
            )

    with _by_value(_modules_beside(code)), io.BytesIO() as stream:
        Pickler(stream).dump(content)
        return stream.getvalue()


def _modules_beside(code: Iterable[Any]) -> list[ModuleType]:
    """The loaded modules in or under the folders of the user's code. Workers may not have them."""
    folders, beside = set(map(_folder_of, code)), []
    for name, module in list(sys.modules.items()) if folders else ():
        file = inspect.getattr_static(module, "__file__", None)
        if not isinstance(file, str) or not file.endswith(".py") or is_installed(file):
            continue
        is_own = name.partition(".")[0] in OWN_PACKAGES
        if module.__name__ == name and not is_own and folders & set(Path(file).resolve().parents):
            beside.append(module)
    return beside


def _folder_of(function: Any) -> Path:
    while isinstance(function, functools.partial):
        function = function.func
    module = sys.modules.get(getattr(function, "__module__", ""))
    code = getattr(inspect.unwrap(function), "__code__", None)
    # Code typed into a notebook has no file, and imports its helpers from the working folder.
    file = getattr(module, "__file__", None) or getattr(code, "co_filename", None)
    return Path(file).resolve().parent if file and Path(file).is_file() else Path.cwd().resolve()


@contextlib.contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)

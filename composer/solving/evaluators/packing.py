"""Packing an objective for other processes, which must compute what this one would."""

import pickle
import sys
from collections.abc import Iterable
from typing import Any

from composer.errors import InputError, warn
from operators.introspection import pickling
from operators.introspection.fingerprint import this_process


def stale_code(names: Iterable[str]) -> str:
    """The warning about an `@njit` function whose machine code is older than its globals."""
    first = next(iter(names))
    return (
        f'Numba compiled "{first}" before a global or a helper that it reads was changed. It keeps '
        f"the old value until you define it again or call {first}.recompile(), and other processes "
        "would see the new."
    )


def pack_objective(content: object, fun: Any, imports: Iterable[str], name: str) -> bytes:
    """Pickle `content`, which holds `fun`, with the modules that `fun` imports as it runs.

    If the user's modules cannot all go by value, fewer are tried.
    """
    late = {module: sys.modules[module] for module in imports}
    every, beside = pickling.sendable_modules([fun])
    attempts = [(late, every), (late, beside), ({}, beside), ({}, [])]
    cause = None
    for modules, by_value in attempts:
        try:
            packed = pickling.dumps_with((content, modules), by_value)
        except pickling.FAILURES as error:
            cause = cause or error
            continue
        if cause:
            warn(
                f"A module of {name} cannot be sent to the workers ({cause}), so they import it. "
                "They do not see what has been set in it since it was imported here."
            )
        imported = tuple(module.__name__ for module in every) if cause else ()
        return pickle.dumps((this_process(), imported, packed))
    raise InputError(
        f"{name} cannot be sent to other processes ({cause}). Use one worker, or create that "
        "object inside the function."
    ) from cause

"""Evaluating a batch in other processes, which must compute what this one would."""

import contextlib
import functools
import importlib
import numbers
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from composer.errors import InputError, shown, warn
from operators.compiler import pickling
from operators.compiler.fingerprint import this_process
from operators.compiler.frozen import outdated
from operators.compiler.identity import identify

# Gives the objective's result for each item.
Mapper = Callable[[Iterable[Any]], Iterable[Any]]


@contextlib.contextmanager
def mapper_for(workers: Any, fun: Any, bound: Callable[[Any], Any]) -> Iterator[Mapper | None]:
    """A parallel `map` of `bound`, which is `fun` with its arguments. None for one worker."""
    is_given = callable(workers) or hasattr(workers, "map")
    is_count = isinstance(workers, numbers.Integral) and (int(workers) > 0 or workers == -1)
    if not is_given and not is_count:
        raise InputError(
            f"workers is {shown(workers)}. Give a count, -1 for all cores, or an executor's map."
        )
    if is_count and workers == 1:
        yield None
        return
    reach = identify(bound)
    if names := outdated(reach.jitted):
        warn(f"{stale_code(names)} So the objective is evaluated in this process alone.")
        yield None
    elif is_given:
        yield functools.partial(workers if callable(workers) else workers.map, bound)
    else:
        import joblib

        packed = pack_objective(bound, fun, reach.imports, "the objective")
        with _sent(packed) as call, joblib.Parallel(workers, return_as="generator") as parallel:
            yield lambda items: parallel(joblib.delayed(call)(item) for item in items)


def stale_code(names: Iterable[str]) -> str:
    first = next(iter(names))
    return (
        f'Numba compiled "{first}" before a global or a helper that it reads was changed. It keeps '
        f"the old value until you define it again or call {first}.recompile(), and other processes "
        "would see the new."
    )


def pack_objective(content: object, fun: Any, imports: Iterable[str], name: str) -> bytes:
    """`content`, which holds `fun`, and the modules that `fun` imports as it runs."""
    late = {module: sys.modules[module] for module in imports}
    every, beside = pickling.sendable_modules([fun])
    attempts: list[tuple[object, list[ModuleType]]] = [
        (late, every),
        (late, beside),
        ({}, beside),
        ({}, []),
    ]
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


def unpack_objective(packed: bytes, job: str) -> tuple[Any, dict[str, ModuleType]]:
    """The content, and the modules to put in `sys.modules` while it runs."""
    sender, imported, packed = pickle.loads(packed)
    if sender == this_process():
        return pickle.loads(packed)[0], {}
    if imported:
        _forget(imported, job)
    content, modules = pickle.loads(packed)
    return content, modules


@functools.lru_cache(maxsize=1)
def _forget(modules: tuple[str, ...], job: str) -> None:
    """Once in each job: a worker that is kept may hold them as they were for an earlier one."""
    for name in set(modules) - {"__main__"}:
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


@contextlib.contextmanager
def _sent(packed: bytes) -> Iterator[Callable[[Any], Any]]:
    """Once, and with our folder and environment, since joblib keeps its workers between runs."""
    with tempfile.TemporaryDirectory(prefix="metacomposer-", ignore_cleanup_errors=True) as folder:
        file = Path(folder, "objective")
        file.write_bytes(pickle.dumps((os.getcwd(), dict(os.environ), sys.path, packed)))
        yield functools.partial(_call, file)


def _call(file: Path, item: Any) -> Any:
    return _received(file)(item)


@functools.lru_cache(maxsize=1)
def _received(file: Path) -> Any:
    folder, environment, sys.path[:], packed = pickle.loads(file.read_bytes())
    os.chdir(folder)
    for name in os.environ.keys() - environment.keys():
        if not name.endswith("_THREADS"):  # joblib shares out the cores with these.
            del os.environ[name]
    os.environ.update(environment)
    bound, modules = unpack_objective(packed, str(file))
    sys.modules.update(modules)
    return bound

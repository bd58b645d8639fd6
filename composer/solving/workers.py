"""Evaluating a batch in other processes, which must compute what this one would."""

import contextlib
import functools
import numbers
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from composer.errors import InputError, shown, warn
from operators.compiler import pickling
from operators.compiler.frozen import outdated
from operators.compiler.identity import identify

# Gives the objective's result for each item.
Mapper = Callable[[Iterable[Any]], Iterable[Any]]
_STARTED = secrets.token_hex(8)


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
    modules = {module: sys.modules[module] for module in imports}
    attempts = (
        lambda: pickling.dumps((content, modules, _this_process()), [fun]),
        lambda: pickling.dumps((content, {}, None), [fun]),
        lambda: pickling.dumps_with((content, {}, None), []),
    )
    cause = None
    for attempt in attempts:
        try:
            packed = attempt()
        except pickling.FAILURES as error:
            cause = cause or error
            continue
        if cause:
            warn(
                f"A module of {name} cannot be sent to the workers ({cause}), so they import it. "
                "They do not see what has been set in it since it was imported here."
            )
        return packed
    raise InputError(
        f"{name} cannot be sent to other processes ({cause}). Use one worker, or create that "
        "object inside the function."
    ) from cause


def unpack_objective(packed: bytes) -> tuple[Any, dict[str, ModuleType]]:
    """The content, and the modules to put in `sys.modules` while it runs."""
    content, modules, sender = pickle.loads(packed)
    return content, {} if sender == _this_process() else modules


def _this_process() -> tuple[str, int]:
    return _STARTED, os.getpid()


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
    bound, modules = unpack_objective(packed)
    sys.modules.update(modules)
    return bound

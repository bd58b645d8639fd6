"""Evaluating a batch in other processes, which must compute what this one would."""

import contextlib
import functools
import numbers
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from composer.errors import InputError, shown, warn
from operators.compiler import pickling
from operators.compiler.fingerprint import reached_from
from operators.compiler.frozen import outdated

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
    elif names := outdated(reached_from(bound)):
        warn(f"{stale_code(names)} So the objective is evaluated in this process alone.")
        yield None
    elif is_given:
        yield functools.partial(workers if callable(workers) else workers.map, bound)
    else:
        import joblib

        with _sent(fun, bound) as call, joblib.Parallel(workers, return_as="generator") as parallel:
            yield lambda items: parallel(joblib.delayed(call)(item) for item in items)


def stale_code(names: Iterable[str]) -> str:
    first = next(iter(names))
    return (
        f'Numba compiled "{first}" before a global or a helper that it reads was changed. It keeps '
        f"the old value until you call {first}.recompile(), and other processes would see the new."
    )


@contextlib.contextmanager
def _sent(fun: Any, bound: Callable[[Any], Any]) -> Iterator[Callable[[Any], Any]]:
    """By value and once, since a worker that imported it would miss what has changed since."""
    with tempfile.TemporaryDirectory(prefix="metacomposer-", ignore_cleanup_errors=True) as folder:
        file = Path(folder, "objective")
        file.write_bytes(_packed(fun, bound))
        yield functools.partial(_call, file)


def _packed(fun: Any, bound: Callable[[Any], Any]) -> bytes:
    try:
        return pickling.dumps(bound, [fun])
    except pickling.FAILURES as error:
        cause = error
    try:
        packed = pickling.dumps(bound, [])
    except pickling.FAILURES:
        raise InputError(
            f"the objective cannot be sent to other processes ({cause}). Use workers=1 or a pool "
            "of threads, or create that object inside the function."
        ) from cause
    warn(
        f"The objective's module cannot be sent to the workers ({cause}), so each imports it "
        "afresh. They do not see what has been changed in it since it was imported."
    )
    return packed


def _call(file: Path, item: Any) -> Any:
    return _received(file)(item)


@functools.lru_cache(maxsize=1)
def _received(file: Path) -> Any:
    return pickle.loads(file.read_bytes())

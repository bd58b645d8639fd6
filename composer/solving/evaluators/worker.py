"""What runs in a worker process. It imports no Numba, so that a worker starts quickly."""

import contextlib
import functools
import importlib
import mmap
import os
import pickle
import secrets
import select
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from multiprocessing import connection
from types import ModuleType
from typing import Any

import numpy as np

from composer.engine.conversion import detached
from composer.solving.evaluators.generators import Generators
from operators.introspection.fingerprint import this_process

# A worker hands back the rest of its points after this long, and leaves when idle for that long.
LONGEST_TURN, LONGEST_IDLE = 0.05, 300.0
_LINGER = 0.0015


def _call(fun: Callable[..., Any], args: tuple[Any, ...], shape: Any, x: Any) -> Any:
    return fun(x if shape is None else shape(x), *args)


def bound(fun: Callable[..., Any], args: tuple[Any, ...], shape: Any) -> Callable[[Any], Any]:
    """The objective as a function of an array alone. `shape` turns that into what it takes."""
    return functools.partial(_call, fun, args, shape) if args or shape else fun


class Failure:
    """An exception, as an answer. In another process it keeps its type if it can, and its trace."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        error, packed = self.error, None
        with contextlib.suppress(Exception):
            packed = cloudpickle.dumps((type(error), error.args))
            packed = cloudpickle.dumps((type(error), error.args, vars(error)))
            pickle.loads(whole := cloudpickle.dumps(error))
            packed = whole
        return _failure, (packed, "".join(traceback.format_exception(error)))


def _failure(packed: bytes | None, trace: str) -> Failure:
    try:
        error = pickle.loads(packed or b"")
        if isinstance(error, tuple):  # Its class cannot be called with its own args.
            kind, args, *fields = error
            error = kind.__new__(kind, *args)
            error.args = args
            vars(error).update(*fields)
    except Exception:
        error = RuntimeError(trace.strip().splitlines()[-1])
    error.__cause__ = RuntimeError(f"in a worker:\n\n{trace}")
    return Failure(error)


class Guarded:
    """The objective for an executor of the user's, which may send it with every point.

    Each of its workers keeps the first copy that it gets, so that the objective's state lasts.
    """

    _kept = threading.local()

    def __init__(
        self, fun: Callable[[Any], Any], generators: Sequence[Any], name: str = ""
    ) -> None:
        self.fun, self.generators = fun, generators
        self.name, self.is_copy = name or secrets.token_hex(8), bool(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Guarded, (self.fun, self.generators, self.name)

    def __call__(self, x: Any) -> Any:
        if not self.is_copy:
            return detached(_answer(self.fun, x, Exception))
        kept = self._kept
        if getattr(kept, "name", None) != self.name:
            kept.name, kept.fun, kept.generators = self.name, self.fun, Generators(self.generators)
        answer = _answer(kept.fun, x, Exception)
        kept.generators.after_call()
        return detached(answer)


def _answer(fun: Callable[[Any], Any], x: Any, caught: type[BaseException]) -> Any:
    try:
        return fun(x)
    except caught as error:
        return Failure(error)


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


class Slate:
    """Shared memory for the answers of a turn, all but the last, which goes by the pipe.

    So a crash or Ctrl-C loses none, and yet the parent is woken only once. It holds the end of
    what has been written, and then each answer after its length.
    """

    BYTES = 2**16

    def __init__(self, path: str) -> None:
        with open(path, "r+b") as file:
            self.memory = mmap.mmap(file.fileno(), self.BYTES)
        self.end = memoryview(self.memory).cast("q")
        self.read_to = 8

    def wipe(self) -> None:
        self.end[0] = self.read_to = 8

    def write(self, message: bytes) -> bool:
        """False if it does not fit."""
        start = self.end[0]
        if (end := start + 8 + len(message)) > self.BYTES:
            return False
        self.memory[start:end] = len(message).to_bytes(8) + message
        self.end[0] = end
        return True

    def unread(self) -> Iterator[bytes]:
        while (start := self.read_to + 8) <= self.end[0]:
            self.read_to = start + int.from_bytes(self.memory[start - 8 : start])
            yield self.memory[start : self.read_to]


def work(handle: int, path: str) -> None:
    """A worker's life. A message is an objective with its surroundings, some points, or None."""
    pipe = getattr(connection, "PipeConnection", connection.Connection)(handle)
    objective, slate = None, Slate(path)
    if os.name == "posix":
        os.set_inheritable(handle, False)
        os.unlink(path)
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
        while objective or pipe.poll(LONGEST_IDLE):
            if (message := pipe.recv()) is None:
                objective = None
            elif objective:
                pipe.send_bytes(_take_turn(slate, *objective, *message))
                _linger(pipe)
            else:
                received = _answer(_receive, message, Exception)
                objective = None if isinstance(received, Failure) else received
                pipe.send(None if objective else received)


def _linger(pipe: Any) -> None:
    """The next points often come at once, and a worker that slept may be woken on a busy core."""
    if hasattr(select, "poll"):
        until, watcher = time.monotonic() + _LINGER, select.poll()
        watcher.register(pipe, select.POLLIN)
        while not watcher.poll(0) and time.monotonic() < until:
            os.sched_yield()


def _receive(message: tuple[Any, ...]) -> tuple[Callable[[Any], Any], Generators]:
    """A worker is kept between runs, so it takes on the folder and the environment of each."""
    folder, environment, sys.path[:], packed = message
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    (fun, generators), modules = unpack_objective(packed, secrets.token_hex(8))
    sys.modules.update(modules)
    return fun, Generators(generators)


def _take_turn(
    slate: Slate,
    fun: Callable[[Any], Any],
    generators: Generators,
    points: bytearray,
    shape: tuple[int, ...],
    drawn: set[int],
) -> bytes:
    """Gives the last answer. Each goes with the number of items after it."""
    generators.set_apart(drawn)
    items = np.ndarray(shape, np.float64, points)
    until, message = time.monotonic() + LONGEST_TURN, b""
    for count, item in enumerate(items, 1):
        answer = _answer(fun, item, BaseException)
        message = _packed(answer, len(items) - count, generators.after_call())
        is_last = count == len(items) or isinstance(answer, Failure) or time.monotonic() > until
        if is_last or not slate.write(message):
            break
    if sys.stdout:
        sys.stdout.flush()
    return message


def _packed(answer: Any, *rest: Any) -> bytes:
    if isinstance(answer, float):
        return pickle.dumps((float(answer), *rest))
    import cloudpickle

    packed = _answer(cloudpickle.dumps, (answer, *rest), Exception)
    return packed if isinstance(packed, bytes) else pickle.dumps((packed, *rest))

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

from composer.engine.conversion import TimedAnswer, detached
from composer.solving.evaluators.generators import Generators
from operators.introspection.fingerprint import this_process

# A worker hands back the rest of its points after this long, and leaves when idle for that long.
LONGEST_TASK, LONGEST_IDLE = 0.05, 300.0
_SPIN_SECONDS = 0.0015


def _call(fun: Callable[..., Any], args: tuple[Any, ...], convert: Any, x: Any) -> Any:
    return fun(x if convert is None else convert(x), *args)


def bind(fun: Callable[..., Any], args: tuple[Any, ...], convert: Any) -> Callable[[Any], Any]:
    """The objective as a function of an array alone. `convert` turns that into what it takes."""
    return functools.partial(_call, fun, args, convert) if args or convert else fun


def timed(fun: Callable[[Any], Any], x: Any) -> TimedAnswer:
    began = time.perf_counter()
    answer = fun(x)
    return TimedAnswer(detached(answer), time.perf_counter() - began)


class Failure:
    """An exception, as an answer. When pickled it keeps its traceback, and its type if it can."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        error, packed = self.error, None
        with contextlib.suppress(Exception):  # Each form is fuller than the last, and may fail.
            packed = cloudpickle.dumps((type(error), error.args))
            packed = cloudpickle.dumps((type(error), error.args, vars(error)))
            pickle.loads(intact := cloudpickle.dumps(error))
            packed = intact
        return _failure, (packed, "".join(traceback.format_exception(error)))


def _failure(packed: bytes | None, trace: str) -> Failure:
    """Unpickle a `Failure`. An exception that cannot be rebuilt becomes a `RuntimeError`."""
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


class MappedObjective:
    """The objective as a user's `map` gets it. It returns an exception as a `Failure`.

    An executor may send it with every point. Each of its workers keeps the first copy that it gets,
    so that the objective's state lasts.
    """

    _kept = threading.local()

    def __init__(self, fun: Callable[..., Any], generators: Sequence[Any], name: str = "") -> None:
        self.fun, self.generators = fun, generators
        self.name, self.is_copy = name or secrets.token_hex(8), bool(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return MappedObjective, (self.fun, self.generators, self.name)

    def __call__(self, x: Any) -> Any:
        if not self.is_copy:
            return detached(answer_of(self.fun, x, Exception))
        kept = self._kept
        if getattr(kept, "name", None) != self.name:
            kept.name, kept.fun, kept.generators = self.name, self.fun, Generators(self.generators)
        answer = answer_of(kept.fun, x, Exception)
        kept.generators.after_call()
        return detached(answer)


def answer_of(fun: Callable[[Any], Any], x: Any, caught: type[BaseException]) -> Any:
    """Return `fun(x)`, or a `Failure` if that raises an exception of the type `caught`."""
    try:
        return fun(x)
    except caught as error:
        return Failure(error)


def unpack_objective(packed: bytes, job: str) -> tuple[Any, dict[str, ModuleType]]:
    """Return what `pack_objective` packed, and the modules to put in `sys.modules` for it."""
    sender, imported, packed = pickle.loads(packed)
    if sender == this_process():
        return pickle.loads(packed)[0], {}
    if imported:
        _unload(imported, job)
    return pickle.loads(packed)


@functools.lru_cache(maxsize=1)
def _unload(modules: tuple[str, ...], job: str) -> None:
    """Unload these modules, once in each job: a reused worker may hold them from an earlier one."""
    for name in set(modules) - {"__main__"}:
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


class AnswerBuffer:
    """Shared memory for the answers of a task, all but the last, which goes by the pipe.

    So a crash or Ctrl-C loses none, and yet the parent is woken only once. It holds the end of
    what has been written, and then each answer after its length.
    """

    BYTES = 2**16

    def __init__(self, path: str) -> None:
        with open(path, "r+b") as file:
            self.memory = mmap.mmap(file.fileno(), self.BYTES)
        self.end = memoryview(self.memory).cast("q")
        self.read_to = 8

    def clear(self) -> None:
        self.end[0] = self.read_to = 8

    def write(self, message: bytes) -> bool:
        """Append a message, or return false if it does not fit."""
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
    """A worker's main loop. A message is an objective with its surroundings, a task, or None."""
    pipe = getattr(connection, "PipeConnection", connection.Connection)(handle)
    objective, buffer = None, AnswerBuffer(path)
    if os.name == "posix":
        os.set_inheritable(handle, False)
        os.unlink(path)
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
        while objective or pipe.poll(LONGEST_IDLE):
            if (message := pipe.recv()) is None:
                objective = None
            elif objective:
                pipe.send_bytes(_do_task(buffer, objective, message))
                _spin(pipe)
            else:
                received = answer_of(_receive, message, Exception)
                objective = None if isinstance(received, Failure) else received
                pipe.send(None if objective else received)


def _spin(pipe: Any) -> None:
    """Spin briefly for the next task, since a worker that slept may be woken on a busy core."""
    if hasattr(select, "poll"):
        until, watcher = time.monotonic() + _SPIN_SECONDS, select.poll()
        watcher.register(pipe, select.POLLIN)
        while not watcher.poll(0) and time.monotonic() < until:
            os.sched_yield()


def _receive(message: tuple[Any, ...]) -> tuple[Callable[[Any], Any], Generators]:
    """Load an objective, and take on the folder and the environment of its run."""
    folder, environment, sys.path[:], packed = message
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    (fun, generators), modules = unpack_objective(packed, secrets.token_hex(8))
    sys.modules.update(modules)
    return fun, Generators(generators)


def _do_task(buffer: AnswerBuffer, objective: tuple[Any, Generators], task: Any) -> bytes:
    """Evaluate a task's points, and return the message with the last answer.

    Each message also holds the number of items left, and the generators newly found to be drawn
    from.
    """
    fun, generators = objective
    points, shape, drawn = task
    generators.reseed_once(drawn)
    items = np.ndarray(shape, np.float64, points)
    until, message = time.monotonic() + LONGEST_TASK, b""
    for count, item in enumerate(items, 1):
        answer = answer_of(fun, item, BaseException)
        message = _packed(answer, len(items) - count, generators.after_call())
        is_last = count == len(items) or isinstance(answer, Failure) or time.monotonic() > until
        if is_last or not buffer.write(message):
            break
    if sys.stdout:
        sys.stdout.flush()
    return message


def _packed(answer: Any, *rest: Any) -> bytes:
    """Pickle an answer with the rest of its message, or else the failure to do so."""
    if isinstance(answer, float):
        return pickle.dumps((float(answer), *rest))
    import cloudpickle

    packed = answer_of(cloudpickle.dumps, (answer, *rest), Exception)
    if isinstance(packed, Failure):
        packed = answer_of(cloudpickle.dumps, (_with_plain_outputs(answer), *rest), Exception)
    return packed if isinstance(packed, bytes) else pickle.dumps((packed, *rest))


def _with_plain_outputs(answer: Any) -> Any:
    """Replace each extra output that cannot be pickled by its `repr`, so that the value is kept."""
    import cloudpickle

    if isinstance(answer, TimedAnswer):
        return TimedAnswer(_with_plain_outputs(answer.answer), answer.duration)
    if not (isinstance(answer, tuple | list) and answer and isinstance(answer[-1], dict)):
        return answer
    fails = {
        n
        for n, v in answer[-1].items()
        if isinstance(answer_of(cloudpickle.dumps, v, Exception), Failure)
    }
    return *answer[:-1], {n: repr(v) if n in fails else v for n, v in answer[-1].items()}

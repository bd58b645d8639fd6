"""Threads for a compiled objective. They share out each batch without returning to Python.

Waking a thread takes longer than a quick objective does. So a helper thread spins while it waits
for the next batch, and sleeps only when none has come for a while. Each thread claims one trial at
a time, by its status.
"""

import copy
import functools
import pickle
import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from composer.engine.steps.executor import BUSY, DONE, NEEDS_CONSTRAINTS, NEEDS_VALUE, OFFERED
from composer.errors import InputError
from composer.solving.evaluators import compiled, generators, serial, worker
from composer.solving.evaluators.compiled import CompiledCalls, Workspace, compile_for, inlined
from composer.solving.job import Job
from operators.compiler.lowering.atomics import claim, peek, publish
from operators.compiler.lowering.clock import now
from operators.compiler.lowering.state import state_at
from operators.core.state import Integers

# The words of the shared `control` array: a count of the batches, and whether all must stop.
BATCHES, HALT = range(2)
_SPIN_NANOSECONDS, _SLEEP_SECONDS = 2_000_000, 0.0005


def copied(value: Any) -> Any:
    """Copy args for another thread, which may write to its arrays and draws numbers of its own."""
    shared = {id(each): each for each in _leaves(value) if _is_read_only(each)}
    try:
        own = copy.deepcopy(value, shared)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"args cannot be copied for each thread ({error}). Use one worker, or pass numbers, "
            "arrays and tuples."
        ) from None
    for leaf in _leaves(own):
        if isinstance(leaf, np.random.Generator):
            generators.reseed(leaf)
    return own


def _leaves(value: Any) -> Iterable[Any]:
    if not isinstance(value, tuple):
        return [value]
    return [leaf for item in value for leaf in _leaves(item)]


def _is_read_only(value: Any) -> bool:
    return callable(value) or (isinstance(value, np.ndarray) and not value.flags.writeable)


@functools.lru_cache(maxsize=32)
def _thread_functions(answer: Any, final: int) -> tuple[Any, Any, Any]:
    """Make the main thread's function, the helpers' loop, and the first again for Python.

    `final` is the status of a trial once `answer` has been called for it.
    """

    @inlined
    def take_trials(state: Any, work: Workspace, control: Any, start: float, until: int) -> None:
        """Claim and evaluate offered trials, beginning `start` of the way through the batch."""
        statuses, first, count = state.trial_status, state.first, state.last - state.first
        for k in range(count):
            t = first + (k + int(start * count)) % count
            if peek(statuses, t) == OFFERED and claim(statuses, t, OFFERED, BUSY):
                work.cursor[0] = t
                answer(state, state.points, state.trial_funs, t, work)
                publish(statuses, t, final)
                if peek(control, HALT) or now(state.clock) >= until:
                    break

    @inlined
    def share_batch(state: Any, work: Workspace, control: Integers) -> bool:
        """Offer the waiting trials, evaluate some, and wait for the rest. False if paused first."""
        statuses = state.trial_status
        for t in range(state.first, state.last):
            if statuses[t] == NEEDS_VALUE:
                publish(statuses, t, OFFERED)
        if state.last - state.first > 1:
            publish(control, BATCHES, control[BATCHES] + 1)
        take_trials(state, work, control, 0.0, state.pause_at)
        for t in range(state.first, state.last):
            while peek(statuses, t) < final:
                if peek(control, HALT) or now(state.clock) >= state.pause_at:
                    return False
        return True

    @compiled.entry_point
    def assist(address: int, work: Workspace, control: Integers, start: float) -> int:
        """Help with each new batch until none comes for a while. Return the last one's count."""
        state, seen, until = state_at(address), -1, 0
        while not peek(control, HALT):
            latest = peek(control, BATCHES)
            if latest != seen:
                take_trials(state, work, control, start, state.start_time + state.max_time)
                seen, until = latest, now(state.clock) + _SPIN_NANOSECONDS
            elif now(state.clock) >= until:
                break
        return seen

    def from_python(address: int, work: Workspace, control: Integers) -> bool:
        return share_batch(state_at(address), work, control)

    return share_batch, assist, compiled.entry_point(from_python)


class ThreadEvaluator(serial.Evaluator):
    """Evaluates an `@njit` objective in the calling thread and in helper threads.

    `share_batch` is the calling thread's part, for a compiled loop to call.
    """

    def __init__(self, code: CompiledCalls, fun: Any, args: tuple[Any, ...], count: int) -> None:
        self.job, self.workspace = code.job, code.new_workspace(args)
        self.control = np.zeros(16, np.int64)
        workspaces = [code.new_workspace(args, copied) for _ in range(count - 1)]
        answer, final = code.trial_caller(fun), DONE if code.has_late else NEEDS_CONSTRAINTS
        self.share_batch, assist, self._from_python = _thread_functions(answer, final)
        self._assist = compile_for(assist, 0, self.workspace, self.control, 0.0)
        self._errors: list[BaseException] = []
        self._is_closed = False
        self._locks = [threading.Lock() for _ in workspaces]
        starts = [index / count for index in range(1, count)]
        for arguments in zip(workspaces, starts, self._locks, strict=True):
            threading.Thread(target=self._help, args=arguments, daemon=True).start()

    def _help(self, work: Workspace, start: float, lock: threading.Lock) -> None:
        """A helper thread's main loop. It holds its lock while it is in compiled code."""
        seen, control = 0, self.control
        while not self._is_closed:
            if control[HALT] or control[BATCHES] == seen:
                time.sleep(_SLEEP_SECONDS)
                continue
            with lock:
                try:
                    seen = self._assist(self.job.run.state.address, work, control, start)
                except Exception as error:
                    seen = -1
                    try:
                        self.job.fail(work.cursor[0], error)
                    except Exception:
                        self._errors.append(error)
                        control[HALT] = 1

    def raise_errors(self) -> None:
        """Raise the first exception of any helper thread."""
        if self._errors:
            error, self._errors = self._errors[0], []
            raise error

    def compile_for_python(self) -> None:
        """Compile `share_batch` for `evaluate` to call, in a job that Python drives."""
        self._from_python = compile_for(self._from_python, 0, self.workspace, self.control)

    def evaluate(self) -> None:
        try:
            self._from_python(self.job.run.state.address, self.workspace, self.control)
        except Exception as error:
            self.job.fail(self.workspace.cursor[0], error)
        self.raise_errors()

    def drain(self, hurried: bool) -> None:
        """Wait for the calls under way, even if `hurried`: compiled code cannot be interrupted."""
        self.control[HALT] = 1
        for lock in self._locks:
            with lock:
                pass
        statuses = self.job.waiting_status
        statuses[(statuses == OFFERED) | (statuses == BUSY)] = NEEDS_VALUE
        self.control[HALT] = self._is_closed

    def close(self) -> None:
        self._is_closed = True
        self.drain(True)


@functools.lru_cache(maxsize=32)
def _without_gil(code: compiled.Code) -> Any:
    [fun] = code.functions
    return numba.njit(nogil=True)(lambda rows, args: fun(rows, *args))


class BatchThreadEvaluator(serial.MapEvaluator):
    """Evaluates a vectorised `@njit` objective in threads, with a chunk of the batch for each."""

    def __init__(self, job: Job, fun: Any, copies: list[tuple[Any, ...]]) -> None:
        own, released = threading.local(), _without_gil(compiled.code_of([fun]))
        convert = job.naming.columns
        compile_for(released, convert(np.zeros((1, job.run.space.dim))), copies[0])
        self.pool = ThreadPoolExecutor(len(copies), "", lambda: setattr(own, "args", copies.pop()))
        call = worker.MappedObjective(lambda rows: released(convert(rows), own.args), ())
        super().__init__(job, functools.partial(self.pool.map, call), vectorized=True)
        self.max_chunks = len(copies)

    def close(self) -> None:
        self.pool.shutdown(cancel_futures=True)

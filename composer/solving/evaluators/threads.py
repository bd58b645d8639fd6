"""Threads for a compiled objective. They share out each batch without returning to Python.

Waking a thread takes longer than a quick objective does. So a helper watches for the next batch,
and sleeps only when none has come for a while. Each thread claims one trial at a time by its mark.
"""

import copy
import functools
import pickle
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from composer.engine.steps.executor import BUSY, OFFERED, WANTED
from composer.errors import InputError
from composer.solving.evaluators.compiled import Code, Compiled, Kit, code_of, inner, outer, ready
from composer.solving.evaluators.generators import reseed
from composer.solving.evaluators.serial import Mapped, Source
from composer.solving.evaluators.worker import Guarded
from composer.solving.job import Job
from operators.compiler.lowering.atomics import claim, peek, publish
from operators.compiler.lowering.clock import now
from operators.compiler.lowering.state import state_at
from operators.core.state import Integers

# The words of the board: a count of the batches, and whether all must stop claiming trials.
BATCHES, HALT = range(2)
_WATCH_NANOSECONDS, _NAP_SECONDS = 2_000_000, 0.0005


def copied(value: Any) -> Any:
    """Args for another thread: it may write to its arrays, and draws numbers of its own."""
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
            reseed(leaf)
    return own


def _leaves(value: Any) -> Iterable[Any]:
    return (
        [leaf for item in value for leaf in _leaves(item)] if isinstance(value, tuple) else [value]
    )


def _is_read_only(value: Any) -> bool:
    return callable(value) or (isinstance(value, np.ndarray) and not value.flags.writeable)


@functools.lru_cache(maxsize=32)
def _sharers(answer: Any, final: int) -> tuple[Any, Any, Any]:
    @inner
    def share(state: Any, kit: Kit, board: Integers, start: float, until: int) -> None:
        marks, first, count = state.trial_status, state.first, state.last - state.first
        for k in range(count):
            t = first + (k + int(start * count)) % count
            if peek(marks, t) == OFFERED and claim(marks, t, OFFERED, BUSY):
                kit.cursor[0] = t
                answer(state, state.points, state.trial_funs, t, kit)
                publish(marks, t, final)
                if peek(board, HALT) or now(state.clock) >= until:
                    break

    @inner
    def lead(state: Any, kit: Kit, board: Integers) -> bool:
        marks = state.trial_status
        for t in range(state.first, state.last):
            if marks[t] == WANTED:
                publish(marks, t, OFFERED)
        if state.last - state.first > 1:
            publish(board, BATCHES, board[BATCHES] + 1)
        share(state, kit, board, 0.0, state.pause_at)
        for t in range(state.first, state.last):
            while peek(marks, t) < final:
                if peek(board, HALT) or now(state.clock) >= state.pause_at:
                    return False
        return True

    @outer
    def assist(address: int, kit: Kit, board: Integers, start: float) -> int:
        state, seen, until = state_at(address), -1, 0
        while not peek(board, HALT):
            latest = peek(board, BATCHES)
            if latest != seen:
                share(state, kit, board, start, state.start_time + state.max_time)
                seen, until = latest, now(state.clock) + _WATCH_NANOSECONDS
            elif now(state.clock) >= until:
                break
        return seen

    return lead, assist, outer(lambda address, kit, board: lead(state_at(address), kit, board))


class Team(Source):
    """The calling thread leads. `lead` is its part, for a compiled loop to call."""

    def __init__(self, job: Job, code: Compiled, fun: Any, kits: list[Kit]) -> None:
        self.job, self.kit, self.board = job, kits[0], np.zeros(16, np.int64)
        self.lead, assist, self._lead_alone = _sharers(code.answer(fun), code.final_mark)
        self._assist = ready(assist, 0, self.kit, self.board, 0.0)
        self._errors: list[BaseException] = []
        self._is_closed = False
        self._locks = [threading.Lock() for _ in kits[1:]]
        starts = [number / len(kits) for number in range(1, len(kits))]
        for arguments in zip(kits[1:], starts, self._locks, strict=True):
            threading.Thread(target=self._help, args=arguments, daemon=True).start()

    def _help(self, kit: Kit, start: float, lock: threading.Lock) -> None:
        seen, board = 0, self.board
        while not self._is_closed:
            if board[HALT] or board[BATCHES] == seen:
                time.sleep(_NAP_SECONDS)
                continue
            with lock:
                try:
                    seen = self._assist(self.job.run.state.address, kit, board, start)
                except Exception as error:
                    seen = -1
                    try:
                        self.job.fail(kit.cursor[0], error)
                    except Exception:
                        self._errors.append(error)
                        board[HALT] = 1

    def raise_errors(self) -> None:
        if self._errors:
            error, self._errors = self._errors[0], []
            raise error

    def compile_alone(self) -> None:
        """For a job that Python drives."""
        self._lead_alone = ready(self._lead_alone, 0, self.kit, self.board)

    def serve(self) -> None:
        try:
            self._lead_alone(self.job.run.state.address, self.kit, self.board)
        except Exception as error:
            self.job.fail(self.kit.cursor[0], error)
        self.raise_errors()

    def drain(self, hurried: bool) -> None:
        """Compiled code cannot be interrupted, so it always waits."""
        self.board[HALT] = 1
        for lock in self._locks:
            with lock:
                pass
        marks = self.job.marks
        marks[(marks == OFFERED) | (marks == BUSY)] = WANTED
        self.board[HALT] = self._is_closed

    def close(self) -> None:
        self._is_closed = True
        self.drain(True)


@functools.lru_cache(maxsize=32)
def _without_gil(code: Code) -> Any:
    [fun] = code.functions
    return numba.njit(nogil=True)(lambda rows, args: fun(rows, *args))


class Pieces(Mapped):
    """Threads for a compiled objective that takes rows of points."""

    def __init__(self, job: Job, fun: Any, copies: list[tuple[Any, ...]]) -> None:
        own, released = threading.local(), _without_gil(code_of([fun]))
        ready(released, np.empty((1, job.run.space.dim)), copies[0])
        self.pool = ThreadPoolExecutor(len(copies), "", lambda: setattr(own, "args", copies.pop()))
        call: Callable[[Any], Any] = Guarded(lambda rows: released(rows, own.args), ())
        super().__init__(job, functools.partial(self.pool.map, call), True, len(copies))

    def close(self) -> None:
        self.pool.shutdown(cancel_futures=True)

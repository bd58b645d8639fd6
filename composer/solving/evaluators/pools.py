"""Pools, which make one call at a time in each worker, and give each answer as soon as it comes.

Asynchronous runs need that, and so do `timeout` and a record's file. Other runs hand out several
points at once, which costs less.
"""

import abc
import contextlib
import math
import queue
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from composer.engine.steps.executor import BUSY, NEEDS_VALUE
from composer.solving.evaluators.serial import Evaluator, MapEvaluator, store_all
from composer.solving.evaluators.worker import Failure, answer_of
from composer.solving.job import Job
from operators.core.state import Reals

POLL_SECONDS = 0.05
Finished = list[tuple[Any, Any]]


class Pool(abc.ABC):
    """Some workers. Each call has a key of its caller's, with which its answer comes back."""

    size: float

    @property
    @abc.abstractmethod
    def busy(self) -> int:
        """The number of calls under way."""

    @property
    def free(self) -> bool:
        """Whether it can take another call now."""
        return self.busy < self.size

    @abc.abstractmethod
    def submit(self, key: Any, points: Reals) -> None:
        """Begin a call with a point, or with rows of them."""

    @abc.abstractmethod
    def collect(self, seconds: float) -> Finished:
        """Wait at most this long for a call to end, and return the key and the answer of each."""

    def cancel(self) -> list[Any]:
        """Withdraw the calls that have not begun, and return their keys."""
        return []

    def close(self) -> None:
        """Release the workers, and abandon any calls."""
        self.cancel()

    def collect_after_interrupt(self) -> Finished:
        """Return the calls that have already succeeded, without waiting.

        Ctrl-C reaches the workers too, and what it makes fail must be tried again.
        """
        return [each for each in self.collect(0.0) if not isinstance(each[1], Failure)]


class SerialPool(Pool):
    """This thread, as a pool of one."""

    def __init__(self, fun: Callable[[Any], Any]) -> None:
        self.fun, self.size = fun, 1
        self._waiting: list[tuple[Any, Reals]] = []

    @property
    def busy(self) -> int:
        return len(self._waiting)

    def submit(self, key: Any, points: Reals) -> None:
        self._waiting.append((key, points.copy()))

    def collect(self, seconds: float) -> Finished:
        waiting, self._waiting = self._waiting, []
        return [(key, answer_of(self.fun, points, Exception)) for key, points in waiting]

    def cancel(self) -> list[Any]:
        waiting, self._waiting = self._waiting, []
        return [key for key, _ in waiting]


class FuturePool(Pool):
    """An executor of the user's, such as one of `concurrent.futures` or a Dask client's."""

    def __init__(self, executor: Any, fun: Callable[[Any], Any], size: float) -> None:
        self.executor, self.fun, self.size = executor, fun, size
        self._futures: dict[object, tuple[Any, Any]] = {}
        self._ended = queue.SimpleQueue[object]()

    @property
    def busy(self) -> int:
        return len(self._futures)

    def submit(self, key: Any, points: Reals) -> None:
        token, future = object(), self.executor.submit(self.fun, points.copy())
        self._futures[token] = key, future
        future.add_done_callback(lambda _: self._ended.put(token))

    def collect(self, seconds: float) -> Finished:
        tokens = []
        with contextlib.suppress(queue.Empty):
            tokens.append(self._ended.get(timeout=min(seconds, POLL_SECONDS)))
            while True:
                tokens.append(self._ended.get_nowait())
        ended = [self._futures.pop(token) for token in tokens if token in self._futures]
        return [(key, _result_of(future)) for key, future in ended]

    def cancel(self) -> list[Any]:
        cancelled = [token for token, (_, future) in self._futures.items() if future.cancel()]
        return [self._futures.pop(token)[0] for token in cancelled]


def _result_of(future: Any) -> Any:
    """A future's answer, or the executor's own failure to get one."""
    try:
        return future.result()
    except BaseException as error:
        return Failure(error)


class PoolEvaluator(Evaluator):
    """Evaluates a batch through a pool, and returns as soon as it has stored any answer."""

    def __init__(self, job: Job, pool: Pool, vectorized: bool) -> None:
        self.job, self.pool, self.vectorized = job, pool, vectorized

    def evaluate(self) -> None:
        job, pool = self.job, self.pool
        rows = job.rows(NEEDS_VALUE)
        chunks: Any = rows
        if self.vectorized:
            count = MapEvaluator.max_chunks if pool.size == math.inf else int(pool.size)
            chunks = [] if pool.busy else job.chunker.chunks(rows, count)
        for chunk in chunks:
            if not pool.free:
                break
            job.run.trial_status[chunk] = BUSY
            pool.submit(chunk, job.run.state.points[chunk])
        if pool.busy or len(rows):
            seconds = (job.run.state.pause_at - time.monotonic_ns()) / 1e9
            self._store(pool.collect(float(np.clip(seconds, 0.001, POLL_SECONDS))))

    def _store(self, finished: Finished) -> None:
        store_all(self.job, [k for k, _ in finished], [a for _, a in finished], self.vectorized)

    def drain(self, hurried: bool) -> None:
        for chunk in self.pool.cancel():
            self.job.run.trial_status[chunk] = NEEDS_VALUE
        finished: Finished = []
        try:
            while self.pool.busy and not hurried:
                finished += self.pool.collect(math.inf)
            if hurried:
                finished = self.pool.collect_after_interrupt()
        finally:
            self._store(finished)

    def close(self) -> None:
        self.pool.close()

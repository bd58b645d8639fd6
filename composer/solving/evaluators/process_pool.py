"""Our own worker processes as a pool, in which a call can have a time limit."""

import math
import time
from multiprocessing.connection import wait
from typing import Any

from composer.errors import CallTimeoutError
from composer.solving.evaluators.pools import POLL_SECONDS, Finished, Pool
from composer.solving.evaluators.processes import Worker, WorkerGroup
from composer.solving.evaluators.worker import Failure
from operators.core.state import Reals


class ProcessPool(Pool):
    """Makes calls in worker processes, and replaces one that crashes or runs out of time."""

    def __init__(self, group: WorkerGroup, timeout: float | None) -> None:
        self.group, self.size, self.timeout = group, len(group.workers), timeout or math.inf
        self._deadlines: dict[Worker, float] = {}
        self._loading: set[Worker] = set()
        """The new workers that have yet to load the objective. No other waits for them."""

    @property
    def busy(self) -> int:
        return len(self._deadlines)

    @property
    def free(self) -> bool:
        most = 1 if self.group.is_first_call else self.size
        return self.busy < min(most, self.size - len(self._loading))

    def submit(self, key: Any, points: Reals) -> None:
        worker = next(w for w in self.group.workers if not (w.chunks or w in self._loading))
        worker.buffer.clear()
        worker.chunks.append(key)
        self._deadlines[worker] = time.monotonic() + self.timeout
        worker.send_task(self.group.task_of(points[None]))

    def collect(self, seconds: float) -> Finished:
        waiting = [*self._deadlines, *self._loading]
        left = min(self._deadlines.values(), default=math.inf) - time.monotonic()
        ready = wait([each.pipe for each in waiting], max(min(seconds, left, POLL_SECONDS), 0))
        finished, now = [], time.monotonic()
        for worker in waiting:
            is_ready = worker.pipe in ready
            if worker in self._loading:
                if is_ready:
                    self.group.check_loaded(worker)
                    self._loading.remove(worker)
            elif is_ready or not ready or now >= self._deadlines[worker]:
                finished += self._answer_of(worker, is_ready, now)
        return finished

    def _answer_of(self, worker: Worker, is_ready: bool, now: float) -> Finished:
        """Return a worker's call with its answer, if that has ended or is out of time."""
        key, message = worker.chunks[0], next(worker.new_answers(is_ready), None)
        if message is None and now < self._deadlines[worker]:
            return []
        del self._deadlines[worker]
        if message is None:
            answer = Failure(CallTimeoutError(f"a call took over {self.timeout:g} s (timeout)"))
        else:
            _, (answer, _, drawn) = message
            self.group.note_drawn(drawn)
        if message is None or worker.process.returncode is not None:
            self._loading.add(self.group.start_in_place_of(worker))
        else:
            worker.chunks.clear()
        return [(key, answer)]

    def close(self) -> None:
        for worker in self._loading:
            self.group.remove(worker)
        self.group.close()

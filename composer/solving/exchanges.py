"""The two ways in which an `Optimizer` hands out points and takes their values back.

Both know a point by its index among the `pending` ones.
"""

import math
from typing import Any

import numpy as np

from composer.engine.steps.executor import NEEDS_CONSTRAINTS, NEEDS_VALUE, Signal
from composer.solving.asynchronous.job import AsynchronousJob
from composer.solving.inputs.answers import Answers
from composer.solving.job import Job
from operators.core.state import Reals

# As the number of points that were last asked for: all that wait.
ALL = -1


class BatchExchange:
    """Hands out one batch at a time. `count` is how many of its points were last asked for."""

    def __init__(self, job: Job, count: int | None) -> None:
        self.job, self._count, self._is_ready = job, count, False
        self.is_over()

    def is_over(self) -> bool:
        """Advance the run until it needs values or is over. After Ctrl-C, the next call goes on."""
        job = self.job
        while not self._is_ready:
            signal = job.advance()
            if signal == Signal.NEEDS_VALUES:
                job.prepare()
                job.call_constraints_for(math.inf)
                self._is_ready = not job.hand_over()
            else:
                self._is_ready = signal >= Signal.EVALUATIONS
        return job.is_over

    was_over = is_over

    def pending(self) -> Reals:
        return self.job.run.state.points[[] if self.is_over() else self.job.rows(NEEDS_VALUE)]

    def ask(self, count: int | None) -> Reals:
        self._count = ALL if count is None else count
        return self.pending()[:count]

    def asked(self) -> list[int] | None:
        """The points of the last `ask`, unless some have been told since."""
        waiting = list(range(len(self.job.rows(NEEDS_VALUE))))
        return (
            None
            if self._count is None
            else waiting
            if self._count == ALL
            else waiting[: self._count]
        )

    def tell(self, indices: list[int], answers: Answers) -> None:
        job = self.job
        job.store(rows := job.rows(NEEDS_VALUE)[indices], answers)
        try:
            if len(rows) and job.constraints.late:
                job.call_constraints(rows)
        except BaseException:
            # So that they can be told again.
            job.waiting_status[job.waiting_status == NEEDS_CONSTRAINTS] = NEEDS_VALUE
            raise
        self._count, self._is_ready = None, False
        self.is_over()

    def to_bytes(self) -> bytes:
        self.is_over()
        return self.job.to_bytes(asked=ALL if self._count is None else self._count)


class AsynchronousExchange:
    """Hands out new points at any time. `numbers` are the calls that were last asked for."""

    def __init__(self, job: AsynchronousJob, numbers: Any) -> None:
        self.job, self._numbers = job, numbers if isinstance(numbers, list) else None
        self._was_over = job.is_over

    def is_over(self) -> bool:
        self._was_over = self.job.is_over
        return self._was_over

    def was_over(self) -> bool:
        """Whether it was over when the user could last see that. It may end at any moment."""
        return self._was_over

    def _points_of(self, calls: Any) -> Reals:
        return np.array([call.point for call in calls]).reshape(-1, self.job.run.space.dim)

    def pending(self) -> Reals:
        return self._points_of(self.job.calls.values())

    def ask(self, count: int | None) -> Reals:
        calls: list[Any] = []
        try:
            wanted = self.job.search.mode.batch if count is None else count
            while len(calls) < wanted and (call := self.job.next_call()):
                calls.append(call)
        except BaseException:
            self.job.returned += calls[::-1]  # The user has not got them.
            raise
        self._numbers = [call.number for call in calls]
        return self._points_of(calls)

    def asked(self) -> list[int] | None:
        """The points of the last `ask`, unless some of them have been told since."""
        indices = {number: k for k, number in enumerate(self.job.calls)}
        if self._numbers is None or not indices.keys() >= set(self._numbers):
            return None
        return [indices[number] for number in self._numbers]

    def tell(self, indices: list[int], answers: Answers) -> None:
        calls, (table, extras) = list(self.job.calls.values()), answers
        for k, index in enumerate(indices):
            self.job.finish(calls[index], Answers(table[k : k + 1], extras and extras[k : k + 1]))
        self.is_over()

    def to_bytes(self) -> bytes:
        return self.job.to_bytes(asked=self._numbers)


def exchange_for(job: Job, asked: Any) -> BatchExchange | AsynchronousExchange:
    """Return the exchange that suits a job. `asked` is its note of the last `ask`."""
    if isinstance(job, AsynchronousJob):
        return AsynchronousExchange(job, asked)
    return BatchExchange(job, asked)

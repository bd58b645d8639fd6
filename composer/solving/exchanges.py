"""The two ways in which an `Optimizer` hands out points and takes their values back.

Both know a waiting point by a number: its trial's row, or its call's.
"""

import math
from typing import Any

import numpy as np

from composer.engine.steps.executor import NEEDS_CONSTRAINTS, NEEDS_VALUE, Signal
from composer.solving.asynchronous.job import AsynchronousJob, Call
from composer.solving.inputs.answers import Answers
from composer.solving.job import OVER, Job
from operators.core.state import Integers, Reals

# As the number of points that were last asked for: all that wait.
ALL = 2**62
_NEEDS_VALUES, _NONE = int(Signal.NEEDS_VALUES), np.empty(0, np.int64)


class BatchExchange:
    """Hands out one batch at a time. `count` is how many of its points were last asked for."""

    def __init__(self, job: Job, count: int | None) -> None:
        self.job, self._count = job, count
        self._rows: Integers | None = None
        """The trials that need values, which are none once the run is over."""
        self.waiting()

    def waiting(self) -> Integers:
        """Advance the run until it needs values or is over. After Ctrl-C, the next call goes on."""
        job = self.job
        while self._rows is None:
            signal = job.advance()
            if signal == _NEEDS_VALUES:
                job.prepare()
                job.call_constraints_for(math.inf)
                self._rows = None if job.hand_over() else job.rows(NEEDS_VALUE)
            elif signal >= OVER:
                self._rows = _NONE
        return self._rows

    def is_over(self) -> bool:
        return self.waiting() is _NONE

    was_over = is_over

    def points_at(self, numbers: Integers) -> Reals:
        return self.job.run.state.points[numbers]

    def ask(self, count: int | None) -> Reals:
        self._count = ALL if count is None else count
        return self.job.run.state.points[self.waiting()[:count]]

    def asked(self) -> Integers | None:
        """The points of the last `ask`, unless some have been told since."""
        return None if self._count is None else self.waiting()[: self._count]

    def tell(self, rows: Integers, answers: Answers) -> None:
        job, self._rows = self.job, None
        job.store(rows, answers)
        try:
            if len(rows) and job.constraints.late:
                job.call_constraints(rows)
        except BaseException:
            # So that they can be told again.
            job.waiting_status[job.waiting_status == NEEDS_CONSTRAINTS] = NEEDS_VALUE
            raise
        self._count = None
        self.waiting()

    def to_bytes(self) -> bytes:
        self.waiting()
        return self.job.to_bytes(asked=ALL if self._count is None else self._count)


class AsynchronousExchange:
    """Hands out new points at any time."""

    def __init__(self, job: AsynchronousJob) -> None:
        self.job = job
        self._was_over = job.is_over

    def is_over(self) -> bool:
        self._was_over = self.job.is_over
        return self._was_over

    def was_over(self) -> bool:
        """Whether it was over when the user could last see that. It may end at any moment."""
        return self._was_over

    def waiting(self) -> Integers:
        return np.fromiter(self.job.calls, np.int64)

    def points_at(self, numbers: Any) -> Reals:
        points = [self.job.calls[number].point for number in numbers]
        return np.array(points).reshape(-1, self.job.run.space.dim)

    def ask(self, count: int | None) -> Reals:
        calls: list[Call] = []
        try:
            wanted = self.job.search.mode.batch if count is None else count
            while len(calls) < wanted and (call := self.job.next_call()):
                calls.append(call)
        except BaseException:
            self.job.returned += calls[::-1]  # The user has not got them.
            raise
        return self.points_at(call.number for call in calls)

    asked = waiting

    def tell(self, numbers: Integers, answers: Answers) -> None:
        for k, number in enumerate(numbers.tolist()):
            self.job.finish(self.job.calls[number], answers.at([k]))
        self.is_over()

    def to_bytes(self) -> bytes:
        return self.job.to_bytes(asked=ALL)


def exchange_for(job: Job, asked: Any) -> BatchExchange | AsynchronousExchange:
    """Return the exchange that suits a job. `asked` is its note of the last `ask`."""
    if isinstance(job, AsynchronousJob):
        return AsynchronousExchange(job)
    return BatchExchange(job, asked)

"""The loop of an asynchronous run, which gives each worker a new point as soon as it is free."""

import contextlib
import math
from typing import Any

from composer.engine.steps.executor import Signal
from composer.errors import warn
from composer.solving.asynchronous.job import AsynchronousJob, Call
from composer.solving.checkpointer import Checkpointer
from composer.solving.driver import Driver
from composer.solving.evaluators.planning import Plan
from composer.solving.evaluators.pools import POLL_SECONDS, Pool, PoolEvaluator
from composer.solving.evaluators.serial import read_chunk
from composer.solving.evaluators.worker import Failure


class AsynchronousDriver(Driver):
    """Passes an asynchronous job's points to a pool, and the answers back."""

    job: AsynchronousJob

    def __init__(
        self, job: AsynchronousJob, pool: Pool, vectorized: bool, checkpointer: Checkpointer | None
    ) -> None:
        super().__init__(job, Plan(PoolEvaluator(job, pool, vectorized)), checkpointer)
        self.pool, self.vectorized = pool, vectorized
        job.returned = list(job.calls.values())[::-1]
        self._reported = job.run.state.nit

    def step(self) -> int:
        """Fill the free workers, and count the answers that come next. Return a signal."""
        job, pool, state = self.job, self.pool, self.job.run.state
        if self.checkpointer and self.checkpointer.is_due:
            self.checkpointer.save(job)
        while pool.free and (call := job.next_call()):
            pool.submit(call, call.point[None] if self.vectorized else call.point)
        if state.nit > self._reported:
            self._reported = state.nit
            return Signal.ITERATED
        if state.halt:
            job.returned += pool.cancel()
            if not pool.busy:
                return state.halt
        self._count(pool.collect(POLL_SECONDS))
        return Signal.PAUSED

    def _count(self, answers: list[tuple[Call, Any]]) -> None:
        """Count all these answers, and then raise the first error that any of them has led to."""
        errors = []
        for call, answer in answers:
            try:
                if isinstance(answer, Failure):
                    self.job.finish(call, None, answer.error)
                elif self.vectorized:
                    self.job.finish(call, read_chunk(self.job, answer, 1))
                else:
                    self.job.finish(call, self.job.reader.of_points([answer]))
            except BaseException as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _stop_early(self, reason: Signal) -> None:
        """Stop after an exception: count finished calls, and leave a checkpoint to go on from."""
        job, pool, is_hurried = self.job, self.pool, reason == Signal.INTERRUPT
        # Whatever else goes wrong, the first exception is the one to report.
        with contextlib.suppress(BaseException):
            pool.cancel()
            while pool.busy:
                answers = pool.collect_after_interrupt() if is_hurried else pool.collect(math.inf)
                with contextlib.suppress(Exception):
                    self._count(answers)
                if is_hurried:
                    break
        if self.checkpointer and not any(search.run.is_broken for search in job.searches):
            try:
                self.checkpointer.save(job)
            except Exception as failure:
                warn(f"The checkpoint could not be brought up to date ({failure}).")
        job.run.state.halt = reason

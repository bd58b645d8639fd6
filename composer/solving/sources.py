"""Where a job's values come from, when Python asks for them."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from composer.engine.executor import WANTED
from composer.errors import InputError
from composer.machine import core_count
from composer.solving.job import Job
from composer.solving.pace import Pace
from composer.solving.remote import Failure
from operators.compiler.entries import enter
from operators.core.state import Integers

BATCH_GAVE = "the vectorized objective returned"


class Source:
    """This one calls a built-in problem."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def serve(self) -> None:
        """Get values for some of the wanted trials, and come back when the run is due to pause."""
        job, state = self.job, self.job.run.state
        enter(state, state.objective_entry, state.objective_slot)
        rows = job.rows(WANTED)
        job.take(rows, state.trial_funs[rows])

    def drain(self, hurried: bool) -> None:
        """Take in what is under way, and begin nothing. If `hurried`, do not wait for it."""

    def close(self) -> None:
        pass


class Calls(Source):
    """A call for each point, in this thread."""

    def __init__(self, job: Job, fun: Callable[[Any], Any]) -> None:
        self.job, self.fun = job, fun

    def serve(self) -> None:
        job, fun, clock = self.job, self.fun, time.monotonic_ns
        rows = job.rows(WANTED)[: job.pace.size if job.constraints.late else None]
        due, answers = job.run.state.pause_at, []
        try:
            # Not `map`, which would take the objective's StopIteration for the end.
            for point in job.run.state.points[rows]:
                answers.append(fun(point))
                if clock() >= due:
                    break
        except Exception as error:
            job.fail(rows[len(answers)], error)
        finally:
            job.take_answers(rows[: len(answers)], answers)


class Batches(Source):
    """One call for all the points."""

    def __init__(self, job: Job, fun: Callable[[Any], Any]) -> None:
        self.job, self.fun = job, fun

    def serve(self) -> None:
        if len(rows := self.job.rows(WANTED)):
            try:
                answer = self.fun(self.job.run.state.points[rows])
            except Exception as error:
                answer = Failure(error)
            take_piece(self.job, rows, answer)


def take_piece(job: Job, rows: Integers, answer: Any) -> None:
    if isinstance(answer, Failure):
        job.fail(rows, answer.error)
    else:
        job.take(rows, job.table_of_batch(answer, len(rows), BATCH_GAVE))


def take_all(job: Job, pieces: list[Any], answers: list[Any], vectorized: bool) -> None:
    """A piece is a trial, or several if `vectorized`. Failures come last, since they may raise."""
    pairs = list(zip(pieces, answers, strict=False))
    good = [pair for pair in pairs if not isinstance(pair[1], Failure)]
    if vectorized:
        for rows, answer in good:
            take_piece(job, rows, answer)
    elif good:
        job.take_answers([row for row, _ in good], [answer for _, answer in good])
    for rows, answer in pairs:
        if isinstance(answer, Failure):
            job.fail(rows, answer.error)


class Mapped(Source):
    """A `map` of the user's. It cannot be called off, so under `max_time` it gets less at once."""

    def __init__(
        self, job: Job, mapper: Callable[[Any], Iterable[Any]], vectorized: bool, pieces: int = 16
    ) -> None:
        """`pieces` is the most that a vectorised batch is cut into."""
        self.job, self.mapper, self.vectorized, self.pieces = job, mapper, vectorized, pieces
        self.pace, self.least = Pace(), core_count()

    def serve(self) -> None:
        job, answers = self.job, []
        is_timed = job.run.limits.max_time is not None
        rows = job.rows(WANTED)[: max(self.pace.size, self.least) if is_timed else None]
        if not len(rows):
            return
        points, pieces = job.run.state.points, list(rows)
        if self.vectorized:
            pieces = np.array_split(rows, min(len(rows), self.pieces))
        self.pace.begin()
        try:
            for answer in self.mapper([points[piece].copy() for piece in pieces]):
                answers.append(answer)
        except BaseException:
            take_all(job, pieces, answers, self.vectorized)
            raise
        self.pace.end(len(rows), 0.5 * job.time_left)
        if len(answers) != len(pieces):
            raise InputError(
                f"workers gave {len(answers)} results for {len(pieces)} points. "
                "Pass a number, or a function that behaves like map."
            )
        take_all(job, pieces, answers, self.vectorized)

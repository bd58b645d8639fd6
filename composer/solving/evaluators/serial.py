"""Where a job's values come from, when Python asks for them."""

import math
import operator
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any

import numpy as np

from composer.engine.conversion import detached
from composer.engine.steps.executor import OPENED, WANTED, Signal
from composer.errors import InputError
from composer.machine import core_count
from composer.solving.evaluators.worker import Failure
from composer.solving.inputs.constraints import Readings
from composer.solving.inputs.values import batch_values, point_values
from composer.solving.job import Job
from composer.solving.pace import Pace
from operators.compiler.entries import enter
from operators.core.state import Integers, Reals

BATCH_GAVE = "the vectorized objective returned"
_NEEDS_VALUES = int(Signal.NEEDS_VALUES)


class Source:
    """This one calls a built-in problem."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def serve(self) -> None:
        """Get values for some of the wanted trials, and come back when the run is due to pause."""
        job, state = self.job, self.job.run.state
        enter(state, state.objective_entry, state.objective_slot)
        job.mark_valued(job.rows(WANTED))

    def drain(self, hurried: bool) -> None:
        """Take in what is under way, and begin nothing. If `hurried`, do not wait for it."""

    def close(self) -> None:
        pass


class Local(Source):
    """A Python function that is called in this thread."""

    def __init__(self, job: Job, fun: Callable[[Any], Any]) -> None:
        self.job, self.fun = job, fun

    def shortcut(self) -> int:
        """A loop for a plain run, whose trials need no marks unless a call fails."""
        job, state = self.job, self.job.run.state
        if (signal := job.run.advance()) != _NEEDS_VALUES:
            return signal
        if state.batch_status == OPENED:
            self._answer_all(state.points[state.first : state.last].copy())
        else:
            self.serve()
            job.settle()
        return signal

    def _answer_all(self, points: Reals) -> None:
        raise NotImplementedError


class Calls(Local):
    """A call for each point, in this thread, followed at once by those of its late constraints."""

    def serve(self) -> None:
        job, fun, clock = self.job, self.fun, time.monotonic_ns
        rows, due, answers = job.rows(WANTED), job.run.state.pause_at, list[Any]()
        late = [Readings(job.constraints, number, job.failures) for number in job.constraints.late]
        points = job.run.state.points[rows]
        unchanged = iter(points.copy() if late else ())
        try:
            # Not `map`, which would take the objective's StopIteration for the end.
            for point in points:
                try:
                    answer = fun(point)
                except Exception as error:
                    job.fail(rows[len(answers)], error)
                    break
                answers.append(answer if isinstance(answer, float) else detached(answer))
                if late:
                    point = next(unchanged)
                    for readings in late:
                        readings.add(point)
                if clock() >= due:
                    break
        finally:
            job.take_answers(rows[: len(answers)], answers)
            if late and (count := late[-1].count):
                job.take_readings(rows[:count], late)

    def _answer_all(self, points: Reals) -> None:
        job, fun, answers = self.job, self.fun, list[Any]()
        floats, are_floats = {float, np.float64}, True
        try:
            for point in points:
                if type(answer := fun(point)) not in floats:
                    answer, are_floats = detached(answer), False
                answers.append(answer)
            job.finish(np.fromiter(answers, float) if are_floats else point_values(answers))
        except BaseException as error:
            job.prepare()
            rows = job.rows(WANTED)
            job.take_answers(rows[: len(answers)], answers)
            job.fail(rows[len(answers) :][:1], error)


class Batches(Local):
    """One call for all the points."""

    def serve(self) -> None:
        if len(rows := self.job.rows(WANTED)):
            try:
                answer = self.fun(self.job.run.state.points[rows])
            except Exception as error:
                answer = Failure(error)
            take_piece(self.job, rows, answer)

    def _answer_all(self, points: Reals) -> None:
        job = self.job
        try:
            answer = self.fun(points)
        except Exception as error:
            job.prepare()
            job.fail(job.rows(WANTED), error)
        else:
            job.finish(batch_values(answer, len(points), BATCH_GAVE))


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
        self, job: Job, mapper: Callable[[Any], Iterable[Any]], vectorized: bool, cuts: int = 16
    ) -> None:
        """A vectorised batch is cut into at most so many pieces."""
        self.job, self.mapper, self.vectorized, self.cuts = job, mapper, vectorized, cuts
        self.pace, self.least = Pace(), core_count()
        self.pieces: list[Any] = []
        """Those that have been handed out, and whose answers are still to come."""
        self.answers: Iterator[Any] = iter(())
        self.count = 0

    def serve(self) -> None:
        if not self.pieces:
            self._hand_out()
        self._collect(self.job.run.state.pause_at)

    def drain(self, hurried: bool) -> None:
        if not hurried:
            self._collect(math.inf)

    def close(self) -> None:
        """An executor then cancels what it has not begun."""
        getattr(self.answers, "close", bool)()

    def _hand_out(self) -> None:
        job, is_timed = self.job, self.job.run.limits.max_time is not None
        rows = job.rows(WANTED)[: max(self.pace.size, self.least) if is_timed else None]
        if not len(rows):
            return
        points, self.count = job.run.state.points, len(rows)
        pieces = np.array_split(rows, min(len(rows), self.cuts)) if self.vectorized else list(rows)
        self.pace.begin()
        answers = self.mapper([points[piece].copy() for piece in pieces])
        if isinstance(answers, Sized) and len(answers) != len(pieces):
            raise _miscounted(len(pieces))
        self.pieces, self.answers = pieces, iter(answers)

    def _collect(self, until: float) -> None:
        pieces, answers, self.pieces = self.pieces, list[Any](), []
        if not pieces:
            return
        is_ready = operator.length_hint(self.answers) > 0
        try:
            for answer in self.answers:
                answers.append(answer)
                if not is_ready and len(answers) < len(pieces) and time.monotonic_ns() >= until:
                    self.pieces = pieces[len(answers) :]
                    return
            self.pace.end(self.count, 0.5 * self.job.time_left)
            if len(answers) != len(pieces):
                answers.clear()
                raise _miscounted(self.count)
        finally:
            take_all(self.job, pieces, answers, self.vectorized)


def _miscounted(count: int) -> InputError:
    return InputError(
        f"workers gave another number of results than the {count} that it was asked for. "
        "Pass a number, or a function that behaves like map."
    )

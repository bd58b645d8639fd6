"""The evaluators that work from this thread. An evaluator gets the waiting trials' values."""

import math
import operator
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any

import numpy as np

from composer.engine.conversion import TimedAnswer, detached
from composer.engine.steps.executor import NEEDS_VALUE, OPENED, Signal
from composer.errors import InputError
from composer.machine import core_count
from composer.solving.evaluators.worker import Failure
from composer.solving.inputs.answers import Answers
from composer.solving.inputs.chunking import SCIPY_LAYOUT
from composer.solving.inputs.constraints import ConstraintResults
from composer.solving.job import Job
from composer.solving.pace import Pace
from operators.compiler.entries import enter
from operators.core.state import Integers, Reals

_NEEDS_VALUES = int(Signal.NEEDS_VALUES)


class Evaluator:
    """The base class of evaluators, which itself evaluates a built-in problem."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def evaluate(self) -> None:
        """Get values for some trials that need them, and return when the run is due to pause."""
        job, state = self.job, self.job.run.state
        enter(state, state.objective_entry, state.objective_slot)
        job.mark_evaluated(job.rows(NEEDS_VALUE))

    def drain(self, hurried: bool) -> None:
        """Store the answers that are under way, and begin no more. If `hurried`, do not wait."""

    def close(self) -> None:
        """Release any threads or processes."""


class SerialEvaluator(Evaluator):
    """Evaluates a Python function in this thread."""

    def __init__(self, job: Job, fun: Callable[[Any], Any]) -> None:
        self.job, self.fun = job, fun

    def shortcut(self) -> int:
        """Advance a plain run and evaluate its batch, with no trial status unless a call fails.

        With a trivial objective this halves the time per evaluation of `de` and `sa`, and saves a
        fifth with `auto`.
        """
        job, state = self.job, self.job.run.state
        if (signal := job.run.advance()) != _NEEDS_VALUES:
            return signal
        if state.batch_status == OPENED:
            self._evaluate_all(state.points[state.first : state.last].copy())
        else:
            self.evaluate()
            job.hand_over()
        return signal

    def _evaluate_all(self, points: Reals) -> None:
        """Evaluate the whole batch and hand it to the executor, or else prepare it."""
        raise NotImplementedError


class PointEvaluator(SerialEvaluator):
    """Calls the objective for each point, and the late constraints straight after it."""

    def evaluate(self) -> None:
        job, fun, clock = self.job, self.fun, time.monotonic_ns
        rows, due = job.rows(NEEDS_VALUE), 0 if job.writes_record else job.run.state.pause_at
        answers: list[Any] = []
        late = [ConstraintResults(job.constraints, n, job.on_error) for n in job.constraints.late]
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
                    for results in late:
                        results.add(point)
                if clock() >= due:
                    break
        finally:
            job.store_answers(rows[: len(answers)], answers)
            if late and (count := late[-1].count):
                job.store_results(rows[:count], late)

    def _evaluate_all(self, points: Reals) -> None:
        job, fun, answers = self.job, self.fun, list[Any]()
        floats, are_floats = {float, np.float64}, True
        try:
            for point in points:
                if type(answer := fun(point)) not in floats:
                    answer, are_floats = detached(answer), False
                answers.append(answer)
            are_floats &= job.form.objectives == 1
            if are_floats:
                job.store_values(np.fromiter(answers, float))
            else:
                job.store_batch(job.reader.of_points(answers))
        except BaseException as error:
            job.prepare()
            rows = job.rows(NEEDS_VALUE)
            job.store_answers(rows[: len(answers)], answers)
            job.fail(rows[len(answers) :][:1], error)


class BatchEvaluator(SerialEvaluator):
    """Calls a vectorised objective once for all the points."""

    def evaluate(self) -> None:
        if chunks := self.job.chunker.chunks(self.job.rows(NEEDS_VALUE), 1):
            rows = chunks[0]  # Its constraints come next, and may read what this call stores.
            try:
                answer = self.fun(self.job.run.state.points[rows])
            except Exception as error:
                answer = Failure(error)
            store_chunk(self.job, rows, answer)

    def _evaluate_all(self, points: Reals) -> None:
        job = self.job
        if job.chunker.is_ambiguous(len(points)):
            job.prepare()
            return
        try:
            answer = self.fun(points)
        except Exception as error:
            job.prepare()
            store_chunk(job, job.rows(NEEDS_VALUE), Failure(error))
            return
        is_array = type(answer) is np.ndarray and answer.dtype == float
        if is_array and answer.shape == (len(points),) and job.form.is_one_number:
            job.chunker.takes_rows = True
            job.store_values(answer)
        else:
            job.store_batch(read_chunk(job, answer, len(points)))


def read_chunk(job: Job, answer: Any, count: int) -> Answers:
    """Read a vectorised objective's answer for `count` points."""
    try:
        answers = job.reader.of_batch(answer, count, "the vectorized objective returned")
    except InputError as error:
        answer = answer.answer if isinstance(answer, TimedAnswer) else answer
        values = answer[0] if isinstance(answer, tuple) and answer else answer
        shape = (len(values),) if isinstance(values, list) else getattr(values, "shape", ())
        if job.naming or count in shape or job.run.space.dim not in shape:
            raise
        raise InputError(f"{error} {SCIPY_LAYOUT}") from None
    job.chunker.takes_rows = True
    return answers


def store_chunk(job: Job, rows: Integers, answer: Any) -> None:
    """Store a vectorised objective's answer, or its failure, for these trials."""
    if isinstance(answer, Failure):
        may_be_shapes = isinstance(answer.error, IndexError | ValueError)
        if may_be_shapes and not (job.naming or job.chunker.takes_rows):
            answer.error.add_note(SCIPY_LAYOUT)
        job.fail(rows, answer.error)
    else:
        job.store(rows, read_chunk(job, answer, len(rows)))


def store_all(job: Job, chunks: list[Any], answers: list[Any], vectorized: bool) -> None:
    """Store an answer for each chunk: one trial, or several if `vectorized`.

    Failures come last, since they may raise.
    """
    pairs = list(zip(chunks, answers, strict=False))
    if vectorized:
        for rows, answer in sorted(pairs, key=lambda pair: isinstance(pair[1], Failure)):
            store_chunk(job, rows, answer)
        return
    if good := [pair for pair in pairs if not isinstance(pair[1], Failure)]:
        job.store_answers([row for row, _ in good], [answer for _, answer in good])
    for rows, answer in pairs:
        if isinstance(answer, Failure):
            job.fail(rows, answer.error)


class MapEvaluator(Evaluator):
    """Evaluates through a `map` of the user's.

    That cannot be cancelled, so under `max_time` it gets fewer points at once. A vectorised batch
    is cut into `max_chunks`.
    """

    max_chunks = 16

    def __init__(self, job: Job, mapper: Callable[[Any], Iterable[Any]], vectorized: bool) -> None:
        self.job, self.mapper, self.vectorized = job, mapper, vectorized
        self.pace, self.least = Pace(), core_count()
        self.chunks: list[Any] = []
        """The chunks that have been handed out, and whose answers are still to come."""
        self.answers: Iterator[Any] = iter(())
        self.count = 0

    def evaluate(self) -> None:
        if not self.chunks:
            self._hand_out()
        self._collect(0 if self.job.writes_record else self.job.run.state.pause_at)

    def drain(self, hurried: bool) -> None:
        if not hurried:
            self._collect(math.inf)

    def close(self) -> None:
        """Close the iterator of answers, so that an executor cancels what it has not begun."""
        if hasattr(self.answers, "close"):
            self.answers.close()

    def _hand_out(self) -> None:
        job, is_timed = self.job, self.job.run.limits.max_time is not None
        rows = job.rows(NEEDS_VALUE)[: max(self.pace.size, self.least) if is_timed else None]
        if not len(rows):
            return
        self.count = len(rows)
        chunks = job.chunker.chunks(rows, self.max_chunks) if self.vectorized else list(rows)
        self.pace.begin()
        answers = self.mapper([job.run.state.points[chunk].copy() for chunk in chunks])
        if isinstance(answers, Sized) and len(answers) != len(chunks):
            raise _miscounted(len(chunks))
        self.chunks, self.answers = chunks, iter(answers)

    def _collect(self, until: float) -> None:
        """Store the answers that come before the time `until`."""
        chunks, answers, self.chunks = self.chunks, list[Any](), []
        if not chunks:
            return
        is_ready = operator.length_hint(self.answers) > 0
        try:
            for answer in self.answers:
                answers.append(answer)
                if not is_ready and len(answers) < len(chunks) and time.monotonic_ns() >= until:
                    self.chunks = chunks[len(answers) :]
                    return
            self.pace.end(self.count, 0.5 * self.job.time_left)
            if len(answers) != len(chunks):
                answers.clear()
                raise _miscounted(self.count)
        finally:
            store_all(self.job, chunks, answers, self.vectorized)


def _miscounted(count: int) -> InputError:
    return InputError(
        f"workers gave another number of results than the {count} that it was asked for. "
        "Pass a number, or a function that behaves like map."
    )

"""A run together with the user's problem: it takes the waiting trials to their values.

    opened -> prepare -> WANTED -> take -> VALUED -> measure -> DONE -> settle

`minimize` and `Optimizer` differ only in where the values come from. Compiled code does the same
steps in `compiled.py`.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from composer.engine.checkpoints import checkpoint
from composer.engine.checkpoints.contents import widen
from composer.engine.result import Result, Snapshot
from composer.engine.running import reevaluation
from composer.engine.running.evaluation_cache import Recall
from composer.engine.running.run import Run
from composer.engine.running.termination import result_of
from composer.engine.steps.executor import (
    DONE,
    NO_LIMIT,
    OPENED,
    PREPARED,
    UNJUDGED,
    VALUED,
    WANTED,
    Signal,
)
from composer.errors import InputError, ShapeError
from composer.problems.model import Problem
from composer.solving.inputs.constraints import Constraints, Readings
from composer.solving.inputs.values import batch_table, batch_values, point_tables, point_values
from composer.solving.naming import Naming
from composer.solving.pace import Pace
from operators.compiler.entries import enter
from operators.core.state import Integers, Reals

# How long the constraints may be called between two looks at the clock, in nanoseconds.
_GLANCE = 5_000_000
_OVER = int(Signal.EVALUATIONS)


class Failures:
    """What becomes of the exceptions of the user's functions."""

    def __init__(self, forgiving: bool = False) -> None:
        self.forgiving, self.first = forgiving, ""

    def __call__(self, error: BaseException) -> None:
        if not self.forgiving or not isinstance(error, Exception) or isinstance(error, ShapeError):
            raise error
        self.first = self.first or " ".join(f"{type(error).__name__}: {error}".split())[:200]


class Job:
    def __init__(
        self, run: Run, constraints: Constraints, naming: Naming, failures: Failures
    ) -> None:
        self.run, self.constraints, self.naming, self.failures = run, constraints, naming, failures
        self.recall = Recall(run) if run.cache else None
        self.compiled_preparation: Callable[[], None] | None = None
        self.identity = ""
        """A hash of the user's functions, where a checkpoint is kept."""
        self.pace, self._early_pace = Pace(), Pace()
        self._has_preparation = bool(run.state.screen_entry)
        run.state.whole_batches = True

    @property
    def marks(self) -> Integers:
        """Those of the waiting trials."""
        return self.run.marks[self.run.state.first : self.run.state.last]

    def rows(self, mark: int) -> Integers:
        return (self.marks == mark).nonzero()[0] + self.run.state.first

    @property
    def time_left(self) -> float:
        """In nanoseconds."""
        limit = self.run.state.max_time
        return math.inf if limit == NO_LIMIT else limit - self.run.elapsed

    def advance(self) -> int:
        return self.past(self.run.advance())

    def past(self, signal: int) -> int:
        """A noisy run is not over when its search is."""
        goes_on = signal >= _OVER and self.run.spec.noisy and reevaluation.go_on(self.run)
        return Signal.PAUSED if goes_on else signal

    @property
    def is_late(self) -> bool:
        """Whether its time is up. A run evaluates at least one point."""
        state = self.run.state
        return self.time_left <= 0 and state.nfev + state.uncounted > 0

    def prepare(self, hurried: bool = False) -> None:
        """Project the waiting trials, and mark those that the objective must see.

        A `hurried` run takes fewer trials at once if their constraints are slow, and leaves them
        unprepared if its time runs out.
        """
        state, constraints = self.run.state, self.constraints
        if state.batch_status != OPENED:
            return
        if not self._has_preparation:
            self.marks[:] = WANTED
        elif hurried and (constraints.equalities or constraints.guards):
            state.last = min(state.last, state.first + self._early_pace.size)
            self._early_pace.begin()
            if not self._project_and_screen(lambda: self.is_late):
                return
            self._early_pace.end(state.last - state.first, max(0.05 * self.time_left, _GLANCE))
        else:
            self._project_and_screen()
        if self.recall:
            self.recall.mark_repeats(self.marks)
        state.batch_status = PREPARED

    def _project_and_screen(self, gives_up: Callable[[], bool] = bool) -> bool:
        if self.compiled_preparation:
            try:
                self.compiled_preparation()
                return True
            except Exception as error:
                self.failures(error)
        return self.prepare_in_python(gives_up)

    def restart_projection(self) -> None:
        """An exception may have cut one short."""
        if self.run.state.projection_entry:
            self.run.program.desk.restart_projection(self.run.state)

    def prepare_in_python(self, gives_up: Callable[[], bool] = bool) -> bool:
        state, constraints = self.run.state, self.constraints
        self.restart_projection()
        if state.projection_entry:
            probes, readings = state.probes, state.probe_values
            while count := enter(state, state.projection_entry, state.projection_slot):
                if gives_up():
                    return False
                self._read(constraints.equalities, probes[:count], readings[:count])
        rows = slice(state.first, state.last)
        self._read(constraints.guards, state.points[rows], state.trial_constraints[rows])
        enter(state, state.screen_entry, state.screen_slot)
        return True

    def _read(self, numbers: list[int], points: Reals, values: Reals) -> None:
        for number in numbers:
            table = self.constraints.read(number, points, self.failures).table()
            values[:, self.constraints.columns(number)] = table

    def table_of(self, answers: list[Any], what: str = "the objective returned") -> Reals:
        """The values in one answer for each point, with any constraints beside them."""
        if (returned := self.constraints.returned) is None:
            return point_values(answers)
        return point_tables(answers, self.constraints.sizes[returned] or 0, what)

    def table_of_batch(self, answer: Any, count: int, what: str) -> Reals:
        if (returned := self.constraints.returned) is None:
            return batch_values(answer, count, what)
        return batch_table(answer, count, self.constraints.sizes[returned] or 0, what)

    def take_answers(self, rows: Any, answers: list[Any]) -> None:
        """If one of them is no value, those before it are still taken."""
        try:
            table = self.table_of(answers)
        except InputError:
            for k, answer in enumerate(answers):
                self.take(rows[k : k + 1], self.table_of([answer]))
            raise
        self.take(rows, table)

    def take(self, rows: Any, table: Reals) -> None:
        state, constraints = self.run.state, self.constraints
        if constraints.returned is not None:
            state.trial_constraints[rows, constraints.columns(constraints.returned)] = table[:, 1:]
            table = table[:, 0]
        state.trial_funs[rows] = table
        self.mark_valued(rows)

    def mark_valued(self, rows: Any) -> None:
        self.run.marks[rows] = VALUED if self.constraints.late else DONE

    def finish(self, funs: Reals) -> None:
        """`prepare`, `take` and `settle` at once, for a plain run and all its waiting trials."""
        state = self.run.state
        state.trial_funs[state.first : state.last] = funs
        state.told = len(funs)

    def fail(self, rows: Any, error: BaseException) -> None:
        """Raise the error, or count these trials as the worst."""
        self.failures(error)
        self.run.state.trial_funs[rows] = math.nan
        self.run.marks[rows] = UNJUDGED

    def measure(self, rows: Integers) -> None:
        """Call the late constraints for these trials, which have their values."""
        constraints, points = self.constraints, self.run.state.points[rows]
        self.pace.begin()
        found = [constraints.read(number, points, self.failures) for number in constraints.late]
        self.pace.end(len(rows), _GLANCE)
        self.take_readings(rows, found)

    def take_readings(self, rows: Integers, found: list[Readings]) -> None:
        """Of the late constraints, for these trials and perhaps more."""
        run, constraints = self.run, self.constraints
        try:
            tables = [readings.table()[: len(rows)] for readings in found]
        finally:
            self.fit_constraints()
        values, marks = run.state.trial_constraints, np.full(len(rows), DONE)
        for readings, table in zip(found, tables, strict=True):
            values[rows, constraints.columns(readings.number)] = table
            if failed := [k for k in readings.failed if k < len(rows)]:
                run.state.trial_funs[rows[failed]], marks[failed] = math.nan, UNJUDGED
        run.marks[rows] = marks

    def fit_constraints(self) -> None:
        """Move the run to a wider arena, if a constraint has just shown how many values it has."""
        known = self.run.spec.constraints
        if known and list(known.sizes) != self.constraints.sizes:
            widen(self.run, self.constraints.rules())

    def measure_some(self) -> bool:
        """As many as take a moment, or all if one call serves them. False if none is waiting."""
        if not self.constraints.late or not len(rows := self.rows(VALUED)):
            return False
        self.measure(rows[: self.pace.size if self.constraints.has_loops else None])
        return True

    def measure_for(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while self.measure_some() and time.monotonic() < until:
            pass

    def settle(self) -> bool:
        """If all the waiting trials are finished, hand them to the executor."""
        marks = self.marks
        if np.count_nonzero(marks < DONE):
            return False
        if self.recall:
            self.recall.exchange(marks)
        self.run.state.told = len(marks)
        return True

    def snapshot(self) -> Snapshot:
        now = self.run.snapshot()
        if not self.naming:
            return now
        x, population = self.naming.point(now.x), self.naming.points(now.population)
        return attrs.evolve(now, x=x, population=population)

    def result(self) -> Result:
        """For a run that is not over, it counts the finished part of the waiting batch too."""
        run, is_over = self.run, bool(self.run.state.halt)
        if not is_over and run.state.batch_status == PREPARED and (self.marks >= DONE).any():
            run = run.copy()
            run.stop(Signal.INTERRUPT)
        is_old = self.constraints.unit != 0
        result = result_of(run, is_over, self.constraints.worst_violation if is_old else None)
        if not (self.naming or self.constraints.parts or self.failures.first):
            return result
        message = result.message
        if self.failures.first:
            count = f" {result.nfail:,} of {result.nfev:,} evaluations failed." * bool(result.nfail)
            message += f"{count} The first exception was {self.failures.first}"
        x, counts = self.naming.point(result.x), self.constraints.counts()
        if isinstance(run.problem, Problem):
            x = run.problem.rounded(x)
        return attrs.evolve(result, x=x, constr_nfev=counts, message=message)

    def notes(self) -> dict[str, Any]:
        """What a checkpoint holds beyond the run."""
        tolerances = [part.tolerance for part in self.constraints.parts]
        return {
            "variables": self.naming.to_notes(),
            "equality_tolerance": [None if math.isnan(each) else each for each in tolerances],
            "constraints": self.constraints.limits_digest,
            "calls": self.constraints.counts(),
            "failure": self.failures.first,
            "identity": self.identity,
        }

    def to_bytes(self) -> bytes:
        return checkpoint.to_bytes(self.run, self.notes())

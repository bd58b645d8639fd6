"""A run together with the user's problem, which takes the waiting trials to their values.

    method            takes a trial to
    prepare           NEEDS_VALUE, or else SKIPPED or CACHED
    store             NEEDS_CONSTRAINTS, or DONE if there are no late constraints
    call_constraints  DONE
    hand_over         the executor, once all that wait are finished

`minimize` and `Optimizer` differ only in where the values come from. Compiled code does the same
steps in `compiled.py`.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from composer.engine.checkpoints import checkpoint, contents
from composer.engine.result import Result, Snapshot
from composer.engine.running import evaluation_cache, fronts, reevaluation, termination
from composer.engine.running.run import Run
from composer.engine.steps import executor as codes
from composer.engine.steps.executor import (
    DONE,
    NEEDS_CONSTRAINTS,
    NO_LIMIT,
    OPENED,
    PREPARED,
    Signal,
)
from composer.errors import InputError
from composer.problems.model import Problem
from composer.solving.inputs import stored_choices
from composer.solving.inputs.chunking import Chunker
from composer.solving.inputs.constraints import ConstraintResults, Constraints, ErrorPolicy
from composer.solving.inputs.values import (
    AnswerForm,
    batch_table,
    batch_values,
    point_tables,
    point_values,
)
from composer.solving.pace import Pace
from operators.compiler.entries import enter
from operators.core.state import Integers, Reals

# How long the constraints may be called between two looks at the clock, in nanoseconds.
_CLOCK_INTERVAL = 5_000_000
# From this signal on, the run is over.
OVER = int(Signal.EVALUATIONS)
_NEEDS_VALUES = int(Signal.NEEDS_VALUES)  # A plain integer compares faster.


class Job:
    """A run, with the user's constraints, the variables' names and the policy on errors."""

    def __init__(self, run: Run, constraints: Constraints, on_error: ErrorPolicy) -> None:
        self.run, self.constraints, self.on_error = run, constraints, on_error
        self.naming = constraints.naming
        self.cache = evaluation_cache.EvaluationCache(run) if run.cache else None
        self.compiled_preparation: Callable[[], None] | None = None
        self.identity = ""
        """A hash of the user's functions, where a checkpoint is kept."""
        self.variable_notes: list[stored_choices.Note] = []
        returned, objectives = constraints.returned_count, run.spec.objectives
        self.form = AnswerForm(objectives, None if constraints.returned is None else returned)
        self.chunker = Chunker(None if self.naming else run.space.dim, returned, objectives)
        self.pace, self._early_pace = Pace(), Pace()
        self._batched_rows: set[int] = set()
        """The waiting trials for which the vectorised late constraints have been called."""
        self._has_preparation = bool(run.state.screen_entry)
        run.state.whole_batches = True

    def note_variables(self) -> list[stored_choices.Note]:
        """Describe the variables for a checkpoint, once. Call it before any option can change."""
        self.variable_notes = self.variable_notes or stored_choices.first_notes(self.naming)
        return self.variable_notes

    @property
    def waiting_status(self) -> Integers:
        """A view of the `trial_status` of the waiting trials."""
        return self.run.trial_status[self.run.state.first : self.run.state.last]

    def rows(self, status: int) -> Integers:
        """The indices of the waiting trials that have this status."""
        return (self.waiting_status == status).nonzero()[0] + self.run.state.first

    @property
    def time_left(self) -> float:
        """The nanoseconds until `max_time`."""
        limit = self.run.state.max_time
        return math.inf if limit == NO_LIMIT else limit - self.run.elapsed

    def advance(self) -> int:
        """Run the executor, and return its signal."""
        return self.continue_after(self.run.advance())

    def continue_after(self, signal: int) -> int:
        """Start re-evaluating the best points once a noisy run's search has stopped.

        Return PAUSED if that keeps the run going, and otherwise `signal`.
        """
        if signal != _NEEDS_VALUES:
            self.run.review()
        if signal >= OVER and self.run.spec.noisy and reevaluation.resume(self.run):
            return Signal.PAUSED
        return signal

    @property
    def is_out_of_time(self) -> bool:
        """Whether `max_time` has passed. A run evaluates at least one point first."""
        return self.time_left <= 0 and self.run.has_results

    def prepare(self, is_timed: bool = False) -> None:
        """Project and screen the waiting trials, and mark those that the objective must see.

        If `is_timed`, fewer trials are taken at once when their constraints are slow, and they are
        left unprepared when the time runs out.
        """
        state, constraints = self.run.state, self.constraints
        if state.batch_status != OPENED:
            return
        if not self._has_preparation:
            self.waiting_status[:] = codes.NEEDS_VALUE
        elif is_timed and (constraints.equalities or constraints.guards):
            state.last = min(state.last, state.first + self._early_pace.size)
            self._early_pace.begin()
            if not self._project_and_screen(is_timed=True):
                return
            target = max(0.05 * self.time_left, _CLOCK_INTERVAL)
            self._early_pace.end(state.last - state.first, target)
        else:
            self._project_and_screen()
        if self.cache:
            self.cache.mark_repeats(self.waiting_status)
        state.batch_status = PREPARED

    def _project_and_screen(self, is_timed: bool = False) -> bool:
        """Project and screen, in compiled code if possible. Return false if the time ran out."""
        if self.compiled_preparation:
            self.run.program.pipeline.restart_projection(self.run.state)
            try:
                self.compiled_preparation()
                return True
            except Exception as error:
                self.on_error(error)
        return self.prepare_in_python(is_timed)

    def prepare_in_python(self, is_timed: bool = False) -> bool:
        """Project and screen, calling the constraints from Python. False if the time ran out."""
        state, constraints = self.run.state, self.constraints
        self.run.program.pipeline.restart_projection(state)
        if state.projection_entry:
            probes, values = state.probes, state.probe_values
            while count := enter(state, state.projection_entry, state.projection_slot):
                if is_timed and self.is_out_of_time:
                    return False
                self._call_at(constraints.equalities, probes[:count], values[:count])
        rows = slice(state.first, state.last)
        self._call_at(constraints.guards, state.points[rows], state.trial_constraints[rows])
        enter(state, state.screen_entry, state.screen_slot)
        return True

    def _call_at(self, indices: list[int], points: Reals, values: Reals) -> None:
        """Call these constraints at the points, and fill in their columns of `values`."""
        for index in indices:
            table = self.constraints.read(index, points, self.on_error).table()
            values[:, self.constraints.columns(index)] = table

    def table_of(self, answers: list[Any], what: str = "the objective returned") -> Reals:
        """Read one answer for each point, as values with any returned constraints beside them."""
        if self.form.is_one_number:
            return point_values(answers)
        return point_tables(answers, self.form, what)

    def table_of_batch(self, answer: Any, count: int, what: str) -> Reals:
        """Read one answer for `count` points, in the form that `table_of` returns."""
        if self.form.is_one_number:
            return batch_values(answer, count, what)
        return batch_table(answer, count, self.form, what)

    def store_answers(self, rows: Any, answers: list[Any]) -> None:
        """Read and store an answer for each trial. Those before an invalid one are still stored."""
        try:
            table = self.table_of(answers)
        except InputError:
            for k, answer in enumerate(answers):
                self.store(rows[k : k + 1], self.table_of([answer]))
            raise
        self.store(rows, table)

    def store(self, rows: Any, table: Reals) -> None:
        """Store these trials' values and returned constraints, from a table as `table_of` makes."""
        self.run.state.trial_funs[rows] = (
            table if table.ndim == 1 else self._store_parts(rows, table)
        )
        self.mark_evaluated(rows)

    def _store_parts(self, rows: Any, table: Reals) -> Reals | float:
        """Store a table's objectives and constraints, and return the trials' `fun`.

        With several objectives that is 0 until they are recorded, since NaN there marks a failure.
        """
        state, constraints, count = self.run.state, self.constraints, self.form.objectives
        if constraints.returned is not None:
            columns = constraints.columns(constraints.returned)
            state.trial_constraints[rows, columns] = table[:, count:]
        if count == 1:
            return table[:, 0]
        state.trial_objectives[rows] = table[:, :count] * state.signs
        return 0.0

    def mark_evaluated(self, rows: Any) -> None:
        """Move on the status of trials that have just got their values."""
        self.run.trial_status[rows] = NEEDS_CONSTRAINTS if self.constraints.late else DONE

    def store_batch(self, table: Reals) -> None:
        """Do `prepare`, `store` and `hand_over` at once, for all waiting trials of a plain run."""
        state = self.run.state
        rows = slice(state.first, state.last)
        state.trial_funs[rows] = table if table.ndim == 1 else self._store_parts(rows, table)
        state.told = len(table)

    def fail(self, rows: Any, error: BaseException) -> None:
        """Raise the error, or count these trials as the worst."""
        self.on_error(error)
        self.run.state.trial_funs[rows] = math.nan
        self.run.trial_status[rows] = codes.INCOMPLETE

    def call_constraints(self, rows: Integers) -> None:
        """Finish these trials, by calling the late constraints that take one point at a time."""
        self.pace.begin()
        found = self._read(self.constraints.looped, rows)
        self.pace.end(len(rows), _CLOCK_INTERVAL)
        self.store_results(rows, found)

    def _read(self, indices: list[int], rows: Integers) -> list[ConstraintResults]:
        points = self.run.state.points[rows]
        return [self.constraints.read(index, points, self.on_error) for index in indices]

    def store_results(
        self, rows: Integers, found: list[ConstraintResults], status: int = DONE
    ) -> None:
        """Store the late constraints' results for these trials. There may be results for more."""
        run, constraints = self.run, self.constraints
        try:
            tables = [results.table()[: len(rows)] for results in found]
        finally:
            self.fit_constraints()
        statuses = np.full(len(rows), status)
        for results, table in zip(found, tables, strict=True):
            run.state.trial_constraints[rows, constraints.columns(results.index)] = table
            if failed := [k for k in results.failed if k < len(rows)]:
                run.state.trial_funs[rows[failed]] = math.nan
                statuses[failed] = codes.INCOMPLETE
        run.trial_status[rows] = statuses

    def fit_constraints(self) -> None:
        """Move the run to a wider arena, if a constraint has just shown how many values it has."""
        known = self.run.spec.constraints
        if known and list(known.sizes) != self.constraints.sizes:
            contents.widen(self.run, self.constraints.constraint_set())

    def call_some_constraints(self, may_wait: bool = False) -> bool:
        """Call the late constraints for some trials that have values. False if it calls none.

        A vectorised one gets them all. If it `may_wait`, that is once the whole batch has values,
        since its last digits may depend on which points it gets together.
        """
        constraints = self.constraints
        if not constraints.late or not len(rows := self.rows(NEEDS_CONSTRAINTS)):
            return False
        if constraints.batched and not self._batched_rows.issuperset(rows.tolist()):
            if may_wait and (self.waiting_status < NEEDS_CONSTRAINTS).any():
                return False
            status = NEEDS_CONSTRAINTS if constraints.looped else DONE
            self.store_results(rows, self._read(constraints.batched, rows), status)
            self._batched_rows.update(rows.tolist())
            rows = self.rows(NEEDS_CONSTRAINTS)
        if len(rows):
            self.call_constraints(rows[: self.pace.size])
        return True

    def call_constraints_for(self, seconds: float) -> None:
        """Call the late constraints until no trial waits for them, or this time has passed."""
        until = time.monotonic() + seconds
        while self.call_some_constraints() and time.monotonic() < until:
            pass

    def hand_over(self) -> bool:
        """Hand the waiting trials to the executor if all are finished, and return whether so."""
        statuses = self.waiting_status
        if np.count_nonzero(statuses < DONE):
            return False
        if self.cache:
            self.cache.update(statuses)
        self._batched_rows.clear()
        self.run.state.told = len(statuses)
        return True

    def snapshot(self) -> Snapshot:
        """The run's `Snapshot`, with points as dicts if the variables have names."""
        now = fronts.snapshot_of(self.run) if self.form.objectives > 1 else self.run.snapshot()
        if not self.naming.converts:
            return now
        x, population = self.naming.point(now.x), self.naming.points(now.population)
        return attrs.evolve(now, x=x, population=population, **self._named_front(now))

    def _named_front(self, holder: Result | Snapshot) -> dict[str, Any]:
        """The field `front` with its points as the objective gets them, if there is that field."""
        if holder.front is None:
            return {}
        return {"front": attrs.evolve(holder.front, x=self.naming.points(holder.front.x))}

    def result(self) -> Result:
        """The run's `Result`. Before the end, it counts the finished part of the waiting batch."""
        run, is_over = self.run, bool(self.run.state.halt)
        is_waiting = not is_over and run.state.batch_status == PREPARED
        if is_waiting and (self.waiting_status >= DONE).any():
            run = run.copy()
            run.stop(Signal.INTERRUPT)
        # Only a run from a checkpoint of format 1 or 2 has a fixed unit.
        measure = self.constraints.worst_violation if self.constraints.unit else None
        result = termination.result_of(run, is_over, measure)
        if not (self.naming.converts or self.constraints.parts or self.on_error.first):
            return result
        message = result.message
        if self.on_error.first:
            if result.nfail:
                message += f" {result.nfail:,} of {result.nfev:,} evaluations failed."
            message += f" The first exception was {self.on_error.first}"
        x, counts = self.naming.point(result.x), self.constraints.counts()
        if isinstance(run.problem, Problem):
            x = run.problem.rounded(x)
        return attrs.evolve(
            result, x=x, constr_nfev=counts, message=message, **self._named_front(result)
        )

    def notes(self) -> dict[str, Any]:
        """What a checkpoint holds besides the run."""
        tolerances = [part.tolerance for part in self.constraints.parts]
        return {
            "variables": stored_choices.notes_at_save(self.naming, self.note_variables()),
            "equality_tolerance": [None if math.isnan(each) else each for each in tolerances],
            "constraints": self.constraints.limits_digest,
            "calls": self.constraints.counts(),
            "failure": self.on_error.first,
            "identity": self.identity,
            "takes_rows": self.chunker.takes_rows,
        }

    def to_bytes(self) -> bytes:
        return checkpoint.to_bytes(self.run, self.notes())

"""The evaluation pipeline in Python, which takes a run's waiting trials to their outcomes.

    method            takes a trial to
    prepare           NEEDS_VALUE, or else SKIPPED or CACHED
    store             NEEDS_CONSTRAINTS, or DONE if there are no late constraints
    call_constraints  DONE
    hand_over         the executor, once all that wait are finished

`minimize` and `Optimizer` differ only in where the values come from. Compiled code does the same
steps in `compiled.py`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from composer.engine.checkpoints import contents
from composer.engine.running import evaluation_cache
from composer.engine.running.run import Run
from composer.engine.steps import executor as codes
from composer.engine.steps.executor import (
    CACHED,
    DONE,
    NEEDS_CONSTRAINTS,
    NEEDS_VALUE,
    NO_LIMIT,
    OPENED,
    PREPARED,
)
from composer.errors import InputError
from composer.solving.inputs.answers import AnswerReader, Answers
from composer.solving.inputs.chunking import Chunker
from composer.solving.inputs.constraints import ConstraintResults, Constraints, ErrorPolicy
from composer.solving.inputs.values import AnswerForm
from composer.solving.pace import Pace
from operators.compiler.entries import enter
from operators.core.state import Integers, Reals

if TYPE_CHECKING:
    from composer.solving.evaluations.known import Known
    from composer.solving.evaluations.outputs import Outputs
    from composer.solving.evaluations.record import Record, Surplus

# How long the constraints may be called between two looks at the clock, in nanoseconds.
_CLOCK_INTERVAL = 5_000_000


def answer_form(constraints: Constraints, objectives: int) -> AnswerForm:
    returned = None if constraints.returned is None else constraints.returned_count
    return AnswerForm(objectives, returned)


class Pipeline:
    """A run's waiting trials, with the user's constraints and the policy on errors."""

    known: Known | None = None
    outputs: Outputs | None = None
    record: Record | None = None
    writes_record = False
    """Whether the record has a file, for which an evaluator must return each answer at once."""

    def __init__(self, run: Run, constraints: Constraints, on_error: ErrorPolicy) -> None:
        self.constraints, self.on_error, self.naming = constraints, on_error, constraints.naming
        self.compiled_preparation: Callable[[], None] | None = None
        self.form = answer_form(constraints, run.spec.objectives)
        self.reader = AnswerReader(self.form)
        dim = None if self.naming or self.naming.shape else run.space.dim
        self.chunker = Chunker(dim, constraints.returned_count, run.spec.objectives)
        self.pace, self._early_pace = Pace(), Pace()
        self._batched_rows: set[int] = set()
        """The waiting trials for which the vectorised late constraints have been called."""
        self.take_run(run)

    def take_run(self, run: Run) -> None:
        """Go on with this run, which may have just been given another arena."""
        self.run, is_cached = run, run.program.storage.sizes.cached
        self.cache = evaluation_cache.EvaluationCache(run) if is_cached else None
        self._has_preparation = bool(run.state.screen_entry)
        run.state.whole_batches = True

    @property
    def sees_each_point(self) -> bool:
        """Whether Python must look at each trial, so that no compiled loop can evaluate them."""
        return bool(self.cache or self.known or self.record or len(self.run.known))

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
            if not self.project_and_screen(is_timed=True):
                return
            target = max(0.05 * self.time_left, _CLOCK_INTERVAL)
            self._early_pace.end(state.last - state.first, target)
        else:
            self.project_and_screen()
        if self.known:
            self.known.mark(self.run, self.waiting_status)
        if self.cache:
            self.cache.mark_repeats(self.waiting_status)
        state.batch_status = PREPARED
        if self.record and self.record.surplus:
            self.replay()

    def replay(self) -> None:
        """Give the waiting trials the answers that a resumed run finds in its record's file.

        A run that follows the clock, or has other limits, may ask for other points than it did.
        Those are then replaced by the points in the file, so that no evaluation is lost.
        """
        record, state = self.record, self.run.state
        if record is None or state.batch_status != PREPARED or state.told:
            return
        for row in self.rows(NEEDS_CONSTRAINTS).tolist():
            if not record.is_replayed(row) and (found := record.take_surplus(state.points[row])):
                record.note_replayed(row, found)
        for row in self.rows(NEEDS_VALUE).tolist():
            if found := record.take_surplus(state.points[row]):
                self.store_surplus(row, found)
        # A later slice of the batch may yet ask for the points that are left.
        is_last = (
            state.last == state.trial_count or state.nfev + state.last - state.first >= state.stop
        )
        while is_last and len(rows := self.rows(NEEDS_VALUE)) and (found := record.take_surplus()):
            self._replace(int(rows[0]), found.point)
            self.store_surplus(int(rows[0]), found)

    def _replace(self, row: int, point: Reals) -> None:
        """Put a point that has been evaluated in the place of a prepared trial."""
        state, cached = self.run.state, self.rows(CACHED)
        repeats = cached[(state.points[cached] == state.points[row]).all(axis=1)]
        self.run.trial_status[repeats[:1]] = NEEDS_VALUE
        state.trials[row] = self.run.space.encode(point)
        state.points[row] = point
        if self._has_preparation:
            registers = state.first, state.last, state.pinned
            state.first, state.last, state.pinned = row, row + 1, True
            try:
                self.project_and_screen()
            finally:
                state.first, state.last, state.pinned = registers

    def project_and_screen(self, is_timed: bool = False) -> bool:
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

    def store_answers(self, rows: Any, answers: list[Any]) -> None:
        """Read and store an answer for each trial. Those before an invalid one are still stored."""
        try:
            read = self.reader.of_points(answers)
        except InputError:
            for k, answer in enumerate(answers):
                self.store(rows[k : k + 1], self.reader.of_points([answer]))
            raise
        self.store(rows, read)

    def store(self, rows: Any, answers: Answers) -> None:
        """Store these trials' values, returned constraints and extras."""
        table = answers.table
        self.run.state.trial_funs[rows] = (
            table if table.ndim == 1 else self._store_parts(rows, table)
        )
        if answers.extras:
            self._store_extras(rows, answers)
        self.mark_evaluated(rows)

    def _store_extras(self, rows: Any, answers: Answers) -> None:
        extras, state = answers.extras or [], self.run.state
        if self.record:
            self.record.note_extras(np.arange(state.last)[rows], extras)
        if any(extra.outputs for extra in extras):
            self.note_outputs(state.points[rows], answers)

    def note_outputs(self, points: Reals, answers: Answers) -> None:
        """Keep these points' extra outputs, for as long as they may be the result."""
        if self.outputs is None:
            from composer.solving.evaluations.outputs import Outputs

            self.outputs = Outputs()
        self.outputs.prune(self.run)
        values = self.run.spec.signs[0] * answers.table.reshape(len(points), -1)[:, 0]
        self.outputs.add(points, values, answers.extras or [])

    def store_surplus(self, row: int, found: Surplus) -> None:
        """Give a trial the answer that a row of the record's file holds."""
        assert self.record
        self.store([row], Answers(np.array([found.answer]), [found.extra]))
        self.record.note_replayed(row, found)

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

    def store_values(self, values: Reals | float) -> None:
        """Do `prepare`, `store` and `hand_over` at once, for all waiting trials of a plain run."""
        state = self.run.state
        first, last = state.first, state.last
        state.trial_funs[first:last], state.told = values, last - first

    def store_batch(self, answers: Answers) -> None:
        """Do the same with answers of any form."""
        table, rows = answers.table, slice(self.run.state.first, self.run.state.last)
        if answers.extras:
            self._store_extras(rows, answers)
        self.store_values(table if table.ndim == 1 else self._store_parts(rows, table))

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
        if self.record:
            self.record.add_finished(self.run)
        if np.count_nonzero(statuses < DONE):
            return False
        if self.cache:
            self.cache.update(statuses)
        if self.record:
            self.record.end_batch()
        self._batched_rows.clear()
        self.run.state.told = len(statuses)
        return True

    def update_record(self, has_stopped: bool = False) -> None:
        """Add the finished part of the waiting batch to the record, if there is one."""
        if self.record and self.run.state.batch_status == PREPARED and not self.run.state.told:
            self.record.add_finished(self.run, has_stopped)

"""`Job`: a run together with the user's problem, which can be advanced, stopped, read and saved."""

import math
from typing import Any

import attrs
import numpy as np

from composer.engine.checkpoints import checkpoint
from composer.engine.front import Front
from composer.engine.result import FrontSnapshot, Result, Snapshot
from composer.engine.running import fronts, reevaluation, termination
from composer.engine.running.run import Run
from composer.engine.steps.executor import (
    Signal,
)
from composer.problems.model import Problem
from composer.solving.inputs import stored_choices
from composer.solving.inputs.constraints import Constraints, ErrorPolicy
from composer.solving.pipeline import Pipeline
from operators.core.state import Reals

# From this signal on, the run is over.
OVER = int(Signal.EVALUATIONS)
_NEEDS_VALUES, _TIME = int(Signal.NEEDS_VALUES), int(Signal.TIME)  # These compare faster.


class Job(Pipeline):
    """A run with its evaluation pipeline, and what its result and its checkpoints need."""

    known_digest = ""
    optima = 0
    """How many distinct minima the result is to have."""
    is_saved = False
    """Whether it may go into a checkpoint, and so must stop where it can be carried on."""
    shows_population = False

    def __init__(self, run: Run, constraints: Constraints, on_error: ErrorPolicy) -> None:
        super().__init__(run, constraints, on_error)
        self.problem = run.problem
        self.identity = ""
        """A hash of the user's functions, where a checkpoint is kept."""
        self.variable_notes: list[stored_choices.Note] = []

    def take_run(self, run: Run) -> None:
        super().take_run(run)
        self._is_suspended = bool(run.state.halt and run.state.batch_status)
        """Whether its time is up within a batch, which is kept as it is for a longer run."""

    def take_notes_of(self, other: "Job") -> None:
        """Take over what another job keeps beside its run."""
        for name in ("known", "known_digest", "outputs", "record", "optima"):
            setattr(self, name, getattr(other, name))
        self.identity, self.variable_notes = other.identity, other.variable_notes
        self.chunker = other.chunker
        other.known = other.outputs = other.record = None

    @property
    def search(self) -> Run:
        """The run that follows the user's recipe."""
        return self.run

    def start_clock(self, elapsed: int = 0) -> None:
        self.run.start_clock(elapsed)

    def note_variables(self) -> list[stored_choices.Note]:
        """Describe the variables for a checkpoint, once. Call it before any option can change."""
        self.variable_notes = self.variable_notes or stored_choices.first_notes(self.naming)
        return self.variable_notes

    def advance(self) -> int:
        """Run the executor, and return its signal."""
        return Signal.TIME if self._is_suspended else self.continue_after(self.run.advance())

    def continue_after(self, signal: int) -> int:
        """Start re-evaluating the best points once a noisy run's search has stopped.

        Return PAUSED if that keeps the run going, and otherwise `signal`.
        """
        if signal != _NEEDS_VALUES:
            self.run.review()
        if signal >= OVER and self.run.spec.noisy and reevaluation.resume(self.run):
            return Signal.PAUSED
        if signal == _TIME and self.is_saved and not self.run.spec.noisy:
            return self.run.stop_at_evaluation()
        return signal

    def stop(self, reason: Signal, for_good: bool = False) -> None:
        """End the run, and count the finished part of its batch.

        If a saved run is out of time, its batch is instead kept as it is, unless `for_good`.
        """
        run = self.run
        is_final = for_good or not self.is_saved or run.spec.noisy
        self.update_record(has_stopped=is_final)
        if reason == Signal.TIME and not is_final:
            run.state.halt, self._is_suspended = run.state.halt or reason, True
            return
        run.stop(reason)
        if self.record:
            self.record.end_batch()

    def members(self) -> tuple[Reals, Reals]:
        """The members' points, and their values or their rows of objectives."""
        if self.form.objectives == 1:
            return self.run.members("funs")
        points, objectives = self.run.members("objectives")
        return points, objectives * self.run.spec.signs

    def _first_trials(self, run: Run) -> tuple[Reals, Reals]:
        """The same for the evaluated trials, in a run that has ended before it had members."""
        state, rows = run.state, slice(run.state.evaluated)
        energies = (
            state.trial_objectives * state.signs if state.objective_count else state.trial_funs
        )
        return state.points[rows].copy(), energies[rows].copy()

    def snapshot(self) -> Snapshot:
        """The run's `Snapshot`, with points as dicts if the variables have names."""
        run, naming, (points, energies) = self.run, self.naming, self.members()
        rest = *run.counts, naming.points(points), energies
        if self.form.objectives == 1:
            return Snapshot(
                naming.point(run.state.best_point.copy()), float(run.state.best_fun), *rest
            )
        front, best = fronts.front_of(run)
        return FrontSnapshot(naming.point(best.x), best.fun, *rest, front=self._named(front))

    def _named(self, front: Front) -> Front:
        return attrs.evolve(front, x=self.naming.points(front.x)) if self.naming.converts else front

    @property
    def is_over(self) -> bool:
        return bool(self.run.state.halt)

    def counted_run(self) -> Run:
        """The run from which the result is read."""
        return self.run.with_finished()

    def result(self) -> Result:
        """The run's `Result`. Before the end, it counts the finished part of the waiting batch."""
        # Only a run from a checkpoint of format 1 or 2 has a fixed unit.
        measure = self.constraints.worst_violation if self.constraints.unit else None
        fields: dict[str, Any] = {}
        run = self.counted_run()
        if self.shows_population:
            points, energies = self.members()
            if not len(points) and self.run is self.search and run.state.evaluated:
                points, energies = self._first_trials(run)
            fields["population_energies"] = energies
            fields["population"] = self.naming.points(points)
        if self.record and self.record.is_shown:
            self.update_record()
            fields["evaluations"] = self.record.table()
        result = termination.result_of(run, self.is_over, measure, fields)
        if not (
            self.naming.converts or self.constraints.parts or self.on_error.first or self.outputs
        ):
            return result
        message = result.message
        if self.on_error.first:
            if result.nfail:
                message += f" {result.nfail:,} of {result.nfev:,} evaluations failed."
            message += f" The first exception was {self.on_error.first}"
        x, fields = self.naming.point(result.x), {"constr_nfev": self.constraints.counts()}
        if isinstance(self.problem, Problem):
            x = self.problem.rounded(x)
        if self.outputs:
            fields["outputs"] = self.outputs.of(result.x)
        if result.front is not None:
            fields["front"] = self._named(result.front)
        return attrs.evolve(result, x=x, message=message, **fields)

    def notes(self) -> dict[str, Any]:
        """What a checkpoint holds besides the run."""
        tolerances = [part.tolerance for part in self.constraints.parts]
        self.update_record()
        return {
            "variables": stored_choices.notes_at_save(self.naming, self.note_variables()),
            "equality_tolerance": [None if math.isnan(each) else each for each in tolerances],
            "constraints": self.constraints.limits_digest,
            "calls": self.constraints.counts(),
            "failure": self.on_error.first,
            "identity": self.identity,
            "takes_rows": self.chunker.takes_rows,
            "known": self.known_digest,
            "outputs": self.outputs and self.outputs.notes(self.run),
            "record": self.record and self.record.notes(),
            "optima": self.optima,
        }

    def noted_arrays(self) -> dict[str, np.ndarray]:
        """The arrays that go with the `notes`."""
        arrays = {"record": self.record.rows()} if self.record else {}
        if self.known:
            arrays |= {"known points": self.known.points, "known outcomes": self.known.outcomes}
        return arrays

    def to_bytes(self, **more: Any) -> bytes:
        """Write a checkpoint, with any `more` notes."""
        return checkpoint.to_bytes(self.run, self.notes() | more, self.noted_arrays())

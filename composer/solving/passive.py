"""`PassiveJob`: a job with no search of its own, which counts and ranks the points given to it."""

import functools
import math

import numpy as np

from composer.engine.building.writer import Writer
from composer.engine.constraint_set import excesses
from composer.engine.limits import Limits
from composer.engine.running.run import Run
from composer.engine.specification import Specification
from composer.engine.steps.executor import CACHED, NEEDS_VALUE, OPENED, PREPARED
from composer.engine.steps.violations import UNIT_SAMPLE
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe
from composer.solving.inputs.constraints import Constraints, ErrorPolicy
from composer.solving.job import Job
from operators.compiler.entries import enter
from operators.core.outcomes import set_raw_outcomes
from operators.core.state import Integers, Reals

ROWS_AT_ONCE = 64


class _PassiveWriter(Writer):
    """Writes a program that has an evaluation, and nothing else."""

    def whole_run(self) -> None:
        self.evaluate(self.phase)


@functools.cache
def passive_recipe() -> Recipe:
    """Return a recipe whose steps never run, and only make room for `ROWS_AT_ONCE` trials.

    It has a ranking step, or else with several objectives it would be put on an island.
    """
    names = "sample_uniform", "evaluate", "rank_by_crowding", "keep_best"
    steps = [{"op": name} for name in names]
    return read_recipe({"params": {"population": ROWS_AT_ONCE}, "step": steps, "max_iterations": 1})


def set_equality_units(job: Job) -> None:
    """Find the equalities' units, and so their tolerances, from points all over the box.

    A recipe's first batch gives them, but points from outside may all be nearly feasible.
    """
    constraints, run = job.constraints, job.run
    for number, part in enumerate(constraints.parts):
        if not (part.lower == part.upper).any() or not math.isnan(part.tolerance):
            continue
        units = np.ones(1)
        if not part.is_returned:
            points = constraints.sample_points(UNIT_SAMPLE)
            table = np.array([constraints.values_at(number, x) for x in points])
            medians = np.median(abs(excesses(table, part.lower, part.upper)), axis=0)
            units = np.where(np.isfinite(medians), medians, 1.0)
        # A run can move to a wider arena only at an evaluation.
        [run.state.pc] = run.program.evaluations.values()
        job.fit_constraints()
        run.array("units")[constraints.columns(number)] = units
        run.state.units_given = True


class PassiveJob(Job):
    """A job whose trials are given: `open` them, give them their outcomes, and `close` them.

    It always has a cache, since only then does a run's recording know of trials that are free.
    """

    def __init__(
        self,
        spec: Specification,
        constraints: Constraints,
        on_error: ErrorPolicy,
        limits: Limits | None = None,
        seed: int = 0,
        cache: int = 1,
    ) -> None:
        x0, limits = np.empty((0, spec.space.dim)), limits or Limits()
        run = Run(passive_recipe(), spec, limits, seed, x0, cache=cache, writer=_PassiveWriter)
        [run.state.pc] = run.program.evaluations.values()
        super().__init__(run, constraints, on_error)

    def _put(self, points: Reals, convergence: Integers | int) -> Integers:
        """Make these points the waiting trials, as they are, and return their rows."""
        run, state = self.run, self.run.state
        state.trial_count = state.last = len(points)
        state.evaluated = state.first = state.told = 0
        state.trials[:] = run.space.encode(points)
        state.points[:] = points
        if state.constrained:
            run.convergence[: len(points)] = convergence
        return np.arange(len(points))

    def open(self, points: Reals, convergence: Integers | int = 0) -> Integers:
        """Make these points wait for the objective's answers, and return their rows.

        `convergence` is how their projection onto the equalities ended, if they had one.
        """
        rows, state = self._put(points, convergence), self.run.state
        state.pinned, state.batch_status = True, OPENED
        if state.screen_entry:
            self.project_and_screen()
        self.waiting_status[:], state.batch_status = NEEDS_VALUE, PREPARED
        return rows

    def close(self, are_free: bool = False) -> None:
        """Finish the waiting trials, and rank them. They count as evaluations unless `are_free`."""
        self.call_constraints_for(math.inf)
        if are_free:
            self.waiting_status[:] = CACHED
            self._batched_rows.clear()
        else:
            self.hand_over()
        self._rank()

    def add_free(
        self, points: Reals, outcomes: Reals, convergence: Integers | None = None
    ) -> Reals:
        """Rank any number of points that have raw outcomes, at no cost, and return their values."""
        values = np.empty(len(points))
        for first in range(0, len(points), ROWS_AT_ONCE):
            chunk = slice(first, first + ROWS_AT_ONCE)
            rows = self._put(points[chunk], 0 if convergence is None else convergence[chunk])
            set_raw_outcomes(self.run.state, rows, outcomes[chunk])
            self.waiting_status[:] = CACHED
            self._rank()
            values[chunk] = self.run.state.trial_values
        return values

    def _rank(self) -> None:
        state = self.run.state
        enter(state, state.record_entry, state.record_slot)
        state.told = state.batch_status = state.uncounted_streak = 0


def judge_for(job: Job, run: Run) -> PassiveJob:
    """Return a passive job that ranks a job's points as this run of it does."""
    judge = PassiveJob(run.spec, job.constraints, job.on_error)
    if run.state.constrained:
        judge.run.array("units")[:], judge.run.state.units_given = run.array("units"), True
    return judge

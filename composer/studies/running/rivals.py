"""Runs a rival, which is an outside optimiser, with its points as the engine's trials.

So the same code as for a recipe decodes them, calls the objective, counts the calls, judges the
constraints and keeps the best point and the history, or with several objectives the archive.
"""

import contextlib
import math
import os
import random
import threading
from collections.abc import Iterator
from typing import Any, NoReturn, Self

import attrs
import numpy as np

from composer.engine.constraint_set import ConstraintSet, excesses
from composer.engine.result import Result
from composer.engine.steps.executor import SKIPPED, Signal
from composer.engine.steps.violations import tolerance_of
from composer.errors import InputError
from composer.recipes.steps import Step
from composer.solving.driver import Driver
from composer.solving.passive import ROWS_AT_ONCE, set_equality_units
from composer.studies.planning.rivals import Rival
from composer.studies.running.fronts.sampling import SamplingWriter
from operators.core.state import Reals

# An optimiser that takes no constraints sees this, times 1 plus the violation, where they break.
PENALTY = 1e15
# How many points' constraints are remembered.
_REMEMBERED = 10_000
_ELSEWHERE = "an optimiser's calls cannot be counted in another process. Give it one worker."
# The ending of a result's message, by its status.
_MESSAGES = ("", " It found no finite value.", " It found no feasible point.")
# What a rival is told of a point: one value, or an array of objectives that are all to minimise.
Value = float | Reals


class BudgetSpent(BaseException):
    """Ends a rival's run. It is no `Exception`, so that an optimiser's handlers let it through."""


class RivalWriter(SamplingWriter):
    """Writes a program that only evaluates the trials that Python has put in the state."""

    def whole_run(self) -> None:
        self.decode(self.phase)
        self.evaluate(self.phase)
        self.next_iteration(0)

    def rank(self, step: Step) -> None:
        """Write no ranking, since a rival does its own."""


def _penalised(value: Value, violation: float) -> Value:
    """Return the penalty that replaces an infeasible point's value, or each of its objectives."""
    penalty = PENALTY * (1 + min(violation, 1e100))
    return penalty if isinstance(value, float) else np.full_like(value, penalty)


class BudgetedObjective:
    """The objective and the constraints as a rival gets them, cut off at the budget."""

    def __init__(self, driver: Driver, budget: int, penalising: bool) -> None:
        self._driver, self._job, self._run = driver, driver.job, driver.job.run
        self._budget, self._penalising = budget, penalising
        self._low, self._high = self._run.space.search_bounds()
        self.bounds = list(zip(self._low.tolist(), self._high.tolist(), strict=True))
        self._lock, self._process = threading.Lock(), os.getpid()
        self._excesses: dict[bytes, Reals] = {}
        """The amounts by which the latest points break the constraints, keyed by the point."""
        self._unclaimed: dict[bytes, Value] = {}
        """The values of points that were evaluated when their constraints were asked for."""
        self._tolerances = np.empty(0)
        self._run.state.reports_iterations = True
        # Slices follow the clock, which must not decide what counts of a batch that raises.
        self._run.state.whole_batches = True
        set_equality_units(self._job)
        # A skipped point must be counted before the next enters the history.
        is_screened = any(part.keep_feasible.any() for part in self._job.constraints.parts)
        self._rows_at_once = 1 if is_screened else ROWS_AT_ONCE

    def fun(self, x: Any) -> Any:
        """Return the value at a point, or the values at rows of points."""
        rows, is_single = self._rows(x)
        with self._lock:
            values = [self._claim(row) for row in rows] if self._unclaimed else self._spend(rows)
        return values[0] if is_single else np.array(values)

    def _claim(self, row: Reals) -> Value:
        """Return a point's unclaimed value, or else evaluate the point."""
        value = self._unclaimed.pop(row.tobytes(), None)
        return self._spend(row[None])[0] if value is None else value

    def constraints(self, x: Any) -> Reals:
        """Return the constraints, which hold where <= 0. With `fun`, they cost one evaluation."""
        rows, is_single = self._rows(x)
        found = []
        with self._lock:
            for row in rows:
                if (key := row.tobytes()) not in self._excesses:
                    [self._unclaimed[key]] = self._spend(row[None])
                found.append(self._excesses[key].copy())
        return found[0] if is_single else np.array(found)

    def _rows(self, x: Any) -> tuple[Reals, bool]:
        """Return the points as rows within the bounds, and whether a single point was given."""
        points, dim = np.asarray(x, dtype=np.float64), len(self._low)
        if os.getpid() != self._process:
            raise InputError(_ELSEWHERE)
        if points.ndim > 2 or np.atleast_1d(points).shape[-1] != dim:
            raise InputError(
                f"the optimiser passed an array of shape {points.shape}. Pass a point of {dim} "
                "numbers, or a row for each point."
            )
        return np.fmin(np.fmax(points.reshape(-1, dim), self._low), self._high), points.ndim < 2

    def _spend(self, rows: Reals) -> list[Value]:
        """Evaluate these rows as far as the budget allows, and return what the rival is told."""
        allowed = rows[: self._budget - self._run.state.nfev]
        values = []
        for first in range(0, len(allowed), self._rows_at_once):
            values += self._evaluate(allowed[first : first + self._rows_at_once])
        if len(allowed) < len(rows):
            raise BudgetSpent
        return values

    def _evaluate(self, rows: Reals) -> list[Value]:
        """Pass one batch through the engine, and return its values or their penalties."""
        self._run.submit(rows)
        while self._driver.step() < Signal.ITERATED:
            pass
        state = self._run.state
        state.trial_count = len(rows)  # The end of the iteration has cleared the trials.
        funs: list[Value]
        if state.objective_count:
            funs = list(np.fmin(state.trial_objectives, math.inf))  # NaN becomes infinity.
        else:
            funs = [math.inf if math.isnan(fun) else fun for fun in state.trial_funs.tolist()]
        if self._run.spec.constraints is None:
            return funs
        table = self._excess_table(self._run.spec.constraints)
        if self._penalising:
            totals = (float(excess[excess > 0].sum()) for excess in table)
            pairs = zip(totals, funs, strict=True)
            return [_penalised(fun, total) if total else fun for total, fun in pairs]
        for row, excess in zip(rows, table, strict=True):
            self._excesses[row.tobytes()] = excess
            if len(self._excesses) > _REMEMBERED:
                oldest = next(iter(self._excesses))
                self._unclaimed.pop(oldest, None)
                del self._excesses[oldest]
        return funs

    def _excess_table(self, constraints: ConstraintSet) -> Reals:
        """Return what each trial breaks each constraint by, in the user's own units."""
        state = self._run.state
        if len(self._tolerances) != len(constraints.low):  # A constraint has shown its size.
            pairs = enumerate(zip(constraints.tolerances, self._run.array("units"), strict=True))
            self._tolerances = np.array([tolerance_of(state, k, *pair) for k, pair in pairs])
        table = excesses(state.trial_constraints, constraints.low, constraints.high)
        table -= self._tolerances
        if self._run.trial_status[0] != SKIPPED:
            return np.fmin(table, math.inf)  # NaN becomes infinity.
        # A skipped point costs a rival an evaluation, and its other constraints are not called.
        state.nfev += 1
        state.uncounted = state.uncounted_streak = 0
        table = np.where(np.isnan(table), np.where(constraints.keep_feasible, math.inf, 0.0), table)
        # One that has never been called is taken to have one value, so that the width stays.
        columns, sizes = self._job.constraints.columns, enumerate(constraints.sizes)
        return np.insert(table, [columns(n).start for n, size in sizes if size is None], 0, axis=1)

    def result(self) -> Result:
        """End the run, and return the best point that was evaluated."""
        self._run.submit(np.empty((0, len(self._low))))  # An exception may have left some waiting.
        self._run.stop(Signal.CALLBACK)
        result = self._job.result()
        status = result.status if np.isfinite(result.fun).all() else 1
        message = f"The optimiser made {result.nfev:,} evaluations.{_MESSAGES[status]}"
        return attrs.evolve(result, success=status == 0, status=status, message=message)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(_ELSEWHERE)


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed Python's and NumPy's shared generators for a while. Many optimisers draw from them."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def run_rival(rival: Rival, driver: Driver, budget: int) -> Result:
    """Run a rival on a job that was made with `passive_recipe` and `RivalWriter`."""
    objective = BudgetedObjective(driver, budget, not rival.takes_constraints)
    run = driver.job.run
    given = rival.params | rival.objectives_argument(run.spec.objectives)
    if rival.takes_constraints:
        given["constraints"] = objective.constraints if run.spec.constraints else None
    with _seeded(run.seed):
        try:
            rival.function(objective.fun, objective.bounds, budget, run.seed, **given)
        except BudgetSpent:
            pass
        except Exception:
            if run.state.nfev < budget:  # A library in C++ may wrap what ended its run.
                raise
    return objective.result()

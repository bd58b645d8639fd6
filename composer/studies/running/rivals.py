"""Running an outside optimiser: its calls are counted, and cut off at the budget."""

from __future__ import annotations

import contextlib
import math
import os
import random
import threading
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from composer.engine.result import Result
from composer.engine.steps.executor import HISTORY_GROWTH
from composer.errors import InputError
from composer.studies.planning.model import Task
from composer.studies.planning.rivals import Rival
from composer.studies.running.gauge import Gauge
from operators.core.state import Reals

# An optimiser that takes no constraints sees this, times 1 plus the violation, where they break.
PENALTY = 1e15
_REMEMBERED = 10_000
_ELSEWHERE = "an optimiser's calls cannot be counted in another process. Give it one worker."


class BudgetSpent(BaseException):
    """It is no `Exception`, so that an optimiser's own handlers let it through."""


class Meter:
    """The objective as a rival gets it. It keeps the best point itself."""

    def __init__(self, gauge: Gauge, budget: int, penalising: bool) -> None:
        self._gauge, self._budget, self._penalising = gauge, budget, penalising
        self._low, self._high = gauge.space.widened()
        self._lock, self._process = threading.Lock(), os.getpid()
        self._known: dict[bytes, Reals] = {}
        self._unclaimed: dict[bytes, float] = {}
        """The values of points that were paid for when their constraints were asked for."""
        self._history: list[tuple[int, float]] = []
        self._due = 0.0
        self._best, self._x = (math.inf, math.inf), np.full(len(self._low), math.nan)
        self._maxcv = math.inf
        self.nfev = 0

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self._low.tolist(), self._high.tolist(), strict=True))

    def fun(self, x: Any) -> Any:
        """The value at a point, or the values at rows of points."""
        rows, is_single = self._rows(x)
        with self._lock:
            if self._unclaimed:
                keys = [row.tobytes() for row in rows]
                paid = (self._unclaimed.pop(key, None) for key in keys)
                pairs = zip(paid, rows, strict=True)
                values = [self._spend(row[None])[0] if old is None else old for old, row in pairs]
            else:
                values = self._spend(rows)
        return values[0] if is_single else np.array(values)

    def constraints(self, x: Any) -> Reals:
        """Each holds where it is <= 0. A point's value and constraints cost one evaluation."""
        rows, is_single = self._rows(x)
        excesses = []
        with self._lock:
            for row in rows:
                if (key := row.tobytes()) not in self._known:
                    [self._unclaimed[key]] = self._spend(row[None])
                excesses.append(self._known[key].copy())
        return excesses[0] if is_single else np.array(excesses)

    def _rows(self, x: Any) -> tuple[Reals, bool]:
        """A point outside the box is moved onto it."""
        points, dim = np.asarray(x, dtype=np.float64), len(self._low)
        if os.getpid() != self._process:
            raise InputError(_ELSEWHERE)
        if points.ndim > 2 or np.atleast_1d(points).shape[-1] != dim:
            raise InputError(
                f"the optimiser passed an array of shape {points.shape}. Pass a point of {dim} "
                "numbers, or a row for each point."
            )
        return np.fmin(np.fmax(points.reshape(-1, dim), self._low), self._high), points.ndim < 2

    def _spend(self, rows: Reals) -> list[float]:
        allowed = rows[: self._budget - self.nfev]
        points, values = self._gauge.space.evaluated(allowed), []
        if len(allowed):
            funs, excesses = self._gauge.measure(points)
            excesses = np.where(np.isnan(excesses), math.inf, excesses)
            for row, point, fun, excess in zip(
                allowed, points, funs.tolist(), excesses, strict=True
            ):
                values.append(self._take_in(row, point, fun, excess))
        if len(allowed) < len(rows):
            raise BudgetSpent
        return values

    def _take_in(self, row: Reals, point: Reals, fun: float, excess: Reals) -> float:
        """Gives what the optimiser is told."""
        self.nfev += 1
        fun = math.inf if math.isnan(fun) else fun
        violation = float(excess[excess > 0].sum()) if excess.size else 0.0
        if excess.size and not self._penalising:
            self._known[row.tobytes()] = excess
            if len(self._known) > _REMEMBERED:
                self._unclaimed.pop(oldest := next(iter(self._known)), None)
                del self._known[oldest]
        if fun < math.inf and (violation, fun) < self._best:
            self._best, self._x = (violation, fun), point
            self._maxcv = float(excess.max(initial=0.0))
            self._note()
        return PENALTY * (1 + min(violation, 1e100)) if violation and self._penalising else fun

    def _note(self) -> None:
        """The history is thinned as a run's is."""
        violation, fun = self._best
        if violation:
            return
        if self.nfev < self._due:
            self._history.pop()
        else:
            self._due = self.nfev * HISTORY_GROWTH
        self._history.append((self.nfev, fun))

    def result(self, seed: int) -> Result:
        (violation, fun), problem = self._best, self._gauge.problem
        status = 1 if not math.isfinite(fun) else 2 if violation else 0
        messages = ("", "It found no finite value.", "It found no feasible point.")
        message = f"The optimiser made {self.nfev:,} evaluations. {messages[status]}".strip()
        history = self._history
        history += [(self.nfev, fun)] * bool(history and history[-1][0] < self.nfev)
        x = problem.rounded(self._x) if problem else self._x
        x = x if np.isnan(x).any() else self._gauge.naming.point(x)
        facts = self.nfev, 0, status == 0, status, message, self._maxcv, seed
        return Result(x, fun, *facts, np.array(history, dtype=float).reshape(-1, 2))

    def __deepcopy__(self, _: object) -> Meter:
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(_ELSEWHERE)


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Many optimisers draw from Python's or NumPy's shared generator."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def run_rival(rival: Rival, task: Task, budget: int, seed: int) -> Result:
    meter = Meter(Gauge(task, seed), budget, not rival.takes_constraints)
    given = dict(rival.params)
    if rival.takes_constraints:
        given["constraints"] = meter.constraints if task.card.constrained else None
    with _seeded(seed):
        try:
            rival.function(meter.fun, meter.bounds, budget, seed, **given)
        except BudgetSpent:
            pass
        except Exception:
            if meter.nfev < budget:  # A library in C++ may wrap what ended its run.
                raise
    return meter.result(seed)

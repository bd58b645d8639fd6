"""Turns a run's fronts into the form that a store keeps, and back."""

from typing import Any

import numpy as np

from composer.engine.front import Front
from composer.engine.limits import Limits
from composer.engine.running.fronts import front_of
from composer.engine.running.run import Run
from composer.results.records import ProblemCard, StoredFront
from composer.solving.inputs.variables import read_variables
from composer.solving.naming import Naming, Variable
from operators.core.state import Reals

# The shares of a run's budget after which its front is kept. Squares suit both a log and a linear
# axis of evaluations.
SHARES = (np.arange(1, 21) / 20) ** 2


class FrontSampler:
    """Keeps the objectives of a run's front at the first chance after each of `SHARES`."""

    def __init__(self, run: Run, limits: Limits) -> None:
        self._run, self._limits = run, limits
        self._earlier = [np.empty((0, 1 + run.spec.objectives))]
        self._passed = 0
        """How many of the shares have had their sample."""
        self.due = float(SHARES[0] * (limits.max_evaluations or 0))

    def sample(self) -> None:
        state, limits = self._run.state, self._limits
        objectives = front_of(self._run)[0].fun
        self._earlier.append(np.insert(objectives, 0, state.nfev, axis=1))
        # With a budget in iterations, the evaluations in all are foreseen from those so far.
        total = limits.max_evaluations or state.nfev * (limits.max_iterations or 1) / state.nit
        reached = int(np.searchsorted(SHARES * total, state.nfev, side="right"))
        self._passed = max(self._passed + 1, reached)
        self.due = SHARES[self._passed] * total if self._passed < len(SHARES) - 1 else np.inf

    def stored(self, front: Front, bounds: Any) -> StoredFront:
        """Return the run's final front, with the earlier ones."""
        is_named = isinstance(front.x, list)
        x = _listed_naming(bounds).rows_of(front.x, "x") if is_named else front.x.astype(float)
        return StoredFront(x, front.fun, np.concatenate(self._earlier))


def _listed_naming(bounds: Any) -> Naming:
    """Return the naming in which a choice's number is its option's position in the user's list."""

    def as_listed(variable: Variable) -> Variable:
        order = np.argsort(variable.positions)
        return variable._replace(options=tuple(variable.options[k] for k in order))

    _, naming = read_variables(bounds, None, None, 0)
    return Naming(*map(as_listed, naming.variables), dtype=naming.dtype)


def restored(stored: StoredFront, problem: ProblemCard, bounds: Any) -> Front:
    """Return a stored front as `minimize` gave it. Without `bounds`, its points stay numbers."""
    x: Reals = stored.x.copy()
    costs = stored.fun * np.where(problem.maximize, -1.0, 1.0)
    if len(costs):
        ranges = np.ptp(costs, axis=0)
        costs = (costs - costs.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
    return Front(
        x if bounds is None else _listed_naming(bounds).points(x), stored.fun.copy(), costs
    )

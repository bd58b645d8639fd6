"""`Known`: points that were evaluated before a run began, and that it never evaluates again."""

import functools
from typing import Self

import attrs
import numpy as np

from composer.engine.running.evaluation_cache import keys_of
from composer.engine.running.run import Run
from composer.engine.steps.executor import CACHED, NEEDS_VALUE
from operators.core.outcomes import raw_width, set_raw_outcomes
from operators.core.state import Integers, Reals


def with_width(outcomes: Reals, run: Run) -> Reals:
    """Return raw outcomes with as many constraints as the run now has.

    Those that lack some are failures, since no call had yet shown how many there are.
    """
    missing = raw_width(run.state.constraint_count, run.state.objective_count) - outcomes.shape[1]
    return np.pad(outcomes, ((0, 0), (0, missing)), constant_values=np.nan) if missing else outcomes


@attrs.frozen(eq=False, slots=False)
class Known:
    """Points with their raw outcomes."""

    points: Reals
    outcomes: Reals

    @functools.cached_property
    def _indices(self) -> dict[bytes, int]:
        return dict(zip(keys_of(self.points[::-1]), range(len(self.points))[::-1], strict=True))

    def joined(self, other: Self | None, run: Run) -> Self:
        """Return these points, and after them the other's."""
        if other is None:
            return self
        outcomes = [with_width(each.outcomes, run) for each in (self, other)]
        return type(self)(np.concatenate([self.points, other.points]), np.concatenate(outcomes))

    def outcome_at(self, key: bytes, run: Run) -> Reals | None:
        """Return the raw outcome at a point, given its key, if that is known."""
        k = self._indices.get(key)
        return None if k is None else with_width(self.outcomes[k, None], run)[0]

    def mark(self, run: Run, statuses: Integers) -> None:
        """Give each waiting trial that is known its outcome, and mark it as CACHED."""
        rows = run.state.first + np.flatnonzero(statuses == NEEDS_VALUE)
        found = np.array([self._indices.get(key, -1) for key in keys_of(run.state.points[rows])])
        if len(rows := rows[found >= 0]):
            set_raw_outcomes(run.state, rows, with_width(self.outcomes[found[found >= 0]], run))
            run.trial_status[rows] = CACHED

"""`Earlier`: what a run had spent and found before it was started anew on a larger budget."""

from typing import NamedTuple

import attrs
import numpy as np

from composer.engine.limits import Limits
from composer.engine.steps.executor import HISTORY_GROWTH
from operators.core.state import Reals


class Earlier(NamedTuple):
    """The totals that a run adds to its own counts. Checkpoints hold these fields by name."""

    nfev: int = 0
    nit: int = 0
    nfail: int = 0
    elapsed: int = 0
    history: list[list[float]] | None = None

    def left_of(self, limits: Limits) -> Limits:
        """Return the limits without what these totals have used."""
        evaluations, iterations, seconds = limits.budgets
        return attrs.evolve(
            limits,
            max_evaluations=evaluations and evaluations - self.nfev,
            max_iterations=iterations and iterations - self.nit,
            max_time=seconds and max(seconds - self.elapsed / 1e9, 1e-9),
        )

    def whole_history(self, own: Reals) -> Reals:
        """Return the earlier history and then the run's own, thinned as one history is."""
        own = own[own[:, 0] > 0].copy()  # The rows at 0 hold what was known already.
        own[:, 0] += self.nfev
        rows: list[list[float]] = [*(self.history or ()), *own.tolist()]
        last = rows.pop()
        kept: list[list[float]] = []
        due = 0.0
        for row in rows:
            if kept and row[1:] == kept[-1][1:]:
                continue
            if row[0] >= due:
                kept.append(row)
                due = max(row[0] * HISTORY_GROWTH, 1)
            kept[-1] = row
        return np.array([*kept, last])

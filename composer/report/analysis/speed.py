"""How soon runs reach the errors that most of them reach in the end."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from composer.results.records import Run
from composer.results.statistics import Floats

TARGETS = 51


def times_to_targets(
    groups: Sequence[Sequence[Run]], minimum: float | None, least_error: float
) -> list[Floats]:
    """Each run's mean evaluations to reach some errors. A miss counts as the longest run.

    The errors are log-spaced, from the median run's first to the one that three runs in four end
    below. They come from all the groups together, so that the times of equal groups are alike.
    """
    runs = [run for group in groups for run in group]
    ends = np.array([run.history[[0, -1], 1] if len(run.history) else [np.inf] * 2 for run in runs])
    known = ends[np.isfinite(ends).all(axis=1)]
    if not known.size:
        return [np.ones(len(group)) for group in groups]
    origin = known[:, 1].min() if minimum is None else minimum
    first, last = np.median(known[:, 0]) - origin, np.quantile(known[:, 1], 0.75) - origin
    last = max(last, least_error * (first if minimum is None else 1), 1e-300)
    targets = origin + np.geomspace(max(first, last), last, TARGETS)
    longest = max(run.nfev or 0 for run in runs)

    def time_of(run: Run) -> float:
        counts, values = run.history.T
        missed = np.searchsorted(-np.nan_to_num(values, nan=np.inf), -targets, side="left")
        return float(np.append(counts, longest)[missed].mean())

    return [np.array(list(map(time_of, group))) for group in groups]

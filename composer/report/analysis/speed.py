"""Measures how soon runs reach the errors that most of them reach in the end."""

import numpy as np

from composer.results.records import Run
from composer.results.statistics import Floats

TARGETS = 51


def times_to_targets(groups: list[list[Run]], minimum: float | None, floor: float) -> list[Floats]:
    """Return each run's mean evaluations to reach the targets. A miss counts as the longest run.

    The targets are log-spaced, from the median run's first error to the one that 3 runs in 4 end
    below. They come from all the groups together, so that the times of equal groups are alike.
    No target is an error under `floor`, which is relative if the minimum is unknown.
    """
    runs = [run for group in groups for run in group]
    ends = np.array([run.history[[0, -1], 1] if len(run.history) else [np.inf] * 2 for run in runs])
    known = ends[np.isfinite(ends).all(axis=1)]
    if not known.size:
        return [np.ones(len(group)) for group in groups]
    origin = known[:, 1].min() if minimum is None else minimum
    first = np.median(known[:, 0]) - origin
    last = np.quantile(known[:, 1], 0.75) - origin
    last = max(last, floor * (first if minimum is None else 1), 1e-300)
    targets = origin + np.geomspace(max(first, last), last, TARGETS)
    longest = max(run.nfev or 0 for run in runs)

    def time_of(run: Run) -> float:
        counts, values = run.history.T
        if run.front and len(counts):
            # Fronts are sampled seldom, after a batch, so steps would favour some batch sizes.
            return float(np.interp(-targets, -values, counts, right=longest).mean())
        missed = np.searchsorted(-np.nan_to_num(values, nan=np.inf), -targets, side="left")
        return float(np.append(counts, longest)[missed].mean())

    return [np.array(list(map(time_of, group))) for group in groups]

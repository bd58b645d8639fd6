"""Turns the histories of runs into curves against evaluations."""

import numpy as np

from composer.results.statistics import Floats

# The errors that COCO uses as targets: five to a decade, from 1e2 down to 1e-8.
TARGETS = np.logspace(2, -8, 51)
POINTS_ON_A_CURVE = 80


def evaluation_grid(longest: int, axis: str) -> Floats:
    """Return counts of evaluations up to `longest`, evenly spaced on a log or a linear axis."""
    spaced = np.geomspace if axis == "log" else np.linspace
    return np.unique(np.round(spaced(1, max(longest, 1), POINTS_ON_A_CURVE)))


def best_so_far(history: Floats, grid: Floats) -> Floats:
    """Return a run's best value at each count in `grid`.

    It is +inf before the first entry, and stays at the last entry after the run's end.
    """
    values = np.concatenate([[np.inf], history[:, 1]])
    values[~np.isfinite(values)] = np.inf
    return values[np.searchsorted(history[:, 0], grid, side="right")]


def between_samples(history: Floats, grid: Floats) -> Floats:
    """Return a run's value at each count in `grid`, on straight lines between its few samples."""
    if not len(history):
        return np.full(grid.size, np.inf)
    return np.interp(grid, history[:, 0], history[:, 1], left=np.inf)


def quartiles(curves: Floats) -> Floats:
    """Return rows for the lower quartile, median and upper quartile; NaN where unknown."""
    with np.errstate(invalid="ignore", over="ignore"):
        ordered = np.sort(curves, axis=0)
        positions = np.array([0.25, 0.5, 0.75]) * (len(curves) - 1)
        below = ordered[np.floor(positions).astype(int)]
        above = ordered[np.ceil(positions).astype(int)]
        # np.quantile would give NaN beside an infinite run even where that run has no weight.
        rows: Floats = below + (above - below) * (positions % 1)[:, None]
    rows[~np.isfinite(rows)] = np.nan
    return rows


def share_of_targets(errors: Floats) -> Floats:
    """Return the share of (run, target) pairs reached in each column of `errors`."""
    missed = np.searchsorted(TARGETS[::-1], errors, side="left")
    return 1 - missed.mean(axis=0) / TARGETS.size

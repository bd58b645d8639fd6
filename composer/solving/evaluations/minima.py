"""Finding the distinct minima among evaluated points, with no further call.

This is nearest-better clustering (Preuss 2010), with two tests against points at which a search has
merely stopped. A point is a minimum if

1. no better point is very near;
2. many worse points are much nearer than any better one;
3. those lie on both sides of it in each variable, and a quadratic that fits them has its
   minimum among them. That is not asked where a constraint or a bound may hold the point.

Distances are in shares of the variables' ranges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from operators.core.state import Reals

LEAST_DISTANCE = 0.004
# A point's neighbours lie within this share of the distance to the nearest better one. It needs so
# many for each variable, and as many again.
_REACH, _SUPPORT = 0.25, 3
# Points within one cell of this size are tried only once. So many of the best cells are tried, and
# as many others to which the search has come back.
_CELL, _MOST_CELLS = 1e-4, 20_000
_BLOCK, _MOST_FITTED_VARIABLES, _MOST_FITTED_POINTS = 250, 12, 2000
_ON_BOUND, _GOOD_FIT, _LONGEST_STEP = 1e-3, 0.1, 0.01


class Sample(NamedTuple):
    """Feasible points, best first."""

    shares: Reals
    values: Reals
    slacks: Reals
    """How far each constraint is from its limit at each point."""
    is_real: np.ndarray
    """Which variables can move by any amount."""
    is_stepped: np.ndarray
    """Which others have an order, beside those."""


def minima_in(sample: Sample) -> Iterator[int]:
    """Yield the indices of the minima, the best first."""
    if not len(sample.values):
        return
    yield 0
    firsts, counts = _cells_of(sample.shares)
    x, has_reals = sample.shares[firsts], sample.is_real.any()
    norms, needed = np.einsum("ij,ij->i", x, x), _SUPPORT * (x.shape[1] + 1)
    # A discrete point has few close neighbours, and its repeats say nothing.
    reach, counts = (_REACH, counts) if has_reals else (0.999, np.ones_like(counts))
    for start in range(1, len(x), _BLOCK):
        own = np.arange(start, min(start + _BLOCK, len(x)))
        squares = norms[own, None] + norms[: own[-1]] - 2 * x[own] @ x[: own[-1]].T
        squares[np.arange(own[-1]) >= own[:, None]] = np.inf
        for k, to_better in zip(own.tolist(), squares.min(axis=1).tolist(), strict=True):
            if to_better < LEAST_DISTANCE**2:
                continue
            is_near = norms[k] + norms - 2 * x @ x[k] <= reach**2 * to_better
            is_supported = counts[is_near].sum() >= needed
            if is_supported and (
                not has_reals or _is_settled(sample, firsts[k], reach**2 * to_better)
            ):
                yield int(firsts[k])


def _cells_of(shares: Reals) -> tuple[np.ndarray, np.ndarray]:
    """Return the best point in each cell that is to be tried, and how many points that holds."""
    mixer = np.random.default_rng(0).integers(1, 2**62, shares.shape[1])
    hashes = (shares / _CELL + 0.382).astype(np.int64) @ mixer  # The centre is on no cell's edge.
    _, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
    order = np.argsort(firsts)
    is_tried = (np.arange(len(order)) < _MOST_CELLS) | (counts[order] > shares.shape[1] + 1)
    order = order[is_tried][: 2 * _MOST_CELLS]
    return firsts[order], counts[order]


def _is_settled(sample: Sample, k: int, square: float) -> bool:
    """Whether the points within the root of `square` show that point `k` is at the bottom."""
    offsets = sample.shares - sample.shares[k]
    lengths = np.einsum("ij,ij->i", offsets, offsets)
    near = np.flatnonzero((lengths <= square) & (lengths > 0))
    stepped, steps = sample.shares[:, sample.is_stepped], offsets[near][:, sample.is_stepped]
    has_lower = (steps < 0).any(axis=0) | (stepped[k] == stepped.min(axis=0))
    has_higher = (steps > 0).any(axis=0) | (stepped[k] == stepped.max(axis=0))
    if not (has_lower & has_higher).all():
        return False
    near = near[~offsets[near][:, ~sample.is_real].any(axis=1)]
    near = near[np.argsort(lengths[near])]
    if len(near) <= np.count_nonzero(sample.is_real):
        return False
    changes = abs(sample.slacks[near] - sample.slacks[k]).max(axis=0)
    if (sample.slacks[k] <= 0.1 * changes).any():
        return True
    own, offsets = sample.shares[k, sample.is_real], offsets[near][:, sample.is_real]
    is_free = (own > _ON_BOUND) & (own < 1 - _ON_BOUND)
    if not ((offsets < 0).any(axis=0) & (offsets > 0).any(axis=0))[is_free].all():
        return False
    if len(own) > _MOST_FITTED_VARIABLES or not is_free.any():
        return True
    step = _newton_step(offsets, sample.values[near] - sample.values[k], is_free)
    return step**2 <= min(square, _LONGEST_STEP**2)


def _newton_step(offsets: Reals, rises: Reals, is_free: np.ndarray) -> float:
    """The distance to the minimum of a quadratic through the nearest points; 0 if none fits."""
    dim = offsets.shape[1]
    i, j = np.triu_indices(dim)
    count = 2 * (terms := dim + len(i))
    while True:  # The nearest may all lie on a line.
        z, weights = offsets[:count], 1 / np.linalg.norm(offsets[:count], axis=1)
        design = np.hstack([z, z[:, i] * z[:, j]]) * weights[:, None]
        wanted = rises[:count] / (abs(rises[:count]).max() or 1.0) * weights
        sizes = np.linalg.norm(design, axis=0) + 1e-300
        if not np.isfinite(design).all() or not np.isfinite(wanted).all():
            return 0.0
        fitted, _, rank, _ = np.linalg.lstsq(design / sizes, wanted, rcond=1e-6)
        if rank == terms or count >= min(len(offsets), _MOST_FITTED_POINTS):
            break
        count *= 2
    fitted = np.where(sizes > 1e-300, fitted / sizes, 0.0)
    if np.linalg.norm(design @ fitted - wanted) > _GOOD_FIT * np.linalg.norm(wanted):
        return 0.0
    hessian = np.zeros((dim, dim))
    hessian[i, j] = fitted[dim:]
    curvatures, axes = np.linalg.eigh((hessian + hessian.T)[is_free][:, is_free])
    curvatures = np.maximum(curvatures, 1e-6 * abs(curvatures).max() + 1e-100)
    return float(np.linalg.norm(axes.T @ fitted[:dim][is_free] / curvatures))

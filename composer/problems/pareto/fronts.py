"""Sampling the surfaces on which true fronts lie."""

import itertools
from collections.abc import Callable

import numpy as np

from operators.core.state import Reals
from operators.pareto.directions import lattice_parts


def undominated(points: Reals) -> Reals:
    """Return the distinct points that no other dominates, in the order of the first objective."""
    import moocore

    kept = points[moocore.is_nondominated(points)]
    return kept[np.lexsort(kept.T[::-1])]


def along(count: int, *curves: Callable[[Reals], Reals]) -> Reals:
    """Return `count` evenly spaced points of the undominated parts of some curves in the plane.

    Each curve maps an array of numbers from 0 to 1 to its two objectives, as two rows.
    """
    shares = np.linspace(0, 1, max(200_001, 20 * count))
    points = undominated(np.concatenate([np.transpose(curve(shares)) for curve in curves]))
    steps = np.linalg.norm(np.diff(points, axis=0) / np.ptp(points, axis=0), axis=1)
    # A gap counts as one step, so that the points on both its sides are taken.
    lengths = np.append(0, np.cumsum(np.minimum(steps, steps[steps < 0.01].sum() / count)))
    chosen = np.searchsorted(lengths, np.linspace(0, lengths[-1], count))
    return points[np.unique(np.minimum(chosen, len(points) - 1))]


def simplex(objectives: int, count: int) -> Reals:
    """Return the largest Das-Dennis lattice with at most `count` points, or else its corners."""
    parts = lattice_parts(objectives, count)
    cuts = np.array(list(itertools.combinations(range(parts + objectives - 1), objectives - 1)))
    return (np.diff(cuts, axis=1, prepend=-1, append=parts + objectives - 1) - 1) / parts


def sphere(objectives: int, count: int) -> Reals:
    """Return points of the unit sphere's positive part."""
    points = simplex(objectives, count)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def grid(axis: Reals, dim: int, count: int) -> Reals:
    """Return about `count` points whose coordinates are evenly taken from `axis`, with its ends."""
    side = max(int(count ** (1 / dim) + 1e-9), 2)
    if side**dim <= count:
        values = axis[np.linspace(0, len(axis) - 1, side).round().astype(int)]
        return np.array(list(itertools.product(values, repeat=dim)))
    corners = np.vstack([np.zeros(dim), np.ones(dim), np.eye(dim)]).astype(int) * (len(axis) - 1)
    others = np.random.default_rng(0).integers(len(axis), size=(max(count - len(corners), 0), dim))
    return axis[np.vstack([corners, others])]


def descending_part(curve: Callable[[Reals], Reals]) -> Reals:
    """Return the numbers from 0 to 1 at which a curve is lower than anywhere before."""
    shares = np.linspace(0, 1, 200_001)
    values = curve(shares)
    return shares[np.append(True, values[1:] < np.minimum.accumulate(values)[:-1])]

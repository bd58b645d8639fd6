"""A population's diversity, by a measure that suits each kind of variable. 0 is no diversity."""

import math

import numpy as np

from composer.engine.space import Space
from operators.core.state import Reals
from operators.discrete.blocks import PERMUTATION


class Diversity:
    """The measure for one space: the mean over its blocks and its scalars, by their sizes.

    If the permutation `is_tour`, it is compared by its edges and not by its positions.
    """

    def __init__(self, space: Space, is_tour: bool) -> None:
        self._space, self._is_tour = space, is_tour
        self._is_scalar = ~space.in_blocks
        low, high = space.search_bounds()
        widths = (high - low) * self._is_scalar
        self._weights = np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0)
        self._weights /= math.sqrt(np.count_nonzero(widths) or 1)

    def __call__(self, points: Reals) -> float:
        """Return the diversity of one or more decoded points."""
        total = self._spread(self._space.encode(points)) * self._is_scalar.mean()
        for block in self._space.blocks:
            values = points[:, block.start : block.end].astype(np.int64)
            if self._is_tour and block.kind == PERMUTATION:
                following = np.roll(values, 1, axis=1)
                features = np.minimum(values, following) * block.size + np.maximum(
                    values, following
                )
            else:
                features = values * block.size + np.arange(block.size)
            total += _unshared(features) * block.size / self._space.dim
        return float(total)

    def _spread(self, rows: Reals) -> float:
        """Return the scalars' mean distance from their centre, as a share of the box's diagonal."""
        shares = (rows - rows.sum(axis=0) / len(rows)) * self._weights
        return np.sqrt(np.einsum("ij,ij->i", shares, shares)).sum() / len(rows)


def _unshared(features: np.ndarray) -> float:
    """Return the share of a row's features that another row lacks, as a mean over all pairs."""
    count, size = features.shape
    _, holders = np.unique(features, return_counts=True)
    shared = (holders * (holders - 1)).sum() / (count * (count - 1) * size) if count > 1 else 1.0
    return max(1.0 - shared, 0.0)

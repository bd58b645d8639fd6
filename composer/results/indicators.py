"""The indicators of a front's quality: the hypervolume and IGD+, as moocore computes them.

Both are taken on scaled objectives, which are 0 at the ideal point of a *reference front* and 1 at
its nadir point. That is the true front, or else the *pooled front*: the points of several runs'
fronts that no other of them dominates.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The hypervolume's reference point, in each scaled objective.
REFERENCE = 1.1
# moocore's limit for the hypervolume.
MOST_OBJECTIVES = 31
# The most points whose hypervolume is exact, by the number of objectives. Up to four, any number.
_MOST_EXACT = {5: 2_000, 6: 200}
DIRECTIONS = 2**15
# A range that is a smaller share of the values' size is only their rounding.
_ROUNDING = 1e-13
# Scaled objectives are kept within this, so that their squares are finite.
_FAR = 1e100


def is_exact(objectives: int, points: int) -> bool:
    """Return whether the hypervolume of so many points is computed exactly, and not estimated."""
    return objectives <= 4 or points <= _MOST_EXACT.get(objectives, 0)


def _hypervolume(scaled: Floats, exact: bool) -> float:
    import moocore

    inside = scaled[(scaled < REFERENCE).all(axis=1)]
    if not len(inside):
        return 0.0
    point = np.full(scaled.shape[1], REFERENCE)
    if exact:
        return float(moocore.hypervolume(inside, ref=point))
    # The same directions serve every front, so a front never scores less than one it dominates.
    return float(moocore.hv_approx(inside, ref=point, nsamples=DIRECTIONS, seed=1))


def _range_of(points: Floats) -> Floats:
    """Return each objective's range, which is 0 where the points differ only by rounding."""
    with np.errstate(over="ignore"):
        ranges = np.minimum(np.ptp(points, axis=0), np.finfo(float).max)
    return np.where(ranges > _ROUNDING * abs(points).max(axis=0), ranges, 0.0)


@attrs.frozen(eq=False, slots=False)
class Scaling:
    """A problem's reference front and scale. Objectives are in their own units and signs."""

    front: Floats
    """The reference front."""
    ideal: Floats
    unit: Floats
    """From the ideal to the nadir point, so negative for an objective that is maximised."""
    front_size: int
    """The most points of a run's front."""
    is_pooled: bool = False
    flat: tuple[int, ...] = ()
    """The objectives in which a pooled front has no range, so that `unit` is a stand-in."""

    @classmethod
    def of_true_front(cls, front: Floats, front_size: int) -> Scaling:
        return cls(front, front.min(axis=0), np.ptp(front, axis=0), front_size)

    @classmethod
    def of_pool(
        cls, fronts: Sequence[Floats], maximize: Sequence[bool], front_size: int
    ) -> Scaling | None:
        """Return the scaling by these fronts' pooled front, or None if all are empty.

        An objective in which that has no range takes the range of all the fronts, or else 1.
        """
        import moocore

        if not any(map(len, fronts)):
            return None
        signs = np.where(maximize, -1.0, 1.0)
        points = np.unique(np.concatenate(fronts) * signs, axis=0)
        pooled = points[moocore.is_nondominated(points)]
        own, of_all = _range_of(pooled), _range_of(points)
        unit = np.where(own > 0, own, np.where(of_all > 0, of_all, 1.0))
        flat = tuple(np.flatnonzero(own == 0).tolist())
        return cls(pooled * signs, pooled.min(axis=0) * signs, unit * signs, front_size, True, flat)

    @property
    def source(self) -> str:
        """The kind of reference front: "true" or "pooled"."""
        return "pooled" if self.is_pooled else "true"

    def point_at(self, scaled: float) -> Floats:
        """Return the point with this scaled value in each objective: 1 gives the nadir point."""
        with np.errstate(over="ignore"):
            return self.ideal + scaled * self.unit

    def scaled(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((points - self.ideal) / self.unit, -_FAR, _FAR)

    @property
    def is_exact(self) -> bool:
        """Whether the hypervolumes of runs are exact."""
        return is_exact(len(self.ideal), self.front_size)

    @property
    def is_best_exact(self) -> bool:
        """Whether the hypervolume of the reference front is exact."""
        return self.is_exact and is_exact(len(self.ideal), len(self.front))

    @functools.cached_property
    def best_hypervolume(self) -> float:
        """The hypervolume of the reference front."""
        return _hypervolume(self.scaled(self.front), self.is_best_exact)

    def hypervolume(self, points: Floats) -> float:
        return _hypervolume(self.scaled(points), self.is_exact)

    def igd_plus(self, points: Floats) -> float:
        """Return the IGD+ of a front that is not empty."""
        import moocore

        return float(moocore.igd_plus(self.scaled(points), ref=self.scaled(self.front)))

    def gap(self, points: Floats, hypervolume: float) -> float:
        """Return the share of the reference front's hypervolume that a front of this one lacks.

        A front that lies wholly beyond the reference point adds its distance from the region that
        dominates that point, as in COCO's bbob-biobj, so that the nearer of two such is better.
        """
        if hypervolume > 0:
            return 1 - hypervolume / self.best_hypervolume
        beyond = np.maximum(self.scaled(points) - REFERENCE, 0)
        return 1 + float(np.linalg.norm(beyond, axis=1).min())

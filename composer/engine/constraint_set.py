"""The constraints as the engine knows them: limits and matrices, and no functions."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from operators.core.state import Integers, Reals


class Matrix(NamedTuple):
    """The linear constraints, sparsely. The entries of constraint k begin at `starts[k]`."""

    starts: Integers
    columns: Integers
    entries: Reals


@attrs.frozen(eq=False)
class ConstraintSet:
    """Each array has an entry for each value of the constraints, which holds from low to high."""

    sizes: tuple[int | None, ...]
    """How many values each constraint gives; None until it has given any."""
    low: Reals
    high: Reals
    tolerances: Reals
    """The user's for an equality, or else NaN."""
    kept: np.ndarray
    """Whether the objective must not see a point that breaks it."""
    projected: np.ndarray
    """Whether it is an equality that the trials are moved onto."""
    linear: np.ndarray
    matrix: Matrix
    unit: float = 0.0
    """What a violation is measured in; 0 lets the run find a unit for each constraint."""

    def columns_of(self, sizes: Sequence[int | None]) -> Integers:
        """Where the values now lie that were known when the constraints had these sizes."""
        known = [size is not None for size in sizes]
        return np.flatnonzero(np.repeat(known, [size or 0 for size in self.sizes]))


def excesses(values: Reals, low: Reals, high: Reals) -> Reals:
    """How far each value lies outside its limits; below 0 inside them."""
    with np.errstate(invalid="ignore"):
        return np.fmax(low - values, values - high)


def largest_excess(values: Reals, low: Reals, high: Reals) -> float:
    """The most by which any value lies outside its limits. NaN is passed over."""
    return float(np.fmax.reduce(excesses(values, low, high), initial=0.0))

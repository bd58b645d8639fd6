"""The constraints as the engine knows them: limits and matrices, and no functions."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from operators.core.state import Integers, Reals


class Matrix(NamedTuple):
    """The linear constraints as a sparse matrix (CSR). Row k's entries begin at `starts[k]`."""

    starts: Integers
    columns: Integers
    entries: Reals


@attrs.frozen(eq=False)
class ConstraintSet:
    """A problem's constraints, as arrays with an entry for each value that they return.

    A value is feasible from `low` to `high`.
    """

    sizes: tuple[int | None, ...]
    """How many values each constraint returns; None until it has returned any."""
    low: Reals
    high: Reals
    tolerances: Reals
    """The user's tolerance for an equality, or else NaN."""
    keep_feasible: np.ndarray
    """Whether the objective must not see a point that breaks this constraint."""
    projected: np.ndarray
    """Whether this is an equality that the trials are projected onto."""
    linear: np.ndarray
    matrix: Matrix
    unit: float = 0.0
    """What a violation is measured in; 0 lets the run find a unit for each constraint."""

    def columns_of(self, sizes: Sequence[int | None]) -> Integers:
        """The indices here of the values that were known when the constraints had these sizes."""
        known = [size is not None for size in sizes]
        return np.flatnonzero(np.repeat(known, [size or 0 for size in self.sizes]))


def excesses(values: Reals, low: Reals, high: Reals) -> Reals:
    """How far each value lies outside its limits; below 0 inside them."""
    with np.errstate(invalid="ignore"):
        return np.fmax(low - values, values - high)


def largest_excess(values: Reals, low: Reals, high: Reals) -> float:
    """The most by which any value lies outside its limits. NaN is ignored."""
    return float(np.fmax.reduce(excesses(values, low, high), initial=0.0))

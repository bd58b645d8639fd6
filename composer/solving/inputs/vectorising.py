"""Finding out whether a constraint takes rows of points, as its vectorised objective does.

Either kind may stand beside such an objective. One that is meant for a point often runs on rows
too, and returns nonsense, so a few calls must show that the two agree.
"""

import enum
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from composer.engine.conversion import unwrapped
from operators.core.state import Reals

Call = Callable[[Reals], Any]


class Layout(enum.Enum):
    """What a constraint takes and returns."""

    POINT = enum.auto()
    ROWS = enum.auto()
    """Many points, and a row of values for each."""
    COLUMNS = enum.auto()
    """Many points, and a column for each, as `[g1(X), g2(X)]` is."""


def layout_of(on_point: Call, on_rows: Call, some_points: Callable[[int], Reals]) -> Layout:
    """Find a constraint's layout, by calling it on rows and then on two of their points alone."""
    # With more points than variables, a slice that was meant for a point shows by its length.
    dim = some_points(1).shape[1]
    count = dim + 3 if dim < 1000 else 7
    points = some_points(count)
    table = _tried(on_rows, points)
    if table is not None and table.shape == (count, count):  # Rows or columns? Try one more.
        count += 1
        points = some_points(count)
        table = _tried(on_rows, points)
    if table is None or table.ndim not in (1, 2) or count not in table.shape:
        return Layout.POINT
    layout = Layout.ROWS if len(table) == count else Layout.COLUMNS
    table = table if layout == Layout.ROWS else table.T
    for k in (0, count - 1):
        alone = _tried(on_point, points[k])
        if alone is None:
            return layout
        if dim > 1 and layout == Layout.ROWS and alone.shape == (dim, *table.shape[1:]):
            return layout  # It loops over the points, and took the coordinates for them.
        row = table[k].ravel()
        if alone.size != row.size or not np.allclose(alone.ravel(), row, 1e-6, 0.0, equal_nan=True):
            return Layout.POINT
    return layout


def _tried(function: Call, argument: Reals) -> Reals | None:
    """A function's answer as an array, or None if calling it or reading that fails."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.array(unwrapped(function(argument.copy())), dtype=np.float64)
    except Exception:
        return None

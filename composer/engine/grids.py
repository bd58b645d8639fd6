"""`Grid` and `Dependency`: what the engine knows of stepped and of conditional variables."""

from typing import NamedTuple

import numpy as np

from operators.core.state import Reals

_EXACT_INTEGERS = 2**53


class Grid(NamedTuple):
    """The values of a variable that is searched by their index. Checkpoints hold these fields.

    They are the `listed` ones, or else (first + index * step) / scale.
    """

    variable: int
    size: int
    first: float = 0.0
    step: float = 1.0
    scale: float = 1.0
    listed: tuple[float, ...] = ()

    def indices_of(self, values: Reals) -> Reals:
        """Return the index of the nearest of the grid's values, for each of these."""
        if not self.listed:
            return np.clip(
                np.rint((values * self.scale - self.first) / self.step), 0, self.size - 1
            )
        order = np.argsort(self.listed)
        ascending = np.array(self.listed)[order]
        middles = 0.5 * ascending[1:] + 0.5 * ascending[:-1]
        return order[np.searchsorted(middles, values)].astype(np.float64)

    def value_at(self, index: int) -> float:
        return self.listed[index] if self.listed else (self.first + index * self.step) / self.scale

    @property
    def bounds(self) -> tuple[float, float]:
        values = self.listed or (self.value_at(0), self.value_at(self.size - 1))
        return min(values), max(values)


def stepped_grid(variable: int, low: float, high: float, step: float) -> Grid:
    """Return the grid from `low` up to `high`. Three steps of 0.1 make 0.3, to the last digit."""
    from decimal import Decimal

    first, last, stride = (
        Decimal(str(number if isinstance(number, np.floating) else float(number)))
        for number in (low, high, step)
    )
    size = int((last - first) / stride + Decimal("1e-9")) + 1
    scale = 10 ** max(0, *(-int(each.normalize().as_tuple().exponent) for each in (first, stride)))
    if max(abs(first), abs(last), stride) * scale < _EXACT_INTEGERS and scale <= 10**22:
        grid = Grid(variable, size, float(first * scale), float(stride * scale), float(scale))
    else:
        grid = Grid(variable, size, float(first), float(stride))
    while grid.value_at(size - 1) > float(last):  # A step such as 1 / 3 may pass it by rounding.
        excess = (grid.value_at(size - 1) - float(last)) * grid.scale / (size - 1)
        grid = grid._replace(step=float(np.nextafter(grid.step - excess, 0)))
    return grid


class Dependency(NamedTuple):
    """A variable that is unused unless another has a given option. Checkpoints hold these fields.

    While unused it is decoded as `default`, so that equal settings make equal points.
    """

    variable: int
    parent: int
    option: int
    default: float

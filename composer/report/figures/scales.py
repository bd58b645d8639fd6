"""An axis for errors that may be exactly zero, or span hundreds of decades."""

from __future__ import annotations

import math

import attrs
import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator

from composer.report.wording import number
from composer.results.statistics import Floats

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MOST_TICKS = 6
LARGEST_DRAWN = 1e300


def power_of_ten(exponent: float) -> str:
    """Format ten to this power as a tick's label."""
    if exponent != round(exponent):
        return number(10**exponent)
    return "10" + str(round(exponent)).translate(SUPERSCRIPTS)


@attrs.frozen
class Scale:
    """The scale of an axis: logarithmic down to `floor`, or linear if that is None.

    Every value below the floor is drawn at the floor.
    """

    floor: float | None
    floor_label: str = ""

    @classmethod
    def for_errors(cls, errors: Floats, tie_floor: float) -> Scale:
        """Return a log scale whose floor is the tie floor, or else lies below every error but 0."""
        if tie_floor:
            return cls(tie_floor, f"≤{power_of_ten(round(math.log10(tie_floor), 9))}")
        smallest = errors[errors > 0].min(initial=1.0)
        return cls(10.0 ** max(math.floor(math.log10(smallest)) - 1, -323), "0")

    def transform(self, values: Floats) -> Floats:
        """Return positions on the axis. A value that is not finite gets NaN, and is not drawn."""
        known = np.where(np.isfinite(values), values.clip(-LARGEST_DRAWN, LARGEST_DRAWN), np.nan)
        return known if self.floor is None else np.log10(np.maximum(known, self.floor))

    def set_ticks(self, axis: Axis) -> None:
        """Put ticks on an axis whose data has been drawn."""
        low, high = axis.get_view_interval()
        if self.floor is None:
            axis.set_major_locator(MaxNLocator(MOST_TICKS - 1))
            return
        bottom = math.log10(self.floor)
        if high - low >= 2:
            locator = MaxNLocator(MOST_TICKS, integer=True, steps=[1, 2, 3, 4, 5, 10])
            ticks = np.asarray(locator.tick_values(low, high))
        elif high - low >= 1:  # Evenly spaced values would all stand at the top.
            ticks = np.log10(LogLocator(subs=(1, 2, 5), numticks=9).tick_values(10**low, 10**high))
        else:
            values = np.asarray(MaxNLocator(MOST_TICKS - 1).tick_values(10**low, 10**high))
            ticks = np.log10(values[values > 0])
        clear_of_floor = ticks[ticks > bottom + (high - low) / 5.5]
        if axis.get_data_interval()[1] <= bottom:
            clear_of_floor = clear_of_floor[:0]

        def label(tick: float, _: int) -> str:
            if tick == bottom:
                return self.floor_label
            return power_of_ten(tick) if high - low >= 2 else f"{10**tick:.6g}"

        axis.set_major_locator(FixedLocator([bottom, *clear_of_floor]))
        axis.set_major_formatter(FuncFormatter(label))

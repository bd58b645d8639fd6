"""`Front`: the best trade-offs that a run with several objectives has found."""

import contextlib
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from composer.engine.front_drawing import Styled, draw_fronts, new_axes
from composer.errors import InputError, shown
from operators.core.state import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Pick(NamedTuple):
    """One point of a front, with its objectives."""

    x: Any
    fun: Reals


@attrs.frozen(eq=False, repr=False)
class Front:
    """Feasible points that were evaluated, of which none dominates another: `result.front`.

    They are in the order of the first objective, from its best. `len` counts them.

    Attributes:
        x: The points: an array with a row for each, or a list of dicts if the variables have names.
        fun: Their objectives as the function returned them, a row for each point.

    Example:
        >>> import composer
        >>> def two_bowls(x):
        ...     return x @ x, (x - 1) @ (x - 1)
        >>> front = composer.minimize(two_bowls, [(-2, 2)] * 2, objectives=2, seed=1).front
        >>> len(front), front.fun.shape
        (100, (100, 2))
        >>> front.pick([1, 1]).x.round(1).tolist()
        [0.5, 0.5]
    """

    x: Any
    fun: Reals
    _scaled: Reals
    """The objectives on a scale from 0 at the front's ideal point to 1 at its nadir point."""

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"Front({len(self):,} points, {self.fun.shape[1]} objectives)"

    def index_for(self, weights: Reals) -> int:
        """Return the row that `pick` chooses, given valid weights. For internal use."""
        weighted = self._scaled * (weights / weights.max())
        return int(np.lexsort([self._scaled.sum(axis=1), weighted.max(axis=1)])[0])

    def pick(self, weights: ArrayLike | None = None) -> Pick:
        """Choose the point whose largest weighted shortfall is least (Tchebycheff's rule).

        A shortfall is an objective's distance from its best, as a share of its range on the front.
        So the weights need not allow for the objectives' units.

        Args:
            weights: How much each objective matters: a number from 0 up for each. By default they
                matter equally, which gives `result.x`.

        Returns:
            The point as `x`, and its objectives as `fun`.

        Raises:
            InputError: The weights are invalid, or the front is empty.
        """
        row = self.index_for(self._read_weights(weights))
        return Pick(self.x[row].copy(), self.fun[row].copy())

    def _read_weights(self, weights: Any) -> Reals:
        count = self.fun.shape[1]
        if not len(self):
            raise InputError("pick: the front is empty. result.message says why.")
        with contextlib.suppress(TypeError, ValueError):
            numbers = np.ones(count) if weights is None else np.array(weights, dtype=np.float64)
            if numbers.shape == (count,) and numbers.min() >= 0 and 0 < numbers.max() < np.inf:
                return numbers
        raise InputError(
            f"pick: weights is {shown(weights)}. Give {count} numbers, one for each objective, "
            "that are 0 or more and not all 0."
        )

    def plot(self, ax: "Axes | None" = None, labels: list[str] | None = None) -> "Axes":
        """Draw the front, with the balanced choice marked.

        Two or three objectives make a scatter plot, and more make parallel coordinates.

        Args:
            ax: Matplotlib's axes to draw on, which for three objectives must be 3D. By default,
                those of a new figure.
            labels: The objectives' names.

        Returns:
            The axes. Show them with `matplotlib.pyplot.show()`, or call `figure.savefig` on them.

        Raises:
            InputError: The labels or the axes do not fit the number of objectives.
        """
        count = self.fun.shape[1]
        if labels is not None and (isinstance(labels, str) or len(labels) != count):
            raise InputError(f"plot: labels is {shown(labels)}. Give a list of {count} names.")
        if ax is None:
            from matplotlib import pyplot

            ax = new_axes(pyplot.figure(layout="constrained"), count)
        elif (ax.name == "3d") != (count == 3):
            fix = 'Make them with projection="3d"' if count == 3 else "Make them with no projection"
            raise InputError(f"plot: these axes cannot show {count} objectives. {fix}.")
        draw_fronts(ax, sets_to_draw(self, None, "C3"), labels)
        ax.legend()
        return ax


def sets_to_draw(front: Front, color: str | None, choice_color: str) -> list[Styled]:
    """Return a front's points and its balanced choice, labelled for `draw_fronts`."""
    sets: list[Styled] = [(front.fun, {"label": f"front ({len(front):,} points)", "color": color})]
    if len(front):
        style = {"label": "balanced choice", "color": choice_color, "size": 3}
        sets.append((front.pick().fun[None], style))
    return sets

"""The box that a run searches, and the points that the user gives in it."""

from typing import Any

import attrs
import numpy as np

from composer.engine.conversion import unwrapped
from composer.errors import InputError, shown
from operators.core.state import Reals

_BOUNDS = "Give a (low, high) pair for each variable, or a scipy.optimize.Bounds."


@attrs.frozen(eq=False)
class Space:
    low: Reals
    high: Reals
    whole: np.ndarray | None = None
    """Which variables are integers; None if none is."""
    logs: np.ndarray | None = None
    """Which are searched by their logarithms; None if none is."""
    names: tuple[str, ...] = ()
    """What messages call them, if not by their numbers."""

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def movable(self) -> np.ndarray:
        """Which variables can move by any amount."""
        free = self.high > self.low
        return free if self.whole is None else free & ~self.whole

    def ends(self) -> tuple[Reals, Reals]:
        """The least and the most that the objective can be given."""
        if self.whole is None:
            return self.low, self.high
        low = np.where(self.whole, np.ceil(self.low), self.low)
        return low, np.where(self.whole, np.floor(self.high), self.high)

    def widened(self) -> tuple[Reals, Reals]:
        """The box that operators see, in which each integer owns an equal stretch."""
        low, high = self.ends()
        if self.whole is not None:
            low = np.where(self.whole, low - 0.5, low)
            high = np.where(self.whole, high + 0.5, high)
        return self.searched(low), self.searched(high)

    def searched(self, points: Reals) -> Reals:
        """The points as operators would see them."""
        return points if self.logs is None else np.log(points, out=points.copy(), where=self.logs)


def _floats(value: Any, what: str, mend: str) -> Reals:
    try:
        return np.array(unwrapped(value), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is {shown(value)}. {mend}") from None


def _first(mask: np.ndarray) -> int:
    return int(np.flatnonzero(mask)[0])


def _called(j: int, names: tuple[str, ...]) -> str:
    return f"variable {shown(names[j]) if names else j}"


def read_space(
    bounds: Any, integrality: Any = None, dim: int | None = None, names: tuple[str, ...] = ()
) -> Space:
    """`dim`, where it is known, spreads a `Bounds` of two plain numbers over every variable."""
    if bounds is None:
        raise InputError(f"bounds are missing. {_BOUNDS}")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        pairs = _floats(
            np.broadcast_arrays(*np.atleast_1d(bounds.lb, bounds.ub)), "bounds", _BOUNDS
        ).T
        pairs = np.repeat(pairs, dim, axis=0) if dim and len(pairs) == 1 else pairs
    else:
        pairs = _floats(list(bounds) if isinstance(bounds, zip) else bounds, "bounds", _BOUNDS)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"bounds have shape {pairs.shape}. {_BOUNDS}")
    low, high = pairs[:, 0].copy(), pairs[:, 1].copy()
    half = 0.5 * high - 0.5 * low if np.isfinite(pairs).all() else None
    if half is None or half.min() < 0 or half.max() > 8.9e307:
        _refuse_box(low, high, names)
    return Space(low, high, _read_integrality(integrality, low, high, names), names=names)


def _refuse_box(low: Reals, high: Reals, names: tuple[str, ...]) -> None:
    with np.errstate(all="ignore"):
        faults = {
            "The search needs a finite box: give two numbers.": ~(
                np.isfinite(low) & np.isfinite(high)
            ),
            "Put the lower bound first.": low > high,
            "Their distance overflows: narrow them.": ~(high - low <= 1.78e308),
        }
    mend, mask = next((mend, mask) for mend, mask in faults.items() if mask.any())
    j = _first(mask)
    pair = f"({low[j]:g}, {high[j]:g})".replace("nan", "None or NaN")
    raise InputError(f"bounds of {_called(j, names)} are {pair}. {mend}")


def _read_integrality(
    integrality: Any, low: Reals, high: Reals, names: tuple[str, ...]
) -> np.ndarray | None:
    if integrality is None:
        return None
    mend = f"Give True or False for each of the {len(low)} variables."
    flags = _floats(integrality, "integrality", mend)
    if flags.shape not in ((), low.shape) or not np.isin(flags, (0, 1)).all():
        raise InputError(f"integrality is {shown(integrality)}. {mend}")
    whole = np.broadcast_to(flags != 0, low.shape)
    if (empty := whole & (np.ceil(low) > np.floor(high))).any():
        j = _first(empty)
        raise InputError(
            f"{_called(j, names)} is an integer, but none lies in ({low[j]:g}, {high[j]:g}). "
            "Widen them."
        )
    if (huge := whole & (np.maximum(abs(low), abs(high)) >= 2**52)).any():
        raise InputError(
            f"integer {_called(_first(huge), names)} has a bound past 2**52. Narrow it."
        )
    return whole if whole.any() else None


def width_of(x0: Any) -> int | None:
    """The number of variables that `x0` implies, if it does."""
    try:
        shape = () if x0 is None else np.shape(unwrapped(x0))
    except ValueError:
        return None
    return shape[-1] if shape else None


def read_points(x0: Any, space: Space) -> Reals:
    """`x0` as rows; there are none if it is None."""
    if x0 is None:
        return np.empty((0, space.dim))
    mend = f"Give a point of {space.dim} numbers, or a list of such points."
    points = np.atleast_2d(_floats(x0, "x0", mend))
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise InputError(f"x0 has shape {np.shape(unwrapped(x0))}. {mend}")
    if (outside := ~((points >= space.low) & (points <= space.high))).any():
        k, j = np.argwhere(outside)[0]
        raise InputError(
            f"x0: {_called(j, space.names)} of point {k} is {points[k, j]:g}, outside its "
            f"bounds ({space.low[j]:g}, {space.high[j]:g}). Move it inside, or widen them."
        )
    return points

"""The box that a run searches, and the points that the user gives in it."""

from typing import Any

import attrs
import numpy as np

from composer.engine.blocks import Block, check_points
from composer.engine.conversion import unwrapped
from composer.errors import InputError, shown
from operators.core.state import Reals

Names = tuple[str, ...]
_BOUNDS = "Give a (low, high) pair for each variable, or a scipy.optimize.Bounds."


@attrs.frozen(eq=False)
class Space:
    """The variables of a problem: their bounds as the user gave them, and their kinds."""

    low: Reals
    high: Reals
    is_integer: np.ndarray | None = None
    """Which variables are integers; None if none is."""
    is_log: np.ndarray | None = None
    """Which variables are searched by their logarithms; None if none is."""
    names: Names = ()
    """What messages call the variables, if not by their numbers."""
    blocks: tuple[Block, ...] = ()
    """The bits, subsets and permutations. Their variables do not count among the integers."""

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def in_blocks(self) -> np.ndarray:
        """Which variables belong to bits, a subset or a permutation."""
        inside = np.zeros(self.dim, dtype=bool)
        for block in self.blocks:
            inside[block.start : block.end] = True
        return inside

    @property
    def movable(self) -> np.ndarray:
        """Which variables can move by any amount."""
        free = (self.high > self.low) & ~self.in_blocks
        return free if self.is_integer is None else free & ~self.is_integer

    @property
    def is_binary(self) -> bool:
        """Whether every variable is an integer from 0 to 1, which operators can take for a bit."""
        if self.is_integer is None or not self.is_integer.all():
            return False
        low, high = self.value_bounds()
        return bool((low == 0).all() and (high == 1).all())

    def value_bounds(self) -> tuple[Reals, Reals]:
        """The lowest and highest value of each scalar, and of each key of a block.

        Keys reach half a unit past their values, so that a decoded point is not on the bounds.
        """
        low, high = self.low, self.high
        if self.blocks:
            low, high = low - 0.5 * self.in_blocks, high + 0.5 * self.in_blocks
        if self.is_integer is None:
            return low, high
        low = np.where(self.is_integer, np.ceil(low), low)
        return low, np.where(self.is_integer, np.floor(high), high)

    def search_bounds(self) -> tuple[Reals, Reals]:
        """The bounds that operators see, within which each integer has an interval of width 1."""
        low, high = self.value_bounds()
        if self.is_integer is not None:
            low = np.where(self.is_integer, low - 0.5, low)
            high = np.where(self.is_integer, high + 0.5, high)
        return self.encode(low), self.encode(high)

    def encode(self, points: Reals) -> Reals:
        """Convert the objective's points to the rows that operators search."""
        is_log = self.is_log
        return points if is_log is None else np.log(points, out=points.copy(), where=is_log)


def _floats(value: Any, what: str, fix: str) -> Reals:
    """Convert the user's `what` to an array of floats, or raise an error that suggests `fix`."""
    try:
        return np.array(unwrapped(value), dtype=np.float64)
    except (TypeError, ValueError, OverflowError, MemoryError):
        raise InputError(f"{what} is {shown(value)}. {fix}") from None


def _label(j: int | np.intp, names: Names) -> str:
    """What messages call variable `j`."""
    return f"variable {shown(names[j]) if names else j}"


def read_space(
    bounds: Any, integrality: Any = None, dim: int | None = None, names: Names = ()
) -> Space:
    """Check the user's bounds and integrality, and return them as a `Space`.

    `dim`, where it is known, spreads a `Bounds` of two plain numbers over every variable.
    """
    if bounds is None:
        raise InputError(f"bounds are missing. {_BOUNDS}")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        limits = np.broadcast_arrays(*np.atleast_1d(bounds.lb, bounds.ub))
        pairs = _floats(limits, "bounds", _BOUNDS).T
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


def _refuse_box(low: Reals, high: Reals, names: Names) -> None:
    """Raise an error that names the first fault in these bounds."""
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(low) & np.isfinite(high)
        faults = {
            "The search needs a finite box: give two numbers.": ~is_finite,
            "Put the lower bound first.": low > high,
            "Their distance overflows: narrow them.": ~(high - low <= 1.78e308),
        }
    fix, mask = next((fix, mask) for fix, mask in faults.items() if mask.any())
    j = mask.argmax()
    pair = f"({low[j]:g}, {high[j]:g})".replace("nan", "None or NaN")
    raise InputError(f"bounds of {_label(j, names)} are {pair}. {fix}")


def _read_integrality(given: Any, low: Reals, high: Reals, names: Names) -> np.ndarray | None:
    """Return which variables are integers, or None if none is."""
    if given is None:
        return None
    fix = f"Give True or False for each of the {len(low)} variables."
    flags = _floats(given, "integrality", fix)
    if flags.shape not in ((), low.shape) or not np.isin(flags, (0, 1)).all():
        raise InputError(f"integrality is {shown(given)}. {fix}")
    is_integer = np.broadcast_to(flags != 0, low.shape)
    if (empty := is_integer & (np.ceil(low) > np.floor(high))).any():
        j = empty.argmax()
        raise InputError(
            f"{_label(j, names)} is an integer, but none lies in ({low[j]:g}, {high[j]:g}). "
            "Widen them."
        )
    if (huge := is_integer & (np.maximum(abs(low), abs(high)) >= 2**52)).any():
        label = _label(huge.argmax(), names)
        raise InputError(f"integer {label} has a bound past 2**52. Narrow it.")
    return is_integer if is_integer.any() else None


def space_of_block(block: Block) -> Space:
    """Return the space that is one block and nothing else."""
    return Space(np.zeros(block.size), np.full(block.size, float(block.high)), blocks=(block,))


def width_of(x0: Any) -> int | None:
    """The number of variables that `x0` implies, if it does."""
    try:
        shape = () if x0 is None else np.shape(unwrapped(x0))
    except (ValueError, MemoryError):
        return None
    return shape[-1] if shape else None


def read_points(x0: Any, space: Space) -> Reals:
    """Check `x0`, and return it as rows. There are none if it is None."""
    if x0 is None:
        return np.empty((0, space.dim))
    are_bits = space.blocks and not space.names and space.blocks[0].dtype == "bool"
    items = "booleans" if are_bits else "numbers"
    fix = f"Give a point of {space.dim} {items}, or a list of such points."
    points = np.atleast_2d(_floats(x0, "x0", fix))
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise InputError(f"x0 has shape {np.shape(unwrapped(x0))}. {fix}")
    check_points(points, space.blocks, space.names, "x0")
    if (outside := ~((points >= space.low) & (points <= space.high))).any():
        k, j = np.argwhere(outside)[0]
        raise InputError(
            f"x0: {_label(j, space.names)} of point {k} is {points[k, j]:g}, outside its "
            f"bounds ({space.low[j]:g}, {space.high[j]:g}). Move it inside, or widen them."
        )
    return points

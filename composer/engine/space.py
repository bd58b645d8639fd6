"""The box that a run searches, and the points that the user gives in it."""

from typing import Any

import attrs
import numpy as np

from composer.engine.blocks import Block, check_points
from composer.engine.conversion import unwrapped
from composer.engine.grids import Dependency, Grid
from composer.errors import InputError, shown, warn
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
    grids: tuple[Grid, ...] = ()
    """The variables that come in steps or from a list. These are not among the integers either."""
    dependencies: tuple[Dependency, ...] = ()
    shape: tuple[int, ...] = ()
    """The shape of a point, if the bounds are one array of several dimensions."""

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
    def on_grids(self) -> list[int]:
        """The indices of the variables that have grids."""
        return [grid.variable for grid in self.grids]

    @property
    def movable(self) -> np.ndarray:
        """Which variables can move by any amount."""
        free = (self.high > self.low) & ~self.in_blocks
        free[self.on_grids] = False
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
        low, high = self.encode(low), self.encode(high)
        for grid in self.grids:
            low[grid.variable], high[grid.variable] = -0.5, grid.size - 0.5
        return low, high

    def encode(self, points: Reals) -> Reals:
        """Convert the objective's points to the rows that operators search."""
        if self.is_log is None and not self.grids:
            return points
        rows = points.copy()
        if self.is_log is not None:
            np.log(points, out=rows, where=self.is_log)
        for grid in self.grids:
            rows[..., grid.variable] = grid.indices_of(points[..., grid.variable])
        return rows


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
    if integrality is None and isinstance(bounds, list | tuple) and not names:
        _warn_of_booleans(bounds, pairs)
    low, high = pairs[:, 0].copy(), pairs[:, 1].copy()
    half = 0.5 * high - 0.5 * low if np.isfinite(pairs).all() else None
    if half is None or half.min() < 0 or half.max() > 8.9e307:
        _refuse_box(low, high, names)
    return Space(low, high, _read_integrality(integrality, low, high, names), names=names)


def _warn_of_booleans(bounds: Any, pairs: Reals) -> None:
    for j in np.flatnonzero(pairs[:, 1] == 1):
        if are_booleans(bounds[j]):
            fix = "For a switch, give Integer(0, 1), or Bits(n) as the whole of the bounds."
            warn(
                f"bounds of variable {j} are booleans, and are taken for the interval 0 to 1. {fix}"
            )
            return


def are_booleans(pair: Any) -> bool:
    return all(isinstance(end, bool | np.bool_) for end in pair)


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


def read_rows(given: Any, space: Space, place: str) -> Reals:
    """Read a point or several as rows, which may lie outside the bounds."""
    are_bits = space.blocks and not space.names and space.blocks[0].dtype == "bool"
    items = "booleans" if are_bits else "numbers"
    fix = f"Give a point of {space.dim} {items}, or a list of such points."
    if space.shape:
        fix = f"Give an array of shape {space.shape}, or a list of such arrays."
    points = np.atleast_2d(_floats(given, place, fix))
    if space.shape and space.shape in (points.shape, points.shape[1:]):
        points = points.reshape(-1, space.dim)
    if points.ndim != 2 or points.shape[1] != space.dim:
        raise InputError(f"{place} has shape {np.shape(unwrapped(given))}. {fix}")
    check_points(points, space.blocks, space.names, place)
    return points


def read_points(x0: Any, space: Space) -> Reals:
    """Check `x0`, and return it as rows. There are none if it is None."""
    if x0 is None:
        return np.empty((0, space.dim))
    points = read_rows(x0, space, "x0")
    if (outside := ~((points >= space.low) & (points <= space.high))).any():
        k, j = np.argwhere(outside)[0]
        raise InputError(
            f"x0: {_label(j, space.names)} of point {k} is {points[k, j]:g}, outside its "
            f"bounds ({space.low[j]:g}, {space.high[j]:g}). Move it inside, or widen them."
        )
    return points

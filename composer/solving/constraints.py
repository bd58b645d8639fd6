"""Constraints in any of the forms that users write, as `lower <= g(x) <= upper`."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from composer.engine.foreign import unwrapped
from composer.engine.space import Space
from composer.errors import InputError, shown
from operators.core.state import Reals

EQUALITY_TOLERANCE = 1e-6
_NEWTON_STEPS = 12
_FORMS = (
    "Give a function that is <= 0 where x is feasible, a SciPy LinearConstraint, "
    'NonlinearConstraint or Bounds, or a dict with "type" ("eq" or "ineq") and "fun".'
)


def _limits(value: Any) -> Reals:
    return np.asarray(value, dtype=np.float64)


@attrs.frozen(eq=False)
class _Constraint:
    place: str
    function: Callable[[Reals], Any]
    lower: Reals = attrs.field(converter=_limits)
    upper: Reals = attrs.field(converter=_limits)

    def values(self, points: Reals) -> Reals:
        """A row of results for each point. The function gets copies, to change or keep."""
        results = [self.function(point) for point in points.copy()]
        try:
            table = np.array(unwrapped(results))
            if table.dtype.kind in "fiu":
                table = table.astype(np.float64).reshape(len(points), -1)
                if all(limit.size in (1, table.shape[1]) for limit in (self.lower, self.upper)):
                    return table
        except ValueError:
            pass
        raise InputError(
            f"{self.place} returned {shown(results[0])}. It must return a number, or an array of "
            "the same length as its limits, that says by how much it holds or fails."
        )

    def excess(self, points: Reals, tolerance: float) -> Reals:
        values = self.values(points)
        with np.errstate(invalid="ignore"):
            excess = np.fmax(self.lower - values, values - self.upper)
        excess = np.where(np.isnan(values), np.inf, excess)
        return np.where(excess > tolerance * (self.lower == self.upper), excess, 0.0)

    def residuals(self, points: Reals) -> Reals:
        values = self.values(points)
        return (values - self.lower)[:, np.broadcast_to(self.lower == self.upper, values.shape[1:])]


def _read_one(given: Any, place: str, dim: int) -> _Constraint:
    if isinstance(given, _Constraint):
        return given
    if isinstance(given, Mapping):
        kind, function, args = given.get("type"), given.get("fun"), given.get("args", ())
        if str(kind).lower() in ("eq", "ineq") and callable(function):
            upper = 0.0 if str(kind).lower() == "eq" else np.inf
            return _Constraint(place, lambda x: function(x, *args), 0.0, upper)
    elif hasattr(given, "lb") and hasattr(given, "A"):
        if given.A.shape[1] != dim:
            raise InputError(
                f"{place}: its matrix has shape {given.A.shape}. Give it {dim} columns."
            )
        return _Constraint(place, given.A.dot, given.lb, given.ub)
    elif hasattr(given, "lb"):
        return _Constraint(place, getattr(given, "fun", np.asarray), given.lb, given.ub)
    elif callable(given):
        return _Constraint(place, given, -np.inf, 0.0)
    raise InputError(f"{place} is {shown(given)}. {_FORMS}")


def read_constraints(given: Any, dim: int) -> "Constraints | None":
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    parts = [_read_one(item, f"constraint {number}", dim) for number, item in enumerate(items)]
    return Constraints(parts) if parts else None


class Constraints:
    def __init__(self, parts: list[_Constraint]) -> None:
        self.parts = parts
        self.equalities = [part for part in parts if (part.lower == part.upper).any()]

    def violations(self, points: Reals) -> Reals:
        """The sum, for each point, of what it breaks each constraint by; 0 if it is feasible."""
        total = np.zeros(len(points))
        for part in self.parts if len(points) else ():
            total += part.excess(points, EQUALITY_TOLERANCE).sum(axis=1)
        return total

    def worst_violation(self, x: Reals) -> float:
        return max(float(part.excess(x[None], 0.0).max(initial=0.0)) for part in self.parts)

    def project(self, points: Reals, space: Space) -> bool:
        """Move the points onto the equality constraints by Newton's method, if there are any.

        No random step lands on a surface, so without this no recipe could search along one.
        """
        if not self.equalities:
            return False
        free = space.high > space.low
        free = free if space.whole is None else free & ~space.whole
        moving = np.arange(len(points))
        for _ in range(_NEWTON_STEPS if free.any() else 0):
            residuals = self._residuals(points[moving])
            error = np.abs(residuals).max(axis=1)
            unmet = np.isfinite(error) & (error > 1e-3 * EQUALITY_TOLERANCE)
            if not (moving := moving[unmet]).size:
                break
            points[moving] = self._newton_step(points[moving], residuals[unmet], free, space)
        return True

    def _residuals(self, points: Reals) -> Reals:
        return np.hstack([part.residuals(points) for part in self.equalities])

    def _newton_step(
        self, points: Reals, residuals: Reals, free: np.ndarray, space: Space
    ) -> Reals:
        """The shortest step, in units of each variable's range, that would cancel the residuals."""
        width = space.high - space.low
        slopes = np.zeros((*residuals.shape, space.dim))
        for j in np.flatnonzero(free):
            probes, toward_middle = points.copy(), space.low[j] + 0.5 * width[j] - points[:, j]
            share = np.copysign(1e-8, toward_middle)
            probes[:, j] += share * width[j]
            with np.errstate(all="ignore"):
                slopes[:, :, j] = (self._residuals(probes) - residuals) / share[:, None]
        slopes[~np.isfinite(slopes)] = 0.0
        step = -(np.linalg.pinv(slopes) @ residuals[..., None])[..., 0]
        blocked = np.where(step < 0, points <= space.low, points >= space.high)
        step = -(np.linalg.pinv(slopes * ~blocked[:, None]) @ residuals[..., None])[..., 0]
        moved = np.clip(points + np.nan_to_num(step).clip(-1, 1) * width, space.low, space.high)
        return np.where(free, moved, points)

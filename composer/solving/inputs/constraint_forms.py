"""Reading constraints, in any of the forms that users write, as `lower <= g(x) <= upper`."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, SupportsFloat

import attrs
import numpy as np

from composer.engine.limits import read_integer
from composer.errors import InputError, shown
from composer.machine import check_memory
from composer.solving.inputs.choices import listed
from composer.solving.naming import Naming
from operators.core.state import Integers, Reals

# One number, or one for each variable or value.
Numbers = SupportsFloat | Iterable[SupportsFloat]
# The least that a run holds for each of a constraint's values: its limits, marks and outcomes.
_WORDS_PER_VALUE = 24
FEWER_VALUES = "Check that number, or combine the values into fewer."
_FORMS = (
    "Give a function that is <= 0 where x is feasible, a SciPy LinearConstraint, "
    'NonlinearConstraint or Bounds, a dict with "type" ("eq" or "ineq") and "fun", '
    "or composer.Returned(count)."
)


def _count(count: int) -> int:
    return read_integer(count, "Returned: count", 1)


@attrs.frozen(eq=False)
class Returned:
    """Constraints whose values the objective returns after its own, as `(value, [g1, g2])`.

    Pass it as `constraints`, so that one simulation serves both.

    Args:
        count: How many constraint values the objective returns.
        lower: The lowest feasible value: a number, or one for each.
        upper: The highest feasible value: a number, or one for each.

    Raises:
        InputError: `count` is not an integer of 1 or more.

    Example:
        >>> import composer
        >>> def simulate(x):
        ...     return x[0] ** 2, [1 - x[0]]
        >>> constraints = composer.Returned(1)
        >>> result = composer.minimize(
        ...     simulate, [(-5, 5)], constraints=constraints, recipe="de", seed=1
        ... )
        >>> round(result.fun, 3), result.maxcv
        (1.0, 0.0)
    """

    count: int = attrs.field(converter=_count)
    lower: Numbers = -math.inf
    upper: Numbers = 0.0


class Entries(NamedTuple):
    """A matrix's entries, row after row."""

    rows: Integers
    columns: Integers
    values: Reals


@attrs.frozen(eq=False)
class Constraint:
    """One constraint, which has a function or a matrix, or else is returned by the objective.

    Checkpoints hold a digest of these fields in their order, and of the class `Entries`.
    """

    place: str
    lower: Reals
    upper: Reals
    keep_feasible: np.ndarray
    size: int | None
    """How many values the constraint returns, if that can be told without calling it."""
    tolerance: float = math.nan
    function: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Entries | None = None

    @property
    def is_returned(self) -> bool:
        return self.function is None and self.matrix is None


def constraint_list(given: Any) -> list[Any]:
    """The `constraints` argument as a list. It may be None, one constraint or any iterable."""
    if given is None or type(given) in (tuple, list):
        return list(given or ())
    is_one = callable(given) or isinstance(given, Mapping | str | bytes) or hasattr(given, "lb")
    return [given] if is_one or not np.iterable(given) else listed(given)


def read_constraints(given: Any, tolerance: Any, dim: int, naming: Naming) -> list[Constraint]:
    """Check the user's constraints and `equality_tolerance`, and return them in one form."""
    items = constraint_list(given)
    if not items and tolerance is None:
        return []
    parts = [_read_one(item, f"constraint {index}", dim) for index, item in enumerate(items)]
    if len(returned := [part for part in parts if part.is_returned]) > 1:
        raise InputError(f"{returned[1].place} is a second Returned. Give one, for all the values.")
    for part in parts:
        _refuse_choices(part, naming)
    pairs = zip(parts, read_tolerances(tolerance, len(parts)), strict=True)
    return [part if each is None else attrs.evolve(part, tolerance=each) for part, each in pairs]


def read_tolerances(given: Any, count: int) -> list[float | None]:
    """Return `equality_tolerance` as a number or None for each of `count` constraints."""
    each = list(given) if np.iterable(given) else [given] * count
    stated = [tolerance for tolerance in each if tolerance is not None]
    are_valid = (isinstance(t, numbers.Real) and 0 <= float(t) < math.inf for t in stated)
    if len(each) != count or not all(are_valid):
        raise InputError(
            f"equality_tolerance is {shown(given)}. Give a number, 0 or more, or a list with a "
            f"number or None for each of the {count} constraints."
        )
    return [None if tolerance is None else float(tolerance) for tolerance in each]


def _read_one(given: Any, place: str, dim: int) -> Constraint:
    keep_feasible = getattr(given, "keep_feasible", False)
    if isinstance(given, Returned):
        return _constraint(place, given.lower, given.upper, False, given.count)
    if isinstance(given, Mapping):
        kind, function = str(given.get("type")).lower(), given.get("fun")
        if kind in ("eq", "ineq") and callable(function):
            upper = 0.0 if kind == "eq" else math.inf
            keep_feasible, args = given.get("keep_feasible", False), tuple(given.get("args", ()))
            return _constraint(place, 0.0, upper, keep_feasible, function=function, args=args)
    elif hasattr(given, "lb") and hasattr(given, "A"):
        count, width = given.A.shape
        if width != dim:
            fault = f"{place}: its matrix has shape {given.A.shape}."
            raise InputError(f"{fault} Give it {dim} columns.")
        matrix = _entries(given.A)
        return _constraint(place, given.lb, given.ub, keep_feasible, count, matrix=matrix)
    elif hasattr(given, "lb") and hasattr(given, "fun"):
        return _constraint(place, given.lb, given.ub, keep_feasible, function=given.fun)
    elif hasattr(given, "lb"):
        identity = Entries(np.arange(dim), np.arange(dim), np.ones(dim))
        return _constraint(place, given.lb, given.ub, keep_feasible, dim, matrix=identity)
    elif callable(given):
        return _constraint(place, -math.inf, 0.0, False, function=given)
    raise InputError(f"{place} is {shown(given)}. {_FORMS}")


def _constraint(
    place: str, lower: Any, upper: Any, keep_feasible: Any, size: int | None = None, **source: Any
) -> Constraint:
    """Make a `Constraint` from limits that may be numbers or lists. NaN is no limit."""
    if size is not None:
        check_memory(_WORDS_PER_VALUE * size, f"{place} has {size:,} values", FEWER_VALUES)
    try:
        low, high = (np.ravel(np.asarray(limit, dtype=np.float64)) for limit in (lower, upper))
        shape = np.broadcast_shapes(low.shape, high.shape, np.size(keep_feasible), size or 1)
        if size is not None and shape != (size,):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{place}: its limits are {shown(lower)} and {shown(upper)}. Give for each a number, "
            f"or one for each of its {size or ''} values.".replace("  ", " ")
        ) from None
    low, high = np.where(np.isnan(low), -math.inf, low), np.where(np.isnan(high), math.inf, high)
    size = shape[0] if size is None and shape[0] > 1 else size
    return Constraint(place, low, high, np.ravel(keep_feasible).astype(bool), size, **source)


def _entries(matrix: Any) -> Entries:
    """The nonzero entries of a dense or a sparse matrix."""
    if hasattr(matrix, "tocsr"):
        sparse = matrix.tocsr().tocoo(copy=True)
        sparse.sum_duplicates()
        return Entries(sparse.row, sparse.col, sparse.data.astype(np.float64))
    dense = np.asarray(matrix, dtype=np.float64)
    rows, columns = np.nonzero(dense)
    return Entries(rows, columns, dense[rows, columns])


def _refuse_choices(part: Constraint, naming: Naming) -> None:
    """Raise an error if a linear constraint takes a `Choice` for a number."""
    if part.matrix is None or not naming:
        return
    is_limited = np.broadcast_to(np.isfinite(part.lower) | np.isfinite(part.upper), part.size or 0)
    for j in part.matrix.columns[is_limited[part.matrix.rows]]:
        if (variable := naming.variable_at(j)).when:
            raise InputError(
                f'{part.place} takes "{variable.name}", which only some options of a OneOf have. '
                "Leave it out of this constraint, or write that as a function."
            )
        if variable.options:
            raise InputError(
                f'{part.place} takes "{variable.name}" for a number, and it is a '
                "Choice. Leave it out of this constraint, or write that as a function."
            )

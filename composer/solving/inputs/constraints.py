"""A run's constraints: when each is called, calling them from Python, and counting the calls."""

import contextlib
import functools
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from composer.engine.building.decoder import RowDecoder
from composer.engine.constraint_set import ConstraintSet, Matrix, largest_excess
from composer.engine.conversion import detached, unwrapped
from composer.engine.space import Space
from composer.errors import CallTimeoutError, InputError, ShapeError, shown
from composer.solving.inputs.constraint_forms import Constraint
from composer.solving.inputs.values import flattened
from composer.solving.inputs.vectorising import Layout, layout_of
from composer.solving.naming import Naming
from operators.core.state import Integers, Reals

_SAMPLE_POINTS = 20


class ErrorPolicy:
    """What happens to an exception from the objective or a constraint: it is raised, or ignored.

    `first` describes the first one that was ignored.
    """

    def __init__(self, ignores_errors: bool = False) -> None:
        self.ignores_errors, self.first = ignores_errors, ""

    def __call__(self, error: BaseException) -> None:
        may_ignore = isinstance(error, Exception) and not isinstance(error, ShapeError)
        if not ((self.ignores_errors and may_ignore) or isinstance(error, CallTimeoutError)):
            raise error
        self.first = self.first or " ".join(f"{type(error).__name__}: {error}".split())[:200]


class Constraints:
    """A run's constraints, each known by its index in `parts`.

    Those with functions fall into three groups: `equalities`, `guards` and `late`.
    """

    def __init__(
        self, parts: list[Constraint], space: Space, naming: Naming, projecting: bool = True
    ) -> None:
        self.parts, self.space, self.naming, self.projecting = parts, space, naming, projecting
        self.sizes = [part.size for part in parts]
        self.layouts = [Layout.POINT] * len(parts)
        self.counters: list[Integers] = []
        self.calls = [0] * len(parts)
        """The calls of each constraint that were made from Python."""
        self.unit = 0.0
        functions = [index for index, part in enumerate(parts) if part.function]
        self.equalities = [n for n in functions if self._projected(parts[n]).any()]
        """The constraints that are called as a trial is projected onto them."""
        others = [n for n in functions if n not in self.equalities]
        self.guards = [n for n in others if parts[n].keep_feasible.any()]
        """The `keep_feasible` constraints, which are called before the objective."""
        self.late = [n for n in others if n not in self.guards]
        """The constraints that are called after the objective, and only where it was."""
        self.returned = next((n for n, part in enumerate(parts) if part.is_returned), None)

    def _projected(self, part: Constraint) -> np.ndarray:
        """Which of a constraint's values are equalities that the trials are projected onto."""
        can_project = self.projecting and self.space.movable.any() and not part.is_returned
        return (part.lower == part.upper) & can_project

    @property
    def returned_count(self) -> int:
        """How many constraint values the objective returns after its own."""
        return 0 if self.returned is None else self.sizes[self.returned] or 0

    @property
    def looped(self) -> list[int]:
        """The late constraints that are called for one point at a time."""
        return [index for index in self.late if self.layouts[index] == Layout.POINT]

    @property
    def batched(self) -> list[int]:
        """The late constraints that are vectorised."""
        return [index for index in self.late if self.layouts[index] != Layout.POINT]

    def new_counter(self) -> Integers:
        """Return new counters of the calls, for one thread's compiled code."""
        self.counters.append(np.zeros(len(self.parts), np.int64))
        return self.counters[-1]

    def counts(self) -> list[int]:
        """The number of points at which each constraint has been called."""
        return sum(self.counters, np.array(self.calls, np.int64)).tolist()

    def columns(self, index: int) -> slice:
        """Where a constraint's values lie among those of all the constraints."""
        start = sum(size or 0 for size in self.sizes[:index])
        return slice(start, start + (self.sizes[index] or 0))

    def adopt_sizes(self, sizes: Sequence[int | None], place: str) -> None:
        """Take the constraints' sizes from a checkpoint, and refuse any that has changed."""
        for index, (own, known) in enumerate(zip(self.sizes, sizes, strict=True)):
            if None not in (own, known) and own != known:
                raise InputError(
                    f"{place}: constraint {index} had {known} values, and now has {own}. "
                    "Pass the same constraints, in the same order."
                )
            self.sizes[index] = own or known

    def examine(self, vectorized: bool, compiled: bool, on_error: ErrorPolicy) -> None:
        """Learn the constraints' layouts and sizes before the run, by calls at sample points.

        A late constraint may only be able to look up what the objective has found. So it is left
        to show its size in the run, unless the objective is `compiled`.
        """
        early = self.equalities + self.guards
        for index in early + self.late:
            if vectorized:
                on_point = functools.partial(self._call, index, Layout.POINT)
                on_rows = functools.partial(self._call, index, Layout.ROWS)
                self.layouts[index] = layout_of(on_point, on_rows, self.sample_points)
            if self.sizes[index] is None and (compiled or index in early):
                *spares, last = self.sample_points(_SAMPLE_POINTS)[:, None]
                tries = (self.read(index, point, on_error) for point in spares)
                found = next((each for each in tries if not each.failed), None)
                (found or self.read(index, last, ErrorPolicy())).table()

    def sample_points(self, count: int) -> Reals:
        """Some decoded points well inside the box, the same in every run."""
        low, high = self.space.search_bounds()
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (count, len(low)))
        return RowDecoder(self.space)(low + shares * (high - low))

    def _call(self, index: int, layout: Layout, x: Reals) -> Any:
        part: Any = self.parts[index]
        self.calls[index] += 1 if layout == Layout.POINT else len(x)
        convert = self.naming.point if layout == Layout.POINT else self.naming.columns
        return part.function(convert(x), *part.args)

    def read(self, index: int, points: Reals, on_error: ErrorPolicy) -> "ConstraintResults":
        """Call a constraint at these points. It gets copies, which it may change or keep."""
        results = ConstraintResults(self, index, on_error)
        if (layout := self.layouts[index]) == Layout.POINT:
            for point in points:
                results.add(point)
            return results
        try:
            results.results = self._call(index, layout, points.copy())
        except Exception as error:
            on_error(error)
            results.failed = list(range(len(points)))
        results.count = len(points)
        return results

    def values_at(self, index: int, x: Reals) -> Any:
        """The values at one point of a constraint that has a function or a matrix."""
        part = self.parts[index]
        if (matrix := part.matrix) is None:
            return self.read(index, x[None], ErrorPolicy()).table()[0]
        return np.bincount(matrix.rows, matrix.values * x[matrix.columns], part.size or 0)

    def worst_violation(self, x: Reals) -> float:
        """Call the constraints for the worst violation of a point whose values were not kept."""
        worst, sizes = 0.0, list(self.sizes)
        for index, part in enumerate(self.parts):
            worst = max(worst, largest_excess(self.values_at(index, x), part.lower, part.upper))
        self.sizes = sizes
        return worst

    def table_of(self, index: int, results: Any, count: int) -> Reals:
        """Read what a constraint returned for `count` points as a table, and learn its size."""
        layout, size = self.layouts[index], self.sizes[index]
        with contextlib.suppress(ValueError):
            try:
                table = np.array(unwrapped(results))
            except ValueError:  # Such as (g1, array).
                table = np.array(list(map(flattened, results)) if layout == Layout.POINT else None)
            table = np.atleast_1d(table.T if layout == Layout.COLUMNS else table)
            if table.dtype.kind in "fiu" and len(table) == count:
                table = table.astype(np.float64).reshape(count, table.size // count)
                if size in (None, table.shape[1]):
                    self.sizes[index] = table.shape[1]
                    return table
        found = shown(results[0] if layout == Layout.POINT else results)
        many = "" if size is None else f" ({size} of them)"
        raise ShapeError(
            f"{self.parts[index].place} returned {found}. It must return a number that says by "
            f"how much it holds or fails, or an array of them{many}, for each point."
        )

    @functools.cached_property
    def limits_digest(self) -> str:
        """A hash of all that defines the constraints, apart from their functions."""
        limits = [(p.lower, p.upper, p.keep_feasible, *(p.matrix or ())) for p in self.parts]
        numbers = [[array.astype(float).tolist() for array in arrays] for arrays in limits]
        return hashlib.sha256(repr((numbers, self.returned)).encode()).hexdigest()[:32]

    def constraint_set(self) -> ConstraintSet | None:
        """The constraints as the engine knows them, as far as their sizes are known."""
        if not self.parts:
            return None

        def gathered(attribute: Callable[[Constraint], Any]) -> np.ndarray:
            pairs = zip(self.parts, self.sizes, strict=True)
            each = [np.broadcast_to(np.ravel(attribute(p))[: n or 0], n or 0) for p, n in pairs]
            return np.concatenate(each)

        low = gathered(lambda part: part.lower)
        return ConstraintSet(
            sizes=tuple(self.sizes),
            low=low,
            high=gathered(lambda part: part.upper),
            tolerances=gathered(lambda part: part.tolerance),
            keep_feasible=gathered(lambda part: part.keep_feasible),
            projected=gathered(self._projected),
            linear=gathered(lambda part: part.matrix is not None),
            matrix=self._matrix(len(low)),
            unit=self.unit,
        )

    def _matrix(self, count: int) -> Matrix:
        rows, columns, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
        for index, part in enumerate(self.parts):
            if part.matrix is not None:
                rows.append(part.matrix.rows + self.columns(index).start)
                columns.append(part.matrix.columns)
                values.append(part.matrix.values)
        starts = np.searchsorted(np.concatenate(rows), np.arange(count + 1))
        return Matrix(starts, np.concatenate(columns), np.concatenate(values))


class ConstraintResults:
    """What one constraint returned at some points, and the indices of those at which it raised."""

    def __init__(self, constraints: Constraints, index: int, on_error: ErrorPolicy) -> None:
        self.constraints, self.index, self.on_error = constraints, index, on_error
        self.part: Any = constraints.parts[index]
        self.results: Any = []
        self.failed: list[int] = []
        self.count = 0

    def add(self, point: Reals) -> None:
        """Call the constraint at one more point."""
        part, naming = self.part, self.constraints.naming
        self.constraints.calls[self.index] += 1
        try:
            x = naming.point(point) if naming.converts else point.copy()
            result = part.function(x, *part.args)
            self.results.append(result if isinstance(result, float) else detached(result))
        except Exception as error:
            self.on_error(error)
            self.failed.append(self.count)
        self.count += 1

    def table(self) -> Reals:
        """The values, as a row for each point. The row is NaN where the constraint raised."""
        constraints, failed, good = self.constraints, self.failed, self.count - len(self.failed)
        if not good:
            return np.full((self.count, constraints.sizes[self.index] or 0), math.nan)
        is_by_point = constraints.layouts[self.index] == Layout.POINT
        results = self.results[:good] if is_by_point else self.results
        table = constraints.table_of(self.index, results, good)
        if not failed:
            return table
        return np.insert(table, np.subtract(failed, range(len(failed))), math.nan, axis=0)

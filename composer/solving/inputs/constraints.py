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
from composer.errors import InputError, ShapeError, shown
from composer.solving.inputs.constraint_forms import Constraint
from composer.solving.inputs.values import flattened
from composer.solving.inputs.vectorising import Layout, layout_of
from composer.solving.naming import Naming
from operators.core.state import Integers, Reals

# It is shown a function's exception, and raises it unless the run may go on.
Forgiver = Callable[[BaseException], None]
_SURVEY_POINTS = 20


class Constraints:
    """Constraints go by their numbers. Those with functions fall into three groups."""

    def __init__(
        self, parts: list[Constraint], space: Space, naming: Naming, projecting: bool = True
    ) -> None:
        self.parts, self.space, self.naming, self.projecting = parts, space, naming, projecting
        self.sizes = [part.size for part in parts]
        self.layouts = [Layout.POINT] * len(parts)
        self.tallies: list[Integers] = []
        self.calls = [0] * len(parts)
        """Those made from Python."""
        self.unit = 0.0
        functions = [number for number, part in enumerate(parts) if part.function]
        self.equalities = [n for n in functions if self._projected(parts[n]).any()]
        """Called as a trial is moved onto them."""
        self.guards = [n for n in functions if parts[n].kept.any() and n not in self.equalities]
        """Called before the objective, to keep points from it."""
        self.late = [n for n in functions if n not in self.equalities + self.guards]
        """Called after the objective, and only where it was."""
        self.returned = next((n for n, part in enumerate(parts) if part.is_returned), None)

    def _projected(self, part: Constraint) -> np.ndarray:
        can_project = self.projecting and self.space.movable.any() and not part.is_returned
        return (part.lower == part.upper) & can_project

    @property
    def has_loops(self) -> bool:
        """Whether a late one takes a point at a time."""
        return any(self.layouts[number] == Layout.POINT for number in self.late)

    def new_tally(self) -> Integers:
        """Each thread counts its calls apart."""
        self.tallies.append(np.zeros(len(self.parts), np.int64))
        return self.tallies[-1]

    def counts(self) -> list[int]:
        return sum(self.tallies, np.array(self.calls, np.int64)).tolist()

    def columns(self, number: int) -> slice:
        start = sum(size or 0 for size in self.sizes[:number])
        return slice(start, start + (self.sizes[number] or 0))

    def take_sizes(self, sizes: Sequence[int | None], place: str) -> None:
        """Those that a checkpoint knows."""
        for number, (own, known) in enumerate(zip(self.sizes, sizes, strict=True)):
            if None not in (own, known) and own != known:
                raise InputError(
                    f"{place}: constraint {number} had {known} values, and now has {own}. "
                    "Pass the same constraints, in the same order."
                )
            self.sizes[number] = own or known

    def survey(self, vectorized: bool, compiled: bool, forgive: Forgiver) -> None:
        """Learn what must be known before the run, from calls at points of our own.

        A late constraint may only be able to look up what the objective has found. So it is left
        to show its size in the run, unless the objective is `compiled`.
        """
        early = self.equalities + self.guards
        for number in early + self.late:
            if vectorized:
                on_point = functools.partial(self._call, number, Layout.POINT)
                on_rows = functools.partial(self._call, number, Layout.ROWS)
                self.layouts[number] = layout_of(on_point, on_rows, self.survey_points)
            if self.sizes[number] is None and (compiled or number in early):
                *spares, last = self.survey_points(_SURVEY_POINTS)[:, None]
                tries = (self.read(number, point, forgive) for point in spares)
                found = next((each for each in tries if not each.failed), None)
                (found or self.read(number, last, _raise)).table()

    def survey_points(self, count: int) -> Reals:
        low, high = self.space.widened()
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (count, len(low)))
        return RowDecoder(self.space)(low + shares * (high - low))

    def _call(self, number: int, layout: Layout, x: Reals) -> Any:
        part: Any = self.parts[number]
        is_point = layout == Layout.POINT
        self.calls[number] += 1 if is_point else len(x)
        return part.function(
            self.naming.point(x) if is_point else self.naming.columns(x), *part.args
        )

    def read(self, number: int, points: Reals, forgive: Forgiver) -> "Readings":
        """The function gets copies, to change or keep."""
        readings = Readings(self, number, forgive)
        if (layout := self.layouts[number]) == Layout.POINT:
            for point in points:
                readings.add(point)
            return readings
        try:
            readings.results = self._call(number, layout, points.copy())
        except Exception as error:
            forgive(error)
            readings.failed = list(range(len(points)))
        readings.count = len(points)
        return readings

    def values_at(self, number: int, x: Reals) -> Any:
        """Of one that has a function or a matrix."""
        part = self.parts[number]
        if (matrix := part.matrix) is None:
            return self.read(number, x[None], _raise).table()[0]
        return np.bincount(matrix.rows, matrix.values * x[matrix.columns], part.size or 0)

    def worst_violation(self, x: Reals) -> float:
        """By calling them, for a point whose constraints a run has not kept."""
        worst, sizes = 0.0, list(self.sizes)
        for number, part in enumerate(self.parts):
            worst = max(worst, largest_excess(self.values_at(number, x), part.lower, part.upper))
        self.sizes = sizes
        return worst

    def table_of(self, number: int, results: Any, count: int) -> Reals:
        layout, size = self.layouts[number], self.sizes[number]
        with contextlib.suppress(ValueError):
            try:
                table = np.array(unwrapped(results))
            except ValueError:  # Such as (g1, array).
                table = np.array(list(map(flattened, results)) if layout == Layout.POINT else None)
            table = np.atleast_1d(table.T if layout == Layout.COLUMNS else table)
            if table.dtype.kind in "fiu" and len(table) == count:
                table = table.astype(np.float64).reshape(count, table.size // count)
                if size in (None, table.shape[1]):
                    self.sizes[number] = table.shape[1]
                    return table
        found = shown(results[0] if layout == Layout.POINT else results)
        many = "" if size is None else f" ({size} of them)"
        raise ShapeError(
            f"{self.parts[number].place} returned {found}. It must return a number that says by "
            f"how much it holds or fails, or an array of them{many}, for each point."
        )

    @functools.cached_property
    def limits_digest(self) -> str:
        """A hash of all that they are, apart from their functions."""
        facts = [(part.lower, part.upper, part.kept, *(part.matrix or ())) for part in self.parts]
        numbers = [[array.astype(float).tolist() for array in arrays] for arrays in facts]
        return hashlib.sha256(repr((numbers, self.returned)).encode()).hexdigest()[:32]

    def rules(self) -> ConstraintSet | None:
        """As far as the sizes are known."""
        if not self.parts:
            return None

        def joined(fact: Callable[[Constraint], Any]) -> np.ndarray:
            pairs = zip(self.parts, self.sizes, strict=True)
            return np.concatenate([np.resize(fact(part), size or 0) for part, size in pairs])

        low = joined(lambda part: part.lower)
        return ConstraintSet(
            sizes=tuple(self.sizes),
            low=low,
            high=joined(lambda part: part.upper),
            tolerances=joined(lambda part: part.tolerance),
            kept=joined(lambda part: part.kept),
            projected=joined(self._projected),
            linear=joined(lambda part: part.matrix is not None),
            matrix=self._matrix(len(low)),
            unit=self.unit,
        )

    def _matrix(self, count: int) -> Matrix:
        rows, columns, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
        for number, part in enumerate(self.parts):
            if part.matrix is not None:
                rows.append(part.matrix.rows + self.columns(number).start)
                columns.append(part.matrix.columns)
                values.append(part.matrix.values)
        starts = np.searchsorted(np.concatenate(rows), np.arange(count + 1))
        return Matrix(starts, np.concatenate(columns), np.concatenate(values))


class Readings:
    """What one constraint gave at some points, and those of them at which it raised."""

    def __init__(self, constraints: Constraints, number: int, forgive: Forgiver) -> None:
        self.constraints, self.number, self.forgive = constraints, number, forgive
        self.part: Any = constraints.parts[number]
        self.results: Any = []
        self.failed: list[int] = []
        self.count = 0

    def add(self, point: Reals) -> None:
        part, naming = self.part, self.constraints.naming
        self.constraints.calls[self.number] += 1
        try:
            x = naming.point(point) if naming.variables else point.copy()
            result = part.function(x, *part.args)
            self.results.append(result if isinstance(result, float) else detached(result))
        except Exception as error:
            self.forgive(error)
            self.failed.append(self.count)
        self.count += 1

    def table(self) -> Reals:
        """A row for each point, of NaN where it raised. The first shows the constraint's size."""
        constraints, failed, good = self.constraints, self.failed, self.count - len(self.failed)
        if not good:
            return np.full((self.count, constraints.sizes[self.number] or 0), math.nan)
        results = self.results[:good] if self.is_by_point else self.results
        table = constraints.table_of(self.number, results, good)
        gaps = np.subtract(failed, range(len(failed))) if failed else None
        return table if gaps is None else np.insert(table, gaps, math.nan, axis=0)

    @property
    def is_by_point(self) -> bool:
        return self.constraints.layouts[self.number] == Layout.POINT


def _raise(error: BaseException) -> None:
    raise error

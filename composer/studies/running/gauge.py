"""A task's value and constraints at any point, for optimisers that are not ours."""

from __future__ import annotations

import functools

import numpy as np

from composer.engine.steps.violations import equality_tolerance
from composer.problems.model import Bench, Problem
from composer.solving.evaluators.worker import bound
from composer.solving.inputs.constraint_forms import read_constraints
from composer.solving.inputs.constraints import Constraints
from composer.solving.inputs.values import batch_table, batch_values, point_tables, point_values
from composer.solving.job import Failures
from composer.solving.setup import space_of
from composer.studies.planning.model import Task
from operators.core.state import Reals

_GAVE = "the objective returned"
# As many points as give a run's constraints their units.
_SAMPLE = 64


class Gauge:
    def __init__(self, task: Task, seed: int) -> None:
        fun, options = task.objective, task.options
        self.problem = fun if isinstance(fun, Problem) else None
        kinds = options.get("bounds"), options.get("integrality")
        self.space, self.naming = space_of(self.problem, *kinds, None, seed)
        self._bench = self.problem and Bench(self.problem)
        self._noise = seed << 32
        self._vectorized = bool(options.get("vectorized"))
        shape = self.naming.columns if self._vectorized else self.naming.point
        self._call = bound(fun, options.get("args", ()), shape if self.naming else None)
        given = options.get("constraints"), options.get("equality_tolerance")
        parts = read_constraints(*given, self.space.dim, self.naming)
        self._constraints = Constraints(parts, self.space, self.naming)
        self._constraints.survey(self._vectorized, False, Failures())

    def measure(self, points: Reals) -> tuple[Reals, Reals]:
        """Their values, and a row each of what it breaks the constraints by, or <= 0."""
        if not self._constraints.parts:
            return self._objective(points)
        values, excesses = zip(*map(self._judge, points), strict=True)
        return np.array(values), np.array(excesses)

    def _objective(self, points: Reals) -> tuple[Reals, Reals]:
        """With the constraints that it returns."""
        if self._bench:
            self._noise += 1
            return self._bench.measure(points, self._noise % 2**64)
        returned, rows = self._constraints.returned, len(points)
        count = 0 if returned is None else self._constraints.sizes[returned] or 0
        if self._vectorized:
            answer = self._call(points.copy())
            table = (
                batch_table(answer, rows, count, _GAVE)
                if count
                else batch_values(answer, rows, _GAVE)
            )
        else:
            answers = [self._call(point) for point in points.copy()]
            table = point_tables(answers, count, _GAVE) if count else point_values(answers)
        table = np.asarray(table, float).reshape(rows, -1)
        return table[:, 0], table[:, 1:]

    def _judge(self, x: Reals) -> tuple[float, Reals]:
        """A point that breaks a kept constraint is kept from the objective, and the rest."""
        constraints, parts = self._constraints, self._constraints.parts
        early = [n for n, part in enumerate(parts) if part.kept.any() or part.matrix is not None]
        found = {n: self._excess(n, constraints.values_at(n, x)) for n in early}
        if any(np.any(~(found[n] <= 0) & parts[n].kept) for n in early):
            blanks = (np.zeros(size or 1) for size in constraints.sizes)
            return np.nan, np.concatenate([found.get(n, blank) for n, blank in enumerate(blanks)])
        [value], [own] = self._objective(x[None])
        for n, part in enumerate(parts):
            if n not in found:
                found[n] = self._excess(n, own if part.is_returned else constraints.values_at(n, x))
        excesses = [found[n] for n in range(len(parts))]
        return value, np.concatenate([*excesses, own] if self.problem else excesses)

    def _excess(self, number: int, values: Reals) -> Reals:
        part = self._constraints.parts[number]
        with np.errstate(invalid="ignore"):
            excess = np.fmax(part.lower - values, values - part.upper)
        return excess - self._tolerances[number] if (part.lower == part.upper).any() else excess

    @functools.cached_property
    def _tolerances(self) -> dict[int, Reals]:
        """By the engine's rule. An equality that the objective returns has a unit of 1."""
        constraints, tolerances = self._constraints, {}
        for number, part in enumerate(constraints.parts):
            if (equal := part.lower == part.upper).any():
                units = np.ones(1)
                if not part.is_returned and np.isnan(part.tolerance):
                    points = constraints.survey_points(_SAMPLE)
                    table = np.array([constraints.values_at(number, x) for x in points])
                    units = np.nan_to_num(np.median(abs(table - part.lower), axis=0), nan=1.0)
                rule = np.vectorize(equality_tolerance)
                tolerances[number] = np.where(
                    equal, rule(abs(part.lower), part.tolerance, units), 0
                )
        return tolerances

"""A problem as every solver meets it: one budget, one box, and one judge of what was found."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# CEC 2006's rule: an equality holds within this.
BAND = 1e-4


class Case(NamedTuple):
    function: Callable
    """Takes rows of points. With constraints, gives a row for each: the value, and then theirs."""
    bounds: list
    budget: int
    minimum: float = 0.0
    enough: float = 1e-8
    """The error at which a run may stop."""
    integers: int = 0
    """How many of the first variables are whole."""
    equalities: int = 0
    inequalities: int = 0
    noisy: bool = False


class Finished(Exception):
    """The budget is spent, or the error is small enough."""


class Meter:
    """Counts every point, and credits only those that are in the box and feasible."""

    def __init__(self, case, seed):
        self.case, self.count, self.error, self.records = case, 0, math.inf, []
        self.low, self.high = np.array(case.bounds, dtype=float).T
        self.random = np.random.default_rng([seed, 1])
        self.luckiest = math.inf, None

    @property
    def is_over(self):
        return self.count >= self.case.budget or self.error <= self.case.enough

    def __call__(self, points):
        return self.measure(points)[:, 0]

    def measure(self, points):
        if self.is_over:
            raise Finished
        case, points = self.case, np.array(points, dtype=float, ndmin=2)
        points[:, : case.integers] = points[:, : case.integers].round()
        table = np.array(case.function(points), dtype=float).reshape(len(points), -1)
        table[np.isnan(table)] = math.inf
        errors = table[: case.budget - self.count, 0] - case.minimum
        if case.noisy:
            table[:, 0] += self.random.normal(0, 0.1 + 0.05 * abs(table[:, 0] - case.minimum))
            if table[:, 0].min() < self.luckiest[0]:
                self.luckiest = table[:, 0].min(), points[table[:, 0].argmin()]
        elif errors.min() < self.error:
            for k in np.flatnonzero(errors < self.error):
                if errors[k] < self.error and self.counts(points[k], table[k, 1:]):
                    self.error = float(errors[k])
                    self.records.append((self.count + int(k) + 1, self.error))
        self.count += len(errors)
        return table

    def counts(self, point, constraints):
        equalities, inequalities = np.split(constraints, [self.case.equalities])
        is_inside = (self.low <= point).all() and (point <= self.high).all()
        return is_inside and (abs(equalities) <= BAND).all() and (inequalities <= 0).all()

    def outcome(self, answer):
        """Each new lowest error, and when. With noise, just the true error of the answer."""
        if not self.case.noisy:
            return self.records
        answer = np.clip(self.luckiest[1] if answer is None else answer, self.low, self.high)
        return [(self.count, float(self.case.function(answer[None])[0] - self.case.minimum))]

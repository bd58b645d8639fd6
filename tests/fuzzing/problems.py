"""The user's side of a case: the arguments of `minimize`, and the truth to check a run against."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from composer import Choice, Integer, Log, Ordered, Returned, Steps
from fuzzing import compiled, functions
from fuzzing.cases import OPTION_KINDS
from fuzzing.functions import LANDSCAPES, REGIONS, Counted

RANGES = {"real": (-2, 3), "fixed": (1.5, 1.5), "log": (0.01, 4), "integer": (-2, 3)}
RANGES |= {"whole log": (1, 9)} | dict.fromkeys(OPTION_KINDS, (0, 3))
RANGES |= {"steps": (-2, 3), "ordered": (-2, 3)}
GRIDS = {"steps": np.arange(-2, 3.1, 0.25), "ordered": np.array([3, 1.5, 0, -0.5, -2])}
# These take any population from 4.
RESIZABLE = ("de", "pso", "gwo")


class Limit(NamedTuple):
    """A constraint as the user gives it, and as `low <= at(x) <= high`."""

    given: Any
    at: Callable
    low: Any
    high: Any
    role: str
    counter: Counted | None = None

    def excess(self, x):
        values = self.at(x)
        return float(np.max(np.maximum(self.low - values, values - self.high)))


class Problem:
    """A case's problem, with options and constraints of its own."""

    def __init__(self, case):
        self.case, kinds = case, case.variables
        self.low, self.high = np.array([RANGES[kind] for kind in kinds], dtype=float).T
        self.is_choice = np.isin(kinds, OPTION_KINDS)
        self.is_integer = self.is_choice | np.isin(kinds, ("integer", "whole log"))
        widths = np.where(self.high > self.low, self.high - self.low, 1.0)
        self.box = np.array([self.low, widths, np.full(len(kinds), math.nan)])
        self.sign = -1.0 if case.maximize else 1.0
        self.traits = LANDSCAPES.index(case.landscape), REGIONS.index(case.region), self.sign
        self.options = [functions.options_of(k) if k in OPTION_KINDS else None for k in kinds]
        rng = np.random.default_rng(case.seed)
        points = rng.uniform(self.low, self.high, (4 + case.known_count, len(kinds)))
        points[1, 0] = self.high[0]
        for j, kind in enumerate(kinds):
            if kind in GRIDS:
                points[:, j] = rng.choice(GRIDS[kind], len(points))
        points = np.where(self.is_integer, np.rint(points), points) + 0.0
        self.known = points[4:]
        # Every constraint holds at the first point, so that together they can hold.
        self.anchor, *self.x0 = points[:4]
        self.returned = sum(each.size for each in case.constraints if each.form == "returned")
        self.limits = list(map(self._limit, case.constraints, case.roles))

    def value_at(self, x):
        return functions.value_at(x, self.box, *self.traits)

    def _limit(self, constraint, role):
        form, code, size = constraint
        if form == "function" and (role != "inequality" or code == "compiled"):
            form = "nonlinear"
        role = "inequality" if (form, role) == ("returned", "kept") else role
        is_equality, kept = role == "equality", role == "kept"
        if form in ("linear", "bounds"):
            return self._linear(form, size, role)
        size = 1 if (form, code) == ("dict", "compiled") else size
        level = np.array(functions.pair(self.anchor)[:size]) + (0.0 if is_equality else 0.25)
        counter = (
            None if code == "compiled" or form == "returned" else Counted(size, code == "rows")
        )
        plain = counter or Counted(size, False)
        if form == "function":
            plain.offset = level
            return Limit(counter, plain.at, -math.inf, 0.0, role, counter)
        if form == "dict":
            plain.sign, plain.offset = -1.0, level
            given = {"type": "eq" if is_equality else "ineq", "keep_feasible": kept}
            given |= {"fun": counter} if counter else {"fun": compiled.below, "args": tuple(level)}
            return Limit(given, plain.at, 0.0, 0.0 if is_equality else math.inf, role, counter)
        low = level if is_equality else -math.inf
        if form == "returned":
            return Limit(Returned(size, low, level), plain.at, low, level, role)
        function = counter or (compiled.product, compiled.pair)[size - 1]
        given = NonlinearConstraint(function, low, level, keep_feasible=kept)
        return Limit(given, plain.at, low, level, role, counter)

    def _linear(self, form, size, role):
        dim, kept = len(self.low), role == "kept"
        if form == "bounds":
            high = np.where(self.is_choice | (np.arange(dim) >= size), math.inf, self.anchor + 0.25)
            role = "kept" if kept else "inequality"
            return Limit(Bounds(-math.inf, high, kept), np.asarray, -math.inf, high, role)
        matrix = np.array([np.ones(dim), np.arange(dim) - 1.0][:size]) * ~self.is_choice
        high = matrix @ self.anchor + (0.0 if role == "equality" else 0.25)
        low = high if role == "equality" else -math.inf
        return Limit(LinearConstraint(matrix, low, high, kept), matrix.dot, low, high, role)

    def bounds(self, reverse=False):
        """The bounds, with each choice's options in their order or in `reverse`."""
        makers = {"log": Log, "whole log": Log, "integer": Integer}
        makers["steps"] = lambda low, high: Steps(low, high, 0.25)
        makers["ordered"] = lambda *_: Ordered(GRIDS["ordered"])
        each = [
            Choice(options[::-1] if reverse else options)
            if options
            else (makers[kind](*RANGES[kind]) if kind in makers else RANGES[kind])
            for kind, options in zip(self.case.variables, self.options, strict=True)
        ]
        return self._named(each)

    def _named(self, values):
        return {f"v{j}": value for j, value in enumerate(values)} if self.case.named else values

    def _point(self, numbers):
        pairs = zip(numbers.tolist(), self.options, strict=True)
        return self._named([options[int(n)] if options else n for n, options in pairs])

    def constraints(self):
        container = {"list": list, "tuple": tuple, "generator": iter}[self.case.container]
        return container([limit.given for limit in self.limits])

    def settings(self):
        """The arguments that `minimize` and `Optimizer` share, apart from the bounds."""
        case, dim = self.case, len(self.low)
        is_square = case.square and case.recipe in RESIZABLE and dim >= 4
        budget = zip(("max_evaluations", "max_iterations", "max_time"), case.budget, strict=True)
        return dict(budget) | {
            "recipe": case.recipe,
            "params": {"population": dim} if is_square else None,
            "seed": case.seed,
            "target": None if case.target is None else self.sign * case.target,
            "stall": case.stall,
            "x0": list(map(self._point, self.x0[: case.x0_count])) or None,
            "maximize": case.maximize,
            "integrality": [kind == "whole log" for kind in case.variables],
            "constraints": self.constraints(),
            "equality_tolerance": case.tolerance,
            "cache": case.cache,
            "noisy": case.noisy,
            "known": self._known(),
            "tol": case.tol,
            "batch": case.batch,
            "asynchronous": case.asynchronous,
            "optima": case.optima,
        }

    def _known(self):
        if not len(self.known):
            return None
        values = list(map(self.value_at, self.known))
        if self.returned:
            limits = (list(functions.pair(x)[: self.returned]) for x in self.known)
            values = list(zip(values, limits, strict=True))
        return list(map(self._point, self.known)), values

    def objective(self, kind, log, interruption=KeyboardInterrupt):
        """The arguments of `minimize` for one kind of objective, which writes to the file `log`."""
        vectorized = "rows" in kind
        if "compiled" in kind and not (vectorized and self.returned):
            by_point = compiled.objective, compiled.with_one, compiled.with_two
            fun = compiled.on_rows if vectorized else by_point[self.returned]
            rest = (log.fileno(),)
        else:
            fun, rest = (
                functions.objective,
                (self.returned, log.name, interruption, self.case.outputs),
            )
        return {
            "fun": fun,
            "args": (self.box, *self.traits, *rest),
            "vectorized": vectorized,
            "on_error": "worst" if self.case.region == "raise" else "raise",
        }

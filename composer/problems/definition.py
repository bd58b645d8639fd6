"""What is known about each test function, and the decorators that record it."""

import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from operators.core.marks import exact, settled
from operators.core.state import Reals

F = TypeVar("F", bound=Callable[..., Any])

# A BBOB function holds several dim x dim matrices, and its seeds must stay below 2^31.
MOST_BBOB_DIMS, LAST_INSTANCE = 1_000, 100_000


class _Functions(dict[str, "Definition"]):
    """The definitions by name, which imports the modules that register them if one is missing.

    An unpickled problem may be the first to ask.
    """

    def __missing__(self, name: str) -> "Definition":
        return dict(all_functions())[name]


FUNCTIONS = _Functions()


@functools.cache
def all_functions(with_suites: bool = True) -> dict[str, "Definition"]:
    """Import the modules that define test functions, and return the definitions by name.

    The suites take a while to import, which a run on another problem can spare.
    """
    for module in ("scalable", "fixed", "tabulated", "designs", "discrete.functions"):
        importlib.import_module(f"composer.problems.{module}")
    for module in ("zdt", "dtlz", "wfg", "constrained") if with_suites else ():
        importlib.import_module(f"composer.problems.pareto.{module}")
    if with_suites:
        importlib.import_module("composer.problems.suites.members")
    return FUNCTIONS


def _at(fact: Any, dim: int) -> Any:
    """Return a fact's value in a dimension. It is a constant, a function of `dim` or a table."""
    if callable(fact):
        return fact(dim)
    return fact[dim] if isinstance(fact, dict) else fact


class Protocol(NamedTuple):
    """How a family of problems is usually run and shown. None leaves a setting to the study."""

    title: str
    error_floor: float = 0.0
    """The error below which an error counts as 0."""
    runs: int | None = None
    evaluations: dict[int, int] | None = None
    """A run's budget, for each number of variables."""


DESIGNS = Protocol("Engineering designs", error_floor=1e-8)


@attrs.frozen
class Definition:
    """A test function, with its bounds, its sizes and its optimum.

    `box`, `lowest` and `at` may each be a function of the dimension, or a table by dimension.
    """

    function: Callable[..., Any]
    box: Any
    """The bounds: a half-width about 0, one (low, high) pair, or a pair for each variable."""
    dim: int = 30
    """The usual number of variables."""
    dims: tuple[int, ...] | None = None
    """The numbers of variables that the function takes; None for any from `least_dim` up."""
    least_dim: int = 1
    lowest: Any = 0.0
    """The minimum value."""
    at: Any = 0.0
    """The point of the minimum: one number for all coordinates, a point, or None if unknown."""
    movable: bool = True
    """Whether the function can be shifted and rotated.

    One that is lower somewhere outside its bounds cannot, since a shift would bring that inside.
    """
    noisy: bool = False
    term: Callable[[float], float] | None = None
    """A function of one variable, whose values `function` takes as a second argument.

    They are computed for many points at once.
    """
    finish: Callable[[float, float, int], float] | None = None
    """The function that makes the value from `dim` and two sums, where `function` returns two.

    It needs a `term`.
    """
    protocol: Protocol | None = None
    constraints: int = 0
    """The number of constraints, which `function` returns as a tuple after its value."""
    variables: tuple[str, ...] = ()
    """The names of a design's variables."""
    steps: tuple[float, ...] = ()
    """The step to whose multiples each variable is rounded, or 0 for a continuous one."""
    member: Any = None
    """The `bbob.Function` or `cec.Function` that builds the pipeline of a suite's member."""
    family: Any = None
    """The `Family` of a problem on bits or permutations, which has no `box`."""
    objectives: Any = None
    """The `Objectives` of a problem that has several."""

    @property
    def summary(self) -> str:
        """The description in listings and reports: the first paragraph of the docstring."""
        if self.member:
            return str(self.member.summary)
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @property
    def sizes(self) -> str:
        """The numbers of variables that the function takes, in words."""
        if self.dims:
            return ", ".join(map(str, self.dims))
        return f"{self.least_dim}+, usually {self.dim}"

    def bounds(self, dim: int) -> Reals:
        """Return a row of low and high for each variable."""
        box = np.array(_at(self.box, dim), dtype=np.float64)
        return np.broadcast_to(np.array([-box, box]) if box.ndim == 0 else box, (dim, 2))

    def minimum(self, dim: int) -> float:
        return float(_at(self.lowest, dim))

    def argmin(self, dim: int) -> Reals | None:
        point = _at(self.at, dim)
        return None if point is None else np.zeros(dim) + point


def benchmark(box: Any, mark: Any = settled, **facts: Any) -> Callable[[F], F]:
    """Return a decorator that registers a function of one point as a problem of the same name.

    `mark` says how the function is compiled, and `facts` are fields of `Definition`.
    """
    if "dims" in facts:
        facts.setdefault("dim", facts["dims"][0])

    def register(function: F) -> F:
        FUNCTIONS[function.__name__] = Definition(mark(function), box, **facts)
        return function

    return register


def design(ranges: dict[str, tuple[float, float]], **facts: Any) -> Callable[[F], F]:
    """Return a decorator that registers a constrained design with these variables and ranges."""
    facts |= {"dims": (len(ranges),), "variables": tuple(ranges)}
    return benchmark(list(ranges.values()), exact, movable=False, protocol=DESIGNS, **facts)

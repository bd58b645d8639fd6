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
    """Filled by importing the modules that define them, which an unpickled problem has not done."""

    def __missing__(self, name: str) -> "Definition":
        return dict(all_functions())[name]


FUNCTIONS = _Functions()


@functools.cache
def all_functions(with_suites: bool = True) -> dict[str, "Definition"]:
    """CEC and BBOB take a while to import, which a run on another problem can spare."""
    for module in ("scalable", "fixed", "tabulated", "designs", *["suites.members"] * with_suites):
        importlib.import_module(f"composer.problems.{module}")
    return FUNCTIONS


def _at(fact: Any, dim: int) -> Any:
    """A fact may be a function of the dimension, or a table by it."""
    return fact(dim) if callable(fact) else fact[dim] if isinstance(fact, dict) else fact


class Protocol(NamedTuple):
    """How a family of problems is usually run and shown. None leaves a thing to the study."""

    title: str
    error_floor: float = 0.0
    """Smaller errors count as 0."""
    runs: int | None = None
    evaluations: dict[int, int] | None = None
    """A run's budget, for each number of variables."""


DESIGNS = Protocol("Engineering designs", error_floor=1e-8)


@attrs.frozen
class Definition:
    function: Callable[..., Any]
    box: Any
    """A half-width about 0, one (low, high) pair, or a pair for each variable."""
    dim: int = 30
    """The usual number of variables."""
    dims: tuple[int, ...] | None = None
    """The numbers of variables that it takes; None for any from `least_dim` up."""
    least_dim: int = 1
    lowest: Any = 0.0
    at: Any = 0.0
    """Where it is lowest: one number for all coordinates, a point, or None."""
    movable: bool = True
    """False if it is lower somewhere outside its box, which a shift would bring inside."""
    noisy: bool = False
    term: Callable[[float], float] | None = None
    """If given, `function` also takes this of each variable, worked out for many points at once."""
    finish: Callable[[float, float, int], float] | None = None
    """With a term, `function` may return two sums. This makes the value of them and `dim`."""
    protocol: Protocol | None = None
    constraints: int = 0
    """If any, `function` returns them after its value, as a tuple."""
    variables: tuple[str, ...] = ()
    steps: tuple[float, ...] = ()
    """For each variable, the size whose multiples it is rounded to, or 0."""
    member: Any = None
    """Its place in a standard suite, where `function` builds a pipeline: suites/members.py."""

    @property
    def summary(self) -> str:
        if self.member:
            return str(self.member.summary)
        return " ".join((inspect.getdoc(self.function) or "").split("\n\n")[0].split())

    @property
    def sizes(self) -> str:
        """The numbers of variables that it takes, in words."""
        if self.dims:
            return ", ".join(map(str, self.dims))
        return f"{self.least_dim}+, usually {self.dim}"

    def bounds(self, dim: int) -> Reals:
        """A row of low and high for each variable."""
        box = np.array(_at(self.box, dim), dtype=np.float64)
        return np.broadcast_to(np.array([-box, box]) if box.ndim == 0 else box, (dim, 2))

    def minimum(self, dim: int) -> float:
        return float(_at(self.lowest, dim))

    def argmin(self, dim: int) -> Reals | None:
        point = _at(self.at, dim)
        return None if point is None else np.zeros(dim) + point


def benchmark(box: Any, **facts: Any) -> Callable[[F], F]:
    """Offer a function of one point as a problem under its own name."""
    if "dims" in facts:
        facts.setdefault("dim", facts["dims"][0])

    def register(function: F) -> F:
        FUNCTIONS[function.__name__] = Definition(settled(function), box, **facts)
        return function

    return register


def design(ranges: dict[str, tuple[float, float]], **facts: Any) -> Callable[[F], F]:
    """Offer a constrained design, whose variables have these names and ranges."""
    facts |= {"dim": len(ranges), "dims": (len(ranges),), "variables": tuple(ranges)}

    def register(function: F) -> F:
        FUNCTIONS[function.__name__] = Definition(
            exact(function), list(ranges.values()), movable=False, protocol=DESIGNS, **facts
        )
        return function

    return register

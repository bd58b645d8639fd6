"""The types of the arguments of `minimize` and `Optimizer`, for `help()` and type checkers.

A type checker infers `list[object]` or `dict[str, object]` for bounds or constraints of mixed
kinds, so their items are typed as `object`, and are checked when they are read.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, SupportsFloat, SupportsIndex

from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

from composer.engine.discrete_variables import Discrete
from composer.engine.result import Result
from composer.solving.inputs.constraint_forms import Numbers, Returned
from composer.solving.inputs.kinds import Array, OneOf


class SciPyLimits(Protocol):
    """SciPy's `Bounds`, `LinearConstraint` or `NonlinearConstraint`, known by its lower limits."""

    @property
    def lb(self) -> object: ...


class Frame(Protocol):
    """A data frame, such as one of pandas."""

    @property
    def columns(self) -> object: ...


class Executor(Protocol):
    """A pool of workers, such as a `concurrent.futures.Executor`."""

    def map(self, function: Any, items: Any, /) -> Iterable[Any]: ...


Bounds = Iterable[object] | Mapping[str, object] | SciPyLimits | Discrete | Array | OneOf
Constraint = Callable[..., Any] | Mapping[str, object] | Returned | SciPyLimits
Constraints = Constraint | Iterable[object] | None
FilePath = str | os.PathLike[str]
Flags = bool | Iterable[object]
Point = Numbers | Mapping[str, object]
Known = Sequence[object] | Mapping[str, object] | FilePath | Result | Frame
Points = Point | Iterable[Point]
Seed = SupportsIndex | Generator | BitGenerator | SeedSequence | RandomState | None
Tolerances = float | Iterable[float | None] | None
Values = SupportsFloat | Iterable[object]
Workers = SupportsIndex | Callable[..., Iterable[Any]] | Executor

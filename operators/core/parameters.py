"""The annotations with which an operator declares its parameters, columns and memory."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, cast

import attrs

from operators.core.state import Reals

# A length: a number, "dim", "population", the name of one of the operator's integer parameters,
# or a function of a mapping that holds all of those.
Extent = int | str | Callable[[Mapping[str, Any]], int]


def measure(extent: Extent, sizes: Mapping[str, Any]) -> int:
    if isinstance(extent, str):
        return int(sizes[extent])
    return extent if isinstance(extent, int) else int(extent(sizes))


@attrs.frozen
class Range:
    """The values that a number may take, both ends included."""

    low: float = -math.inf
    high: float = math.inf


@attrs.frozen
class PerMember(Range):
    """A real parameter read as `parameter[member]`: a recipe gives a number, or a column."""


@attrs.frozen
class PerTrial(PerMember):
    """The same, read as `parameter[trial]`: the trial's own entry, or else its partner's."""


def for_all(value: float) -> Reals:
    """The default of a parameter for each member, in the type that the operator will get."""
    return cast(Reals, value)


@attrs.frozen
class PopulationSize(Range):
    """An integer parameter that the population may grow or shrink to."""

    low: float = 1


def _check_start(column: "Column", _: object, start: object) -> None:
    if isinstance(column.per_variable, str):
        raise ValueError("a Column has the name of its parameter: leave the name out")
    if isinstance(start, str) and (start, column.per_variable) not in (
        ("point", True),
        ("value", False),
    ):
        raise ValueError(
            f'a Column cannot start as "{start}": give a number, "value", or '
            '"point" with per_variable=True'
        )


@attrs.frozen
class Column:
    """An array with an entry, or a row, for each member. It follows the member wherever it goes.

    Operators that give a column the same name share it. A new member's entry starts as a number,
    as its "point" or as its "value". What an equation sets it to is kept within `allowed`; if that
    is None, no equation may set it.
    """

    per_variable: bool = False
    start: Any = attrs.field(default=0.0, validator=_check_start)
    allowed: Range | None = attrs.field(default=Range(), repr=False, kw_only=True)


@attrs.frozen
class Position(Column):
    """Where a member is now, which its best point need not be.

    Once an operator that takes it has proposed trials, it becomes the point that is evaluated for
    the member. It also goes wherever the member is moved.
    """

    per_variable: bool = True
    start: float | str = "point"


def _as_start(start: Any) -> Any:
    return start if isinstance(start, tuple) else float(start)


@attrs.frozen
class TrialColumn:
    """The trials' side of the column called `name`, whose shape and start it must repeat.

    A trial starts with its parent's entry, and the member takes the trial's if the trial is kept.
    """

    name: str
    per_variable: bool = False
    start: Any = attrs.field(default=0.0, converter=_as_start)


class Clipping:
    """Marks a flag that the engine sets: whether the operator's trials would only be clipped.

    If so, it clips them itself, and they need no repair.
    """


@attrs.frozen(init=False)
class Memory:
    """What lasts from call to call: an array, or with no lengths the fields of a class.

    It is zero at first and again after a restart, unless it is `lasting`. Each step has its own,
    unless it is `shared` by name with other operators. An `optional` one may stay zero.
    """

    shape: tuple[Extent, ...]
    shared: bool
    lasting: bool
    integer: bool
    optional: bool = attrs.field(eq=False, repr=False)

    def __init__(
        self,
        *shape: Extent,
        shared: bool = False,
        lasting: bool = False,
        integer: bool = False,
        optional: bool = False,
    ) -> None:
        if len(shape) > 2:
            raise ValueError('give an array one or two lengths, as in Memory("population", "dim")')
        self.__attrs_init__(shape, shared, lasting, integer, optional)  # type: ignore[attr-defined]

    @property
    def per_variable(self) -> bool:
        return self.shape[-1] == "dim"


@attrs.frozen
class Record(Memory):
    """A `Memory` of named fields, each a word."""

    fields: tuple[tuple[str, type], ...]


class Scratch(Memory):
    """Work space for one call: it is neither cleared nor saved. "trials" is a length here too."""


Probability = Annotated[float, Range(0, 1)]
NonNegative = Annotated[float, Range(0)]
Count = Annotated[int, Range(0)]

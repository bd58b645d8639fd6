"""What a step says in equations, what its names may stand for, and what it comes to."""

import ast
import functools
from collections.abc import Mapping
from typing import Literal

import attrs

from composer.equations import vocabulary
from composer.equations.graph import Node
from composer.equations.syntax import Text
from operators.core.parameters import Range


@attrs.frozen(slots=False)
class Equation:
    role: str
    body: Text
    when: Text | None = None
    for_others: bool = False
    """Whether it runs once for each other member."""

    @property
    def texts(self) -> tuple[Text, ...]:
        return (self.when, self.body) if self.when else (self.body,)

    @functools.cached_property
    def free(self) -> dict[str, str]:
        """The names that must come from outside, in lower case and as they are first spelled."""
        free: dict[str, str] = {}
        for text in self.texts:
            own = set()
            for name, is_called in text.names:
                lower = name.id.lower()
                if isinstance(name.ctx, ast.Store):
                    own.add(name.id)
                elif not (name.id in own or vocabulary.is_built_in(lower)) and not (
                    is_called and lower in vocabulary.CALLS
                ):
                    free.setdefault(lower, name.id)
        return free

    @functools.cached_property
    def assigned(self) -> frozenset[str]:
        """In lower case."""
        names = (name for name, _ in self.body.names if isinstance(name.ctx, ast.Store))
        return frozenset(name.id.lower() for name in names)

    def first_use(self, name: str) -> tuple[Text, ast.Name]:
        return next((text, n) for text in self.texts for n, _ in text.names if n.id == name)

    def __reduce__(self) -> tuple[type["Equation"], tuple[object, ...]]:
        return Equation, (self.role, self.body, self.when, self.for_others)


@attrs.frozen
class Variable:
    """A parameter, a column or a memory."""

    kind: Literal["parameter", "column", "memory"]
    is_point: bool = False
    is_each: bool = False
    is_list: bool = False
    allowed: Range | None = attrs.field(factory=Range)
    """What it may be set to; None if an equation may not set it."""
    for_trials: bool = False
    """Whether trials could carry it."""
    on_trials: bool = False
    """Whether they do."""
    may_grow: bool = False
    """Whether it becomes a point if it is set to one."""


@attrs.frozen
class Scope:
    """By their names in lower case."""

    variables: Mapping[str, Variable]
    parameters: Mapping[str, str]
    """All the recipe's parameters, as they are spelled."""
    elsewhere: Mapping[str, Variable]
    """All the population's columns and memories."""
    set_by_steps: frozenset[str]
    """The names that any of its equations sets."""


@attrs.define
class Meaning:
    """Graphs whose roots store the step's results. Arrays go by names such as "column sigma"."""

    subjects: Literal["members", "pending", "evaluated"] = "members"
    filter: Node | None = None
    main: list[Node] = attrs.field(factory=list)
    commit: list[Node] = attrs.field(factory=list)
    """These set the columns and the memory, once nothing is left to read them."""
    reads: set[str] = attrs.field(factory=set)
    writes: set[str] = attrs.field(factory=set)
    staged: dict[str, bool] = attrs.field(factory=dict)
    """The arrays in which columns wait for that, and whether each holds points."""
    grown: set[str] = attrs.field(factory=set)
    """The columns and memories that were taken for numbers, and are set to points."""
    least: int = 0
    leaders: float = 0
    """How many of the best points ever it needs; infinite if as many as there are members."""
    draws: int = 0
    own_names: set[str] = attrs.field(factory=set)
    """The intermediate values that differ between subjects."""
    chances: set[str] = attrs.field(factory=set)
    """The parameters that it compares with a plain uniform draw."""
    ranges: dict[str, Range] = attrs.field(factory=dict)
    """Of the parameters that have one."""
    remarks: list[str] = attrs.field(factory=list)

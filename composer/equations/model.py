"""The data types of an equation: its text, the names in its scope, and its meaning."""

import ast
import functools
from collections.abc import Callable, Mapping
from typing import Literal

import attrs

from composer.equations import vocabulary
from composer.equations.graph import Node, reached
from composer.equations.pasting.plain import spellings_of
from composer.equations.syntax import Text
from operators.core.parameters import Range


@attrs.frozen(slots=False)
class Equation:
    """A step's equation as written: its role, its body and the texts beside it."""

    role: str
    body: Text
    when: Text | None = None
    for_others: bool = False
    """Whether it runs once for each other member."""
    has_copies: bool = False
    """Whether it has `trials`, so that a member may propose several."""
    count: Text | None = None
    """Its `trials`, if that is an equation. Otherwise each member proposes the step's `most`."""
    against: Text | None = None

    @property
    def texts(self) -> tuple[Text, ...]:
        return tuple(filter(None, (self.when, self.count, self.against, self.body)))

    def with_texts(self, change: Callable[[Text], Text]) -> "Equation":
        """Return the equation with `change` applied to each of its texts."""
        when, count, against = (t and change(t) for t in (self.when, self.count, self.against))
        return attrs.evolve(self, body=change(self.body), when=when, count=count, against=against)

    @functools.cached_property
    def free(self) -> dict[str, str]:
        """The names that must come from outside, in lower case and as they are first spelled."""
        free: dict[str, str] = {}
        for text in self.texts:
            own = set()
            for name, is_called in text.names:
                for spelled in _spellings(text, name):
                    lower = spelled.lower()
                    is_function = is_called and lower in vocabulary.CALLS
                    if isinstance(name.ctx, ast.Store):
                        own.add(spelled)
                    elif not (spelled in own or vocabulary.is_built_in(lower) or is_function):
                        free.setdefault(lower, spelled)
        return free

    @functools.cached_property
    def assigned(self) -> frozenset[str]:
        """The names that its body sets, in lower case."""
        body = self.body
        names = [name for name, _ in body.names if isinstance(name.ctx, ast.Store)]
        return frozenset(each.lower() for name in names for each in _spellings(body, name))

    def first_use(self, name: str) -> tuple[Text, ast.Name]:
        """Return the text and the node in which a name first stands."""
        nodes = ((text, node) for text in self.texts for node, _ in text.names)
        return next((text, node) for text, node in nodes if name in _spellings(text, node))

    def __reduce__(self) -> tuple[type["Equation"], tuple[object, ...]]:
        return Equation, attrs.astuple(self, recurse=False)


def _spellings(text: Text, name: ast.Name) -> tuple[str, ...]:
    """Return a name, and any others that it may stand for."""
    written = text.written(name) if text.pasted else name.id
    return (name.id, *(spellings_of(written, name.id) if written in text.pasted else ()))


@attrs.frozen
class Variable:
    """A parameter, a column or a memory."""

    kind: Literal["parameter", "column", "memory"]
    is_point: bool = False
    is_each: bool = False
    """Whether each member has its own."""
    is_list: bool = False
    allowed: Range | None = attrs.field(factory=Range)
    """The range that it may be set within; None if an equation may not set it."""
    for_trials: bool = False
    """Whether trials could carry it."""
    on_trials: bool = False
    """Whether trials do carry it."""
    may_grow: bool = False
    """Whether it becomes a point if it is set to one."""


@attrs.frozen
class Scope:
    """The names that an equation can see, all in lower case."""

    variables: Mapping[str, Variable]
    """The parameters, columns and memories that this step may use."""
    parameters: Mapping[str, str]
    """All the recipe's parameters, as they are spelled."""
    of_population: Mapping[str, Variable]
    """All the population's columns and memories."""
    set_by_steps: frozenset[str]
    """The names that any of the population's equations sets."""


@attrs.define
class Meaning:
    """What an equation computes, as the roots of a graph, and what it uses.

    Arrays go by names such as "column sigma".
    """

    subjects: Literal["members", "pending", "evaluated"] = "members"
    """What the equation runs for: the active members, or the pending or evaluated trials."""
    filter: list[Node] = attrs.field(factory=list)
    """The root that stores the result of `when`, if there is one."""
    count: list[Node] = attrs.field(factory=list)
    """The root that stores each member's number of trials, if the step has `trials`."""
    against: list[Node] = attrs.field(factory=list)
    """The root that stores the member whom each trial challenges, if that is not its parent."""
    main: list[Node] = attrs.field(factory=list)
    """The roots that compute the step's results."""
    commit: list[Node] = attrs.field(factory=list)
    """The roots that set the columns and memories, once nothing is left to read them."""
    reads: set[str] = attrs.field(factory=set)
    writes: set[str] = attrs.field(factory=set)
    buffers: dict[str, bool] = attrs.field(factory=dict)
    """The buffers that hold new columns until the commit, and whether each holds points."""
    grown: set[str] = attrs.field(factory=set)
    """The columns and memories that were taken for numbers, and are set to points."""
    least: int = 0
    """The smallest population that it can work with."""
    leaders: float = 0
    """How many of the best points ever it needs; infinite if as many as there are members."""
    draws: int = 0
    has_axes: bool = False
    reads_kinds: bool = False
    """Whether it reads `is_bit`."""
    own_names: set[str] = attrs.field(factory=set)
    """The intermediate values that differ between subjects."""
    chances: set[str] = attrs.field(factory=set)
    """The parameters that it compares with a plain uniform draw."""
    ranges: dict[str, Range] = attrs.field(factory=dict)
    """The range that a parameter must lie in, where its use sets one."""
    remarks: list[str] = attrs.field(factory=list)
    """Warnings for the recipe's author."""

    def nodes(self) -> list[Node]:
        """Return every node that the step computes, each after its operands."""
        return reached([*self.filter, *self.count, *self.against, *self.main, *self.commit])

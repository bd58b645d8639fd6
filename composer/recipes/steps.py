"""The tree of steps that a recipe is made of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.equations.model import Equation
from composer.recipes.values import names_in
from operators.declaring.declaration import Operator

BRANCHING = ("alternate", "choose", "adapt", "phases")
# The kinds that do something of their own if their condition holds, and so need no steps.
ENDING = ("restart", "finish")
CONDITIONAL = ("if", "while", *ENDING)
WEIGHT_KEY = {"choose": "chance", "phases": "share", "islands": "share"}
# The kinds whose head is a value, which may name a parameter.
VALUED = ("repeat", "on", "each", "every", "refine")
# The tables that declare what equations keep, and what an entry of each is.
DECLARING = {"columns": "column", "memory": "memory"}


@attrs.frozen
class Step:
    """One node of a recipe. Its values are as written, so they may name parameters."""

    kind: str
    """The key that opens it; "population" for each of `islands` and for the search of a `refine`;
    or "founding" for the start of a population that is made of its islands."""
    place: str = attrs.field(eq=False)
    head: Any = None
    """That key's value, where it is not a step: an operator's name, a count, a subset."""
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    children: tuple["Step", ...] = ()
    condition: "Step | None" = None
    stage: str | None = None
    weight: Any = None
    """A branch's chance, or the share of a phase or an island."""
    start: tuple["Step", ...] | None = None
    population: Any = None
    """The size of the population that `start` makes."""
    min_evaluations: Any = None
    """How long a phase lasts at least, whatever its share."""
    address: str = attrs.field(default="", eq=False)
    """Its place in the whole tree, once `populations.outline` has given it one."""
    operator: Operator | None = attrs.field(default=None, eq=False, repr=False)
    """What its head named when it was read. A later operator of that name does not change it."""
    equation: Equation | None = None
    """If it has one, its kind is "op" and its head is the equation's role."""
    only_for: Mapping[str, Any] = attrs.field(factory=dict)
    """Its `for`: what a run must be like to have this step."""

    @property
    def needs_children(self) -> bool:
        """Whether nothing would be left of it without the steps that it holds."""
        return bool(self.children) and self.kind not in ENDING

    def placed_as(self, other: "Step | None") -> "Step":
        """This step with the part that `other` has in a `choose` or `phases`, or with none."""
        if self.kind == "population":
            return self
        parts = ("weight", "start", "population", "min_evaluations")
        role: dict[str, Any] = {part: getattr(other, part, None) for part in parts}
        return attrs.evolve(self, **role)

    def to_dict(self, weight_key: str = "") -> dict[str, Any]:
        table: dict[str, Any] = {"stage": self.stage} if self.stage else {}
        if self.only_for:
            table["for"] = dict(self.only_for)
        if self.weight is not None:
            table[weight_key] = self.weight
        if self.population is not None:
            table["population"] = self.population
        if self.min_evaluations is not None:
            table["min_evaluations"] = self.min_evaluations
        if self.start is not None:
            table["start"] = written_start(self.start)
        if self.equation:
            return table | _written_equation(self, self.equation)
        children = [child.to_dict(WEIGHT_KEY.get(self.kind, "")) for child in self.children]
        if self.kind in ("steps", "population"):
            return table | {"steps": children}
        if self.kind in (*BRANCHING, "islands"):
            return table | {self.kind: children, **self.settings}
        own = {self.kind: self.condition.to_dict() if self.condition else self.head}
        if self.condition and list(own[self.kind]) == ["condition"]:
            own[self.kind] = own[self.kind]["condition"]
        own |= self.settings
        if self.kind == "refine":
            own |= children[0]
        elif children:
            own["steps"] = children
        # A phase has keys of these names itself.
        if weight_key == "share" and self.kind != "op" and own.keys() & {"share", "start"}:
            return table | {"steps": [own]}
        return table | own


def declarations_of(step: Step) -> Iterator[tuple[str, str, Any]]:
    """The kind, name and start of each column and memory that an equation's step holds."""
    for key, start in step.settings.items() if step.equation else ():
        if " " in key:
            kind, name = key.split(" ")
            yield kind, name, start


def values_given(step: Step) -> dict[str, Any]:
    """The values that an equation's step has in place of parameters of those names."""
    return {k: value for k, value in step.settings.items() if " " not in k and k != value}


def _written_equation(step: Step, equation: Equation) -> dict[str, Any]:
    table: dict[str, Any] = {"for_each": "other" * equation.for_others}
    lines = equation.body.text.split("\n")
    table["when"] = equation.when and equation.when.text
    table[equation.role] = lines if len(lines) > 1 else lines[0]
    for key, wanted in DECLARING.items():
        table[key] = {name: start for kind, name, start in declarations_of(step) if kind == wanted}
    return {key: value for key, value in (table | {"with": values_given(step)}).items() if value}


FOUNDING = (Step("founding", "start"),)


def written_start(start: tuple[Step, ...]) -> Any:
    return "islands" if start == FOUNDING else [step.to_dict() for step in start]


def walk(steps: Sequence[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
        yield from walk(_below(step))


def walk_own(steps: Sequence[Step]) -> Iterator[Step]:
    """The same, without entering other populations."""
    for step in steps:
        if step.kind != "population":
            yield step
            yield from walk_own(_below(step))


def _below(step: Step) -> tuple[Step, ...]:
    return (*(step.start or ()), *((step.condition,) if step.condition else ()), *step.children)


def map_below(step: Step, change: Callable[[Step], Step]) -> Step:
    """The step with `change` applied to each step directly below it."""
    return attrs.evolve(
        step,
        start=step.start and tuple(map(change, step.start)),
        condition=step.condition and change(step.condition),
        children=tuple(map(change, step.children)),
    )


def stage_prefix(step: Step, prefix: str) -> str:
    """The stages of a named island or local search go by its name too, as in "de/mutation"."""
    named = step.stage and step.kind in ("population", "refine")
    return f"{prefix}{step.stage}/" if named else prefix


def named_stages(steps: Sequence[Step], prefix: str = "") -> Iterator[tuple[str, Step]]:
    """Each stage with its full name, outer before inner."""
    for step in steps:
        if step.stage:
            yield prefix + step.stage, step
        yield from named_stages(_below(step), stage_prefix(step, prefix))


def in_sequence(steps: Sequence[Step]) -> Iterator[Step]:
    """The steps that simply follow each other, however they are grouped."""
    for step in steps:
        yield from in_sequence(step.children) if step.kind == "steps" else (step,)


def first_islands(steps: Sequence[Step]) -> Step | None:
    return next((step for step in in_sequence(steps) if step.kind == "islands"), None)


def map_values(step: Step, change: Callable[[Any], Any]) -> Step:
    """The step with `change` applied to each value written in it or below it."""
    changed = attrs.evolve(
        step,
        head=change(step.head) if step.kind in VALUED else step.head,
        settings={key: change(value) for key, value in step.settings.items()},
        weight=change(step.weight),
        population=change(step.population),
        min_evaluations=change(step.min_evaluations),
        only_for={key: change(value) for key, value in step.only_for.items()},
    )
    return map_below(changed, lambda inner: map_values(inner, change))


def _values_of(step: Step) -> list[Any]:
    head = None if step.kind == "op" else step.head
    return [head, step.settings, step.weight, step.population, step.min_evaluations, step.only_for]


def names_used(steps: Sequence[Step], params: dict[str, Any], also: Any = None) -> set[str]:
    """The parameters, in lower case, that these steps or `also` name, even through others."""
    folded = {name.lower(): value for name, value in params.items()}
    waiting = list(names_in([also, *map(_values_of, walk(steps))]))
    used: set[str] = set()
    while waiting:
        name = waiting.pop()
        if name in folded and name not in used:
            used.add(name)
            waiting += names_in(folded[name])
    return used

"""The tree of steps that a recipe is made of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.recipes.values import names_in

BRANCHING = ("alternate", "choose", "adapt", "phases")
CONDITIONAL = ("if", "while", "restart")
WEIGHT_KEY = {"choose": "chance", "phases": "share"}


@attrs.frozen
class Step:
    """One node of a recipe. Its values are as written, so they may name parameters."""

    kind: str
    """The key that opens it: op, steps, repeat, on, use, or one of BRANCHING or CONDITIONAL."""
    place: str = attrs.field(eq=False)
    head: Any = None
    """That key's value, where it is not a step: an operator's name, a count, a subset."""
    settings: Mapping[str, Any] = attrs.field(factory=dict)
    children: tuple["Step", ...] = ()
    condition: "Step | None" = None
    stage: str | None = None
    weight: Any = None
    """A branch's chance, or a phase's share."""
    start: tuple["Step", ...] | None = None
    population: Any = None
    """The size of the fresh population, in a phase with a start."""
    min_evaluations: Any = None
    """How long a phase lasts at least, whatever its share."""

    def placed_as(self, other: "Step | None") -> "Step":
        """This step with the part that `other` has in a `choose` or `phases`, or with none."""
        parts = ("weight", "start", "population", "min_evaluations")
        role: dict[str, Any] = {part: getattr(other, part, None) for part in parts}
        return attrs.evolve(self, **role)

    def to_dict(self, weight_key: str = "") -> dict[str, Any]:
        table: dict[str, Any] = {"stage": self.stage} if self.stage else {}
        if self.weight is not None:
            table[weight_key] = self.weight
        if self.population is not None:
            table["population"] = self.population
        if self.min_evaluations is not None:
            table["min_evaluations"] = self.min_evaluations
        if self.start is not None:
            table["start"] = [step.to_dict() for step in self.start]
        children = [child.to_dict(WEIGHT_KEY.get(self.kind, "")) for child in self.children]
        if self.kind in BRANCHING or self.kind == "steps":
            return table | {self.kind: children}
        table[self.kind] = self.condition.to_dict() if self.condition else self.head
        return table | dict(self.settings) | ({"steps": children} if children else {})


def walk(steps: Sequence[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
        yield from walk(step.start or ())
        yield from walk((step.condition,) if step.condition else ())
        yield from walk(step.children)


def map_values(step: Step, change: Callable[[Any], Any]) -> Step:
    """The step with `change` applied to each value written in it or below it."""
    return attrs.evolve(
        step,
        head=change(step.head) if step.kind in ("repeat", "on") else step.head,
        settings={key: change(value) for key, value in step.settings.items()},
        weight=change(step.weight),
        population=change(step.population),
        min_evaluations=change(step.min_evaluations),
        children=tuple(map_values(child, change) for child in step.children),
        condition=step.condition and map_values(step.condition, change),
        start=step.start and tuple(map_values(child, change) for child in step.start),
    )


def _values_of(step: Step) -> list[Any]:
    head = None if step.kind == "op" else step.head
    return [head, step.settings, step.weight, step.population, step.min_evaluations]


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

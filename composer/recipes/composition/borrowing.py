"""Replacing each `use` and `from` by the steps that it names."""

import itertools
import os
import re
from collections.abc import Callable, Sequence, Set
from typing import Any

import attrs

from composer.documents import MAX_DEPTH, known_keys
from composer.errors import InputError
from composer.recipes.composition.editing import find_stage, stages_called
from composer.recipes.model import Recipe
from composer.recipes.parsing.steps import (
    MAX_STEPS,
    default_start,
    text,
    too_many_steps,
)
from composer.recipes.steps import (
    FOUNDING,
    Step,
    in_sequence,
    map_values,
    named_stages,
    names_used,
    walk,
)
from composer.recipes.values import map_names


class Borrower:
    """Expands the steps of one layer. `find(name, place)` gives the recipe that a `from` names."""

    def __init__(self, below: Recipe, place: str, find: Callable[[str, str], Recipe]) -> None:
        """`below` has the steps that the layer builds on, and the layer's parameters."""
        self.below, self.place, self.find = below, place, find
        self.borrowed: dict[str, Any] = {}
        self.displaced: set[str] = set()
        """The private parameters whose names a borrowed stage needs."""
        self.remarks: list[str] = []
        self.brought: list[tuple[str, Step]] = []
        """The stages that join this recipe's own population, each with the place that asks."""
        self.written: tuple[Step, ...] = ()
        self.stages = {name.lower() for name, _ in named_stages(below.start + below.steps)}
        self.count = 0

    def know(self, written: tuple[Step, ...]) -> None:
        """The layer's own steps, whose stages can be used too."""
        self.written = written
        self.stages |= {name.lower() for name, _ in named_stages(written)}

    def expand_all(self, steps: Sequence[Step], within: tuple[str, ...] = ()) -> tuple[Step, ...]:
        """The steps with each `use` and `from` replaced by what it names."""
        return tuple(self.expand(step, within) for step in steps)

    def expand(self, step: Step, within: tuple[str, ...]) -> Step:
        self.count += 1
        if self.count > 2 * MAX_STEPS:
            raise too_many_steps(self.place)
        if len(within) > 2 * MAX_DEPTH:
            raise InputError(f"{self.place}: nested deeper than {MAX_DEPTH} levels. Flatten it.")
        if step.start:
            step = attrs.evolve(step, start=self.expand_all(step.start, (*within, "")))
        if step.kind == "use":
            step = self.borrow(step) if "from" in step.settings else self.reuse(step, within)
        elif step.kind == "population" and "from" in step.settings:
            step = self.borrow_population(step)
        else:
            step = self.named(step)
            step = attrs.evolve(step, children=self.expand_all(step.children, (*within, "")))
        if step.kind == "population":
            step = _completed(step)
        return attrs.evolve(step, start=default_start(step.place)) if step.start == () else step

    def reuse(self, step: Step, within: tuple[str, ...]) -> Step:
        """A stage as it was before this layer changed it, or else as this layer writes it."""
        if "with" in step.settings:
            raise InputError(f"{step.place}: `with` sets another recipe's values. Add `from`.")
        if step.head.lower() in within:
            raise InputError(f'{step.place}: stage "{step.head}" uses itself. Break the circle.')
        below = self.below.start + self.below.steps
        known = below if stages_called(below, step.head) else below + self.written
        found = find_stage(known, step.head, step.place).placed_as(None)
        return standing_in(_as_steps(self.expand(found, (*within, step.head.lower()))), step)

    def named(self, step: Step) -> Step:
        """Islands and local searches are stages, named after their recipes by default."""
        if step.kind == "islands":
            islands = [
                attrs.evolve(each, stage=self.name_for(each, each)) for each in step.children
            ]
            return attrs.evolve(step, children=tuple(islands))
        if step.kind == "refine":
            return attrs.evolve(step, stage=self.name_for(step, step.children[0]))
        return step

    def name_for(self, step: Step, population: Step) -> str | None:
        if step.stage or "from" not in population.settings:
            return step.stage
        source = self.lender(population)[0]
        stem = re.sub(r"\.toml\b", "", os.path.basename(source.name)).replace(":", "_")
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.lower() not in self.stages)
        self.stages.add(name.lower())
        return name

    def lender(self, step: Step) -> tuple[Recipe, Callable[[Any], Any]]:
        """The recipe that a step borrows from, and the means to write its values into steps."""
        source = self.find(text(step.settings["from"], "from", step.place), step.place)
        given = known_keys(step.settings.get("with", {}), source.params, step.place, "parameter")
        if step.kind == "population" and step.population is not None:
            if "population" in given:
                raise InputError(f"{step.place}: it gives the population twice. Keep one.")
            given["population"] = step.population
        return source, _inliner(source, given, step.place)

    def lent(self, step: Step, source: Recipe) -> Step:
        found = Step("steps", step.place, children=source.steps)
        if step.head:
            found = find_stage(source.steps + source.start, step.head, step.place)
        return found

    def note_idle(self, step: Step, source: Recipe, found: Step) -> None:
        """Remark on each value of `with` that the borrowed steps do not use."""
        self.count += sum(1 for _ in walk([found]))
        sized = ["population"] * (step.start is not None)
        used = names_used([found], dict(source.params), sized)
        self.remarks += [
            f'{step.place}: `with` sets "{name}", which the borrowed steps do not use. '
            "Remove it, or borrow the stage that uses it."
            for name in step.settings.get("with", ())
            if name.strip().lower() not in used
        ]

    def borrow(self, step: Step) -> Step:
        source, inline = self.lender(step)
        found = _as_steps(self.lent(step, source)).placed_as(None)
        if step.start is not None and step.population is None:
            step = attrs.evolve(step, population=inline("population"))
        if step.start == ():
            found = attrs.evolve(found, start=source.start)
        self.note_idle(step, source, found)
        self.brought += [(step.place, found)] * (step.start is None)
        if "with" in step.settings:
            found = map_values(found, inline)
        else:
            found = self.adopt(source, found, step.place)
        start = found.start if step.start == () else step.start
        return attrs.evolve(standing_in(found, step), start=start)

    def borrow_population(self, step: Step) -> Step:
        """An island or a search always keeps its parameters apart."""
        source, inline = self.lender(step)
        found = self.lent(step, source)
        if found.kind != "population":
            steps = (found.placed_as(None),) if step.head else found.children
            found = Step("population", step.place, children=steps, start=source.start)
            found = attrs.evolve(found, population="population")
        self.note_idle(step, source, found)
        found = map_values(found, inline)
        size = found.population if step.population is None else step.population
        start = step.start or found.start
        own: dict[str, Any] = {"stage": step.stage, "weight": step.weight, "place": step.place}
        return attrs.evolve(found, start=start, population=size, only_for=step.only_for, **own)

    def adopt(self, source: Recipe, found: Step, place: str) -> Step:
        """A borrowed stage brings its parameters along, unless this recipe has its own."""
        own = set(map(str.lower, self.below.params)) - self.below.private
        used = names_used([found], dict(source.params)) - own
        self.displaced |= (used - source.private) & self.below.private
        for name, value in source.params.items():
            is_brought = name.lower() in used - source.private
            if is_brought and self.borrowed.setdefault(name, value) != value:
                raise InputError(
                    f'{place}: two borrowed stages disagree about "{name}". '
                    "Set it in [params], or add with = {} to let this stage keep its own."
                )
        apart = used & source.private
        return _written_in([found], source, apart)[0] if apart else found

    def lone_limit(self, steps: Sequence[Step]) -> dict[str, Any]:
        """One island alone is the recipe that it borrows, down to its budget."""
        islands = [island for step in in_sequence(steps) for island in step.children]
        if len(islands) != 1 or "from" not in islands[0].settings:
            return {}
        source, inline = self.lender(islands[0])
        return {key: inline(getattr(source, key)) for key in ("max_iterations", "max_evaluations")}


def _written_in(steps: Sequence[Step], recipe: Recipe, names: Set[str]) -> tuple[Step, ...]:
    """The steps with the values of these parameters in place of their names."""
    params = {name: value for name, value in recipe.params.items() if name.lower() in names}
    inline = _inliner(attrs.evolve(recipe, params=params), {}, recipe.name)
    return tuple(map_values(step, inline) for step in steps)


def without_params(recipe: Recipe, names: Set[str]) -> Recipe:
    return attrs.evolve(
        recipe,
        start=_written_in(recipe.start, recipe, names),
        steps=_written_in(recipe.steps, recipe, names),
        params={name: value for name, value in recipe.params.items() if name.lower() not in names},
        private=recipe.private - names,
    )


def _completed(population: Step) -> Step:
    start, size = population.start, population.population
    if start == () and next(in_sequence(population.children)).kind == "islands":
        start = FOUNDING
    return attrs.evolve(population, start=start, population="population" if size is None else size)


def _as_steps(stage: Step) -> Step:
    """An island that is used as a step lends only its steps."""
    if stage.kind != "population":
        return stage
    return Step("steps", stage.place, children=stage.children, stage=stage.stage)


def standing_in(new: Step, old: Step) -> Step:
    """`new` in the place of `old`, with its name and its part in a `choose` or `phases`."""
    if new.kind == "population" and new.weight is None:
        new = attrs.evolve(new, weight=old.weight)
    only_for = {**new.only_for, **old.only_for}
    return attrs.evolve(new.placed_as(old), stage=old.stage or new.stage, only_for=only_for)


def _inliner(source: Recipe, given: dict[str, Any], place: str) -> Callable[[Any], Any]:
    """Writes the source's parameters into a value; `given` ones are the borrower's."""
    spelled, budget = {name.lower(): name for name in source.params}, [10 * MAX_STEPS]

    def fill(word: str, within: tuple[str, ...] = ()) -> Any:
        name = spelled.get(word.lower())
        if name is None or name in within:
            return word
        budget[0] -= 1
        if budget[0] < 0 or len(within) > MAX_DEPTH:
            raise too_many_steps(place)
        if name in given:
            return given[name]
        return map_names(source.params[name], lambda inner: fill(inner, (*within, name)))

    return lambda value: map_names(value, fill)

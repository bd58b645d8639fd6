"""Laying one table, a file or a variant, over the recipe that it builds on."""

import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from composer.documents import MAX_DEPTH, known_keys
from composer.errors import InputError, shown, suggest
from composer.recipes.editing import edit_stage, find_stage, stages_called
from composer.recipes.model import Recipe
from composer.recipes.parsing import (
    MAX_STEPS,
    default_start,
    parse_start,
    parse_step,
    parse_steps,
    plain,
    text,
    too_many_steps,
)
from composer.recipes.steps import (
    BRANCHING,
    FOUNDING,
    Step,
    in_sequence,
    map_values,
    named_stages,
    names_used,
    walk,
)
from composer.recipes.values import map_names

LAYER_KEYS = (
    *("description", "reference", "notes", "max_iterations", "max_evaluations"),
    *("params", "private", "start", "step", "drop", "replace", "insert"),
)


def names_list(value: Any, key: str, place: str) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(text(item, f"an entry of {key}", place) for item in items)


def table_of(value: Any, key: str, place: str) -> dict[str, Any]:
    """A table whose keys are the author's own names."""
    names = {str(name).lower(): str(name) for name in value} if isinstance(value, Mapping) else {}
    return known_keys(value, (name.strip() for name in names.values()), f"{place}, {key}")


class Layer:
    """`find(name, place)` gives the recipe that a `from` names."""

    def __init__(
        self, below: Recipe, table: dict[str, Any], place: str, find: Callable[[str, str], Recipe]
    ) -> None:
        self.below, self.table, self.place, self.find = below, table, place, find
        self.params = dict(below.params)
        spelled = {name.lower(): name for name in self.params}
        given = table_of(table.get("params", {}), "params", place)
        for name, value in given.items():
            self.params[spelled.get(name.lower(), name)] = plain(value)
        private = dict.fromkeys(names_list(table.get("private", []), "private", place))
        private = known_keys(private, self.params, f"{place}, private", "parameter")
        self.private = below.private - set(map(str.lower, given)) | set(map(str.lower, private))
        self.remarks: list[str] = []
        self.stages = {name.lower() for name, _ in named_stages(below.start + below.steps)}
        self.borrowed: dict[str, Any] = {}
        self.written: tuple[Step, ...] = ()
        self.count = 0

    def apply(self) -> Recipe:
        table, place = self.table, self.place
        parts = {
            field: parse(table[key], f"{place}, {key} ")
            for key, field, parse in (
                ("start", "start", parse_start),
                ("step", "steps", parse_steps),
            )
            if key in table
        }
        self.written = tuple(step for part in parts.values() for step in part)
        self.stages |= {name.lower() for name, _ in named_stages(self.written)}
        expanded: dict[str, Any] = {field: self.expand_all(part) for field, part in parts.items()}
        if list(parts) == ["steps"] and next(in_sequence(expanded["steps"])).kind == "islands":
            expanded |= {"start": FOUNDING, **self.lone_limit(parts["steps"])}
        recipe = attrs.evolve(self.below, **(expanded | self.words() | self.limit()))
        for name, new in table_of(table.get("replace", {}), "replace", place).items():
            recipe = self.replace(recipe, name, new)
        inserts = table.get("insert", [])
        for number, new in enumerate(inserts if isinstance(inserts, list) else [inserts], 1):
            recipe = self.insert(recipe, new, f"{place}, insert {number}")
        for name in names_list(table.get("drop", []), "drop", place):
            recipe = edit_stage(recipe, name, lambda _: (), f"{place}, drop")
        self.check_size(recipe.start + recipe.steps)
        return attrs.evolve(
            recipe,
            params=self.params | self.borrowed,
            private=self.private,
            remarks=(*recipe.remarks, *self.remarks),
        )

    def words(self) -> dict[str, Any]:
        words = {key: self.table[key] for key in ("description", "reference") if key in self.table}
        for key, value in words.items():
            if not isinstance(value, str):
                raise InputError(f"{self.place}: {key} is {shown(value)}. Put it in quotes.")
        notes = names_list(self.table.get("notes", []), "notes", self.place)
        return words | {"notes": self.below.notes + notes}

    def limit(self) -> dict[str, Any]:
        keys = ("max_iterations", "max_evaluations")
        if all(key in self.table for key in keys):
            raise InputError(f"{self.place}: it has both {' and '.join(keys)}. Keep one.")
        given = any(key in self.table for key in keys)
        return {key: plain(self.table.get(key)) for key in keys if given}

    def lone_limit(self, steps: Sequence[Step]) -> dict[str, Any]:
        """One island alone is the recipe that it borrows, down to its budget."""
        islands = [island for step in in_sequence(steps) for island in step.children]
        if len(islands) != 1 or "from" not in islands[0].settings:
            return {}
        source, inline = self.lender(islands[0])
        return {key: inline(getattr(source, key)) for key in ("max_iterations", "max_evaluations")}

    def check_size(self, steps: Sequence[Step]) -> None:
        level, count = list(steps), 0
        for _ in range(MAX_DEPTH):
            if (count := count + len(level)) > MAX_STEPS:
                raise too_many_steps(self.place)
            level = [child for step in level for child in (*step.children, *(step.start or ()))]
        if level:
            raise InputError(f"{self.place}: nested deeper than {MAX_DEPTH} levels. Flatten it.")

    def replace(self, recipe: Recipe, name: str, table: Any) -> Recipe:
        path = f'{self.place}, replace (stage "{name}")'
        parent = _parent_for(recipe, name)
        (new,) = self.expand_all([parse_step(table, path, parent)])
        recipe = edit_stage(recipe, name, lambda old: [_standing_in(new, old)], path)
        self.check_size(recipe.start + recipe.steps)
        return recipe

    def insert(self, recipe: Recipe, table: Any, path: str) -> Recipe:
        table = table_of(table, "step", path)
        sides = {k.lower(): table.pop(k) for k in list(table) if k.lower() in ("before", "after")}
        if len(sides) > 1:
            raise InputError(f"{path}: it has both before and after. Keep one.")
        if not sides:
            last = self.expand_all([parse_step(table, path)])
            return attrs.evolve(recipe, steps=recipe.steps + last)
        ((side, name),) = sides.items()
        name = text(name, side, path)
        new = parse_step(table, path, _parent_for(recipe, name))
        if new.kind == "population":
            new = attrs.evolve(new, stage=self.name_for(new, new))
        (new,) = self.expand_all([new])
        holders = walk(recipe.start + recipe.steps)
        as_branch = {id(c) for s in holders if s.kind in BRANCHING for c in s.children}

        def beside(old: Step) -> list[Step]:
            bare = old.placed_as(None)
            pair = [new, bare] if side == "before" else [bare, new]
            if id(old) not in as_branch:
                return pair
            # Beside a branch means within it: a branch more would change the others' turns.
            both = _standing_in(Step("steps", old.place, children=tuple(pair)), old)
            return [attrs.evolve(both, stage=None)]

        recipe = edit_stage(recipe, name, beside, path)
        self.check_size(recipe.start + recipe.steps)
        return recipe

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
        return _standing_in(_as_steps(self.expand(found, (*within, step.head.lower()))), step)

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
        if "with" in step.settings:
            found = map_values(found, inline)
        else:
            found = self.adopt(source, found, step.place)
        start = found.start if step.start == () else step.start
        return attrs.evolve(_standing_in(found, step), start=start)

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
        return attrs.evolve(found, start=start, population=size, **own)

    def adopt(self, source: Recipe, found: Step, place: str) -> Step:
        """A borrowed stage brings its parameters along, unless this recipe has its own."""
        own, used = set(map(str.lower, self.params)), names_used([found], dict(source.params))
        apart = used & (self.private | source.private - own)
        for name, value in source.params.items():
            if (
                name.lower() in used - own - apart
                and self.borrowed.setdefault(name, value) != value
            ):
                raise InputError(
                    f'{place}: two borrowed stages disagree about "{name}". '
                    "Set it in [params], or add with = {} to let this stage keep its own."
                )
        if not apart:
            return found
        kept = {name: value for name, value in source.params.items() if name.lower() in apart}
        return map_values(found, _inliner(attrs.evolve(source, params=kept), {}, place))


def _parent_for(recipe: Recipe, stage: str) -> str:
    """What stands in for an island, or beside one, is an island."""
    kinds = {step.kind for _, step in stages_called(recipe.start + recipe.steps, stage)}
    return "islands" if kinds == {"population"} else "steps"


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


def _standing_in(new: Step, old: Step) -> Step:
    """`new` in the place of `old`, with its name and its part in a `choose` or `phases`."""
    if new.kind == "population" and new.weight is None:
        new = attrs.evolve(new, weight=old.weight)
    return attrs.evolve(new.placed_as(old), stage=old.stage or new.stage)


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


def refuse_idle_params(recipe: Recipe, below: Recipe, mentioned: set[str], place: str) -> None:
    """A new parameter that nothing names is most likely a misspelt old one."""
    used = names_used(recipe.start + recipe.steps, dict(recipe.params)) | mentioned
    known = [name for name in recipe.params if name in below.params or name.lower() in used]
    for name in recipe.params:
        if name not in known:
            hint = suggest(name, known)
            hint = hint if hint.startswith("Did") else "Name it in a step, or remove it."
            raise InputError(f'{place}, params: no step uses parameter "{name}". {hint}')

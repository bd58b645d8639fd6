"""Laying one table, a file or a variant, over the recipe that it builds on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from composer.documents import MAX_DEPTH, known_keys
from composer.errors import InputError, shown, suggest
from composer.recipes.composition.borrowing import Borrower, standing_in, without_params
from composer.recipes.composition.editing import edit_stage, mapped, stages_called
from composer.recipes.model import Recipe
from composer.recipes.parsing.equations import declaring, read_declarations, shared_by_chance
from composer.recipes.parsing.steps import (
    MAX_STEPS,
    parse_start,
    parse_step,
    parse_steps,
    plain,
    text,
    too_many_steps,
)
from composer.recipes.populations import outline
from composer.recipes.steps import (
    BRANCHING,
    FOUNDING,
    Step,
    declarations_of,
    in_sequence,
    names_used,
    walk,
    walk_own,
)

LAYER_KEYS = (
    *("description", "reference", "notes", "family", "max_iterations", "max_evaluations"),
    *("params", "private", "columns", "memory", "start", "step", "drop", "replace", "insert"),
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
        self.table, self.place = table, place
        params, spelled = dict(below.params), {name.lower(): name for name in below.params}
        given = table_of(table.get("params", {}), "params", place)
        for name, value in given.items():
            params[spelled.get(name.lower(), name)] = plain(value)
        listed = dict.fromkeys(names_list(table.get("private", []), "private", place))
        self.private = known_keys(listed, params, f"{place}, private", "parameter")
        inherited = below.private - set(map(str.lower, given))
        self.below = attrs.evolve(below, params=params, private=inherited)
        self.borrower = Borrower(self.below, place, find)

    def apply(self) -> Recipe:
        table, place, borrower = self.table, self.place, self.borrower
        parts = {
            field: parse(table[key], f"{place}, {key} ")
            for key, field, parse in (
                ("start", "start", parse_start),
                ("step", "steps", parse_steps),
            )
            if key in table
        }
        borrower.know(tuple(step for part in parts.values() for step in part))
        expanded: dict[str, Any] = {k: borrower.expand_all(part) for k, part in parts.items()}
        if list(parts) == ["steps"] and next(in_sequence(expanded["steps"])).kind == "islands":
            expanded |= {"start": FOUNDING, **borrower.lone_limit(parts["steps"])}
        recipe = attrs.evolve(self.below, **(expanded | self.words() | self.limit()))
        for name, new in table_of(table.get("replace", {}), "replace", place).items():
            recipe = self.replace(recipe, name, new)
        inserts = table.get("insert", [])
        for number, new in enumerate(inserts if isinstance(inserts, list) else [inserts], 1):
            recipe = self.insert(recipe, new, f"{place}, insert {number}")
        for name in names_list(table.get("drop", []), "drop", place):
            recipe = edit_stage(recipe, name, lambda _: (), f"{place}, drop")
        self.check_size(recipe.start + recipe.steps)
        if borrower.displaced:
            below = without_params(self.below, borrower.displaced)
            return Layer(below, table, place, borrower.find).apply()
        recipe = self.declare(recipe)
        params = {**recipe.params, **borrower.borrowed}
        remarks = (*recipe.remarks, *borrower.remarks)
        private = recipe.private | set(map(str.lower, self.private))
        return attrs.evolve(recipe, params=params, remarks=remarks, private=private)

    def declare(self, recipe: Recipe) -> Recipe:
        """This layer's equations know every column and memory. Others take only the starts here."""
        own, lead = read_declarations(plain(self.table), self.place), f"{self.place},"
        steps = list(walk_own(recipe.start + recipe.steps))
        others = (step for step in steps if not step.place.startswith(lead))
        lent = {f"{k} {name}": start for step in others for k, name, start in declarations_of(step)}
        declared, inner = {**recipe.declared, **own}, set(map(id, steps))

        def told(step: Step) -> Step:
            if step.place.startswith(lead):
                return declaring(step, {**lent, **declared}, is_own=True)
            return declaring(step, own, is_own=False) if id(step) in inner else step

        remarks = (*recipe.remarks, *shared_by_chance(steps, self.borrower.brought, own))
        recipe = mapped(recipe, told) if lent or declared else recipe
        return attrs.evolve(recipe, declared=declared, remarks=remarks)

    def words(self) -> dict[str, Any]:
        keys = ("description", "reference", "family")
        words = {key: self.table[key] for key in keys if key in self.table}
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
        parent = _parent_for(recipe, name, path)
        (new,) = self.borrower.expand_all([parse_step(table, path, parent)])
        recipe = edit_stage(recipe, name, lambda old: [standing_in(new, old)], path)
        self.check_size(recipe.start + recipe.steps)
        return recipe

    def insert(self, recipe: Recipe, table: Any, path: str) -> Recipe:
        table = table_of(table, "step", path)
        sides = {k.lower(): table.pop(k) for k in list(table) if k.lower() in ("before", "after")}
        if len(sides) > 1:
            raise InputError(f"{path}: it has both before and after. Keep one.")
        if not sides:
            last = self.borrower.expand_all([parse_step(table, path)])
            return attrs.evolve(recipe, steps=recipe.steps + last)
        ((side, name),) = sides.items()
        name = text(name, side, path)
        new = parse_step(table, path, _parent_for(recipe, name, path))
        if new.kind == "population":
            new = attrs.evolve(new, stage=self.borrower.name_for(new, new))
        (new,) = self.borrower.expand_all([new])
        holders = walk(recipe.start + recipe.steps)
        as_branch = {id(c) for s in holders if s.kind in BRANCHING for c in s.children}

        def beside(old: Step) -> list[Step]:
            bare = old.placed_as(None)
            pair = [new, bare] if side == "before" else [bare, new]
            if id(old) not in as_branch:
                return pair
            # Beside a branch means within it: a branch more would change the others' turns.
            both = standing_in(Step("steps", old.place, children=tuple(pair)), old)
            return [attrs.evolve(both, stage=None)]

        recipe = edit_stage(recipe, name, beside, path)
        self.check_size(recipe.start + recipe.steps)
        return recipe


def _parent_for(recipe: Recipe, stage: str, place: str) -> str:
    """What stands in for an island, or beside one, is an island."""
    kinds = {step.kind for _, step in stages_called(recipe.start + recipe.steps, stage)}
    if "population" in kinds and len(kinds) > 1:
        raise InputError(f'{place}: both an island and a step are called "{stage}". Rename one.')
    return "islands" if "population" in kinds else "steps"


def refuse_idle_params(recipe: Recipe, below: Recipe, mentioned: set[str], place: str) -> None:
    """A new parameter that nothing names is most likely a misspelt old one."""
    used = names_used(recipe.start + recipe.steps, dict(recipe.params)) | mentioned
    known = [name for name in recipe.params if name in below.params or name.lower() in used]
    for name in recipe.params:
        if name not in known:
            outline(recipe)  # If an equation misspells it, that error points to the place.
            hint = suggest(name, known)
            hint = hint if hint.startswith("Did") else "Name it in a step, or remove it."
            raise InputError(f'{place}, params: no step uses parameter "{name}". {hint}')

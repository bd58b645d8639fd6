"""Changing a recipe's stages and schedules."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from composer.errors import InputError, suggest
from composer.recipes.model import Recipe
from composer.recipes.steps import Step, map_values, names_used, walk
from composer.recipes.validation import validated
from composer.recipes.values import Values, curve_of

Change = Callable[[Step], Sequence[Step]]


def is_stage(step: Step, name: str) -> bool:
    return step.stage is not None and step.stage.lower() == name.lower()


def find_stage(steps: Sequence[Step], name: str, place: str) -> Step:
    found = next((step for step in walk(steps) if is_stage(step, name)), None)
    if found is None:
        stages = {step.stage for step in walk(steps) if step.stage}
        raise InputError(f'{place}: no stage "{name}". {suggest(name, stages)}')
    return found


def edit_stage(recipe: Recipe, name: str, change: Change, place: str) -> Recipe:
    """Put what `change` gives in place of each outermost stage of this name."""
    find_stage(recipe.start + recipe.steps, name, place)
    start, steps = (_edit(part, name, change) for part in (recipe.start, recipe.steps))
    return attrs.evolve(recipe, start=start, steps=steps)


def _edit(steps: Sequence[Step], name: str, change: Change) -> tuple[Step, ...]:
    edited: list[Step] = []
    for step in steps:
        if is_stage(step, name):
            edited += change(step)
            continue
        children = _edit(step.children, name, change)
        if children or not step.children or step.kind == "restart":
            start = _edit(step.start or (), name, change) or None
            edited.append(attrs.evolve(step, children=children, start=start))
    return tuple(edited)


def without_stage(recipe: Recipe, stage: str) -> Recipe:
    """The recipe less one stage; an `InputError` if what is left cannot run."""
    return validated(edit_stage(recipe, stage, lambda _: (), recipe.name))


def with_frozen_schedules(recipe: Recipe) -> Recipe | None:
    """The recipe with each schedule held at its first value; None if it has none."""
    values = Values(recipe.params, dim=1)

    def freeze(value: Any) -> Any:
        curve = curve_of(value)
        return values.follow(value[curve], recipe.name)[0][0] if curve else value

    used = names_used(recipe.start + recipe.steps, dict(recipe.params))
    frozen = attrs.evolve(
        recipe,
        params={k: freeze(v) if k.lower() in used else v for k, v in recipe.params.items()},
        start=tuple(map_values(step, freeze) for step in recipe.start),
        steps=tuple(map_values(step, freeze) for step in recipe.steps),
    )
    return None if frozen == recipe else validated(frozen)

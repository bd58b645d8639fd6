"""Changing a recipe's stages and schedules."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from composer.errors import InputError, suggest
from composer.plugins import known_operator
from composer.recipes.checks.validation import validated
from composer.recipes.model import Recipe, users_operators
from composer.recipes.steps import (
    Step,
    map_below,
    map_values,
    named_stages,
    names_used,
    stage_prefix,
    walk,
)
from composer.recipes.values import Values, curve_of

Change = Callable[[Step], Sequence[Step]]


def stages_called(steps: Sequence[Step], name: str) -> list[tuple[str, Step]]:
    """The stages of this full name, or if there are none, those within islands and searches."""
    stages, name = list(named_stages(steps)), name.lower()
    exact = [stage for stage in stages if stage[0].lower() == name]
    return exact or [stage for stage in stages if stage[0].lower().endswith(f"/{name}")]


def _required(steps: Sequence[Step], name: str, place: str) -> list[tuple[str, Step]]:
    if not (found := stages_called(steps, name)):
        stages = {full for full, _ in named_stages(steps)}
        raise InputError(f'{place}: no stage "{name}". {suggest(name, stages)}')
    return found


def find_stage(steps: Sequence[Step], name: str, place: str) -> Step:
    return _required(steps, name, place)[0][1]


def edit_stage(recipe: Recipe, name: str, change: Change, place: str) -> Recipe:
    """Put what `change` gives in place of each outermost stage of this name."""
    names = {full for full, _ in _required(recipe.start + recipe.steps, name, place)}
    start, steps = (_edit(part, names, change, "") for part in (recipe.start, recipe.steps))
    return attrs.evolve(recipe, start=start, steps=steps)


def _edit(steps: Sequence[Step], names: set[str], change: Change, prefix: str) -> tuple[Step, ...]:
    edited: list[Step] = []
    for step in steps:
        if step.stage and prefix + step.stage in names:
            edited += change(step)
            continue
        inner = stage_prefix(step, prefix)
        children = _edit(step.children, names, change, inner)
        if children or not step.needs_children:
            start = _edit(step.start or (), names, change, inner) or None
            edited.append(attrs.evolve(step, children=children, start=start))
    return tuple(edited)


def without_stage(recipe: Recipe, *stages: str) -> Recipe | None:
    """The recipe less these stages; None if what is left cannot run."""
    try:
        for stage in stages:
            recipe = edit_stage(recipe, stage, lambda _: (), recipe.name)
        return validated(recipe)
    except InputError:
        return None


def mapped(recipe: Recipe, change: Callable[[Step], Step]) -> Recipe:
    """The recipe with `change` applied to each of its steps and conditions, outer ones first."""

    def apply(step: Step) -> Step:
        return map_below(change(step), apply)

    start, steps = (tuple(map(apply, part)) for part in (recipe.start, recipe.steps))
    return attrs.evolve(recipe, start=start, steps=steps)


def with_current_operators(recipe: Recipe) -> Recipe:
    """The recipe with the operators that its names mean now."""

    def renew(step: Step) -> Step:
        current = known_operator(step.head) if step.operator in users_operators(recipe) else None
        return attrs.evolve(step, operator=current or step.operator)

    if all(known_operator(each.name.lower()) is each for each in users_operators(recipe)):
        return recipe
    return validated(mapped(recipe, renew))


def without_migration(recipe: Recipe) -> Recipe | None:
    """None if it has none."""

    def close(step: Step) -> Step:
        kept = {k: v for k, v in step.settings.items() if (step.kind, k) != ("islands", "migrate")}
        return attrs.evolve(step, settings=kept)

    closed = mapped(recipe, close)
    return None if closed == recipe else closed


def with_named_blocks(recipe: Recipe) -> Recipe:
    """The recipe in which each unnamed step that may never come is a stage, called by its place."""

    def name(step: Step) -> Step:
        may_not_come = step.kind in ("every", "if", "while", "refine") and not step.stage
        evaluates = may_not_come and any(inner.head == "evaluate" for inner in walk([step]))
        return attrs.evolve(step, stage=step.place) if evaluates else step

    return mapped(recipe, name)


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

"""A recipe's parts: the stages that a check, an ablation or a tuning search can remove."""

from collections.abc import Collection, Iterable, Sequence

import attrs

from composer.recipes.loading import list_recipes
from composer.recipes.model import Recipe
from composer.recipes.run_conditions import KINDS, RunConditions
from composer.recipes.steps import FOUNDING, Step, named_stages, walk, walk_own
from composer.recipes.values import Values


def parts_of(recipe: Recipe, with_start: bool = False) -> dict[str, Step]:
    """Return a recipe's parts by their full names, outer before inner.

    A built-in recipe that serves as an island or a local search counts as one part. The stages that
    it names after a round, such as "settle_selection", are only places to insert at.
    """
    steps = recipe.all_steps if with_start else recipe.steps
    own = set(map(id, walk_own(steps)))
    parts: dict[str, Step] = {}
    for name, step in named_stages(steps):
        is_built_in = step.file in list_recipes()
        if is_built_in and name.endswith(("_evaluation", "_selection")):
            continue
        if id(step) in own or step.kind == "population" or not is_built_in:
            parts.setdefault(name, step)
    return parts


def for_kinds(recipe: Recipe, problems: Collection[RunConditions]) -> Recipe:
    """Return the recipe without the steps that are for other kinds of variable than these have.

    A `for` loses each key on the kinds that all these problems meet.
    """
    values = Values(recipe.params, 1)

    def meeting(step: Step, keys: Iterable[str]) -> list[bool]:
        wanted = {key: values.flag(step.only_for[key], step.place) for key in keys}
        return [all(getattr(each, key) == wanted[key] for key in wanted) for each in problems]

    def kept(steps: Sequence[Step]) -> tuple[Step, ...]:
        found = []
        for step in steps:
            keys = [key for key in step.only_for if key in KINDS]
            children = kept(step.children)
            if any(meeting(step, keys)) and (children or not step.needs_children):
                met = {key for key in keys if all(meeting(step, [key]))}
                only_for = {key: value for key, value in step.only_for.items() if key not in met}
                start = kept(step.start) if step.start and step.start != FOUNDING else step.start
                found.append(attrs.evolve(step, children=children, start=start, only_for=only_for))
        return tuple(found)

    if not any(key in KINDS for step in walk(recipe.all_steps) for key in step.only_for):
        return recipe
    start = recipe.start if recipe.start == FOUNDING else kept(recipe.start)
    return attrs.evolve(recipe, start=start, steps=kept(recipe.steps))

"""A recipe's parts: the stages that a check, an ablation or a tuning search can remove."""

from collections.abc import Collection, Iterable, Sequence

import attrs

from composer.recipes.loading import list_recipes
from composer.recipes.model import Recipe
from composer.recipes.rankings import is_ranking
from composer.recipes.run_conditions import KINDS, RunConditions, is_included
from composer.recipes.steps import FOUNDING, Step, named_stages, walk, walk_own
from composer.recipes.values import Values

# The keys of a `for` that say what kind of problem a step is for, whatever its size and budget.
_KIND_KEYS = (*KINDS, "min_objectives", "max_objectives", "min_batch", "max_batch")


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
    """Return the recipe without the steps that are for other kinds of problem than these.

    The kinds are those of the variables, the number of objectives and `batch`. Ranking steps are
    only for several objectives. A `for` loses each key on the kinds that all these problems meet.
    """
    values = Values(recipe.params, 1)
    ranks = any(each.objectives > 1 for each in problems)

    def is_idle(step: Step) -> bool:
        return not ranks and is_ranking(step)

    def meeting(step: Step, keys: Iterable[str]) -> list[bool]:
        asking = attrs.evolve(step, only_for={key: step.only_for[key] for key in keys})
        return [is_included(asking, each, values) for each in problems]

    def kept(steps: Sequence[Step]) -> tuple[Step, ...]:
        found = []
        for step in (step for step in steps if not is_idle(step)):
            keys = [key for key in step.only_for if key in _KIND_KEYS]
            children = kept(step.children)
            if any(meeting(step, keys)) and (children or not step.needs_children):
                met = {key for key in keys if all(meeting(step, [key]))}
                only_for = {key: value for key, value in step.only_for.items() if key not in met}
                start = kept(step.start) if step.start and step.start != FOUNDING else step.start
                found.append(attrs.evolve(step, children=children, start=start, only_for=only_for))
        return tuple(found)

    if not any(is_idle(s) or s.only_for.keys() & _KIND_KEYS for s in walk(recipe.all_steps)):
        return recipe
    start = recipe.start if recipe.start == FOUNDING else kept(recipe.start)
    return attrs.evolve(recipe, start=start, steps=kept(recipe.steps))


def is_for_fronts(recipe: Recipe) -> bool:
    """Return whether a recipe is made for several objectives: it has a ranking step for any."""

    def ranks(step: Step) -> bool:
        is_for_any = "min_objectives" not in step.only_for
        return is_for_any and (is_ranking(step) or any(map(ranks, step.children)))

    return any(map(ranks, recipe.steps))

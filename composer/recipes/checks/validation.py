"""Running all the checks on a resolved recipe, and caching their results on it."""

import attrs

from composer.errors import InputError
from composer.machine import check_memory
from composer.recipes.checks.borrowed_parts import misfits
from composer.recipes.checks.challenges import judged_by_parent
from composer.recipes.checks.dead_parts import dead_parts
from composer.recipes.checks.flow import analyse
from composer.recipes.checks.needs import Needs
from composer.recipes.checks.personal_bests import lost_personal_bests
from composer.recipes.checks.rankings import check_rankings
from composer.recipes.grouping import grouping_of
from composer.recipes.model import Recipe, cached_on
from composer.recipes.populations import excluded_addresses, outline
from composer.recipes.rankings import is_ranking
from composer.recipes.run_conditions import RunConditions, without_excluded
from composer.recipes.steps import Step, of_kind, walk
from composer.recipes.values import Values
from operators.core.parameters import Range

# Sizes can depend on the number of variables, so each run checks again with its own.
_USUAL_DIM = 10


@attrs.frozen
class OwnLimit:
    """A recipe's own limit on a run. Exactly one of the fields is set."""

    iterations: int | None = None
    evaluations: int | None = None


def own_limit(recipe: Recipe, dim: int) -> OwnLimit:
    """Read a recipe's own limit for a problem with `dim` variables."""
    values, place = Values(recipe.params, dim), recipe.name
    if recipe.max_evaluations is not None:
        count = values.integer(recipe.max_evaluations, Range(1), f'{place}: "max_evaluations"')
        return OwnLimit(evaluations=count)
    count = values.integer(recipe.max_iterations, Range(1), f'{place}: "max_iterations"')
    return OwnLimit(iterations=count)


def least_dim(recipe: Recipe) -> int:
    """Return the fewest variables that a problem must have, for the groups that a recipe lists."""
    values = Values(recipe.params, 1)
    groupings = (grouping_of(step, values) for step in of_kind(walk(recipe.steps), "groups"))
    return max((max(grouping.variables) + 1 for grouping in groupings), default=1)


def validated(recipe: Recipe) -> Recipe:
    """Return the recipe, or raise `InputError` if it cannot work. Nothing is compiled."""
    _needs(recipe)
    return recipe


def warnings_of(recipe: Recipe) -> tuple[str, ...]:
    """Return a message for each part of a valid recipe that does nothing, or not what was meant."""

    def find() -> tuple[str, ...]:
        root, values = _needs(recipe), Values(recipe.params, _USUAL_DIM)
        found = dict.fromkeys((*recipe.remarks, *dead_parts(root, values), *_of_rankings(recipe)))
        for needs in root.walk():
            found |= dict.fromkeys(misfits(recipe, needs, values))
            found |= dict.fromkeys(lost_personal_bests(needs))
            found |= dict.fromkeys(judged_by_parent(needs))
        return tuple(_prefixed(recipe, message) for message in found)

    return cached_on(recipe, "warnings", find)


def _needs(recipe: Recipe) -> Needs:
    return cached_on(recipe, "needs", lambda: _check(recipe))


def _check(recipe: Recipe) -> Needs:
    """Follow the recipe as a run with the usual number of variables would, and return its needs."""
    try:
        own_limit(recipe, _USUAL_DIM)
        excluded_addresses(recipe, RunConditions(_USUAL_DIM), reads_all=True)
        needs = analyse(recipe, _USUAL_DIM)
        _of_rankings(recipe)
    except InputError as error:
        raise InputError(_prefixed(recipe, str(error))) from error.__cause__
    words = sum(each.arrays.words for each in needs.walk()) // _USUAL_DIM
    check_memory(words, recipe.name, "Lower the population, or evaluate and select sooner.")
    return needs


def steps_for_several(recipe: Recipe) -> Step:
    """Return the recipe's tree of steps as a usual run with two objectives has it."""
    excluded = excluded_addresses(recipe, RunConditions(_USUAL_DIM, objectives=2))
    return without_excluded(outline(recipe), excluded)


def _of_rankings(recipe: Recipe) -> list[str]:
    """Check the steps beside any ranking step, and return the warnings."""

    def find() -> list[str]:
        if not any(map(is_ranking, walk([outline(recipe)]))):
            return []
        return check_rankings(steps_for_several(recipe))

    return cached_on(recipe, "rankings", find)


def _prefixed(recipe: Recipe, message: str) -> str:
    """Return the message, beginning with the recipe's name.

    A step may be inherited, but the fault is most likely in the file that was asked for.
    """
    return message if message.startswith(recipe.name) else f"{recipe.name}, through {message}"

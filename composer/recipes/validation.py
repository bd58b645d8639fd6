"""The checks that a resolved recipe passes before anyone gets it."""

import attrs

from composer.errors import InputError
from composer.machine import check_memory
from composer.recipes.flow import analyse
from composer.recipes.model import Recipe
from composer.recipes.values import Values
from operators.core.parameters import Range

# Sizes can depend on the number of variables, so each run checks again with its own.
_USUAL_DIM = 10


@attrs.frozen
class OwnLimit:
    iterations: int | None
    evaluations: int | None


def own_limit(recipe: Recipe, dim: int) -> OwnLimit:
    values, place = Values(recipe.params, dim), recipe.name
    if recipe.max_evaluations is not None:
        count = values.integer(recipe.max_evaluations, Range(1), f'{place}: "max_evaluations"')
        return OwnLimit(None, count)
    return OwnLimit(
        values.integer(recipe.max_iterations, Range(1), f'{place}: "max_iterations"'), None
    )


def validated(recipe: Recipe) -> Recipe:
    """Follow the recipe as a run would, which compiles and allocates nothing."""
    try:
        own_limit(recipe, _USUAL_DIM)
        needs = analyse(recipe, _USUAL_DIM)
    except InputError as error:
        if str(error).startswith(recipe.name):
            raise
        # The step is inherited, but the fault is most likely in the file that was asked for.
        raise InputError(f"{recipe.name}, through {error}") from error.__cause__
    check_memory(needs.arrays.words // _USUAL_DIM, recipe.name)
    return recipe

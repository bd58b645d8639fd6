"""Writing out a recipe whose built-in operators share their names with a user's."""

import contextlib

import attrs

from composer.errors import InputError
from composer.plugins import BUILT_IN_PREFIX, all_operators
from composer.recipes.model import Recipe
from composer.recipes.steps import Step, map_below
from operators.declaring.declaration import USERS_OPERATORS


def with_prefixes(recipe: Recipe) -> Recipe:
    """Return the recipe with "composer." before each built-in operator that a user's one shadows.

    Without the prefix, the name would mean the user's operator when the text is read back. The
    result is only for writing: its fingerprint is not the recipe's.
    """
    with contextlib.suppress(InputError):  # A broken plugin is reported by whatever needs it.
        all_operators()  # This loads the installed plugins.

    def prefixed(step: Step) -> Step:
        is_built_in = step.operator and step.operator.built_in and not step.equation
        if is_built_in and step.head in USERS_OPERATORS:
            step = attrs.evolve(step, head=BUILT_IN_PREFIX + step.head)
        return map_below(step, prefixed)

    start, steps = tuple(map(prefixed, recipe.start)), tuple(map(prefixed, recipe.steps))
    return attrs.evolve(recipe, start=start, steps=steps)

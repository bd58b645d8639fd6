"""Refusing a step that cannot work on a run's kinds of variable."""

import math

from composer.engine.specification import Shape
from composer.errors import InputError
from composer.recipes.binding import operator_of
from composer.recipes.checks.flow import analyse
from composer.recipes.checks.needs import Needs
from composer.recipes.formula import Formula
from composer.recipes.model import Recipe
from composer.recipes.populations import excluded_addresses
from composer.recipes.steps import HOSTING, of_kind
from operators.declaring.effects import Effect

# For each key of `for`: the effect that needs it, and what a user would have to give.
NEEDED_KINDS = {
    "bits": (Effect.NEEDS_BITS, "composer.Bits or composer.Subset"),
    "permutations": (Effect.NEEDS_PERMUTATION, "composer.Permutation"),
}


class WrongKindError(InputError):
    """A step cannot work on the run's kinds of variable."""


def check_kinds(needs: Needs, shape: Shape, in_groups: bool = False) -> None:
    """Raise an error if a step of this population, or of one below it, cannot work in the run."""
    for step in of_kind(needs.steps, "op"):
        operator = operator_of(step)
        reads_kinds = isinstance(operator, Formula) and operator.meaning.reads_kinds
        if in_groups and (reads_kinds or Effect.DISCRETE in operator.effects):
            raise WrongKindError(
                f"{step.place}: {step.head} needs whole bits, subsets and permutations, which "
                "`groups` cuts up. Move it out of `groups`, or run it as an island."
            )
        for key, (effect, kind) in NEEDED_KINDS.items():
            if effect in operator.effects and not getattr(shape.conditions(0), key):
                raise WrongKindError(
                    f"{step.place}: {step.head} works on {key}, and this problem has none. Use "
                    f"{kind} in the bounds, or give the step for = {{ {key} = true }}."
                )
    for step in of_kind(needs.steps, *HOSTING):
        for inner in step.children:
            check_kinds(needs.inner[id(inner)], shape, in_groups or step.kind == "groups")


def suits(recipe: Recipe, shape: Shape) -> bool:
    """Return whether a recipe's steps can work on these kinds of variable."""
    excluded = excluded_addresses(recipe, shape.conditions(math.inf))
    try:
        check_kinds(analyse(recipe, shape.dim, excluded), shape)
    except WrongKindError:
        return False
    return True

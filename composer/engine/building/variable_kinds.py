"""Refusing a step that cannot work on a run's kinds of variable."""

import math
from collections.abc import Sequence

from composer.engine.blocks import Block, blocks_of_group
from composer.engine.specification import Shape
from composer.errors import InputError
from composer.recipes.binding import operator_of
from composer.recipes.checks.flow import analyse
from composer.recipes.checks.needs import Needs
from composer.recipes.model import Recipe
from composer.recipes.populations import excluded_addresses
from composer.recipes.steps import HOSTING, of_kind
from operators.declaring.effects import Effect
from operators.discrete.blocks import BITS, PERMUTATION, SCALARS

# The effect that needs each kind of block, its key in `for`, and what a user would have to give.
_NEEDED = {
    BITS: (Effect.NEEDS_BITS, "bits", "composer.Bits or composer.Subset"),
    PERMUTATION: (Effect.NEEDS_PERMUTATION, "permutations", "composer.Permutation"),
}


class WrongKindError(InputError):
    """A step cannot work on the run's kinds of variable."""


def check_kinds(needs: Needs, blocks: Sequence[Block], is_cut: bool = False) -> None:
    """Raise an error if a step of this population, or of one below it, lacks its kind of block.

    `is_cut` says that a `groups` step around it has cut up a subset or a permutation.
    """
    for kind in _NEEDED.keys() - {block.kind for block in blocks}:
        effect, key, bounds = _NEEDED[kind]
        for step in (s for s in of_kind(needs.steps, "op") if effect in operator_of(s).effects):
            fix = f"this problem has none. Use {bounds} in the bounds, or give the step "
            fix += f"for = {{ {key} = true }}."
            if is_cut:
                fix = (
                    "a group has only their keys. Move it out of `groups`, or run it as an island."
                )
            raise WrongKindError(f"{step.place}: {step.head} works on {key}, and {fix}")
    for step in of_kind(needs.steps, *HOSTING):
        for inner in (needs.inner[id(child)] for child in step.children):
            if step.kind == "groups":
                has_blocks = any(block.kind != SCALARS for block in blocks)
                own = blocks_of_group(blocks, inner.dim)
                check_kinds(inner, own, is_cut or (has_blocks and own[0].kind == SCALARS))
            else:
                check_kinds(inner, blocks, is_cut)


def suits(recipe: Recipe, shape: Shape) -> bool:
    """Return whether a recipe's steps can work on these kinds of variable."""
    excluded = excluded_addresses(recipe, shape.conditions(math.inf))
    try:
        check_kinds(analyse(recipe, shape.dim, excluded), shape.all_blocks)
    except WrongKindError:
        return False
    return True

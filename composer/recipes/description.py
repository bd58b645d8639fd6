"""Describing recipes and operators in words, for listings and the reference pages."""

from collections.abc import Iterable

from composer.recipes.checks.validation import steps_for_several
from composer.recipes.model import Recipe
from composer.recipes.rankings import first_ranking, is_ranking
from composer.recipes.steps import HOSTING, of_kind, walk
from composer.recipes.values import describe, written
from operators.declaring.declaration import Operator

EVALUATE = (
    "Repair the pending trials by the rule `bounds`, and get their values from the objective."
)


def credits_of(recipe: Recipe) -> list[tuple[str, str]]:
    """Return a label and a reference for the recipe, and for each recipe that it builds on."""
    inherited = ((f"Builds on {name}", reference) for name, reference in recipe.basis)
    return [(label, text) for label, text in (("Reference", recipe.reference), *inherited) if text]


def on_several_objectives(recipe: Recipe) -> str:
    """Say how a recipe runs on a problem with several objectives."""
    steps = list(walk([steps_for_several(recipe)]))
    searches = (
        "a series of searches, each on one number that weights make of the objectives. Each starts "
        "afresh from the best points so far under its weights, with no more members than its share "
        "of the budget suits."
    )
    if not (rankings := dict.fromkeys(step.head for step in steps if is_ranking(step))):
        return f"It has no ranking step, so it runs as {searches}"
    text = f"Its values come from {' and '.join(rankings)}, after each evaluation."
    hosts = [
        step for step in of_kind(steps, *HOSTING) if not all(map(first_ranking, step.children))
    ]
    if of_kind(hosts, "islands"):
        text += f" An island with no ranking step runs as {searches}"
    if of_kind(hosts, "refine"):
        text += " A local search improves its member in all objectives at once."
    return f"{text} A run with one objective leaves the ranking out."


def by_family(recipes: Iterable[Recipe]) -> dict[str, list[Recipe]]:
    """Group recipes by their families, in alphabetical order."""
    families: dict[str, list[Recipe]] = {}
    for recipe in sorted(recipes, key=lambda recipe: recipe.family):
        families.setdefault(recipe.family, []).append(recipe)
    return families


def parameters_of(operator: Operator) -> list[str]:
    """Describe each parameter that a recipe can set, with its default and its allowed values."""
    lines = []
    for parameter in (p for p in operator.parameters if p.settable):
        if parameter.kind == "choice":
            takes = " or ".join(option.name.lower() for option in parameter.declared)
        elif parameter.kind == "flag":
            takes = "true or false"
        else:
            form = {"integer": "whole, ", "list": "a list, ", "per_member": "per member, "}
            takes = form.get(parameter.kind, "") + describe(parameter.declared)
        default = "" if parameter.default is None else f" = {written(parameter.default)}"
        lines.append(f"{parameter.name}{default} ({takes})")
    return lines

"""Recipes and operators in words."""

import enum
import json
from collections.abc import Iterable, Mapping
from typing import Any

from composer.recipes.model import Recipe
from composer.recipes.values import describe
from operators.declaring.declaration import Operator

EVALUATE = (
    "Repair the pending trials by the rule `bounds`, and get their values from the objective."
)


def written(value: Any) -> str:
    """A value as it would stand in a recipe, on one line."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {written(item)}' for key, item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    value = value.name.lower() if isinstance(value, enum.Enum) else value
    return json.dumps(value, ensure_ascii=False, default=str)


def credits_of(recipe: Recipe) -> list[tuple[str, str]]:
    """Its own reference, and those of the recipes that it builds on, each with a label."""
    inherited = ((f"Builds on {name}", reference) for name, reference in recipe.basis)
    return [pair for pair in (("Reference", recipe.reference), *inherited) if pair[1]]


def by_family(recipes: Iterable[Recipe]) -> dict[str, list[Recipe]]:
    families: dict[str, list[Recipe]] = {}
    for recipe in sorted(recipes, key=lambda recipe: recipe.family):
        families.setdefault(recipe.family, []).append(recipe)
    return families


def parameters_of(operator: Operator) -> list[str]:
    """Each parameter that a recipe can set, with its default and the values that it takes."""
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

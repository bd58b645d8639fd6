"""The search space that a recipe implies, for when the user gives none."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from composer.errors import InputError
from composer.recipes.binding import RADIUS, SHARE, operator_of
from composer.recipes.composition.editing import without_stage
from composer.recipes.formula import Formula
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe, params_used
from composer.recipes.parts import parts_of
from composer.recipes.populations import outline
from composer.recipes.scopes import MAX_SLOTS
from composer.recipes.steps import HOSTING, Step, declarations_of, walk
from composer.recipes.values import Values
from operators.core.parameters import Range

# A number whose range is wide or open is varied by up to this factor, up and down.
REACH = 5
# One use of a value by a step: the value as written, its kind, and the range or options allowed.
_Use = tuple[Any, str, Any]
_COUNT = "integer", Range(1)
_SETTINGS = {
    **dict.fromkeys(("every", "count", "size", "evaluations"), _COUNT),
    "share": ("real", SHARE),
    "radius": ("real", RADIUS),
    "lead": ("real", Range(1)),
}


def derive_space(recipe: Recipe, dim: int) -> dict[str, Any]:
    """Return a search file's table for a recipe.

    It has every parameter that a step takes directly, and every stage that can be dropped.
    """
    values, params = Values(recipe.params, dim), {}
    used = params_used(recipe) - recipe.private
    # Equations take any number, so what other steps ask of a parameter comes first.
    for word, kind, allowed in [*_uses_in_steps(recipe, values), *_uses_in_equations(recipe)]:
        name = values.spelled.get(word.lower()) if isinstance(word, str) else None
        is_new = name and name.lower() in used and name not in params
        if name and is_new and (axis := _axis(recipe, name, kind, allowed, values)):
            params[name] = axis
    return {"params": params, "drop": [s for s in parts_of(recipe) if without_stage(recipe, s)]}


def _uses_in_steps(recipe: Recipe, values: Values) -> Iterator[_Use]:
    yield "population", *_COUNT
    for step in walk(recipe.all_steps):
        if step.kind == "op" and not step.equation:
            by_name = {p.name.lower(): p for p in operator_of(step).parameters}
            yield from ((v, by_name[k].kind, by_name[k].declared) for k, v in step.settings.items())
        elif step.most:
            yield step.most, *_COUNT
        elif step.kind in ("repeat", "every"):
            yield step.head, *_COUNT
        elif step.kind == "population":
            yield step.population, *_COUNT
        elif step.kind in ("on", *HOSTING):
            yield from _uses_in_settings(step, values)
        kind = "share" if step.kind == "islands" else "real"
        yield from ((child.weight, kind, SHARE) for child in step.children)


def _uses_in_equations(recipe: Recipe) -> Iterator[_Use]:
    starts = [s for step in walk(recipe.all_steps) for *_, s in declarations_of(step)]
    tables = (start for start in starts if isinstance(start, Mapping))
    yield from ((table.get("size"), "integer", Range(1, MAX_SLOTS)) for table in tables)
    for formula in (step.operator for step in walk([outline(recipe)])):
        if isinstance(formula, Formula):
            for each in (parameter for parameter in formula.parameters if parameter.settable):
                is_chance = each.name.lower() in formula.meaning.chances
                yield formula.settings[each.name], each.kind, SHARE if is_chance else each.declared
    yield from ((start, "real", Range()) for start in starts)


def _uses_in_settings(step: Step, values: Values) -> list[_Use]:
    settings = dict(step.settings)
    if step.kind == "on":
        settings.pop("count", None)  # Tuning folders hold searches that never varied it.
    if "migrate" in settings:
        migration = values.follow(settings["migrate"], step.place)[0]
        settings = {key.lower(): value for key, value in migration.items()}
    return [(value, *_SETTINGS[key]) for key, value in settings.items() if key in _SETTINGS]


def _axis(recipe: Recipe, name: str, kind: str, allowed: Any, values: Values) -> Any:
    """Return a parameter's range or options as a search file writes them, or None if fixed."""
    if kind in ("choice", "flag"):
        return [False, True] if kind == "flag" else [option.name.lower() for option in allowed]
    value = recipe.params[name]
    if kind == "integer":
        value = values.integer(value, Range(), name)
        least = int(max(value // REACH, allowed.low, 1))
        most = int(min(value * REACH, allowed.high))
        while least < value and not _takes(recipe, name, least):
            least += 1
        return {"whole": [least, most], "log": True} if least < most else None
    if kind == "list" or not isinstance(value, int | float):
        return None
    if kind == "share":  # Islands' shares count against each other, and together may not pass 1.
        low, high = value / REACH, min(value * REACH, 1.0)
        while high > 1.1 * value and not _takes(recipe, name, high):
            high = 0.5 * (high + value)
    elif allowed.high - allowed.low <= 4:
        low, high = allowed.low if value < 0 else max(allowed.low, 0), allowed.high
    else:
        low, high = max(value / REACH, allowed.low), min(value * REACH, allowed.high)
    if low < high < math.inf and _takes(recipe, name, low) and _takes(recipe, name, high):
        return {"real": [low, high], "log": low > 0}
    return None


def _takes(recipe: Recipe, name: str, value: float) -> bool:
    """Return whether the recipe is valid with this value for a parameter."""
    try:
        read_recipe(recipe, {name: value})
    except InputError:
        return False
    return True

"""Reads a study's `recipes`: names, labelled settings, parameter grids and outside optimisers."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from composer.errors import InputError
from composer.recipes.loading import take_recipe
from composer.recipes.model import Recipe, title_of
from composer.studies.planning.budget import DEFAULT_BUDGET, DEFAULT_RUNS, EFFORT_KEYS, Effort
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Contender
from composer.studies.planning.rivals import Rival, read_rival

ENTRY_KEYS = ("recipe", "optimizer", "label", "params", "grid", *EFFORT_KEYS)
MOST_RECIPES = 1_000


def read_contenders(
    study: Fields, folder: Path | None, usual: Effort, forced: Effort
) -> tuple[Contender, ...]:
    """An entry's own runs and budget replace the `usual` ones, and `forced` ones replace both."""
    if "recipes" not in study:
        raise study.error('there are no recipes. Add such as recipes = ["de", "pso"].')
    contenders: dict[str, Contender] = {}
    for position, entry in enumerate(study.several("recipes"), 1):
        fields = Fields(_as_table(entry), ENTRY_KEYS, f"{study.place}, recipe {position}")
        own = forced.over(Effort.read(fields))
        effort = own.over(usual)
        for name, shown, recipe, point in _expand(fields, folder, MOST_RECIPES - len(contenders)):
            label = " ".join([name, *_settings(shown)])
            if label in contenders:
                raise fields.error(f'"{label}" is listed twice. Remove one, or give it a "label".')
            try:
                budget = (effort.budget or DEFAULT_BUDGET).of_recipe(recipe)
            except InputError as error:
                raise fields.error(str(error)) from None
            contender = Contender(label, recipe, effort.runs or DEFAULT_RUNS, budget, own=own)
            path = "" if "label" in fields else name
            fixed = {key: value for key, value in shown.items() if key not in point}
            grid = " ".join([name, *_settings(fixed)]) if point else ""
            contenders[label] = attrs.evolve(
                contender, settings=point, grid=grid, path=path, long_label=label
            )
    return _named(list(contenders.values()))


def _as_table(entry: Any) -> Mapping[str, Any]:
    if isinstance(entry, Mapping):
        return entry
    is_function = ".py:" in entry if isinstance(entry, str) else callable(entry)
    return {"optimizer" if is_function and not isinstance(entry, Recipe) else "recipe": entry}


def _named(contenders: list[Contender]) -> tuple[Contender, ...]:
    """A file goes by its name. Its folder is added only to tell it from another."""

    def with_folder(path: str) -> str:
        return f"{title_of(path)} ({Path(path).parent.name or 'file'})"

    unnamed = [k for k, each in enumerate(contenders) if title_of(each.path) != each.path]
    for naming in (title_of, with_folder):
        offers = {k: contenders[k].renamed(naming(contenders[k].path)) for k in unnamed}
        counts = Counter(offers.get(k, each).label for k, each in enumerate(contenders))
        unnamed = [k for k in unnamed if counts[offers[k].label] > 1]
        contenders = [c if k in unnamed else offers.get(k, c) for k, c in enumerate(contenders)]
    return tuple(contenders)


def _settings(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value}" for name, value in values.items()]


def _expand(
    fields: Fields, folder: Path | None, room: int
) -> Iterator[tuple[str, dict[str, Any], Recipe | Rival, dict[str, Any]]]:
    """The name and the settings in each one's label, itself, and its point in the grid."""
    if ("recipe" in fields) == ("optimizer" in fields):
        if "recipe" in fields:
            raise fields.error("it names both a recipe and an optimizer. Keep one.")
        raise fields.error('it names no recipe. Add such as recipe = "de".')
    params, grid, label = fields.table("params"), _read_grid(fields), fields.text("label")
    if (size := math.prod(map(len, grid.values()))) > room:
        raise fields.error(
            f"{size:,} more would take the study past {MOST_RECIPES:,} recipes. "
            "Use a coarser grid, or split the study."
        )
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        read = read_rival if "optimizer" in fields else _read_recipe
        recipe = read(fields, {**params, **point}, folder)
        yield label or recipe.name, point if label else {**params, **point}, recipe, point


def _read_recipe(fields: Fields, params: dict[str, Any], folder: Path | None) -> Recipe:
    source = fields.values["recipe"]
    if not isinstance(source, str | Path | Mapping | Recipe):
        raise fields.wrong("recipe", "a recipe's name or path in quotes")
    try:
        return take_recipe(source, params or None, folder=folder)
    except InputError as error:
        raise fields.error(str(error)) from error


def _read_grid(fields: Fields) -> dict[str, list[Any]]:
    table = fields.table("grid")
    grid = Fields(table, table, f"{fields.place}, grid")
    return {name: grid.several(name) for name in grid.values}

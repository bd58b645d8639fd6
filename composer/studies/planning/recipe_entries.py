"""Reads a study's `recipes`: names, labelled settings, parameter grids and outside optimisers."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from composer.recipes.loading import read_recipe_with_warnings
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
    """Return the study's contenders.

    An entry's own runs and budget replace the `usual` ones, and `forced` ones replace both.
    """
    if "recipes" not in study:
        raise study.error('there are no recipes. Add such as recipes = ["de", "pso"].')
    contenders: dict[str, Contender] = {}
    for position, entry in enumerate(study.several("recipes"), 1):
        fields = Fields(_as_table(entry), ENTRY_KEYS, f"{study.place}, recipe {position}")
        own = forced.over(Effort.read(fields))
        effort = own.over(usual)
        runs = effort.runs or DEFAULT_RUNS
        for name, shown, recipe, point in _expand(fields, folder, MOST_RECIPES - len(contenders)):
            label = " ".join([name, *_settings(shown)])
            if label in contenders:
                raise fields.error(f'"{label}" is listed twice. Remove one, or give it a "label".')
            with fields.placing_errors():
                budget = (effort.budget or DEFAULT_BUDGET).of_recipe(recipe)
            path = "" if "label" in fields else name
            fixed = {key: value for key, value in shown.items() if key not in point}
            grid = " ".join([name, *_settings(fixed)]) if point else ""
            contenders[label] = Contender(
                label, recipe, runs, budget, own, point, grid, path, long_label=label
            )
    return _with_short_labels(list(contenders.values()))


def _as_table(entry: Any) -> Mapping[str, Any]:
    """Return the table that an entry stands for."""
    if isinstance(entry, Mapping):
        return entry
    is_function = ".py:" in entry if isinstance(entry, str) else callable(entry)
    return {"optimizer" if is_function and not isinstance(entry, Recipe) else "recipe": entry}


def _with_short_labels(contenders: list[Contender]) -> tuple[Contender, ...]:
    """Label each file by its name, and add its folder only to tell it from another."""

    def with_folder(path: str) -> str:
        return f"{title_of(path)} ({Path(path).parent.name or 'file'})"

    unnamed = [k for k, each in enumerate(contenders) if title_of(each.path) != each.path]
    for naming in (title_of, with_folder):
        renamed = {k: contenders[k].renamed(naming(contenders[k].path)) for k in unnamed}
        counts = Counter(renamed.get(k, each).label for k, each in enumerate(contenders))
        unnamed = [k for k in unnamed if counts[renamed[k].label] > 1]
        contenders = [c if k in unnamed else renamed.get(k, c) for k, c in enumerate(contenders)]
    return tuple(contenders)


def _settings(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value}" for name, value in values.items()]


def _expand(
    fields: Fields, folder: Path | None, room: int
) -> Iterator[tuple[str, dict[str, Any], Recipe | Rival, dict[str, Any]]]:
    """Yield the name, the settings to show, the recipe and the point, for each point of a grid.

    An entry without a grid has one point, which is empty. `room` is the most points allowed.
    """
    if "recipe" in fields and "optimizer" in fields:
        raise fields.error("it names both a recipe and an optimizer. Keep one.")
    if "recipe" not in fields and "optimizer" not in fields:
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
        recipe = read(fields, params | point, folder)
        yield label or recipe.name, point if label else params | point, recipe, point


def _read_recipe(fields: Fields, params: dict[str, Any], folder: Path | None) -> Recipe:
    source = fields.values["recipe"]
    if not isinstance(source, str | Path | Mapping | Recipe):
        raise fields.wrong("recipe", "a recipe's name or path in quotes")
    with fields.placing_errors():
        return read_recipe_with_warnings(source, params or None, folder=folder)


def _read_grid(fields: Fields) -> dict[str, list[Any]]:
    table = fields.table("grid")
    grid = Fields(table, table, f"{fields.place}, grid")
    return {name: grid.several(name) for name in grid.values}

"""Reads a study's `recipes`: names, labelled settings and parameter grids."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from composer.errors import InputError
from composer.recipes.loading import take_recipe
from composer.recipes.model import Recipe
from composer.studies.planning.budget import BUDGET_KEYS, DEFAULT_BUDGET, Budget, read_budget
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Contender

ENTRY_KEYS = ("recipe", "label", "params", "grid", "runs", *BUDGET_KEYS)
DEFAULT_RUNS = 30
MOST_RECIPES = 1_000
MOST_RUNS = 10_000_000


@attrs.frozen
class Effort:
    """The runs and the budget that one level of a study sets. None leaves it to another level."""

    runs: int | None = None
    budget: Budget | None = None

    @classmethod
    def read(cls, fields: Fields) -> Effort:
        return cls(fields.whole("runs", 1, MOST_RUNS), read_budget(fields))

    @classmethod
    def given(
        cls, runs: int | None, max_evaluations: int | None, max_iterations: int | None
    ) -> Effort:
        table = {"runs": runs, "max_evaluations": max_evaluations, "max_iterations": max_iterations}
        return cls.read(Fields(table, table, "options"))

    def over(self, other: Effort) -> Effort:
        return Effort(self.runs or other.runs, self.budget or other.budget)


def read_contenders(
    study: Fields, folder: Path | None, usual: Effort, forced: Effort
) -> tuple[Contender, ...]:
    """An entry's own runs and budget replace the `usual` ones, and `forced` ones replace both."""
    if "recipes" not in study:
        raise study.error('there are no recipes. Add such as recipes = ["de", "pso"].')
    contenders: dict[str, Contender] = {}
    for position, entry in enumerate(study.several("recipes"), 1):
        table = entry if isinstance(entry, Mapping) else {"recipe": entry}
        fields = Fields(table, ENTRY_KEYS, f"{study.place}, recipe {position}")
        effort = forced.over(Effort.read(fields)).over(usual)
        for label, recipe in _expand(fields, folder, MOST_RECIPES - len(contenders)):
            if label in contenders:
                raise fields.error(f'"{label}" is listed twice. Remove one, or give it a "label".')
            budget = (effort.budget or DEFAULT_BUDGET).of_recipe(recipe)
            contenders[label] = Contender(label, recipe, effort.runs or DEFAULT_RUNS, budget)
    return tuple(contenders.values())


def _expand(fields: Fields, folder: Path | None, room: int) -> Iterator[tuple[str, Recipe]]:
    if "recipe" not in fields:
        raise fields.error('it names no recipe. Add such as recipe = "de".')
    source = fields.values["recipe"]
    if not isinstance(source, str | Path | Mapping | Recipe):
        raise fields.wrong("recipe", "a recipe's name or path in quotes")
    params, grid, label = fields.table("params"), _read_grid(fields), fields.text("label")
    if (size := math.prod(map(len, grid.values()))) > room:
        raise fields.error(
            f"{size:,} more would take the study past {MOST_RECIPES:,} recipes. "
            "Use a coarser grid, or split the study."
        )
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        try:
            recipe = take_recipe(source, {**params, **point} or None, folder=folder)
        except InputError as error:
            raise fields.error(str(error)) from error
        shown = point if label else {**params, **point}
        settings = (f"{name}={value}" for name, value in shown.items())
        yield " ".join([label or recipe.name, *settings]), recipe


def _read_grid(fields: Fields) -> dict[str, list[Any]]:
    table = fields.table("grid")
    grid = Fields(table, table, f"{fields.place}, grid")
    return {name: grid.several(name) for name in grid.values}

"""A study's runs as flat rows, for `runs.csv` and for pandas."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from composer.results.records import Outline
from composer.results.store import Store

Row = dict[str, Any]

_RUN_COLUMNS = ("recipe", "problem", "dim", "seed", "fun", "error", "nfev", "nit", "failure")
_FEASIBILITY = ("feasible", "violation")
# The other names that runs.csv or summary.csv may have.
_TAKEN = """runs failed best median mean deviation worst minimum median_error mean_error
    success_rate targets_reached evaluations rank a12 p p_holm verdict feasible_share speed_ratio
    speed_p_holm speed_verdict quoted"""


def setting_columns(outline: Outline) -> dict[str, Row]:
    """For each recipe's label, its values of every grid's parameters."""
    taken = {*_RUN_COLUMNS, *_FEASIBILITY, *_TAKEN.split()}
    names = dict.fromkeys(name for card in outline.recipes for name in card.settings)
    return {
        card.label: {"param_" * (name in taken) + name: card.settings.get(name) for name in names}
        for card in outline.recipes
    }


def run_columns(outline: Outline) -> list[str]:
    is_constrained = any(problem.constrained for problem in outline.problems)
    settings = setting_columns(outline)[outline.recipes[0].label]
    return [*_RUN_COLUMNS, *(_FEASIBILITY * is_constrained), *settings]


def run_rows(store: Store, outline: Outline) -> Iterator[Row]:
    """A row for each run. None holds a time, so repeating a study repeats its rows."""
    columns, settings = run_columns(outline), setting_columns(outline)
    for index, problem in enumerate(outline.problems):
        for recipe, key, seeds in outline.cases(index):
            for run in store.runs(key, seeds):
                row = {
                    "recipe": recipe.label,
                    "problem": problem.label,
                    "dim": problem.dim,
                    "seed": run.seed,
                    "fun": run.fun,
                    "error": problem.error_of(run),
                    "nfev": run.nfev,
                    "nit": run.nit,
                    "failure": run.failure,
                    "feasible": run.failure is None and not run.violation,
                    "violation": None if run.failure else run.violation,
                    **settings[recipe.label],
                }
                yield {name: row[name] for name in columns}

"""A study's runs as flat rows, for `runs.csv` and for pandas."""

from collections.abc import Iterator
from typing import Any

from composer.results.records import Outline, ProblemCard
from composer.results.store import Store

Row = dict[str, Any]

_RUN_COLUMNS = ("recipe", "problem", "dim", "seed", "fun", "error", "nfev", "nit", "failure")
_FEASIBILITY = ("feasible", "violation")
# The other names that runs.csv or summary.csv may have.
_TAKEN = """runs failed best median mean deviation worst minimum median_error mean_error
    success_rate targets_reached evaluations rank a12 p p_holm verdict feasible_share speed_ratio
    speed_p_holm speed_verdict quoted"""


def case_columns(label: str, problem: ProblemCard) -> Row:
    """Return the first columns of a row, which name its recipe and problem."""
    return {"recipe": label, "problem": problem.label, "dim": problem.dim}


def setting_columns(outline: Outline) -> dict[str, Row]:
    """Return each recipe's values of all grids' parameters, by the recipe's label.

    A parameter whose name another column has gets the prefix "param_".
    """
    taken = {*_RUN_COLUMNS, *_FEASIBILITY, *_TAKEN.split()}
    names = (name for card in outline.recipes for name in card.settings)
    columns = {name: f"param_{name}" if name in taken else name for name in names}
    return {
        card.label: {column: card.settings.get(name) for name, column in columns.items()}
        for card in outline.recipes
    }


def run_columns(outline: Outline) -> list[str]:
    """Return the headings of runs.csv."""
    feasibility = _FEASIBILITY if outline.has_constraints else ()
    return [*_RUN_COLUMNS, *feasibility, *setting_columns(outline)[outline.labels[0]]]


def run_rows(store: Store, outline: Outline) -> Iterator[Row]:
    """Yield a row for each run. No row holds a time, so repeating a study repeats its rows."""
    columns, settings = run_columns(outline), setting_columns(outline)
    for index, problem in enumerate(outline.problems):
        for recipe, key, seeds in outline.cases(index):
            for run in store.runs(key, seeds):
                row = case_columns(recipe.label, problem) | {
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

"""A study's runs as flat rows, for `runs.csv` and for pandas."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from composer.report.analysis.fronts import runs_on
from composer.results.records import Outline, ProblemCard, StoredFront
from composer.results.store import Store

Row = dict[str, Any]

_NAMING_A_RUN = ("recipe", "problem", "dim", "seed")
_RUN_COLUMNS = (*_NAMING_A_RUN, "fun", "error", "nfev", "nit", "failure")
_FEASIBILITY = ("feasible", "violation")
_OF_FRONTS = ("objectives", "points", "hypervolume", "igd_plus")
# The other names that runs.csv or summary.csv may have.
_TAKEN = """runs failed best median mean deviation worst minimum median_error mean_error
    success_rate targets_reached evaluations rank a12 p p_holm verdict feasible_share speed_ratio
    speed_p_holm speed_verdict quoted"""
_TAKEN_FOR_FRONTS = "hypervolume_mean hypervolume_deviation igd_plus_mean igd_plus_deviation"


def case_columns(label: str, problem: ProblemCard) -> Row:
    """Return the first columns of a row, which name its recipe and problem."""
    return {"recipe": label, "problem": problem.label, "dim": problem.dim}


def setting_columns(outline: Outline) -> dict[str, Row]:
    """Return each recipe's values of all grids' parameters, by the recipe's label.

    A parameter whose name another column has gets the prefix "param_".
    """
    taken = {*_RUN_COLUMNS, *_FEASIBILITY, *_TAKEN.split()}
    if outline.has_fronts:
        taken |= {*_OF_FRONTS, *_TAKEN_FOR_FRONTS.split()}
    names = (name for card in outline.recipes for name in card.settings)
    columns = {name: f"param_{name}" if name in taken else name for name in names}
    return {
        card.label: {column: card.settings.get(name) for name, column in columns.items()}
        for card in outline.recipes
    }


def run_columns(outline: Outline) -> list[str]:
    """Return the headings of runs.csv."""
    feasibility = _FEASIBILITY if outline.has_constraints else ()
    of_fronts = _OF_FRONTS if outline.has_fronts else ()
    return [*_RUN_COLUMNS, *of_fronts, *feasibility, *setting_columns(outline)[outline.labels[0]]]


def run_rows(store: Store, outline: Outline) -> Iterator[Row]:
    """Yield a row for each run. No row holds a time, so repeating a study repeats its rows."""
    columns, settings = run_columns(outline), setting_columns(outline)
    for index, problem in enumerate(outline.problems):
        found = runs_on(store, outline, index, histories=False)
        for recipe, runs in zip(outline.recipes, found.by_recipe, strict=True):
            for run in runs:
                row = case_columns(recipe.label, problem) | {
                    "seed": run.seed,
                    "fun": run.fun,
                    "error": problem.error_of(run),
                    "nfev": run.nfev,
                    "nit": run.nit,
                    "failure": run.failure,
                    "objectives": problem.objectives,
                    "points": len(run.front.fun) if run.front else None,
                    "hypervolume": run.hypervolume,
                    "igd_plus": run.igd_plus,
                    "feasible": run.failure is None and not run.violation,
                    "violation": None if run.failure else run.violation,
                    **settings[recipe.label],
                }
                yield {name: row[name] for name in columns}


def front_columns(outline: Outline) -> list[str]:
    """Return the headings of fronts.csv."""
    return [*_NAMING_A_RUN, *_objective_columns(outline), *_variable_columns(outline).values()]


def _objective_columns(outline: Outline) -> list[str]:
    return [f"f{k + 1}" for k in range(max(problem.objectives for problem in outline.problems))]


def _variable_columns(outline: Outline) -> dict[str, str]:
    """Return each variable's heading. One whose name another column has gets the prefix "x_"."""
    taken = {*_NAMING_A_RUN, *_objective_columns(outline)}
    names = (name for problem in outline.problems for name in problem.variable_names)
    return {name: f"x_{name}" if name in taken else name for name in names}


def front_rows(store: Store, outline: Outline) -> Iterator[Row]:
    """Yield the rows of fronts.csv: one for each point of each run's front."""
    blank: Row = dict.fromkeys(front_columns(outline))
    objectives, columns = _objective_columns(outline), _variable_columns(outline)
    for index, problem in enumerate(outline.problems):
        own = [*objectives[: problem.objectives], *map(columns.__getitem__, problem.variable_names)]
        for recipe, key, seeds in outline.cases(index):
            for run in store.runs(key, seeds):
                start = blank | case_columns(recipe.label, problem) | {"seed": run.seed}
                for point in _points_of(run.front) if run.front else ():
                    row = start | dict(zip(own, point, strict=True))
                    for name, options in problem.options.items():
                        row[columns[name]] = options[int(row[columns[name]])]
                    yield row


def _points_of(front: StoredFront) -> list[list[float]]:
    """Return each point's objectives and variables. A variable that is always whole is an int."""
    is_whole = ((front.x == front.x.round()) & (abs(front.x) < 2**53)).all(axis=0)
    x = front.x.astype(object)
    x[:, is_whole] = front.x[:, is_whole].astype(np.int64)
    return np.hstack([front.fun, x]).tolist()

"""A study's runs as flat rows, for `runs.csv` and for pandas."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from composer.results.store import Store

Row = dict[str, Any]

RUN_COLUMNS = ("recipe", "problem", "dim", "seed", "fun", "error", "nfev", "nit", "failure")


def run_rows(store: Store) -> Iterator[Row]:
    """A row for each run. None holds a time, so repeating a study repeats its rows."""
    outline = store.outline()
    for problem, keys in zip(outline.problems, outline.keys, strict=True):
        for recipe, key in zip(outline.recipes, keys, strict=True):
            for run in store.runs(key, outline.seeds(recipe)):
                minimum = problem.minimum
                yield {
                    "recipe": recipe.label,
                    "problem": problem.label,
                    "dim": problem.dim,
                    "seed": run.seed,
                    "fun": run.fun,
                    "error": None if run.fun is None or minimum is None else run.fun - minimum,
                    "nfev": run.nfev,
                    "nit": run.nit,
                    "failure": run.failure,
                }

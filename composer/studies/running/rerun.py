"""Repeats a stored run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from composer.errors import InputError, warn
from composer.recipes.loading import read_recipe
from composer.results.store import Store
from composer.studies.planning.model import Case
from composer.studies.planning.problem_entries import read_entry
from composer.studies.running.batches import solve

if TYPE_CHECKING:
    from composer.engine.result import Result


def rerun(store: Store, key: str, seed: int) -> Result:
    provenance = store.provenance(key)
    if provenance.problem.get("objective", "") is None:
        raise InputError(
            "This run's objective was a Python object, which a store cannot keep. Call minimize "
            f"with that objective, the row's recipe and budget, and seed={seed}."
        )
    [task] = read_entry(provenance.problem, "the stored problem", [], None, {})
    limits = provenance.max_evaluations, provenance.max_iterations
    result = solve(Case("", read_recipe(provenance.recipe), task, *limits, range(0)), seed)
    for run in store.runs(key, range(seed, seed + 1)):
        if run.failure is None and run.fun != result.fun and not result.interrupted:
            warn(
                f"This run ends at {result.fun!r}, and the stored one at {run.fun!r}. Its "
                "objective, an operator, the release or the processor has changed since, or the "
                "objective is not repeatable."
            )
    return result

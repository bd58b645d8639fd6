"""Repeats a stored run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from composer.errors import InputError
from composer.recipes.loading import read_recipe
from composer.results.records import Provenance
from composer.studies.planning.model import Case
from composer.studies.planning.problem_entries import read_entry
from composer.studies.running.batches import solve

if TYPE_CHECKING:
    from composer.engine.result import Result


def rerun(provenance: Provenance, seed: int) -> Result:
    if provenance.problem.get("objective", "") is None:
        raise InputError(
            "This run's objective was a Python object, which a store cannot keep. Call minimize "
            f"with that objective, the row's recipe and budget, and seed={seed}."
        )
    [task] = read_entry(provenance.problem, "the stored problem", [], None, {})
    limits = provenance.max_evaluations, provenance.max_iterations
    return solve(Case("", read_recipe(provenance.recipe), task, *limits, range(0)), seed)

"""Repeats a stored run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from composer.errors import InputError, warn
from composer.recipes.loading import read_recipe
from composer.results.store import Store
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import Case
from composer.studies.planning.problem_entries import read_entry
from composer.studies.planning.rivals import read_rival
from composer.studies.running.solving import solve

if TYPE_CHECKING:
    from composer.engine.result import Result


def rerun(store: Store, key: str, seed: int) -> Result:
    provenance = store.provenance(key)
    if provenance.problem.get("objective", "") is None:
        raise InputError(
            "This run's objective or a constraint was a Python object, which a store cannot keep. "
            f"Call minimize with that objective, the row's recipe and budget, and seed={seed}."
        )
    [task] = read_entry(provenance.problem, "the stored problem", [], None, {})
    limits = provenance.max_evaluations, provenance.max_iterations
    case = Case("", _stored_recipe(provenance.recipe), task, *limits, range(0))
    result = solve(case, seed).result
    for run in store.runs(key, range(seed, seed + 1)):
        if run.failure is None and run.fun != result.fun and not result.interrupted:
            warn(
                f"This run ends at {result.fun!r}, and the stored one at {run.fun!r}. Its "
                "objective, an operator, the release or the processor has changed since, or the "
                "objective is not repeatable."
            )
    return result


def _stored_recipe(table: dict[str, Any]) -> Any:
    if "optimizer" not in table:
        return read_recipe(table)
    if table["optimizer"] is None:
        raise InputError(
            "This run's optimiser was a Python object, which a store cannot keep. Name it as "
            '"file.py:function" in the study.'
        )
    return read_rival(Fields(table, table, "the stored optimiser"), table["params"], None)

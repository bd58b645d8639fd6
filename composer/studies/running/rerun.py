"""Repeats a stored run from what the store kept."""

import contextlib
from typing import Any

from composer.engine.result import Result
from composer.errors import InputError, warn
from composer.plugins import known_operator, preferring_built_in
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe
from composer.results.records import Provenance, ending_of
from composer.results.store import Store
from composer.studies.planning.fields import Fields
from composer.studies.planning.model import USERS_KEY, Case
from composer.studies.planning.problem_entries import read_entry
from composer.studies.planning.rivals import read_rival
from composer.studies.running.solving import solve


def rerun(store: Store, key: str, seed: int) -> Result:
    """Repeat a case's run, and warn if it does not end where the stored one did."""
    provenance = store.provenance(key)
    if provenance.problem.get("objective", "") is None:
        raise InputError(
            "This run's objective or a constraint was a Python object, which a store cannot keep. "
            f"Call minimize with that objective, the row's recipe and budget, and seed={seed}."
        )
    stored = next(map(ending_of, store.runs(key, range(seed, seed + 1))), None)
    results = []
    for case in stored_cases(provenance):
        result = solve(case, seed).result
        if stored in (None, ending_of(result)) or result.interrupted:
            return result
        results.append(result)
    difference = f"at {results[0].fun!r}, and the stored one at {stored!r}"
    if results[0].front is not None:
        difference = "on another front than the stored one"
    warn(
        f"This run ends {difference}. Its objective, an operator, the release or the processor has "
        "changed since, or the objective is not repeatable."
    )
    return results[0]


def stored_cases(provenance: Provenance) -> list[Case]:
    """Return the case that a store describes, or both if it can be read in two ways."""
    [task] = read_entry(provenance.problem, "the stored problem", [], None, {})
    table: dict[str, Any] = dict(provenance.recipe)
    limits = provenance.max_evaluations, provenance.max_iterations
    if "optimizer" not in table:
        return [Case(recipe, task, *limits) for recipe in _readings(table)]
    if table["optimizer"] is None:
        raise InputError(
            "This run's optimiser was a Python object, which a store cannot keep. Name it as "
            '"file.py:function" in the study.'
        )
    rival = read_rival(Fields(table, table, "the stored optimiser"), table["params"], None)
    return [Case(rival, task, *limits)]


def _readings(table: dict[str, Any]) -> list[Recipe]:
    """Read a stored recipe so that each name means the kind of operator that it meant then.

    Releases 1.0 and 1.1 did not list the user's operators. If such a recipe has a name that is
    both built in and the user's, it is read each way that fits, with the built-in operator first.
    """
    if (names := table.pop(USERS_KEY, None)) is None:
        readings = {}
        for preference in (preferring_built_in, contextlib.nullcontext):
            with contextlib.suppress(InputError), preference():
                recipe = read_recipe(table)
                readings[recipe.operators()] = recipe
        return list(readings.values()) or [read_recipe(table)]  # If none fits, this says why.
    for name in names:
        if (found := known_operator(name)) and found.built_in:
            raise InputError(f'This run\'s "{name}" was your own operator. Import it first.')
    with preferring_built_in(except_for=names):
        return [read_recipe(table)]

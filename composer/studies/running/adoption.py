"""Adopts the runs that an earlier release stored, so that a study need not repeat them.

A case's key hashes the code of its operators and its problem, so a release can change the key and
leave the results as they were. Such runs are copied to the new key if the recipe or rival, the
problem and the budget are the same, and the first and last of them repeat exactly.
"""

import json
from collections.abc import Sequence

import numpy as np

from composer.errors import InputError
from composer.plugins import preferring
from composer.recipes.binding import bind
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe
from composer.recipes.parts import for_kinds
from composer.recipes.steps import walk
from composer.recipes.values import Values
from composer.results.records import Provenance, Run, ending_of
from composer.results.store import ALL_SEEDS, Store
from composer.studies.planning.model import USERS_KEY, Case
from composer.studies.running.batches import run_batch
from composer.version import VERSION


def adopt_earlier_runs(store: Store, cases: Sequence[Case]) -> None:
    """Copy to each case that has no runs those of the same case under an earlier key."""
    if not store.has_runs_by_other_than(VERSION):
        return
    by_setting: dict[str, list[tuple[str, Provenance]]] = {}
    for key in set(store.keys()) - {case.key for case in cases}:
        stored = store.provenance(key)
        by_setting.setdefault(_setting(stored), []).append((key, stored))
    for case in cases:
        if store.finished_seeds(case.key):
            continue
        alike = by_setting.get(_setting(case.provenance), [])
        keys = [key for key, stored in alike if is_same_case(stored, case)]
        copies = [runs for key in keys if (runs := _earlier_runs_that_repeat(store, key, case))]
        # Each upgrade leaves a copy. If two differ, an edit has changed only some runs.
        results = {(run.seed, ending_of(run)) for runs in copies for run in runs}
        if copies and len(results) == len(dict(results)):
            store.add_runs((case.key, run) for run in max(copies, key=len))


def _earlier_runs_that_repeat(store: Store, key: str, case: Case) -> list[Run]:
    """Return a key's runs, if an earlier release made them and the first and last repeat."""
    runs = list(store.runs(key, ALL_SEEDS))
    finished = [run for run in runs if run.failure is None]
    if not finished or any(run.version == VERSION for run in runs):
        return []
    return runs if all(repeats(case, run) for run in {finished[0], finished[-1]}) else []


def repeats(case: Case, run: Run) -> bool:
    """Return whether the case gives this stored run again, to the bit."""
    batch = run_batch(case, [run.seed])
    if batch.interrupted:
        raise KeyboardInterrupt
    [again] = batch.runs
    same = (ending_of(again), again.nfev, again.nit) == (ending_of(run), run.nfev, run.nit)
    return same and np.array_equal(again.x, run.x) and np.array_equal(again.history, run.history)


def _setting(case: Provenance) -> str:
    """Return a case's problem and budget, as text to compare."""
    return json.dumps([case.problem, case.max_evaluations, case.max_iterations], sort_keys=True)


def is_same_case(stored: Provenance, case: Case) -> bool:
    """Return whether a stored case has this one's problem, budget, and recipe or rival.

    Recipes are compared by their steps, since a release may name a value that was a default, or
    add steps for other kinds of problem.
    """
    current = case.provenance
    if _setting(stored) != _setting(current):
        return False
    old_table, new_table = dict(stored.recipe), dict(current.recipe)
    if not isinstance(case.recipe, Recipe):
        return json.dumps(old_table, sort_keys=True) == json.dumps(new_table, sort_keys=True)
    # Releases 1.0 and 1.1 did not list the user's operators, so only their runs can tell.
    names = new_table.pop(USERS_KEY)
    if old_table.pop(USERS_KEY, names) != names:
        return False
    try:
        with preferring(case.recipe.operators()):
            old, new = read_recipe(old_table), read_recipe(new_table)
    except InputError:
        return False
    conditions = [case.task.conditions]
    old, new = for_kinds(old, conditions), for_kinds(new, conditions)
    shared, dim = old.params.keys() & new.params.keys(), case.task.card.dim
    same_params = all(old.params[name] == new.params[name] for name in shared)
    return same_params and _spelled_out(old, dim) == _spelled_out(new, dim)


def _spelled_out(recipe: Recipe, dim: int) -> list[object]:
    """Return a recipe's limits and steps, with the operators' defaults filled in."""
    values = Values(recipe.params, dim)
    steps = [
        (
            (step.kind, step.head, step.equation),
            bind(step, values) if step.kind == "op" and not step.equation else step.settings,
            (step.weight, step.population, step.min_evaluations, step.only_for, step.most),
            (len(step.children), len(step.start or ())),
        )
        for step in walk(recipe.all_steps)
    ]
    limits = recipe.max_iterations, recipe.max_evaluations
    return [limits, recipe.operators(), len(recipe.start), *steps]

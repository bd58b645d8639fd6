"""Carrying on with the runs that an earlier release stored.

A case's key hashes its operators' code, so a release can change the key and leave the results as
they were. Such runs are copied to the new key if the recipe, the problem and the budget are the
same, and the first and last of them repeat exactly.
"""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from composer.errors import InputError
from composer.recipes.binding import bind
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe
from composer.recipes.steps import walk
from composer.recipes.values import Values
from composer.results.records import Provenance, Run
from composer.results.store import ALL_SEEDS, Store
from composer.studies.planning.model import Case
from composer.studies.running.batches import run_batch
from composer.version import VERSION


def adopt_earlier_runs(store: Store, cases: Sequence[Case]) -> None:
    if not store.has_runs_by_other_than(VERSION):
        return
    wanted = {case.key for case in cases}
    others: dict[str, list[tuple[str, Provenance]]] = {}
    for key in set(store.keys()) - wanted:
        stored = store.provenance(key)
        others.setdefault(_setting(stored), []).append((key, stored))
    for case in (case for case in cases if not store.finished_seeds(case.key)):
        alike = others.get(_setting(case.provenance), [])
        keys = [key for key, stored in alike if is_same_case(stored, case)]
        fitting = [runs for key in keys if (runs := _earlier_runs_that_repeat(store, key, case))]
        # Each upgrade leaves a copy. If two differ, an edit has changed only some runs.
        outcomes = {(run.seed, run.fun) for runs in fitting for run in runs}
        if fitting and len(outcomes) == len(dict(outcomes)):
            store.add_runs((case.key, run) for run in max(fitting, key=len))


def _earlier_runs_that_repeat(store: Store, key: str, case: Case) -> list[Run]:
    runs = list(store.runs(key, ALL_SEEDS))
    finished = [run for run in runs if run.failure is None]
    is_earlier = finished and all(run.version != VERSION for run in runs)
    repeat = is_earlier and all(repeats(case, run) for run in {finished[0], finished[-1]})
    return runs if repeat else []


def repeats(case: Case, run: Run) -> bool:
    batch = run_batch(case, [run.seed])
    if batch.interrupted:
        raise KeyboardInterrupt
    [again] = batch.runs
    same = (again.fun, again.nfev, again.nit) == (run.fun, run.nfev, run.nit)
    return same and np.array_equal(again.x, run.x) and np.array_equal(again.history, run.history)


def _setting(case: Provenance) -> str:
    return json.dumps([case.problem, case.max_evaluations, case.max_iterations], sort_keys=True)


def is_same_case(stored: Provenance, case: Case) -> bool:
    """A release may give a name to a value that was a default."""
    if _setting(stored) != _setting(case.provenance):
        return False
    try:
        old, new = read_recipe(stored.recipe), read_recipe(case.provenance.recipe)
    except InputError:
        return False
    shared, dim = old.params.keys() & new.params.keys(), case.task.card.dim
    same_params = all(old.params[name] == new.params[name] for name in shared)
    return same_params and _spelled_out(old, dim) == _spelled_out(new, dim)


def _spelled_out(recipe: Recipe, dim: int) -> list[object]:
    values = Values(recipe.params, dim)
    steps = [
        (
            (step.kind, step.head, step.equation),
            bind(step, values) if step.kind == "op" and not step.equation else step.settings,
            (step.weight, step.population, step.min_evaluations, step.only_for),
            (len(step.children), len(step.start or ())),
        )
        for step in walk(recipe.start + recipe.steps)
    ]
    return [recipe.max_iterations, recipe.max_evaluations, len(recipe.start), *steps]

"""Sends a case to another process, with the user's own code inside it."""

from __future__ import annotations

import functools
import pickle
import secrets
import sys
from collections.abc import Sequence
from typing import Any

import attrs

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.solving.evaluators.packing import pack_objective
from composer.solving.evaluators.worker import unpack_objective
from composer.studies.planning.model import Case
from composer.studies.planning.rivals import Rival
from composer.studies.running.batches import Batch, run_batch
from composer.studies.running.late_imports import Source, offer_modules, sources_of
from composer.version import VERSION
from operators.introspection import pickling
from operators.introspection.identity import Identity


@attrs.frozen
class Parcel:
    """A case whose recipe and problem are pickled apart, so a worker unpacks each only once."""

    version: str
    study: str
    """Differs for each study, so that a worker keeps nothing from the one before."""
    modules: dict[str, Source]
    """Those that the objective imports as it runs, in case they cannot go by value."""
    recipe: bytes
    is_rival: bool
    task: bytes
    max_evaluations: int | None
    max_iterations: int | None
    explain: bool | None


class Packer:
    """Pickles each recipe and problem of a study once, and refuses at once what cannot be sent."""

    def __init__(self, cases: Sequence[Case]) -> None:
        recipes = {id(case.recipe): case.recipe for case in cases}
        tasks = {id(case.task): case.task for case in cases}
        self._study = secrets.token_hex(8)
        self._packed = {at: _pack_recipe(each) for at, each in recipes.items()}
        self._modules = {at: sources_of(task.identity.imports) for at, task in tasks.items()}
        for at, rival in recipes.items():
            if isinstance(rival, Rival):
                self._modules[at] = sources_of(rival.identity.imports)
        for at, task in tasks.items():
            imports, name = task.identity.imports, f'"{task.card.label}"'
            bare = attrs.evolve(task, identity=Identity(task.fingerprint))
            self._packed[at] = pack_objective(bare, task.objective, imports, name)

    def pack(self, case: Case) -> Parcel:
        recipe, task = self._packed[id(case.recipe)], self._packed[id(case.task)]
        limits = case.max_evaluations, case.max_iterations
        modules = self._modules[id(case.task)] | self._modules.get(id(case.recipe), {})
        is_rival = isinstance(case.recipe, Rival)
        return Parcel(VERSION, self._study, modules, recipe, is_rival, task, *limits, case.explain)


def run_parcel(parcel: Parcel, seeds: Sequence[int]) -> Batch:
    if parcel.version != VERSION:
        raise InputError(
            f"A worker has metacomposer {VERSION}, and this machine "
            f"{parcel.version}. Install the same version on both."
        )
    offer_modules(parcel.modules, parcel.study)
    try:
        task, modules = _unpack_task(parcel.task, parcel.study)
        recipe = _unpack_recipe(parcel.recipe, parcel.is_rival, parcel.study)
    except ImportError as error:
        raise InputError(
            f"A worker cannot load the study's code ({error}). Install that package on the workers."
        ) from error
    sys.modules.update(modules)
    limits = parcel.max_evaluations, parcel.max_iterations
    case = Case("", recipe, task, *limits, range(0), explain=parcel.explain)
    return run_batch(case, seeds)


def _pack_recipe(recipe: Recipe | Rival) -> bytes:
    if isinstance(recipe, Rival):
        return pack_objective(attrs.evolve(recipe), recipe.function, (), f'"{recipe.name}"')
    try:
        return pickling.dumps_with(recipe, [])
    except pickling.FAILURES as error:
        raise InputError(
            f'"{recipe.name}" cannot be sent to other processes ({error}). Run the study with one '
            "worker, or create that object inside the function."
        ) from error


_unpack_task = functools.lru_cache(maxsize=256)(unpack_objective)


@functools.lru_cache(maxsize=256)
def _unpack_recipe(packed: bytes, is_rival: bool, study: str) -> Any:
    return unpack_objective(packed, study)[0] if is_rival else pickle.loads(packed)

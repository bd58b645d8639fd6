"""Sends a case to another process, with the user's own code inside it."""

import functools
import pickle
import secrets
import sys
from collections.abc import Sequence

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
class PackedCase:
    """A case whose recipe and problem are pickled apart, so a worker unpacks each only once.

    A pickled recipe holds its operators, so the worker looks none of them up by name.
    """

    version: str
    study: str
    """A token that differs for each study, so that a worker keeps nothing from the one before."""
    modules: dict[str, Source]
    """The modules that the user's code imports as it runs, in case they cannot go by value."""
    recipe: bytes
    is_rival: bool
    task: bytes
    limits: tuple[int | None, int | None]
    explain: bool | None


class Packer:
    """Pickles each recipe and problem of a study once, and refuses at once what cannot be sent."""

    def __init__(self, cases: Sequence[Case]) -> None:
        # Recipes that compare equal may differ in name, so objects are keyed by identity.
        recipes = {id(case.recipe): case.recipe for case in cases}
        tasks = {id(case.task): case.task for case in cases}
        self._study = secrets.token_hex(8)
        self._packed = {key: _pack_recipe(each) for key, each in recipes.items()}
        self._modules = {key: sources_of(task.identity.imports) for key, task in tasks.items()}
        for key, rival in recipes.items():
            if isinstance(rival, Rival):
                self._modules[key] = sources_of(rival.identity.imports)
        for key, task in tasks.items():
            imports, name = task.identity.imports, f'"{task.card.label}"'
            bare = attrs.evolve(task, identity=Identity(task.fingerprint))
            self._packed[key] = pack_objective(bare, task.objective, imports, name)

    def pack(self, case: Case) -> PackedCase:
        recipe, task = self._packed[id(case.recipe)], self._packed[id(case.task)]
        limits = case.max_evaluations, case.max_iterations
        modules = self._modules[id(case.task)] | self._modules.get(id(case.recipe), {})
        rival = isinstance(case.recipe, Rival)
        return PackedCase(VERSION, self._study, modules, recipe, rival, task, limits, case.explain)


def run_packed(packed: PackedCase, seeds: Sequence[int]) -> Batch:
    """Unpack a case in a worker, and run a batch of it."""
    if packed.version != VERSION:
        raise InputError(
            f"A worker has metacomposer {VERSION}, and this machine "
            f"{packed.version}. Install the same version on both."
        )
    offer_modules(packed.modules, packed.study)
    try:
        task, modules = _unpack_task(packed.task, packed.study)
        recipe = _unpack_recipe(packed.recipe, packed.is_rival, packed.study)
    except ImportError as error:
        raise InputError(
            f"A worker cannot load the study's code ({error}). Install that package on the workers."
        ) from error
    sys.modules.update(modules)
    return run_batch(Case(recipe, task, *packed.limits, explain=packed.explain), seeds)


def _pack_recipe(recipe: Recipe | Rival) -> bytes:
    if isinstance(recipe, Rival):
        # The copy leaves out the cached identity, which a worker does not need.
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
def _unpack_recipe(packed: bytes, is_rival: bool, study: str) -> Recipe | Rival:
    return unpack_objective(packed, study)[0] if is_rival else pickle.loads(packed)

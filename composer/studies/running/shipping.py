"""Sends a case to another process, with the user's own code inside it."""

from __future__ import annotations

import functools
import inspect
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import cloudpickle

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.studies.planning.model import Case, Task
from composer.studies.running.batches import Batch, run_batch
from composer.version import VERSION

OWN_PACKAGES = ("composer", "operators", "recipes")


@attrs.frozen
class Parcel:
    """A case whose recipe and problem are pickled apart, so a worker unpacks each only once."""

    version: str
    recipe: bytes
    task: bytes
    max_evaluations: int | None
    max_iterations: int | None


class Packer:
    """Pickles each recipe and problem of a study once, and refuses at once what cannot be sent."""

    def __init__(self, cases: Sequence[Case]) -> None:
        recipes = {id(case.recipe): case.recipe for case in cases}
        tasks = {id(case.task): case.task for case in cases}
        code = [task.objective for task in tasks.values() if not task.compiled]
        code += [operator.function for each in recipes.values() for operator in _plugged_in(each)]
        with _pickled_by_value(_modules_beside(code)):
            self._packed = {
                # Unpickling an operator registers it, so the operators go ahead of their recipe.
                **{at: _pack((_plugged_in(each), each), each.name) for at, each in recipes.items()},
                **{at: _pack(task, task.card.label) for at, task in tasks.items()},
            }

    def pack(self, case: Case) -> Parcel:
        recipe, task = self._packed[id(case.recipe)], self._packed[id(case.task)]
        return Parcel(VERSION, recipe, task, case.max_evaluations, case.max_iterations)


def run_parcel(parcel: Parcel, seeds: Sequence[int]) -> Batch:
    if parcel.version != VERSION:
        raise InputError(
            f"A worker has metacomposer {VERSION}, and this machine "
            f"{parcel.version}. Install the same version on both."
        )
    task: Task = _unpack(parcel.task)
    _, recipe = _unpack(parcel.recipe)
    case = Case("", recipe, task, parcel.max_evaluations, parcel.max_iterations, range(0))
    return run_batch(case, seeds)


def _plugged_in(recipe: Recipe) -> list[Any]:
    return [operator for operator in recipe.operators() if not operator.built_in]


def _pack(content: object, name: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content))
    except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f'"{name}" cannot be sent to other processes ({error}). Run the study with one '
            "worker, or create that object inside the function."
        ) from error


@functools.lru_cache(maxsize=256)
def _unpack(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except ImportError as error:
        raise InputError(
            f"A worker cannot load the study's code ({error}). Install that package on the workers."
        ) from error


def _modules_beside(code: Iterable[Any]) -> list[ModuleType]:
    """The loaded modules in or under the folders of the user's code. Workers may not have them."""
    installed = [
        Path(folder).resolve()
        for folder in (
            sysconfig.get_path("stdlib"),
            site.getusersitepackages(),
            *site.getsitepackages(),
        )
    ]
    folders = set(map(_folder_of, code))
    if not folders:
        return []
    beside = []
    for name, module in list(sys.modules.items()):
        file = inspect.getattr_static(module, "__file__", None)
        if not isinstance(file, str) or not file.endswith(".py") or module.__name__ != name:
            continue
        parents = set(Path(file).resolve().parents)
        if parents & folders and not parents & set(installed):
            beside.append(module)
    return [module for module in beside if module.__name__.split(".")[0] not in OWN_PACKAGES]


def _folder_of(function: Any) -> Path:
    while isinstance(function, functools.partial):
        function = function.func
    module = sys.modules.get(getattr(function, "__module__", ""))
    code = getattr(inspect.unwrap(function), "__code__", None)
    # Code typed into a notebook has no file, and imports its helpers from the working folder.
    file = getattr(module, "__file__", None) or getattr(code, "co_filename", None)
    return Path(file).resolve().parent if file and Path(file).is_file() else Path.cwd().resolve()


@contextmanager
def _pickled_by_value(modules: list[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)

"""Metaheuristics assembled from small compiled operators by recipe files.

Only the names exported here are public. Each is imported on first use, so that the command line
starts without Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from composer.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from composer.contract.checking import check
    from composer.engine.discrete_variables import Bits, Permutation, Subset
    from composer.engine.front import Front
    from composer.engine.result import Result, Snapshot
    from composer.errors import InputError, RecipeWarning
    from composer.problems.catalogue import problem, suite
    from composer.problems.model import Problem
    from composer.recipes.loading import list_recipes, load_recipe
    from composer.recipes.model import Recipe
    from composer.solving.inputs.constraint_forms import Returned
    from composer.solving.inputs.kinds import Array, Choice, Integer, Log, OneOf, Ordered, Steps
    from composer.solving.minimize import minimize
    from composer.solving.optimizer import Optimizer
    from composer.studies.api import ablate, audit, load_results, study
    from composer.studies.bias import Audit, ShiftComparison, StructuralBias
    from composer.studies.result import StudyResult
    from operators.core.parameters import (
        Column,
        Memory,
        NonNegative,
        PerMember,
        PerTrial,
        Probability,
        Range,
        TrialColumn,
    )
    from operators.core.state import State
    from operators.declaring.declaration import Operator, operator

__all__ = [
    "Array",
    "Audit",
    "Bits",
    "Choice",
    "Column",
    "Front",
    "InputError",
    "Integer",
    "Log",
    "Memory",
    "NonNegative",
    "OneOf",
    "Operator",
    "Optimizer",
    "Ordered",
    "PerMember",
    "PerTrial",
    "Permutation",
    "Probability",
    "Problem",
    "Range",
    "Recipe",
    "RecipeWarning",
    "Result",
    "Returned",
    "ShiftComparison",
    "Snapshot",
    "State",
    "Steps",
    "StructuralBias",
    "StudyResult",
    "Subset",
    "TrialColumn",
    "ablate",
    "audit",
    "check",
    "list_recipes",
    "load_recipe",
    "load_results",
    "minimize",
    "operator",
    "problem",
    "study",
    "suite",
]

_HOMES = {
    "composer.contract.checking": "check",
    "composer.solving.minimize": "minimize",
    "composer.solving.optimizer": "Optimizer",
    "composer.solving.inputs.constraint_forms": "Returned",
    "composer.solving.inputs.kinds": "Array Choice Integer Log OneOf Ordered Steps",
    "composer.engine.discrete_variables": "Bits Permutation Subset",
    "composer.engine.front": "Front",
    "composer.engine.result": "Result Snapshot",
    "composer.errors": "InputError RecipeWarning",
    "composer.problems.catalogue": "problem suite",
    "composer.problems.model": "Problem",
    "composer.recipes.loading": "list_recipes load_recipe",
    "composer.recipes.model": "Recipe",
    "composer.studies.api": "ablate audit load_results study",
    "composer.studies.bias": "Audit ShiftComparison StructuralBias",
    "composer.studies.result": "StudyResult",
    "operators.declaring.declaration": "Operator operator",
    "operators.core.parameters": (
        "Column Memory NonNegative PerMember PerTrial Probability Range TrialColumn"
    ),
    "operators.core.state": "State",
}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                import_module("composer.installation").refuse_hidden_packages()
                globals()[name] = getattr(import_module(home), name)
                return globals()[name]
        raise AttributeError(f"module 'composer' has no attribute '{name}'")

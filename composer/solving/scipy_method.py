"""A recipe as the `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from composer.engine.result import Snapshot
from composer.errors import InputError, shown, suggest
from composer.recipes.model import Recipe
from composer.solving.inputs.kind_tables import has_kinds
from composer.solving.inputs.variables import read_variables
from composer.solving.minimize import minimize

_SCIPY_NAMES = {"maxiter": "max_iterations", "maxfev": "max_evaluations", "rng": "seed"}
# SciPy always passes the first three. No recipe has a use for any of them.
_UNUSED = ("jac", "hess", "hessp", "disp")
_OWN = [name for name in inspect.signature(minimize).parameters if name not in ("fun", "recipe")]
_HALTED = {"success": False, "status": 99, "message": "`callback` raised `StopIteration`."}


def scipy_method(recipe: Recipe, fun: Any, x0: Any, args: Any, options: dict[str, Any]) -> Any:
    """Run `minimize` with the arguments that SciPy passes, and return an `OptimizeResult`."""
    given = _read_options(options)
    space, naming = read_variables(given.get("bounds"), None, np.size(x0), 0)
    if naming:
        raise InputError("bounds are a dict, and SciPy's points are arrays. Give them as a list.")
    # SciPy lets one pair serve every variable.
    if space.dim == 1 < np.size(x0) and not space.blocks:
        pair = given["bounds"] if has_kinds(given["bounds"]) else [(space.low[0], space.high[0])]
        given["bounds"] = list(pair) * np.size(x0)
    if space.dim in (1, np.size(x0)) and not space.blocks:
        x0 = np.clip(x0, space.low, space.high)  # As SciPy's own methods do.
    callback = _ScipyCallback(given["callback"]) if "callback" in given else None
    given["callback"] = callback
    result = minimize(fun, recipe=recipe, x0=x0, args=args, **given)
    if result.interrupted:
        raise KeyboardInterrupt  # A caller such as `basinhopping` would go on to its next search.
    fields = dict(result.items())
    fields |= {"population": result.population, "population_energies": result.population_energies}
    return OptimizeResult(fields | (_HALTED if callback and callback.halted else {}))


def _read_options(options: dict[str, Any]) -> dict[str, Any]:
    """Convert SciPy's options to arguments of `minimize`.

    An unknown option only warns, since SciPy's global methods pass on some that were meant for
    others.
    """
    given: dict[str, Any] = {}
    for key, value in options.items():
        name = _SCIPY_NAMES.get(key.lower(), key.lower())
        if name not in (*_OWN, *_UNUSED):
            _warn(f"Unknown solver options: {key}. {suggest(key, (*_OWN, *_SCIPY_NAMES))}")
        elif name in given and value is not None and given[name] != value:
            raise InputError(f'options: "{key}" gives {name} a second value. Keep one.')
        elif name in _OWN and value is not None:
            given[name] = value
    return given


def _warn(message: str) -> None:
    warnings.warn(message, OptimizeWarning, stacklevel=6)


class _ScipyCallback:
    """A user's callback, called as SciPy would call it.

    SciPy passes a result to `callback(intermediate_result)`, and the point to any other. It ignores
    what they return.
    """

    def __init__(self, callback: Callable[..., Any]) -> None:
        if not callable(callback):
            raise InputError(f"callback is {shown(callback)}. Pass a function.")
        self.callback, self.halted = callback, False
        try:
            names = list(inspect.signature(callback).parameters)
        except ValueError:
            names = []
        self.takes_result = names == ["intermediate_result"]

    def __call__(self, now: Snapshot) -> bool:
        try:
            if self.takes_result:
                self.callback(intermediate_result=OptimizeResult(attrs.asdict(now, recurse=False)))
            else:
                self.callback(now.x)
        except StopIteration:
            self.halted = True
        return self.halted

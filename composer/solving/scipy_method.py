"""A recipe as the `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from composer.documents import known_keys
from composer.engine.result import Snapshot
from composer.engine.space import read_space
from composer.recipes.model import Recipe
from composer.solving.minimize import minimize

_SCIPY_NAMES = {"maxiter": "max_iterations", "maxfev": "max_evaluations", "rng": "seed"}
# SciPy always passes the first three. No recipe has a use for any of them.
_UNUSED = ("jac", "hess", "hessp", "tol", "disp")
_OWN = [name for name in inspect.signature(minimize).parameters if name not in ("fun", "recipe")]


def scipy_method(recipe: Recipe, fun: Any, x0: Any, args: Any, options: dict[str, Any]) -> Any:
    options = known_keys(options, (*_OWN, *_SCIPY_NAMES, *_UNUSED), "options", "option")
    if options.get("tol") is not None:
        message = "a recipe has no tol; give target or stall in options instead"
        warnings.warn(message, OptimizeWarning, stacklevel=4)
    given = {_SCIPY_NAMES.get(k, k): v for k, v in options.items() if k not in _UNUSED}
    space = read_space(given.get("bounds"), dim=np.size(x0))
    if np.size(x0) == space.dim:
        x0 = np.clip(x0, space.low, space.high)  # As SciPy's own methods do.
    if callback := given.get("callback"):
        given["callback"] = _in_scipy_style(callback)
    result = minimize(fun, recipe=recipe, x0=x0, args=args, **given)
    return OptimizeResult(attrs.asdict(result))


def _in_scipy_style(callback: Callable[..., Any]) -> Callable[[Snapshot], Any]:
    """SciPy passes a result to `callback(intermediate_result)`, and the point to any other."""
    try:
        names = list(inspect.signature(callback).parameters)
    except ValueError:
        names = []
    if names == ["intermediate_result"]:
        return lambda now: callback(intermediate_result=OptimizeResult(attrs.asdict(now)))
    return lambda now: callback(now.x)

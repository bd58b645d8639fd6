"""The errors and warnings that a user can fix, and help in wording them."""

import difflib
import functools
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_OUR_MODULES = ("composer.", "contextlib")
# What other libraries call our keywords.
_SYNONYMS = {
    **dict.fromkeys(("maxfev", "maxfun", "maxfevals", "budget"), "max_evaluations"),
    **dict.fromkeys(("rng", "random_state"), "seed"),
    **dict.fromkeys(("method", "algorithm", "strategy"), "recipe"),
    **dict.fromkeys(("options", "popsize", "population"), "params"),
    "maxiter": "max_iterations",
    "n_jobs": "workers",
    **dict.fromkeys(("ctol", "catol", "tolerance"), "equality_tolerance"),
    "func": "fun",
    **dict.fromkeys(("ftol", "atol", "rtol"), "tol"),
    **dict.fromkeys(("disp", "verbose"), "progress"),
}


class InputError(ValueError):
    """An error in something given to metacomposer, such as a recipe, bounds or a file.

    Args:
        *args: The message, which says where the error is, what is wrong and what to do.

    Example:
        >>> import composer
        >>> try:
        ...     composer.load_recipe("lshad")
        ... except composer.InputError as error:
        ...     print(error)
        no recipe "lshad". Did you mean "lshade"?
    """


class RecipeWarning(UserWarning):
    """A warning that a recipe runs, but that a part of it does nothing.

    Args:
        *args: The message, which says which part it is, why it does nothing and what to do.

    Example:
        >>> import composer
        >>> import warnings
        >>> idle = {"extends": "de", "replace": {"mutation": {"op": "copy_members"}}}
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", composer.RecipeWarning)
        ...     recipe = composer.load_recipe(idle)
        >>> "cross_binomial does nothing here" in str(caught[0].message)
        True
    """


class Notice(UserWarning):
    """A warning that a user needs in order to trust the work, or to see why it waits."""


class ShapeError(InputError):
    """An error for a user's function that returned the wrong number of values. It ends any run."""


class CallTimeoutError(TimeoutError):
    """The failure of a call that has passed `timeout`. It never ends a run."""


class KeywordError(InputError, TypeError):
    """An error for an unknown keyword. It is also a `TypeError`, as Python's own is."""


def warn(message: str, category: type[Warning] = Notice) -> None:
    """Issue a warning that points to the user's line that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OUR_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Return each name as it is spelled, keyed by the name in lower case."""
    return {name.lower(): name for name in names}


def suggest(name: object, options: Iterable[str], otherwise: str = "") -> str:
    """Return a sentence that offers the nearest option, else `otherwise`, else all the options."""
    spelled = spellings(options)
    if close := difflib.get_close_matches(str(name).lower()[:200], spelled, n=1, cutoff=0.6):
        return f'Did you mean "{spelled[close[0]]}"?'
    if not spelled:
        return otherwise or "There are none here, so remove it."
    return otherwise or f"Choose from: {', '.join(sorted(spelled.values(), key=str.lower))}."


def suggesting_keywords(function: F) -> F:
    """Wrap a public function so that its error for an unknown keyword suggests the nearest one."""
    code = function.__code__
    names = frozenset(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]) - {"self"}
    title = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        if not names.issuperset(keywords):
            unknown = next(name for name in keywords if name not in names)
            meant = _SYNONYMS.get(unknown)
            hint = suggest(meant if meant in names else unknown, names)
            raise KeywordError(f'{title} has no keyword "{unknown}". {hint}')
        return function(*arguments, **keywords)

    return cast(F, checked)


def shown(value: object) -> str:
    """Return a value as its author would have written it, cut to 60 characters."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    if isinstance(value, bool):
        text = text.lower()
    return text if len(text) <= 60 else f"{text[:57]}..."

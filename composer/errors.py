"""Errors that are the user's to mend, and help in wording them."""

import difflib
import functools
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_NOT_THE_USERS = ("composer.", "contextlib")
# What other libraries call our keywords.
_ELSEWHERE = {
    **dict.fromkeys(("maxfev", "maxfun", "maxfevals", "budget"), "max_evaluations"),
    **dict.fromkeys(("rng", "random_state"), "seed"),
    **dict.fromkeys(("method", "algorithm", "strategy"), "recipe"),
    **dict.fromkeys(("options", "popsize", "population"), "params"),
    "maxiter": "max_iterations",
    "timeout": "max_time",
    "n_jobs": "workers",
    **dict.fromkeys(("ctol", "catol", "tolerance"), "equality_tolerance"),
    "func": "fun",
}


class InputError(ValueError):
    """Something given to metacomposer cannot work. The message says where, why and what to do."""


class RecipeWarning(UserWarning):
    """A recipe runs, but a part of it does nothing. The message says where, why and what to do."""


class Notice(UserWarning):
    """The work goes on, but the user must know this to trust it or to see why it waits."""


class ShapeError(InputError):
    """A function of the user's gave the wrong number of values. No run goes on after that."""


class KeywordError(InputError, TypeError):
    """Python's own error for an unknown keyword is a TypeError."""


def warn(message: str, category: type[Warning] = Notice) -> None:
    """Give a warning at the line of the user's that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def suggest(name: object, options: Iterable[str]) -> str:
    spelled = {option.lower(): option for option in options}
    if close := difflib.get_close_matches(str(name).lower()[:200], spelled, n=1, cutoff=0.6):
        return f'Did you mean "{spelled[close[0]]}"?'
    if not spelled:
        return "There are none here, so remove it."
    return f"Choose from: {', '.join(sorted(spelled.values(), key=str.lower))}."


def naming_keywords(function: F) -> F:
    """Let a public function answer an unknown keyword with the nearest one that it has."""
    code = function.__code__
    names = frozenset(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]) - {"self"}
    title = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        if not names.issuperset(keywords):
            unknown = next(name for name in keywords if name not in names)
            meant = _ELSEWHERE.get(unknown)
            hint = suggest(meant if meant in names else unknown, names)
            raise KeywordError(f'{title} has no keyword "{unknown}". {hint}')
        return function(*arguments, **keywords)

    return cast(F, checked)


def shown(value: object) -> str:
    """A value as its author would recognise it, and never a screenful."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 60 else f"{text[:57]}..."

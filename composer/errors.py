"""Errors that are the user's to mend, and help in wording them."""

import difflib
import importlib.util
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """Something given to metacomposer cannot work. The message says where, why and what to do."""


class RecipeWarning(UserWarning):
    """A recipe runs, but a part of it does nothing. The message says where, why and what to do."""


def warn(message: str) -> None:
    """Give a `RecipeWarning` at the line of the user's that led to it."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("composer."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RecipeWarning, stacklevel=level)


def suggest(name: object, options: Iterable[str]) -> str:
    spelled = {option.lower(): option for option in options}
    if close := difflib.get_close_matches(str(name).lower()[:200], spelled, n=1, cutoff=0.6):
        return f'Did you mean "{spelled[close[0]]}"?'
    if not spelled:
        return "There are none here, so remove it."
    return f"Choose from: {', '.join(sorted(spelled.values(), key=str.lower))}."


def shown(value: object) -> str:
    """A value as its author would recognise it, and never a screenful."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 60 else f"{text[:57]}..."


def refuse_hidden_packages() -> None:
    """Python would import a user's own operators.py in place of our package of that name."""
    ours = Path(__file__).resolve().parent.parent / "operators"
    spec = importlib.util.find_spec("operators")
    if spec and spec.origin and Path(spec.origin).resolve().parent != ours:
        raise ImportError(
            f'{spec.origin} hides metacomposer\'s own "operators" package. '
            "Rename it, to my_operators.py for instance.",
            name="operators",
        )

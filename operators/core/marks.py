"""Marks for the plain Python functions that compiled code may call.

The compiler follows the marks, so what is marked need not import it.
"""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

from operators import is_ours

F = TypeVar("F", bound=Callable[..., Any])
Mark = Literal["helper", "exact", "settled", "method", "apart"]
Follower = Callable[[Callable[..., Any], Mark], None]

ROW = "row"

_marked: list[tuple[Callable[..., Any], Mark]] = []
_followers: list[Follower] = []


def follow(follower: Follower) -> None:
    """Call `follower` for every function that has been marked, or will be."""
    _followers.append(follower)
    for function, mark in _marked:
        follower(function, mark)


def _mark(function: F, mark: Mark) -> F:
    _marked.append((function, mark))
    for follower in _followers:
        follower(function, mark)
    return function


def helper(function: F) -> F:
    """Let compiled code call `function`. It stays a plain function in Python."""
    return _mark(function, "helper")


def exact(function: F) -> F:
    """Mark a helper whose arithmetic keeps the order in which it is written."""
    return _mark(function, "exact")


def settled(function: F) -> F:
    """Mark a helper that is optimised on its own, by Numba's usual steps, before it is inlined.

    That is slow, but the order of its arithmetic, and so its last digits, stay as they have been.
    """
    return _mark(function, "settled")


def method(function: F) -> F:
    """Let compiled code call this method of the state."""
    return _mark(function, "method")


def apart(function: F) -> F:
    """Mark a long function of the state alone, which is compiled once and called by its address."""
    return _mark(function, "apart")


def inlinable(function: F) -> F:
    """Mark a short step whose code a compiled program may take in, and optimise anew.

    That must not change a bit of its results. So it may hold no product or sum that a compiler
    could fuse or reorder: use `multiply_add`, or an `exact` helper with no product in a sum.
    """
    function.is_inlinable = True  # type: ignore[attr-defined]
    return function


def is_built_in(function: Callable[..., Any]) -> bool:
    return is_ours(function.__module__)

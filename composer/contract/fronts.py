"""The guarantees of a run with several objectives, tested against its evaluated points."""

from collections.abc import Callable

import numpy as np

from composer.engine.result import Result
from operators.core.state import Reals


def broken_by_front(
    result: Result, feasible: Reals, objectives: Callable[[Reals], Reals], signs: Reals, size: int
) -> str:
    """Return the guarantee that a result breaks, or an empty text.

    `feasible` holds all the feasible points that were evaluated, and `size` is `front_size`.
    """
    front, evaluated = result.front, objectives(feasible) * signs
    evaluated = evaluated[np.isfinite(evaluated).all(axis=1)]
    if result.success != bool(len(evaluated)) or result.success != bool(len(front)):
        counts = f"{len(evaluated)} finite results and {len(front)} in the front"
        return f"success is {result.success}, with {counts}."
    if not len(front):
        return ""
    own = front.fun * signs
    is_known = set(map(bytes, front.x)) <= set(map(bytes, feasible))
    if not is_known or not np.array_equal(front.fun, objectives(front.x)):
        return "the front holds a point that was not evaluated so, or is not feasible."
    if len(front) > size or (own[:, None] <= own).all(axis=2).sum() > len(own):
        return "the front is too large, or one of its points dominates another."
    if size >= len(signs) and not np.array_equal(own.min(axis=0), evaluated.min(axis=0)):
        return "the front lacks the best value of an objective."
    if not ((front.x == result.x).all(axis=1) & (front.fun == result.fun).all(axis=1)).any():
        return "the result is not a point of the front."
    return ""

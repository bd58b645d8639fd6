"""Converting other libraries' numbers to a form that NumPy reads as they were meant."""

import math
from typing import Any

import numpy as np

_PLAIN = {float, int, np.float64, np.ndarray}


def unwrapped(value: Any) -> Any:
    """Convert a tensor or a Series to a list, and a masked or missing element to NaN."""
    if type(value) in _PLAIN or isinstance(value, np.generic):
        return value
    if isinstance(value, list | tuple):
        return value if _PLAIN.issuperset(map(type, value)) else list(map(unwrapped, value))
    if isinstance(value, np.ndarray):
        mask = getattr(value, "mask", False)
        return np.where(mask, math.nan, np.asarray(value)) if np.any(mask) else np.asarray(value)
    if type(value).__name__ == "NAType":  # pandas.NA
        return math.nan
    # NumPy cannot read a tensor that has a gradient, or that lies on another device.
    return unwrapped(value.tolist()) if hasattr(value, "tolist") else value


class TimedAnswer:
    """An objective's answer, with the seconds that its call took."""

    def __init__(self, answer: Any, duration: float) -> None:
        self.answer, self.duration = answer, duration


def detached(value: Any) -> Any:
    """Copy a function's answer, since the function may write its next one to the same buffer."""
    if isinstance(value, float):
        return value
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, list | tuple):
        items = [item if isinstance(item, float) else detached(item) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if isinstance(value, dict):  # Extra outputs.
        return {name: detached(item) for name, item in value.items()}
    # A Series keeps its index, which may show that it has been sorted.
    return value.copy() if hasattr(value, "sort_index") else unwrapped(value)

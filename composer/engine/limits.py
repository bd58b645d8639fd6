"""Reading a run's limits and its seed."""

import math
import numbers
import secrets
from typing import Any

import attrs
import numpy as np

from composer.errors import InputError, shown


def read_integer(value: Any, name: str, least: int) -> int:
    """Read an integer of at least `least`. 1e6 is accepted, since budgets are written so."""
    if type(value) is int and value >= least:
        return value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value < math.inf or value != int(value):
        raise InputError(f"{name} is {shown(value)}. Give a whole number, {least} or more.")
    return int(value)


def read_seed(seed: Any) -> int:
    """Return the seed as an integer, which is drawn if `seed` is None or a NumPy generator.

    A drawn seed is small enough for JSON, SQLite and spreadsheets to keep exactly.
    """
    if type(seed) is int:
        return read_integer(seed, "seed", 0)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**48, dtype=np.int64))
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**48))
    return secrets.randbits(48) if seed is None else read_integer(seed, "seed", 0)


def _count(name: str, least: int) -> Any:
    """An attrs field for an optional integer."""
    read = attrs.converters.optional(lambda value: read_integer(value, name, least))
    return attrs.field(default=None, converter=read)


def _seconds(value: Any) -> float | None:
    if value is not None and not (isinstance(value, numbers.Real) and float(value) > 0):
        raise InputError(f"max_time is {shown(value)}. Give a number of seconds above 0.")
    return None if value is None or value == math.inf else float(value)


def _target(value: Any) -> float | None:
    if value is not None and not (isinstance(value, numbers.Real) and not math.isnan(value)):
        raise InputError(f"target is {shown(value)}. Give the value that is good enough.")
    return None if value is None else float(value)


def _tol(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real) and 0 <= float(value) < math.inf
    ):
        raise InputError(f"tol is {shown(value)}. Give a number, 0 or more, such as 1e-8.")
    return float(value)


@attrs.frozen
class Limits:
    """The user's criteria for stopping a run. None is no limit."""

    max_evaluations: int | None = _count("max_evaluations", 1)
    max_iterations: int | None = _count("max_iterations", 0)
    max_time: float | None = attrs.field(default=None, converter=_seconds)
    target: float | None = attrs.field(default=None, converter=_target)
    stall: int | None = _count("stall", 1)
    tol: float | None = attrs.field(default=None, converter=_tol)

    @property
    def budgets(self) -> tuple[int | None, int | None, float | None]:
        return self.max_evaluations, self.max_iterations, self.max_time

    @property
    def has_budget(self) -> bool:
        """Whether a limit replaces the recipe's own. A target or a stall may never be reached."""
        return self.budgets != (None, None, None)

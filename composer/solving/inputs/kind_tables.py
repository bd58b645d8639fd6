"""Checking bounds that have kinds, and converting them from and to the tables of a study file."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from composer.documents import known_keys
from composer.engine.conversion import unwrapped
from composer.engine.discrete_variables import Bits, Discrete, Permutation, Subset, as_block
from composer.engine.space import are_booleans
from composer.errors import InputError, shown, warn
from composer.solving.inputs.kinds import (
    Array,
    Choice,
    Integer,
    Log,
    OneOf,
    Ordered,
    Steps,
    are_finite,
)

_DISCRETE = {"bits": Bits, "subset": Subset, "permutation": Permutation}
_KINDS = {"log": Log, "integer": Integer, "choice": Choice, "steps": Steps, "ordered": Ordered}
_KINDS |= {"array": Array, **_DISCRETE}
# What a table lists for the kinds that take several arguments, other than a pair of bounds.
_ARGUMENTS = {
    "subset": (2, "[n, k], as in [40, 6]"),
    "steps": (3, "[low, high, step], as in [0, 5, 0.25]"),
    "array": (3, "[shape, low, high], as in [[3, 4], -1, 1]"),
}
_ALONE = Discrete | Array | OneOf
_ANY_KIND = Log | Integer | Choice | Steps | Ordered | _ALONE
_KIND_OR_TABLE = _ANY_KIND | Mapping
_FIX = (
    "Give a (low, high) pair, Log(low, high), Integer(low, high), Steps(low, high, step), "
    "Ordered([...]), Choice([...]), OneOf({...}), Array(shape, low, high), Bits(n), Subset(n, k) "
    "or Permutation(n)."
)


def has_kinds(bounds: Any) -> bool:
    """Whether there is more to these bounds than pairs of numbers."""
    if isinstance(bounds, list | tuple):
        return any(isinstance(each, _KIND_OR_TABLE) for each in bounds)
    return isinstance(bounds, Mapping | _ALONE)


def _is_one_table(bounds: Any) -> bool:
    """Whether the bounds are a table such as {"bits": 8}, and not one variable with that name."""
    if not isinstance(bounds, Mapping) or len(bounds) != 1:
        return False
    [(key, value)] = bounds.items()
    if str(key).lower() == "array":
        return isinstance(value, list | tuple) and len(value) == 3
    if str(key).lower() != "subset" or not isinstance(value, list | tuple) or len(value) != 2:
        return str(key).lower() in _DISCRETE and isinstance(value, numbers.Real)
    return not are_finite(*value) or value[0] > value[1]


def read_kinds(bounds: Any) -> Any:
    """Check bounds that have kinds, and turn each table such as {"log": [1, 9]} into its kind."""
    bounds = {"option": bounds} if isinstance(bounds, OneOf) else bounds
    if isinstance(bounds, _ALONE) or _is_one_table(bounds):
        return _read_kind(bounds, "bounds")
    if not isinstance(bounds, Mapping):
        return [_read_kind(each, f"bounds of variable {j}") for j, each in enumerate(bounds)]
    if not bounds:
        raise InputError("bounds are an empty dict. Give each variable a name, as text.")
    return _read_named(bounds)


def _read_named(bounds: Mapping[Any, Any]) -> dict[str, Any]:
    if not all(isinstance(name, str) for name in bounds):
        raise InputError(f"bounds are {shown(bounds)}. Give each variable a name, as text.")
    return {name: _read_kind(each, f'bounds of "{name}"') for name, each in bounds.items()}


def _read_kind(given: Any, place: str) -> Any:
    if isinstance(given, Mapping):
        if len(table := known_keys(given, _KINDS, place)) != 1:
            raise InputError(f"{place}: give exactly one of the keys {', '.join(_KINDS)}.")
        [(key, value)] = table.items()
        if key in _ARGUMENTS:
            count, form = _ARGUMENTS[key]
            if not (isinstance(value, list | tuple) and len(value) == count):
                raise InputError(f"{place}: {key} is {shown(value)}. Give {form}.")
        else:
            value = _pair(value, place) if key in ("log", "integer") else [value]
        try:
            return _KINDS[key](*value)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    if isinstance(given, OneOf):
        return OneOf({option: _read_named(each) for option, each in given.options.items()})
    return given if isinstance(given, _ANY_KIND) else _interval(given, place)


def _interval(given: Any, place: str) -> list[Any]:
    """Read a pair of bounds, with a warning if it looks like two options."""
    is_set = isinstance(given, set | frozenset)
    ends = (
        list(given)
        if is_set or (isinstance(given, list | tuple | np.ndarray) and np.iterable(given))
        else []
    )
    if len(ends) != 2 or not (is_set or are_booleans(ends)):
        return _pair(given, place)
    low, high = sorted(_pair(given if is_set else list(map(int, ends)), place))
    options = [low, high] if is_set else [False, True]
    warn(
        f"{place} are {shown(given)}, which is taken for the interval ({low}, {high}). Give that "
        f"pair if you mean it, or Choice({options}) for just those two values."
    )
    return [low, high]


def _pair(given: Any, place: str) -> list[Any]:
    pair = list(unwrapped(given)) if np.iterable(given) and not isinstance(given, range) else []
    if len(pair) != 2 or not all(isinstance(end, numbers.Real) for end in pair):
        raise InputError(f"{place} are {shown(given)}. {_FIX}")
    return [int(end) if isinstance(end, numbers.Integral) else float(end) for end in pair]


def as_tables(kinds: Any) -> Any:
    """Convert what `read_kinds` returned to the form that a study file has."""
    if isinstance(kinds, dict):
        return {name: _table_of(kind) for name, kind in kinds.items()}
    return list(map(_table_of, kinds)) if isinstance(kinds, list) else _table_of(kinds)


def _table_of(kind: Any) -> Any:
    key = type(kind).__name__.lower()
    if isinstance(kind, OneOf):
        raise InputError(
            "bounds hold a OneOf, and a study's tables have the same variables in every run. "
            "Give a Choice of its options, and all their variables beside it."
        )
    if isinstance(kind, Choice | Ordered):
        return {key: list(kind.options)}
    if isinstance(kind, Steps):
        return {
            key: [
                float(str(n)) if isinstance(n, np.floating) else np.asarray(n).item()
                for n in (kind.low, kind.high, kind.step)
            ]
        }
    if isinstance(kind, Array):
        ends = (np.array(unwrapped(end), np.float64).tolist() for end in (kind.low, kind.high))
        return {key: [list(kind.shape), *ends]}
    if isinstance(kind, Subset):
        return {key: [kind.n, [as_block(kind).least, as_block(kind).most]]}
    if isinstance(kind, Discrete):
        return {key: kind.n}
    return kind if isinstance(kind, list) else {key: _pair([kind.low, kind.high], "")}

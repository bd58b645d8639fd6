"""`Log`, `Integer` and `Choice`, and bounds that hold them."""

import collections
import hashlib
import math
import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from composer.documents import known_keys
from composer.engine.conversion import unwrapped
from composer.engine.space import Space, read_space
from composer.errors import InputError, shown
from composer.solving.naming import Naming, Variable, is_literal, label_of
from operators.core.state import Reals
from operators.introspection.identity import identify


def _check_ends(kind: Any, holds: bool, mend: str) -> None:
    if not holds:
        raise InputError(f"{type(kind).__name__}({shown(kind.low)}, {shown(kind.high)}): {mend}")


def _are_finite(*ends: Any) -> bool:
    return all(isinstance(end, numbers.Real) and abs(float(end)) < math.inf for end in ends)


@attrs.frozen
class Log:
    """A real variable that is searched by its logarithm, so that each decade counts alike."""

    low: float
    high: float

    def __attrs_post_init__(self) -> None:
        _check_ends(self, _are_finite(self.low, self.high), "give two finite numbers.")
        _check_ends(self, self.low <= self.high, "put the lower bound first.")
        _check_ends(self, self.low > 0, "only a number above 0 has a logarithm. Raise the first.")


@attrs.frozen
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __attrs_post_init__(self) -> None:
        are_whole = _are_finite(self.low, self.high) and self.low % 1 == self.high % 1 == 0
        _check_ends(self, are_whole, "give two whole numbers.")
        _check_ends(self, self.low <= self.high, "put the lower bound first.")


def _options(given: Any) -> tuple[Any, ...]:
    is_list = np.iterable(given) and not isinstance(given, str | bytes)
    options = tuple(given.tolist() if hasattr(given, "tolist") else given) if is_list else ()
    if not options:
        raise InputError(f'Choice({shown(given)}): give a list of options, as in ["a", "b"].')
    seen = collections.Counter(label_of(o) if is_literal(o) else id(o) for o in options)
    for option in options:
        if seen[label_of(option) if is_literal(option) else id(option)] > 1:
            raise InputError(f"Choice: {shown(option)} is listed twice. Keep one.")
    return options


@attrs.frozen
class Choice:
    """One of several options, which may be any objects. The order of the list plays no part."""

    options: tuple[Any, ...] = attrs.field(converter=_options)


_KINDS = {"log": Log, "integer": Integer, "choice": Choice}
_MEND = "Give a (low, high) pair, Log(low, high), Integer(low, high) or Choice([...])."


def has_kinds(bounds: Any) -> bool:
    """Whether there is more to these bounds than pairs of numbers."""
    if isinstance(bounds, list | tuple):
        return any(isinstance(each, Log | Integer | Choice | Mapping) for each in bounds)
    return isinstance(bounds, Mapping)


def read_kinds(bounds: Any) -> Any:
    """The same list or dict, with a kind for each table such as {"log": [1e-6, 1]}."""
    if not isinstance(bounds, Mapping):
        return [_read_kind(each, f"bounds of variable {j}") for j, each in enumerate(bounds)]
    if not bounds or not all(isinstance(name, str) for name in bounds):
        raise InputError(f"bounds are {shown(bounds)}. Give each variable a name, as text.")
    return {name: _read_kind(each, f'bounds of "{name}"') for name, each in bounds.items()}


def _read_kind(given: Any, place: str) -> Any:
    if isinstance(given, Mapping):
        if len(table := known_keys(given, _KINDS, place)) != 1:
            raise InputError(f"{place}: give exactly one of the keys {', '.join(_KINDS)}.")
        [(key, value)] = table.items()
        arguments = [value] if key == "choice" else _pair(value, place)
        try:
            return _KINDS[key](*arguments)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return given if isinstance(given, Log | Integer | Choice) else _pair(given, place)


def _pair(given: Any, place: str) -> list[Any]:
    ends = list(unwrapped(given)) if np.iterable(given) and not isinstance(given, range) else []
    if len(ends) != 2 or not all(isinstance(end, numbers.Real) for end in ends):
        raise InputError(f"{place} are {shown(given)}. {_MEND}")
    return [int(end) if isinstance(end, numbers.Integral) else float(end) for end in ends]


def as_tables(kinds: Any) -> Any:
    """What `read_kinds` gave, as a study file has it."""
    if isinstance(kinds, dict):
        return dict(zip(kinds, as_tables(list(kinds.values())), strict=True))

    def table(kind: Any) -> Any:
        if isinstance(kind, Choice):
            return {"choice": list(kind.options)}
        if isinstance(kind, list):
            return kind
        return {type(kind).__name__.lower(): _pair([kind.low, kind.high], "")}

    return list(map(table, kinds))


def as_numbers(x: Any, bounds: Any) -> Reals:
    """A point as an array, in which a choice is the number of its option as they are listed."""
    if not isinstance(x, dict):
        return x
    kinds = read_kinds(bounds).items()
    listed = (Variable(name, options=getattr(kind, "options", ())) for name, kind in kinds)
    return Naming(*listed).rows_of(x, "x")[0]


def read_variables(
    bounds: Any, integrality: Any, dim: int | None, seed: int
) -> tuple[Space, Naming]:
    bounds = list(bounds) if isinstance(bounds, zip) else bounds
    if not has_kinds(bounds):
        return read_space(bounds, integrality, dim), Naming()
    read = read_kinds(bounds)
    names, kinds = (tuple(read), list(read.values())) if isinstance(read, dict) else ((), read)
    if not names and any(isinstance(kind, Choice) for kind in kinds):
        raise InputError(
            "bounds hold a Choice, whose options an array cannot carry. "
            'Name the variables, as in {"kind": Choice([...]), "rate": (0, 1)}.'
        )
    pairs = list(map(_ends_of, kinds))
    given = read_space(pairs, integrality, names=names).whole
    whole = np.array([isinstance(kind, Integer | Choice) for kind in kinds])
    whole |= False if given is None else given
    logs = np.array([isinstance(kind, Log) for kind in kinds])
    space = attrs.evolve(read_space(pairs, whole, names=names), logs=logs if logs.any() else None)
    variables = (
        Variable(name, bool(flag), _shuffled(getattr(kind, "options", ()), f"{seed} {name}"))
        for name, flag, kind in zip(names, whole, kinds, strict=False)
    )
    return space, Naming(*variables)


def _ends_of(kind: Any) -> Any:
    if isinstance(kind, Choice):
        return 0, len(kind.options) - 1
    return kind if isinstance(kind, list) else (kind.low, kind.high)


def _shuffled(options: tuple[Any, ...], key: str) -> tuple[Any, ...]:
    """In an order that follows from the seed and from what they are, so none is favoured.

    A coordinate for each option would impose no order at all, but solves no more problems.
    """
    labels = collections.Counter(map(label_of, options))

    def place(option: Any) -> bytes:
        label = label_of(option)
        code = identify(option).digest if labels[label] > 1 else ""
        return hashlib.sha256(f"{key} {label} {code}".encode(errors="replace")).digest()

    return tuple(sorted(options, key=place))

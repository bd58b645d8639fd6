"""`Log`, `Integer` and `Choice`, and reading the bounds that hold them."""

import collections
import itertools
import math
import numbers
import operator
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from composer.documents import known_keys
from composer.engine.conversion import unwrapped
from composer.engine.discrete_variables import Bits, Discrete, Permutation, Subset, as_block
from composer.engine.space import Names, Space, read_space, space_of_block
from composer.errors import InputError, shown
from composer.machine import check_memory
from composer.solving.inputs.choices import listed, originals_of, search_order
from composer.solving.naming import Naming, Variable, is_literal, label_of
from operators.core.state import Reals

# The least that is held for an option: itself, its label and its rank.
_WORDS_PER_OPTION = 40


def _check_bounds(kind: Any, holds: bool, fix: str) -> None:
    if not holds:
        raise InputError(f"{type(kind).__name__}({shown(kind.low)}, {shown(kind.high)}): {fix}")


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except OverflowError:
        return False


def _are_finite(*pair: Any) -> bool:
    return all(isinstance(end, numbers.Real) and _is_finite(end) for end in pair)


@attrs.frozen
class Log:
    """A real variable that is searched by its logarithm, so that each decade counts alike.

    Args:
        low: The lower bound, which must be above 0.
        high: The upper bound.

    Raises:
        InputError: A bound is not a finite number, or `low` is not above 0, or is above `high`.

    Example:
        >>> import composer
        >>> bounds = {"rate": composer.Log(1e-9, 1)}
        >>> result = composer.minimize(lambda p: abs(p["rate"] - 1e-6), bounds, recipe="de", seed=1)
        >>> f"{result.x['rate']:.1e}"
        '1.0e-06'
    """

    low: float
    high: float

    def __attrs_post_init__(self) -> None:
        _check_bounds(self, _are_finite(self.low, self.high), "give two finite numbers.")
        _check_bounds(self, self.low <= self.high, "put the lower bound first.")
        _check_bounds(self, self.low > 0, "only a number above 0 has a logarithm. Raise the first.")


@attrs.frozen
class Integer:
    """An integer variable from `low` to `high`, both included.

    The objective gets an int if the variables have names, and otherwise a float with no fraction.

    Args:
        low: The lowest value.
        high: The highest value.

    Raises:
        InputError: A bound is not an integer, or `low` is above `high`.

    Example:
        >>> import composer
        >>> bounds = {"n": composer.Integer(1, 8)}
        >>> composer.minimize(lambda p: abs(p["n"] - 4.2), bounds, recipe="de", seed=1).x
        {'n': 4}
    """

    low: int
    high: int

    def __attrs_post_init__(self) -> None:
        are_integers = _are_finite(self.low, self.high) and self.low % 1 == self.high % 1 == 0
        _check_bounds(self, are_integers, "give two whole numbers.")
        _check_bounds(self, self.low <= self.high, "put the lower bound first.")


def _length_of(items: Iterable[Any]) -> int:
    """The number of items if that is known, and otherwise 0."""
    try:
        return operator.length_hint(items)
    except OverflowError:
        return sys.maxsize


def _options(given: Iterable[Any]) -> tuple[Any, ...]:
    """Check the options of a `Choice`, and return them as a tuple."""
    options: tuple[Any, ...] = ()
    if np.iterable(given) and not isinstance(given, str | bytes):
        count = _length_of(given)
        fix = "Search a range of numbers as an Integer."
        check_memory(_WORDS_PER_OPTION * count, f"Choice has {count:,} options or more", fix)
        options = tuple(given.tolist() if hasattr(given, "tolist") else listed(given))
    if not options:
        raise InputError(f'Choice({shown(given)}): give a list of options, as in ["a", "b"].')
    # Options that an objective has made equal are still distinct.
    keys = [
        (original.description.label, label_of(option)) if is_literal(option) else id(option)
        for option, original in zip(options, originals_of(options), strict=True)
    ]
    seen = collections.Counter(keys)
    for option, key in zip(options, keys, strict=True):
        if seen[key] > 1:
            raise InputError(f"Choice: {shown(option)} is listed twice. Keep one.")
    return options


@attrs.frozen
class Choice:
    """A variable that is one of several options. It needs a name, so the bounds must be a dict.

    Args:
        options: The options, which may be any objects. For plain data, such as text and lists of
            numbers, their order plays no part.

    Raises:
        InputError: There is no option, or one is listed twice.

    Example:
        >>> import composer
        >>> bounds = {"word": composer.Choice(["three", "one", "four"])}
        >>> composer.minimize(lambda p: len(p["word"]), bounds, recipe="de", seed=1).x
        {'word': 'one'}
    """

    options: tuple[Any, ...] = attrs.field(converter=_options)


_DISCRETE = {"bits": Bits, "subset": Subset, "permutation": Permutation}
_KINDS = {"log": Log, "integer": Integer, "choice": Choice, **_DISCRETE}
_FIX = (
    "Give a (low, high) pair, Log(low, high), Integer(low, high), Choice([...]), Bits(n), "
    "Subset(n, k) or Permutation(n)."
)


def has_kinds(bounds: Any) -> bool:
    """Whether there is more to these bounds than pairs of numbers."""
    if isinstance(bounds, list | tuple):
        return any(isinstance(each, Log | Integer | Choice | Discrete | Mapping) for each in bounds)
    return isinstance(bounds, Mapping | Discrete)


def _is_discrete_table(bounds: Any) -> bool:
    """Whether the bounds are a table such as {"bits": 8}, and not one variable with that name."""
    if not isinstance(bounds, Mapping) or len(bounds) != 1:
        return False
    [(key, value)] = bounds.items()
    if str(key).lower() != "subset" or not isinstance(value, list | tuple) or len(value) != 2:
        return str(key).lower() in _DISCRETE and isinstance(value, numbers.Real)
    return not _are_finite(*value) or value[0] > value[1]


def read_kinds(bounds: Any) -> Any:
    """Check bounds that have kinds, and turn each table such as {"log": [1, 9]} into its kind."""
    if isinstance(bounds, Discrete) or _is_discrete_table(bounds):
        return _read_kind(bounds, "bounds")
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
        if key == "subset" and not (isinstance(value, list | tuple) and len(value) == 2):
            raise InputError(f"{place}: subset is {shown(value)}. Give [n, k], as in [40, 6].")
        if key in ("log", "integer"):
            value = _pair(value, place)
        try:
            return _KINDS[key](*(value if key in ("log", "integer", "subset") else [value]))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return given if isinstance(given, Log | Integer | Choice | Discrete) else _pair(given, place)


def _pair(given: Any, place: str) -> list[Any]:
    pair = list(unwrapped(given)) if np.iterable(given) and not isinstance(given, range) else []
    if len(pair) != 2 or not all(isinstance(end, numbers.Real) for end in pair):
        raise InputError(f"{place} are {shown(given)}. {_FIX}")
    return [int(end) if isinstance(end, numbers.Integral) else float(end) for end in pair]


def as_tables(kinds: Any) -> Any:
    """Convert what `read_kinds` returned to the form that a study file has."""
    if isinstance(kinds, dict):
        return {name: _table_of(kind) for name, kind in kinds.items()}
    return _table_of(kinds) if isinstance(kinds, Discrete) else list(map(_table_of, kinds))


def _table_of(kind: Any) -> Any:
    key = type(kind).__name__.lower()
    if isinstance(kind, Choice):
        return {key: list(kind.options)}
    if isinstance(kind, Subset):
        return {key: [kind.n, [as_block(kind).least, as_block(kind).most]]}
    if isinstance(kind, Discrete):
        return {key: kind.n}
    return kind if isinstance(kind, list) else {key: _pair([kind.low, kind.high], "")}


def as_numbers(x: Any, bounds: Any) -> Reals:
    """A point as an array, in which a choice is the index of its option as they are listed."""
    if not isinstance(x, dict):
        return np.asarray(x, dtype=np.float64)
    return listed_naming(bounds).rows_of(x, "x")[0]


def listed_naming(bounds: Any) -> Naming:
    """Return the naming in which a choice's number is its option's position in the user's list."""

    def as_listed(variable: Variable) -> Variable:
        order = np.argsort(variable.positions)
        return variable._replace(options=tuple(variable.options[k] for k in order))

    _, naming = read_variables(bounds, None, None, 0)
    return Naming(*map(as_listed, naming.variables), dtype=naming.dtype)


def unnamed(space: Space) -> Naming:
    """Return the naming of a space whose variables have no names."""
    return Naming(dtype=space.blocks[0].dtype if space.blocks else "")


def read_variables(
    bounds: Any, integrality: Any, dim: int | None, seed: int
) -> tuple[Space, Naming]:
    """Check the user's bounds, and return the space to search and the variables' names."""
    if isinstance(bounds, Space):
        return bounds, Naming()
    bounds = list(bounds) if isinstance(bounds, zip) else bounds
    if not has_kinds(bounds):
        return read_space(bounds, integrality, dim), Naming()
    read = read_kinds(bounds)
    if isinstance(read, Discrete):
        if integrality is not None:
            raise InputError(f"bounds are {read}, which needs no integrality. Leave that out.")
        space = space_of_block(as_block(read))
        return space, unnamed(space)
    names = tuple(read) if isinstance(read, dict) else ()
    kinds = list(read.values()) if names else read
    if not names:
        _refuse_unnamed(kinds)
    sizes = [kind.n if isinstance(kind, Discrete) else 1 for kind in kinds]
    starts = list(itertools.accumulate(sizes[:-1], initial=0))
    space = _space_of(kinds, sizes, names, integrality)
    is_integer = np.zeros(space.dim, bool) if space.is_integer is None else space.is_integer
    variables = (
        _variable(name, bool(is_integer[j]), kind, seed)
        for name, j, kind in zip(names, starts, kinds, strict=False)
    )
    pairs = zip(kinds, starts, strict=True)
    blocks = tuple(as_block(kind, j) for kind, j in pairs if isinstance(kind, Discrete))
    return attrs.evolve(space, blocks=blocks), Naming(*variables)


def _refuse_unnamed(kinds: list[Any]) -> None:
    """Raise an error if a list of bounds holds a kind that needs a name."""
    if any(isinstance(kind, Choice) for kind in kinds):
        raise InputError(
            "bounds hold a Choice, whose options an array cannot carry. "
            'Name the variables, as in {"kind": Choice([...]), "rate": (0, 1)}.'
        )
    if found := next((kind for kind in kinds if isinstance(kind, Discrete)), None):
        raise InputError(
            f"bounds are a list that holds {found}. Give that alone, with no list, or name the "
            f'variables, as in {{"items": {found}, "rate": (0, 1)}}.'
        )


def _space_of(kinds: list[Any], sizes: list[int], names: Names, integrality: Any) -> Space:
    """Return the box of these variables, each of which takes `sizes` entries of a row."""

    def entries_of(kind: Any) -> np.ndarray:
        return np.repeat([isinstance(each, kind) for each in kinds], sizes)

    pairs = [p for kind, size in zip(kinds, sizes, strict=True) for p in [_bounds_of(kind)] * size]
    names = tuple(name for name, size in zip(names, sizes, strict=False) for _ in range(size))
    given = read_space(pairs, integrality, names=names).is_integer
    is_integer, is_log = entries_of(Integer | Choice), entries_of(Log)
    if given is not None:
        is_integer |= given & ~entries_of(Discrete)
    space = read_space(pairs, is_integer, names=names)
    return attrs.evolve(space, is_log=is_log if is_log.any() else None)


def _bounds_of(kind: Any) -> Any:
    if isinstance(kind, Choice):
        return 0, len(kind.options) - 1
    if isinstance(kind, Discrete):
        return 0, as_block(kind).high
    return kind if isinstance(kind, list) else (kind.low, kind.high)


def _array_variable(name: str, kind: Discrete) -> Variable:
    return Variable(name, size=kind.n, dtype=as_block(kind).dtype)


def _variable(name: str, is_integer: bool, kind: Any, seed: int) -> Variable:
    if isinstance(kind, Discrete):
        return _array_variable(name, kind)
    if not isinstance(kind, Choice):
        return Variable(name, is_integer)
    positions = search_order(kind.options, seed, name)
    return Variable(name, is_integer, tuple(kind.options[k] for k in positions), positions)

"""The kinds of variable that bounds may hold, beside pairs, bits and permutations."""

import collections
import math
import numbers
import operator
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from composer.engine.conversion import unwrapped
from composer.engine.limits import read_integer
from composer.errors import InputError, shown
from composer.machine import check_memory
from composer.solving.inputs.choices import listed, originals_of
from composer.solving.naming import is_literal, label_of

# The least that is held for an option: itself, its label and its rank.
_WORDS_PER_OPTION = 40
# The same for an entry of an array: its bounds, its marks and a few points.
_WORDS_PER_ENTRY = 16
_MOST_STEPS = 2**40


def _check_bounds(kind: Any, holds: bool, fix: str) -> None:
    if not holds:
        given = ", ".join(map(shown, attrs.astuple(kind, recurse=False)))
        raise InputError(f"{type(kind).__name__}({given}): {fix}")


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except OverflowError:
        return False


def are_finite(*pair: Any) -> bool:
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
        _check_bounds(self, are_finite(self.low, self.high), "give two finite numbers.")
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
        are_integers = are_finite(self.low, self.high) and self.low % 1 == self.high % 1 == 0
        _check_bounds(self, are_integers, "give two whole numbers.")
        _check_bounds(self, self.low <= self.high, "put the lower bound first.")


def _length_of(items: Iterable[Any]) -> int:
    """The number of items if that is known, and otherwise 0."""
    try:
        return operator.length_hint(items)
    except OverflowError:
        return sys.maxsize


def _options(given: Iterable[Any], kind: str = "Choice") -> tuple[Any, ...]:
    """Check a variable's options, and return them as a tuple."""
    options: tuple[Any, ...] = ()
    if np.iterable(given) and not isinstance(given, str | bytes):
        count = _length_of(given)
        fix = "Search a range of numbers as an Integer."
        check_memory(_WORDS_PER_OPTION * count, f"{kind} has {count:,} options or more", fix)
        options = tuple(given.tolist() if hasattr(given, "tolist") else listed(given))
    if not options:
        raise InputError(f'{kind}({shown(given)}): give a list of options, as in ["a", "b"].')
    # Options that an objective has made equal are still distinct.
    keys = [
        (original.description.label, label_of(option)) if is_literal(option) else id(option)
        for option, original in zip(options, originals_of(options), strict=True)
    ]
    seen = collections.Counter(keys)
    for option, key in zip(options, keys, strict=True):
        if seen[key] > 1:
            raise InputError(f"{kind}: {shown(option)} is listed twice. Keep one.")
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


@attrs.frozen
class Steps:
    """A number that goes from `low` in equal steps, as far as `high`.

    If the variables have names and `low` and `step` are ints, the objective gets an int.

    Args:
        low: The lowest value.
        high: The upper bound, which is a value if the steps reach it.
        step: The distance between two values.

    Raises:
        InputError: A number is not finite, `low` is above `high`, or `step` is not above 0.

    Example:
        >>> import composer
        >>> bounds = {"width": composer.Steps(0, 5, 0.25)}
        >>> composer.minimize(lambda p: abs(p["width"] - 1.7), bounds, recipe="de", seed=1).x
        {'width': 1.75}
    """

    low: float
    high: float
    step: float

    def __attrs_post_init__(self) -> None:
        _check_bounds(
            self, are_finite(self.low, self.high, self.step), "give three finite numbers."
        )
        _check_bounds(self, self.low <= self.high, "put the lower bound first.")
        _check_bounds(self, self.step > 0, "give a step above 0.")
        is_coarse = max(abs(float(self.low)), abs(float(self.high))) / self.step <= _MOST_STEPS
        _check_bounds(self, is_coarse, "the step is too fine. Give a (low, high) pair instead.")


def _ordered_options(given: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(given, set | frozenset):
        raise InputError(f"Ordered({shown(given)}): a set has no order. Give a list.")
    options = _options(given, "Ordered")
    if are_plain_numbers(options) and len(set(options)) < len(options):
        raise InputError(f"Ordered({shown(given)}): a number is listed twice. Keep one.")
    return options


def are_plain_numbers(options: tuple[Any, ...]) -> bool:
    """Whether an array of floats can hold these options exactly."""
    are_numbers = all(isinstance(each, int | float | np.integer | np.floating) for each in options)
    is_exact = are_numbers and are_finite(*options) and all(float(n) == n for n in options)
    return is_exact and not any(isinstance(each, bool) for each in options)


@attrs.frozen
class Ordered:
    """A variable that is one of several options, of which neighbours in the list are alike.

    Numbers may stand in a list of bounds. Other options need a name, as a `Choice` does.

    Args:
        options: The options in their order, such as [16, 32, 64] or ["low", "medium", "high"].

    Raises:
        InputError: There is no option, one is listed twice, or they are a set.

    Example:
        >>> import composer
        >>> bounds = {"size": composer.Ordered([16, 32, 64])}
        >>> composer.minimize(lambda p: abs(p["size"] - 40), bounds, recipe="de", seed=1).x
        {'size': 32}
    """

    options: tuple[Any, ...] = attrs.field(converter=_ordered_options)


def _shape(given: int | Iterable[int]) -> tuple[int, ...]:
    lengths = given if isinstance(given, Iterable) and np.iterable(given) else [given]
    shape = tuple(read_integer(length, "Array: a length in shape", 1) for length in lengths)
    if not shape:
        raise InputError("Array: shape is empty. For one number, give a (low, high) pair.")
    size = math.prod(shape)
    check_memory(_WORDS_PER_ENTRY * size, f"Array has {size:,} entries", "Use fewer.")
    return shape


@attrs.frozen(eq=False)
class Array:
    """A variable that is an array of reals. It is the whole of the bounds, or an entry of a dict.

    Args:
        shape: The array's shape, or its length.
        low: The lower bound of all its entries, or an array of them that broadcasts to `shape`.
        high: The upper bound, likewise.

    Raises:
        InputError: The shape is invalid, or the bounds are not finite, do not fit it or cross.

    Example:
        >>> import composer
        >>> bounds = {"W": composer.Array((3, 4), -1, 1), "b": composer.Array(3, 0, [1, 2, 3])}
        >>> def loss(p):
        ...     return ((p["W"].sum(axis=1) - p["b"]) ** 2).sum()
        >>> composer.minimize(loss, bounds, max_evaluations=100).x["W"].shape
        (3, 4)
    """

    shape: tuple[int, ...] = attrs.field(converter=_shape)
    low: ArrayLike
    high: ArrayLike

    def __attrs_post_init__(self) -> None:
        try:
            pairs = pairs_of(self)
        except (TypeError, ValueError, OverflowError):
            pairs = np.full((1, 2), math.nan)
        fix = "give for each bound a finite number, or an array of them that fits the shape."
        _check_bounds(self, bool(np.isfinite(pairs).all()), fix)
        _check_bounds(self, bool((pairs[:, 0] <= pairs[:, 1]).all()), "put the lower bound first.")


def pairs_of(kind: Array) -> np.ndarray:
    """Return a (low, high) row for each entry of an array."""
    ends = (np.array(unwrapped(end), np.float64) for end in (kind.low, kind.high))
    return np.column_stack([np.broadcast_to(end, kind.shape).ravel() for end in ends])


def _branches(given: Mapping[Any, Mapping[str, object] | None]) -> dict[Any, dict[str, Any]]:
    are_dicts = isinstance(given, Mapping) and all(
        each is None or isinstance(each, Mapping) for each in given.values()
    )
    if not are_dicts or not given:
        raise InputError(
            f"OneOf({shown(given)}): give each option a dict of its variables, which may be "
            'empty, as in {"svm": {"C": Log(0.1, 10)}, "mean": {}}.'
        )
    return {option: dict(variables or {}) for option, variables in given.items()}


@attrs.frozen
class OneOf:
    """A choice among options, each of which has variables of its own.

    The objective's dict holds the chosen option under this variable's name, and beside it that
    option's variables and no other's. As the whole of the bounds, it has the name "option".

    Args:
        options: For each option's name, a dict of its variables. They may be of any kind, and two
            options may use the same name.

    Raises:
        InputError: There is no option, or an option's variables are not a dict.

    Example:
        >>> import composer
        >>> models = {"svm": {"C": (0.1, 10)}, "tree": {"depth": composer.Integer(1, 9)}}
        >>> def loss(p):
        ...     return 1 + p["C"] if p["model"] == "svm" else abs(p["depth"] - 4)
        >>> composer.minimize(loss, {"model": composer.OneOf(models)}, recipe="de", seed=1).x
        {'model': 'tree', 'depth': 4}
    """

    options: dict[Any, dict[str, Any]] = attrs.field(converter=_branches)

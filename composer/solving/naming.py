"""Points as the objective gets them: dicts if the variables have names, and arrays of their type.

Workers import this, so it needs no Numba.
"""

import ast
import bisect
import contextlib
import functools
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from composer.engine.conversion import unwrapped
from composer.errors import InputError, shown, suggest
from operators.introspection.identity import identify

# The pieces of a `repr`: quoted text, a bracket or separator, or a run of anything else.
_PIECES = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^][(){},'"]+|.""", re.DOTALL)
# A piece with the colon of a dict's entry, and not that of `<Colour.RED: 1>`.
_COLON = re.compile(r"""(?:<[^<>]*>|[^<'"([{])*:""")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def with_sets_sorted(text: str) -> str:
    """Sort the items of each set in a `repr`, at any depth."""
    if "{" not in text:
        return text
    # For each open bracket: itself, and the pieces of each of its items so far.
    stack: list[tuple[str, list[list[str]]]] = [("", [[]])]
    for piece in _PIECES.findall(text):
        opener, items = stack[-1]
        if piece in _CLOSERS:
            stack.append((piece, [[]]))
        elif piece == "," and opener:
            items.append([])
        elif piece == _CLOSERS.get(opener):
            stack.pop()
            parts = ["".join(item) for item in items]
            is_dict = any(map(_COLON.match, items[0]))
            is_set = opener == "{" and not is_dict
            inner = ", ".join(sorted(map(str.strip, parts))) if is_set else ",".join(parts)
            stack[-1][1][-1].append(opener + inner + piece)
        else:
            items[-1].append(piece)
    return "".join(stack[0][1][0]) if len(stack) == 1 else text


def label_of(option: Any) -> str:
    """An option's `repr`, without what differs between processes: addresses, and a set's order."""
    plain = option.item() if isinstance(option, np.generic) else option
    text = repr(plain)
    if isinstance(plain, str):
        return text
    return standard_label(re.sub(r" at 0x[0-9a-fA-F]+", "", text))


def standard_label(text: str) -> str:
    """A `repr` with its sets sorted, and without the shape that NumPy 2.2 adds to a long array."""
    return with_sets_sorted(re.sub(r"(?<=\]),\s+shape=\([\d, ]*\)", "", text))


def is_literal(option: Any) -> bool:
    """Whether an option can be rebuilt from its label."""
    if type(option) in (str, int):
        return True
    try:
        again = ast.literal_eval(label_of(option))
        return label_of(again) == label_of(option) and bool(again == option)
    except (ValueError, SyntaxError, TypeError):
        return False


def _typed(numbers: np.ndarray, dtype: str) -> np.ndarray:
    """Return a new array of this type. The NaN of a run with no result yet stays a float."""
    has_nan = numbers.size and math.isnan(numbers.item(0))
    return numbers.astype(np.float64 if has_nan else dtype)


class Variable(NamedTuple):
    """One named variable. Users' pickles hold these fields, so `whole` keeps its name."""

    name: str
    whole: bool = False
    """Whether the variable is an integer or a choice."""
    options: tuple[Any, ...] = ()
    """The options of a choice, whose coordinate is an index among them."""
    positions: tuple[int, ...] = ()
    """Where each option stands in the user's list."""
    size: int = 1
    dtype: str = ""
    """The type of the array, if the variable is one of `size` entries."""
    shape: tuple[int, ...] = ()
    """The shape of an array of reals."""
    when: tuple[tuple[int, int], ...] = ()
    """The options under which it is used: for each, an index in a row and the number there."""
    default: tuple[float, ...] = ()
    """Its coordinates while it is unused."""

    @property
    def array_shape(self) -> tuple[int, ...]:
        return self.shape or (self.size,)

    def is_used(self, row: Any) -> bool:
        """Whether a point with these coordinates has this variable."""
        return all(row[j] == option for j, option in self.when)

    def value_at(self, row: np.ndarray, j: int) -> Any:
        """Convert its coordinates, which begin at index `j`, to what the objective gets."""
        if not self.dtype:
            return self.value_of(row.item(j))
        return _typed(row[j : j + self.size], self.dtype).reshape(self.array_shape)

    @property
    def labels(self) -> list[str]:
        """A name for each of its coordinates, such as "W[0,1]"."""
        if not self.dtype:
            return [self.name]
        return [f"{self.name}[{','.join(map(str, at))}]" for at in np.ndindex(self.array_shape)]

    def value_of(self, number: float) -> Any:
        """Convert a coordinate to what the objective gets: a float, an int or an option."""
        if not self.whole or math.isnan(number):
            return number
        return self.options[int(number)] if self.options else int(number)

    def column_of(self, numbers: np.ndarray) -> np.ndarray:
        """Convert many coordinates to an array, for a vectorised objective."""
        if not self.options:
            return numbers.astype(np.int64 if self.whole else np.float64)
        kinds = set(map(type, self.options))
        is_uniform = len(kinds) == 1 and kinds <= {bool, int, float, str}
        table = np.array(self.options) if is_uniform else np.fromiter(self.options, object)
        return table[numbers.astype(np.int64)]

    def numbers_of(self, value: Any, place: str) -> list[float]:
        """Convert a user's value to its coordinates."""
        if not self.dtype:
            return [self.number_of(value, place)]
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if (numbers := np.array(unwrapped(value), dtype=np.float64)).shape == self.array_shape:
                return numbers.ravel().tolist()
        wanted = f"{self.size} {'booleans' if self.dtype == 'bool' else 'integers'}"
        wanted = f"an array of shape {self.shape}" if self.shape else wanted
        raise InputError(f'{place}: "{self.name}" is {shown(value)}. Give {wanted}.')

    def number_of(self, value: Any, place: str) -> float:
        """Convert a user's value to its coordinate."""
        if not self.options:
            try:
                return float(value)
            except (TypeError, ValueError):
                fault = f'{place}: "{self.name}" is {shown(value)}.'
                raise InputError(f"{fault} Give a number.") from None
        indices = range(len(self.options))
        if found := [k for k in indices if self.options[k] is value]:
            return found[0]
        label = label_of(value)
        alike = [k for k in indices if label_of(self.options[k]) == label]
        if len(alike) == 1:
            return alike[0]
        if found := [k for k in alike or indices if (self.options[k] == value) is True]:
            return found[0]
        if alike:  # A copy, such as one that has been to another process.
            digest = identify(value).digest
            if found := [k for k in alike if identify(self.options[k]).digest == digest]:
                return found[0]
            raise InputError(
                f'{place}: "{self.name}" is {shown(value)}, which is none of the {len(alike)} '
                "options that look like it. Give the option itself, and not a changed copy."
            )
        listed = ", ".join(sorted(map(shown, self.options)))
        raise InputError(f'{place}: "{self.name}" is {shown(value)}. Choose from: {listed}.')


class Naming:
    """Converts points between rows and what the user sees. It is true if they are dicts."""

    dtype = ""
    """The type of a point's array, if the bounds are one array that is not a plain row."""
    shape: tuple[int, ...] = ()
    """That array's shape, if it has several dimensions."""

    def __init__(self, *variables: Variable, dtype: str = "", shape: tuple[int, ...] = ()) -> None:
        self.variables, self.dtype, self.shape = variables, dtype, shape

    def __bool__(self) -> bool:
        return bool(self.variables)

    @property
    def converts(self) -> bool:
        """Whether a point is anything but its row."""
        return bool(self.variables or self.dtype)

    @functools.cached_property
    def _starts(self) -> list[int]:
        """Each variable's first index in a row, and then the length of a row."""
        return list(itertools.accumulate((v.size for v in self.variables), initial=0))

    @functools.cached_property
    def _is_one_to_one(self) -> bool:
        """Whether each coordinate is an entry of every dict."""
        return not any(variable.dtype or variable.when for variable in self.variables)

    def variable_at(self, j: int) -> Variable:
        """Return the variable that this index of a row belongs to."""
        return self.variables[bisect.bisect(self._starts, j) - 1]

    def point(self, row: np.ndarray) -> Any:
        """Convert a row to the point that the user sees."""
        if not self:
            point = _typed(row, self.dtype) if self.dtype else row
            return point.reshape(row.shape[:-1] + self.shape) if self.shape else point
        if self._is_one_to_one:
            numbers = row.tolist()
            return {v.name: v.value_of(n) for v, n in zip(self.variables, numbers, strict=True)}
        placed = zip(self.variables, self._starts, strict=False)
        return {v.name: v.value_at(row, j) for v, j in placed if v.is_used(row)}

    def points(self, rows: np.ndarray) -> Any:
        return [self.point(row) for row in rows] if self else self.point(rows)

    def columns(self, rows: np.ndarray) -> Any:
        """Convert rows to what a vectorised function gets: an array, or one for each name."""
        if not self:
            return self.point(rows)
        return {
            v.name: rows[:, j : j + v.size].astype(v.dtype).reshape(len(rows), *v.array_shape)
            if v.dtype
            else v.column_of(rows[:, j])
            for v, j in zip(self.variables, self._starts, strict=False)
        }

    def rows_of(self, points: Any, place: str) -> np.ndarray:
        """Convert a dict, a list of dicts or a data frame to rows."""
        points = points.to_dict("records") if hasattr(points, "columns") else points
        points = [points] if hasattr(points, "keys") or not np.iterable(points) else list(points)
        rows = [self._row_of(point, place) for point in points]
        return np.array(rows, dtype=np.float64).reshape(len(rows), self._starts[-1])

    def _row_of(self, point: Any, place: str) -> list[float]:
        names = list(dict.fromkeys(variable.name for variable in self.variables))
        if not hasattr(point, "keys"):
            raise InputError(
                f"{place} holds {shown(point)}. The variables have names, so give a dict with "
                f"the keys {shown(names)}, or a list of such dicts."
            )
        given: Mapping[str, Any] = dict(point)
        if unknown := [key for key in given if key not in names]:
            hint = suggest(unknown[0], names)
            raise InputError(f"{place}: no variable {shown(unknown[0])}. {hint}")
        row: list[float] = []
        for variable in self.variables:
            if not variable.is_used(row):
                row += variable.default
            elif variable.name in given:
                row += variable.numbers_of(given[variable.name], place)
            else:
                raise InputError(f'{place} has no value for "{variable.name}". Add one.')
        return row

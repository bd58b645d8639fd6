"""Points as dicts, for variables that have names. Workers import this, so it needs no Numba."""

import ast
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from composer.errors import InputError, shown, suggest


def label_of(option: Any) -> str:
    """An option's `repr`, without the addresses that differ from process to process."""
    plain = option.item() if isinstance(option, np.generic) else option
    text = repr(plain)
    return text if isinstance(plain, str) else re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def is_literal(option: Any) -> bool:
    """Whether an option can be rebuilt from its label."""
    try:
        again = ast.literal_eval(label_of(option))
        return label_of(again) == label_of(option) and bool(again == option)
    except (ValueError, SyntaxError, TypeError):
        return False


class Variable(NamedTuple):
    """One named variable. Users' pickles hold these fields, so `whole` keeps its name."""

    name: str
    whole: bool = False
    """Whether the variable is an integer or a choice."""
    options: tuple[Any, ...] = ()
    """The options of a choice, whose coordinate is an index among them."""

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

    def number_of(self, value: Any, place: str) -> float:
        """Convert a user's value to its coordinate."""
        if not self.options:
            try:
                return float(value)
            except (TypeError, ValueError):
                fault = f'{place}: "{self.name}" is {shown(value)}.'
                raise InputError(f"{fault} Give a number.") from None
        for matches in (
            lambda option: option is value,
            lambda option: label_of(option) == label_of(value),
            lambda option: (option == value) is True,
        ):
            if found := [k for k, option in enumerate(self.options) if matches(option)]:
                return found[0]
        listed = ", ".join(sorted(map(shown, self.options)))
        raise InputError(f'{place}: "{self.name}" is {shown(value)}. Choose from: {listed}.')


class Naming:
    """Converts points between rows and dicts. With no variables it is false, and rows stay rows."""

    def __init__(self, *variables: Variable) -> None:
        self.variables = variables

    def __bool__(self) -> bool:
        return bool(self.variables)

    def point(self, row: np.ndarray) -> Any:
        """Convert a row to the point that the user sees."""
        if not self:
            return row
        return {v.name: v.value_of(n) for v, n in zip(self.variables, row.tolist(), strict=True)}

    def points(self, rows: np.ndarray) -> Any:
        return [self.point(row) for row in rows] if self else rows

    def columns(self, rows: np.ndarray) -> Any:
        """Convert rows to what a vectorised function gets: an array for each name."""
        if not self:
            return rows
        return {v.name: v.column_of(rows[:, j]) for j, v in enumerate(self.variables)}

    def rows_of(self, points: Any, place: str) -> np.ndarray:
        """Convert a dict, or a list of dicts, to rows."""
        points = [points] if hasattr(points, "keys") or not np.iterable(points) else list(points)
        rows = [self._row_of(point, place) for point in points]
        return np.array(rows, dtype=np.float64).reshape(len(rows), len(self.variables))

    def _row_of(self, point: Any, place: str) -> list[float]:
        names = [variable.name for variable in self.variables]
        if not hasattr(point, "keys"):
            raise InputError(
                f"{place} holds {shown(point)}. The variables have names, so give a dict with "
                f"the keys {shown(names)}, or a list of such dicts."
            )
        given: Mapping[str, Any] = dict(point)
        if unknown := [key for key in given if key not in names]:
            hint = suggest(unknown[0], names)
            raise InputError(f"{place}: no variable {shown(unknown[0])}. {hint}")
        if missing := [name for name in names if name not in given]:
            raise InputError(f'{place} has no value for "{missing[0]}". Add one.')
        return [variable.number_of(given[variable.name], place) for variable in self.variables]

    def to_notes(self) -> list[dict[str, Any]]:
        """Describe the variables for a checkpoint."""
        return [
            {"name": name, "whole": whole, "options": list(map(label_of, options))}
            | {"literal": all(map(is_literal, options))}
            for name, whole, options in self.variables
        ]

    @classmethod
    def from_notes(cls, notes: list[dict[str, Any]], place: str) -> "Naming":
        """Rebuild a naming from what `to_notes` returned."""
        if unfit := [note["name"] for note in notes if not note["literal"]]:
            raise InputError(
                f'{place}: the options of "{unfit[0]}" are Python objects, which a file cannot '
                "hold. Pass the same bounds again, as bounds=."
            )
        options = (tuple(map(ast.literal_eval, note["options"])) for note in notes)
        pairs = zip(notes, options, strict=True)
        return cls(*(Variable(note["name"], note["whole"], each) for note, each in pairs))

"""Reads typed values from one table of a study file, with errors that name the place."""

import contextlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from composer.documents import known_keys
from composer.errors import InputError

LARGEST_INTEGER = 2**62
MOST_DIMS = 1_000_000


class Fields:
    """A table whose keys have been checked. A value of None counts as absent."""

    def __init__(self, table: Mapping[str, Any], allowed: Iterable[str], place: str) -> None:
        checked = known_keys(dict(table), tuple(allowed), place)
        self.values = {key: value for key, value in checked.items() if value is not None}
        self.place = place

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    @contextlib.contextmanager
    def placing_errors(self, prefix: str = "") -> Iterator[None]:
        """Put the table's place before the message of any `InputError` that is raised within."""
        try:
            yield
        except InputError as error:
            raise self.error(f"{prefix}{error}") from error

    def wrong(self, key: str, expected: str) -> InputError:
        """Return the error for a key whose value is not what is expected."""
        return self.error(f'"{key}" must be {expected}, not {self.values[key]!r:.80}.')

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.wrong(key, "text in quotes")
        return (value or "").strip() or None

    def path(self, key: str, folder: Path | None) -> Path:
        """Return a path, which starts at the folder of the file that names it."""
        if not isinstance(self.values[key], str | os.PathLike):
            raise self.wrong(key, "a path in quotes")
        return (folder or Path()) / Path(self.values[key]).expanduser()

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def word(self, key: str, options: Sequence[str]) -> str | None:
        """Return one of the options, which may be written in any letter case."""
        if key not in self:
            return None
        word = str(self.values[key]).strip().lower()
        if word not in options:
            raise self.wrong(key, " or ".join(f'"{option}"' for option in options))
        return word

    def real(self, key: str, least: float = -math.inf) -> float | None:
        if key not in self:
            return None
        value = self.values[key]
        if not _is_finite(value) or value < least:
            limit = f" of at least {least:g}" if math.isfinite(least) else ""
            raise self.wrong(key, f"a number{limit}")
        return float(value)

    def integer(self, key: str, least: int, most: int = LARGEST_INTEGER) -> int | None:
        if key not in self:
            return None
        if not _is_integer(self.values[key], least, most):
            raise self.wrong(key, f"a whole number {_span(least, most)}")
        return int(self.values[key])

    def integers(self, key: str, least: int, most: int = LARGEST_INTEGER) -> list[int]:
        """Return the key's one or several integers without repeats, or none if it is absent."""
        values = self.several(key)
        if not all(_is_integer(value, least, most) for value in values):
            raise self.wrong(key, f"a whole number {_span(least, most)}, or a list of them")
        return list(dict.fromkeys(map(int, values)))

    def several(self, key: str) -> list[Any]:
        """Return a list's items, or a lone value in a list, or no items if the key is absent."""
        value = self.values.get(key, [])
        values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
        if key in self and not values:
            raise self.error(f'"{key}" is empty. List at least one.')
        return values

    def table(self, key: str) -> dict[str, Any]:
        value = self.values.get(key, {})
        if not isinstance(value, Mapping):
            raise self.wrong(key, "a table such as { name = value }")
        return dict(value)


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and abs(value) < 1e308


def _is_integer(value: Any, least: int, most: int) -> bool:
    return _is_finite(value) and least <= value <= most and value == int(value)


def _span(least: int, most: int) -> str:
    return f"of at least {least}" if most == LARGEST_INTEGER else f"from {least} to {most:,}"

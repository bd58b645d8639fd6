"""Typed values from one table of a study file, with errors that say where."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np

from composer.documents import known_keys
from composer.errors import InputError

LARGEST_WHOLE = 2**62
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

    def wrong(self, key: str, expected: str) -> InputError:
        return self.error(f'"{key}" must be {expected}, not {self.values[key]!r:.80}.')

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.wrong(key, "text in quotes")
        return (value or "").strip() or None

    def path(self, key: str, folder: Path | None) -> Path:
        """From the folder of the file that names it."""
        if not isinstance(self.values[key], str | os.PathLike):
            raise self.wrong(key, "a path in quotes")
        return (folder or Path()) / Path(self.values[key]).expanduser()

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false")
        return value

    def word(self, key: str, options: Sequence[str]) -> str | None:
        """One of the options, in any letter case."""
        word = self.values.get(key)
        if word is not None and str(word).strip().lower() not in options:
            raise self.wrong(key, " or ".join(f'"{option}"' for option in options))
        return word and str(word).strip().lower()

    def real(self, key: str, least: float = -math.inf) -> float | None:
        if key not in self:
            return None
        value = self.values[key]
        if not _is_finite(value) or value < least:
            raise self.wrong(key, "a number" + (f" of at least {least:g}" * math.isfinite(least)))
        return float(value)

    def whole(self, key: str, least: int, most: int = LARGEST_WHOLE) -> int | None:
        if key not in self:
            return None
        if not _is_whole(self.values[key], least, most):
            raise self.wrong(key, f"a whole number {_span(least, most)}")
        return int(self.values[key])

    def wholes(self, key: str, least: int, most: int = LARGEST_WHOLE) -> list[int]:
        """One whole number or a list of them, without repeats. Empty if the key is absent."""
        values = self.several(key)
        if not all(_is_whole(value, least, most) for value in values):
            raise self.wrong(key, f"a whole number {_span(least, most)}, or a list of them")
        return list(dict.fromkeys(map(int, values)))

    def several(self, key: str) -> list[Any]:
        """A list's items, or a lone value as a list of one. Empty if the key is absent."""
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
    return (
        isinstance(value, Real) and not isinstance(value, bool) and abs(cast(float, value)) < 1e308
    )


def _is_whole(value: Any, least: int, most: int) -> bool:
    return _is_finite(value) and least <= value <= most and value == int(value)


def _span(least: int, most: int) -> str:
    return f"of at least {least}" if most == LARGEST_WHOLE else f"from {least} to {most:,}"

"""Planning the block of memory that a run lives in."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from operators.core.layout import LANES, POPULATION_WORDS, REGISTERS, WORD, padded
from operators.core.state import State

_LINE = 8  # Words in a cache line.


class Span(NamedTuple):
    """An array. `third` is its width, or its step if it has one dimension."""

    offset: int
    length: int
    third: int = 1
    padded: bool = False

    @property
    def pitch(self) -> int:
        """The words from one row to the next."""
        return padded(self.third) if self.padded else self.third

    @property
    def words(self) -> int:
        return self.length * self.pitch


class Arena:
    """Hands out offsets, and notes the words that do not start as zero."""

    def __init__(self) -> None:
        self.words = len(WORD)
        self._integers: dict[int, int] = {}
        self._reals: dict[int, float] = {}
        self._arrays: list[tuple[int, np.ndarray]] = []

    def reserve(self, length: int, third: int = 1, *, per_variable: bool = False) -> Span:
        """`per_variable` pads each row. The end of any array is padded, as a row's would be."""
        self.words += -self.words % (_LINE if length * third >= _LINE else LANES)
        span = Span(self.words, length, third, per_variable)
        self.words += padded(span.words)
        return span

    def write(self, offset: int, value: float) -> None:
        if isinstance(value, float):
            self._reals[offset] = value
        else:
            self._integers[offset] = int(value)

    def constants(self, values: Iterable[Any]) -> Span:
        """Words that hold these numbers; a `Span` among them takes three."""
        flat = [n for value in values for n in (value[:3] if isinstance(value, Span) else (value,))]
        span = Span(self.words, len(flat))
        self.words += len(flat)
        for offset, value in enumerate(flat, span.offset):
            self.write(offset, value)
        return span

    def table(self, rows: Sequence[Sequence[Any]], width: int) -> Span:
        return Span(self.constants(n for row in rows for n in row).offset, len(rows), width)

    def array(self, values: np.ndarray) -> Span:
        span = self.reserve(*values.shape)
        self._arrays.append((span.offset, values.ravel()))
        return span

    def new_home(self) -> int:
        """Room for a population's words while it rests."""
        return self.reserve(POPULATION_WORDS).offset

    def set(self, at: int = 0, /, **named: Any) -> None:
        """Give registers their first values, and fields their spans: in the header, or a home."""
        for name, value in named.items():
            value = value.offset if isinstance(value, Span) else value
            is_real = REGISTERS.get(name) == "float64"
            self.write(at + WORD[name], float(value) if is_real else value)

    @functools.cached_property
    def _template(self) -> tuple[np.ndarray, np.ndarray]:
        self.set(words=self.words)
        integers = np.array(list(self._integers.values()), np.int64)
        reals = np.array(list(self._reals.values()), np.float64).view(np.int64)
        return np.array([*self._integers, *self._reals]), np.concatenate([integers, reals])

    def new_state(self) -> State:
        """A fresh run. The plan must not change after the first."""
        offsets, values = self._template
        block = np.zeros(self.words + _LINE, np.int64)
        block = block[-(block.__array_interface__["data"][0] // 8) % _LINE :]
        block[offsets] = values
        for offset, array in self._arrays:
            block[offset : offset + array.size] = array.view(np.int64)
        return State(block)


def write(state: State, span: Span, values: np.ndarray) -> None:
    """Fill a span of a state's arena. Reals stay reals, and flags become integers."""
    words = state.block[span.offset : span.offset + span.words]
    words.view(np.float64 if values.dtype.kind == "f" else np.int64)[:] = values.ravel()

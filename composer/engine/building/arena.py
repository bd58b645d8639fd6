"""The arena: the one block of memory that holds a run."""

import functools
import struct
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from operators.core.layout import BUCKETS_EACH, LANES, REGISTERS, WORD, padded
from operators.core.state import State

_LINE = 8  # Words in a cache line.


class Span(NamedTuple):
    """Where an array lies in the arena. In an array of one dimension, `width` is the stride."""

    offset: int
    length: int
    width: int = 1
    padded: bool = False

    @property
    def pitch(self) -> int:
        """The words from one row to the next."""
        return padded(self.width) if self.padded else self.width

    @property
    def words(self) -> int:
        return self.length * self.pitch


class Arena:
    """The layout of a run's block: it reserves offsets, and records the nonzero initial words."""

    def __init__(self) -> None:
        self.words = len(WORD)
        self._initial: dict[int, int] = {}
        """The bits of each word that has an initial value, by its offset."""
        self._reals: set[int] = set()
        """The offsets of those that hold floats."""
        self._arrays: list[tuple[int, np.ndarray]] = []

    def reserve(self, length: int, width: int = 1, *, per_variable: bool = False) -> Span:
        """Reserve an array of zeros. Its end is padded, and so is each row if `per_variable`."""
        self.words += -self.words % (_LINE if length * width >= _LINE else LANES)
        span = Span(self.words, length, width, per_variable)
        self.words += padded(span.words)
        return span

    def write(self, offset: int, value: float) -> None:
        """Set the initial value of one word, as a float or as an integer."""
        if isinstance(value, float):
            self._reals.add(offset)
            [value] = struct.unpack("q", struct.pack("d", value))
        self._initial[offset] = int(value)

    def initial(self, offset: int) -> int:
        """Return the integer that a word starts with."""
        return self._initial.get(offset, 0)

    def integers_in(self, span: Span) -> list[tuple[int, int]]:
        """Return the index and the value of each of a span's constants that is not a float."""
        words = enumerate(range(span.offset, span.offset + span.length))
        return [(k, self._initial[word]) for k, word in words if word not in self._reals]

    def constants(self, values: Iterable[Any]) -> Span:
        """Reserve words that hold these numbers. A `Span` takes three: offset, length and width."""
        flat = [n for value in values for n in (value[:3] if isinstance(value, Span) else (value,))]
        span = Span(self.words, len(flat))
        self.words += len(flat)
        for offset, value in enumerate(flat, span.offset):
            self.write(offset, value)
        return span

    def table(self, rows: Sequence[Sequence[Any]], width: int) -> Span:
        """Reserve a table that holds these rows of constants."""
        return Span(self.constants(n for row in rows for n in row).offset, len(rows), width)

    def array(self, values: np.ndarray) -> Span:
        """Reserve an array that holds these values."""
        span = self.reserve(*values.shape)
        self._arrays.append((span.offset, values.ravel()))
        return span

    def set(self, at: int = 0, /, **named: Any) -> None:
        """Set registers' initial values and arrays' offsets, in the header or a home `at`."""
        for name, value in named.items():
            value = value.offset if isinstance(value, Span) else value
            is_real = REGISTERS.get(name) == "float64"
            self.write(at + WORD[name], float(value) if is_real else value)

    @functools.cached_property
    def _template(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and the bits of the words that have initial values."""
        self.set(words=self.words)
        return np.array(list(self._initial)), np.array(list(self._initial.values()), np.int64)

    def new_state(self) -> State:
        """Allocate and initialise a run's block. The layout must not change after that."""
        offsets, values = self._template
        block = np.zeros(self.words + _LINE, np.int64)
        # Begin at a cache line.
        block = block[-(block.__array_interface__["data"][0] // 8) % _LINE :]
        block[offsets] = values
        for offset, array in self._arrays:
            block[offset : offset + array.size] = array.view(np.int64)
        return State(block)


def reserve_work_space(arena: Arena, size: int) -> None:
    """Reserve the arrays in which the state's methods work on up to `size` entries."""
    for name in ("order", "merge", "pending", "values", "keys", "chosen"):
        arena.set(**{f"work_{name}": arena.reserve(size)})
    buckets = (1 + BUCKETS_EACH) * size
    arena.set(work_size=size, work_buckets=arena.reserve(buckets), bucket_count=buckets)


def write(state: State, span: Span, values: np.ndarray) -> None:
    """Fill a span of a state's arena. Reals stay reals, and flags become integers."""
    words = state.block[span.offset : span.offset + span.words]
    words.view(np.float64 if values.dtype.kind == "f" else np.int64)[:] = values.ravel()

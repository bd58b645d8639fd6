"""Where each part of a run lies in its arena.

An arena is one block of 8-byte words. It opens with a header that has a word for each name in
`registers.py`. It holds offsets and never addresses of data, so a copy of it still works.

The first words of the header are those of the current population. Each population has a home for
them elsewhere in the arena, so entering another is no more than swapping those words.
"""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numba
import numpy as np
from llvmlite import binding

from operators.core.registers import Array, Constant, PopulationRegisters, RunRegisters, Saved


def _has_avx512() -> bool:
    """Whether Numba will compile for it: its settings can name another processor than this."""
    if numba.config.CPU_FEATURES is not None:
        return "+avx512f" in numba.config.CPU_FEATURES
    try:
        return bool(numba.config.ENABLE_AVX and binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


AVX512 = _has_avx512()
# A row with an entry for each variable is padded to whole vectors of this many words. A masked
# vector that reached into the next row would stall the loads from that row.
LANES = 8 if AVX512 else 4
LONG = 4
# A sort has this many buckets for each value.
BUCKETS_EACH = 4


def padded(width: int) -> int:
    """The width rounded up to whole vectors."""
    return width + -width % LANES


class Field(NamedTuple):
    """An array in the arena; registers give its live shape and, optionally, its first row."""

    dtype: str
    shape: tuple[str | int, ...]
    start: str | None = None

    @property
    def padded(self) -> bool:
        return len(self.shape) == 2 and self.shape[1] == "dim"


class Carried(NamedTuple):
    """An array that moves with the members. `own` and `of_trials` are offsets in the arena."""

    own: int
    width: int
    of_trials: int
    """The trials' array that fills it when one of them is kept, or -1."""
    origin: int
    """The (low, high) pair that a new member's entry is drawn from, or else one of the below."""
    follows: int
    """Whether a member that moves to its own trial takes the trial's entry too."""


FROM_POINT, FROM_VALUE, NO_COLUMN = -1, -2, -3


def _annotations(holder: type) -> Iterator[tuple[str, Any, Any]]:
    """Each name of a class of registers, with its type and its marker, or None if it has none."""
    for name, annotation in holder.__annotations__.items():
        if get_origin(annotation) is Annotated:
            kind, marker = get_args(annotation)
            yield name, kind, marker
        else:
            yield name, annotation, None


def _field(kind: Any, array: Array) -> Field:
    [scalar] = get_args(get_args(kind)[1])
    shape = (array.length,) if array.width is None else (array.length, array.width)
    return Field(np.dtype(scalar).name, shape, array.start)


def saved_registers(holder: type) -> dict[str, str]:
    """The registers of this class that checkpoints hold, by their keys there."""
    names = _annotations(holder)
    return {marker.key or name: name for name, _, marker in names if isinstance(marker, Saved)}


_NAMES = [*_annotations(PopulationRegisters), *_annotations(RunRegisters)]
_DTYPES = {int: "int64", float: "float64", np.uint64: "uint64"}

# Each name's index in the header.
WORD = {name: index for index, (name, _, _) in enumerate(_NAMES)}
POPULATION_WORDS = len(PopulationRegisters.__annotations__)
FIELDS = {name: _field(kind, marker) for name, kind, marker in _NAMES if isinstance(marker, Array)}
REGISTERS = {name: _DTYPES[kind] for name, kind, _ in _NAMES if name not in FIELDS}
CONSTANT = frozenset(name for name, _, marker in _NAMES if isinstance(marker, Constant))

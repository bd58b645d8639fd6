"""Kernels: functions that are worked out along rows of the arena, a whole vector at a time.

A kernel's function is written with NumPy's operations. Here it runs on arrays, when compiling is
off. Called with `Lanes` (`operators/compiler/lowering/lanes.py`), it emits its own machine code.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from operators.core.vector_maths import odd_key


class Operand(Enum):
    """What a kernel's function gets for one of its arguments."""

    ROW = auto()
    """The instruction's next row."""
    FIRST = auto()
    """The first entry of its next row, in every lane."""
    COLUMN_KEYS = auto()
    """`state.column_keys`."""
    COUNTER = auto()
    """The counter of the random numbers at the instruction's site."""


class Kernel(NamedTuple):
    """An operation on rows. Its result is a row of reals, of truths or of integers' bits."""

    function: Callable[..., Any]
    operands: tuple[Operand, ...] = (Operand.ROW,)
    neutral: float | None = None
    """If it is given, `function` folds a row into one number, starting from this."""

    @property
    def row_count(self) -> int:
        """How many of its operands come from rows. Those stand first."""
        return sum(each not in (Operand.COLUMN_KEYS, Operand.COUNTER) for each in self.operands)


def run_kernel(
    kernels: Mapping[int, Kernel],
    state: Any,
    number: int,
    at: int,
    rows: int,
    width: int,
    counter: np.uint64,
) -> None:
    """Apply kernel `number` to `rows` rows of `width` entries.

    The words from `at` are the offsets of tables of rows: the results', then each operand's.
    Compiled, it runs on into the padding. A result may lie where one of its operands does.
    """
    arena, words, kernel = state.arena, state.arena_bits, kernels[number]
    for r in range(rows):
        result, *starts = words[words[at : at + 1 + kernel.row_count] + r]
        operands = []
        for operand, start in itertools.zip_longest(kernel.operands, starts):
            if operand is Operand.COLUMN_KEYS:
                operands.append(state.column_keys)
            elif operand is Operand.COUNTER:
                operands.append(counter)
            elif operand is Operand.FIRST:
                operands.append(np.full(width, arena[start]))
            else:
                operands.append(arena[start : start + width])
        if kernel.neutral is not None:
            arena[result] = functools.reduce(kernel.function, operands[0], kernel.neutral)
        else:
            found = kernel.function(*operands)
            (words if found.dtype.kind in "iu" else arena)[result : result + width] = found


def fill_column_keys(state: Any, counter: np.uint64) -> None:
    """Give each variable the odd key that lies as many places after `counter` as its index says."""
    state.column_keys[:] = odd_key(counter, np.arange(state.dim, dtype=np.uint64))

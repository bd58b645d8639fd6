"""Expressions that are worked out along rows of the arena, a whole vector at a time.

A kernel is a tree, (function, operand, ...), of NumPy's functions and of those here. Each `ROW` in
it is the next of an instruction's rows. This is the plain Python version. The machine code is in
`operators/compiler/lowering/kernels.py`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

ROW = "row"
MOST_ROWS = 6
Kernel = Any


def same(row: Any) -> Any:
    return row


def first(row: Any) -> Any:
    """The row's first entry, in every lane."""
    return row[0]


def offset(row: Any) -> Any:
    """Whole numbers, as the bits of integers."""
    return row.astype(np.int64).view(np.float64)


def drawn(row: Any, keys: Any) -> Any:
    """A row of `state.uniforms()`, whose key comes from a first entry that is uniform in (0, 1)."""
    return (np.uint32(int(row[0] * 2.0**32) | 1) * keys).view(np.int32) * 2.0**-32 + 0.5


def worked_out(kernel: Kernel, rows: Iterator[Any], apply: Callable[..., Any]) -> Any:
    """Evaluate a kernel's tree, with `apply(function, *operands)` at each node."""
    if kernel == ROW:
        return next(rows)
    return apply(kernel[0], *(worked_out(operand, rows, apply) for operand in kernel[1:]))


def run_kernel(
    kernels: Sequence[Kernel], state: Any, number: int, at: int, rows: int, width: int
) -> None:
    """Apply kernel `number` to `rows` rows of `width` entries.

    The words from `at` are the offsets of tables of rows: the results', then each operand's.
    Compiled, it runs on into the padding. A result may lie where one of its operands does.
    """

    def apply(function: Any, *operands: Any) -> Any:
        if function is drawn:
            operands = (*operands, state.column_keys)
        return np.asarray(function(*operands), np.float64)

    arena, words = state.arena, state.arena_bits
    for r in range(rows):
        starts = words[words[at : at + 1 + MOST_ROWS] + r]
        result, *operands = (arena[start : start + width] for start in starts)
        result[:] = worked_out(kernels[number], iter(operands), apply)

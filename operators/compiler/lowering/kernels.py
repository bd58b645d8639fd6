"""The machine code of `operators/core/kernels.py`: a vector loop for each kernel.

Loops that Numba vectorises test their length on entry and keep a scalar tail, which costs as much
as a short row's arithmetic. They also take a hundred times as long to compile.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numba import types

from operators.compiler.lowering import emitting
from operators.compiler.lowering.lanes import Lanes
from operators.compiler.lowering.state import StateType
from operators.compiler.lowering.words import RowFold, Words
from operators.core import kernels as core
from operators.core.kernels import Kernel, Operand
from operators.core.layout import LANES, WORD
from operators.core.streams import GAMMA
from operators.core.vector_maths import odd_key


def kernel_runner(kernels: Mapping[int, Kernel]) -> Callable[..., None]:
    """Return `run_kernel` for these kernels, as a function that compiled code can call."""

    def run(state: Any, number: int, at: int, rows: int, width: int, counter: np.uint64) -> None:
        core.run_kernel(kernels, state, number, at, rows, width, counter)

    register = emitting.lowers(run, types.none, StateType, *[types.Integer] * 5)
    register(functools.partial(_lower, kernels))
    return run


def _lower(kernels: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    base, number, *sizes, counter = arguments
    words, done = Words(builder, base), builder.append_basic_block()
    at, rows, width = (Lanes(builder, size, np.int64) for size in sizes)
    switch = builder.switch(number, done)
    for case, kernel in kernels.items():
        builder.position_at_end(builder.append_basic_block())
        switch.add_case(number.type(case), builder.block)
        tables = [words.load(at + k, np.int64) for k in range(1 + kernel.row_count)]
        with words.loop(rows) as r:
            starts = [words.load(table + r, np.int64) for table in tables]
            _emit_row(words, kernel, starts, width, Lanes(builder, counter, np.uint64))
        builder.branch(done)
    builder.position_at_end(done)
    return context.get_dummy_value()


def _emit_row(
    words: Words, kernel: Kernel, starts: list[Lanes], width: Lanes, counter: Lanes
) -> None:
    """Emit a kernel's loop along one row. `starts` locates the result, and then the operands."""

    def operand(kind: Operand, start: Any, j: Lanes) -> Lanes:
        if kind is Operand.COLUMN_KEYS:
            return words.column_keys(words.load(WORD["column_keys"], np.int64), j)
        if kind is Operand.ROW:
            return words.load(start + j, width=LANES)
        return (counter if kind is Operand.COUNTER else words.load(start)).spread(LANES)

    fold = None if kernel.neutral is None else RowFold(words, kernel)
    with words.loop(width, LANES) as j:
        operands = [
            operand(*pair, j) for pair in itertools.zip_longest(kernel.operands, starts[1:])
        ]
        if fold:
            fold.add(operands[0], words.counting_from(j, LANES) < width.spread(LANES))
        else:
            words.store(starts[0] + j, kernel.function(*operands))
    if fold:
        words.store(starts[0], fold.result())


@emitting.lowers(core.fill_column_keys, types.none, StateType, types.uint64)
def _lower_column_keys(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    words, counter = Words(builder, arguments[0]), Lanes(builder, arguments[1], np.uint64)
    names = "column_keys", "dim", "variable_count"
    offset, dim, variables = (words.load(WORD[name], np.int64) for name in names)
    with words.loop(dim, LANES) as j:
        first, lanes = (
            counter + j.view(np.uint64) * GAMMA,
            words.counting_from(words.integer(0), LANES),
        )
        new = odd_key(first.spread(LANES), lanes.view(np.uint64)).astype(np.uint32)
        # Beyond a group's variables lie the keys of its host's others. Elsewhere lie zeros, and to
        # say so spares a masked store, which later loads would have to wait for.
        beyond = (dim < variables).spread(LANES).where(words.column_keys(offset, j), 0)
        keys = (lanes < (dim - j).spread(LANES)).where(new, beyond)
        builder.store(keys.value, words.address_of_keys(offset, j), align=4)
    return context.get_dummy_value()

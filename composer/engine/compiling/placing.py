"""Choosing where a compiled equation keeps its registers: in the arena, or in local variables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from composer.engine.building.equations.instructions import Pass, Register
from composer.equations import arithmetic as op
from operators.compiler.lowering.lanes import Lanes
from operators.compiler.lowering.words import DATA, SCRATCH, Words
from operators.core.layout import LANES, padded

# A longer row would not stay in the processor's registers.
WIDEST_LOCAL = 32


class Places:
    """The storage of one equation's registers.

    A register can be local if it holds one short value, and no lookup needs it in the arena.
    """

    def __init__(self, arena: Words, passes: Iterable[Pass]) -> None:
        self.arena = arena
        lookups = (
            each for body in passes for each in body.instructions if each.operation >= op.SPIN
        )
        self.in_arena = {register for each in lookups for register in each.registers}
        self.locals: dict[Register, Words] = {}
        self.has_one_subject = False
        """Whether the blocks that are being emitted hold one subject each."""

    def _locate(self, register: Register, index: Any) -> tuple[Words, Any, str | None]:
        """Return the words, the index in them and the region of a register's word `index`."""
        if register.owner is None:
            return self.arena, index + register.offset, DATA
        is_one = register.step == 0 or self.has_one_subject
        if not is_one or register.width > WIDEST_LOCAL or register in self.in_arena:
            return self.arena, index + register.offset, SCRATCH
        if register not in self.locals:
            self.locals[register] = self.arena.on_stack(register.width)
        return self.locals[register], index, None

    def load(
        self, register: Register, index: Any = 0, dtype: Any = np.float64, width: int = 1
    ) -> Lanes:
        words, word, region = self._locate(register, index)
        return words.load(word, dtype, width, region)

    def store(self, register: Register, index: Any, lanes: Lanes) -> None:
        words, word, region = self._locate(register, index)
        words.store(word, lanes, region)

    def copy_of_keys(self, dim: int) -> Words:
        """Return a local copy of the column keys, which a loop need not load after each store."""
        arena, copy = self.arena, self.arena.on_stack(padded(dim) // 2)
        for j in map(arena.integer, range(0, dim, LANES)):
            keys = arena.column_keys(arena["column_keys"], j)
            arena.builder.store(keys.value, copy.address_of_keys(0, j), align=4)
        return copy

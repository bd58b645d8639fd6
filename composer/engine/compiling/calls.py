"""Emitting the calls of a compiled program: by address, or of steps that are then inlined."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from composer.engine.compiling.outline import Outline, Step
from operators.compiler.inlining import Known, specialised
from operators.compiler.lowering.emitting import ENTRY, I32, I64
from operators.compiler.lowering.lanes import Lanes
from operators.compiler.lowering.words import Words
from operators.core.layout import WORD


class Calls:
    """Emits calls within one entry, which returns at once if a callee raises an exception."""

    def __init__(self, words: Words, outline: Outline) -> None:
        self.words, self.builder, self.outline = words, words.builder, outline
        self.row = 0
        """The row that is being emitted. `state.pc` gets it only where that may be read."""
        self.modules: list[str] = []
        """The code of the functions that are to be inlined."""

    def of_step(self, step: Step, ones: Sequence[str] = ()) -> Lanes:
        """Call a step, and return its answer. The counts in `ones` are known to be at most 1."""
        if step.key is None:
            return self.by_address(step.word, step.slot)
        header, name = (*self.outline.header, (WORD["pc"], self.row)), f"step{len(self.modules)}"
        limits = (*self.outline.limits, *((WORD[count], 1) for count in ones))
        known = Known(header, limits, step.integers)
        self.modules.append(specialised(step.key, name, known))
        return self._call(ir.Function(self.builder.module, ENTRY, name), step.slot)

    def of_register(self, register: str, slot: Any = 0) -> Lanes:
        """Call the entry whose address a register holds, and return its answer."""
        return self.by_address(WORD[register], slot)

    def by_address(self, word: int, slot: Any) -> Lanes:
        self.words["pc"] = self.row
        address = self.words.load(word, np.int64).value
        return self._call(self.builder.inttoptr(address, ENTRY.as_pointer()), slot)

    def _call(self, callee: Any, slot: Any) -> Lanes:
        builder = self.builder
        _, exception, arena, _ = builder.function.args
        answer = self.words.variable(I64)
        status = builder.call(callee, [answer, exception, arena, self.words.address(slot)])
        with builder.if_then(builder.icmp_signed("!=", status, I32(0)), likely=False):
            self.words["pc"] = self.row
            builder.ret(status)
        return Lanes(builder, builder.load(answer), np.int64)

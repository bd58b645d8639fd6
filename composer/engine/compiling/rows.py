"""Emitting a program's rows as one function, which does what the executor would.

The function handles only the usual cases. It returns false before a row that it leaves to the
executor, such as a start or an evaluation in Python. It returns true when the executor should test
its limits and its clock. It can be entered at the top of a loop and after an evaluation.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from composer.engine.compiling.calls import Calls
from composer.engine.compiling.outline import Equation, Outline, Row, Step
from composer.engine.compiling.passes import emit_pass
from composer.engine.compiling.placing import Places
from composer.engine.steps import executor as codes
from operators.compiler.lowering.emitting import ENTRY, I32, I64
from operators.compiler.lowering.lanes import Lanes
from operators.compiler.lowering.words import DATA, Words
from operators.compiler.native import NAME
from operators.core.layout import LANES, WORD

_LOCAL = ("flag", "until_clock")
_JUMPS = (codes.JUMP, codes.JUMP_UNLESS, codes.LOOP, codes.NEXT)


def modules_of(outline: Outline) -> tuple[str, list[str]]:
    """Return the module of the function `NAME`, and those of the steps that it inlines."""
    emitter = _Rows(outline)
    return str(emitter.builder.module), emitter.calls.modules


def _reachable_rows(outline: Outline) -> tuple[list[int], list[int]]:
    """Return the rows at which the function can be entered, and all those that it can reach."""
    rows = outline.rows
    loop = next(number for number, row in enumerate(rows) if row.code == codes.NEXT) + 1
    entries = {row.a for k, row in enumerate(rows) if row.code in _JUMPS and loop <= row.a <= k}
    for number, row in enumerate(rows[loop:], loop):
        # With no entry after it, what is known of a single trial holds in the rows that follow.
        if row.code == codes.EVALUATE and not (outline.is_direct and row.is_single):
            entries.add(number + 1)
    reached, waiting = set(), list(entries)
    while waiting:
        if (number := waiting.pop()) not in reached:
            reached.add(number)
            row = rows[number]
            waiting += [row.a] if row.code in _JUMPS else []
            goes_on = row.code not in (codes.JUMP, codes.NEXT, codes.BEGIN, codes.END)
            waiting += [number + 1] if goes_on else []
    return sorted(entries), sorted(reached)


class _Rows:
    """Emits the function. Each row is a block, and each method leaves its last block open."""

    def __init__(self, outline: Outline) -> None:
        function = ir.Function(ir.Module(), ENTRY, NAME)
        function.attributes.add("nounwind")
        function.attributes.alignstack = 8 * LANES  # As for the operators' entries.
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self.state = Words(builder, function.args[2], outline.header)
        self.calls = Calls(self.state, outline)
        # These are kept in the processor's registers, and written back only on leaving.
        self.local = self.state.on_stack(len(WORD))
        for name in _LOCAL:
            self.local[name] = self.state[name]
        entries, reached = _reachable_rows(outline)
        self.blocks = {number: function.append_basic_block(f"row{number}") for number in reached}
        switch = builder.switch(self.state["pc"].value, other := function.append_basic_block())
        for number in entries:
            switch.add_case(I64(number), self.blocks[number])
        builder.position_at_end(other)
        self.leave(self.state["pc"], False)
        for number, block in self.blocks.items():
            builder.position_at_end(block)
            self.calls.row = number
            self.emit(number, outline.rows[number])
            if not builder.block.is_terminated:
                builder.branch(self.blocks[number + 1])

    def leave(self, row: Any, is_test_due: bool) -> None:
        self.state["pc"] = row
        for name in _LOCAL:
            self.state[name] = self.local[name]
        self.builder.store(I64(int(is_test_due)), self.builder.function.args[0])
        self.builder.ret(I32(0))

    def leave_if(self, condition: Lanes) -> None:
        """Leave the current row to the executor, if a condition holds."""
        with self.builder.if_then(condition.value, likely=False):
            self.leave(self.calls.row, False)

    def emit(self, number: int, row: Row) -> None:
        state = self.state
        if row.code == codes.CALL:
            self.call(row)
        elif row.code == codes.EVALUATE and self.calls.outline.is_direct:
            self.evaluate(row)
        elif row.code == codes.JUMP:
            self.jump(number, row.a)
        elif row.code == codes.JUMP_UNLESS:
            with self.builder.if_then((self.local["flag"] != row.b).value):
                self.jump(number, row.a)
        elif row.code == codes.COUNT:
            state.store(state["counters"] + row.b, state.integer(row.c), DATA)
        elif row.code == codes.LOOP:
            left = state.load(state["counters"] + row.b, np.int64, region=DATA) - 1
            state.store(state["counters"] + row.b, left, DATA)
            with self.builder.if_then((left > 0).value):
                self.jump(number, row.a)
        elif row.code == codes.MODULO:
            turns = self.builder.udiv(state["iteration"].value, I64(row.c))
            self.local["flag"] = Lanes(self.builder, self.builder.urem(turns, I64(row.b)), np.int64)
        elif row.code == codes.NEXT:
            assert isinstance(row.call, Step)
            self.leave_if(state["reports_iterations"] != 0)
            self.calls.of_step(row.call)
            self.repeat(row.a, state["halt"] != 0)
        else:
            self.leave(number, False)

    def call(self, row: Row) -> None:
        if row.c > 0:
            self.leave_if(self.state["size"] < row.c)
        if isinstance(row.call, Equation):
            answer = self.equation(row.call, self.expect_one(row))
        else:
            assert row.call
            answer = self.calls.of_step(row.call, self.expect_one(row))
        if row.c != codes.KEEP_FLAG:
            self.local["flag"] = answer

    def expect_one(self, row: Row) -> Sequence[str]:
        """Leave a row that is made for one subject if it has more. Return the limited counts."""
        if not row.is_single or (isinstance(row.call, Step) and row.call.key is None):
            return ()
        if isinstance(row.call, Equation) and row.call.is_of_members:
            self.leave_if(self.state["member_count"] != 1)
            return ("subject_count",)
        self.leave_if(self.state["trial_count"] > 1)
        return "trial_count", "evaluated", "subject_count"

    def equation(self, equation: Equation, ones: Sequence[str]) -> Lanes:
        """Emit what `follow_equation` does, and return its answer."""
        builder = self.builder
        blocks = [builder.append_basic_block() for _ in range(len(equation.actions) + 1)]
        places = Places(self.state, (action.body for action in equation.actions if action.body))
        builder.branch(blocks[0])
        for number, action in enumerate(equation.actions):
            builder.position_at_end(blocks[number])
            if action.body:
                emit_pass(self.calls, places, action.body, is_single=bool(ones))
            elif action.target is None:
                self.calls.of_step(action, ones)
            else:
                with builder.if_then((self.calls.of_step(action, ones) != 0).value):
                    builder.branch(blocks[action.target])
            builder.branch(blocks[number + 1])
        builder.position_at_end(blocks[-1])
        holds = self.state.load(equation.test, region=DATA) != 0
        return Lanes(builder, builder.zext(holds.value, I64), np.int64)

    def evaluate(self, row: Row) -> None:
        """Emit the evaluation of a whole batch by a compiled objective, within all limits."""
        assert isinstance(row.call, Step)
        state = self.state
        first, last = state["evaluated"], state["trial_count"]
        if row.is_single:
            self.leave_if((first != 0) | (last != 1))
            first, last = state.integer(0), state.integer(1)
        count = last - first
        self.leave_if((self.local["until_clock"] <= 0) | (count > state["clock_interval"]))
        self.leave_if((count <= 0) | (count > state["stop"] - state["nfev"]))
        state["first"], state["last"] = first, last
        self.calls.of_register("objective_entry", state["objective_slot"])
        # The objective has changed none of these, which LLVM cannot know.
        state["evaluated"], state["trial_count"], state["last"] = first, last, last
        self.calls.of_step(row.call)
        self.local["until_clock"] -= count
        state["idle"] = 0
        self.leave_if(state["best_value"] <= state["target"])
        if not row.call.key:  # Only the plain recording is inlined, and it counts every trial.
            self.leave_if((state["uncounted_streak"] >= codes.MAX_IDLE) | (state["halt"] != 0))
        self.leave_if((state["pinned"] | state["unprojected"]) != 0)

    def jump(self, number: int, target: int) -> None:
        if target > number:
            self.builder.branch(self.blocks[target])
        else:
            self.state["idle"] += 1
            self.repeat(target)

    def repeat(self, top: int, has_halted: Any = False) -> None:
        """Go back to the top of a loop, by way of the executor if it has a limit to test."""
        state = self.state
        self.local["until_clock"] -= 1
        is_due = (self.local["until_clock"] <= 0) | (state["idle"] > codes.MAX_IDLE) | has_halted
        with self.builder.if_then(is_due.value, likely=False):
            self.leave(top, True)
        self.builder.branch(self.blocks[top])

"""Telling LLVM what it cannot know about an operator's loops."""

from typing import Any

from llvmlite import ir
from numba.core import lowering
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.errors import LoweringError, NumbaError

from operators.compiler.hooks.elementwise import Loops
from operators.compiler.lowering.emitting import I32, Distinct, loop_hints
from operators.compiler.lowering.state import emit_padded
from operators.core.layout import AVX512, LANES, LONG
from operators.core.marks import is_built_in

# A hook lists in `REPLACES` the methods of Numba's that it overrides, for `passes.faults`.
Names = tuple[str, ...]


class LoopLowering(lowering.Lower):
    """Numba's lowering, with three hints. Rows are short, so what a loop costs to enter matters.

    LLVM would unroll a vector loop to 32 numbers a pass and leave the rest to scalar code, which
    for a row of 30 is all of it: we ask for one vector a pass and, where the CPU has mask
    registers, a masked last pass. An elementwise loop is marked as such, and runs over whole
    vectors. And a member or trial is never a negative index.
    """

    REPLACES: Names = ("pre_lower", "lower_inst", "lower_expr")

    def pre_lower(self) -> None:
        super().pre_lower()
        graph = compute_cfg_from_blocks(self.blocks)
        rows: frozenset[str] = getattr(self.func_ir.func_id.func, "rows", frozenset())
        self.loops = Loops(self.blocks, graph, self.fndesc.typemap, rows)
        # By the id of a piece of Numba's IR: a jump's hints, a statement's group of independent
        # accesses, and the multiple to which a `getiter` rounds its count up.
        self.back_edges: dict[int, Any] = {}
        self.groups: dict[int, Any] = {}
        self.padded: dict[int, int] = {}
        for header, loop in graph.loops().items():
            if any(other != header and other in loop.body for other in graph.loops()):
                continue
            group, lanes = None, LANES
            start = None if self.context.enable_boundscheck else self.loops.elementwise_start(loop)
            if start:
                group = Distinct(self.module)
                lanes = self.padded[id(start)] = LANES * (LONG if self.loops.is_long(start) else 1)
            hints = self._hints(group, 1 if self.loops.is_scalar(loop) else lanes)
            for block in (self.blocks[label] for label in loop.body):
                if header in block.terminator.get_targets():
                    self.back_edges[id(block.terminator)] = hints
                if group is not None:
                    self.groups.update(dict.fromkeys(map(id, block.body), group))

    def lower_inst(self, inst: Any) -> None:
        block = self.builder.block
        known, before = len(self.function.blocks), len(block.instructions)
        try:
            super().lower_inst(inst)
        except NumbaError:
            raise
        except Exception as error:  # One of Numba's own checks, which names no line.
            raise LoweringError(f"{type(error).__name__}: {error}", inst.loc) from error
        if id(inst) in self.groups:
            later = [i for new in self.function.blocks[known:] for i in new.instructions]
            for instruction in block.instructions[before:] + later:
                if instruction.opname in ("load", "store", "call"):
                    instruction.set_metadata("llvm.access.group", self.groups[id(inst)])
        if id(inst) in self.back_edges:
            self.builder.block.terminator.set_metadata("llvm.loop", self.back_edges[id(inst)])

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if id(expr) in self.padded:
            name = expr.value.name
            passes = self.context.make_helper(self.builder, self.typeof(name), self.loadvar(name))
            passes.stop = emit_padded(self.builder, passes.stop, self.padded[id(expr)])
            start = self.context.get_function("getiter", self.fndesc.calltypes[expr])
            return start(self.builder, [passes._getvalue()])
        value = super().lower_expr(kind, expr)
        if expr.op == "pair_first" and self.loops.counts_members(expr):
            self.builder.assume(self.builder.icmp_signed(">=", value, value.type(0)))
        return value

    def _hints(self, group: Any, lanes: int) -> Any:
        """Return the metadata of an innermost loop. Only an elementwise loop has a `group`."""
        hints: list[list[Any]] = [["llvm.loop.interleave.count", I32(1)]]
        hints.append(["llvm.loop.unroll.runtime.disable"])
        if group is not None:
            hints.append(["llvm.loop.parallel_accesses", group])
            # LLVM takes a width as an order, and complains on stderr of a loop that cannot obey.
            if is_built_in(self.func_ir.func_id.func):
                hints.append(["llvm.loop.vectorize.width", I32(lanes)])
        elif lanes == 1:
            hints.append(["llvm.loop.vectorize.width", I32(1)])
        elif AVX512:
            hints.append(["llvm.loop.vectorize.predicate.enable", ir.IntType(1)(1)])
        return loop_hints(self.module, hints)

"""The notes that LLVM reads on a loop."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir


class Distinct(ir.MDValue):
    """A node that LLVM must not merge with an equal one."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, module: Any) -> None:
        super().__init__(module, [], name=str(len(module.metadata)))

    def descr(self, buffer: list[str]) -> None:
        buffer.append("distinct ")
        super().descr(buffer)


def loop_hints(module: Any, hints: list[list[Any]]) -> Any:
    """A loop's node must name itself first, which add_metadata cannot express."""
    node = Distinct(module)
    node.operands = (node, *map(module.add_metadata, hints))
    return node


def tight_loop(builder: Any, step: int, stop: Any, body: Callable[[Any], None]) -> None:
    """It makes at least one pass, and is not unrolled."""
    before, top = builder.block, builder.append_basic_block()
    builder.branch(top)
    builder.position_at_end(top)
    index = builder.phi(stop.type)
    body(index)
    following, end = builder.add(index, stop.type(step)), builder.append_basic_block()
    index.add_incoming(stop.type(0), before)
    index.add_incoming(following, builder.block)
    jump = builder.cbranch(builder.icmp_signed("<", following, stop), top, end)
    jump.set_metadata("llvm.loop", loop_hints(builder.module, [["llvm.loop.unroll.disable"]]))
    builder.position_at_end(end)

"""The notes that LLVM reads on a loop."""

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

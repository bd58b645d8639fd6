"""What the lowerings share: registering one, and emitting common instructions and loop hints."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from operators.core.layout import LANES

I32, I64 = ir.IntType(32), ir.IntType(64)
WORDS = I64.as_pointer()
# An entry in Numba's convention. It takes places for its answer and for an exception, the arena and
# the slots. It returns 0, or else the status of an exception.
ENTRY = ir.FunctionType(I32, [WORDS] * 4)
REALS = ir.VectorType(ir.DoubleType(), LANES)


def lowers(function: Callable[..., Any], result: Any, *arguments: Any) -> Callable[[Any], Any]:
    """Register the decorated lowering as the machine code of a plain Python function.

    `result` is the Numba type that it returns, or a whole signature to cast the arguments to.
    """
    type_callable(function)(lambda _: functools.wraps(function)(lambda *_, **__: result))
    return lower_builtin(function, *arguments)


def call_llvm(builder: Any, name: str, *operands: Any) -> Any:
    """Call one of LLVM's intrinsics, whose result has the type of its operands."""
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def broadcast(builder: Any, value: Any) -> Any:
    """Return a vector with the value in every lane."""
    one = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(I32, LANES)(None))


class Distinct(ir.MDValue):
    """A metadata node that LLVM must not merge with an equal one."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, module: Any) -> None:
        super().__init__(module, [], name=str(len(module.metadata)))

    def descr(self, buffer: list[str]) -> None:
        buffer.append("distinct ")
        super().descr(buffer)


def loop_hints(module: Any, hints: list[list[Any]]) -> Any:
    """Return a loop's metadata node. It must name itself first, which `add_metadata` cannot do."""
    node = Distinct(module)
    node.operands = (node, *map(module.add_metadata, hints))
    return node


def tight_loop(builder: Any, step: int, stop: Any, body: Callable[[Any], None]) -> None:
    """Emit a loop from 0 to `stop` that makes at least one pass, and is not unrolled."""
    before = builder.block
    top = builder.append_basic_block()
    builder.branch(top)
    builder.position_at_end(top)
    index = builder.phi(stop.type)
    body(index)
    following = builder.add(index, stop.type(step))
    end = builder.append_basic_block()
    index.add_incoming(stop.type(0), before)
    index.add_incoming(following, builder.block)
    jump = builder.cbranch(builder.icmp_signed("<", following, stop), top, end)
    jump.set_metadata("llvm.loop", loop_hints(builder.module, [["llvm.loop.unroll.disable"]]))
    builder.position_at_end(end)

"""What the lowerings share: registering one, and emitting common instructions and loop hints."""

import contextlib
import functools
from collections.abc import Callable, Iterator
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


def broadcast(builder: Any, value: Any, width: int = LANES) -> Any:
    """Return a vector with the value in every lane."""
    one = builder.insert_element(ir.VectorType(value.type, width)(None), value, I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(I32, width)(None))


def wide_product(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Return the high and the low word of a 128-bit product."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), a.type), builder.trunc(product, a.type)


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


@contextlib.contextmanager
def tight_loop(builder: Any, stop: Any, step: int = 1, unrolled: bool = False) -> Iterator[Any]:
    """Repeat what is emitted within, for an index from 0 to `stop`, and at least once.

    LLVM does not vectorise the loop, and unrolls it either fully or not at all.
    """
    before, top = builder.block, builder.append_basic_block()
    builder.branch(top)
    builder.position_at_end(top)
    index = builder.phi(I64)
    yield index
    following = builder.add(index, I64(step), flags=["nuw", "nsw"])
    index.add_incoming(I64(0), before)
    index.add_incoming(following, builder.block)
    end = builder.append_basic_block()
    jump = builder.cbranch(builder.icmp_signed("<", following, stop), top, end)
    hints: list[list[Any]] = [[f"llvm.loop.unroll.{'full' if unrolled else 'disable'}"]]
    hints += [["llvm.loop.vectorize.width", I32(1)], ["llvm.loop.interleave.count", I32(1)]]
    jump.set_metadata("llvm.loop", loop_hints(builder.module, hints))
    builder.position_at_end(end)

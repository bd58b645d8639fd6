"""Splitting a pass into segments: the runs of its instructions that can share one loop."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from composer.engine.building.equations.instructions import Instruction, Pass, Register
from composer.equations import arithmetic as op
from composer.equations.machine.interpreter import INSTRUCTION_WORDS, WIDEST_ROW


class Segment(NamedTuple):
    """Instructions of one shape. A lookup, or the end of a loop, is a segment of its own."""

    instructions: list[Instruction]
    word: int
    """The offset of the first in the arena."""


def segments_of(body: Pass) -> Iterator[Segment]:
    """Yield a pass's segments. Numbers are spread where they are used, so no segment does that."""
    numbered = list(enumerate(body.instructions))
    tops = {k + 1 - each.site for k, each in numbered if each.operation == op.NEXT_OTHER}
    current: list[Instruction] = []
    first = 0
    for number, instruction in numbered:
        if instruction.shape == WIDEST_ROW:
            continue
        if current and (number in tops or not _may_join(current, instruction)):
            yield Segment(current, body.begin + first * INSTRUCTION_WORDS)
            current = []
        first = first if current else number
        current.append(instruction)
    if current:
        yield Segment(current, body.begin + first * INSTRUCTION_WORDS)


def _may_join(segment: list[Instruction], instruction: Instruction) -> bool:
    if max(segment[0].operation, instruction.operation) >= op.NEXT_OTHER:
        return False
    totals = {each.registers[0] for each in segment if each.operation in op.OF_WHOLE_ROWS}
    reads_total = not totals.isdisjoint(each.source or each for each in instruction.registers)
    return instruction.shape == segment[0].shape and not reads_total


def read_from_memory(segments: Iterable[Segment]) -> set[Register]:
    """Return the registers that a segment reads before it has written them."""
    found: set[Register] = set()
    for segment in segments:
        written: set[Register] = set()
        for operation, _, _, registers in segment.instructions:
            # A copy to the rows that a table names only reads that table.
            is_through_table = registers[0].is_table and operation != op.LOCATE
            results = 0 if is_through_table or operation in (op.STORE, op.NEXT_OTHER) else 1
            found |= set(registers[results:]) - written
            written.update(registers[:results])
    return found

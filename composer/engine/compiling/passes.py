"""Emitting an equation's pass as machine code, in place of interpreting its instructions.

The instructions, their registers and their definitions are the interpreter's, and so is the way in
which a pass takes its subjects a block at a time.
"""

import numpy as np

from composer.engine.building.equations.instructions import Pass
from composer.engine.compiling.calls import Calls
from composer.engine.compiling.loops import Block, NumberLoop, PointLoop
from composer.engine.compiling.placing import Places
from composer.engine.compiling.segments import Segment, read_from_memory, segments_of
from composer.equations import arithmetic as op
from composer.equations.machine import interpreter
from composer.equations.machine.interpreter import INSTRUCTION_WORDS, NUMBER, NUMBER_EACH
from operators.core.layout import LANES


def emit_pass(calls: Calls, places: Places, body: Pass, is_single: bool) -> None:
    """Emit a pass. If the step `is_single`, it has at most one subject."""
    words, segments = calls.words, list(segments_of(body))
    block = Block(calls, places, body, read_from_memory(segments), words.integer(0))
    places.has_one_subject = is_single and body.over == interpreter.SUBJECTS
    if body.over == interpreter.ONCE:
        _emit_block(block, segments)
        return
    total = words["subject_count" if body.over == interpreter.SUBJECTS else "size"]
    with calls.builder.if_then((total > 0).value):
        if places.has_one_subject:
            _emit_block(block, segments)
        elif [segment.instructions[0].shape for segment in segments] == [NUMBER_EACH]:
            # Nothing passes through the registers, so their size does not limit the block's.
            _emit_block(block._replace(size=total), segments)
        else:
            with words.loop(total, body.room) as first:
                size = np.minimum(total - first, body.room)
                _emit_block(block._replace(first=first, size=size), segments)


def _emit_block(block: Block, segments: list[Segment]) -> None:
    builder, tops = block.calls.builder, {}
    for segment in segments:
        top = tops[segment.word] = builder.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        operation, shape, site, registers = segment.instructions[0]
        if operation == op.NEXT_OTHER:
            goes_on = block.places.load(registers[0]) < block.calls.words["size"].astype(np.float64)
            with builder.if_then(goes_on.value):
                builder.branch(tops[segment.word + (1 - site) * INSTRUCTION_WORDS])
        elif operation >= op.SPIN:
            _emit_lookup(block, segment)
        else:
            loop = NumberLoop if shape in (NUMBER, NUMBER_EACH) else PointLoop
            loop(block, segment.instructions).emit()


def _emit_lookup(block: Block, segment: Segment) -> None:
    """Emit a call of the interpreter's own step, which needs its shared numbers in rows."""
    words, [instruction] = block.calls.words, segment.instructions
    for register in instruction.registers:
        if register.source:
            number = block.places.load(register.source)
            with words.loop(max(block.body.room, block.body.dim), LANES) as j:
                words.store(j + register.offset, number.spread(LANES))
    words["block_size"] = 1 if block.size is None else block.size
    block.calls.of_register("look_up_entry", segment.word)

"""Emitting an equation's pass as fused vector loops, in place of interpreting its instructions.

The instructions, their registers and their definitions are the interpreter's. Within a segment,
values stay in the processor's registers.
"""

import contextlib

import numpy as np

from composer.engine.building.equations.instructions import Instruction, Pass, Register
from composer.engine.compiling.calls import Calls
from composer.engine.compiling.placing import WIDEST_LOCAL, Places
from composer.engine.compiling.segments import Segment, read_from_memory, segments_of
from composer.equations import arithmetic as op
from composer.equations.machine import interpreter
from composer.equations.machine.definitions import KERNELS
from operators.compiler.lowering.lanes import Lanes, type_of
from operators.compiler.lowering.words import DATA, RowFold
from operators.core.kernels import Operand
from operators.core.layout import LANES, padded
from operators.core.streams import GAMMA

# A loop along a row is unrolled if that makes no more vector instructions than this.
_MOST_UNROLLED = 400


def emit_pass(calls: Calls, places: Places, body: Pass, is_single: bool) -> None:
    """Emit a pass. If the step `is_single`, it has at most one subject."""
    words, builder = calls.words, calls.builder
    if body.over == interpreter.ONCE:
        _Block(calls, places, body, words.integer(0), None).emit()
        return
    total = words["subject_count" if body.over == interpreter.SUBJECTS else "size"]
    places.has_one_subject = is_single and body.over == interpreter.SUBJECTS
    with builder.if_then((total > 0).value):
        if places.has_one_subject:
            _Block(calls, places, body, words.integer(0), None).emit()
            return
        [first_segment, *others] = segments_of(body)
        if not others and first_segment.instructions[0].shape == interpreter.NUMBER_EACH:
            _Block(calls, places, body, words.integer(0), total).emit()  # It stores no register.
            return
        with words.loop(total, body.room) as first:
            _Block(calls, places, body, first, np.minimum(total - first, body.room)).emit()


class _Block:
    """Emits the segments for `count` subjects from `first` on; for one, if `count` is None."""

    def __init__(
        self, calls: Calls, places: Places, body: Pass, first: Lanes, count: Lanes | None
    ) -> None:
        self.places = places
        self.calls, self.words, self.builder = calls, calls.words, calls.builder
        self.body, self.first, self.count = body, first, count
        self.segments = list(segments_of(body))
        self.stored = read_from_memory(self.segments)

    def emit(self) -> None:
        builder, tops = self.builder, {}
        for segment in self.segments:
            top = tops[segment.word] = builder.append_basic_block()
            builder.branch(top)
            builder.position_at_end(top)
            operation, shape, site, registers = segment.instructions[0]
            if operation == op.NEXT_OTHER:
                other = self.places.load(registers[0])
                goes_on = other < self.words["size"].astype(np.float64)
                back = tops[segment.word + (1 - site) * interpreter.INSTRUCTION_WORDS]
                builder.cbranch(goes_on.value, back, end := builder.append_basic_block())
                builder.position_at_end(end)
            elif operation >= op.SPIN:
                self.look_up(segment)
            elif shape in (interpreter.NUMBER, interpreter.NUMBER_EACH):
                _NumberLoop(self, segment).emit()
            else:
                _PointLoop(self, segment).emit()

    def look_up(self, segment: Segment) -> None:
        """Emit a call of the interpreter's own step, which needs its shared numbers in rows."""
        words, [instruction] = self.words, segment.instructions
        for register in instruction.registers:
            if register.source:
                row = self.places.load(register.source)
                with words.loop(max(self.body.room, self.body.dim), LANES) as j:
                    words.store(j + register.offset, row.spread(LANES))
        words["block_size"] = 1 if self.count is None else self.count
        self.calls.of_register("look_up_entry", segment.word)


class _Loop:
    """Emits a segment's instructions for one vector, or one number, of a loop."""

    width: int
    is_valid: Lanes
    """Which lanes lie within the row or the block."""

    def __init__(self, block: _Block, segment: Segment) -> None:
        self.block, self.words, self.builder = block, block.words, block.builder
        self.instructions, self.places = segment.instructions, block.places
        self.values: dict[Register, Lanes] = {}
        """What the instructions so far have written."""
        used = dict.fromkeys(r for each in self.instructions for r in each.registers if r.source)
        self.shared = {r: self.places.load(r.source) for r in used if r.source}
        self.counter = self.words["draw_counter"]

    def index_in(self, register: Register) -> Lanes:
        """Return where the current vector lies within a register."""
        raise NotImplementedError

    def read(self, register: Register) -> Lanes:
        if register.constant is not None:
            return Lanes.full(self.builder, self.width, register.constant)
        if register.source:
            return self.shared[register].spread(self.width)
        if register in self.values:
            return self.values[register]
        return self.places.load(register, self.index_in(register), width=self.width)

    def write(self, register: Register, lanes: Lanes) -> None:
        self.values[register] = lanes
        if register.step == 0 or register in self.block.stored:
            self.places.store(register, self.index_in(register), lanes)

    def operand(self, kind: Operand, instruction: Instruction, number: int) -> Lanes:
        """Return an argument of an instruction's kernel."""
        if kind is Operand.COUNTER:
            return (self.counter + instruction.site * int(GAMMA) % 2**64).spread(self.width)
        return self.read(instruction.registers[1 + number])

    def compute(self, instruction: Instruction) -> None:
        operation, _, _, (result, *operands) = instruction
        if operation == op.LOAD:
            self.write(result, self.load(operands))
            return
        found = None
        if kernel := KERNELS.get(operation):
            given = (self.operand(kind, instruction, k) for k, kind in enumerate(kernel.operands))
            found = kernel.function(*given)
        if operation >= op.SINE:
            found = self.with_library(operation, found, list(map(self.read, operands)))
        assert found is not None
        self.write(result, found)

    def with_library(self, operation: int, found: Lanes | None, operands: list[Lanes]) -> Lanes:
        """Return a kernel's result, with the C library's in each lane where it is NaN."""
        builder, words = self.builder, self.words
        is_rare = found is not None
        found = Lanes.full(builder, self.width, np.nan) if found is None else found
        is_missing, result = self.is_valid & (found != found), words.variable(found.value.type)
        builder.store(found.value, result)
        with builder.if_then(is_missing.any(), likely=not is_rare), words.loop(self.width) as k:
            with builder.if_then(is_missing.lane(k.value).value):
                words["library_operation"] = operation
                words["library_x"] = operands[0].astype(np.float64).lane(k.value)
                words["library_y"] = operands[-1].astype(np.float64).lane(k.value)
                self.block.calls.of_register("library_entry")
                answer = words["library_x"].value
                if self.width > 1:
                    answer = builder.insert_element(builder.load(result), answer, k.value)
                builder.store(answer, result)
        return found.new(builder.load(result))

    def located(self, address: list[Register]) -> Lanes:
        """Return the words of a LOAD or a STORE. Lanes that are not valid get a spare one."""
        indices = KERNELS[op.LOCATE].function(*map(self.read, address))
        return self.is_valid.where(indices, self.block.body.spare_word)

    def load(self, address: list[Register]) -> Lanes:
        indices = self.located(address)
        numbers = [self.words.load(indices.lane(k), region=DATA) for k in range(self.width)]
        if self.width == 1:
            return numbers[0]
        vector = type_of(np.float64, self.width)(None)
        for k, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number.value, self.words.integer(k).value)
        return Lanes(self.builder, vector)


class _NumberLoop(_Loop):
    """A loop over a block's numbers, in which each lane is a subject."""

    def emit(self) -> None:
        words, count = self.words, self.block.count
        self.width = 1 if count is None else LANES
        self.consecutive: set[Register] = set()
        """The registers that count up by one from `block.first`."""
        folds = {
            each: _Total(self, each) for each in self.instructions if each.operation == op.FOLD
        }
        with (
            contextlib.nullcontext(words.integer(0))
            if count is None
            else words.loop(count, LANES) as k
        ):
            self.k = k
            self.is_valid = words.counting_from(k, self.width) < (
                1 if count is None else count.spread(LANES)
            )
            for instruction in self.instructions:
                if instruction.operation == op.SUBJECT:
                    self.subject(instruction)
                elif instruction.operation == op.STORE:
                    self.store(instruction)
                elif instruction.operation == op.FOLD:
                    folds[instruction].add(self.read(instruction.registers[1]), self.is_valid)
                else:
                    self.compute(instruction)
        for total in folds.values():
            total.finish()

    def index_in(self, register: Register) -> Lanes:
        return self.k

    def operand(self, kind: Operand, instruction: Instruction, number: int) -> Lanes:
        if kind is Operand.FIRST and (register := instruction.registers[1]).constant is None:
            return self.read(register).lane(0).spread(self.width)
        return super().operand(kind, instruction, number)

    def subject(self, instruction: Instruction) -> None:
        body, first, [result] = self.block.body, self.block.first + self.k, instruction.registers
        if body.over == interpreter.EVERYONE:
            integers = self.words.counting_from(first, self.width)
            self.consecutive.add(result)
        else:
            row = body.subjects.offset + instruction.site * body.subjects.pitch
            integers = self.words.load(first + row, np.int64, self.width, DATA)
        reals = integers.astype(np.int32).astype(np.float64)
        reals.integer = integers.view(np.uint64)
        self.write(result, reals)

    def load(self, address: list[Register]) -> Lanes:
        offset, index, pitch = address
        if index in self.consecutive and pitch.constant == 1 and offset.constant is not None:
            first = self.block.first + self.k + int(offset.constant)
            return self.words.load(first, width=self.width, region=DATA)
        return super().load(address)

    def store(self, instruction: Instruction) -> None:
        value, *address = instruction.registers
        numbers, indices = self.read(value).astype(np.float64), self.located(address)
        for k in range(self.width):
            self.words.store(indices.lane(k), numbers.lane(k), DATA)


class _Total:
    """Emits a FOLD over one block. A sum keeps the subjects' order, as the interpreter's does."""

    def __init__(self, loop: _NumberLoop, instruction: Instruction) -> None:
        self.places, self.total, operation = loop.places, instruction.registers[0], instruction.site
        self.kernel = KERNELS[op.ROW_REDUCTIONS[operation]]
        is_ordered = operation == op.ADD or loop.width == 1
        self.lanes = None if is_ordered else RowFold(loop.words, self.kernel)

    def add(self, numbers: Lanes, is_valid: Lanes) -> None:
        if self.lanes:
            self.lanes.add(numbers, is_valid)
            return
        numbers = is_valid.where(numbers.astype(np.float64), self.kernel.neutral)
        for k in range(numbers.width):
            self._take(numbers.lane(k))

    def finish(self) -> None:
        if self.lanes:
            self._take(self.lanes.result())
        self.places.store(self.total, 0, self.places.load(self.total) + 0.0)

    def _take(self, number: Lanes) -> None:
        self.places.store(self.total, 0, self.kernel.function(self.places.load(self.total), number))


class _PointLoop(_Loop):
    """A loop over a block's subjects and along their rows, in which each lane is a variable."""

    width = LANES

    def emit(self) -> None:
        words, count, dim = self.words, self.block.count, self.block.body.dim
        is_unrolled = padded(dim) // LANES * len(self.instructions) <= _MOST_UNROLLED
        self.keys = words, words["column_keys"]
        if is_unrolled and count is not None and dim <= WIDEST_LOCAL:
            self.keys = self.places.copy_of_keys(dim), 0
        with contextlib.nullcontext(words.integer(0)) if count is None else words.loop(count) as r:
            self.r = r
            reductions = [each for each in self.instructions if each.operation in op.OF_WHOLE_ROWS]
            folds = {each: RowFold(words, KERNELS[each.operation]) for each in reductions}
            with words.loop(dim, LANES, is_unrolled) as self.j:
                self.is_valid = words.counting_from(self.j, LANES) < dim
                for instruction in self.instructions:
                    if instruction in folds:
                        folds[instruction].add(self.read(instruction.registers[1]), self.is_valid)
                    else:
                        self.compute(instruction)
            for instruction, fold in folds.items():
                result = instruction.registers[0]
                self.places.store(result, r * result.step, fold.result())

    def index_in(self, register: Register) -> Lanes:
        return self.r * register.step + self.j  # type: ignore[no-any-return]

    def word_by(self, table: Register) -> Lanes:
        """Return the word at which the current vector lies, in the row that a table names."""
        return self.places.load(table, self.r * table.step, np.int64) + self.j

    def read(self, register: Register) -> Lanes:
        if register.is_table:
            return self.words.load(self.word_by(register), width=LANES, region=DATA)
        return super().read(register)

    def operand(self, kind: Operand, instruction: Instruction, number: int) -> Lanes:
        if kind is Operand.COLUMN_KEYS:
            return self.keys[0].column_keys(self.keys[1], self.j)
        register = instruction.registers[1]
        if kind is Operand.FIRST and register.constant is None and not register.source:
            return self.places.load(register, self.r * register.step).spread(LANES)
        return super().operand(kind, instruction, number)

    def write(self, register: Register, lanes: Lanes) -> None:
        if register.is_table:
            # `repair` looks twice at a row whose padding is not 0.
            row = self.is_valid.where(lanes.astype(np.float64), 0.0)
            self.words.store(self.word_by(register), row, DATA)
        else:
            super().write(register, lanes)

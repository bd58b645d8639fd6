"""Emitting a segment of a pass as one loop, whose values stay in the processor's registers."""

import abc
import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from composer.engine.building.equations.instructions import Instruction, Pass, Register
from composer.engine.compiling.calls import Calls
from composer.engine.compiling.placing import WIDEST_LOCAL, Places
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


class Block(NamedTuple):
    """The `size` subjects of a pass from `first` on. With no size, there is exactly one."""

    calls: Calls
    places: Places
    body: Pass
    stored: set[Register]
    """The registers whose values are needed beyond the loop that computes them."""
    first: Lanes
    size: Lanes | None = None

    def loop(self, step: int) -> contextlib.AbstractContextManager[Lanes]:
        """Repeat what is emitted within for the subjects, so many at a time."""
        if self.size is None:
            return contextlib.nullcontext(self.calls.words.integer(0))
        return self.calls.words.loop(self.size, step)


class _Loop(abc.ABC):
    """Emits instructions for one vector, or one number, of a loop."""

    is_valid: Lanes
    """Which lanes of the current vector lie within the row or the block."""

    def __init__(self, block: Block, instructions: Sequence[Instruction], width: int) -> None:
        self.block, self.instructions, self.width = block, instructions, width
        self.words, self.builder, self.places = block.calls.words, block.calls.builder, block.places
        self.values: dict[Register, Lanes] = {}
        """The shared numbers, which are loaded before the loop, and what has been written in it."""
        for register in dict.fromkeys(r for each in instructions for r in each.registers):
            if register.source:
                self.values[register] = self.places.load(register.source).spread(width)
        self.counter = self.words["draw_counter"]

    @abc.abstractmethod
    def index_in(self, register: Register) -> Lanes:
        """Return where the current vector lies within a register."""

    def read(self, register: Register) -> Lanes:
        if register.constant is not None:
            return Lanes.full(self.builder, self.width, register.constant)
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
            counter: Lanes = self.counter + instruction.site * int(GAMMA) % 2**64
            return counter.spread(self.width)
        return self.read(instruction.registers[1 + number])

    def compute(self, instruction: Instruction) -> None:
        """Emit a LOAD, or an operation that a kernel or the C library does."""
        operation, _, _, (result, *operands) = instruction
        if operation == op.LOAD:
            found = self.load(operands)
        elif kernel := KERNELS.get(operation):
            given = (self.operand(kind, instruction, k) for k, kind in enumerate(kernel.operands))
            found = kernel.function(*given)
        else:
            found = Lanes.full(self.builder, self.width, np.nan)
        if op.SINE <= operation < op.LOAD:
            found = self.with_library(operation, found, list(map(self.read, operands)))
        self.write(result, found)

    def with_library(self, operation: int, found: Lanes, operands: list[Lanes]) -> Lanes:
        """Return a kernel's result, with the C library's in each lane where it is NaN."""
        builder, words = self.builder, self.words
        is_missing, result = self.is_valid & (found != found), words.variable(found.value.type)
        builder.store(found.value, result)
        with (
            builder.if_then(is_missing.any(), likely=operation not in KERNELS),
            words.loop(self.width) as k,
            builder.if_then(is_missing.lane(k.value).value),
        ):
            words["library_operation"] = operation
            words["library_x"] = operands[0].astype(np.float64).lane(k.value)
            words["library_y"] = operands[-1].astype(np.float64).lane(k.value)
            self.block.calls.of_register("library_entry")
            answer = words["library_x"].value
            if self.width > 1:
                answer = builder.insert_element(builder.load(result), answer, k.value)
            builder.store(answer, result)
        return found.new(builder.load(result))

    def located(self, address: Sequence[Register]) -> Lanes:
        """Return the words of a LOAD or a STORE. Lanes that are not valid get a spare one."""
        indices = KERNELS[op.LOCATE].function(*map(self.read, address))
        return self.is_valid.where(indices, self.block.body.spare_word)

    def load(self, address: Sequence[Register]) -> Lanes:
        indices = self.located(address)
        numbers = [self.words.load(indices.lane(k), region=DATA) for k in range(self.width)]
        if self.width == 1:
            return numbers[0]
        vector = type_of(np.float64, self.width)(None)
        for k, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number.value, self.words.integer(k).value)
        return Lanes(self.builder, vector)


class NumberLoop(_Loop):
    """A loop over a block's numbers, in which each lane is a subject."""

    def __init__(self, block: Block, instructions: Sequence[Instruction]) -> None:
        super().__init__(block, instructions, 1 if block.size is None else LANES)
        self.consecutive: set[Register] = set()
        """The registers that count the members from `block.first` on."""

    def emit(self) -> None:
        count = 1 if self.block.size is None else self.block.size.spread(LANES)
        folds = [each for each in self.instructions if each.operation == op.FOLD]
        totals = {each: _Total(self, each) for each in folds}
        with self.block.loop(LANES) as self.k:
            self.is_valid = self.words.counting_from(self.k, self.width) < count
            for instruction in self.instructions:
                if instruction.operation == op.SUBJECT:
                    self.subject(instruction)
                elif instruction.operation == op.STORE:
                    self.store(instruction)
                elif instruction.operation == op.FOLD:
                    totals[instruction].add(self.read(instruction.registers[1]), self.is_valid)
                else:
                    self.compute(instruction)
        for total in totals.values():
            total.finish()

    def index_in(self, register: Register) -> Lanes:
        return self.k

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

    def load(self, address: Sequence[Register]) -> Lanes:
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

    def __init__(self, loop: NumberLoop, instruction: Instruction) -> None:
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


class PointLoop(_Loop):
    """A loop over a block's subjects and along their rows, in which each lane is a variable."""

    def __init__(self, block: Block, instructions: Sequence[Instruction]) -> None:
        super().__init__(block, instructions, LANES)
        dim = block.body.dim
        self.is_unrolled = padded(dim) // LANES * len(instructions) <= _MOST_UNROLLED
        self.keys, self.keys_offset = self.words, self.words["column_keys"]
        if self.is_unrolled and block.size is not None and dim <= WIDEST_LOCAL:
            self.keys, self.keys_offset = self.places.copy_of_keys(dim), self.words.integer(0)

    def emit(self) -> None:
        words, dim = self.words, self.block.body.dim
        reductions = [each for each in self.instructions if each.operation in op.OF_WHOLE_ROWS]
        with self.block.loop(1) as self.r:
            folds = {each: RowFold(words, KERNELS[each.operation]) for each in reductions}
            with words.loop(dim, LANES, self.is_unrolled) as self.j:
                self.is_valid = words.counting_from(self.j, LANES) < dim
                for instruction in self.instructions:
                    if instruction in folds:
                        folds[instruction].add(self.read(instruction.registers[1]), self.is_valid)
                    else:
                        self.compute(instruction)
            for instruction, fold in folds.items():
                result = instruction.registers[0]
                self.places.store(result, self.r * result.step, fold.result())

    def index_in(self, register: Register) -> Lanes:
        index: Lanes = self.r * register.step + self.j
        return index

    def word_by(self, table: Register) -> Lanes:
        """Return the word at which the current vector lies, in the row that a table names."""
        word: Lanes = self.places.load(table, self.r * table.step, np.int64) + self.j
        return word

    def read(self, register: Register) -> Lanes:
        if register.is_table:
            return self.words.load(self.word_by(register), width=LANES, region=DATA)
        return super().read(register)

    def write(self, register: Register, lanes: Lanes) -> None:
        if register.is_table:
            # `repair` looks twice at a row whose padding is not 0.
            row = self.is_valid.where(lanes.astype(np.float64), 0.0)
            # Without the fence, `where(c, a, trial)` becomes a masked store, which AMD runs slowly.
            self.words.store(self.word_by(register), row.fenced(), DATA)
        else:
            super().write(register, lanes)

    def operand(self, kind: Operand, instruction: Instruction, number: int) -> Lanes:
        if kind is Operand.COLUMN_KEYS:
            return self.keys.column_keys(self.keys_offset, self.j)
        register = instruction.registers[1]
        if kind is Operand.FIRST and register.constant is None and not register.source:
            return self.places.load(register, self.r * register.step).spread(LANES)
        return super().operand(kind, instruction, number)

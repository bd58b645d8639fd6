"""The machine's code as it is being written: actions, instructions and the registers they use."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from composer.engine.building.arena import Arena, Span
from composer.equations import arithmetic as op
from composer.equations.graph import Node
from composer.equations.machine import interpreter
from composer.equations.machine.actions import FACTS
from operators.core.layout import LANES, padded
from operators.declaring.declaration import Operator

# A block's register holds about this many numbers, so that a handful fit the fastest cache.
_BLOCK_WORDS = 1024


class Register(NamedTuple):
    """The storage of a node. Each subject's entry or row lies `step` words after the last one's."""

    offset: int
    step: int = 0
    is_table: bool = False
    """Whether it holds the rows' offsets, and not the rows."""
    owner: int | None = None
    """The number of the node whose value it holds, if only instructions use its words."""
    width: int = 1
    """The words that a node with an `owner` takes for one subject."""
    constant: float | None = None
    """The number in each of its entries, if that is known."""
    source: "Register | None" = None
    """The register of the shared number that has been spread over this row, if any."""


class Instruction(NamedTuple):
    """One operation of a pass. Its first register takes the result, except in a STORE."""

    operation: int
    shape: int
    site: int
    registers: tuple[Register, ...]


class Pass(NamedTuple):
    """The instructions that one call of `run_pass` interprets, which lie from word `begin`."""

    over: int
    instructions: tuple[Instruction, ...]
    begin: int
    room: int
    dim: int
    subjects: Span
    spare_word: int
    """A word that may be overwritten, in place of one beyond the last subject."""


class Action(NamedTuple):
    """One of the calls that an equation's step is made of."""

    operator: Operator
    slots: Span
    target: int | None = None
    """The action to go to, if this one returns true."""
    body: Pass | None = None


class Code:
    """The actions and instructions of one equation's step.

    `arrays` holds the spans that the graph names; a span of one word holds a parameter. `members`
    and `trials` are the population's capacities.
    """

    def __init__(
        self, arena: Arena, arrays: Mapping[str, Span], dim: int, members: int, trials: int
    ) -> None:
        self.arena, self.arrays, self.dim = arena, dict(arrays), dim
        self.members, self.most_subjects = members, max(members, trials)
        self.room = padded(max(min(_BLOCK_WORDS // padded(dim), 64, self.most_subjects), LANES))
        """The number of subjects in a block."""
        self.copies = 1
        """The most trials that a member proposes."""
        self.facts, self.spare_word = arena.reserve(len(FACTS)), arena.reserve(1).offset
        self.subjects = arena.reserve(3, padded(self.most_subjects))
        self.tests = self.arrays["tests"] = arena.reserve(self.most_subjects)
        self.actions: list[Action] = []
        self.code: list[Instruction] = []
        """The instructions that belong to no action yet."""
        self.registers: dict[Node, Register] = {}
        self.wide: dict[Register, Register] = {}
        """The row that each shared number has been spread over."""
        self.constants: dict[float, Register] = {}
        self.spare: dict[tuple[int, bool], list[int]] = {}
        """The offsets of the registers that are free again, by their step and their kind."""

    def act(self, operator: Operator, *arguments: Any, target: int | None = None) -> int:
        """Add an action, and return its index."""
        self.actions.append(Action(operator, self.arena.constants(arguments), target))
        return len(self.actions) - 1

    def aim_here(self, action: int) -> None:
        """Make an action jump to the next one that is added."""
        self.actions[action] = self.actions[action]._replace(target=len(self.actions))

    def run(self, over: int) -> None:
        """Add an action that runs the instructions emitted since the last, if there are any."""
        if not self.code:
            return
        words = self._write_instructions()
        body = Pass(
            over,
            tuple(self.code),
            words.offset,
            self.room,
            self.dim,
            self.subjects,
            self.spare_word,
        )
        arguments = over, words.offset, words.offset + words.length, self.room, self.subjects
        self.actions.append(
            Action(interpreter.run_pass, self.arena.constants(arguments), body=body)
        )
        self.code = []

    def emit(self, operation: int, shape: int, *registers: Register, site: int = 0) -> None:
        self.code.append(Instruction(operation, shape, site, registers))

    def _write_instructions(self) -> Span:
        """Write the instructions into the arena. Each operand becomes a table of its rows."""
        plain = {(r.offset, r.step): 0 for each in self.code for r in each.registers}
        offsets, steps = np.array(list(plain), np.int64).T[..., None]
        first = self.arena.array(offsets + steps * np.arange(self.room)).offset
        tables = {rows: first + k * self.room for k, rows in enumerate(plain)}
        code = []
        for operation, shape, site, registers in self.code:
            words = [r.offset if r.is_table else tables[r.offset, r.step] for r in registers]
            if operation == op.LOCATE:  # It writes a table, as a plain row of offsets.
                words[0] = tables[registers[0].offset, registers[0].step]
            code += [operation, shape, site, *words, *words[:1] * (4 - len(words))]
        return self.arena.array(np.array(code, np.int64))

    def constant(self, value: float) -> Register:
        if value not in self.constants:
            offset = self.arena.constants([float(value)]).offset
            self.constants[value] = Register(offset, constant=float(value))
        return self.constants[value]

    def wide_constant(self, value: float) -> Register:
        """Return the register of a row that has this number in every entry."""
        narrow = self.constant(value)
        if narrow not in self.wide:
            row = self.arena.array(np.full(max(self.room, self.dim), float(value)))
            self.wide[narrow] = narrow._replace(offset=row.offset)
        return self.wide[narrow]

    def widened(self, node: Node) -> Register:
        """Return a node's register, with a shared number spread over a whole row."""
        register = self.registers[node]
        if node.is_point or node.is_each:
            return register
        if register.constant is not None:
            return self.wide_constant(register.constant)
        if register not in self.wide:
            row = self.arena.reserve(max(self.room, self.dim))
            self.wide[register] = Register(row.offset, source=register)
            self.emit(op.SPREAD, interpreter.WIDEST_ROW, self.wide[register], register)
        return self.wide[register]

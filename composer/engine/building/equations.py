"""Laying an equation out for the machine: its actions, its instructions and their registers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from composer.engine.building.arena import Arena, Span
from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations import leaders, machine
from composer.equations import vocabulary as vocab
from composer.equations.fusing import Instruction, fused
from composer.equations.graph import Node, reached
from composer.recipes.formula import LEADER_TABLE, LEADERS, Formula
from operators.core.layout import LANES, padded

# A block's register holds about this many numbers, so that a handful fit the fastest cache.
_BLOCK_WORDS = 1024
_FINDING = {"best": machine.FIND_BEST, "worst": machine.FIND_WORST}
_IN_PLACE = frozenset(range(op.KERNELS)) - {op.LOCATE}
_NEUTRAL = {op.ADD: 0.0, op.MINIMUM: math.inf, op.MAXIMUM: -math.inf}


class Register(NamedTuple):
    """The storage of a node. Each subject's entry or row lies `step` words after the last one's."""

    offset: int
    step: int = 0
    is_table: bool = False
    """Whether it holds the rows' offsets, and not the rows."""


class Layout:
    """Writes the arguments of one call of the machine into the arena.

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
        self.facts, self.block = arena.reserve(len(machine.FACTS)), arena.reserve(3, self.room)
        self.arrays["tests"] = arena.reserve(self.most_subjects)
        self.actions: list[tuple[int, int, int, int]] = []
        self.code: list[tuple[tuple[int, int, int], tuple[Register, ...]]] = []
        self.ran = 0
        """The number of instructions that belong to an action so far."""
        self.registers: dict[Node, Register] = {}
        self.wide: dict[Register, Register] = {}
        """The row that each shared number has been spread over."""
        self.constants: dict[float, Register] = {}
        self.constant_in: dict[Register, float] = {}
        self.spare: dict[tuple[int, bool], list[Register]] = {}
        """The registers that are free again, by their step and whether they are tables."""

    def of_action(self, code: int) -> list[Any]:
        """Return the arguments of a call with one action, which updates the leaders."""
        self.act(code)
        return self.arguments(Span(0, 0))

    def of_formula(self, formula: Formula) -> list[Any]:
        """Return the arguments of the call that runs an equation."""
        meaning, equation = formula.meaning, formula.equation
        ranks = self.prepare(formula)
        top = len(self.actions) + 1
        if equation.for_others:
            self.act(machine.NEXT_OTHER, top)
        self.act(machine.TAKE[meaning.subjects])
        if meaning.filter:
            self.work_out(meaning.filter)
            jump = self.act(machine.FILTER)
        if equation.role == vocab.PROPOSE:
            self.act(machine.PROPOSE)
        self.work_out(meaning.main)
        self.work_out(meaning.commit)
        if meaning.filter:  # Only now is it known where to go if no subject is left.
            self.actions[jump] = (machine.FILTER, len(self.actions), 0, 0)
        if equation.role == vocab.ACCEPT:
            self.act(machine.ACCEPT)
        if equation.for_others:
            self.act(machine.NEXT_OTHER, top)
        return self.arguments(ranks)

    def arguments(self, ranks: Span) -> list[Any]:
        """Write the instructions and the actions, and return the machine's arguments."""
        first, size = self.write_instructions(), op.INSTRUCTION_WORDS
        rows = [(*head, first + a * size, first + b * size) for *head, a, b in self.actions]
        actions, subjects = self.arena.table(rows, 4), self.arena.reserve(3, self.most_subjects)
        memory = (self.arrays.get(f"memory {name}", Span(0, 0)) for name in (LEADERS, LEADER_TABLE))
        return [actions, self.facts, subjects, self.block, self.arrays["tests"], ranks, *memory]

    def prepare(self, formula: Formula) -> Span:
        """Reserve the arrays that an equation needs, and add the actions that fill them.

        Returns the array of the ranks.
        """
        arena, arrays, members = self.arena, self.arrays, self.members
        for name, is_point in formula.meaning.buffers.items():
            width = self.dim if is_point else 1
            arrays[name] = arena.reserve(self.most_subjects, width, per_variable=is_point)
        nodes = formula.meaning.nodes()
        facts = {node.detail for node in nodes if node.operation == kinds.FACT}
        named = {node.detail for node in nodes if node.operation in (kinds.OFFSET, kinds.ROW)}
        ranks = arena.reserve(2, members if named & {"ranking", "ranks"} else 0)
        if ranks.words:
            arrays["ranking"] = Span(ranks.offset + machine.RANKING * members, members)
            arrays["ranks"] = Span(ranks.offset + machine.RANKS * members, members)
            self.act(machine.FIND_RANKS)
        if "coordinate" in named:
            arrays["coordinate"] = arena.array(np.arange(1.0, self.dim + 1))
        for fact in sorted(facts & _FINDING.keys()):
            self.act(_FINDING[fact])
        if "archived" in facts:
            self.act(machine.COUNT_ARCHIVE, arrays["memory archived"].offset)
        if "leaders" in facts:
            self.find_leaders()
        for name, start in formula.starts.items():
            self.start_memory(name, start)
        return ranks

    def find_leaders(self) -> None:
        """Name the leaders' arrays for the graph, and add the action that updates them."""
        table = self.arrays[f"memory {LEADER_TABLE}"]
        for name, row in (("values", leaders.VALUES), ("rows", leaders.ROWS)):
            self.arrays[f"leaders' {name}"] = Span(table.offset + row * table.pitch, table.width)
        self.arrays["leaders"] = self.arrays[f"memory {LEADERS}"]
        self.act(machine.FIND_LEADERS)

    def start_memory(self, name: str, start: Sequence[float]) -> None:
        """Add the action that sets a memory to its start, unless that has been done."""
        span, zero = self.arrays[f"memory {name}"], self.constant(0)
        if span.padded:
            self.emit(op.SPREAD, machine.POINT, Register(span.offset), self.constant(start[0]))
        else:
            for word, value in enumerate(start, span.offset):
                self.emit(op.STORE, machine.NUMBER, *map(self.constant, (value, word)), zero, zero)
        self.act(machine.START_MEMORY, self.arrays[f"memory {name} has started"].offset)

    def act(self, code: int, target: int = 0) -> int:
        """Add an action with the instructions emitted since the last, and return its index."""
        self.actions.append((code, target, self.ran, len(self.code)))
        self.ran = len(self.code)
        return len(self.actions) - 1

    def run(self, code: int) -> None:
        """Add an action that runs the instructions emitted since the last, if there are any."""
        if self.ran < len(self.code):
            self.act(code)

    def emit(self, operation: int, shape: int, *registers: Register, site: int = 0) -> None:
        """Add an instruction. Its first register takes the result."""
        self.code.append(((operation, shape, site), registers))

    def write_instructions(self) -> int:
        """Write the instructions into the arena, and return the offset of the first.

        Each operand becomes a table of its subjects' offsets.
        """
        if not self.code:
            return 0
        used = dict.fromkeys(register for _, registers in self.code for register in registers)
        plain = [register for register in used if not register.is_table]
        offsets, steps, _ = np.array(plain, np.int64).T[..., None]
        first = self.arena.array(offsets + steps * np.arange(self.room)).offset
        tables = {register: register.offset for register in used}
        tables |= {register: first + k * self.room for k, register in enumerate(plain)}
        code: list[int] = []
        for head, registers in self.code:
            filled = [*head, *(tables[register] for register in registers)]
            code += filled + [filled[op.TABLES]] * (op.INSTRUCTION_WORDS - len(filled))
        return self.arena.array(np.array(code, np.int64)).offset

    def constant(self, value: float) -> Register:
        if value not in self.constants:
            self.constants[value] = Register(self.arena.constants([float(value)]).offset)
            self.constant_in[self.constants[value]] = float(value)
        return self.constants[value]

    def widened(self, node: Node) -> Register:
        """Return a node's register, with a shared number spread over a whole row."""
        register, width = self.registers[node], max(self.room, self.dim)
        if node.is_point or node.is_each:
            return register
        if register not in self.wide:
            if register in self.constant_in:
                row = self.arena.array(np.full(width, self.constant_in[register]))
            else:
                row = self.arena.reserve(width)
                self.emit(op.SPREAD, machine.WIDEST_ROW, Register(row.offset), register)
            self.wide[register] = Register(row.offset)
        return self.wide[register]

    def work_out(self, roots: Sequence[Node]) -> None:
        """Emit one pass over the subjects that computes these roots.

        Shared nodes come first, and keep their registers. The others are computed in each pass.
        """
        for node in reached(roots):
            if not node.is_each and node not in self.registers:
                self.shared(node)
        self.for_each_subject(roots, kept=())
        self.run(machine.RUN_SUBJECTS)

    def shared(self, node: Node) -> None:
        """Give a register to a node that all subjects share, and emit what computes it."""
        if leaf := self.leaf(node):
            self.registers[node] = leaf
            return
        length, is_table = self.kind_of(node)
        span = self.arena.reserve(self.room if is_table else length)
        self.registers[node] = Register(span.offset, 0, is_table)
        if node.operation in (kinds.OVER_MEMBERS, kinds.OVER_TRIALS):
            self.reduce(node)
        else:
            self.compute(Instruction(node, node.operation, node.operands))

    def leaf(self, node: Node) -> Register | None:
        """Return the register that already holds a node with no operands, or else None."""
        kind, detail = node.operation, node.detail
        if kind == kinds.CONSTANT:
            return self.constant(detail)
        if kind == kinds.FACT:
            return Register(self.facts.offset + machine.FACTS.index(detail))
        if kind == kinds.SUBJECT:
            return Register(self.block.offset + detail * self.room, 1)
        if kind == kinds.VALUE and detail == "dim":
            return self.constant(self.dim)
        if kind in (kinds.VALUE, kinds.ROW):
            return Register(self.arrays[detail].offset)
        if kind in (kinds.OFFSET, kinds.PITCH, kinds.LENGTH):
            span = self.arrays[detail]
            sizes = {kinds.OFFSET: span.offset, kinds.PITCH: span.pitch, kinds.LENGTH: span.length}
            return self.constant(sizes[kind])
        return None

    def reduce(self, node: Node) -> None:
        """Emit the pass that reduces a node's operand over the members or the trials."""
        (fold, _), [operand] = node.detail, node.operands
        total = self.registers[node]
        shape = machine.POINT if node.is_point else machine.NUMBER
        self.emit(op.SPREAD, shape, total, self.constant(_NEUTRAL[fold]))
        if not operand.is_each:
            self.widened(operand)
        self.for_each_subject([operand], kept=[operand])
        if node.is_point:
            self.emit(fold, machine.POINT_EACH, total, total, self.registers[operand])
        else:
            part = Register(self.arena.reserve(1).offset)
            self.emit(op.ROW_REDUCTIONS[fold], machine.NUMBER_EACH, part, self.widened(operand))
            self.emit(fold, machine.NUMBER, total, total, part)
        self.release(operand)
        over_members = node.operation == kinds.OVER_MEMBERS
        self.run(machine.RUN_EVERYONE if over_members else machine.RUN_SUBJECTS)

    def begin_pass(self, roots: Sequence[Node]) -> list[Node]:
        """Finish the shared work that a pass needs, and return the pass's own nodes.

        The stores go last, since other nodes may read a trial in place.
        """
        nodes = reached(roots, only_each=True)
        for node in nodes:
            for operand in node.operands:
                if not operand.is_each:
                    self.widened(operand)
        self.run(machine.RUN_ONCE)
        writes = [root for root in roots if root.is_each and root.operation == op.STORE]
        return [node for node in nodes if node.operation != op.STORE] + writes

    def for_each_subject(self, roots: Sequence[Node], kept: Sequence[Node]) -> None:
        """Emit a pass's instructions. A register is freed after its last use, unless `kept`."""
        steps = fused(self.begin_pass(roots), kept)
        target = None
        if _written_directly(steps):
            _, target = steps.pop().operands
        last_use: dict[Node, Node | None] = {o: step.node for step in steps for o in step.operands}
        last_use |= dict.fromkeys(kept)
        for step in steps:
            if leaf := self.leaf(step.node):
                self.registers[step.node] = leaf
                continue
            direct = target if step is steps[-1] else None
            self.registers[step.node] = self.registers[direct] if direct else self.take(step.node)
            self.compute(step)
            for operand in dict.fromkeys(step.operands):
                if last_use[operand] is step.node and operand is not target:
                    self.release(operand)

    def kind_of(self, node: Node) -> tuple[int, bool]:
        """Return the words that a node takes for one subject, and whether it is a table."""
        is_table = node.operation == op.LOCATE
        return padded(self.dim) if node.is_point and not is_table else 1, is_table

    def take(self, node: Node) -> Register:
        """Return a free register for a node's results in one block."""
        if node.operation == op.STORE:
            return Register(0)
        step, is_table = kind = self.kind_of(node)
        if spare := self.spare.get(kind):
            return spare.pop()
        return Register(self.arena.reserve(self.room * step).offset, step, is_table)

    def release(self, node: Node) -> None:
        """Free a node's register, unless it is shared or a leaf's."""
        if node.is_each and node.operation >= 0:
            self.spare.setdefault(self.kind_of(node), []).append(self.registers[node])

    def compute(self, step: Instruction) -> None:
        """Emit an instruction, with its operands widened where its shape needs that."""
        node, operation, operands = step
        if operation in op.ROW_REDUCTIONS.values() or (node.is_point and operation != op.LOCATE):
            shape = machine.POINT_EACH if node.is_each else machine.POINT
        else:
            shape = machine.NUMBER_EACH if node.is_each else machine.NUMBER
        is_narrow = shape == machine.NUMBER or operation == op.SPREAD
        given = [self.registers[o] if is_narrow else self.widened(o) for o in operands]
        if operation == op.STORE and node.is_point:
            self.emit(op.COPY, shape, *reversed(given))
        elif operation == op.STORE:
            self.emit(operation, shape, *given)
        else:
            result = self.registers[node]
            # A table is written as a plain row of offsets.
            result = Register(result.offset) if operation == op.LOCATE else result
            self.emit(operation, shape, result, *given, site=node.detail or 0)


def _written_directly(steps: Sequence[Instruction]) -> bool:
    """Return whether the last step only copies a kernel's rows, which the kernel can write."""
    if len(steps) < 2 or steps[-1].operation != op.STORE or not steps[-1].node.is_point:
        return False
    return steps[-2].node is steps[-1].operands[0] and steps[-2].operation in _IN_PLACE

"""Laying an equation out for the machine: its actions, its instructions and their registers."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from composer.engine.building.arena import Arena, Span
from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations import leaders, machine
from composer.equations import vocabulary as words
from composer.equations.fusing import Instruction, fused
from composer.equations.graph import Node, reached
from composer.recipes.formula import LEADERS, LEDGER, Formula
from operators.core.layout import LANES, padded

# A block's register holds about this many numbers, so that a handful fit the fastest cache.
_BLOCK_WORDS = 1024
_TAKING = {
    "members": machine.TAKE_MEMBERS,
    "pending": machine.TAKE_PENDING,
    "evaluated": machine.TAKE_EVALUATED,
}
_FINDING = {machine.BEST: machine.FIND_BEST, machine.WORST: machine.FIND_WORST}
# The words of an action that say which instructions it runs.
_CODE_ENDS = dict.fromkeys(range(machine.TAKE_MEMBERS), (1, 2)) | {machine.START_MEMORY: (2, 3)}
_IN_PLACE = frozenset(range(op.KERNELS)) - {op.LOCATE}
_NEUTRAL = {op.ADD: 0.0, op.MINIMUM: math.inf, op.MAXIMUM: -math.inf}


class Register(NamedTuple):
    """Where a subject's entry or row lies: `step` words after that of the one before."""

    offset: int
    step: int = 0
    is_table: bool = False
    """Whether it holds the rows' offsets, and not the rows."""


class Layout:
    """`arrays` holds the spans that the graph names; a span of one word holds a parameter."""

    def __init__(
        self, arena: Arena, arrays: Mapping[str, Span], dim: int, members: int, trials: int
    ) -> None:
        self.arena, self.arrays, self.dim = arena, dict(arrays), dim
        self.capacities = members, trials
        most = min(_BLOCK_WORDS // padded(dim), 64, max(members, trials))
        self.room = padded(max(most, LANES))
        self.facts, self.block = arena.reserve(machine.FACTS), arena.reserve(3, self.room)
        self.arrays["verdicts"] = arena.reserve(max(members, trials))
        self.actions: list[list[int]] = []
        self.code: list[tuple[tuple[int, int, int], tuple[Register, ...]]] = []
        self.ran = 0
        """The instructions that an action runs so far."""
        self.registers: dict[Node, Register] = {}
        self.wide: dict[Register, Register] = {}
        self.constants: dict[float, Register] = {}
        self.values: dict[Register, float] = {}
        self.spare: dict[tuple[int, bool], list[Register]] = {}

    def of_action(self, code: int) -> list[Any]:
        """The arguments of a call that only keeps the record of the best points."""
        self.act(code)
        return self.arguments(Span(0, 0))

    def of_formula(self, formula: Formula) -> list[Any]:
        meaning, equation = formula.meaning, formula.equation
        roots = [*filter(None, [meaning.filter]), *meaning.main, *meaning.commit]
        ranks = self.prepare(formula, reached(roots))
        top = len(self.actions) + 1
        if equation.for_others:
            self.act(machine.NEXT_OTHER, top)
        self.act(_TAKING[meaning.subjects])
        skip = [0, 0]
        if meaning.filter:
            self.work_out([meaning.filter])
            skip = self.act(machine.FILTER)
        if equation.role == words.PROPOSE:
            self.act(machine.PROPOSE)
        self.work_out(meaning.main)
        self.work_out(meaning.commit)
        skip[1] = len(self.actions)
        if equation.role == words.ACCEPT:
            self.act(machine.ACCEPT)
        if equation.for_others:
            self.act(machine.NEXT_OTHER, top)
        return self.arguments(ranks)

    def arguments(self, ranks: Span) -> list[Any]:
        arena, arrays, none = self.arena, self.arrays, Span(0, 0)
        first = self.instructions().offset
        for action in self.actions:
            for end in _CODE_ENDS.get(action[0], ()):
                action[end] = first + action[end] * op.INSTRUCTION_WORDS
        actions, subjects = arena.table(self.actions, 4), arena.reserve(3, max(self.capacities))
        memory = (arrays.get(f"memory {name}", none) for name in (LEADERS, LEDGER))
        return [actions, self.facts, subjects, self.block, arrays["verdicts"], ranks, *memory]

    def prepare(self, formula: Formula, nodes: Sequence[Node]) -> Span:
        """Reserve the arrays that these nodes need, and fill them in. Gives that of the ranks."""
        arena, arrays, members = self.arena, self.arrays, self.capacities[0]
        for name, is_point in formula.meaning.staged.items():
            width = self.dim if is_point else 1
            arrays[name] = arena.reserve(max(self.capacities), width, per_variable=is_point)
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
        if machine.ARCHIVED in facts:
            self.act(machine.COUNT_ARCHIVE, arrays["memory archived"].offset)
        if machine.LEADERS in facts:
            self.find_leaders()
        for name, start in formula.starts.items():
            self.start_memory(name, start)
        return ranks

    def find_leaders(self) -> None:
        ledger, points = (self.arrays[f"memory {name}"] for name in (LEDGER, LEADERS))
        for name, row in (("values", leaders.VALUES), ("rows", leaders.ROWS)):
            self.arrays[f"leaders' {name}"] = Span(ledger.offset + row * ledger.pitch, ledger.third)
        self.arrays["leaders"] = points
        self.act(machine.FIND_LEADERS)

    def start_memory(self, name: str, start: Sequence[float]) -> None:
        span, zero = self.arrays[f"memory {name}"], self.constant(0)
        if span.padded:
            self.emit(op.SPREAD, machine.POINT, Register(span.offset), self.constant(start[0]))
        for word, value in enumerate(() if span.padded else start, span.offset):
            self.emit(op.STORE, machine.NUMBER, *map(self.constant, (value, word)), zero, zero)
        flag = self.arrays[f"memory {name} has started"].offset
        self.actions.append([machine.START_MEMORY, flag, self.ran, len(self.code)])
        self.ran = len(self.code)

    def act(self, code: int, a: int = 0) -> list[int]:
        self.actions.append([code, a, 0, 0])
        return self.actions[-1]

    def run(self, code: int) -> None:
        """The instructions that have been written since the last action."""
        if self.ran < len(self.code):
            self.actions.append([code, self.ran, len(self.code), 0])
            self.ran = len(self.code)

    def emit(self, operation: int, shape: int, *registers: Register, site: int = 0) -> None:
        self.code.append(((operation, shape, site), registers))

    def instructions(self) -> Span:
        """Each operand is a table of its subjects' offsets."""
        if not self.code:
            return Span(0, 0)
        used = dict.fromkeys(register for _, registers in self.code for register in registers)
        plain = [register for register in used if not register.is_table]
        offsets, steps, _ = np.array([*zip(*plain, strict=True)], np.int64)[..., None]
        first = self.arena.array(offsets + steps * np.arange(self.room)).offset
        tables = {register: register.offset for register in used}
        tables |= {register: first + k * self.room for k, register in enumerate(plain)}
        code: list[int] = []
        for head, registers in self.code:
            filled = [*head, *(tables[register] for register in registers)]
            code += filled + [filled[op.TABLES]] * (op.INSTRUCTION_WORDS - len(filled))
        return self.arena.array(np.array(code, np.int64))

    def constant(self, value: float) -> Register:
        if value not in self.constants:
            self.constants[value] = Register(self.arena.constants([float(value)]).offset)
            self.values[self.constants[value]] = float(value)
        return self.constants[value]

    def widened(self, node: Node) -> Register:
        """A shared number as a row, to stand beside points or the numbers of a block."""
        register, width = self.registers[node], max(self.room, self.dim)
        if node.is_point or node.is_each:
            return register
        if register not in self.wide:
            if register in self.values:
                row = self.arena.array(np.full(width, self.values[register]))
            else:
                row = self.arena.reserve(width)
                self.emit(op.SPREAD, machine.WIDEST_ROW, Register(row.offset), register)
            self.wide[register] = Register(row.offset)
        return self.wide[register]

    def work_out(self, roots: Sequence[Node]) -> None:
        """What is shared comes first, and stays in its register. The rest is worked out anew."""
        for node in reached(roots):
            if not node.is_each and node not in self.registers:
                self.shared(node)
        nodes = self.begin_pass(roots)
        self.for_each_subject(nodes, ())
        self.run(machine.RUN_SUBJECTS)

    def shared(self, node: Node) -> None:
        if leaf := self.leaf(node):
            self.registers[node] = leaf
            return
        length = self.dim if node.is_point and node.operation != op.LOCATE else 1
        span = self.arena.reserve(self.room if node.operation == op.LOCATE else length)
        self.registers[node] = Register(span.offset, 0, node.operation == op.LOCATE)
        if node.operation in (kinds.OVER_MEMBERS, kinds.OVER_TRIALS):
            self.reduce(node)
        else:
            self.compute(Instruction(node, node.operation, node.operands))

    def leaf(self, node: Node) -> Register | None:
        kind, detail = node.operation, node.detail
        if kind == kinds.CONSTANT:
            return self.constant(detail)
        if kind == kinds.FACT:
            return Register(self.facts.offset + detail)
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
        (join, fold, _), total, [operand] = node.detail, self.registers[node], node.operands
        shape = machine.POINT if node.is_point else machine.NUMBER
        self.emit(op.SPREAD, shape, total, self.constant(_NEUTRAL[join]))
        if not operand.is_each:
            self.widened(operand)
        self.for_each_subject(self.begin_pass([operand]), [operand])
        if node.is_point:
            self.emit(join, machine.POINT_EACH, total, total, self.registers[operand])
        else:
            part = Register(self.arena.reserve(1).offset)
            self.emit(fold, machine.NUMBER_EACH, part, self.widened(operand))
            self.emit(join, machine.NUMBER, total, total, part)
        self.release(operand)
        self.run(
            machine.RUN_EVERYONE if node.operation == kinds.OVER_MEMBERS else machine.RUN_SUBJECTS
        )

    def begin_pass(self, roots: Sequence[Node]) -> list[Node]:
        """Its nodes. Those that write a trial go last, since others may read it where it lies."""
        nodes = reached(roots, only_each=True)
        for node in nodes:
            for operand in node.operands:
                if not operand.is_each:
                    self.widened(operand)
        self.run(machine.RUN_ONCE)
        writes = [root for root in roots if root.is_each and root.operation == op.STORE]
        return [node for node in nodes if node.operation != op.STORE] + writes

    def for_each_subject(self, nodes: Sequence[Node], kept: Sequence[Node]) -> None:
        steps = fused(nodes, kept)
        if direct := _written_directly(steps):
            _, target = steps.pop().operands
        last_use: dict[Node, Node | None] = {o: step.node for step in steps for o in step.operands}
        last_use |= dict.fromkeys(kept)
        for step in steps:
            if leaf := self.leaf(step.node):
                self.registers[step.node] = leaf
                continue
            is_direct = direct and step is steps[-1]
            self.registers[step.node] = (
                self.registers[target] if is_direct else self.take(step.node)
            )
            self.compute(step)
            for operand in dict.fromkeys(step.operands):
                if last_use[operand] is step.node and not (direct and operand is target):
                    self.release(operand)

    def kind_of(self, node: Node) -> tuple[int, bool]:
        is_table = node.operation == op.LOCATE
        return padded(self.dim) if node.is_point and not is_table else 1, is_table

    def take(self, node: Node) -> Register:
        if node.operation == op.STORE:
            return Register(0)
        step, is_table = kind = self.kind_of(node)
        if spare := self.spare.get(kind):
            return spare.pop()
        return Register(self.arena.reserve(self.room * step).offset, step, is_table)

    def release(self, node: Node) -> None:
        if node.is_each and node.operation >= 0:
            self.spare.setdefault(self.kind_of(node), []).append(self.registers[node])

    def compute(self, step: Instruction) -> None:
        node, operation, operands = step
        result = self.registers[node]
        is_fold = op.SUM_OF_ROW <= operation <= op.MAXIMUM_OF_ROW
        on_points = is_fold or (node.is_point and operation != op.LOCATE)
        shape = machine.NUMBER + on_points + 2 * node.is_each
        is_narrow = shape == machine.NUMBER or operation == op.SPREAD
        given = [self.registers[o] if is_narrow else self.widened(o) for o in operands]
        if operation == op.STORE and node.is_point:
            self.emit(op.COPY, shape, given[1], given[0])
        elif operation == op.STORE:
            self.emit(operation, shape, *given)
        else:
            result = Register(result.offset) if operation == op.LOCATE else result
            self.emit(operation, shape, result, *given, site=node.detail or 0)


def _written_directly(steps: Sequence[Instruction]) -> bool:
    """Whether the last only copies the rows of a kernel before it, which can write them itself."""
    if len(steps) < 2 or steps[-1].operation != op.STORE or not steps[-1].node.is_point:
        return False
    return steps[-2].node is steps[-1].operands[0] and steps[-2].operation in _IN_PLACE

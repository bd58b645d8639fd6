"""Emitting an equation's graph as passes over blocks of subjects, and giving out registers."""

from collections.abc import Sequence

from composer.engine.building.equations.instructions import Code, Register
from composer.engine.building.equations.scheduling import in_stages, runs_along_points
from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations.graph import Node, reached
from composer.equations.machine import lookups
from composer.equations.machine.actions import FACTS
from composer.equations.machine.interpreter import (
    EVERYONE,
    NUMBER,
    NUMBER_EACH,
    ONCE,
    POINT,
    POINT_EACH,
    SUBJECTS,
)
from composer.equations.reductions import NEUTRAL
from operators.core.layout import padded


class Passes(Code):
    """Emits the instructions that compute nodes."""

    def work_out(self, roots: Sequence[Node]) -> None:
        """Emit one pass over the subjects that computes these roots.

        Shared nodes come first, and keep their registers. The others are computed in each pass.
        """
        nodes = reached(roots)
        for table in (node for node in nodes if node.operation == kinds.TABLE):
            self.reserve_table(table)
        for node in nodes:
            if not node.is_each and node not in self.registers:
                self.shared(node)
        self.for_each_subject(roots, kept=())
        self.run(SUBJECTS)

    def shared(self, node: Node) -> None:
        """Give a register to a node that all subjects share, and emit what computes it."""
        if leaf := self.leaf(node):
            self.registers[node] = leaf
            return
        if node.operation == kinds.TABLE:
            self.registers[node] = self.constant(self.tabulate(node))
            return
        length, is_table = self.kind_of(node)
        span = self.arena.reserve(self.room if is_table else length)
        self.registers[node] = Register(span.offset, 0, is_table, node.number, length)
        if node.operation in (kinds.OVER_MEMBERS, kinds.OVER_TRIALS):
            self.reduce(node)
        else:
            self.compute(node)

    def leaf(self, node: Node) -> Register | None:
        """Return the register that already holds a node with no operands, or else None."""
        kind, detail = node.operation, node.detail
        if kind == kinds.CONSTANT:
            return self.constant(detail)
        if kind == kinds.FACT:
            return Register(self.facts.offset + FACTS.index(detail))
        if kind == kinds.VALUE and detail == "dim":
            return self.constant(self.dim)
        if kind in (kinds.VALUE, kinds.ROW):
            return Register(self.arrays[detail].offset)
        if kind in (kinds.OFFSET, kinds.PITCH, kinds.LENGTH):
            span = self.arrays[detail]
            sizes = {kinds.OFFSET: span.offset, kinds.PITCH: span.pitch, kinds.LENGTH: span.length}
            return self.constant(sizes[kind])
        return None

    def reserve_table(self, table: Node) -> None:
        """Reserve the array of a TABLE, unless an earlier pass has."""
        name, action, _ = table.detail
        if name in self.arrays:
            return
        length = self.members * {lookups.SORT: 3, lookups.SHUFFLE: self.copies}.get(action, 1)
        if action == lookups.FIND_AXES:
            self.arrays[name] = self.arena.reserve(2 * self.dim, self.dim, per_variable=True)
        elif table.operands and table.operands[0].is_point:
            self.arrays[name] = self.arena.reserve(length, self.dim, per_variable=True)
        else:
            self.arrays[name] = self.arena.reserve(length)

    def tabulate(self, table: Node) -> int:
        """Emit the pass and the action that fill a TABLE, and return its offset."""
        name, action, site = table.detail
        offset = self.arrays[name].offset
        if action == lookups.SHUFFLE:
            self.act_on_table(action, offset, self.copies, site)
        elif action == lookups.FIND_AXES:
            work = self.arena.reserve(self.dim, self.members + self.dim).offset
            count = Register(self.arena.reserve(1).offset)
            self.emit(op.COPY, NUMBER, count, self.registers[table.operands[0]])
            self.act_on_table(action, offset, count.offset, work)
        else:
            self.for_each_subject(table.operands, kept=())
            self.run(EVERYONE)
            if action == lookups.SORT:
                self.act_on_table(action, offset + self.members, offset)
            elif action == lookups.ACCUMULATE:
                self.act_on_table(action, offset)
        return offset

    def act_on_table(self, action: int, table: int, a: int = 0, b: int = 0) -> None:
        """Add an action that fills a table, after any shared work that it may need."""
        self.run(ONCE)
        self.act(lookups.tabulate, action, table, a, b)

    def reduce(self, node: Node) -> None:
        """Emit the pass that reduces a node's operand over the members or the trials."""
        (fold, _), [operand] = node.detail, node.operands
        total = self.registers[node]
        self.emit(
            op.SPREAD, POINT if node.is_point else NUMBER, total, self.constant(NEUTRAL[fold])
        )
        if not operand.is_each:
            self.widened(operand)
        self.for_each_subject([operand], kept=[operand])
        if node.is_point:
            self.emit(fold, POINT_EACH, total, total, self.registers[operand])
        else:
            self.emit(op.FOLD, NUMBER_EACH, total, self.widened(operand), site=fold)
        self.release(operand)
        self.run(EVERYONE if node.operation == kinds.OVER_MEMBERS else SUBJECTS)

    def for_each_subject(self, roots: Sequence[Node], kept: Sequence[Node]) -> None:
        """Finish the shared work that a pass needs, and emit the pass's own instructions."""
        nodes = reached(roots, lambda node: node.is_each)
        for node in nodes:
            for operand in node.operands:
                if not operand.is_each:
                    self.widened(operand)
        self.run(ONCE)
        writes = [root for root in roots if root.is_each and root.operation == op.STORE]
        own = [node for node in nodes if node.operation != op.STORE and not node.of_other]
        self.emit_nodes(own + writes, kept)

    def emit_nodes(self, nodes: Sequence[Node], kept: Sequence[Node]) -> None:
        """Emit these nodes' instructions. A register is freed after its last use, unless `kept`."""
        nodes = in_stages(nodes)
        last_use: dict[Node, Node | None] = {o: node for node in nodes for o in node.inputs}
        last_use |= dict.fromkeys(kept)
        for node in nodes:
            self.registers[node] = self.take(node)
            if node.operation == kinds.OVER_OTHERS:
                self.loop(node)
            elif node.operation == kinds.SUBJECT:
                self.emit(op.SUBJECT, NUMBER_EACH, self.registers[node], site=node.detail)
            else:
                self.compute(node)
            for operand in dict.fromkeys(node.inputs):
                if last_use[operand] is node:
                    self.release(operand)

    def loop(self, node: Node) -> None:
        """Emit a loop over the members within a pass. Its inputs are in their registers."""
        carried, firsts, nexts = (node.operands[k::3] for k in range(3))
        other = Register(self.arena.reserve(self.room).offset, 1, owner=node.number)
        self.emit(op.SPREAD, NUMBER_EACH, other, self.constant(0))
        for each, first in zip(carried, firsts, strict=True):
            self.registers[each] = self.registers[node] if each is carried[0] else self.take(each)
            self.copy(each, first)
        self.registers |= {each: other for each in node.body if each.operation == kinds.OTHER}
        top = len(self.code)
        self.emit_nodes([each for each in node.body if each.operation >= 0], [*nexts, *node.inputs])
        for each, following in zip(carried, nexts, strict=True):
            self.copy(each, following)
            self.release(following)
        self.emit(op.ADD, NUMBER_EACH, other, other, self.wide_constant(1))
        self.emit(op.NEXT_OTHER, NUMBER_EACH, other, site=len(self.code) + 1 - top)

    def copy(self, target: Node, source: Node) -> None:
        """Emit a copy to a node's register. A number is spread over a point."""
        operation = op.SPREAD if target.is_point and not source.is_point else op.COPY
        shape = POINT_EACH if target.is_point else NUMBER_EACH
        self.emit(operation, shape, self.registers[target], self.widened(source))

    def kind_of(self, node: Node) -> tuple[int, bool]:
        """Return the words that a node takes for one subject, and whether it is a table."""
        is_table = node.operation == op.LOCATE
        return padded(self.dim) if node.is_point and not is_table else 1, is_table

    def take(self, node: Node) -> Register:
        """Return a free register for a node's results in one block."""
        if node.operation == op.STORE:
            return Register(0)
        step, is_table = kind = self.kind_of(node)
        spare = self.spare.get(kind)
        offset = spare.pop() if spare else self.arena.reserve(self.room * step).offset
        return Register(offset, step, is_table, node.number, step)

    def release(self, node: Node) -> None:
        """Free a node's register, unless it is shared or belongs to a loop."""
        if node.is_each and node.operation not in (kinds.CARRIED, kinds.OTHER):
            self.spare.setdefault(self.kind_of(node), []).append(self.registers[node].offset)

    def compute(self, node: Node) -> None:
        """Emit a node's instruction, with its operands widened where its shape needs that."""
        operation = node.operation
        if runs_along_points(node):
            shape = POINT_EACH if node.is_each else POINT
        else:
            shape = NUMBER_EACH if node.is_each else NUMBER
        is_narrow = shape == NUMBER or operation == op.SPREAD
        given = [self.registers[o] if is_narrow else self.widened(o) for o in node.operands]
        if operation == op.STORE and node.is_point:
            self.emit(op.COPY, shape, *reversed(given))
        elif operation == op.STORE:
            self.emit(operation, shape, *given)
        else:
            self.emit(operation, shape, self.registers[node], *given, site=node.detail or 0)

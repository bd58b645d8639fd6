"""The actions that run one equation, in their order, and the arrays that they need."""

from collections.abc import Sequence

import numpy as np

from composer.engine.building.arena import Span
from composer.engine.building.equations.instructions import Action, Register
from composer.engine.building.equations.passes import Passes
from composer.equations import arithmetic as op
from composer.equations import graph as kinds
from composer.equations import vocabulary as vocab
from composer.equations.machine import actions, leaders, lookups
from composer.equations.machine.interpreter import NUMBER, ONCE, POINT
from composer.recipes.formula import LEADER_TABLE, LEADERS, Formula

_NO_ARRAY = Span(0, 0)


class Layout(Passes):
    """Writes the actions of one equation's step into the arena."""

    def of_formula(self, formula: Formula, copies: int) -> tuple[Action, ...]:
        """Return the actions that run an equation, with so many trials a member."""
        meaning, role, self.copies = formula.meaning, formula.equation.role, copies
        subjects, tests = self.subjects, self.tests
        if role == vocab.KEEP:
            old_size = self.arena.reserve(1)
            self.act(actions.rearrange, True, tests, old_size)
        self.prepare(formula)
        if meaning.subjects == "members":
            top = self.act(actions.take_members, subjects)
        else:
            top = self.act(actions.take_trials, subjects, meaning.subjects == "pending")
        if formula.equation.for_others:
            self.act(actions.skip_other, subjects, self.facts)
        if meaning.filter:
            self.work_out(meaning.filter)
            skip = self.act(actions.filter_subjects, subjects, tests)
        if meaning.count:
            self.work_out(meaning.count)
            self.act(actions.repeat_subjects, subjects, tests, copies)
        if meaning.against:
            self.work_out(meaning.against)
            self.act(actions.challenge, subjects, tests)
        if role == vocab.PROPOSE:
            self.act(actions.add_trials, subjects)
        self.work_out(meaning.main)
        self.work_out(meaning.commit)
        if role == vocab.ACCEPT:
            self.accept()
        if meaning.filter:
            self.aim_here(skip)
        if role == vocab.ACCEPT:
            self.act(actions.end_selection)
        if role == vocab.KEEP:
            self.act(actions.rearrange, False, tests, old_size)
        if formula.equation.for_others:
            self.act(actions.next_other, self.facts, target=top)
        return tuple(self.actions)

    def accept(self) -> None:
        """Add the actions that move members to the trials which have passed the test."""
        skip = self.act(actions.filter_subjects, self.subjects, self.tests)
        table = self.arrays.get(f"memory {LEADER_TABLE}", _NO_ARRAY)
        self.act(actions.accept, self.subjects, self.tests, table)
        self.aim_here(skip)

    def prepare(self, formula: Formula) -> None:
        """Reserve the arrays that an equation needs, and add the actions that fill them."""
        arena, arrays, members = self.arena, self.arrays, self.members
        for name, is_point in formula.meaning.buffers.items():
            width = self.dim if is_point else 1
            arrays[name] = arena.reserve(self.most_subjects, width, per_variable=is_point)
        nodes = formula.meaning.nodes()
        facts = {node.detail for node in nodes if node.operation == kinds.FACT}
        named = {node.detail for node in nodes if node.operation in (kinds.OFFSET, kinds.ROW)}
        if named & {"ranking", "ranks"}:
            table = arena.reserve(2, members).offset
            arrays["ranking"] = Span(table, members)
            arrays["ranks"] = Span(table + members, members)
            self.act_on_table(lookups.SORT, table, arrays["values"].offset)
        if "coordinate" in named:
            arrays["coordinate"] = arena.array(np.arange(1.0, self.dim + 1))
        archived = arrays.get("memory archived", _NO_ARRAY)
        for fact in sorted(map(actions.FACTS.index, facts - {"other"})):
            self.act(actions.note_fact, self.facts, fact, archived)
        if formula.meaning.leaders:
            self.find_leaders()
        for name, start in formula.starts.items():
            self.start_memory(name, start)

    def find_leaders(self) -> None:
        """Name the leaders' arrays for the graph, and add the action that updates them."""
        points, table = (self.arrays[f"memory {name}"] for name in (LEADERS, LEADER_TABLE))
        rows = {"values": leaders.VALUES, "rows": leaders.ROWS, "count": leaders.COUNT}
        for name, row in rows.items():
            self.arrays[f"leaders' {name}"] = Span(table.offset + row * table.pitch, table.width)
        self.arrays["leaders"] = points
        self.act(leaders.note_leaders, points, table)

    def start_memory(self, name: str, start: Sequence[float]) -> None:
        """Add the actions that set a memory to its start, unless that has been done."""
        span, zero = self.arrays[f"memory {name}"], self.constant(0)
        skip = self.act(actions.has_started, self.arrays[f"memory {name} has started"])
        if span.padded:
            self.emit(op.SPREAD, POINT, Register(span.offset), self.constant(start[0]))
        else:
            for word, value in enumerate(start, span.offset):
                self.emit(op.STORE, NUMBER, *map(self.constant, (value, word)), zero, zero)
        self.run(ONCE)
        self.aim_here(skip)

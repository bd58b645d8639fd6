"""Writing the executor's table: calls, jumps, and the words that hold their arguments."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from composer.engine.building.arena import Arena, Span
from composer.engine.building.equations.instructions import Action
from composer.engine.steps import executor as codes
from composer.recipes.values import CURVES, Schedule
from operators.declaring.declaration import Operator


class Call(NamedTuple):
    """An operator in a program, and where the user's recipe names it."""

    operator: Operator
    place: str
    slots: Span
    is_single: bool = False
    """Whether it is expected to work on one member or trial at a time."""
    actions: tuple[Action, ...] = ()
    """What an equation's step is made of."""


class Schedules:
    """One population's schedules. `window` is the part of its run in which a new one runs."""

    def __init__(self) -> None:
        self.window = (0.0, 1.0)
        self.rows: list[tuple[float, ...]] = []
        self.waiting: list[int] = []
        """The rows that become calls of `follow_schedules`, if there turn out to be any."""

    def add(self, word: int, schedule: Schedule) -> None:
        """Make a schedule keep the arena's `word` up to date."""
        curve = (CURVES.index(schedule.curve), schedule.first, schedule.last, schedule.cycles)
        growth = 0.0
        if schedule.curve == "geometric":
            growth = math.log(abs(schedule.last)) - math.log(abs(schedule.first))
        self.rows.append(tuple(map(float, (word, *curve, *self.window, growth))))


class Assembly:
    """The instructions of a program that is being written, and the operator of each CALL."""

    def __init__(self, arena: Arena) -> None:
        self.arena = arena
        self.rows: list[list[int]] = []
        self.calls: dict[int, Call] = {}
        self.action_words: dict[int, Operator] = {}
        """The words that take the addresses of equations' actions."""

    @property
    def next(self) -> int:
        """The row of the next instruction."""
        return len(self.rows)

    def emit(self, code: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        """Append an instruction, and return its row."""
        self.rows.append([code, a, b, c])
        return len(self.rows) - 1

    def jump(self, target: int = 0) -> int:
        return self.emit(codes.JUMP, target)

    def jump_unless(self, flag: int = 1) -> int:
        """Emit a jump that is taken unless the flag has this value. `aim_here` sets its target."""
        return self.emit(codes.JUMP_UNLESS, 0, flag)

    def aim_here(self, *jumps: int) -> None:
        """Aim these jumps at the next instruction."""
        for jump in jumps:
            self.rows[jump][1] = self.next

    def call_at(self, row: int, call: Call, least: int = 0) -> None:
        """Make this row a CALL that needs `least` members. `Program.link` adds the address."""
        self.rows[row] = [codes.CALL, 0, call.slots.offset, least]
        self.calls[row] = call

    def table_of(self, actions: Sequence[Action]) -> Span:
        """Reserve the table of an equation's actions. `Program.link` adds their addresses."""
        table = self.arena.table([(0, each.slots.offset, each.target or 0) for each in actions], 3)
        self.action_words |= {table.offset + 3 * k: each.operator for k, each in enumerate(actions)}
        return table

    def constants(self, values: Sequence[Any], schedules: Schedules) -> Span:
        """Reserve words that hold these values. A schedule among them keeps its word up to date."""
        span = self.arena.constants(v.first if isinstance(v, Schedule) else v for v in values)
        word = span.offset
        for value in values:
            if isinstance(value, Schedule):
                schedules.add(word, value)
            word += 3 if isinstance(value, Span) else 1
        return span

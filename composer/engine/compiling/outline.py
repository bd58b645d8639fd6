"""Describing a program as plain data: all that its machine code depends on, and no more.

Parameters that are real numbers stay in the arena, as do the addresses of operators. So programs
that differ only in those, or in their objective, share their machine code.
"""

from typing import NamedTuple

from composer.engine.building.arena import Arena, Span
from composer.engine.building.assembly import Call
from composer.engine.building.equations.instructions import Pass
from composer.engine.building.program import Program
from composer.engine.steps import executor as codes
from composer.equations.machine.actions import take_members
from composer.equations.machine.interpreter import run_pass
from operators.compiler.entries import key_of
from operators.core.layout import CONSTANT, FIELDS, POPULATION_WORDS, WORD
from operators.declaring.declaration import Operator

# The counts that cannot exceed a capacity.
_LIMITS = {"size": "capacity", "member_count": "capacity", "depth": "max_depth"}
_LIMITS |= dict.fromkeys(("trial_count", "evaluated"), "trial_capacity")


class Step(NamedTuple):
    """One call of a compiled step, whose address lies in `word` and whose arguments at `slot`."""

    word: int
    slot: int
    key: str | None = None
    """The key of its code, if that is inlined or, for a pass, replaced."""
    integers: tuple[tuple[int, int], ...] = ()
    """The index and the value of each slot that holds an integer."""
    target: int | None = None
    """As an action, the one to go to if it returns true."""
    body: Pass | None = None
    """The instructions that it would interpret, if it is a pass."""


class Equation(NamedTuple):
    """The actions of an equation's step, and the word that holds a condition's result."""

    actions: tuple[Step, ...]
    test: int
    is_of_members: bool
    """Whether its subjects are members, and not trials."""


class Row(NamedTuple):
    """An instruction of the executor, with what it calls in place of the address."""

    code: int
    a: int
    b: int
    c: int
    call: Step | Equation | None
    is_single: bool
    """Whether the call is expected to have one subject."""


class Outline(NamedTuple):
    """A program, with what `inlining.Known` needs to know of its header."""

    rows: tuple[Row, ...]
    is_direct: bool
    """Whether it calls the objective itself, and does not return for the values."""
    header: tuple[tuple[int, int], ...]
    limits: tuple[tuple[int, int], ...]


def outline_of(program: Program, is_direct: bool) -> Outline:
    arena, rows, is_single = program.arena, [], False
    for number, (code, a, b, c) in enumerate(program.rows):
        called: Step | Equation | None = None
        if call := program.calls.get(number):
            is_single = call.is_single
            word = program.table.offset + 4 * number + 1
            if call.actions:
                called = _equation(arena, call)
            else:
                called = _step(arena, call.operator, word, call.slots)
        elif code == codes.EVALUATE:
            slots = Span(arena.initial(WORD["record_slot"]), 0)
            called = _step(arena, program.pipeline.steps["record"], WORD["record_entry"], slots)
        elif code == codes.NEXT:
            called = _step(arena, codes.end_iteration, WORD["end_iteration_entry"], Span(b, 1))
        rows.append(Row(code, a, b, c, called, is_single and code != codes.NEXT))
    return Outline(tuple(rows), is_direct, *_header_of(program))


def _step(arena: Arena, operator: Operator, word: int, slots: Span) -> Step:
    if not operator.is_inlinable and operator is not run_pass:
        return Step(word, slots.offset)
    return Step(word, slots.offset, key_of(operator.entry()), tuple(arena.integers_in(slots)))


def _equation(arena: Arena, call: Call) -> Equation:
    # The slots of `follow_equation` hold two arrays, of three words each.
    table, tests = (arena.initial(call.slots.offset + k) for k in (0, 3))
    steps = tuple(
        _step(arena, operator, table + 3 * k, slots)._replace(target=target, body=body)
        for k, (operator, slots, target, body) in enumerate(call.actions)
    )
    return Equation(steps, tests, any(action.operator is take_members for action in call.actions))


def _header_of(program: Program) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Return the header's words that are the same in all populations, and the limits of others."""

    def values(name: str) -> set[int]:
        homes = [each.words for each in program.storage.populations]
        homes = homes if WORD[name] < POPULATION_WORDS else [0]
        return {program.arena.initial(home + WORD[name]) for home in homes}

    # An address holds only in this process, and the arena's length depends on the objective.
    names = [n for n in WORD if n in (CONSTANT | FIELDS.keys()) - {"words"} and "_entry" not in n]
    header = [(WORD[name], min(found)) for name in names if len(found := values(name)) == 1]
    if values("column_update_entry") == {0}:
        header.append((WORD["column_update_entry"], 0))
    return tuple(header), tuple((WORD[name], max(values(most))) for name, most in _LIMITS.items())

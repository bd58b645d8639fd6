"""Describing a program as plain data: all that its machine code depends on, and no more.

Parameters that are real numbers stay in the arena, as do the addresses of operators. So programs
that differ only in those, or in their objective, share their machine code.
"""

from typing import NamedTuple

from composer.engine.building.arena import Span
from composer.engine.building.equations.instructions import Pass
from composer.engine.building.program import Program
from composer.engine.steps import executor as codes
from operators.compiler.entries import key_of
from operators.core.layout import CONSTANT, FIELDS, POPULATION_WORDS, WORD
from operators.declaring.declaration import Operator

# The counts that cannot exceed a capacity.
_LIMITS = {"size": "capacity", "member_count": "capacity", "depth": "max_depth"}
_LIMITS |= dict.fromkeys(("trial_count", "evaluated", "first", "last"), "most_trials")


class Step(NamedTuple):
    """One call of a compiled step, whose address lies in `word` and whose arguments at `slot`."""

    word: int
    slot: int
    key: str | None
    """The key of its code, if that can be inlined."""
    integers: tuple[tuple[int, int], ...]
    """The index and the value of each slot that holds an integer."""
    is_single: bool
    target: int | None = None
    """As an action, the one to go to if it returns true."""
    body: Pass | None = None
    """The instructions that it would interpret, if it is a pass."""


class Equation(NamedTuple):
    """The actions of an equation's step, and the word that holds a condition's result."""

    actions: tuple[Step, ...]
    test: int


class Row(NamedTuple):
    """An instruction of the executor, with what it calls in place of the address."""

    code: int
    a: int
    b: int
    c: int
    call: Step | Equation | None


class Outline(NamedTuple):
    """A program, with what `inlining.Known` needs to know of its header."""

    rows: tuple[Row, ...]
    header: tuple[tuple[int, int], ...]
    limits: tuple[tuple[int, int], ...]


def outline_of(program: Program) -> Outline:
    arena = program.arena

    def step(operator: Operator, word: int, slots: Span, is_single: bool) -> Step:
        key = key_of(operator.entry()) if operator.is_inlinable else None
        integers = tuple(arena.integers_in(slots)) if key else ()
        return Step(word, slots.offset, key, integers, is_single)

    rows, is_single = [], False
    for number, (code, a, b, c) in enumerate(program.rows):
        called: Step | Equation | None = None
        if code == codes.CALL:
            call = program.calls[number]
            is_single = call.is_single
            called = step(call.operator, program.table.offset + 4 * number + 1, call.slots, is_single)
        if code == codes.CALL and call.actions:
            table, _, _, test, *_ = dict(arena.integers_in(call.slots)).values()
            steps = (
                step(each.operator, table + 3 * k, each.slots, is_single)._replace(target=each.target, body=each.body)
                for k, each in enumerate(call.actions)
            )
            called = Equation(tuple(steps), test)
        elif code == codes.EVALUATE:
            slots = Span(arena.initial(WORD["record_slot"]), 0)
            called = step(program.pipeline.steps["record"], WORD["record_entry"], slots, is_single)
        elif code == codes.NEXT:
            called = step(codes.end_iteration, WORD["end_iteration_entry"], Span(b, 1), False)
        rows.append(Row(code, a, b, c, called))
    return Outline(tuple(rows), *_header_of(program))


def _header_of(program: Program) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Return the header's words that are the same in all populations, and the limits of others."""

    def values(name: str) -> set[int]:
        homes = [each.words for each in program.storage.populations]
        homes = homes if WORD[name] < POPULATION_WORDS else [0]
        return {program.arena.initial(home + WORD[name]) for home in homes}

    # An address holds only in this process, and the arena's length depends on the objective.
    names = [n for n in WORD if n in (CONSTANT | FIELDS.keys()) - {"words"} and "_entry" not in n]
    header = [(WORD[name], *found) for name in names if len(found := values(name)) == 1]
    if values("column_update_entry") == {0}:
        header.append((WORD["column_update_entry"], 0))
    return tuple(header), tuple((WORD[name], max(values(most))) for name, most in _LIMITS.items())

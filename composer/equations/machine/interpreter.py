"""Interpreting a pass: a list of instructions that is run for each block of subjects.

An instruction works on rows of the arena: the points of a block's subjects, or one row that holds a
number for each of them. An operand is a table of its rows' offsets, so members and trials are used
where they lie. A block keeps the values between instructions in the fastest cache.
"""

from typing import Annotated

import numpy as np

from composer.equations import arithmetic as op
from composer.equations.machine import lookups
from composer.equations.machine.definitions import KERNELS
from operators.compiler.lowering.kernels import kernel_runner
from operators.core.intrinsics import call, no_vectors, rarely
from operators.core.layout import LANES
from operators.core.marks import exact, helper
from operators.core.parameters import Memory
from operators.core.state import Integers, Reals, State
from operators.core.streams import GAMMA
from operators.declaring.declaration import declare

# The engine supplies this array itself; the annotation gives only its type.
Subjects = Annotated[Integers, Memory(0, 0, integer=True)]
# Its rows. A key is the trial if the step works on trials, or else the member. That of each further
# copy of a member is higher by the number of members.
MEMBER, TRIAL, KEY = range(3)

# What a pass runs for: nothing in particular, the step's subjects, or all the members.
ONCE, SUBJECTS, EVERYONE = range(3)
# An instruction's shape: what it has a result for.
NUMBER, POINT, NUMBER_EACH, POINT_EACH, WIDEST_ROW = range(5)
# An instruction's words: its operation, its shape, its site, and four tables, the result's first.
SHAPE, SITE, TABLES = 1, 2, 3
INSTRUCTION_WORDS = TABLES + 4

run_kernel = kernel_runner(KERNELS)


@declare
def run_pass(state: State, over: int, begin: int, end: int, room: int, subjects: Subjects) -> None:
    """Run the instructions from word `begin` to `end`, for blocks of `room` subjects."""
    words, dim = state.arena_bits, state.dim
    total = 1 if over == ONCE else state.subject_count if over == SUBJECTS else state.size
    for first in range(0, total, room):
        state.block_size = count = min(room, total - first)
        at = begin
        while at < end:
            instruction = words[at:]
            operation, shape, site = instruction[0], instruction[SHAPE], instruction[SITE]
            rows = count if shape == POINT_EACH else 1
            width = count if shape == NUMBER_EACH else dim
            width = max(room, dim) if shape == WIDEST_ROW else width
            width = 1 if shape == NUMBER else width
            state.interpreting_time += 4 + rows * (2 + width // LANES) // 2
            if operation <= op.MODULO:
                counter = state.draw_counter + np.uint64(site) * GAMMA
                run_kernel(state, operation, at + TABLES, rows, width, counter)
            if operation >= op.SPIN:
                call(state, state.look_up_entry, at)
            elif operation == op.NEXT_OTHER:
                other = state.arena[words[instruction[TABLES]]]
                at -= site * INSTRUCTION_WORDS if other < state.size else 0
            elif operation == op.SUBJECT:
                numbers, listed = state.arena[words[instruction[TABLES]] :], subjects[site, first:]
                for k in range(count):
                    numbers[k] = listed[k] if over == SUBJECTS else first + k
            elif operation >= op.SINE:
                _run_entry_by_entry(state, instruction, rows, width)
            at += INSTRUCTION_WORDS


@exact
def _run_entry_by_entry(state: State, instruction: Integers, rows: int, width: int) -> None:
    """Run a LOAD, a STORE or a FOLD, or get from the C library what no kernel has given.

    `d` is the offset of a result's row, and `a`, `b` and `c` are those of its operands.
    """
    m, words, n, operation = state.arena, state.arena_bits, np.uint64(width), instruction[0]
    for r in range(rows):
        d, a = _row(words, instruction, 0, r), _row(words, instruction, 1, r)
        b, c = _row(words, instruction, 2, r), _row(words, instruction, 3, r)
        if operation == op.LOAD:
            for j in no_vectors(n):
                m[d + j] = m[np.uint64(int(m[a + j] + m[b + j] * m[c + j]))]
        elif operation == op.STORE:
            for j in no_vectors(n):
                m[np.uint64(int(m[a + j] + m[b + j] * m[c + j]))] = m[d + j]
        elif operation == op.FOLD:
            m[d] = _folded(instruction[SITE], m[d], m[a : a + n])
        else:
            for j in no_vectors(n):
                if rarely(operation > op.MODULO or m[d + j] != m[d + j]):
                    state.library_operation = operation
                    state.library_x, state.library_y = m[a + j], m[b + j]
                    call(state, state.library_entry, 0)
                    m[d + j] = state.library_x


@helper
def _row(words: Integers, instruction: Integers, table: int, r: int) -> np.uint64:
    """Return the offset of row `r` in one of an instruction's tables."""
    return np.uint64(words[np.uint64(instruction[TABLES + table] + r)])


@exact
def _folded(operation: int, total: float, numbers: Reals) -> float:
    """Take numbers into a total in their order, by ADD, MINIMUM or MAXIMUM. NaN always stays."""
    for k in no_vectors(np.uint64(len(numbers))):
        number = numbers[k]
        if operation == op.ADD:
            total += number
        elif number != number or (number < total if operation == op.MINIMUM else number > total):
            total = number
    return total + 0.0  # Then 0 and -0 may be met in any order.


@declare
def run_lookup(
    state: State, operation: int, shape: int, site: int, results: int, a: int, b: int, c: int
) -> None:
    """Run an instruction of `lookups.py` for the current block. Its words are the arguments."""
    tables, count = state.arena_bits, state.block_size
    width = 1 if shape == NUMBER else count if shape == NUMBER_EACH else state.dim
    for r in range(count if shape == POINT_EACH else 1):
        rows = tables[results + r], tables[a + r], tables[b + r], tables[c + r]
        lookups.look_up(state, operation, rows[0], rows[1], rows[2], rows[3], width)

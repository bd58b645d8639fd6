"""Compiling a function of one point into an entry that evaluates a run's waiting trials."""

import functools
from typing import Any

import numpy as np
from numba import types

from composer.engine.building.arena import Arena, Span
from composer.problems.definition import FUNCTIONS
from operators.compiler.entries import CHECKED_STATE, STATE, entry_of
from operators.compiler.lowering.rows import Rows
from operators.compiler.lowering.state import stack_vector
from operators.core.intrinsics import long_vectors, multiply_rows, whole_vectors
from operators.core.layout import LANES, LONG, WORD, padded
from operators.core.marks import exact, helper
from operators.core.state import Reals, State, copy
from operators.core.streams import uniform_at

VECTOR, MATRIX = types.float64[::1], types.float64[:, ::1]
_POINTS = WORD["points"]
# A block holds one long vector of points, or fewer if the points have many variables.
_LARGE_BLOCK, _SMALL_BLOCK, _MANY_VARIABLES = LONG * LANES, 8, 64


@functools.cache
def compile_entry(function: Any, checked: bool, *kinds: Any) -> int:
    """Compile a function of the state and arguments of these Numba types, and return its entry."""
    return entry_of(function, (CHECKED_STATE if checked else STATE, *kinds), built_in=True)


@helper
def _shift(state: State, first: int, count: int, centres: Reals, add: bool, out: Reals) -> None:
    """Write x - moved optimum to `out`, plus the function's own optimum if `add` is set."""
    moved, own = centres[0], centres[1]
    for r in range(count):
        x, row = state.points[np.uint64(first + r)], out[r]
        for j in whole_vectors(np.uint64(state.dim)):
            row[j] = _offset(x[j], moved[j], own[j]) if add else x[j] - moved[j]


@exact
def _offset(x: float, moved: float, own: float) -> float:
    """Return own + (x - moved), in that order, so that the moved optimum maps exactly."""
    return own + (x - moved)


@helper
def _move(state: State, first: int, count: int, centres: Reals, matrix: Reals, work: Reals) -> None:
    """Write own optimum + (x - moved optimum) matrix to the first block of `work`.

    An empty matrix means no rotation.
    """
    block = len(work) // 3
    out, between = work[:block], work[block:]
    _shift(state, first, count, centres, len(matrix) == 0, between if len(matrix) else out)
    if len(matrix):
        for r in range(0, count, 4):
            if count - r > 2:
                multiply_rows(between, matrix, centres[1], out, r, 4)
            else:
                multiply_rows(between, matrix, centres[1], out, r, 2)


@helper
def _add_noise(state: State) -> None:
    """Add uniform noise to the waiting trials' values, keyed by the number of the evaluation."""
    funs = state.trial_funs[state.first : state.last]
    for k in range(len(funs)):
        funs[k] += uniform_at(state.noise, state.nfev + state.uncounted + k)


@functools.cache
def function_entry(name: str, moved: bool, checked: bool) -> int:
    """Compile a test function, and return the address of its entry.

    `moved` is for a shifted or rotated problem. The entry takes the two optima, the rotation, and a
    work area of three blocks of rows in three views: as a table, as rows of `dim`, and as one
    array.
    """
    definition = FUNCTIONS[name]
    function, finish, noisy = definition.function, definition.finish, definition.noisy
    term = definition.term

    def one_by_one(state: State, _c: Reals, _t: Reals, _w: Reals, _r: Reals, _f: Reals) -> None:
        first = state.first
        funs = state.trial_funs[first : state.last]
        for k in range(len(funs)):
            funs[k] = function(state.points[np.uint64(first + k)])
        if noisy:
            _add_noise(state)

    def by_blocks(
        state: State, centres: Reals, rotation: Reals, work: Reals, rows: Reals, flat: Reals
    ) -> None:
        block, pitch = len(work) // 3, work.shape[1]
        values, others = stack_vector(_LARGE_BLOCK), stack_vector(_LARGE_BLOCK)
        for first in range(state.first, state.last, block):
            count = min(state.last - first, block)
            if moved:
                _move(state, first, count, centres, rotation, work)
            if term is not None:
                given = flat if moved else state.arena[state.arena_bits[_POINTS] + first * pitch :]
                terms = flat[2 * block * pitch :]
                for j in long_vectors(np.uint64(count * pitch)):
                    terms[j] = term(given[j])
            for r in range(count):
                x = rows[r] if moved else state.points[np.uint64(first + r)]
                if finish is not None:
                    values[r], others[r] = function(x, rows[2 * block + r])
                elif term is not None:
                    values[r] = function(x, rows[2 * block + r])
                else:
                    values[r] = function(x)
            if finish is not None:
                for k in long_vectors(np.uint64(count)):
                    values[k] = finish(values[k], others[k], state.dim)
            copy(state.trial_funs[first:], values[:count])
        if noisy:
            _add_noise(state)

    batch: Any = by_blocks if moved or term else one_by_one
    batch.__name__ = name
    return compile_entry(batch, checked, MATRIX, MATRIX, MATRIX, Rows(types.float64), VECTOR)


def lay_out_function(arena: Arena, name: str, centres: Reals, rotation: Reals) -> int:
    """Put the arguments of `function_entry` in an arena, and return their slot."""
    dim = centres.shape[1]
    pitch = padded(dim)
    block = _LARGE_BLOCK if dim <= _MANY_VARIABLES else _SMALL_BLOCK
    tables = (np.pad(each, [(0, 0), (0, pitch - dim)]) for each in (centres, rotation))
    work = arena.reserve(3 * block if len(centres) or FUNCTIONS[name].term else 0, pitch)
    views = work, work._replace(width=dim), Span(work.offset, work.words)
    return arena.constants([*map(arena.array, tables), *views]).offset


@exact
def round_to_step(value: float, step: float) -> float:
    """Round a value to a multiple of `step`, unless that is 0."""
    return np.rint(value / step) * step if step else value


@functools.cache
def design_entry(name: str, checked: bool) -> int:
    """Compile a design, and return the address of its entry.

    The entry writes the design's constraints after any of the user's.
    """
    function = FUNCTIONS[name].function

    def batch(state: State, steps: Reals, work: Reals) -> None:
        for t in range(state.first, state.last):
            for j in range(len(work)):
                work[j] = round_to_step(state.points[t, j], steps[j])
            state.trial_funs[t], values = function(work)
            first = state.constraint_count - len(values)
            if first >= 0:
                for k in range(len(values)):
                    state.trial_constraints[t, first + k] = values[k]

    batch.__name__ = name
    return compile_entry(batch, checked, VECTOR, VECTOR)

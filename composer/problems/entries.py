"""A function of one point, compiled as the objective of a run's waiting trials."""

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

_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]
_POINTS = WORD["points"]
# So many points are taken at a time: one long vector of them, or fewer of many variables.
_MOST, _FEWEST, _MANY_VARIABLES = LONG * LANES, 8, 64


@helper
def _shift(state: State, first: int, count: int, centres: Reals, add: bool, out: Reals) -> None:
    """x - moved optimum, and with `add` the function's own optimum too."""
    moved, own = centres[0], centres[1]
    for r in range(count):
        x, row = state.points[np.uint64(first + r)], out[r]
        for j in whole_vectors(np.uint64(state.dim)):
            row[j] = _offset(x[j], moved[j], own[j]) if add else x[j] - moved[j]


@exact
def _offset(x: float, moved: float, own: float) -> float:
    return own + (x - moved)


@helper
def _move(state: State, first: int, count: int, centres: Reals, turn: Reals, work: Reals) -> None:
    """The first block of `work` becomes own optimum + (x - moved optimum) turn."""
    block = len(work) // 3
    out, between = work[:block], work[block:]
    _shift(state, first, count, centres, len(turn) == 0, between if len(turn) else out)
    for r in range(0, count if len(turn) else 0, 4):
        if count - r > 2:
            multiply_rows(between, turn, centres[1], out, r, 4)
        else:
            multiply_rows(between, turn, centres[1], out, r, 2)


@helper
def _add_noise(state: State) -> None:
    funs = state.trial_funs[state.first : state.last]
    for k in range(len(funs)):
        funs[k] += uniform_at(state.noise, state.nfev + state.uncounted + k)


@functools.cache
def function_entry(name: str, moved: bool, checked: bool) -> int:
    """It takes `work` for three blocks of rows: as a table, as rows of `dim`, and as one array."""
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
        state: State, centres: Reals, turn: Reals, work: Reals, rows: Reals, flat: Reals
    ) -> None:
        block, pitch = len(work) // 3, work.shape[1]
        values, others = stack_vector(_MOST), stack_vector(_MOST)
        for first in range(state.first, state.last, block):
            count = min(state.last - first, block)
            if moved:
                _move(state, first, count, centres, turn, work)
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
    kinds = _MATRIX, _MATRIX, _MATRIX, Rows(types.float64), _VECTOR
    return entry_of(batch, (CHECKED_STATE if checked else STATE, *kinds), built_in=True)


def lay_out_function(arena: Arena, name: str, centres: Reals, rotation: Reals) -> int:
    """The slot of `function_entry`'s arguments."""
    pitch = padded(dim := centres.shape[1])
    block = _MOST if dim <= _MANY_VARIABLES else _FEWEST
    tables = (np.pad(each, [(0, 0), (0, pitch - dim)]) for each in (centres, rotation))
    work = arena.reserve(3 * block if len(centres) or FUNCTIONS[name].term else 0, pitch)
    views = work, work._replace(third=dim), Span(work.offset, work.words)
    return arena.constants([*map(arena.array, tables), *views]).offset


@exact
def on_step(value: float, step: float) -> float:
    return np.rint(value / step) * step if step else value


@functools.cache
def design_entry(name: str, checked: bool) -> int:
    """A design's constraints come after any of the user's."""
    function = FUNCTIONS[name].function

    def batch(state: State, steps: Reals, work: Reals) -> None:
        for t in range(state.first, state.last):
            for j in range(len(work)):
                work[j] = on_step(state.points[t, j], steps[j])
            state.trial_funs[t], values = function(work)
            first = state.constraint_count - len(values)
            for k in range(len(values) if first >= 0 else 0):
                state.trial_constraints[t, first + k] = values[k]

    batch.__name__ = name
    return entry_of(batch, (CHECKED_STATE if checked else STATE, _VECTOR, _VECTOR), built_in=True)

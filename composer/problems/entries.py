"""A function of one point, compiled as the objective of a run's waiting trials."""

import functools
from typing import Any

import numpy as np
from numba import types

from composer.problems.definition import FUNCTIONS
from operators.compiler.entries import CHECKED_STATE, STATE, entry_of
from operators.core.marks import exact, helper
from operators.core.state import Reals, State
from operators.core.streams import uniform_at

_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]


@helper
def _move(state: State, x: Reals, centres: Reals, rotation: Reals, out: Reals) -> None:
    """out = own optimum + rotation (x - moved optimum)."""
    for j in range(state.dim):
        out[j] = centres[1, j] + (0.0 if len(rotation) else x[j] - centres[0, j])
    for k in range(len(rotation)):
        offset = x[k] - centres[0, k]
        for j in range(state.dim):
            out[j] += rotation[k, j] * offset


@functools.cache
def function_entry(name: str, moved: bool, checked: bool) -> int:
    definition = FUNCTIONS[name]
    function, finish, noisy = definition.function, definition.finish, definition.noisy

    @helper
    def value(state: State, t: int, centres: Reals, rotation: Reals, work: Reals) -> Any:
        x = state.points[np.uint64(t)]
        if moved:
            _move(state, x, centres, rotation, work)
            return function(work)
        return function(x)

    def at_once(state: State, centres: Reals, rotation: Reals, work: Reals) -> None:
        first = state.first
        funs = state.trial_funs[first : state.last]
        for k in range(len(funs)):
            funs[k] = value(state, first + k, centres, rotation, work)
            if noisy:
                funs[k] += uniform_at(state.noise, state.nfev + state.spared + k)

    def in_two_passes(state: State, centres: Reals, rotation: Reals, work: Reals) -> None:
        first, others = state.first, state.work_values
        funs = state.trial_funs[first : state.last]
        for k in range(len(funs)):
            funs[k], others[k] = value(state, first + k, centres, rotation, work)
        for k in range(len(funs)):
            funs[k] = finish(funs[k], others[k], state.dim)  # type: ignore[misc]

    batch = in_two_passes if finish else at_once
    batch.__name__ = name
    signature = (CHECKED_STATE if checked else STATE, _MATRIX, _MATRIX, _VECTOR)
    return entry_of(batch, signature, built_in=True)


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

"""Decoding the rows that operators search into the points that the objective sees.

The trials themselves stay as they are, so that small steps of an integer can add up.
"""

import math

import numpy as np

from composer.engine.steps.control import Table, Vector
from operators.core.marks import exact
from operators.core.maths import clamp
from operators.core.state import State, nearest_integer
from operators.declaring.declaration import declare

# The columns of the table of grids. `LISTED` is where a grid's listed values begin, or else -1.
VARIABLE, FIRST, STEP, SCALE, LISTED, GRID_COLUMNS = range(6)


@exact
def without_signed_zero(value: float) -> float:
    """Turn -0.0, which rounding makes of -0.3, into 0.0."""
    return value + 0.0


@declare
def round_integers(state: State, is_integer: Vector) -> None:
    """Decode the pending trials of a space that has integers, and no logarithms."""
    trials, points, low, high = state.trials, state.points, state.outer_low, state.outer_high
    for t in range(state.evaluated, state.trial_count):
        for j in range(state.dim):
            integer = without_signed_zero(nearest_integer(trials[t, j], low[j], high[j]))
            points[t, j] = integer if is_integer[j] else trials[t, j]


@declare
def undo_logarithms(
    state: State, is_log: Vector, is_integer: Vector, low: Vector, high: Vector, x0: Table
) -> None:
    """Decode the pending trials of a space that has logarithms. Bounds and `x0` stay exact."""
    trials, points = state.trials, state.points
    is_first_batch = state.nfev + state.uncounted == 0
    for t in range(state.evaluated, state.trial_count):
        for j in range(state.dim):
            value = trials[t, j]
            if is_log[j]:
                if is_first_batch and t < len(x0):
                    value = x0[t, j]
                elif value <= state.outer_low[j]:
                    value = low[j]
                elif value >= state.outer_high[j]:
                    value = high[j]
                else:
                    value = math.exp(value)
            if len(is_integer) and is_integer[j]:
                points[t, j] = without_signed_zero(clamp(np.rint(value), low[j], high[j]))
            else:
                points[t, j] = clamp(value, low[j], high[j])


@exact
def stepped_value(grid: Vector, index: float) -> float:
    return (grid[FIRST] + index * grid[STEP]) / grid[SCALE] + 0.0


@declare
def look_up_grids(state: State, grids: Table, listed: Vector) -> None:
    """Decode the variables that are searched by the index of their value."""
    for t in range(state.evaluated, state.trial_count):
        for k in range(len(grids)):
            j, start = int(grids[k, VARIABLE]), grids[k, LISTED]
            index = nearest_integer(state.trials[t, j], state.outer_low[j], state.outer_high[j])
            if start < 0.0:
                state.points[t, j] = stepped_value(grids[k], index)
            else:
                state.points[t, j] = listed[int(start + index)]


@declare
def reset_unused(state: State, dependencies: Table) -> None:
    """Give its default to each variable whose option is not chosen. A row is a `Dependency`."""
    for t in range(state.evaluated, state.trial_count):
        point = state.points[t]
        for k in range(len(dependencies)):
            row = dependencies[k]
            variable, parent, option, default = row[0], row[1], row[2], row[3]
            if point[int(parent)] != option:
                point[int(variable)] = default

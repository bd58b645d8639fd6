"""Moving the trials onto the equalities, since no random step lands on a surface.

Each trial takes the shortest steps that its slopes say would cancel the residuals. The slopes come
from finite differences, and Broyden's update keeps them for as long as each step halves the error.
Slopes and steps are in units of each variable's range.

This calls no function. It fills `state.probes` and returns, and whoever can call the constraints
fills `state.probe_values` and comes back. Each trial that is still moving has one probe at a time.
"""

import math
from typing import NamedTuple

from composer.engine.constraint_set import Matrix
from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.violations import LANDED, ROUNDING, STRANDED, TOLERANCE, product
from operators.common.linear_algebra import add, dot
from operators.core.marks import exact, helper
from operators.core.maths import clamp
from operators.core.state import Reals, State, copy
from operators.declaring.declaration import declare

# What a trial's probe is for, if not for the slope along the variable of that number.
OPENING, STEPPING, FINISHED = -1, -2, -3
MOST_SLOPES, MOST_STEPS, MOST_CUTS, MOST_WALLS = 12, 60, 10, 20


class Surface(NamedTuple):
    """The equalities and the box, as the objective sees it."""

    rows: Indices
    """Which of the constraints they are."""
    tolerances: Vector
    is_linear: bool
    matrix: Matrix
    low: Vector
    high: Vector
    logs: Vector
    ranges: Vector
    """0 for a variable that may not move."""


class Walks(NamedTuple):
    """An entry or a row for each trial. Its values at its place are its `trial_constraints`."""

    places: Table
    tries: Table
    slopes: Table
    """A row for each trial and equality."""
    norms: Table
    stages: Indices
    steps: Indices
    measurings: Indices
    ages: Indices
    """The steps since the slopes were measured; below 0, the cuts made in the first of them."""
    landed: Indices


@declare
def project_trials(
    state: State,
    rows: Indices,
    tolerances: Vector,
    linear: Indices,
    starts: Indices,
    columns: Indices,
    entries: Vector,
    low: Vector,
    high: Vector,
    logs: Vector,
    ranges: Vector,
    places: Table,
    tries: Table,
    slopes: Table,
    norms: Table,
    stages: Indices,
    steps: Indices,
    measurings: Indices,
    ages: Indices,
    landed: Indices,
    openings: Table,
    work: Table,
    moving: Indices,
) -> int:
    """Give the number of probes that need readings, or 0 once the trials have been moved.

    The last word of `moving` is that number. Clear it to begin afresh.
    """
    matrix, is_linear = Matrix(starts, columns, entries), True
    for row in rows:
        is_linear &= linear[row] != 0
    surface = Surface(rows, tolerances, is_linear, matrix, low, high, logs, ranges)
    walks = Walks(places, tries, slopes, norms, stages, steps, measurings, ages, landed)
    count = 0
    for t in range(state.first, state.last if moving[-1] == 0 else 0):
        copy(places[t], state.points[t])
        copy(state.probes[count], state.points[t])
        stages[t], steps[t], measurings[t], moving[count] = OPENING, 0, 0, t
        count += 1
    for k in range(moving[-1]):
        t, probe, reading = moving[k], state.probes[k], state.probe_values[k]
        for row in rows:
            reading[row] = product(matrix, row, probe) if linear[row] else reading[row]
        if stages[t] == OPENING:
            copy(openings[t], reading)
        if stages[t] < 0 or not take_slope(state, surface, walks, t, reading):
            stages[t] = next_stage(state, surface, walks, t, reading, work)
        if stages[t] != FINISHED:
            write_probe(surface, walks, t, state.probes[count])
            moving[count] = t
            count += 1
        elif landed[t] != LANDED and not state.pinned:
            landed[t] = 0 if is_within(state, surface, walks, t, TOLERANCE) else STRANDED
    moving[-1] = count
    for t in range(state.first, state.last if count == 0 else 0):
        move_trial(state, t, places[t], logs)
    return count


@helper
def range_of(state: State, surface: Surface, t: int, j: int) -> float:
    return surface.ranges[j] * (state.points[t, j] if surface.logs[j] else 1.0)


@exact
def nudged(surface: Surface, value: float, j: int) -> float:
    low, high = surface.low[j], surface.high[j]
    size = value if surface.logs[j] else max(abs(value), 1e-3 * (high - low))
    nudge = min(1e-8 * size, 0.25 * (high - low))
    return value + nudge if value + nudge <= high else value - nudge


@helper
def next_free(surface: Surface, j: int) -> int:
    while j < len(surface.ranges) and surface.ranges[j] == 0.0:
        j += 1
    return j


@helper
def write_probe(surface: Surface, walks: Walks, t: int, probe: Reals) -> None:
    j = walks.stages[t]
    copy(probe, walks.tries[t] if j == STEPPING else walks.places[t])
    if j >= 0:
        probe[j] = nudged(surface, probe[j], j)


@exact
def take_slope(state: State, surface: Surface, walks: Walks, t: int, reading: Reals) -> bool:
    """Whether more slopes are to be measured."""
    j, count = walks.stages[t], len(surface.rows)
    run = nudged(surface, walks.places[t, j], j) - walks.places[t, j]
    share = run / range_of(state, surface, t, j)
    for i in range(count):
        row = surface.rows[i]
        slope = (reading[row] - state.trial_constraints[t, row]) / share
        walks.slopes[t * count + i, j] = slope if math.isfinite(slope) else 0.0
    walks.stages[t] = next_free(surface, j + 1)
    return walks.stages[t] < state.dim


@helper
def next_stage(
    state: State, surface: Surface, walks: Walks, t: int, reading: Reals, work: Reals
) -> int:
    """Take in the reading at a trial's opening, at its try, or for the last of its slopes."""
    stage, values = walks.stages[t], state.trial_constraints[t]
    is_stale = False
    if stage == OPENING:
        copy(values, reading)
        if state.pinned:
            return FINISHED
        walks.landed[t] = is_within(state, surface, walks, t, ROUNDING)
        if walks.landed[t] or state.unprojected:
            return FINISHED
        if not surface.is_linear:
            return measure_again(surface, walks, t)
        read_slopes(state, surface, walks, t)
    if stage == STEPPING:
        before = error_of(state, surface, walks, t, values)
        after = error_of(state, surface, walks, t, reading)
        if not after < before:
            return step_back(surface, walks, t)
        accept_try(state, surface, walks, t, reading, work[0])
        is_stale = after > 0.5 * before
    else:
        take_norms(surface, walks, t)
    if is_within(state, surface, walks, t, ROUNDING):
        # Slopes from far away could make the terms seem large, and so a wide miss a hit.
        walks.landed[t] = surface.is_linear or walks.ages[t] <= 1 or is_near(state, surface, t)
        return FINISHED if walks.landed[t] else measure_again(surface, walks, t)
    if walks.steps[t] == MOST_STEPS:
        return FINISHED
    if (surface.is_linear or not is_stale) and aim(state, surface, walks, t, work):
        walks.steps[t] += 1
        return STEPPING
    return measure_again(surface, walks, t) if walks.ages[t] > 0 else FINISHED


@helper
def measure_again(surface: Surface, walks: Walks, t: int) -> int:
    walks.measurings[t] += 1
    is_over = surface.is_linear or walks.measurings[t] > MOST_SLOPES
    return FINISHED if is_over else next_free(surface, 0)


@helper
def step_back(surface: Surface, walks: Walks, t: int) -> int:
    """After a try that was no better: blame old slopes, or else cut the step short."""
    if walks.ages[t] > 0:
        return measure_again(surface, walks, t)
    walks.ages[t] -= 1
    for j in range(len(surface.ranges)):
        walks.tries[t, j] += 0.7 * (walks.places[t, j] - walks.tries[t, j])
    return STEPPING if walks.ages[t] >= -MOST_CUTS else FINISHED


@helper
def read_slopes(state: State, surface: Surface, walks: Walks, t: int) -> None:
    count, matrix, walks.measurings[t] = len(surface.rows), surface.matrix, 1
    for i in range(count):
        row = surface.rows[i]
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            j = matrix.columns[entry]
            walks.slopes[t * count + i, j] = matrix.entries[entry] * range_of(state, surface, t, j)


@helper
def take_norms(surface: Surface, walks: Walks, t: int) -> None:
    """They make the residuals comparable, whatever the equalities' sizes."""
    count, walks.ages[t] = len(surface.rows), 0
    for i in range(count):
        total = 0.0
        for slope in walks.slopes[t * count + i]:
            total += abs(slope)
        walks.norms[t, i] = total


@helper
def error_of(state: State, surface: Surface, walks: Walks, t: int, values: Reals) -> float:
    total = 0.0
    for i in range(len(surface.rows)):
        residual = abs(values[surface.rows[i]] - state.constraint_low[surface.rows[i]])
        total += residual / walks.norms[t, i] if walks.norms[t, i] else 0.0 * residual
    return total


@helper
def is_near(state: State, surface: Surface, t: int) -> bool:
    worst = 0.0
    for row in surface.rows:
        worst = max(worst, abs(state.trial_constraints[t, row] - state.constraint_low[row]))
    return worst <= 1e-9


@helper
def is_within(state: State, surface: Surface, walks: Walks, t: int, part: float) -> bool:
    """Whether each residual is within this part of its limit, or of its terms if they are known."""
    count, has_slopes = len(surface.rows), walks.measurings[t] > 0
    for i in range(count):
        row, terms = surface.rows[i], 0.0
        for j in range(state.dim if has_slopes else 0):
            reach = range_of(state, surface, t, j)
            share = max(abs(walks.places[t, j]) / reach, 1e-9) if reach else 0.0
            terms += abs(walks.slopes[t * count + i, j]) * share
        limit = state.constraint_low[row]
        residual = abs(state.trial_constraints[t, row] - limit)
        if not residual <= part * max(terms, abs(limit)) or residual > surface.tolerances[row]:
            return False
    return True


@helper
def accept_try(
    state: State, surface: Surface, walks: Walks, t: int, reading: Reals, step: Reals
) -> None:
    """Move there, and correct the slopes along the step (Broyden 1965)."""
    count, values, square = len(surface.rows), state.trial_constraints[t], 0.0
    for j in range(state.dim):
        reach = range_of(state, surface, t, j)
        step[j] = (walks.tries[t, j] - walks.places[t, j]) / reach if reach else 0.0
        square += step[j] ** 2
    for i in range(count if square > 0.0 and not surface.is_linear else 0):
        slopes, row = walks.slopes[t * count + i], surface.rows[i]
        add(slopes, (reading[row] - values[row] - dot(slopes, step)) / square, step)
    copy(walks.places[t], walks.tries[t])
    copy(values, reading)
    walks.ages[t] = max(walks.ages[t], 0) + 1


@helper
def aim(state: State, surface: Surface, walks: Walks, t: int, work: Reals) -> bool:
    """Choose the next try, and say whether it moves. A variable that meets a wall stays there."""
    place, point, free, taken, step = walks.places[t], walks.tries[t], work[0], work[1], work[2]
    for j in range(state.dim):
        point[j], free[j], taken[j] = place[j], surface.ranges[j] != 0.0, 0.0
    moved = 0
    for _ in range(MOST_WALLS):
        shortest_step(state, surface, walks, t, work)
        walls = moved = 0
        for j in range(state.dim):
            reach = range_of(state, surface, t, j)
            if free[j] and math.isfinite(step[j]):
                wanted = point[j] + step[j] * reach
                point[j] = clamp(wanted, surface.low[j], surface.high[j])
                free[j], taken[j] = point[j] == wanted, (point[j] - place[j]) / reach
                walls += point[j] != wanted
            moved += point[j] != place[j]
        if walls == 0:
            break
    return moved > 0


@helper
def shortest_step(state: State, surface: Surface, walks: Walks, t: int, work: Reals) -> None:
    """By Gram and Schmidt, leaving out an equality that follows from those before it.

    The rows of `work` are the free variables, the step taken, this step, and a direction for each
    equality, with the length to go along it at its end.
    """
    dim, count, free, taken, step = state.dim, len(surface.rows), work[0], work[1], work[2]
    for j in range(dim):
        step[j] = 0.0
    for i in range(count):
        row, slopes, direction = surface.rows[i], walks.slopes[t * count + i], work[3 + i]
        scale = 1.0 / walks.norms[t, i] if walks.norms[t, i] else 0.0
        for j in range(dim):
            direction[j] = slopes[j] * scale * free[j]
        residual = state.trial_constraints[t, row] - state.constraint_low[row] + dot(slopes, taken)
        direction[dim], whole = -residual * scale, dot(direction[:dim], direction)
        for earlier in range(3, 3 + i):
            add(direction, -dot(direction[:dim], work[earlier]), work[earlier])
        left = dot(direction[:dim], direction)
        scale = 1.0 / math.sqrt(left) if left > 1e-24 * whole else 0.0
        for j in range(dim + 1):
            direction[j] *= scale
        add(step[:dim], direction[dim], direction)


@helper
def move_trial(state: State, t: int, place: Reals, logs: Reals) -> None:
    for j in range(state.dim):
        if place[j] != state.points[t, j]:
            inner = math.log(place[j]) if logs[j] else place[j]
            state.trials[t, j] = clamp(inner, state.outer_low[j], state.outer_high[j])
            state.points[t, j] = place[j]

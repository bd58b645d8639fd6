"""Projecting the trials onto the equalities, since no random step ends on a surface.

Each trial takes minimum-norm Newton steps. The Jacobian comes from finite differences, and
Broyden's update maintains it for as long as each step halves the error. Jacobians and steps are in
units of each variable's range.

The projection calls no function (reverse communication). It fills `state.probes` and returns, and
its caller fills `state.probe_values` and calls it again. Each trial that is still moving has one
probe at a time.
"""

import math
from typing import NamedTuple

from composer.engine.constraint_set import Matrix
from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.violations import CONVERGED, FAILED, ROUNDING, TOLERANCE, product
from operators.common.linear_algebra import add, dot
from operators.core.marks import exact, helper
from operators.core.maths import clamp
from operators.core.state import Reals, State, copy
from operators.declaring.declaration import declare

# A trial's stage says what its probe is for. From 0 on, it is that column of the Jacobian.
INITIAL, STEPPING, FINISHED = -1, -2, -3
MAX_JACOBIANS, MAX_STEPS, MAX_BACKTRACKS, MAX_BOUND_PASSES = 12, 60, 10, 20


class System(NamedTuple):
    """The system of equalities, and the bounds of the points that the objective sees."""

    rows: Indices
    """The equalities' indices among the constraints."""
    is_linear: bool
    matrix: Matrix
    low: Vector
    high: Vector
    is_log: Vector
    ranges: Vector
    """The width of each variable's search bounds; 0 for one that may not move."""


class Solver(NamedTuple):
    """The solver's state: an entry or a row for each trial.

    A trial's `trial_constraints` are the constraints' values at its iterate.
    """

    iterates: Table
    candidates: Table
    jacobians: Table
    """The gradient of each equality, for each trial in turn."""
    norms: Table
    stages: Indices
    steps: Indices
    jacobian_counts: Indices
    ages: Indices
    """The steps since the Jacobian was made; below 0, how often the first of them was shortened."""
    convergence: Indices


@declare
def project_trials(
    state: State,
    rows: Indices,
    linear: Indices,
    starts: Indices,
    columns: Indices,
    entries: Vector,
    low: Vector,
    high: Vector,
    is_log: Vector,
    ranges: Vector,
    iterates: Table,
    candidates: Table,
    jacobians: Table,
    norms: Table,
    stages: Indices,
    steps: Indices,
    jacobian_counts: Indices,
    ages: Indices,
    convergence: Indices,
    initial_values: Table,
    work: Table,
    moving: Indices,
) -> int:
    """Return the number of probes that need values, or 0 once the trials have been moved.

    `moving` lists the probes' trials, and its last word is their number. Clear that to begin anew.
    Here and below, `new` is the constraints' values at a trial's latest probe.
    """
    matrix = Matrix(starts, columns, entries)
    is_linear = True
    for row in rows:
        is_linear &= linear[row] != 0
    eq = System(rows, is_linear, matrix, low, high, is_log, ranges)
    solver = Solver(
        iterates, candidates, jacobians, norms, stages, steps, jacobian_counts, ages, convergence
    )
    count = 0
    if moving[-1] == 0:
        for t in range(state.first, state.last):
            copy(iterates[t], state.points[t])
            copy(state.probes[count], state.points[t])
            stages[t], steps[t], jacobian_counts[t] = INITIAL, 0, 0
            moving[count] = t
            count += 1
    for k in range(moving[-1]):
        t, probe, new = moving[k], state.probes[k], state.probe_values[k]
        for row in rows:
            new[row] = product(matrix, row, probe) if linear[row] else new[row]
        if stages[t] == INITIAL:
            copy(initial_values[t], new)
        if stages[t] < 0 or not take_difference(state, eq, solver, t, new):
            stages[t] = next_stage(state, eq, solver, t, new, work)
        if stages[t] != FINISHED:
            write_probe(eq, solver, t, state.probes[count])
            moving[count] = t
            count += 1
        elif convergence[t] != CONVERGED and not state.pinned:
            convergence[t] = 0 if is_within(state, eq, solver, t, TOLERANCE) else FAILED
    moving[-1] = count
    if count == 0:
        for t in range(state.first, state.last):
            move_trial(state, t, iterates[t], is_log)
    return count


@helper
def range_of(state: State, eq: System, t: int, j: int) -> float:
    """The unit of variable `j` for trial `t`; 0 if the variable may not move."""
    return eq.ranges[j] * (state.points[t, j] if eq.is_log[j] else 1.0)


@exact
def perturbed(eq: System, value: float, j: int) -> float:
    """A value of variable `j`, moved by a difference step that stays within its bounds."""
    low, high = eq.low[j], eq.high[j]
    size = value if eq.is_log[j] else max(abs(value), 1e-3 * (high - low))
    difference_step = min(1e-8 * size, 0.25 * (high - low))
    return value + difference_step if value + difference_step <= high else value - difference_step


@helper
def next_free(eq: System, j: int) -> int:
    """The first variable from `j` on that may move, or `dim` if there is none."""
    while j < len(eq.ranges) and eq.ranges[j] == 0.0:
        j += 1
    return j


@helper
def write_probe(eq: System, solver: Solver, t: int, probe: Reals) -> None:
    """Write the point at which trial `t` next needs the equalities."""
    j = solver.stages[t]
    copy(probe, solver.candidates[t] if j == STEPPING else solver.iterates[t])
    if j >= 0:
        probe[j] = perturbed(eq, probe[j], j)


@exact
def take_difference(state: State, eq: System, solver: Solver, t: int, new: Reals) -> bool:
    """Fill one column of the Jacobian from a probe. Return whether more columns remain."""
    j, count = solver.stages[t], len(eq.rows)
    difference = perturbed(eq, solver.iterates[t, j], j) - solver.iterates[t, j]
    share = difference / range_of(state, eq, t, j)
    for i in range(count):
        row = eq.rows[i]
        derivative = (new[row] - state.trial_constraints[t, row]) / share
        solver.jacobians[t * count + i, j] = derivative if math.isfinite(derivative) else 0.0
    solver.stages[t] = next_free(eq, j + 1)
    return solver.stages[t] < state.dim


@helper
def next_stage(state: State, eq: System, solver: Solver, t: int, new: Reals, work: Reals) -> int:
    """Return a trial's next stage, after its first probe, a step or its Jacobian's last column."""
    stage, values = solver.stages[t], state.trial_constraints[t]
    is_stale = False
    if stage == INITIAL:
        copy(values, new)
        if state.pinned:
            return FINISHED
        solver.convergence[t] = is_within(state, eq, solver, t, ROUNDING)
        if solver.convergence[t] or state.unprojected:
            return FINISHED
        if not eq.is_linear:
            return new_jacobian(eq, solver, t)
        linear_jacobian(state, eq, solver, t)
    if stage == STEPPING:
        before = error_of(state, eq, solver, t, values)
        after = error_of(state, eq, solver, t, new)
        if not after < before:
            return backtrack(eq, solver, t)
        take_step(state, eq, solver, t, new, work[0])
        is_stale = after > 0.5 * before
    else:
        set_norms(eq, solver, t)
    if is_within(state, eq, solver, t, ROUNDING):
        # A Jacobian from far away could make the terms seem large, and a large residual small.
        solver.convergence[t] = eq.is_linear or solver.ages[t] <= 1 or is_near(state, eq, t)
        return FINISHED if solver.convergence[t] else new_jacobian(eq, solver, t)
    if solver.steps[t] == MAX_STEPS:
        return FINISHED
    if (eq.is_linear or not is_stale) and propose_step(state, eq, solver, t, work):
        solver.steps[t] += 1
        return STEPPING
    return new_jacobian(eq, solver, t) if solver.ages[t] > 0 else FINISHED


@helper
def new_jacobian(eq: System, solver: Solver, t: int) -> int:
    """Return the stage that begins a new Jacobian, or FINISHED if none is to be made."""
    solver.jacobian_counts[t] += 1
    is_over = eq.is_linear or solver.jacobian_counts[t] > MAX_JACOBIANS
    return FINISHED if is_over else next_free(eq, 0)


@helper
def backtrack(eq: System, solver: Solver, t: int) -> int:
    """Handle a step that was no better: renew an old Jacobian, or else shorten the step."""
    if solver.ages[t] > 0:
        return new_jacobian(eq, solver, t)
    solver.ages[t] -= 1
    for j in range(len(eq.ranges)):
        solver.candidates[t, j] += 0.7 * (solver.iterates[t, j] - solver.candidates[t, j])
    return STEPPING if solver.ages[t] >= -MAX_BACKTRACKS else FINISHED


@helper
def linear_jacobian(state: State, eq: System, solver: Solver, t: int) -> None:
    """Copy the Jacobian of linear equalities from their matrix."""
    count, matrix = len(eq.rows), eq.matrix
    solver.jacobian_counts[t] = 1
    for i in range(count):
        row = eq.rows[i]
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            j = matrix.columns[entry]
            solver.jacobians[t * count + i, j] = matrix.entries[entry] * range_of(state, eq, t, j)


@helper
def set_norms(eq: System, solver: Solver, t: int) -> None:
    """Store the 1-norm of each gradient, which makes the equalities' residuals comparable."""
    solver.ages[t] = 0
    for i in range(len(eq.rows)):
        total = 0.0
        for derivative in solver.jacobians[t * len(eq.rows) + i]:
            total += abs(derivative)
        solver.norms[t, i] = total


@helper
def error_of(state: State, eq: System, solver: Solver, t: int, values: Reals) -> float:
    """The sum of the residuals, each divided by the norm of its gradient."""
    total = 0.0
    for i in range(len(eq.rows)):
        residual = abs(values[eq.rows[i]] - state.constraint_low[eq.rows[i]])
        # Multiplying by 0 lets a NaN through.
        total += residual / solver.norms[t, i] if solver.norms[t, i] else 0.0 * residual
    return total


@helper
def is_near(state: State, eq: System, t: int) -> bool:
    """Whether every residual is at most 1e-9."""
    worst = 0.0
    for row in eq.rows:
        worst = max(worst, abs(state.trial_constraints[t, row] - state.constraint_low[row]))
    return worst <= 1e-9


@helper
def is_within(state: State, eq: System, solver: Solver, t: int, part: float) -> bool:
    """Whether each residual is within this part of its limit, or of its terms if they are known."""
    count, has_jacobian = len(eq.rows), solver.jacobian_counts[t] > 0
    for i in range(count):
        row, terms = eq.rows[i], 0.0
        if has_jacobian:
            for j in range(state.dim):
                scale = range_of(state, eq, t, j)
                share = max(abs(solver.iterates[t, j]) / scale, 1e-9) if scale else 0.0
                terms += abs(solver.jacobians[t * count + i, j]) * share
        limit = state.constraint_low[row]
        residual = abs(state.trial_constraints[t, row] - limit)
        if not residual <= part * max(terms, abs(limit)) or residual > state.tolerances[row]:
            return False
    return True


@helper
def take_step(state: State, eq: System, solver: Solver, t: int, new: Reals, step: Reals) -> None:
    """Move to the candidate, and update the Jacobian along the step (Broyden 1965)."""
    count, values, square = len(eq.rows), state.trial_constraints[t], 0.0
    for j in range(state.dim):
        scale = range_of(state, eq, t, j)
        step[j] = (solver.candidates[t, j] - solver.iterates[t, j]) / scale if scale else 0.0
        square += step[j] ** 2
    if square > 0.0 and not eq.is_linear:
        for i in range(count):
            gradient, row = solver.jacobians[t * count + i], eq.rows[i]
            add(gradient, (new[row] - values[row] - dot(gradient, step)) / square, step)
    copy(solver.iterates[t], solver.candidates[t])
    copy(values, new)
    solver.ages[t] = max(solver.ages[t], 0) + 1


@helper
def propose_step(state: State, eq: System, solver: Solver, t: int, work: Reals) -> bool:
    """Choose the next candidate, and return whether it moves. A variable stops at its bounds."""
    iterate, point = solver.iterates[t], solver.candidates[t]
    free, taken, step = work[0], work[1], work[2]  # See `shortest_step`.
    for j in range(state.dim):
        point[j], free[j], taken[j] = iterate[j], eq.ranges[j] != 0.0, 0.0
    moved = 0
    for _ in range(MAX_BOUND_PASSES):
        shortest_step(state, eq, solver, t, work)
        at_bounds = moved = 0
        for j in range(state.dim):
            scale = range_of(state, eq, t, j)
            if free[j] and math.isfinite(step[j]):
                wanted = point[j] + step[j] * scale
                point[j] = clamp(wanted, eq.low[j], eq.high[j])
                free[j], taken[j] = point[j] == wanted, (point[j] - iterate[j]) / scale
                at_bounds += point[j] != wanted
            moved += point[j] != iterate[j]
        if at_bounds == 0:
            break
    return moved > 0


@helper
def shortest_step(state: State, eq: System, solver: Solver, t: int, work: Reals) -> None:
    """Find the minimum-norm step by Gram-Schmidt, leaving out each dependent equality.

    The rows of `work` are the free variables, the step taken, this step, and a direction for each
    equality, with the length to go along it at its end.
    """
    dim, count = state.dim, len(eq.rows)
    free, taken, step = work[0], work[1], work[2]
    for j in range(dim):
        step[j] = 0.0
    for i in range(count):
        row, gradient, direction = eq.rows[i], solver.jacobians[t * count + i], work[3 + i]
        scale = 1.0 / solver.norms[t, i] if solver.norms[t, i] else 0.0
        for j in range(dim):
            direction[j] = gradient[j] * scale * free[j]
        residual = state.trial_constraints[t, row] - state.constraint_low[row]
        direction[dim] = -(residual + dot(gradient, taken)) * scale
        full = dot(direction[:dim], direction)
        for earlier in range(3, 3 + i):
            add(direction, -dot(direction[:dim], work[earlier]), work[earlier])
        left = dot(direction[:dim], direction)
        scale = 1.0 / math.sqrt(left) if left > 1e-24 * full else 0.0
        for j in range(dim + 1):
            direction[j] *= scale
        add(step[:dim], direction[dim], direction)


@helper
def move_trial(state: State, t: int, iterate: Reals, is_log: Reals) -> None:
    """Write a projected point to its trial, both encoded and as the objective sees it."""
    for j in range(state.dim):
        if iterate[j] != state.points[t, j]:
            inner = math.log(iterate[j]) if is_log[j] else iterate[j]
            state.trials[t, j] = clamp(inner, state.outer_low[j], state.outer_high[j])
            state.points[t, j] = iterate[j]

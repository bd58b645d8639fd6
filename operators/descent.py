"""Quasi-Newton descent from the best member: L-BFGS with finite differences.

Slopes and directions are in units of each variable's range. Differences are one-sided until a line
search fails, and central from then on; the descent ends when a line search fails with those too.
"""

import math
from typing import Annotated

from operators.compiler.declaration import operator
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Count, Memory, Probability, Scratch
from operators.core.state import Reals, State, copy

PAIRS, BATCH, MOST_TRIES = 40, 64, 12
FORWARD_STEP, CENTRAL_STEP = 3e-9, 1e-8

Vector = Annotated[Reals, Memory("dim", shared=True)]
Pairs = Annotated[Reals, Memory(PAIRS, "dim")]
Ledger = Annotated[Reals, Memory(12, shared=True)]
# Its entries. STAGE is idle, measuring slopes from variable CURSOR on, searching, or finished.
STAGE, MEMBER, CURSOR, CENTRAL, STORED, VALUE, UNIT, SLOPE, LENGTH, TRIES, BEGAN, STEPS = range(12)
IDLE, MEASURING, SEARCHING, FINISHED = range(4)


@operator(least=1, proposes=2 * BATCH)
def probe_descent(
    state: State,
    descent: Ledger,
    descent_origin: Vector,
    descent_direction: Vector,
    most_steps: Count = 200,
    budget: Probability = 0.5,
) -> bool:
    """Propose the points that a quasi-Newton descent needs next; false once it has ended.

    Use it as the condition of a `while` that evaluates and runs `follow_descent`. A descent takes
    at most `most_steps` steps, and at most the share `budget` of the evaluations that are left.
    """
    low, high, origin = state.low, state.high, descent_origin
    if descent[STAGE] == IDLE:
        for k in range(len(descent)):
            descent[k] = 0.0
        descent[STAGE], descent[MEMBER], descent[BEGAN] = MEASURING, state.best(), state.evaluations
    member = min(int(descent[MEMBER]), state.size - 1)
    if descent[STAGE] == MEASURING and descent[CURSOR] == 0:
        copy(origin, state.x[member])
        descent[VALUE], left = state.values[member], state.max_evaluations - descent[BEGAN]
        too_dear = state.evaluations - descent[BEGAN] + 2 * (state.dim + 1) > budget * left
        if too_dear or descent[STEPS] >= most_steps or math.isinf(descent[VALUE]):
            descent[STAGE] = FINISHED
    if descent[STAGE] == FINISHED:
        descent[STAGE] = IDLE
        return False
    if descent[STAGE] == SEARCHING:
        trial, length = state.propose(member), descent[LENGTH]
        for j in range(state.dim):
            moved = origin[j] + length * descent_direction[j] * (high[j] - low[j])
            trial[j] = clamp(moved, low[j], high[j])
        return True
    for j in range(int(descent[CURSOR]), min(int(descent[CURSOR]) + BATCH, state.dim)):
        nudge = (CENTRAL_STEP if descent[CENTRAL] else FORWARD_STEP) * (high[j] - low[j])
        nudge = -nudge if origin[j] + nudge > high[j] else nudge
        for side in range(1 + int(descent[CENTRAL])):
            trial = state.propose(member)
            copy(trial, origin)
            trial[j] = clamp(origin[j] + (1 - 2 * side) * nudge, low[j], high[j])
    return True


@helper
def dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@helper
def add(target: Reals, amount: float, source: Reals) -> None:
    for j in range(len(target)):
        target[j] += amount * source[j]


@helper
def two_loops(direction: Reals, moves: Reals, turns: Reals, stored: int, shares: Reals) -> None:
    """Multiply `direction` by the inverse Hessian that the stored pairs imply (Nocedal 1980)."""
    count, newest = min(stored, PAIRS), (stored - 1) % PAIRS
    for age in range(count):
        k = (newest - age) % PAIRS
        shares[k] = dot(moves[k], direction) / dot(moves[k], turns[k])
        add(direction, -shares[k], turns[k])
    scale = 0.0
    for k in range(count):
        scale = max(scale, dot(moves[k], turns[k]) / dot(turns[k], turns[k]))
    scale = scale if count else 0.2 / math.sqrt(dot(direction, direction))
    for j in range(len(direction)):
        direction[j] *= scale
    for age in range(count - 1, -1, -1):
        k = (newest - age) % PAIRS
        add(direction, shares[k] - dot(turns[k], direction) / dot(moves[k], turns[k]), moves[k])


@helper
def measure_slopes(state: State, descent: Reals, origin: Reals, slopes: Reals) -> None:
    trials, values, sides = state.trials, state.trial_values, 1 + int(descent[CENTRAL])
    first = int(descent[CURSOR])
    for k in range(min(len(values) // sides, state.dim - first)):
        j, t = first + k, sides * k
        other, value = (
            (trials[t + 1, j], values[t + 1]) if sides == 2 else (origin[j], descent[VALUE])
        )
        run = (trials[t, j] - other) / (state.high[j] - state.low[j])
        slope = (values[t] - value) / descent[UNIT] / run
        slopes[j] = slope if abs(slope) < 1e100 else 0.0
    descent[CURSOR] = first + BATCH if first + BATCH < state.dim else 0


@helper
def give_up(descent: Reals) -> None:
    descent[STAGE] = FINISHED if descent[CENTRAL] else MEASURING
    descent[CENTRAL], descent[SLOPE] = 1.0, 0.0


@operator
def follow_descent(
    state: State,
    descent: Ledger,
    descent_origin: Vector,
    descent_direction: Vector,
    slopes: Annotated[Reals, Memory("dim")],
    last_slopes: Annotated[Reals, Memory("dim")],
    last_origin: Annotated[Reals, Memory("dim")],
    moves: Pairs,
    turns: Pairs,
    shares: Annotated[Reals, Scratch(PAIRS)],
) -> None:
    """Learn from the trials of `probe_descent`, and move the member to any better point."""
    low, high, origin, direction = state.low, state.high, descent_origin, descent_direction
    member = min(int(descent[MEMBER]), state.size - 1)
    if descent[STAGE] == SEARCHING and len(state.trial_values):
        length, value, descent[TRIES] = descent[LENGTH], state.trial_values[0], descent[TRIES] + 1
        improved = value < state.values[member]
        if improved:
            state.replace(member, 0)
        # The lowest point of the parabola that has the known value and slope, in lengths.
        fall = -descent[SLOPE] * length
        bend = (value - descent[VALUE]) / descent[UNIT] + fall
        ratio = clamp(0.5 * fall / bend, 0.05, 8.0) if bend > 0.0 else 8.0
        moved = state.values[member] < descent[VALUE]
        descent[LENGTH] = length * (ratio if improved else min(ratio, 0.5))
        if moved and (not improved or 0.8 < ratio < 1.25 or descent[TRIES] >= MOST_TRIES):
            descent[STAGE], descent[STEPS] = MEASURING, descent[STEPS] + 1
        elif descent[TRIES] >= MOST_TRIES:
            give_up(descent)
    elif descent[STAGE] == MEASURING:
        # Values are divided by the first, so that products of slopes stay in range.
        descent[UNIT] = descent[UNIT] or clamp(abs(descent[VALUE]), 1e-150, 1e308)
        measure_slopes(state, descent, origin, slopes)
        if descent[CURSOR] == 0:
            stored, curvature = int(descent[STORED]), 0.0
            for j in range(state.dim):
                move = (
                    (origin[j] - last_origin[j]) / (high[j] - low[j]) if high[j] > low[j] else 0.0
                )
                last_origin[j], last_slopes[j] = move, (slopes[j] - last_slopes[j]) * (move != 0.0)
                curvature += move * last_slopes[j]
            if descent[SLOPE] < 0.0 and curvature > 0.0:
                copy(moves[stored % PAIRS], last_origin)
                copy(turns[stored % PAIRS], last_slopes)
                descent[STORED] = stored = stored + 1
            for j in range(state.dim):
                last_origin[j], last_slopes[j] = origin[j], slopes[j]
                walled = origin[j] >= high[j] if slopes[j] < 0.0 else origin[j] <= low[j]
                direction[j] = slopes[j] = 0.0 if walled else -slopes[j]
            two_loops(direction, moves, turns, stored, shares)
            for j in range(state.dim):
                direction[j] *= slopes[j] != 0.0
            descent[STAGE], descent[LENGTH], descent[TRIES] = SEARCHING, 1.0, 0.0
            descent[SLOPE] = -dot(slopes, direction)
            if not -math.inf < descent[SLOPE] < 0.0:
                give_up(descent)
    state.clear_trials()

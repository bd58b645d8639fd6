"""Quasi-Newton descent from the best member: L-BFGS with finite differences.

Slopes and directions are in units of each variable's range. Differences are one-sided until a line
search fails, and central from then on; the descent ends when a line search fails with those too.
"""

import math
from enum import IntEnum
from typing import Annotated

from operators.common.linear_algebra import add, dot
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Column, Count, Memory, Probability, Scratch
from operators.core.state import Reals, Row, State, copy, extreme_active, is_same
from operators.declaring.declaration import operator

PAIRS, BATCH, MOST_TRIES = 40, 64, 12
FORWARD_STEP, CENTRAL_STEP = 3e-9, 1e-8

Vector = Annotated[Reals, Memory("dim", shared=True)]
Pairs = Annotated[Reals, Memory(PAIRS, "dim")]
# Where the last descent came to rest, and the value at which each member's did.
Resting = Annotated[Reals, Memory("dim", shared=True, lasting=True)]
Rested = Annotated[Reals, Column(start=math.inf)]


class Stage(IntEnum):
    IDLE = 0
    MEASURING = 1
    SEARCHING = 2
    FINISHED = 3


class Descent:
    stage: Stage
    member: int
    cursor: int
    """The first variable whose slope is still to be measured."""
    central: bool
    stored: int
    """The pairs of a move and a turn of the slopes that have been stored."""
    value: float
    """The value at the origin."""
    unit: float
    """Values are divided by the first, so that products of slopes stay in range."""
    slope: float
    """The slope along the direction."""
    length: float
    tries: int
    began: int
    """The evaluations made before this descent."""
    steps: int


class Rest:
    known: bool


Ledger = Annotated[Descent, Memory(shared=True)]


@operator(least=1, proposes=2 * BATCH)
def probe_descent(
    state: State,
    descent: Ledger,
    descent_origin: Vector,
    descent_direction: Vector,
    descent_rest: Annotated[Rest, Memory(shared=True, lasting=True)],
    descent_end: Resting,
    descent_value: Rested,
    most_steps: Count = 200,
    budget: Probability = 0.5,
) -> bool:
    """Propose the points that a quasi-Newton descent needs next; false once it has ended.

    Use it as the condition of a `while` that evaluates and runs `follow_descent`. A descent takes
    at most `most_steps` steps, and at most the share `budget` of the evaluations that are left.
    None begins where one has come to rest.
    """
    if descent.stage == Stage.IDLE:
        best = extreme_active(state, 1.0)
        if state.values[best] == descent_value[best]:
            return False
        if descent_rest.known and is_same(state.x[best], descent_end):
            return False
        begin_descent(descent, best, state.evaluations)
    member = min(descent.member, state.size - 1)
    if descent.stage == Stage.FINISHED:
        descent_rest.known = True
        descent_value[member] = state.values[member]
        copy(descent_end, state.x[member])
        descent.stage = Stage.IDLE
    elif descent.stage == Stage.MEASURING and descent.cursor == 0:
        copy(descent_origin, state.x[member])
        descent.value = state.values[member]
        cost = state.evaluations - descent.began + 2 * (state.dim + 1)
        too_dear = cost > budget * (state.max_evaluations - descent.began)
        if too_dear or descent.steps >= most_steps or math.isinf(descent.value):
            descent.stage = Stage.IDLE
    if descent.stage == Stage.SEARCHING:
        probe_line(state, member, descent_origin, descent_direction, descent.length)
    elif descent.stage == Stage.MEASURING:
        probe_slopes(state, member, descent_origin, descent.cursor, descent.central)
    return descent.stage != Stage.IDLE


@helper
def begin_descent(descent: Descent, member: int, evaluations: int) -> None:
    descent.stage = Stage.MEASURING
    descent.member = member
    descent.began = evaluations
    descent.central = False
    descent.cursor = descent.stored = descent.steps = 0
    descent.unit = descent.slope = 0.0


@helper
def probe_line(state: State, member: int, origin: Row, direction: Row, length: float) -> None:
    trial, low, high = state.propose(member), state.low, state.high
    for j in range(state.dim):
        moved = origin[j] + length * direction[j] * (high[j] - low[j])
        trial[j] = clamp(moved, low[j], high[j])


@helper
def probe_slopes(state: State, member: int, origin: Row, first: int, central: bool) -> None:
    low, high = state.low, state.high
    for j in range(first, min(first + BATCH, state.dim)):
        nudge = (CENTRAL_STEP if central else FORWARD_STEP) * (high[j] - low[j])
        nudge = -nudge if origin[j] + nudge > high[j] else nudge
        for side in range(1 + central):
            trial = state.propose(member)
            copy(trial, origin)
            trial[j] = clamp(origin[j] + (1 - 2 * side) * nudge, low[j], high[j])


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
    if descent.stage == Stage.SEARCHING and len(state.trial_values):
        search_line(state, descent)
    elif descent.stage == Stage.MEASURING:
        descent.unit = descent.unit or clamp(abs(descent.value), 1e-150, 1e308)
        measure_slopes(state, descent, origin, slopes)
        if descent.cursor == 0:
            curvature = take_differences(state, origin, slopes, last_origin, last_slopes)
            if descent.slope < 0.0 and curvature > 0.0:
                copy(moves[descent.stored % PAIRS], last_origin)
                copy(turns[descent.stored % PAIRS], last_slopes)
                descent.stored += 1
            for j in range(state.dim):
                last_origin[j], last_slopes[j] = origin[j], slopes[j]
                walled = origin[j] >= high[j] if slopes[j] < 0.0 else origin[j] <= low[j]
                direction[j] = slopes[j] = 0.0 if walled else -slopes[j]
            two_loops(direction, moves, turns, descent.stored, shares)
            for j in range(state.dim):
                direction[j] *= slopes[j] != 0.0
            begin_search(descent, -dot(slopes, direction))
    state.clear_trials()


@helper
def measure_slopes(state: State, descent: Descent, origin: Reals, slopes: Reals) -> None:
    trials, values = state.trials, state.trial_values
    first, sides = descent.cursor, 1 + descent.central
    for k in range(min(len(values) // sides, state.dim - first)):
        j, t = first + k, sides * k
        other, value = (
            (trials[t + 1, j], values[t + 1]) if sides == 2 else (origin[j], descent.value)
        )
        run = (trials[t, j] - other) / (state.high[j] - state.low[j])
        slope = (values[t] - value) / descent.unit / run
        slopes[j] = slope if abs(slope) < 1e100 else 0.0
    descent.cursor = first + BATCH if first + BATCH < state.dim else 0


@helper
def take_differences(state: State, origin: Row, slopes: Row, move: Row, turn: Row) -> float:
    """Turn the last origin and slopes into the changes since then, and give their product."""
    low, high, curvature = state.low, state.high, 0.0
    for j in range(state.dim):
        moved = (origin[j] - move[j]) / (high[j] - low[j]) if high[j] > low[j] else 0.0
        move[j], turn[j] = moved, (slopes[j] - turn[j]) * (moved != 0.0)
        curvature += moved * turn[j]
    return curvature


@helper
def begin_search(descent: Descent, slope: float) -> None:
    descent.stage = Stage.SEARCHING
    descent.slope = slope
    descent.length = 1.0
    descent.tries = 0
    if not -math.inf < slope < 0.0:
        give_up(descent)


@helper
def search_line(state: State, descent: Descent) -> None:
    """Take in one try along the direction, and choose the next length or end the search."""
    member, value = min(descent.member, state.size - 1), state.trial_values[0]
    descent.tries += 1
    improved = value < state.values[member]
    if improved:
        state.replace(member, 0)
    # The lowest point of the parabola that has the known value and slope, in lengths.
    fall = -descent.slope * descent.length
    bend = (value - descent.value) / descent.unit + fall
    ratio = clamp(0.5 * fall / bend, 0.05, 8.0) if bend > 0.0 else 8.0
    descent.length *= ratio if improved else min(ratio, 0.5)
    moved = state.values[member] < descent.value
    if moved and (not improved or 0.8 < ratio < 1.25 or descent.tries >= MOST_TRIES):
        descent.stage = Stage.MEASURING
        descent.steps += 1
    elif descent.tries >= MOST_TRIES:
        give_up(descent)


@helper
def give_up(descent: Descent) -> None:
    descent.stage = Stage.FINISHED if descent.central else Stage.MEASURING
    descent.central = True
    descent.slope = 0.0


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

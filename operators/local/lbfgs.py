"""Quasi-Newton descent from the best member: L-BFGS with finite differences.

The symbols are those of Nocedal and Wright, Numerical Optimization: x is the current point, g its
gradient, p the search direction, and alpha the step length. A correction pair is a step s and the
change y of the gradient over it.

Gradients and directions are in units of each variable's range. Differences are one-sided until a
line search fails, and central from then on; the descent ends when one fails with those too.
"""

import math
from enum import IntEnum
from typing import Annotated

from operators.common.linear_algebra import add, dot, scale
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Column, Count, Memory, Probability, Scratch
from operators.core.state import Reals, Row, State, copy, extreme_active, is_same
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

# m, the number of correction pairs that are kept.
PAIRS = 40
# The most variables whose derivatives one batch of trials measures.
BATCH = 64
MOST_TRIES = 12
# The difference steps, as shares of a range.
FORWARD_STEP, CENTRAL_STEP = 3e-9, 1e-8


class Stage(IntEnum):
    """What the descent does next."""

    IDLE = 0
    MEASURING = 1
    SEARCHING = 2
    FINISHED = 3


class Scalars:
    """The numbers that the descent keeps between calls. The names are checkpoint keys."""

    stage: Stage
    member: int
    """The member that descends."""
    cursor: int
    """The first variable whose derivative is still to be measured."""
    central: bool
    """Whether the differences are central."""
    stored: int
    """The number of correction pairs ever stored. The newest overwrites the oldest."""
    value: float
    """f(x), the value at the current point."""
    unit: float
    """The size of the first value. Values are divided by it, so that products stay in range."""
    slope: float
    """g'p, the directional derivative; 0 if there is no step to make a correction pair from."""
    length: float
    """alpha, the step length to try next."""
    tries: int
    """The number of step lengths that this line search has tried."""
    began: int
    """The number of evaluations made before this descent."""
    steps: int
    """k, the number of steps taken."""


class LastEnd:
    """What is known of earlier descents, through restarts. The name is a checkpoint key."""

    known: bool
    """Whether any has converged. If so, `descent_end` holds the last one's point."""


Descent = Annotated[Scalars, Memory(shared=True)]
SharedVector = Annotated[Reals, Memory("dim", shared=True)]
Vector = Annotated[Reals, Memory("dim")]
Pairs = Annotated[Reals, Memory(PAIRS, "dim")]


@having(Effect.STORES_VALUES | Effect.PROBES)
@operator(least=1, proposes=2 * BATCH)
def probe_descent(
    state: State,
    descent: Descent,
    descent_origin: SharedVector,
    descent_direction: SharedVector,
    descent_rest: Annotated[LastEnd, Memory(shared=True, lasting=True)],
    descent_end: Annotated[Reals, Memory("dim", shared=True, lasting=True)],
    # The value at which each member's descent converged.
    descent_value: Annotated[Reals, Column(start=math.inf)],
    most_steps: Count = 200,
    budget: Probability = 0.5,
) -> bool:
    """Propose the points that a quasi-Newton descent needs next; false once it has ended.

    Use it as the condition of a `while` that evaluates and runs `follow_descent`. A descent takes
    at most `most_steps` steps, and at most the share `budget` of the evaluations that are left.
    None begins where one has converged.
    """
    x, p = descent_origin, descent_direction
    if descent.stage == Stage.IDLE:
        best = extreme_active(state, 1.0)
        if state.values[best] == descent_value[best]:
            return False
        if descent_rest.known and is_same(state.x[best], descent_end):
            return False
        descent.stage = Stage.MEASURING
        descent.member = best
        descent.began = state.evaluations
        descent.central = False
        descent.cursor = descent.stored = descent.steps = 0
        descent.unit = descent.slope = 0.0
    member = min(descent.member, state.size - 1)
    if descent.stage == Stage.FINISHED:
        descent_rest.known = True
        descent_value[member] = state.values[member]
        copy(descent_end, state.x[member])
        descent.stage = Stage.IDLE
    elif descent.stage == Stage.MEASURING and descent.cursor == 0:
        copy(x, state.x[member])
        descent.value = state.values[member]
        cost = state.evaluations - descent.began + 2 * (state.dim + 1)
        too_expensive = cost > budget * (state.max_evaluations - descent.began)
        if too_expensive or descent.steps >= most_steps or math.isinf(descent.value):
            descent.stage = Stage.IDLE
    if descent.stage == Stage.SEARCHING:
        probe_line(state, member, x, p, descent.length)
    elif descent.stage == Stage.MEASURING:
        probe_differences(state, member, x, descent.cursor, descent.central)
    return descent.stage != Stage.IDLE


@helper
def probe_line(state: State, member: int, x: Row, p: Row, alpha: float) -> None:
    """Propose x + alpha p, clipped to the bounds."""
    trial, low, high = state.propose(member), state.low, state.high
    for j in range(state.dim):
        trial[j] = clamp(x[j] + alpha * p[j] * (high[j] - low[j]), low[j], high[j])


@helper
def probe_differences(state: State, member: int, x: Row, first: int, central: bool) -> None:
    """Propose the points for the finite differences of one batch of variables, from `first` on."""
    low, high = state.low, state.high
    for j in range(first, min(first + BATCH, state.dim)):
        epsilon = (CENTRAL_STEP if central else FORWARD_STEP) * (high[j] - low[j])
        if x[j] + epsilon > high[j]:
            epsilon = -epsilon
        for side in range(1 + central):
            trial = state.propose(member)
            copy(trial, x)
            trial[j] = clamp(x[j] + (1 - 2 * side) * epsilon, low[j], high[j])


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES)
@operator
def follow_descent(
    state: State,
    descent: Descent,
    descent_origin: SharedVector,
    descent_direction: SharedVector,
    slopes: Vector,
    last_slopes: Vector,
    last_origin: Vector,
    moves: Pairs,
    turns: Pairs,
    shares: Annotated[Reals, Scratch(PAIRS)],
) -> None:
    """Learn from the trials of `probe_descent`, and move the member to any better point."""
    x, p, g = descent_origin, descent_direction, slopes
    x_last, g_last, s, y = last_origin, last_slopes, moves, turns
    low, high = state.low, state.high
    if descent.stage == Stage.SEARCHING and len(state.trial_values):
        search_line(state, descent)
    elif descent.stage == Stage.MEASURING:
        descent.unit = descent.unit or clamp(abs(descent.value), 1e-150, 1e308)
        measure_gradient(state, descent, x, g)
        if descent.cursor == 0:
            curvature = correction_pair(state, x, g, x_last, g_last)
            if descent.slope < 0.0 and curvature > 0.0:
                copy(s[descent.stored % PAIRS], x_last)
                copy(y[descent.stored % PAIRS], g_last)
                descent.stored += 1
            # From here on g holds minus the gradient, with 0 at each active bound.
            for j in range(state.dim):
                x_last[j], g_last[j] = x[j], g[j]
                is_active = x[j] >= high[j] if g[j] < 0.0 else x[j] <= low[j]
                p[j] = g[j] = 0.0 if is_active else -g[j]
            two_loop_recursion(p, s, y, descent.stored, shares)
            # A variable at an active bound stays there. The mask spares a vector loop a branch.
            for j in range(state.dim):
                p[j] *= g[j] != 0.0
            begin_search(descent, -dot(g, p))
    state.clear_trials()


@helper
def measure_gradient(state: State, descent: Scalars, x: Reals, g: Reals) -> None:
    """Fill in one batch of the gradient's entries, and move the cursor on."""
    trials, values = state.trials, state.trial_values
    first, sides = descent.cursor, 1 + descent.central
    for k in range(min(len(values) // sides, state.dim - first)):
        j, t = first + k, sides * k
        if descent.central:
            x_other, f_other = trials[t + 1, j], values[t + 1]
        else:
            x_other, f_other = x[j], descent.value
        distance = (trials[t, j] - x_other) / (state.high[j] - state.low[j])
        derivative = (values[t] - f_other) / descent.unit / distance
        g[j] = derivative if abs(derivative) < 1e100 else 0.0
    descent.cursor = first + BATCH if first + BATCH < state.dim else 0


@helper
def correction_pair(state: State, x: Row, g: Row, s: Row, y: Row) -> float:
    """Replace the last point in s and its gradient in y by their changes, and return s'y.

    A variable that has not moved gets a y of 0, by a mask, so that the loop vectorises.
    """
    low, high = state.low, state.high
    curvature = 0.0
    for j in range(state.dim):
        s_j = (x[j] - s[j]) / (high[j] - low[j]) if high[j] > low[j] else 0.0
        s[j], y[j] = s_j, (g[j] - y[j]) * (s_j != 0.0)
        curvature += s_j * y[j]
    return curvature


@helper
def begin_search(descent: Scalars, slope: float) -> None:
    """Begin a line search with this directional derivative, which fails unless that is negative."""
    descent.stage = Stage.SEARCHING
    descent.slope = slope
    descent.length = 1.0
    descent.tries = 0
    if not -math.inf < slope < 0.0:
        fail(descent)


@helper
def search_line(state: State, descent: Scalars) -> None:
    """Read one trial, and choose the next alpha by quadratic interpolation, or end the search."""
    member, value = min(descent.member, state.size - 1), state.trial_values[0]
    descent.tries += 1
    improved = value < state.values[member]
    if improved:
        state.replace(member, 0)
    # The minimum of the parabola that has the known values and slope, as a multiple of alpha.
    decrease = -descent.slope * descent.length
    curvature = (value - descent.value) / descent.unit + decrease
    ratio = clamp(0.5 * decrease / curvature, 0.05, 8.0) if curvature > 0.0 else 8.0
    descent.length *= ratio if improved else min(ratio, 0.5)
    moved = state.values[member] < descent.value
    if moved and (not improved or 0.8 < ratio < 1.25 or descent.tries >= MOST_TRIES):
        descent.stage = Stage.MEASURING
        descent.steps += 1
    elif descent.tries >= MOST_TRIES:
        fail(descent)


@helper
def fail(descent: Scalars) -> None:
    """End a failed line search, and go on with central differences or end the descent."""
    descent.stage = Stage.FINISHED if descent.central else Stage.MEASURING
    descent.central = True
    descent.slope = 0.0


@helper
def two_loop_recursion(q: Reals, s: Reals, y: Reals, stored: int, alpha: Reals) -> None:
    """Multiply q by the inverse Hessian that the stored pairs imply (Nocedal 1980).

    Dividing by s'y stands for multiplying by rho. The first inverse Hessian is gamma times the
    identity, where gamma is the largest s'y / y'y of any pair.
    """
    count, newest = min(stored, PAIRS), (stored - 1) % PAIRS
    for age in range(count):
        i = (newest - age) % PAIRS
        alpha[i] = dot(s[i], q) / dot(s[i], y[i])
        add(q, -alpha[i], y[i])
    gamma = 0.0
    for i in range(count):
        gamma = max(gamma, dot(s[i], y[i]) / dot(y[i], y[i]))
    scale(q, gamma if count else 0.2 / math.sqrt(dot(q, q)))
    for age in range(count - 1, -1, -1):
        i = (newest - age) % PAIRS
        beta = dot(y[i], q) / dot(s[i], y[i])
        add(q, alpha[i] - beta, s[i])

"""Descent by sequential quadratic programming, with BFGS and finite differences.

Each step minimises a quadratic model within the bounds and the linearised constraints, and searches
along that direction on an exact l1 merit function (Powell 1978). `bfgs_factor.py` has the model,
and explains the symbols, the extended points and the directions Z.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.common.linear_algebra import MAX_FULL_MATRIX_DIM, combine, dot, scale
from operators.common.selection import move_to_better_trial
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.outcomes import RAW_CONSTRAINTS, RAW_FUN, pack_raw_member, raw_width
from operators.core.parameters import Count, Memory, NonNegative, Range, Scratch
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import Integers, Reals, State, copy, extreme_active
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.local import bfgs_factor as bfgs
from operators.local.bfgs_factor import Iterate, Scalars, Stage, iterate_of, objective, scaled_norm
from operators.local.quadratic_program import WorkingSet, solve_qp

MOST_TRIES, MOST_ROUGH_TRIES = 10, 4


def _directions(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] if sizes["dim"] <= MAX_FULL_MATRIX_DIM else 0


def _limits(sizes: Mapping[str, Any]) -> int:
    """Return the most constraints in a working set, with the one that is being added."""
    return _directions(sizes) + 1


def _width(sizes: Mapping[str, Any]) -> int:
    """Return the length of an extended point."""
    return sizes["dim"] + raw_width(sizes["constraints"])


Sqp = Annotated[Scalars, Memory(shared=True)]
Directions = Annotated[Reals, Memory(_directions, _width, shared=True)]
IterateRows = Annotated[Reals, Memory(len(Iterate._fields), _width, shared=True)]


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES | Effect.PROBES)
@operator(proposes=lambda sizes: 2 * _directions(sizes) + 1, least=1)
def probe_sqp(state: State, sqp: Sqp, sqp_frame: Directions, sqp_notes: IterateRows) -> bool:
    """Propose the points that a descent from the best member needs next; false after each step.

    Use it as the condition of a `while` that evaluates and runs `follow_sqp`. It uses the
    constraints' values, leaves integers as they are, and takes long difference steps where values
    are noisy or rounded. Once it has ended, it begins again from any better member. It does nothing
    above 200 variables, where `probe_descent` serves.
    """
    best = extreme_active(state, 1.0)
    if sqp.stage == Stage.IDLE or (sqp.stage == Stage.ENDED and state.values[best] < sqp.lowest):
        begin(state, sqp, sqp_frame, iterate_of(sqp_notes, state.dim), best)
    Z, iterate = sqp_frame[: sqp.count], iterate_of(sqp_notes, sqp.count)
    if sqp.stage == Stage.MEASURING:
        bfgs.probe_differences(state, sqp, Z, iterate)
    elif sqp.stage == Stage.SEARCHING:
        bfgs.probe(state, iterate.x, sqp.length, iterate.p)
    else:
        if sqp.stage == Stage.STEPPED:
            sqp.stage = Stage.MEASURING
        return False
    state.unprojected = not bfgs.needs_projection(state)
    return True


@helper
def begin(state: State, sqp: Scalars, Z: Reals, iterate: Iterate, member: int) -> None:
    """Begin a descent at a member, with a direction along each variable that is free."""
    x, fun = iterate.x, state.dim + RAW_FUN
    copy(x, state.x[member])
    pack_raw_member(state, member, x[state.dim :])
    x[fun] *= state.sign
    for k in range(len(x)):
        iterate.multipliers[k] = iterate.penalties[k] = 0.0
        for i in range(len(Z)):
            Z[i, k] = 0.0
    iterate.multipliers[fun] = 1.0
    sqp.count = sqp.steps = sqp.failures = 0
    sqp.central = sqp.is_rough = False
    sqp.reach = sqp.stride = sqp.pace = 0.0
    sqp.lowest = state.values[member]
    for j in range(state.dim):
        width = state.high[j] - state.low[j]
        # A variable that is far smaller than its range is taken to be of about its own size.
        iterate.scales[j] = min(width, 100.0 * (abs(x[j]) or 1.0)) or 1.0
        iterate.s[j] = 0.0
        if width > 0.0 and not state.integers[j] and len(Z):
            Z[sqp.count, j] = iterate.scales[j]
            sqp.count += 1
    sqp.stage = Stage.MEASURING if sqp.count and math.isfinite(x[fun]) else Stage.ENDED


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES)
@operator(least=1)
def follow_sqp(
    state: State,
    sqp: Sqp,
    sqp_frame: Directions,
    sqp_notes: IterateRows,
    rows: Annotated[Reals, Scratch(6, _width)],
    limits: Annotated[Integers, Scratch(_limits, integer=True)],
    basis: Annotated[Reals, Scratch(_limits, _directions)],
    parts: Annotated[Reals, Scratch(_limits, _limits)],
    radius: Annotated[float, Range(1e-12, 1)] = 0.3,
    boldness: Annotated[float, Range(1e-6, 1e12)] = 1000.0,
    most_steps: Count = 1000,
    margin: NonNegative = 0.0,
) -> None:
    """Learn from the trials of `probe_sqp`, and move the best member to any better one.

    The first try goes `radius`, as a share of the ranges, and the first inverse Hessian would go
    `boldness`. The descent ends after `most_steps`, or when its steps gain less than `margin` of
    its gap to the best value ever found.
    """
    Z, iterate = sqp_frame[: sqp.count], iterate_of(sqp_notes, sqp.count)
    # The helpers use the first five rows as work space. The last holds the curvatures, and once
    # those have been used the working set's multipliers.
    curvatures = multipliers = rows[5]
    probes = len(Z) * (1 + sqp.central) + bfgs.tests_roughness(sqp)
    sqp.lowest = move_to_better_trial(state)
    if sqp.stage == Stage.SEARCHING and state.evaluated:
        search_line(state, sqp, iterate, rows[0])
        gap = sqp.lowest - state.best_value
        is_behind = sqp.steps > 3 and sqp.pace < margin * gap and gap < MAX_FEASIBLE_VALUE
        if sqp.stage == Stage.STEPPED and (sqp.steps >= most_steps or is_behind):
            sqp.stage = Stage.ENDED
    elif sqp.stage != Stage.MEASURING or state.evaluated != probes:
        sqp.stage = Stage.ENDED
    elif bfgs.tests_roughness(sqp) and bfgs.seems_rough(state, sqp, iterate.x):
        sqp.is_rough = sqp.central = True
        sqp.stage = Stage.STEPPED
    else:
        bfgs.measure_derivatives(state, sqp, Z, iterate, curvatures, rows)
        if sqp.reach == 0.0:
            calibrate(state, Z, iterate, curvatures, 1.0 if sqp.is_rough else boldness)
            sqp.reach, sqp.radius = 1e-300, radius
        elif not sqp.failures:
            bfgs.update(sqp, Z, iterate, curvatures, rows)
        bfgs.normalise(state, sqp, Z, iterate, curvatures)
        find_direction(state, sqp, Z, iterate, WorkingSet(limits, multipliers, basis, parts), rows)
    state.clear_trials()


@operator
def has_descended(state: State, sqp: Sqp) -> bool:
    """Whether the descent of `probe_sqp` has ended."""
    return sqp.stage == Stage.ENDED


@helper
def calibrate(state: State, Z: Reals, iterate: Iterate, curvatures: Reals, boldness: float) -> None:
    """Set the constraints' margins and the first inverse Hessian, from the first derivatives.

    Steps close in on a constraint's limit from outside, so they aim a little within it.
    """
    first = state.dim + RAW_CONSTRAINTS
    for k in range(state.constraint_count):
        low, high = state.constraint_low[k], state.constraint_high[k]
        norm = 0.0
        for i in range(len(Z)):
            norm += abs(Z[i, first + k])
        slack = state.tolerances[k] if low == high and state.tolerances[k] > 0.0 else 0.0
        if state.projected[k] and bfgs.needs_projection(state):
            slack = math.inf
        iterate.scales[first + k] = min(1e-12 * norm, 0.25 * (high - low) + 0.5 * slack) - slack
    steepest = 0.0
    for i in range(len(Z)):
        steepest = max(steepest, abs(objective(state, Z[i])))
    for i in range(len(Z)):
        bfgs.stretch(Z, iterate, curvatures, i, math.sqrt(boldness / (steepest or 1.0)))


@helper
def allowed_change(state: State, iterate: Iterate, k: int, c: float) -> tuple[float, float]:
    """Return the least and the most that may be added to c, the constraint at entry `k`."""
    own, margin = k - state.dim - RAW_CONSTRAINTS, iterate.scales[k]
    return state.constraint_low[own] + margin - c, state.constraint_high[own] - margin - c


@helper
def penalty_of(state: State, iterate: Iterate, point: Reals) -> float:
    """Return the merit function's penalty term at an extended point; infinity if it has a NaN."""
    total = 0.0
    for k in range(state.dim + RAW_CONSTRAINTS, len(point)):
        c = point[k]
        lower, upper = allowed_change(state, iterate, k, c)
        total += iterate.penalties[k] * max(lower, -upper, 0.0) if c == c else math.inf
    return total


@helper
def find_direction(
    state: State, sqp: Scalars, Z: Reals, iterate: Iterate, W: WorkingSet, work: Reals
) -> None:
    """Solve the quadratic subproblem for the search direction p, and begin the line search.

    If the linearised constraints are inconsistent, only a part of each violation is removed.
    """
    x, s = iterate.x, iterate.s
    lower, upper = work[3], work[4]
    for j in range(state.dim):
        # A constraint's linear model holds only nearby.
        radius = sqp.radius * iterate.scales[j] if state.constraint_count else math.inf
        lower[j] = clamp(state.low[j] - x[j], -radius, 0.0)
        upper[j] = clamp(state.high[j] - x[j], 0.0, radius)
    fun = state.dim + RAW_FUN
    lower[fun], upper[fun] = -math.inf, math.inf
    for part in (1.0, 0.25, 0.06, 0.015, 0.004, 0.0):
        for k in range(state.dim + RAW_CONSTRAINTS, len(x)):
            below, above = allowed_change(state, iterate, k, x[k])
            lower[k], upper[k] = min(below, part * below), max(above, part * above)
        # The Hessian is the identity, so s is the feasible step nearest to minus the gradient.
        for i in range(len(Z)):
            s[i] = -Z[i, fun]
        count = solve_qp(s, Z, lower, upper, W, work)
        if count >= 0:
            break
    combine(s, Z, iterate.p)
    update_multipliers(state, Z, iterate, W, count)
    begin_search(state, sqp, iterate, lower, upper)
    if count < 0 or not -math.inf < sqp.slope < 0.0:
        fail(sqp)


@helper
def update_multipliers(state: State, Z: Reals, iterate: Iterate, W: WorkingSet, count: int) -> None:
    """Take the subproblem's multipliers, and update the penalties and the Lagrangian's gradient.

    Each penalty parameter stays above its constraint's multiplier.
    """
    multipliers, penalties = iterate.multipliers, iterate.penalties
    first = state.dim + RAW_CONSTRAINTS
    multipliers[first:] = 0.0
    for a in range(count):
        k = abs(W.limits[a]) - 1
        if k >= first:
            multipliers[k] = -W.multipliers[a] if W.limits[a] > 0 else W.multipliers[a]
    for k in range(first, len(multipliers)):
        size = abs(multipliers[k])
        penalties[k] = max(1.2 * size, 0.5 * (penalties[k] + size))
    for i in range(len(Z)):
        iterate.gradient[i] = dot(multipliers, Z[i])


@helper
def begin_search(state: State, sqp: Scalars, iterate: Iterate, lower: Reals, upper: Reals) -> None:
    """Set phi(0), phi'(0), and the first and the longest step length along p."""
    x, p = iterate.x, iterate.p
    norm = scaled_norm(state, iterate, p)
    sqp.longest = 1e6
    for k in range(len(p)):
        iterate.x_next[k] = x[k] + p[k]
        if abs(p[k]) > 1e-9 * norm * (iterate.scales[k] if k < state.dim else 0.0):
            room = upper[k] if p[k] > 0.0 else lower[k]
            sqp.longest = min(sqp.longest, max(room / p[k], 1.0))
    penalty = penalty_of(state, iterate, x)
    sqp.merit = sqp.best_merit = objective(state, x) + penalty
    sqp.slope = objective(state, p) + penalty_of(state, iterate, iterate.x_next) - penalty
    sqp.length, sqp.best_length = min(1.0, sqp.radius / norm), 0.0
    sqp.tries = 0
    sqp.stage = Stage.SEARCHING


@helper
def search_line(state: State, sqp: Scalars, iterate: Iterate, point: Reals) -> None:
    """Read one trial, and choose the next alpha by quadratic interpolation, or end the search."""
    bfgs.read_trial(state, 0, point)
    alpha, phi = sqp.length, objective(state, point) + penalty_of(state, iterate, point)
    phi = phi if math.isfinite(phi) else math.inf
    improved = phi < sqp.best_merit
    if improved:
        sqp.best_merit, sqp.best_length = phi, alpha
        copy(iterate.x_next, point)
    else:
        sqp.longest = 0.7 * alpha
    decrease = -sqp.slope * alpha
    curvature = phi - sqp.merit + decrease
    ratio = clamp(0.5 * decrease / curvature, 0.1, 8.0) if curvature > 0.0 else 8.0
    sqp.length = min(alpha * ratio, sqp.longest)
    sqp.tries += 1
    is_last = sqp.tries >= (MOST_ROUGH_TRIES if sqp.is_rough else MOST_TRIES)
    if sqp.best_length and (is_last or not improved or abs(sqp.length / alpha - 1.0) < 0.25):
        take_step(state, sqp, iterate)
    elif is_last or (not improved and decrease < 1e-16 * abs(sqp.merit)):
        sqp.stride = sqp.stride or alpha * share_of_ranges(state, iterate.p)
        fail(sqp)


@helper
def share_of_ranges(state: State, p: Reals) -> float:
    """Return the most that p moves any variable, as a share of that variable's range."""
    most = 0.0
    for j in range(state.dim):
        most = max(most, abs(p[j]) / ((state.high[j] - state.low[j]) or 1.0))
    return most


@helper
def take_step(state: State, sqp: Scalars, iterate: Iterate) -> None:
    """Move x to the best point of the line search."""
    alpha, p, s = sqp.best_length, iterate.p, iterate.s
    copy(iterate.x, iterate.x_next)
    scale(s, alpha)
    moved = alpha * share_of_ranges(state, p)
    decrease = sqp.merit - sqp.best_merit
    sqp.reach = math.sqrt(dot(s, s)) + 1e-300
    sqp.radius = 4.0 * alpha * scaled_norm(state, iterate, p)
    sqp.stride = math.sqrt((sqp.stride or moved) * moved)
    sqp.pace = 0.5 * (sqp.pace + decrease)
    sqp.steps += 1
    if decrease > 1e-14 * abs(sqp.merit):
        sqp.stage = Stage.STEPPED
        sqp.central = sqp.is_rough
        sqp.failures = 0
    else:
        fail(sqp)


@helper
def fail(sqp: Scalars) -> None:
    """Count a failed line search, and go on with central differences or end the descent."""
    sqp.failures += 1
    sqp.stage = Stage.ENDED if sqp.failures > 2 or sqp.is_rough else Stage.STEPPED
    sqp.central = True

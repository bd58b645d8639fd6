"""The state of a descent by `probe_sqp`, its finite differences and its BFGS update.

The symbols are those of Nocedal and Wright, Numerical Optimization.

An *extended point* is a point followed by its raw outcome (see `outcomes.py`), with the objective
times the sign, so that lower is better. The matrix Z has a row for each of a set of conjugate
directions, which holds the derivative of the extended point along that direction. The directions
are scaled and rotated so that the Lagrangian's Hessian is the identity in them. So they are a
factor of BFGS's inverse Hessian, H = Z'Z. Derivatives are measured along them, and so stay accurate
in a narrow valley.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from operators.common.linear_algebra import add, combine, dot, scale
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.outcomes import RAW_FUN, pack_raw_trial
from operators.core.state import Reals, State, copy, extreme_active


class Stage(IntEnum):
    """What the descent does next."""

    IDLE = 0
    MEASURING = 1
    SEARCHING = 2
    STEPPED = 3
    ENDED = 4


class Scalars:
    """The numbers that the descent keeps between calls. The names are checkpoint keys."""

    stage: Stage
    count: int
    """The number of directions: one for each variable that is neither an integer nor fixed."""
    walled: int
    """The number of active bounds. The first directions each move one variable off its bound."""
    steps: int
    """k, the number of steps taken."""
    failures: int
    """The number of line searches in a row that have found nothing."""
    central: bool
    """Whether each direction gets two probes, which measure its curvature too."""
    is_rough: bool
    """Whether the values are noisy or rounded, so that the difference steps must be long."""
    reach: float
    """|s|, the last step's length in the basis Z; 0 until Z has a scale."""
    radius: float
    """Delta, how far the next step may go at first, in the variables' scales."""
    stride: float
    """The average length of the latest steps, as a share of the ranges."""
    pace: float
    """The average decrease of the merit function in the latest steps."""
    lowest: float
    """The best member's value, when the descent last saw it."""
    merit: float
    """phi(0), the merit function at x. This field and the rest belong to the line search."""
    slope: float
    """phi'(0), the directional derivative of the merit function."""
    length: float
    """alpha, the step length to try next."""
    longest: float
    """alpha_max, the longest step length that may be tried."""
    tries: int
    """The number of step lengths tried."""
    best_length: float
    """The alpha with the lowest merit so far; 0 if none has beaten phi(0)."""
    best_merit: float
    """phi at that alpha."""


class Iterate(NamedTuple):
    """The vectors that the descent keeps between calls: the rows of `sqp_notes`, in their order.

    The first six have an entry for each of an extended point's, and the rest for each direction.
    """

    x: Reals
    """The current point."""
    x_next: Reals
    """The best point of the line search."""
    p: Reals
    """The search direction: what a full step should add to x."""
    scales: Reals
    """Each variable's scale, and how far inside its limits each constraint is aimed."""
    multipliers: Reals
    """The Lagrangian's weights: 0 for a variable, 1 for the objective, -lambda for a constraint."""
    penalties: Reals
    """mu, each constraint's penalty parameter in the merit function."""
    s: Reals
    """The step, in the basis Z."""
    gradient: Reals
    """The Lagrangian's gradient before the step, in the basis Z."""
    epsilon: Reals
    """The difference step along each direction."""


@helper
def iterate_of(rows: Reals, count: int) -> Iterate:
    """Name the rows of `sqp_notes`, for a descent with `count` directions."""
    s, gradient, epsilon = rows[6][:count], rows[7][:count], rows[8][:count]
    return Iterate(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], s, gradient, epsilon)


@helper
def objective(state: State, row: Reals) -> float:
    """Return the objective's entry of an extended point, or of a direction."""
    return row[state.dim + RAW_FUN]


@helper
def scaled_norm(state: State, iterate: Iterate, direction: Reals) -> float:
    """Return the most that a direction moves any variable, in that variable's scale."""
    most = 0.0
    for j in range(state.dim):
        most = max(most, abs(direction[j]) / iterate.scales[j])
    return most


@helper
def probe(state: State, x: Reals, alpha: float, direction: Reals) -> None:
    """Propose x + alpha * direction, clipped to the bounds."""
    trial, low, high = state.propose(extreme_active(state, 1.0)), state.low, state.high
    for j in range(len(trial)):
        trial[j] = clamp(x[j] + alpha * direction[j], low[j], high[j])


@helper
def read_trial(state: State, t: int, point: Reals) -> None:
    """Write an evaluated trial as an extended point."""
    copy(point, state.trials[t])
    pack_raw_trial(state, t, point[state.dim :])
    point[state.dim + RAW_FUN] *= state.sign


@helper
def needs_projection(state: State) -> bool:
    """Whether the run must move the trials onto its equalities.

    If the user has given each a tolerance, they are narrow bands, and the descent uses their width.
    """
    for k in range(state.constraint_count):
        if state.projected[k] and not state.tolerances[k] > 0.0:
            return True
    return False


@helper
def isolate_active_bounds(state: State, sqp: Scalars, Z: Reals, iterate: Iterate) -> None:
    """Give each variable at an active bound a direction of its own, and no part in the others."""
    sqp.walled = 0
    for j in range(state.dim):
        below, above = iterate.x[j] - state.low[j], state.high[j] - iterate.x[j]
        is_free = below + above > 0.0 and not state.integers[j]
        if is_free and min(below, above) <= 1e-10 * iterate.scales[j] and sqp.walled < len(Z):
            own = Z[sqp.walled]
            for i in range(sqp.walled + 1, len(Z)):
                if Z[i, j]:
                    rotate(Z, iterate, sqp.walled, i, j)
            length = max(abs(own[j]), 1e-8 * iterate.scales[j] * scaled_norm(state, iterate, own))
            own[: state.dim] = 0.0
            own[j] = length if below < above else -length
            sqp.walled += 1


@helper
def rotate(Z: Reals, iterate: Iterate, a: int, b: int, j: int) -> None:
    """Apply a Givens rotation to directions `a` and `b`, so that only `a` moves variable `j`."""
    length = math.hypot(Z[a, j], Z[b, j])
    cos, sin = Z[a, j] / length, Z[b, j] / length
    for k in range(len(iterate.x)):
        Z[a, k], Z[b, k] = cos * Z[a, k] + sin * Z[b, k], cos * Z[b, k] - sin * Z[a, k]
    for row in (iterate.s, iterate.gradient):
        row[a], row[b] = cos * row[a] + sin * row[b], cos * row[b] - sin * row[a]
    Z[b, j] = 0.0


@helper
def probe_differences(state: State, sqp: Scalars, Z: Reals, iterate: Iterate) -> None:
    """Propose the points for a finite difference along each direction, within the bounds."""
    isolate_active_bounds(state, sqp, Z, iterate)
    x = iterate.x
    for i in range(len(Z)):
        epsilon = difference_step(sqp, abs(objective(state, x)), scaled_norm(state, iterate, Z[i]))
        if i >= sqp.walled:
            for j in range(state.dim):
                room = min(x[j] - state.low[j], state.high[j] - x[j])
                if epsilon * abs(Z[i, j]) > room:
                    epsilon = room / abs(Z[i, j])
        iterate.epsilon[i] = epsilon
        probe(state, x, epsilon, Z[i])
        if sqp.central:
            probe(state, x, second_side(sqp, i) * epsilon, Z[i])
    if tests_roughness(sqp):
        probe(state, x, 2.0 * iterate.epsilon[0], Z[0])


@helper
def difference_step(sqp: Scalars, f: float, norm: float) -> float:
    """Return epsilon for a direction of this scaled norm, where the objective's size is f.

    It is a small part of the last step, yet enough to stand out from the objective's rounding.
    """
    if sqp.reach == 0.0:
        return (0.01 if sqp.is_rough else 1e-8) / norm
    if sqp.is_rough:
        return min(0.5 * sqp.reach, 0.1 / norm)
    if sqp.central:
        return clamp(max(0.01 * sqp.reach, 1e-5 * math.sqrt(f)), 1e-12 / norm, 1e-4 / norm)
    return clamp(max(1e-3 * sqp.reach, 4e-8 * math.sqrt(f)), 1e-13 / norm, 3e-7 / norm)


@helper
def second_side(sqp: Scalars, i: int) -> float:
    """Return the multiple of epsilon for the second probe. An active bound has only one side."""
    return 2.0 if i < sqp.walled else -1.0


@helper
def tests_roughness(sqp: Scalars) -> bool:
    """Whether these are the descent's first probes, which have one more for `seems_rough`."""
    return sqp.reach == 0.0 and not sqp.central


@helper
def seems_rough(state: State, sqp: Scalars, x: Reals) -> bool:
    """Whether most of the first probes changed nothing, or the three on one line are far off it."""
    funs, fun_at_x = state.trial_funs, state.sign * objective(state, x)
    flat, largest = 0, 0.0
    for fun in funs[: sqp.count]:
        flat += fun == fun_at_x
        largest = max(largest, abs(fun - fun_at_x))
    is_flat = 2 * flat > sqp.count and not state.constraint_count
    return is_flat or abs(funs[sqp.count] - 2.0 * funs[0] + fun_at_x) > 0.02 * largest


@helper
def measure_derivatives(
    state: State, sqp: Scalars, Z: Reals, iterate: Iterate, curvatures: Reals, work: Reals
) -> None:
    """Fill in the derivatives in Z, and with two probes each the Lagrangian's curvatures."""
    x, first, second = iterate.x, work[0], work[1]
    sides = 1 + sqp.central
    # Trials that have been moved onto equalities show which way the surface runs.
    known = 0 if needs_projection(state) else state.dim
    for i in range(len(Z)):
        read_trial(state, sides * i, first)
        read_trial(state, sides * i + sides - 1, second)
        curvatures[i] = 0.0
        epsilon, side = iterate.epsilon[i], second_side(sqp, i)
        for k in range(known, len(x)):
            slope, other = (first[k] - x[k]) / epsilon, (second[k] - x[k]) / (side * epsilon)
            if sqp.central and math.isfinite(other):
                weight = iterate.multipliers[k]
                curvatures[i] += weight * 2.0 * (slope - other) / ((1.0 - side) * epsilon)
                slope = (other - side * slope) / (1.0 - side) if math.isfinite(slope) else other
            Z[i, k] = slope if math.isfinite(slope) else 0.0


@helper
def stretch(Z: Reals, iterate: Iterate, curvatures: Reals, i: int, factor: float) -> None:
    """Lengthen direction `i` by a factor, and convert all that is measured along it."""
    scale(Z[i], factor)
    curvatures[i] *= factor**2
    iterate.gradient[i] *= factor
    iterate.s[i] /= factor
    iterate.epsilon[i] /= factor


@helper
def update(sqp: Scalars, Z: Reals, iterate: Iterate, curvatures: Reals, work: Reals) -> None:
    """Apply the BFGS update to Z, in product form and with Powell's damping.

    In the basis Z the Hessian B is the identity, so Bs is s. BFGS corrects directions that are too
    long in a few steps, and those that are too short only slowly. So a step that met less curvature
    than it expected first lengthens all the directions (Al-Baali 1998).
    """
    s, y, Zs = iterate.s, work[0][: len(Z)], work[1]
    # The update leaves out the active bounds, so a step that ran into one is of no use.
    if not dot(s[: sqp.walled], s) < 1e-4 * dot(s, s):
        return
    for i in range(len(Z)):
        is_free = i >= sqp.walled
        y[i] = (dot(iterate.multipliers, Z[i]) - iterate.gradient[i]) * is_free
        s[i] *= is_free
    sBs, sy = dot(s, s), dot(s, y)
    if not math.isfinite(sy):
        return
    factor = math.sqrt(clamp(sBs / sy, 1.0, 1e4))
    for i in range(len(Z)):
        stretch(Z, iterate, curvatures, i, factor)
        y[i] *= factor
    sBs /= factor**2
    if sy < 0.2 * sBs:
        theta = 0.8 * sBs / (sBs - sy)
        scale(y, theta)
        add(y, 1.0 - theta, s)
        sy = 0.2 * sBs
    combine(s, Z, Zs)
    for i in range(len(Z)):
        share = s[i] / math.sqrt(sBs) / math.sqrt(sy) - y[i] / sy
        add(Z[i], share, Zs)
        curvatures[i] += share * (2.0 * y[i] + share * sy)


@helper
def normalise(state: State, sqp: Scalars, Z: Reals, iterate: Iterate, curvatures: Reals) -> None:
    """Scale the directions so that each measured curvature is 1, and none is absurdly long."""
    for i in range(len(Z)):
        B_ii, factor = curvatures[i], 1.0
        # The curvature that the objective's rounding alone could cause.
        noise = 1e-15 * abs(objective(state, iterate.x)) / iterate.epsilon[i] ** 2
        if sqp.central and (abs(B_ii) > noise or not sqp.is_rough) and math.isfinite(B_ii):
            least = 1e-4 if B_ii > noise else 1.0
            factor = clamp(1.0 / math.sqrt(max(abs(B_ii), noise)), least, 1e4)
        scale(Z[i], min(factor, 1e3 / scaled_norm(state, iterate, Z[i])))

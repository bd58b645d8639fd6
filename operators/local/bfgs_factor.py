"""What a descent by `probe_sqp` knows, and how it measures slopes and learns curvature.

A *place* is a point, then its objective, then its constraints. The *frame* has a row for each
direction, which says how the place changes along it. The directions are scaled and turned so that
the Lagrangian's curvature is the identity in them, which makes them a factor of BFGS's inverse
Hessian. Slopes are measured along them, and so stay accurate in a narrow valley.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from operators.common.linear_algebra import add, combine, dot, scale
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.state import Reals, State, copy, extreme_active


class Stage(IntEnum):
    IDLE = 0
    MEASURING = 1
    SEARCHING = 2
    STEPPED = 3
    ENDED = 4


class Progress:
    stage: Stage
    count: int
    """The directions: one for each variable that can move by any amount."""
    walled: int
    """How many of them, the first, each lead one variable off its wall."""
    steps: int
    failures: int
    """The searches in a row that have found nothing."""
    central: bool
    """Whether each direction gets two probes, which tell its curvature too."""
    is_rough: bool
    """Whether the values are noisy or rounded, so that only long probes tell the slopes."""
    reach: float
    """The last step's length in the frame; 0 until the frame has a scale."""
    radius: float
    """How far the next step may go at first, in the variables' sizes."""
    stride: float
    """The length of the latest steps, as a share of the ranges."""
    pace: float
    """What they have gained, on average."""
    lowest: float
    """The best member's value, when the descent last saw it."""
    merit: float
    """At the origin. The rest are of the line search."""
    slope: float
    length: float
    longest: float
    tries: int
    best_length: float
    best_merit: float


class Walk(NamedTuple):
    """The first three are places. The last three have an entry for each direction."""

    origin: Reals
    found: Reals
    """The best on the line."""
    change: Reals
    """What a whole step should add to the origin."""
    sizes: Reals
    """Each variable's scale, and how far inside its limits each constraint is aimed."""
    weights: Reals
    """Of the Lagrangian."""
    penalties: Reals
    step: Reals
    slopes: Reals
    """The Lagrangian's, before the step."""
    nudges: Reals


@helper
def walk_of(rows: Reals, count: int) -> Walk:
    step, slopes, nudges = rows[6][:count], rows[7][:count], rows[8][:count]
    return Walk(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], step, slopes, nudges)


@helper
def extent(state: State, walk: Walk, direction: Reals) -> float:
    """The most that it moves any variable, in that variable's size."""
    most = 0.0
    for j in range(state.dim):
        most = max(most, abs(direction[j]) / walk.sizes[j])
    return most


@helper
def probe(state: State, origin: Reals, length: float, direction: Reals) -> None:
    trial, low, high = state.propose(extreme_active(state, 1.0)), state.low, state.high
    for j in range(len(trial)):
        trial[j] = clamp(origin[j] + length * direction[j], low[j], high[j])


@helper
def read_place(state: State, t: int, place: Reals) -> None:
    copy(place, state.trials[t])
    place[state.dim] = state.sign * state.trial_funs[t]
    copy(place[state.dim + 1 :], state.trial_constraints[t])


@helper
def follows_surface(state: State) -> bool:
    """Whether the run must move the trials onto its equalities.

    If the user has given each a tolerance, they are narrow bands, and the descent uses their width.
    """
    count = 0
    for k in range(state.constraint_count):
        count += state.projected[k] and not state.tolerances[k] > 0.0
    return count > 0


@helper
def part_from_walls(state: State, sqp: Progress, frame: Reals, walk: Walk) -> None:
    """Give each variable that is on a wall a direction of its own, and none of the others."""
    sqp.walled = 0
    for j in range(state.dim):
        below, above = walk.origin[j] - state.low[j], state.high[j] - walk.origin[j]
        is_free = below + above > 0.0 and not state.integers[j]
        if is_free and min(below, above) <= 1e-10 * walk.sizes[j] and sqp.walled < len(frame):
            own = frame[sqp.walled]
            for i in range(sqp.walled + 1, len(frame)):
                if frame[i, j]:
                    turn(frame, walk, sqp.walled, i, j)
            length = max(abs(own[j]), 1e-8 * walk.sizes[j] * extent(state, walk, own))
            for k in range(state.dim):
                own[k] = 0.0
            own[j] = length if below < above else -length
            sqp.walled += 1


@helper
def turn(frame: Reals, walk: Walk, a: int, b: int, j: int) -> None:
    """Givens's rotation of two directions, after which only the first moves variable `j`."""
    length = math.hypot(frame[a, j], frame[b, j])
    c, s = frame[a, j] / length, frame[b, j] / length
    for k in range(len(walk.origin)):
        frame[a, k], frame[b, k] = (
            c * frame[a, k] + s * frame[b, k],
            c * frame[b, k] - s * frame[a, k],
        )
    for row in (walk.step, walk.slopes):
        row[a], row[b] = c * row[a] + s * row[b], c * row[b] - s * row[a]
    frame[b, j] = 0.0


@helper
def probe_frame(state: State, sqp: Progress, frame: Reals, walk: Walk) -> None:
    part_from_walls(state, sqp, frame, walk)
    origin = walk.origin
    for i in range(len(frame)):
        nudge = nudge_for(sqp, abs(origin[state.dim]), extent(state, walk, frame[i]))
        for j in range(state.dim if i >= sqp.walled else 0):
            room = min(origin[j] - state.low[j], state.high[j] - origin[j])
            nudge = room / abs(frame[i, j]) if nudge * abs(frame[i, j]) > room else nudge
        walk.nudges[i] = nudge
        for side in range(1 + sqp.central):
            probe(state, origin, (second_side(sqp, i) if side else 1.0) * nudge, frame[i])
    if is_first(sqp):
        probe(state, origin, 2.0 * walk.nudges[0], frame[0])


@helper
def nudge_for(sqp: Progress, value: float, size: float) -> float:
    """A small part of the last step, yet enough to stand out from the value's rounding."""
    if sqp.reach == 0.0:
        return (0.01 if sqp.is_rough else 1e-8) / size
    if sqp.is_rough:
        return min(0.5 * sqp.reach, 0.1 / size)
    if sqp.central:
        return clamp(max(0.01 * sqp.reach, 1e-5 * math.sqrt(value)), 1e-12 / size, 1e-4 / size)
    return clamp(max(1e-3 * sqp.reach, 4e-8 * math.sqrt(value)), 1e-13 / size, 3e-7 / size)


@helper
def second_side(sqp: Progress, i: int) -> float:
    return 2.0 if i < sqp.walled else -1.0


@helper
def is_first(sqp: Progress) -> bool:
    return sqp.reach == 0.0 and not sqp.central


@helper
def seems_rough(state: State, sqp: Progress, walk: Walk) -> bool:
    """Whether most of the first probes changed nothing, or the three on one line are far off it."""
    funs, base, flat, largest = state.trial_funs, state.sign * walk.origin[state.dim], 0, 0.0
    for fun in funs[: sqp.count]:
        flat += fun == base
        largest = max(largest, abs(fun - base))
    is_flat = 2 * flat > sqp.count and not state.constraint_count
    return is_flat or abs(funs[sqp.count] - 2.0 * funs[0] + base) > 0.02 * largest


@helper
def measure(
    state: State, sqp: Progress, frame: Reals, walk: Walk, bends: Reals, rows: Reals
) -> None:
    """Fill in the frame's slopes, and with two probes each the Lagrangian's curvatures."""
    origin, first, second, sides = walk.origin, rows[0], rows[1], 1 + sqp.central
    # Trials that have been moved onto equalities show which way the surface runs.
    known = 0 if follows_surface(state) else state.dim
    for i in range(len(frame)):
        read_place(state, sides * i, first)
        read_place(state, sides * i + sides - 1, second)
        bends[i], nudge, side = 0.0, walk.nudges[i], second_side(sqp, i)
        for k in range(known, len(origin)):
            slope, other = (first[k] - origin[k]) / nudge, (second[k] - origin[k]) / (side * nudge)
            if sqp.central and math.isfinite(other):
                bends[i] += walk.weights[k] * 2.0 * (slope - other) / ((1.0 - side) * nudge)
                slope = (other - side * slope) / (1.0 - side) if math.isfinite(slope) else other
            frame[i, k] = slope if math.isfinite(slope) else 0.0


@helper
def stretch(frame: Reals, walk: Walk, bends: Reals, i: int, factor: float) -> None:
    scale(frame[i], factor)
    bends[i] *= factor**2
    walk.slopes[i] *= factor
    walk.step[i] /= factor
    walk.nudges[i] /= factor


@helper
def learn_curvature(sqp: Progress, frame: Reals, walk: Walk, bends: Reals, rows: Reals) -> None:
    """BFGS in product form, with Powell's damping.

    It mends too long a frame in a few steps, and too short a one only slowly. So a step that met
    less curvature than it expected first lengthens all the directions (Al-Baali 1998).
    """
    step, gap, along = walk.step, rows[0][: len(frame)], rows[1]
    if not dot(step[: sqp.walled], step) < 1e-4 * dot(step, step):
        return
    for i in range(len(frame)):
        gap[i] = (dot(walk.weights, frame[i]) - walk.slopes[i]) * (i >= sqp.walled)
        step[i] *= i >= sqp.walled
    square, curvature = dot(step, step), dot(step, gap)
    if not math.isfinite(curvature):
        return
    factor = math.sqrt(clamp(square / curvature, 1.0, 1e4))
    for i in range(len(frame)):
        stretch(frame, walk, bends, i, factor)
        gap[i] *= factor
    square /= factor**2
    if curvature < 0.2 * square:
        kept = 0.8 * square / (square - curvature)
        scale(gap, kept)
        add(gap, 1.0 - kept, step)
        curvature = 0.2 * square
    combine(step, frame, along)
    for i in range(len(frame)):
        share = step[i] / math.sqrt(square) / math.sqrt(curvature) - gap[i] / curvature
        add(frame[i], share, along)
        bends[i] += share * (2.0 * gap[i] + share * curvature)


@helper
def fit_lengths(state: State, sqp: Progress, frame: Reals, walk: Walk, bends: Reals) -> None:
    """Make each measured curvature 1, and no direction absurdly long."""
    for i in range(len(frame)):
        bend, factor = bends[i], 1.0
        blur = 1e-15 * abs(walk.origin[state.dim]) / walk.nudges[i] ** 2
        if sqp.central and (abs(bend) > blur or not sqp.is_rough) and math.isfinite(bend):
            factor = clamp(1.0 / math.sqrt(max(abs(bend), blur)), 1e-4 if bend > blur else 1.0, 1e4)
        scale(frame[i], min(factor, 1e3 / extent(state, walk, frame[i])))

"""Descent by sequential quadratic programming, with BFGS and finite differences.

Each step minimises a quadratic model within the walls and the linearised constraints, and searches
along that line by an exact penalty (Powell 1978). `frames.py` has the model.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.common.linear_algebra import MOST_FULL, combine, dot, scale
from operators.common.selection import take_better
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Count, Memory, NonNegative, Range, Scratch
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import Integers, Reals, State, copy, extreme_active
from operators.declaring.declaration import operator
from operators.local.bfgs_factor import (
    Progress,
    Stage,
    Walk,
    extent,
    fit_lengths,
    follows_surface,
    is_first,
    learn_curvature,
    measure,
    probe,
    probe_frame,
    read_place,
    seems_rough,
    stretch,
    walk_of,
)
from operators.local.quadratic_program import Working, move_within

MOST_TRIES, MOST_ROUGH_TRIES = 10, 4


def _directions(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] if sizes["dim"] <= MOST_FULL else 0


def _limits(sizes: Mapping[str, Any]) -> int:
    return _directions(sizes) + 1


def _width(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] + 1 + sizes["constraints"]


Sqp = Annotated[Progress, Memory(shared=True)]
Frame = Annotated[Reals, Memory(_directions, _width, shared=True)]
Notes = Annotated[Reals, Memory(len(Walk._fields), _width, shared=True)]


@operator(proposes=lambda sizes: 2 * _directions(sizes) + 1, least=1)
def probe_sqp(state: State, sqp: Sqp, sqp_frame: Frame, sqp_notes: Notes) -> bool:
    """Propose the points that a descent from the best member needs next; false after each step.

    Use it as the condition of a `while` that evaluates and runs `follow_sqp`. It uses the
    constraints' values, leaves integers as they are, and takes long probes where values are noisy
    or rounded. Once it has ended, it begins again from any better member. It does nothing above 200
    variables, where `probe_descent` serves.
    """
    best = extreme_active(state, 1.0)
    if sqp.stage == Stage.IDLE or (sqp.stage == Stage.ENDED and state.values[best] < sqp.lowest):
        begin(state, sqp, sqp_frame, walk_of(sqp_notes, state.dim), best)
    walk, stage = walk_of(sqp_notes, sqp.count), sqp.stage
    if stage == Stage.MEASURING:
        probe_frame(state, sqp, sqp_frame[: sqp.count], walk)
    elif stage == Stage.SEARCHING:
        probe(state, walk.origin, sqp.length, walk.change)
    else:
        sqp.stage = Stage.MEASURING if stage == Stage.STEPPED else stage
        return False
    state.unprojected = not follows_surface(state)
    return True


@helper
def begin(state: State, sqp: Progress, frame: Reals, walk: Walk, member: int) -> None:
    """A variable that is far smaller than its range is taken to be of about its own size."""
    dim = state.dim
    copy(walk.origin, state.x[member])
    walk.origin[dim] = state.sign * state.funs[member]
    copy(walk.origin[dim + 1 :], state.constraints[member])
    for k in range(len(walk.origin)):
        walk.weights[k], walk.penalties[k] = k == dim, 0.0
        for i in range(len(frame)):
            frame[i, k] = 0.0
    sqp.count = sqp.steps = sqp.failures = 0
    sqp.central = sqp.is_rough = False
    sqp.reach = sqp.stride = sqp.pace = 0.0
    sqp.lowest = state.values[member]
    for j in range(dim):
        width = state.high[j] - state.low[j]
        walk.sizes[j], walk.step[j] = min(width, 100.0 * (abs(walk.origin[j]) or 1.0)) or 1.0, 0.0
        if width > 0.0 and not state.integers[j] and len(frame):
            frame[sqp.count, j] = walk.sizes[j]
            sqp.count += 1
    sqp.stage = Stage.MEASURING if sqp.count and math.isfinite(walk.origin[dim]) else Stage.ENDED


@operator(least=1)
def follow_sqp(
    state: State,
    sqp: Sqp,
    sqp_frame: Frame,
    sqp_notes: Notes,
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
    walk, frame = walk_of(sqp_notes, sqp.count), sqp_frame[: sqp.count]
    sqp.lowest = take_better(state)
    if sqp.stage == Stage.SEARCHING and state.evaluated:
        search_line(state, sqp, walk, rows[0])
        gap = sqp.lowest - state.best_value
        is_behind = sqp.steps > 3 and sqp.pace < margin * gap and gap < MAX_FEASIBLE_VALUE
        if sqp.stage == Stage.STEPPED and (sqp.steps >= most_steps or is_behind):
            sqp.stage = Stage.ENDED
    elif sqp.stage != Stage.MEASURING or state.evaluated != len(frame) * (
        1 + sqp.central
    ) + is_first(sqp):
        sqp.stage = Stage.ENDED
    elif is_first(sqp) and seems_rough(state, sqp, walk):
        sqp.is_rough = sqp.central = True
        sqp.stage = Stage.STEPPED
    else:
        bends = rows[5]
        measure(state, sqp, frame, walk, bends, rows)
        if sqp.reach == 0.0:
            set_scales(state, frame, walk, bends, 1.0 if sqp.is_rough else boldness)
            sqp.reach, sqp.radius = 1e-300, radius
        elif not sqp.failures:
            learn_curvature(sqp, frame, walk, bends, rows)
        fit_lengths(state, sqp, frame, walk, bends)
        aim(state, sqp, frame, walk, Working(limits, rows[5], basis, parts), rows)
    state.clear_trials()


@operator
def has_descended(state: State, sqp: Sqp) -> bool:
    """Whether the descent of `probe_sqp` has ended."""
    return sqp.stage == Stage.ENDED


@helper
def set_scales(state: State, frame: Reals, walk: Walk, bends: Reals, boldness: float) -> None:
    """Steps close in on a limit from outside, so they aim a little within it."""
    first, steepest = state.dim + 1, 0.0
    for k in range(state.constraint_count):
        low, high, terms = state.constraint_low[k], state.constraint_high[k], 0.0
        for i in range(len(frame)):
            terms += abs(frame[i, first + k])
        slack = state.tolerances[k] if low == high and state.tolerances[k] > 0.0 else 0.0
        slack = math.inf if state.projected[k] and follows_surface(state) else slack
        walk.sizes[first + k] = min(1e-12 * terms, 0.25 * (high - low) + 0.5 * slack) - slack
    for i in range(len(frame)):
        steepest = max(steepest, abs(frame[i, state.dim]))
    for i in range(len(frame)):
        stretch(frame, walk, bends, i, math.sqrt(boldness / (steepest or 1.0)))


@helper
def room_of(state: State, walk: Walk, k: int, value: float) -> tuple[float, float]:
    """The least and the most that may be added to the constraint at `k` of a place."""
    own, margin = k - state.dim - 1, walk.sizes[k]
    return state.constraint_low[own] + margin - value, state.constraint_high[own] - margin - value


@helper
def penalty_of(state: State, walk: Walk, place: Reals) -> float:
    total = 0.0
    for k in range(state.dim + 1, len(place)):
        least, most = room_of(state, walk, k, place[k])
        total += walk.penalties[k] * max(least, -most, 0.0) if place[k] == place[k] else math.inf
    return total


@helper
def aim(
    state: State, sqp: Progress, frame: Reals, walk: Walk, working: Working, rows: Reals
) -> None:
    """Choose the line. Constraints that cannot all be mended in one step are mended in part."""
    dim, origin, least, most, count = state.dim, walk.origin, rows[3], rows[4], -1
    for j in range(dim):
        # A constraint's linear model holds only nearby.
        radius = sqp.radius * walk.sizes[j] if state.constraint_count else math.inf
        least[j] = clamp(state.low[j] - origin[j], -radius, 0.0)
        most[j] = clamp(state.high[j] - origin[j], 0.0, radius)
    least[dim], most[dim] = -math.inf, math.inf
    for part in (1.0, 0.25, 0.06, 0.015, 0.004, 0.0):
        for k in range(dim + 1, len(origin)):
            below, above = room_of(state, walk, k, origin[k])
            least[k], most[k] = min(below, part * below), max(above, part * above)
        for i in range(len(frame)):
            walk.step[i] = -frame[i, dim]
        count = move_within(walk.step, frame, least, most, working, rows)
        if count >= 0:
            break
    combine(walk.step, frame, walk.change)
    weigh(state, frame, walk, working, count)
    open_search(state, sqp, walk, least, most)
    if count < 0 or not -math.inf < sqp.slope < 0.0:
        fail(sqp)


@helper
def weigh(state: State, frame: Reals, walk: Walk, working: Working, count: int) -> None:
    """Take the new multipliers, and keep each penalty above its own."""
    first = state.dim + 1
    for k in range(first, len(walk.weights)):
        walk.weights[k] = 0.0
    for a in range(count):
        limit = working.limits[a]
        if abs(limit) > first:
            walk.weights[abs(limit) - 1] = -working.weights[a] if limit > 0 else working.weights[a]
    for k in range(first, len(walk.weights)):
        weight = abs(walk.weights[k])
        walk.penalties[k] = max(1.2 * weight, 0.5 * (walk.penalties[k] + weight))
    for i in range(len(frame)):
        walk.slopes[i] = dot(walk.weights, frame[i])


@helper
def open_search(state: State, sqp: Progress, walk: Walk, least: Reals, most: Reals) -> None:
    dim, change, size = state.dim, walk.change, extent(state, walk, walk.change)
    sqp.longest = 1e6
    for k in range(len(change)):
        walk.found[k] = walk.origin[k] + change[k]
        if abs(change[k]) > 1e-9 * size * (walk.sizes[k] if k < dim else 0.0):
            room = most[k] if change[k] > 0.0 else least[k]
            sqp.longest = min(sqp.longest, max(room / change[k], 1.0))
    penalty = penalty_of(state, walk, walk.origin)
    sqp.merit = sqp.best_merit = walk.origin[dim] + penalty
    sqp.slope = change[dim] + penalty_of(state, walk, walk.found) - penalty
    sqp.length, sqp.best_length = min(1.0, sqp.radius / size), 0.0
    sqp.tries = 0
    sqp.stage = Stage.SEARCHING


@helper
def search_line(state: State, sqp: Progress, walk: Walk, place: Reals) -> None:
    """Take in one try, and choose the next length by a parabola, or end the search."""
    read_place(state, 0, place)
    merit, length = place[state.dim] + penalty_of(state, walk, place), sqp.length
    merit = merit if math.isfinite(merit) else math.inf
    improved = merit < sqp.best_merit
    if improved:
        sqp.best_merit, sqp.best_length = merit, length
        copy(walk.found, place)
    else:
        sqp.longest = 0.7 * length
    fall = -sqp.slope * length
    bend = merit - sqp.merit + fall
    ratio = clamp(0.5 * fall / bend, 0.1, 8.0) if bend > 0.0 else 8.0
    sqp.length = min(length * ratio, sqp.longest)
    sqp.tries += 1
    is_spent = sqp.tries >= (MOST_ROUGH_TRIES if sqp.is_rough else MOST_TRIES)
    if sqp.best_length and (is_spent or not improved or abs(sqp.length / length - 1.0) < 0.25):
        take_step(state, sqp, walk)
    elif is_spent or (not improved and fall < 1e-16 * abs(sqp.merit)):
        sqp.stride = sqp.stride or length * share_of_ranges(state, walk.change)
        fail(sqp)


@helper
def share_of_ranges(state: State, change: Reals) -> float:
    most = 0.0
    for j in range(state.dim):
        most = max(most, abs(change[j]) / ((state.high[j] - state.low[j]) or 1.0))
    return most


@helper
def take_step(state: State, sqp: Progress, walk: Walk) -> None:
    copy(walk.origin, walk.found)
    scale(walk.step, sqp.best_length)
    moved, gain = sqp.best_length * share_of_ranges(state, walk.change), sqp.merit - sqp.best_merit
    sqp.reach = math.sqrt(dot(walk.step, walk.step)) + 1e-300
    sqp.radius = 4.0 * sqp.best_length * extent(state, walk, walk.change)
    sqp.stride = math.sqrt((sqp.stride or moved) * moved)
    sqp.pace = 0.5 * (sqp.pace + gain)
    sqp.steps += 1
    if gain > 1e-14 * abs(sqp.merit):
        sqp.stage, sqp.central, sqp.failures = Stage.STEPPED, sqp.is_rough, 0
    else:
        fail(sqp)


@helper
def fail(sqp: Progress) -> None:
    sqp.failures += 1
    sqp.stage = Stage.ENDED if sqp.failures > 2 or sqp.is_rough else Stage.STEPPED
    sqp.central = True

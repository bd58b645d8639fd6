"""The engine's own steps. Like operators, each is compiled only if a program needs it."""

import math
from typing import Annotated

import numpy as np

from composer.equations.leaders import COUNT
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Memory
from operators.core.state import Integers, Reals, State, copy
from operators.core.streams import GAMMA, uniform_at
from operators.declaring.declaration import declare

# The program builder supplies these arrays itself; the annotations give only their types.
Vector = Annotated[Reals, Memory(0)]
Table = Annotated[Reals, Memory(0, 0)]
Indices = Annotated[Integers, Memory(0, integer=True)]

LINEAR, GEOMETRIC, WAVE = range(3)


@helper
def narrow(state: State, count: int) -> Integers:
    """Open a subset of `count` members, for the caller to fill. RELEASE closes it."""
    state.outer_subsets[state.depth, 0] = state.member_count
    state.outer_subsets[state.depth, 1] = state.inherited
    state.inherited = state.trial_count
    state.depth += 1
    state.member_start += state.capacity
    state.member_count = count
    return state.members


@declare
def pick_ranked(state: State, count: int, part: float, worst: bool) -> None:
    """Put the best or worst `count` of the members in play, or a `part` that is not negative.

    A part of the worst is rounded so that it and the other part of the best make up the whole.
    """
    outer, values = state.members, state.work_values[: state.member_count]
    if part >= 0.0:
        best = int((1.0 - part if worst else part) * len(outer) + 0.500000001)
        count = max(len(outer) - best if worst else best, 1)
    for k in range(len(outer)):
        values[k] = -state.values[outer[k]] if worst else state.values[outer[k]]
    inner = narrow(state, min(count, len(outer)))
    if count == 1:
        lowest = 0
        for k in range(len(outer)):
            lowest = k if values[k] < values[lowest] else lowest
        inner[0] = outer[lowest]
        return
    order = state.order(values)
    for k in range(len(inner)):
        inner[k] = outer[order[k]]


@declare
def pick_next(state: State, done: Indices) -> bool:
    """Put the next of the members in play on its own; false after the last."""
    if done[0] == 0:
        narrow(state, 1)
    if done[0] == state.outer_subsets[state.depth - 1, 0]:
        done[0] = 0
        return False
    state.member_start -= state.capacity
    state.member_count = done[0] + 1
    member = state.members[done[0]]
    state.member_start += state.capacity
    state.member_count = 1
    state.members[0] = member
    done[0] += 1
    state.inherited = state.trial_count
    state.idle -= state.idle > 0  # A pass over the members ends, however many they are.
    return True


@declare
def deal_branches(state: State, chances: Vector, hands: Indices) -> None:
    """Draw each member's branch. Those with a negative chance split what the others leave."""
    left, open_count = 1.0, 0
    for chance in chances:
        left, open_count = left - max(chance, 0.0), open_count + (chance < 0.0)
    even = max(left, 0.0) / max(open_count, 1)
    counter = state.random
    for i in state.members:
        counter += GAMMA
        ball, branch = uniform_at(counter, 0), 0
        for chance in chances:
            ball -= even if chance < 0.0 else chance
            branch += ball >= 0.0
        hands[i] = branch
    state.random = counter


@declare
def pick_dealt(state: State, hands: Indices, branch: int) -> bool:
    """Put the members that drew this branch in play; false if there are none."""
    outer = state.members
    inner, count = narrow(state, len(outer)), 0
    for i in outer:
        inner[np.uint64(count)] = i
        count += hands[i] == branch
    state.member_count = count
    return count > 0


@declare
def pick_by_success(state: State, rates: Vector, last: Indices) -> int:
    """Draw a branch in proportion to its recent successes per evaluation.

    `last` holds the previous pick plus one, and the counts at that time. A fifth of the draws are
    even, so that a branch that has failed can come back.
    """
    count = len(rates)
    if last[0] == 0:
        for k in range(count):
            rates[k] = 0.5
    else:
        rate = (state.successes - last[1]) / max(state.evaluations - last[2], 1)
        rates[last[0] - 1] += 0.2 * (rate - rates[last[0] - 1])
    total = 0.0
    for k in range(count):
        total += rates[k]
    ball, branch = state.uniform(), 0
    for k in range(count - 1):
        ball -= 0.2 / count + 0.8 * (rates[k] / total if total > 0.0 else 1.0 / count)
        branch += ball >= 0.0
    last[0], last[1], last[2] = branch + 1, state.successes, state.evaluations
    return branch


@helper
def share_of(state: State, begin: float, end: float) -> float:
    return clamp((state.spent - begin) / (end - begin), 0.0, 1.0)


@declare
def enter_phase(state: State, edges: Vector, least: Indices, current: Indices) -> int:
    """Twice the number of the phase that the run is in, plus one if it has only just got there.

    `current` holds that number plus one, and the evaluations until which the phase must last; or -1
    for those, once it has finished.
    """
    phase = max(current[0] - 1, 0)
    held = state.evaluations < (current[1] if current[0] else least[0])
    has_finished = current[1] < 0
    while not held and phase + 2 < len(edges) and (has_finished or state.spent >= edges[phase + 1]):
        phase += 1
        has_finished = False
        held = least[phase] > 0
    state.progress = share_of(state, edges[phase], edges[phase + 1])
    arrived, current[0] = current[0] != phase + 1, phase + 1
    if arrived:
        current[1] = state.evaluations + least[phase]
    return 2 * phase + arrived


@declare
def finish_phase(state: State, current: Indices) -> None:
    current[1] = -1


@declare
def leave_phase(state: State, begin: float, end: float) -> None:
    state.progress = share_of(state, begin, end)


@declare
def follow_schedules(state: State, schedules: Table) -> None:
    """A row is the word to write, the curve, its two ends and cycles, and its phase's edges."""
    for k in range(len(schedules)):
        row = schedules[k]
        first, last, t = row[2], row[3], share_of(state, row[5], row[6])
        if row[1] == GEOMETRIC:
            value = first * math.exp(t * (math.log(abs(last)) - math.log(abs(first))))
        else:
            t = t if row[1] == LINEAR else 0.5 - 0.5 * math.cos(2.0 * math.pi * row[4] * t)
            value = first * (1.0 - t) + last * t
        state.arena[int(row[0])] = clamp(value, min(first, last), max(first, last))


@declare
def plant_points(state: State, x0: Table) -> None:
    """Put the user's points first among the first trials of the run."""
    for k in range(len(x0) if state.nfev + state.uncounted == 0 else 0):
        if k == state.trial_count:
            state.propose(-1)
        copy(state.trials[k], x0[k])


@declare
def adopt_level(state: State, host_level: int) -> None:
    """Rank this population with its host's epsilon level, which lies at this word."""
    if state.level != state.arena[host_level]:
        state.relax(state.arena[host_level])


@declare
def drop_leaders(state: State, ledger: Table, level: Vector) -> None:
    """Forget the best points that equations keep, if they were ranked with another level."""
    if state.level != level[0]:
        level[0] = state.level
        ledger[COUNT, 0] = 0.0

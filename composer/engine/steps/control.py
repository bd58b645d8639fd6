"""The engine's steps for control flow: subsets of members, branches, phases and schedules.

Like an operator, each is compiled only if a program needs it.
"""

import math
from typing import Annotated

import numpy as np

from composer.equations.machine.leaders import COUNT
from operators.core.marks import helper, inlinable
from operators.core.maths import clamp
from operators.core.parameters import Memory
from operators.core.rearranging import note_changed
from operators.core.sorting import argmin
from operators.core.state import Integers, Reals, State, copy
from operators.core.streams import GAMMA, uniform_at
from operators.declaring.declaration import declare

# The program builder supplies these arrays itself; the annotations give only their types.
Vector = Annotated[Reals, Memory(0)]
Table = Annotated[Reals, Memory(0, 0)]
Indices = Annotated[Integers, Memory(0, integer=True)]

LINEAR, GEOMETRIC, WAVE = range(3)
# What `pick_by_success` stores: its last branch plus one, and two counts at that time.
BRANCH, SUCCESSES, EVALUATIONS = range(3)
# What `enter_phase` stores: the phase plus one, and the evaluations until which that must last, or
# -1 once it has finished.
PHASE, UNTIL = range(2)


@helper
def open_subset(state: State, count: int) -> Integers:
    """Open a subset of `count` active members, for the caller to fill. `close_subset` ends it."""
    state.outer_subsets[state.depth, 0] = state.member_count
    state.outer_subsets[state.depth, 1] = state.inherited
    state.inherited = state.trial_count
    state.depth += 1
    state.member_start += state.capacity
    state.member_count = count
    return state.members


@declare
@inlinable
def close_subset(state: State) -> None:
    """Make the enclosing subset of members the active ones again."""
    state.depth -= 1
    state.member_start -= state.capacity
    state.member_count = state.outer_subsets[state.depth, 0]
    state.inherited = min(state.inherited, state.outer_subsets[state.depth, 1])


@declare
def pick_ranked(state: State, count: int, part: float, worst: bool) -> None:
    """Narrow the active members to their best or worst `count`, or a `part` if that is >= 0.

    A part of the worst is rounded so that it and the other part of the best make up all of them.
    """
    outer, values = state.members, state.work_values[: state.member_count]
    if part >= 0.0:
        best = int((1.0 - part if worst else part) * len(outer) + 0.500000001)
        count = max(len(outer) - best if worst else best, 1)
    for k in range(len(outer)):
        values[k] = -state.values[outer[k]] if worst else state.values[outer[k]]
    inner = open_subset(state, min(count, len(outer)))
    if count == 1:
        inner[0] = outer[argmin(values)]
        return
    order = state.order(values)
    for k in range(len(inner)):
        inner[k] = outer[order[k]]


@declare
@inlinable
def pick_next(state: State, done: Indices) -> bool:
    """Make the next of the active members the only active one. Return false after the last."""
    k = np.uint64(done[0])
    if k == 0:
        open_subset(state, 1)
    if done[0] == state.outer_subsets[np.uint64(state.depth - 1), 0]:
        done[0] = 0
        return False
    state.member_start -= state.capacity
    state.member_count = done[0] = done[0] + 1
    member = state.members[k]
    state.member_start += state.capacity
    state.member_count = 1
    state.members[0] = member
    state.inherited = state.trial_count
    state.idle = max(state.idle - 1, 0)  # A pass over the members ends, however many they are.
    return True


@declare
def draw_branches(state: State, chances: Vector, branches: Indices) -> None:
    """Draw each member's branch. Those with a negative chance split what the others leave."""
    left, open_count = 1.0, 0
    for chance in chances:
        left -= max(chance, 0.0)
        open_count += chance < 0.0
    even = max(left, 0.0) / max(open_count, 1)
    counter = state.random
    for i in state.members:
        counter += GAMMA
        draw, branch = uniform_at(counter, 0), 0
        for chance in chances:
            draw -= even if chance < 0.0 else chance
            branch += draw >= 0.0
        branches[i] = branch
    state.random = counter


@declare
def pick_branch(state: State, branches: Indices, branch: int) -> bool:
    """Narrow the active members to those that drew this branch. Return false if none did."""
    outer = state.members
    inner, count = open_subset(state, len(outer)), 0
    for i in outer:  # With no branch, for speed: the draws cannot be predicted.
        inner[np.uint64(count)] = i
        count += branches[i] == branch
    state.member_count = count
    return count > 0


@declare
def pick_by_success(state: State, rates: Vector, last: Indices) -> int:
    """Draw a branch in proportion to its recent successes per evaluation.

    A fifth of the draws are uniform, so that a branch that has failed can come back.
    """
    count = len(rates)
    if last[BRANCH] == 0:
        for k in range(count):
            rates[k] = 0.5
    else:
        rate = (state.successes - last[SUCCESSES]) / max(state.evaluations - last[EVALUATIONS], 1)
        rates[last[BRANCH] - 1] += 0.2 * (rate - rates[last[BRANCH] - 1])
    total = 0.0
    for k in range(count):
        total += rates[k]
    draw, branch = state.uniform(), 0
    for k in range(count - 1):
        draw -= 0.2 / count + 0.8 * (rates[k] / total if total > 0.0 else 1.0 / count)
        branch += draw >= 0.0
    last[BRANCH] = branch + 1
    last[SUCCESSES], last[EVALUATIONS] = state.successes, state.evaluations
    return branch


@helper
def progress_between(state: State, begin: float, end: float) -> float:
    """How far the run is, from 0 to 1, between two shares of its budget."""
    return clamp((state.spent - begin) / (end - begin), 0.0, 1.0)


@declare
def enter_phase(state: State, edges: Vector, least: Indices, current: Indices) -> int:
    """Return twice the index of the run's phase, plus one if that phase has just begun.

    `edges` are the shares of the budget at which phases change, and `least` the fewest evaluations
    that each must last.
    """
    phase = max(current[PHASE] - 1, 0)
    held = state.evaluations < (current[UNTIL] if current[PHASE] else least[0])
    has_finished = current[UNTIL] < 0
    while not held and phase + 2 < len(edges) and (has_finished or state.spent >= edges[phase + 1]):
        phase += 1
        has_finished = False
        held = least[phase] > 0
    state.progress = progress_between(state, edges[phase], edges[phase + 1])
    arrived = current[PHASE] != phase + 1
    if arrived:
        current[PHASE], current[UNTIL] = phase + 1, state.evaluations + least[phase]
    return 2 * phase + arrived


@declare
def resize(state: State, size: int) -> None:
    """Set the number of members that is wanted, and drop the worst of any more than that."""
    state.wanted = size
    state.growth = state.spread = 1.0
    state.restarts = 0
    if size < state.size:
        state.keep(state.order(state.values)[:size])


@declare
def finish_phase(state: State, current: Indices) -> None:
    """End the current phase early."""
    current[UNTIL] = -1


@declare
def leave_phase(state: State, begin: float, end: float) -> None:
    """Restore the progress of the steps around a `phases`."""
    state.progress = progress_between(state, begin, end)


@declare
def follow_schedules(state: State, schedules: Table) -> None:
    """Write the current value of each schedule. `Schedules.add` makes the rows."""
    for k in range(len(schedules)):
        row = schedules[k]
        word, curve, first, last, cycles = row[0], row[1], row[2], row[3], row[4]
        t = progress_between(state, row[5], row[6])
        if curve == GEOMETRIC:
            value = first * math.exp(t * row[7])
        else:
            t = t if curve == LINEAR else 0.5 - 0.5 * math.cos(2.0 * math.pi * cycles * t)
            value = first * (1.0 - t) + last * t
        state.arena[int(word)] = clamp(value, min(first, last), max(first, last))


@declare
def insert_x0(state: State, x0: Table) -> None:
    """Put the user's points at the front of the run's first batch of trials."""
    if state.nfev + state.uncounted:
        return
    for k in range(len(x0)):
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
        note_changed(state, 0, state.size)

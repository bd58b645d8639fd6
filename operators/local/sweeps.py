"""A global search along each variable's own line through the best member.

Each line is searched by Brent-STEP (Baudis and Posik 2015): by turns at the foot of the lowest
parabola, and in the gap where a new low would need the least curvature. The lines' best points are
put together, which solves a separable problem.
"""

import math
from enum import IntEnum
from typing import Annotated

from operators.common.selection import take_better
from operators.core.marks import helper
from operators.core.parameters import Count, Memory, Range
from operators.core.state import Integers, Reals, State, copy, extreme_active, rounded
from operators.declaring.declaration import operator

MOST_ROUNDS, BATCH = 250, 64
# Differences of values stay finite.
_HIGHEST = 1e300


class Stage(IntEnum):
    IDLE = 0
    TESTING = 1
    SWEEPING = 2
    ENDED = 3


class Tally:
    stage: Stage
    rounds: int
    gained_at: int
    """The last round in which any line fell."""
    cursor: int
    """The line at which the next batch begins."""
    lines: int
    """How many the waiting trials lie on. One more may put the lines' best points together."""
    value: float
    """At the origin."""
    promised: float
    """What that last trial would gain if the problem were separable."""
    is_coupled: bool
    lowest: float
    """The best member's value, when the sweep last saw it."""


Sweep = Annotated[Tally, Memory(shared=True)]
# The points that are known on each line, in order.
Lines = Annotated[Reals, Memory("dim", MOST_ROUNDS + 1, shared=True)]
Counts = Annotated[Integers, Memory("dim", shared=True, integer=True)]
Probed = Annotated[Integers, Memory(BATCH, shared=True, integer=True)]


@operator(proposes=BATCH + 1, least=1)
def probe_sweep(
    state: State,
    sweep: Sweep,
    sweep_places: Lines,
    sweep_values: Lines,
    sweep_counts: Counts,
    sweep_lines: Probed,
    origin: Annotated[Reals, Memory("dim")],
    rounds: Annotated[int, Range(1, MOST_ROUNDS)] = 200,
    coupled_rounds: Count = 20,
    patience: Count = 100,
) -> bool:
    """Propose a point on each variable's line through the best member, and the lines' best in one.

    Use it as the condition of an `if` that evaluates and runs `follow_sweep`. A sweep ends after
    `rounds`, after `coupled_rounds` if the variables' effects do not add up, or after `patience`
    rounds with no gain. It then begins again from any better member.
    """
    best, first = extreme_active(state, 1.0), state.trial_count
    if sweep.stage == Stage.IDLE or (
        sweep.stage == Stage.ENDED and state.values[best] < sweep.lowest
    ):
        sweep.stage, sweep.value = Stage.TESTING, min(state.values[best], _HIGHEST)
        sweep.rounds = sweep.gained_at = sweep.cursor = 0
        for j in range(state.dim):
            origin[j] = sweep_places[j, 0] = rounded(state, j, state.x[best, j])
            sweep_values[j, 0], sweep_counts[j] = sweep.value, 1
        probe_halves(state, best, origin)
        return True
    is_spent = sweep.rounds >= (min(rounds, coupled_rounds) if sweep.is_coupled else rounds)
    is_spent |= sweep.rounds - sweep.gained_at >= patience or sweep.stage == Stage.ENDED
    sweep.lines = 0
    if sweep.cursor == 0 and 0 < sweep.rounds == sweep.gained_at and sweep.stage != Stage.ENDED:
        trial, sweep.promised = state.propose(best), 0.0
        for j in range(state.dim):
            k = lowest(sweep_values[j, : sweep_counts[j]])
            gain = sweep.value - sweep_values[j, k]
            trial[j] = sweep_places[j, k] if gain > 0.0 else origin[j]
            sweep.promised += gain
    for j in range(sweep.cursor, 0 if is_spent else state.dim):
        place = next_place(state, j, sweep_places[j, : sweep_counts[j]], sweep_values[j])
        if place == place:
            trial = state.propose(best)
            copy(trial, origin)
            trial[j], sweep_lines[sweep.lines] = place, j
            sweep.lines += 1
        if sweep.lines == BATCH:
            break
    if not sweep.lines and (is_spent or sweep.cursor == 0):
        sweep.stage = Stage.ENDED
    elif not sweep.lines:
        sweep.cursor, sweep.rounds = 0, sweep.rounds + 1
    return state.trial_count > first


@helper
def probe_halves(state: State, member: int, origin: Reals) -> None:
    """Move the even variables, then the odd ones, then both, to see if their effects add up."""
    even, odd, both = state.propose(member), state.propose(member), state.propose(member)
    for j in range(len(origin)):
        both[j] = state.low[j] + (state.high[j] - state.low[j]) * state.uniform()
        even[j], odd[j] = (origin[j], both[j]) if j % 2 else (both[j], origin[j])


@helper
def lowest(values: Reals) -> int:
    found = 0
    for k in range(len(values)):
        found = k if values[k] < values[found] else found
    return found


@helper
def next_place(state: State, j: int, places: Reals, values: Reals) -> float:
    """NaN if the line has no new point."""
    low, high = rounded(state, j, state.low[j]), rounded(state, j, state.high[j])
    if places[0] > low or places[-1] < high:
        return low if places[0] - low > high - places[-1] else high
    best, found = values[lowest(values[: len(places)])], math.nan
    if len(places) % 2:
        found = lowest_foot(state, j, places, values, best - 1e-15 * abs(best))
    return found if found == found else easiest_gap(state, j, places, values, best)


@helper
def lowest_foot(state: State, j: int, places: Reals, values: Reals, target: float) -> float:
    """Of the parabolas through three neighbours of which the middle one is lowest."""
    found = math.nan
    for k in range(1, len(places) - 1):
        if values[k - 1] >= values[k] <= values[k + 1]:
            left, right = places[k] - places[k - 1], places[k + 1] - places[k]
            fall, rise = (values[k - 1] - values[k]) / left, (values[k + 1] - values[k]) / right
            shift = 0.5 * (fall * right - rise * left) / (fall + rise)
            foot = values[k] - shift**2 * (fall + rise) / (left + right)
            place = rounded(state, j, places[k] + shift)
            if foot < target and place != places[k] and places[k - 1] < place < places[k + 1]:
                found, target = place, foot
    return found


@helper
def easiest_gap(state: State, j: int, places: Reals, values: Reals, best: float) -> float:
    """A point near its middle, but not at it, so that two sweeps differ."""
    typical = 0.0
    for value in values[: len(places)]:
        typical += math.sqrt(value - best) / len(places)
    split, depth = 0.4 + 0.2 * state.uniform(), 1e-4 * typical**2 + 1e-300
    found, easiest, before = math.nan, math.inf, math.sqrt(values[0] - best + depth)
    for k in range(1, len(places)):
        after, gap = math.sqrt(values[k] - best + depth), places[k] - places[k - 1]
        if before + after < easiest * gap:
            place = rounded(state, j, places[k - 1] + split * gap)
            if places[k - 1] < place < places[k]:
                found, easiest = place, (before + after) / gap
        before = after
    return found


@operator(least=1)
def follow_sweep(
    state: State,
    sweep: Sweep,
    sweep_places: Lines,
    sweep_values: Lines,
    sweep_counts: Counts,
    sweep_lines: Probed,
) -> None:
    """Note the trials of `probe_sweep` on their lines, and move the best member to any better."""
    values, combined = state.trial_values, len(state.trial_values) - sweep.lines
    sweep.lowest = take_better(state)
    if sweep.stage == Stage.TESTING and len(values) == 3:
        sweep.stage, sweep.promised = Stage.SWEEPING, 2.0 * sweep.value - values[0] - values[1]
        sweep.is_coupled = breaks_promise(sweep, values[2])
    elif sweep.stage == Stage.SWEEPING and sweep.lines and 0 <= combined <= 1:
        if combined:
            sweep.is_coupled = breaks_promise(sweep, values[0])
        for t in range(combined, len(values)):
            j, value = sweep_lines[t - combined], min(values[t], _HIGHEST)
            places, known, k = sweep_places[j], sweep_values[j], sweep_counts[j]
            best = known[lowest(known[:k])]
            if value < best - 1e-14 * abs(best):
                sweep.gained_at = sweep.rounds + 1
            while k and places[k - 1] > state.trials[t, j]:
                places[k], known[k], k = places[k - 1], known[k - 1], k - 1
            places[k], known[k] = state.trials[t, j], value
            sweep_counts[j] += 1
        sweep.cursor = (sweep_lines[-1] + 1) % state.dim if sweep.lines == BATCH else 0
        sweep.rounds += sweep.cursor == 0
    else:
        sweep.stage = Stage.ENDED
    state.clear_trials()


@helper
def breaks_promise(sweep: Tally, value: float) -> bool:
    miss = abs(sweep.value - sweep.promised - value)
    return not miss <= 1e-9 * abs(sweep.promised) + 1e-13 * abs(sweep.value)


@operator
def has_swept(state: State, sweep: Sweep) -> bool:
    """Whether the sweep of `probe_sweep` has ended."""
    return sweep.stage == Stage.ENDED

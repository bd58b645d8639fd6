"""A global search along each variable's own line through the best member.

Each line is searched by Brent-STEP (Baudis and Posik 2015): in turn at the minimum of the lowest
parabola, and in the gap where a new best value would need the least curvature. The lines' best
points are combined, which solves a separable problem.

In the helpers, `xs` are the sorted coordinates that are known on variable `j`'s line, and the first
`len(xs)` entries of `values` are the objective's values there.
"""

import math
from enum import IntEnum
from typing import Annotated

from operators.common.selection import move_to_better_trial
from operators.core.marks import helper
from operators.core.parameters import Count, Memory, Range
from operators.core.sorting import argmin
from operators.core.state import Integers, Reals, State, copy, extreme_active, rounded
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

MOST_ROUNDS = 250
# The most lines that one batch of trials searches.
BATCH = 64
# Values are capped at this, so that their differences stay finite.
_HIGHEST = 1e300


class Stage(IntEnum):
    """What the sweep does next. It begins by testing whether the problem is separable."""

    IDLE = 0
    TESTING = 1
    SWEEPING = 2
    ENDED = 3


class Scalars:
    """The numbers that the sweep keeps between calls. The names are checkpoint keys."""

    stage: Stage
    rounds: int
    """The number of finished rounds. A round tries one point on each line."""
    gained_at: int
    """The last round in which any line's best value fell."""
    cursor: int
    """The line at which the next batch begins."""
    lines: int
    """The number of lines with a waiting trial. One more trial may combine their best points."""
    value: float
    """The value at the origin, through which all the lines pass."""
    promised: float
    """The gain that the combined trial would make if the problem were separable."""
    is_coupled: bool
    """Whether the last combined trial showed that the problem is not separable."""
    lowest: float
    """The best member's value, when the sweep last saw it."""


Sweep = Annotated[Scalars, Memory(shared=True)]
# The points that are known on each line, in order.
Lines = Annotated[Reals, Memory("dim", MOST_ROUNDS + 1, shared=True)]
Counts = Annotated[Integers, Memory("dim", shared=True, integer=True)]
Probed = Annotated[Integers, Memory(BATCH, shared=True, integer=True)]


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES | Effect.PROBES)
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
    """Propose a point on each variable's line through the best member, and the best combination.

    Use it as the condition of an `if` that evaluates and runs `follow_sweep`. A sweep ends after
    `rounds`, after `coupled_rounds` if the variables' effects do not add up, or after `patience`
    rounds with no gain. It then begins again from any better member.
    """
    best, first = extreme_active(state, 1.0), state.trial_count
    if sweep.stage == Stage.IDLE or (
        sweep.stage == Stage.ENDED and state.values[best] < sweep.lowest
    ):
        sweep.stage = Stage.TESTING
        sweep.value = min(state.values[best], _HIGHEST)
        sweep.rounds = sweep.gained_at = sweep.cursor = 0
        for j in range(state.dim):
            origin[j] = sweep_places[j, 0] = rounded(state, j, state.x[best, j])
            sweep_values[j, 0], sweep_counts[j] = sweep.value, 1
        probe_halves(state, best, origin)
        return True
    is_over = sweep.rounds >= (min(rounds, coupled_rounds) if sweep.is_coupled else rounds)
    is_over |= sweep.rounds - sweep.gained_at >= patience or sweep.stage == Stage.ENDED
    sweep.lines = 0
    if sweep.cursor == 0 and 0 < sweep.rounds == sweep.gained_at and sweep.stage != Stage.ENDED:
        # The last round gained, so combine the lines' best points.
        trial = state.propose(best)
        sweep.promised = 0.0
        for j in range(state.dim):
            k = argmin(sweep_values[j, : sweep_counts[j]])
            gain = sweep.value - sweep_values[j, k]
            trial[j] = sweep_places[j, k] if gain > 0.0 else origin[j]
            sweep.promised += gain
    for j in range(sweep.cursor, state.dim):
        if is_over or sweep.lines == BATCH:
            break
        x = next_coordinate(state, j, sweep_places[j, : sweep_counts[j]], sweep_values[j])
        if x == x:
            trial = state.propose(best)
            copy(trial, origin)
            trial[j] = x
            sweep_lines[sweep.lines] = j
            sweep.lines += 1
    if not sweep.lines and (is_over or sweep.cursor == 0):
        sweep.stage = Stage.ENDED
    elif not sweep.lines:
        sweep.cursor = 0
        sweep.rounds += 1
    return state.trial_count > first


@helper
def probe_halves(state: State, member: int, origin: Reals) -> None:
    """Move the even variables, then the odd ones, then both, to see if their effects add up."""
    even, odd, both = state.propose(member), state.propose(member), state.propose(member)
    for j in range(len(origin)):
        both[j] = state.low[j] + (state.high[j] - state.low[j]) * state.uniform()
        even[j], odd[j] = (origin[j], both[j]) if j % 2 else (both[j], origin[j])


@helper
def next_coordinate(state: State, j: int, xs: Reals, values: Reals) -> float:
    """Return the coordinate to try next on a line, its ends first; NaN if there is no new one."""
    low, high = rounded(state, j, state.low[j]), rounded(state, j, state.high[j])
    if xs[0] > low or xs[-1] < high:
        return low if xs[0] - low > high - xs[-1] else high
    best, found = values[argmin(values[: len(xs)])], math.nan
    if len(xs) % 2:
        found = brent_step(state, j, xs, values, best - 1e-15 * abs(best))
    return found if found == found else least_curvature_step(state, j, xs, values, best)


@helper
def brent_step(state: State, j: int, xs: Reals, values: Reals, target: float) -> float:
    """Return the coordinate of the lowest minimum of any parabola; NaN if none is below `target`.

    Each parabola passes through three neighbours of which the middle one is lowest.
    """
    found = math.nan
    for k in range(1, len(xs) - 1):
        if values[k - 1] >= values[k] <= values[k + 1]:
            left, right = xs[k] - xs[k - 1], xs[k + 1] - xs[k]
            fall, rise = (values[k - 1] - values[k]) / left, (values[k + 1] - values[k]) / right
            shift = 0.5 * (fall * right - rise * left) / (fall + rise)
            minimum = values[k] - shift**2 * (fall + rise) / (left + right)
            x = rounded(state, j, xs[k] + shift)
            if minimum < target and x != xs[k] and xs[k - 1] < x < xs[k + 1]:
                found, target = x, minimum
    return found


@helper
def least_curvature_step(state: State, j: int, xs: Reals, values: Reals, best: float) -> float:
    """Return a coordinate in the gap where a new best value would need the least curvature, or NaN.

    It is near the gap's middle, but not at it, so that two sweeps differ.
    """
    typical = 0.0
    for value in values[: len(xs)]:
        typical += math.sqrt(value - best) / len(xs)
    split = 0.4 + 0.2 * state.uniform()
    depth = 1e-4 * typical**2 + 1e-300
    found, easiest = math.nan, math.inf
    before = math.sqrt(values[0] - best + depth)
    for k in range(1, len(xs)):
        after, gap = math.sqrt(values[k] - best + depth), xs[k] - xs[k - 1]
        if before + after < easiest * gap:
            x = rounded(state, j, xs[k - 1] + split * gap)
            if xs[k - 1] < x < xs[k]:
                found, easiest = x, (before + after) / gap
        before = after
    return found


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES)
@operator(least=1)
def follow_sweep(
    state: State,
    sweep: Sweep,
    sweep_places: Lines,
    sweep_values: Lines,
    sweep_counts: Counts,
    sweep_lines: Probed,
) -> None:
    """Record the trials of `probe_sweep`, and move the best member to a trial that beats it."""
    values, combined = state.trial_values, len(state.trial_values) - sweep.lines
    sweep.lowest = move_to_better_trial(state)
    if sweep.stage == Stage.TESTING and len(values) == 3:
        sweep.stage = Stage.SWEEPING
        sweep.promised = 2.0 * sweep.value - values[0] - values[1]
        sweep.is_coupled = misses_prediction(sweep, values[2])
    elif sweep.stage == Stage.SWEEPING and sweep.lines and 0 <= combined <= 1:
        if combined:
            sweep.is_coupled = misses_prediction(sweep, values[0])
        for t in range(combined, len(values)):
            j, value = sweep_lines[t - combined], min(values[t], _HIGHEST)
            xs, known, k = sweep_places[j], sweep_values[j], sweep_counts[j]
            best = known[argmin(known[:k])]
            if value < best - 1e-14 * abs(best):
                sweep.gained_at = sweep.rounds + 1
            # Insert the new point in order.
            while k and xs[k - 1] > state.trials[t, j]:
                xs[k], known[k] = xs[k - 1], known[k - 1]
                k -= 1
            xs[k], known[k] = state.trials[t, j], value
            sweep_counts[j] += 1
        sweep.cursor = (sweep_lines[-1] + 1) % state.dim if sweep.lines == BATCH else 0
        sweep.rounds += sweep.cursor == 0
    else:
        sweep.stage = Stage.ENDED
    state.clear_trials()


@helper
def misses_prediction(sweep: Scalars, value: float) -> bool:
    """Whether a combined trial's value differs from the one that separability predicts."""
    miss = abs(sweep.value - sweep.promised - value)
    return not miss <= 1e-9 * abs(sweep.promised) + 1e-13 * abs(sweep.value)


@operator
def has_swept(state: State, sweep: Sweep) -> bool:
    """Whether the sweep of `probe_sweep` has ended."""
    return sweep.stage == Stage.ENDED

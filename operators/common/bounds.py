"""Bringing trials back into the box."""

import math
from enum import IntEnum

import numpy as np

from operators.core.intrinsics import multiply_add, rarely, whole_vectors
from operators.core.marks import exact, helper, inlinable
from operators.core.maths import clamp, select
from operators.core.state import Integers, Reals, State
from operators.declaring.declaration import operator


class Rule(IntEnum):
    """How `repair` moves a coordinate that is out of bounds."""

    CLIP = 0
    REDRAW = 1
    MIDPOINT = 2
    REFLECT = 3


@exact
def is_within(value: float, low: float, high: float) -> bool:
    return (value >= low) & (value <= high)


@exact
def _towards(start: float, end: float, share: float) -> float:
    """The point at a share of the way from `start` to `end`."""
    return multiply_add(end - start, share, start)


@helper
def count_nonfinite(state: State, trial: Reals) -> None:
    """Add a trial's NaN and infinite coordinates to the run's totals.

    A fixed variable is left out: it is often divided by its width of 0, and has only one value.
    Boyer and Moore's majority vote finds the call that meets most, with no counter for each call.
    """
    nans = count = 0
    for j in range(state.dim):
        if state.low[j] < state.high[j]:
            nans += trial[j] != trial[j]
            count += not abs(trial[j]) < math.inf
    state.nan_coordinates += nans
    state.infinite_coordinates += count - nans
    state.nonfinite_margin += count if state.nonfinite_row == state.pc else -count
    if state.nonfinite_margin < 0:
        state.nonfinite_row = state.pc
        state.nonfinite_margin = -state.nonfinite_margin


@helper
def repair_trials(state: State, flagged: Integers, rule: Rule) -> None:
    """Bring the flagged trials into the box.

    A trial that is out of bounds only in its padding is skipped, and draws no random number.
    """
    low, high = state.low, state.high
    for t in flagged:
        trial, parent = state.trials[np.uint64(t)], state.parents[np.uint64(t)]
        inside = finite = 0
        for j in range(state.dim):
            inside += is_within(trial[j], low[j], high[j])
            finite += abs(trial[j]) < math.inf
        if inside == state.dim:
            continue
        if rarely(finite < state.dim):
            count_nonfinite(state, trial)
        u = state.uniforms()
        if rule == Rule.REDRAW:
            for j in range(state.dim):
                drawn = clamp(_towards(low[j], high[j], u[t, j]), low[j], high[j])
                trial[j] = select(is_within(trial[j], low[j], high[j]), trial[j], drawn)
            continue
        # The other rules go from the bound some share of the way to another point.
        other, share = low, 0.0
        if rule == Rule.REFLECT:
            other, share = trial, -1.0
        elif rule == Rule.MIDPOINT and parent >= 0:
            other, share = state.x[parent], 0.5
        for j in range(state.dim):
            value, bottom, top = trial[j], low[j], high[j]
            bound, drawn = select(value < bottom, bottom, top), _towards(bottom, top, u[t, j])
            fixed = select(value != value, drawn, _towards(bound, other[j], share))
            trial[j] = select(is_within(value, bottom, top), value, clamp(fixed, bottom, top))


@operator
@inlinable
def repair(state: State, bounds: Rule = Rule.CLIP) -> None:
    """Bring out-of-bounds coordinates into the box, as `evaluate` always does first.

    `clip` moves one to the bound, `redraw` anywhere, `midpoint` halfway from the parent to the
    bound, and `reflect` as far inside as it was outside, at most to the other bound. NaN is
    redrawn.
    """
    low, high, trials = state.low, state.high, state.trials
    flagged, count = state.work_pending, 0
    for t in range(state.evaluated, state.trial_count):
        trial, inside = trials[np.uint64(t)], True
        for j in whole_vectors(np.uint64(state.dim)):
            inside &= is_within(trial[j], low[j], high[j])
        # The list grows without a branch, for speed: an entry stays only if the count moves on.
        flagged[np.uint64(count)] = t
        count += not inside
    if count:
        repair_trials(state, flagged[:count], bounds)

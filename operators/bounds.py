"""Bringing trials back into the box."""

from enum import IntEnum

from operators.compiler.declaration import operator
from operators.core.maths import clamp, select
from operators.core.state import State


class Rule(IntEnum):
    CLIP = 0
    REDRAW = 1
    MIDPOINT = 2
    REFLECT = 3


@operator
def repair(state: State, bounds: Rule = Rule.CLIP) -> None:
    """Bring stray coordinates into the box, as `evaluate` always does first.

    `clip` moves one to the wall, `redraw` anywhere, `midpoint` halfway from the parent to the
    wall, and `reflect` as far inside as it was outside, at most to the other wall. NaN is redrawn.
    """
    low, high, trials, parents = state.low, state.high, state.trials, state.parents
    first, count = state.evaluated, state.trial_count
    for t in range(first, count):
        trial, inside = trials[t], 0
        for j in range(state.dim):
            inside += (trial[j] >= low[j]) & (trial[j] <= high[j])
        if inside == state.dim:
            continue
        # Each rule but `redraw` goes from the wall some share of the way to another point.
        other, share, u = low, 0.0, state.uniforms()
        if bounds == Rule.REFLECT:
            other, share = trial, -1.0
        elif bounds == Rule.MIDPOINT and parents[t] >= 0:
            other, share = state.x[parents[t]], 0.5
        for j in range(state.dim):
            value, bottom, top = trial[j], low[j], high[j]
            wall, drawn = select(value < bottom, bottom, top), bottom + (top - bottom) * u[t, j]
            redrawn = (bounds == Rule.REDRAW) | (value != value)
            mended = clamp(select(redrawn, drawn, wall + share * (other[j] - wall)), bottom, top)
            trial[j] = select((value >= bottom) & (value <= top), value, mended)

"""Success-history adaptation of DE's scale and crossover rate (Tanabe and Fukunaga 2014)."""

from typing import Annotated

from operators.compiler.declaration import operator
from operators.core.maths import clamp, cos_pi, sin_pi
from operators.core.parameters import Column, Memory, PerMember, Range, for_all
from operators.core.state import Integers, Reals, State

_MOST_SLOTS = 100
Control = Annotated[Reals, Column(start=0.5, allowed=Range(0, 1))]
# A row is a mean scale and a mean rate. A scale of 0 marks a slot that has not been filled.
Successes = Annotated[Reals, Memory(_MOST_SLOTS, 2, shared=True, optional=True)]
Slots = Annotated[int, Range(1, _MOST_SLOTS)]


@operator
def draw_controls(
    state: State,
    scale: Control,
    rate: Control,
    successes: Successes,
    slots: Slots = 6,
    first_scale: Annotated[Reals, PerMember(0.01, 1)] = for_all(0.5),
    first_rate: Annotated[Reals, PerMember(0, 1)] = for_all(0.5),
) -> None:
    """Draw each member's columns `scale` (Cauchy) and `rate` (normal) about a remembered success.

    Both have width 0.1. Other steps read them as `{ column = "scale" }`.
    """
    for i in state.members:
        slot, drawn = successes[state.below(slots)], 0.0
        mean_scale, mean_rate = (slot[0], slot[1]) if slot[0] else (first_scale[i], first_rate[i])
        while not drawn > 0.0:
            angle = state.uniform() - 0.5
            drawn = mean_scale + 0.1 * sin_pi(angle) / cos_pi(angle)
        scale[i] = min(drawn, 1.0)
        rate[i] = clamp(mean_rate + 0.1 * state.normal(), 0.0, 1.0)


@operator
def learn_controls(
    state: State,
    scale: Control,
    rate: Control,
    successes: Successes,
    cursor: Annotated[Integers, Memory(1, integer=True)],
    slots: Slots = 6,
) -> None:
    """Remember the Lehmer means of the scales and rates that improved, weighted by their gains.

    Put it before the selection.
    """
    trial_values, values, parents = state.trial_values, state.values, state.parents
    scales = scale_squares = rates = rate_squares = 0.0
    for t in range(len(trial_values)):
        i = parents[t]
        if i >= 0 and trial_values[t] < values[i]:
            gain = clamp(values[i] - trial_values[t], 1e-290, 1e290)
            scales, scale_squares = scales + gain * scale[i], scale_squares + gain * scale[i] ** 2
            rates, rate_squares = rates + gain * rate[i], rate_squares + gain * rate[i] ** 2
    if scales > 0.0:
        slot, cursor[0] = successes[cursor[0]], (cursor[0] + 1) % slots
        slot[0], slot[1] = scale_squares / scales, rate_squares / rates if rates > 0.0 else 0.0

"""Weighing a point's value against its violation. By default, feasibility comes first."""

import math
from typing import Annotated

from operators.core.parameters import Memory, NonNegative, Probability, Range
from operators.core.ranking import MAX_VIOLATION
from operators.core.state import State
from operators.declaring.declaration import operator


class Relaxation:
    """The first epsilon level, and whether it has been measured."""

    known: bool
    first_level: float


@operator
def relax_constraints(
    state: State,
    relaxation: Annotated[Relaxation, Memory()],
    top: Probability = 0.2,
    until: Annotated[float, Range(1e-9, 1)] = 0.5,
    power: NonNegative = 5.0,
) -> None:
    """The epsilon-level rule: rank by value alone the points whose violation is within a level.

    level = first * (1 - progress / until) ^ power, where the first is the violation that the share
    `top` of the members are within (Takahama and Sakai 2006). The run's answer is still the best
    feasible point. It does nothing without constraints.
    """
    if not relaxation.known:
        relaxation.known = True
        ranking = state.order(state.violations)
        for member in ranking[: max(int(top * len(state.values) + 0.5), 1)]:
            if state.violations[member] < MAX_VIOLATION:
                relaxation.first_level = state.violations[member]
    left = 1.0 - state.progress / until
    level = relaxation.first_level * math.pow(left, power) if left > 0.0 else 0.0
    if level > 0.0 or state.level > 0.0:
        state.relax(level)

"""When to start afresh, and with how many members."""

import math
from typing import Annotated

from operators.core.maths import exp, log
from operators.core.parameters import Memory, NonNegative, PopulationSize, Range
from operators.core.state import Reals, State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect


@operator
def has_stalled(
    state: State,
    record: Annotated[Reals, Memory(4)],
    patience: Annotated[int, Range(1)] = 100,
) -> bool:
    """Whether, in `patience` calls, neither the best value nor the mean has been a new low.

    A restart clears its record.
    """
    best, mean = state.values[state.best()], 0.0
    for i in range(state.size):
        mean += min(state.values[i], 1e308) / state.size
    if record[0] == 0.0 or best < record[1] or mean < record[2]:
        record[1] = min(best, record[1]) if record[0] else best
        record[2] = min(mean, record[2]) if record[0] else mean
        record[0], record[3] = 1.0, 0.0
    else:
        record[3] += 1.0
    return record[3] >= patience


@operator
def has_converged(
    state: State,
    streak: Annotated[Reals, Memory(1)],
    tolerance: NonNegative = 1e-13,
    margin: NonNegative = 0.0,
    patience: Annotated[int, Range(1)] = 5,
) -> bool:
    """Whether the members have agreed for `patience` calls in a row.

    They agree if their points are within `tolerance` of each range, or their values within
    `tolerance` of their size, or within `margin` of the gap to the best value ever found.
    """
    best, worst, x = state.best(), state.worst(), state.x
    lowest, spread = state.values[best], state.values[worst] - state.values[best]
    agree = spread <= max(tolerance * abs(lowest), margin * (lowest - state.best_value))
    if not agree or math.isinf(spread):
        apart = 0
        for i in range(state.size):
            for j in range(state.dim):
                apart += abs(x[i, j] - x[best, j]) > tolerance * (state.high[j] - state.low[j])
            if apart:
                break
        agree = apart == 0
    streak[0] = (streak[0] + 1.0) * agree
    return streak[0] >= patience


@having(Effect.PLANS_RESTARTS)
@operator
def plan_restart(
    state: State,
    ledger: Annotated[Reals, Memory(5, shared=True, lasting=True)],
    factor: Annotated[float, Range(1, 100)] = 2.0,
    largest: Annotated[int, PopulationSize()] = 1024,
    small_share: NonNegative = 1.0,
) -> None:
    """Give the next restart a growing population, or a small one with small steps: BIPOP.

    The small ones get `small_share` times the evaluations of the growing ones; 0 gives IPOP. Put it
    among the steps of a `restart`.
    """
    large, small, counted, was_small, growth = ledger[0], ledger[1], ledger[2], ledger[3], ledger[4]
    if state.restarts == 0:
        large, small, growth = 0.0, 0.0, 1.0
    else:
        spent = state.evaluations - counted
        large, small = large + spent * (1.0 - was_small), small + spent * was_small
    is_small = small < small_share * large
    if is_small:
        state.growth = exp(state.uniform() ** 2 * log(max(0.5 * growth, 1.0)))
        state.spread = exp(-2.0 * math.log(10.0) * state.uniform())
    else:
        growth = max(min(growth * factor, largest * state.growth / state.wanted), 1.0)
        state.growth, state.spread = growth, 1.0
    ledger[0], ledger[1], ledger[2] = large, small, state.evaluations
    ledger[3], ledger[4] = is_small, growth

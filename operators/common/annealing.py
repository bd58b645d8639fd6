"""Simulated annealing's acceptance, with a temperature that sets itself."""

import math
from typing import Annotated

from operators.core.parameters import Memory, Range
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import State
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

# The corrections shrink with their number. Quick ones would heat the search out of any deep basin.
_GAIN = 3.0


class Cooling:
    """The temperature, and the number of worse trials that have corrected it."""

    temperature: float
    corrections: float


@having(Effect.SUBTRACTS_VALUES | Effect.KEEPS_WORSE)
@operator
def keep_by_annealing(
    state: State,
    cooling: Annotated[Cooling, Memory(shared=True)],
    acceptance: Annotated[float, Range(0, 0.99)] = 0.01,
) -> None:
    """Metropolis's rule, at the temperature T that lets a share `acceptance` of worse trials pass.

    A worse trial replaces its parent with probability p = exp(-increase / T), and then
    T *= exp(g * (acceptance - p)), where g = min(3 / sqrt(worse trials), 0.5). So the objective's
    units do not matter. No worse trial passes if it is infeasible.
    """
    for t in range(len(state.trial_values)):
        i, value = state.partner(t), state.trial_values[t]
        increase = value - state.values[i]
        if value <= state.values[i]:
            state.replace(i, t)
        elif value <= MAX_FEASIBLE_VALUE and increase <= MAX_FEASIBLE_VALUE and acceptance > 0.0:
            if cooling.corrections == 0.0:
                cooling.temperature = max(increase / -math.log(acceptance), 1e-300)
            cooling.corrections += 1.0
            ratio = increase / cooling.temperature
            chance = math.exp(-ratio) if ratio < 20.0 else 0.0
            gain = min(_GAIN / math.sqrt(cooling.corrections), 0.5)
            cooling.temperature *= math.exp(gain * (acceptance - chance))
            if chance > 0.0 and state.uniform() < chance:
                state.replace(i, t)
    state.clear_trials()

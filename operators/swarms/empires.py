"""Imperialist competition. An empire's best member is its imperialist; the rest are colonies."""

from typing import Annotated

from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Column, PerMember, Range, Scratch, for_all
from operators.core.state import Integers, Reals, State
from operators.core.streams import stretched
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

_HUGE = 1e290
Empire = Annotated[Reals, Column(allowed=None)]
Rulers = Annotated[Integers, Scratch("population", integer=True)]
Costs = Annotated[Reals, Scratch("population")]
Share = Annotated[float, Range(0, 1)]
Reach = Annotated[Reals, PerMember(0)]


@helper
def find_rulers(state: State, empire: Reals, rulers: Integers) -> None:
    """Fill `rulers` with each empire's best member, or -1 if it has none."""
    for e in range(len(rulers)):
        rulers[e] = -1
    for i in range(state.size):
        e = int(empire[i])
        if rulers[e] < 0 or state.values[i] < state.values[rulers[e]]:
            rulers[e] = i


@helper
def draw_by_power(state: State, rulers: Integers, costs: Reals) -> int:
    """Draw an empire in proportion to how far its cost is below the highest; evenly if none is."""
    highest = -_HUGE
    for e in range(len(rulers)):
        if rulers[e] >= 0:
            highest = max(highest, costs[e])
    total, count, drawn = 0.0, 0, 0
    for e in range(len(rulers)):
        if rulers[e] >= 0:
            total, count = total + (highest - costs[e]), count + 1
            chance = (highest - costs[e]) / total if total > 0.0 else 1.0 / count
            drawn = e if state.uniform() < chance else drawn
    return drawn


@having(Effect.SUBTRACTS_VALUES)
@operator
def found_empires(
    state: State, empire: Empire, rulers: Rulers, costs: Costs, count: Annotated[int, Range(1)] = 8
) -> None:
    """Make the best `count` members imperialists, and deal the rest to them by their power."""
    ranking = state.order(state.values)
    for e in range(len(rulers)):
        rulers[e] = ranking[e] if e < min(count, state.size) else -1
    for rank in range(state.size):
        i = ranking[rank]
        costs[rank] = clamp(state.values[i], -_HUGE, _HUGE)
        empire[i] = rank if rank < count else draw_by_power(state, rulers, costs)


@operator(least=2)
def assimilate_colonies(
    state: State, empire: Empire, rulers: Rulers, reach: Reach = for_all(2.0)
) -> None:
    """Propose x + reach U (imperialist - x) for each colony, with a fresh U for each coordinate."""
    find_rulers(state, empire, rulers)
    x, table = state.x, state.uniforms()
    for i in state.members:
        ruler = rulers[int(empire[i])]
        if ruler != i:
            trial, u = state.propose(i), stretched(table, reach[i])
            for j in range(state.dim):
                trial[j] = x[i, j] + u[i, j] * (x[ruler, j] - x[i, j])


@having(Effect.SUBTRACTS_VALUES)
@operator
def annex_colony(
    state: State, empire: Empire, rulers: Rulers, costs: Costs, colonies: Costs, weight: Share = 0.1
) -> None:
    """Give the weakest empire's worst member to an empire drawn by power.

    An empire's cost is its imperialist's value plus `weight` times its colonies' mean. One with no
    colonies loses its imperialist, and falls.
    """
    find_rulers(state, empire, rulers)
    values = state.values
    for e in range(len(rulers)):
        costs[e] = colonies[e] = 0.0
    for i in range(state.size):
        e = int(empire[i])
        if rulers[e] != i:
            colonies[e] += 1.0
            costs[e] += (clamp(values[i], -_HUGE, _HUGE) - costs[e]) / colonies[e]
    for e in range(len(rulers)):
        if rulers[e] >= 0:
            own = clamp(values[rulers[e]], -_HUGE, _HUGE)
            costs[e] = 0.5 * (own + weight * (costs[e] if colonies[e] else own))
    weakest, lost = int(empire[0]), -1
    for e in range(len(rulers)):
        weakest = e if rulers[e] >= 0 and costs[e] > costs[weakest] else weakest
    for i in range(state.size):
        lost = i if empire[i] == weakest and (lost < 0 or values[i] > values[lost]) else lost
    empire[lost] = draw_by_power(state, rulers, costs)

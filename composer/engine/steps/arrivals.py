"""Admitting the migrants that reach an asynchronous search from outside, between iterations.

Python puts each in a row of a migrant buffer, and sets its entry of `homes` to the `home` of the
population that is to take it, or to `ANY`. An entry of 0 marks a free row.
"""

from composer.engine.steps.control import Indices, Table
from composer.engine.steps.migration import admit
from composer.engine.steps.objectives.migration import admit_undominated
from operators.core.marks import helper
from operators.core.outcomes import VALUE
from operators.core.state import State, copy
from operators.declaring.declaration import declare

ANY = -1
ROWS = 64


@helper
def takes(state: State, homes: Indices, k: int) -> bool:
    """Return whether the current population takes the migrant in row `k`, which is then freed."""
    if state.size == 0 or (homes[k] != state.home and homes[k] != ANY):
        return False
    homes[k] = 0
    return True


@declare
def admit_arrivals(state: State, homes: Indices, migrants: Table) -> None:
    """Admit this population's migrants, and update the search's best point."""
    for k in range(len(homes)):
        if takes(state, homes, k):
            admit(state, migrants[k])
            if migrants[k, state.dim + VALUE] < state.best_value:
                state.best_value = migrants[k, state.dim + VALUE]
                copy(state.best_x, migrants[k])


@declare
def admit_undominated_arrivals(state: State, homes: Indices, migrants: Table) -> bool:
    """Admit this population's migrants by their objectives, and return whether there were any."""
    has_any = False
    for k in range(len(homes)):
        if takes(state, homes, k):
            admit_undominated(state, migrants[k])
            has_any = True
    return has_any

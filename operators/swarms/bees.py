"""The bee colony's rule for giving up on a point."""

from typing import Annotated

from operators.core.parameters import Column, Count
from operators.core.state import Reals, State, copy
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

Failures = Annotated[Reals, Column()]


@operator
def count_failures(state: State, failures: Failures) -> None:
    """Count, for each member, the trials since one was better than it. Put it before selection."""
    trial_values, values, parents = state.trial_values, state.values, state.parents
    for t in range(len(trial_values)):
        i = parents[t]
        if i >= 0:
            # A product, since a branch here is often mispredicted.
            failures[i] = (failures[i] + 1.0) * (trial_values[t] >= values[i])


@having(Effect.PROPOSES_COPIES)
@operator(proposes=1)
def abandon_member(state: State, failures: Failures, limit: Count = 100) -> bool:
    """Propose a copy of the member with the most failures, if it has more than `limit`.

    As a condition, it is true if there is such a member. That member's count starts again, and so
    do all its columns if the trial is kept.
    """
    abandoned, most = -1, float(limit)
    for i in state.members:
        if failures[i] > most:
            abandoned, most = i, failures[i]
    if abandoned >= 0:
        copy(state.propose(abandoned), state.x[abandoned])
        state.disown(state.trial_count - 1)
        failures[abandoned] = 0.0
    return abandoned >= 0

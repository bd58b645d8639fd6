"""The test of `tol`, which stops a run whose best value has ceased to improve."""

from composer.engine.steps.control import Indices
from composer.engine.steps.executor import Signal
from operators.core.intrinsics import call
from operators.core.marks import exact
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import State
from operators.declaring.declaration import declare

# A run waits for a gain for so many evaluations, and so many more for each variable.
PATIENCE, PATIENCE_PER_VARIABLE = 600, 300
_CONVERGED = int(Signal.CONVERGED)


@declare
def record_and_test(state: State, recording: Indices) -> None:
    """Record trials by the step at this entry and slot, and test `tol` at the end of a batch."""
    call(state, recording[0], recording[1])
    is_batch_over = state.last == state.trial_count or state.nfev >= state.stop
    is_ranked = state.target < state.best_value or state.target != state.target
    if is_batch_over and is_ranked and has_settled(state) and state.halt == 0:
        state.halt = _CONVERGED


@exact
def has_settled(state: State) -> bool:
    """Note any gain above the tolerance, and return whether there has been none for long enough.

    A gain is relative to the best value. Near 0 it is relative to 1, or to the first best value if
    that was smaller, so that a function in tiny units is not taken for a converged one.
    """
    best = state.best_value
    if best > MAX_FEASIBLE_VALUE or state.search_halt:
        return False
    is_first = state.gain_due == 0
    if is_first:
        state.gain_floor = min(abs(best), 1.0)
    if is_first or state.gain_from - best > state.tol * max(abs(best), state.gain_floor):
        least = PATIENCE + PATIENCE_PER_VARIABLE * state.variable_count
        state.gain_from, state.gain_due = best, state.nfev + max(least, state.nfev // 2)
    return state.nfev >= state.gain_due

"""The engine's steps around a local search. `best` is the search's best point, as a migrant."""

from composer.engine.steps.control import Vector
from composer.engine.steps.executor import NO_LIMIT, STUCK, draw_column_keys
from composer.engine.steps.migration import admit, pack, reset, return_to, switch, unpack, value_of
from operators.core.maths import clamp
from operators.core.outcomes import pack_trial
from operators.core.state import State, copy
from operators.declaring.declaration import declare, switching


@switching
def open_search(
    state: State, home: int, best: Vector, widths: Vector, evaluations: int, radius: float
) -> None:
    """Switch to a new subpopulation whose box lies within `radius` of the active member."""
    pack(state, state.members[0], best)
    for j in range(state.dim):
        widths[j] = radius * (state.high[j] - state.low[j])
    stop = min(state.stop, state.nfev + evaluations)
    state.left_at = state.nfev
    switch(state, home)
    reset(state)
    for j in range(state.dim):
        state.low[j] = max(best[j] - widths[j], state.outer_low[j])
        state.high[j] = min(best[j] + widths[j], state.outer_high[j])
        widths[j] = state.high[j] - state.low[j]
    state.spent = state.progress = 0.0
    state.max_iterations = NO_LIMIT
    state.max_evaluations = evaluations
    state.stop = stop


@declare
def admit_start(state: State, best: Vector) -> None:
    """Admit the refined member, or a point that has beaten it, with no new evaluation."""
    admit(state, best)


@declare
def track_search(state: State, best: Vector, widths: Vector, low: Vector, high: Vector) -> bool:
    """Update a search's best point and centre its box there. Return whether it has budget left."""
    found, lowest = -1, value_of(state, best)
    for t in range(state.evaluated):
        if state.trial_values[t] < lowest:
            found, lowest = t, state.trial_values[t]
    if found >= 0:
        copy(best, state.trials[found])
        pack_trial(state, found, best[state.dim :])
        for j in range(state.dim):
            bottom, top = state.outer_low[j], state.outer_high[j]
            low[j] = clamp(min(best[j] - 0.5 * widths[j], top - widths[j]), bottom, best[j])
            high[j] = clamp(low[j] + widths[j], best[j], top)
    return state.nfev < state.stop


@declare
def continue_search(state: State, iterations: int) -> bool:
    """Count a search's iterations, and return whether it should make another."""
    state.iteration += iterations
    state.clear_trials()
    draw_column_keys(state)
    state.spent = state.progress = min(state.evaluations / state.max_evaluations, 1.0)
    return state.nfev < state.stop and state.idle + state.uncounted_streak < STUCK


@switching
def close_search(state: State, host: int, best: Vector) -> None:
    """Switch back to the host, and replace the active member if the search has beaten it."""
    return_to(state, host)
    member = state.members[0]
    if value_of(state, best) < state.values[member]:
        unpack(state, member, best)
        state.successes += 1

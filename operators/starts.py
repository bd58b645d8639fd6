"""Points drawn afresh from the box."""

from typing import Annotated

from operators.compiler.declaration import operator
from operators.core.parameters import Count, Scratch
from operators.core.state import Integers, State, copy


@operator(proposes=lambda sizes: sizes["count"] or sizes["population"])
def sample_uniform(state: State, count: Count = 0) -> None:
    """Propose `count` points drawn uniformly from the box; 0 means a whole population."""
    count = count or state.wanted
    low, high, u = state.low, state.high, state.uniforms()
    for k in range(count):
        trial = state.propose(-1)
        for j in range(state.dim):
            trial[j] = low[j] + (high[j] - low[j]) * u[k, j]


@operator(proposes=lambda sizes: sizes["count"] or sizes["population"])
def sample_latin(
    state: State, strata: Annotated[Integers, Scratch("trials", integer=True)], count: Count = 0
) -> None:
    """Propose a Latin hypercube of `count` points: one in each slice of each variable's range."""
    count, first = count or state.wanted, state.trial_count
    for k in range(count):
        state.propose(-1)
        strata[k] = k
    low, high, trials = state.low, state.high, state.trials
    for j in range(state.dim):
        for k in range(count):
            other = k + state.below(count - k)
            strata[k], strata[other] = strata[other], strata[k]
            share = (strata[k] + state.uniform()) / count
            trials[first + k, j] = low[j] + (high[j] - low[j]) * share


@operator(proposes=1)
def recall_best(state: State) -> None:
    """Propose the best point ever evaluated, so that a fresh population can begin from it."""
    trial, low, high = state.propose(-1), state.low, state.high
    copy(trial, state.best_x)
    if state.nfev == 0:
        for j in range(state.dim):
            trial[j] = low[j] + (high[j] - low[j]) * state.uniform()

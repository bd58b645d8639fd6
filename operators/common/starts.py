"""Points drawn afresh from the box."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.core.marks import helper
from operators.core.maths import exp, log
from operators.core.parameters import Count, PopulationSize, Probability, Range, Scratch
from operators.core.state import Integers, State, copy
from operators.declaring.declaration import operator

MemberCount = Annotated[int, PopulationSize()]
Picks = Annotated[Integers, Scratch("trials", integer=True)]
Radius = Annotated[float, Range(1e-15, 1)]


def count_or_population(sizes: Mapping[str, Any]) -> int:
    """Return how many trials a sampler proposes: its `count`, or if that is 0 a population."""
    return sizes["count"] or sizes["population"]


@helper
def at_share(state: State, j: int, share: float) -> float:
    """Return the coordinate that lies this share of the way along variable `j`'s range."""
    return state.low[j] + (state.high[j] - state.low[j]) * share


@operator(proposes=count_or_population)
def sample_uniform(state: State, count: Count = 0) -> None:
    """Propose `count` points drawn uniformly from the box; 0 means a whole population."""
    low, high, u = state.low, state.high, state.uniforms()
    for k in range(count or state.wanted):
        trial = state.propose(-1)
        for j in range(state.dim):
            trial[j] = low[j] + (high[j] - low[j]) * u[k, j]


@operator
def sample_missing(state: State) -> bool:
    """Propose a uniform point for each member that the population lacks; true if it lacks any."""
    for _ in range(state.size, state.wanted):
        trial = state.propose(-1)
        for j in range(state.dim):
            trial[j] = at_share(state, j, state.uniform())
    return state.size < state.wanted


@operator(proposes=count_or_population)
def sample_latin(state: State, strata: Picks, count: Count = 0) -> None:
    """Propose a Latin hypercube of `count` points: one in each slice of each variable's range."""
    count, first = count or state.wanted, state.trial_count
    for k in range(count):
        state.propose(-1)
        strata[k] = k
    for j in range(state.dim):
        for k in range(count):
            other = k + state.below(count - k)
            strata[k], strata[other] = strata[other], strata[k]
            state.trials[first + k, j] = at_share(state, j, (strata[k] + state.uniform()) / count)


@operator(proposes=1)
def recall_best(state: State) -> None:
    """Propose the best point ever evaluated, so that a fresh population can begin from it."""
    trial = state.propose(-1)
    copy(trial, state.best_x)
    if state.nfev == 0:
        for j in range(state.dim):
            trial[j] = at_share(state, j, state.uniform())


@operator
def fit_population(
    state: State, evaluations: Annotated[float, Range(1)] = 500.0, fewest: MemberCount = 10
) -> None:
    """Start with at most one member for each `evaluations` that are left, and at least `fewest`.

    Put it first in a start.
    """
    affordable = (state.max_evaluations - state.evaluations) / evaluations
    state.wanted = min(state.wanted, max(int(affordable), fewest))


@operator
def fill_batch(state: State, largest: MemberCount = 128) -> None:
    """Want as many more members as make a multiple of the run's `batch`, up to `largest` or so.

    Put it before a step that samples a whole population, with `for = { min_batch = 2 }`.
    """
    batches = (state.wanted + state.batch_size - 1) // state.batch_size
    state.wanted = max(min(batches * state.batch_size, state.most_wanted), state.wanted)


@operator(proposes=count_or_population)
def sample_near_best(
    state: State, count: Count = 0, least: Radius = 0.01, most: Radius = 0.3, few: Probability = 0.5
) -> None:
    """Propose `count` points about the best ever evaluated, for a hop into another basin.

    Their deviation is one share of each range, drawn from `least` to `most` by its logarithm. With
    the chance `few`, only about two variables move, by nearer `most`.
    """
    radius, rate = least * exp(state.uniform() * log(most / least)), 1.0
    if state.uniform() < few:
        radius, rate = most * math.sqrt(state.uniform()), 1.0 / state.dim
    for _ in range(count or state.wanted):
        trial, certain = state.propose(-1), state.below(state.dim)
        for j in range(state.dim):
            step = radius * (state.high[j] - state.low[j]) * state.normal()
            if state.integers[j] and j == certain and abs(step) < 1.0:
                step = 1.0 if step > 0.0 else -1.0
            trial[j] = state.best_x[j] + step * (j == certain or state.uniform() < rate)

"""CMA-ES, after Hansen's tutorial (arXiv:1604.00772), in units of each variable's range.

A triangular factor stands in for the matrix's square root (Krause, Arbones and Igel 2016), so no
eigenvectors are needed. Above `MOST_FULL` variables the matrix is diagonal, and held in one row
(Ros and Hansen 2008). Equation numbers are the tutorial's.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from operators.common.linear_algebra import MOST_FULL
from operators.core.marks import exact, helper
from operators.core.maths import VERGE, bend, clamp, exp, log, unbend
from operators.core.parameters import Memory, Range, Scratch
from operators.core.state import Reals, Row, State, copy, extreme_active
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.gaussian.surrogate import Estimates, Model, Screened


def _matrix_rows(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] if sizes["dim"] <= MOST_FULL else 1


Vector = Annotated[Reals, Memory("dim", shared=True)]
Matrix = Annotated[Reals, Memory(_matrix_rows, "dim", shared=True)]
Samples = Annotated[Reals, Memory("population", "dim", shared=True, lasting=True)]


class Tally:
    sigma: float
    updates: int
    unfactored: float
    """The learning that the factor has not yet taken in."""
    seen: float
    """The best value among the last samples and the members that they were drawn beside."""


Cma = Annotated[Tally, Memory(shared=True)]


class Rates(NamedTuple):
    """The strategy's parameters for one number of trials."""

    good: float
    """The sum of the positive weights."""
    bad: float
    """That of the negative ones, less its sign."""
    against: float
    """How much the negative ones count."""
    mu: float
    sigma: float
    path: float
    one: float
    rank_mu: float


@helper
def is_full(state: State) -> bool:
    return state.dim <= MOST_FULL


@helper
def diagonal_row(state: State, j: int) -> int:
    """The row that holds the diagonal's entry for variable `j`."""
    return j if is_full(state) else 0


@having(Effect.ONLY_STARTS_FROM_MEMBERS)
@operator(proposes=lambda sizes: sizes["population"])
def sample_cma(
    state: State,
    cma: Cma,
    cma_mean: Vector,
    cma_matrix: Matrix,
    cma_factor: Matrix,
    cma_normals: Samples,
    cma_steps: Samples,
    cma_sent: Samples,
    sigma: Annotated[float, Range(1e-15, 1)] = 0.2,
) -> None:
    """Propose a population from N(mean, sigma^2 C), bent into the box.

    At first the mean is the best member in play, C is the identity, and `sigma` a share of each
    range. The mean moves to any newcomer, such as a migrant, that beats the last samples.
    """
    low, high, z = state.low, state.high, state.normals()
    best = extreme_active(state, 1.0)
    if cma.sigma == 0.0 or (cma.updates > 0 and state.values[best] < cma.seen):
        for j in range(state.dim):
            cma_mean[j] = unbend(state.x[best, j], low[j], high[j])
    if cma.sigma == 0.0:
        cma.sigma = sigma * state.spread
        for j in range(state.dim):
            cma_matrix[diagonal_row(state, j), j] = cma_factor[diagonal_row(state, j), j] = 1.0
    cma.seen = state.values[best]
    sigma = cma.sigma
    for k in range(state.wanted):
        trial, normal, step, sent = state.propose(-1), cma_normals[k], cma_steps[k], cma_sent[k]
        for j in range(state.dim):
            normal[j] = z[k, j]
        shape_step(state, cma_factor, normal, step)
        for j in range(state.dim):
            moved = cma_mean[j] + sigma * step[j] * (high[j] - low[j])
            sent[j] = trial[j] = bend(moved, low[j], high[j])


@helper
def shape_step(state: State, factor: Row, normal: Row, step: Row) -> None:
    """y = U'z (39)."""
    if not is_full(state):
        deviations = factor[0]
        for j in range(state.dim):
            step[j] = deviations[j] * normal[j]
        return
    for j in range(state.dim):
        step[j] = 0.0
    for i in range(state.dim):
        row, amount = factor[i], normal[i]
        for j in range(state.dim):
            step[j] += amount * row[j]


@operator
def update_cma(
    state: State,
    cma: Cma,
    cma_mean: Vector,
    cma_matrix: Matrix,
    cma_factor: Matrix,
    cma_normals: Samples,
    cma_steps: Samples,
    cma_sent: Samples,
    path: Annotated[Reals, Memory("dim")],
    sigma_path: Annotated[Reals, Memory("dim")],
    shift: Annotated[Reals, Scratch("dim")],
    weights: Annotated[Reals, Scratch("population")],
    active: bool = True,
) -> None:
    """Move the mean, step size and C toward the better half of the trials.

    If `active`, C also shrinks along the worse half. A trial counts as it was sampled, before it
    was bent, unless another step has changed it.
    """
    count = min(len(state.trial_values), len(weights))
    learn(
        state,
        cma,
        state.trials,
        state.trial_values[:count],
        cma_sent,
        cma_normals,
        cma_steps,
        cma_mean,
        cma_matrix,
        cma_factor,
        path,
        sigma_path,
        shift,
        weights[:count],
        active,
    )


@operator
def update_cma_by_model(
    state: State,
    model: Model,
    model_trials: Screened,
    model_estimates: Estimates,
    cma: Cma,
    cma_mean: Vector,
    cma_matrix: Matrix,
    cma_factor: Matrix,
    cma_normals: Samples,
    cma_steps: Samples,
    cma_sent: Samples,
    path: Annotated[Reals, Memory("dim")],
    sigma_path: Annotated[Reals, Memory("dim")],
    shift: Annotated[Reals, Scratch("dim")],
    weights: Annotated[Reals, Scratch("population")],
    active: bool = True,
) -> None:
    """As `update_cma`, from all the trials that `screen_by_model` saw, in the model's order."""
    count = model.screened
    learn(
        state,
        cma,
        model_trials,
        model_estimates[:count],
        cma_sent,
        cma_normals,
        cma_steps,
        cma_mean,
        cma_matrix,
        cma_factor,
        path,
        sigma_path,
        shift,
        weights[:count],
        active,
    )
    # An estimate may be lower than any value, or higher than that of the trial itself.
    cma.seen = math.inf
    for value in state.pool():
        cma.seen = min(cma.seen, value)


@helper
def learn(
    state: State,
    cma: Tally,
    points: Reals,
    values: Reals,
    sent: Reals,
    normals: Reals,
    steps: Reals,
    mean: Reals,
    matrix: Reals,
    factor: Reals,
    path: Reals,
    sigma_path: Reals,
    shift: Reals,
    weights: Reals,
    active: bool,
) -> None:
    """The arrays come one by one, so that loading can follow which are read and written."""
    if len(weights) < 2 or cma.sigma == 0.0:
        return
    ranking = state.order(values)
    cma.seen = min(cma.seen, values[ranking[0]])
    rates = weigh_ranks(state, weights, active)
    fade(state, rates, matrix, sigma_path, shift)
    for k in range(len(weights)):
        t = ranking[k]
        normal, step = normals[t], steps[t]
        changed, square = compare(state, points[t], sent[t], normal)
        if changed:
            adopt(state, points[t], mean, cma.sigma, factor, normal, step)
        weight = max(weights[k], 0.0) / rates.good
        recombine(state, rates, weight, normal, step, shift, sigma_path)
        if weights[k] < 0.0 and not changed:  # (46)
            weight = rates.against * weights[k] / rates.bad * state.dim / max(square, 1e-30)
        add_outer(state, matrix, rates.rank_mu * weight, step)
    cma.updates += 1
    length = path_length(state, sigma_path)
    extend_path(state, rates, length, cma.updates, shift, path)
    add_outer(state, matrix, rates.one, path)
    move_mean(state, cma.sigma, shift, mean)
    cma.sigma = next_sigma(state, rates, length, cma.sigma, matrix)

    cma.unfactored += rates.one + rates.rank_mu
    if not is_full(state):
        factorise_diagonal(matrix[0], factor[0])
    elif cma.unfactored >= 0.5 / state.dim:
        cma.unfactored = 0.0
        factorise(state, matrix, factor)


@helper
def weigh_ranks(state: State, weights: Reals, active: bool) -> Rates:
    """Fill in the raw weights (49), and give the rates that follow from them (50 to 58)."""
    count, n = len(weights), float(state.dim)
    good = good_squares = bad = bad_squares = 0.0
    for k in range(count):
        weights[k] = w = log((count + 1.0) / (2.0 * (k + 1.0)))
        good, good_squares = good + max(w, 0.0), good_squares + max(w, 0.0) ** 2
        bad, bad_squares = bad - min(w, 0.0), bad_squares + min(w, 0.0) ** 2
    mu = good**2 / good_squares
    faster = 1.0 if is_full(state) else (n + 2.0) / 3.0
    c_sigma = (mu + 2.0) / (n + mu + 5.0)
    c_path = (4.0 + mu / n) / (n + 4.0 + 2.0 * mu / n)
    c_one = faster * 2.0 / ((n + 1.3) ** 2 + mu)
    c_mu = min(1.0 - c_one, faster * 2.0 * (mu - 1.75 + 1.0 / mu) / ((n + 2.0) ** 2 + mu))
    against = min(1.0 + c_one / c_mu, 1.0 + 2.0 * bad**2 / bad_squares / (mu + 2.0))
    against = active * min(against, (1.0 - c_one - c_mu) / (n * c_mu))
    return Rates(good, bad, against, mu, c_sigma, c_path, c_one, c_mu)


@helper
def fade(state: State, rates: Rates, matrix: Row, sigma_path: Row, shift: Row) -> None:
    """The first terms of (43) and (47): what is left of the past."""
    decay, kept = 1.0 - rates.one - rates.rank_mu * (1.0 - rates.against), 1.0 - rates.sigma
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(state.dim):
            row[j] *= decay
    for j in range(state.dim):
        sigma_path[j] *= kept
        shift[j] = 0.0


@helper
def compare(state: State, trial: Row, sent: Row, normal: Row) -> tuple[int, float]:
    """How many coordinates have changed since a trial was sampled, and |z|^2."""
    changed, square = 0, 0.0
    for j in range(state.dim):
        changed += trial[j] != sent[j]
        square += normal[j] ** 2
    return changed, square


@helper
def adopt(
    state: State, trial: Reals, mean: Reals, sigma: float, factor: Reals, normal: Reals, step: Reals
) -> None:
    """The step that would have given a point that another operator made, cut to a likely length."""
    low, high, square = state.low, state.high, 0.0
    for j in range(state.dim):
        width, distance = high[j] - low[j], unbend(trial[j], low[j], high[j]) - mean[j]
        step[j] = normal[j] = clamp(distance / width / sigma, -1e30, 1e30) if width else 0.0
    for i in range(state.dim):
        normal[i] = amount = clamp(normal[i] / factor[diagonal_row(state, i), i], -1e100, 1e100)
        square += amount**2
        for j in range(i + 1, state.dim if is_full(state) else 0):
            normal[j] -= amount * factor[i, j]
    share = min(1.0, (math.sqrt(state.dim) + 2.0) / math.sqrt(square + 1e-300))
    for j in range(state.dim):
        step[j], normal[j] = share * step[j], share * normal[j]


@helper
def recombine(
    state: State, rates: Rates, weight: float, normal: Row, step: Row, shift: Row, sigma_path: Row
) -> None:
    """One trial's part of the mean's shift (41), and of the step size's path (43)."""
    push = math.sqrt(rates.sigma * (2.0 - rates.sigma) * rates.mu)
    for j in range(state.dim):
        shift[j] += weight * step[j]
        sigma_path[j] += push * weight * normal[j]


@exact
def add_outer(state: State, matrix: Row, weight: float, vector: Row) -> None:
    """C += weight v v', a term of (47)."""
    if not is_full(state):
        variances = matrix[0]
        for j in range(state.dim):
            variances[j] += weight * vector[j] * vector[j]
        return
    for i in range(state.dim):
        row, other = matrix[i], vector[i]
        for j in range(state.dim):
            row[j] += weight * vector[j] * other


@helper
def path_length(state: State, sigma_path: Row) -> float:
    """The path's length, over that of a standard normal vector."""
    n, square = float(state.dim), 0.0
    for j in range(state.dim):
        square += sigma_path[j] ** 2
    return math.sqrt(square / n) / (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))


@helper
def extend_path(
    state: State, rates: Rates, length: float, updates: int, shift: Row, path: Row
) -> None:
    """The matrix's path (45). It pauses while the step size grows fast."""
    warmed = math.sqrt(1.0 - exp(2.0 * updates * log(1.0 - rates.sigma)))
    steady = length < (1.4 + 2.0 / (state.dim + 1.0)) * warmed
    push, kept = math.sqrt(rates.path * (2.0 - rates.path) * rates.mu) * steady, 1.0 - rates.path
    for j in range(state.dim):
        path[j] = kept * path[j] + push * shift[j]


@helper
def move_mean(state: State, sigma: float, shift: Row, mean: Row) -> None:
    """(42), no further than the mirrors of `bend`."""
    low, high = state.low, state.high
    for j in range(state.dim):
        width = high[j] - low[j]
        moved, slack = mean[j] + sigma * shift[j] * width, VERGE * width
        mean[j] = clamp(moved, low[j] - slack, high[j] + slack)


@helper
def next_sigma(state: State, rates: Rates, length: float, sigma: float, matrix: Row) -> float:
    """(44), at most so large that the widest variable's deviation is its range."""
    damping = 1.0 + rates.sigma
    damping += 2.0 * max(0.0, math.sqrt((rates.mu - 1.0) / (state.dim + 1.0)) - 1.0)
    grown, widest = sigma * exp(min(rates.sigma / damping * (length - 1.0), 1.0)), 1e-300
    for j in range(state.dim):
        widest = max(widest, matrix[diagonal_row(state, j), j])
    return clamp(grown, 1e-290, 1.0 / math.sqrt(widest))


@helper
def factorise(state: State, matrix: Row, factor: Row) -> None:
    """Cholesky's U, with U'U = C. A direction that rounding has lost gets a small variance."""
    for i in range(state.dim):
        copy(factor[i], matrix[i])
    for k in range(state.dim):
        row, floor = factor[k], max(1e-15 * matrix[k, k], 1e-200)
        pivot = math.sqrt(row[k] if row[k] > floor else floor)
        scale = (row[k] > floor) / pivot
        for j in range(state.dim):
            row[j] *= scale * (j > k)
        for below in range(k + 1, state.dim):
            amount, other = row[below], factor[below]
            for j in range(state.dim):
                other[j] -= amount * row[j]
        row[k] = pivot


@helper
def factorise_diagonal(variances: Row, deviations: Row) -> None:
    for j in range(len(variances)):
        deviations[j] = math.sqrt(variances[j] if variances[j] > 1e-200 else 1e-200)

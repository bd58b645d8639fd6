"""CMA-ES, after Hansen's tutorial (arXiv:1604.00772), in units of each variable's range.

A triangular factor stands in for the matrix's square root (Krause, Arbones and Igel 2016), so no
eigenvectors are needed. Above `MOST_FULL` variables the matrix is diagonal, and held in one row
(Ros and Hansen 2008).
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.compiler.declaration import operator
from operators.core.marks import helper
from operators.core.maths import VERGE, bend, clamp, exp, log, unbend
from operators.core.parameters import Memory, Range, Scratch
from operators.core.state import Reals, State, copy

MOST_FULL = 200


def _matrix_rows(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] if sizes["dim"] <= MOST_FULL else 1


Vector = Annotated[Reals, Memory("dim", shared=True)]
Matrix = Annotated[Reals, Memory(_matrix_rows, "dim", shared=True)]
Samples = Annotated[Reals, Memory("population", "dim", shared=True, lasting=True)]
# The step size, the updates made, and the learning that the factor has not yet taken in.
Tally = Annotated[Reals, Memory(3, shared=True)]
SIGMA, UPDATES, UNFACTORED = range(3)


@operator(proposes=lambda sizes: sizes["population"])
def sample_cma(
    state: State,
    cma: Tally,
    cma_mean: Vector,
    cma_matrix: Matrix,
    cma_factor: Matrix,
    cma_normals: Samples,
    cma_steps: Samples,
    cma_sent: Samples,
    sigma: Annotated[float, Range(1e-15, 1)] = 0.2,
) -> None:
    """Propose a population from N(mean, sigma^2 C), bent into the box.

    At first the mean is the best member, C is the identity, and `sigma` a share of each range.
    """
    low, high, full, z = state.low, state.high, state.dim <= MOST_FULL, state.normals()
    if cma[SIGMA] == 0.0:
        cma[SIGMA] = sigma * state.spread
        best = state.x[state.best()]
        for j in range(state.dim):
            cma_mean[j] = unbend(best[j], low[j], high[j])
            cma_matrix[j * full, j] = cma_factor[j * full, j] = 1.0
    sigma = cma[SIGMA]
    for k in range(state.wanted):
        trial, normal, step, sent = state.propose(-1), cma_normals[k], cma_steps[k], cma_sent[k]
        first, diagonal = cma_factor[0], 1.0 - full
        for j in range(state.dim):
            normal[j] = z[k, j]
            step[j] = diagonal * first[j] * normal[j]
        for i in range(state.dim * full):
            amount = normal[i]
            for j in range(state.dim):
                step[j] += amount * cma_factor[i, j]
        for j in range(state.dim):
            moved = cma_mean[j] + sigma * step[j] * (high[j] - low[j])
            sent[j] = trial[j] = bend(moved, low[j], high[j])


@helper
def adopt(
    state: State, trial: Reals, mean: Reals, sigma: float, factor: Reals, normal: Reals, step: Reals
) -> None:
    """The step that would have given a point that another operator made, cut to a likely length."""
    full, square = state.dim <= MOST_FULL, 0.0
    for j in range(state.dim):
        width = state.high[j] - state.low[j]
        step[j] = normal[j] = (
            clamp(
                (unbend(trial[j], state.low[j], state.high[j]) - mean[j]) / width / sigma,
                -1e30,
                1e30,
            )
            if width
            else 0.0
        )
    for i in range(state.dim):
        normal[i] = amount = clamp(normal[i] / factor[i * full, i], -1e100, 1e100)
        square += amount**2
        for j in range(i + 1, state.dim * full):
            normal[j] -= amount * factor[i, j]
    share = min(1.0, (math.sqrt(state.dim) + 2.0) / math.sqrt(square + 1e-300))
    for j in range(state.dim):
        step[j], normal[j] = share * step[j], share * normal[j]


@helper
def add_outer(state: State, matrix: Reals, weight: float, vector: Reals) -> None:
    for i in range(len(matrix)):
        row, full = matrix[i], state.dim <= MOST_FULL
        amount, own = weight * vector[i] * full, weight * (not full)
        for j in range(len(row)):
            row[j] += (amount + own * vector[j]) * vector[j]


@operator
def update_cma(
    state: State,
    cma: Tally,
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
    count, n, sigma = min(len(state.trial_values), len(weights)), float(state.dim), cma[SIGMA]
    if count < 2 or sigma == 0.0:
        return
    full, ranking = state.dim <= MOST_FULL, state.order(state.trial_values[:count])
    good = good_squares = bad = bad_squares = 0.0
    for k in range(count):
        weights[k] = w = log((count + 1.0) / (2.0 * (k + 1.0)))
        good, good_squares = good + max(w, 0.0), good_squares + max(w, 0.0) ** 2
        bad, bad_squares = bad - min(w, 0.0), bad_squares + min(w, 0.0) ** 2
    mu, faster = good**2 / good_squares, 1.0 if full else (n + 2.0) / 3.0
    c_sigma, c_path = (mu + 2.0) / (n + mu + 5.0), (4.0 + mu / n) / (n + 4.0 + 2.0 * mu / n)
    c_one = faster * 2.0 / ((n + 1.3) ** 2 + mu)
    c_mu = min(1.0 - c_one, faster * 2.0 * (mu - 1.75 + 1.0 / mu) / ((n + 2.0) ** 2 + mu))
    against = min(1.0 + c_one / c_mu, 1.0 + 2.0 * bad**2 / bad_squares / (mu + 2.0))
    against = active * min(against, (1.0 - c_one - c_mu) / (n * c_mu))

    decay, push = 1.0 - c_one - c_mu * (1.0 - against), math.sqrt(c_sigma * (2.0 - c_sigma) * mu)
    for i in range(len(cma_matrix)):
        for j in range(state.dim):
            cma_matrix[i, j] *= decay
    for j in range(state.dim):
        shift[j], sigma_path[j] = 0.0, (1.0 - c_sigma) * sigma_path[j]
    for k in range(count):
        t, changed, square = ranking[k], 0, 0.0
        trial, normal, step, sent = state.trials[t], cma_normals[t], cma_steps[t], cma_sent[t]
        for j in range(state.dim):
            changed, square = changed + (trial[j] != sent[j]), square + normal[j] ** 2
        if changed:
            adopt(state, trial, cma_mean, sigma, cma_factor, normal, step)
        w = max(weights[k], 0.0) / good
        for j in range(state.dim):
            shift[j] += w * step[j]
            sigma_path[j] += push * w * normal[j]
        if weights[k] < 0.0 and not changed:
            w = against * weights[k] / bad * n / max(square, 1e-30)
        add_outer(state, cma_matrix, c_mu * w, step)

    cma[UPDATES], square = cma[UPDATES] + 1.0, 0.0
    for j in range(state.dim):
        square += sigma_path[j] ** 2
    length = math.sqrt(square / n) / (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n))
    warmed = math.sqrt(1.0 - exp(2.0 * cma[UPDATES] * log(1.0 - c_sigma)))
    push = math.sqrt(c_path * (2.0 - c_path) * mu) * (length < (1.4 + 2.0 / (n + 1.0)) * warmed)
    for j in range(state.dim):
        path[j] = (1.0 - c_path) * path[j] + push * shift[j]
    add_outer(state, cma_matrix, c_one, path)
    damping = 1.0 + c_sigma + 2.0 * max(0.0, math.sqrt((mu - 1.0) / (n + 1.0)) - 1.0)
    grown, widest = sigma * exp(min(c_sigma / damping * (length - 1.0), 1.0)), 1e-300
    for j in range(state.dim):
        width, variance = state.high[j] - state.low[j], max(cma_matrix[j * full, j], 1e-300)
        moved, slack = cma_mean[j] + sigma * shift[j] * width, VERGE * width
        cma_mean[j] = clamp(moved, state.low[j] - slack, state.high[j] + slack)
        widest = max(widest, variance)
    cma[SIGMA] = clamp(grown, 1e-290, 1.0 / math.sqrt(widest))

    cma[UNFACTORED] += c_one + c_mu
    if cma[UNFACTORED] >= 0.5 / n or not full:
        cma[UNFACTORED] = 0.0
        factorise(state, cma_matrix, cma_factor)


@helper
def factorise(state: State, matrix: Reals, factor: Reals) -> None:
    """Cholesky's U, with U'U = C. A direction that rounding has lost gets a small variance."""
    for i in range(len(matrix)):
        copy(factor[i], matrix[i])
    for k in range(state.dim):
        i = k * (state.dim <= MOST_FULL)
        row, floor = factor[i], max(1e-15 * matrix[i, k], 1e-200)
        pivot = math.sqrt(row[k] if row[k] > floor else floor)
        if state.dim <= MOST_FULL:
            scale = (row[k] > floor) / pivot
            for j in range(state.dim):
                row[j] *= scale * (j > k)
            for below in range(k + 1, state.dim):
                amount, other = row[below], factor[below]
                for j in range(state.dim):
                    other[j] -= amount * row[j]
        row[k] = pivot

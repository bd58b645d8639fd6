"""CMA-ES, after Hansen's tutorial (arXiv:1604.00772), in units of each variable's range.

The symbols and equation numbers are the tutorial's. The operators' parameters are checkpoint keys,
and so keep their own names:

    symbol   parameter    is
    m        cma_mean     the mean
    C        cma_matrix   the covariance matrix
    U        cma_factor   its Cholesky factor
    z        cma_normals  the samples from N(0, I), a row each
    y        cma_steps    the steps, from N(0, C), a row each
    sent     cma_sent     the trials x as they were sampled
    p_c      path         the evolution path of C
    p_sigma  sigma_path   the evolution path of the step size
    y_w      shift        the weighted mean of the mu best steps
    w        weights      the recombination weights, by rank

These things differ from the tutorial:

- The transpose of a Cholesky factor U, with U'U = C, stands in for BD (Krause, Arbones and Igel
  2016). So no eigenvectors are needed, and z stands in for C^(-1/2) y.
- Above `MOST_FULL` variables C and U are diagonal, and held in one row (Ros and Hansen 2008).
- Samples are mirrored into the bounds, by `mirror`.
- (44) multiplies sigma by at most e, and (47) has no term delta(h_sigma).
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from operators.common.linear_algebra import MAX_FULL_MATRIX_DIM, add, dot, scale
from operators.core.marks import exact, helper
from operators.core.maths import MIRROR_MARGIN, clamp, exp, log, mirror, unmirror
from operators.core.parameters import Memory, Range, Scratch
from operators.core.state import Reals, Row, State, copy, extreme_active, is_same
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.gaussian.surrogate import Estimates, Model, Screened


def _matrix_rows(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] if sizes["dim"] <= MAX_FULL_MATRIX_DIM else 1


class Scalars:
    """The numbers that CMA-ES keeps between generations. The names are checkpoint keys."""

    sigma: float
    """The step size; 0 until CMA-ES has begun."""
    updates: int
    """g, the number of generations."""
    unfactored: float
    """The sum of c_1 + c_mu over the updates of C since U was computed."""
    seen: float
    """The best value among the last samples and the members that they were drawn beside."""


Cma = Annotated[Scalars, Memory(shared=True)]
Vector = Annotated[Reals, Memory("dim", shared=True)]
Matrix = Annotated[Reals, Memory(_matrix_rows, "dim", shared=True)]
Samples = Annotated[Reals, Memory("population", "dim", shared=True, lasting=True)]
EvolutionPath = Annotated[Reals, Memory("dim")]
# m, C, U, z, y, p_c, p_sigma and y_w. Loading counts all that a tuple holds as both read and
# written, so an array that is only read must stay out.
Arrays = tuple[Reals, ...]


@helper
def is_full(state: State) -> bool:
    """Whether C is a full matrix, and not only a diagonal."""
    return state.dim <= MAX_FULL_MATRIX_DIM


@helper
def diagonal_row(state: State, j: int) -> int:
    """Return the row of C or U that holds the diagonal's entry for variable `j`."""
    return j if is_full(state) else 0


@having(Effect.ONLY_STARTS_FROM_MEMBERS | Effect.STORES_VALUES)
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
    """Propose a population from N(mean, sigma^2 C), mirrored into the bounds.

    At first the mean is the best active member, C is the identity, and `sigma` a share of each
    range. The mean moves to any new member, such as a migrant, that beats the last samples.
    """
    # Loading counts naming an array as reading it, so C, which is only written, gets no name.
    m, U = cma_mean, cma_factor
    low, high = state.low, state.high
    normals = state.normals()
    best = extreme_active(state, 1.0)
    if cma.sigma == 0.0 or (cma.updates > 0 and state.values[best] < cma.seen):
        for j in range(state.dim):
            m[j] = unmirror(state.x[best, j], low[j], high[j])
    if cma.sigma == 0.0:
        cma.sigma = sigma * state.spread
        for j in range(state.dim):
            cma_matrix[diagonal_row(state, j), j] = U[diagonal_row(state, j), j] = 1.0
    cma.seen = state.values[best]
    sigma = cma.sigma
    for k in range(state.wanted):
        x, z, y, sent = state.propose(-1), cma_normals[k], cma_steps[k], cma_sent[k]
        for j in range(state.dim):
            z[j] = normals[k, j]  # (38)
        correlate(state, U, z, y)
        for j in range(state.dim):
            unbounded = m[j] + sigma * y[j] * (high[j] - low[j])  # (40)
            sent[j] = x[j] = mirror(unbounded, low[j], high[j])


@helper
def correlate(state: State, U: Row, z: Row, y: Row) -> None:
    """Set y = U'z, which is y = BDz (39)."""
    if not is_full(state):
        D = U[0]
        for j in range(state.dim):
            y[j] = D[j] * z[j]
        return
    for j in range(state.dim):
        y[j] = 0.0
    for i in range(state.dim):
        U_i, z_i = U[i], z[i]
        for j in range(state.dim):
            y[j] += z_i * U_i[j]


@having(Effect.STORES_VALUES)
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
    path: EvolutionPath,
    sigma_path: EvolutionPath,
    shift: Annotated[Reals, Scratch("dim")],
    weights: Annotated[Reals, Scratch("population")],
    active: bool = True,
) -> None:
    """Move the mean, step size and C toward the better half of the trials.

    If `active`, C also shrinks along the worse half. A trial counts as it was sampled, before it
    was mirrored into the bounds, unless another step has changed it.
    """
    es = (cma_mean, cma_matrix, cma_factor, cma_normals, cma_steps, path, sigma_path, shift)
    w = weights[: len(state.trial_values)]
    update(state, cma, es, w, state.trials, cma_sent, state.trial_values[: len(w)], active)


@having(Effect.STORES_VALUES)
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
    path: EvolutionPath,
    sigma_path: EvolutionPath,
    shift: Annotated[Reals, Scratch("dim")],
    weights: Annotated[Reals, Scratch("population")],
    active: bool = True,
) -> None:
    """Run `update_cma` on all the trials that `screen_by_model` saw, in the model's order."""
    es = (cma_mean, cma_matrix, cma_factor, cma_normals, cma_steps, path, sigma_path, shift)
    count = model.screened
    update(state, cma, es, weights[:count], model_trials, cma_sent, model_estimates[:count], active)
    # An estimate may be lower than any value, or higher than that of the trial itself.
    cma.seen = math.inf
    for value in state.pool():
        cma.seen = min(cma.seen, value)


@helper
def update(
    state: State, cma: Scalars, es: Arrays, w: Reals, x: Reals, sent: Reals, f: Reals, active: bool
) -> None:
    """Update the distribution from the trials x and their values f: (41) to (47).

    `sent` holds the trials as they were sampled, and w is room for a weight for each.
    """
    if len(w) < 2 or cma.sigma == 0.0:
        return
    m, C, U, z, y, p_c, p_sigma, y_w = es
    n = float(state.dim)
    ranking = state.order(f)
    cma.seen = min(cma.seen, f[ranking[0]])
    cma.updates += 1

    # The strategy parameters.
    positive_sum, negative_sum, alpha_minus, mu_eff, c_1, c_mu = weigh_ranks(state, w, active)
    c_sigma = (mu_eff + 2.0) / (n + mu_eff + 5.0)  # (55)
    d_sigma = 1.0 + c_sigma + 2.0 * max(0.0, math.sqrt((mu_eff - 1.0) / (n + 1.0)) - 1.0)
    c_c = (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n)  # (56)

    # Selection and recombination. The same pass sums p_sigma, and leaves in w the weights for C.
    y_w[:] = 0.0
    scale(p_sigma, 1.0 - c_sigma)
    normaliser = math.sqrt(c_sigma * (2.0 - c_sigma) * mu_eff)
    for i in range(len(w)):
        k = ranking[i]
        is_as_sampled = is_same(x[k], sent[k])
        if not is_as_sampled:
            inject(state, x[k], m, cma.sigma, U, z[k], y[k])
        if w[i] >= 0.0:  # One of the mu best.
            w[i] = w_i = w[i] / positive_sum  # (53)
            add(y_w, w_i, y[k])  # (41)
            add(p_sigma, normaliser * w_i, z[k])  # (43)
        elif is_as_sampled:  # (53) and (46)
            w[i] = alpha_minus * w[i] / negative_sum * n / max(dot(z[k], z[k]), 1e-30)
        else:
            w[i] = 0.0
    move_mean(state, cma.sigma, y_w, m)

    # Step-size control. `norm` is |p_sigma| / chi_n, where chi_n is the expected |N(0, I)|.
    chi_n_over_root_n = 1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n)
    norm = math.sqrt(dot(p_sigma, p_sigma) / n) / chi_n_over_root_n
    sigma = cma.sigma * exp(min(c_sigma / d_sigma * (norm - 1.0), 1.0))  # (44)

    # Covariance matrix adaptation. h_sigma stalls p_c while the step size grows fast.
    expected_norm = math.sqrt(1.0 - exp(2.0 * cma.updates * log(1.0 - c_sigma)))
    h_sigma = norm < (1.4 + 2.0 / (n + 1.0)) * expected_norm
    cumulate(state, p_c, 1.0 - c_c, math.sqrt(c_c * (2.0 - c_c) * mu_eff) * h_sigma, y_w)  # (45)
    # The three terms of (47). The weights (53) sum to 1 - alpha_minus.
    for j in range(len(C)):
        scale(C[j], 1.0 - c_1 - c_mu * (1.0 - alpha_minus))
    for i in range(len(w)):
        add_outer(state, C, c_mu * w[i], y[ranking[i]])  # The rank-mu update.
    add_outer(state, C, c_1, p_c)  # The rank-one update.

    # No variable's standard deviation may exceed its range.
    cma.sigma = clamp(sigma, 1e-290, 1.0 / math.sqrt(largest_variance(state, C)))
    cma.unfactored += c_1 + c_mu
    if not is_full(state):
        for j in range(state.dim):
            U[0, j] = math.sqrt(C[0, j] if C[0, j] > 1e-200 else 1e-200)
    elif cma.unfactored >= 0.5 / n:
        cma.unfactored = 0.0
        factorise(state, C, U)


@helper
def weigh_ranks(state: State, w: Reals, active: bool) -> tuple[float, ...]:
    """Fill w with the raw weights (49), and return the parameters that follow from them.

    Those are the sum of the mu positive weights, that of the negative ones' absolute values,
    alpha_minus (what (53) scales that second sum to), mu_eff, c_1 and c_mu.
    """
    n = float(state.dim)
    positive = positive_squares = negative = negative_squares = 0.0
    for i in range(len(w)):
        w[i] = w_i = log((len(w) + 1.0) / (2.0 * (i + 1.0)))
        positive += max(w_i, 0.0)
        positive_squares += max(w_i, 0.0) ** 2
        negative -= min(w_i, 0.0)
        negative_squares += min(w_i, 0.0) ** 2
    mu_eff = positive**2 / positive_squares
    # A diagonal has fewer entries to learn, so it may learn faster.
    speedup = 1.0 if is_full(state) else (n + 2.0) / 3.0
    c_1 = speedup * 2.0 / ((n + 1.3) ** 2 + mu_eff)  # (57)
    c_mu = speedup * 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0) ** 2 + mu_eff)
    c_mu = min(1.0 - c_1, c_mu)  # (58)
    alpha_mu = 1.0 + c_1 / c_mu  # (50)
    alpha_mu_eff = 1.0 + 2.0 * negative**2 / negative_squares / (mu_eff + 2.0)  # (51)
    alpha_posdef = (1.0 - c_1 - c_mu) / (n * c_mu)  # (52)
    alpha_minus = min(alpha_mu, alpha_mu_eff, alpha_posdef) if active else 0.0
    return positive, negative, alpha_minus, mu_eff, c_1, c_mu


@helper
def inject(state: State, x: Reals, m: Reals, sigma: float, U: Reals, z: Reals, y: Reals) -> None:
    """Set the y and z that would have given x, a point that another operator made.

    Both are cut to a length that is likely for a sample.
    """
    low, high = state.low, state.high
    for j in range(state.dim):
        width, distance = high[j] - low[j], unmirror(x[j], low[j], high[j]) - m[j]
        y[j] = z[j] = clamp(distance / width / sigma, -1e30, 1e30) if width else 0.0
    # Solve U'z = y by forward substitution.
    z_squared = 0.0
    for i in range(state.dim):
        z[i] = z_i = clamp(z[i] / U[diagonal_row(state, i), i], -1e100, 1e100)
        z_squared += z_i**2
        if is_full(state):
            for j in range(i + 1, state.dim):
                z[j] -= z_i * U[i, j]
    share = min(1.0, (math.sqrt(state.dim) + 2.0) / math.sqrt(z_squared + 1e-300))
    scale(y, share)
    scale(z, share)


@helper
def move_mean(state: State, sigma: float, y_w: Row, m: Row) -> None:
    """Add sigma y_w to m (42), going no further than the mirrors of `mirror`."""
    low, high = state.low, state.high
    for j in range(state.dim):
        width = high[j] - low[j]
        moved, slack = m[j] + sigma * y_w[j] * width, MIRROR_MARGIN * width
        m[j] = clamp(moved, low[j] - slack, high[j] + slack)


@helper
def cumulate(state: State, path: Row, kept: float, weight: float, step: Row) -> None:
    """Scale an evolution path by `kept`, and add a weighted step."""
    for j in range(state.dim):
        path[j] = kept * path[j] + weight * step[j]


@exact
def add_outer(state: State, C: Row, weight: float, v: Row) -> None:
    """Add weight v v' to C: a term of (47)."""
    if not is_full(state):
        variances = C[0]
        for j in range(state.dim):
            variances[j] += weight * v[j] * v[j]
        return
    for i in range(state.dim):
        C_i, v_i = C[i], v[i]
        for j in range(state.dim):
            C_i[j] += weight * v[j] * v_i


@helper
def largest_variance(state: State, C: Row) -> float:
    """Return the largest entry on the diagonal of C, which is never 0."""
    largest = 1e-300
    for j in range(state.dim):
        largest = max(largest, C[diagonal_row(state, j), j])
    return largest


@helper
def factorise(state: State, C: Row, U: Row) -> None:
    """Compute the Cholesky factor U. A direction that rounding has lost gets a small variance."""
    for i in range(state.dim):
        copy(U[i], C[i])
    for k in range(state.dim):
        U_k, floor = U[k], max(1e-15 * C[k, k], 1e-200)
        pivot = math.sqrt(U_k[k] if U_k[k] > floor else floor)
        # Masks replace branches, so that the loops run over whole rows and vectorise.
        inverse = (U_k[k] > floor) / pivot
        for j in range(state.dim):
            U_k[j] *= inverse * (j > k)
        for i in range(k + 1, state.dim):
            U_ki, U_i = U_k[i], U[i]
            for j in range(state.dim):
                U_i[j] -= U_ki * U_k[j]
        U_k[k] = pivot

"""Steps that go with CMA-ES: for a start from a descent, integers and noise.

The symbols are those of `cma.py`.
"""

import math
from typing import Annotated

from operators.core.marks import helper
from operators.core.maths import clamp, mirror, unmirror
from operators.core.parameters import Memory, NonNegative, PopulationSize, Range, Scratch
from operators.core.state import Reals, State, copy, extreme_active, is_same
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect
from operators.gaussian import cma as cmaes
from operators.gaussian.cma import Cma, Matrix, Vector, diagonal_row
from operators.local.sqp import Directions, Sqp


@operator(least=1)
def inherit_curvature(
    state: State,
    sqp: Sqp,
    sqp_frame: Directions,
    cma: Cma,
    cma_mean: Vector,
    cma_matrix: Matrix,
    cma_factor: Matrix,
    step: Annotated[Reals, Scratch("dim")],
    doubt: Annotated[float, Range(1e-12, 1e6)] = 0.1,
) -> None:
    """Start CMA-ES with the inverse Hessian and the step length of a descent by `probe_sqp`.

    Put it before `sample_cma`. A kink misleads a descent, so each variable's variance grows by the
    share `doubt`. It does nothing once CMA-ES has begun.
    """
    if cma.sigma or not sqp.stride > 0.0:
        return
    C = cma_matrix
    low, high = state.low, state.high
    best = state.x[extreme_active(state, 1.0)]
    for i in range(sqp.count):
        for j in range(state.dim):
            step[j] = sqp_frame[i, j] / (high[j] - low[j]) if high[j] > low[j] else 0.0
        cmaes.add_outer(state, C, 1.0, step)
    largest = cmaes.largest_variance(state, C)
    cma.sigma = clamp(sqp.stride, 1e-15, 0.2)
    for i in range(state.dim):
        cma_mean[i] = unmirror(best[i], low[i], high[i])
        for j in range(state.dim):
            entry = C[i, j] / largest
            C[i, j] = entry if math.isfinite(entry) else 0.0
        # The descent has learnt nothing of an integer, whose variance is therefore 0 here.
        C[i, i] = C[i, i] * (1.0 + doubt) or (0.2 / cma.sigma) ** 2
    cmaes.factorise(state, C, cma_factor)


@operator
def keep_margin(
    state: State,
    cma: Cma,
    cma_mean: Vector,
    cma_matrix: Matrix,
    cma_factor: Matrix,
    deviation: Annotated[float, Range(0, 1)] = 0.2,
) -> None:
    """Keep CMA-ES trying the neighbours of each integer, however far its other steps shrink.

    Put it before `sample_cma`. An integer's steps keep at least this `deviation`, and its mean
    stays among its values (after Hamano, Saito, Nomura and Shirakawa 2022).
    """
    if not cma.sigma:
        return
    m, C = cma_mean, cma_matrix
    for j in range(state.dim):
        width = state.high[j] - state.low[j]
        if state.integers[j] and width > 1.0:
            m[j] = clamp(m[j], state.low[j] + 0.5, state.high[j] - 0.5)
            current = cma.sigma * width * math.sqrt(C[diagonal_row(state, j), j])
            scale = clamp(deviation / current, 1.0, 1e3)
            if scale > 1.0 and cma.sigma > 1e-100:
                # Scale column j of U, and so column j and row j of C.
                for i in range(len(C)):
                    cma_factor[i, j] *= scale
                    C[i, j] *= scale
                    C[diagonal_row(state, j), i if cmaes.is_full(state) else j] *= scale


class Noise:
    """What `outlast_noise` has measured. The names are checkpoint keys."""

    pairs: int
    """The number of times that two members at one point have been compared."""
    variance: float
    """The noise's variance: half the mean square of the latest pairs' differences."""
    weight: float
    """The total weight of the means in the average."""
    level: float
    """The average of the median values of those means' generations."""


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES)
@operator(least=1)
def outlast_noise(
    state: State,
    cma: Cma,
    cma_mean: Vector,
    noise: Annotated[Noise, Memory()],
    twin: Annotated[Reals, Memory("dim")],
    average: Annotated[Reals, Memory("dim")],
    signal: NonNegative = 1.5,
    largest: Annotated[int, PopulationSize()] = 100,
) -> None:
    """Keep CMA-ES's steps above the noise, and nominate the average of its latest means.

    Put it after `sample_cma`. It makes two trials alike, to measure the noise. While the members'
    values spread less than `signal` times that, the steps grow, and the population up to `largest`.
    """
    values, size = state.values, state.size
    pending = state.pending()
    measure_noise(state, noise, twin)
    ranking = state.order(values)
    median = values[ranking[size // 2]]
    # A normal distribution's interquartile range is 1.35 standard deviations.
    deviation = (values[ranking[3 * size // 4]] - values[ranking[size // 4]]) / 1.35
    if noise.pairs > 2 and deviation**2 < signal**2 * noise.variance:
        cma.sigma *= 1.2
        state.wanted = max(min(int(1.1 * state.wanted) + 1, largest), state.wanted)
    # After clear progress the earlier means are out of date, so the average starts again.
    if not median >= noise.level - 2.0 * deviation:
        noise.weight = 0.0
    noise.weight = 0.95 * noise.weight + 1.0
    if noise.weight > 1:
        noise.level += (median - noise.level) / noise.weight
    else:
        noise.level = median
    nominee = state.nominate()
    for j in range(state.dim):
        average[j] += (cma_mean[j] - average[j]) / noise.weight
        nominee[j] = mirror(average[j], state.low[j], state.high[j])
    if len(pending):
        copy(twin, state.trials[pending[0]])
        copy(state.trials[pending[-1]], twin)


@helper
def measure_noise(state: State, noise: Noise, repeated: Reals) -> None:
    """Update the noise's variance from the members at the point that was evaluated twice."""
    last = math.inf
    for i in range(state.size):
        if is_same(state.x[i], repeated):
            square = 0.5 * (state.values[i] - last) ** 2
            if math.isfinite(square):
                noise.pairs += 1
                noise.variance += (square - noise.variance) / min(noise.pairs, 8)
            last = state.values[i]

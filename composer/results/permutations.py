"""The p-values of rank tests where their usual approximations fail: with ties, and with few rows.

SciPy's exact Mann-Whitney test ignores ties, and its sampled one cannot reach the small p-values
that a correction over a whole study needs.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Counts = NDArray[np.int64]

SEED = 0
DRAWS = 19_999
LEAST_SAMPLED_P = 1 / (DRAWS + 1)
# The additions that one exact test may take, which is about a tenth of a second.
MOST_WORK = 10**8
# With more distinct values than this, a sample too large for the exact test is normal enough.
MOST_LEVELS = 30
FEW_ROWS, MOST_CELLS = 30, 1_000


def tied_rank_sum_p(levels: Counts, size: int, scipy_p: float) -> float:
    """Return twice the smaller tail of the rank sum of the first `size` levels, given their ties.

    `scipy_p` is SciPy's p-value, which is returned if there are no ties.
    """
    counts = np.bincount(levels)
    if counts.max() == 1:
        return scipy_p
    scores = 2 * np.cumsum(counts) - counts  # Twice each level's mean rank, less one.
    own = levels[:size] if 2 * size <= levels.size else levels[size:]
    observed, drawn = int(scores[own].sum()), own.size
    if (exact := _exact_p(counts, scores, drawn, observed)) is not None:
        return exact
    if counts.size > MOST_LEVELS:
        return scipy_p
    sums = np.random.default_rng(SEED).multivariate_hypergeometric(counts, drawn, DRAWS) @ scores
    beyond = min(int((sums <= observed).sum()), int((sums >= observed).sum()))
    sampled = min(1.0, 2 * (beyond + 1) / (DRAWS + 1))
    return sampled if beyond else min(sampled, scipy_p)


def _exact_p(counts: Counts, scores: Counts, drawn: int, observed: int) -> float | None:
    """Return the exact two-sided p-value of the sum `observed`; None if that takes too long.

    Streitberg and Roehmel's shift algorithm counts the subsets of the values outside the largest
    tie by their size and sum. That tie then fills each subset up, so its size costs nothing.
    """
    tie = int(counts.argmax())
    others = np.repeat(np.delete(scores, tie), np.delete(counts, tie)) - scores[tie]
    step = int(np.gcd.reduce(others))
    others //= step
    most = min(drawn, others.size)
    low, high = int(others[:most].clip(max=0).sum()), int(others[-most:].clip(min=0).sum())
    width = high - low + 1
    if others.size * most * width > MOST_WORK or math.comb(others.size, most // 2 + 1) > 1e150:
        return None
    ways = np.zeros((most + 1, width))
    ways[0, -low] = 1
    for shift in others:
        source = ways[:-1, max(-shift, 0) : width - max(shift, 0)]
        ways[1:, max(shift, 0) : width - max(-shift, 0)] += source.copy()
    sizes = stats.hypergeom.pmf(np.arange(most + 1), counts.sum(), others.size, drawn)
    chances = sizes @ (ways / ways.sum(axis=1, keepdims=True))
    at = (observed - drawn * int(scores[tie])) // step - low
    return min(1.0, 2 * float(min(chances[: at + 1].sum(), chances[at:].sum())))


def signed_rank_p(ranks: NDArray[np.float64], smaller_sum: float) -> float:
    """Return twice the chance that random signs give so small a rank sum. SciPy's ignores ties."""
    halves = np.rint(2 * ranks).astype(int)
    chances = np.zeros(halves.sum() + 1)
    chances[0] = 1
    for each in halves:
        chances = (chances + np.roll(chances, each)) / 2
    return min(1.0, 2 * float(chances[: round(2 * smaller_sum) + 1].sum()))


def friedman_p(ranks: NDArray[np.float64]) -> float:
    """Return Friedman's p-value for rows that each rank the same columns.

    The test is exact or sampled for few rows, and else by chi-squared.
    """
    rows = ranks[np.ptp(ranks, axis=1) > 0]
    if len(rows) < 2:
        return 1.0
    if len(rows) >= FEW_ROWS or rows.size > MOST_CELLS:
        return float(stats.friedmanchisquare(*rows.T).pvalue)

    # The columns' names are arbitrary, so the first row may stay as it is.
    def spread(*columns: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
        sums = np.stack([column.sum(axis=axis) for column in columns], axis=-1)
        return ((sums + rows[0]) ** 2).sum(axis=-1)

    if len(rows) == 2:  # SciPy shuffles no fewer than two.
        rows = np.vstack([rows, np.zeros(rows.shape[1])])
    test = stats.permutation_test(
        list(rows[1:].T),
        spread,
        permutation_type="samples",
        alternative="greater",
        n_resamples=DRAWS,
        batch=1_000,
        rng=SEED,
    )
    return float(test.pvalue)

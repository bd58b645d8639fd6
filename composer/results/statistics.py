"""Tests on final values. Lower is better, and a failed run is given as +inf."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]

# Near -12569.5 (Schwefel's minimum) neighbouring floats are already 2e-12 apart.
ROUNDING_STEPS = 4


@attrs.frozen
class Spread:
    """The median counts a failed run as the worst; the others leave it out, or are NaN."""

    best: float
    median: float
    mean: float
    deviation: float
    worst: float


@attrs.frozen
class Comparison:
    """A sample against the reference. `a12` is the chance that its run beats the reference's."""

    a12: float
    p: float
    p_holm: float
    verdict: str


def describe(values: Floats) -> Spread:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Spread(np.nan, np.inf, np.nan, np.nan, np.nan)
    # Scaling by a power of two is exact, and keeps the squares of 1e-200 and 1e200 in range.
    exponent = int(np.frexp(np.abs(finite).max())[1])
    scaled = np.ldexp(finite, -exponent)
    deviation = np.std(scaled - scaled[0], ddof=1) if finite.size > 1 else np.nan
    return Spread(
        best=float(finite.min()),
        median=float(np.ldexp(np.median(values / 2), 1)),
        mean=float(np.ldexp(scaled.mean(), exponent)),
        deviation=float(np.ldexp(deviation, exponent)),
        worst=float(finite.max()),
    )


def tied_levels(values: Floats, floor: float) -> NDArray[np.int64]:
    """Whole numbers in the order of `values`, equal wherever neighbours differ by under `floor`."""
    distinct, positions = np.unique(values, return_inverse=True)
    with np.errstate(invalid="ignore", over="ignore"):
        rounding = ROUNDING_STEPS * np.spacing(np.abs(distinct[:-1])) if floor else 0.0
        apart = np.diff(distinct) >= np.fmax(floor, rounding)
    return np.concatenate([[0], np.cumsum(apart)])[positions]


def rank_sum(sample: Floats, reference: Floats, floor: float) -> tuple[float, float]:
    """Vargha and Delaney's A12 for `sample`, and the two-sided Mann-Whitney p-value."""
    levels = tied_levels(np.concatenate([sample, reference]), floor)
    if not levels.any():
        return 0.5, 1.0
    test = stats.mannwhitneyu(levels[sample.size :], levels[: sample.size])
    return float(test.statistic / (sample.size * reference.size)), float(test.pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment, which SciPy does not offer."""
    order = np.argsort(p_values)
    raised = np.take(p_values, order) * np.arange(len(order), 0, -1)
    adjusted = np.minimum(1.0, np.maximum.accumulate(raised))
    return [float(p) for p in adjusted[np.argsort(order)]]


def compare(
    samples: Sequence[Floats], reference: Floats, floor: float, significance: float
) -> list[Comparison]:
    """Test each sample against the reference, as one family for Holm's correction."""
    tests = [rank_sum(sample, reference, floor) for sample in samples]
    comparisons = []
    for (a12, p), p_holm in zip(tests, holm([p for _, p in tests]), strict=True):
        verdict = "tie" if p_holm >= significance else "win" if a12 > 0.5 else "loss"
        comparisons.append(Comparison(a12, p, p_holm, verdict))
    return comparisons


def friedman(medians: Floats, floor: float) -> tuple[Floats, float | None]:
    """Ranks within each row (a problem), and Friedman's p-value where the test applies."""
    ranks = np.array([stats.rankdata(tied_levels(row, floor)) for row in medians])
    problems, recipes = ranks.shape
    if problems < 2 or recipes < 3:
        return ranks, None
    if np.ptp(ranks) == 0:
        return ranks, 1.0
    return ranks, float(stats.friedmanchisquare(*ranks.T).pvalue)

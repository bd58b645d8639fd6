"""Every recipe's results on one problem."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from composer.report.analysis.samples import Sample
from composer.report.wording import number
from composer.results import statistics
from composer.results.records import ProblemCard, Quote, RecipeCard
from composer.results.statistics import Comparison, Floats, Spread


class Speed(NamedTuple):
    """`ratio` is the evaluations that a recipe needs, over those that the reference needs."""

    ratio: float
    comparison: Comparison


@attrs.frozen(eq=False)
class Cell:
    """One recipe on one problem. `errors` is measured from the minimum, or else from zero."""

    recipe: RecipeCard
    sample: Sample
    errors: Spread
    success_rate: float | None
    comparison: Comparison | None
    quartiles: Floats
    targets_reached: Floats
    speed: Speed | None
    times: Floats
    """In a factorial ablation, how soon each run reached the targets."""
    rank: float = math.nan

    @property
    def evaluations(self) -> float:
        spent = self.sample.evaluations
        return float(spent.mean()) if spent.size else math.nan


@attrs.frozen(eq=False)
class Contest:
    """The cells' quartiles are taken at the counts in `grid`. Closer values than `floor` tie."""

    problem: ProblemCard
    cells: tuple[Cell, ...]
    grid: Floats
    floor: float
    mean_floor: float
    """The same for means, in which one run above an error floor must still show."""
    quotes: dict[str, Quote]

    @property
    def shows_errors(self) -> bool:
        """A design's cost is printed whole, as its papers print it."""
        return self.problem.minimum is not None and not self.problem.constrained

    @property
    def measure(self) -> str:
        return "error" if self.shows_errors else "value"

    def number(self, error: float) -> str:
        """Errors differ in their first digits. Plain values may share many, so they get more."""
        if self.shows_errors:
            return number(error)
        if math.isinf(error) and self.problem.constrained:
            return "infeasible"
        return number(error + (self.problem.minimum or 0.0), 7)

    def means(self) -> dict[str, tuple[float, float]]:
        """For each recipe and quote, the share of its runs that have no value, and its mean error.

        A quoted mean takes the place of one of ours that would be printed alike.
        """
        means = {}
        for cell in self.cells:
            lacking = 1 - cell.sample.feasible_share
            mean = cell.errors.mean if lacking < 1 else cell.sample.median_score
            means[cell.recipe.label] = lacking, mean
        ours = [mean for lacking, mean in means.values() if not lacking]
        for label, quote in self.quotes.items():
            nearest = min(ours, key=lambda mean: abs(mean - quote.mean), default=math.inf)
            means[label] = (
                0.0,
                nearest if abs(nearest - quote.mean) <= quote.rounding else quote.mean,
            )
        return means

    def levels(self, by: str, labels: Sequence[str]) -> Floats:
        """Numbers in the order of these entries' medians or means, and equal where those tie."""
        if by == "median":
            medians = {cell.recipe.label: cell.sample.median_score for cell in self.cells}
            pairs = [(0.0, medians[label]) for label in labels]
        else:
            pairs = list(map(self.means().__getitem__, labels))
        lacking, values = np.array(pairs).T
        values += (self.problem.minimum or 0.0) * (by == "mean")  # Rounding follows their size.
        first = np.unique(lacking, return_inverse=True)[1]
        floor = self.mean_floor if by == "mean" else self.floor
        return (first * len(labels) + statistics.tied_levels(values, floor)).astype(float)


@attrs.frozen(eq=False)
class Standing:
    """One recipe on every problem."""

    recipe: RecipeCard
    cells: tuple[Cell, ...]

    @property
    def mean_rank(self) -> float:
        return float(np.mean([cell.rank for cell in self.cells]))

    @property
    def verdicts(self) -> Counter[str]:
        return Counter(cell.comparison.verdict for cell in self.cells if cell.comparison)

    @property
    def speed_verdicts(self) -> Counter[str]:
        return Counter(cell.speed.comparison.verdict for cell in self.cells if cell.speed)

    @property
    def speed_ratio(self) -> float:
        ratios = [cell.speed.ratio if cell.speed else 1.0 for cell in self.cells]
        return float(np.exp(np.log(ratios).mean()))

    @property
    def mean_a12(self) -> float:
        return float(np.mean([c.comparison.a12 if c.comparison else 0.5 for c in self.cells]))

    @property
    def failures(self) -> Counter[str]:
        return sum((cell.sample.failures for cell in self.cells), Counter())

    @property
    def targets_reached(self) -> Floats:
        shares: Floats = np.mean([cell.targets_reached for cell in self.cells], axis=0)
        return shares

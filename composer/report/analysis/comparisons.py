"""A study's results as a table of cells, read by problem or by recipe.

A `Cell` is one recipe on one problem. A `Comparison` holds all cells of a problem, and a
`RecipeResults` all cells of a recipe.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from composer.report.analysis.samples import Sample
from composer.report.wording import hypervolume_text, number
from composer.results import statistics
from composer.results.indicators import Scaling
from composer.results.records import ProblemCard, Quote, RecipeCard
from composer.results.statistics import Floats, RankSumTest, Summary


class SpeedTest(NamedTuple):
    """A recipe's speed on one problem, tested against the reference's."""

    ratio: float
    """The evaluations that the recipe needs, over those that the reference needs."""
    test: RankSumTest


@attrs.frozen(eq=False)
class Cell:
    """The results of one recipe on one problem."""

    recipe: RecipeCard
    sample: Sample
    errors: Summary
    """Statistics of the final values less the problem's `origin`, or of the hypervolume gaps."""
    success_rate: float | None
    test: RankSumTest | None
    """The test of the final values against the reference's; None for the reference."""
    quartiles: Floats
    """The quartiles of the error at each count in `Comparison.grid`."""
    targets_reached: Floats
    """The share of COCO's targets reached at each count in `Analysis.grid`."""
    speed: SpeedTest | None
    times: Floats
    """Each run's mean evaluations to reach the targets. Only a factorial ablation has them."""
    rank: float = math.nan

    @property
    def label(self) -> str:
        return self.recipe.label

    @property
    def evaluations(self) -> float:
        """The mean evaluations spent by the runs that did not fail."""
        spent = self.sample.evaluations
        return float(spent.mean()) if spent.size else math.nan


@attrs.frozen(eq=False)
class Comparison:
    """The results of every recipe on one problem."""

    problem: ProblemCard
    cells: tuple[Cell, ...]
    grid: Floats
    """The counts of evaluations at which the cells' quartiles are taken."""
    floor: float
    """The difference below which two values tie."""
    mean_floor: float
    """The tie floor for means, in which one run above an error floor must still show."""
    quotes: dict[str, Quote]
    scaling: Scaling | None = None
    """How the fronts are measured, with several objectives; None if a pooled front is empty."""

    @property
    def labels(self) -> list[str]:
        """The labels of the recipes, and then of the results quoted for this problem."""
        return [*(cell.label for cell in self.cells), *self.quotes]

    @property
    def shows_errors(self) -> bool:
        """Whether tables print errors. A design shows its value instead, as its papers do."""
        return self.problem.minimum is not None and not self.problem.constrained

    @property
    def measure(self) -> str:
        if self.problem.objectives > 1:
            return "hypervolume"
        return "error" if self.shows_errors else "value"

    def shown(self, cell: Cell, statistic: str) -> str:
        """Format a statistic of a cell's `measure`, such as its "median"."""
        if self.problem.objectives > 1:
            return hypervolume_text(getattr(cell.sample.hypervolume, statistic))
        return self.number(getattr(cell.errors, statistic))

    def number(self, error: float) -> str:
        """Format an error, or the value that it stands for.

        Errors differ in their first digits. Values may share many, so they get more.
        """
        if self.shows_errors:
            return number(error)
        if math.isinf(error) and self.problem.constrained:
            return "infeasible"
        return number(error + self.problem.origin, 7)

    def means(self) -> dict[str, tuple[float, float]]:
        """Return each recipe's and quote's share of runs that have no value, and its mean error.

        A quoted mean is replaced by one of ours that would be printed alike, so that they tie.
        """
        means = {}
        for cell in self.cells:
            missing = 1 - cell.sample.feasible_share
            mean = cell.errors.mean if missing < 1 else cell.sample.median_score
            means[cell.label] = missing, mean
        ours = [mean for missing, mean in means.values() if not missing]
        for label, quote in self.quotes.items():
            nearest = min(ours, key=lambda mean: abs(mean - quote.mean), default=math.inf)
            is_alike = abs(nearest - quote.mean) <= quote.rounding
            means[label] = 0.0, nearest if is_alike else quote.mean
        return means

    def levels(self, by: str, labels: Sequence[str]) -> Floats:
        """Return numbers in the order of these entries' medians or means, equal where those tie.

        `by` is "median" or "mean". Quotes have only a mean.
        """
        if by == "median":
            medians = {cell.label: cell.sample.median_score for cell in self.cells}
            values = np.array([medians[label] for label in labels])
            return statistics.tied_levels(values, self.floor).astype(float)
        means = self.means()
        missing, errors = np.array([means[label] for label in labels]).T
        # Rounding follows the size of the values, and not of the errors.
        levels = statistics.tied_levels(errors + self.problem.origin, self.mean_floor)
        # Having more runs with a value outweighs any difference of means.
        tiers = np.unique(missing, return_inverse=True)[1]
        return (tiers * len(labels) + levels).astype(float)


@attrs.frozen(eq=False)
class RecipeResults:
    """The results of one recipe on every problem."""

    recipe: RecipeCard
    cells: tuple[Cell, ...]

    @property
    def label(self) -> str:
        return self.recipe.label

    @property
    def fewest_runs(self) -> int:
        """The number of runs on the problem that has the fewest."""
        return min(cell.sample.values.size for cell in self.cells)

    @property
    def mean_rank(self) -> float:
        return float(np.mean([cell.rank for cell in self.cells]))

    @property
    def verdicts(self) -> Counter[str]:
        """The numbers of problems won, tied and lost against the reference."""
        return Counter(cell.test.verdict for cell in self.cells if cell.test)

    @property
    def speed_verdicts(self) -> Counter[str]:
        return Counter(cell.speed.test.verdict for cell in self.cells if cell.speed)

    @property
    def speed_ratio(self) -> float:
        """The geometric mean of the speed ratios over the problems."""
        ratios = [cell.speed.ratio if cell.speed else 1.0 for cell in self.cells]
        return float(np.exp(np.log(ratios).mean()))

    @property
    def mean_a12(self) -> float:
        return float(np.mean([c.test.a12 if c.test else 0.5 for c in self.cells]))

    @property
    def failures(self) -> Counter[str]:
        return sum((cell.sample.failures for cell in self.cells), Counter())

    @property
    def targets_reached(self) -> Floats:
        return np.mean([cell.targets_reached for cell in self.cells], axis=0)

"""Reads a store and works out every number that a report shows."""

from __future__ import annotations

import hashlib
import math
from collections import Counter

import attrs
import numpy as np

from composer.errors import InputError
from composer.report import curves
from composer.report.rows import Row
from composer.report.wording import number
from composer.results import statistics
from composer.results.records import Outline, ProblemCard, RecipeCard
from composer.results.statistics import Comparison, Floats, Spread
from composer.results.store import Store


@attrs.frozen(eq=False)
class Sample:
    """The runs of one recipe on one problem. `values` is +inf where a run failed."""

    values: Floats
    evaluations: Floats
    failures: Counter[str]
    versions: frozenset[str]
    digest: bytes


@attrs.frozen(eq=False)
class Cell:
    """One recipe on one problem. `errors` is measured from the minimum, or else from zero."""

    recipe: RecipeCard
    sample: Sample
    errors: Spread
    success_rate: float | None
    comparison: Comparison | None
    rank: float
    quartiles: Floats
    targets_reached: Floats

    @property
    def evaluations(self) -> float:
        spent = self.sample.evaluations
        return float(spent.mean()) if spent.size else math.nan


@attrs.frozen(eq=False)
class Contest:
    """Every recipe on one problem. The cells' quartiles are taken at the counts in `grid`."""

    problem: ProblemCard
    cells: tuple[Cell, ...]
    grid: Floats

    @property
    def measure(self) -> str:
        return "value" if self.problem.minimum is None else "error"

    def number(self, value: float) -> str:
        """Errors differ in their first digits. Plain values may share many, so they get more."""
        return number(value, 7 if self.problem.minimum is None else 3)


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
    def mean_a12(self) -> float:
        return float(np.mean([c.comparison.a12 if c.comparison else 0.5 for c in self.cells]))

    @property
    def failures(self) -> Counter[str]:
        return sum((cell.sample.failures for cell in self.cells), Counter())

    @property
    def targets_reached(self) -> Floats:
        shares: Floats = np.mean([cell.targets_reached for cell in self.cells], axis=0)
        return shares


@attrs.frozen(eq=False)
class Analysis:
    """A whole study. It covers the problems on which every recipe has at least one run."""

    outline: Outline
    contests: tuple[Contest, ...]
    standings: tuple[Standing, ...]
    friedman_p: float | None
    friedman_p_over_seeds: float | None
    grid: Floats
    runs_done: int

    @property
    def runs_planned(self) -> int:
        return len(self.outline.problems) * sum(card.runs for card in self.outline.recipes)

    @property
    def all_failed(self) -> bool:
        return not any(
            cell.sample.evaluations.size for each in self.standings for cell in each.cells
        )

    @property
    def ranking(self) -> list[Standing]:
        return sorted(self.standings, key=lambda each: (each.mean_rank, -each.mean_a12))

    @property
    def reference(self) -> Standing:
        label = self.outline.criteria.reference
        return next(each for each in self.standings if each.recipe.label == label)


def analyse(store: Store) -> Analysis:
    outline = store.outline()
    samples = [
        [
            _read_sample(store, key, outline.seeds(recipe))
            for recipe, key in zip(outline.recipes, keys, strict=True)
        ]
        for keys in outline.keys
    ]
    ready = [index for index, row in enumerate(samples) if all(s.values.size for s in row)]
    if not ready:
        raise InputError(
            f"{store.path}: no problem has a run of every recipe yet, so there is nothing to "
            "compare. Repeat the study's command to do the missing runs."
        )
    medians = np.array([[statistics.describe(s.values).median for s in samples[i]] for i in ready])
    floor = outline.criteria.tie_floor
    ranks, friedman_p = statistics.friedman(medians, floor)
    grid = curves.evaluation_grid(max(_longest(samples[index]) for index in ready))
    values = [[sample.values for sample in samples[index]] for index in ready]
    over_seeds = None if friedman_p is None else statistics.friedman_over_seeds(values, floor)
    contests = tuple(
        _hold_contest(store, outline, index, samples[index], row_of_ranks, tests, grid)
        for index, row_of_ranks, tests in zip(
            ready, ranks, _compare_with_reference(outline, values), strict=True
        )
    )
    standings = tuple(
        Standing(recipe, tuple(contest.cells[column] for contest in contests))
        for column, recipe in enumerate(outline.recipes)
    )
    runs_done = sum(sample.values.size for row in samples for sample in row)
    return Analysis(outline, contests, standings, friedman_p, over_seeds, grid, runs_done)


def summary_rows(analysis: Analysis) -> list[Row]:
    """A row for each recipe on each problem. A number that does not exist is None."""
    return [
        {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in _summarise(contest.problem, cell).items()
        }
        for contest in analysis.contests
        for cell in contest.cells
    ]


def _summarise(problem: ProblemCard, cell: Cell) -> Row:
    known = problem.minimum is not None
    untested = dict.fromkeys(attrs.fields_dict(Comparison))
    return {
        "recipe": cell.recipe.label,
        "problem": problem.label,
        "dim": problem.dim,
        "runs": cell.sample.values.size,
        "failed": cell.sample.failures.total(),
        **attrs.asdict(statistics.describe(cell.sample.values)),
        "minimum": problem.minimum,
        "median_error": cell.errors.median if known else None,
        "mean_error": cell.errors.mean if known else None,
        "success_rate": cell.success_rate,
        "targets_reached": float(cell.targets_reached[-1]),
        "evaluations": cell.evaluations,
        "rank": cell.rank,
        **(attrs.asdict(cell.comparison) if cell.comparison else untested),
    }


def _read_sample(store: Store, key: str, seeds: range) -> Sample:
    values, evaluations, versions = [], [], set()
    failures: Counter[str] = Counter()
    digest = hashlib.sha256()
    for run in store.runs(key, seeds):
        values.append(math.inf if run.fun is None else run.fun)
        versions.add(run.version)
        digest.update(run.x.tobytes() + run.history.tobytes())
        if run.failure is None:
            evaluations.append(run.nfev)
        else:
            failures[run.failure] += 1
    spent = np.array(evaluations, dtype=float)
    return Sample(np.array(values), spent, failures, frozenset(versions), digest.digest())


def _longest(samples: list[Sample]) -> int:
    return int(max(sample.evaluations.max(initial=1) for sample in samples))


def _hold_contest(
    store: Store,
    outline: Outline,
    index: int,
    samples: list[Sample],
    ranks: Floats,
    comparisons: list[Comparison | None],
    shared: Floats,
) -> Contest:
    problem, criteria = outline.problems[index], outline.criteria
    grid = curves.evaluation_grid(_longest(samples))
    origin = problem.minimum or 0.0
    best_found = min(float(sample.values.min()) for sample in samples)
    goal = best_found if problem.minimum is None and math.isfinite(best_found) else origin
    both_grids = np.concatenate([grid, shared])
    cells = []
    for column, (recipe, sample) in enumerate(zip(outline.recipes, samples, strict=True)):
        runs = store.runs(outline.keys[index][column], outline.seeds(recipe))
        progress = np.array([curves.best_so_far(run.history, both_grids) for run in runs])
        errors = sample.values - origin
        success_rate = float(np.mean(errors <= criteria.success_threshold))
        cells.append(
            Cell(
                recipe=recipe,
                sample=sample,
                errors=statistics.describe(errors),
                success_rate=None if problem.minimum is None else success_rate,
                comparison=comparisons[column],
                rank=float(ranks[column]),
                quartiles=curves.quartiles(progress[:, : grid.size] - origin),
                targets_reached=curves.share_of_targets(progress[:, grid.size :] - goal),
            )
        )
    return Contest(problem, tuple(cells), grid)


def _compare_with_reference(
    outline: Outline, values: list[list[Floats]]
) -> list[list[Comparison | None]]:
    criteria = outline.criteria
    at = [recipe.label for recipe in outline.recipes].index(criteria.reference)
    contests = [(row[:at] + row[at + 1 :], row[at]) for row in values]
    tests = statistics.compare(contests, criteria.tie_floor, criteria.significance)
    return [[*row[:at], None, *row[at:]] for row in tests]

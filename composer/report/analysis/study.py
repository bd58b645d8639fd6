"""Reads a store and works out every number that a report shows."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from composer.errors import InputError
from composer.report.analysis import curves
from composer.report.analysis.comparisons import Cell, Comparison, RecipeResults, SpeedTest
from composer.report.analysis.factorial_effects import Term, factorial_terms
from composer.report.analysis.fronts import runs_on
from composer.report.analysis.ranking import (
    FEWEST_TO_TEST,
    Ranking,
    SignedRanks,
    rankings,
    signed_ranks,
)
from composer.report.analysis.rows import Row, case_columns, setting_columns
from composer.report.analysis.samples import Sample, read_sample
from composer.report.analysis.speed import times_to_targets
from composer.results import statistics
from composer.results.indicators import REFERENCE
from composer.results.records import Outline, ProblemCard, Quote, Run
from composer.results.statistics import Floats, RankSumTest
from composer.results.store import Store

# The tests of final values and of speed against the reference, by problem's and recipe's index.
Tests = dict[tuple[int, int], tuple[RankSumTest, SpeedTest | None]]
# No speed is measured to a smaller hypervolume gap. A run that finds the whole front has 0.
LEAST_TARGET_GAP = 1e-4


@attrs.frozen(eq=False, slots=False)
class Analysis:
    """The results of a whole study, on the problems where every recipe has at least one run."""

    outline: Outline
    comparisons: tuple[Comparison, ...]
    grid: Floats
    """The counts of evaluations at which the targets reached are counted, on all problems."""
    runs_done: int
    ablation: Analysis | None = None
    """The analysis of the study's own ablation, if that has run."""

    @functools.cached_property
    def by_recipe(self) -> tuple[RecipeResults, ...]:
        """The cells of `comparisons`, grouped by recipe."""
        columns = zip(*(each.cells for each in self.comparisons), strict=True)
        return tuple(map(RecipeResults, self.outline.recipes, columns))

    @functools.cached_property
    def rankings(self) -> list[Ranking]:
        return rankings(self.outline, self.comparisons)

    @functools.cached_property
    def signed_ranks(self) -> list[SignedRanks]:
        return signed_ranks(self.outline, self.comparisons)

    @functools.cached_property
    def groups(self) -> dict[str, list[Comparison]]:
        """The problems by group: each suite in each dimension, and under "" all the others."""
        groups: dict[str, list[Comparison]] = {}
        for comparison in self.comparisons:
            groups.setdefault(comparison.problem.group, []).append(comparison)
        return groups

    @functools.cached_property
    def signed_ranks_by_group(self) -> dict[str, list[SignedRanks]]:
        """The signed-rank tests on each suite, if several groups are large enough for them."""
        large = {name: own for name, own in self.groups.items() if len(own) >= FEWEST_TO_TEST}
        if len(large) < 2:
            return {}
        return {name: signed_ranks(self.outline, own) for name, own in large.items() if name}

    @functools.cached_property
    def factorial_terms(self) -> list[Term]:
        return factorial_terms(self.outline, self.comparisons)

    @property
    def runs_planned(self) -> int:
        rows = map(self.outline.cases, range(len(self.outline.problems)))
        return sum(len(seeds) for row in rows for *_, seeds in row)

    @property
    def fewest_runs(self) -> int:
        """The least number of runs that any recipe has on any problem."""
        return min(each.fewest_runs for each in self.by_recipe)

    @property
    def all_failed(self) -> bool:
        return not any(c.sample.evaluations.size for each in self.by_recipe for c in each.cells)

    @property
    def best_first(self) -> list[RecipeResults]:
        """The recipes' results in order of mean rank, with ties broken by A12."""
        ranks = self.rankings[0].mean_ranks
        return sorted(self.by_recipe, key=lambda each: (ranks[each.label], -each.mean_a12))

    @property
    def reference(self) -> RecipeResults:
        return self.by_recipe[_reference_of(self.outline)]


def _reference_of(outline: Outline) -> int:
    return outline.labels.index(outline.criteria.reference)


def analyse(store: Store, outline: Outline | None = None) -> Analysis:
    """Analyse the study that was started last, unless another outline is given."""
    outline = outline or store.outline()
    if (analysis := _analyse(store, outline)) is None:
        raise InputError(
            f"{store.path}: no problem has a run of every recipe yet, so there is nothing to "
            "compare. Repeat the study's command to do the missing runs."
        )
    ablation = _analyse(store, outline.ablation) if outline.ablation else None
    return attrs.evolve(analysis, ablation=ablation)


def _analyse(store: Store, outline: Outline) -> Analysis | None:
    """Analyse one outline, without its ablation. Returns None if no problem is ready."""
    samples, scalings = [], []
    for index, problem in enumerate(outline.problems):
        by_recipe, scaling = runs_on(store, outline, index, histories=True)
        samples.append([read_sample(runs, problem) for runs in by_recipe])
        scalings.append(scaling)
    ready = {k: row for k, row in enumerate(samples) if all(each.values.size for each in row)}
    if not ready:
        return None
    grid = curves.evaluation_grid(max(map(_longest, ready.values())), outline.criteria.x_axis)
    tests = _test_recipes(store, outline, ready)
    comparisons = (
        attrs.evolve(_compare_on(store, outline, k, row, tests, grid), scaling=scalings[k])
        for k, row in ready.items()
    )
    runs_done = sum(sample.values.size for row in samples for sample in row)
    return Analysis(outline, tuple(comparisons), grid, runs_done)


def _longest(samples: list[Sample]) -> int:
    """Return the most evaluations that any run spent."""
    return int(max(sample.evaluations.max(initial=1) for sample in samples))


def _floor(outline: Outline, index: int) -> float:
    """Return the difference below which two values on a problem tie."""
    return max(outline.criteria.tie_floor, outline.problems[index].error_floor)


def _runs_on(store: Store, outline: Outline, index: int, samples: list[Sample]) -> list[list[Run]]:
    """Read again the runs that the samples hold. A running study may have stored more since."""
    if outline.has_fronts:
        return [list(sample.with_fronts) for sample in samples]
    pairs = zip(outline.cases(index), samples, strict=True)
    return [list(store.runs(key, seeds))[: own.values.size] for (_, key, seeds), own in pairs]


def _times(outline: Outline, index: int, groups: list[list[Run]]) -> list[Floats]:
    """Return each run's mean evaluations to reach the targets on a problem."""
    if outline.has_fronts:
        return times_to_targets(groups, 0.0, max(LEAST_TARGET_GAP, _floor(outline, index)))
    least = max(outline.criteria.success_threshold, _floor(outline, index))
    return times_to_targets(groups, outline.problems[index].minimum, least)


def _test_recipes(store: Store, outline: Outline, ready: dict[int, list[Sample]]) -> Tests:
    """Test each recipe against the reference on each problem, under one Holm correction.

    An ablation's tests of speed belong to the same family as those of its final values.
    """
    reference = _reference_of(outline)
    tests, ratios = {}, {}
    for index, row in ready.items():
        runs = _runs_on(store, outline, index, row) if outline.is_ablation else []
        floor = _floor(outline, index)
        for k, own in enumerate(row):
            if k == reference:
                continue
            tests[index, k, "end"] = statistics.rank_sum(own.scores, row[reference].scores, floor)
            if runs:
                times, usual = _times(outline, index, [runs[k], runs[reference]])
                tests[index, k, "speed"] = statistics.rank_sum(times, usual, 0.0)
                ratios[index, k] = float(np.median(times) / np.median(usual))
    judged = statistics.holm_verdicts(list(tests.values()), outline.criteria.significance)
    verdicts = dict(zip(tests, judged, strict=True))
    speeds = {key: SpeedTest(ratio, verdicts[*key, "speed"]) for key, ratio in ratios.items()}
    return {(i, k): (verdicts[i, k, "end"], speeds.get((i, k))) for i, k, _ in tests}


def _compare_on(
    store: Store, outline: Outline, index: int, row: list[Sample], tests: Tests, study_grid: Floats
) -> Comparison:
    """Build the comparison on the problem of this index, from a row of each recipe's sample."""
    problem, criteria = outline.problems[index], outline.criteria
    grid = curves.evaluation_grid(_longest(row), criteria.x_axis)
    best_found = min(float(sample.values.min()) for sample in row)
    goal = best_found if problem.minimum is None and math.isfinite(best_found) else problem.origin
    unit = abs(goal) / 100 if problem.kind and goal else 1.0  # Discrete targets are gaps in %.
    both_grids = np.concatenate([grid, study_grid])
    times = [np.empty(0)] * len(row)
    if outline.factors:
        times = _times(outline, index, _runs_on(store, outline, index, row))
    cells = []
    curve = curves.between_samples if outline.has_fronts else curves.best_so_far
    for k, (recipe, key, seeds) in enumerate(outline.cases(index)):
        runs = row[k].with_fronts or store.runs(key, seeds)
        progress = np.array([curve(run.history, both_grids) for run in runs])
        errors = row[k].values - problem.origin
        success_rate = float(np.mean(errors <= criteria.success_threshold))
        test, speed = tests.get((index, k), (None, None))
        cell = Cell(
            recipe=recipe,
            sample=row[k],
            errors=statistics.describe(errors),
            success_rate=None if problem.minimum is None else success_rate,
            test=test,
            quartiles=curves.quartiles(progress[:, : grid.size] - problem.origin),
            targets_reached=curves.share_of_targets((progress[:, grid.size :] - goal) / unit),
            speed=speed,
            times=times[k],
        )
        cells.append(cell)
    quotes = {card.label: quote for card in outline.quoted if (quote := card.quotes[index])}
    mean_floor = max(criteria.tie_floor, problem.error_floor / max(s.values.size for s in row))
    unranked = Comparison(problem, tuple(cells), grid, _floor(outline, index), mean_floor, quotes)
    ranks = _ranks_on(unranked, criteria.rank_by)
    ranked = (attrs.evolve(cell, rank=ranks[cell.label]) for cell in cells)
    return attrs.evolve(unranked, cells=tuple(ranked))


def _ranks_on(comparison: Comparison, by: str) -> dict[str, float]:
    ranks = statistics.ranks_in_rows(comparison.levels(by, comparison.labels))
    return dict(zip(comparison.labels, ranks.tolist(), strict=True))


def summary_rows(analysis: Analysis) -> list[Row]:
    """Return the rows of summary.csv: one for each recipe and quote on each problem.

    A number that does not exist is None.
    """
    outline = analysis.outline
    settings = setting_columns(outline)
    rows: list[Row] = []
    for comparison in analysis.comparisons:
        problem = comparison.problem
        rows += [_cell_row(outline, problem, c) | settings[c.label] for c in comparison.cells]
        for label, quote in comparison.quotes.items():
            rank = _ranks_on(comparison, outline.criteria.rank_by)[label]
            rows.append(dict.fromkeys(rows[0]) | _quote_row(problem, label, quote, rank))
    return [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    ]


def _cell_row(outline: Outline, problem: ProblemCard, cell: Cell) -> Row:
    known = problem.minimum is not None
    untested = dict.fromkeys(attrs.fields_dict(RankSumTest))
    row = case_columns(cell.label, problem) | {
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
        **(attrs.asdict(cell.test) if cell.test else untested),
    }
    if outline.has_fronts:
        row |= {"targets_reached": None, "objectives": problem.objectives}
        indicators = {"hypervolume": cell.sample.hypervolume, "igd_plus": cell.sample.igd_plus}
        for name, own in indicators.items():
            row |= {name: own.median, f"{name}_mean": own.mean, f"{name}_deviation": own.deviation}
    if outline.has_constraints:
        row["feasible_share"] = cell.sample.feasible_share
    if outline.is_ablation:
        speed = cell.speed
        row["speed_ratio"] = speed.ratio if speed else None
        row["speed_p_holm"] = speed.test.p_holm if speed else None
        row["speed_verdict"] = speed.test.verdict if speed else None
    if outline.quoted:
        row["quoted"] = False
    return row


def _quote_row(problem: ProblemCard, label: str, quote: Quote, rank: float) -> Row:
    return case_columns(label, problem) | {
        "mean": quote.mean + problem.origin,
        "deviation": quote.deviation,
        "minimum": problem.minimum,
        "mean_error": None if problem.minimum is None else quote.mean,
        "rank": rank,
        "quoted": True,
    }


def scaling_rows(analysis: Analysis) -> list[Row]:
    """Return the rows of scaling.csv: one for each of several objectives, in its own units."""
    return [
        {
            "problem": each.problem.label,
            "dim": each.problem.dim,
            "objective": k + 1,
            "maximize": maximize,
            "ideal": float(scaling.ideal[k]),
            "nadir": float(scaling.point_at(1)[k]),
            "reference_point": float(scaling.point_at(REFERENCE)[k]),
            "reference_front": scaling.source,
            "reference_hypervolume": scaling.best_hypervolume,
            "exact": scaling.is_exact,
        }
        for each in analysis.comparisons
        if (scaling := each.scaling)
        for k, maximize in enumerate(each.problem.maximize)
    ]

"""Reads a store and works out every number that a report shows."""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

from composer.errors import InputError
from composer.report.analysis import curves
from composer.report.analysis.comparisons import Cell, Contest, Speed, Standing
from composer.report.analysis.factorial_effects import Term, factorial_terms
from composer.report.analysis.ranking import Ranking, SignedRanks, rankings, signed_ranks
from composer.report.analysis.rows import Row, setting_columns
from composer.report.analysis.samples import Sample, read_sample
from composer.report.analysis.speed import times_to_targets
from composer.results import statistics
from composer.results.records import Outline, Quote, Run
from composer.results.statistics import Comparison, Floats
from composer.results.store import Store

# A recipe's tests against the reference on one problem: of its final values, and of its speed.
Tests = tuple[Comparison | None, Speed | None]


@attrs.frozen(eq=False, slots=False)
class Analysis:
    """A whole study. It covers the problems on which every recipe has at least one run."""

    outline: Outline
    contests: tuple[Contest, ...]
    grid: Floats
    runs_done: int
    ablation: Analysis | None = None

    @functools.cached_property
    def standings(self) -> tuple[Standing, ...]:
        return tuple(
            Standing(recipe, tuple(contest.cells[column] for contest in self.contests))
            for column, recipe in enumerate(self.outline.recipes)
        )

    @functools.cached_property
    def rankings(self) -> list[Ranking]:
        return rankings(self.outline, self.contests)

    @functools.cached_property
    def signed_ranks(self) -> list[SignedRanks]:
        return signed_ranks(self.outline, self.contests)

    @functools.cached_property
    def factorial_terms(self) -> list[Term]:
        return factorial_terms(self.outline, self.contests)

    @property
    def runs_planned(self) -> int:
        rows = map(self.outline.cases, range(len(self.outline.problems)))
        return sum(len(seeds) for row in rows for *_, seeds in row)

    @property
    def is_ablation(self) -> bool:
        return _is_ablation(self.outline)

    @property
    def all_failed(self) -> bool:
        return not any(
            cell.sample.evaluations.size for each in self.standings for cell in each.cells
        )

    @property
    def ranking(self) -> list[Standing]:
        ranks = self.rankings[0].mean_ranks
        return sorted(self.standings, key=lambda each: (ranks[each.recipe.label], -each.mean_a12))

    @property
    def reference(self) -> Standing:
        return self.standings[_reference_of(self.outline)]


def _is_ablation(outline: Outline) -> bool:
    return any(card.change for card in outline.recipes)


def _reference_of(outline: Outline) -> int:
    return [card.label for card in outline.recipes].index(outline.criteria.reference)


def analyse(store: Store, outline: Outline | None = None) -> Analysis:
    """The study that was started last, unless another outline is given."""
    outline = outline or store.outline()
    if (analysis := _analyse(store, outline)) is None:
        raise InputError(
            f"{store.path}: no problem has a run of every recipe yet, so there is nothing to "
            "compare. Repeat the study's command to do the missing runs."
        )
    ablation = _analyse(store, outline.ablation) if outline.ablation else None
    return attrs.evolve(analysis, ablation=ablation)


def _analyse(store: Store, outline: Outline) -> Analysis | None:
    samples = [
        [read_sample(store.runs(key, seeds), problem) for _, key, seeds in outline.cases(index)]
        for index, problem in enumerate(outline.problems)
    ]
    ready = {k: row for k, row in enumerate(samples) if all(each.values.size for each in row)}
    if not ready:
        return None
    grid = curves.evaluation_grid(max(map(_longest, ready.values())), outline.criteria.x_axis)
    tests = _test_against_reference(store, outline, ready)
    contests = (_hold_contest(store, outline, k, row, tests[k], grid) for k, row in ready.items())
    runs_done = sum(sample.values.size for row in samples for sample in row)
    return Analysis(outline, tuple(contests), grid, runs_done)


def _longest(samples: list[Sample]) -> int:
    return int(max(sample.evaluations.max(initial=1) for sample in samples))


def _floor(outline: Outline, index: int) -> float:
    return max(outline.criteria.tie_floor, outline.problems[index].error_floor)


def _runs_on(store: Store, outline: Outline, index: int, samples: list[Sample]) -> list[list[Run]]:
    """Those that the samples hold: a study that is running may have stored more since."""
    pairs = zip(outline.cases(index), samples, strict=True)
    return [list(store.runs(key, seeds))[: own.values.size] for (_, key, seeds), own in pairs]


def _times(outline: Outline, index: int, groups: list[list[Run]]) -> list[Floats]:
    problem = outline.problems[index]
    least = max(outline.criteria.success_threshold, _floor(outline, index))
    return times_to_targets(groups, problem.minimum, least)


def _test_against_reference(
    store: Store, outline: Outline, ready: dict[int, list[Sample]]
) -> dict[int, list[Tests]]:
    """An ablation's tests of speed belong to the same family as those of its final values."""
    at, tests, ratios = _reference_of(outline), {}, {}
    for index, row in ready.items():
        runs = _runs_on(store, outline, index, row) if _is_ablation(outline) else []
        for k in (k for k in range(len(row)) if k != at):
            floor = _floor(outline, index)
            tests[index, k, "end"] = statistics.rank_sum(row[k].scores, row[at].scores, floor)
            if runs:
                own, usual = _times(outline, index, [runs[k], runs[at]])
                tests[index, k, "speed"] = statistics.rank_sum(own, usual, 0.0)
                ratios[index, k] = float(np.median(own) / np.median(usual))
    judged = statistics.judge(list(tests.values()), outline.criteria.significance)
    verdicts = dict(zip(tests, judged, strict=True))
    speeds = {key: Speed(ratio, verdicts[*key, "speed"]) for key, ratio in ratios.items()}
    return {
        index: [(verdicts.get((index, k, "end")), speeds.get((index, k))) for k in range(len(row))]
        for index, row in ready.items()
    }


def _hold_contest(
    store: Store,
    outline: Outline,
    index: int,
    samples: list[Sample],
    tests: list[Tests],
    shared: Floats,
) -> Contest:
    problem, criteria = outline.problems[index], outline.criteria
    grid = curves.evaluation_grid(_longest(samples), criteria.x_axis)
    origin = problem.minimum or 0.0
    best_found = min(float(sample.values.min()) for sample in samples)
    goal = best_found if problem.minimum is None and math.isfinite(best_found) else origin
    both_grids, cells = np.concatenate([grid, shared]), []
    times = outline.factors and _times(outline, index, _runs_on(store, outline, index, samples))
    for k, ((recipe, key, seeds), sample) in enumerate(
        zip(outline.cases(index), samples, strict=True)
    ):
        runs = store.runs(key, seeds)
        progress = np.array([curves.best_so_far(run.history, both_grids) for run in runs])
        errors = sample.values - origin
        success_rate = float(np.mean(errors <= criteria.success_threshold))
        cells.append(
            Cell(
                recipe=recipe,
                sample=sample,
                errors=statistics.describe(errors),
                success_rate=None if problem.minimum is None else success_rate,
                comparison=tests[k][0],
                quartiles=curves.quartiles(progress[:, : grid.size] - origin),
                targets_reached=curves.share_of_targets(progress[:, grid.size :] - goal),
                speed=tests[k][1],
                times=times[k] if times else np.empty(0),
            )
        )
    quotes = {card.label: quote for card in outline.quoted if (quote := card.quotes[index])}
    of_means = max(criteria.tie_floor, problem.error_floor / max(s.values.size for s in samples))
    contest = Contest(problem, tuple(cells), grid, _floor(outline, index), of_means, quotes)
    ranks = _ranks_on(contest, outline)
    ranked = (attrs.evolve(cell, rank=ranks[cell.recipe.label]) for cell in cells)
    return attrs.evolve(contest, cells=tuple(ranked))


def _ranks_on(contest: Contest, outline: Outline) -> dict[str, float]:
    labels = [*(card.label for card in outline.recipes), *contest.quotes]
    ranks = statistics.ranks_in_rows(contest.levels(outline.criteria.rank_by, labels))
    return dict(zip(labels, ranks.tolist(), strict=True))


def summary_rows(analysis: Analysis) -> list[Row]:
    """A row for each recipe and quote on each problem. A number that does not exist is None."""
    outline, rows = analysis.outline, []
    settings = setting_columns(outline)
    for contest in analysis.contests:
        own = [_summarise(analysis, contest, c) | settings[c.recipe.label] for c in contest.cells]
        ranks = _ranks_on(contest, outline) if contest.quotes else {}
        rows += own + [
            dict.fromkeys(own[0]) | _quote_row(contest, label, quote) | {"rank": ranks[label]}
            for label, quote in contest.quotes.items()
        ]
    return [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    ]


def _summarise(analysis: Analysis, contest: Contest, cell: Cell) -> Row:
    problem, outline = contest.problem, analysis.outline
    known = problem.minimum is not None
    untested = dict.fromkeys(attrs.fields_dict(Comparison))
    row = {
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
    if any(each.constrained for each in outline.problems):
        row["feasible_share"] = cell.sample.feasible_share
    if analysis.is_ablation:
        row["speed_ratio"] = cell.speed and cell.speed.ratio
        row["speed_p_holm"] = cell.speed and cell.speed.comparison.p_holm
        row["speed_verdict"] = cell.speed and cell.speed.comparison.verdict
    return row | ({"quoted": False} if outline.quoted else {})


def _quote_row(contest: Contest, label: str, quote: Quote) -> Row:
    problem = contest.problem
    return {
        "recipe": label,
        "problem": problem.label,
        "dim": problem.dim,
        "mean": quote.mean + (problem.minimum or 0.0),
        "deviation": quote.deviation,
        "minimum": problem.minimum,
        "mean_error": None if problem.minimum is None else quote.mean,
        "quoted": True,
    }

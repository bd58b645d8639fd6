"""Tests across problems: Friedman's, Nemenyi's after it, and Wilcoxon's signed ranks."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from composer.report.analysis.comparisons import Contest
from composer.results import statistics
from composer.results.records import Outline
from composer.results.statistics import Floats

# Each set of problems that some quoted results cover gets a ranking, up to this many.
MOST_RANKINGS = 4


@attrs.frozen(eq=False, slots=False)
class Ranking:
    """Of the recipes, and of the quoted results that cover these problems. The best come first."""

    mean_ranks: dict[str, float]
    problems: int
    p: float | None
    p_over_seeds: float | None
    """The same test with a row for each seed. Quoted results have none."""
    significance: float
    has_quotes: bool

    @property
    def differs(self) -> bool:
        tests = [self.p] if self.has_quotes else [self.p, self.p_over_seeds]
        return all(p is not None and p < self.significance for p in tests)

    @functools.cached_property
    def critical_difference(self) -> float:
        counts = len(self.mean_ranks), self.problems
        return statistics.critical_difference(*counts, self.significance)

    def against(self, reference: str) -> dict[str, tuple[float, str]]:
        """Nemenyi's p-value and verdict for each entry. None wins unless the ranks differ."""
        gaps = np.array(list(self.mean_ranks.values())) - self.mean_ranks[reference]
        tests = zip(
            self.mean_ranks, gaps, statistics.nemenyi(gaps, gaps.size, self.problems), strict=True
        )
        level = self.significance * self.differs
        return {
            label: (float(p), statistics.verdict_of(gap < 0, p, level)) for label, gap, p in tests
        }

    def cliques(self) -> list[tuple[int, int]]:
        """The first and last places of each largest group that the test cannot tell apart."""
        ranks = np.array(list(self.mean_ranks.values()))
        reach = self.critical_difference if self.differs else math.inf
        lasts = (np.searchsorted(ranks, ranks + reach) - 1).tolist()
        return [(k, last) for k, last in enumerate(lasts) if last > k and last not in lasts[:k]]


@attrs.frozen
class SignedRanks:
    """One entry's means against the reference's. `better` and `worse` are sums of ranks."""

    label: str
    problems: int
    better: float
    worse: float
    p: float
    p_holm: float
    verdict: str
    is_doubted: bool
    """Whether it would be significant, but that the seeds do not bear it out."""


def mean_ranks(contests: Sequence[Contest], by: str, labels: Sequence[str]) -> Floats:
    levels = np.array([contest.levels(by, labels) for contest in contests])
    means: Floats = statistics.ranks_in_rows(levels).mean(axis=0)
    return means


def rankings(outline: Outline, contests: Sequence[Contest]) -> list[Ranking]:
    """The first is over all problems."""
    covers = {
        card.label: frozenset(k for k, each in enumerate(contests) if card.label in each.quotes)
        for card in outline.quoted
    }
    parts = dict.fromkeys([frozenset(range(len(contests))), *covers.values()])
    largest = sorted(filter(None, parts), key=len, reverse=True)[:MOST_RANKINGS]
    return [
        _rank(
            outline, [contests[k] for k in sorted(part)], [q for q in covers if covers[q] >= part]
        )
        for part in largest
    ]


def _rank(outline: Outline, contests: Sequence[Contest], quoted: list[str]) -> Ranking:
    labels, criteria = [card.label for card in outline.recipes] + quoted, outline.criteria
    levels = np.array([contest.levels(criteria.rank_by, labels) for contest in contests])
    ranks, p = statistics.friedman(levels, 0.0)
    over_seeds = None
    if p is not None and not quoted:
        scores = [[cell.sample.scores for cell in contest.cells] for contest in contests]
        over_seeds = statistics.friedman_over_seeds(scores, [each.floor for each in contests])
    ordered = sorted(zip(labels, ranks.mean(axis=0).tolist(), strict=True), key=lambda e: e[1])
    return Ranking(dict(ordered), len(contests), p, over_seeds, criteria.significance, bool(quoted))


def signed_ranks(outline: Outline, contests: Sequence[Contest]) -> list[SignedRanks]:
    reference, level = outline.criteria.reference, outline.criteria.significance
    labels = [card.label for card in outline.recipes]
    means = [contest.means() for contest in contests]
    gains = {
        label: [
            _gain(c, m[label], m[reference])
            for c, m in zip(contests, means, strict=True)
            if label in m
        ]
        for label in (*labels, *(card.label for card in outline.quoted))
        if label != reference
    }
    tests = {
        label: statistics.signed_rank(np.array(own)) for label, own in gains.items() if own[1:]
    }
    found = []
    for label, p_holm in zip(tests, statistics.holm([t[2] for t in tests.values()]), strict=True):
        better, worse, p = tests[label]
        verdict = statistics.verdict_of(better > worse, p_holm, level)
        is_doubted = False
        if verdict != "tie" and label in labels:
            pair = labels.index(label), labels.index(reference)
            is_doubted = _over_seeds(contests, pair, level / len(tests)) != verdict
        verdict = "tie" if is_doubted else verdict
        found.append(
            SignedRanks(label, len(gains[label]), better, worse, p, p_holm, verdict, is_doubted)
        )
    return found


def _gain(contest: Contest, own: tuple[float, float], reference: tuple[float, float]) -> float:
    """Having more runs with a value outweighs any difference of means."""
    if own[0] != reference[0]:
        return math.copysign(math.inf, reference[0] - own[0])
    values = np.array([own[1], reference[1]]) + (contest.problem.minimum or 0.0)
    return (
        reference[1] - own[1] if statistics.tied_levels(values, contest.mean_floor).any() else 0.0
    )


def _over_seeds(contests: Sequence[Contest], pair: tuple[int, int], level: float) -> str:
    """The verdict with an observation for each seed: on how many more problems it wins."""
    scores = [[contest.cells[k].sample.scores for k in pair] for contest in contests]
    sums = statistics.rank_sums_by_seed(scores, [contest.floor for contest in contests])
    if sums is None:
        return "tie"
    better, worse, p = statistics.signed_rank(sums[1] - sums[0])
    return statistics.verdict_of(better > worse, p, level)

"""A study's outcome in plain words."""

from __future__ import annotations

from collections.abc import Iterator

from composer.report.analysis.comparisons import Standing
from composer.report.analysis.ranking import Ranking
from composer.report.analysis.study import Analysis
from composer.report.text.part_findings import describe_ablation
from composer.report.wording import counted, listed, number, percent
from composer.results.permutations import LEAST_SAMPLED_P


def findings(analysis: Analysis) -> list[str]:
    """Sentences, the main one first."""
    if analysis.all_failed:
        return ["Every run failed, so there is nothing to compare."]
    if analysis.is_ablation:
        main = list(describe_ablation(analysis))
    elif len(analysis.rankings[0].mean_ranks) == 1:
        main = [_describe_only_recipe(analysis)]
    elif len(analysis.contests) == 1:
        main = list(_describe_only_problem(analysis))
    else:
        main = list(_describe_ranking(analysis))
    for ranking in analysis.rankings[1:]:
        where = f"On the {counted(ranking.problems, 'problem')} with quoted results"
        main.append(f"{where}, {_describe_leaders(ranking)}.")
    main += _describe_designs(analysis)
    main += findings(analysis.ablation)[:1] if analysis.ablation else []
    return main + [audit.findings[0] for audit in analysis.outline.audits]


def _labels(standings: list[Standing]) -> str:
    return listed([each.recipe.label for each in standings])


def _leaders(ranking: Ranking) -> list[str]:
    ranks = ranking.mean_ranks
    return [label for label, rank in ranks.items() if rank == min(ranks.values())]


def _describe_leaders(ranking: Ranking) -> str:
    leaders, ranks = _leaders(ranking), ranking.mean_ranks
    return (
        f"{listed(leaders)} {'has' if len(leaders) == 1 else 'share'} the best mean rank, "
        f"{ranks[leaders[0]]:.2f} among {len(ranks)} recipes"
    )


def _describe_only_recipe(analysis: Analysis) -> str:
    [standing], first = analysis.standings, analysis.contests[0]
    label = standing.recipe.label
    if len(analysis.contests) == 1:
        median = first.number(first.cells[0].errors.median)
        return f"On {first.problem.title}, the median {first.measure} of {label} is {median}."
    threshold = analysis.outline.criteria.success_threshold
    known = [cell for cell in standing.cells if cell.success_rate is not None]
    if not known:
        return f"{label} ran on {counted(len(standing.cells), 'problem')} of unknown minimum."
    solved = sum(cell.errors.median <= threshold for cell in known)
    return (
        f"The median run of {label} comes within {number(threshold)} of the minimum on "
        f"{solved} of {counted(len(known), 'problem')}."
    )


def _describe_only_problem(analysis: Analysis) -> Iterator[str]:
    [contest], leaders = analysis.contests, _leaders(analysis.rankings[0])
    by = analysis.outline.criteria.rank_by
    results = {cell.recipe.label: getattr(cell.errors, by) for cell in contest.cells}
    results |= {label: quote.mean for label, quote in contest.quotes.items()}
    if not any(cell.sample.feasible_share for cell in contest.cells):
        yield f"On {contest.problem.title}, no run is feasible. {listed(leaders)} came nearest."
    else:
        yield (
            f"On {contest.problem.title}, {listed(leaders)} "
            f"{'has' if len(leaders) == 1 else 'share'} the lowest {by} {contest.measure}, "
            f"{contest.number(min(results[label] for label in leaders))}."
        )
    phrases = {
        "win": "significantly better than",
        "loss": "significantly worse than",
        "tie": "not significantly different from",
    }
    for verdict, phrase in phrases.items():
        if group := [each for each in analysis.ranking if each.verdicts[verdict]]:
            verb = "is" if len(group) == 1 else "are"
            yield f"{_labels(group)} {verb} {phrase} {analysis.reference.recipe.label}."


def _describe_ranking(analysis: Analysis) -> Iterator[str]:
    ranking = analysis.rankings[0]
    yield f"Over {ranking.problems} problems, {_describe_leaders(ranking)}."
    if ranking.p is not None:
        yield describe_friedman(ranking, ranking.p)
    yield from _describe_signed_ranks(analysis)
    if not (rival := next((e for e in analysis.ranking if e is not analysis.reference), None)):
        return
    tally = rival.verdicts
    yield (
        f"Against {analysis.reference.recipe.label}, the best other recipe, {rival.recipe.label}, "
        f"wins on {counted(tally['win'], 'problem')}, ties on {tally['tie']} and loses on "
        f"{tally['loss']}."
    )


def describe_friedman(ranking: Ranking, p: float) -> str:
    level, over_seeds = ranking.significance, ranking.p_over_seeds
    test = f"Friedman's test, p {'at most' if p == LEAST_SAMPLED_P else '='} {number(p)}"
    if p >= level:
        return f"The ranks could differ this much by chance ({test})."
    if ranking.differs:
        return f"The ranks differ by more than chance ({test})."
    if over_seeds is None:
        return (
            f"The ranks differ ({test}), but the problems share their seeds, and there are too "
            "few runs to tell that from one lucky seed."
        )
    return (
        f"The ranks could differ this much by chance ({test} over the problems, but "
        f"{number(over_seeds)} over the seeds, which they share)."
    )


def _describe_signed_ranks(analysis: Analysis) -> Iterator[str]:
    phrases = {"loss": "better than", "win": "worse than", "tie": "not clearly different from"}
    tests = analysis.signed_ranks
    groups = {words: [t.label for t in tests if t.verdict == v] for v, words in phrases.items()}
    claims = [f"{words} {listed(group)}" for words, group in groups.items() if group]
    if any(test.verdict != "tie" for test in tests):
        label = analysis.reference.recipe.label
        yield f"By the signed ranks of the means, {label} is {'; '.join(claims)}."


def _describe_designs(analysis: Analysis) -> Iterator[str]:
    designs = [contest for contest in analysis.contests if contest.problem.constrained]
    cells = [cell for contest in designs for cell in contest.cells]
    if not designs:
        return
    feasible = sum(cell.sample.feasible_share for cell in cells) / len(cells)
    where = (
        designs[0].problem.label if len(designs) == 1 else f"{len(designs)} constrained problems"
    )
    sentence = f"On {where}, {percent(feasible)} of the runs end feasible"
    if len(designs) == 1 and feasible:
        best = min(cells, key=lambda cell: cell.sample.values.min())
        sentence += f", and the best design has the value {number(best.sample.values.min(), 9)}"
    yield f"{sentence}."

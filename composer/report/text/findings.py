"""A study's outcome in plain words."""

from collections.abc import Iterator

from composer.report.analysis.comparisons import Comparison
from composer.report.analysis.ranking import Ranking
from composer.report.analysis.study import Analysis
from composer.report.text.audit_findings import audit_findings
from composer.report.text.fronts import describe_scaling
from composer.report.text.part_findings import describe_ablation, summarise_ablation
from composer.report.wording import counted, listed, number, percent
from composer.results.permutations import LEAST_SAMPLED_P


def findings(analysis: Analysis) -> list[str]:
    """Return the study's outcome as sentences, the main one first."""
    if analysis.all_failed:
        return ["Every run failed, so there is nothing to compare."]
    if analysis.outline.is_ablation:
        main = list(describe_ablation(analysis))
    elif len(analysis.rankings[0].mean_ranks) == 1:
        main = [_describe_only_recipe(analysis)]
    elif len(analysis.comparisons) == 1:
        main = list(_describe_only_problem(analysis))
    else:
        main = list(_describe_ranking(analysis))
    for ranking in analysis.rankings[1:]:
        where = f"On the {counted(ranking.problems, 'problem')} with quoted results"
        main.append(f"{where}, {_describe_leaders(ranking)}.")
    main += _describe_designs(analysis)
    main += describe_scaling(analysis)
    if ablation := analysis.ablation:
        main += findings(ablation) if ablation.all_failed else summarise_ablation(ablation)
    return main + [audit_findings(audit)[0] for audit in analysis.outline.audits]


def _leaders(ranking: Ranking) -> list[str]:
    """Return the labels that share the best mean rank."""
    ranks = ranking.mean_ranks
    return [label for label, rank in ranks.items() if rank == min(ranks.values())]


def _has_or_share(labels: list[str]) -> str:
    return f"{listed(labels)} {'has' if len(labels) == 1 else 'share'}"


def _describe_leaders(ranking: Ranking) -> str:
    ranks = ranking.mean_ranks.values()
    leaders = _has_or_share(_leaders(ranking))
    return f"{leaders} the best mean rank, {min(ranks):.2f} among {len(ranks)} recipes"


def _describe_only_recipe(analysis: Analysis) -> str:
    [results] = analysis.by_recipe
    label = results.label
    if len(analysis.comparisons) == 1:
        [only] = analysis.comparisons
        median = only.shown(only.cells[0], "median")
        return f"On {only.problem.title}, the median {only.measure} of {label} is {median}."
    if analysis.outline.has_fronts:
        medians = [
            f"{each.shown(cell, 'median')} on {each.problem.title}"
            for each, cell in zip(analysis.comparisons, results.cells, strict=True)
        ]
        return f"The median hypervolume of {label} is {listed(medians)}."
    threshold = analysis.outline.criteria.success_threshold
    known = [cell for cell in results.cells if cell.success_rate is not None]
    if not known:
        return f"{label} ran on {counted(len(results.cells), 'problem')} of unknown minimum."
    solved = sum(cell.errors.median <= threshold for cell in known)
    return (
        f"The median run of {label} comes within {number(threshold)} of the minimum on "
        f"{solved} of {counted(len(known), 'problem')}."
    )


def _describe_only_problem(analysis: Analysis) -> Iterator[str]:
    [comparison] = analysis.comparisons
    leaders = _leaders(analysis.rankings[0])
    prefix = f"On {comparison.problem.title},"
    by = analysis.outline.criteria.rank_by
    results = {cell.label: getattr(cell.errors, by) for cell in comparison.cells}
    results |= {label: quote.mean for label, quote in comparison.quotes.items()}
    if not any(cell.sample.feasible_share for cell in comparison.cells):
        yield f"{prefix} no run is feasible. {listed(leaders)} came nearest."
    elif analysis.outline.has_fronts:
        yield f"{prefix} {_describe_best_fronts(comparison, leaders, by)}."
    else:
        lowest = comparison.number(min(results[label] for label in leaders))
        yield f"{prefix} {_has_or_share(leaders)} the lowest {by} {comparison.measure}, {lowest}."
    phrases = {
        "win": "significantly better than",
        "loss": "significantly worse than",
        "tie": "not significantly different from",
    }
    for verdict, phrase in phrases.items():
        if group := [each.label for each in analysis.best_first if each.verdicts[verdict]]:
            verb = "is" if len(group) == 1 else "are"
            yield f"{listed(group)} {verb} {phrase} {analysis.reference.label}."


def _describe_best_fronts(comparison: Comparison, leaders: list[str], by: str) -> str:
    """Return a clause on the recipes whose median or mean hypervolume is the highest."""
    volumes = {cell: getattr(cell.sample.hypervolume, by) for cell in comparison.cells}
    highest = max((each for each in volumes.values() if each > 0), default=None)
    if highest is None:
        return (
            f"no recipe's {by} hypervolume is above 0, and {_has_or_share(leaders)} the best rank"
        )
    best = [cell for cell, volume in volumes.items() if highest - volume <= comparison.floor]
    subject = _has_or_share([cell.label for cell in best])
    return f"{subject} the highest {by} hypervolume, {comparison.shown(best[0], by)}"


def _describe_ranking(analysis: Analysis) -> Iterator[str]:
    ranking = analysis.rankings[0]
    by = " by hypervolume" if analysis.outline.has_fronts else ""
    yield f"Over {ranking.problems} problems{by}, {_describe_leaders(ranking)}."
    if ranking.p is not None:
        yield describe_friedman(ranking, ranking.p)
    yield from _describe_signed_ranks(analysis)
    if others := [each for each in analysis.best_first if each is not analysis.reference]:
        tally = others[0].verdicts
        yield (
            f"Against {analysis.reference.label}, the best other recipe, {others[0].label}, "
            f"wins on {counted(tally['win'], 'problem')}, ties on {tally['tie']} and loses on "
            f"{tally['loss']}."
        )


def describe_friedman(ranking: Ranking, p: float) -> str:
    """Return a sentence on whether the ranks differ by more than chance."""
    test = f"Friedman's test, p {'at most' if p == LEAST_SAMPLED_P else '='} {number(p)}"
    if p >= ranking.significance:
        return f"The ranks could differ this much by chance ({test})."
    if ranking.differs:
        return f"The ranks differ by more than chance ({test})."
    if ranking.p_over_seeds is None:
        return (
            f"The ranks differ ({test}), but the problems share their seeds, and there are too "
            "few runs to tell that from one lucky seed."
        )
    return (
        f"The ranks could differ this much by chance ({test} over the problems, but "
        f"{number(ranking.p_over_seeds)} over the seeds, which they share)."
    )


def _describe_signed_ranks(analysis: Analysis) -> Iterator[str]:
    phrases = {"loss": "better than", "win": "worse than", "tie": "not clearly different from"}
    tests = analysis.signed_ranks
    groups = {words: [t.label for t in tests if t.verdict == v] for v, words in phrases.items()}
    claims = [f"{words} {listed(group)}" for words, group in groups.items() if group]
    if any(test.verdict != "tie" for test in tests):
        label = analysis.reference.label
        yield f"By the signed ranks of the means, {label} is {'; '.join(claims)}."


def _describe_designs(analysis: Analysis) -> Iterator[str]:
    """Yield a sentence on feasibility, if the study has constrained problems."""
    designs = [each for each in analysis.comparisons if each.problem.constrained]
    cells = [cell for comparison in designs for cell in comparison.cells]
    if not designs:
        return
    feasible = sum(cell.sample.feasible_share for cell in cells) / len(cells)
    where = f"{len(designs)} constrained problems" if len(designs) > 1 else designs[0].problem.label
    sentence = f"On {where}, {percent(feasible)} of the runs end feasible"
    if len(designs) == 1 and feasible and not analysis.outline.has_fronts:
        best = min(cell.sample.values.min() for cell in cells)
        sentence += f", and the best design has the value {number(best, 9)}"
    yield f"{sentence}."

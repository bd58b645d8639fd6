"""The report's section on its method, in paragraphs fit for a paper."""

from collections.abc import Iterator

from composer.report.analysis.effects import levels_of
from composer.report.analysis.study import Analysis
from composer.report.text.fronts import describe_indicators
from composer.report.wording import listed, number


def method(analysis: Analysis) -> list[str]:
    """Return paragraphs on the runs, on the tests and on any ablation."""
    paragraphs = [_runs(analysis), _tests(analysis)]
    for each in (analysis, analysis.ablation):
        if each and each.outline.is_ablation:
            paragraphs.append(_ablation(each))
    return [" ".join(sentences) for sentences in paragraphs]


def _runs(analysis: Analysis) -> Iterator[str]:
    outline = analysis.outline
    yield f"Each recipe's runs have the seeds {outline.seed}, {outline.seed + 1} and so on."
    if outline.has_fronts:
        yield from describe_indicators(analysis)
    else:
        yield (
            "The error is the best value found less the known minimum, and a run succeeds if its "
            f"error is at most {number(outline.criteria.success_threshold)}."
        )
    floors: dict[float, dict[str, None]] = {}
    for problem in outline.problems:
        if problem.error_floor:
            floors.setdefault(problem.error_floor, {})[problem.group or problem.label] = None
    for floor, names in floors.items():
        yield f"Errors and differences under {number(floor)} count as 0 on: {listed(list(names))}."
    yield (
        "A failed run counts as the worst in medians, tests and ranks, and is left out of the "
        "other statistics."
    )
    if outline.has_constraints and outline.has_fronts:
        yield (
            "An infeasible run has a hypervolume of 0 and no IGD+, and ranks by its largest "
            "violation, after every feasible run. Where some runs are left out of a mean, the "
            "share that remains is in brackets."
        )
    elif outline.has_constraints:
        yield (
            "So is an infeasible run, which ranks by its largest violation, after every feasible "
            "run. Where some runs are left out of a mean, the share that remains is in brackets, "
            "and a larger share ranks first."
        )


def _tests(analysis: Analysis) -> Iterator[str]:
    criteria = analysis.outline.criteria
    yield (
        f"On each problem, each recipe is compared with {criteria.reference} by a two-sided "
        f"Mann-Whitney test at the {criteria.significance:g} level, with one Holm correction "
        "across all recipes and problems. The p-values allow for ties. A12 is the chance that its "
        f"run beats a run of {criteria.reference}. Differences under "
        f"{number(criteria.tie_floor)} are ties. Ranks are of {criteria.rank_by}s."
    )
    if analysis.signed_ranks and not analysis.outline.factors:
        yield (
            "Across problems, Wilcoxon's signed-rank test compares the means, with Holm's "
            "correction, and Friedman's test the ranks, followed by Nemenyi's. Since the problems "
            "share their seeds, the first two must also hold with an observation for each seed."
        )
    if analysis.outline.quoted:
        yield (
            "Quoted results have no runs, so they get no test on one problem or over seeds. "
            "A quoted mean ties with one of ours that rounds to it."
        )


def _ablation(ablation: Analysis) -> Iterator[str]:
    error = ablation.outline.error_name
    yield (
        f"A run's speed is its mean number of evaluations to reach 51 log-spaced {error}s, from "
        "the median run's first to the one that three runs in four end below; a miss counts as the "
        "whole budget."
    )
    if factors := ablation.outline.factors:
        yield (
            f"The ablation runs {len(ablation.outline.recipes)} of the {2 ** len(factors):,} "
            f"combinations of {len(factors)} parts. Its effects are on the logarithms of the "
            f"{error} and of that number, averaged over the problems. Their intervals are "
            "Student's over the seeds, with Bonferroni's correction."
        )
    else:
        yield f"An ablation tests speed as it does the final {error}, under the same correction."
        if (levels := levels_of(ablation)).single < ablation.outline.criteria.significance:
            yield (
                "A removal's effect follows every test of it, on single problems and across them. "
                "Those families of tests share the significance level by Bonferroni's rule, with "
                f"{levels.single:g} for single problems, and an effect that is significant only "
                "within its own family is called probable."
            )

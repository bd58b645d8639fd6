"""Warnings that a reader must see before trusting a study."""

from collections import Counter

from composer.engine.result import LARGE_NONFINITE_SHARE
from composer.report.analysis.study import Analysis
from composer.report.text.fronts import front_cautions
from composer.report.wording import counted, integer, listed, percent
from composer.results.statistics import least_rank_sum_p

UNEQUAL_SPENDING = 1.05
ROUNDED_MINIMUM = 1e-6


def cautions(analysis: Analysis) -> list[str]:
    """Return a sentence or two for each thing that could mislead. Each check finds one or none."""
    checks = (_unfinished, _failed, _infeasible, _nonfinite, _too_few_runs, _unequal, _centred)
    found = [check(analysis) for check in (*checks, _below_minimum, _quoted, _versions)]
    found += front_cautions(analysis) if analysis.outline.has_fronts else []
    own = [*filter(None, found), *analysis.outline.notes]
    if analysis.ablation:
        own += [f"In the ablation: {c}" for c in cautions(analysis.ablation) if c not in own]
    elif analysis.outline.ablation:
        own.append("The ablation has not run yet.")
    return own


def _infeasible(analysis: Analysis) -> str | None:
    counts = {r.label: sum(c.sample.infeasible_runs for c in r.cells) for r in analysis.by_recipe}
    if not (labels := [label for label, count in counts.items() if count]):
        return None
    fate = "is left out of the means"
    if analysis.outline.has_fronts:
        fate = "its empty front has a hypervolume of 0 and no IGD+"
    return (
        f"{counted(sum(counts.values()), 'run')} of {listed(labels)} found no feasible point. "
        f"Such a run ranks below every feasible one, and {fate}."
    )


def _nonfinite(analysis: Analysis) -> str | None:
    """Report each recipe that made many coordinates NaN or infinite, where it made the most."""
    worst: dict[str, tuple[float, str]] = {}
    for comparison in analysis.comparisons:
        for cell in comparison.cells:
            if (share := cell.sample.nonfinite_share) >= LARGE_NONFINITE_SHARE:
                found = share, comparison.problem.title
                worst[cell.label] = max(found, worst.get(cell.label, found))
    if not worst:
        return None
    cases = [f"{percent(share)} for {label} on {title}" for label, (share, title) in worst.items()]
    return (
        f"Many coordinates of trials were NaN or infinite, and were replaced: {listed(cases)}. "
        "A NaN is drawn anew, so that part of a run is a random search. Look for a division by 0, "
        'or a root or logarithm of a negative number; "metacomposer run" names the likely step.'
    )


def _quoted(analysis: Analysis) -> str | None:
    cards = analysis.outline.quoted
    if not cards:
        return None
    sources = listed(list(dict.fromkeys(card.source for card in cards)))
    return (
        f"Quoted from {sources}, and not run here: {listed([card.label for card in cards])}. "
        "Their budget and their version of each problem are taken on trust."
    )


def _unfinished(analysis: Analysis) -> str | None:
    if analysis.runs_done == analysis.runs_planned:
        return None
    shown = len(analysis.comparisons)
    problems = counted(len(analysis.outline.problems), "problem")
    return (
        f"The study is unfinished: {analysis.runs_done:,} of {analysis.runs_planned:,} runs are "
        f"done, and {shown} of {problems} can be shown. Repeat its command to do the rest."
    )


def _failed(analysis: Analysis) -> str | None:
    causes: Counter[str] = sum((each.failures for each in analysis.by_recipe), Counter())
    if not causes:
        return None
    labels = listed([each.label for each in analysis.by_recipe if each.failures])
    return (
        f"{counted(causes.total(), 'run')} of {labels} failed, and a failed run ranks worst. "
        f"The commonest cause: {causes.most_common(1)[0][0]}"
    )


def _too_few_runs(analysis: Analysis) -> str | None:
    counts = {each: min(c.sample.values.size for c in each.cells) for each in analysis.by_recipe}
    usual = counts.pop(analysis.reference)
    if not counts or analysis.runs_done < analysis.runs_planned:
        return None
    runs = min(counts.values())
    least = least_rank_sum_p(runs, usual)
    tests = len(counts) * len(analysis.comparisons)
    if analysis.outline.is_ablation:
        tests *= 2  # Speed is tested too.
    if tests * least < analysis.outline.criteria.significance:
        return None
    fewest = min(runs, usual)
    return f"With only {counted(fewest, 'run')}, the tests can miss even a large difference."


def _unequal(analysis: Analysis) -> str | None:
    """Report the problem on which the recipes' evaluations differ most, if they differ much."""
    gaps = []
    for comparison in analysis.comparisons:
        cells = [cell for cell in comparison.cells if cell.evaluations > 0]
        cells.sort(key=lambda cell: cell.evaluations)
        if cells and cells[-1].evaluations > UNEQUAL_SPENDING * cells[0].evaluations:
            gaps.append((cells[-1].evaluations / cells[0].evaluations, comparison, cells))
    if not gaps:
        return None
    _, comparison, (least, *_, most) = max(gaps, key=lambda gap: gap[0])
    return (
        f"The recipes did not spend equal evaluations: on {comparison.problem.title}, a run of "
        f"{most.label} spent {integer(most.evaluations)} and a run of {least.label} "
        f"{integer(least.evaluations)}."
    )


def _centred(analysis: Analysis) -> str | None:
    if not all(problem.centred for problem in analysis.outline.problems):
        return None
    return (
        "Every problem here has its optimum at the centre of the box, which flatters a recipe "
        'that is drawn there. Move the optima with a shift, or run "metacomposer audit".'
    )


def _below_minimum(analysis: Analysis) -> str | None:
    titles = []
    for comparison in analysis.comparisons:
        minimum = comparison.problem.minimum
        errors = [cell.errors.best for cell in comparison.cells]
        errors += [quote.mean for quote in comparison.quotes.values()]
        if minimum is not None and any(e < -ROUNDED_MINIMUM * max(1, abs(minimum)) for e in errors):
            titles.append(comparison.problem.title)
    if not titles:
        return None
    return f"Results lie below the stated minimum of {listed(titles)}, so some errors are negative."


def _versions(analysis: Analysis) -> str | None:
    found = versions(analysis)
    return f"The runs come from metacomposer {listed(found)}." if len(found) > 1 else None


def versions(analysis: Analysis) -> list[str]:
    """Return the versions of metacomposer that made the runs."""
    cells = (cell for each in analysis.by_recipe for cell in each.cells)
    return sorted({version for cell in cells for version in cell.sample.versions})

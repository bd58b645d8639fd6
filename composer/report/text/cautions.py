"""What a reader must know before trusting a study."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from composer.report.analysis.study import Analysis
from composer.report.wording import counted, listed, whole
from composer.results.statistics import rank_sum

UNEQUAL_SPENDING = 1.05
ROUNDED_MINIMUM = 1e-6


def cautions(analysis: Analysis) -> list[str]:
    checks = (_unfinished, _failed, _infeasible, _too_few_runs, _unequal, _centred)
    found = [check(analysis) for check in (*checks, _below_minimum, _quoted, _versions)]
    own = [*filter(None, found), *analysis.outline.notes]
    if analysis.ablation:
        return own + [f"In the ablation: {c}" for c in cautions(analysis.ablation) if c not in own]
    return own + ["The ablation has not run yet."] * bool(analysis.outline.ablation)


def _infeasible(analysis: Analysis) -> str | None:
    counts = {
        each.recipe.label: sum(math.isinf(v) for cell in each.cells for v in cell.sample.values)
        - each.failures.total()
        for each in analysis.standings
    }
    if not (culprits := [label for label, count in counts.items() if count]):
        return None
    return (
        f"{counted(sum(counts.values()), 'run')} of {listed(culprits)} found no feasible point. "
        "Such a run ranks below every feasible one, and is left out of the means."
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
    problems = counted(len(analysis.outline.problems), "problem")
    return (
        f"The study is unfinished: {analysis.runs_done:,} of {analysis.runs_planned:,} runs are "
        f"done, and {len(analysis.contests)} of {problems} can be shown. "
        "Repeat its command to do the rest."
    )


def _failed(analysis: Analysis) -> str | None:
    causes: Counter[str] = sum((each.failures for each in analysis.standings), Counter())
    if not causes:
        return None
    culprits = listed([each.recipe.label for each in analysis.standings if each.failures])
    return (
        f"{counted(causes.total(), 'run')} of {culprits} failed, and a failed run ranks worst. "
        f"The commonest cause: {causes.most_common(1)[0][0]}"
    )


def _too_few_runs(analysis: Analysis) -> str | None:
    counts = {each: min(c.sample.values.size for c in each.cells) for each in analysis.standings}
    usual = counts.pop(analysis.reference)
    if not counts or analysis.runs_done < analysis.runs_planned:
        return None
    runs = min(counts.values())
    # The p-value when every run of one recipe beats every run of the other.
    least = rank_sum(np.arange(float(runs)), runs + np.arange(float(usual)), 0.0)[1]
    tests = len(counts) * len(analysis.contests) * (1 + analysis.is_ablation)
    if tests * least < analysis.outline.criteria.significance:
        return None
    fewest = min(runs, usual)
    return f"With only {counted(fewest, 'run')}, the tests can miss even a large difference."


def _unequal(analysis: Analysis) -> str | None:
    gaps = []
    for contest in analysis.contests:
        cells = [cell for cell in contest.cells if cell.evaluations > 0]
        cells.sort(key=lambda cell: cell.evaluations)
        if cells and cells[-1].evaluations > UNEQUAL_SPENDING * cells[0].evaluations:
            gaps.append((contest, cells[0], cells[-1]))
    if not gaps:
        return None
    contest, least, most = max(gaps, key=lambda gap: gap[2].evaluations / gap[1].evaluations)
    return (
        f"The recipes did not spend equal evaluations: on {contest.problem.title}, a run of "
        f"{most.recipe.label} spent {whole(most.evaluations)} and a run of {least.recipe.label} "
        f"{whole(least.evaluations)}."
    )


def _centred(analysis: Analysis) -> str | None:
    if not all(problem.centred for problem in analysis.outline.problems):
        return None
    return (
        "Every problem here has its optimum at the centre of the box, which flatters a recipe "
        'that is drawn there. Move the optima with a shift, or run "metacomposer audit".'
    )


def _below_minimum(analysis: Analysis) -> str | None:
    titles = [
        contest.problem.title
        for contest in analysis.contests
        if (minimum := contest.problem.minimum) is not None
        and any(
            error < -ROUNDED_MINIMUM * max(1, abs(minimum))
            for error in (
                *(cell.errors.best for cell in contest.cells),
                *(quote.mean for quote in contest.quotes.values()),
            )
        )
    ]
    if not titles:
        return None
    return f"Results lie below the stated minimum of {listed(titles)}, so some errors are negative."


def _versions(analysis: Analysis) -> str | None:
    found = versions(analysis)
    return f"The runs come from metacomposer {listed(found)}." if len(found) > 1 else None


def versions(analysis: Analysis) -> list[str]:
    cells = (cell for each in analysis.standings for cell in each.cells)
    return sorted({version for cell in cells for version in cell.sample.versions})

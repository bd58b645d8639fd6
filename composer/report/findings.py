"""A study's outcome in plain words, and what a reader must know before trusting it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from composer.report.analysis import Analysis, Standing
from composer.report.effects import Effect, rank_effects
from composer.report.wording import counted, listed, number, whole

UNEQUAL_SPENDING = 1.05
ROUNDED_MINIMUM = 1e-6


def findings(analysis: Analysis) -> list[str]:
    """Sentences, the main one first."""
    if analysis.all_failed:
        return ["Every run failed, so there is nothing to compare."]
    if effects := rank_effects(analysis):
        return list(_describe_effects(analysis, effects))
    if len(analysis.standings) == 1:
        return [_describe_only_recipe(analysis)]
    if len(analysis.contests) == 1:
        return list(_describe_only_problem(analysis))
    return list(_describe_ranking(analysis))


def cautions(analysis: Analysis) -> list[str]:
    checks = (_unfinished, _failed, _too_few_runs, _unequal, _centred, _below_minimum, _versions)
    return [*filter(None, (check(analysis) for check in checks)), *analysis.outline.notes]


def method(analysis: Analysis) -> str:
    """How the numbers were made, in a paragraph fit for a caption."""
    outline, criteria = analysis.outline, analysis.outline.criteria
    return (
        f"Each recipe's runs have the seeds {outline.seed}, {outline.seed + 1} and so on. "
        "The error is the best value found less the known minimum, and a run succeeds if its "
        f"error is at most {number(criteria.success_threshold)}. On each problem, each recipe is "
        f"compared with {criteria.reference} by a two-sided Mann-Whitney test at the "
        f"{criteria.significance:g} level, with one Holm correction across all recipes and "
        "problems. The p-values allow for ties. A12 is the chance that its run beats a run of "
        f"{criteria.reference}. Ranks are of medians. "
        f"Differences under {number(criteria.tie_floor)} are ties. A failed run counts as the "
        "worst in medians, tests and ranks, and is left out of the other statistics."
    )


def _labels(standings: list[Standing]) -> str:
    return listed([each.recipe.label for each in standings])


def _leaders(analysis: Analysis) -> list[Standing]:
    ranking = analysis.ranking
    return [each for each in ranking if each.mean_rank == ranking[0].mean_rank]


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
    [contest], leaders = analysis.contests, _leaders(analysis)
    lowest = contest.number(min(each.cells[0].errors.median for each in leaders))
    yield (
        f"On {contest.problem.title}, {_labels(leaders)} {'has' if len(leaders) == 1 else 'share'} "
        f"the lowest median {contest.measure}, {lowest}."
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
    leaders, p = _leaders(analysis), analysis.friedman_p
    yield (
        f"Over {len(analysis.contests)} problems, {_labels(leaders)} "
        f"{'has' if len(leaders) == 1 else 'share'} the best mean rank, "
        f"{leaders[0].mean_rank:.2f} among {len(analysis.standings)} recipes."
    )
    if p is not None:
        yield _describe_friedman(analysis, p)
    rival = next(each for each in analysis.ranking if each is not analysis.reference)
    tally = rival.verdicts
    yield (
        f"Against {analysis.reference.recipe.label}, the best other recipe, {rival.recipe.label}, "
        f"wins on {counted(tally['win'], 'problem')}, ties on {tally['tie']} and loses on "
        f"{tally['loss']}."
    )


def _describe_friedman(analysis: Analysis, p: float) -> str:
    level, over_seeds = analysis.outline.criteria.significance, analysis.friedman_p_over_seeds
    test = f"Friedman's test, p = {number(p)}"
    if p >= level:
        return f"The ranks could differ this much by chance ({test})."
    if over_seeds is None:
        return (
            f"The ranks differ ({test}), but the problems share their seeds, and there are too "
            "few runs to tell that from one lucky seed."
        )
    if over_seeds >= level:
        return (
            f"The ranks could differ this much by chance ({test} over the problems, but "
            f"{number(over_seeds)} over the seeds, which they share)."
        )
    return f"The ranks differ by more than chance ({test})."


def _describe_effects(analysis: Analysis, effects: list[Effect]) -> Iterator[str]:
    single = len(analysis.contests) == 1
    where = analysis.contests[0].problem.title if single else f"{len(analysis.contests)} problems"
    label = analysis.reference.recipe.label
    if harmful := [each for each in effects if each.verdict == "worse"]:
        yield f"On {where}, {label} suffers most {harmful[0].standing.recipe.change}."
    else:
        yield f"On {where}, no removal makes {label} clearly worse."
    for effect in effects:
        recipe = effect.standing.recipe
        named = "" if recipe.change in recipe.label else f" ({recipe.label})"
        opening = recipe.change[:1].upper() + recipe.change[1:]
        yield f"{opening}{named}, {_describe_outcome(analysis, effect)}."


def _describe_outcome(analysis: Analysis, effect: Effect) -> str:
    if effect.verdict == "changes nothing":
        return "every run is the same as before: this removal changes nothing"
    if effect.verdict == "runs failed":
        return "failed runs hide the effect"
    tally = effect.standing.verdicts
    if effect.verdict == "no clear effect":
        outcome = "there is no significant difference"
    elif len(analysis.contests) == 1:
        outcome = f"it is significantly {effect.verdict}"
    else:
        return (
            f"it is significantly worse on {counted(tally['loss'], 'problem')} and better on "
            f"{tally['win']}"
        )
    if len(analysis.contests) > 1:
        return outcome
    [contest], pair = analysis.contests, (effect.standing, analysis.reference)
    after, before = (contest.number(each.cells[0].errors.median) for each in pair)
    return f"{outcome}: the median {contest.measure} is {after} against {before}"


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
    culprits = _labels([each for each in analysis.standings if each.failures])
    return (
        f"{counted(causes.total(), 'run')} of {culprits} failed, and a failed run ranks worst. "
        f"The commonest cause: {causes.most_common(1)[0][0]}"
    )


def _too_few_runs(analysis: Analysis) -> str | None:
    others = [each.recipe.runs for each in analysis.standings if each is not analysis.reference]
    if not others:
        return None
    runs = min(others)
    # The exact p-value when every run of one recipe beats every run of the other.
    orderings = math.comb(min(runs, 50) + min(analysis.reference.recipe.runs, 50), min(runs, 50))
    if (
        2 * len(others) * len(analysis.contests) / orderings
        < analysis.outline.criteria.significance
    ):
        return None
    fewest = min(runs, analysis.reference.recipe.runs)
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
            cell.errors.best < -ROUNDED_MINIMUM * max(1, abs(minimum)) for cell in contest.cells
        )
    ]
    if not titles:
        return None
    return f"Runs went below the stated minimum of {listed(titles)}, so some errors are negative."


def _versions(analysis: Analysis) -> str | None:
    found = versions(analysis)
    return f"The runs come from metacomposer {listed(found)}." if len(found) > 1 else None


def versions(analysis: Analysis) -> list[str]:
    cells = (cell for each in analysis.standings for cell in each.cells)
    return sorted({version for cell in cells for version in cell.sample.versions})

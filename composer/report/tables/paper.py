"""The tables that a paper prints: means with their marks, signed ranks, and the best designs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from composer.report.analysis.comparisons import Cell, Contest
from composer.report.analysis.ranking import SignedRanks, mean_ranks, signed_ranks
from composer.report.analysis.study import Analysis
from composer.report.tables.overview import Entry, Table, from_records, tone_of, verdict_entry
from composer.report.wording import MISSING, number, percent, whole
from composer.results.records import AuditCard

MARKS = {"win": "+", "tie": "=", "loss": "\N{MINUS SIGN}"}
MOST_VARIABLES_SHOWN = 20
# With fewer problems, no signed ranks are significant.
FEWEST_TO_TEST = 6


def _groups(analysis: Analysis) -> dict[str, list[Contest]]:
    """Each suite in each dimension, and the other problems."""
    groups: dict[str, list[Contest]] = {}
    for contest in analysis.contests:
        groups.setdefault(contest.problem.group, []).append(contest)
    return groups


def mean_tables(analysis: Analysis) -> list[Table]:
    return [_mean_table(analysis, *group) for group in _groups(analysis).items()]


def _mean_table(analysis: Analysis, group: str, contests: list[Contest]) -> Table:
    outline = analysis.outline
    quoted = [c.label for c in outline.quoted if any(c.label in each.quotes for each in contests)]
    labels = [card.label for card in outline.recipes]
    rows = [_mean_row(contest, quoted, bool(group)) for contest in contests]
    footers = []
    if len(labels) > 1:
        columns = zip(*(contest.cells for contest in contests), strict=True)
        tallies = [*map(_tally, columns), *[MISSING] * len(quoted)]
        footers.append(["/".join(MARKS.values()), *tallies])
    ranked = labels + [label for label in quoted if all(label in c.quotes for c in contests)]
    if len(ranked) > 1 and len(contests) > 1:
        ranks = dict(
            zip(ranked, mean_ranks(contests, outline.criteria.rank_by, ranked), strict=True)
        )
        texts = (f"{ranks[label]:.2f}" if label in ranks else MISSING for label in labels + quoted)
        footers.append(["mean rank", *texts])
    rows += [tuple(map(Entry, footer)) for footer in footers]
    title = _mean_title(analysis, group, contests)
    return Table(title, ("problem", *labels, *quoted), tuple(rows), footers=len(footers))


def _mean_title(analysis: Analysis, group: str, contests: list[Contest]) -> str:
    cells = [cell for contest in contests for cell in contest.cells]
    measure = " or ".join(sorted({contest.measure for contest in contests}))
    runs, spent = _span([cell.sample.values.size for cell in cells]), [c.grid[-1] for c in contests]
    lead = f"{group}: mean" if group else "Mean"
    title = f"{lead} {measure} ± deviation over {runs} runs of up to {_span(spent)} evaluations."
    if len(analysis.standings) > 1:
        title += (
            " The best mean is in bold. By a rank-sum test, a recipe's runs are better (+), not "
            f"clearly different (=) or worse ({MARKS['loss']}) than those of "
            f"{analysis.reference.recipe.label}."
        )
    return title


def _span(numbers: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(map(whole, (min(numbers), max(numbers)))))


def _tally(cells: Sequence[Cell]) -> str:
    tally = Counter(cell.comparison.verdict for cell in cells if cell.comparison)
    return "/".join(str(tally[verdict]) for verdict in MARKS) if tally else "reference"


def _mean_row(contest: Contest, quoted: list[str], is_grouped: bool) -> tuple[Entry, ...]:
    labels = [*(cell.recipe.label for cell in contest.cells), *contest.quotes]
    levels = contest.levels("mean", labels)
    best = {label for label, level in zip(labels, levels, strict=True) if level == levels.min()}
    best = best if len(labels) > 1 else set()
    entries = [Entry(contest.problem.label if is_grouped else contest.problem.title)]
    for cell in contest.cells:
        share = cell.sample.feasible_share
        mark = MARKS[cell.comparison.verdict] if cell.comparison else ""
        text, rest = _mean_and_deviation(contest, cell.errors.mean, cell.errors.deviation)
        if not share:
            text = "infeasible" if cell.sample.evaluations.size else "failed"
        short = f"({percent(share)})" * (0 < share < 1)
        rest = " ".join(filter(None, [rest, short, mark]))
        entries.append(Entry(text, bool(share) and cell.recipe.label in best, tone_of(cell), rest))
    for label in quoted:
        text, rest = MISSING, ""
        if quote := contest.quotes.get(label):
            text, rest = _mean_and_deviation(contest, quote.mean, quote.deviation)
        entries.append(Entry(text, label in best, rest=rest))
    return tuple(entries)


def _mean_and_deviation(contest: Contest, mean: float, deviation: float | None) -> tuple[str, str]:
    text = f"{mean + 0.0:.2e}" if contest.shows_errors else contest.number(mean)
    return text, "" if deviation is None or math.isnan(deviation) else f"± {deviation:.2e}"


def signed_rank_tables(analysis: Analysis) -> list[Table]:
    """Over all problems, and over each suite if there are several."""
    large = {name: own for name, own in _groups(analysis).items() if len(own) >= FEWEST_TO_TEST}
    parts = {"all problems": analysis.signed_ranks}
    if len(large) > 1:
        parts |= {name: signed_ranks(analysis.outline, own) for name, own in large.items() if name}
    return [_signed_rank_table(analysis, *part) for part in parts.items() if part[1]]


def _signed_rank_table(analysis: Analysis, where: str, tests: list[SignedRanks]) -> Table:
    records: list[dict[str, str | Entry]] = [
        {
            "recipe": test.label,
            "problems": str(test.problems),
            "R+": f"{test.better:g}",
            f"R{MARKS['loss']}": f"{test.worse:g}",
            "p": number(test.p, 2),
            "p (Holm)": number(test.p_holm, 2),
            "verdict": "unclear*" if test.is_doubted else verdict_entry(test.verdict),
        }
        for test in tests
    ]
    title = (
        f"Wilcoxon's signed-rank test of the means against {analysis.reference.recipe.label}, on "
        f"{where}. R+ sums the ranks of the problems on which the recipe is better."
    )
    title += " *It does not hold over the seeds." * any(test.is_doubted for test in tests)
    return from_records(title, records)


def design_table(contest: Contest) -> Table:
    """Each recipe's best feasible point on a constrained problem."""
    problem = contest.problem
    names = problem.variables or tuple(f"x{j + 1}" for j in range(problem.dim))
    names = names[:MOST_VARIABLES_SHOWN]
    lowest, rows = min(cell.sample.values.min() for cell in contest.cells), []
    for cell in contest.cells:
        entries = [Entry(cell.recipe.label), Entry(percent(cell.sample.feasible_share))]
        if best := cell.sample.best:
            value = cell.sample.values.min()
            entries.append(Entry(number(value, 9), value - lowest <= contest.floor))
            pairs = zip(names, best.x, strict=False)
            entries += [Entry(_coordinate(x, problem.options.get(name))) for name, x in pairs]
        rows.append((*entries, *[Entry(MISSING)] * (3 + len(names) - len(entries))))
    known = "" if problem.minimum is None else f" The best known is {number(problem.minimum, 9)}."
    cut = f" Only {len(names)} variables are shown." * (len(names) < problem.dim)
    title = f"The best designs for {problem.label}. {problem.formulation}".strip() + known + cut
    return Table(title, ("recipe", "feasible", "best", *names), tuple(rows))


def _coordinate(x: np.float64, options: list[str] | None) -> str:
    return options[int(x)] if options else number(float(x), 7)


def audit_table(audit: AuditCard) -> Table:
    records: list[dict[str, str | Entry]] = [
        {
            "function": each["problem"],
            "evaluations": f"{each['evaluations']:,}",
            "at the centre": number(each["centred_error"]),
            "moved": number(each["moved_error"]),
            "ratio": Entry(number(each["ratio"]), tone="loss" if each["favours_centre"] else ""),
            "p": number(each["p"]),
        }
        for each in audit.evidence
    ]
    title = f"Median error of {audit.label} in {audit.dim}-D, by where the optimum lies"
    title += " (in a ratio, errors under 1e-12 count as that)"
    return from_records(title, records)

"""The report's tables as plain text, which each output format escapes in its own way."""

from __future__ import annotations

import math
from collections.abc import Collection

import attrs

from composer.report.analysis.comparisons import Cell, Contest, Standing
from composer.report.analysis.ranking import Ranking
from composer.report.analysis.study import Analysis
from composer.report.wording import MISSING, counted, number, percent, whole

SIGNS = {"win": " +", "tie": " =", "loss": " -"}


@attrs.frozen
class Entry:
    """One cell of a table. `tone` is "win", "loss" or empty."""

    text: str
    strong: bool = False
    tone: str = ""
    rest: str = ""
    """It follows the text, on a line of its own where the table is wide."""

    @property
    def whole(self) -> str:
        return f"{self.text} {self.rest}" if self.rest else self.text


@attrs.frozen
class Table:
    """The first `text_columns` hold names and are set left; the rest are set right."""

    title: str
    headings: tuple[str, ...]
    rows: tuple[tuple[Entry, ...], ...]
    text_columns: int = 1
    footers: int = 0
    """How many of the last rows sum up the others."""

    @property
    def is_wide(self) -> bool:
        return len(self.headings) > 4

    def without(self, headings: Collection[str]) -> Table:
        kept = [index for index, heading in enumerate(self.headings) if heading not in headings]
        return Table(
            self.title,
            tuple(self.headings[index] for index in kept),
            tuple(tuple(row[index] for index in kept) for row in self.rows),
            sum(index < self.text_columns for index in kept),
            self.footers,
        )


def from_records(title: str, records: list[dict[str, str | Entry]], text_columns: int = 1) -> Table:
    rows = tuple(
        tuple(Entry(value) if isinstance(value, str) else value for value in record.values())
        for record in records
    )
    return Table(title, tuple(records[0]), rows, text_columns)


def contest_table(contest: Contest) -> Table:
    """Every statistic of every recipe on one problem."""
    table = from_records(
        f"Final {contest.measure} on {contest.problem.title}",
        [
            {
                "recipe": cell.recipe.label,
                "best": contest.number(cell.errors.best),
                "median": Entry(contest.number(cell.errors.median), _leads(cell, contest)),
                "mean": contest.number(cell.errors.mean),
                "deviation": number(cell.errors.deviation),
                "worst": contest.number(cell.errors.worst),
                "feasible": percent(cell.sample.feasible_share),
                "success": percent(cell.success_rate),
                "failed": str(cell.sample.failures.total()),
                "evaluations": whole(cell.evaluations),
                **_test_entries(cell),
            }
            for cell in contest.cells
        ],
    )
    unused = set() if any(cell.sample.failures for cell in contest.cells) else {"failed"}
    if contest.problem.minimum is None:
        unused.add("success")
    if not contest.problem.constrained:
        unused.add("feasible")
    if len(contest.cells) == 1:
        unused |= {"A12", "p (Holm)", "verdict"}
    return table.without(unused)


def ranking_table(analysis: Analysis, ranking: Ranking | None = None) -> Table:
    """With the post-hoc test, where there is one. Any but the first ranking shows no more."""
    ranking, reference = ranking or analysis.rankings[0], analysis.reference.recipe.label
    standings = {each.recipe.label: each for each in analysis.ranking}
    tests = ranking.against(reference) if ranking.p is not None else {}
    records: list[dict[str, str | Entry]] = []
    for label, rank in ranking.mean_ranks.items():
        record: dict[str, str | Entry] = {"recipe": label, "mean rank": f"{rank:.2f}"}
        if tests:
            p, verdict = tests[label]
            record["p (Nemenyi)"] = MISSING if label == reference else number(p, 2)
            record["in rank"] = "reference" if label == reference else verdict_entry(verdict)
        if ranking is analysis.rankings[0]:
            blanks = dict.fromkeys(_record_of(analysis.reference), MISSING)
            record |= _record_of(standings[label]) if label in standings else blanks
        records.append(record)
    title = f"Ranks, and problems won, tied and lost against {reference}"
    if ranking is not analysis.rankings[0]:
        title = f"Ranks on the {counted(ranking.problems, 'problem')} with quoted results"
    table = from_records(title, records)
    return table if any(each.failures for each in analysis.standings) else table.without({"failed"})


def _record_of(standing: Standing) -> dict[str, str]:
    return {
        "win/tie/loss": _tally(standing),
        "success": percent(_mean([cell.success_rate for cell in standing.cells])),
        "targets": percent(float(standing.targets_reached[-1])),
        "failed": str(standing.failures.total()),
        "evaluations": whole(_mean([cell.evaluations for cell in standing.cells])),
    }


def verdict_entry(verdict: str) -> Entry:
    words = {"win": "better", "loss": "worse", "tie": "unclear"}
    return Entry(words[verdict], tone="" if verdict == "tie" else verdict)


def median_table(analysis: Analysis) -> Table:
    """Problems down the side and recipes across, as papers print it."""
    rows = tuple(
        (Entry(contest.problem.title), *(_signed_median(cell, contest) for cell in contest.cells))
        for contest in analysis.contests
    )
    measure = " or ".join(sorted({contest.measure for contest in analysis.contests}))
    title = f"Median {measure}"
    if len(analysis.standings) > 1:
        title += (
            f": better (+), no different (=) or worse (-) than {analysis.reference.recipe.label}"
        )
    return Table(title, ("problem", *(each.recipe.label for each in analysis.standings)), rows)


def _leads(cell: Cell, contest: Contest) -> bool:
    """By its median."""
    levels = contest.levels("median", [each.recipe.label for each in contest.cells])
    return len(levels) > 1 and levels[contest.cells.index(cell)] == levels.min()


def _test_entries(cell: Cell) -> dict[str, str | Entry]:
    test = cell.comparison
    if test is None:
        return {"A12": MISSING, "p (Holm)": MISSING, "verdict": "reference"}
    verdict = Entry(test.verdict, tone=tone_of(cell))
    return {"A12": f"{test.a12:.2f}", "p (Holm)": number(test.p_holm), "verdict": verdict}


def _signed_median(cell: Cell, contest: Contest) -> Entry:
    sign = SIGNS[cell.comparison.verdict] if cell.comparison else ""
    return Entry(contest.number(cell.errors.median) + sign, _leads(cell, contest), tone_of(cell))


def tone_of(cell: Cell) -> str:
    return cell.comparison.verdict if cell.comparison and cell.comparison.verdict != "tie" else ""


def _tally(standing: Standing) -> str:
    tally = standing.verdicts
    return f"{tally['win']}/{tally['tie']}/{tally['loss']}" if tally else "reference"


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None and not math.isnan(value)]
    return sum(known) / len(known) if known else None

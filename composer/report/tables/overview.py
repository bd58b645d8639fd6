"""The tables of each problem's statistics, of the ranks and of the medians."""

import math
from collections import Counter
from collections.abc import Sequence

from composer.report.analysis.comparisons import Cell, Comparison, RecipeResults
from composer.report.analysis.ranking import Ranking
from composer.report.analysis.study import Analysis
from composer.report.tables.fronts import median_igd_plus
from composer.report.tables.table import Entry, Record, Table, from_records
from composer.report.wording import MISSING, counted, integer, number, percent

SIGNS = {"win": " +", "tie": " =", "loss": " -"}


def comparison_table(comparison: Comparison) -> Table:
    """Tabulate every statistic of every recipe on one problem."""
    has_fronts = comparison.problem.objectives > 1
    records: list[Record] = [
        {
            "recipe": cell.label,
            "best": comparison.shown(cell, "best"),
            "median": _median_entry(cell, comparison),
            "mean": comparison.shown(cell, "mean"),
            "deviation": number((cell.sample.hypervolume if has_fronts else cell.errors).deviation),
            "worst": comparison.shown(cell, "worst"),
            **({"IGD+": median_igd_plus(cell)} if has_fronts else {}),
            "feasible": percent(cell.sample.feasible_share),
            "success": percent(cell.success_rate),
            "failed": str(cell.sample.failures.total()),
            "evaluations": integer(cell.evaluations),
            **_test_entries(cell),
        }
        for cell in comparison.cells
    ]
    title = f"Final {comparison.measure} on {comparison.problem.title}"
    if has_fronts:
        title += " (higher is better), and the median IGD+ (lower is better)"
    table = from_records(title, records)
    unused = set() if any(cell.sample.failures for cell in comparison.cells) else {"failed"}
    if comparison.problem.minimum is None:
        unused.add("success")
    if not comparison.problem.constrained:
        unused.add("feasible")
    if len(comparison.cells) == 1:
        unused |= {"A12", "p (Holm)", "verdict"}
    return table.without(unused)


def ranking_table(analysis: Analysis, ranking: Ranking) -> Table:
    """Tabulate the mean ranks, with Nemenyi's test where it applies.

    The ranking over all problems also shows each recipe's totals.
    """
    reference = analysis.reference.label
    is_overall = ranking is analysis.rankings[0]
    totals = {each.label: _totals(each) for each in analysis.by_recipe}
    tests = ranking.against(reference) if ranking.p is not None else {}
    records: list[Record] = []
    for label, rank in ranking.mean_ranks.items():
        record: Record = {"recipe": label, "mean rank": f"{rank:.2f}"}
        if tests:
            p, verdict = tests[label]
            record["p (Nemenyi)"] = MISSING if label == reference else number(p, 2)
            record["in rank"] = "reference" if label == reference else verdict_entry(verdict)
        if is_overall:
            record |= totals.get(label, dict.fromkeys(totals[reference], MISSING))
        records.append(record)
    title = f"Ranks, and problems won, tied and lost against {reference}"
    if not is_overall:
        title = f"Ranks on the {counted(ranking.problems, 'problem')} with quoted results"
    table = from_records(title, records)
    if analysis.outline.has_fronts:
        table = table.without({"success", "targets"})
    return table if any(each.failures for each in analysis.by_recipe) else table.without({"failed"})


def _totals(results: RecipeResults) -> dict[str, str]:
    return {
        "win/tie/loss": tally(results.cells),
        "success": percent(_mean([cell.success_rate for cell in results.cells])),
        "targets": percent(float(results.targets_reached[-1])),
        "failed": str(results.failures.total()),
        "evaluations": integer(_mean([cell.evaluations for cell in results.cells])),
    }


def verdict_entry(verdict: str) -> Entry:
    words = {"win": "better", "loss": "worse", "tie": "unclear"}
    return Entry(words[verdict], highlight="" if verdict == "tie" else verdict)


def median_table(analysis: Analysis) -> Table:
    """Tabulate the medians, with a row for each problem and a column for each recipe."""
    rows = tuple(
        (Entry(each.problem.title), *(_marked_median(cell, each) for cell in each.cells))
        for each in analysis.comparisons
    )
    title = "Median " + measures(analysis.comparisons)
    if len(analysis.by_recipe) > 1:
        title += f": better (+), no different (=) or worse (-) than {analysis.reference.label}"
    return Table(title, ("problem", *analysis.outline.labels), rows)


def measures(comparisons: Sequence[Comparison]) -> str:
    """Return what these problems' rows show, such as "error" or "error or value"."""
    return " or ".join(sorted({each.measure for each in comparisons}))


def _median_entry(cell: Cell, comparison: Comparison) -> Entry:
    """Return a cell's median, in bold if it is the best of several."""
    levels = comparison.levels("median", [each.label for each in comparison.cells])
    is_best = len(levels) > 1 and levels[comparison.cells.index(cell)] == levels.min()
    return Entry(comparison.shown(cell, "median"), is_best)


def _test_entries(cell: Cell) -> Record:
    test = cell.test
    if test is None:
        return {"A12": MISSING, "p (Holm)": MISSING, "verdict": "reference"}
    verdict = Entry(test.verdict, highlight=highlight_of(cell))
    return {"A12": f"{test.a12:.2f}", "p (Holm)": number(test.p_holm), "verdict": verdict}


def _marked_median(cell: Cell, comparison: Comparison) -> Entry:
    median = _median_entry(cell, comparison)
    sign = SIGNS[cell.test.verdict] if cell.test else ""
    return Entry(median.text + sign, median.bold, highlight_of(cell))


def highlight_of(cell: Cell) -> str:
    return cell.test.verdict if cell.test and cell.test.verdict != "tie" else ""


def tally(cells: Sequence[Cell]) -> str:
    """Return one recipe's wins, ties and losses, such as "3/1/0"."""
    counts = Counter(cell.test.verdict for cell in cells if cell.test)
    return f"{counts['win']}/{counts['tie']}/{counts['loss']}" if counts else "reference"


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None and not math.isnan(value)]
    return sum(known) / len(known) if known else None

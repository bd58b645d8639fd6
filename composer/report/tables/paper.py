"""The tables that a paper prints: means with their marks, signed ranks, and the best designs."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from composer.report.analysis.comparisons import Comparison
from composer.report.analysis.ranking import SignedRanks, mean_ranks
from composer.report.analysis.study import Analysis
from composer.report.tables.overview import highlight_of, measures, tally, verdict_entry
from composer.report.tables.table import Entry, Record, Table, from_records
from composer.report.wording import MISSING, hypervolume_text, integer, number, percent
from composer.results.records import AuditCard
from composer.results.statistics import Floats, describe

MARKS = {"win": "+", "tie": "=", "loss": "\N{MINUS SIGN}"}
MOST_VARIABLES_SHOWN = 20


def mean_tables(analysis: Analysis) -> list[Table]:
    """Return a table of means and deviations for each group of problems."""
    tables = [_mean_table(analysis, *group) for group in analysis.groups.items()]
    return [*tables, _igd_plus_table(analysis)] if analysis.outline.has_fronts else tables


def _igd_plus_table(analysis: Analysis) -> Table:
    rows = tuple(
        (
            Entry(each.problem.title),
            *_mean_entries([cell.sample.igd_pluses for cell in each.cells], "{:.2e}".format),
        )
        for each in analysis.comparisons
    )
    title = f"Mean IGD+ ± deviation over {_runs_in_words(analysis.comparisons)}. Lower is better."
    if len(analysis.by_recipe) > 1:
        title += " The best mean is in bold."
    return Table(title, ("problem", *analysis.outline.labels), rows)


def _mean_table(analysis: Analysis, group: str, comparisons: list[Comparison]) -> Table:
    outline = analysis.outline
    labels = outline.labels
    present = {label for each in comparisons for label in each.quotes}
    quoted = [card.label for card in outline.quoted if card.label in present]
    rows = [_mean_row(comparison, quoted, bool(group)) for comparison in comparisons]
    footers = []
    if len(labels) > 1:
        columns = zip(*(comparison.cells for comparison in comparisons), strict=True)
        tallies = [*map(tally, columns), *[MISSING] * len(quoted)]
        footers.append(["/".join(MARKS.values()), *tallies])
    ranked = labels + [label for label in quoted if all(label in c.quotes for c in comparisons)]
    if len(ranked) > 1 and len(comparisons) > 1:
        means = mean_ranks(comparisons, outline.criteria.rank_by, ranked)
        ranks = dict(zip(ranked, means, strict=True))
        texts = (f"{ranks[label]:.2f}" if label in ranks else MISSING for label in labels + quoted)
        footers.append(["mean rank", *texts])
    rows += [tuple(map(Entry, footer)) for footer in footers]
    title = _mean_title(analysis, group, comparisons)
    return Table(title, ("problem", *labels, *quoted), tuple(rows), footers=len(footers))


def _mean_title(analysis: Analysis, group: str, comparisons: list[Comparison]) -> str:
    prefix = f"{group}: mean" if group else "Mean"
    title = f"{prefix} {measures(comparisons)} ± deviation over {_runs_in_words(comparisons)}."
    if analysis.outline.has_fronts:
        title += " Higher is better."
    if len(analysis.by_recipe) > 1:
        title += (
            " The best mean is in bold. By a rank-sum test, a recipe's runs are better (+), not "
            f"clearly different (=) or worse ({MARKS['loss']}) than those of "
            f"{analysis.reference.label}."
        )
    return title


def _runs_in_words(comparisons: Sequence[Comparison]) -> str:
    """Return such as "30 runs of up to 1,000 evaluations"."""
    runs = _span([cell.sample.values.size for each in comparisons for cell in each.cells])
    return f"{runs} runs of up to {_span([each.grid[-1] for each in comparisons])} evaluations"


def _span(numbers: Sequence[float]) -> str:
    """Return a range of counts, such as "25 to 30", or one count if all are equal."""
    return " to ".join(dict.fromkeys(map(integer, (min(numbers), max(numbers)))))


def _mean_row(comparison: Comparison, quoted: list[str], is_grouped: bool) -> tuple[Entry, ...]:
    labels = comparison.labels
    if comparison.problem.objectives > 1:
        return _hypervolume_row(comparison)
    best = set()
    if len(labels) > 1:
        levels = comparison.levels("mean", labels)
        best = {label for label, level in zip(labels, levels, strict=True) if level == levels.min()}
    entries = [Entry(comparison.problem.label if is_grouped else comparison.problem.title)]
    for cell in comparison.cells:
        share = cell.sample.feasible_share
        mark = MARKS[cell.test.verdict] if cell.test else ""
        text, suffix = _format_mean(comparison, cell.errors.mean, cell.errors.deviation)
        if not share:
            text = "infeasible" if cell.sample.evaluations.size else "failed"
        feasible = f"({percent(share)})" if 0 < share < 1 else ""
        suffix = " ".join(filter(None, [suffix, feasible, mark]))
        entries.append(Entry(text, share > 0 and cell.label in best, highlight_of(cell), suffix))
    for label in quoted:
        text, suffix = MISSING, ""
        if quote := comparison.quotes.get(label):
            text, suffix = _format_mean(comparison, quote.mean, quote.deviation)
        entries.append(Entry(text, label in best, suffix=suffix))
    return tuple(entries)


def _hypervolume_row(comparison: Comparison) -> tuple[Entry, ...]:
    columns = [cell.sample.hypervolumes for cell in comparison.cells]
    means = _mean_entries([-each for each in columns], lambda mean: hypervolume_text(0.0 - mean))
    entries = [Entry(comparison.problem.title)]
    for cell, volumes, mean in zip(comparison.cells, columns, means, strict=True):
        suffix = f"{mean.suffix} {MARKS[cell.test.verdict] if cell.test else ''}".strip()
        text = mean.text if np.isfinite(volumes).any() else "failed"
        entries.append(Entry(text, mean.bold and bool(volumes.max()), highlight_of(cell), suffix))
    return tuple(entries)


def _mean_entries(columns: Sequence[Floats], text: Callable[[float], str]) -> list[Entry]:
    """Return each recipe's mean and deviation of an indicator, with the lowest mean in bold.

    A mean that leaves out infinite values shows the share that remains, and ranks after full ones.
    """
    summaries = list(map(describe, columns))
    shares = [float(np.isfinite(each).mean()) for each in columns]
    pairs = list(zip(summaries, shares, strict=True))
    best = min(((-share, own.mean) for own, share in pairs if share), default=None)
    entries = []
    for own, share in pairs:
        deviation = "" if math.isnan(own.deviation) else f"± {own.deviation:.2e}"
        suffix = f"{deviation} ({percent(share)})" if 0 < share < 1 else deviation
        is_best = len(columns) > 1 and (-share, own.mean) == best
        entries.append(Entry(text(own.mean) if share else MISSING, is_best, suffix=suffix.strip()))
    return entries


def _format_mean(comparison: Comparison, mean: float, deviation: float | None) -> tuple[str, str]:
    """Return the texts of a mean and of its deviation."""
    text = f"{mean + 0.0:.2e}" if comparison.shows_errors else comparison.number(mean)
    return text, "" if deviation is None or math.isnan(deviation) else f"± {deviation:.2e}"


def signed_rank_tables(analysis: Analysis) -> list[Table]:
    """Return a signed-rank table over all problems, and one for each suite if there are several."""
    tests = {"all problems": analysis.signed_ranks, **analysis.signed_ranks_by_group}
    return [_signed_rank_table(analysis, where, own) for where, own in tests.items() if own]


def _signed_rank_table(analysis: Analysis, where: str, tests: list[SignedRanks]) -> Table:
    records: list[Record] = [
        {
            "recipe": test.label,
            "problems": str(test.problems),
            "R+": f"{test.better:g}",
            f"R{MARKS['loss']}": f"{test.worse:g}",
            "p": number(test.p, 2),
            "p (Holm)": number(test.p_holm, 2),
            "verdict": "unclear*" if test.fails_over_seeds else verdict_entry(test.verdict),
        }
        for test in tests
    ]
    means = "mean hypervolume gaps" if analysis.outline.has_fronts else "means"
    title = (
        f"Wilcoxon's signed-rank test of the {means} against {analysis.reference.label}, on "
        f"{where}. R+ sums the ranks of the problems on which the recipe is better."
    )
    if any(test.fails_over_seeds for test in tests):
        title += " *It does not hold over the seeds."
    return from_records(title, records)


def design_table(comparison: Comparison) -> Table:
    """Tabulate each recipe's best feasible point on a constrained problem."""
    problem = comparison.problem
    names = problem.variable_names[:MOST_VARIABLES_SHOWN]
    headings = ("recipe", "feasible", "best", *names)
    lowest = min(cell.sample.values.min() for cell in comparison.cells)
    rows = []
    for cell in comparison.cells:
        entries = [Entry(cell.label), Entry(percent(cell.sample.feasible_share))]
        if best := cell.sample.best:
            value = cell.sample.values.min()
            entries.append(Entry(number(value, 9), value - lowest <= comparison.floor))
            pairs = zip(names, best.x, strict=False)
            entries += [Entry(_coordinate(x, problem.options.get(name))) for name, x in pairs]
        rows.append((*entries, *[Entry(MISSING)] * (len(headings) - len(entries))))
    title = f"The best designs for {problem.label}. {problem.formulation}".strip()
    if problem.minimum is not None:
        title += f" The best known is {number(problem.minimum, 9)}."
    if len(names) < problem.dim:
        title += f" Only {len(names)} variables are shown."
    return Table(title, headings, tuple(rows))


def _coordinate(x: float, options: list[str] | None) -> str:
    return options[int(x)] if options else number(x, 7)


def audit_table(audit: AuditCard) -> Table:
    """Tabulate an audit's errors with the optimum at the centre and moved."""
    records: list[Record] = [
        {
            "function": row["problem"],
            "evaluations": f"{row['evaluations']:,}",
            "at the centre": number(row["centred_error"]),
            "moved": number(row["moved_error"]),
            "ratio": Entry(number(row["ratio"]), highlight="loss" if row["favours_centre"] else ""),
            "p": number(row["p"]),
        }
        for row in audit.evidence
    ]
    title = f"Median error of {audit.label} in {audit.dim}-D, by where the optimum lies"
    title += " (in a ratio, errors under 1e-12 count as that)"
    return from_records(title, records)

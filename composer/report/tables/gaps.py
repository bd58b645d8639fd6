"""The table of the gaps to the best known values of discrete problems."""

import math

import numpy as np

from composer.report.analysis.study import Analysis
from composer.report.tables.table import Entry, Table
from composer.report.wording import MISSING


def gap_table(analysis: Analysis) -> Table | None:
    """Tabulate each mean's gap to the best known value; None if no discrete problem has one."""
    gaps = {
        each.problem.title: [each.problem.gap(cell.errors.mean) for cell in each.cells]
        for each in analysis.comparisons
        if each.problem.has_gap
    }
    if not gaps:
        return None
    rows = [_row(title, own) for title, own in gaps.items()]
    if len(gaps) > 1:
        rows.append(_row("mean", np.mean(list(gaps.values()), axis=0).tolist()))
    title = "Mean gap to the best known value, in %"
    if not np.isfinite(list(gaps.values())).all():
        title += f" ({MISSING} where a run failed or is infeasible)"
    return Table(title, ("problem", *analysis.outline.labels), tuple(rows))


def _row(title: str, gaps: list[float]) -> tuple[Entry, ...]:
    least = min((gap for gap in gaps if math.isfinite(gap)), default=math.nan)
    entries = (
        Entry(f"{gap:.2f}" if math.isfinite(gap) else MISSING, len(gaps) > 1 and gap == least)
        for gap in gaps
    )
    return Entry(title), *entries

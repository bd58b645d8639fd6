"""The tables that only fronts have: their scaling and reference point, and the medians of IGD+."""

import math

from composer.report.analysis.comparisons import Cell
from composer.report.analysis.study import Analysis
from composer.report.tables.table import Entry, Record, Table, from_records
from composer.report.wording import (
    MISSING,
    counted,
    hypervolume_text,
    number,
    number_on_scale,
    objective_names,
)
from composer.results.indicators import REFERENCE

# The points of a scaling, by their scaled value.
_POINTS = {"ideal": 0.0, "nadir": 1.0, "reference": REFERENCE}


def scaling_table(analysis: Analysis) -> Table | None:
    """Tabulate each reference front and the points that scale it; None if there is none."""
    records: list[Record] = []
    for each in analysis.comparisons:
        if (scaling := each.scaling) is None:
            continue
        first: Record = {
            "problem": each.problem.title,
            "reference front": f"{scaling.source}, {counted(len(scaling.front), 'point')}",
            "hypervolume": hypervolume_text(scaling.best_hypervolume),
        }
        points = {heading: scaling.point_at(at) for heading, at in _POINTS.items()}
        for k, name in enumerate(objective_names(each.problem.maximize)):
            record: Record = {key: "" if k else text for key, text in first.items()}
            record["objective"] = name
            record |= {h: number_on_scale(at[k], scaling.unit[k]) for h, at in points.items()}
            records.append(record)
    title = (
        "Each problem's reference front and its hypervolume. An objective is scaled to 0 at the "
        f"ideal point and 1 at the nadir point, and the reference point is then {REFERENCE}."
    )
    return from_records(title, records, text_columns=2) if records else None


def median_igd_plus(cell: Cell) -> str:
    """Format a cell's median IGD+, which it lacks if half its runs have no front."""
    median = cell.sample.igd_plus.median
    return number(median) if math.isfinite(median) else MISSING


def median_igd_plus_table(analysis: Analysis) -> Table:
    """Tabulate the medians of IGD+, with a row for each problem and a column for each recipe."""
    rows = tuple(
        tuple(map(Entry, (each.problem.title, *map(median_igd_plus, each.cells))))
        for each in analysis.comparisons
    )
    return Table("Median IGD+ (lower is better)", ("problem", *analysis.outline.labels), rows)

"""Summaries of traced runs: the population's diversity, and the work of each stage."""

from collections.abc import Iterator, Sequence

import numpy as np

from composer.report.analysis.comparisons import Cell
from composer.report.analysis.rows import Row, case_columns
from composer.report.analysis.study import Analysis
from composer.results.statistics import Floats

# The shares of a run at which its diversity is read.
SHARES = np.linspace(0.02, 1, 50)


def stage_totals(cells: Sequence[Cell]) -> dict[str, Floats]:
    """Return each stage's mean evaluations, new best points and decades gained in a run."""
    traces = [trace for cell in cells for trace in cell.sample.traces]
    stages = traces[0].stages if traces else ()
    totals = {
        name: np.mean([trace.stages.get(name, [0] * 3) for trace in traces], axis=0)
        for name in stages
    }
    return {name: own for name, own in totals.items() if own.any() or name != "start"}


def diversity_of(cells: Sequence[Cell]) -> Floats | None:
    """Return the runs' median diversity at each of `SHARES`; None if no run was traced."""
    tables = [np.array(t.diversity).T for cell in cells for t in cell.sample.traces if t.diversity]
    curves = [np.interp(SHARES * counts[-1], counts, spreads) for counts, spreads in tables]
    return np.median(curves, axis=0) if curves else None


def stage_rows(analysis: Analysis) -> Iterator[Row]:
    """Yield the rows of stages.csv. With several objectives no point is the best, so none gains."""
    columns = ["evaluations"]
    if not analysis.outline.has_fronts:
        columns += ["improvements", "decades"]
    for cell, names in _cells(analysis):
        for stage, totals in stage_totals([cell]).items():
            yield names | {"stage": stage} | dict(zip(columns, totals.tolist(), strict=False))


def diversity_rows(analysis: Analysis) -> Iterator[Row]:
    """Yield the rows of diversity.csv."""
    for cell, names in _cells(analysis):
        if (curve := diversity_of([cell])) is not None:
            for share, spread in zip(SHARES.round(2).tolist(), curve.tolist(), strict=True):
                yield names | {"share_of_run": share, "diversity": float(f"{spread:.3g}")}


def _cells(analysis: Analysis) -> Iterator[tuple[Cell, Row]]:
    """Yield each cell with the columns that identify it."""
    for comparison in analysis.comparisons:
        for cell in comparison.cells:
            yield cell, case_columns(cell.label, comparison.problem)

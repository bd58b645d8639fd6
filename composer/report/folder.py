"""Writes a study's report into its folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from composer.documents import write_atomically
from composer.errors import warn
from composer.report import figures
from composer.report.analysis import Analysis, analyse, summary_rows
from composer.report.latex import to_latex
from composer.report.markdown import to_markdown
from composer.report.page import to_html
from composer.report.rows import RUN_COLUMNS, run_rows
from composer.report.spreadsheet import to_csv
from composer.report.tables import all_tables
from composer.results.store import Store


def write_report(store: Store, folder: Path) -> Analysis:
    def write(name: str, text: str) -> None:
        _replace(folder / name, text.encode(errors="replace"))

    write("runs.csv", to_csv(RUN_COLUMNS, run_rows(store)))
    analysis = analyse(store)
    summary, tables = summary_rows(analysis), all_tables(analysis)
    write("summary.csv", to_csv(list(summary[0]), summary))
    write("tables.md", to_markdown(tables))
    write("tables.tex", to_latex(tables))
    write("report.html", to_html(analysis))
    return analysis


def export_figures(analysis: Analysis, folder: Path, formats: Iterable[str]) -> None:
    plots = figures.contest_plots(analysis)
    plots += [figures.ecdf_plot(analysis), figures.rank_plot(analysis)]
    for file_format in formats:
        (folder / "figures").mkdir(exist_ok=True)
        for plot in plots:
            _replace(folder / "figures" / f"{plot.name}.{file_format}", plot.render(file_format))


def _replace(path: Path, data: bytes) -> None:
    """Windows cannot replace a file that a program has open, which must not cost the others."""
    try:
        write_atomically(path, data)
    except PermissionError:
        if not os.access(path.parent, os.W_OK):
            raise
        warn(
            f"{path} could not be replaced, so it is out of date. It may be open in Excel or a "
            'viewer: close it, and run "metacomposer report" on the folder.'
        )

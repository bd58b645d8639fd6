"""Writes a study's report into its folder."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from composer.documents import write_atomically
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
        write_atomically(folder / name, text.encode(errors="replace"))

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
            path = folder / "figures" / f"{plot.name}.{file_format}"
            write_atomically(path, plot.render(file_format))

"""Writes a study's report into its folder."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from composer.documents import write_atomically
from composer.errors import warn
from composer.report.analysis.rows import run_columns, run_rows
from composer.report.analysis.study import Analysis, analyse, summary_rows
from composer.report.analysis.traces import diversity_rows, stage_rows
from composer.report.figures.drawing import Plot
from composer.report.formats.document import to_document
from composer.report.formats.latex import to_latex
from composer.report.formats.markdown import to_markdown
from composer.report.formats.page import to_html
from composer.report.formats.spreadsheet import to_csv
from composer.report.sections import ABLATION_FOLDER, all_plots, all_tables, sections
from composer.report.tables.parts import effect_rows
from composer.results.records import Outline
from composer.results.store import Store


def write_report(store: Store, folder: Path, **display: Any) -> Analysis:
    """`display` replaces the study's own axes or formats of figures."""
    outline = _displayed(store.outline(), {key: each for key, each in display.items() if each})
    _write_runs(store, outline, folder)
    analysis = analyse(store, outline)
    _write_analysis(analysis, folder)
    if analysis.ablation:
        (folder / ABLATION_FOLDER).mkdir(exist_ok=True)
        _write_runs(store, analysis.ablation.outline, folder / ABLATION_FOLDER)
        _write_analysis(analysis.ablation, folder / ABLATION_FOLDER)
    return analysis


def _displayed(outline: Outline, display: dict[str, Any]) -> Outline:
    """A study's own ablation saves its chief figures with the study's."""
    ablation = outline.ablation and _displayed(outline.ablation, display | {"figures": ()})
    criteria = attrs.evolve(outline.criteria, **display)
    return attrs.evolve(outline, criteria=criteria, ablation=ablation)


def _write_runs(store: Store, outline: Outline, folder: Path) -> None:
    _write(folder / "runs.csv", to_csv(run_columns(outline), run_rows(store, outline)))


def _write_analysis(analysis: Analysis, folder: Path) -> None:
    sheets = {
        "summary.csv": summary_rows(analysis),
        "effects.csv": effect_rows(analysis),
        "stages.csv": list(stage_rows(analysis)),
        "diversity.csv": list(diversity_rows(analysis)),
    }
    for name, rows in sheets.items():
        if rows:
            _write(folder / name, to_csv(list(rows[0]), rows))
        else:
            _remove_outdated(folder / name)
    overview = sections(analysis)
    tables = all_tables(analysis, overview)
    _write(folder / "tables.md", to_markdown(tables))
    _write(folder / "tables.tex", to_latex(tables))
    _write(folder / "report.tex", to_document(analysis, overview))
    _write(folder / "report.html", to_html(analysis, overview))
    _export_figures(all_plots(analysis, overview), folder, analysis.outline.criteria.figures)


def _export_figures(plots: list[Plot], folder: Path, formats: Iterable[str]) -> None:
    for file_format in formats:
        (folder / "figures").mkdir(exist_ok=True)
        for plot in plots:
            _replace(folder / "figures" / f"{plot.name}.{file_format}", plot.render(file_format))


def _remove_outdated(path: Path) -> None:
    """An earlier study's sheet must not pass for this one's. A user's own file stays."""
    with contextlib.suppress(OSError):
        if path.read_bytes().startswith((b"recipe,problem,dim,", b"part,other_part,")):
            path.unlink()


def _write(path: Path, text: str) -> None:
    _replace(path, text.encode(errors="replace"))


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

"""Writes a study's report into its folder."""

import contextlib
import os
from pathlib import Path
from typing import Any

import attrs

from composer.documents import write_atomically
from composer.errors import warn
from composer.report.analysis.rows import front_columns, front_rows, run_columns, run_rows
from composer.report.analysis.study import Analysis, analyse, scaling_rows, summary_rows
from composer.report.analysis.traces import diversity_rows, stage_rows
from composer.report.formats.document import to_document
from composer.report.formats.latex import to_latex
from composer.report.formats.markdown import recipes_as_markdown, to_markdown
from composer.report.formats.page import to_html
from composer.report.formats.spreadsheet import to_csv
from composer.report.sections import ABLATION_FOLDER, all_plots, all_tables, sections
from composer.report.tables.parts import effect_rows
from composer.report.text.settings import listed_cards
from composer.results.records import Outline
from composer.results.store import Store

# How the CSV files of a report begin.
_OWN_HEADINGS = (b"recipe,problem,dim,", b"part,other_part,", b"problem,dim,objective,maximize,")


def write_report(store: Store, folder: Path, **display: Any) -> Analysis:
    """Write the report of the store's latest study into `folder`, and return its analysis.

    `display` replaces the study's own `x_axis`, `y_axis` or `figures`.
    """
    outline = _with_display(store.outline(), {key: each for key, each in display.items() if each})
    _write_runs(store, outline, folder)
    analysis = analyse(store, outline)
    _write_analysis(analysis, folder)
    if analysis.ablation:
        (folder / ABLATION_FOLDER).mkdir(exist_ok=True)
        _write_runs(store, analysis.ablation.outline, folder / ABLATION_FOLDER)
        _write_analysis(analysis.ablation, folder / ABLATION_FOLDER)
    return analysis


def _with_display(outline: Outline, display: dict[str, Any]) -> Outline:
    """Return the outline with other settings for its figures.

    The study's own ablation saves no figures, since its chief ones are saved with the study's.
    """
    ablation = outline.ablation
    if ablation:
        ablation = _with_display(ablation, display | {"figures": ()})
    criteria = attrs.evolve(outline.criteria, **display)
    return attrs.evolve(outline, criteria=criteria, ablation=ablation)


def _write_runs(store: Store, outline: Outline, folder: Path) -> None:
    _write(folder / "runs.csv", to_csv(run_columns(outline), run_rows(store, outline)))
    if outline.has_fronts:
        _write(folder / "fronts.csv", to_csv(front_columns(outline), front_rows(store, outline)))
    else:
        _remove_outdated(folder / "fronts.csv")


def _write_analysis(analysis: Analysis, folder: Path) -> None:
    sheets = {
        "summary.csv": summary_rows(analysis),
        "scaling.csv": scaling_rows(analysis),
        "effects.csv": effect_rows(analysis),
        "stages.csv": list(stage_rows(analysis)),
        "diversity.csv": list(diversity_rows(analysis)),
    }
    for name, rows in sheets.items():
        if rows:
            _write(folder / name, to_csv(list(rows[0]), rows))
        else:
            _remove_outdated(folder / name)
    contents = sections(analysis)
    tables = all_tables(analysis, contents)
    recipes = recipes_as_markdown(listed_cards(analysis.outline))
    _write(folder / "tables.md", f"{to_markdown(tables)}\n{recipes}")
    _write(folder / "tables.tex", to_latex(tables))
    _write(folder / "report.tex", to_document(analysis, contents))
    _write(folder / "report.html", to_html(analysis, contents))
    for file_format in analysis.outline.criteria.figures:
        (folder / "figures").mkdir(exist_ok=True)
        for plot in all_plots(analysis, contents):
            _replace(folder / "figures" / f"{plot.name}.{file_format}", plot.render(file_format))


def _remove_outdated(path: Path) -> None:
    """Delete an earlier study's CSV file, which could pass for this one's. A user's file stays."""
    with contextlib.suppress(OSError):
        if path.read_bytes().startswith(_OWN_HEADINGS):
            path.unlink()


def _write(path: Path, text: str) -> None:
    _replace(path, text.encode(errors="replace"))


def _replace(path: Path, data: bytes) -> None:
    """Replace a file, or warn if a program has it open.

    Windows cannot replace an open file, which must not stop the other files from being written.
    """
    try:
        write_atomically(path, data)
    except PermissionError:
        if not os.access(path.parent, os.W_OK):
            raise
        warn(
            f"{path} could not be replaced, so it is out of date. It may be open in Excel or a "
            'viewer: close it, and run "metacomposer report" on the folder.'
        )

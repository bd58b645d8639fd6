"""A study's results, as Python sees them."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from composer.errors import InputError
from composer.report.analysis.rows import Row, run_rows
from composer.results.store import Store
from composer.studies.running.rerun import rerun

if TYPE_CHECKING:
    from composer.engine.result import Result
    from composer.report.analysis.study import Analysis


class StudyResult:
    """What `study`, `ablate` and `load_results` return."""

    def __init__(self, store: Store, folder: Path | None, analysis: Analysis | None = None) -> None:
        self.folder = folder
        """Where the store and the report are, or None if nothing was written."""
        self.rows: list[Row] = list(run_rows(store, store.outline()))
        """A dict for each run, with the columns of runs.csv."""
        self._store = store
        self._outline = store.outline()
        self._known_analysis = analysis

    def __repr__(self) -> str:
        return f"<StudyResult {self._outline.name!r}: {len(self.rows):,} runs>"

    @functools.cached_property
    def summary(self) -> list[Row]:
        """A dict for each recipe on each problem, with the columns of summary.csv."""
        from composer.report.analysis.study import summary_rows

        return summary_rows(self._analysis)

    @functools.cached_property
    def findings(self) -> list[str]:
        """The outcome in sentences, the main one first, followed by any cautions."""
        from composer.report.text.cautions import cautions
        from composer.report.text.findings import findings

        return findings(self._analysis) + cautions(self._analysis)

    def rerun(self, row: Mapping[str, Any]) -> Result:
        """Repeat the run of one row from what the store kept, and return its whole result."""
        outline = self._outline
        for problem, keys in zip(outline.problems, outline.keys, strict=True):
            for recipe, key in zip(outline.recipes, keys, strict=True):
                wanted = row["recipe"], row["problem"], int(row["dim"])
                if (recipe.label, problem.label, problem.dim) == wanted:
                    return rerun(self._store, key, int(row["seed"]))
        raise InputError(
            f"This study has no runs of {row['recipe']} on {row['problem']} in {row['dim']}-D. "
            "Pass one of its rows."
        )

    @functools.cached_property
    def _analysis(self) -> Analysis:
        from composer.report.analysis.study import analyse

        return self._known_analysis or analyse(self._store)

"""The results of a study, for use from Python."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from composer.engine.front import Front
from composer.engine.result import Result
from composer.errors import InputError
from composer.report.analysis.rows import Row, run_rows
from composer.results.records import ProblemCard
from composer.results.store import Store
from composer.studies.running.fronts.storing import restored_front
from composer.studies.running.rerun import rerun

if TYPE_CHECKING:
    from composer.report.analysis.study import Analysis


class StudyResult:
    """The runs of a study and their analysis, as `study`, `ablate` and `load_results` return them.

    Attributes:
        folder: Where the store and the report are, or None if nothing was written.
        rows: A dict for each run, with the columns of runs.csv.
        summary: A dict for each recipe on each problem, with the columns of summary.csv.
        findings: The conclusions in sentences, the main one first, followed by any cautions.
        scaling: With several objectives, a dict for each of them on each problem, with the columns
            of scaling.csv.

    Example:
        >>> import composer
        >>> table = {"recipes": ["de"], "problems": ["sphere"], "dims": 2}
        >>> result = composer.study(table, runs=3, max_evaluations=200, workers=1)
        >>> [row["seed"] for row in result.rows]
        [1, 2, 3]
        >>> result.rerun(result.rows[0]).fun == result.rows[0]["fun"]
        True
    """

    def __init__(self, store: Store, folder: Path | None, analysis: Analysis | None = None) -> None:
        self.folder = folder
        self.rows: list[Row] = list(run_rows(store, store.outline()))
        self._store = store
        self._known_analysis = analysis

    def __repr__(self) -> str:
        return f"<StudyResult {self._store.outline().name!r}: {len(self.rows):,} runs>"

    @functools.cached_property
    def summary(self) -> list[Row]:
        """A dict for each recipe on each problem, with the columns of summary.csv."""
        from composer.report.analysis.study import summary_rows

        return summary_rows(self._analysis)

    @functools.cached_property
    def findings(self) -> list[str]:
        """The conclusions in sentences, the main one first, followed by any cautions."""
        from composer.report.text.cautions import cautions
        from composer.report.text.findings import findings

        return findings(self._analysis) + cautions(self._analysis)

    @functools.cached_property
    def scaling(self) -> list[Row]:
        """A dict for each of several objectives on each problem, with scaling.csv's columns."""
        from composer.report.analysis.study import scaling_rows

        return scaling_rows(self._analysis)

    def front(self, row: Mapping[str, Any]) -> Front:
        """Read the stored front of one row's run, in a study with several objectives.

        Args:
            row: One of `rows`, or any mapping with its "recipe", "problem", "dim" and "seed".

        Returns:
            The front, as `minimize` gives it. It is empty if no point was feasible. If a choice has
            options that a store cannot keep, each point is a row of numbers, in which a choice is
            the index of its option.

        Raises:
            InputError: The study has one objective, or no such run, or the run failed.
        """
        problem, key = self._case_of(row)
        if problem.objectives == 1:
            raise InputError(f"{problem.label} has one objective, so no front. Use rerun(row).x.")
        seed = int(row["seed"])
        run = next(self._store.runs(key, range(seed, seed + 1)), None)
        if run is None or run.front is None:
            cause = f"failed ({run.failure})" if run else "is not stored"
            raise InputError(
                f"The run of {row['recipe']} on {problem.title} with seed {seed} {cause}, so it "
                "has no front. Pass another row."
            )
        bounds = self._store.provenance(key).problem.get("bounds")
        return restored_front(run.front, problem, bounds)

    def rerun(self, row: Mapping[str, Any]) -> Result:
        """Repeat the run of one row from what the store kept.

        It uses the operators and the objective's file as they are now, and warns if the value or
        the front differs from the stored one.

        Args:
            row: One of `rows`, or any mapping with its "recipe", "problem", "dim" and "seed".

        Returns:
            The run's whole result, with its best point and its history.

        Raises:
            InputError: The study has no such recipe and problem, one of your operators has not
                been imported, or a function was given as an object, which a store cannot keep.
        """
        _, key = self._case_of(row)
        return rerun(self._store, key, int(row["seed"]))

    def _case_of(self, row: Mapping[str, Any]) -> tuple[ProblemCard, str]:
        """Return a row's problem, and the key under which its runs are stored."""
        outline = self._store.outline()
        wanted = row["recipe"], row["problem"], int(row["dim"])
        for problem, keys in zip(outline.problems, outline.keys, strict=True):
            for recipe, key in zip(outline.recipes, keys, strict=True):
                if (recipe.label, problem.label, problem.dim) == wanted:
                    return problem, key
        raise InputError(
            f"This study has no runs of {row['recipe']} on {row['problem']} in {row['dim']}-D. "
            "Pass one of its rows."
        )

    @functools.cached_property
    def _analysis(self) -> Analysis:
        from composer.report.analysis.study import analyse

        return self._known_analysis or analyse(self._store)

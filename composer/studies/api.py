"""Studies, ablations and audits from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from composer.errors import naming_keywords
from composer.recipes.loading import take_recipe
from composer.recipes.model import Recipe
from composer.results.store import Store
from composer.studies.auditing import with_audits
from composer.studies.outcome import StudyResult
from composer.studies.planning.budget import MOST_RUNS, Effort
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Study
from composer.studies.planning.study_file import StudySource, load_ablation, load_study
from composer.studies.running.runner import Execution, claim_store, run_missing

if TYPE_CHECKING:
    from composer.studies.bias import Audit

Folder = str | os.PathLike[str]
RecipeSource = str | Path | dict[str, Any] | Recipe


@naming_keywords
def study(
    source: StudySource,
    *,
    out: Folder | None = None,
    runs: int | None = None,
    seed: int | None = None,
    max_evaluations: int | None = None,
    max_iterations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: bool = False,
) -> StudyResult:
    """Run recipes on problems many times, and compare them.

    Args:
        source: A study file, the name of a shipped study, or a dict with a study file's keys.
        out: The folder for the store and the report. Runs that it already holds are not repeated.
            With None, nothing is written.
        runs: Replaces the number of runs of every recipe.
        seed: Replaces the seed of the first run.
        max_evaluations: Replaces the budget of every recipe.
        max_iterations: Replaces the budget of every recipe.
        workers: How many cores to use; all by default.
        scheduler: The address of a Dask scheduler to run on.
        retry_failed: Do stored runs that failed again.
        progress: Show a progress bar on stderr.
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    forced = Effort.given(runs, max_evaluations, max_iterations)
    return _conduct(load_study(source, forced, seed), out, execution)


@naming_keywords
def ablate(
    recipe: RecipeSource,
    problems: Any,
    *,
    dims: int | Sequence[int] | None = None,
    params: Mapping[str, Any] | None = None,
    out: Folder | None = None,
    runs: int | None = None,
    seed: int = 1,
    max_evaluations: int | None = None,
    max_iterations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: bool = False,
    factorial: bool = False,
    explain: bool | None = None,
) -> StudyResult:
    """Compare a recipe with itself less each of its parts.

    The recipe's declared ablations are used if it has any. Otherwise each stage that can be dropped
    is, and the schedules are frozen. `problems` and `dims` are as in a study file, `params` as in
    `minimize`, and the rest as in `study`. `factorial` runs combinations of the parts instead.
    `explain=False` leaves the runs untraced, and True also repeats stored ones that have no trace.
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    effort = Effort.given(runs, max_evaluations, max_iterations)
    setting = {"problems": problems, "dims": dims, "seed": seed}
    plan = load_ablation(recipe, params, setting, effort, factorial, explain)
    return _conduct(plan, out, execution)


@naming_keywords
def audit(
    recipe: RecipeSource,
    *,
    dim: int = 10,
    params: Mapping[str, Any] | None = None,
    runs: int = 15,
    seed: int = 1,
    workers: int | None = None,
    progress: bool = False,
) -> Audit:
    """Measure whether a recipe does far better when the optimum is at the centre of the box."""
    from composer.studies.bias import FEWEST_RUNS, measure_bias

    given = Fields({"dim": dim, "runs": runs, "seed": seed}, ("dim", "runs", "seed"), "audit")
    return measure_bias(
        take_recipe(recipe, params),
        given.whole("dim", 2, MOST_DIMS) or dim,
        given.whole("runs", FEWEST_RUNS, MOST_RUNS) or runs,
        given.whole("seed", 0) or 0,
        Execution(workers, progress=progress),
    )


def load_results(folder: Folder) -> StudyResult:
    """Open the results of the study that was last run in a folder, finished or not."""
    return StudyResult(Store(Path(folder)), Path(folder))


def _conduct(plan: Study, out: Folder | None, execution: Execution) -> StudyResult:
    if out is None:
        store = Store(None, create=True)
        run_missing(with_audits(plan, store, execution), store, execution)
        return StudyResult(store, None)
    from composer.report.folder import write_report

    folder = Path(out)
    with claim_store(folder, execution.narrator) as store:
        run_missing(with_audits(plan, store, execution), store, execution)
        return StudyResult(Store(folder), folder, write_report(store, folder))

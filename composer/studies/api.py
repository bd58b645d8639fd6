"""The public functions for studies, ablations and audits."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from composer.errors import suggesting_keywords
from composer.problems.model import Problem
from composer.recipes.loading import read_recipe_with_warnings
from composer.recipes.model import Recipe
from composer.results.store import Store
from composer.studies.auditing import with_audits
from composer.studies.bias import FEWEST_RUNS, Audit, measure_bias
from composer.studies.planning.budget import MOST_RUNS, Effort
from composer.studies.planning.fields import MOST_DIMS, Fields
from composer.studies.planning.model import Study
from composer.studies.planning.study_file import StudySource, load_ablation, load_study
from composer.studies.result import StudyResult
from composer.studies.running.runner import Execution, claim_store, run_missing

Folder = str | os.PathLike[str]
RecipeSource = str | os.PathLike[str] | Mapping[str, Any] | Recipe
ProblemSource = str | Mapping[str, Any] | Problem


@suggesting_keywords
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
        max_evaluations: Replaces the budget of every recipe with this many evaluations.
        max_iterations: Replaces the budget of every recipe with this many iterations.
        workers: How many cores to use; all by default.
        scheduler: The address of a Dask scheduler to run on.
        retry_failed: Do stored runs that failed again.
        progress: Show a progress bar on stderr.

    Returns:
        The runs, their summary and the findings. A run that raised an exception is a row whose
        "failure" says why.

    Raises:
        InputError: The study or an option is wrong. The message names the place.
        OSError: The folder cannot be written, or a worker or the scheduler was lost.

    Example:
        >>> import composer
        >>> table = {"recipes": ["de", "pso"], "problems": ["sphere"], "dims": 2}
        >>> result = composer.study(table, runs=3, max_evaluations=200, workers=1)
        >>> [(row["recipe"], row["nfev"]) for row in result.rows if row["seed"] == 1]
        [('de', 200), ('pso', 200)]
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    forced = Effort.given(runs, max_evaluations, max_iterations)
    return _run_study(load_study(source, forced, seed), out, execution)


@suggesting_keywords
def ablate(
    recipe: RecipeSource,
    problems: ProblemSource | Sequence[ProblemSource],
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
    """Compare a recipe with versions of itself that each lack one part.

    The recipe's declared ablations are used if it has any. Otherwise each stage that can be dropped
    is, and the schedules are frozen.

    Args:
        recipe: A recipe's name, `name:variant`, a path, a dict or a `Recipe`.
        problems: One entry of a study file's `problems` or a list of them: the name of a problem
            or a suite, a dict or a `Problem`.
        dims: The number of variables, or several, for the problems that have no fixed number.
        params: Replaces some of the recipe's parameters.
        out: The folder for the store and the report. Runs that it already holds are not repeated.
            With None, nothing is written.
        runs: The number of runs of each version; by default 30, or a competition's number.
        seed: The seed of the first run.
        max_evaluations: The budget of each run; by default 10,000 for each variable, or a
            competition's budget.
        max_iterations: A budget in iterations instead.
        workers: How many cores to use; all by default.
        scheduler: The address of a Dask scheduler to run on.
        retry_failed: Do stored runs that failed again.
        progress: Show a progress bar on stderr.
        factorial: Remove combinations of the parts, which also measures their interactions.
        explain: Whether to trace the runs, to show each stage's gains. None traces the new runs,
            and True also repeats stored ones that have no trace.

    Returns:
        The results of a study of the versions, with the full recipe as its reference.

    Raises:
        InputError: The recipe has no part that can be removed, or an argument is wrong.
        OSError: The folder cannot be written, or a worker or the scheduler was lost.

    Example:
        >>> import composer
        >>> result = composer.ablate("de", "sphere", dims=2, runs=1, max_evaluations=200, workers=1)
        >>> [row["recipe"] for row in result.rows]
        ['de', 'de without crossover', 'de without selection']
    """
    execution = Execution(workers, scheduler, retry_failed, progress)
    effort = Effort.given(runs, max_evaluations, max_iterations)
    setting = {"problems": problems, "dims": dims, "seed": seed}
    plan = load_ablation(recipe, params, setting, effort, factorial, explain)
    return _run_study(plan, out, execution)


@suggesting_keywords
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
    """Measure whether a recipe does far better when the optimum is at the centre of the box.

    It runs on five functions, centred and shifted, and on a purely random objective. On bits, it
    is tested for a pull toward all zeros or all ones.

    Args:
        recipe: A recipe's name, `name:variant`, a path, a dict or a `Recipe`.
        dim: The number of variables; at least 2.
        params: Replaces some of the recipe's parameters.
        runs: The number of runs for each function, position of the optimum and budget; at least 5.
        seed: The seed of the first run.
        workers: How many cores to use; all by default.
        progress: Show a progress bar on stderr.

    Returns:
        The verdict, with its evidence.

    Raises:
        InputError: An argument is wrong, or one of the recipe's runs failed.

    Example:
        >>> import composer
        >>> composer.audit("de", dim=2, runs=5, workers=1).centre_biased
        False
    """
    given = Fields({"dim": dim, "runs": runs, "seed": seed}, ("dim", "runs", "seed"), "audit")
    loaded = read_recipe_with_warnings(recipe, params)
    dim = given.integer("dim", 2, MOST_DIMS) or dim
    runs = given.integer("runs", FEWEST_RUNS, MOST_RUNS) or runs
    seed = given.integer("seed", 0) or 0
    return measure_bias(loaded, dim, runs, seed, Execution(workers, progress=progress))


def load_results(folder: Folder) -> StudyResult:
    """Open the results of the study that was last run in a folder, finished or not.

    Args:
        folder: The folder that was the study's `out`.

    Returns:
        The runs that are stored so far, their summary and the findings.

    Raises:
        InputError: The folder has no store, or one that is damaged or of a newer format.

    Example:
        >>> import composer
        >>> table = {"recipes": ["de"], "problems": ["sphere"], "dims": 2}
        >>> first = composer.study(table, out="first", runs=2, max_evaluations=200, workers=1)
        >>> composer.load_results("first").rows == first.rows
        True
    """
    return StudyResult(Store(Path(folder)), Path(folder))


def _run_study(plan: Study, out: Folder | None, execution: Execution) -> StudyResult:
    """Do the study's audits and missing runs, and write its report if it has a folder."""
    if out is None:
        store = Store(None, create=True)
        run_missing(with_audits(plan, store, execution), store, execution)
        return StudyResult(store, None)
    from composer.report.folder import write_report

    folder = Path(out)
    with claim_store(folder, execution.reporter) as store:
        run_missing(with_audits(plan, store, execution), store, execution)
        return StudyResult(Store(folder), folder, write_report(store, folder))

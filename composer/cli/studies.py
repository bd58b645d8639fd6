"""The commands `study`, `ablate`, `report` and `audit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from composer.cli.options import (
    Box,
    Json,
    MaybeWhole,
    Plugins,
    Settings,
    Whole,
    Wholes,
    load_plugins,
    parse_bounds,
    parse_settings,
    print_json,
    short_name,
)
from composer.errors import InputError

if TYPE_CHECKING:
    from composer.report.analysis import Analysis
    from composer.studies.planning.model import Study
    from composer.studies.running.runner import Execution

Out = Annotated[
    Path | None,
    Parameter(help="The folder for the store and the report. By default results/NAME."),
]
Workers = Annotated[MaybeWhole, Parameter(help="How many cores to use. By default all.")]
Scheduler = Annotated[str | None, Parameter(help="Run on the Dask scheduler at this address.")]
RetryFailed = Annotated[bool, Parameter(negative=(), help="Do stored runs that failed again.")]
Figures = Annotated[
    tuple[Literal["pdf", "svg", "png"], ...],
    Parameter(negative=(), show_default=False, help="Also save each figure in this format."),
]


def study(
    file: str,
    /,
    *,
    out: Out = None,
    runs: MaybeWhole = None,
    max_evaluations: MaybeWhole = None,
    max_iterations: MaybeWhole = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    figures: Figures = (),
    plugin: Plugins = (),
) -> None:
    """Compare recipes on problems, as a study file says, and write a report.

    Runs are stored as they finish. Repeat the command to do only those that are missing.

    Parameters
    ----------
    file
        A study file, or the name of a shipped study.
    runs
        Replace the number of runs of every recipe.
    max_evaluations
        Replace the budget of every recipe with this many evaluations.
    max_iterations
        Replace the budget of every recipe with this many iterations.
    """
    from composer.studies.planning.recipe_entries import Effort
    from composer.studies.planning.study_file import load_study
    from composer.studies.running.runner import Execution

    execution = Execution(workers, scheduler, retry_failed, progress=True)
    load_plugins(plugin)
    plan = load_study(file, Effort.given(runs, max_evaluations, max_iterations))
    _conduct(plan, out or Path("results", Path(file).stem), execution, figures)


def ablate(
    recipe: str,
    /,
    *,
    problem: Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)] = (),
    dim: Wholes = (),
    shift: MaybeWhole = None,
    rotate: MaybeWhole = None,
    objective: str | None = None,
    bounds: Box = (),
    out: Out = None,
    runs: Whole = 30,
    seed: Whole = 1,
    max_evaluations: MaybeWhole = None,
    max_iterations: MaybeWhole = None,
    settings: Settings = (),
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    figures: Figures = (),
    plugin: Plugins = (),
) -> None:
    """Find out which parts of a recipe matter, by removing each in turn.

    Parameters
    ----------
    recipe
        A recipe's name, name:variant or path.
    problem
        A built-in problem or suite, or bbob. May be repeated.
    dim
        The number of variables. May be repeated.
    shift
        Move the optimum, with this seed.
    rotate
        Rotate the problem, with this seed.
    objective
        A function of your own, as file.py:function.
    runs
        How many runs of each ablation.
    seed
        The seed of the first run.
    max_evaluations
        The budget of a run. By default 10,000 for each dimension.
    max_iterations
        A budget in iterations instead.
    """
    from composer.studies.planning.ablation import load_ablation
    from composer.studies.planning.problem_entries import entry_for_name
    from composer.studies.planning.recipe_entries import Effort
    from composer.studies.running.runner import Execution

    execution = Execution(workers, scheduler, retry_failed, progress=True)
    load_plugins(plugin)
    given = {"shift": shift, "rotate": rotate, "dims": list(dim) or None}
    options = {key: value for key, value in given.items() if value is not None}
    problems: list[dict[str, Any]] = [entry_for_name(name) | options for name in problem]
    if objective is not None:
        box = parse_bounds(bounds)
        problems.append(
            {"objective": objective, "bounds": box[0] if dim and len(box) == 1 else box, **options}
        )
    if not problems:
        raise InputError("Say what to ablate on: add such as --problem rastrigin --dim 10.")
    effort = Effort.given(runs, max_evaluations, max_iterations)
    setting = {"problems": problems, "seed": seed}
    plan = load_ablation(recipe, parse_settings(settings), setting, effort)
    _conduct(plan, out or Path("results", short_name(recipe)), execution, figures)


def report(folder: Path, /, *, figures: Figures = ()) -> None:
    """Write a study's report again from its stored runs, even while it is running.

    Parameters
    ----------
    folder
        The study's folder.
    """
    from composer.report.folder import write_report
    from composer.results.store import Store

    with Store(folder) as store:
        _present(write_report(store, folder), folder, figures)


def audit(
    recipe: str,
    /,
    *,
    dim: Whole = 10,
    runs: Whole = 15,
    seed: Whole = 1,
    settings: Settings = (),
    workers: Workers = None,
    plugin: Plugins = (),
    as_json: Json = False,
) -> None:
    """Test whether a recipe's results come from a pull toward the centre of the box.

    Parameters
    ----------
    recipe
        A recipe's name, name:variant or path.
    dim
        The number of variables.
    runs
        How many runs for each function and placing of its optimum.
    seed
        The seed of the first run.
    """
    from rich.console import Console

    from composer.cli.audit import print_audit
    from composer.studies import api

    load_plugins(plugin)
    params = parse_settings(settings)
    outcome = api.audit(
        recipe, dim=dim, params=params, runs=runs, seed=seed, workers=workers, progress=True
    )
    if as_json:
        print_json(outcome.to_dict())
    else:
        print_audit(outcome, Console())


def _conduct(plan: Study, folder: Path, execution: Execution, figures: tuple[str, ...]) -> None:
    from composer.studies.running.runner import claim_store, run_missing

    with claim_store(folder, execution.narrator) as store:
        run_missing(plan, store, execution)
        execution.narrator.say("Writing the report.")
        from composer.report.folder import write_report

        analysis = write_report(store, folder)
    _present(analysis, folder, figures)
    if analysis.all_failed:
        raise SystemExit(1)


def _present(analysis: Analysis, folder: Path, figures: tuple[str, ...]) -> None:
    from rich.console import Console

    from composer.report.folder import export_figures
    from composer.report.terminal import print_analysis

    export_figures(analysis, folder, figures)
    print_analysis(analysis, Console())
    print(f"\nReport: {folder / 'report.html'}")

"""The commands `study`, `ablate`, `report` and `audit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from composer.cli.options import (
    Box,
    Constraints,
    Equalities,
    Flag,
    Integers,
    Json,
    MaybeWhole,
    Plugins,
    Settings,
    Whole,
    Wholes,
    integrality_of,
    load_plugins,
    parse_bounds,
    parse_settings,
    print_json,
    short_name,
)
from composer.errors import InputError

if TYPE_CHECKING:
    from composer.report.analysis.study import Analysis
    from composer.studies.planning.model import Study
    from composer.studies.running.runner import Execution

Out = Annotated[
    Path | None,
    Parameter(help="The folder for the store and the report. By default results/NAME."),
]
Workers = Annotated[MaybeWhole, Parameter(help="How many cores to use. By default all.")]
Scheduler = Annotated[str | None, Parameter(help="Run on the Dask scheduler at this address.")]
RetryFailed = Annotated[Flag, Parameter(help="Do stored runs that failed again.")]
Figures = Annotated[
    tuple[Literal["pdf", "svg", "png"], ...],
    Parameter(negative=(), show_default=False, help="Also save each figure in this format."),
]
Scale = Literal["log", "linear"] | None
XAxis = Annotated[Scale, Parameter(help="The axis of evaluations in the plots; log by default.")]
YAxis = Annotated[Scale, Parameter(help="The axis of errors in the plots; log by default.")]


def study(
    file: str,
    /,
    *,
    out: Out = None,
    runs: MaybeWhole = None,
    seed: MaybeWhole = None,
    max_evaluations: MaybeWhole = None,
    max_iterations: MaybeWhole = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    explain: Annotated[bool | None, Parameter(show_default=False)] = None,
    figures: Figures = (),
    x_axis: XAxis = None,
    y_axis: YAxis = None,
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
    seed
        Replace the seed of the first run.
    max_evaluations
        Replace the budget of every recipe with this many evaluations.
    max_iterations
        Replace the budget of every recipe with this many iterations.
    explain
        Trace each recipe's diversity and the work of its stages.
    """
    import attrs

    from composer.studies.planning.budget import Effort
    from composer.studies.planning.study_file import load_study
    from composer.studies.running.runner import Execution

    execution = Execution(workers, scheduler, retry_failed, progress=True)
    load_plugins(plugin)
    plan = load_study(file, Effort.given(runs, max_evaluations, max_iterations), seed)
    plan = plan if explain is None else attrs.evolve(plan, explain=explain)
    display = {"figures": figures, "x_axis": x_axis, "y_axis": y_axis}
    _conduct(plan, out or Path("results", Path(file).stem), execution, display)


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
    integer: Integers = (),
    constraint: Constraints = (),
    equality: Equalities = (),
    factorial: Flag = False,
    explain: Annotated[bool | None, Parameter(show_default=False)] = None,
    out: Out = None,
    runs: MaybeWhole = None,
    seed: Whole = 1,
    max_evaluations: MaybeWhole = None,
    max_iterations: MaybeWhole = None,
    settings: Settings = (),
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: RetryFailed = False,
    figures: Figures = (),
    x_axis: XAxis = None,
    y_axis: YAxis = None,
    plugin: Plugins = (),
) -> None:
    """Find out which parts of a recipe matter, by removing each in turn.

    Parameters
    ----------
    recipe
        A recipe's name, name:variant or path.
    problem
        A built-in problem or suite. May be repeated.
    dim
        The number of variables. May be repeated.
    shift
        Move the optimum, with this seed.
    rotate
        Rotate the problem, with this seed.
    objective
        A function of your own, as file.py:function.
    factorial
        Run combinations of the parts, and report main effects and interactions.
    explain
        Trace the diversity and the work of each stage, as is done by default.
    runs
        How many runs of each ablation. By default 30, or as many as a CEC suite prescribes.
    seed
        The seed of the first run.
    max_evaluations
        The budget of a run. By default 10,000 for each variable, or a CEC suite's own.
    max_iterations
        A budget in iterations instead.
    """
    from composer.studies.planning.budget import Effort
    from composer.studies.planning.study_file import load_ablation
    from composer.studies.running.runner import Execution

    execution = Execution(workers, scheduler, retry_failed, progress=True)
    load_plugins(plugin)
    given = {"shift": shift, "rotate": rotate, "dims": list(dim) or None}
    options = {key: value for key, value in given.items() if value is not None}
    problems: list[dict[str, Any]] = [_entry(name, options, len(problem)) for name in problem]
    if objective is not None:
        box = parse_bounds(bounds)
        equalities = [{"function": name, "lower": 0, "upper": 0} for name in equality]
        own = {
            "objective": objective,
            "bounds": box[0] if dim and len(box) == 1 else box,
            "constraints": [*constraint, *equalities],
            **options,
        }
        if integer:
            for size in dict.fromkeys(dim or [len(box)]):
                problems.append(own | {"dims": size, "integrality": integrality_of(integer, size)})
        else:
            problems.append(own)
    elif constraint or equality or integer:
        flag = "--constraint" if constraint else "--equality" if equality else "--integer"
        raise InputError(f"{flag} belongs to an --objective of your own. Add that.")
    if not problems:
        raise InputError("Say what to ablate on: add such as --problem rastrigin --dim 10.")
    effort = Effort.given(runs, max_evaluations, max_iterations)
    setting = {"problems": problems, "seed": seed}
    plan = load_ablation(recipe, parse_settings(settings), setting, effort, factorial, explain)
    display = {"figures": figures, "x_axis": x_axis, "y_axis": y_axis}
    _conduct(plan, out or Path("results", short_name(recipe)), execution, display)


def _entry(name: str, options: dict[str, Any], count: int) -> dict[str, Any]:
    """Among several problems, a design keeps its own size and place."""
    from composer.problems.catalogue import members_of
    from composer.studies.planning.problem_entries import entry_for_name

    is_design = any(name == member for member, *_ in members_of("designs"))
    return entry_for_name(name) | ({} if is_design and count > 1 else options)


def report(
    folder: Path, /, *, figures: Figures = (), x_axis: XAxis = None, y_axis: YAxis = None
) -> None:
    """Write a study's report again from its stored runs, even while it is running.

    Parameters
    ----------
    folder
        The study's folder.
    """
    from composer.report.folder import write_report
    from composer.results.store import Store

    with Store(folder) as store:
        _present(write_report(store, folder, figures=figures, x_axis=x_axis, y_axis=y_axis), folder)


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


def _conduct(plan: Study, folder: Path, execution: Execution, display: dict[str, Any]) -> None:
    from composer.studies.auditing import with_audits
    from composer.studies.running.runner import claim_store, run_missing

    with claim_store(folder, execution.narrator) as store:
        run_missing(with_audits(plan, store, execution), store, execution)
        execution.narrator.say("Writing the report.")
        from composer.report.folder import write_report

        analysis = write_report(store, folder, **display)
    _present(analysis, folder)
    if analysis.all_failed:
        raise SystemExit(1)


def _present(analysis: Analysis, folder: Path) -> None:
    from rich.console import Console

    from composer.report.formats.terminal import print_analysis

    print_analysis(analysis, Console())
    print(f"\nReport: {folder / 'report.html'}")

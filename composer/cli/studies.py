"""The commands `study`, `ablate`, `report` and `audit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from composer.cli import arguments, flags
from composer.errors import InputError

if TYPE_CHECKING:
    from composer.report.analysis.study import Analysis
    from composer.studies.planning.model import Study
    from composer.studies.running.runner import Execution


def study(
    file: str,
    /,
    *,
    out: flags.Out = None,
    runs: flags.MaybeInt = None,
    seed: flags.MaybeInt = None,
    max_evaluations: flags.MaybeInt = None,
    max_iterations: flags.MaybeInt = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    retry_failed: flags.RetryFailed = False,
    explain: flags.Explain = None,
    figures: flags.Figures = (),
    x_axis: flags.XAxis = None,
    y_axis: flags.YAxis = None,
    plugin: flags.Plugins = (),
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
    arguments.load_plugins(plugin)
    plan = load_study(file, Effort.given(runs, max_evaluations, max_iterations), seed)
    plan = plan if explain is None else attrs.evolve(plan, explain=explain)
    folder = out or Path("results", Path(file).stem)
    _run_and_report(plan, folder, execution, figures=figures, x_axis=x_axis, y_axis=y_axis)


def ablate(
    recipe: str,
    /,
    *,
    problem: flags.Words = (),
    dim: flags.Ints = (),
    shift: flags.MaybeInt = None,
    rotate: flags.MaybeInt = None,
    instance: flags.MaybeInt = None,
    data: flags.Data = None,
    best_known: flags.BestKnown = None,
    objective: str | None = None,
    bounds: flags.Bounds = (),
    integer: flags.IntegerVariables = (),
    constraint: flags.Constraints = (),
    equality: flags.Equalities = (),
    objectives: flags.Objectives = None,
    maximize: flags.Maximize = (),
    front_size: flags.FrontSize = None,
    factorial: flags.Flag = False,
    explain: flags.Explain = None,
    out: flags.Out = None,
    runs: flags.MaybeInt = None,
    seed: flags.Int = 1,
    max_evaluations: flags.MaybeInt = None,
    max_iterations: flags.MaybeInt = None,
    settings: flags.Settings = (),
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    retry_failed: flags.RetryFailed = False,
    figures: flags.Figures = (),
    x_axis: flags.XAxis = None,
    y_axis: flags.YAxis = None,
    plugin: flags.Plugins = (),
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
    instance
        Which instance of a BBOB function or a discrete problem, from 1.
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
    arguments.load_plugins(plugin)
    given: dict[str, Any] = {"shift": shift, "rotate": rotate, "dims": list(dim) or None}
    given |= {"instance": instance, "data": data, "best_known": best_known}
    given |= {"objectives": objectives, "front_size": front_size}
    options = {key: value for key, value in given.items() if value is not None}
    problems: list[dict[str, Any]] = [_entry(name, options, len(problem)) for name in problem]
    if objective is not None:
        box: Any = arguments.parse_discrete(bounds) or arguments.parse_bounds(bounds)
        equalities = [{"function": name, "lower": 0, "upper": 0} for name in equality]
        own = {
            "objective": objective,
            "bounds": box[0] if dim and isinstance(box, list) and len(box) == 1 else box,
            "constraints": [*constraint, *equalities],
            "maximize": arguments.parse_maximize(maximize, objectives or 1) if maximize else None,
            **options,
        }
        if integer:
            for size in dict.fromkeys(dim or [len(box)]):
                problems.append(
                    own | {"dims": size, "integrality": arguments.integrality_of(integer, size)}
                )
        else:
            problems.append(own)
    elif constraint or equality or integer or maximize:
        used = {"--constraint": constraint, "--equality": equality, "--integer": integer}
        used["--maximize"] = maximize
        flag = next(flag for flag, values in used.items() if values)
        raise InputError(f"{flag} belongs to an --objective of your own. Add that.")
    if not problems:
        raise InputError("Say what to ablate on: add such as --problem rastrigin --dim 10.")
    effort = Effort.given(runs, max_evaluations, max_iterations)
    setting = {"problems": problems, "seed": seed}
    params = arguments.parse_settings(settings)
    plan = load_ablation(recipe, params, setting, effort, factorial, explain)
    folder = out or Path("results", arguments.short_name(recipe))
    _run_and_report(plan, folder, execution, figures=figures, x_axis=x_axis, y_axis=y_axis)


def _entry(name: str, options: dict[str, Any], count: int) -> dict[str, Any]:
    """Return a study file's entry for one of `count` problems.

    Among several problems, a design keeps its own size and position, and takes no `options`.
    """
    from composer.problems.catalogue import members_of
    from composer.studies.planning.problem_entries import entry_for_name

    is_design = any(name == member for member, *_ in members_of("designs"))
    return entry_for_name(name) | ({} if is_design and count > 1 else options)


def report(
    folder: Path,
    /,
    *,
    figures: flags.Figures = (),
    x_axis: flags.XAxis = None,
    y_axis: flags.YAxis = None,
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
    dim: flags.Int = 10,
    runs: flags.Int = 15,
    seed: flags.Int = 1,
    settings: flags.Settings = (),
    workers: flags.Workers = None,
    plugin: flags.Plugins = (),
    as_json: flags.Json = False,
) -> None:
    """Test whether a recipe's results come from a pull toward the centre, or toward 0 or 1.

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

    arguments.load_plugins(plugin)
    params = arguments.parse_settings(settings)
    outcome = api.audit(
        recipe, dim=dim, params=params, runs=runs, seed=seed, workers=workers, progress=True
    )
    if as_json:
        arguments.print_json(outcome.to_dict())
    else:
        print_audit(outcome, Console())


def _run_and_report(plan: Study, folder: Path, execution: Execution, **display: Any) -> None:
    """Do a study's missing runs, and write and print its report. Exit with 1 if all failed."""
    from composer.studies.auditing import with_audits
    from composer.studies.running.runner import claim_store, run_missing

    with claim_store(folder, execution.reporter) as store:
        run_missing(with_audits(plan, store, execution), store, execution)
        execution.reporter.say("Writing the report.")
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

"""The command `tune`."""

import importlib.util
from pathlib import Path
from typing import Any

from composer.cli.arguments import load_plugins, parse_settings, short_name
from composer.cli.flags import (
    FrontSize,
    Int,
    Ints,
    MaybeInt,
    Objectives,
    Plugins,
    Settings,
    Words,
    Workers,
)
from composer.errors import InputError


def tune(
    recipe: str,
    /,
    *,
    space: Path | None = None,
    out: Path | None = None,
    trials: Int = 200,
    max_time: float | None = None,
    problem: Words = (),
    test_problem: Words = (),
    dim: Ints = (),
    objectives: Objectives = None,
    front_size: FrontSize = None,
    max_evaluations: MaybeInt = None,
    runs: MaybeInt = None,
    seed: MaybeInt = None,
    settings: Settings = (),
    workers: Workers = None,
    plugin: Plugins = (),
) -> None:
    """Search for a better recipe, and test it on problems that the search never saw.

    Candidates are stored as they are scored. Repeat the command to carry on.

    Parameters
    ----------
    recipe
        The recipe to start from: a name, name:variant or path.
    space
        A file that says what may change. By default its parameters and optional stages may.
    out
        The folder for tuned.toml and the report. By default results/NAME-tuned.
    trials
        How many candidates to try in all.
    max_time
        Stop searching after this many seconds.
    problem
        A problem or suite to train on. May be repeated.
    test_problem
        A problem or suite to test the winner on. May be repeated.
    dim
        The number of variables; 10 by default. May be repeated.
    max_evaluations
        The budget of a run. By default 2,000 for each variable.
    runs
        The runs of a candidate on each training problem; 3 by default.
    seed
        The seed of the search and of its first run; 1 by default.
    """
    if importlib.util.find_spec("optuna") is None:
        raise InputError("tune needs Optuna. Run: pip install optuna")
    from rich.console import Console

    from composer.engine.limits import Limits, read_integer
    from composer.recipes.loading import load_recipe
    from composer.report.folder import write_report
    from composer.report.formats.terminal import print_analysis, print_sentences
    from composer.studies.running.runner import Execution, claim_store, run_missing
    from composer.tuning.plan import load_plan
    from composer.tuning.scoring import choose_winner
    from composer.tuning.search import search
    from composer.tuning.upgrade import plan_for
    from composer.tuning.winner import final_study, verdict, write_winner

    execution = Execution(workers, progress=True)
    trials = read_integer(trials, "--trials", 1)
    max_time = Limits(max_time=max_time).max_time
    load_plugins(plugin)
    lists = {"problems": problem, "test_problems": test_problem, "dims": dim}
    flags: dict[str, Any] = {key: list(value) or None for key, value in lists.items()}
    flags |= {"max_evaluations": max_evaluations, "runs": runs, "seed": seed}
    flags |= {"objectives": objectives, "front_size": front_size}
    folder = out or Path("results", f"{short_name(recipe)}-tuned")
    params = parse_settings(settings)
    plan = plan_for(folder, lambda: load_plan(load_recipe(recipe, params), space, flags))
    with claim_store(folder, execution.reporter) as store:
        journal = search(plan, folder, trials, max_time, execution)
        path = write_winner(plan, journal, choose_winner(plan, journal, execution).picks, folder)
        run_missing(final_study(plan, path), store, execution)
        analysis = write_report(store, folder)
    console = Console()
    print_analysis(analysis, console)
    print_sentences([verdict(analysis)], console)
    print(f"\nRecipe: {path}\nReport: {folder / 'report.html'}")

"""The command `run`."""

from __future__ import annotations

import contextlib
import gc
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from composer.cli import arguments, flags
from composer.errors import InputError

if TYPE_CHECKING:
    from composer.engine.result import Result

_MOST_SHOWN, _MOST_DISCRETE_SHOWN = 12, 20


def run(
    recipe: str = "auto",
    /,
    *,
    problem: str | None = None,
    dim: flags.MaybeInt = None,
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
    vectorized: flags.Flag = False,
    objectives: flags.Objectives = None,
    maximize: flags.Maximize = (),
    front_size: flags.FrontSize = None,
    seed: flags.MaybeInt = None,
    max_evaluations: float | None = None,
    max_iterations: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    stall: flags.MaybeInt = None,
    settings: flags.Settings = (),
    workers: flags.Int = 1,
    batch: flags.Int = 1,
    asynchronous: flags.Flag = False,
    on_error: Literal["raise", "worst"] = "raise",
    timeout: float | None = None,
    checkpoint: str | None = None,
    known: str | None = None,
    record: str | None = None,
    optima: flags.MaybeInt = None,
    progress: flags.Flag = False,
    cache: flags.Flag = False,
    noisy: flags.Flag = False,
    plugin: flags.Plugins = (),
    plot: str | None = None,
    save_front: Path | None = None,
    as_json: flags.Json = False,
) -> None:
    """Run a recipe on a problem, or on a function of your own.

    Parameters
    ----------
    recipe
        A recipe's name, name:variant or path.
    problem
        A built-in problem.
    dim
        The number of variables.
    shift
        Move the problem's optimum, with this seed.
    rotate
        Rotate the problem, with this seed.
    instance
        Which instance of a BBOB function or a discrete problem, from 1.
    objective
        A function of your own, as file.py:function.
    vectorized
        The objective takes rows of points.
    seed
        The same seed gives the same run. By default one is drawn and reported.
    max_evaluations
        Stop after this many evaluations.
    max_iterations
        Stop after this many iterations.
    max_time
        Stop after this many seconds.
    target
        Stop at a value this good.
    tol
        Stop once the best value has long gained no more than this share.
    stall
        Stop after this many iterations with no improvement.
    workers
        How many processes evaluate the objective, or threads if it is compiled.
    batch
        How many evaluations can go at once. A recipe may search otherwise for that.
    asynchronous
        Give each worker a new point as soon as it is free. A seed then does not fix the result.
    on_error
        With worst, a call that raises counts as the worst, and the run goes on.
    timeout
        Kill a call after this many seconds, and count it as a failure.
    checkpoint
        A file that is kept up to date. If it exists, the run carries on from it, and further if
        its limits are now larger.
    known
        Start from the evaluations in this record, at no cost.
    record
        Write every evaluation to this CSV file, as soon as it has finished.
    optima
        Also give up to this many distinct minima.
    progress
        Show the progress from the start, and keep its last line. A long run shows it anyway.
    cache
        Evaluate no point twice.
    noisy
        The objective is random: evaluate the leaders again, and report a mean.
    plot
        Draw the population over the contours (2 variables), a tour, the front or the convergence. A
        file name may follow: .png, .svg, .pdf, or .gif for an animation.
    save_front
        With several objectives, write the front's objectives and points to this CSV file.
    """
    with _importing_quickly():
        from composer.engine.running.run import check_size
        from composer.plugins import load_function
        from composer.problems.model import Problem
        from composer.recipes.loading import load_recipe
        from composer.solving.driver import OBSERVERS
        from composer.solving.inputs.objectives import read_objectives
        from composer.solving.minimize import minimize
        from composer.solving.reporting.progress import Progress

    arguments.load_plugins(plugin)
    loaded = load_recipe(recipe, arguments.parse_settings(settings))
    moves = {"shift": shift, "rotate": rotate, "instance": instance}
    with _running_user_code(), contextlib.closing(Progress(progress)) as bar:
        check_size(loaded, dim or 0)
        if objective is not None and (data, best_known) != (None, None):
            raise InputError("--data and --best-known belong to a --problem. Leave them out.")
        own = {"data": data, "best_known": best_known, "objectives": objectives} if problem else {}
        fun, box = _objective_and_bounds(problem, objective, dim, bounds, **moves, **own)
        size = len(box) if isinstance(box, list) else box.n
        # An asynchronous run's population belongs to its searches, which no observer sees.
        is_box = isinstance(box, list) and not asynchronous and dict not in map(type, box)
        name = getattr(fun, "name", None) or str(objective).rpartition(":")[2]
        count = read_objectives(objectives, fun if isinstance(fun, Problem) else None)
        maximized = arguments.parse_maximize(maximize, count)
        _refuse_unsuitable(count, front_size, target)
        if save_front is not None:
            from composer.cli import fronts

            fronts.check_front_file(save_front, count)
        animation = None
        if plot is not None:
            from composer.report.figures.animation import Animation

            path = Path(plot or f"{arguments.short_name(recipe)}-{name}.png")
            animation = Animation(path, size, is_box, count)
        OBSERVERS.set((bar.show, animation.watch) if animation else (bar.show,))
        limits: dict[str, Any] = {"max_evaluations": max_evaluations, "max_time": max_time}
        limits |= {"max_iterations": max_iterations, "target": target, "stall": stall, "tol": tol}
        equalities = [{"type": "eq", "fun": load_function(name)} for name in equality]
        result = minimize(
            fun,
            box,
            recipe=loaded,
            seed=seed,
            vectorized=vectorized,
            objectives=count,
            maximize=maximized,
            front_size=front_size,
            integrality=arguments.integrality_of(integer, size) if integer else None,
            constraints=[*map(load_function, constraint), *equalities],
            workers=workers,
            on_error=on_error,
            checkpoint=checkpoint,
            cache=cache,
            noisy=noisy,
            batch=batch,
            asynchronous=asynchronous,
            timeout=timeout,
            known=known,
            record=record or False,
            optima=optima,
            **limits,
        )
    title = f"{loaded.name} on {name}, {size} variable{'s' if size > 1 else ''}"
    if count > 1:
        title += f", {count} objectives"
    if as_json:
        arguments.print_json(result.to_dict())
    else:
        minimised = None if any(maximized) else fun
        _print_result(title, result, minimised, is_best_known=best_known is not None)
    if save_front is not None:
        fronts.save_front(result.front, save_front)
        print(f"Front: {save_front}", file=sys.stderr)
    if result.interrupted:
        raise SystemExit(130)
    if animation:
        with _running_user_code():
            animation.save(title, result, fun, box, vectorized=vectorized, maximize=maximized)
        print(f"Plot: {animation.path}", file=sys.stderr)
    if not result.success:
        raise SystemExit(1)


@contextlib.contextmanager
def _importing_quickly() -> Iterator[None]:
    """Keep the garbage collector from scanning what Numba's first import makes, which all stays."""
    if "numba" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _refuse_unsuitable(objectives: int, front_size: int | None, target: float | None) -> None:
    """Refuse the flags that have no meaning with this number of objectives."""
    if objectives == 1 and front_size is not None:
        raise InputError("--front-size needs several objectives. Add --objectives, or drop it.")
    if objectives > 1 and target is not None:
        raise InputError(
            "--target is one value, and no one value says that a front is good enough. Drop it, "
            "and stop by --max-evaluations, --max-time or --stall."
        )


def _objective_and_bounds(
    name: str | None, objective: str | None, dim: int | None, bounds: flags.Bounds, **moves: Any
) -> tuple[Callable[..., Any], Any]:
    """Return the objective and its bounds, from --problem (`name`) or else from --objective.

    `moves` holds the problem's other options, such as --shift.
    """
    from composer.engine.limits import read_integer
    from composer.plugins import load_function
    from composer.problems.catalogue import problem
    from composer.solving.inputs.kind_tables import read_kinds

    if (name is None) == (objective is None):
        raise InputError(
            "Give one thing to optimise: --problem NAME (see `metacomposer list problems`), "
            "or --objective file.py:function with --bounds."
        )
    discrete = arguments.parse_discrete(bounds) if objective else None
    parse = arguments.parse_box if objective else arguments.parse_bounds
    box = parse(bounds) if (bounds or objective) and not discrete else []
    if name is not None:
        dim = len(box) if dim is None and len(box) > 1 else dim
        chosen = problem(name, dim, **moves, bounds=box[0] if len(box) == 1 else box or None)
        return chosen, chosen.bounds
    if any(seed is not None for seed in moves.values()):
        raise InputError(
            "--shift, --rotate and --instance move only a built-in --problem. Leave them out."
        )
    if discrete:
        kind = read_kinds(discrete)
        if dim not in (None, kind.n):
            raise InputError(
                f"--bounds has {kind.n} variables, and --dim is {dim}. Leave --dim out."
            )
        return load_function(str(objective)), kind
    if dim is not None and len(box) == 1:
        box *= read_integer(dim, "--dim", 1)
    if dim not in (None, len(box)):
        raise InputError(f"--bounds has {len(box)} pairs, and --dim is {dim}. Leave --dim out.")
    return load_function(str(objective)), box


@contextlib.contextmanager
def _running_user_code() -> Iterator[None]:
    """Send what the user's code prints to stderr, and turn its exceptions into messages."""
    from composer.engine.result import Result
    from composer.plugins import describe_error, last_plugin_in

    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except Exception as error:
        if isinstance(best := getattr(error, "result", None), Result) and best.nfev:
            which = "The best" if best.front is None else "A balanced choice from the front"
            found = f"{_values(best)} at {best.x.tolist()}"
            print(f"{which} of {best.nfev:,} evaluations was {found}.", file=sys.stderr)
        if isinstance(error, InputError):
            raise
        if file := last_plugin_in(error):
            raise InputError(f"{describe_error(error, file)}. Mend that line.") from error
        if notes := [n for n in getattr(error, "__notes__", ()) if n.startswith("Raised in")]:
            raise InputError(f"{type(error).__name__}: {error}. {' '.join(notes)}") from error
        raise


def _values(result: Result) -> str:
    """Format a result's value, or its objectives."""
    values = [result.fun] if result.front is None else result.fun
    return ", ".join(f"{value:.10g}" for value in values)


def _coordinates(x: Any) -> str:
    most = _MOST_SHOWN if x.dtype.kind == "f" else _MOST_DISCRETE_SHOWN
    first = ", ".join(f"{value:.7g}" for value in x[:most].astype(float))
    return f"{first}, ... (all with --json)" if len(x) > most else first


def _print_result(title: str, result: Result, minimised: Any, is_best_known: bool) -> None:
    """Print a result. `minimised` is its function, or None if an objective was maximised."""
    minimum = getattr(minimised, "minimum", None)
    known = "" if minimum is None else f"  (the minimum is {minimum:.10g})"
    if is_best_known and minimum and not result.maxcv:
        gap = 100 * (result.fun - minimum) / abs(minimum)
        known = f"  (a gap of {gap:.2f}% to the best known, {minimum:.10g})"
    print(f"{title}, seed {result.seed}")
    if result.front is not None:
        from composer.cli.fronts import print_front

        print_front(result.front, minimised)
        known = "  (a balanced choice)" if len(result.front) else ""
    error = "" if result.stderr is None else f", with a standard error of {result.stderr:.2g}"
    print(f"  fun   {_values(result)}{error}{known}")
    print(f"  x     {_coordinates(result.x)}")
    for name, value in (result.outputs or {}).items():
        print(f"  {name} = {f'{value:.7g}' if isinstance(value, float) else repr(value)}")
    print(f"  nfev  {result.nfev:,}")
    print(f"  nit   {result.nit:,}")
    if result.nonfinite_share:
        print(f"  NaN or infinite: {100 * result.nonfinite_share:.3g}% of the trials' coordinates")
    if result.optima is not None:
        print(f"  optima found: {len(result.optima)}")
        for x, fun in zip(result.optima.x, result.optima.fun, strict=True):
            print(f"    {fun:<17.10g} at {_coordinates(x)}")
    print(result.message)

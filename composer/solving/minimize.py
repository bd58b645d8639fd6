"""`minimize`: set a run up, and drive it to its end."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from composer.documents import is_same_file
from composer.engine.limits import Limits
from composer.engine.result import Result, Snapshot
from composer.engine.running.nonfinite import warn_if_often_nonfinite
from composer.errors import InputError, shown, suggesting_keywords
from composer.problems.model import Problem
from composer.recipes.loading import Source, read_recipe_with_warnings
from composer.solving.checkpointer import Checkpointer
from composer.solving.driver import Driver
from composer.solving.evaluators.planning import plan_calls, plan_pool, read_timeout, read_workers
from composer.solving.inputs import arguments as types
from composer.solving.reporting.progress import Progress
from composer.solving.setup import ObjectiveTraits, new_job
from operators.compiler.entries import is_compiled
from operators.introspection.identity import identify


@suggesting_keywords
def minimize(
    fun: Callable[..., Any],
    bounds: types.Bounds | None = None,
    *,
    recipe: Source = "auto",
    max_evaluations: int | None = None,
    seed: types.Seed = None,
    # The problem.
    args: object = (),
    vectorized: bool = False,
    maximize: types.Flags = False,
    integrality: types.Numbers | None = None,
    constraints: types.Constraints = (),
    equality_tolerance: types.Tolerances = None,
    noisy: bool = False,
    objectives: int | None = None,
    # The search.
    params: Mapping[str, Any] | None = None,
    x0: types.Points | None = None,
    known: types.Known | None = None,
    # Other stops.
    max_iterations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    stall: int | None = None,
    # Parallel evaluation.
    workers: types.Workers = 1,
    batch: int = 1,
    asynchronous: bool = False,
    # Expensive or fragile functions.
    on_error: str = "raise",
    timeout: float | None = None,
    checkpoint: types.FilePath | None = None,
    cache: bool | int = False,
    # What you see and get.
    progress: bool = False,
    callback: Callable[[Snapshot], Any] | None = None,
    record: bool | types.FilePath = False,
    optima: int | None = None,
    front_size: int | None = None,
) -> Result:
    """Search the bounds for the point where `fun(x, *args)` is lowest.

    Most calls need only the first five arguments. The others follow in groups.

    Ctrl-C ends the search and returns the best point so far, with `result.interrupted` set.
    Any other exception carries the best so far as its `result`.

    Args:
        fun: Any callable, or a `problem`. An `@njit` function runs without returning to Python.
            It may return a dict of extra outputs after its value.
        bounds: A (low, high) pair, `Log`, `Integer`, `Steps` or `Ordered` for each variable, or a
            SciPy `Bounds`; or else one `Array`, `Bits`, `Subset` or `Permutation`. A dict gives
            names to variables of these kinds, or of `Choice` or `OneOf`; points are then dicts.
            A problem has its own.
        recipe: The algorithm: a name, `name:variant`, a path, a dict or a `Recipe`.
        max_evaluations: Stop after this many calls. Any of the three `max_` limits replaces the
            recipe's own, which for `auto` is 10,000 calls a variable and at most a million.
        seed: The same seed gives the same run. If None, or a NumPy generator, one is drawn and
            reported.

    The problem:
        args: A tuple of further arguments for `fun`. Anything else is a single argument.
        vectorized: Whether `fun` takes an (n, d) array and returns n values, or a row of objectives
            for each point.
        maximize: Whether to look for the highest value instead; or that, for each objective.
        integrality: For each variable, whether it is an integer.
        constraints: Functions that are <= 0 where x is feasible, SciPy's constraint objects,
            SciPy's dicts, or `Returned` for those that `fun` returns after its value.
        equality_tolerance: By how much an equality may miss: a number, or one for each constraint.
            By default it follows the constraint's size.
        noisy: Whether `fun` returns another value each time. The best points are then re-evaluated.
        objectives: How many values `fun` returns, if there are several objectives.

    The search:
        params: Values for the recipe's parameters.
        x0: A point, or several, to evaluate in the first population.
        known: Earlier evaluations to start from, at no cost: (points, values), or a record.

    Other stops:
        max_iterations: Stop after this many iterations.
        max_time: Stop after this many seconds, compiling not counted.
        target: Stop once a feasible value is at least this good.
        tol: Stop once the best value has long gained no more than this share. On a function with
            many minima, that may be in a local one.
        stall: Stop after this many iterations with no improvement.

    Parallel evaluation:
        workers: How many processes evaluate `fun`, or threads if it is `@njit` (-1 for all cores),
            or an executor, or a `map`. They do not change the result.
        batch: How many evaluations can go at once. A recipe may search otherwise for that.
        asynchronous: Whether to give each worker a new point as soon as it is free. A seed then
            does not fix the result.

    Expensive or fragile functions:
        on_error: "worst" counts a call that raises as the worst, and goes on.
        timeout: The seconds after which one call is killed, and counts as a failure.
        checkpoint: A file that is kept up to date. If it exists, the run carries on from it, and
            further if the `max_` limits are now larger.
        cache: Whether to remember values, so that no point is evaluated twice; or how many.

    What you see and get:
        progress: Whether to show a bar with the best value, in a terminal or a notebook.
        callback: Gets a `Snapshot` after each iteration, and stops the run by returning True or
            raising `StopIteration`.
        record: Whether to keep every evaluation in `result.evaluations`; or a CSV file that gets
            each of them too, as soon as it has finished.
        optima: How many distinct minima `result.optima` may have.
        front_size: The most points that the front of several objectives may have; by default 100.

    Returns:
        A `Result`, with the best point as `x` and its value as `fun`. With several objectives, its
        `front` holds the best trade-offs.

    Raises:
        InputError: An argument, the recipe or the checkpoint is invalid, or `fun` or a constraint
            returns something other than numbers.
        Exception: Whatever `fun`, a constraint or the callback raises, unless `on_error` allows it.

    Example:
        >>> import composer
        >>> def bowl(x):
        ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2
        >>> result = composer.minimize(bowl, [(-5, 5), (-5, 5)], recipe="de", seed=1)
        >>> result.x.round(3).tolist(), result.success
        ([1.0, -2.0], True)
    """
    for name, function in (("fun", fun), ("callback", callback or print)):
        if not callable(function):
            fault = f"{name} is {shown(function)}, which cannot be called."
            raise InputError(f"{fault} Pass a function.")
    args = args if isinstance(args, tuple) else (args,)
    problem = fun if isinstance(fun, Problem) else None
    if problem is not None and args:
        raise InputError(f"{problem.name} takes no args. Leave them out.")
    if on_error not in ("raise", "worst"):
        raise InputError(f'on_error is {shown(on_error)}. Give "raise" or "worst".')
    workers = read_workers(workers)
    timeout = read_timeout(timeout, workers)
    checkpointer = None if checkpoint is None else Checkpointer(checkpoint)
    if checkpointer and is_same_file(record, checkpointer.path):
        raise InputError("record and checkpoint name the same file. Give each its own.")
    vectorized = bool(vectorized)
    is_jitted = problem is not None or is_compiled(fun)
    job = new_job(
        read_recipe_with_warnings(recipe, params),
        Limits(max_evaluations, max_iterations, max_time, target, stall, tol),
        ObjectiveTraits(problem, vectorized, is_jitted, on_error == "worst"),
        bounds=bounds,
        integrality=integrality,
        constraints=constraints,
        equality_tolerance=equality_tolerance,
        seed=seed,
        x0=x0,
        maximize=maximize,
        noisy=noisy,
        cache=cache,
        objectives=objectives,
        front_size=front_size,
        known=known,
        record=record,
        optima=optima,
        batch=batch,
        asynchronous=asynchronous,
        stored=checkpointer.stored if checkpointer else None,
    )
    elapsed = job.run.elapsed if checkpointer and checkpointer.stored else 0
    if checkpointer:
        # Stored checkpoints hold this digest, which covers a `Constraint`'s fields in their order.
        parts = [attrs.astuple(part, recurse=False) for part in job.constraints.parts]
        identity = identify(problem.fingerprint() if problem else fun, args, parts)
        checkpointer.warn_if_objective_changed(job, identity.digest)
        job.note_variables()
    job.is_saved, job.shows_population = checkpointer is not None, True
    if asynchronous:
        from composer.solving.asynchronous.driver import AsynchronousDriver
        from composer.solving.asynchronous.job import AsynchronousJob

        assert isinstance(job, AsynchronousJob)
        pool = plan_pool(job, fun, args, vectorized, workers, timeout)
        driver: Driver = AsynchronousDriver(job, pool, vectorized, checkpointer)
    else:
        plan = plan_calls(job, fun, args, vectorized, workers, job.is_saved, timeout)
        driver = Driver(job, plan, checkpointer)
    if progress:
        with contextlib.closing(Progress(is_asked_for=True)) as bar:
            result = driver.drive(callback, elapsed, bar.show)
    else:
        result = driver.drive(callback, elapsed)
    warn_if_often_nonfinite(job.search)
    if not job.optima:
        return result
    from composer.solving.reporting.optima import with_optima

    return with_optima(job, result)

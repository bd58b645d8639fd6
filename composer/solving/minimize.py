"""`minimize`: set a run up, and drive it to its end."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np

from composer.engine.executor import Signal
from composer.engine.limits import Limits
from composer.engine.result import Result, Snapshot
from composer.engine.run import Run
from composer.errors import InputError, naming_keywords, shown, warn
from composer.problems.model import Problem
from composer.recipes.loading import Source, take_recipe
from composer.solving.objectives import compiled_stepper, python_stepper, with_args
from composer.solving.setup import new_run
from composer.solving.workers import mapper_for
from operators.compiler.entries import is_compiled

# Each is shown the run at first, and whenever it comes back to Python: for progress and plots.
ONLOOKERS: ContextVar[tuple[Callable[[Run], None], ...]] = ContextVar("onlookers", default=())


@naming_keywords
def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    recipe: Source = "auto",
    params: Mapping[str, Any] | None = None,
    seed: Any = None,
    max_evaluations: int | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    stall: int | None = None,
    x0: Any = None,
    args: Any = (),
    vectorized: bool = False,
    maximize: bool = False,
    integrality: Any = None,
    constraints: Any = (),
    callback: Callable[[Snapshot], Any] | None = None,
    workers: Any = 1,
) -> Result:
    """Search a box for the point where `fun(x, *args)` is lowest.

    Ctrl-C ends the search and returns the best point so far, with `result.interrupted` set.

    Args:
        fun: Any callable, or a `problem`. An `@njit` function runs without returning to Python.
        bounds: A (low, high) pair for each variable, or a SciPy `Bounds`. A problem has its own.
        recipe: A name, `name:variant`, a path, a dict or a `Recipe`.
        params: Values for the recipe's parameters.
        seed: The same seed gives the same run. If None, or a NumPy generator, one is drawn and
            reported.
        max_evaluations: Stop after this many calls. Any of the three `max_` limits replaces the
            recipe's own.
        max_iterations: Stop after this many iterations.
        max_time: Stop after this many seconds, compiling not counted.
        target: Stop once a feasible value is at least this good.
        stall: Stop after this many iterations with no improvement.
        x0: A point, or several, to put in the first population.
        args: Further arguments for `fun`.
        vectorized: Whether `fun` takes an (n, d) array and returns n values.
        maximize: Whether to look for the highest value instead.
        integrality: For each variable, whether it is an integer.
        constraints: Functions that are <= 0 where x is feasible, SciPy's constraint objects, or
            SciPy's dicts.
        callback: Gets a `Snapshot` after each iteration, and stops the run by returning True or
            raising `StopIteration`.
        workers: How many processes evaluate `fun` (-1 for all cores), or an executor's `map`.
    """
    for name, function in (("fun", fun), ("callback", callback or print)):
        if not callable(function):
            raise InputError(
                f"{name} is {shown(function)}, which cannot be called. Pass a function."
            )
    args = args if isinstance(args, tuple) else (args,)
    problem = fun if isinstance(fun, Problem) else None
    if problem is not None and args:
        raise InputError(f"{problem.name} takes no args. Leave them out.")
    run = new_run(
        take_recipe(recipe, params),
        problem,
        Limits(max_evaluations, max_iterations, max_time, target, stall),
        bounds=bounds,
        integrality=integrality,
        constraints=constraints,
        seed=seed,
        x0=x0,
        maximize=maximize,
    )
    bound, is_free = with_args(fun, args), run.constraints is None
    with mapper_for(workers, fun, bound) as mapper:
        if problem is not None and is_free:
            step = run.advance
        elif problem is not None:
            step = python_stepper(run, problem.for_run(run.state), True, None)
        elif is_compiled(fun) and not vectorized and is_free and mapper is None:
            step = compiled_stepper(run, fun, args)
        else:
            step = python_stepper(run, bound, bool(vectorized), mapper)
        return drive(run, step, callback)


def drive(
    run: Run, step: Callable[[], int], callback: Callable[[Snapshot], Any] | None = None
) -> Result:
    state, onlookers = run.state, ONLOOKERS.get()
    ONLOOKERS.set(())  # An objective may call `minimize` itself.
    for onlooker in onlookers:
        onlooker(run)
    state.watched = state.watched or callback is not None
    run.start_clock()
    try:
        while (signal := step()) < Signal.EVALUATIONS:
            for onlooker in onlookers:
                onlooker(run)
            if signal == Signal.ITERATED and callback is not None and state.nit:
                _call_back(run, callback)
    except KeyboardInterrupt:
        # Even if the run had just ended, the caller must learn that the user wants to stop.
        state.halt = Signal.INTERRUPT
        run.stop(Signal.INTERRUPT)
    return run.result()


def _call_back(run: Run, callback: Callable[[Snapshot], Any]) -> None:
    try:
        answer = callback(run.snapshot())
    except StopIteration:
        answer = True
    if answer:
        run.stop(Signal.CALLBACK)
        if not isinstance(answer, bool | np.bool_):
            warn(
                f"The callback returned {shown(answer)}, which counts as true and has stopped the "
                "run. Return None to go on, or True to stop."
            )

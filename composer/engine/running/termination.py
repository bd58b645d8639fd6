"""Reading a run's result, and saying why it stopped."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from composer.engine.constraint_set import largest_excess
from composer.engine.result import (
    LARGE_NONFINITE_SHARE,
    FrontResult,
    RepairedResult,
    Result,
    Solution,
)
from composer.engine.running import fronts, nonfinite, reevaluation
from composer.engine.running.run import Run
from composer.engine.steps.executor import MAX_IDLE, Signal
from composer.equations.machine.actions import follow_equation
from composer.errors import InputError
from operators.core.ranking import was_skipped
from operators.core.state import Reals

NOT_OVER = 5, "The run is not over."
_STOPS: dict[int, tuple[int, str]] = {
    Signal.EVALUATIONS: (0, "Used all {0.max_evaluations:,} evaluations (max_evaluations)."),
    Signal.ITERATIONS: (0, "Finished iteration {0.max_iterations:,} (max_iterations)."),
    Signal.TIME: (0, "Reached the time limit of {0.max_time:g} s (max_time)."),
    Signal.TARGET: (0, "Reached the target {0.target:g}."),
    Signal.STALL: (0, "Stalled: no improvement in {0.stall:,} iterations (stall)."),
    Signal.CONVERGED: (
        0,
        "Converged: the best value has ceased to gain more than {0.tol:g} (tol).",
    ),
    Signal.CALLBACK: (0, "Stopped by the callback."),
    Signal.INTERRUPT: (3, "Interrupted by Ctrl-C; this is the best point so far."),
    Signal.IDLE: (4, f"Gave up: the recipe went round {MAX_IDLE:,} times and evaluated nothing."),
    Signal.NO_NEW_POINTS: (0, f"Found no new point to evaluate in {MAX_IDLE:,} trials."),
    Signal.RAISED: (6, "Ended by an exception; this is the best point so far."),
}


def result_of(
    run: Run, is_over: bool, measure: Callable[[Reals], float] | None, more: dict[str, Any]
) -> Result:
    """Make a run's `Result`, with `more` fields of the caller's.

    `measure` returns the worst violation of a best point that came from an older checkpoint.
    """
    state = run.state
    if state.halt == Signal.TOO_FEW:
        raise _too_few(run)
    if state.objective_count:
        front, best = fronts.front_of(run)
    else:
        best = reevaluation.solution_of(run) or _best_evaluated(run)
    maxcv = _worst_violation(run, best, measure)
    status, message = _termination_status(run, best, maxcv) if is_over and state.halt else NOT_OVER
    if (share := nonfinite.nonfinite_share(run)) >= LARGE_NONFINITE_SHARE:
        message += f" {nonfinite.summary(run)}"
    essentials = best.x, best.fun, *run.counts, status == 0, status, message, maxcv
    fields = *essentials, run.seed, history_of(run), run.earlier.nfail + state.nfail
    if state.objective_count:
        return FrontResult(*fields, [], None, share, front=front, **more)
    if share:
        return RepairedResult(*fields, stderr=best.stderr, nonfinite_share=share, **more)
    return Result(*fields, stderr=best.stderr, **more)


def _too_few(run: Run) -> InputError:
    """The error for a step that found too few members."""
    fault = f"{run.recipe.name}: a step needs more members"
    if run.state.pc:  # A checkpoint of a run that is over keeps no position.
        operator, place, *_ = run.program.calls[run.state.pc]
        *_, least = run.program.rows[run.state.pc]
        title = "the equation" if operator is follow_equation else operator.title
        fault = f"{place}: {title} needs at least {least} members"
    fix = "Propose a whole population in the start."
    return InputError(f"{fault}, and there are {run.state.size}. {fix}")


def _best_evaluated(run: Run) -> Solution:
    state = run.state
    x = state.best_point.copy() if run.has_results else np.full(run.space.dim, math.nan)
    return Solution(x, float(state.best_fun), float(state.best_violation), state.best_constraints)


def history_of(run: Run) -> Reals:
    """The history of the best value, or of each objective's, since the user's first call."""
    own = fronts.history_of(run) if run.state.objective_count else _history(run)
    return run.earlier.whole_history(own) if run.earlier.history else own


def _history(run: Run) -> Reals:
    """The history of the best value, with a last row for the latest evaluation."""
    state = run.state
    rows = state.history_count
    history = np.empty((rows + 1, 2))
    history[:rows, 0], history[:rows, 1] = state.history_evaluations, state.history_funs
    history[rows] = state.nfev, state.best_fun
    return history[:rows] if not rows or history[rows - 1, 0] == state.nfev else history


def _worst_violation(run: Run, best: Solution, measure: Callable[[Reals], float] | None) -> float:
    state = run.state
    if not state.constrained or not run.has_results:
        return 0.0
    if best.violation == math.inf:
        return math.inf
    if measure and np.isnan(best.constraints).all():
        return measure(best.x)
    return largest_excess(best.constraints, state.constraint_low, state.constraint_high)


def _termination_status(run: Run, best: Solution, maxcv: float) -> tuple[int, str]:
    """The `status` and the `message` of a run that is over."""
    state = run.state
    status, message = _STOPS[state.halt]
    message = message.format(run.total_limits)
    if run.spec.noisy and state.nfev:
        if state.halt == Signal.EVALUATIONS and state.nfev != run.limits.max_evaluations:
            message = "The search used its evaluations, and no leader could be evaluated again."
        message = message.replace("Reached the target", "One draw reached the target")
        source = "a single draw, and may be lucky"
        if best.draws > 1:
            source = f"the mean of {best.draws:,} evaluations made after the search"
        message += f" fun is {source}."
    if not state.objective_count and best.violation == 0 and math.isfinite(best.fun):
        return status, message
    is_skipped = was_skipped(best.violation) and np.isnan(best.fun).all()
    if (
        (state.nfev or state.known_count or not status)
        and not np.isfinite(best.fun).all()
        and not is_skipped
    ):
        cause = "The evaluations gave no finite value, only NaN or infinity."
        if state.objective_count:
            cause = "No evaluation gave finite values of all the objectives."
        elif state.best_value < 0:
            cause = f"The objective gave {best.fun}, so it has no finite optimum."
        return status or 1, f"{cause} {message}"
    if best.violation != 0 and best.draws > 1 and maxcv:
        cause = f"The constraints fail in their means (violation {maxcv:.3g})."
        return status or 2, f"{cause} If they are noisy, tighten their limits. {message}"
    if best.violation != 0 and (maxcv or not best.draws):
        return status or 2, f"No feasible point was found (violation {maxcv:.3g}). {message}"
    return status, message

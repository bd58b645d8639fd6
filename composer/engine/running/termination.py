"""Reading a run's result, and saying why it stopped."""

import math
from collections.abc import Callable

import numpy as np

from composer.engine.constraint_set import largest_excess
from composer.engine.result import Answer, Result
from composer.engine.running import reevaluation
from composer.engine.running.run import Run
from composer.engine.steps.executor import MAX_IDLE, Signal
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
    Signal.CALLBACK: (0, "Stopped by the callback."),
    Signal.INTERRUPT: (3, "Interrupted by Ctrl-C; this is the best point so far."),
    Signal.IDLE: (4, f"Gave up: the recipe went round {MAX_IDLE:,} times and evaluated nothing."),
    Signal.DRY: (0, f"Found no new point to evaluate in {MAX_IDLE:,} trials."),
    Signal.RAISED: (6, "Ended by an exception; this is the best point so far."),
}


def result_of(run: Run, is_over: bool, measure: Callable[[Reals], float] | None) -> Result:
    """`measure` gives the worst violation of a best point that came from an older checkpoint."""
    state = run.state
    if state.halt == Signal.TOO_FEW:
        raise _too_few(run)
    answer = reevaluation.answer(run) or _best_draw(run)
    maxcv = _worst_violation(run, answer, measure)
    status, message = _verdict(run, answer, maxcv) if is_over and state.halt else NOT_OVER
    return Result(
        *(answer.x, answer.fun, state.nfev, state.nit, status == 0, status, message, maxcv),
        seed=run.seed,
        history=_history(run),
        nfail=state.nfail,
        stderr=answer.stderr,
    )


def _too_few(run: Run) -> InputError:
    lead = f"{run.recipe.name}: a step needs more members"
    if run.state.pc:  # A checkpoint of a run that is over keeps no place.
        operator, place = run.program.calls[run.state.pc]
        lead = f"{place}: {operator.title} needs at least {max(operator.least, 1)} members"
    return InputError(
        f"{lead}, and there are {run.state.size}. Propose a whole population in the start."
    )


def _best_draw(run: Run) -> Answer:
    state = run.state
    x = state.best_point.copy() if state.nfev + state.uncounted else np.full(state.dim, math.nan)
    return Answer(x, float(state.best_fun), float(state.best_violation), state.best_constraints)


def _history(run: Run) -> Reals:
    state = run.state
    rows = state.history_count
    history = np.empty((rows + 1, 2))
    history[:rows, 0], history[:rows, 1] = state.history_evaluations, state.history_funs
    history[rows] = state.nfev, state.best_fun
    return history[:rows] if not rows or history[rows - 1, 0] == state.nfev else history


def _worst_violation(run: Run, answer: Answer, measure: Callable[[Reals], float] | None) -> float:
    state = run.state
    if not state.constrained or not state.nfev + state.uncounted:
        return 0.0
    if answer.violation == math.inf:
        return math.inf
    if measure and np.isnan(answer.constraints).all():
        return measure(answer.x)
    return largest_excess(answer.constraints, state.constraint_low, state.constraint_high)


def _verdict(run: Run, answer: Answer, maxcv: float) -> tuple[int, str]:
    state = run.state
    status, message = _STOPS[state.halt]
    message = message.format(run.limits)
    if run.spec.noisy and state.nfev:
        if state.halt == Signal.EVALUATIONS and state.nfev != run.limits.max_evaluations:
            message = "The search used its evaluations, and no leader could be evaluated again."
        message = message.replace("Reached the target", "One draw reached the target")
        source = f"the mean of {answer.draws:,} evaluations made after the search"
        message += f" fun is {source if answer.draws > 1 else 'a single draw, and may be lucky'}."
    is_barred = was_skipped(answer.violation) and math.isnan(answer.fun)
    if state.nfev and not math.isfinite(answer.fun) and not is_barred:
        cause = "The evaluations gave no finite value, only NaN or infinity."
        if state.best_value < 0:
            cause = f"The objective gave {answer.fun}, so it has no finite optimum."
        return status or 1, f"{cause} {message}"
    if answer.violation != 0 and answer.draws > 1 and maxcv:
        cause = f"The constraints fail in their means (violation {maxcv:.3g})."
        return status or 2, f"{cause} If they are noisy, tighten their limits. {message}"
    if answer.violation != 0 and (maxcv or not answer.draws):
        return status or 2, f"No feasible point was found (violation {maxcv:.3g}). {message}"
    return status, message

"""One run of a case."""

from __future__ import annotations

import math
from typing import NamedTuple

from composer.engine.building.writer import Writer
from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.problems.model import Problem
from composer.results.records import Trace
from composer.solving.driver import drive
from composer.solving.setup import Calling, new_job
from composer.studies.planning.model import Case
from composer.studies.planning.rivals import Rival
from composer.studies.running.rivals import run_rival
from composer.studies.running.tracing import Explainer, Observer
from operators.compiler.entries import is_compiled
from operators.core.state import Reals


class Outcome(NamedTuple):
    result: Result
    history: Reals
    """The part of the result's in which the best point was feasible."""
    violation: float
    trace: Trace | None


def solve(case: Case, seed: int) -> Outcome:
    if isinstance(case.recipe, Rival):
        result = run_rival(case.recipe, case.task, case.max_evaluations or 0, seed)
        return Outcome(result, result.history, result.maxcv, None)
    fun, options = case.task.objective, dict(case.task.options)
    args, vectorized = options.pop("args", ()), options.pop("vectorized", False)
    problem, is_traced = fun if isinstance(fun, Problem) else None, case.explain is not False
    job = new_job(
        case.recipe,
        Limits(case.max_evaluations, case.max_iterations),
        Calling(problem, vectorized, problem is not None or is_compiled(fun)),
        bounds=options.pop("bounds", None),
        seed=seed,
        writer=Explainer if is_traced else Writer,
        **options,
    )
    observer = Observer(job.run, case.task.card) if is_traced else None
    result = drive(job, fun, args, vectorized, observer.sample if observer else None)
    state, history = job.run.state, result.history
    trace = observer.trace() if observer and not result.interrupted else None
    if state.best_violation == 0:
        return Outcome(result, history[history[:, 0] > state.infeasible_at], 0.0, trace)
    return Outcome(result, history[:0], result.maxcv or math.inf, trace)

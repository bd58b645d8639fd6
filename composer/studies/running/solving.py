"""One run of a case."""

from __future__ import annotations

import math
from typing import NamedTuple

from composer.engine.building.writer import Writer
from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.steps.executor import NO_LIMIT
from composer.problems.model import Problem
from composer.results.records import Trace
from composer.solving.driver import Driver, drive
from composer.solving.evaluators.planning import plan_calls
from composer.solving.setup import Calling, new_job
from composer.studies.planning.model import Case
from composer.studies.planning.rivals import Rival
from composer.studies.running.rivals import RivalWriter, rival_recipe, run_rival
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
    fun, options = case.task.objective, dict(case.task.options)
    args, vectorized = options.pop("args", ()), options.pop("vectorized", False)
    problem = fun if isinstance(fun, Problem) else None
    calling = Calling(problem, vectorized, problem is not None or is_compiled(fun))
    options |= {"bounds": options.get("bounds"), "seed": seed}
    trace = None
    if isinstance(case.recipe, Rival):
        options |= {"writer": RivalWriter, "projecting": False}
        job = new_job(rival_recipe(), Limits(max_evaluations=NO_LIMIT), calling, **options)
        driver = Driver(job, plan_calls(job, fun, args, vectorized, 1, checkpointed=False))
        result = run_rival(case.recipe, driver, case.max_evaluations or 0)
    else:
        is_traced = case.explain is not False
        options["writer"] = Explainer if is_traced else Writer
        limits = Limits(case.max_evaluations, case.max_iterations)
        job = new_job(case.recipe, limits, calling, **options)
        observer = Observer(job.run, case.task.card) if is_traced else None
        result = drive(job, fun, args, vectorized, observer.sample if observer else None)
        if observer and not result.interrupted:
            trace = observer.trace()
    state, history = job.run.state, result.history
    if state.best_violation == 0:
        return Outcome(result, history[history[:, 0] > state.infeasible_at], 0.0, trace)
    return Outcome(result, history[:0], result.maxcv or math.inf, trace)

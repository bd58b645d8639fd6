"""Does one run of a case, with a recipe or with a rival."""

import math
from typing import Any, NamedTuple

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
from composer.studies.running.tracing import TraceReader, TracingWriter
from operators.compiler.entries import is_compiled
from operators.core.state import Reals


class SolvedRun(NamedTuple):
    """A run's result, with what a store keeps beside it."""

    result: Result
    history: Reals
    """The rows of the result's history in which the best point was feasible."""
    violation: float
    trace: Trace | None


def solve(case: Case, seed: int) -> SolvedRun:
    fun = case.task.objective
    options: dict[str, Any] = {"bounds": None, **case.task.options, "seed": seed}
    args, vectorized = options.pop("args", ()), options.pop("vectorized", False)
    problem = fun if isinstance(fun, Problem) else None
    calling = Calling(problem, vectorized, problem is not None or is_compiled(fun))
    limits = Limits(case.max_evaluations, case.max_iterations)
    trace = None
    if isinstance(case.recipe, Rival):
        options |= {"writer": RivalWriter, "projecting": False}
        job = new_job(rival_recipe(), Limits(max_evaluations=NO_LIMIT), calling, **options)
        driver = Driver(job, plan_calls(job, fun, args, vectorized, 1, checkpointed=False))
        result = run_rival(case.recipe, driver, case.max_evaluations or 0)
    elif case.explain is False:
        job = new_job(case.recipe, limits, calling, **options)
        result = drive(job, fun, args, vectorized, None)
    else:
        job = new_job(case.recipe, limits, calling, writer=TracingWriter, **options)
        reader = TraceReader(job.run, case.task.card)
        result = drive(job, fun, args, vectorized, reader.sample)
        if not result.interrupted:
            trace = reader.trace()
    state, history = job.run.state, result.history
    if state.best_violation == 0:
        return SolvedRun(result, history[history[:, 0] > state.infeasible_at], 0.0, trace)
    return SolvedRun(result, history[:0], result.maxcv or math.inf, trace)

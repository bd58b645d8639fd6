"""Does one run of a case, with a recipe or with a rival."""

import math
from typing import Any, NamedTuple

from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.steps.executor import NO_LIMIT
from composer.problems.model import Problem
from composer.recipes.model import Recipe
from composer.results.records import Trace
from composer.solving.driver import Driver
from composer.solving.evaluators.planning import plan_calls
from composer.solving.setup import ObjectiveTraits, new_job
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
    traits = ObjectiveTraits(problem, vectorized, problem is not None or is_compiled(fun))
    trace = None

    def driver_of(recipe: Recipe, limits: Limits, **more: Any) -> Driver:
        job = new_job(recipe, limits, traits, **options, **more)
        return Driver(job, plan_calls(job, fun, args, vectorized, 1, checkpointed=False))

    limits = Limits(case.max_evaluations, case.max_iterations)
    if isinstance(case.recipe, Rival):
        driver = driver_of(rival_recipe(), Limits(NO_LIMIT), writer=RivalWriter, projecting=False)
        result = run_rival(case.recipe, driver, case.max_evaluations or 0)
    elif case.explain is False:
        driver = driver_of(case.recipe, limits)
        result = driver.drive(None)
    else:
        driver = driver_of(case.recipe, limits, writer=TracingWriter)
        reader = TraceReader(driver.job.run, case.task.card)
        result = driver.drive(reader.sample)
        if not result.interrupted:
            trace = reader.trace()
    state, history = driver.job.run.state, result.history
    if state.best_violation == 0:
        return SolvedRun(result, history[history[:, 0] > state.infeasible_at], 0.0, trace)
    return SolvedRun(result, history[:0], result.maxcv or math.inf, trace)

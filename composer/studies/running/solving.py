"""Does one run of a case, with a recipe or with a rival."""

import math
from typing import Any, NamedTuple

import numpy as np

from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.steps.executor import NO_LIMIT
from composer.problems.model import Problem
from composer.recipes.model import Recipe
from composer.results.records import StoredFront, Trace
from composer.solving.driver import Driver
from composer.solving.evaluators.planning import Plan, plan_calls
from composer.solving.job import Job
from composer.solving.passive import passive_recipe
from composer.solving.setup import ObjectiveTraits, new_job
from composer.studies.planning.model import Case
from composer.studies.planning.rivals import Rival
from composer.studies.running.fronts.sampling import SamplingWriter, samples_of
from composer.studies.running.fronts.storing import stored_front
from composer.studies.running.rivals import RivalWriter, run_rival
from composer.studies.running.tracing import TracingDriver, TracingWriter
from operators.compiler.entries import is_compiled
from operators.core.state import Reals


class SolvedRun(NamedTuple):
    """A run's result, with what a store keeps beside it."""

    result: Result
    history: Reals
    """The rows of the result's history in which the best point was feasible; none with a front."""
    violation: float
    trace: Trace | None
    front: StoredFront | None = None


def solve(case: Case, seed: int) -> SolvedRun:
    fun = case.task.objective
    options: dict[str, Any] = {"bounds": None, **case.task.options, "seed": seed}
    args, vectorized = options.pop("args", ()), options.pop("vectorized", False)
    problem = fun if isinstance(fun, Problem) else None
    traits = ObjectiveTraits(problem, vectorized, problem is not None or is_compiled(fun))
    has_front = case.task.card.objectives > 1

    def set_up(recipe: Recipe, limits: Limits, **more: Any) -> tuple[Job, Plan]:
        job = new_job(recipe, limits, traits, **options, **more)
        return job, plan_calls(job, fun, args, vectorized, 1, checkpointed=False)

    limits, trace = Limits(case.max_evaluations, case.max_iterations), None
    if isinstance(case.recipe, Rival):
        recipe = passive_recipe()
        driver = Driver(*set_up(recipe, Limits(NO_LIMIT), writer=RivalWriter, projecting=False))
        result = run_rival(case.recipe, driver, case.max_evaluations or 0)
    elif case.explain is False:
        driver = Driver(*set_up(case.recipe, limits, writer=SamplingWriter))
        result = driver.drive(None)
    else:
        driver = TracingDriver(*set_up(case.recipe, limits, writer=TracingWriter), case.task.card)
        result = driver.drive(None)
        if not result.interrupted:
            trace = driver.trace()
    if has_front:
        violation = 0.0 if len(result.front) else result.maxcv or math.inf
        front = stored_front(result.front, samples_of(driver.job.run), options["bounds"])
        return SolvedRun(result, np.empty((0, 2)), violation, trace, front)
    state, history = driver.job.run.state, result.history
    if state.best_violation == 0:
        return SolvedRun(result, history[history[:, 0] > state.infeasible_at], 0.0, trace)
    return SolvedRun(result, history[:0], result.maxcv or math.inf, trace)

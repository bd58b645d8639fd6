"""`plan_calls` chooses the fastest way to call each kind of objective."""

import contextlib

import numba
import pytest
from support import bowl

import composer
from composer.engine.limits import Limits
from composer.solving.evaluators import planning
from composer.solving.evaluators.processes import ProcessEvaluator
from composer.solving.evaluators.serial import (
    BatchEvaluator,
    Evaluator,
    MapEvaluator,
    PointEvaluator,
)
from composer.solving.evaluators.threads import BatchThreadEvaluator, ThreadEvaluator
from composer.solving.setup import ObjectiveTraits, new_job
from operators.compiler.entries import is_compiled

SPHERE, SPRING = composer.problem("sphere", 3), composer.problem("spring")


@numba.njit
def jitted(x):
    return x[0] * x[0]


@numba.njit
def allocating(x):
    return (x * x).sum()


@numba.njit
def jitted_rows(points):
    return points[:, 0].copy()


def limit(x):
    return x[0]


GUARD = {"type": "ineq", "fun": jitted, "keep_feasible": True}

# The objective and its options; the evaluator, and the plan's other fields that are set.
CASES = {
    "problem": (SPHERE, {}, Evaluator, "loop direct"),
    "design": (SPRING, {}, Evaluator, "loop direct"),
    "problem, checkpointed": (SPHERE, {"checkpointed": True}, Evaluator, "loop"),
    "problem, cached": (SPHERE, {"cache": True}, Evaluator, "whole_batches"),
    "problem, Python constraint": (SPHERE, {"constraints": limit}, Evaluator, "whole_batches"),
    "njit": (allocating, {}, Evaluator, "loop"),
    "plain njit": (jitted, {}, Evaluator, "loop direct objective_entry"),
    "plain njit, checkpointed": (jitted, {"checkpointed": True}, Evaluator, "loop objective_entry"),
    "njit, njit constraint": (allocating, {"constraints": jitted}, Evaluator, "loop"),
    "njit, Python constraint": (jitted, {"constraints": limit}, PointEvaluator, "whole_batches"),
    "njit, cached": (jitted, {"cache": True}, PointEvaluator, "whole_batches"),
    "njit, workers": (jitted, {"workers": 2}, ThreadEvaluator, "loop whole_batches"),
    "njit, workers, Python constraint": (
        jitted,
        {"workers": 2, "constraints": limit},
        ThreadEvaluator,
        "whole_batches",
    ),
    "njit rows, workers": (
        jitted_rows,
        {"workers": 2, "vectorized": True},
        BatchThreadEvaluator,
        "whole_batches",
    ),
    "Python": (bowl, {}, PointEvaluator, "loop"),
    "Python rows": (bowl, {"vectorized": True}, BatchEvaluator, "loop whole_batches"),
    "Python, timed": (bowl, {"max_time": 9}, PointEvaluator, "whole_batches"),
    "Python, checkpointed": (bowl, {"checkpointed": True}, PointEvaluator, "whole_batches"),
    "Python, guard": (bowl, {"constraints": GUARD}, PointEvaluator, "whole_batches preparation"),
    "Python, map": (bowl, {"workers": map}, MapEvaluator, "whole_batches"),
    "Python, workers": (bowl, {"workers": 2}, ProcessEvaluator, "whole_batches"),
}


def new_case(fun, workers=1, vectorized=False, checkpointed=False, max_time=None, **options):
    """A job, and the other arguments of `plan_calls`."""
    problem = fun if isinstance(fun, composer.Problem) else None
    traits = ObjectiveTraits(problem, vectorized, problem is not None or is_compiled(fun))
    limits = Limits(max_evaluations=100, max_time=max_time)
    bounds = None if problem else [(-1, 1)] * 3
    job = new_job(composer.load_recipe("de"), limits, traits, bounds=bounds, seed=1, **options)
    return job, (fun, (), vectorized, workers, checkpointed)


@pytest.mark.slow
@pytest.mark.parametrize(("fun", "options", "evaluator", "fields"), CASES.values(), ids=CASES)
def test_each_kind_of_objective_gets_its_plan_and_the_run_is_untouched(
    fun, options, evaluator, fields, monkeypatch
):
    monkeypatch.setattr(planning, "core_count", lambda: 2)
    job, arguments = new_case(fun, **options)
    before = job.run.state.block.tobytes()
    plan = planning.plan_calls(job, *arguments)
    with contextlib.closing(plan.evaluator):
        assert type(plan.evaluator) is evaluator
        assert {name for name, value in plan._asdict().items() if value} == {
            "evaluator",
            *fields.split(),
        }
        assert job.run.state.block.tobytes() == before
        assert job.compiled_preparation is None

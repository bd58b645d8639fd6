"""Scoring candidates on the training problems."""

import math

import attrs
import numpy as np

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.results.records import ProblemCard, Run
from composer.results.store import Store
from composer.studies.running.runner import Execution, run_missing
from composer.tuning.journal import Trial
from composer.tuning.plan import Plan
from composer.tuning.space import Picks

FLOOR = 1e-12
# Beyond the logarithm of any error, so that an infeasible run is worse than every feasible one.
INFEASIBLE = 400.0


def candidate(plan: Plan, picks: Picks) -> Recipe | None:
    try:
        return plan.space.recipe(picks)
    except InputError:
        return None


def _mark(run: Run, problem: ProblemCard) -> float:
    if run.violation:
        return INFEASIBLE + math.log10(1 + min(run.violation, 1e100))
    error = problem.error_of(run)
    return math.nan if error is None else float(np.log10(max(error, problem.error_floor, FLOOR)))


def scored(plan: Plan, asked: list[dict[str, object]], execution: Execution) -> list[Trial]:
    """A score is the mean of log10(error) over all training runs."""
    [start] = plan.training.contenders
    runnable = {k: r for k, picks in enumerate(asked) if (r := candidate(plan, picks))}
    contenders = tuple(attrs.evolve(start, label=str(k), recipe=r) for k, r in runnable.items())
    study = attrs.evolve(plan.training, contenders=contenders)
    scores: dict[int, float] = {}
    with Store(None, create=True) as store:
        run_missing(study, store, attrs.evolve(execution, progress=False))
        outline = store.outline()
        for column, k in enumerate(runnable):
            marks = [
                _mark(run, problem)
                for row, problem in enumerate(outline.problems)
                for run in store.runs(*list(outline.cases(row))[column][1:])
            ]
            if np.isfinite(marks).all():
                scores[k] = float(np.mean(marks))
    return [Trial(picks, scores.get(k)) for k, picks in enumerate(asked)]

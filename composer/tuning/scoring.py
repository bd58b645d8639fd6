"""Scoring candidates on the training problems."""

import math

import attrs
import numpy as np

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.results.store import Store
from composer.studies.running.runner import Execution, run_missing
from composer.tuning.journal import Trial
from composer.tuning.plan import Plan
from composer.tuning.space import Picks

FLOOR = 1e-12


def candidate(plan: Plan, picks: Picks) -> Recipe | None:
    try:
        return plan.space.recipe(picks)
    except InputError:
        return None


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
            errors = [
                math.nan if run.fun is None else run.fun - (problem.minimum or 0.0)
                for problem, keys in zip(outline.problems, outline.keys, strict=True)
                for run in store.runs(keys[column], outline.seeds(outline.recipes[column]))
            ]
            if np.isfinite(errors).all():
                scores[k] = float(np.log10(np.maximum(errors, FLOOR)).mean())
    return [Trial(picks, scores.get(k)) for k, picks in enumerate(asked)]

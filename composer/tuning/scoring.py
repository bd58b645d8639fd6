"""Scoring candidates on the training problems."""

import math

import attrs
import numpy as np

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.results.records import ProblemCard, Run
from composer.results.store import Store
from composer.studies.running.runner import Execution, run_missing
from composer.tuning.journal import Journal, Trial
from composer.tuning.plan import Plan
from composer.tuning.space import Picks

# A smaller error counts as this one, so that its logarithm is finite.
FLOOR = 1e-12
# Beyond the logarithm of any error, so that an infeasible run is worse than every feasible one.
INFEASIBLE = 400.0
# The shares of a run at which an anytime score looks.
MOMENTS = np.geomspace(0.01, 1, 21)
FINAL_ROUNDS = 3


def candidate(plan: Plan, picks: Picks) -> Recipe | None:
    """Return the recipe with these picks, or None if they do not work together."""
    try:
        return plan.space.recipe(picks)
    except InputError:
        return None


def _score(run: Run, problem: ProblemCard, anytime: bool) -> float:
    """Return log10 of a run's error, or with `anytime` its mean at `MOMENTS`; NaN if it failed."""
    if run.violation:
        return INFEASIBLE + math.log10(1 + min(run.violation, 1e100))
    error = problem.error_of(run)
    if error is None or run.fun is None:
        return math.nan
    errors = np.array([error])
    if anytime and run.nfev and len(run.history):
        counts, values = run.history.T
        moments = np.searchsorted(counts, MOMENTS * run.nfev, side="right")
        # Before its first feasible point, a run counts as having that one.
        errors = error + values[np.maximum(moments - 1, 0)] - run.fun
    return float(np.log10(np.maximum(errors, max(problem.error_floor, FLOOR))).mean())


def score_picks(plan: Plan, asked: list[dict[str, object]], execution: Execution) -> list[Trial]:
    """Run candidates on the training problems, and return a scored trial for each.

    A score is the mean of log10(error) over all training runs.
    """
    [start] = plan.training.contenders
    runnable = {k: r for k, picks in enumerate(asked) if (r := candidate(plan, picks))}
    contenders = tuple(attrs.evolve(start, label=str(k), recipe=r) for k, r in runnable.items())
    study = attrs.evolve(plan.training, contenders=contenders)
    scores: dict[int, float] = {}
    with Store(None, create=True) as store:
        run_missing(study, store, attrs.evolve(execution, progress=False))
        outline = store.outline()
        for column, k in enumerate(runnable):
            run_scores = []
            for row, problem in enumerate(outline.problems):
                _, key, seeds = list(outline.cases(row))[column]
                run_scores += [_score(run, problem, plan.anytime) for run in store.runs(key, seeds)]
            if np.isfinite(run_scores).all():
                scores[k] = float(np.mean(run_scores))
    return [Trial(picks, scores.get(k)) for k, picks in enumerate(asked)]


def choose_winner(plan: Plan, journal: Journal, execution: Execution) -> Trial:
    """Score the best candidates again on new seeds, and return the one that then does best.

    Their first scores are partly luck.
    """
    finalists = journal.ranked[: plan.finalists]
    if len(finalists) < 2:
        return journal.best
    runs = len(plan.training.lay_out()[1][0].seeds)
    picks = [trial.picks for trial in finalists]
    rounds = []
    for number in range(1, FINAL_ROUNDS + 1):
        training = attrs.evolve(plan.training, seed=plan.training.seed + number * runs)
        again = score_picks(attrs.evolve(plan, training=training), picks, execution)
        rounds.append([math.inf if trial.score is None else trial.score for trial in again])
    return finalists[int(np.argmin(np.sum(rounds, axis=0)))]

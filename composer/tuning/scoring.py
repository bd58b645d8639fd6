"""Scoring candidates on the training problems."""

import math

import attrs
import numpy as np

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.report.analysis.curves import between_samples
from composer.report.analysis.fronts import measured, scaling_of, true_scaling
from composer.results.indicators import Scaling
from composer.results.records import ProblemCard, Run
from composer.results.store import Store
from composer.studies.planning.model import Task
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
# A hypervolume gap may be 0 or less, so below about this size its score is linear.
SMALL_GAP = 1e-3


def candidate(plan: Plan, picks: Picks) -> Recipe | None:
    """Return the recipe with these picks, or None if they do not work together."""
    try:
        return plan.space.recipe(picks)
    except InputError:
        return None


def _scaling(plan: Plan, row: int, execution: Execution) -> Scaling | None:
    """Return the scaling of a training problem's fronts, or None if it has one objective.

    Scores of different rounds must be comparable, so a pooled front is only of the starting
    recipe's runs.
    """
    task = plan.pilot.tasks[row]
    if task.card.objectives == 1:
        return None
    if row not in plan.scalings:
        plan.scalings[row] = true_scaling(task.card) or _pooled_scaling(plan, task, execution)
    return plan.scalings[row]


def _pooled_scaling(plan: Plan, task: Task, execution: Execution) -> Scaling:
    with Store(None, create=True) as store:
        run_missing(attrs.evolve(plan.pilot, tasks=(task,)), store, execution)
        [(recipe, key, seeds)] = store.outline().cases(0)
        runs = list(store.runs(key, seeds))
    if (scaling := scaling_of(task.card, runs)) is None:
        cause = runs[0].failure or "no point was feasible"
        raise InputError(
            f"{task.card.title} has no true front, and {recipe.label} found no front by which to "
            f"scale it ({cause}). Raise max_evaluations, or start from another recipe."
        )
    return scaling


def _front_score(run: Run, anytime: bool) -> float:
    """Return a measured run's hypervolume gap on a scale that is log10 well above `SMALL_GAP`."""
    if run.fun is None:
        return math.nan
    gaps = np.array([run.fun])
    if anytime:
        first, last = run.history[[0, -1], 0]
        gaps = between_samples(run.history, np.maximum(MOMENTS * last, first))
    return float(np.arcsinh(gaps / (2 * SMALL_GAP)).mean() / math.log(10) + math.log10(SMALL_GAP))


def _score(run: Run, problem: ProblemCard, anytime: bool, scaling: Scaling | None) -> float:
    """Return log10 of a run's error, or with `anytime` its mean at `MOMENTS`; NaN if it failed."""
    if run.violation:
        return INFEASIBLE + math.log10(1 + min(run.violation, 1e100))
    if scaling:
        return _front_score(measured(run, scaling, anytime), anytime)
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

    A score is the mean of log10(error) over all training runs, or of `_front_score`.
    """
    [start] = plan.training.contenders
    runnable = {k: r for k, picks in enumerate(asked) if (r := candidate(plan, picks))}
    contenders = tuple(attrs.evolve(start, label=str(k), recipe=r) for k, r in runnable.items())
    study = attrs.evolve(plan.training, contenders=contenders)
    scores: dict[int, float] = {}
    quiet = attrs.evolve(execution, progress=False)
    scalings = [_scaling(plan, row, quiet) for row in range(len(study.tasks))]
    with Store(None, create=True) as store:
        run_missing(study, store, quiet)
        outline = store.outline()
        for column, k in enumerate(runnable):
            run_scores = []
            for row, problem in enumerate(outline.problems):
                _, key, seeds = list(outline.cases(row))[column]
                runs = store.runs(key, seeds)
                run_scores += [_score(run, problem, plan.anytime, scalings[row]) for run in runs]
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

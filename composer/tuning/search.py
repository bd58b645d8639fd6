"""Asking Optuna for candidates, and scoring them on the training problems."""

import math
import time
from pathlib import Path

import attrs
import numpy as np
import optuna

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.report.wording import counted
from composer.results.store import Store
from composer.studies.running.runner import Execution, run_missing
from composer.tuning.journal import FILE_NAME, Journal, Trial
from composer.tuning.plan import Plan
from composer.tuning.space import Picks
from operators.compiler.fingerprint import fingerprint

# Candidates are asked for and run in rounds, so the search does not depend on the workers.
ROUND = 8
FLOOR = 1e-12


def search(
    plan: Plan, folder: Path, trials: int, max_time: float | None, execution: Execution
) -> Journal:
    """Score candidates until the journal holds `trials` of them, or the time is up."""
    deadline = time.monotonic() + (max_time or math.inf)
    journal, quiet = _open_journal(plan, folder), attrs.evolve(execution, progress=False)
    if not journal.trials:
        journal.add(_scored(plan, [{}], quiet))
    done, narrator = len(journal.trials) - 1, execution.narrator
    narrator.say(f"{counted(max(trials - done, 0), 'candidate')} to try, {done:,} already scored.")
    axes = {axis.label: axis.distribution for axis in plan.space.axes}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with narrator.counting(max(trials - done, 0), "candidates") as advance:
        while (left := trials + 1 - len(journal.trials)) > 0 and time.monotonic() < deadline:
            # Made anew from the journal, so that a resumed search is the unbroken one.
            seed = (plan.training.seed * 1_000_003 + len(journal.trials)) % 2**32
            sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=3 * ROUND)
            study = optuna.create_study(sampler=sampler)
            worst = max((t.score for t in journal.trials if t.score is not None), default=0.0)
            study.add_trials(
                optuna.trial.create_trial(
                    params=trial.picks,
                    distributions=axes,
                    value=worst + 1 if trial.score is None else trial.score,
                )
                for trial in journal.trials[1:]
            )
            asked = [study.ask(axes).params for _ in range(min(ROUND, left))]
            journal.add(_scored(plan, asked, quiet))
            advance(len(asked))
    return journal


def _open_journal(plan: Plan, folder: Path) -> Journal:
    space, training = plan.space, plan.training
    ends = [(axis.label, repr(axis.distribution), axis.options) for axis in space.axes]
    cases = [(case.key, case.seeds) for case in training.lay_out()[1]]
    steps = [(a.label, pick) for a in space.axes if a.key != "params" for pick in a.ends]
    highest = {axis.label: axis.ends[-1] for axis in space.axes if axis.key == "params"}
    code = [_fingerprint_of(plan, highest | {label: pick}) for label, pick in steps]
    identity = fingerprint(ends, cases, code)
    journal = Journal.read(folder) or Journal(folder / FILE_NAME, identity)
    if journal.search != identity:
        raise InputError(
            f"{journal.path}: it holds a search with another recipe, space, training problems or "
            "budget, and their scores cannot be mixed. Choose another --out."
        )
    return journal


def _candidate(plan: Plan, picks: Picks) -> Recipe | None:
    try:
        return plan.space.recipe(picks)
    except InputError:
        return None


def _fingerprint_of(plan: Plan, picks: Picks) -> str | None:
    recipe = _candidate(plan, picks)
    return recipe.fingerprint() if recipe else None


def _scored(plan: Plan, asked: list[dict[str, object]], execution: Execution) -> list[Trial]:
    """A score is the mean of log10(error) over all training runs."""
    [start] = plan.training.contenders
    runnable = {k: r for k, picks in enumerate(asked) if (r := _candidate(plan, picks))}
    contenders = tuple(attrs.evolve(start, label=str(k), recipe=r) for k, r in runnable.items())
    study = attrs.evolve(plan.training, contenders=contenders)
    scores: dict[int, float] = {}
    with Store(None, create=True) as store:
        run_missing(study, store, execution)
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

"""Asking Optuna for candidates, round by round."""

import math
import time
from pathlib import Path

import optuna
from optuna.trial import create_trial

from composer.errors import InputError, warn
from composer.report.wording import counted
from composer.studies.running.runner import Execution, caution_about_unhashed
from composer.tuning.journal import FILE_NAME, Journal, this_build
from composer.tuning.plan import Plan
from composer.tuning.scoring import candidate, score_picks
from composer.tuning.upgrade import upgraded
from operators.introspection.identity import identify

# Candidates are asked for and run in rounds, so the search does not depend on the workers.
ROUND = 8


def search(
    plan: Plan, folder: Path, trials: int, max_time: float | None, execution: Execution
) -> Journal:
    """Score candidates until the journal holds `trials` of them, or the time is up."""
    deadline = time.monotonic() + (max_time or math.inf)
    journal = _open_journal(plan, folder, execution)
    if not journal.trials:
        journal.add(score_picks(plan, [{}], execution))  # No picks: the starting recipe.
    done = len(journal.trials) - 1
    missing = max(trials - done, 0)
    execution.reporter.say(f"{counted(missing, 'candidate')} to try, {done:,} already scored.")
    axes = {axis.label: axis.distribution for axis in plan.space.axes}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with execution.reporter.counting(missing, "candidates") as advance:
        while (left := trials + 1 - len(journal.trials)) > 0 and time.monotonic() < deadline:
            # Optuna's study is made anew from the journal, so that resuming changes nothing.
            seed = (plan.training.seed * 1_000_003 + len(journal.trials)) % 2**32
            sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=3 * ROUND)
            study = optuna.create_study(sampler=sampler)
            worst = max((t.score for t in journal.trials if t.score is not None), default=0.0)
            for trial in journal.trials[1:]:
                value = worst + 1 if trial.score is None else trial.score
                study.add_trial(create_trial(params=trial.picks, distributions=axes, value=value))
            asked = [study.ask(axes).params for _ in range(min(ROUND, left))]
            journal.add(score_picks(plan, asked, execution))
            advance(len(asked))
    return journal


def _open_journal(plan: Plan, folder: Path, execution: Execution) -> Journal:
    """Return the folder's journal, upgraded if need be, or a new one. Refuse another search's."""
    space = plan.space
    ends = [(axis.label, axis.ends, axis.is_log, axis.options) for axis in space.axes]
    _, cases = plan.training.lay_out()
    # A recipe for each option, so that the identity covers the code of all their operators.
    options = [(a.label, pick) for a in space.axes if a.key != "params" for pick in a.ends]
    highest = {axis.label: axis.ends[-1] for axis in space.axes if axis.key == "params"}
    recipes = [candidate(plan, highest | {label: pick}) for label, pick in options]
    code = [recipe.fingerprint() if recipe else None for recipe in recipes]
    anytime = ["anytime"] if plan.anytime else []
    identity = identify(ends, [(case.key, case.seeds) for case in cases], code, *anytime).digest
    journal = Journal.read(folder) or Journal(folder / FILE_NAME, identity)
    if journal.build != this_build():
        journal = upgraded(journal, identity, plan, execution) or journal
    if journal.search != identity:
        raise InputError(
            f"{journal.path}: it holds a search with another recipe, space, training problems, "
            "budget or score, and their scores cannot be mixed. Choose another --out."
        )
    if journal.trials and (caution := caution_about_unhashed(cases)):
        warn(caution)
    return journal

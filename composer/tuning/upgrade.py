"""Carrying on with a search that another release, or another Python, began.

A journal's hash covers the operators' code, so after an upgrade it cannot tell whether the search
is the same. Scoring some of its candidates again can.
"""

import contextlib
import shutil
from collections.abc import Callable
from pathlib import Path

from composer.recipes.loading import former_recipes
from composer.results.store import ALL_SEEDS, Store
from composer.studies.running.adoption import is_same_case, repeats
from composer.studies.running.runner import Execution
from composer.tuning.journal import Journal, Trial
from composer.tuning.plan import Plan
from composer.tuning.scoring import scored


def plan_for(folder: Path, load: Callable[[], Plan]) -> Plan:
    """A search of release 1.0 goes on with the recipes that it began with."""
    journal = Journal.read(folder)
    with former_recipes() if journal and journal.began == "1.0.0" else contextlib.nullcontext():
        return load()


def upgraded(old: Journal, identity: str, plan: Plan, execution: Execution) -> Journal | None:
    """The journal as this release would have written it; None if it holds another search."""
    if not all(_fits(trial, plan) for trial in old.trials[1:]):
        return None
    trials = old.trials
    sample = (
        [*trials[:1], *trials[-1:], old.best, *_one_for_each_option(old, plan)] if trials else []
    )
    again = scored(plan, [trial.picks for trial in sample], execution)
    if again != sample:
        if old.search != identity and again[0] != sample[0] and _setting_has_changed(old, plan):
            return None
        kept = old.path.with_name(f"{old.path.stem}-{old.version}.json")
        if kept.exists():
            kept = kept.with_stem(f"{kept.stem}-{old.build[:8]}")
        execution.narrator.say(
            f"Release {old.version} scored these candidates differently, or their choices have "
            f"been edited, so they are scored again. The old scores are kept in {kept}."
        )
        shutil.copy(old.path, kept)
        trials = scored(plan, [trial.picks for trial in trials], execution)
    journal = Journal(old.path, identity, began=old.began)
    journal.add(trials)
    return journal


def _one_for_each_option(old: Journal, plan: Plan) -> list[Trial]:
    """A pick is a place in a list, which the user may have edited as well."""
    lists = [axis.label for axis in plan.space.axes if axis.options]
    runnable_last = sorted(old.trials[1:], key=lambda trial: trial.score is not None)
    chosen = {(name, trial.picks[name]): trial for trial in runnable_last for name in lists}
    return [trial for trial in old.trials if any(trial is each for each in chosen.values())]


def _fits(trial: Trial, plan: Plan) -> bool:
    ends = {axis.label: axis.ends for axis in plan.space.axes}
    return trial.picks.keys() == ends.keys() and all(
        ends[label][0] <= pick <= ends[label][-1] for label, pick in trial.picks.items()
    )


def _setting_has_changed(old: Journal, plan: Plan) -> bool:
    """Whether the user, and not the release, has changed the starting recipe's score.

    The folder's last test tells: it has another recipe or budget, or it still repeats.
    """
    with Store(old.path.parent, create=True) as store:
        if not store.keys():
            return False
        key = store.outline().keys[0][0]
        stored, run = store.provenance(key), next(store.runs(key, ALL_SEEDS), None)
    case = plan.testing.lay_out()[1][0]
    return not is_same_case(stored, case) or (run is not None and repeats(case, run))

"""Rebuilding a job from its checkpoint, and checking that the user's arguments are that run's."""

import json
import math
from typing import Any

import attrs
import numpy as np

from composer.engine.checkpoints.checkpoint import Checkpoint, settings_of, settings_of_space
from composer.engine.limits import Limits
from composer.engine.running.run import Mode, Run
from composer.errors import InputError, shown, warn
from composer.recipes.model import Recipe, canonical_json, map_steps, stored_table, without_prose
from composer.recipes.parts import for_kinds
from composer.solving.asynchronous.job import AsynchronousJob
from composer.solving.evaluations.known import Known
from composer.solving.evaluations.outputs import Outputs
from composer.solving.inputs import stored_choices
from composer.solving.inputs.constraints import Constraints, ErrorPolicy
from composer.solving.job import Job
from composer.solving.recording import new_record
from composer.solving.warm_starts import carrying_on
from composer.version import VERSION


def restored(
    stored: Checkpoint, recipe: Recipe, given: Constraints, policy: ErrorPolicy, **options: Any
) -> Job:
    """Rebuild a stored job, whose constraints have been `given` again."""
    notes, arrays = stored.header["notes"], stored.noted
    job = Job(stored.restore(recipe, given.constraint_set(), **options), given, policy)
    given.calls = list(map(sum, zip(given.calls, notes["calls"], strict=True)))
    policy.first, job.identity = notes["failure"], notes["identity"]
    job.variable_notes = stored_choices.resumed_notes(job.note_variables(), notes["variables"])
    job.chunker.takes_rows = notes.get("takes_rows", False)
    job.known_digest, job.optima = notes["known"], notes["optima"]
    if "known points" in arrays:
        job.known = Known(arrays["known points"], arrays["known outcomes"])
    if notes["outputs"]:
        job.outputs = Outputs(notes["outputs"])
    if notes["record"]:
        job.record = new_record(job, notes["record"]["is_shown"])
        job.record.restore(notes["record"], arrays["record"])
    if job.run.mode.asynchronous:
        job = AsynchronousJob(job)
        job.restore(stored)
    return job


def matching_recipe(job: Job, stored: Checkpoint) -> Recipe:
    """Check a job that has not begun against a stored run, and return the recipe to go on with."""
    recipe = job.run.recipe
    if stored.header["version"] != VERSION and stored.header["name"] == recipe.name:
        recipe = _stored_recipe(stored, job.run)
    _refuse_other_run(job, recipe, stored)
    return recipe


def _stored_recipe(stored: Checkpoint, run: Run) -> Recipe:
    """The recipe as it was stored, with a warning if this release's differs in such a run."""
    then, recipe = stored.recipe(), run.recipe
    conditions = run.spec.shape.conditions(math.inf, run.mode.batch)
    forms = (for_kinds(each, [conditions]) for each in (then, recipe))
    unnamed = (map_steps(r, lambda step: attrs.evolve(step, stage=None)) for r in forms)
    if len(set(map(canonical_json, unnamed))) > 1:
        warn(
            f"{stored.place} was made by another release, with another form of {recipe.name}. "
            "The run goes on with that one. Name another file to start afresh."
        )
    return then


def _refuse_other_run(job: Job, recipe: Recipe, stored: Checkpoint) -> None:
    """Raise an error if any argument but the limits differs from the stored run's."""

    def arguments(settings: dict[str, Any], notes: dict[str, Any]) -> dict[str, Any]:
        steps = without_prose(settings["recipe"])
        same = {key: settings[key] for key in ("x0", "seed", "maximize", "noisy", "cache")}
        same["front_size"] = settings["front_size"]
        same = {"number of objectives": np.size(same["maximize"]), **same}
        box = [settings[key] for key in settings_of_space(stored.space)]
        box.append(stored_choices.outline(notes["variables"]))
        given = {"seed": same["seed"], "recipe": steps, "bounds": box, **same}
        given |= Mode(**settings["mode"])._asdict() | {"known": notes["known"]}
        given["equality_tolerance"] = notes["equality_tolerance"]
        return json.loads(json.dumps(given))

    then = arguments(stored.header, stored.header["notes"])
    now = arguments(settings_of(job.run) | {"recipe": stored_table(recipe)}, job.notes())
    if name := next((name for name in now if now[name] != then[name]), None):
        was = "" if name in ("recipe", "bounds", "known") else f" ({shown(then[name])})"
        raise InputError(
            f"{stored.place} holds a run with another {name}{was}. Pass the same arguments to "
            "carry it on, or name another file to start afresh."
        )


def refuse_tighter(job: Job, limits: Limits, place: str) -> None:
    """Raise an error unless a restored job can take these limits."""
    if name := carrying_on.tighter_limit(job.run, limits):
        old = getattr(job.run.total_limits, name)
        raise InputError(
            f"{place} holds a run with another {name} ({shown(old)}), and a limit can only be "
            "eased. Pass the same one or a wider one, or name another file to start afresh."
        )


def raise_limits(job: Job, limits: Limits) -> None:
    """Give a restored job these limits, if they let it go further than its own."""
    if not carrying_on.may_go_on(job.run, limits):
        return
    if isinstance(job, AsynchronousJob):
        job.carry_on(limits)
    else:
        carrying_on.carry_on(job, limits)

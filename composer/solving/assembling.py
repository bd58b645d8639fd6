"""Making a job that has known points, a record or asynchronous searches, or comes from a file."""

from collections.abc import Callable
from typing import Any

import attrs

from composer.documents import is_same_file
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.running.run import Run
from composer.engine.specification import Specification
from composer.solving import recording, resuming
from composer.solving.asynchronous.job import AsynchronousJob
from composer.solving.inputs.constraints import Constraints, ErrorPolicy
from composer.solving.job import Job
from composer.solving.warm_starts import seeding


def assembled_job(
    make_run: Callable[..., Run],
    spec: Specification,
    constraints: Constraints,
    on_error: ErrorPolicy,
    *,
    known: Any,
    record: Any,
    optima: int,
    stored: Checkpoint | None,
) -> Job:
    """Make the job, or carry on the `stored` one. `make_run` takes a specification."""
    path, given = recording.read_record(record), None
    # A file that is both grows as the run goes, and is missing before the first run.
    follows_known = is_same_file(known, path)
    if known is not None and not (follows_known and (stored or not recording.has_contents(path))):
        given = seeding.read_known(known, constraints, spec.objectives)
    if stored is None:
        job = _begun(make_run, spec, constraints, on_error, given)
    else:
        asked = Job(make_run(spec), constraints, on_error)
        asked.known_digest = given.digest if given else stored.header["notes"]["known"]
        recipe = resuming.matching_recipe(asked, stored)
        job = resuming.restored(stored, recipe, constraints, on_error, problem=asked.problem)
        resuming.refuse_tighter(job, asked.run.total_limits, stored.place)
    job.optima = optima
    recording.keep_record(job, record, follows_known)
    if stored:
        resuming.raise_limits(job, asked.run.total_limits)
    return job


def _begun(
    make_run: Callable[..., Run],
    spec: Specification,
    constraints: Constraints,
    on_error: ErrorPolicy,
    given: seeding.Given | None,
) -> Job:
    """Make the job of a new run, which starts from any known evaluations."""
    if given is None:
        job, seeds = Job(make_run(spec), constraints, on_error), None
    else:
        known, seeds = seeding.judged(given, spec, constraints, on_error)
        spec = attrs.evolve(spec, constraints=constraints.constraint_set())
        job = Job(make_run(spec, known=seeds.points), constraints, on_error)
        seeding.plant(job, seeds)
        seeding.keep_outputs(job, given, seeds)
        job.known, job.known_digest = None if spec.noisy else known, given.digest
    if job.run.mode.asynchronous:
        job = AsynchronousJob(job)
        job.begin(seeds)
    return job

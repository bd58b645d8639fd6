"""Giving a result its `optima`, from the run's record and its known points."""

import itertools

import attrs
import numpy as np

from composer.engine.constraint_set import excesses
from composer.engine.result import Optima, Result
from composer.engine.running.run import Run
from composer.engine.space import Space
from composer.solving.evaluations.known import with_width
from composer.solving.evaluations.minima import LEAST_DISTANCE, Sample, minima_in
from composer.solving.job import Job
from composer.solving.passive import judge_for
from operators.core.outcomes import RAW_CONSTRAINTS, RAW_FUN
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import Reals


def with_optima(job: Job, result: Result) -> Result:
    """Return the result with its `optima`, if the job is to have any."""
    if not (job.optima and job.record):
        return result
    job.update_record()
    run = job.run.with_finished()
    points, outcomes = _feasible_evaluations(job, run)
    funs, slacks = outcomes[:, RAW_FUN], outcomes[:, RAW_CONSTRAINTS:]
    if limits := run.spec.constraints:
        slacks = -excesses(slacks, limits.low, limits.high)
    shares = _shares_of(run.space, points, is_stepped := _stepped(job))
    sample = Sample(shares, run.spec.sign * funs, slacks, run.space.movable, is_stepped)
    with np.errstate(all="ignore"):
        found = list(itertools.islice(minima_in(sample), job.optima))
    return attrs.evolve(result, optima=Optima(job.naming.points(points[found]), funs[found]))


def _feasible_evaluations(job: Job, run: Run) -> tuple[Reals, Reals]:
    """The feasible points with finite values, and their raw outcomes, from the run's best on."""
    assert job.record
    state = run.state
    parts = [[state.best_point[None], np.array([[state.best_fun, *state.best_constraints]])]]
    parts.append(job.record.points_and_outcomes())
    if job.known:
        parts.append([job.known.points, with_width(job.known.outcomes, run)])
    points, outcomes = map(np.concatenate, zip(*parts, strict=True))
    values = state.sign * outcomes[:, RAW_FUN]
    is_kept = np.isfinite(values) & (values >= values[0]) & (state.best_violation == 0)
    if state.constrained:
        judge = judge_for(job, run)
        is_kept[1:] &= judge.add_free(points[1:], outcomes[1:]) <= MAX_FEASIBLE_VALUE
    order = np.flatnonzero(is_kept)[np.argsort(values[is_kept], kind="stable")]
    return points[order], outcomes[order]


def _stepped(job: Job) -> np.ndarray:
    """Which variables go in steps, beside real ones. The options of a choice have no order."""
    space = job.run.space
    is_stepped = ~space.movable & ~space.in_blocks & space.movable.any()
    for j in np.flatnonzero(is_stepped).tolist() if job.naming else ():
        is_stepped[j] = not job.naming.variable_at(j).options
    return is_stepped


def _shares_of(space: Space, points: Reals, is_stepped: np.ndarray) -> Reals:
    """The points in shares of the ranges. One step counts as too short to part two minima."""
    low, high = space.search_bounds()
    scales = 1 / np.where(high > low, high - low, 1.0)
    scales[is_stepped] = np.minimum(scales[is_stepped], 0.75 * LEAST_DISTANCE)
    return (space.encode(points) - low) * scales

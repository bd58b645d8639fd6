"""Carrying a stored run on under larger limits, from where it stopped or from a new start."""

import math

import numpy as np

from composer.engine.checkpoints import extending
from composer.engine.limits import Limits
from composer.engine.running import fronts, termination
from composer.engine.running.earlier import Earlier
from composer.engine.running.run import Run
from composer.engine.steps.executor import NEEDS_VALUE, PREPARED, Signal
from composer.engine.steps.violations import CONVERGED
from composer.solving.evaluations.known import Known
from composer.solving.job import Job
from composer.solving.passive import judge_for
from composer.solving.warm_starts import seeding
from operators.core.outcomes import OBJECTIVES, VIOLATION
from operators.core.state import Reals

_BUDGETS = ("max_evaluations", "max_iterations", "max_time")
_LIFTED_BY_BUDGET = (0, Signal.EVALUATIONS, Signal.ITERATIONS, Signal.TIME, Signal.CALLBACK)


def tighter_limit(run: Run, new: Limits) -> str | None:
    """Return the name of a limit that would stop a stored run sooner than its own, if any would.

    A budget of a new kind may come beside one that has grown, if the run has not passed it.
    """
    old, used = run.total_limits, (*run.with_finished().counts, run.total_elapsed / 1e9)
    pairs = list(zip(old.budgets, new.budgets, strict=True))
    has_grown = any(then is not None and (now is None or now > then) for then, now in pairs)
    for name, (then, now), spent in zip(_BUDGETS, pairs, used, strict=True):
        if now is not None and (not has_grown or now < spent if then is None else now < then):
            return name
    # For each of the other stops, the sign with which a higher number stops a run sooner.
    for name, sign in (("tol", 1), ("target", run.spec.sign), ("stall", -1)):
        then, now = getattr(old, name), getattr(new, name)
        if now is not None and (then is None or sign * now > sign * then):
            return name
    return None


def may_go_on(run: Run, limits: Limits) -> bool:
    """Whether these limits, none of which is tighter, lift what stops the run."""
    old, state, target = run.total_limits, run.state, limits.target
    is_lifted: dict[int, bool] = {
        Signal.CONVERGED: limits.tol != old.tol,
        Signal.STALL: limits.stall != old.stall,
        Signal.TARGET: target is None or state.best_value > run.spec.sign * target,
    }
    halt = state.search_halt or state.halt
    if limits == old or not is_lifted.get(halt, halt in _LIFTED_BY_BUDGET):
        return False
    return extending.share_spent(run.with_finished(), limits) < 1


def carry_on(job: Job, limits: Limits, totals: Run | None = None) -> bool:
    """Give a job's run these limits, and return whether that has taken a new start.

    `totals` is the run that holds the best point, if that is another.
    """
    run = job.run
    if extending.can_go_on(run, limits):
        extending.extend(run, limits)
        job.take_run(run)
        return False
    is_asked = run.state.batch_status == PREPARED and not run.state.halt
    waiting = run.state.points[job.rows(NEEDS_VALUE)] if is_asked else run.x0[:0]
    job.stop(Signal.INTERRUPT, for_good=True)
    seeds = _seeds_of(job, totals or run)
    history, state = termination.history_of(run).tolist(), run.state
    nfail, elapsed = run.earlier.nfail + state.nfail, run.total_elapsed
    anew = Run(
        *(run.recipe, run.spec, limits, run.seed, run.x0),
        cache=run.cache,
        problem=run.problem,
        mode=run.mode,
        known=np.concatenate([seeds.points, waiting]),
        earlier=Earlier(*run.counts, nfail, elapsed, history),
    )
    extending.inherit(anew, run)
    job.take_run(anew)
    if job.record:
        job.record.end_batch()
    if len(anew.known):
        seeding.plant(job, seeds)
    if len(seeds.points) and not run.spec.noisy:
        job.known = Known(seeds.points, seeds.outcomes).joined(job.known, anew)
    return True


def _seeds_of(job: Job, totals: Run) -> seeding.Seeds:
    """The points from which a stopped run starts anew: its archive, or its best and its members."""
    run = job.run
    points, outcomes, violations = _front(totals) if run.spec.objectives > 1 else _best(run, totals)
    judge = judge_for(job, totals)
    ends = np.where(violations == 0, CONVERGED, 0)
    return seeding.best_of(
        judge.run, points, outcomes, judge.add_free(points, outcomes, ends), ends
    )


def _best(run: Run, totals: Run) -> tuple[Reals, Reals, Reals]:
    """The points, raw outcomes and violations of the best point, and then of the members."""
    state, (points, funs) = totals.state, run.members("funs")
    outcomes = funs[:, None]
    if state.constraint_count:
        outcomes = np.column_stack([funs, run.members("constraints")[1]])
    points = np.vstack([state.best_point, points])
    outcomes = np.vstack([[state.best_fun, *state.best_constraints], outcomes])
    violations = np.append(state.best_violation, run.members("violations")[1])
    # Only what the objective has given is known: not a skipped trial, or a late one.
    kept = ~np.isnan(outcomes[:, 0])
    kept[0] |= bool(state.nfev) and state.best_value == math.inf
    return points[kept], outcomes[kept], violations[kept]


def _front(run: Run) -> tuple[Reals, Reals, Reals]:
    """The same for the points of the archive."""
    points, count = fronts.archived_points(run), run.spec.objectives
    packed = run.table("archive: migrants")[fronts.archived_rows(run), run.space.dim :]
    kept = ~np.isnan(packed[:, OBJECTIVES])
    outcomes = np.insert(packed[:, OBJECTIVES:], count, 0.0, axis=1)
    return points[kept], outcomes[kept], packed[kept, VIOLATION]

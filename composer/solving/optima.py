"""Finding the distinct minima among a run's evaluations, with no further call.

This is nearest-better clustering (Preuss 2010). A point counts as a minimum if no better one is
near, and if the search has come back to it: many worse points lie much closer than any better one.
"""

import os
from collections.abc import Iterator

import attrs
import numpy as np

from composer.engine.result import Optima, Result
from composer.solving.evaluations.known import with_width
from composer.solving.job import Job
from composer.solving.passive import PassiveJob
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.state import Reals

# Distances are in shares of the variables' ranges. Points within one cell of this size are merged.
_CELL = 1e-4
_LEAST_DISTANCE = 0.004
_NEAR = float(os.environ.get("NEAR", 0.25))
_SUP = float(os.environ.get("SUP", 3))
_GAP = float(os.environ.get("GAP", 0.1))
_MOST_CELLS, _BLOCK = 20_000, 250


def with_optima(job: Job, result: Result) -> Result:
    """Return the result with its `optima`, if the job is to have any."""
    if not (job.optima and job.record):
        return result
    points, funs = _feasible_evaluations(job)
    space = job.run.space
    low, high = space.search_bounds()
    shares = (space.encode(points) - low) / np.where(high > low, high - low, 1.0)
    found = []
    for k in _minima(shares, job.run.spec.sign * funs):
        found.append(k)
        if len(found) == job.optima:
            break
    return attrs.evolve(result, optima=Optima(job.naming.points(points[found]), funs[found]))


def _feasible_evaluations(job: Job) -> tuple[Reals, Reals]:
    """The feasible points with finite values, and those values, the run's best first."""
    assert job.record
    job.update_record()
    run = job.run.with_finished()
    state, parts = run.state, [tuple(job.record.points_and_outcomes())]
    if job.known:
        parts.append((job.known.points, with_width(job.known.outcomes, run)))
    points, outcomes = map(np.concatenate, zip(*parts, strict=True))
    is_kept = np.isfinite(outcomes[:, 0])
    if state.constrained and len(points):
        judge = PassiveJob(run.spec, job.constraints, job.on_error, cache=1)
        judge.run.array("units")[:], judge.run.state.units_given = run.array("units"), True
        is_kept &= judge.add_free(points, outcomes) <= MAX_FEASIBLE_VALUE
    is_kept &= state.sign * outcomes[:, 0] >= state.sign * state.best_fun
    has_best = np.isfinite(state.best_fun) and state.best_violation == 0
    points = np.vstack([state.best_point[None][: int(has_best)], points[is_kept & has_best]])
    funs = np.append([state.best_fun][: int(has_best)], outcomes[is_kept & has_best, 0])
    order = np.argsort(state.sign * funs, kind="stable")
    return points[order], funs[order]


def _minima(shares: Reals, values: Reals) -> Iterator[int]:
    """Yield the indices of the minima among these points, which are sorted by their values."""
    if not len(values):
        return
    yield 0
    dim = shares.shape[1]
    mixer = np.random.default_rng(0).integers(1, 2**62, dim)
    cells = (shares / _CELL + 0.382).astype(np.int64) @ mixer  # The centre is on no cell's edge.
    _, firsts, counts = np.unique(cells, return_index=True, return_counts=True)
    order = np.argsort(firsts)
    order = order[(np.arange(len(order)) < _MOST_CELLS) | (counts[order] > dim + 1)][
        : 2 * _MOST_CELLS
    ]
    firsts, counts = firsts[order], counts[order]
    x = shares[firsts]
    norms = np.einsum("ij,ij->i", x, x)
    for start in range(1, len(x), _BLOCK):
        own = np.arange(start, min(start + _BLOCK, len(x)))
        squares = norms[own, None] + norms[: own[-1]] - 2 * x[own] @ x[: own[-1]].T
        squares[np.arange(own[-1]) >= own[:, None]] = np.inf
        for k, row in zip(own.tolist(), squares, strict=True):
            better = int(row.argmin())
            if row[better] < _LEAST_DISTANCE**2:
                continue
            is_near = norms[k] + norms - 2 * x @ x[k] <= _NEAR**2 * row[better]
            gap = max(
                values[firsts[k]] - values[0], 1e-3 * (values[len(values) // 10 * 9] - values[0])
            )
            is_near &= values[firsts] - values[firsts[k]] <= _GAP * gap if _GAP else True
            if counts[is_near].sum() >= _SUP * (dim + 1):
                yield int(firsts[k])

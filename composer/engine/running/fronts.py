"""Reading the front of a run with several objectives from its archive."""

import math

import numpy as np

from composer.engine.front import Front
from composer.engine.result import Solution
from composer.engine.running.run import Run
from composer.engine.steps.objectives.recording import CHOOSE
from operators.compiler.entries import enter
from operators.core.outcomes import OBJECTIVES, VIOLATION
from operators.core.state import Integers, Reals
from operators.pareto.workspace import EXTENT, IDEAL, SCORES


def _chosen_rows(run: Run, count: int) -> tuple[Integers, Reals]:
    """Thin the archive's points to the front's size. Return their rows and scaled objectives."""
    state, spans, objectives = run.state, run.program.pipeline.spans, run.spec.objectives
    entry, slot = state.block[spans["calls"].offset + CHOOSE :][:2].tolist()
    enter(state, entry, slot)
    work = state.arena[spans["reals"].offset :][: spans["reals"].words]
    work = work.reshape(spans["reals"].length, -1)[2 * objectives :]
    chosen = np.flatnonzero(work[SCORES, :count] >= 0)
    keys = run.table("archive: keys")[:, chosen]
    order = np.lexsort(keys[::-1])
    ideal, extent = work[IDEAL, :objectives], work[EXTENT, :objectives]
    with np.errstate(over="ignore"):
        scaled = np.minimum((keys.T[order] - ideal) / np.where(extent > 0, extent, 1.0), 1e100)
    return run.array("archive: rows").view(np.int64)[chosen[order]], scaled


def archived_rows(run: Run) -> Integers:
    """The rows of the archive's points, or else that of the one nearest to being feasible."""
    [tally] = run.table("archive: tally")
    return run.array("archive: rows").view(np.int64)[: int(tally["count"] or tally["has_nearest"])]


def archived_points(run: Run) -> Reals:
    return _points(run)[archived_rows(run)]


def _points(run: Run) -> Reals:
    """The table of the archive's points, as the objective saw them."""
    points = run.table("archive: points")
    return points if len(points) else run.table("archive: migrants")[:, : run.space.dim]


def front_of(run: Run) -> tuple[Front, Solution]:
    """Return a run's front, and its balanced choice or else the point nearest to being feasible."""
    dim, count = run.space.dim, run.spec.objectives
    [tally], migrants = run.table("archive: tally"), run.table("archive: migrants")
    points = _points(run)
    funs = migrants[:, dim + OBJECTIVES :][:, :count]
    rows, scaled = np.empty(0, np.int64), np.empty((0, count))
    if tally["count"]:
        rows, scaled = _chosen_rows(run, tally["count"])
    front = Front(points[rows], funs[rows] * run.spec.signs, scaled)
    if not (len(front) or tally["has_nearest"]):
        return front, Solution(np.full(dim, math.nan), np.full(count, math.nan), 0.0, np.empty(0))
    row = rows[front.index_for(np.ones(count))] if len(front) else 0
    outcome = migrants[row, dim:]
    violation, constraints = float(outcome[VIOLATION]), outcome[OBJECTIVES + count :]
    return front, Solution(points[row].copy(), funs[row] * run.spec.signs, violation, constraints)


def history_of(run: Run) -> Reals:
    """The history of each objective's best, with a last row for the latest evaluation."""
    used = run.array("archive: ideals used").view(np.int64)[0]
    history = run.table("archive: ideals")[:used] * [1.0, *run.spec.signs]
    if not used or history[-1, 0] == run.state.nfev:
        return history
    return np.vstack([history, [run.state.nfev, *history[-1, 1:]]])

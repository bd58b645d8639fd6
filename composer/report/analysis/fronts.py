"""Measures the stored fronts of a study with several objectives.

A store holds no indicator. Each is worked out when it is read, so it follows the pooled front.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from composer.results.indicators import Floats, Scaling
from composer.results.records import Outline, ProblemCard, Run
from composer.results.store import Store

# A true front is sampled with about this many points, or ten for each point of a run's front.
TRUE_POINTS = 1_000


class ProblemRuns(NamedTuple):
    """Each recipe's runs on one problem, and the scaling by which any fronts were measured."""

    by_recipe: Sequence[Iterable[Run]]
    scaling: Scaling | None = None


def runs_on(store: Store, outline: Outline, index: int, *, histories: bool) -> ProblemRuns:
    """Read the runs on the problem of this index, and measure their fronts if they have any."""
    stored = [store.runs(key, seeds) for _, key, seeds in outline.cases(index)]
    if not outline.has_fronts:
        return ProblemRuns(stored)
    groups = list(map(list, stored))
    scaling = scaling_of(outline.problems[index], (run for group in groups for run in group))
    return ProblemRuns([[measured(r, scaling, histories) for r in g] for g in groups], scaling)


def scaling_of(problem: ProblemCard, runs: Iterable[Run]) -> Scaling | None:
    """Return the scaling by the true front, or else by these runs; None if they have no point."""
    fronts = (run.front.fun for run in runs if run.front)
    return true_scaling(problem) or Scaling.of_pool([*fronts], problem.maximize, problem.front_size)


@functools.lru_cache(64)
def true_scaling(problem: ProblemCard) -> Scaling | None:
    """Return the scaling by a problem's true front, or None if that is not known."""
    if not problem.built_in:
        return None
    from composer.problems.catalogue import problem as built_in_problem  # Slow to import.

    known = built_in_problem(problem.built_in, problem.dim, objectives=problem.objectives)
    front = known.true_front(max(TRUE_POINTS, 10 * problem.front_size))
    return None if front is None else Scaling.of_true_front(front, problem.front_size)


def measured(run: Run, scaling: Scaling | None, with_history: bool) -> Run:
    """Return a run with its indicators, and with its hypervolume gap as `fun`.

    Of its front it keeps only the final objectives, so that a large study fits in memory.
    """
    if (front := run.front) is None:
        return run
    run = attrs.evolve(run, front=front._replace(x=np.empty((0, 0)), earlier=np.empty((0, 0))))
    if scaling is None or not len(front.fun):
        return attrs.evolve(run, hypervolume=0.0)
    volume = scaling.hypervolume(front.fun)
    gap, igd_plus = scaling.gap(front.fun, volume), scaling.igd_plus(front.fun)
    history = _history(front.earlier, scaling, (run.nfev or 0, gap)) if with_history else None
    run = attrs.evolve(run, fun=gap, hypervolume=volume, igd_plus=igd_plus)
    return run if history is None else attrs.evolve(run, history=history)


def _history(earlier: Floats, scaling: Scaling, end: tuple[int, float]) -> Floats:
    """Return rows of evaluations and the gap that the run stays within from then on.

    Thinning a front can lose a little hypervolume, so the gaps themselves need not always fall.
    """
    rows = []
    for count in np.unique(earlier[earlier[:, 0] < end[0], 0]):
        points = earlier[earlier[:, 0] == count, 1:]
        rows.append((count, scaling.gap(points, scaling.hypervolume(points))))
    history = np.array([*rows, end], dtype=float)
    history[:, 1] = np.maximum.accumulate(history[::-1, 1])[::-1]
    return history

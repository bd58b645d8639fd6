"""The runs of one recipe on one problem, read from a store."""

import functools
import hashlib
import math
from collections import Counter
from collections.abc import Iterable

import attrs
import numpy as np

from composer.results.records import ProblemCard, Run, Trace
from composer.results.statistics import Floats, Summary, describe
from operators.core.ranking import MAX_FEASIBLE_VALUE, infeasible_value


@attrs.frozen(eq=False, slots=False)
class Sample:
    """The runs of one recipe on one problem, in order of seed."""

    values: Floats
    """The final values, with +inf where a run failed or is infeasible."""
    scores: Floats
    """The runs' sort keys: the feasible by value, the others by violation, and the failed last."""
    evaluations: Floats
    """The evaluations spent by each run that did not fail."""
    failures: Counter[str]
    versions: frozenset[str]
    digest: bytes
    """A hash of the runs' best points and histories, to detect identical samples."""
    best: Run | None
    """The best feasible run."""
    traces: tuple[Trace, ...]
    nonfinite_share: float = 0.0
    """The mean share of the trials' coordinates that were NaN or infinite."""
    with_fronts: tuple[Run, ...] = ()
    """With several objectives, every run, as measured. Its value is its hypervolume gap."""

    @functools.cached_property
    def hypervolumes(self) -> Floats:
        """The runs' hypervolumes: 0 for an empty front, and -inf where a run failed."""
        volumes = (run.hypervolume for run in self.with_fronts)
        return np.array([-math.inf if each is None else each for each in volumes])

    @functools.cached_property
    def igd_pluses(self) -> Floats:
        """The runs' IGD+, with +inf where a run failed or its front is empty."""
        return np.array([math.inf if r.igd_plus is None else r.igd_plus for r in self.with_fronts])

    @functools.cached_property
    def hypervolume(self) -> Summary:
        """Statistics of the hypervolumes, of which the best is the highest."""
        own = describe(-self.hypervolumes)
        best, median, mean, worst = (0.0 - x for x in (own.best, own.median, own.mean, own.worst))
        return Summary(best, median, mean, own.deviation, worst)

    @functools.cached_property
    def igd_plus(self) -> Summary:
        return describe(self.igd_pluses)

    @property
    def median_run(self) -> Run:
        """The run of several objectives whose score is the median, or the better of two such."""
        return self.with_fronts[np.argsort(self.scores, kind="stable")[(self.scores.size - 1) // 2]]

    @functools.cached_property
    def median_score(self) -> float:
        return describe(self.scores).median

    @property
    def infeasible_runs(self) -> int:
        return int(np.isinf(self.values).sum()) - self.failures.total()

    @property
    def feasible_share(self) -> float:
        return float(np.isfinite(self.values).mean())


def read_sample(runs: Iterable[Run], problem: ProblemCard) -> Sample:
    values, scores, evaluations, traces, versions = [], [], [], [], set()
    failures: Counter[str] = Counter()
    digest = hashlib.sha256()
    best, lowest, shares = None, math.inf, 0.0
    with_fronts = tuple(runs) if problem.objectives > 1 else ()
    for run in with_fronts or runs:
        value = math.inf if run.fun is None or run.violation else problem.floored(run.fun)
        values.append(value)
        scores.append(_score(run, value) if problem.constrained else value)
        versions.add(run.version)
        digest.update(run.x.tobytes() + run.history.tobytes())
        if run.trace:
            traces.append(run.trace)
        if value < lowest:
            best, lowest = run, value
        if run.failure is None:
            evaluations.append(run.nfev)
            shares += run.nonfinite_share
        else:
            failures[run.failure] += 1
    arrays = np.array(values), np.array(scores), np.array(evaluations, dtype=float)
    share = shares / max(len(evaluations), 1)
    return Sample(
        *arrays,
        failures,
        frozenset(versions),
        digest.digest(),
        best,
        tuple(traces),
        share,
        with_fronts,
    )


def _score(run: Run, value: float) -> float:
    """Return a run's sort key on a constrained problem."""
    if run.violation:
        return infeasible_value(min(run.violation, 1e50))  # Means of scores must not overflow.
    return value if math.isinf(value) else min(value, MAX_FEASIBLE_VALUE)

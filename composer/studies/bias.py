"""Measures whether a recipe owes its results to where the optimum lies."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import stats

from composer.engine.running.run import check_size
from composer.errors import InputError
from composer.problems.catalogue import problem
from composer.recipes.model import Recipe
from composer.report.wording import number, percent
from composer.results.records import AuditCard, Criteria, Run
from composer.results.statistics import rank_sum
from composer.results.store import Store
from composer.studies.planning.budget import Budget
from composer.studies.planning.built_in import from_problem
from composer.studies.planning.model import Contender, Study
from composer.studies.running.runner import Execution, run_missing

# Each has its optimum at the origin, which is also the centre of its box.
FUNCTIONS = ("sphere", "rastrigin", "ackley", "griewank", "schwefel_1_2")
SHIFTS = (1, 2, 3)
# A strong recipe solves both forms in the end, so the short budget looks before it has.
EVALUATIONS_PER_DIM = (200, 2_000)
FLOOR = 1e-12
TELLING_RATIO = 100.0
SIGNIFICANCE = 0.01
FEWEST_RUNS = 5
NOISE_RUNS = 200
NOISE_EVALUATIONS = 5_000
NOISE_SIGNIFICANCE = 1e-3
LEAST_LEAN = 0.02


@attrs.frozen
class Contrast:
    """Median errors on one function with its optimum at the centre and moved away."""

    problem: str
    evaluations: int
    centred_error: float
    moved_error: float
    ratio: float
    p: float
    favours_centre: bool


@attrs.frozen
class Drift:
    """Where the best points lie on a random objective over [0, 1] in each coordinate.

    `shares` divides their coordinates among ten equal bins. `lean` is "origin", "centre",
    "walls" or "none".
    """

    lean: str
    shares: tuple[float, ...]
    mean_position: float
    mean_distance_from_centre: float


@attrs.frozen
class Audit:
    """The verdict on a recipe, with its evidence."""

    recipe: str
    dim: int
    runs: int
    centre_biased: bool
    evidence: tuple[Contrast, ...]
    random_objective: Drift

    @property
    def findings(self) -> list[str]:
        return [self._describe_bias(), self._describe_drift()]

    def to_dict(self) -> dict[str, Any]:
        return {**attrs.asdict(self), "findings": self.findings}

    def card(self, fingerprint: str = "") -> AuditCard:
        evidence = list(map(attrs.asdict, self.evidence))
        return AuditCard(self.recipe, fingerprint, self.dim, self.findings, evidence)

    def _describe_bias(self) -> str:
        telling = _most_telling(self.evidence)
        verdict = "is centre-biased" if self.centre_biased else "shows no centre bias"
        ratio = number(float(np.median([contrast.ratio for contrast in telling])))
        return (
            f"{self.recipe} {verdict}: moving the optimum makes its error at least "
            f"{TELLING_RATIO:g} times larger on {sum(each.favours_centre for each in telling)} of "
            f"{len(telling)} functions (median ratio {ratio} at {telling[0].evaluations:,} "
            "evaluations)."
        )

    def _describe_drift(self) -> str:
        shares = self.random_objective.shares
        reading = {
            "none": "show no significant lean.",
            "origin": f"lean toward the origin: {percent(sum(shares[:5]))} of coordinates end in "
            "the half of the range nearer to it.",
            "centre": f"lean toward the centre: {percent(sum(shares[4:6]))} of coordinates end in "
            "the middle fifth of the range.",
            "walls": f"lean toward the walls: {percent(shares[0] + shares[-1])} of coordinates end "
            "in the outer fifth of the range. Clipping does that, and it is not centre bias.",
        }
        return f"On a purely random objective, its runs {reading[self.random_objective.lean]}"


def measure_bias(recipe: Recipe, dim: int, runs: int, seed: int, execution: Execution) -> Audit:
    check_size(recipe, dim)
    problems = [problem(name, dim, shift=shift) for name in FUNCTIONS for shift in (None, *SHIFTS)]
    budgets = [each * dim for each in EVALUATIONS_PER_DIM]
    contenders = [Contender(str(each), recipe, runs, Budget(each)) for each in budgets]
    results = _run(contenders, problems, seed, execution)
    # Indexed by function, placing of the optimum, budget and run.
    errors = np.array([[[run.fun for run in case] for case in row] for row in results], dtype=float)
    errors -= np.array([each.minimum for each in problems])[:, None, None]
    errors = errors.reshape(len(FUNCTIONS), 1 + len(SHIFTS), len(budgets), runs)
    evidence = tuple(
        contrast(name, budget, errors[row, 0, column], errors[row, 1:, column].ravel())
        for column, budget in enumerate(budgets)
        for row, name in enumerate(FUNCTIONS)
    )
    wanderer = Contender("noise", recipe, NOISE_RUNS, Budget(NOISE_EVALUATIONS))
    [[ends]] = _run([wanderer], [problem("noise", dim)], seed, execution)
    biased = 2 * sum(each.favours_centre for each in _most_telling(evidence)) > len(FUNCTIONS)
    return Audit(recipe.name, dim, runs, biased, evidence, drift(np.array([e.x for e in ends])))


def contrast(
    name: str, evaluations: int, centred: NDArray[np.float64], moved: NDArray[np.float64]
) -> Contrast:
    centred_error, moved_error = float(np.median(centred)), float(np.median(moved))
    ratio = max(moved_error, FLOOR) / max(centred_error, FLOOR)
    _, p = rank_sum(centred, moved, FLOOR)
    telling = ratio >= TELLING_RATIO and p < SIGNIFICANCE
    return Contrast(name, evaluations, centred_error, moved_error, ratio, p, telling)


def drift(points: NDArray[np.float64]) -> Drift:
    """Judge a row of coordinates for each run. The observation is a run, not a coordinate."""
    positions, distances = points.mean(axis=1), np.abs(points - 0.5).mean(axis=1)
    # Uniform points lie at 0.5 on average, and 0.25 from the centre.
    sideways, outward = _lean(positions - 0.5), _lean(distances - 0.25)
    lean = "none"
    if sideways < 0:
        lean = "origin"
    elif outward:
        lean = "walls" if outward > 0 else "centre"
    counts, _ = np.histogram(points, bins=10, range=(0, 1))
    shares = tuple(float(count / points.size) for count in counts)
    return Drift(lean, shares, float(positions.mean()), float(distances.mean()))


def _lean(offsets: NDArray[np.float64]) -> float:
    """The mean offset, or 0 where it is too small to matter or could be chance."""
    mean = float(offsets.mean())
    if abs(mean) < LEAST_LEAN:
        return 0.0
    certain = offsets.std() < 1e-9 or stats.ttest_1samp(offsets, 0).pvalue < NOISE_SIGNIFICANCE
    return mean if certain else 0.0


def _most_telling(evidence: tuple[Contrast, ...]) -> list[Contrast]:
    """The contrasts at the budget where most favour the centre; the longer one if equal."""
    budgets = sorted({each.evaluations for each in evidence}, reverse=True)
    groups = [[each for each in evidence if each.evaluations == budget] for budget in budgets]
    return max(groups, key=lambda group: sum(each.favours_centre for each in group))


def _run(
    contenders: list[Contender], problems: list[Any], seed: int, execution: Execution
) -> list[list[list[Run]]]:
    """The runs of each contender on each problem, indexed by problem first."""
    tasks = tuple(map(from_problem, problems))
    study = Study("audit", tuple(contenders), tasks, Criteria(contenders[0].label), seed)
    with Store(None, create=True) as store:
        run_missing(study, store, execution)
        outline = store.outline()
        rows = map(outline.cases, range(len(tasks)))
        results = [[list(store.runs(key, seeds)) for _, key, seeds in row] for row in rows]
    for task, row in zip(tasks, results, strict=True):
        if failure := next((run.failure for case in row for run in case if run.failure), None):
            raise InputError(
                f"{contenders[0].recipe.name} cannot be audited, since a run on "
                f"{task.card.title} failed: {failure}"
            )
    return results

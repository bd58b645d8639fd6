"""Audits a recipe: measures whether it owes its results to where the optimum lies.

Centre bias shows in errors that grow when the optimum is shifted. Structural bias shows in where
the runs end on a random objective. `bit_bias.py` has the test on bits.
"""

import contextlib
from typing import Any

import attrs
import numpy as np

from composer.engine.building.variable_kinds import suits
from composer.engine.running.run import check_size
from composer.engine.specification import Shape
from composer.errors import InputError
from composer.problems.catalogue import problem
from composer.problems.model import Problem
from composer.recipes.checks.validation import least_dim
from composer.recipes.model import Recipe
from composer.report.analysis.centre_bias import BIASED, BIASED_RATIO, SIGNIFICANCE, verdict_on
from composer.report.text.audit_findings import TOWARD_THE_ORIGIN, describe_bias
from composer.report.wording import percent
from composer.results.records import AuditCard, Criteria, Run
from composer.results.store import Store
from composer.studies import bit_bias
from composer.studies.bit_bias import NOT_TESTED, Pull
from composer.studies.planning.budget import Budget
from composer.studies.planning.built_in import from_problem
from composer.studies.planning.model import Contender, Study
from composer.studies.running.runner import Execution, run_missing
from operators.core.state import Reals

# Each has its optimum at the origin, which is also the centre of its box.
FUNCTIONS = ("sphere", "rastrigin", "ackley", "griewank", "schwefel_1_2")
SHIFTS = (1, 2, 3)
# A strong recipe solves both forms in the end, so the short budget looks before it has.
EVALUATIONS_PER_DIM = (200, 2_000)
FLOOR = 1e-12
FEWEST_RUNS = 5
NOISE_RUNS = 200
NOISE_EVALUATIONS = 5_000
NOISE_SIGNIFICANCE = 1e-3
LEAST_LEAN = 0.02


@attrs.frozen
class ShiftComparison:
    """A recipe's errors on one function, with the optimum at the centre and shifted away.

    Attributes:
        problem: The function's name.
        evaluations: The budget of each run.
        centred_error: The median error with the optimum at the centre of the box.
        moved_error: The median error with the optimum shifted.
        ratio: `moved_error` over `centred_error`, with each taken as at least 1e-12.
        p: The p-value of a rank-sum test between the two sets of errors.
        favours_centre: Whether `ratio` is at least 100 and `p` is below 0.01.

    Example:
        >>> import composer
        >>> first = composer.audit("de", dim=2, runs=5, workers=1).evidence[0]
        >>> first.problem, first.evaluations
        ('sphere', 400)
    """

    problem: str
    evaluations: int
    centred_error: float
    moved_error: float
    ratio: float
    p: float
    favours_centre: bool


@attrs.frozen
class StructuralBias:
    """A recipe's structural bias: where its best points lie on a random objective over [0, 1].

    Attributes:
        lean: Where they tend to lie: "origin", "centre", "walls" (at the bounds) or "none".
        shares: The share of their coordinates in each of ten equal bins.
        mean_position: The mean coordinate, which is 0.5 without bias.
        mean_distance_from_centre: A coordinate's mean distance from 0.5; 0.25 without bias.

    Example:
        >>> import composer
        >>> ends = composer.audit("de", dim=2, runs=5, workers=1).random_objective
        >>> len(ends.shares), round(sum(ends.shares), 6)
        (10, 1.0)
    """

    lean: str
    shares: tuple[float, ...]
    mean_position: float
    mean_distance_from_centre: float


@attrs.frozen
class Audit:
    """Whether a recipe favours the centre of the box, with the evidence. `audit` returns it.

    Attributes:
        recipe: The recipe's name.
        dim: The number of variables.
        runs: The number of runs for each function, position of the optimum and budget.
        centre_biased: Whether most of the functions favour the centre, at either budget.
        verdict: "centre-biased" if they do, "some centre bias" for a weaker pull, and otherwise
            "no centre bias". It is "not tested" if the recipe runs only on bits.
        evidence: The errors on each of five functions, at each of two budgets.
        random_objective: Where the runs end when the objective is pure noise, or None if the recipe
            runs only on bits.
        pull_on_bits: The value that its bits are drawn to: "zeros", "ones" or "none". It is
            "not tested" if the recipe does not run on bits.
        errors_on_bits: The mean number of wrong bits on OneMax, with the optimum at all zeros and
            at all ones; or None.
        findings: The conclusions in words: on centre bias, and on the random objective and bits.

    Example:
        >>> import composer
        >>> audit = composer.audit("de", dim=2, runs=5, workers=1)
        >>> audit.to_dict()["recipe"], len(audit.evidence)
        ('de', 10)
    """

    recipe: str
    dim: int
    runs: int
    centre_biased: bool
    evidence: tuple[ShiftComparison, ...]
    random_objective: StructuralBias | None
    pull_on_bits: str = NOT_TESTED
    errors_on_bits: tuple[float, float] | None = None

    @property
    def verdict(self) -> str:
        """One of "centre-biased", "some centre bias", "no centre bias" and "not tested"."""
        return verdict_on(self._rows, self._leans_to_origin) if self.evidence else NOT_TESTED

    @property
    def findings(self) -> list[str]:
        """Two texts: one on centre bias, and one on the random objective and on bits."""
        bias = describe_bias(self.recipe, self._rows, self._leans_to_origin)
        on_bits = bit_bias.describe_pull(Pull(self.pull_on_bits, self.errors_on_bits))
        drifts = [_describe_drift(self.random_objective)] if self.random_objective else []
        return [bias, " ".join([*drifts, on_bits])]

    def to_dict(self) -> dict[str, Any]:
        """Convert the audit to plain data, which JSON can hold.

        Returns:
            A dict of the attributes, in which each nested record is a dict too.
        """
        return {**attrs.asdict(self), "verdict": self.verdict, "findings": self.findings}

    def card(self, fingerprint: str = "") -> AuditCard:
        """Return the form that a store keeps and a report shows. This method is not public."""
        return AuditCard(self.recipe, fingerprint, self.dim, self.findings, self._rows)

    @property
    def _rows(self) -> list[dict[str, Any]]:
        return list(map(attrs.asdict, self.evidence))

    @property
    def _leans_to_origin(self) -> bool:
        return self.random_objective is not None and self.random_objective.lean == "origin"


def _describe_drift(ends: StructuralBias) -> str:
    shares = ends.shares
    reading = {
        "none": "show no significant lean.",
        "origin": f"{TOWARD_THE_ORIGIN}: {percent(sum(shares[:5]))} of coordinates end in "
        "the half of the range nearer to it.",
        "centre": f"lean toward the centre: {percent(sum(shares[4:6]))} of coordinates end in "
        "the middle fifth of the range.",
        "walls": f"lean toward the walls: {percent(shares[0] + shares[-1])} of coordinates end "
        "in the outer fifth of the range. Clipping does that, and it is not centre bias.",
    }
    return f"On a purely random objective, its runs {reading[ends.lean]}"


def measure_bias(recipe: Recipe, dim: int, runs: int, seed: int, execution: Execution) -> Audit:
    """Run a recipe on centred, shifted and random objectives and on bits, and return its audit."""
    check_size(recipe, dim)
    if not suits(recipe, Shape(dim)):
        pull = _measure_pull(recipe, seed, execution)
        return Audit(recipe.name, dim, runs, False, (), None, *pull)
    problems = [problem(name, dim, shift=shift) for name in FUNCTIONS for shift in (None, *SHIFTS)]
    budgets = [each * dim for each in EVALUATIONS_PER_DIM]
    contenders = [Contender(str(each), recipe, runs, Budget(each)) for each in budgets]
    results = _run(contenders, problems, seed, execution)
    errors = np.array([[[run.fun for run in case] for case in row] for row in results], dtype=float)
    errors -= np.array([each.minimum for each in problems])[:, None, None]
    # Indexed by function, shift (with none first), budget and run.
    errors = errors.reshape(len(FUNCTIONS), 1 + len(SHIFTS), len(budgets), runs)
    evidence = tuple(
        contrast(name, budget, errors[row, 0, column], errors[row, 1:, column].ravel())
        for column, budget in enumerate(budgets)
        for row, name in enumerate(FUNCTIONS)
    )
    on_noise = Contender("noise", recipe, NOISE_RUNS, Budget(NOISE_EVALUATIONS))
    [[ends]] = _run([on_noise], [problem("noise", dim)], seed, execution)
    structural = drift(np.array([run.x for run in ends]))
    verdict = verdict_on(list(map(attrs.asdict, evidence)), structural.lean == "origin")
    pull = Pull()
    with contextlib.suppress(InputError):  # A user's operator may be written for `dim` reals.
        pull = _measure_pull(recipe, seed, execution)
    return Audit(recipe.name, dim, runs, verdict == BIASED, evidence, structural, *pull)


def _measure_pull(recipe: Recipe, seed: int, execution: Execution) -> Pull:
    """Run a recipe on OneMax and on its complement, and compare its errors."""
    dim = max(bit_bias.BITS, least_dim(recipe))
    contenders = [Contender(str(n), recipe, bit_bias.RUNS, Budget(n)) for n in bit_bias.BUDGETS]
    # Each has seeds of its own. The same first points would favour one and so disfavour the other.
    seeded = zip(bit_bias.problems(dim), (seed, seed + bit_bias.RUNS), strict=True)
    results = [_run(contenders, [each], first, execution)[0] for each, first in seeded]
    values = np.array([[[run.fun for run in case] for case in row] for row in results], dtype=float)
    return bit_bias.pull_of(*(values + dim))


def contrast(name: str, evaluations: int, centred: Reals, moved: Reals) -> ShiftComparison:
    """Compare the errors on a centred function with those on its shifted forms."""
    from composer.results.statistics import rank_sum

    centred_error, moved_error = float(np.median(centred)), float(np.median(moved))
    ratio = max(moved_error, FLOOR) / max(centred_error, FLOOR)
    _, p = rank_sum(centred, moved, FLOOR)
    favours_centre = ratio >= BIASED_RATIO and p < SIGNIFICANCE
    return ShiftComparison(name, evaluations, centred_error, moved_error, ratio, p, favours_centre)


def drift(points: Reals) -> StructuralBias:
    """Test the runs' best points for a lean. Each run is one observation, not each coordinate."""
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
    return StructuralBias(lean, shares, float(positions.mean()), float(distances.mean()))


def _lean(offsets: Reals) -> float:
    """Return the mean offset, or 0 where it is too small to matter or could be chance."""
    from scipy import stats

    mean = float(offsets.mean())
    if abs(mean) < LEAST_LEAN:
        return 0.0
    certain = offsets.std() < 1e-9 or stats.ttest_1samp(offsets, 0).pvalue < NOISE_SIGNIFICANCE
    return mean if certain else 0.0


def _run(
    contenders: list[Contender], problems: list[Problem], seed: int, execution: Execution
) -> list[list[list[Run]]]:
    """Return the runs of each contender on each problem, indexed by problem first."""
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

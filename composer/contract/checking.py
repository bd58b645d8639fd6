"""`check`: run a recipe on awkward problems, with bounds checks on, and watch what it does."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from composer.contract.cases import BOTH_KINDS, CASES, NEGATIVE_VALUES, PLAIN, Case
from composer.contract.fronts import broken_by_front
from composer.contract.harness import recipe_around
from composer.contract.influence import idle_parts
from composer.engine.building.storage import full_name
from composer.engine.building.variable_kinds import suits
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.limits import Limits
from composer.engine.result import LARGE_NONFINITE_SHARE, Result
from composer.engine.running import nonfinite
from composer.engine.running.run import Run
from composer.engine.specification import Specification
from composer.engine.steps.executor import NEEDS_VALUE, Signal
from composer.errors import InputError, suggesting_keywords, warn
from composer.plugins import preferring
from composer.recipes.checks.validation import least_dim, warnings_of
from composer.recipes.loading import Source, read_recipe
from composer.recipes.model import Recipe
from composer.solving.inputs.answers import Answers
from composer.solving.naming import Naming
from composer.solving.setup import ObjectiveTraits, loaded_job, new_job
from operators.core.state import Reals
from operators.declaring.declaration import Operator

_POPULATIONS = (2, 3, 4, 5, 8, 16)
# A recipe fails if this share of its coordinates are NaN or infinite on the plain case.
_FAILING_SHARE = 0.25
_LONG_BUDGET = 10_000
# So small that the archive is thinned within a case's budget.
_FRONT_SIZE = 10


class _Broken(Exception):
    """A guarantee does not hold."""


@suggesting_keywords
def check(subject: Operator | Source, params: Mapping[str, Any] | None = None) -> list[str]:
    """Test an operator or a recipe against the guarantees, with every index checked.

    The subject runs on awkward problems, such as one with a single variable, only NaN values or
    several objectives. An operator runs as one step of a plain search.

    Args:
        subject: An operator, or a recipe in any form that `load_recipe` takes.
        params: Values for the parameters of the operator or the recipe.

    Returns:
        The names of the cases that it passed. Those are all, apart from any with a kind of variable
        that it refuses.

    Raises:
        InputError: At the first case that fails, with the cause. A recipe also fails if one of its
            stages or parameters never affects an evaluated point, or if a quarter of its trials'
            coordinates are NaN or infinite on a plain problem. From 5%, that gives a warning.

    Example:
        >>> import composer
        >>> composer.check("random_search")[:2]
        ['a plain bowl', '50 members in 2 variables']
    """
    if isinstance(subject, Operator):
        recipe = recipe_around(subject, params or {})
    else:
        recipe = read_recipe(subject, params)
    cases = [
        case for case in CASES if not case.discrete or _can_run(recipe, _widened(case, recipe))
    ]
    runs = {case.name: check_case(recipe, case) for case in cases}
    # The other cases overflow or divide by 0 in sound recipes too.
    for case in (PLAIN, NEGATIVE_VALUES):
        share = nonfinite.nonfinite_share(runs[case.name])
        if share >= LARGE_NONFINITE_SHARE and _report_nonfinite(recipe, case):
            break
    plain = runs[PLAIN.name]
    for finding in nonfinite.columns_left_at_start(plain) if plain.state.nit else ():
        warn(f"{recipe.name}, with {PLAIN.name}: {finding}")
    if not isinstance(subject, Operator) and (idle := [*warnings_of(recipe), *idle_parts(recipe)]):
        heading = f"{recipe.name} has parts that do nothing, or may not do what was meant:"
        raise InputError("\n- ".join([heading, *idle]))
    return list(runs)


def _report_nonfinite(recipe: Recipe, case: Case) -> bool:
    """Fail or warn if many coordinates are NaN or infinite in a long run. Return whether it warned.

    In a case's short run, a division by 0 in the first iteration alone would be a large share.
    """
    watcher = _Watcher(recipe, attrs.evolve(_widened(case, recipe), budget=_LONG_BUDGET))
    watcher.evaluate_to_end(resuming=False, high=False)
    if (share := nonfinite.nonfinite_share(watcher.run)) < LARGE_NONFINITE_SHARE:
        return False
    finding = f"with {case.name}: {nonfinite.diagnosis(watcher.run)}"
    if case is PLAIN and share >= _FAILING_SHARE:
        raise InputError(f"{recipe.name} fails {finding}")
    warn(f"{recipe.name}, {finding}")
    return True


def check_case(recipe: Recipe, case: Case) -> Run:
    """Run a recipe on one case, and raise `InputError` if it breaks a guarantee.

    Returns the finished run.

    A second run must evaluate the same points, although it is resumed from a checkpoint and finds
    other numbers in its unused trials. If it does not, a third tells which of the two is the cause.
    """
    sized, case = _resized(recipe, case), _widened(case, recipe)
    try:
        first = _Watcher(sized, case)
        plain = first.finish(resuming=False, high=False)
        if _Watcher(sized, case).finish(resuming=True, high=True) == plain:
            return first.run
        if _Watcher(sized, case).finish(resuming=True, high=False) == plain:
            raise _Broken(
                "part of a trial is never written. Fill all of the row that state.propose gives, "
                "as in trial[:] = ..., and not trial = ..."
            )
        raise _Broken(
            "one seed gave two different runs. Draw random numbers only from the state, and "
            "keep what must last between calls in a Column or a Memory."
        )
    except InputError:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, _Broken) else f"{type(error).__name__}: {error}."
        notes = " ".join(getattr(error, "__notes__", ()))
        fix = " Keep each index below its array's length." if isinstance(error, IndexError) else ""
        message = f"{recipe.name} fails with {case.name}: {cause} {notes}".strip() + fix
        raise InputError(message) from error


def _can_run(recipe: Recipe, case: Case) -> bool:
    return suits(recipe, Specification(case.space).shape)


def _widened(case: Case, recipe: Recipe) -> Case:
    """Return the case with more variables, if the recipe's groups or operators need them."""
    times = math.ceil(least_dim(recipe) / case.space.dim)
    integrality = case.integrality and case.integrality * times
    bounds, discrete = case.bounds * times, case.discrete * times
    case = attrs.evolve(case, bounds=bounds, integrality=integrality, discrete=discrete)
    if _can_run(recipe, case):
        return case
    return attrs.evolve(case, discrete=(*case.discrete, *BOTH_KINDS))


def _resized(recipe: Recipe, case: Case) -> Recipe:
    """Return the recipe with the case's population, or the next larger one that it takes."""
    if case.population is None:
        return recipe
    for size in (case.population, *(n for n in _POPULATIONS if n > case.population)):
        with contextlib.suppress(InputError):
            return read_recipe(recipe, {"population": size})
    return recipe


class _Watcher:
    """One run of a case, which evaluates the objective itself and records every point."""

    def __init__(self, recipe: Recipe, case: Case) -> None:
        self.case, self.space = case, case.space
        options: dict[str, Any] = {"maximize": case.maximize, "checked": True, "seed": 0}
        options |= {"bounds": self.space, "constraints": case.constraints}
        if isinstance(case.maximize, tuple):
            options |= {"objectives": len(case.maximize), "front_size": _FRONT_SIZE}
        self.job = new_job(
            recipe, Limits(max_evaluations=case.budget), ObjectiveTraits(), **options
        )
        self.seen = [np.empty((0, self.space.dim))]

    @property
    def run(self) -> Run:
        return self.job.run

    def values(self, points: Reals) -> Reals:
        """Return the case's objective at rows of points."""
        low, width = self.space.low, self.space.high - self.space.low
        return self.case.objective((points - low) / np.where(width > 0, width, 1.0))

    def finish(self, resuming: bool, high: bool) -> bytes:
        """Run to the end, check the guarantees, and return the bytes of all evaluated points."""
        self.evaluate_to_end(resuming, high)
        points = np.concatenate(self.seen)
        self.judge_points(points)
        self.judge_result(self.job.result(), points)
        return points.tobytes()

    def evaluate_to_end(self, resuming: bool, high: bool) -> None:
        """Advance the run and evaluate its trials until it is over.

        `resuming` saves and loads the run a third of the way through. Between iterations the unused
        trials are set to the `high` or the low corner, which no operator should ever see.
        """
        self.run.state.reports_iterations = True
        while (signal := self.run.advance()) < Signal.EVALUATIONS:
            if signal == Signal.ITERATED:
                self.fill_trials(self.space.high if high else self.space.low)
            if signal != Signal.NEEDS_VALUES:
                continue
            if resuming and 3 * self.run.state.nfev >= self.case.budget:
                resuming = False
                stored = Checkpoint(self.job.to_bytes(), "a checkpoint")
                with preferring(self.run.recipe.operators()):
                    self.job = loaded_job(stored, self.case.constraints, Naming(), checked=True)
                self.run.state.reports_iterations = True
            self.evaluate()

    def evaluate(self) -> None:
        """Evaluate and record the waiting trials."""
        job = self.job
        job.prepare()
        rows = job.rows(NEEDS_VALUE)
        self.seen.append(self.run.state.points[rows])
        job.store(rows, Answers(self.values(self.seen[-1])))
        job.call_constraints_for(np.inf)
        job.hand_over()

    def fill_trials(self, corner: Reals) -> None:
        """Overwrite every population's trials with this point."""
        for population in self.run.program.storage.populations:
            rows = self.run.table(full_name(population.address, "trials"))
            rows[:] = np.resize(corner, rows.shape[1])

    def judge_points(self, points: Reals) -> None:
        """Check the bounds and integers of the evaluated points, and the members' values."""
        if not ((points >= self.space.low) & (points <= self.space.high)).all():
            raise _Broken("a point left the box. Do not write to state.low or state.high.")
        if not np.array_equal(points, self.run.decode(points)):
            raise _Broken("an integer got a fraction, or a subset or permutation is not valid.")
        last = self.job.snapshot()
        with np.errstate(all="ignore"):
            found = self.values(last.population)
        if found.ndim == 2:  # A NaN in one objective is a failure of all.
            found[np.isnan(found).any(axis=1)] = np.nan
        if not np.array_equal(found, last.population_energies, equal_nan=True):
            raise _Broken(
                "a member's value is not that of its point. Change trials, never state.x, and "
                "move a member with state.replace or state.keep."
            )

    def judge_result(self, result: Result, points: Reals) -> None:
        """Check that the result counts every evaluated point, and holds the best of them."""
        if result.status == 4:  # The run ended because no step proposed a trial.
            raise _Broken("it stops evaluating. Make some step propose a trial in each iteration.")
        if not len(points) == result.nfev == self.case.budget:
            raise _Broken(f"{len(points)} evaluations were made, and {result.nfev} counted.")
        if self.case.constraints:
            points = points[[max(np.ravel(self.case.constraints(x))) <= 0 for x in points]]
        if result.front is not None:
            signs = self.run.spec.signs
            if cause := broken_by_front(result, points, self.values, signs, _FRONT_SIZE):
                raise _Broken(f"{cause} Leave the trials alone once they are evaluated.")
            return
        values = self.values(points)
        finite = values[np.isfinite(values)]
        if result.success != bool(finite.size):
            raise _Broken(f"success is {result.success}, with {finite.size} finite values.")
        best = np.max if self.case.maximize else np.min
        if finite.size and not best(finite) == result.fun == self.values(result.x[None])[0]:
            raise _Broken("the result is not the best point evaluated. Leave state.best_x alone.")

"""`check`: run a recipe on awkward problems, with bounds checks on, and watch what it does."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from composer.contract.cases import CASES, Case
from composer.contract.hosts import host_of
from composer.contract.influence import idle_parts
from composer.engine.building.storage import full_name
from composer.engine.checkpoints.checkpoint import Checkpoint
from composer.engine.limits import Limits
from composer.engine.result import Result
from composer.engine.running.run import Run
from composer.engine.space import read_space
from composer.engine.steps.executor import WANTED, Signal
from composer.errors import InputError, naming_keywords
from composer.plugins import preferring
from composer.recipes.checks.validation import warnings_of
from composer.recipes.loading import Source, read_recipe
from composer.recipes.model import Recipe
from composer.solving.setup import Calling, loaded_job, new_job
from operators.core.state import Reals
from operators.declaring.declaration import Operator

_POPULATIONS = (2, 3, 4, 5, 8, 16)


class _Broken(Exception):
    """A guarantee does not hold."""


@naming_keywords
def check(subject: Operator | Source, params: Mapping[str, Any] | None = None) -> list[str]:
    """Test an operator or a recipe against the guarantees, with every index checked.

    `params` sets its parameters. Gives the names of the cases that it passed, and raises
    `InputError` at the first that it fails. A recipe also fails if one of its stages or parameters
    never affects an evaluated point.
    """
    if isinstance(subject, Operator):
        recipe = host_of(subject, params or {})
    else:
        recipe = read_recipe(subject, params)
    for case in CASES:
        check_case(recipe, case)
    if not isinstance(subject, Operator) and (dead := [*warnings_of(recipe), *idle_parts(recipe)]):
        raise InputError("\n- ".join([f"{recipe.name} has parts that do nothing:", *dead]))
    return [case.name for case in CASES]


def check_case(recipe: Recipe, case: Case) -> None:
    sized = _resized(recipe, case)
    try:
        plain = _Watcher(sized, case).finish(resuming=False, high=False)
        if _Watcher(sized, case).finish(resuming=True, high=True) == plain:
            return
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
        mend = " Keep each index below its array's length." * isinstance(error, IndexError)
        message = f"{recipe.name} fails with {case.name}: {cause} {notes}".strip() + mend
        raise InputError(message) from error


def _resized(recipe: Recipe, case: Case) -> Recipe:
    if case.population is None:
        return recipe
    for size in (case.population, *(n for n in _POPULATIONS if n > case.population)):
        try:
            return read_recipe(recipe, {"population": size})
        except InputError:
            continue
    return recipe


class _Watcher:
    """Plays the objective of one run, and keeps all that it is shown."""

    def __init__(self, recipe: Recipe, case: Case) -> None:
        self.case, self.space = case, read_space(case.bounds, case.integrality)
        options = {"integrality": case.integrality, "maximize": case.maximize, "checked": True}
        options |= {"bounds": case.bounds, "constraints": case.constraints, "seed": 0}
        self.job = new_job(recipe, Limits(max_evaluations=case.budget), Calling(), **options)
        self.seen = [np.empty((0, self.space.dim))]

    @property
    def run(self) -> Run:
        return self.job.run

    def values(self, points: Reals) -> Reals:
        low, width = self.space.low, self.space.high - self.space.low
        return self.case.objective((points - low) / np.where(width > 0, width, 1.0))

    def finish(self, resuming: bool, high: bool) -> bytes:
        """Every point evaluated.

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
                stored, resuming = Checkpoint(self.job.to_bytes(), "a checkpoint"), False
                with preferring(self.run.recipe.operators()):
                    self.job = loaded_job(stored, self.case.constraints, None, checked=True)
                self.run.state.reports_iterations = True
            self.evaluate()
        points = np.concatenate(self.seen)
        self.judge_points(points)
        self.judge_result(self.job.result(), points)
        return points.tobytes()

    def evaluate(self) -> None:
        job = self.job
        job.prepare()
        rows = job.rows(WANTED)
        self.seen.append(self.run.state.points[rows])
        job.take(rows, self.values(self.seen[-1]))
        job.measure_for(np.inf)
        job.settle()

    def fill_trials(self, corner: Reals) -> None:
        for population in self.run.program.storage.populations:
            rows = self.run.array(full_name(population.address, "trials"))
            rows.reshape(population.trial_capacity, -1)[:, : self.space.dim] = corner

    def judge_points(self, points: Reals) -> None:
        if not ((points >= self.space.low) & (points <= self.space.high)).all():
            raise _Broken("a point left the box. Do not write to state.low or state.high.")
        if not np.array_equal(points, self.run.decode(points)):
            raise _Broken("an integer variable got a fraction.")
        last = self.run.snapshot()
        with np.errstate(all="ignore"):
            found = self.values(last.population)
        if not np.array_equal(found, last.population_energies, equal_nan=True):
            raise _Broken(
                "a member's value is not that of its point. Change trials, never state.x, and "
                "move a member with state.replace or state.keep."
            )

    def judge_result(self, result: Result, points: Reals) -> None:
        if result.status == 4:
            raise _Broken("it stops evaluating. Make some step propose a trial in each iteration.")
        if not len(points) == result.nfev == self.case.budget:
            raise _Broken(f"{len(points)} evaluations were made, and {result.nfev} counted.")
        if self.case.constraints:
            points = points[[max(np.ravel(self.case.constraints(x))) <= 0 for x in points]]
        values = self.values(points)
        finite = values[np.isfinite(values)]
        if result.success != bool(finite.size):
            raise _Broken(f"success is {result.success}, with {finite.size} finite values.")
        best = np.max if self.case.maximize else np.min
        if finite.size and not best(finite) == result.fun == self.values(result.x[None])[0]:
            raise _Broken("the result is not the best point evaluated. Leave state.best_x alone.")

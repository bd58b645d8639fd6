"""A study that has been checked and is ready to run."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from typing import Any

import attrs

from composer.recipes.model import Recipe
from composer.results.records import Criteria, Outline, ProblemCard, Provenance, RecipeCard
from composer.studies.planning.budget import Budget


@attrs.frozen(eq=False)
class Contender:
    """A recipe as a study enters it. In an ablation, `change` says what it lacks."""

    label: str
    recipe: Recipe
    runs: int
    budget: Budget
    change: str = ""

    @property
    def card(self) -> RecipeCard:
        recipe = self.recipe
        return RecipeCard(
            self.label,
            self.runs,
            str(self.budget),
            recipe.description,
            recipe.to_toml(),
            self.change,
        )


@attrs.frozen(eq=False)
class Task:
    """A problem as a study enters it.

    `definition` is an entry of a study file's `problems` that gives this task again. `objective`
    goes to `minimize` with `options`. A `compiled` one runs without the GIL.
    """

    card: ProblemCard
    definition: dict[str, object]
    fingerprint: str
    objective: Callable[..., Any]
    options: dict[str, Any] = attrs.field(factory=dict)
    compiled: bool = False


@attrs.frozen(eq=False)
class Case:
    """One recipe on one problem with one budget, and the seeds to run it with."""

    key: str
    recipe: Recipe
    task: Task
    max_evaluations: int | None
    max_iterations: int | None
    seeds: range

    @property
    def provenance(self) -> Provenance:
        limits = self.max_evaluations, self.max_iterations
        return Provenance(self.recipe.to_dict(), self.task.definition, *limits)


@attrs.frozen(eq=False)
class Study:
    name: str
    contenders: tuple[Contender, ...]
    tasks: tuple[Task, ...]
    criteria: Criteria
    seed: int = 1
    description: str = ""
    notes: tuple[str, ...] = ()

    def lay_out(self) -> tuple[Outline, list[Case]]:
        """The outline to store and the cases to run. Labels for the same case share its runs."""
        fingerprints = [contender.recipe.fingerprint() for contender in self.contenders]
        grid = [
            [self._case(*pair, task) for pair in zip(self.contenders, fingerprints, strict=True)]
            for task in self.tasks
        ]
        cases: dict[str, Case] = {}
        for case in (case for row in grid for case in row):
            if case.key not in cases or len(case.seeds) > len(cases[case.key].seeds):
                cases[case.key] = case
        outline = Outline(
            name=self.name,
            recipes=tuple(contender.card for contender in self.contenders),
            problems=tuple(task.card for task in self.tasks),
            keys=tuple(tuple(case.key for case in row) for row in grid),
            criteria=self.criteria,
            seed=self.seed,
            description=self.description,
            notes=self.notes,
        )
        return outline, list(cases.values())

    def _case(self, contender: Contender, fingerprint: str, task: Task) -> Case:
        limits = contender.budget.max_evaluations(task.card.dim), contender.budget.iterations
        identity = json.dumps([fingerprint, task.fingerprint, *limits])
        key = hashlib.sha256(identity.encode()).hexdigest()[:32]
        seeds = range(self.seed, self.seed + contender.runs)
        return Case(key, contender.recipe, task, *limits, seeds)

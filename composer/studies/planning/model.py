"""A study that has been checked and is ready to run."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from typing import Any

import attrs

from composer.recipes.model import Recipe, identity_of
from composer.report.wording import listed
from composer.results.records import Criteria, Outline, ProblemCard, Provenance, RecipeCard
from composer.studies.planning.budget import Budget
from operators.compiler.identity import Identity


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
    identity: Identity
    objective: Callable[..., Any]
    options: dict[str, Any] = attrs.field(factory=dict)
    compiled: bool = False
    outdated: tuple[str, ...] = ()
    """Its Numba functions that hold old globals, which no other process would see."""

    @property
    def fingerprint(self) -> str:
        return self.identity.digest

    def is_same(self, other: Task) -> bool:
        """Equal hashes do not prove it of two objects of the user's."""
        is_known = self.definition.get("objective", "") is not None
        alike = self.fingerprint == other.fingerprint
        return alike and (is_known or self.objective is other.objective)


@attrs.frozen(eq=False)
class Case:
    """One recipe on one problem with one budget, and the seeds to run it with."""

    key: str
    recipe: Recipe
    task: Task
    max_evaluations: int | None
    max_iterations: int | None
    seeds: range
    doubt: str = ""
    """What its key cannot vouch for, if anything."""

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
        recipes = [(contender, identity_of(contender.recipe)) for contender in self.contenders]
        grid = [[self._case(*recipe, task) for recipe in recipes] for task in self.tasks]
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

    def _case(self, contender: Contender, code: Identity, task: Task) -> Case:
        """An entry whose hash leaves something out is known by its label too."""
        limits = contender.budget.max_evaluations(task.card.dim), contender.budget.iterations
        entries = [(task.card.label, task.identity), (contender.label, code)]
        partial = [(label, identity.unread) for label, identity in entries if identity.unread]
        parts = [code.digest, task.fingerprint, *limits, *(label for label, _ in partial)]
        key = hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
        doubt = ", and ".join(f'"{label}" holds {listed(unread, 3)}' for label, unread in partial)
        seeds = range(self.seed, self.seed + contender.runs)
        return Case(key, contender.recipe, task, *limits, seeds, doubt)

"""A study that has been checked and is ready to run."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from composer.errors import InputError
from composer.recipes.description import written
from composer.recipes.model import Recipe, identity_of, params_used
from composer.report.wording import listed
from composer.results.records import (
    AuditCard,
    Criteria,
    Outline,
    ProblemCard,
    Provenance,
    QuotedCard,
    RecipeCard,
)
from composer.studies.planning.budget import Budget, Effort
from composer.studies.planning.rivals import Rival
from operators.introspection.identity import Identity

NO_EFFORT = Effort()


@attrs.frozen(eq=False)
class Contender:
    """A recipe or a rival as a study enters it. In an ablation, `change` says what it lacks."""

    label: str
    recipe: Recipe | Rival
    runs: int
    budget: Budget
    change: str = ""
    own: Effort = NO_EFFORT
    """What of its runs and budget no problem may replace."""
    settings: dict[str, Any] = attrs.field(factory=dict)
    grid: str = ""
    path: str = ""
    """Its recipe's name or path, unless it was given a label."""
    long_label: str = ""
    """Its label with that whole path in it."""

    @property
    def identity(self) -> Identity:
        return self.recipe.identity if isinstance(self.recipe, Rival) else identity_of(self.recipe)

    @property
    def composed(self) -> Recipe:
        """For what only a recipe can undergo."""
        if isinstance(self.recipe, Rival):
            raise InputError(
                f'"{self.label}" is an outside optimiser, whose parts are hidden. Name a recipe.'
            )
        return self.recipe

    def renamed(self, name: str) -> Contender:
        """With this in place of its path."""
        label, grid = (text.replace(self.path, name, 1) for text in (self.label, self.grid))
        return attrs.evolve(self, label=label, grid=grid)

    def effort_on(self, task: Task) -> tuple[int, Budget]:
        effort = task.effort.unless(self.own)
        return effort.runs or self.runs, (effort.budget or self.budget).of_recipe(self.recipe)

    def card(self, tasks: Sequence[Task]) -> RecipeCard:
        recipe, (runs, budgets) = self.recipe, zip(*map(self.effort_on, tasks), strict=True)
        return RecipeCard(
            self.label,
            max(runs),
            " or ".join(dict.fromkeys(map(str, budgets))),
            recipe.description,
            recipe.listing() if isinstance(recipe, Rival) else recipe.to_toml(),
            self.change,
            self.settings,
            self.grid,
            _credit(recipe),
        )


def _credit(recipe: Recipe | Rival) -> str:
    is_ours = isinstance(recipe, Recipe)
    used = params_used(recipe) - recipe.private if isinstance(recipe, Recipe) else None
    shown = {k: v for k, v in recipe.params.items() if used is None or k.lower() in used}
    values = ", ".join(f"{k} = {written(v) if is_ours else repr(v)}" for k, v in shown.items())
    sentences = (
        recipe.description,
        getattr(recipe, "reference", ""),
        values and f"Settings: {values}",
    )
    return " ".join(f"{each.rstrip('.')}." for each in sentences if each)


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
    effort: Effort = NO_EFFORT
    """Its own runs and budget, or its competition's."""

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
    recipe: Recipe | Rival
    task: Task
    max_evaluations: int | None
    max_iterations: int | None
    seeds: range
    doubt: str = ""
    """What its key cannot vouch for, if anything."""
    explain: bool | None = False
    """Whether its runs are traced. With None they are, but none is done again to get a trace."""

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
    explain: bool | None = False
    quoted: tuple[QuotedCard, ...] = ()
    factors: tuple[str, ...] = ()
    ablation: Study | None = None
    audited: tuple[Contender, ...] = ()
    audits: tuple[AuditCard, ...] = ()
    """Of the audited recipes, once they have been made."""

    def lay_out(self) -> tuple[Outline, list[Case]]:
        """The outline to store and the cases to run. Labels for the same case share its runs."""
        recipes = [(contender, contender.identity) for contender in self.contenders]
        grid = [[self._case(*recipe, task) for recipe in recipes] for task in self.tasks]
        ablation, ablated = self.ablation.lay_out() if self.ablation else (None, [])
        cases: dict[str, Case] = {}
        for case in (case for row in (*grid, ablated) for case in row):
            known = cases.setdefault(case.key, case)
            seeds = max(known.seeds, case.seeds, key=len)
            explain = max(known.explain, case.explain, key=(False, None, True).index)
            cases[case.key] = attrs.evolve(known, seeds=seeds, explain=explain)
        outline = Outline(
            name=self.name,
            recipes=tuple(contender.card(self.tasks) for contender in self.contenders),
            problems=tuple(task.card for task in self.tasks),
            keys=tuple(tuple(case.key for case in row) for row in grid),
            criteria=self.criteria,
            seed=self.seed,
            description=self.description,
            notes=self.notes,
            counts=tuple(tuple(len(case.seeds) for case in row) for row in grid),
            quoted=self.quoted,
            factors=self.factors,
            ablation=ablation,
            audits=self.audits,
        )
        return outline, list(cases.values())

    def _case(self, contender: Contender, code: Identity, task: Task) -> Case:
        """An entry whose hash leaves something out is known by its label too."""
        runs, budget = contender.effort_on(task)
        limits = budget.max_evaluations(task.card.dim), budget.iterations
        entries = [(task.card.label, task.identity), (contender.label, code)]
        partial = [(label, identity.unread) for label, identity in entries if identity.unread]
        parts = [code.digest, task.fingerprint, *limits, *(label for label, _ in partial)]
        key = hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
        doubt = ", and ".join(f'"{label}" holds {listed(unread, 3)}' for label, unread in partial)
        explain = False if isinstance(contender.recipe, Rival) else self.explain
        seeds = range(self.seed, self.seed + runs)
        return Case(key, contender.recipe, task, *limits, seeds, doubt, explain)

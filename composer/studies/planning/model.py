"""A study that has been checked and is ready to run."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from composer.engine.specification import Specification
from composer.errors import InputError
from composer.problems.model import Problem
from composer.recipes.model import Recipe, identity_of, stored_table, users_operator_keys
from composer.recipes.run_conditions import RunConditions
from composer.report.text.settings import describe_settings
from composer.report.wording import listed
from composer.results import records
from composer.solving.setup import space_of
from composer.studies.planning.budget import Budget, Effort
from composer.studies.planning.rivals import Rival
from operators.introspection.identity import Identity

NO_EFFORT = Effort()
# In a stored recipe, this key lists the names that meant a user's operator and not a built-in one.
USERS_KEY = "users_operators"


@attrs.frozen(eq=False)
class Contender:
    """A recipe or a rival that a study compares, with its label, runs and budget."""

    label: str
    recipe: Recipe | Rival
    runs: int
    budget: Budget
    own: Effort = NO_EFFORT
    """The part of its runs and budget that no problem may replace."""
    settings: dict[str, Any] = attrs.field(factory=dict)
    """Its values in a grid, or whether it has each part of a factorial ablation."""
    grid: str = ""
    """The name of its grid, if it is in one."""
    path: str = ""
    """The recipe's name or path, unless it was given a label."""
    long_label: str = ""
    """The label with the whole of `path` in it."""
    change: str = ""
    """What it lacks, in an ablation."""

    @property
    def identity(self) -> Identity:
        return self.recipe.identity if isinstance(self.recipe, Rival) else identity_of(self.recipe)

    def require_recipe(self) -> Recipe:
        """Return the recipe. A rival is refused, since it cannot be ablated or audited."""
        if isinstance(self.recipe, Rival):
            raise InputError(
                f'"{self.label}" is an outside optimiser, whose parts are hidden. Name a recipe.'
            )
        return self.recipe

    def renamed(self, name: str) -> Contender:
        """Return a copy with this name instead of its path, in its label and its grid's name."""
        label, grid = (text.replace(self.path, name, 1) for text in (self.label, self.grid))
        return attrs.evolve(self, label=label, grid=grid)

    def effort_on(self, task: Task) -> tuple[int, Budget]:
        """Return its number of runs and its budget on a task."""
        effort = task.effort.unless(self.own)
        return effort.runs or self.runs, (effort.budget or self.budget).of_recipe(self.recipe)

    def card(self, tasks: Sequence[Task]) -> records.RecipeCard:
        """Return its description for the report. A budget that does not suit it is refused."""
        recipe = self.recipe
        runs, budgets = zip(*map(self.effort_on, tasks), strict=True)
        budget = " or ".join(dict.fromkeys(map(str, budgets)))
        code = recipe.listing() if isinstance(recipe, Rival) else recipe.to_toml()
        card = records.RecipeCard(self.label, max(runs), budget, recipe.description, code)
        return attrs.evolve(
            card, change=self.change, settings=self.settings, grid=self.grid, credit=_credit(recipe)
        )


def _credit(recipe: Recipe | Rival) -> str:
    """Return what a recipe or rival is, where it comes from and its parameters, for a paper."""
    sentences = [recipe.description]
    if isinstance(recipe, Rival):
        settings = ", ".join(f"{name} = {value!r}" for name, value in recipe.params.items())
    else:
        sentences.append(recipe.reference)
        settings = describe_settings(recipe)
    if settings:
        sentences.append(f"Settings: {settings}")
    return " ".join(f"{each.rstrip('.')}." for each in sentences if each)


@attrs.frozen(eq=False)
class Task:
    """A problem of a study, in one dimension.

    `definition` is an entry of a study file's `problems` that makes this task again. `objective`
    goes to `minimize` with `options`. A `compiled` task is built in, and runs without the GIL.
    """

    card: records.ProblemCard
    definition: dict[str, object]
    identity: Identity
    objective: Callable[..., Any]
    options: dict[str, Any] = attrs.field(factory=dict)
    compiled: bool = False
    outdated: tuple[str, ...] = ()
    """The names of its Numba functions that hold old globals, which no other process would see."""
    effort: Effort = NO_EFFORT
    """The runs and budget of its entry, or of its competition."""

    @property
    def fingerprint(self) -> str:
        return self.identity.digest

    @property
    def conditions(self) -> RunConditions:
        """The run conditions that its variables and its number of objectives alone give."""
        known = self.objective if isinstance(self.objective, Problem) else None
        bounds, integrality = map(self.options.get, ("bounds", "integrality"))
        space, _ = space_of(known, bounds, integrality, None, 0)
        return Specification(space, None, self.card.maximize or False).shape.conditions(math.inf)

    def is_same(self, other: Task) -> bool:
        """Return whether two tasks are one problem. Hashes cannot prove that of users' objects."""
        is_known = self.definition.get("objective", "") is not None
        alike = self.fingerprint == other.fingerprint
        return alike and (is_known or self.objective is other.objective)


@attrs.frozen(eq=False)
class Case:
    """One recipe on one problem with one budget, and the seeds to run it with."""

    recipe: Recipe | Rival
    task: Task
    max_evaluations: int | None
    max_iterations: int | None
    key: str = ""
    """A hash of the above, under which its runs are stored."""
    seeds: range = range(0)
    unhashed: str = ""
    """A clause that names what the key leaves out, if anything."""
    explain: bool | None = False
    """Whether its runs are traced. With None they are, but none is done again to get a trace."""

    @property
    def provenance(self) -> records.Provenance:
        """What a store keeps, so that the case's runs can be repeated."""
        if isinstance(self.recipe, Rival):
            table = self.recipe.to_dict()
        else:
            table = stored_table(self.recipe)
            table[USERS_KEY] = sorted(users_operator_keys(self.recipe))
        limits = self.max_evaluations, self.max_iterations
        return records.Provenance(table, self.task.definition, *limits)


@attrs.frozen(eq=False)
class Study:
    """Contenders and tasks, each to be run on each, and how the results are judged."""

    name: str
    contenders: tuple[Contender, ...]
    tasks: tuple[Task, ...]
    criteria: records.Criteria
    seed: int = 1
    description: str = ""
    notes: tuple[str, ...] = ()
    explain: bool | None = False
    quoted: tuple[records.QuotedCard, ...] = ()
    factors: tuple[str, ...] = ()
    ablation: Study | None = None
    audited: tuple[Contender, ...] = ()
    audits: tuple[records.AuditCard, ...] = ()
    """The audits of the `audited` recipes, once they have been made."""

    def lay_out(self) -> tuple[records.Outline, list[Case]]:
        """Return the outline to store and the cases to run. Labels for one case share its runs."""
        recipes = [(contender, contender.identity) for contender in self.contenders]
        grid = [[self._case(*recipe, task) for recipe in recipes] for task in self.tasks]
        ablation, ablated = self.ablation.lay_out() if self.ablation else (None, [])
        cases: dict[str, Case] = {}
        for case in (case for row in (*grid, ablated) for case in row):
            known = cases.setdefault(case.key, case)
            seeds = max(known.seeds, case.seeds, key=len)
            # Of the two, take the one that asks for more traces.
            explain = max(known.explain, case.explain, key=(False, None, True).index)
            cases[case.key] = attrs.evolve(known, seeds=seeds, explain=explain)
        outline = records.Outline(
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
        """Make a case. The label of an entry whose hash leaves something out enters the key."""
        runs, budget = contender.effort_on(task)
        limits = budget.max_evaluations(task.card.dim), budget.iterations
        entries = [(task.card.label, task.identity), (contender.label, code)]
        partial = [(label, identity.unread) for label, identity in entries if identity.unread]
        parts = [code.digest, task.fingerprint, *limits, *(label for label, _ in partial)]
        key = hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
        unhashed = ", and ".join(f'"{label}" holds {listed(names, 3)}' for label, names in partial)
        explain = False if isinstance(contender.recipe, Rival) else self.explain
        seeds = range(self.seed, self.seed + runs)
        return Case(contender.recipe, task, *limits, key, seeds, unhashed, explain)

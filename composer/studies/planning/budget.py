"""How many runs a study makes, and how long each may be."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from composer.errors import InputError
from composer.recipes.model import Recipe
from composer.studies.planning.fields import Fields
from composer.studies.planning.rivals import Rival

BUDGET_KEYS = ("max_evaluations", "max_iterations", "own_budget")
EFFORT_KEYS = ("runs", *BUDGET_KEYS)
DEFAULT_RUNS = 30
MOST_RUNS = 10_000_000


@attrs.frozen
class Budget:
    """The limit of a run's length. With no field set, it stands for each recipe's own limit."""

    evaluations: int | None = None
    evaluations_per_dim: int | None = None
    iterations: int | None = None

    def of_recipe(self, recipe: Recipe | Rival) -> Budget:
        """Return the budget that this means for a recipe. A rival needs one in evaluations."""
        if isinstance(recipe, Rival):
            if self.max_evaluations(1) is None:
                raise InputError(
                    f'"{recipe.name}" is an outside optimiser, whose budget is in evaluations. '
                    'Give it a "max_evaluations" of its own.'
                )
            return self
        if self != Budget():
            return self
        own = {"max_evaluations": recipe.max_evaluations, "max_iterations": recipe.max_iterations}
        return read_budget(Fields(own, BUDGET_KEYS, recipe.name)) or DEFAULT_BUDGET

    def max_evaluations(self, dim: int) -> int | None:
        return self.evaluations_per_dim * dim if self.evaluations_per_dim else self.evaluations

    def __str__(self) -> str:
        if self.evaluations_per_dim:
            return f"{self.evaluations_per_dim:,} evaluations per dimension"
        if self.evaluations:
            return f"{self.evaluations:,} evaluations"
        return "its own budget" if self.iterations is None else f"{self.iterations:,} iterations"


DEFAULT_BUDGET = Budget(evaluations_per_dim=10_000)


def read_budget(fields: Fields) -> Budget | None:
    """Return the budget that a table sets, if it sets one."""
    own = fields.flag("own_budget")
    given = [key for key in BUDGET_KEYS if key in fields and (own or key != "own_budget")]
    if len(given) > 1:
        raise fields.error(f'"{given[0]}" and "{given[1]}" are two budgets. Keep one.')
    if not given:
        return None
    if isinstance(table := fields.values.get("max_evaluations"), Mapping):
        scaled = Fields(table, ("per_dim",), f"{fields.place}, max_evaluations")
        if "per_dim" not in scaled:
            raise fields.wrong("max_evaluations", "a number, or such as { per_dim = 10000 }")
        return Budget(evaluations_per_dim=scaled.integer("per_dim", 1, 10**12))
    return Budget(
        fields.integer("max_evaluations", 1), iterations=fields.integer("max_iterations", 1)
    )


@attrs.frozen
class Effort:
    """The runs and the budget that one level of a study sets. None leaves it to another level."""

    runs: int | None = None
    budget: Budget | None = None

    @classmethod
    def read(cls, fields: Fields) -> Effort:
        return cls(fields.integer("runs", 1, MOST_RUNS), read_budget(fields))

    @classmethod
    def given(
        cls, runs: int | None, max_evaluations: int | None, max_iterations: int | None
    ) -> Effort:
        """Check and return the effort that a caller's options set."""
        table = {"runs": runs, "max_evaluations": max_evaluations, "max_iterations": max_iterations}
        return cls.read(Fields(table, table, "options"))

    def over(self, other: Effort) -> Effort:
        """Return what this effort sets, with the other filling its gaps."""
        return Effort(self.runs or other.runs, self.budget or other.budget)

    def unless(self, other: Effort) -> Effort:
        """Return what this effort sets and the other does not."""
        return Effort(None if other.runs else self.runs, None if other.budget else self.budget)

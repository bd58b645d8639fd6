"""How long each run of a study may be."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from composer.recipes.model import Recipe
from composer.studies.planning.fields import Fields

BUDGET_KEYS = ("max_evaluations", "max_iterations", "own_budget")


@attrs.frozen
class Budget:
    """One limit. With none set, it stands for each recipe's own."""

    evaluations: int | None = None
    evaluations_per_dim: int | None = None
    iterations: int | None = None

    def of_recipe(self, recipe: Recipe) -> Budget:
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
    """The budget that a table sets, if it sets one."""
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
        return Budget(evaluations_per_dim=scaled.whole("per_dim", 1, 10**12))
    return Budget(
        evaluations=fields.whole("max_evaluations", 1), iterations=fields.whole("max_iterations", 1)
    )

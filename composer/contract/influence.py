"""Finding the stages and parameters that make no difference, by running with and without them."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from composer.contract.run_digest import digest_of, space_for
from composer.engine.building.variable_kinds import suits
from composer.engine.limits import Limits
from composer.engine.specification import Shape, Specification
from composer.errors import InputError
from composer.problems.catalogue import problem
from composer.recipes.binding import TURNS
from composer.recipes.checks.dead_parts import is_plain_selection
from composer.recipes.checks.validation import least_dim, own_limit
from composer.recipes.composition.editing import with_named_blocks, without_migration, without_stage
from composer.recipes.loading import read_recipe
from composer.recipes.model import Recipe, params_used
from composer.recipes.parts import parts_of
from composer.recipes.rankings import is_ranking
from composer.recipes.run_conditions import KINDS, RunConditions, conditions_including
from composer.recipes.steps import names_used, walk
from operators.declaring.effects import Effect

# A short run finds most influences. Restarts and scouts need long ones, and ties need plateaus.
_SHORT, _LONG = 3_000, 300_000
# The problem, the dimension and the budget of each run.
_RUNS = (
    ("rastrigin", 3, _SHORT),
    ("rastrigin", 2, _LONG),
    ("rosenbrock", 10, _LONG),
    ("step", 5, _LONG),
    ("rastrigin", 10, _LONG),
)
# The runs at these indices are repeated with constraints or integers, if a step has these effects.
_REPEATED = (0, 2)
_EFFECTS_BY_FLAG = {
    "constraints": Effect.READS_CONSTRAINTS | Effect.RANKS,
    "integers": Effect.READS_INTEGERS,
}
_DISCRETE_DIM = 24
_CHANGES: tuple[Callable[[float], float], ...] = (
    lambda value: 2 * value,
    lambda value: value // 2 if isinstance(value, int) else value / 2,
    lambda value: value + 1,
    lambda value: value - 1,
    lambda value: 0.9 * value,
    lambda value: 30 * value,
)


class Influence:
    """A test of whether other recipes evaluate the same points as one recipe."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self._own_digest = functools.cache(functools.partial(self._digest, recipe))
        plain = [
            (k, name, self._conditions(dim, most)) for k, (name, dim, most) in enumerate(_RUNS)
        ]
        self._runs = list(plain)
        """The seed, the problem's name and the run conditions of each run."""
        for flag, effects in _EFFECTS_BY_FLAG.items():
            if any(operator.effects & effects for operator in recipe.operators()):
                change: dict[str, Any] = {flag: True}
                runs = [(k, name, o._replace(**change)) for k, name, o in plain if k in _REPEATED]
                self._runs[1:1] = runs
        if any(Effect.DISCRETE in operator.effects for operator in recipe.operators()):
            mixed = self._conditions(_DISCRETE_DIM, _SHORT, is_mixed=True)
            self._add_run(mixed)
            self._add_run(mixed._replace(scalars=False))
            self._add_run(mixed._replace(scalars=False, permutations=False))
        for step in (step for step in walk(recipe.all_steps) if step.only_for):
            dim = _DISCRETE_DIM if step.only_for.keys() & set(KINDS) else 3
            usual = self._conditions(dim, _LONG // 10)
            self._add_run(conditions_including(step, usual, recipe.params))
        if any(map(is_ranking, walk(recipe.all_steps))):
            single = [each for *_, each in self._runs if each.objectives == 1 and not each.noisy]
            several = [self._with_objectives(each, 2) for each in single]
            several.append(self._with_objectives(single[0], 3))
            self._runs[1:1] = [(0, "", conditions) for conditions in dict.fromkeys(several)]

    @staticmethod
    def _with_objectives(conditions: RunConditions, count: int) -> RunConditions:
        return conditions._replace(
            objectives=count, evaluations=min(conditions.evaluations, _LONG // 10)
        )

    def _add_run(self, conditions: RunConditions) -> None:
        """Add a run under these conditions, unless there is one, or the recipe refuses them."""
        if not (conditions.scalars or conditions.permutations):
            conditions = conditions._replace(bits=True)
        name = "quartic" if conditions.noisy else "rosenbrock"
        shape = Specification(space_for(problem(name, conditions.dim), conditions)).shape
        if (0, name, conditions) not in self._runs and suits(self.recipe, shape):
            self._runs.append((0, name, conditions))

    def _conditions(self, dim: int, most: int, is_mixed: bool = False) -> RunConditions:
        """Return the conditions of a run on scalars, or on all kinds if the recipe needs them."""
        dim = max(dim, least_dim(self.recipe))
        if is_mixed := is_mixed or not suits(self.recipe, Shape(dim)):
            dim = max(dim, _DISCRETE_DIM)
        budget = min(own_limit(self.recipe, dim).evaluations or most, most)
        return RunConditions(dim, budget, bits=is_mixed, permutations=is_mixed)

    def _digest(self, recipe: Recipe, seed: int, name: str, conditions: RunConditions) -> int:
        limits = Limits(
            int(conditions.evaluations), own_limit(self.recipe, conditions.dim).iterations
        )
        if (count := conditions.objectives) > 1:
            chosen = problem("dtlz1", max(conditions.dim, count), objectives=count)
        else:
            chosen = problem(name, conditions.dim, shift=1)
        return digest_of(recipe, chosen, limits, seed, conditions)

    def differs(self, *others: Recipe) -> bool:
        """Return whether any of these recipes evaluates other points in any of the runs."""
        for run in self._runs:
            own = self._own_digest(*run)
            try:
                if any(self._digest(other, *run) != own for other in others):
                    return True
            except Exception:  # What cannot run without a part is influenced by it.
                return True
        return False

    def of_stage(self, stage: str) -> bool:
        """Return whether a stage affects an evaluated point, or cannot be removed."""
        rest = without_stage(self.recipe, stage)
        return rest is None or self.differs(rest)

    def of_parameter(self, name: str) -> bool:
        """Return whether a parameter affects an evaluated point, or can take no other value."""
        others = []
        for value in _other_values(self.recipe, name):
            with contextlib.suppress(InputError):
                others.append(read_recipe(self.recipe, {name: value}))
                if len(others) == 1 and self.differs(*others):
                    return True
        return not others or self.differs(*others[1:])


def idle_parts(recipe: Recipe) -> Iterator[str]:
    """Yield a sentence on each stage and parameter that never affects an evaluated point."""
    recipe = with_named_blocks(recipe)
    influence = Influence(recipe)
    for name, step in parts_of(recipe).items():
        if not is_plain_selection(step) and not influence.of_stage(name):
            part = step.place if step.stage == step.place else f'stage "{name}"'
            yield f"{part} never affects an evaluated point. See that it is reached, or drop it."
    if (closed := without_migration(recipe)) and not influence.differs(closed):
        yield "migration never affects an evaluated point. Migrate more often, or add an island."
    used = params_used(recipe)
    used -= names_used((), dict(recipe.params), [recipe.max_iterations, recipe.max_evaluations])
    for name in recipe.params:
        if name.lower() in used and not influence.of_parameter(name):
            yield (
                f'parameter "{name}" never affects an evaluated point. '
                "Drop the steps that use it, or add what they need."
            )


def _other_values(recipe: Recipe, name: str) -> list[Any]:
    """Return values to try instead of a parameter's own. The recipe may refuse some."""
    value, others = recipe.params[name], []
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, str):
        choices = [p for op in recipe.operators() for p in op.parameters if p.kind == "choice"]
        others = [option.name.lower() for choice in choices for option in choice.declared]
        others += ["best", "worst", "all", "ring", *TURNS]
    others += [*(_changed(value, change) for change in _CHANGES), 0, 0.5, 1, 4]
    return [other for other in others if other != value]


def _changed(value: Any, change: Callable[[float], float]) -> Any:
    """Return a parameter's value with `change` applied to each number in it."""
    if isinstance(value, Mapping):
        return {key: _changed(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_changed(item, change) for item in value]
    return value if isinstance(value, str) else change(value)

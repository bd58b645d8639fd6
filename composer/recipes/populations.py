"""A recipe as a tree of populations, in which each step has an address."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from composer.recipes.model import Recipe, remembered
from composer.recipes.parsing.steps import default_start
from composer.recipes.run_conditions import Occasion, suits
from composer.recipes.scopes import with_meanings
from composer.recipes.steps import FOUNDING, Step, first_islands, walk
from composer.recipes.values import Values


def outline(recipe: Recipe) -> Step:
    """The run's own population. No step of it stands in two places, so each has its own `id`.

    An address, such as "2.start.1", depends only on what the recipe says. Checkpoints use them.
    """
    whole = Step("population", recipe.name, children=recipe.steps, start=recipe.start)
    return remembered(recipe, "outline", lambda: _placed(whole, "", "population", recipe.params))


def left_out_of(recipe: Recipe, occasion: Occasion) -> frozenset[str]:
    """The addresses of the steps whose `for` does not suit this run."""
    choosy = remembered(recipe, "for", lambda: [s for s in walk([outline(recipe)]) if s.only_for])
    values = Values(recipe.params, occasion.dim)
    return frozenset(step.address for step in choosy if not suits(step, occasion, values))


def founders_of(step: Step) -> Step | None:
    """The `islands` step that a population, or a phase, is made of, if it is made of one."""
    return _islands_of(step) if step.start == FOUNDING else None


def _islands_of(step: Step) -> Step | None:
    return first_islands(step.children if step.kind == "population" else [step])


def _placed(step: Step, address: str, size: Any, params: Mapping[str, Any]) -> Step:
    """`size` is that of the population around the step."""
    start, lead = step.start, f"{address}." if address else ""
    if start == FOUNDING and _islands_of(step) is None:
        start = default_start(step.place)
    own_size = size if step.population is None else step.population
    size = own_size if step.kind == "population" else size
    if step.kind == "steps" and len(step.children) == 1:
        # Wrapping a step does not move it.
        children = (_placed(step.children[0], address, size, params),)
    else:
        children = _numbered(step.children, lead, size, params)
    placed = attrs.evolve(
        step,
        address=address,
        children=children,
        condition=step.condition and _placed(step.condition, f"{lead}condition", size, params),
        start=start and _numbered(start, f"{lead}start.", size, params),
        population=own_size if start is not None or step.kind == "population" else None,
    )
    return with_meanings(placed, params) if step.kind == "population" else placed


def _numbered(steps: Sequence[Step], lead: str, size: Any, params: Mapping[str, Any]) -> Any:
    return tuple(
        _placed(step, f"{lead}{number}", size, params) for number, step in enumerate(steps, 1)
    )

"""A recipe as a tree of populations, in which each step has an address."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.recipes.binding import refuse_columns_as_parameters
from composer.recipes.grouping import values_within
from composer.recipes.inlining import inliner
from composer.recipes.model import Recipe, cached_on
from composer.recipes.parsing.steps import built_in_call, default_start
from composer.recipes.rankings import cannot_host_ranks, is_ranking
from composer.recipes.run_conditions import RunConditions, is_included, without_excluded
from composer.recipes.scopes import with_meanings
from composer.recipes.steps import (
    FOUNDING,
    SEARCHING,
    Step,
    first_islands,
    map_below,
    map_values,
    names_used,
    own_steps,
    walk,
)
from composer.recipes.symbols import with_symbols
from composer.recipes.values import Values


def outline(recipe: Recipe) -> Step:
    """Return the recipe as one "population" step, with addresses, sizes and equations resolved.

    No step occurs twice in the tree, so each has its own `id`. An address, such as "2.start.1",
    depends only on what the recipe says. Checkpoints use addresses.
    """

    def make() -> Step:
        root = Step("population", recipe.name, children=recipe.steps, start=recipe.start)
        if any(step.resizes for step in walk([root])):
            root = _with_resizing(root, recipe.params)
        return _addressed(root, "", "population", recipe.params)

    return cached_on(recipe, "outline", make)


def excluded_addresses(
    recipe: Recipe, conditions: RunConditions, reads_all: bool = False
) -> frozenset[str]:
    """Return the addresses of the steps whose `for` excludes them from a run.

    A local search or a group sees one objective, and so has no ranking steps. Nor does a population
    that cannot host ranked islands take steps for several objectives.

    Only if it `reads_all`, as loading does to find invalid values, does it look within those steps.
    """

    def below(step: Step, values: Values, count: int, is_search: bool) -> Iterator[str]:
        seen = conditions._replace(dim=values.dim, objectives=count)
        if not is_included(step, seen, values) or (is_search and is_ranking(step)):
            yield step.address
            if not reads_all:
                return
        found = within(step, values, count, is_search)
        may_rank = count > 1 and step.kind == "population"
        if may_rank and cannot_host_ranks(without_excluded(step, found)):
            found = within(step, values, 1, is_search)
        yield from found

    def within(step: Step, values: Values, count: int, is_search: bool) -> frozenset[str]:
        found: set[str] = set()
        for inner in (*(step.start or ()), *step.children):
            if inner.kind == "population" and step.kind in SEARCHING:
                found.update(below(inner, values_within(step, values), 1, True))
            else:
                found.update(below(inner, values, count, is_search))
        return frozenset(found)

    def has_any() -> bool:
        return any(step.only_for or is_ranking(step) for step in walk([outline(recipe)]))

    if not cached_on(recipe, "has for", has_any):
        return frozenset()
    given = outline(recipe), Values(recipe.params, conditions.dim), conditions.objectives, False
    return cached_on(recipe, (conditions, reads_all), lambda: frozenset(below(*given)))


def founding_islands(step: Step) -> Step | None:
    """Return the `islands` step that a population or a phase is made of, if it is made of one."""
    if step.start != FOUNDING:
        return None
    return first_islands(step.children if step.kind == "population" else [step])


def _with_resizing(step: Step, params: Mapping[str, Any]) -> Step:
    """Return the step with a start for each phase that resizes, which adds any missing members.

    Within such a phase, the parameter `population` is the phase's size.
    """
    step = map_below(step, lambda inner: _with_resizing(inner, params))
    if not step.resizes:
        return step
    sized = {k: v for k, v in params.items() if "population" in names_used((), params, k)}
    inline = inliner(sized, {"population": step.population}, step.place)
    sample, *rest = default_start(step.place)
    test = built_in_call("sample_missing", sample.place)
    start = (Step("if", sample.place, condition=test, children=tuple(rest)),)
    filled = map_values(step, inline)
    return attrs.evolve(filled, population=step.population, start=start, keeps_members=True)


def _addressed(step: Step, address: str, size: Any, params: Mapping[str, Any]) -> Step:
    """Return a copy of the step and all below it, with addresses and sizes filled in.

    `size` is that of the population around the step.
    """
    is_population = step.kind == "population"
    prefix = f"{address}." if address else ""
    own_size = size if step.population is None else step.population
    if is_population or step.keeps_members:
        size = own_size

    def numbered(steps: Sequence[Step], part: str = "") -> tuple[Step, ...]:
        numbers = enumerate(steps, 1)
        return tuple(_addressed(each, f"{prefix}{part}{n}", size, params) for n, each in numbers)

    if step.start == FOUNDING and founding_islands(step) is None:
        step = attrs.evolve(step, start=default_start(step.place))
    if step.start:
        step = attrs.evolve(step, start=numbered(step.start, "start."))
    if step.condition:
        condition = _addressed(step.condition, f"{prefix}condition", size, params)
        step = attrs.evolve(step, condition=condition)
    if step.kind == "steps" and len(step.children) == 1:
        # Wrapping a step does not change its address.
        children: tuple[Step, ...] = (_addressed(step.children[0], address, size, params),)
    else:
        children = numbered(step.children)
    population = own_size if is_population or step.start is not None else None
    step = attrs.evolve(step, address=address, children=children, population=population)
    if not is_population:
        return step
    refuse_columns_as_parameters(own_steps(step), params)
    return with_meanings(with_symbols(step, params), params)

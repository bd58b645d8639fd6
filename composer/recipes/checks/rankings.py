"""Refusing, or warning of, the steps that would go wrong beside a ranking step."""

from collections.abc import Iterator

from composer.errors import InputError
from composer.recipes.binding import operator_of
from composer.recipes.rankings import (
    first_ranking,
    follows_best_value,
    is_ranking,
    stores_values,
    subtracts_values,
)
from composer.recipes.steps import HOSTING, Step, of_kind, own_steps, walk_own
from operators.declaring.effects import Effect

_ELSEWHERE = (
    "Run it in a `refine` or on an island with no ranking step, where weights give it true values."
)


def check_rankings(population: Step) -> list[str]:
    """Refuse the steps that cannot work under a ranking, and return warnings of doubtful ones."""
    return list(_doubts(population))


def _doubts(population: Step) -> Iterator[str]:
    steps = own_steps(population)
    if (ranking := next(filter(is_ranking, steps), None) or first_ranking(population)) is None:
        return
    under = f"{ranking.head} ({ranking.place})"
    for step in of_kind(steps, *HOSTING):
        _check_host(step, under)
        for inner in step.children:
            yield from _doubts(inner)
    _check_order(population)
    for step in of_kind(steps, "op"):
        name, is_ours = "the equation" if step.equation else step.head, operator_of(step).built_in
        if stores_values(step) and is_ours:
            raise InputError(
                f"{step.place}: {name} relies on values from earlier batches, and {under} ranks "
                f"anew after each. {_ELSEWHERE}"
            )
        if stores_values(step) or subtracts_values(step):
            does = "does" if is_ours else "may store values or do"
            yield (
                f"{step.place}: {name} {does} arithmetic on values, and under {under} they are "
                f"only ranks. {_ELSEWHERE}"
            )


def _check_order(population: Step) -> None:
    """Refuse a selection that rearranges the members, after a ranking step that goes by them."""
    ranking, steps = None, list(walk_own(population.children))
    of_starts = {id(inner) for step in steps for inner in walk_own(step.start or ())}
    for step in (step for step in of_kind(steps, "op") if id(step) not in of_starts):
        effects = operator_of(step).effects
        if is_ranking(step):
            ranking = step if Effect.RANKS_BY_MEMBER in effects else None
        elif ranking and Effect.REARRANGES in effects:
            raise InputError(
                f"{step.place}: {step.head} compares and rearranges all members, and "
                f"{ranking.head} gives each one weights by its number. Select with "
                "keep_in_neighbourhood or keep_better."
            )


def _check_host(step: Step, under: str) -> None:
    if step.kind == "groups":
        raise InputError(
            f"{step.place}: `groups` builds on one best point, and {under} has none. {_ELSEWHERE}"
        )
    if follows_best_value(step):
        raise InputError(
            f"{step.place}: these turns follow the best value, and {under} has none. "
            'Use turns = "shares", with no lead.'
        )

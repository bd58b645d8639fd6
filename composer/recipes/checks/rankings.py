"""Ranking steps: which populations have one, and which steps would go wrong beside it.

A rank holds only until the next ranking, and its size means nothing. A population with no ranking
step, in it or below it, gets weights instead, under which every step works.
"""

from collections.abc import Iterator

from composer.errors import InputError
from composer.recipes.binding import operator_of
from composer.recipes.steps import HOSTING, SEARCHING, Step, of_kind, own_steps, walk, walk_own
from operators.declaring.effects import Effect

_ELSEWHERE = (
    "Run it in a `refine` or on an island with no ranking step, where weights give it true values."
)


def is_ranking(step: Step) -> bool:
    return step.operator is not None and Effect.RANKS_OBJECTIVES in step.operator.effects


def first_ranking(step: Step) -> Step | None:
    """Return the first ranking step at or below this step, if there is one."""
    return next(filter(is_ranking, walk([step])), None)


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
        operator = operator_of(step)
        name = "the equation" if step.equation else step.head
        reads_best = operator.mentions("best_x") or operator.mentions("best_value")
        stores = Effect.STORES_VALUES in operator.effects or (reads_best and not step.equation)
        if is_ranking(step):
            continue
        if stores and operator.built_in:
            raise InputError(
                f"{step.place}: {name} relies on values from earlier batches, and {under} ranks "
                f"anew after each. {_ELSEWHERE}"
            )
        if stores or Effect.SUBTRACTS_VALUES in operator.effects:
            does = "does" if operator.built_in else "may store values or do"
            yield (
                f"{step.place}: {name} {does} arithmetic on values, and under {under} they are "
                f"only ranks. {_ELSEWHERE}"
            )


def _check_order(population: Step) -> None:
    """Refuse a selection that rearranges the members, after a ranking step that goes by them."""
    ranking = None
    for step in of_kind(walk_own(population.children), "op"):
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
    if step.kind in SEARCHING and (inner := first_ranking(step)):
        raise InputError(
            f"{inner.place}: `{step.kind}` improves one point, so it has no use for {inner.head}. "
            "Drop the ranking step, or run this recipe as an island."
        )
    if step.kind == "groups":
        raise InputError(
            f"{step.place}: `groups` builds on one best point, and {under} has none. {_ELSEWHERE}"
        )
    if "lead" in step.settings or str(step.settings.get("turns")).lower() == "progress":
        raise InputError(
            f"{step.place}: these turns follow the best value, and {under} has none. "
            'Use turns = "shares", with no lead.'
        )

"""Following columns, memory and members through a recipe, to name the parts that do nothing."""

from collections.abc import Iterator
from typing import NamedTuple

from composer.plugins import all_operators
from composer.recipes.binding import operator_of
from composer.recipes.flow import Needs
from composer.recipes.model import Recipe
from composer.recipes.populations import founders_of, outline
from composer.recipes.steps import Step, names_used, walk_own
from composer.recipes.values import ColumnName
from operators.compiler.declaration import Operator
from operators.compiler.signatures import Parameter
from operators.compiler.usage import usage_of
from operators.core.parameters import Position

_SELECTING = {"uses up the trials", "reads evaluated trials"}


class _Shared(NamedTuple):
    kind: str
    name: str

    def __str__(self) -> str:
        return f'{self.kind} "{self.name}"'


def params_used(recipe: Recipe) -> set[str]:
    """The parameters, in lower case, that a step or the recipe's own limit names."""
    whole = outline(recipe)
    also = [recipe.max_iterations, recipe.max_evaluations]
    also += [] if founders_of(whole) else [whole.population]
    return names_used((*(whole.start or ()), *whole.children), dict(recipe.params), also)


def dead_parts(needs: Needs) -> Iterator[str]:
    """A sentence on each, with its place and the mend."""
    for each in needs.everyone():
        population = each.population
        steps = list(walk_own((*(population.start or ()), *population.children)))
        calls = [step for step in steps if step.kind == "op"]
        reads = {id(step): _reads(step, each) for step in calls}
        writes = {id(step): _writes(operator_of(step)) for step in calls}
        live = _live(steps, calls, reads, writes)
        acting = [step for step in calls if id(step) in live]
        yield from _never_written(acting, reads, set().union(*writes.values()))
        for step in calls:
            if id(step) not in live:
                yield _never_read(step, writes[id(step)])
        if each is needs:
            yield from _idle_selections(list(walk_own(population.children)), live)


def _shared(operator: Operator) -> Iterator[tuple[Parameter, _Shared]]:
    for parameter in operator.parameters:
        if parameter.kind == "column":
            yield parameter, _Shared("column", parameter.column)
        elif parameter.kind == "memory" and parameter.declared.shared:
            yield parameter, _Shared("memory", parameter.name)


def _writes(operator: Operator) -> set[_Shared]:
    return {key for p, key in _shared(operator) if p.name in usage_of(operator).writes}


def _own_reads(operator: Operator) -> set[_Shared]:
    return {key for p, key in _shared(operator) if p.name in usage_of(operator).reads}


def _reads(step: Step, needs: Needs) -> set[_Shared]:
    named = [value for value in needs.bound[id(step)].values() if isinstance(value, ColumnName)]
    return _own_reads(operator_of(step)) | {_Shared("column", value.name) for value in named}


def _never_written(
    calls: list[Step], reads: dict[int, set[_Shared]], written: set[_Shared]
) -> Iterator[str]:
    for step in calls:
        for parameter, key in _shared(operator_of(step)):
            declared = parameter.declared
            if isinstance(declared, Position) or getattr(declared, "optional", False):
                written = written | {key}
    for step in calls:
        if missing := sorted(reads[id(step)] - written):
            writers = [op.name for op in all_operators() if missing[0] in _writes(op)]
            yield (
                f"{step.place}: {step.head} reads {missing[0]}, and no step writes it. "
                f"Add {_one_of(writers, 'writes')}, or remove this step."
            )


def _acts(operator: Operator) -> bool:
    """Whether it does more than fill in shared arrays."""
    changes = {"proposes trials", "uses up the trials", "moves members or trials"}
    return bool(
        not _writes(operator) or operator.access & changes or usage_of(operator).changes_state
    )


def _live(
    steps: list[Step],
    calls: list[Step],
    reads: dict[int, set[_Shared]],
    writes: dict[int, set[_Shared]],
) -> set[int]:
    """The steps that act, and those that write what a live step reads."""
    live = {id(step.condition) for step in steps if step.condition}
    live |= {id(step) for step in calls if _acts(operator_of(step))}
    while True:
        wanted = set().union(*(reads[step] for step in live))
        if not (more := {step for step in writes if writes[step] & wanted} - live):
            return live
        live |= more


def _never_read(step: Step, written: set[_Shared]) -> str:
    readers = [op for op in all_operators() if op is not operator_of(step)]
    readers = [op for op in readers if _own_reads(op) & written]
    readers = [op for op in readers if _acts(op)] or readers
    return (
        f"{step.place}: {step.head} does nothing here. It writes {min(written)}, which no step "
        f"that makes or selects trials reads. Add {_one_of([op.name for op in readers], 'reads')}, "
        "or remove this step."
    )


def _one_of(names: list[str], verb: str) -> str:
    return " or ".join(names[:3]) if names else f"a step that {verb} it"


def is_selection(step: Step) -> bool:
    """Whether all that it does is to decide who stays."""
    operator = operator_of(step)
    return (
        operator.access >= _SELECTING
        and not operator.access & {"proposes trials"}
        and not _writes(operator)
        and not usage_of(operator).changes_state
    )


def is_plain_selection(step: Step) -> bool:
    """One with nothing to set or to draw. Even if no step looks at the members, a callback may."""
    if step.kind != "op" or step.settings or not is_selection(step):
        return False
    return "draws random numbers" not in operator_of(step).access


def _idle_selections(steps: list[Step], live: set[int]) -> Iterator[str]:
    if any(step.kind in ("on", "adapt", "refine", "islands") for step in steps):
        return
    calls = [step for step in steps if id(step) in live and step.head != "evaluate"]
    for step in calls:
        operator = operator_of(step)
        looks = "reads the population" in operator.access and not operator.only_starts_from_members
        if looks and not is_selection(step):
            return
    for step in calls:
        if is_selection(step) and not is_plain_selection(step):
            yield (
                f"{step.place}: {step.head} has no effect on the search, since no step makes "
                "trials from the members that it keeps. Add one that does, such as mutate_rand, "
                "or select with a plain keep_best."
            )

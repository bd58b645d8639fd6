"""Following columns, memory and members through a recipe, to name the parts that do nothing."""

from collections.abc import Iterator
from typing import NamedTuple

from composer.plugins import all_operators
from composer.recipes.binding import operator_of, search_of
from composer.recipes.checks.flow import Needs
from composer.recipes.formula import Formula
from composer.recipes.steps import Step, walk_own
from composer.recipes.values import ColumnName, Values
from operators.core.parameters import Column, Memory, Position
from operators.declaring import usage
from operators.declaring.declaration import Operator
from operators.declaring.effects import Effect
from operators.declaring.signatures import Parameter

_SELECTING = Effect.CLEARS_TRIALS | Effect.READS_EVALUATED


class _Shared(NamedTuple):
    kind: str
    name: str

    def __str__(self) -> str:
        return f'{self.kind} "{self.name}"'


def dead_parts(needs: Needs, values: Values) -> Iterator[str]:
    """A sentence on each, with its place and the mend."""
    for each in needs.everyone():
        steps = each.steps
        calls = [step for step in steps if step.kind == "op"]
        reads = {id(step): _reads(step, each) for step in calls}
        writes = {id(step): _writes(operator_of(step)) for step in calls}
        live = _live(steps, calls, reads, writes)
        acting = [step for step in calls if id(step) in live]
        yield from _never_written(acting, reads, set().union(*writes.values()))
        for step in calls:
            if id(step) not in live:
                yield _never_read(step, writes[id(step)])
            if isinstance(step.operator, Formula):
                yield from step.operator.meaning.remarks
        yield from _out_of_place(steps, each, each is needs)
        yield from _wasted_at_restarts(steps)
        yield from _starved_searches(steps, each, values)
        if each is needs:
            yield from _idle_selections(list(walk_own(each.population.children)), live)


def usage_of(operator: Operator) -> usage.Usage:
    return operator.usage if isinstance(operator, Formula) else usage.usage_of(operator)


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
            if key not in written and _may_stay_unwritten(parameter.declared, key):
                written = written | {key}
    for step in calls:
        if missing := sorted(reads[id(step)] - written):
            yield (
                f"{step.place}: {step.head} reads {missing[0]}, and no step writes it. "
                f"Add {_one_of(_writers(missing[0]), 'writes')}, or remove this step."
            )


def _may_stay_unwritten(declared: Column | Memory, key: _Shared) -> bool:
    if isinstance(declared, Memory):
        return declared.optional
    if isinstance(declared.start, tuple):
        return True
    # One that no known operator writes is meant to remember where a member began.
    return isinstance(declared, Position) or (isinstance(declared.start, str) and not _writers(key))


def _writers(key: _Shared) -> list[str]:
    takers = (op for op in all_operators() if any(key == own for _, own in _shared(op)))
    return [op.name for op in takers if key in _writes(op)]


def _acts(operator: Operator) -> bool:
    """Whether it does more than fill in shared arrays."""
    changes = Effect.PROPOSES | Effect.CLEARS_TRIALS | Effect.MOVES
    return bool(
        not _writes(operator) or operator.effects & changes or usage_of(operator).changes_state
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
    others = [op for op in all_operators() if op is not operator_of(step)]
    readers = {op.name: _own_reads(op) & written for op in others if _acts(op)}
    if not any(readers.values()):
        memory = {key for key in written if key.kind == "memory"}
        readers = {op.name: _own_reads(op) & memory for op in others}
    key = min(set().union(*readers.values()) or written)
    mend = _one_of([name for name, reads in readers.items() if key in reads], "reads")
    return (
        f"{step.place}: {step.head} does nothing here. It writes {key}, which no step that makes "
        f"or selects trials reads. Add {mend}, or remove this step."
    )


def _one_of(names: list[str], verb: str) -> str:
    return " or ".join(names[:3]) if names else f"a step that {verb} it"


def _out_of_place(steps: list[Step], needs: Needs, is_whole: bool) -> Iterator[str]:
    """A local search or an island may have been made smaller than its author made it."""
    for step in (step for step in steps if step.kind == "op"):
        operator, lead = operator_of(step), f"{step.place}: {step.head} does nothing here"
        if Effect.MIXES_WITH_PARENTS in operator.effects and id(step) in needs.unvaried:
            yield (
                f"{lead}, since the trials are still copies of their parents. Put it after a "
                "mutation, or cross the trials with each other by cross_blend."
            )
        elif Effect.PLANS_RESTARTS in operator.effects and all(s.kind != "restart" for s in steps):
            yield f"{lead}, since nothing restarts. Put it among the steps of a `restart`."
        elif Effect.SHRINKS in operator.effects and is_whole and needs.fewest >= needs.members:
            yield f"{lead}, since the population is no larger than it would leave. Raise that."


def _wasted_at_restarts(steps: list[Step]) -> Iterator[str]:
    """What a restart's steps do to the members, or to the trials after the last evaluation."""
    for restart in (step for step in steps if step.kind == "restart"):
        inner = list(walk_own(restart.children))
        for step in reversed(inner):
            if step.head == "evaluate" or step.kind in ("islands", "refine"):
                break
            moving = Effect.PROPOSES | Effect.REARRANGES
            if step.kind == "op" and operator_of(step).effects & moving:
                yield (
                    f"{step.place}: {step.head} does nothing here, since the restart that follows "
                    "drops all members and trials. Move it out of the restart's steps."
                )


def _starved_searches(steps: list[Step], needs: Needs, values: Values) -> Iterator[str]:
    for step in (step for step in steps if step.kind == "refine"):
        size = needs.inner[id(step.children[0])].fewest
        if search_of(step, values).evaluations <= size:
            yield (
                f"{step.place}: the search spends all its evaluations on its start, so its steps "
                f"never run. Give it well over {size}."
            )


def is_selection(step: Step) -> bool:
    """Whether all that it does is to decide who stays."""
    operator = operator_of(step)
    return (
        _SELECTING in operator.effects
        and not operator.effects & Effect.PROPOSES
        and not _writes(operator)
        and not usage_of(operator).changes_state
    )


def is_plain_selection(step: Step) -> bool:
    """One with nothing to set or to draw. Even if no step looks at the members, a callback may."""
    if step.kind != "op" or step.settings or step.equation or not is_selection(step):
        return False
    return Effect.DRAWS not in operator_of(step).effects


def _idle_selections(steps: list[Step], live: set[int]) -> Iterator[str]:
    if any(step.kind in ("on", "adapt", "refine", "islands") for step in steps):
        return
    calls = [step for step in steps if id(step) in live and step.head != "evaluate"]
    for step in calls:
        operator = operator_of(step)
        starts = Effect.ONLY_STARTS_FROM_MEMBERS in operator.effects
        if Effect.READS_POPULATION in operator.effects and not starts and not is_selection(step):
            return
    for step in calls:
        if is_selection(step) and not is_plain_selection(step):
            yield (
                f"{step.place}: {step.head} has no effect on the search, since no step makes "
                "trials from the members that it keeps. Add one that does, such as mutate_rand, "
                "or select with a plain keep_best."
            )

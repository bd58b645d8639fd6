"""The columns and shared memories that each call reads and writes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from composer.recipes.binding import operator_of
from composer.recipes.checks.needs import Needs
from composer.recipes.formula import Formula
from composer.recipes.steps import Step
from composer.recipes.values import ColumnName
from operators.declaring import usage
from operators.declaring.declaration import Operator
from operators.declaring.effects import Effect
from operators.declaring.signatures import Parameter

_ACTING = Effect.PROPOSES | Effect.CLEARS_TRIALS | Effect.MOVES | Effect.RANKS_OBJECTIVES


class Shared(NamedTuple):
    """An array that steps share: a column, or a shared memory."""

    kind: str
    name: str

    def __str__(self) -> str:
        return f'{self.kind} "{self.name}"'


def usage_of(operator: Operator) -> usage.Usage:
    """Return what an operator or an equation does with its arrays."""
    return operator.usage if isinstance(operator, Formula) else usage.usage_of(operator)


def shared_arrays(operator: Operator) -> Iterator[tuple[Parameter, Shared]]:
    """Yield each of an operator's parameters that is a shared array, with that array."""
    for parameter in operator.parameters:
        if parameter.kind == "column":
            yield parameter, Shared("column", parameter.column)
        elif parameter.kind == "memory" and parameter.declared.shared:
            yield parameter, Shared("memory", parameter.name)


def writes_of(operator: Operator) -> set[Shared]:
    """Return the shared arrays that an operator changes."""
    return {array for p, array in shared_arrays(operator) if p.name in usage_of(operator).writes}


def reads_of(operator: Operator) -> set[Shared]:
    """Return the shared arrays that an operator reads."""
    return {array for p, array in shared_arrays(operator) if p.name in usage_of(operator).reads}


def reads_of_call(step: Step, needs: Needs) -> set[Shared]:
    """Return the arrays that a step's operator reads, and the columns that its values name."""
    return reads_of(operator_of(step)) | columns_named_by(step, needs)


def columns_named_by(step: Step, needs: Needs) -> set[Shared]:
    """Return the columns that a call's values name, as in `{ column = "scale" }`."""
    values = needs.bound[id(step)].values()
    return {Shared("column", value.name) for value in values if isinstance(value, ColumnName)}


def batches_of(calls: Iterable[Step]) -> Iterator[list[Step]]:
    """Split calls after each selection, so that those of a group work on the same trials."""
    batch: list[Step] = []
    for call in calls:
        batch.append(call)
        if Effect.CLEARS_TRIALS in operator_of(call).effects:
            yield batch
            batch = []
    yield batch


def acts(operator: Operator) -> bool:
    """Return whether an operator does more than fill in shared arrays."""
    if operator.effects & _ACTING:
        return True
    return not writes_of(operator) or usage_of(operator).changes_state

"""Finding the steps that one operator can take in a single pass over the members."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from composer.recipes.binding import operator_of
from composer.recipes.checks.flow import Needs
from composer.recipes.steps import Step
from composer.recipes.values import ColumnName, Drawn
from operators import fused  # noqa: F401  (they register themselves)
from operators.declaring.declaration import FUSED_OPERATORS, Operator


class Join(NamedTuple):
    operator: Operator
    steps: Sequence[Step]
    owners: Sequence[Step]
    """The step that gives each of the operator's parameters."""


def join_of(steps: Sequence[Step], needs: Needs) -> Join | None:
    """The join that begins at the first of these steps, if any."""
    if id(steps[0]) not in needs.openers or needs.arrays.of_trials:
        return None
    calls = itertools.takewhile(
        lambda step: step.kind == "op", steps[: max(map(len, FUSED_OPERATORS))]
    )
    operators = tuple(map(operator_of, calls))
    parts = next((parts for parts in FUSED_OPERATORS if operators[: len(parts)] == parts), None)
    if parts is None:
        return None
    joined = steps[: len(parts)]
    owner = {p.name: step for step in joined for p in operator_of(step).parameters}
    values = (value for step in joined for value in needs.bound[id(step)].values())
    if any(isinstance(value, Drawn | ColumnName) for value in values):
        return None
    return Join(
        FUSED_OPERATORS[parts], joined, [owner[p.name] for p in FUSED_OPERATORS[parts].parameters]
    )

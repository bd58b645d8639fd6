"""Finding consecutive steps that one fused operator can do in a single pass over the members."""

import itertools
from collections.abc import Sequence

from composer.recipes.binding import operator_of
from composer.recipes.checks.needs import Needs
from composer.recipes.steps import Step
from composer.recipes.values import ColumnName, Drawn
from operators import fused  # noqa: F401  (they register themselves)
from operators.declaring.declaration import FUSED_OPERATORS, Operator


def fusion_of(steps: Sequence[Step], needs: Needs) -> tuple[Operator, Sequence[Step]] | None:
    """The fused operator that begins at the first of these steps, if any, and those it covers."""
    if id(steps[0]) not in needs.none_pending or needs.arrays.of_trials:
        return None
    longest = max(map(len, FUSED_OPERATORS))
    calls = itertools.takewhile(lambda step: step.kind == "op", steps[:longest])
    operators = tuple(map(operator_of, calls))
    parts = next((parts for parts in FUSED_OPERATORS if operators[: len(parts)] == parts), None)
    if parts is None:
        return None
    covered = steps[: len(parts)]
    values = (value for step in covered for value in needs.bound[id(step)].values())
    if any(isinstance(value, Drawn | ColumnName) for value in values):
        return None
    return FUSED_OPERATORS[parts], covered

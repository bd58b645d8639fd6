"""Run conditions: the size and the kind of problem by which the key `for` picks a run's steps."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from composer.documents import known_keys
from composer.errors import InputError, shown
from composer.recipes.rankings import is_ranking
from composer.recipes.steps import Step
from composer.recipes.values import Values
from operators.core.parameters import Range

KINDS = ("discrete", "bits", "permutations", "scalars")
_FLAGS = ("constraints", "integers", "noisy", *KINDS)
_SIZES = ("dim", "evaluations", "objectives", "batch")
_LIMITS = tuple(f"{side}_{field}" for field in _SIZES for side in ("min", "max"))


class RunConditions(NamedTuple):
    """What is known of a run before it begins, which a step's `for` can test."""

    dim: int
    evaluations: float = math.inf
    constraints: bool = False
    integers: bool = False
    noisy: bool = False
    bits: bool = False
    permutations: bool = False
    scalars: bool = True
    """Whether there is a variable outside the bits, subsets and permutations."""
    objectives: int = 1
    batch: int = 1
    """How many evaluations can go at once."""

    @property
    def discrete(self) -> bool:
        return self.bits or self.permutations


def read_for(table: Any, place: str) -> dict[str, Any]:
    """Check the keys of a step's `for`, and return the table."""
    if not isinstance(table, Mapping):
        raise InputError(f'{place}: "for" is {shown(table)}. Write a table: {{ max_dim = 20 }}.')
    return known_keys(table, (*_FLAGS, *_LIMITS), f"{place}, for")


def is_included(step: Step, conditions: RunConditions, values: Values) -> bool:
    """Return whether a run under these conditions has the step.

    Every value is read, so that an invalid one is found under any conditions.
    """
    met = []
    for key, value in step.only_for.items():
        what = f'{step.place}: "{key}"'
        if key in _FLAGS:
            met.append(values.flag(value, what) == getattr(conditions, key))
        else:
            side, field = key.split("_")
            limit, actual = values.integer(value, Range(0), what), getattr(conditions, field)
            met.append(actual >= limit if side == "min" else actual <= limit)
    return all(met)


def conditions_including(
    step: Step, usual: RunConditions, params: Mapping[str, Any]
) -> RunConditions:
    """Return the run conditions nearest to the usual ones under which a run has the step."""
    fields = usual._asdict()
    for key in (key for key in (*_FLAGS, *_LIMITS) if key in step.only_for):
        values, value = Values(params, fields["dim"]), step.only_for[key]
        if key == "discrete":
            fields["bits"] = fields["permutations"] = values.flag(value, step.place)
        elif key in _FLAGS:
            fields[key] = values.flag(value, step.place)
        else:
            side, field = key.split("_")
            clamp = max if side == "min" else min
            limit = values.integer(value, Range(0), step.place)
            fields[field] = max(clamp(fields[field], limit), 1)
    return RunConditions(**fields)


def without_excluded(step: Step, excluded: frozenset[str]) -> Step:
    """Return the step without the steps at these addresses, or any that only held them."""

    def is_excluded(each: Step) -> bool:
        # A step that only wraps another has the same address.
        return each.address in excluded and (bool(each.only_for) or is_ranking(each))

    def kept(steps: Sequence[Step]) -> tuple[Step, ...]:
        present = (each for each in steps if not is_excluded(each))
        pairs = ((each, without_excluded(each, excluded)) for each in present)
        return tuple(new for old, new in pairs if new.children or not old.needs_children)

    start = None if step.start is None else kept(step.start)
    return attrs.evolve(step, children=kept(step.children), start=start)

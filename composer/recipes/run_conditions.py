"""The key `for`: steps that only some runs have, by their size and their kind of problem."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from composer.documents import known_keys
from composer.errors import InputError, shown
from composer.recipes.steps import Step
from composer.recipes.values import Values
from operators.core.parameters import Range

_FLAGS = ("constraints", "integers", "noisy")
_LIMITS = ("min_dim", "max_dim", "min_evaluations", "max_evaluations")


class Occasion(NamedTuple):
    """What is known of a run before it begins."""

    dim: int
    evaluations: float = math.inf
    constraints: bool = False
    integers: bool = False
    noisy: bool = False


def read_for(table: Any, place: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f'{place}: "for" is {shown(table)}. Write a table: {{ max_dim = 20 }}.')
    return known_keys(table, (*_FLAGS, *_LIMITS), f"{place}, for")


def suits(step: Step, occasion: Occasion, values: Values) -> bool:
    """Every value is read, so that any occasion finds a wrong one."""
    answers = []
    for key, value in step.only_for.items():
        what = f'{step.place}: "{key}"'
        if key in _FLAGS:
            answers.append(values.flag(value, what) == getattr(occasion, key))
        else:
            limit, own = values.integer(value, Range(0), what), getattr(occasion, key[4:])
            answers.append(own >= limit if key.startswith("min") else own <= limit)
    return all(answers)


def suited_to(step: Step, usual: Occasion, params: Mapping[str, Any]) -> Occasion:
    """The occasion nearest to the usual one that has this step."""
    for key in (key for key in (*_FLAGS, *_LIMITS) if key in step.only_for):
        values, value = Values(params, usual.dim), step.only_for[key]
        if key in _FLAGS:
            change: dict[str, Any] = {key: values.flag(value, step.place)}
        else:
            nearest, own = max if key.startswith("min") else min, getattr(usual, key[4:])
            change = {key[4:]: max(nearest(own, values.integer(value, Range(0), step.place)), 1)}
        usual = usual._replace(**change)
    return usual


def without(step: Step, left_out: frozenset[str]) -> Step:
    """The step less those below it that have these addresses, and any that only held them."""

    def kept(steps: Sequence[Step]) -> tuple[Step, ...]:
        present = (each for each in steps if not (each.only_for and each.address in left_out))
        pairs = ((each, without(each, left_out)) for each in present)
        return tuple(new for old, new in pairs if new.children or not old.needs_children)

    return attrs.evolve(step, children=kept(step.children), start=step.start and kept(step.start))

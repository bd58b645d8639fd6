"""Matching a step's settings to its operator's parameters."""

import enum
from typing import Any

from composer.documents import known_keys
from composer.errors import InputError
from composer.plugins import find_operator
from composer.recipes.steps import WEIGHT_KEY, Step
from composer.recipes.values import Values
from operators.compiler.declaration import Operator, Parameter
from operators.core.parameters import Range


def operator_of(step: Step) -> Operator:
    """`evaluate` is the engine's own; its parameter is that of the repair it begins with."""
    return find_operator("repair" if step.head == "evaluate" else step.head, step.place)


def bind(step: Step, values: Values) -> dict[str, Any]:
    """The checked value of each parameter that a recipe can set."""
    parameters = {p.name: p for p in operator_of(step).parameters if p.settable}
    given = known_keys(step.settings, parameters, step.place, f"{step.head} parameter")
    bound = {}
    for name, parameter in parameters.items():
        value = given.get(name, parameter.default)
        if value is None:
            raise InputError(f'{step.place}: {step.head} needs a value for "{name}". Add one.')
        bound[name] = _read(parameter, value, values, f'{step.place}: "{name}"')
    return bound


def _read(parameter: Parameter, value: Any, values: Values, what: str) -> Any:
    if parameter.kind == "choice":
        options = {option.name.lower(): int(option) for option in parameter.declared}
        value = value.name if isinstance(value, enum.Enum) else value
        return options[values.word(value, tuple(options), what)]
    if parameter.kind == "flag":
        return values.flag(value, what)
    read = getattr(values, "numbers" if parameter.kind == "list" else parameter.kind)
    return read(value, parameter.declared, what)


def subset_of(step: Step, values: Values) -> tuple[str, int]:
    """Which members an `on` step picks, and how many."""
    which = values.word(step.head, ("best", "worst", "all"), f'{step.place}: "on"')
    return which, values.integer(step.settings.get("count", 1), Range(1), f'{step.place}: "count"')


def repeats_of(step: Step, values: Values) -> int:
    return values.integer(step.head, Range(0), f'{step.place}: "repeat"')


def population_of(phase: Step | None, values: Values, place: str) -> int:
    value = "population" if phase is None or phase.population is None else phase.population
    return values.integer(value, Range(1), f'{place}: "population"')


def least_of(phase: Step, values: Values) -> int:
    given = 0 if phase.min_evaluations is None else phase.min_evaluations
    return values.integer(given, Range(0), f'{phase.place}: "min_evaluations"')


def weights_of(step: Step, values: Values) -> list[Any]:
    """Each branch's chance or share; None for those that split what the others leave."""
    key = WEIGHT_KEY[step.kind]
    read = values.real if step.kind == "choose" else values.number
    weights = [
        None if child.weight is None else read(child.weight, Range(0, 1), f'{child.place}: "{key}"')
        for child in step.children
    ]
    total = sum(weight for weight in weights if isinstance(weight, float))
    if total > 1 + 1e-9:
        raise InputError(f"{step.place}: the {key}s add up to {total:g}. Bring them down to 1.")
    if step.kind == "phases" and total == 0 and None not in weights:
        raise InputError(f"{step.place}: every share is 0. Give a phase some of the run.")
    return weights

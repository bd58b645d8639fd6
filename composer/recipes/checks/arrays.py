"""The columns and memory that a population's steps declare, checked against each other."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from composer.errors import InputError, suggest
from composer.recipes.binding import operator_of
from composer.recipes.formula import LEADER_TABLE, LEADERS
from composer.recipes.steps import Step
from composer.recipes.values import ColumnName
from operators.core.parameters import Column, Memory, Position, TrialColumn, measure
from operators.declaring.signatures import Parameter

# The checked values of the parameters of each call (a step of kind "op"), by the step's `id`.
Bound = Mapping[int, Mapping[str, Any]]


@attrs.frozen
class Arrays:
    """The arrays that a population's steps declare."""

    columns: dict[str, Column]
    """The columns, by their names in lower case."""
    of_trials: frozenset[str]
    """The columns that trials carry too."""
    positions: frozenset[str]
    """The columns that hold particles' positions."""
    leaders: tuple[Parameter, ...]
    """The memory of the best points ever, if an equation needs it."""
    words: int
    """About how many 8-byte words the population takes, with its trials and its memory."""


def shape_of(memory: Memory, sizes: Mapping[str, Any]) -> tuple[int, ...]:
    """Return a memory's shape, with its named lengths looked up in `sizes`."""
    return tuple(max(measure(extent, sizes), 0) for extent in memory.shape)


def declared_arrays(calls: list[Step], bound: Bound, sizes: Mapping[str, int]) -> Arrays:
    """Collect the arrays that a population's calls declare, and refuse any that disagree.

    `sizes` holds the most that "dim", "population" and "trials" can be.
    """
    columns: dict[str, Column] = {}
    shared: dict[str, tuple[Memory, tuple[int, ...]]] = {}
    words = (sizes["population"] + sizes["trials"]) * (sizes["dim"] + 8)
    for step in calls:
        for parameter in operator_of(step).parameters:
            name, declared = parameter.name, parameter.declared
            if parameter.kind == "column":
                column = Column(declared.per_variable, declared.start)
                if (first := columns.setdefault(parameter.column, column)) != column:
                    raise _clash(step, parameter.column, column, first)
            elif parameter.kind == "memory":
                shape = shape_of(
                    declared, {"constraints": 0, "objectives": 0, **bound[id(step)], **sizes}
                )
                if not (declared.shared and name in shared):
                    words += math.prod(shape)
                if declared.shared:
                    earlier, earlier_shape = shared.setdefault(name, (declared, shape))
                    if (_form(earlier), earlier_shape) != (_form(declared), shape):
                        raise _clash(step, name, declared, earlier)
    for step in calls:
        for value in bound[id(step)].values():
            if isinstance(value, ColumnName):
                _check_column_exists(value.name, columns, step)
    parameters = (parameter for step in calls for parameter in operator_of(step).parameters)
    leaders = {p.name: p for p in parameters if p.name in (LEADERS, LEADER_TABLE)}
    of_trials, positions = columns_of(calls, TrialColumn), columns_of(calls, Position)
    return Arrays(columns, of_trials, positions, tuple(leaders.values()), words)


def _form(memory: Memory) -> object:
    """Return what steps that share a memory must agree on: all but whether it is optional."""
    fields = attrs.astuple(memory, recurse=False, filter=attrs.filters.exclude("optional"))
    return type(memory), fields


def columns_of(calls: list[Step], kind: type) -> frozenset[str]:
    """Return the names of the columns that these calls declare with this class."""
    parameters = (parameter for step in calls for parameter in operator_of(step).parameters)
    return frozenset(p.column for p in parameters if isinstance(p.declared, kind))


def _check_column_exists(name: str, columns: Mapping[str, Column], step: Step) -> None:
    """Refuse a value that names a column, unless that column holds one number for each member."""
    fitting = [other for other, column in columns.items() if not column.per_variable]
    if name not in fitting:
        hint = suggest(name, fitting) if fitting else "Add a step that does."
        raise InputError(f'{step.place}: no step keeps a number "{name}" for each member. {hint}')


def _clash(step: Step, name: str, here: object, earlier: object) -> InputError:
    return InputError(
        f'{step.place}: "{name}" is declared as {here} here, and with another shape or start in an '
        f"earlier step ({earlier}). Make them agree, or rename one."
    )

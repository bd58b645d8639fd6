"""An equation described as an operator, so that loading can follow it as it does any other."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.equations import vocabulary as words
from composer.equations.leaders import LEDGER_ROWS
from composer.equations.machine import follow_equation
from composer.equations.model import Equation, Meaning, Variable
from operators.core.parameters import Column, Memory, PerMember, Position, Range, TrialColumn
from operators.declaring.declaration import Operator
from operators.declaring.effects import Effect
from operators.declaring.signatures import Kind, Parameter
from operators.declaring.usage import Usage
from operators.differential.mutation import mutate_pbest

LEADERS, LEDGER = "best points ever", "their ledger"

_EFFECTS_OF_ROLE = {
    words.PROPOSE: Effect.PROPOSES,
    words.CHANGE: Effect.CHANGES_PENDING,
    words.ACCEPT: Effect.CLEARS_TRIALS | Effect.MOVES,
}


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Formula(Operator):
    """Its parameters are what its names stand for. All are run by `follow_equation`."""

    equation: Equation
    meaning: Meaning
    settings: Mapping[str, Any]
    starts: Mapping[str, tuple[float, ...]]
    """Of its memories."""

    @property
    def may_change_trials(self) -> bool:
        return self.equation.role in (words.PROPOSE, words.CHANGE)

    @property
    def effects(self) -> Effect:  # type: ignore[override]
        effects = _EFFECTS_OF_ROLE.get(self.equation.role, Effect.NONE)
        if self.least > 0:
            effects |= Effect.READS_POPULATION
        if self.meaning.subjects == "evaluated":
            effects |= Effect.READS_EVALUATED
        if self.meaning.draws > 0:
            effects |= Effect.DRAWS
        return effects

    @property
    def usage(self) -> Usage:
        reads, writes = (
            frozenset(map(_parameter_name, arrays))
            for arrays in (self.meaning.reads, self.meaning.writes)
        )
        return Usage(reads, writes, self.may_change_trials)


def _parameter_name(array: str) -> str:
    *kind, name = array.split(" ")
    return f"trial {name}" if kind[0] == "trial" else name


def array_name(parameter: Parameter) -> str:
    """What the graph calls one of a formula's parameters."""
    if parameter.kind == "column":
        return f"{'trial ' * isinstance(parameter.declared, TrialColumn)}column {parameter.column}"
    return (
        f"memory {parameter.name}"
        if parameter.kind == "memory"
        else f"parameter {parameter.name.lower()}"
    )


def leaders_memory(counts: Sequence[float]) -> tuple[Parameter, ...]:
    """One for all the equations of a population."""
    named = int(max([1, *(count for count in counts if count < math.inf)]))

    def most(sizes: Mapping[str, Any]) -> int:
        return max(named, sizes["population"])

    points = Memory(most if math.inf in counts else named, "dim", shared=True)
    ledger = Memory(LEDGER_ROWS, most, shared=True)
    return Parameter(LEADERS, "memory", None, points), Parameter(LEDGER, "memory", None, ledger)


def formula_of(
    equation: Equation,
    meaning: Meaning,
    values: Sequence[tuple[str, Kind, Any]],
    known: Mapping[str, tuple[Variable, Any]],
    leaders: tuple[Parameter, ...],
) -> Formula:
    """`known` holds each column and memory of the population, with its start."""
    arrays = sorted(meaning.reads | meaning.writes)
    parameters = []
    for name, kind, _ in values:
        allowed = PerMember() if kind == "per_member" else meaning.ranges.get(name.lower(), Range())
        parameters.append(Parameter(name, kind, None, allowed))
    parameters += [p for array in arrays for p in _parameters_for(array, known)]
    memories = [array.partition(" ")[2] for array in arrays if array.startswith("memory ")]
    return Formula(
        follow_equation.function,
        (*parameters, *leaders * bool(meaning.leaders)),
        is_condition=equation.role == words.CONDITION,
        least=meaning.least,
        proposes="population",
        equation=equation,
        meaning=meaning,
        settings={name: value for name, _, value in values},
        starts={name: known[name][1] for name in memories},
    )


def _parameters_for(array: str, known: Mapping[str, tuple[Variable, Any]]) -> Iterator[Parameter]:
    kind, _, name = array.rpartition(" ")
    if kind == "archive":
        yield next(p for p in mutate_pbest.parameters if p.name == name)
    elif kind == "memory":
        variable, start = known[name]
        shape = (1, "dim") if variable.is_point else (len(start),)
        yield Parameter(name, "memory", None, Memory(*shape, shared=True))
        yield Parameter(f"{name} has started", "memory", None, Memory(1, shared=True, integer=True))
    elif kind != "parameter":
        variable, start = known[name]
        column: Any = Column(variable.is_point, start)
        if kind == "trial column":
            column = TrialColumn(name, variable.is_point, start)
        elif (name, start) == ("position", "point"):
            column = Position()
        yield Parameter(_parameter_name(array), "column", None, column)

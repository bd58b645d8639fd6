"""An equation described as an operator, so that loading can follow it as it does any other."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from composer.equations import arithmetic as op
from composer.equations import graph
from composer.equations import vocabulary as vocab
from composer.equations.machine.actions import follow_equation
from composer.equations.machine.leaders import TABLE_ROWS
from composer.equations.machine.lookups import SORT
from composer.equations.model import Equation, Meaning, Variable
from operators.core.parameters import Column, Memory, PerMember, Position, Range, TrialColumn
from operators.declaring.declaration import Operator
from operators.declaring.effects import Effect
from operators.declaring.signatures import Kind, Parameter
from operators.declaring.usage import Usage
from operators.differential.mutation import mutate_pbest

# The memories that hold the leaders' points and their table. Checkpoints use these names.
LEADERS, LEADER_TABLE = "best points ever", "their ledger"

_EFFECTS_OF_ROLE = {
    vocab.PROPOSE: Effect.PROPOSES,
    vocab.CHANGE: Effect.CHANGES_PENDING,
    vocab.ACCEPT: Effect.CLEARS_TRIALS | Effect.MOVES,
    vocab.KEEP: Effect.READS_EVALUATED | Effect.CLEARS_TRIALS | Effect.REARRANGES,
}
# The operations that pass on one of the numbers that they are given, unchanged.
_SELECTING = {op.LOAD, op.SPREAD, op.COPY, op.WHERE, op.CLAMP, op.MINIMUM, op.MAXIMUM}
_SELECTING |= {op.MINIMUM_OF_ROW, op.MAXIMUM_OF_ROW, op.GATHER, graph.OVER_OTHERS, graph.TABLE}
# Those that only compare them.
_COMPARING = {*graph.COMPARISONS, op.TOURNAMENT, op.RANKS_IN_ROW}


@attrs.frozen(eq=False, slots=False)
class Formula(Operator):
    """An equation as an operator, whose parameters are what its names stand for.

    Every formula is run by `follow_equation`.
    """

    # Before attrs 25.4, a class's `kw_only` would also reach the fields that it inherits.
    equation: Equation = attrs.field(kw_only=True)
    meaning: Meaning = attrs.field(kw_only=True)
    settings: Mapping[str, Any] = attrs.field(kw_only=True)
    starts: Mapping[str, tuple[float, ...]] = attrs.field(kw_only=True)
    """The start of each of its memories."""

    @property
    def may_change_trials(self) -> bool:
        return self.equation.role in (vocab.PROPOSE, vocab.CHANGE)

    @functools.cached_property
    def effects(self) -> Effect:
        """What the equation does, found from its role and its graph."""
        effects = _EFFECTS_OF_ROLE.get(self.equation.role, Effect.NONE)
        if self.least > 0:
            effects |= Effect.READS_POPULATION
        if self.meaning.subjects == "evaluated":
            effects |= Effect.READS_EVALUATED
        if self.meaning.draws > 0:
            effects |= Effect.DRAWS
        columns = (p for p in self.parameters if p.kind == "column")
        kept_values = {array_name(p) for p in columns if p.declared.start == "value"}
        if kept_values or self.meaning.leaders:
            effects |= Effect.STORES_VALUES
        arrays = {"values", "trial_values", "leaders' values", *kept_values}
        return effects | _effects_on_values(self.meaning, arrays)

    @property
    def usage(self) -> Usage:
        """The parameters that the equation reads and writes."""
        reads = frozenset(map(_parameter_name, self.meaning.reads))
        writes = frozenset(map(_parameter_name, self.meaning.writes))
        return Usage(reads, writes, self.may_change_trials)


def _effects_on_values(meaning: Meaning, arrays: set[str]) -> Effect:
    """Follow the objective values in `arrays` through the graph, and return what it does to them.

    A value that is stored by a step with no column or memory to write is used as a trial or a test,
    where its size matters.
    """
    effects, values = Effect.NONE, set[graph.Node]()
    nodes = meaning.nodes()
    tabulated = {o for node in nodes if node.operation == graph.TABLE for o in node.operands}
    for node in nodes:
        is_reduction = node.operation in (graph.OVER_MEMBERS, graph.OVER_TRIALS)
        operation = node.detail[0] if is_reduction else node.operation
        is_sorted = operation == graph.TABLE and node.detail[1] == SORT
        # Of the values that a loop carries, only the first is its result.
        operands = node.operands[:3] if operation == graph.OVER_OTHERS else node.operands
        uses_value = not (values.isdisjoint(operands) or operation in _COMPARING or is_sorted)
        if node.detail in arrays or (uses_value and (operation in _SELECTING or node in tabulated)):
            values.add(node)
        elif uses_value:
            is_kept = operation == op.STORE and meaning.writes
            effects |= Effect.STORES_VALUES if is_kept else Effect.SUBTRACTS_VALUES
    return effects


def _parameter_name(array: str) -> str:
    """Return the name of the parameter that holds one of the graph's arrays."""
    name = array.rpartition(" ")[2]
    return f"trial {name}" if array.startswith("trial ") else name


def array_name(parameter: Parameter) -> str:
    """Return what the graph calls one of a formula's parameters."""
    if isinstance(parameter.declared, TrialColumn):
        return f"trial column {parameter.column}"
    kind = "parameter" if parameter.settable else parameter.kind
    return f"{kind} {parameter.name.lower()}"


def leaders_memory(counts: Sequence[float]) -> tuple[Parameter, ...]:
    """Return the memories of the leaders, given how many each equation of a population needs."""
    named = int(max([1, *(count for count in counts if count < math.inf)]))

    def most(sizes: Mapping[str, Any]) -> int:
        return max(named, sizes["population"])

    points = Memory(most if math.inf in counts else named, "dim", shared=True)
    table = Memory(TABLE_ROWS, most, shared=True)
    return Parameter(LEADERS, "memory", None, points), Parameter(
        LEADER_TABLE, "memory", None, table
    )


def formula_of(
    equation: Equation,
    meaning: Meaning,
    values: Sequence[tuple[str, Kind, Any]],
    known: Mapping[str, tuple[Variable, Any]],
    leaders: tuple[Parameter, ...],
) -> Formula:
    """Describe an equation as an operator.

    `values` holds the name, kind and setting of each parameter that it uses, `known` each column
    and memory of the population with its start, and `leaders` the result of `leaders_memory`.
    """
    arrays = sorted(meaning.reads | meaning.writes)
    parameters = []
    for name, kind, _ in values:
        allowed = PerMember() if kind == "per_member" else meaning.ranges.get(name.lower(), Range())
        parameters.append(Parameter(name, kind, None, allowed))
    parameters += [p for array in arrays for p in _parameters_for(array, known)]
    return Formula(
        follow_equation.function,
        (*parameters, *(leaders if meaning.leaders else ())),
        is_condition=equation.role == vocab.CONDITION,
        least=meaning.least,
        proposes="population",
        equation=equation,
        meaning=meaning,
        settings={name: value for name, _, value in values},
        starts={name: start for name, (_, start) in known.items() if f"memory {name}" in arrays},
    )


def _parameters_for(array: str, known: Mapping[str, tuple[Variable, Any]]) -> Iterator[Parameter]:
    """Yield the columns and memories that hold one of the graph's arrays."""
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

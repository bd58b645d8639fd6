"""Writing the calls of one operator or equation, with its arguments and the engine's own steps."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import attrs

from composer.engine.building import fusion
from composer.engine.building.arena import Span
from composer.engine.building.assembly import Assembly, Call, Schedules
from composer.engine.building.equations.instructions import Action
from composer.engine.building.equations.layout import Layout
from composer.engine.building.objectives.arrays import Arrays
from composer.engine.building.storage import Archipelago, Population, Storage
from composer.engine.steps import columns, control
from composer.engine.steps import executor as codes
from composer.equations.machine.actions import follow_equation, rearrange, repeat_subjects
from composer.equations.machine.leaders import note_leaders, note_trials
from composer.equations.vocabulary import IS_BIT
from composer.recipes.binding import copies_of, operator_of
from composer.recipes.formula import LEADER_TABLE, Formula, array_name
from composer.recipes.parsing.steps import built_in_call
from composer.recipes.rankings import is_ranking
from composer.recipes.steps import Step
from composer.recipes.values import ColumnName, Drawn, Schedule, Values
from operators.core.layout import WORD
from operators.core.parameters import Memory, PerTrial, TrialColumn
from operators.declaring.declaration import Operator
from operators.declaring.effects import Effect
from operators.declaring.signatures import Parameter

_SEEN_BY_EQUATIONS = ("x", "values", "trials", "trial_values")


class Phases(NamedTuple):
    """One `phases` step of a program."""

    address: str
    steps: list[str]
    """The addresses of its phases."""
    memory: int
    """The offset of what `enter_phase` stores."""
    edges: list[float]
    finishing: int
    """How many of the first phases end when their work is done."""
    is_outermost: bool
    """Whether it belongs to the run's own population."""


@attrs.define
class Draft:
    """A program that is being written, which the writers of all its populations share."""

    code: Assembly
    storage: Storage
    values: Values
    is_starting: bool = True
    """Whether the run's first start is being written, which takes `x0`."""
    reevaluation_row: int = 0
    evaluations: dict[str, int] = attrs.field(factory=dict)
    counters: list[str] = attrs.field(factory=list)
    schedules: dict[Population, Schedules] = attrs.field(factory=dict)
    archipelagos: dict[int, Archipelago] = attrs.field(factory=dict)
    front: Arrays = attrs.field(factory=dict)
    """The arrays of a run with several objectives."""
    series: dict[Population, Arrays] = attrs.field(factory=dict)
    """Those of each population that runs as a series of searches under weights."""
    rankings: dict[tuple[Population, str], Call] = attrs.field(factory=dict)
    """The call of each ranking step, by its address. All its rows share one memory."""
    phases: list[Phases] = attrs.field(factory=list)
    loop_row: int = 0
    arrival_homes: set[int] = attrs.field(factory=set)
    """The `home` of each population that admits an asynchronous search's migrants."""


class Caller:
    """The part of a writer that emits calls for one population."""

    def __init__(self, draft: Draft, population: Population) -> None:
        self.draft, self.code = draft, draft.code
        self.site = ""
        """A prefix for addresses, which tells apart the copies of a start at each restart."""
        self.relaxed = False
        """Whether this population, or one that hosts it, relaxes the constraints."""
        self._set_population(population)

    def _set_population(self, population: Population) -> None:
        self.population, self.needs = population, population.needs
        self.values = Values(self.draft.values.params, self.needs.dim)
        self.schedules = self.draft.schedules.setdefault(population, Schedules())
        self.phase = self.needs.population
        self.relaxed |= self.needs.relaxes
        is_outermost = population is self.draft.storage.populations[0]
        self.ranks = bool(self.draft.front) and (is_outermost or self.needs.has_ranking)
        """Whether the population's values come from a ranking step, if it has any members."""
        self.depth = 0
        self.in_start = False
        """Whether the steps being written are a start of this population."""
        self.has_one_member = self.needs.members == 1
        """Whether the steps being written have one active member."""
        self.interval = 1
        """The steps being written run once in this many iterations."""
        self.current_phase: Span | None = None
        """The memory of the innermost `phases` around the steps being written."""

    def address(self, step: Step) -> str:
        """The step's address, by which checkpoints know its arrays."""
        return self.site + step.address

    def call(
        self,
        operator: Operator,
        step: Step,
        *arguments: Any,
        least: int = 0,
        actions: tuple[Action, ...] = (),
    ) -> None:
        """Emit a call that needs `least` members. KEEP_FLAG there makes it leave the flag alone."""
        slots = self.code.constants(arguments, self.schedules)
        adds_subjects = any(each.operator in (repeat_subjects, rearrange) for each in actions)
        has_one_trial = id(step) not in self.needs.several_trials
        is_single = self.has_one_member and has_one_trial and not adds_subjects
        call = Call(operator, step.place, slots, is_single, actions)
        self.code.call_at(self.code.emit(codes.CALL), call, least)

    def _fuse(self, steps: Sequence[Step]) -> int:
        """Write the first few steps as one fused operator, if there is one. Return how many."""
        found = None if self.draft.is_starting else fusion.fusion_of(steps, self.needs)
        if found is None:
            return 0
        operator, fused = found
        owners = {p.name: step for step in fused for p in operator_of(step).parameters}
        pairs = ((p, owners[p.name]) for p in operator.parameters)
        arguments = [self._argument(p, self.needs.bound[id(step)], step) for p, step in pairs]
        self.call(operator, fused[0], *arguments, least=max(operator.least, 1))
        if fused[-1].head == "evaluate":
            self.evaluate_repaired(fused[-1])
        return len(fused)

    def _op(self, step: Step) -> None:
        """Write a step that names an operator or an equation, or `evaluate`."""
        if is_ranking(step):
            self.rank(step)
            return
        operator, bound = operator_of(step), self.needs.bound[id(step)]
        arguments = [self._argument(p, bound, step) for p in operator.parameters]
        if step.head == "evaluate":
            if self.draft.is_starting and self.draft.storage.x0.length:
                self._call_operator(control.insert_x0, step, self.draft.storage.x0)
            may_be_outside = self.in_start or self.draft.storage.decoder.needs_repair
            if id(step) in self.needs.repaired and may_be_outside:
                self.call(operator, step, *arguments)
            self.evaluate_repaired(step)
            return
        least = max(operator.least, Effect.READS_POPULATION in operator.effects)
        selects = Effect.CLEARS_TRIALS in operator.effects
        # With `against`, only the equation itself knows which member takes a trial.
        challenges = step.equation is not None and step.equation.against is not None
        # A selection could overwrite a best point before an equation reads it as `x_best_ever`.
        leaders = self.needs.arrays.leaders if selects else ()
        of_leaders = [self._argument(p, {}, step) for p in leaders]
        if leaders and not challenges:
            self.call(note_trials, step, of_leaders[-1], least=codes.KEEP_FLAG)
        if isinstance(operator, Formula):
            parameters = operator.parameters
            if challenges:
                parameters, arguments = (*parameters, *leaders), arguments + of_leaders
            layout = self._layout(parameters, arguments)
            if operator.meaning.reads_kinds:
                layout.arrays[IS_BIT] = self.population.is_bit
            actions = layout.of_formula(operator, copies_of(step, self.values))
            table = self.code.table_of(actions)
            self.call(follow_equation, step, table, layout.tests, least=least, actions=actions)
        else:
            self._call_operator(operator, step, *arguments, least=least)
        if leaders:
            self.call(note_leaders, step, *of_leaders, least=codes.KEEP_FLAG)
        if Effect.RANKS in operator.effects:
            self.values_changed(step)

    def evaluate_repaired(self, step: Step) -> None:
        """Write the evaluation of trials that are within the bounds, and what follows from it."""
        storage, repaired = self.draft.storage, id(step) in self.needs.repaired
        self.get_outcomes(step)
        self.rank(step)
        if id(step) in self.needs.moving and (repaired or storage.shape.equalities):
            for name in sorted(self.needs.arrays.positions):
                self.call(columns.follow_trials, step, self.population.array(f"column {name}"))

    def rank(self, step: Step) -> None:
        """Write the population's next ranking step from this step on, if it has any.

        That follows each evaluation and each arrival of members, so that no step can compare a rank
        with a value of another kind. A host whose islands have the ranking steps goes by crowding.
        """
        if not self.ranks:
            return
        steps = self.needs.steps
        at = next((k for k, each in enumerate(steps) if each is step), 0)
        ranking = next(filter(is_ranking, steps[at:] + steps[:at]), None)
        ranking = ranking or built_in_call("rank_by_crowding", step.place)
        operator, key = operator_of(ranking), (self.population, ranking.address)
        if key not in self.draft.rankings:
            bound = self.needs.bound.get(id(ranking), {})
            arguments = [self._argument(p, bound, ranking) for p in operator.parameters]
            slots = self.code.constants(arguments, self.schedules)
            self.draft.rankings[key] = Call(operator, ranking.place, slots)
        call = self.draft.rankings[key]
        if ranking is not step or self.code.calls.get(self.code.next - 1) is not call:
            self.code.call_at(self.code.emit(codes.CALL), call, codes.KEEP_FLAG)

    def get_outcomes(self, step: Step) -> None:
        """Write what gives the pending trials their outcomes."""
        for operator, arguments in self.draft.storage.decoder.calls_in(self.in_start):
            self.call(operator, step, *arguments)
        self.evaluate(step)

    def decode(self, step: Step) -> None:
        """Write the decoding of trials that Python has put in the state."""
        for operator, arguments in self.draft.storage.decoder.calls():
            self.call(operator, step, *arguments)

    def share_ranking(self, inner: Self, step: Step) -> None:
        """Make a subpopulation rank as this one does, unless it has a ranking step of its own."""
        if self.relaxed and not inner.needs.relaxes:
            inner.call(control.adopt_level, step, self.population.home + WORD["level"])
            inner.values_changed(step)

    def values_changed(self, step: Step) -> None:
        """Write what must follow each step that may have ranked the population anew.

        Whatever the engine keeps of earlier values is brought up to date here, and nowhere else.
        """
        self.rank(step)
        if parameters := self.needs.arrays.leaders:
            [ledger] = (self._argument(p, {}, step) for p in parameters if p.name == LEADER_TABLE)
            level = self.population.memory("", "leaders' level", Memory(1, shared=True), {})
            self.call(control.drop_leaders, step, ledger, level, least=codes.KEEP_FLAG)

    def _layout(self, parameters: Sequence[Parameter], arguments: list[Any]) -> Layout:
        """Lay out an equation's operands: the population's arrays, and these arguments."""
        population = self.population
        arrays = {name: population.array(name) for name in _SEEN_BY_EQUATIONS}
        arrays |= {"low": population.box[0], "high": population.box[1]}
        for parameter, given in zip(parameters, arguments, strict=True):
            if not isinstance(given, Span):
                number = given if isinstance(given, Schedule) else float(given)
                given = self.code.constants([number], self.schedules)
            arrays[array_name(parameter)] = given
            if parameter.kind in ("list", "memory"):
                storage = self.draft.storage
                storage.longest_list = max(storage.longest_list, given.length)
        sizes = self.values.dim, population.capacity, population.trial_capacity
        return Layout(self.code.arena, arrays, *sizes)

    def _call_operator(self, operator: Operator, step: Step, *given: Any, least: int = 0) -> None:
        """Call an operator, and then fill in the columns of any trials that it proposes."""
        proposes = Effect.PROPOSES in operator.effects and not operator.takes_trial_columns
        if not (proposes and self.needs.arrays.of_trials):
            self.call(operator, step, *given, least=least)
            return
        count = self.code.arena.reserve(1)
        self.call(columns.count_pending, step, count)
        self.call(operator, step, *given, least=least)
        self.call(columns.fill_trial_columns, step, count, least=codes.KEEP_FLAG)

    def evaluate(self, step: Step) -> None:
        """Write an EVALUATE, and record its row under the step's address."""
        self.draft.evaluations[self.address(step)] = self.code.emit(codes.EVALUATE)

    def _argument(self, parameter: Parameter, bound: Mapping[str, Any], step: Step) -> Any:
        """The value or the array that a step passes for one parameter."""
        name, declared, population = parameter.name, parameter.declared, self.population
        if parameter.kind == "column":
            side = "trial " if isinstance(declared, TrialColumn) else ""
            return population.array(f"{side}column {parameter.column}")
        if parameter.kind == "memory":
            return population.memory(self.address(step), name, declared, bound)
        if parameter.kind == "clipping":
            return id(step) not in self.needs.unclipped
        if parameter.kind == "list":
            return self.code.arena.constants(bound[name])
        if parameter.kind == "per_member":
            return self._numbers(parameter, bound[name], step)
        return bound[name]

    def _numbers(self, parameter: Parameter, value: Any, step: Step) -> Span:
        """The array for a `PerMember` or `PerTrial` parameter. A plain number has stride 0."""
        population, for_trials = self.population, isinstance(parameter.declared, PerTrial)
        if isinstance(value, Drawn):
            column = population.drawn(self.address(step), parameter.name, value.low, value.high)
        elif not isinstance(value, ColumnName):
            length = population.trial_capacity if for_trials else population.capacity
            return Span(self.code.constants([value], self.schedules).offset, length, 0)
        elif for_trials and value.name in self.needs.arrays.of_trials:
            return population.array(f"trial column {value.name}")
        else:
            column = population.array(f"column {value.name}")
        if not for_trials:
            return column
        of_trials = self.code.arena.reserve(population.trial_capacity)
        self.call(columns.copy_column_to_trials, step, column, of_trials, least=1)
        return of_trials

    def step_memory(self, step: Step, name: str, *shape: int) -> Span:
        """Reserve the engine's own memory for a step."""
        return self.population.step_memory(self.address(step), name, *shape)

"""A recipe laid out as a table of calls and jumps, over an arena sized for it."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

from numba import NumbaError

from composer.engine import control
from composer.engine import executor as codes
from composer.engine.arena import Arena, Span
from composer.engine.assistant import assisted
from composer.engine.compile_errors import compile_failure
from composer.engine.storage import Storage
from composer.recipes.binding import (
    bind,
    least_of,
    operator_of,
    population_of,
    repeats_of,
    subset_of,
    weights_of,
)
from composer.recipes.flow import analyse
from composer.recipes.model import Recipe
from composer.recipes.steps import Step
from composer.recipes.values import CURVES, ColumnName, Drawn, Schedule, Values
from operators.compiler.declaration import Operator, Parameter


class Program:
    """Laying one out compiles nothing; `link` then fills in the operators' addresses."""

    def __init__(self, recipe: Recipe, dim: int, planted: int = 0, integers: bool = False) -> None:
        needs = analyse(recipe, dim)
        self.recipe, self.values, self.arena = recipe, Values(recipe.params, dim), Arena()
        self.storage = Storage(self.arena, dim, needs, planted, integers)
        self.rows: list[list[int]] = []
        self.calls: dict[int, tuple[Operator, str]] = {}
        self._schedules: list[tuple[float, ...]] = []
        self._window = (0.0, 1.0)
        self._phase: Step | None = None
        self._counters = self._depth = self._max_depth = 0
        self._planting, self._repaired = planted > 0, needs.repaired

        # Schedules are known only once all steps are laid out, so their calls are filled in last.
        self._emit(codes.JUMP, 1)
        self._begin(restarting=False)
        self._planting = False
        top = self._emit(codes.NEXT, len(self.rows) + 1, 0) + 1
        self._emit(codes.JUMP, top + 1)
        self._sequence(recipe.steps)
        self._emit(codes.NEXT, top, 1)
        if self._schedules:
            slots = self.arena.constants([self.arena.table(self._schedules, 7)])
            for row in (0, top):
                self.rows[row] = [codes.CALL, 0, slots.offset, 0]
                self.calls[row] = (control.follow_schedules, recipe.name)
        else:
            self.rows[-1][1] = self.rows[top - 1][1] = top + 1
        self.table = self.arena.table(self.rows, 4)
        self.arena.set(program=self.table, instruction_count=len(self.rows))
        self.storage.finish(self._counters, self._max_depth)

    def link(self, checked: bool) -> None:
        # Sorting is slow to compile, so those that sort come first and the assistant is spared it.
        calls = sorted(self.calls.items(), key=lambda call: "sorts" not in call[1][0].access)
        with assisted((operator for _, (operator, _) in calls), checked):
            for row, (operator, place) in calls:
                try:
                    self.arena.write(self.table.offset + 4 * row + 1, operator.entry(checked))
                except NumbaError as error:
                    raise compile_failure(operator, place, error) from None

    def _emit(self, code: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        self.rows.append([code, a, b, c])
        return len(self.rows) - 1

    def _land(self, *jumps: int) -> None:
        """Aim these jumps at the next instruction."""
        for jump in jumps:
            self.rows[jump][1] = len(self.rows)

    def _call(self, operator: Operator, place: str, *arguments: Any, least: int = 0) -> None:
        slots = self._constants(arguments)
        self.calls[self._emit(codes.CALL, 0, slots.offset, least)] = (operator, place)

    def _constants(self, values: Sequence[Any]) -> Span:
        """Words that hold these values, with each schedule among them set to keep its word."""
        span = self.arena.constants(v.first if isinstance(v, Schedule) else v for v in values)
        word = span.offset
        for value in values:
            if isinstance(value, Schedule):
                curve = (CURVES.index(value.curve), value.first, value.last, value.cycles)
                self._schedules.append(tuple(map(float, (word, *curve, *self._window))))
            word += 3 if isinstance(value, Span) else 1
        return span

    def _sequence(self, steps: Sequence[Step]) -> None:
        for step in steps:
            getattr(self, f"_lay_{step.kind}")(step)

    def _begin(self, restarting: bool) -> None:
        phase = self._phase
        size = population_of(phase, self.values, self.recipe.name)
        self._emit(codes.BEGIN, 0, size, restarting)
        self._sequence((phase.start or ()) if phase else self.recipe.start)

    def _lay_op(self, step: Step) -> None:
        operator, bound, storage = operator_of(step), bind(step, self.values), self.storage
        arguments = [self._argument(p, bound, step) for p in operator.parameters]
        if step.head != "evaluate":
            least = max(operator.least, "reads the population" in operator.access)
            self._call(operator, step.place, *arguments, least=least)
            return
        if self._planting:
            self._call(control.plant_points, step.place, storage.planted)
        if id(step) in self._repaired:
            self._call(operator, step.place, *arguments)
        if storage.whole.length:
            self._call(control.round_integers, step.place, storage.whole)
        self._emit(codes.EVALUATE)

    def _argument(self, parameter: Parameter, bound: dict[str, Any], step: Step) -> Any:
        if parameter.kind == "column":
            return self.storage.column(parameter.name)
        if parameter.kind == "memory":
            return self.storage.memory(parameter.name, parameter.declared, bound)
        value = bound[parameter.name]
        if parameter.kind == "list":
            return self.arena.constants(value)
        if isinstance(value, ColumnName):
            return self.storage.column(value.name)
        if isinstance(value, Drawn):
            return self.storage.drawn(value.low, value.high)
        if parameter.kind == "per_member":
            return Span(self._constants([value]).offset, self.storage.capacity, 0)
        return value

    def _lay_steps(self, step: Step) -> None:
        self._sequence(step.children)

    def _lay_repeat(self, step: Step) -> None:
        count, counter = repeats_of(step, self.values), self._counters
        if count:
            self._counters += 1
            top = self._emit(codes.COUNT, 0, counter, count) + 1
            self._sequence(step.children)
            self._emit(codes.LOOP, top, counter)

    def _within_subset(self, steps: Sequence[Step]) -> None:
        self._depth += 1
        self._max_depth = max(self._max_depth, self._depth)
        self._sequence(steps)
        self._depth -= 1

    def _lay_on(self, step: Step) -> None:
        which, count = subset_of(step, self.values)
        if which == "all":
            self._sequence(step.children)
            return
        self._call(control.pick_ranked, step.place, count, which == "worst", least=1)
        self._within_subset(step.children)
        self._emit(codes.RELEASE)

    def _lay_choose(self, step: Step) -> None:
        chances = self._constants([-1.0 if w is None else w for w in weights_of(step, self.values)])
        hands = self.storage.private("hands", self.storage.capacity)
        self._call(control.deal_branches, step.place, chances, hands)
        for number, branch in enumerate(step.children):
            self._call(control.pick_dealt, step.place, hands, number)
            skip = self._emit(codes.JUMP_UNLESS, 0, 1)
            self._within_subset([branch])
            self._land(skip)
            self._emit(codes.RELEASE)

    def _switch(self, branches: Sequence[Step]) -> None:
        """Run the branch whose number is the flag."""
        exits = []
        for number, branch in enumerate(branches):
            skip = self._emit(codes.JUMP_UNLESS, 0, number)
            self._sequence([branch])
            exits.append(self._emit(codes.JUMP))
            self._land(skip)
        self._land(*exits)

    def _lay_alternate(self, step: Step) -> None:
        self._emit(codes.TURN, 0, len(step.children))
        self._switch(step.children)

    def _lay_adapt(self, step: Step) -> None:
        rates = self.storage.private("rates", len(step.children))
        self._call(control.pick_by_success, step.place, rates, self.storage.private("last", 3))
        self._switch(step.children)

    def _lay_phases(self, step: Step) -> None:
        (begin, end), outer_phase = self._window, self._phase
        weights = weights_of(step, self.values)
        even = max(1 - sum(filter(None, weights)), 0) / max(weights.count(None), 1)
        sums = [0.0, *itertools.accumulate(even if w is None else w for w in weights)]
        edges = [begin + (end - begin) * part / sums[-1] for part in sums]
        least = self.arena.constants(least_of(phase, self.values) for phase in step.children)
        current = self.storage.private("phase", 2)
        self._call(control.enter_phase, step.place, self.arena.constants(edges), least, current)
        exits = []
        for number, phase in enumerate(step.children):
            self._window = (edges[number], edges[number + 1])
            arrived = self._emit(codes.JUMP_UNLESS, 0, 2 * number + 1)
            if phase.start:
                self._phase = phase
                self._begin(restarting=False)
            started = self._emit(codes.JUMP)
            self._land(arrived)
            skip = self._emit(codes.JUMP_UNLESS, 0, 2 * number)
            self._land(started)
            self._sequence([phase])
            exits.append(self._emit(codes.JUMP))
            self._land(skip)
        self._land(*exits)
        self._window, self._phase = (begin, end), outer_phase
        self._call(control.leave_phase, step.place, begin, end)

    def _lay_conditional(self, step: Step) -> None:
        top = len(self.rows)
        self._sequence([step.condition] if step.condition else [])
        skip = self._emit(codes.JUMP_UNLESS, 0, 1)
        self._sequence(step.children)
        if step.kind == "while":
            self._emit(codes.JUMP, top)
        elif step.kind == "restart":
            self._begin(restarting=True)
        self._land(skip)

    _lay_if = _lay_while = _lay_restart = _lay_conditional

    @property
    def scheduled_words(self) -> list[int]:
        """Where the parameters that follow a schedule lie."""
        return [int(schedule[0]) for schedule in self._schedules]

    @functools.cached_property
    def outline(self) -> list[str]:
        """What each instruction does, to tell whether a saved position belongs to this program."""
        names = {row: operator.name for row, (operator, _) in self.calls.items()}
        return [names.get(row, str(code)) for row, (code, *_) in enumerate(self.rows)]

"""Turning one population's steps into instructions: their order, branches and loops."""

import contextlib
import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Self

from composer.engine.building import subpopulations
from composer.engine.building.calls import Caller
from composer.engine.building.storage import Population
from composer.engine.steps import control
from composer.engine.steps import executor as codes
from composer.recipes.binding import (
    interval_of,
    least_of,
    repeats_of,
    shares_of,
    subset_of,
    weights_of,
)
from composer.recipes.populations import founders_of
from composer.recipes.steps import Step

# The address of the evaluation that follows a noisy search.
RECHECK = "recheck"


class Writer(Caller):
    searches: tuple[subpopulations.Search, ...] = ()
    may_join = True
    """False for a writer that must see each step on its own."""

    def _evaluate_repaired(self, step: Step) -> None:
        super()._evaluate_repaired(step)
        subpopulations.track(self, step)

    def guest(self, step: Step, search: subpopulations.Search | None = None) -> Self:
        known = self.population.inner
        if id(step) not in known:
            box = None if search else self.population.box
            known[id(step)] = Population(self.draft.storage, self.needs.inner[id(step)], box)
        writer = copy.copy(self)
        writer._take(known[id(step)])
        writer.searches += (search,) if search else ()
        return writer

    def whole_run(self) -> None:
        self.follow_schedules()
        self.begin()
        self.draft.planting = False
        first = self.next_iteration(0)
        self.code.land(first)
        top = self.code.next
        self.follow_schedules()
        self.sequence(self.phase.children)
        self.code.rows[self.next_iteration(1)][1] = top
        self.draft.recheck = self.code.next
        if self.draft.storage.shape.noisy:
            self.decode(self.phase)
            self.draft.evaluations[RECHECK] = self.code.emit(codes.EVALUATE)
            self.code.emit(codes.END)

    def next_iteration(self, count: int) -> int:
        return self.code.emit(codes.NEXT, 0, count)

    def follow_schedules(self) -> None:
        self.timetable.waiting.append(self.code.jump(self.code.next + 1))

    def begin(self, restarting: bool = False) -> None:
        if founders := founders_of(self.phase):
            self.code.emit(codes.BEGIN, 0, 0, restarting)
            subpopulations.found(self, self.archipelago(founders))
        else:
            self.code.emit(codes.BEGIN, 0, self.needs.sizes[id(self.phase)], restarting)
            self.sequence(self.phase.start or ())

    def sequence(self, steps: Sequence[Step]) -> None:
        done = 0
        while done < len(steps):
            if joined := self.may_join and self._join(steps[done:]):
                done += joined
            else:
                getattr(self, f"_{steps[done].kind}")(steps[done])
                done += 1

    def _steps(self, step: Step) -> None:
        self.sequence(step.children)

    def _repeat(self, step: Step) -> None:
        count, counter = repeats_of(step, self.values), len(self.draft.counters)
        if count:
            self.draft.counters.append(self.address(step))
            top = self.code.emit(codes.COUNT, 0, counter, count) + 1
            self.sequence(step.children)
            self.code.emit(codes.LOOP, top, counter)

    def _every(self, step: Step) -> None:
        interval = interval_of(step, self.values)
        self.code.emit(codes.TURN, 0, interval, 1)
        skip, outer = self.code.jump_unless(interval - 1), self.interval
        self.interval = min(math.lcm(outer, interval), codes.NO_LIMIT)
        self.sequence(step.children)
        self.interval = outer
        self.code.land(skip)

    @contextlib.contextmanager
    def _subset(self) -> Iterator[None]:
        """Around the steps that follow a pick of members."""
        self.depth += 1
        self.population.max_depth = max(self.population.max_depth, self.depth)
        yield
        self.depth -= 1
        self.code.emit(codes.RELEASE)

    def _ranked(self, step: Step) -> contextlib.AbstractContextManager[None]:
        subset = subset_of(step, self.values)
        if subset.which == "all":
            return contextlib.nullcontext()
        worst = subset.which == "worst"
        self.call(control.pick_ranked, step, subset.count, subset.share, worst, least=1)
        return self._subset()

    @contextlib.contextmanager
    def _one_at_a_time(self, step: Step) -> Iterator[None]:
        top = self.code.next
        self.call(control.pick_next, step, self.notes(step, "members done", 1), least=1)
        done = self.code.jump_unless()
        with self._subset():
            yield
            self.code.jump(top)
            self.code.land(done)

    def _on(self, step: Step) -> None:
        with self._ranked(step):
            self.sequence(step.children)

    def _each(self, step: Step) -> None:
        with self._one_at_a_time(step):
            self.sequence(step.children)

    def _refine(self, step: Step) -> None:
        with self._ranked(step), self._one_at_a_time(step):
            subpopulations.search(self, step)

    def _islands(self, step: Step) -> None:
        group = self.archipelago(step)
        # Those that a population is made of start with it, unless it has other starts too.
        if not group.founding or len(self.needs.sizes) > 1:
            with self._written_again_at(step):
                subpopulations.found(self, group)
        subpopulations.round_of(self, group)

    @contextlib.contextmanager
    def _written_again_at(self, step: Step) -> Iterator[None]:
        site, self.site = self.site, f"{self.address(step)} > "
        yield
        self.site = site

    def archipelago(self, step: Step) -> subpopulations.Archipelago:
        if id(step) not in self.draft.archipelagos:
            self.draft.archipelagos[id(step)] = subpopulations.archipelago_of(self, step)
        return self.draft.archipelagos[id(step)]

    def _choose(self, step: Step) -> None:
        weights = [-1.0 if weight is None else weight for weight in weights_of(step, self.values)]
        hands = self.notes(step, "hands", self.population.capacity)
        self.call(control.deal_branches, step, self.code.constants(weights, self.timetable), hands)
        for number, branch in enumerate(step.children):
            self.call(control.pick_dealt, step, hands, number)
            skip = self.code.jump_unless()
            with self._subset():
                self.sequence([branch])
                self.code.land(skip)

    def _switch(self, branches: Sequence[Step]) -> None:
        """Run the branch whose number is the flag."""
        exits = []
        for number, branch in enumerate(branches):
            skip = self.code.jump_unless(number)
            self.sequence([branch])
            exits.append(self.code.jump())
            self.code.land(skip)
        self.code.land(*exits)

    def _alternate(self, step: Step) -> None:
        self.code.emit(codes.TURN, 0, len(step.children), self.interval)
        self._switch(step.children)

    def _adapt(self, step: Step) -> None:
        rates = self.notes(step, "rates", len(step.children))
        self.call(control.pick_by_success, step, rates, self.notes(step, "last", 3))
        self._switch(step.children)

    def _phases(self, step: Step) -> None:
        code, (begin, end), outer_phase = self.code, self.timetable.window, self.phase
        sums = [0.0, *itertools.accumulate(shares_of(step, self.values))]
        edges = [begin + (end - begin) * part / sums[-1] for part in sums]
        least = code.arena.constants(least_of(phase, self.values) for phase in step.children)
        current = self.notes(step, "phase", 2)
        outer_notes, self.current_phase = self.current_phase, current
        self.call(control.enter_phase, step, code.arena.constants(edges), least, current)
        exits = []
        for number, phase in enumerate(step.children):
            self.timetable.window = (edges[number], edges[number + 1])
            arrived = code.jump_unless(2 * number + 1)
            if phase.start:
                self.phase = phase
                self.begin()
            started = code.jump()
            code.land(arrived)
            skip = code.jump_unless(2 * number)
            code.land(started)
            self.sequence([phase])
            exits.append(code.jump())
            code.land(skip)
        code.land(*exits)
        self.timetable.window, self.phase = (begin, end), outer_phase
        self.current_phase = outer_notes
        self.call(control.leave_phase, step, begin, end)

    def _conditional(self, step: Step) -> None:
        top = self.code.next
        self.sequence([step.condition] if step.condition else [])
        skip = self.code.jump_unless()
        self.sequence(step.children)
        if step.kind == "while":
            self.code.jump(top)
        elif step.kind == "restart":
            with self._written_again_at(step):
                self.begin(restarting=True)
        elif step.kind == "finish" and self.current_phase:
            self.call(control.finish_phase, step, self.current_phase)
        self.code.land(skip)

    _if = _while = _restart = _finish = _conditional

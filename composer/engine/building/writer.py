"""Turning one population's steps into instructions: their order, branches and loops."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

from composer.engine.building import subpopulations
from composer.engine.building.calls import Phases
from composer.engine.building.groups import GroupsWriter
from composer.engine.steps import control
from composer.engine.steps import executor as codes
from composer.engine.steps.objectives import searches
from composer.recipes import binding
from composer.recipes.binding import operator_of
from composer.recipes.populations import founding_islands
from composer.recipes.steps import Step, of_kind

# The address of the evaluation that follows a noisy search. Checkpoints hold this string.
REEVALUATION = "recheck"


class Writer(subpopulations.Host):
    """Writes the instructions of one population. The method for a kind of step is `_<kind>`."""

    may_fuse = True
    """Whether to use fused operators. A writer that must see each step on its own may not."""

    def whole_run(self) -> None:
        """Write the start, the loop of iterations and, for a noisy run, the re-evaluation."""
        self.follow_schedules()
        self.begin()
        self.draft.is_starting = False
        self.code.aim_here(self.next_iteration(0))
        top = self.draft.loop_row = self.code.next
        self.follow_schedules()
        self.admit_arrivals()
        self.sequence(self.phase.children)
        self.code.rows[self.next_iteration(1)][1] = top
        self.draft.reevaluation_row = self.code.next
        if self.draft.storage.shape.noisy:
            self.decode(self.phase)
            self.draft.evaluations[REEVALUATION] = self.code.emit(codes.EVALUATE)
            self.code.emit(codes.END)

    def next_iteration(self, count: int) -> int:
        """Write the end of an iteration, and return its row."""
        return self.code.emit(codes.NEXT, 0, self.code.arena.constants([count]).offset)

    def begin(self, restarting: bool = False) -> None:
        if founders := founding_islands(self.phase):
            self.code.emit(codes.BEGIN, 0, 0, restarting)
            subpopulations.start_islands(self, self.archipelago(founders))
        else:
            self.code.emit(codes.BEGIN, 0, self.needs.sizes[id(self.phase)], restarting)
            if self.starters:
                fewest = max(operator_of(s).least for s in of_kind(self.needs.steps, "op"))
                self.call_with(
                    searches.fit_to_search, self.phase, self.starters | {"fewest": fewest}
                )
            self.start(self.phase.start or ())

    def start(self, steps: Sequence[Step]) -> None:
        """Write steps that make members."""
        self.in_start = True
        self.sequence(steps)
        self.in_start = False

    def sequence(self, steps: Sequence[Step]) -> None:
        done = 0
        while done < len(steps):
            fused = self._fuse(steps[done:]) if self.may_fuse else 0
            if not fused:
                getattr(self, f"_{steps[done].kind}")(steps[done])
            done += max(fused, 1)

    def _steps(self, step: Step) -> None:
        self.sequence(step.children)

    def _repeat(self, step: Step) -> None:
        count, counter = binding.repeats_of(step, self.values), len(self.draft.counters)
        if count:
            self.draft.counters.append(self.address(step))
            top = self.code.emit(codes.COUNT, 0, counter, count) + 1
            self.sequence(step.children)
            self.code.emit(codes.LOOP, top, counter)

    def _every(self, step: Step) -> None:
        interval = binding.interval_of(step, self.values)
        self.code.emit(codes.MODULO, 0, interval, 1)
        skip, outer = self.code.jump_unless(interval - 1), self.interval
        self.interval = min(math.lcm(outer, interval), codes.NO_LIMIT)
        self.sequence(step.children)
        self.interval = outer
        self.code.aim_here(skip)

    @contextlib.contextmanager
    def _subset(self, step: Step, of_one: bool = False) -> Iterator[None]:
        """Close the subset that has just been picked, after the steps written within."""
        self.depth += 1
        outer, self.has_one_member = self.has_one_member, self.has_one_member or of_one
        self.population.max_depth = max(self.population.max_depth, self.depth)
        yield
        self.depth -= 1
        self.has_one_member = outer
        self.call(control.close_subset, step, least=codes.KEEP_FLAG)

    def _ranked(self, step: Step) -> contextlib.AbstractContextManager[None]:
        """Run the steps written within on the best or worst members, as `step` says."""
        subset = binding.subset_of(step, self.values)
        if subset.which == "all":
            return contextlib.nullcontext()
        worst = subset.which == "worst"
        self.call(control.pick_ranked, step, subset.count, subset.share, worst, least=1)
        return self._subset(step, of_one=(subset.count, subset.share) == (1, -1.0))

    @contextlib.contextmanager
    def _one_at_a_time(self, step: Step) -> Iterator[None]:
        """Run the steps written within once for each active member."""
        top = self.code.next
        self.call(control.pick_next, step, self.step_memory(step, "members done", 1), least=1)
        done = self.code.jump_unless()
        with self._subset(step, of_one=True):
            yield
            self.code.jump(top)
            self.code.aim_here(done)

    def _on(self, step: Step) -> None:
        with self._ranked(step):
            self.sequence(step.children)

    def _each(self, step: Step) -> None:
        with self._one_at_a_time(step):
            self.sequence(step.children)

    def _refine(self, step: Step) -> None:
        with self._ranked(step), self._one_at_a_time(step):
            subpopulations.write_search(self, step)
        self.rank(step)

    def _groups(self, step: Step) -> None:
        GroupsWriter(self, step).write()

    def _islands(self, step: Step) -> None:
        group = self.archipelago(step)
        # The islands that a population is made of start with it, unless it has other starts too.
        if not group.forms_host or len(self.needs.sizes) > 1:
            with self._written_again_at(step):
                subpopulations.start_islands(self, group)
        subpopulations.write_round(self, group)

    @contextlib.contextmanager
    def _written_again_at(self, step: Step) -> Iterator[None]:
        """Give the steps written within new addresses, since they are a copy of a start."""
        site, self.site = self.site, f"{self.address(step)} > "
        yield
        self.site = site

    def archipelago(self, step: Step) -> subpopulations.Archipelago:
        if id(step) not in self.draft.archipelagos:
            self.draft.archipelagos[id(step)] = subpopulations.archipelago_of(self, step)
        return self.draft.archipelagos[id(step)]

    def _choose(self, step: Step) -> None:
        weights = [-1.0 if w is None else w for w in binding.weights_of(step, self.values)]
        branches = self.step_memory(step, "hands", self.population.capacity)
        chances = self.code.constants(weights, self.schedules)
        self.call(control.draw_branches, step, chances, branches)
        for index, branch in enumerate(step.children):
            self.call(control.pick_branch, step, branches, index)
            skip = self.code.jump_unless()
            with self._subset(step):
                self.sequence([branch])
                self.code.aim_here(skip)

    def _switch(self, branches: Sequence[Step]) -> None:
        """Run the branch whose number is the flag."""
        exits = []
        for index, branch in enumerate(branches):
            skip = self.code.jump_unless(index)
            self.sequence([branch])
            exits.append(self.code.jump())
            self.code.aim_here(skip)
        self.code.aim_here(*exits)

    def _alternate(self, step: Step) -> None:
        self.code.emit(codes.MODULO, 0, len(step.children), self.interval)
        self._switch(step.children)

    def _adapt(self, step: Step) -> None:
        rates = self.step_memory(step, "rates", len(step.children))
        self.call(control.pick_by_success, step, rates, self.step_memory(step, "last", 3))
        self._switch(step.children)

    def _phases(self, step: Step) -> None:
        code, (begin, end), outer_phase = self.code, self.schedules.window, self.phase
        sums = [0.0, *itertools.accumulate(binding.shares_of(step, self.values))]
        edges = [begin + (end - begin) * part / sums[-1] for part in sums]
        least = code.arena.constants(
            binding.min_evaluations_of(each, self.values) for each in step.children
        )
        current = self.step_memory(step, "phase", 2)
        self._note_phases(step, current.offset, edges)
        outer_memory, self.current_phase = self.current_phase, current
        self.call(control.enter_phase, step, code.arena.constants(edges), least, current)
        exits = []
        for index, phase in enumerate(step.children):
            self.schedules.window = (edges[index], edges[index + 1])
            arrived = code.jump_unless(2 * index + 1)
            if phase.start:
                self.phase = phase
                if phase.keeps_members:
                    self.call(control.resize, phase, self.needs.sizes[id(phase)])
                    self.start(phase.start)
                else:
                    self.begin()
            started = code.jump()
            code.aim_here(arrived)
            skip = code.jump_unless(2 * index)
            code.aim_here(started)
            self.sequence([phase])
            exits.append(code.jump())
            code.aim_here(skip)
        code.aim_here(*exits)
        self.schedules.window, self.phase = (begin, end), outer_phase
        self.current_phase = outer_memory
        self.call(control.leave_phase, step, begin, end)

    def _note_phases(self, step: Step, memory: int, edges: list[float]) -> None:
        has_finish = (any(s.kind == "finish" for s in each.children) for each in step.children[:-1])
        finishing = sum(itertools.takewhile(bool, has_finish))
        addresses = [each.address for each in step.children]
        is_outermost = self.population is self.draft.storage.populations[0]
        fields = self.address(step), addresses, memory, edges, finishing, is_outermost
        self.draft.phases.append(Phases(*fields))

    def _conditional(self, step: Step) -> None:
        """Write an `if`, a `while`, a `restart` or a `finish`."""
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
        self.code.aim_here(skip)

    _if = _while = _restart = _finish = _conditional

"""One run: a program's state, with the means to start it, step it and stop it."""

import copy
import math
import time
from collections.abc import Iterator
from typing import Protocol, Self

import attrs
import numpy as np

from composer.engine.building.arena import Arena
from composer.engine.building.evaluation_pipeline import write
from composer.engine.building.program import Program
from composer.engine.building.storage import Population, Shape
from composer.engine.building.writer import Writer
from composer.engine.constraint_set import Rules
from composer.engine.limits import Limits
from composer.engine.result import Snapshot
from composer.engine.space import Space
from composer.engine.steps.executor import (
    DONE,
    NO_LIMIT,
    PREPARED,
    RECALLED,
    UNJUDGED,
    VALUED,
    Signal,
    execute,
)
from composer.machine import check_memory
from composer.recipes.checks.validation import own_limit
from composer.recipes.model import Recipe, remembered, users_operators
from composer.recipes.populations import left_out_of
from composer.recipes.run_conditions import Occasion
from operators.compiler.entries import enter
from operators.compiler.lowering.clock import CLOCK
from operators.core.layout import POPULATION_WORDS
from operators.core.state import Reals, State

# How long compiled code runs before Python gets to see a Ctrl-C, in nanoseconds.
_SLICE = 50_000_000
_MANY_VARIABLES = 1_000
# For each variable, the bounds and results that Python holds outside the arena.
_WORDS_BESIDE = 16


class CompiledObjective(Protocol):
    def attach(self, arena: Arena, checked: bool) -> object: ...


def check_size(recipe: Recipe, dim: int) -> None:
    """Refuse a run that cannot fit, before anything of its size is made."""
    if dim >= _MANY_VARIABLES:
        _fitting_program(recipe, Shape(dim, left_out=left_out_of(recipe, Occasion(dim))), Writer)


def _fitting_program(recipe: Recipe, shape: Shape, writer: type[Writer]) -> Program:
    place = f"{recipe.name} with {shape.dim:,} variables"
    mend, beside = "Use fewer variables, or lower the population.", _WORDS_BESIDE * shape.dim
    check_memory(beside, place, mend)  # Laying out an equation makes a few rows.
    program = Program(recipe, shape, writer)
    check_memory(program.arena.words + beside, place, mend)
    return program


def _linked_program(
    recipe: Recipe,
    shape: Shape,
    problem: CompiledObjective | None,
    checked: bool,
    writer: type[Writer],
) -> Program:
    program = _fitting_program(recipe, shape, writer)
    program.link(checked, lambda: problem and problem.attach(Arena(), checked))
    if problem is not None:
        problem.attach(program.arena, checked)
    program.arena.set(clock=CLOCK, clock_interval=1, best_value=math.inf, best_fun=math.nan)
    return program


def recheck_allowance(evaluations: int) -> int:
    """What a noisy run of this length keeps for evaluating its leaders again."""
    return min(max(evaluations // 10, 8), evaluations // 3, 2000)


class Run:
    def __init__(
        self,
        recipe: Recipe,
        space: Space,
        limits: Limits,
        seed: int,
        x0: Reals,
        *,
        maximize: bool = False,
        rules: Rules | None = None,
        noisy: bool = False,
        cache: int = 0,
        problem: CompiledObjective | None = None,
        checked: bool = False,
        writer: type[Writer] = Writer,
    ) -> None:
        """`advance` asks for values, unless there is a `problem` with no rules and no `cache`."""
        if not limits.has_budget:
            own = own_limit(recipe, space.dim)
            limits = attrs.evolve(
                limits, max_iterations=own.iterations, max_evaluations=own.evaluations
            )
        self.recipe, self.space, self.limits, self.seed, self.x0 = recipe, space, limits, seed, x0
        self.maximize, self.noisy, self.cache = maximize, noisy, cache
        self.problem, self.checked, self.writer = problem, checked, writer
        self.is_broken = False
        """Whether one of its steps has raised an exception."""
        self.start_afresh(rules)

    def start_afresh(self, rules: Rules | None) -> None:
        self.rules, recipe = rules, self.recipe
        plan = (self._shape(), self.problem, self.checked, self.writer)
        key = (plan, *(operator.edition for operator in users_operators(recipe)))
        self.program = remembered(recipe, key, lambda: _linked_program(recipe, *plan))
        self.entry = execute.entry(self.checked)
        state = self.state = self.program.arena.new_state()
        self.marks = state.trial_status
        self._write_space()
        if rules is not None:
            self.program.desk.fill(state, self.space, rules)
        state.random, state.noise = np.random.SeedSequence(self.seed).generate_state(2, np.uint64)
        state.sign = -1.0 if self.maximize else 1.0
        state.constrained = rules is not None
        state.direct = self.problem is not None and rules is None and not self.cache
        self._write_limits()
        self.start_clock()

    def _shape(self) -> Shape:
        space, rules = self.space, self.rules
        kinds = space.whole is not None, space.logs is not None
        remembered = min(self.cache, self.limits.max_evaluations or self.cache)
        budget = self.limits.max_evaluations or math.inf
        occasion = Occasion(space.dim, budget, rules is not None, kinds[0], self.noisy)
        left_out = left_out_of(self.recipe, occasion)
        shape = Shape(space.dim, len(self.x0), *kinds, self.noisy, remembered, left_out=left_out)
        if rules is None:
            return shape
        return shape._replace(
            constrained=True,
            constraints=len(rules.low),
            equalities=int(rules.projected.sum()),
            entries=len(rules.matrix.entries),
            screened=bool(rules.kept.any() or rules.linear.any()),
        )

    def _write_space(self) -> None:
        state, space, storage = self.state, self.space, self.program.storage
        state.low[:], state.high[:] = space.widened()
        if space.whole is not None:
            self.array("whole")[:] = space.whole
            state.integers[:] = space.whole if space.logs is None else space.whole & ~space.logs
        if len(self.x0):
            self.array("planted")[:] = space.searched(self.x0).ravel()
        if storage.logs.words:
            for span, end in zip(storage.ends, space.ends(), strict=True):
                write(state, span, end)
        if space.logs is not None:
            write(state, storage.logs, space.logs.astype(float))
            write(state, storage.given, self.x0)

    def _write_limits(self) -> None:
        """A noisy search leaves some of its evaluations and its time to the recheck."""
        state, limits = self.state, self.limits
        budget = _register(limits.max_evaluations)
        budget -= recheck_allowance(budget) if self.noisy and budget < NO_LIMIT else 0
        state.budget = state.stop = state.max_evaluations = budget
        state.max_iterations = _register(limits.max_iterations)
        state.max_stall = _register(limits.stall)
        state.max_time = self.nanoseconds(0.9 if self.noisy else 1.0)
        # Neither NaN nor an infeasible point may count as reaching the target.
        most = 1.797e308 if self.rules is None else 1e200
        state.target = math.nan if limits.target is None else min(state.sign * limits.target, most)

    def nanoseconds(self, share: float) -> int:
        """A share of `max_time`, as its register holds it."""
        return _register(self.limits.max_time and max(share * self.limits.max_time * 1e9, 1))

    def array(self, name: str) -> Reals:
        """All the words of one of the arrays that the program's storage names."""
        span = self.program.storage.saved[name]
        return self.state.block[span.offset : span.offset + span.words].view(np.float64)

    def table(self, name: str) -> np.ndarray:
        """The same by its fields, or else as rows of reals without their padding."""
        storage = self.program.storage
        if name in storage.records:
            return self.array(name).view(storage.records[name])
        span = storage.saved[name]
        return self.array(name).reshape(span.length, span.pitch)[:, : span.third]

    @property
    def elapsed(self) -> int:
        return time.monotonic_ns() - self.state.start_time

    def start_clock(self, elapsed: int = 0) -> None:
        self.state.clock_read_at = now = time.monotonic_ns()
        self.state.start_time = now - elapsed

    def open_slice(self) -> None:
        state = self.state
        state.pause_at = min(time.monotonic_ns() + _SLICE, state.start_time + state.max_time)

    def advance(self) -> int:
        """Run compiled code until it has a `Signal` to give."""
        self.open_slice()
        try:
            return enter(self.state, self.entry, 0)
        except Exception as error:
            self.trace(error)
            raise

    def trace(self, error: Exception, objective: str = "the objective") -> None:
        """Compiled code leaves no traceback, so say which step an exception came from."""
        if self.state.pc in self.program.calls:
            self.is_broken = True
            operator, place = self.program.calls[self.state.pc]
            code = operator.function.__code__
            start = f"{code.co_filename}, from line {code.co_firstlineno}"
            home = "" if operator.built_in else f" ({start})"
            error.add_note(f"Raised in {operator.title}{home}, at {place}.")
        else:
            error.add_note(f"Raised in {objective}.")

    def stop(self, reason: Signal) -> None:
        """End the run, after taking in those of the waiting trials that are finished."""
        state = self.state
        if state.batch_status == PREPARED and not state.told:
            self._tell_finished()
        state.halt = state.halt or reason
        enter(state, self.entry, 0)

    def _tell_finished(self) -> None:
        """They move to the front, as if their batch had ended with them."""
        state, marks = self.state, self.marks[self.state.first : self.state.last]
        marks[marks == VALUED] = UNJUDGED
        rows = state.first + np.flatnonzero((marks >= DONE) & (marks != RECALLED))
        arrays = [state.trials, state.points, state.parents, state.trial_funs, self.marks]
        arrays += [state.trial_constraints, self.array("landed")] if self.rules else []
        for array, moved in [(array, array[rows]) for array in arrays]:
            array[state.first : state.first + len(rows)] = moved
        state.told = len(rows)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.state = self.program.arena.new_state()
        words = self.program.arena.words
        twin.state.block[:words] = self.state.block[:words]
        twin.marks = twin.state.trial_status
        return twin

    def snapshot(self) -> Snapshot:
        state, populations = self.state, self.program.storage.populations
        best = (state.best_point.copy(), float(state.best_fun), state.nfev, state.nit)
        if len(populations) == 1:
            return Snapshot(*best, self.space.evaluated(state.x), state.funs.copy())
        states = [self.state_of(each) for each in self._living(populations[0])]
        x, funs = (np.concatenate([getattr(s, name) for s in states]) for name in ("x", "funs"))
        return Snapshot(*best, self.space.evaluated(x), funs)

    def give_turn(self, population: Population) -> None:
        block = self.state.block
        block[self.state.home :][:POPULATION_WORDS] = block[:POPULATION_WORDS]
        block[:POPULATION_WORDS] = block[population.home :][:POPULATION_WORDS]

    def state_of(self, population: Population) -> State:
        """A view of a population's own words, whether or not it is its turn."""
        home = population.home
        return self.state if self.state.home == home else State(self.state.block, home)

    def _living(self, population: Population) -> Iterator[Population]:
        """It and its islands that have started, unless it holds copies of their members."""
        yield population
        for group in self.program.archipelagos.values():
            if group.host is population and self.state.block[group.rounds.offset]:
                copied = group.mirror and self.state_of(population).size
                for island in () if copied else group.islands:
                    yield from self._living(island)

    @property
    def spent(self) -> float:
        whole = self.state_of(self.program.storage.populations[0])
        return max(whole.spent, self.state.nfev / self.state.budget)


def _register(limit: float | None) -> int:
    return NO_LIMIT if limit is None else int(min(limit, NO_LIMIT))

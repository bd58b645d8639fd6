"""One run: a program's state, with the means to start it, step it and stop it."""

import copy
import functools
import math
import time
from collections.abc import Iterator
from typing import Protocol, Self

import attrs
import numpy as np

from composer.engine.building.arena import Arena
from composer.engine.building.decoder import RowDecoder
from composer.engine.building.program import Program
from composer.engine.building.storage import Population, Sizes
from composer.engine.building.writer import Writer
from composer.engine.limits import Limits
from composer.engine.result import Snapshot
from composer.engine.specification import Shape, Specification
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
from operators.compiler.entries import enter
from operators.compiler.lowering.clock import CLOCK
from operators.core.layout import POPULATION_WORDS
from operators.core.outcomes import raw_outcomes, set_raw_outcomes
from operators.core.ranking import target_value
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
        left_out = left_out_of(recipe, Shape(dim).conditions(math.inf))
        _fitting_program(recipe, Shape(dim), Sizes(left_out=left_out), Writer)


def _fitting_program(recipe: Recipe, shape: Shape, sizes: Sizes, writer: type[Writer]) -> Program:
    place = f"{recipe.name} with {shape.dim:,} variables"
    mend, beside = "Use fewer variables, or lower the population.", _WORDS_BESIDE * shape.dim
    check_memory(beside, place, mend)  # Laying out an equation makes a few rows.
    program = Program(recipe, shape, sizes, writer)
    check_memory(program.arena.words + beside, place, mend)
    return program


def _linked_program(
    recipe: Recipe,
    shape: Shape,
    sizes: Sizes,
    problem: CompiledObjective | None,
    checked: bool,
    writer: type[Writer],
) -> Program:
    program = _fitting_program(recipe, shape, sizes, writer)
    program.link(checked, lambda: problem and problem.attach(Arena(), checked))
    if problem is not None:
        problem.attach(program.arena, checked)
    program.arena.set(clock=CLOCK, clock_interval=1, best_value=math.inf, best_fun=math.nan)
    return program


def recheck_allowance(evaluations: int) -> int:
    """What a noisy run of this length keeps for evaluating its leaders again."""
    return min(max(evaluations // 10, 8), evaluations // 3, 2000)


class Run:
    """One run of a recipe on a problem. `advance` returns whenever it needs values.

    `problem` is a built-in objective, whose compiled code is then linked into the program.
    """

    def __init__(
        self,
        recipe: Recipe,
        spec: Specification,
        limits: Limits,
        seed: int,
        x0: Reals,
        *,
        cache: int = 0,
        problem: CompiledObjective | None = None,
        checked: bool = False,
        writer: type[Writer] = Writer,
    ) -> None:
        if not limits.has_budget:
            own = own_limit(recipe, spec.space.dim)
            limits = attrs.evolve(
                limits, max_iterations=own.iterations, max_evaluations=own.evaluations
            )
        self.recipe, self.limits, self.seed, self.x0, self.cache = recipe, limits, seed, x0, cache
        self.problem, self.checked, self.writer = problem, checked, writer
        self.is_broken = False
        """Whether one of its steps has raised an exception."""
        self.start_afresh(spec)

    def start_afresh(self, spec: Specification) -> None:
        """Replace the program and the state by those of a run of `spec` that has not begun."""
        self.spec, self.space = spec, spec.space
        recipe, shape, budget = self.recipe, spec.shape, self.limits.max_evaluations
        left_out = left_out_of(recipe, shape.conditions(budget or math.inf))
        sizes = Sizes(len(self.x0), min(self.cache, budget or self.cache), left_out)
        layout = (shape, sizes, self.problem, self.checked, self.writer)
        key = (layout, *(operator.edition for operator in users_operators(recipe)))
        self.program = remembered(recipe, key, lambda: _linked_program(recipe, *layout))
        self.entry = execute.entry(self.checked)
        state = self.state = self.program.arena.new_state()
        self.marks = state.trial_status
        self._write_space()
        if spec.constraints is not None:
            state.constrained = True
            self.program.desk.fill(state, self.space, spec.constraints)
        state.random, state.noise = np.random.SeedSequence(self.seed).generate_state(2, np.uint64)
        state.sign = spec.sign
        self._write_limits()
        self.start_clock()

    @functools.cached_property
    def decode(self) -> RowDecoder:
        return RowDecoder(self.space)

    def _write_space(self) -> None:
        state, space = self.state, self.space
        self.program.storage.decoder.fill(state, space, self.x0)
        if space.whole is not None:
            state.integers[:] = space.whole if space.logs is None else space.whole & ~space.logs
        if len(self.x0):
            self.array("planted")[:] = space.searched(self.x0).ravel()

    def _write_limits(self) -> None:
        """Set the limits. A noisy search leaves some evaluations and time to the re-evaluation."""
        state, limits, noisy = self.state, self.limits, self.spec.noisy
        budget = _register(limits.max_evaluations)
        if noisy and budget < NO_LIMIT:
            budget -= recheck_allowance(budget)
        state.budget = state.stop = state.max_evaluations = budget
        state.max_iterations = _register(limits.max_iterations)
        state.max_stall = _register(limits.stall)
        state.max_time = self.nanoseconds(0.9 if noisy else 1.0)
        state.target = math.nan
        if limits.target is not None:
            state.target = target_value(self.spec.sign * limits.target, bool(state.constrained))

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

    def submit(self, rows: Reals) -> None:
        """Make these rows the only trials, and go back to the start of the program."""
        state = self.state
        state.pc = state.batch_status = state.told = state.evaluated = 0
        state.trial_count = len(rows)
        state.trials[:] = rows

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
        set_raw_outcomes(
            state, slice(state.first, state.first + len(rows)), raw_outcomes(state, rows)
        )
        arrays = [state.trials, state.points, state.parents, self.marks]
        if state.constrained:
            arrays.append(self.array("landed"))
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

    def take_state_of(self, other: Self) -> None:
        """Go on with another run's specification, program and state in place of its own."""
        self.spec, self.program = other.spec, other.program
        self.state, self.marks = other.state, other.marks

    def snapshot(self) -> Snapshot:
        state, populations = self.state, self.program.storage.populations
        best = (state.best_point.copy(), float(state.best_fun), state.nfev, state.nit)
        if len(populations) == 1:
            return Snapshot(*best, self.decode(state.x), state.funs.copy())
        states = [self.state_of(each) for each in self._living(populations[0])]
        x, funs = (np.concatenate([getattr(s, name) for s in states]) for name in ("x", "funs"))
        return Snapshot(*best, self.decode(x), funs)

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

"""One run: a program's state, with the means to start it, step it and stop it."""

import copy
import functools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol, Self

import attrs
import numpy as np

from composer.engine.building.arena import Arena, write
from composer.engine.building.decoder import RowDecoder
from composer.engine.building.program import Program
from composer.engine.building.storage import Population, Sizes, full_name
from composer.engine.building.variable_kinds import check_kinds
from composer.engine.building.writer import Writer
from composer.engine.compiling import tiers
from composer.engine.limits import Limits
from composer.engine.result import Snapshot
from composer.engine.running.earlier import Earlier
from composer.engine.specification import Shape, Specification
from composer.engine.steps import executor as codes
from composer.engine.steps.executor import NO_LIMIT, Signal, execute
from composer.machine import check_memory
from composer.recipes.checks.validation import own_limit
from composer.recipes.model import Recipe, cached_on, users_operators
from composer.recipes.populations import excluded_addresses
from operators.compiler.entries import enter
from operators.compiler.lowering.clock import CLOCK
from operators.core.layout import POPULATION_WORDS
from operators.core.outcomes import raw_outcomes, set_raw_outcomes
from operators.core.ranking import target_value
from operators.core.state import Integers, Reals, State

# How long compiled code runs before Python gets to see a Ctrl-C, in nanoseconds.
_SLICE = 50_000_000
_MANY_VARIABLES = 1_000
# For each variable, the bounds and results that Python holds outside the arena.
_WORDS_BESIDE = 16


class CompiledObjective(Protocol):
    """A built-in problem, which can put its compiled code and its data in an arena."""

    def attach(self, arena: Arena, checked: bool) -> object: ...


def check_size(recipe: Recipe, dim: int) -> None:
    """Refuse a run that cannot fit, before anything of its size is made."""
    if dim >= _MANY_VARIABLES:
        excluded = excluded_addresses(recipe, Shape(dim).conditions(math.inf))
        _fitting_program(recipe, Shape(dim), Sizes(excluded=excluded), Writer)


def _fitting_program(recipe: Recipe, shape: Shape, sizes: Sizes, writer: type[Writer]) -> Program:
    """Lay out a program, and refuse it if it would not fit in memory."""
    place = f"{recipe.name} with {shape.dim:,} variables"
    fix = "Use fewer variables, or lower the population."
    beside = _WORDS_BESIDE * shape.dim
    check_memory(beside, place, fix)  # Laying out an equation makes a few rows.
    program = Program(recipe, shape, sizes, writer)
    check_memory(program.arena.words + beside, place, fix)
    return program


def reevaluation_budget(evaluations: int) -> int:
    """The evaluations that a noisy run of this length keeps for re-evaluation."""
    return min(max(evaluations // 10, 8), evaluations // 3, 2000)


class Mode(NamedTuple):
    """How the user evaluates a run's points. Checkpoints hold these fields by name."""

    batch: int = 1
    asynchronous: bool = False
    """If so, this run is only a search. Another keeps the totals, the cache, `target` and `tol`."""


_PLAIN, _NOTHING = Mode(), Earlier()


def with_budget(limits: Limits, recipe: Recipe, dim: int) -> Limits:
    """Return the limits, with the recipe's own budget if they have none."""
    if limits.has_budget:
        return limits
    own = own_limit(recipe, dim)
    return attrs.evolve(limits, max_evaluations=own.evaluations, max_iterations=own.iterations)


class Run:
    """One run of a recipe on a problem. `advance` returns whenever it needs values.

    `problem` is a built-in objective, whose compiled code is then linked into the program. The
    `known` points head its first batch, for the caller to give them their outcomes.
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
        mode: Mode = _PLAIN,
        known: Reals | None = None,
        earlier: Earlier = _NOTHING,
    ) -> None:
        self.recipe, self.seed, self.x0, self.cache = recipe, seed, x0, cache
        self.mode, self.earlier, self.known = mode, earlier, x0[:0] if known is None else known
        self.set_limits(with_budget(limits, recipe, spec.space.dim))
        self.problem, self.checked, self.writer = problem, checked, writer
        self.is_broken = False
        """Whether one of the run's steps has raised an exception."""
        self.has_warned_of_nonfinite = False
        self.start_afresh(spec)

    def set_limits(self, limits: Limits) -> None:
        """Take the user's limits. `limits` is then what is left of them after an earlier start."""
        self.total_limits = limits
        self.limits = limits if self.earlier is _NOTHING else self.earlier.left_of(limits)

    def start_afresh(self, spec: Specification) -> None:
        """Replace the program and the state by those of a run of `spec` that has not begun."""
        self.spec, self.space = spec, spec.space
        recipe, shape, budget = self.recipe, spec.shape, self.limits.max_evaluations
        excluded = excluded_addresses(recipe, shape.conditions(budget or math.inf, self.mode.batch))
        planted = self.x0 if self.earlier.history is None else self.known
        if len(self.known) and planted is self.x0:
            planted = np.concatenate([self.known, self.x0])
        is_alone = not self.mode.asynchronous
        cached = is_alone * min(self.cache, self.total_limits.max_evaluations or self.cache)
        has_tol = is_alone and self.limits.tol is not None
        sizes = Sizes(len(planted), cached, excluded, len(self.known), has_tol, not is_alone)
        revisions = (operator.revision for operator in users_operators(recipe))
        key = (shape, sizes, self.problem, self.checked, self.writer, *revisions)
        self.program = cached_on(recipe, key, lambda: self._link(shape, sizes))
        self.entry = execute.entry(self.checked)
        state = self.state = self.program.arena.new_state()
        self.trial_status = state.trial_status  # Python is slow to make that view each time.
        self._write_space(planted)
        if spec.constraints is not None:
            state.constrained = True
            self.program.pipeline.fill(state, self.space, spec.constraints)
        state.random, state.noise = np.random.SeedSequence(self.seed).generate_state(2, np.uint64)
        state.sign, state.batch_size = spec.sign, self.mode.batch if is_alone else 1
        if shape.objective_count:
            state.signs = spec.signs
        self.write_limits()
        self.set_direct(False)
        self.start_clock()

    def _link(self, shape: Shape, sizes: Sizes) -> Program:
        """Lay out the program for this run, and compile it."""
        problem, checked = self.problem, self.checked
        program = _fitting_program(self.recipe, shape, sizes, self.writer)
        check_kinds(program.storage.populations[0].needs, shape.all_blocks)
        program.link(checked, lambda: problem and problem.attach(Arena(), checked))
        if problem is not None:
            problem.attach(program.arena, checked)
        program.arena.set(clock=CLOCK, clock_interval=1, best_value=math.inf, best_fun=math.nan)
        return program

    def decode(self, rows: Reals) -> Reals:
        """Return the points for rows that are not this run's trials, in a new array."""
        is_plain = self.program.storage.decoder.is_in_place and not self.space.blocks
        return rows.copy() if is_plain else self._row_decoder(rows)

    @functools.cached_property
    def _row_decoder(self) -> RowDecoder:
        return RowDecoder(self.space)

    def _write_space(self, planted: Reals) -> None:
        state, space = self.state, self.space
        self.program.storage.decoder.fill(state, space, planted)
        if space.is_integer is not None:
            state.integers[:] = space.is_integer
            if space.is_log is not None:
                state.integers[space.is_log] = 0
        if space.blocks:
            state.integers[space.in_blocks] = 1
        if space.grids:
            state.integers[space.on_grids] = 1
        if len(planted):
            write(state, self.program.storage.x0, space.encode(planted))

    def write_limits(self) -> None:
        """Set the limits. A noisy search leaves some evaluations and time to the re-evaluation."""
        state, limits, noisy = self.state, self.limits, self.spec.noisy
        budget = _as_register(limits.max_evaluations)
        if noisy and budget < NO_LIMIT:
            budget -= reevaluation_budget(budget)
        state.budget = state.stop = state.max_evaluations = budget
        state.max_iterations = _as_register(limits.max_iterations)
        state.max_stall = _as_register(limits.stall)
        state.max_time = self.nanoseconds(0.9 if noisy else 1.0)
        state.target, state.tol = math.nan, limits.tol or 0.0
        if limits.target is not None and not self.mode.asynchronous:
            state.target = target_value(self.spec.sign * limits.target, bool(state.constrained))

    def nanoseconds(self, share: float) -> int:
        """A share of `max_time`, as its register holds it."""
        seconds = self.limits.max_time
        return NO_LIMIT if seconds is None else _as_register(max(share * seconds * 1e9, 1))

    def array(self, name: str) -> Reals:
        """All the words of one of the arrays that the program's storage names."""
        span = self.program.storage.saved[name]
        return self.state.block[span.offset : span.offset + span.words].view(np.float64)

    def table(self, name: str) -> np.ndarray:
        """A saved array as records if it has fields, or else as rows of reals without padding."""
        storage = self.program.storage
        if name in storage.records:
            return self.array(name).view(storage.records[name])
        span = storage.saved[name]
        return self.array(name).reshape(span.length, span.pitch)[:, : span.width]

    @property
    def convergence(self) -> Integers:
        """How each trial's projection ended. "landed" is the array's checkpoint key."""
        return self.array("landed").view(np.int64)

    @property
    def has_results(self) -> bool:
        """Whether any trial has been recorded."""
        return self.state.nfev + self.state.uncounted > 0

    @property
    def counts(self) -> tuple[int, int]:
        """The evaluations and the iterations so far, with those before this start."""
        return self.earlier.nfev + self.state.nfev, self.earlier.nit + self.state.nit

    @property
    def elapsed(self) -> int:
        """The run's time so far, in nanoseconds."""
        return time.monotonic_ns() - self.state.start_time

    @property
    def total_elapsed(self) -> int:
        """The time so far with that of the run's earlier parts, in nanoseconds."""
        return self.earlier.elapsed + self.elapsed

    def start_clock(self, elapsed: int = 0) -> None:
        self.state.clock_read_at = now = time.monotonic_ns()
        self.state.start_time = now - elapsed

    def schedule_pause(self) -> None:
        """Set the time at which compiled code must next return to Python."""
        state = self.state
        state.pause_at = min(time.monotonic_ns() + _SLICE, state.start_time + state.max_time)

    def advance(self) -> int:
        """Run the executor until it returns a `Signal`."""
        self.schedule_pause()
        try:
            return enter(self.state, self.entry, 0)
        except Exception as error:
            self.annotate(error)
            raise

    def review(self) -> None:
        """Count the time that interpreting has cost, and go over to compiled code if that pays."""
        state = self.state
        # A run that is over adds in less than a whole interval, so that short runs count too.
        if state.interpreting_time >= (state.review_at // 8 if state.halt else state.review_at):
            lost, state.interpreting_time = state.interpreting_time, 0
            time_left = state.max_time - self.elapsed
            self._set_compiled(tiers.entry_after(self.program, bool(state.direct), lost, time_left))

    def set_direct(self, is_direct: bool) -> None:
        """Say whether the executor calls `objective_entry` itself, and never asks for values."""
        self.state.direct = is_direct
        self._set_compiled(tiers.known_entry(self.program, is_direct))

    def _set_compiled(self, entry: int) -> None:
        """Make the executor use the compiled program, or pause for reviews while there is none."""
        self.state.compiled_entry = entry
        may_compile = tiers.IS_AVAILABLE and not self.checked and not entry
        self.state.review_at = tiers.REVIEW_INTERVAL if may_compile else NO_LIMIT

    def submit(self, rows: Reals) -> None:
        """Make these rows the only trials, and go back to the start of the program."""
        state = self.state
        state.pc = state.batch_status = state.told = state.evaluated = 0
        state.trial_count = len(rows)
        state.trials[:] = rows

    def annotate(self, error: Exception, objective: str = "the objective") -> None:
        """Add a note that says which step raised an exception. Compiled code has no traceback."""
        if self.state.pc in self.program.calls:
            self.is_broken = True
            operator, place, *_ = self.program.calls[self.state.pc]
            code = operator.function.__code__
            start = f"{code.co_filename}, from line {code.co_firstlineno}"
            home = "" if operator.built_in else f" ({start})"
            error.add_note(f"Raised in {operator.title}{home}, at {place}.")
        else:
            error.add_note(f"Raised in {objective}.")

    def stop(self, reason: Signal) -> None:
        """End the run, after recording those of the waiting trials that are finished."""
        state = self.state
        if state.batch_status == codes.PREPARED and not state.told:
            self._keep_finished()
        state.halt = state.halt or reason
        enter(state, self.entry, 0)

    def _keep_finished(self) -> None:
        """Move an interrupted batch's finished trials to its front, so that only they count."""
        state = self.state
        statuses = self.trial_status[state.first : state.last]
        statuses[statuses == codes.NEEDS_CONSTRAINTS] = codes.INCOMPLETE
        rows = state.first + np.flatnonzero((statuses >= codes.DONE) & (statuses != codes.CACHED))
        front = slice(state.first, state.first + len(rows))
        set_raw_outcomes(state, front, raw_outcomes(state, rows))
        arrays = [state.trials, state.points, state.parents, self.trial_status]
        if state.constrained:
            arrays.append(self.convergence)
        # All are read before any is written, since `points` may be `trials`.
        for array, moved in [(array, array[rows]) for array in arrays]:
            array[front] = moved
        state.told = len(rows)

    def copy(self) -> Self:
        """Return a run with the same program and a copy of the state."""
        clone = copy.copy(self)
        clone.state = self.program.arena.new_state()
        words = self.program.arena.words
        clone.state.block[:words] = self.state.block[:words]
        clone.trial_status = clone.state.trial_status
        return clone

    def with_finished(self) -> Self:
        """Return this run, or else a stopped copy that counts the finished part of its batch."""
        state = self.state
        if state.batch_status != codes.PREPARED or state.told:
            return self
        if not (self.trial_status[state.first : state.last] >= codes.DONE).any():
            return self
        clone = self.copy()
        clone.stop(Signal.INTERRUPT)
        return clone

    def stop_at_evaluation(self) -> int:
        """Take a run whose time is up to its next evaluation, from which it can be carried on."""
        state, signal = self.state, int(Signal.TIME)
        while signal in (Signal.TIME, Signal.PAUSED, Signal.ITERATED):
            state.halt = 0 if state.halt == Signal.TIME else state.halt
            signal = self.advance()
        state.batch_status, state.halt = 0, state.halt or Signal.TIME
        return state.halt

    def take_state_of(self, other: Self) -> None:
        """Go on with another run's specification, program and state in place of its own."""
        self.spec, self.program = other.spec, other.program
        self.state, self.trial_status = other.state, other.trial_status

    def snapshot(self) -> Snapshot:
        """The best point and the members, of a run with one objective."""
        state = self.state
        best = (state.best_point.copy(), float(state.best_fun), *self.counts)
        return Snapshot(*best, *self.members("funs"))

    def members(self, outcome: str) -> tuple[Reals, Reals]:
        """The points of the population's and its islands' members, and a part of their outcomes."""
        state, populations = self.state, self.program.storage.populations
        if len(populations) == 1:
            return self.decode(state.x), getattr(state, outcome).copy()
        # A view of a population's own registers lacks the width of an outcome's rows.
        parts = [(each, self.state_of(each)) for each in self._started(populations[0])]
        x = np.concatenate([own.x for _, own in parts])
        tables = [self.table(full_name(each.address, outcome))[: own.size] for each, own in parts]
        table = np.concatenate(tables)
        return self.decode(x), table[:, 0] if table.shape[1] == 1 else table

    def switch_to(self, population: Population) -> None:
        """Put a population's registers in the header, and store those that are there."""
        block = self.state.block
        block[self.state.home :][:POPULATION_WORDS] = block[:POPULATION_WORDS]
        block[:POPULATION_WORDS] = block[population.home :][:POPULATION_WORDS]

    def state_of(self, population: Population) -> State:
        """A view of a population's own registers, whether or not they are in the header."""
        home = population.home
        return self.state if self.state.home == home else State(self.state.block, home)

    def _started(self, population: Population) -> Iterator[Population]:
        """Yield a population and its started islands, unless it holds copies of their members."""
        yield population
        for group in self.program.archipelagos.values():
            has_started = group.host is population and self.state.block[group.rounds.offset]
            if has_started and not (group.copies and self.state_of(population).size):
                for island in group.islands:
                    yield from self._started(island)

    @property
    def spent(self) -> float:
        """The share of the run's budget that is used."""
        outermost = self.state_of(self.program.storage.populations[0])
        state = self.state
        shares = state.nfev / state.budget, self.elapsed / state.max_time
        by_iterations = state.nit / max(outermost.max_iterations, 1)
        return min(max(outermost.spent, by_iterations, *shares), 1.0)


def _as_register(limit: float | None) -> int:
    """A limit as its register holds it."""
    return NO_LIMIT if limit is None else int(min(limit, NO_LIMIT))

"""One run: a program's state, with the means to start it, step it and read it."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Protocol

import attrs
import numpy as np

from composer.engine.arena import Arena
from composer.engine.executor import MAX_IDLE, NO_LIMIT, Signal, executor_entry
from composer.engine.limits import Limits
from composer.engine.program import Program, Shape
from composer.engine.result import Result, Snapshot
from composer.engine.space import Space
from composer.engine.storage import Population
from composer.engine.writing import Writer
from composer.errors import InputError
from composer.machine import check_memory
from composer.recipes.model import Recipe, remembered, users_operators
from composer.recipes.validation import own_limit
from operators.compiler.entries import enter
from operators.compiler.native import CLOCK
from operators.core.state import Reals, State

# How long compiled code runs before Python gets to see a Ctrl-C, in nanoseconds.
_SLICE = 50_000_000
_MANY_VARIABLES = 1_000
# For each variable, the bounds and results that Python holds outside the arena.
_WORDS_BESIDE = 16


class CompiledObjective(Protocol):
    def attach(self, arena: Arena, checked: bool) -> object: ...


class Conditions(Protocol):
    """What a run asks of its constraints."""

    @property
    def parts(self) -> Sequence[object]: ...
    @property
    def equalities(self) -> Sequence[object]: ...
    def project(self, points: Reals, space: Space) -> bool: ...
    def violations(self, points: Reals) -> Reals: ...
    def worst_violation(self, x: Reals) -> float: ...


def check_size(recipe: Recipe, dim: int) -> None:
    """Refuse a run that cannot fit, before anything of its size is made."""
    if dim >= _MANY_VARIABLES:
        _fitting_program(recipe, Shape(dim), Writer)


def _fitting_program(recipe: Recipe, shape: Shape, writer: type[Writer]) -> Program:
    program = Program(recipe, shape, writer)
    place = f"{recipe.name} with {shape.dim:,} variables"
    words = program.arena.words + _WORDS_BESIDE * shape.dim
    check_memory(words, place, "Use fewer variables, or lower the population.")
    return program


def _linked_program(
    recipe: Recipe,
    shape: Shape,
    problem: CompiledObjective | None,
    checked: bool,
    writer: type[Writer],
) -> Program:
    program = _fitting_program(recipe, shape, writer)
    program.link(checked)
    if problem is not None:
        problem.attach(program.arena, checked)
    program.arena.set(clock=CLOCK, patience=1, best_value=math.inf, best_fun=math.nan)
    return program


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
        constraints: Conditions | None = None,
        problem: CompiledObjective | None = None,
        checked: bool = False,
        writer: type[Writer] = Writer,
    ) -> None:
        """`problem` is evaluated in compiled code; without one, `advance` asks for values."""
        if not limits.has_budget:
            own = own_limit(recipe, space.dim)
            limits = attrs.evolve(
                limits, max_iterations=own.iterations, max_evaluations=own.evaluations
            )
        self.recipe, self.space, self.limits, self.seed = recipe, space, limits, seed
        self.constraints, self.checked = constraints, checked
        projected = constraints is not None and bool(constraints.equalities)
        shape = Shape(space.dim, len(x0), space.whole is not None, projected)
        plan = (shape, problem, checked, writer)
        key = (plan, *(operator.edition for operator in users_operators(recipe)))
        self.program = remembered(recipe, key, lambda: _linked_program(recipe, *plan))
        self.entry = executor_entry(checked)

        state = self.state = self.program.arena.new_state()
        state.low[:], state.high[:] = space.widened()
        if space.whole is not None:
            self.array("whole")[:] = space.whole
        if len(x0):
            self.array("planted")[:] = x0.ravel()
        state.random, state.noise = np.random.SeedSequence(seed).generate_state(2, np.uint64)
        state.sign = sign = -1.0 if maximize else 1.0
        state.constrained = constraints is not None
        state.target = math.nan if limits.target is None else self._target(sign * limits.target)
        state.budget = state.stop = state.max_evaluations = _register(limits.max_evaluations)
        state.max_iterations = _register(limits.max_iterations)
        state.max_stall = _register(limits.stall)
        state.max_time = _register(limits.max_time and max(limits.max_time * 1e9, 1))
        self.start_clock()

    def _target(self, target: float) -> float:
        """Neither NaN nor an infeasible point may count as reaching it."""
        return min(target, 1e200 if self.constraints else 1.797e308)

    def array(self, name: str) -> Reals:
        """All the words of one of the arrays that the program's storage names."""
        span = self.program.storage.saved[name]
        return self.state.block[span.offset : span.offset + span.words].view(np.float64)

    def start_clock(self, elapsed: int = 0) -> None:
        self.state.looked_at = now = time.monotonic_ns()
        self.state.began = now - elapsed

    def open_slice(self) -> None:
        self.state.pause_at = time.monotonic_ns() + _SLICE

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
            operator, place = self.program.calls[self.state.pc]
            code = operator.function.__code__
            home = "" if operator.built_in else f" ({code.co_filename}, line {code.co_firstlineno})"
            error.add_note(f"Raised in {operator.name}{home}, at {place}.")
        else:
            error.add_note(f"Raised in {objective}.")

    def wanted_points(self) -> Reals:
        """A copy of the points whose values the executor is waiting for."""
        state = self.state
        rows = slice(state.first, state.last)
        points = state.points[rows].copy()
        if self.constraints is not None and self.constraints.project(points, self.space):
            real = slice(None) if self.space.whole is None else ~self.space.whole
            state.trials[rows, real] = state.points[rows, real] = points[:, real]
        return points

    def give(self, funs: Reals) -> None:
        """Hand over the values of the first of the wanted points."""
        state = self.state
        rows = slice(state.first, state.first + len(funs))
        state.trial_funs[rows] = funs
        if self.constraints is not None:
            state.trial_violations[rows] = self.constraints.violations(state.points[rows])
        state.told = len(funs)

    def stop(self, reason: Signal) -> None:
        """End the run, after taking in any values that have been given."""
        self.state.halt = self.state.halt or reason
        enter(self.state, self.entry, 0)

    def snapshot(self) -> Snapshot:
        state = self.state
        best = (state.best_x.copy(), float(state.best_fun), state.nfev, state.nit)
        if len(self.program.storage.populations) == 1:
            return Snapshot(*best, self.space.rounded(state.x), state.funs.copy())
        states = [self.state_of(each) for each in self._living(self.program.storage.populations[0])]
        x, funs = (np.concatenate([getattr(s, name) for s in states]) for name in ("x", "funs"))
        return Snapshot(*best, self.space.rounded(x), funs)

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

    def result(self) -> Result:
        state = self.state
        if state.halt == Signal.TOO_FEW:
            lead = f"{self.recipe.name}: a step needs more members"
            if state.pc:  # A checkpoint of a run that is over keeps no place.
                operator, place = self.program.calls[state.pc]
                lead = f"{place}: {operator.name} needs at least {max(operator.least, 1)} members"
            raise InputError(
                f"{lead}, and there are {state.size}. Propose a whole population in the start."
            )
        count, fun, rows = state.nfev, float(state.best_fun), state.history_count
        history = np.empty((rows + 1, 2))
        history[:rows, 0], history[:rows, 1] = state.history_evaluations, state.history_funs
        history[rows] = count, fun
        if not rows or history[rows - 1, 0] == count:
            history = history[:rows]
        x = state.best_x.copy() if count else np.full(self.space.dim, math.nan)
        maxcv = self.constraints.worst_violation(x) if self.constraints and count else 0.0
        status, message = self._verdict(maxcv)
        return Result(
            x, fun, count, state.nit, status == 0, status, message, maxcv, self.seed, history
        )

    def _verdict(self, maxcv: float) -> tuple[int, str]:
        state = self.state
        if not state.halt:
            return 5, "The run is not over."
        status, message = _STOPS[state.halt]
        message = message.format(self.limits)
        if state.nfev and not math.isfinite(state.best_fun):
            unbounded = state.best_value < 0
            cause = f"The objective gave {state.best_fun}, so it has no finite optimum."
            cause = (
                cause if unbounded else "The objective gave no finite value, only NaN or infinity."
            )
            return status or 1, f"{cause} {message}"
        if state.best_violation != 0:
            return status or 2, f"No feasible point was found (violation {maxcv:.3g}). {message}"
        return status, message


def _register(limit: float | None) -> int:
    return NO_LIMIT if limit is None else int(min(limit, NO_LIMIT))


_STOPS: dict[int, tuple[int, str]] = {
    Signal.EVALUATIONS: (0, "Used all {0.max_evaluations:,} evaluations (max_evaluations)."),
    Signal.ITERATIONS: (0, "Finished iteration {0.max_iterations:,} (max_iterations)."),
    Signal.TIME: (0, "Reached the time limit of {0.max_time:g} s (max_time)."),
    Signal.TARGET: (0, "Reached the target {0.target:g}."),
    Signal.STALL: (0, "Stalled: no improvement in {0.stall:,} iterations (stall)."),
    Signal.CALLBACK: (0, "Stopped by the callback."),
    Signal.INTERRUPT: (3, "Interrupted by Ctrl-C; this is the best point so far."),
    Signal.IDLE: (4, f"Gave up: the recipe went round {MAX_IDLE:,} times and evaluated nothing."),
}

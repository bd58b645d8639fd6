"""The steps of `job.py`, compiled around the user's `@njit` functions so that they are inlined.

Only the loops that call those functions are here. The rest is the engine's, and is called by
address, so it is compiled once for all problems.
"""

import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import NumbaError

from composer.engine.steps.executor import DONE, OPENED, PREPARED, VALUED, WANTED, Signal
from composer.errors import ShapeError
from composer.solving.evaluators.return_types import holds_numbers, put
from composer.solving.inputs.constraints import Constraints
from composer.solving.inputs.vectorising import Layout
from composer.solving.job import Job
from operators.compiler.entries import call_type, is_compiled, only_reads_point
from operators.compiler.lowering.atomics import publish
from operators.compiler.lowering.clock import now
from operators.compiler.lowering.state import state_at
from operators.core.intrinsics import call
from operators.core.state import Integers, Reals, copy

_NEEDS_VALUES, _PAUSED = int(Signal.NEEDS_VALUES), int(Signal.PAUSED)
inner = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
outer = numba.njit(nogil=True, no_cfunc_wrapper=True)
_entry_points = weakref.WeakKeyDictionary[Any, dict[Any, Any]]()


class Kit(NamedTuple):
    """What one thread needs. A constraint is its number, the ends of its columns, and its args."""

    row: Reals
    """The copy of a point that a function gets."""
    answer: Reals
    cursor: Integers
    """The trial that is being evaluated."""
    calls: Integers
    args: tuple[Any, ...]
    returned: int
    """The first column of the constraints that the objective returns."""
    equalities: tuple[Any, ...]
    guards: tuple[Any, ...]
    late: tuple[Any, ...]

    def kinds(self) -> tuple[Any, ...]:
        """All that its type depends on. Numba takes longer to find that than a short run does."""
        every = self.args, *(part[-1] for part in self.equalities + self.guards + self.late)
        return tuple(tuple(map(numba.typeof, args)) for args in every)


class Code(NamedTuple):
    """Functions with their machine code, which `recompile()` replaces."""

    functions: tuple[Any, ...]
    libraries: tuple[Any, ...]


def code_of(functions: Sequence[Any]) -> Code:
    results = (result for function in functions for result in function.overloads.values())
    return Code(tuple(functions), tuple(result.library for result in results))


@functools.lru_cache(maxsize=64)
def _reader(code: Code) -> Any:
    """Calls each of these constraints at one point."""
    if not code.functions:
        return None
    function, rest = code.functions[0], _reader(code_of(code.functions[1:]))

    @inner
    def read(point: Reals, out: Reals, row: Reals, calls: Integers, parts: Any) -> None:
        number, start, stop, args = parts[0]
        copy(row, point)
        calls[number] += 1
        if put(out[start:stop], 0, function(row, *args)) != stop - start:
            raise ShapeError(
                "an @njit constraint returned another number of values than before, or than it "
                "has limits. Return as many at every point."
            )
        if rest is not None:
            rest(point, out, row, calls, parts[1:])

    return read


@functools.lru_cache(maxsize=32)
def _preparer(equalities: Code, guards: Code) -> Any:
    read_equalities, read_guards = _reader(equalities), _reader(guards)

    @inner
    def prepare(state: Any, kit: Kit) -> None:
        while state.projection_entry:
            count = call(state, state.projection_entry, state.projection_slot)
            if count == 0:
                break
            if read_equalities is not None:
                for k in range(count):
                    probe, reading = state.probes[k], state.probe_values[k]
                    read_equalities(probe, reading, kit.row, kit.calls, kit.equalities)
        if read_guards is not None:
            for t in range(state.first, state.last):
                point, values = state.points[t], state.trial_constraints[t]
                read_guards(point, values, kit.row, kit.calls, kit.guards)
        call(state, state.screen_entry, state.screen_slot)

    return prepare


@functools.lru_cache(maxsize=32)
def answerer(objective: Code, returns: bool, late: Code) -> Any:
    """Evaluates one trial, for its caller to mark. A built-in problem has given its value."""
    fun, read = (*objective.functions, None)[0], _reader(late)
    split = fun if returns else None
    reader = fun if fun is not None and only_reads_point(fun) else None

    @inner
    def answer(state: Any, points: Reals, funs: Reals, t: Any, kit: Kit) -> None:
        if split is not None:
            copy(kit.row, points[t])
            count = put(kit.answer, 0, split(kit.row, *kit.args))
            if count != len(kit.answer) and not (count == 1 and np.isnan(kit.answer[0])):
                raise ShapeError(
                    "the objective returned another number of constraints than Returned says. "
                    "Return its value and then all of them, as in (value, (g1, g2))."
                )
            funs[t] = kit.answer[0]
            for k in range(1, len(kit.answer)):
                state.trial_constraints[t, kit.returned + k - 1] = kit.answer[min(k, count - 1)]
        elif reader is not None:
            funs[t] = reader(points[t], *kit.args)
        elif fun is not None:
            copy(kit.row, points[t])
            funs[t] = fun(kit.row, *kit.args)
        if read is not None:
            publish(state.trial_status, t, VALUED)
            read(points[t], state.trial_constraints[t], kit.row, kit.calls, kit.late)

    return answer


@functools.lru_cache(maxsize=32)
def server(answer: Any) -> Any:
    """Evaluates the wanted trials in this thread. False if it has paused before the last."""

    @inner
    def serve(state: Any, kit: Kit, _: Any) -> bool:
        if state.objective_entry:
            call(state, state.objective_entry, state.objective_slot)
        # Barred trials are quick, so they earn more patience than the others deserve.
        is_wary = state.uncounted > 0
        marks, points, funs, cursor = state.trial_status, state.points, state.trial_funs, kit.cursor
        for t in range(np.uint64(state.first), np.uint64(state.last)):
            if marks[t] == WANTED:
                cursor[0] = t
                answer(state, points, funs, t, kit)
                marks[t] = DONE
                if is_wary and now(state.clock) >= state.pause_at:
                    return False
        return True

    return serve


@functools.lru_cache(maxsize=32)
def looper(prepare: Any, serve: Any) -> Any:
    """Runs until the executor has anything else to say than that it needs values."""

    @outer
    def loop(address: int, executor: int, kit: Kit, board: Any) -> int:
        state = state_at(address)
        while True:
            signal = call(state, executor, 0)
            if signal != _NEEDS_VALUES:
                return signal
            if state.batch_status == OPENED:
                if prepare is not None:
                    prepare(state, kit)
                else:
                    marks = state.trial_status[state.first : state.last]
                    for k in range(len(marks)):
                        marks[k] = WANTED
                state.batch_status = PREPARED
            if not serve(state, kit, board):
                return _PAUSED
            state.told = state.last - state.first

    return loop


@functools.lru_cache(maxsize=32)
def _from_python(prepare: Any) -> Any:
    return outer(lambda address, kit: prepare(state_at(address), kit))


def ready(function: Any, *arguments: Any) -> Any:
    """Compile it for these arguments now, before the clock starts, and skip the dispatch."""
    key = tuple(each.kinds() if isinstance(each, Kit) else numba.typeof(each) for each in arguments)
    known = _entry_points.setdefault(function, {})
    if key not in known:
        known[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return known[key]


class Compiled:
    """Which of a job's functions compiled code can call, and the code that calls them."""

    def __init__(self, job: Job) -> None:
        self.job, constraints = job, job.constraints
        self.has_early = _are_compiled(constraints, constraints.equalities + constraints.guards)
        self.has_late = _are_compiled(constraints, constraints.late)

    def _code(self, numbers: list[int]) -> Code:
        return code_of([self.job.constraints.parts[number].function for number in numbers])

    def kit(self, args: Any, copied: Callable[[Any], Any] = lambda args: args) -> Kit:
        constraints, returned = self.job.constraints, self.job.constraints.returned

        def parts(numbers: list[int], are_compiled: bool) -> tuple[Any, ...]:
            ends = ((number, constraints.columns(number)) for number in numbers if are_compiled)
            return tuple((n, at.start, at.stop, constraints.parts[n].args) for n, at in ends)

        columns = slice(0, 0) if returned is None else constraints.columns(returned)
        early = [
            parts(each, self.has_early) for each in (constraints.equalities, constraints.guards)
        ]
        args, late = copied((args, parts(constraints.late, self.has_late)))
        rows = np.empty(self.job.run.space.dim), np.empty(1 + columns.stop - columns.start)
        tallies = np.zeros(1, np.int64), constraints.new_tally()
        return Kit(*rows, *tallies, args, columns.start, early[0], early[1], late)

    def prepare(self) -> Any:
        constraints = self.job.constraints
        if not self.job.run.state.screen_entry:
            return None
        return _preparer(self._code(constraints.equalities), self._code(constraints.guards))

    def answer(self, fun: Any) -> Any:
        constraints = self.job.constraints
        late = self._code(constraints.late if self.has_late else [])
        objective, returns = code_of([fun] if fun else []), constraints.returned is not None
        return answerer(objective, returns, late)

    @property
    def final_mark(self) -> int:
        return DONE if self.has_late else VALUED

    def preparation(self) -> Callable[[], None] | None:
        """Projection and screening in compiled code, if the constraints allow that and need it."""
        job, constraints = self.job, self.job.constraints
        if not self.has_early or not (constraints.equalities or constraints.guards):
            return None
        kit = self.kit(())._replace(late=())
        prepare = ready(_from_python(self.prepare()), 0, kit)

        def preparation() -> None:
            job.restart_projection()
            prepare(job.run.state.address, kit)

        return preparation


def _are_compiled(constraints: Constraints, numbers: list[int]) -> bool:
    """One that Numba cannot fit is left to Python, whose errors say more."""
    for number in numbers:
        part = constraints.parts[number]
        takes_rows = constraints.layouts[number] != Layout.POINT
        if not is_compiled(part.function) or constraints.naming or takes_rows:
            return False
        try:
            found = call_type(part.function, (numba.float64[::1], *map(numba.typeof, part.args)))
        except (ValueError, TypeError, NumbaError):
            return False
        if found is None or not holds_numbers(found.return_type):
            return False
    return True

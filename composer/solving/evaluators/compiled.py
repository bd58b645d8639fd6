"""The steps of `pipeline.py`, compiled around the user's `@njit` functions, which are inlined.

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

from composer.engine.steps import executor as codes
from composer.engine.steps.executor import DONE, OPENED, PREPARED, Signal
from composer.errors import ShapeError
from composer.solving.evaluators.return_types import holds_numbers, put
from composer.solving.inputs.constraints import Constraints
from composer.solving.inputs.values import AnswerForm
from composer.solving.inputs.vectorising import Layout
from composer.solving.job import Job
from composer.solving.naming import Naming
from operators.compiler.entries import call_type, is_compiled, only_reads_point
from operators.compiler.lowering.atomics import publish
from operators.compiler.lowering.clock import now
from operators.compiler.lowering.state import state_at
from operators.core.intrinsics import call
from operators.core.state import Integers, Reals, copy

_NEEDS_VALUES, _PAUSED = int(Signal.NEEDS_VALUES), int(Signal.PAUSED)
inlined = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
entry_point = numba.njit(nogil=True, no_cfunc_wrapper=True)
_entry_points = weakref.WeakKeyDictionary[Any, dict[Any, Any]]()


class Workspace(NamedTuple):
    """The buffers and arguments that one thread's compiled calls need.

    A constraint here is a tuple of its index, the start and the stop of its columns, and its args.
    `Constraints` describes the three groups: `equalities`, `guards` and `late`.
    """

    row: np.ndarray
    """The copy of a point that a function gets: reals, booleans or integers."""
    answer: Reals
    """Room for the values and the constraints that the objective returns."""
    cursor: Integers
    """The trial that is being evaluated."""
    calls: Integers
    args: tuple[Any, ...]
    returned: int
    """The first column of the constraints that the objective returns."""
    equalities: tuple[Any, ...]
    guards: tuple[Any, ...]
    late: tuple[Any, ...]


class Code(NamedTuple):
    """A cache key: functions with their machine code, which `recompile()` replaces."""

    functions: tuple[Any, ...]
    libraries: tuple[Any, ...]


def point_type(naming: Naming) -> Any:
    """Return the Numba type of the point that a compiled function gets."""
    return numba.from_dtype(np.dtype(naming.dtype or np.float64))[::1]


def code_of(functions: Sequence[Any]) -> Code:
    results = (result for function in functions for result in function.overloads.values())
    return Code(tuple(functions), tuple(result.library for result in results))


@functools.lru_cache(maxsize=64)
def _constraint_caller(code: Code) -> Any:
    """Make the function that calls each of these constraints at one point, if there are any."""
    if not code.functions:
        return None
    function, rest = code.functions[0], _constraint_caller(code_of(code.functions[1:]))

    @inlined
    def read(point: Reals, out: Reals, row: Reals, calls: Integers, parts: Any) -> None:
        index, start, stop, args = parts[0]
        copy(row, point)
        calls[index] += 1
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
    """Make the function that projects and screens the waiting trials."""
    read_equalities, read_guards = _constraint_caller(equalities), _constraint_caller(guards)

    @inlined
    def prepare(state: Any, work: Workspace) -> None:
        while state.projection_entry:
            count = call(state, state.projection_entry, state.projection_slot)
            if count == 0:
                break
            if read_equalities is not None:
                for k in range(count):
                    probe, reading = state.probes[k], state.probe_values[k]
                    read_equalities(probe, reading, work.row, work.calls, work.equalities)
        if read_guards is not None:
            for t in range(state.first, state.last):
                point, values = state.points[t], state.trial_constraints[t]
                read_guards(point, values, work.row, work.calls, work.guards)
        call(state, state.screen_entry, state.screen_slot)

    return prepare


def _objectives_caller(fun: Any, form: AnswerForm) -> Any:
    """Make the function that stores one trial's several objectives and returned constraints."""
    message = f"the objective returned another number of values, and {form.cause}. {form.advice}"

    @inlined
    def store(state: Any, points: Reals, funs: Reals, t: Any, work: Workspace) -> None:
        answer, objectives = work.answer, state.objective_count
        copy(work.row, points[t])
        count = put(answer, 0, fun(work.row, *work.args))
        if count != len(answer) and not (count == 1 and np.isnan(answer[0])):
            raise ShapeError(message)
        funs[t] = 0.0
        for k in range(objectives):
            state.trial_objectives[t, k] = state.signs[k] * answer[min(k, count - 1)]
        for k in range(objectives, len(answer)):
            state.trial_constraints[t, work.returned + k - objectives] = answer[min(k, count - 1)]

    return store


@functools.lru_cache(maxsize=32)
def _trial_caller(objective: Code, form: AnswerForm, late: Code, is_real: bool) -> Any:
    """Make the function that evaluates one trial, whose status its caller then sets.

    With no objective, it calls only the late constraints: a built-in problem has given its value.
    """
    fun = objective.functions[0] if objective.functions else None
    read = _constraint_caller(late)
    # Numba drops each branch below whose function is None.
    with_constraints = fun if form.returned is not None and form.objectives == 1 else None
    with_objectives = _objectives_caller(fun, form) if fun and form.objectives > 1 else None
    in_place = fun if fun is not None and is_real and only_reads_point(fun) else None

    @inlined
    def call_objective(state: Any, points: Reals, funs: Reals, t: Any, work: Workspace) -> None:
        if with_objectives is not None:
            with_objectives(state, points, funs, t, work)
        elif with_constraints is not None:
            copy(work.row, points[t])
            count = put(work.answer, 0, with_constraints(work.row, *work.args))
            if count != len(work.answer) and not (count == 1 and np.isnan(work.answer[0])):
                raise ShapeError(
                    "the objective returned another number of constraints than Returned says. "
                    "Return its value and then all of them, as in (value, (g1, g2))."
                )
            funs[t] = work.answer[0]
            for k in range(1, len(work.answer)):
                state.trial_constraints[t, work.returned + k - 1] = work.answer[min(k, count - 1)]
        elif in_place is not None:
            funs[t] = in_place(points[t], *work.args)
        elif fun is not None:
            copy(work.row, points[t])
            funs[t] = fun(work.row, *work.args)
        if read is not None:
            publish(state.trial_status, t, codes.NEEDS_CONSTRAINTS)
            read(points[t], state.trial_constraints[t], work.row, work.calls, work.late)

    return call_objective


@functools.lru_cache(maxsize=32)
def batch_caller(answer: Any) -> Any:
    """Make the function that evaluates the waiting trials, and returns false if it pauses first."""

    @inlined
    def evaluate(state: Any, work: Workspace, _: Any) -> bool:
        if state.objective_entry:
            call(state, state.objective_entry, state.objective_slot)
        # Skipped trials are quick, and make the executor read the clock too seldom for the rest.
        reads_clock = state.uncounted > 0
        statuses, points, funs = state.trial_status, state.points, state.trial_funs
        for t in range(np.uint64(state.first), np.uint64(state.last)):
            if statuses[t] == codes.NEEDS_VALUE:
                work.cursor[0] = t
                answer(state, points, funs, t, work)
                statuses[t] = DONE
                if reads_clock and now(state.clock) >= state.pause_at:
                    return False
        return True

    return evaluate


@functools.lru_cache(maxsize=32)
def compiled_loop(prepare: Any, evaluate: Any) -> Any:
    """Make the loop that runs the executor and evaluates trials, until there is another signal.

    `control` holds the words that threads share, or is None in a single thread.
    """

    @entry_point
    def loop(address: int, executor: int, work: Workspace, control: Any) -> int:
        state = state_at(address)
        while True:
            signal = call(state, executor, 0)
            if signal != _NEEDS_VALUES:
                return signal
            if state.batch_status == OPENED:
                if prepare is not None:
                    prepare(state, work)
                else:
                    statuses = state.trial_status[state.first : state.last]
                    for k in range(len(statuses)):
                        statuses[k] = codes.NEEDS_VALUE
                state.batch_status = PREPARED
            if not evaluate(state, work, control):
                return _PAUSED
            state.told = state.last - state.first

    return loop


@functools.lru_cache(maxsize=32)
def _from_python(prepare: Any) -> Any:
    """Wrap a `_preparer`'s function so that Python can call it."""
    return entry_point(lambda address, work: prepare(state_at(address), work))


def _type_key(value: Any) -> Any:
    """A key that differs wherever Numba's type does, which for a tuple is far slower to find."""
    if isinstance(value, tuple):
        return type(value), *map(_type_key, value)
    return numba.typeof(value)


def compile_for(function: Any, *arguments: Any) -> Any:
    """Compile a function for these arguments, and return an entry that skips Numba's dispatch.

    That is done before the run's clock starts. The entry checks no types, and crashes on others.
    """
    key = _type_key(arguments)
    known = _entry_points.setdefault(function, {})
    if key not in known:
        known[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return known[key]


class CompiledCalls:
    """Which of a job's functions compiled code can call, and the code that calls them."""

    def __init__(self, job: Job) -> None:
        self.job, constraints = job, job.constraints
        self.has_early = _are_compiled(constraints, constraints.equalities + constraints.guards)
        """Whether it can call all the constraints that come before the objective."""
        self.has_late = _are_compiled(constraints, constraints.late)

    def _code(self, indices: list[int]) -> Code:
        return code_of([self.job.constraints.parts[index].function for index in indices])

    def new_workspace(self, args: Any, copied: Callable[[Any], Any] = lambda x: x) -> Workspace:
        """Make one thread's workspace. `copied` gives it arguments of its own."""
        constraints, returned = self.job.constraints, self.job.constraints.returned

        def parts(indices: list[int], are_compiled: bool) -> tuple[Any, ...]:
            ends = ((index, constraints.columns(index)) for index in indices if are_compiled)
            return tuple((n, at.start, at.stop, constraints.parts[n].args) for n, at in ends)

        columns = slice(0, 0) if returned is None else constraints.columns(returned)
        equalities = parts(constraints.equalities, self.has_early)
        guards = parts(constraints.guards, self.has_early)
        args, late = copied((args, parts(constraints.late, self.has_late)))
        row = np.empty(self.job.run.space.dim, constraints.naming.dtype or np.float64)
        answer = np.empty(self.job.form.width)
        cursor, calls = np.zeros(1, np.int64), constraints.new_counter()
        return Workspace(row, answer, cursor, calls, args, columns.start, equalities, guards, late)

    def prepare(self) -> Any:
        """The compiled function that projects and screens, or None if the run needs neither."""
        constraints = self.job.constraints
        if not self.job.run.state.screen_entry:
            return None
        return _preparer(self._code(constraints.equalities), self._code(constraints.guards))

    def trial_caller(self, fun: Any) -> Any:
        """The compiled function that calls `fun` and any compiled late constraints for a trial."""
        constraints = self.job.constraints
        late = self._code(constraints.late if self.has_late else [])
        objective = code_of([fun] if fun else [])
        return _trial_caller(objective, self.job.form, late, not constraints.naming.dtype)

    def preparation(self) -> Callable[[], None] | None:
        """Compiled projection and screening for Python to call, if possible and needed."""
        job, constraints = self.job, self.job.constraints
        if not self.has_early or not (constraints.equalities or constraints.guards):
            return None

        # The columns move when a late constraint shows how many values it returns.
        @functools.cache
        def workspace(*_sizes: int | None) -> Workspace:
            return self.new_workspace(())._replace(late=())

        prepare = compile_for(_from_python(self.prepare()), 0, workspace(*constraints.sizes))
        return lambda: prepare(job.run.state.address, workspace(*constraints.sizes))


def _are_compiled(constraints: Constraints, indices: list[int]) -> bool:
    """Whether compiled code can call all these constraints.

    One that Numba cannot fit is left to Python, whose errors say more.
    """
    for index in indices:
        part = constraints.parts[index]
        takes_rows = constraints.layouts[index] != Layout.POINT
        if (
            not is_compiled(part.function)
            or constraints.naming
            or constraints.naming.shape
            or takes_rows
        ):
            return False
        try:
            kinds = point_type(constraints.naming), *map(numba.typeof, part.args)
            found = call_type(part.function, kinds)
        except (ValueError, TypeError, NumbaError):
            return False
        if found is None or not holds_numbers(found.return_type):
            return False
    return True

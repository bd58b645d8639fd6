"""Choosing how an objective is called: compiled or from Python, here or by workers."""

import functools
import numbers
from collections.abc import Callable
from typing import Any

from composer.engine.steps.executor import DONE, OPENED, PREPARED, VALUED, Signal
from composer.errors import InputError, shown, warn
from composer.machine import core_count
from composer.solving.evaluators.compiled import Compiled, Kit, looper, ready, server
from composer.solving.evaluators.packing import pack_objective, stale_code
from composer.solving.evaluators.return_types import check_objective
from composer.solving.evaluators.serial import Batches, Calls, Local, Mapped, Source
from composer.solving.evaluators.threads import Pieces, Team, copied
from composer.solving.evaluators.worker import Guarded, bound
from composer.solving.job import Job
from operators.compiler.entries import INTERPRETING, is_compiled
from operators.compiler.stale_code import outdated
from operators.introspection.identity import identify

# Advances the run and evaluates its trials, more quickly than the driver would. Gives a signal.
Loop = Callable[[], int]


def read_workers(workers: Any) -> Any:
    """A count, or a `map`."""
    if callable(workers) or hasattr(workers, "map"):
        return workers if callable(workers) else workers.map
    if not isinstance(workers, numbers.Integral) or not (int(workers) > 0 or workers == -1):
        raise InputError(
            f"workers is {shown(workers)}. Give a count, -1 for all cores, or an executor's map."
        )
    if workers == -1:
        from joblib import cpu_count  # It knows a container's share of the cores.

        return cpu_count()
    return int(workers)


def dispatch(
    job: Job, fun: Any, args: tuple[Any, ...], vectorized: bool, workers: Any, is_kept: bool
) -> tuple[Source, Loop | None]:
    """A source of values, and a loop that stands in for the driver's own steps, if one can.

    A run that `is_kept` in a checkpoint can be saved only while it waits for values.
    """
    parts = job.constraints.parts
    if job.run.problem and parts and parts[0].is_returned and not (job.recall or is_kept):
        # A design, with no constraints but those that it works out with its value.
        job.run.state.direct = True
        job.run.marks[:] = DONE
    if is_kept:
        job.run.state.direct = False
    if job.run.state.direct:
        job.run.state.whole_batches = False
        return Source(job), job.run.advance
    code, is_problem = Compiled(job), job.run.problem is not None
    can_loop = code.has_early and code.has_late and not job.recall and not INTERPRETING
    if is_problem and can_loop:
        return Source(job), _serial_loop(job, code, None, ())
    is_jitted = is_compiled(fun) and not is_problem
    if is_jitted and job.naming:
        raise InputError(
            "the variables have names, so the objective gets a dict, which an @njit function "
            "cannot take. Give the bounds as a list, or drop the decorator."
        )
    is_jitted = is_jitted and (vectorized or _fits_compiled_code(job, fun, args, workers))
    if is_jitted and _suits_threads(job, fun, workers):
        workers = min(workers, core_count())
        if workers > 1 and not vectorized:
            return _team(job, code, fun, args, workers, can_loop)
        if workers > 1:
            code.speed_up_preparation()
            return Pieces(job, fun, [args, *(copied(args) for _ in range(workers - 1))]), None
    if is_jitted and workers == 1 and can_loop and not vectorized:
        return Source(job), _serial_loop(job, code, fun, args)
    code.speed_up_preparation()
    source = Source(job) if is_problem else _python_source(job, fun, args, vectorized, workers)
    is_plain = not (job.constraints.parts or job.recall or is_kept or job.run.limits.max_time)
    if not is_plain or not isinstance(source, Local):
        return source, None
    job.run.state.whole_batches = vectorized
    return source, source.shortcut


def _fits_compiled_code(job: Job, fun: Any, args: tuple[Any, ...], workers: Any) -> bool:
    """With constraints or workers, release 1.0 took any function that Python can call."""
    try:
        check_objective(fun, args, job.constraints.returned is not None)
    except InputError:
        if workers == 1 and not job.constraints.parts:
            raise
        return False
    return True


def _suits_threads(job: Job, fun: Any, workers: Any) -> bool:
    """Numba's own threads may abort the process if two of ours call on them at once."""
    if callable(workers) or workers == 1:
        return False
    functions = [part.function for part in job.constraints.parts if is_compiled(part.function)]
    return not any(each.targetoptions.get("parallel") for each in identify(fun, functions).jitted)


def _python_source(
    job: Job, fun: Any, args: tuple[Any, ...], vectorized: bool, workers: Any
) -> Source:
    shape = (job.naming.columns if vectorized else job.naming.point) if job.naming else None
    call = bound(fun, args, shape)
    if workers != 1:
        reach = identify(call)
        if names := outdated(reach.jitted):
            warn(f"{stale_code(names)} So the objective is evaluated in this process alone.")
        elif callable(workers):
            mapper = functools.partial(workers, Guarded(call, reach.generators))
            return Mapped(job, mapper, vectorized)
        else:
            from composer.solving.evaluators.processes import Processes

            packed = pack_objective((call, reach.generators), fun, reach.imports, "the objective")
            return Processes(job, workers, packed, vectorized, bool(reach.generators))
    return Batches(job, call) if vectorized else Calls(job, call)


def _serial_loop(job: Job, code: Compiled, fun: Any, args: tuple[Any, ...]) -> Loop:
    job.run.state.whole_batches = False
    return _loop(job, code, fun, server(code.answer(fun)), code.kit(args), None)


def _team(
    job: Job, code: Compiled, fun: Any, args: tuple[Any, ...], count: int, can_loop: bool
) -> tuple[Source, Loop | None]:
    kits = [code.kit(args), *(code.kit(args, copied) for _ in range(count - 1))]
    team = Team(job, code, fun, kits)
    try:
        if can_loop:
            return team, _loop(job, code, fun, team.lead, team.kit, team)
        code.speed_up_preparation()
        team.compile_alone()
    except BaseException:
        team.close()
        raise
    return team, None


def _loop(job: Job, code: Compiled, fun: Any, serve: Any, kit: Kit, team: Team | None) -> Loop:
    run, state = job.run, job.run.state
    arguments = state.address, run.entry, kit, team and team.board
    loop = ready(looper(code.prepare(), serve), *arguments)

    def step() -> int:
        run.open_slice()
        try:
            signal = loop(*arguments)
        except Exception as error:
            is_own = fun and state.batch_status == PREPARED and run.marks[kit.cursor[0]] != VALUED
            run.trace(error, fun.__name__ if is_own else "an @njit constraint")
            if not state.batch_status:
                raise
            if state.batch_status == OPENED:
                job.failures(error)
                job.prepare_in_python()
                state.batch_status = PREPARED
            else:
                job.fail(kit.cursor[0], error)
            signal = Signal.PAUSED
        if team:
            team.raise_errors()
        return signal

    return step

"""Choosing how an objective is called: compiled or from Python, here or by workers."""

import functools
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from composer.engine.steps.executor import OPENED, PREPARED, VALUED, Signal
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


class Plan(NamedTuple):
    """How a job's objective is called. `Driver` puts it into effect."""

    source: Source
    """What gets the values when Python asks for them."""
    loop: Loop | None = None
    """A faster stand-in for the driver's own steps, where there is one."""
    whole_batches: bool = True
    """Whether a batch waits all at once, and not in slices between which the clock is read."""
    direct: bool = False
    """Whether the executor calls a built-in problem itself, and never asks for values."""
    preparation: Callable[[], None] | None = None
    """Compiled projection and screening, for `@njit` constraints beside a Python objective."""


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


def plan_calls(
    job: Job, fun: Any, args: tuple[Any, ...], vectorized: bool, workers: Any, checkpointed: bool
) -> Plan:
    """Choose the fastest way to call this objective. The run itself is left as it is.

    A `checkpointed` run must stop to wait for values, since it can be saved only then.
    """
    parts, is_problem = job.constraints.parts, job.run.problem is not None
    # A design's own constraints come last, so it has no others if the first is returned.
    needs_only_objective = not job.recall and (not parts or parts[0].is_returned)
    if is_problem and needs_only_objective and not checkpointed:
        return Plan(Source(job), job.run.advance, whole_batches=False, direct=True)
    code = Compiled(job)
    can_loop = code.has_early and code.has_late and not job.recall and not INTERPRETING
    if is_problem and can_loop:
        return _compiled_plan(job, code, None, ())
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
            return _threaded_plan(job, code, fun, args, workers, can_loop)
        if workers > 1:
            copies = [args, *(copied(args) for _ in range(workers - 1))]
            return Plan(Pieces(job, fun, copies), preparation=code.preparation())
    if is_jitted and workers == 1 and can_loop and not vectorized:
        return _compiled_plan(job, code, fun, args)
    preparation = code.preparation()
    source = Source(job) if is_problem else _python_source(job, fun, args, vectorized, workers)
    is_plain = not (parts or job.recall or checkpointed or job.run.limits.max_time)
    if is_plain and isinstance(source, Local):
        return Plan(source, source.shortcut, whole_batches=vectorized)
    return Plan(source, preparation=preparation)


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


def _compiled_plan(job: Job, code: Compiled, fun: Any, args: tuple[Any, ...]) -> Plan:
    loop = _loop(job, code, fun, server(code.answer(fun)), code.kit(args), None)
    return Plan(Source(job), loop, whole_batches=False)


def _threaded_plan(
    job: Job, code: Compiled, fun: Any, args: tuple[Any, ...], count: int, can_loop: bool
) -> Plan:
    kits = [code.kit(args), *(code.kit(args, copied) for _ in range(count - 1))]
    team = Team(job, code, fun, kits)
    try:
        if can_loop:
            return Plan(team, _loop(job, code, fun, team.lead, team.kit, team))
        team.compile_alone()
        return Plan(team, preparation=code.preparation())
    except BaseException:
        team.close()
        raise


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

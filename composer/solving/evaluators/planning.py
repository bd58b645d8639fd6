"""Choosing how an objective is called: compiled or from Python, here or by workers."""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

from composer.engine.steps.executor import NEEDS_CONSTRAINTS, OPENED, PREPARED, Signal
from composer.errors import InputError, shown, warn
from composer.machine import check_memory, core_count
from composer.problems.model import Problem
from composer.solving.evaluators import compiled, return_types, serial, worker
from composer.solving.evaluators.compiled import CompiledCalls, Workspace, point_type
from composer.solving.evaluators.packing import pack_objective, stale_code
from composer.solving.evaluators.pools import FuturePool, Pool, PoolEvaluator, SerialPool
from composer.solving.evaluators.serial import Evaluator
from composer.solving.evaluators.threads import BatchThreadEvaluator, ThreadEvaluator, copied
from composer.solving.job import Job
from operators.compiler.entries import INTERPRETING, is_compiled
from operators.compiler.stale_code import outdated
from operators.compiler.widening import batch_entry
from operators.introspection.identity import Identity, identify

# Advances the run and evaluates its trials, more quickly than the driver would. Returns a signal.
Loop = Callable[[], int]
Args = tuple[Any, ...]
# A Python process that has imported NumPy takes at least 8 MiB of its own.
_WORDS_PER_PROCESS = 2**20


class Plan(NamedTuple):
    """How a job's objective is called. `Driver` puts it into effect."""

    evaluator: Evaluator
    """The evaluator that gets the values when Python asks for them."""
    loop: Loop | None = None
    """A faster stand-in for the driver's own steps, where there is one."""
    whole_batches: bool = True
    """Whether a batch waits all at once, and not in slices between which the clock is read."""
    direct: bool = False
    """Whether the executor calls the objective itself, and never asks for values."""
    objective_entry: int = 0
    """The address of an `@njit` objective's code for whole batches, if that could be made."""
    preparation: Callable[[], None] | None = None
    """Compiled projection and screening, for `@njit` constraints beside a Python objective."""


def read_workers(workers: Any) -> Any:
    """Check the `workers` argument, and return a count or a `map`."""
    if type(workers) is int and workers > 0:
        return workers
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


def read_timeout(timeout: Any, workers: Any) -> float | None:
    """Check the `timeout` argument, given the workers as `read_workers` returns them."""
    if timeout is None or (isinstance(timeout, float) and timeout == math.inf):
        return None
    if isinstance(timeout, bool) or not (isinstance(timeout, numbers.Real) and float(timeout) > 0):
        raise InputError(f"timeout is {shown(timeout)}. Give the seconds that one call may take.")
    if callable(workers):
        raise InputError(
            "timeout is set, and a call in an executor of yours cannot be stopped. Give workers as "
            "a count, or let the objective limit its own time and return NaN."
        )
    return float(timeout)


def plan_calls(
    job: Job,
    fun: Any,
    args: Args,
    vectorized: bool,
    workers: Any,
    checkpointed: bool,
    timeout: float | None = None,
) -> Plan:
    """Choose the fastest way to call this objective. The run itself is left as it is.

    A `checkpointed` run must stop to wait for values, since it can be saved only then.
    """
    parts, is_problem = job.constraints.parts, job.run.problem is not None
    code = CompiledCalls(job)
    can_loop = code.has_early and code.has_late and not job.sees_each_point and not INTERPRETING
    if is_problem and (can_loop or _is_direct(job, checkpointed)):
        return _entry_plan(job, code, checkpointed)
    is_jitted = is_compiled(fun) and not is_problem
    _refuse_names_in_compiled_code(job, fun)
    # Compiled loops pass rows, store their answers in slices, and cannot be killed.
    is_jitted = is_jitted and not (job.naming.shape or job.writes_record or timeout)
    is_jitted = is_jitted and (vectorized or _fits_compiled_code(job, fun, args, workers))
    if is_jitted and _suits_threads(job, fun, workers):
        workers = min(workers, core_count())
        if workers > 1 and not vectorized:
            return _threaded_plan(code, fun, args, workers, can_loop)
        if workers > 1:
            copies = [args, *(copied(args) for _ in range(workers - 1))]
            return Plan(BatchThreadEvaluator(job, fun, copies), preparation=code.preparation())
    if is_jitted and workers == 1 and can_loop and not vectorized:
        is_bare = not (args or job.naming.converts) and job.form.is_one_number
        if is_bare and (entry := batch_entry(fun, job.run.space.dim)):
            return _entry_plan(job, code, checkpointed)._replace(objective_entry=entry)
        return _compiled_plan(job, code, fun, args)
    preparation = code.preparation()
    if is_problem:
        return Plan(Evaluator(job), preparation=preparation)
    evaluator = _python_calls(job, fun, args, vectorized, workers, timeout)
    is_plain = not (parts or job.sees_each_point or checkpointed or job.run.limits.max_time)
    if is_plain and isinstance(evaluator, serial.SerialEvaluator):
        return Plan(evaluator, evaluator.shortcut, whole_batches=vectorized)
    return Plan(evaluator, preparation=preparation)


def plan_pool(
    job: Job,
    fun: Any,
    args: Args,
    vectorized: bool,
    workers: Any,
    timeout: float | None,
) -> Pool:
    """Choose the pool of an asynchronous run. A `batch` above 1 limits its calls under way."""
    _refuse_names_in_compiled_code(job, fun)
    batch = job.search.mode.batch
    if isinstance(fun, Problem):
        return SerialPool(_bound(job, functools.partial(_answer_of_problem, fun), (), vectorized))
    call = _bound(job, fun, args, vectorized)
    if callable(workers):
        if (executor := _executor_of(workers)) is None:
            raise InputError(
                "asynchronous is set, and a map waits for all its calls. Give workers as a count, "
                "or as an executor that has submit, such as one of concurrent.futures."
            )
        count = batch if batch > 1 else _worker_count(executor)
    else:
        count = min(workers, batch) if batch > 1 else workers
    if (workers == 1 and not timeout) or not (reach := _sendable(call, timeout)):
        return SerialPool(call)
    if callable(workers):
        return FuturePool(executor, worker.MappedObjective(call, reach.generators), count)
    return _process_pool(call, fun, reach, count, timeout)


def _answer_of_problem(problem: Problem, x: Any) -> Any:
    return (problem(x), problem.constraints(x)) if problem.constraint_count else problem(x)


def _executor_of(mapper: Any) -> Any:
    """The executor whose `map` this is, if that can take one call at a time."""
    executor = getattr(mapper, "__self__", None)
    return executor if hasattr(executor, "submit") else None


def _worker_count(executor: Any) -> int:
    """How many calls an executor can make at once. None of them has a public way to say."""
    client = getattr(executor, "_client", executor)
    if hasattr(client, "nthreads"):  # Dask's.
        return sum(client.nthreads().values()) or core_count()
    return getattr(executor, "_max_workers", None) or core_count()


def _refuse_names_in_compiled_code(job: Job, fun: Any) -> None:
    if job.naming and is_compiled(fun):
        raise InputError(
            "the variables have names, so the objective gets a dict, which an @njit function "
            "cannot take. Give the bounds as a list, or as one Bits, Subset or Permutation, "
            "or drop the decorator."
        )


def _is_direct(job: Job, checkpointed: bool) -> bool:
    """Whether a run needs nothing but its objective, and so need never stop for values."""
    parts = job.constraints.parts
    # A design's own constraints come last, so it has no others if the first is returned.
    return not (job.sees_each_point or checkpointed) and (not parts or parts[0].is_returned)


def _entry_plan(job: Job, code: CompiledCalls, checkpointed: bool) -> Plan:
    """The plan for an objective whose code evaluates all the waiting trials in one call."""
    if _is_direct(job, checkpointed):
        return Plan(Evaluator(job), job.run.advance, whole_batches=False, direct=True)
    return _compiled_plan(job, code, None, ())


def _fits_compiled_code(job: Job, fun: Any, args: Args, workers: Any) -> bool:
    """Whether compiled code can call an `@njit` objective. If not, Python calls it.

    That is an error only with one worker and no constraints. Otherwise release 1.0 took any
    function that Python can call.
    """
    try:
        return_types.check_objective(fun, point_type(job.naming), args, job.form)
    except InputError:
        if workers == 1 and not job.constraints.parts:
            raise
        return False
    return True


def _suits_threads(job: Job, fun: Any, workers: Any) -> bool:
    """Whether the workers can be threads.

    Numba's own threads may abort the process if two of ours call on them at once.
    """
    if callable(workers) or workers == 1:
        return False
    functions = [part.function for part in job.constraints.parts if is_compiled(part.function)]
    return not any(each.targetoptions.get("parallel") for each in identify(fun, functions).jitted)


def _bound(job: Job, fun: Any, args: Args, vectorized: bool) -> Callable[[Any], Any]:
    """The objective as a function of a row, or of rows. For a record, it times each call."""
    convert = job.naming.columns if vectorized else job.naming.point
    call = worker.bind(fun, args, convert if job.naming.converts else None)
    return functools.partial(worker.timed, call) if job.record and job.record.is_shown else call


def _sendable(call: Any, timeout: float | None) -> Identity | None:
    """Return what the objective can reach, unless other processes would compute other values."""
    reach = identify(call)
    if not (names := outdated(reach.jitted)):
        return reach
    if timeout:
        raise InputError(f"{stale_code(names)} timeout needs another process, so recompile it.")
    warn(f"{stale_code(names)} So the objective is evaluated in this process alone.")
    return None


def _worker_group(call: Any, fun: Any, reach: Identity, count: int, are_apart: bool) -> Any:
    from composer.solving.evaluators.processes import WorkerGroup

    fix = f"Use fewer: there are {core_count()} cores."
    check_memory(_WORDS_PER_PROCESS * count, f"workers is {count:,}", fix)
    packed = pack_objective((call, reach.generators), fun, reach.imports, "the objective")
    return WorkerGroup(count, packed, bool(reach.generators), are_apart)


def _process_pool(call: Any, fun: Any, reach: Identity, count: int, timeout: float | None) -> Pool:
    from composer.solving.evaluators.process_pool import ProcessPool

    return ProcessPool(_worker_group(call, fun, reach, count, bool(timeout)), timeout)


def _python_calls(
    job: Job, fun: Any, args: Args, vectorized: bool, workers: Any, timeout: float | None
) -> Evaluator:
    """Choose the evaluator for an objective that is called from Python."""
    call = _bound(job, fun, args, vectorized)
    if (workers == 1 and not timeout) or not (reach := _sendable(call, timeout)):
        return serial.BatchEvaluator(job, call) if vectorized else serial.PointEvaluator(job, call)
    if callable(workers):
        mapped = worker.MappedObjective(call, reach.generators)
        if job.writes_record and (executor := _executor_of(workers)):
            return PoolEvaluator(job, FuturePool(executor, mapped, math.inf), vectorized)
        return serial.MapEvaluator(job, functools.partial(workers, mapped), vectorized)
    if timeout or job.writes_record:
        return PoolEvaluator(job, _process_pool(call, fun, reach, workers, timeout), vectorized)
    from composer.solving.evaluators.processes import ProcessEvaluator

    return ProcessEvaluator(job, _worker_group(call, fun, reach, workers, False), vectorized)


def _compiled_plan(job: Job, code: CompiledCalls, fun: Any, args: Args) -> Plan:
    """The plan in which one compiled loop does everything, in this thread."""
    evaluate = compiled.batch_caller(code.trial_caller(fun))
    loop = _loop(code, fun, evaluate, code.new_workspace(args), None)
    return Plan(Evaluator(job), loop, whole_batches=False)


def _threaded_plan(code: CompiledCalls, fun: Any, args: Args, count: int, can_loop: bool) -> Plan:
    """The plan in which `count` threads call an `@njit` objective, a point at a time."""
    threads = ThreadEvaluator(code, fun, args, count)
    try:
        if can_loop:
            return Plan(threads, _loop(code, fun, threads.share_batch, threads.workspace, threads))
        threads.compile_for_python()
        return Plan(threads, preparation=code.preparation())
    except BaseException:
        threads.close()
        raise


def _loop(
    code: CompiledCalls, fun: Any, evaluate: Any, work: Workspace, threads: ThreadEvaluator | None
) -> Loop:
    """Compile the loop, and wrap it so that Python handles the user's functions' exceptions."""
    job, run, state = code.job, code.job.run, code.job.run.state
    arguments = state.address, run.entry, work, threads.control if threads else None
    loop = compiled.compile_for(compiled.compiled_loop(code.prepare(), evaluate), *arguments)

    def step() -> int:
        run.schedule_pause()
        try:
            signal = loop(*arguments)
        except Exception as error:
            has_value = run.trial_status[work.cursor[0]] == NEEDS_CONSTRAINTS
            is_objectives = fun and state.batch_status == PREPARED and not has_value
            run.annotate(error, fun.__name__ if is_objectives else "an @njit constraint")
            if not state.batch_status:
                raise
            if state.batch_status == OPENED:
                job.on_error(error)
                job.prepare_in_python()
                state.batch_status = PREPARED
            else:
                job.fail(work.cursor[0], error)
            signal = Signal.PAUSED
        if threads:
            threads.raise_errors()
        return signal

    return step

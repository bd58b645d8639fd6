"""Driving a job to its end, however that comes."""

import contextlib
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from composer.engine.result import Result, Snapshot
from composer.engine.running.run import Run
from composer.engine.steps.executor import DONE, PREPARED, Signal
from composer.errors import shown, warn
from composer.solving.checkpointer import Keeper
from composer.solving.evaluators.planning import Plan, plan_calls
from composer.solving.job import Job

# Each is shown the run at first, and whenever it comes back to Python: for progress and plots.
ONLOOKERS: ContextVar[tuple[Callable[[Run], None], ...]] = ContextVar("onlookers", default=())
Callback = Callable[[Snapshot], Any]
_NEEDS_VALUES, _ITERATED, _OVER = map(
    int, (Signal.NEEDS_VALUES, Signal.ITERATED, Signal.EVALUATIONS)
)


def drive(
    job: Job,
    fun: Any,
    args: tuple[Any, ...],
    vectorized: bool,
    callback: Callback | None,
    workers: Any = 1,
    keeper: Keeper | None = None,
    elapsed: int = 0,
) -> Result:
    plan = plan_calls(job, fun, args, vectorized, workers, keeper is not None)
    with contextlib.closing(plan.source):
        return Driver(job, plan, keeper).drive(callback, elapsed)


class Driver:
    """Advances a job and gets its values, as a plan says."""

    def __init__(self, job: Job, plan: Plan, keeper: Keeper | None = None) -> None:
        self.job, self.source, self.loop, self.keeper = job, plan.source, plan.loop, keeper
        job.compiled_preparation = plan.preparation
        job.run.state.whole_batches = plan.whole_batches
        job.run.state.direct = plan.direct
        if plan.direct:
            job.run.marks[:] = DONE
        self.is_timed = job.run.limits.max_time is not None

    def drive(self, callback: Callback | None, elapsed: int) -> Result:
        job, run, onlookers = self.job, self.job.run, ONLOOKERS.get()
        ONLOOKERS.set(())  # An objective may call `minimize` itself.
        for onlooker in onlookers:
            onlooker(run)
        run.state.reports_iterations = run.state.reports_iterations or callback is not None
        run.start_clock(elapsed)
        try:
            if self.loop and run.state.batch_status == PREPARED:
                job.measure_for(np.inf)  # A checkpoint may hold trials that lack constraints.
            while (signal := self.step()) < _OVER:
                for onlooker in onlookers:
                    onlooker(run)
                if signal == _ITERATED and callback is not None and run.state.nit:
                    self._call_back(callback)
            if self.keeper:
                self.keeper.save(job)
        except KeyboardInterrupt:
            self._wind_up(Signal.INTERRUPT)
        except BaseException as error:
            self._wind_up(Signal.RAISED)
            _attach(error, job.result())
            raise
        return job.result()

    def step(self) -> int:
        """Advance the run, evaluate some of the trials that then wait, and return the signal."""
        job, is_due = self.job, self.keeper is not None and self.keeper.is_due
        if is_due or not self.loop:
            if (signal := job.advance()) != _NEEDS_VALUES:
                return signal
            if self.keeper and is_due:
                self.keeper.save(job)
        if self.loop:
            signal = job.past(self.loop())
            is_waiting = self.is_timed and job.run.state.batch_status == PREPARED
        else:
            job.prepare(self.is_timed)
            if self.is_timed and job.is_late:
                self._time_out()
                return _NEEDS_VALUES
            if not job.measure_some():
                self.source.serve()
            signal, is_waiting = _NEEDS_VALUES, not job.settle()
        if self.is_timed and is_waiting and job.time_left <= 0:
            self._time_out()
        return signal

    def _time_out(self) -> None:
        """Calls that are under way are waited for. A run makes at least one."""
        job, state = self.job, self.job.run.state
        self.source.drain(hurried=False)
        job.measure_for(0.0)
        if state.nfev + state.uncounted or (job.marks >= DONE).any():
            job.run.stop(Signal.TIME)

    def _call_back(self, callback: Callback) -> None:
        try:
            answer = callback(self.job.snapshot())
        except StopIteration:
            answer = True
        if answer:
            self.job.run.stop(Signal.CALLBACK)
            if not isinstance(answer, bool | np.bool_):
                warn(
                    f"The callback returned {shown(answer)}, which counts as true and has stopped "
                    "the run. Return None to go on, or True to stop."
                )

    def _wind_up(self, reason: Signal) -> None:
        """Take in all finished work, and leave a checkpoint from which the run goes on."""
        job, run = self.job, self.job.run
        if run.state.batch_status == PREPARED and not run.state.told:
            # Whatever else goes wrong, the first exception is the one to report.
            with contextlib.suppress(BaseException):
                self.source.drain(hurried=reason == Signal.INTERRUPT)
            with contextlib.suppress(BaseException):
                job.measure_for(0.3)
        if self.keeper and not run.is_broken:
            try:
                while (signal := job.advance()) != _NEEDS_VALUES and signal < _OVER:
                    pass
                self.keeper.save(job)
            except Exception as failure:
                warn(f"The checkpoint could not be brought up to date ({failure}).")
        # Even if the run had just ended, the caller must learn what has happened.
        run.state.halt = reason
        run.stop(reason)


def _attach(error: BaseException, result: Result) -> None:
    """An exception that has a `result` of its own keeps it. The note still shows the best point."""
    is_free = isinstance(getattr(error, "result", result), Result)
    with contextlib.suppress(AttributeError):
        if is_free:
            error.result = result  # type: ignore[attr-defined]
        if result.nfev:
            x = result.to_dict()["x"]
            where = "this exception's `result`" if is_free else f"at {x}"
            error.add_note(
                f"The best of {result.nfev:,} evaluations, {result.fun:.6g}, is {where}."
            )

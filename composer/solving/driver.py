"""The loop that runs a job to its end, whether that is a limit, Ctrl-C or an exception."""

import contextlib
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from composer.engine.result import Result, Snapshot
from composer.engine.running.run import Run
from composer.engine.steps.executor import DONE, PREPARED, Signal
from composer.errors import shown, warn
from composer.solving.checkpointer import Checkpointer
from composer.solving.evaluators.planning import Plan
from composer.solving.job import OVER, Job

Observer = Callable[[Run], None]
# Functions that are shown the run at first, and whenever it returns to Python: progress and plots.
OBSERVERS: ContextVar[tuple[Observer, ...]] = ContextVar("observers", default=())
Callback = Callable[[Snapshot], Any]
# Plain integers compare faster than members of an enumeration.
_NEEDS_VALUES, _ITERATED = int(Signal.NEEDS_VALUES), int(Signal.ITERATED)


class Driver:
    """Advances a job and gets its values, as a plan says."""

    def __init__(self, job: Job, plan: Plan, checkpointer: Checkpointer | None = None) -> None:
        self.job, self.checkpointer = job, checkpointer
        self.evaluator, self.loop = plan.evaluator, plan.loop
        job.compiled_preparation = plan.preparation
        job.run.state.whole_batches = plan.whole_batches
        job.run.set_direct(plan.direct)
        job.run.state.objective_entry = plan.objective_entry or job.run.state.objective_entry
        if plan.direct:
            job.run.trial_status[:] = DONE
        self.is_timed = job.run.limits.max_time is not None

    def drive(self, callback: Callback | None, elapsed: int = 0, *observers: Observer) -> Result:
        """Run the job to its end, and close the evaluator. It has run for `elapsed` nanoseconds."""
        try:
            return self._drive(callback, elapsed, OBSERVERS.get() + observers)
        finally:
            self.evaluator.close()

    def _drive(
        self, callback: Callback | None, elapsed: int, observers: tuple[Observer, ...]
    ) -> Result:
        job, run = self.job, self.job.run
        OBSERVERS.set(())  # An objective may call `minimize` itself.
        job.start_clock(elapsed)
        for observer in observers:
            observer(run)
        run.state.reports_iterations = run.state.reports_iterations or callback is not None
        try:
            if self.loop and run.state.batch_status == PREPARED:
                # A checkpoint may hold trials that lack constraints.
                job.call_constraints_for(np.inf)
            while (signal := self.step()) < OVER:
                for observer in observers:
                    observer(run)
                if signal == _ITERATED and callback is not None and run.state.nit:
                    self._call_back(callback)
            if self.checkpointer:
                self.checkpointer.save(job)
        except KeyboardInterrupt:
            self._stop_early(Signal.INTERRUPT)
        except BaseException as error:
            self._stop_early(Signal.RAISED)
            _attach(error, job.result())
            raise
        return job.result()

    def step(self) -> int:
        """Advance the run, evaluate some of the trials that then wait, and return the signal."""
        job = self.job
        is_due = self.checkpointer is not None and self.checkpointer.is_due
        if is_due or not self.loop:
            if (signal := job.advance()) != _NEEDS_VALUES:
                return signal
            if self.checkpointer and is_due:
                self.checkpointer.save(job)
        if self.loop:
            signal = job.continue_after(self.loop())
            is_waiting = self.is_timed and job.run.state.batch_status == PREPARED
        else:
            job.prepare(self.is_timed)
            if self.is_timed and job.is_out_of_time:
                return self._time_out()
            if not job.call_some_constraints(may_wait=True):
                self.evaluator.evaluate()
            signal = _NEEDS_VALUES
            is_waiting = not job.hand_over()
        if self.is_timed and is_waiting and job.time_left <= 0:
            return self._time_out()
        return signal

    def _time_out(self) -> int:
        """Stop at `max_time`, after the calls that are under way. A run makes at least one."""
        self.evaluator.drain(hurried=False)
        self.job.call_constraints_for(0.0)
        if self.job.run.has_results or (self.job.waiting_status >= DONE).any():
            self.job.stop(Signal.TIME)
            return self.job.advance()
        return _NEEDS_VALUES

    def _call_back(self, callback: Callback) -> None:
        try:
            answer = callback(self.job.snapshot())
        except StopIteration:
            answer = True
        if answer:
            self.job.stop(Signal.CALLBACK)
            if not isinstance(answer, bool | np.bool_):
                warn(
                    f"The callback returned {shown(answer)}, which counts as true and has stopped "
                    "the run. Return None to go on, or True to stop."
                )

    def _stop_early(self, reason: Signal) -> None:
        """Stop after an exception: record finished work, and leave a checkpoint to go on from."""
        job, run = self.job, self.job.run
        if run.state.batch_status == PREPARED and not run.state.told:
            # Whatever else goes wrong, the first exception is the one to report.
            with contextlib.suppress(BaseException):
                self.evaluator.drain(hurried=reason == Signal.INTERRUPT)
            with contextlib.suppress(BaseException):
                job.call_constraints_for(0.3)
        if self.checkpointer and not run.is_broken:
            try:
                while (signal := job.advance()) != _NEEDS_VALUES and signal < OVER:
                    pass
                self.checkpointer.save(job)
            except Exception as failure:
                warn(f"The checkpoint could not be brought up to date ({failure}).")
        # Even if the run had just ended, the caller must learn what has happened.
        run.state.halt = reason
        job.stop(reason)


def _attach(error: BaseException, result: Result) -> None:
    """Give an exception the run's result, and a note of the best point.

    An exception that has a `result` of its own keeps it.
    """
    is_free = isinstance(getattr(error, "result", result), Result)
    with contextlib.suppress(AttributeError):
        if is_free:
            error.result = result  # type: ignore[attr-defined]
        if result.nfev:
            where = "this exception's `result`" if is_free else f"at {result.to_dict()['x']}"
            best = f"The front of {result.nfev:,} evaluations"
            if result.front is None:
                best = f"The best of {result.nfev:,} evaluations, {result.fun:.6g},"
            elif not is_free:
                best = f"A balanced choice from {result.nfev:,} evaluations"
            error.add_note(f"{best} is {where}.")

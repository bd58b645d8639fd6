"""`Search`: one of the copies of a recipe that propose an asynchronous run's points."""

import bisect
import math

import numpy as np

from composer.engine.building.program import Program
from composer.engine.steps import arrivals
from composer.engine.steps.executor import (
    BUSY,
    CACHED,
    DONE,
    INCOMPLETE,
    NEEDS_VALUE,
    PREPARED,
    Signal,
)
from composer.solving.job import OVER, Job
from operators.core.outcomes import set_raw_outcomes
from operators.core.state import Reals
from operators.declaring.effects import Effect


def _rows_of_probes(program: Program) -> set[int]:
    """Return the evaluations that follow an operator with `Effect.PROBES`."""
    rows = sorted(program.evaluations.values())
    calls = (row for row, call in program.calls.items() if Effect.PROBES in call.operator.effects)
    return {rows[k] for row in calls if (k := bisect.bisect(rows, row)) < len(rows)}


class Search:
    """A job whose trials are handed out one at a time, and which can go on without some."""

    def __init__(self, job: Job) -> None:
        self.job, self.run = job, job.run
        self.unsent: list[int] = []
        """The waiting trials that have not been handed out, the first last."""
        self.sent: dict[int, int] = {}
        """The number of the call that each of the others is out with."""
        self._next_row, self._probes = 0, _rows_of_probes(job.run.program)
        homes, migrants = job.run.program.storage.arrivals
        self._homes = self.run.state.block[homes.offset :][: homes.length]
        table = self.run.state.arena[migrants.offset :][: migrants.words]
        self._migrants = table.reshape(migrants.length, -1)

    @property
    def is_over(self) -> bool:
        return bool(self.run.state.halt)

    @property
    def batch_size(self) -> int:
        return self.run.state.last - self.run.state.first

    @property
    def is_probing(self) -> bool:
        return self.run.state.pc in self._probes

    def advance(self, spent: float) -> None:
        """Go on to the next batch that needs values, unless some trials still wait for theirs.

        `spent` is the share of the evaluations that all the searches have had. The search's own
        budget is scaled to it, so that its schedules and phases end when the run does.
        """
        job, state = self.job, self.run.state
        while not (self.unsent or self.sent or state.halt):
            if state.batch_status and not state.told:
                job.prepare()
                if unsent := job.rows(NEEDS_VALUE)[::-1].tolist():
                    self.unsent = unsent
                    return
                job.hand_over()
            if spent and (own := state.nfev + state.told):
                outermost = self.run.state_of(self.run.program.storage.populations[0])
                outermost.max_evaluations = max(min(int(own / spent), state.budget), own + 1)
            while (signal := job.advance()) != Signal.NEEDS_VALUES and signal < OVER:
                pass

    def resume(self, sent: dict[int, int]) -> None:
        """Go on from a checkpoint, at which these trials were out with these calls."""
        for row, number in sent.items():
            self.send(row, number)
        if self.run.state.batch_status == PREPARED and not self.is_over:
            self.unsent = self.job.rows(NEEDS_VALUE)[::-1].tolist()

    def send(self, row: int, number: int) -> None:
        self.sent[row], self.run.trial_status[row] = number, BUSY

    def give(self, row: int, outcome: Reals, is_free: bool = False) -> None:
        """Give a waiting trial its raw outcome. One that `is_free` has needed no call."""
        set_raw_outcomes(self.run.state, slice(row, row + 1), outcome[None])
        self.run.trial_status[row] = CACHED if is_free else DONE
        self.sent.pop(row, None)

    def fail(self, rows: list[int], are_free: bool = False) -> None:
        """Let these trials count as failures, so that the search can go on without them."""
        self.run.state.trial_funs[rows] = math.nan
        self.run.trial_status[rows] = CACHED if are_free else INCOMPLETE
        for row in rows:
            self.sent.pop(row, None)

    def receive(self, migrant: Reals, home: int = arrivals.ANY) -> None:
        """Queue a migrant for the population at `home`, or for the next that can take one."""
        is_taker = home in self.run.program.arrival_homes
        free = np.flatnonzero(self._homes == 0)
        self._next_row = free[0] if len(free) else (self._next_row + 1) % arrivals.ROWS
        self._homes[self._next_row] = home if is_taker else arrivals.ANY
        self._migrants[self._next_row] = migrant

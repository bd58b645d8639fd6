"""Returns a run to Python at chosen numbers of evaluations, to sample its diversity or front."""

from collections.abc import Sequence
from typing import Protocol

from composer.engine.building.calls import Draft
from composer.engine.building.storage import Population
from composer.engine.building.writer import Writer
from composer.engine.steps.control import Vector
from composer.engine.steps.executor import KEEP_FLAG, Signal
from composer.solving.driver import Driver
from operators.core.state import State
from operators.declaring.declaration import declare

NEXT_SAMPLE = "next sample"


class Sampler(Protocol):
    """Something that looks at a run now and then."""

    due: float
    """The evaluations after which it wants the end of an iteration."""

    def sample(self) -> None:
        """Look at the run, and set `due` anew."""


@declare
def report_if_due(state: State, due: Vector) -> None:
    """Have the executor return to Python after this iteration, if a sample is due."""
    state.reports_iterations = state.nfev >= due[0]


class SamplingWriter(Writer):
    """Writes a program that returns to Python only after the iterations that are to be sampled."""

    def __init__(self, draft: Draft, population: Population) -> None:
        super().__init__(draft, population)
        self.due = draft.storage.reserve("", NEXT_SAMPLE, 1)

    def next_iteration(self, count: int) -> int:
        self.call(report_if_due, self.phase, self.due, least=KEEP_FLAG)
        return super().next_iteration(count)


class SamplingDriver(Driver):
    """Drives a run, and calls each sampler at the end of an iteration when it is due."""

    samplers: Sequence[Sampler] = ()
    """They need a program that a `SamplingWriter` has written."""

    def step(self) -> int:
        signal = super().step()
        if self.samplers and signal == Signal.ITERATED and self.job.run.state.nit:
            run = self.job.run
            for sampler in self.samplers:
                if run.state.nfev >= sampler.due:
                    sampler.sample()
            run.array(NEXT_SAMPLE)[0] = min(sampler.due for sampler in self.samplers)
        return signal

"""Keeps some earlier fronts of a run with several objectives, for its convergence curve.

That is one more step before each evaluation, since an iteration may be most of a run. It draws no
random numbers, so the run is the same with it.
"""

import math

from composer.engine.building.calls import Draft
from composer.engine.building.objectives.arrays import arguments_of
from composer.engine.building.storage import Population
from composer.engine.building.writer import Writer
from composer.engine.running.run import Run
from composer.engine.steps.control import Indices, Table
from composer.engine.steps.executor import KEEP_FLAG
from composer.engine.steps.objectives.archive import IntegerTable, Tally
from composer.engine.steps.objectives.recording import CHOOSE, CHOOSE_SLOT
from composer.recipes.steps import Step
from operators.core.intrinsics import call
from operators.core.state import Reals, State
from operators.declaring.declaration import declare
from operators.pareto.workspace import workspace_of

# A front is sampled once the evaluations pass each power of GROWTH, and the last SAMPLES are kept.
# They reach back to under 1% of a run, whatever its budget.
GROWTH, SAMPLES = 1.3, 20
# The entries of the array `sampling`: the evaluations after which a sample is due, and the number
# of samples so far.
DUE, TAKEN = range(2)


@declare
def sample_front(
    state: State,
    calls: Indices,
    sampling: Indices,
    samples: Table,
    tally: Tally,
    keys: Table,
    reals: Table,
    integers: IntegerTable,
    size: int,
) -> None:
    """Write the front over the oldest sample if one is due: rows of evaluations and objectives."""
    if state.nfev <= sampling[DUE] or tally.count == 0:
        return
    call(state, calls[CHOOSE], calls[CHOOSE_SLOT])
    scores, row = workspace_of(state, reals, integers).scores, sampling[TAKEN] % SAMPLES * size
    for n in range(size):
        samples[row + n, 0] = 0.0
    for n in range(tally.count):
        if scores[n] >= 0.0:
            samples[row, 0] = state.nfev
            for k in range(len(keys)):
                samples[row, 1 + k] = keys[k, n] * state.signs[k]
            row += 1
    power = math.floor(math.log(state.nfev) / math.log(GROWTH)) + 1.0
    sampling[DUE] = max(int(GROWTH**power), state.nfev)
    sampling[TAKEN] += 1


class SamplingWriter(Writer):
    """Writes a program that samples its front. With one objective, it adds nothing."""

    def __init__(self, draft: Draft, population: Population) -> None:
        super().__init__(draft, population)
        self.sample_arrays = None
        if draft.front:
            storage, shape = draft.storage, draft.storage.shape
            sizes = SAMPLES * shape.front_size, 1 + shape.objectives
            self.sample_arrays = draft.front | {
                "sampling": storage.reserve("", "sampling", TAKEN + 1),
                "samples": storage.reserve("", "samples", *sizes),
            }

    def evaluate(self, step: Step) -> None:
        if self.sample_arrays:
            arguments = arguments_of(sample_front, self.sample_arrays)
            self.call(sample_front, step, *arguments, least=KEEP_FLAG)
        super().evaluate(step)


def samples_of(run: Run) -> Reals:
    """Return a row for each point of the sampled fronts: the evaluations, and its objectives."""
    samples = run.table("samples")
    return samples[samples[:, 0] > 0]

"""Tracing a run: which stage spent the evaluations and made the gains, and its diversity.

The tracing is a few more steps in the program. They draw no random numbers, so the run is the same
with them, and a program that is not traced has none of them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from composer.engine.building.calls import Draft
from composer.engine.building.storage import Population
from composer.engine.building.writer import Writer
from composer.engine.result import Snapshot
from composer.engine.running.run import Run
from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import BARRED, EVALUATE, KEEP_FLAG
from composer.recipes.binding import operator_of
from composer.recipes.steps import Step, walk
from composer.results.records import ProblemCard, Trace
from operators.compiler.entries import enter
from operators.core.ranking import MAX_FEASIBLE_VALUE, ranked_value
from operators.core.state import State
from operators.declaring.declaration import Operator, declare
from operators.declaring.effects import Effect

START = "start"
SAMPLES = 32
# The words of a run's notes. Errors are measured from MINIMUM, and are at least FLOOR.
BEST, MINIMUM, FLOOR, DUE, BATCH, TRIALS = range(6)


def proposers(
    steps: Sequence[Step], owner: str = "", is_guest: bool = False
) -> Iterator[tuple[str, str]]:
    """The address of each step that proposes trials, and the stage that answers for them.

    That is its island or local search, or else the innermost stage around it that also evaluates,
    or else the step's own.
    """
    for step in steps:
        evaluates = any(inner.head == "evaluate" for inner in walk(step.children))
        own = step.stage if step.stage and not is_guest and (evaluates or not owner) else owner
        if step.kind == "op" and Effect.PROPOSES in operator_of(step).effects:
            yield step.address, own or step.head
        yield from ((at, own or START) for at, _ in proposers(step.start or ()))
        inner = [*filter(None, [step.condition]), *step.children]
        yield from proposers(inner, own, is_guest or (step.kind == "population" and bool(own)))


@declare
def count_trials(state: State, notes: Vector, evaluated: bool) -> None:
    notes[BATCH] = state.batch
    notes[TRIALS] = state.evaluated if evaluated else state.trial_count


@declare
def sign_trials(state: State, notes: Vector, authors: Indices, author: int) -> None:
    for t in range(int(notes[TRIALS]) if notes[BATCH] == state.batch else 0, state.trial_count):
        authors[t] = author


@declare
def credit_stages(state: State, notes: Vector, authors: Indices, tallies: Table) -> None:
    for t in range(int(notes[TRIALS]), state.evaluated):
        tally = tallies[authors[t]]
        tally[0] += state.trial_status[t] < BARRED
        value = ranked_value(state, state.trial_funs[t], state.trial_violations[t], 0.0)
        if value < notes[BEST]:
            before, after = notes[BEST] - notes[MINIMUM], value - notes[MINIMUM]
            if not before <= notes[FLOOR]:
                tally[1] += 1.0
            if notes[FLOOR] < before < MAX_FEASIBLE_VALUE:
                tally[2] += math.log10(before / max(after, notes[FLOOR]))
            notes[BEST] = value


@declare
def call_when_due(state: State, notes: Vector) -> None:
    state.reports_iterations = state.nfev >= notes[DUE]


class Explainer(Writer):
    may_join = False

    def __init__(self, draft: Draft, population: Population) -> None:
        super().__init__(draft, population)
        self.owners = dict(proposers([self.phase]))
        self.stages = list(dict.fromkeys(self.owners.values()))
        self.jottings = draft.storage.reserve("", "jottings", TRIALS + 1)
        self.tallies = draft.storage.reserve("", "tallies", len(self.stages), 3)

    def _jot(self, operator: Operator, step: Step, *arguments: object) -> None:
        self.call(operator, step, self.jottings, *arguments, least=KEEP_FLAG)

    def _authors(self) -> object:
        storage, population = self.draft.storage, self.population
        name = f"authors of {population.address}"
        return storage.saved.get(name) or storage.reserve("", name, population.trial_capacity)

    def _op(self, step: Step) -> None:
        if step.address not in self.owners:
            super()._op(step)
            return
        self._jot(count_trials, step, False)
        super()._op(step)
        self._jot(sign_trials, step, self._authors(), self.stages.index(self.owners[step.address]))

    def evaluate(self, step: Step) -> None:
        self._jot(count_trials, step, True)
        super().evaluate(step)
        self._jot(credit_stages, step, self._authors(), self.tallies)

    def next_iteration(self, count: int) -> int:
        self._jot(call_when_due, self.phase)
        return super().next_iteration(count)


class Observer:
    """Reads the trace of a run that an `Explainer` has written."""

    def __init__(self, run: Run, problem: ProblemCard) -> None:
        self.run, self.diversity = run, list[list[float]]()
        minimum = math.nan if problem.minimum is None else problem.minimum
        run.array("jottings")[:DUE] = math.inf, minimum, problem.error_floor or 1e-12
        widths = np.subtract(*run.space.widened()[::-1])
        self._weights = np.divide(1, widths, out=np.zeros_like(widths), where=widths > 0)
        self._weights /= math.sqrt(np.count_nonzero(widths) or 1)

    def sample(self, now: Snapshot) -> None:
        """The members' mean distance from their centre, as a share of the box's diagonal."""
        run = self.run
        is_named = not isinstance(now.population, np.ndarray)
        members = run.space.searched(run.snapshot().population if is_named else now.population)
        if count := len(members):
            shares = (members - members.sum(axis=0) / count) * self._weights
            spread = np.sqrt(np.einsum("ij,ij->i", shares, shares)).sum() / count
            self.diversity.append([now.nfev, float(f"{spread:.3g}")])
        budget = run.limits.max_evaluations
        run.array("jottings")[DUE] = now.nfev + (budget / SAMPLES if budget else 0.15 * now.nfev)

    def trace(self) -> Trace:
        """A run that ends on an evaluation has not yet credited it."""
        state = self.run.state
        if state.program[state.pc, 0] == EVALUATE:
            enter(state, *map(int, state.program[state.pc + 1, 1:3]))
        self.sample(self.run.snapshot())
        whole = self.run.program.storage.populations[0].needs.population
        stages = dict.fromkeys(stage for _, stage in proposers([whole]))
        tallies = self.run.table("tallies").round(4).tolist()
        return Trace(dict(zip(stages, tallies, strict=True)), self.diversity)

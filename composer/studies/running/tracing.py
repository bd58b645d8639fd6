"""Traces a run: which stage spent the evaluations and made the gains, and its diversity.

The tracing is a few more steps in the program. They draw no random numbers, so the run is the same
with them, and a program that is not traced has none of them.
"""

import math
from collections.abc import Iterator, Sequence

from composer.engine.building.calls import Draft
from composer.engine.building.storage import Population
from composer.engine.diversity import Diversity
from composer.engine.steps.control import Indices, Table, Vector
from composer.engine.steps.executor import EVALUATE, KEEP_FLAG, SKIPPED, Signal
from composer.recipes.binding import operator_of
from composer.recipes.steps import Step, walk
from composer.results.records import ProblemCard, Trace
from composer.solving.driver import Driver
from composer.solving.evaluators.planning import Plan
from composer.solving.job import Job
from composer.studies.running.fronts.sampling import SamplingWriter
from operators.compiler.entries import enter
from operators.core.ranking import MAX_FEASIBLE_VALUE, ranked_value
from operators.core.state import State
from operators.declaring.declaration import Operator, declare
from operators.declaring.effects import Effect

START = "start"
SAMPLES = 32
# The entries of the array `registers`, in which the tracing steps keep their state. Errors are
# measured from MINIMUM, and are at least ERROR_FLOOR. NEXT_SAMPLE is the number of evaluations at
# which the diversity is due. BATCH and FIRST_TRIAL say where the traced step's trials begin.
BEST_VALUE, MINIMUM, ERROR_FLOOR, NEXT_SAMPLE, BATCH, FIRST_TRIAL = range(6)
# The columns of the table `totals`, which has a row for each stage.
EVALUATIONS, IMPROVEMENTS, DECADES = range(3)


def proposers(
    steps: Sequence[Step], outer: str = "", in_subpopulation: bool = False
) -> Iterator[tuple[str, str]]:
    """Yield the address of each step that proposes trials, and the stage that is credited.

    That is its island, local search or `groups`, or else the innermost stage around it that also
    evaluates, or else the step's own. `outer` is the stage that is credited around these steps.
    """
    for step in steps:
        evaluates = any(inner.head == "evaluate" for inner in walk(step.children))
        stage = outer
        if step.stage and not in_subpopulation and (evaluates or not outer):
            stage = step.stage
        if step.kind == "groups":
            yield step.address, stage or step.kind
            continue
        if step.kind == "op" and Effect.PROPOSES in operator_of(step).effects:
            yield step.address, stage or step.head
        yield from ((address, stage or START) for address, _ in proposers(step.start or ()))
        inner = [step.condition, *step.children] if step.condition else step.children
        is_subpopulation = step.kind == "population" and bool(stage)
        yield from proposers(inner, stage, in_subpopulation or is_subpopulation)


@declare
def note_first_trial(state: State, registers: Vector, evaluating: bool) -> None:
    """Note where the trials begin that the next step proposes, or else evaluates."""
    registers[BATCH] = state.batch
    registers[FIRST_TRIAL] = state.evaluated if evaluating else state.trial_count


@declare
def label_trials(state: State, registers: Vector, trial_stages: Indices, label: int) -> None:
    """Label the trials that have just been proposed with their stage's number."""
    first = int(registers[FIRST_TRIAL]) if registers[BATCH] == state.batch else 0
    for t in range(first, state.trial_count):
        trial_stages[t] = label


@declare
def credit_stages(state: State, registers: Vector, trial_stages: Indices, totals: Table) -> None:
    """Add each trial that has just been evaluated to its stage's totals."""
    minimum, floor = registers[MINIMUM], registers[ERROR_FLOOR]
    for t in range(int(registers[FIRST_TRIAL]), state.evaluated):
        total = totals[trial_stages[t]]
        if state.trial_status[t] < SKIPPED:
            total[EVALUATIONS] += 1.0
        value = ranked_value(state, state.trial_funs[t], state.trial_violations[t], 0.0)
        if value < registers[BEST_VALUE]:
            before, after = registers[BEST_VALUE] - minimum, value - minimum
            if not before <= floor:  # An unknown minimum makes it NaN.
                total[IMPROVEMENTS] += 1.0
            if floor < before < MAX_FEASIBLE_VALUE:
                total[DECADES] += math.log10(before / max(after, floor))
            registers[BEST_VALUE] = value


@declare
def report_if_due(state: State, registers: Vector) -> None:
    """Have the executor return to Python after this iteration, if a sample is due."""
    state.reports_iterations = state.nfev >= registers[NEXT_SAMPLE]


class TracingWriter(SamplingWriter):
    """Writes a program with tracing steps around each proposal and each evaluation."""

    may_fuse = False

    def __init__(self, draft: Draft, population: Population) -> None:
        super().__init__(draft, population)
        self.stage_at = dict(proposers([self.phase]))
        self.stages = list(dict.fromkeys(self.stage_at.values()))
        self.trace_registers = draft.storage.reserve("", "trace registers", FIRST_TRIAL + 1)
        self.totals = draft.storage.reserve("", "stage totals", len(self.stages), DECADES + 1)

    def _trace(self, operator: Operator, step: Step, *arguments: object) -> None:
        """Write a call of one tracing step."""
        self.call(operator, step, self.trace_registers, *arguments, least=KEEP_FLAG)

    def _trial_stages(self) -> object:
        """Return the current population's array of each trial's stage."""
        storage, population = self.draft.storage, self.population
        name = f"trial stages of {population.address}"
        return storage.saved.get(name) or storage.reserve("", name, population.trial_capacity)

    def _op(self, step: Step) -> None:
        if step.address not in self.stage_at:
            super()._op(step)
            return
        self._trace(note_first_trial, step, False)
        super()._op(step)
        stage = self.stages.index(self.stage_at[step.address])
        self._trace(label_trials, step, self._trial_stages(), stage)

    def evaluate(self, step: Step) -> None:
        self._trace(note_first_trial, step, True)
        # The frame of a `groups` step has no steps to label its trials.
        if self.phase.kind == "groups":
            stage = self.stages.index(self.stage_at[self.phase.address])
            self._trace(label_trials, step, self._trial_stages(), stage)
        super().evaluate(step)
        self._trace(credit_stages, step, self._trial_stages(), self.totals)

    def next_iteration(self, count: int) -> int:
        self._trace(report_if_due, self.phase)
        return super().next_iteration(count)


class TracingDriver(Driver):
    """Drives a run that a `TracingWriter` wrote, samples its diversity and reads its trace."""

    def __init__(self, job: Job, plan: Plan, problem: ProblemCard) -> None:
        super().__init__(job, plan)
        self.run = run = job.run
        self.diversity: list[list[float]] = []
        registers = run.array("trace registers")
        # With several objectives a value holds only under the current weights, so none is a gain.
        registers[BEST_VALUE] = math.inf if problem.objectives == 1 else -math.inf
        registers[MINIMUM] = math.nan if problem.minimum is None else problem.minimum
        registers[ERROR_FLOOR] = problem.error_floor or 1e-12
        self._measure = Diversity(run.space, is_tour=problem.kind == "tour")

    def step(self) -> int:
        signal = super().step()
        if signal == Signal.ITERATED and self.run.state.nit:
            self._sample()
        return signal

    def _sample(self) -> None:
        """Note the members' diversity."""
        run, evaluations = self.run, self.run.state.nfev
        members, _ = run.members("funs")
        if len(members):
            self.diversity.append([evaluations, float(f"{self._measure(members):.3g}")])
        budget = run.limits.max_evaluations
        interval = budget / SAMPLES if budget else 0.15 * evaluations
        run.array("trace registers")[NEXT_SAMPLE] = evaluations + interval

    def trace(self) -> Trace:
        """Return the trace of the finished run."""
        state = self.run.state
        code, *_ = state.program[state.pc]
        if code == EVALUATE:  # The run ended before the call of `credit_stages` that follows.
            _, entry, slot, _ = state.program[state.pc + 1].tolist()
            enter(state, entry, slot)
        self._sample()
        outermost = self.run.program.storage.populations[0].needs.population
        stages = dict.fromkeys(stage for _, stage in proposers([outermost]))
        totals = self.run.table("stage totals").round(4).tolist()
        return Trace(dict(zip(stages, totals, strict=True)), self.diversity)

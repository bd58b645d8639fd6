"""A hash of the points that a run evaluates, with separate random numbers for each step.

In a plain run, taking out a step that only wastes random numbers shifts those of all the others,
and it would seem to matter.
"""

import collections
import types
import zlib
from typing import Any

import numpy as np

from composer.contract.cases import space_with
from composer.engine.building.calls import Draft
from composer.engine.building.storage import Population
from composer.engine.building.writer import Writer
from composer.engine.discrete_variables import Bits, Permutation
from composer.engine.limits import Limits
from composer.engine.running.run import Run
from composer.engine.space import Space, read_points
from composer.engine.specification import Specification
from composer.engine.steps.control import Indices
from composer.engine.steps.executor import KEEP_FLAG, Signal
from composer.problems.model import Problem
from composer.recipes.model import Recipe
from composer.recipes.run_conditions import RunConditions
from composer.recipes.steps import Step
from composer.solving.evaluators.serial import Evaluator
from composer.solving.inputs.constraint_forms import read_constraints
from composer.solving.inputs.constraints import Constraints
from composer.solving.inputs.objectives import read_front_size, read_maximize
from composer.solving.job import ErrorPolicy, Job
from composer.solving.naming import Naming
from operators.core.state import State
from operators.core.streams import GAMMA, bits_at
from operators.declaring.declaration import Operator, declare


@declare
def reseed(state: State, key: int, calls: Indices) -> None:
    """Start a random stream that depends only on the run, the step and its count of calls."""
    calls[0] += 1
    state.random = bits_at(bits_at(state.noise + np.uint64(key)) + np.uint64(calls[0]) * GAMMA)


@declare
def digest_points(state: State, digest: Indices) -> None:
    """Mix the trials that are about to be evaluated into the hash."""
    total, first = np.uint64(digest[0]), state.evaluated
    for t in range(first, min(state.trial_count, first + state.stop - state.nfev)):
        for j in range(state.dim):
            total = bits_at(total + GAMMA + np.float64(state.points[t, j] + 0.0).view(np.uint64))
    digest[0] = total >> np.uint64(1)


class _DigestWriter(Writer):
    """Writes a program that reseeds before each step, and hashes the trials that it evaluates."""

    may_fuse = False

    def __init__(self, draft: Draft, population: Population) -> None:
        super().__init__(draft, population)
        self.digest = draft.storage.reserve("", "digest", 1)
        self.sites = collections.Counter[str]()

    def reseed(self, what: str, step: Step) -> None:
        """Write a call of `reseed`, with a key that stays the same if other steps are removed."""
        site = f"{what} {step.place.partition(', ')[2]}"
        self.sites[site] += 1
        key = zlib.crc32(f"{site} {self.sites[site]}".encode(errors="replace"))
        super().call(reseed, step, key, self.code.arena.reserve(1), least=KEEP_FLAG)

    def call(self, operator: Operator, step: Step, *arguments: Any, **options: Any) -> None:
        self.reseed(operator.name, step)
        super().call(operator, step, *arguments, **options)

    def begin(self, restarting: bool = False) -> None:
        self.reseed("begin", self.phase)
        super().begin(restarting)

    def next_iteration(self, count: int) -> int:
        self.reseed("next", self.phase)
        return super().next_iteration(count)

    def evaluate(self, step: Step) -> None:
        super().call(digest_points, step, self.digest)
        super().evaluate(step)


def space_for(problem: Problem, kind: RunConditions) -> Space:
    """Return the problem's space, with some of its variables turned into the kinds of a run."""
    makers = [maker for maker, has in ((Bits, kind.bits), (Permutation, kind.permutations)) if has]
    size = problem.dim // (len(makers) + kind.scalars)
    sizes = [size] * len(makers)
    if not kind.scalars:
        sizes[0] += problem.dim - sum(sizes)
    bounds = problem.bounds[: problem.dim - sum(sizes)]
    integrality = [j < 2 for j in range(len(bounds))] if kind.integers and bounds else None
    return space_with(bounds, integrality, [make(n) for make, n in zip(makers, sizes, strict=True)])


def digest_of(
    recipe: Recipe, problem: Problem, limits: Limits, seed: int, kind: RunConditions
) -> int:
    """Run a recipe, and return a hash of all the points that it evaluates, in their order.

    With constraints, linear ones leave only a corner of the box feasible.
    """
    space = space_for(problem, kind)
    corner = types.SimpleNamespace(lb=space.low + 0.8 * (space.high - space.low), ub=np.inf)
    parts = read_constraints([corner] if kind.constraints else [], None, space.dim, Naming())
    constraints = Constraints(parts, space, Naming())
    x0 = read_points(None, space)
    maximize = read_maximize(False, kind.objectives)
    front_size = read_front_size(None, kind.objectives)
    spec = Specification(space, constraints.constraint_set(), maximize, kind.noisy, front_size)
    run = Run(recipe, spec, limits, seed, x0, problem=problem, checked=True, writer=_DigestWriter)
    job = Job(run, constraints, ErrorPolicy())
    # `Driver` would compile a loop for the constraints, and re-evaluate after a noisy search.
    run.set_direct(not kind.constraints)
    while (signal := run.advance()) < Signal.EVALUATIONS:
        if signal == Signal.NEEDS_VALUES:
            job.prepare()
            Evaluator(job).evaluate()
            job.hand_over()
    return int(run.array("digest").view(np.int64)[0])

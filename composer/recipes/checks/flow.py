"""Following the trials through a recipe, to refuse what cannot work and to size the buffers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from composer.errors import InputError
from composer.recipes.binding import (
    bind,
    interval_of,
    lead_of,
    least_of,
    migration_of,
    operator_of,
    population_of,
    repeats_of,
    search_of,
    subset_of,
    turns_of,
    weights_of,
)
from composer.recipes.checks.arrays import Arrays, Bound, declared_arrays, positions_in
from composer.recipes.model import Recipe
from composer.recipes.parsing.steps import MAX_STEPS, too_many_steps
from composer.recipes.populations import founders_of, outline
from composer.recipes.run_conditions import without
from composer.recipes.steps import Step, walk, walk_own
from composer.recipes.values import ColumnName, Drawn, Values
from operators.common.bounds import Rule
from operators.core.parameters import PopulationSize, measure
from operators.declaring.effects import Effect

_PROPOSE = "Put a step that proposes trials before it, such as mutate_rand or copy_members."
_SUBSETS = "`on`, `choose` or `each`"


@attrs.frozen
class Needs:
    """What one population needs. Steps are known by their `id`."""

    population: Step
    steps: list[Step]
    """All its own steps, those of the start first."""
    bound: Bound
    sizes: dict[int, int]
    """How many members it starts with, and each of its phases that has a start."""
    members: int
    """The most that it can hold at once."""
    fewest: int
    trials: int
    repaired: frozenset[int]
    """Each `evaluate` that a trial outside the box could reach."""
    moving: frozenset[int]
    """Each `evaluate` that a particle's move could reach."""
    unclipped: frozenset[int]
    """The moves that must leave their trials to another rule than clipping."""
    openers: frozenset[int]
    """The steps at which no trial is ever pending."""
    only_moves: bool
    """Whether particles' moves are all that proposes trials in its iterations."""
    unvaried: frozenset[int]
    """The steps whose pending trials are always mere copies of their parents."""
    arrays: Arrays
    inner: dict[int, "Needs"]
    """Its islands and local searches."""

    @property
    def relaxes(self) -> bool:
        """Whether one of its own steps relaxes the constraints."""
        calls = (step for step in self.steps if step.kind == "op")
        return any(Effect.RANKS in operator_of(step).effects for step in calls)

    def everyone(self) -> Iterator["Needs"]:
        yield self
        for inner in self.inner.values():
            yield from inner.everyone()


class _Trials(NamedTuple):
    """The most trials that can exist at one place in the recipe."""

    pending: int = 0
    evaluated: int = 0
    populated: bool = True
    astray: bool = False
    moves: frozenset[int] = frozenset()
    varied: bool = False

    def join(self, other: "_Trials") -> "_Trials":
        return _Trials(
            max(self.pending, other.pending),
            max(self.evaluated, other.evaluated),
            self.populated and other.populated,
            self.astray or other.astray,
            self.moves | other.moves,
            self.varied or other.varied,
        )


def analyse(recipe: Recipe, dim: int, left_out: frozenset[str] = frozenset()) -> Needs:
    whole = without(outline(recipe), left_out) if left_out else outline(recipe)
    return _Flow(whole, Values(recipe.params, dim), math.inf, itertools.count()).needs()


class _Flow:
    """`limit` is the most members to start with: a local search must have evaluations left."""

    def __init__(
        self, population: Step, values: Values, limit: float, visits: Iterator[int]
    ) -> None:
        self.population, self.values, self.place = population, values, population.place
        self.visits = visits
        self.most_trials, self.subset_depth, self.phases_depth = 1, 0, 0
        self.starting, self.proposer = False, ""
        self.repaired: set[int] = set()
        self.unclipped: set[int] = set()
        self.moves: dict[int, frozenset[int]] = {}
        self.only_moves = True
        self.varied: set[int] = set()
        self.followers: set[int] = set()
        self.steps = list(walk_own((*(population.start or ()), *population.children)))
        calls = [step for step in self.steps if step.kind == "op"]
        self.bound = {id(step): bind(step, values) for step in calls}
        self.positions = positions_in(calls)
        self.inner = {
            id(inner): _Flow(inner, values, self.limit_within(step, limit), visits).needs()
            for step in self.steps
            if step.kind in ("islands", "refine")
            for inner in step.children
        }
        limit = max([limit, 1, *(operator_of(step).least for step in calls)])
        starts = [population, *(step for step in self.steps if step.start)]
        self.sizes = {id(step): self.size_of(step, limit) for step in starts}
        self.capacity = max(
            *self.sizes.values(), *(size for step in calls for size in self.sizes_set_by(step)), 1
        )
        self.phase: Step | None = None
        self.smallest = self.fewest = self.capacity
        self.neediest: Step | None = None

    def needs(self) -> Needs:
        self.begin(self.population)
        end = self.sequence(self.population.children, _Trials(), self.capacity)
        if not any(step.head == "evaluate" for step in walk(self.population.children)):
            raise InputError(
                f"{self.place}: no step evaluates anything. "
                'Add { op = "evaluate" } after the steps that propose trials.'
            )
        self.refuse_pending(end, f"{self.place}: the iteration ends")
        sizes = {"dim": self.values.dim, "population": self.capacity, "trials": self.most_trials}
        strayed = {step for step, moves in self.moves.items() if moves & self.unclipped}
        return Needs(
            population=self.population,
            steps=self.steps,
            bound=self.bound,
            sizes=self.sizes,
            members=self.capacity,
            fewest=self.fewest,
            trials=self.most_trials,
            repaired=frozenset(self.repaired | strayed),
            moving=frozenset(self.moves),
            unclipped=frozenset(self.unclipped),
            openers=frozenset(self.bound.keys() - self.followers),
            only_moves=self.only_moves,
            unvaried=frozenset(self.bound.keys() - self.varied),
            arrays=declared_arrays(self.steps, self.bound, sizes),
            inner=self.inner,
        )

    def limit_within(self, step: Step, limit: float) -> float:
        if step.kind == "refine":
            return search_of(step, self.values).evaluations // 2
        return limit if limit == math.inf else limit // len(step.children)

    def size_of(self, step: Step, limit: float) -> int:
        if founders := founders_of(step):
            return sum(self.inner[id(island)].members for island in founders.children)
        return int(min(population_of(step, self.values), limit))

    def sizes_set_by(self, step: Step) -> list[int]:
        parameters = operator_of(step).parameters if step.kind == "op" else ()
        sizes = [p.name for p in parameters if isinstance(p.declared, PopulationSize)]
        return [self.bound[id(step)][name] for name in sizes]

    def refuse_pending(self, trials: _Trials, lead: str) -> None:
        if trials.pending:
            raise InputError(
                f"{lead} before the trials of {self.proposer} are evaluated. "
                'Put { op = "evaluate" } between them.'
            )

    def begin(self, phase: Step) -> _Trials:
        """A fresh start: of the population, of a phase, or after a restart."""
        place, founders = phase.place, founders_of(phase)
        if self.starting or self.subset_depth:
            raise InputError(
                f"{place}: cannot start afresh inside a start, {_SUBSETS}. Move it out."
            )
        if phase is not self.phase:
            self.phase, self.neediest = phase, None
            self.smallest = self.sizes[id(phase)]
            if founders:
                self.smallest = sum(self.inner[id(island)].fewest for island in founders.children)
            self.fewest = min(self.fewest, self.smallest)
        if founders:
            return _Trials()
        self.starting = True
        end = self.sequence(phase.start or (), _Trials(populated=False), self.capacity)
        self.starting = False
        self.refuse_pending(end, f"{place}: the start ends")
        if not end.populated:
            raise InputError(f'{place}: the start keeps no one. End it with op = "keep_best".')
        return _Trials()

    def sequence(self, steps: Sequence[Step], trials: _Trials, members: int) -> _Trials:
        for step in steps:
            if next(self.visits) > 5 * MAX_STEPS:
                raise too_many_steps(self.place)
            trials = self.step(step, trials, members)
            self.most_trials = max(self.most_trials, trials.pending + trials.evaluated)
        return trials

    def step(self, step: Step, trials: _Trials, members: int) -> _Trials:
        if step.kind == "op":
            return self.operator(step, trials, members)
        if step.kind == "repeat":
            return self.repeat(step, repeats_of(step, self.values), trials, members)
        if step.kind in ("on", "choose", "each", "islands", "refine") and not trials.populated:
            raise InputError(f"{step.place}: there are no members yet. Move it after keep_best.")
        if step.kind in ("on", "choose", "each"):
            return self.subset(step, trials, members)
        if step.kind in ("islands", "refine"):
            self.check_settings(step)
            return trials
        if step.kind == "every":
            end = self.sequence(step.children, trials, members)
            return end if interval_of(step, self.values) == 1 else end.join(trials)
        if step.condition:
            return self.conditional(step, step.condition, trials, members)
        if step.kind == "steps":
            return self.sequence(step.children, trials, members)
        if step.kind == "phases":
            weights_of(step, self.values)
            for phase in step.children:
                least_of(phase, self.values)
        outer, end = self.phase, _Trials()
        self.phases_depth += step.kind == "phases"
        for branch in step.children:
            if branch.start:
                self.refuse_pending(trials, f"{branch.place}: the phase starts afresh")
                self.begin(branch)
            end = end.join(self.sequence((branch,), trials, members))
        self.phase = outer
        self.phases_depth -= step.kind == "phases"
        return end

    def check_settings(self, step: Step) -> None:
        if step.kind == "refine":
            subset_of(step, self.values)
        else:
            turns_of(step, self.values)
            migration_of(step, self.values)
            lead_of(step, self.values)

    def repeat(self, step: Step, count: int, trials: _Trials, members: int) -> _Trials:
        once = self.sequence(step.children, trials, members)
        if count <= 1 or once == trials:
            return once if count else once.join(trials)
        twice = self.sequence(step.children, once, members)
        more_pending = max(twice.pending - once.pending, 0) * (count - 2)
        more_evaluated = max(twice.evaluated - once.evaluated, 0) * (count - 2)
        return twice._replace(
            pending=twice.pending + more_pending, evaluated=twice.evaluated + more_evaluated
        )

    def subset(self, step: Step, trials: _Trials, members: int) -> _Trials:
        narrows = True
        if step.kind == "choose":
            weights_of(step, self.values)
        elif step.kind == "each":
            self.values.word(step.head, ("member",), f'{step.place}: "each"')
        else:
            subset = subset_of(step, self.values)
            narrows = subset.which != "all"
            if narrows and "share" not in step.settings:
                members = min(members, subset.count)
        self.subset_depth += narrows
        if step.kind == "each":
            trials = self.repeat(step, members, trials, 1)
        else:
            for child in step.children:
                after = self.sequence((child,), trials, members)
                # A branch that no member takes is skipped, and leaves the trials as they were.
                trials = after.join(trials) if step.kind == "choose" else after
        self.subset_depth -= narrows
        return trials

    def conditional(self, step: Step, condition: Step, trials: _Trials, members: int) -> _Trials:
        if not operator_of(condition).is_condition:
            raise InputError(
                f"{condition.place}: {condition.head} gives no true or false. "
                "Use a condition, such as has_stalled."
            )
        tested = self.sequence((condition,), trials, members)
        end = self.sequence(step.children, tested, members)
        if step.kind == "finish" and not self.phases_depth:
            raise InputError(f"{step.place}: there is no phase to finish. Put it within `phases`.")
        if step.kind == "restart":
            if self.starting or self.subset_depth:
                raise InputError(
                    f"{step.place}: cannot restart inside a start, {_SUBSETS}. Move it out."
                )
            return self.begin(self.phase or self.population).join(tested)
        again = trials.join(end._replace(pending=0, evaluated=0, populated=True))
        if step.kind == "while" and again != trials:
            return self.conditional(step, condition, again, members)
        if step.kind == "while" and (
            end.pending > trials.pending or end.evaluated > trials.evaluated
        ):
            raise InputError(
                f"{step.place}: each pass leaves trials behind, so they would pile up. "
                "End its steps with evaluate and a selection, such as keep_better."
            )
        return end.join(trials)

    def operator(self, step: Step, trials: _Trials, members: int) -> _Trials:
        pending, evaluated, populated, astray, moves, varied = trials
        self.varied |= {id(step)} if varied else set()
        self.followers |= {id(step)} if pending else set()
        bound = self.bound[id(step)]
        if not populated and any(isinstance(v, ColumnName | Drawn) for v in bound.values()):
            raise InputError(f"{step.place}: there are no members yet. Give plain numbers here.")
        if step.head in ("evaluate", "repair") and bound["bounds"] != Rule.CLIP:
            self.unclipped |= moves
        if step.head == "evaluate":
            if not pending:
                raise InputError(f"{step.place}: there are no trials to evaluate. {_PROPOSE}")
            if astray:
                self.repaired.add(id(step))
            if moves:
                self.moves[id(step)] = self.moves.get(id(step), frozenset()) | moves
            return _Trials(0, evaluated + pending, populated)
        operator, lead = operator_of(step), f"{step.place}: {step.head}"
        effects = operator.effects
        self.check_size(step)
        if not populated and (operator.least or Effect.READS_POPULATION in effects):
            raise InputError(f"{lead} needs members, and there are none yet. Put keep_best first.")
        if Effect.REARRANGES in effects and self.subset_depth:
            raise InputError(f"{lead} rearranges all members. Move it out of {_SUBSETS}.")
        if Effect.REARRANGES in effects and self.phase and founders_of(self.phase):
            raise InputError(
                f"{lead} rearranges all members, and here they belong to islands. Move it into "
                "an island, or select with keep_better."
            )
        if Effect.READS_EVALUATED in effects or Effect.CLEARS_TRIALS in effects:
            self.refuse_pending(trials, f"{lead} runs")
        if Effect.READS_EVALUATED in effects and not evaluated:
            raise InputError(
                f"{lead} needs evaluated trials, and there are none here. "
                'Put it after { op = "evaluate" } and before any other selection.'
            )
        if Effect.CLEARS_TRIALS in effects:
            if evaluated and Effect.READS_EVALUATED not in effects:
                raise InputError(f"{lead} would throw the trials away. Put a selection before it.")
            evaluated, populated = 0, populated or Effect.REARRANGES in effects
        if Effect.PROPOSES in effects:
            sizes = bound | {"dim": self.values.dim, "population": self.capacity}
            each = operator.proposes == "population"
            pending += members if each else measure(operator.proposes, sizes)
            self.proposer = f"{step.head} ({step.place})"
            if any(p.kind == "column" and p.column in self.positions for p in operator.parameters):
                moves |= {id(step)}
            elif not self.starting:
                self.only_moves = False
        if Effect.CHANGES_PENDING in effects and not pending:
            raise InputError(f"{lead} has no unevaluated trials to change. {_PROPOSE}")
        strays = pending > 0 and operator.may_change_trials and not operator.clips
        copies = bool(effects & (Effect.PROPOSES_COPIES | Effect.MIXES_WITH_PARENTS))
        varied = varied or (pending > 0 and operator.may_change_trials and not copies)
        return _Trials(pending, evaluated, populated, astray or strays, moves, varied)

    def check_size(self, step: Step) -> None:
        self.smallest = min([self.smallest, *self.sizes_set_by(step)])
        self.fewest = min(self.fewest, self.smallest)
        if self.neediest is None or operator_of(step).least > operator_of(self.neediest).least:
            self.neediest = step
        least = operator_of(self.neediest).least
        if self.smallest < least:
            raise InputError(
                f"{self.neediest.place}: {self.neediest.head} needs a population of at least "
                f"{least}, and it can be {self.smallest}. Raise it to {least} or more."
            )

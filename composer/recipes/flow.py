"""Following the trials through a recipe, to refuse what cannot work and to size the buffers."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs

from composer.errors import InputError
from composer.recipes.arrays import Arrays, declared_arrays
from composer.recipes.binding import (
    bind,
    least_of,
    operator_of,
    population_of,
    repeats_of,
    subset_of,
    weights_of,
)
from composer.recipes.model import Recipe
from composer.recipes.parsing import MAX_STEPS, too_many_steps
from composer.recipes.steps import Step, walk
from composer.recipes.values import Values
from operators.core.parameters import PopulationSize, measure

_PROPOSE = "Put a step that proposes trials before it, such as mutate_rand or copy_members."


@attrs.frozen
class Needs:
    """The most members and trials that a run can hold at once."""

    members: int
    trials: int
    repaired: frozenset[int]
    """The `id` of each `evaluate` step that a trial outside the box could reach."""
    arrays: Arrays


class _Trials(NamedTuple):
    """The most trials that can exist at one place in the recipe."""

    pending: int = 0
    evaluated: int = 0
    populated: bool = True
    astray: bool = False

    def join(self, other: "_Trials") -> "_Trials":
        pending, evaluated = max(self.pending, other.pending), max(self.evaluated, other.evaluated)
        populated = self.populated and other.populated
        return _Trials(pending, evaluated, populated, self.astray or other.astray)


def analyse(recipe: Recipe, dim: int) -> Needs:
    flow = _Flow(recipe, Values(recipe.params, dim))
    flow.begin(None)
    end = flow.sequence(recipe.steps, _Trials(), flow.capacity)
    if not any(step.head == "evaluate" for step in walk(recipe.steps)):
        raise InputError(
            f"{flow.place}: no step evaluates anything. "
            'Add { op = "evaluate" } after the steps that propose trials.'
        )
    flow.refuse_pending(end, f"{flow.place}: the iteration ends")
    sizes = {"dim": dim, "population": flow.capacity, "trials": flow.most_trials}
    arrays = declared_arrays(walk(recipe.start + recipe.steps), flow.bound, sizes)
    return Needs(flow.capacity, flow.most_trials, frozenset(flow.repaired), arrays)


class _Flow:
    def __init__(self, recipe: Recipe, values: Values) -> None:
        self.recipe, self.values, self.place = recipe, values, recipe.name
        self.visits, self.most_trials, self.subset_depth = 0, 1, 0
        self.starting, self.proposer = False, ""
        self.phase: Step | None = None
        self.repaired: set[int] = set()
        steps = list(walk(recipe.start + recipe.steps))
        self.bound = {id(step): bind(step, values) for step in steps if step.kind == "op"}
        self.capacity = max(
            population_of(None, values, self.place),
            *(population_of(step, values, step.place) for step in steps if step.start),
            *(size for step in steps for size in self.sizes_set_by(step)),
            1,
        )
        self.smallest = self.capacity
        self.neediest: Step | None = None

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

    def begin(self, phase: Step | None) -> _Trials:
        """A fresh start: of the run, of a phase, or after a restart."""
        place = phase.place if phase else self.place
        if self.starting or self.subset_depth:
            raise InputError(
                f"{place}: cannot start afresh inside a start, `on` or `choose`. Move it out."
            )
        if phase is not self.phase or self.visits == 0:
            self.phase, self.neediest = phase, None
            self.smallest = population_of(phase, self.values, place)
        self.starting = True
        steps = (phase.start or ()) if phase else self.recipe.start
        end = self.sequence(steps, _Trials(populated=False), self.capacity)
        self.starting = False
        self.refuse_pending(end, f"{place}: the start ends")
        if not end.populated:
            raise InputError(f'{place}: the start keeps no one. End it with op = "keep_best".')
        return _Trials()

    def sequence(self, steps: Sequence[Step], trials: _Trials, members: int) -> _Trials:
        for step in steps:
            self.visits += 1
            if self.visits > 5 * MAX_STEPS:
                raise too_many_steps(self.place)
            trials = self.step(step, trials, members)
            self.most_trials = max(self.most_trials, trials.pending + trials.evaluated)
        return trials

    def step(self, step: Step, trials: _Trials, members: int) -> _Trials:
        if step.kind == "op":
            return self.operator(step, trials, members)
        if step.kind == "repeat":
            return self.repeat(step, trials, members)
        if step.kind in ("on", "choose"):
            return self.subset(step, trials, members)
        if step.condition:
            return self.conditional(step, step.condition, trials, members)
        if step.kind == "steps":
            return self.sequence(step.children, trials, members)
        if step.kind == "phases":
            weights_of(step, self.values)
            for phase in step.children:
                least_of(phase, self.values)
        outer, end = self.phase, _Trials()
        for branch in step.children:
            if branch.start:
                self.refuse_pending(trials, f"{branch.place}: the phase starts afresh")
                self.begin(branch)
            end = end.join(self.sequence((branch,), trials, members))
        self.phase = outer
        return end

    def repeat(self, step: Step, trials: _Trials, members: int) -> _Trials:
        count = repeats_of(step, self.values)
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
        which = "some"
        if step.kind == "choose":
            weights_of(step, self.values)
        else:
            which, count = subset_of(step, self.values)
            members = members if which == "all" else min(members, count)
        if not trials.populated:
            raise InputError(f"{step.place}: there are no members yet. Move it after keep_best.")
        self.subset_depth += which != "all"
        for child in step.children:
            after = self.sequence((child,), trials, members)
            # A branch that no member takes is skipped, so it may leave the trials as they were.
            trials = after.join(trials) if step.kind == "choose" else after
        self.subset_depth -= which != "all"
        return trials

    def conditional(self, step: Step, condition: Step, trials: _Trials, members: int) -> _Trials:
        if not operator_of(condition).is_condition:
            raise InputError(
                f"{condition.place}: {condition.head} gives no true or false. "
                "Use a condition, such as has_stalled."
            )
        tested = self.sequence((condition,), trials, members)
        end = self.sequence(step.children, tested, members)
        if step.kind == "restart":
            if self.starting or self.subset_depth:
                raise InputError(
                    f"{step.place}: cannot restart inside a start, `on` or `choose`. Move it out."
                )
            return self.begin(self.phase).join(tested)
        if step.kind == "while" and end.astray and not trials.astray:
            return self.conditional(step, condition, trials._replace(astray=True), members)
        if step.kind == "while" and (
            end.pending > trials.pending or end.evaluated > trials.evaluated
        ):
            raise InputError(
                f"{step.place}: each pass leaves trials behind, so they would pile up. "
                "End its steps with evaluate and a selection, such as keep_better."
            )
        return end.join(trials)

    def operator(self, step: Step, trials: _Trials, members: int) -> _Trials:
        pending, evaluated, populated, astray = trials
        if step.head == "evaluate":
            if not pending:
                raise InputError(f"{step.place}: there are no trials to evaluate. {_PROPOSE}")
            if astray:
                self.repaired.add(id(step))
            return _Trials(0, evaluated + pending, populated)
        operator, lead = operator_of(step), f"{step.place}: {step.head}"
        access = operator.access
        self.check_size(step)
        if not populated and (operator.least or "reads the population" in access):
            raise InputError(f"{lead} needs members, and there are none yet. Put keep_best first.")
        if "rearranges the population" in access and self.subset_depth:
            raise InputError(f"{lead} rearranges all members. Move it out of `on` or `choose`.")
        if "reads evaluated trials" in access or "uses up the trials" in access:
            self.refuse_pending(trials, f"{lead} runs")
        if "reads evaluated trials" in access and not evaluated:
            raise InputError(
                f"{lead} needs evaluated trials, and there are none here. "
                'Put it after { op = "evaluate" } and before any other selection.'
            )
        if "uses up the trials" in access:
            if evaluated and "reads evaluated trials" not in access:
                raise InputError(f"{lead} would throw the trials away. Put a selection before it.")
            evaluated, populated = 0, populated or "rearranges the population" in access
        if "proposes trials" in access:
            sizes = self.bound[id(step)] | {"dim": self.values.dim, "population": self.capacity}
            each = operator.proposes == "population"
            pending += members if each else measure(operator.proposes, sizes)
            self.proposer = f"{step.head} ({step.place})"
        if "changes pending trials" in access and not pending:
            raise InputError(f"{lead} has no unevaluated trials to change. {_PROPOSE}")
        return _Trials(
            pending, evaluated, populated, astray or (pending > 0 and not operator.clips)
        )

    def check_size(self, step: Step) -> None:
        self.smallest = min([self.smallest, *self.sizes_set_by(step)])
        if self.neediest is None or operator_of(step).least > operator_of(self.neediest).least:
            self.neediest = step
        least = operator_of(self.neediest).least
        if self.smallest < least:
            raise InputError(
                f"{self.neediest.place}: {self.neediest.head} needs a population of at least "
                f"{least}, and it can be {self.smallest}. Raise it to {least} or more."
            )

"""Following a recipe's control flow, to refuse what cannot work and to find what a run needs.

This module follows the blocks and the number of members. `trials.py` follows each call's trials.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from composer.equations.machine.lookups import MAX_AXES
from composer.errors import InputError
from composer.recipes import binding
from composer.recipes.binding import operator_of
from composer.recipes.checks.arrays import columns_of, declared_arrays
from composer.recipes.checks.needs import Needs
from composer.recipes.checks.trials import Trials, TrialTracker
from composer.recipes.formula import Formula
from composer.recipes.grouping import values_within
from composer.recipes.model import Recipe
from composer.recipes.parsing.steps import MAX_STEPS, too_many_steps
from composer.recipes.populations import founding_islands, outline
from composer.recipes.run_conditions import without_excluded
from composer.recipes.steps import HOSTING, Step, of_kind, own_steps, walk
from composer.recipes.values import ColumnName, Drawn, Values
from operators.core.parameters import PopulationSize, Position
from operators.declaring.effects import Effect

_SUBSETS = "`on`, `choose` or `each`"


def analyse(recipe: Recipe, dim: int, excluded: frozenset[str] = frozenset()) -> Needs:
    """Check a recipe for `dim` variables, without the steps at the `excluded` addresses."""
    root = without_excluded(outline(recipe), excluded) if excluded else outline(recipe)
    return _Flow(root, Values(recipe.params, dim), math.inf, itertools.count()).follow()


class _Flow:
    """A walk through one population's steps, along every way that a run could take.

    `limit` is the most members to start with, since a local search must have evaluations left.
    `visits` counts the steps followed in all populations. Each method that follows a step takes
    the trials before it and the number of active members, and returns the trials after it.
    """

    def __init__(self, population: Step, values: Values, limit: float, visits: Iterator[int]):
        self.population, self.values, self.visits = population, values, visits
        steps = own_steps(population)
        calls = of_kind(steps, "op")
        self.bound = {id(step): binding.bind(step, values) for step in calls}
        self.inner = {
            id(inner): self.follow_within(step, inner, limit)
            for step in of_kind(steps, *HOSTING)
            for inner in step.children
        }
        limit = max([limit, 1, *(operator_of(step).least for step in calls)])
        starts = [population, *(step for step in steps if step.start)]
        sizes = {id(step): self.size_of(step, limit) for step in starts}
        most = max(*sizes.values(), *(n for step in calls for n in self.sizes_set_by(step)), 1)
        self.needs = Needs(population, steps, self.bound, self.inner, sizes, most, most, values.dim)
        self.needs.none_pending.update(self.bound)  # The tracker removes those that trials reach.
        self.tracker = TrialTracker(self.needs, values, columns_of(calls, Position))
        self.subset_depth = self.phases_depth = 0
        self.phase: Step | None = None
        """The population or the phase whose start made the current members."""
        self.fewest_in_phase = most
        self.neediest: Step | None = None
        """The call of this phase that needs the most members."""

    def follow(self) -> Needs:
        """Follow the start and one iteration, and return what was found."""
        population, needs = self.population, self.needs
        self.start(population)
        end = self.sequence(population.children, Trials(), needs.members)
        if not any(step.head == "evaluate" for step in walk(population.children)):
            raise InputError(
                f"{population.place}: no step evaluates anything. "
                'Add { op = "evaluate" } after the steps that propose trials.'
            )
        self.tracker.refuse_pending(end, f"{population.place}: the iteration ends")
        needs.repaired |= {step for step, moves in needs.moving.items() if moves & needs.unclipped}
        sizes = self.tracker.sizes | {"trials": needs.trials}
        needs.arrays = declared_arrays(of_kind(needs.steps, "op"), needs.bound, sizes)
        return needs

    def follow_within(self, step: Step, inner: Step, limit: float) -> Needs:
        """Follow one of a step's subpopulations."""
        values, limit = values_within(step, self.values), self.limit_within(step, limit)
        needs = _Flow(inner, values, limit, self.visits).follow()
        if step.kind == "groups":  # Its members are evaluated again when the context has changed.
            needs.trials = max(needs.trials, needs.members)
            needs.makes_keys = True
        return needs

    def limit_within(self, step: Step, limit: float) -> float:
        """Return the most members that each subpopulation of a step may start with."""
        if step.kind == "refine":
            return binding.search_of(step, self.values).evaluations // 2
        return limit if limit == math.inf else limit // len(step.children)

    def size_of(self, step: Step, limit: float) -> int:
        """Return the number of members that a population or a phase starts with."""
        if founders := founding_islands(step):
            return sum(self.inner[id(island)].members for island in founders.children)
        return int(min(binding.population_of(step, self.values), limit))

    def sizes_set_by(self, step: Step) -> list[int]:
        """Return the sizes to which a call can change the population."""
        parameters, bound = operator_of(step).parameters, self.bound[id(step)]
        return [bound[p.name] for p in parameters if isinstance(p.declared, PopulationSize)]

    def start(self, phase: Step) -> Trials:
        """Follow a fresh start: of the population, of a phase, or after a restart."""
        place, founders = phase.place, founding_islands(phase)
        self.refuse_nested_start(f"{place}: cannot start afresh")
        if phase is not self.phase:
            self.phase, self.neediest = phase, None
            self.fewest_in_phase = self.needs.sizes[id(phase)]
            if founders:
                self.fewest_in_phase = sum(self.inner[id(s)].fewest for s in founders.children)
            self.needs.fewest = min(self.needs.fewest, self.fewest_in_phase)
        if founders:
            return Trials()
        self.tracker.in_start = True
        before = Trials(populated=phase.keeps_members)
        end = self.sequence(phase.start or (), before, self.needs.members)
        self.tracker.in_start = False
        self.tracker.refuse_pending(end, f"{place}: the start ends")
        if not end.populated:
            raise InputError(f'{place}: the start keeps no one. End it with op = "keep_best".')
        return Trials()

    def refuse_nested_start(self, prefix: str) -> None:
        if self.tracker.in_start or self.subset_depth:
            raise InputError(f"{prefix} inside a start, {_SUBSETS}. Move it out.")

    def sequence(self, steps: Sequence[Step], trials: Trials, members: int) -> Trials:
        """Follow steps one after another."""
        for step in steps:
            if next(self.visits) > 5 * MAX_STEPS:
                raise too_many_steps(self.population.place)
            before, trials = trials, self.step(step, trials, members)
            self.needs.trials = max(self.needs.trials, trials.pending + trials.evaluated)
            if any(each.pending + each.evaluated > 1 for each in (before, trials)):
                self.needs.several_trials.add(id(step))
        return trials

    def step(self, step: Step, trials: Trials, members: int) -> Trials:
        """Follow one step of any kind."""
        kind, values = step.kind, self.values
        if kind in ("on", "choose", "each", *HOSTING) and not trials.populated:
            raise InputError(f"{step.place}: there are no members yet. Move it after keep_best.")
        if kind == "op":
            self.check_members(step, trials.populated)
            return self.tracker.follow(step, trials, members)
        if kind == "repeat":
            return self.repeat(step, binding.repeats_of(step, values), trials, members)
        if kind in ("on", "choose", "each"):
            return self.subset(step, trials, members)
        # A subpopulation leaves its host's trials alone, so only its settings are checked here.
        if kind == "refine":
            binding.subset_of(step, values)
            return trials
        if kind == "groups":
            if self.tracker.in_start:
                raise InputError(f"{step.place}: `groups` cannot be part of a start. Move it out.")
            return trials
        if kind == "islands":
            binding.turns_of(step, values)
            binding.migration_of(step, values)
            binding.lead_of(step, values)
            return trials
        if kind == "every":
            end = self.sequence(step.children, trials, members)
            return end if binding.interval_of(step, values) == 1 else end.merge(trials)
        if step.condition:
            return self.conditional(step, step.condition, trials, members)
        if kind == "steps":
            return self.sequence(step.children, trials, members)
        return self.branches(step, trials, members)

    def branches(self, step: Step, trials: Trials, members: int) -> Trials:
        """Follow `alternate`, `adapt` or `phases`, which run one of their children at a time."""
        phase, depth = self.phase, self.phases_depth
        if step.kind == "phases":
            self.phases_depth += 1
            binding.weights_of(step, self.values)
            for branch in step.children:
                binding.min_evaluations_of(branch, self.values)
        end, neediest, sizes = Trials(), self.neediest, [self.fewest_in_phase]
        for branch in step.children:
            if branch.keeps_members:
                self.resize(branch, trials, phase)
                self.neediest = neediest  # The steps around the phases run in this one too.
            elif branch.start:
                self.tracker.refuse_pending(trials, f"{branch.place}: the phase starts afresh")
                self.start(branch)
            elif step.kind == "phases" and 2 * sizes[-1] < sizes[0]:
                self.needs.shrunken.setdefault(id(branch), (sizes[-1], sizes[0]))
            end = end.merge(self.sequence((branch,), trials, members))
            sizes.append(self.fewest_in_phase)
        if any(branch.keeps_members for branch in step.children):
            self.neediest, self.fewest_in_phase = neediest, min(sizes)
        self.phase, self.phases_depth = phase, depth
        return end

    def resize(self, phase: Step, trials: Trials, around: Step | None) -> None:
        """Follow the beginning of a phase that has a size of its own and keeps the best members."""
        what = f"{phase.place}: the phase resizes the population"
        self.refuse_nested_start(what)
        if trials.pending or trials.evaluated:
            raise InputError(f"{what} while there are trials. Evaluate and select them before it.")
        if around and founding_islands(around):
            raise InputError(f"{what}, whose members belong to islands. Move it into an island.")
        self.start(phase)

    def repeat(self, step: Step, count: int, trials: Trials, members: int) -> Trials:
        """Follow two of `count` passes through a step's children, and extrapolate the rest."""
        once = self.sequence(step.children, trials, members)
        if count <= 1 or once == trials:
            return once if count else once.merge(trials)
        twice = self.sequence(step.children, once, members)
        pending = twice.pending + max(twice.pending - once.pending, 0) * (count - 2)
        evaluated = twice.evaluated + max(twice.evaluated - once.evaluated, 0) * (count - 2)
        return twice._replace(pending=pending, evaluated=evaluated)

    def subset(self, step: Step, trials: Trials, members: int) -> Trials:
        """Follow `on`, `choose` or `each`, which make only some of the members active."""
        depth = self.subset_depth
        self.subset_depth += 1
        if step.kind == "choose":
            binding.weights_of(step, self.values)
            for branch in step.children:
                # A branch that no member takes is skipped, and leaves the trials as they were.
                trials = self.sequence((branch,), trials, members).merge(trials)
        elif step.kind == "each":
            self.values.word(step.head, ("member",), f'{step.place}: "each"')
            trials = self.repeat(step, members, trials, 1)
        else:
            subset = binding.subset_of(step, self.values)
            if subset.which == "all":
                self.subset_depth = depth
            elif "share" not in step.settings:
                members = min(members, subset.count)
            trials = self.sequence(step.children, trials, members)
        self.subset_depth = depth
        return trials

    def conditional(self, step: Step, condition: Step, trials: Trials, members: int) -> Trials:
        """Follow `if`, `while`, `restart` or `finish`."""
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
            self.refuse_nested_start(f"{step.place}: cannot restart")
            return self.start(self.phase or self.population).merge(tested)
        if step.kind == "while":
            again = trials.merge(end._replace(pending=0, evaluated=0, populated=True))
            if again != trials:
                return self.conditional(step, condition, again, members)
            if end.pending > trials.pending or end.evaluated > trials.evaluated:
                raise InputError(
                    f"{step.place}: each pass leaves trials behind, so they would pile up. "
                    "End its steps with evaluate and a selection, such as keep_better."
                )
        return end.merge(trials)

    def check_members(self, step: Step, populated: bool) -> None:
        """Refuse a call that lacks the members that it needs, or that may not rearrange them."""
        values = self.bound[id(step)].values()
        if not populated and any(isinstance(value, ColumnName | Drawn) for value in values):
            raise InputError(f"{step.place}: there are no members yet. Give plain numbers here.")
        if step.head == "evaluate":
            return
        self.check_size(step)
        operator, what = operator_of(step), f"{step.place}: {step.head}"
        if (
            isinstance(operator, Formula)
            and operator.meaning.has_axes
            and self.values.dim > MAX_AXES
        ):
            raise InputError(
                f"{step.place}: principal axes take too long in more than {MAX_AXES:,} variables. "
                f"Search them in `groups`, or give the step for = {{ max_dim = {MAX_AXES} }}."
            )
        if not populated and (operator.least or Effect.READS_POPULATION in operator.effects):
            raise InputError(f"{what} needs members, and there are none yet. Put keep_best first.")
        if Effect.REARRANGES in operator.effects and self.subset_depth:
            raise InputError(f"{what} rearranges all members. Move it out of {_SUBSETS}.")
        if Effect.REARRANGES in operator.effects and self.phase and founding_islands(self.phase):
            raise InputError(
                f"{what} rearranges all members, and here they belong to islands. Move it into "
                "an island, or select with keep_better."
            )

    def check_size(self, step: Step) -> None:
        """Refuse a phase whose population can be smaller than one of its calls needs."""
        self.fewest_in_phase = min([self.fewest_in_phase, *self.sizes_set_by(step)])
        self.needs.fewest = min(self.needs.fewest, self.fewest_in_phase)
        if self.neediest is None or operator_of(step).least > operator_of(self.neediest).least:
            self.neediest = step
        least = operator_of(self.neediest).least
        if self.fewest_in_phase < least:
            raise InputError(
                f"{self.neediest.place}: {self.neediest.head} needs a population of at least "
                f"{least}, and it can be {self.fewest_in_phase}. Raise it to {least} or more."
            )

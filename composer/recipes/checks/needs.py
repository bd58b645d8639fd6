"""What the analysis of a recipe finds out about each population, for the engine to lay it out."""

from collections.abc import Iterator

import attrs

from composer.recipes.checks.arrays import Arrays, Bound
from composer.recipes.rankings import first_ranking
from composer.recipes.steps import Step
from operators.declaring.effects import Effect


@attrs.define
class Needs:
    """What one population needs in a run. `flow.analyse` fills it in. Steps go by their `id`."""

    population: Step
    steps: list[Step]
    """All the population's own steps, those of the start first."""
    bound: Bound
    """The checked value of each parameter of each call."""
    inner: dict[int, "Needs"]
    """The needs of its subpopulations: its islands and searches."""
    sizes: dict[int, int]
    """The number of members that it starts with, and that each phase with a start does."""
    members: int
    """The most members that it can have at once."""
    fewest: int
    """The fewest members that it can have."""
    dim: int
    """The variables that it searches: all, or within `groups` those of the largest group."""
    trials: int = 1
    """The most trials that can exist at once."""
    merged: int = 0
    """The most trials that a `keep` equation adds to those members while it works."""
    repaired: set[int] = attrs.Factory(set)
    """Each `evaluate` that a trial outside the bounds could reach."""
    moving: dict[int, set[int]] = attrs.Factory(dict)
    """Each `evaluate` that a particle's move could reach, with the steps that make those moves."""
    unclipped: set[int] = attrs.Factory(set)
    """The moves that must leave their trials to another repair rule than clipping."""
    none_pending: set[int] = attrs.Factory(set)
    """The calls at which no trial is ever pending."""
    several_pending: set[int] = attrs.Factory(set)
    """The calls at which more than one trial may be pending."""
    several_trials: set[int] = attrs.Factory(set)
    """The steps before or after which there may be more than one trial, evaluated or not."""
    varied: set[int] = attrs.Factory(set)
    """The calls at which a pending trial may differ from its parent."""
    shrunken: dict[int, tuple[int, int]] = attrs.Factory(dict)
    """Each phase that inherits under half of the members: how many, and of how many."""
    only_moves: bool = True
    """Whether particles' moves are all that proposes trials in its iterations."""
    makes_keys: bool = False
    """Whether its steps may meet undecoded bits or permutations, or evaluate any after a start."""
    arrays: Arrays = attrs.field(init=False)

    @property
    def relaxes(self) -> bool:
        """Whether one of the population's own steps relaxes the constraints."""
        return any(step.operator and Effect.RANKS in step.operator.effects for step in self.steps)

    @property
    def has_ranking(self) -> bool:
        """Whether it, or a population below it, has a ranking step for several objectives."""
        return first_ranking(self.population) is not None

    @property
    def is_discrete(self) -> bool:
        """Whether one of the population's own steps reads the blocks of variables."""
        return any(s.operator and Effect.DISCRETE in s.operator.effects for s in self.steps)

    def walk(self) -> Iterator["Needs"]:
        """Yield these needs, and those of every subpopulation below."""
        yield self
        for inner in self.inner.values():
            yield from inner.walk()


def needs_without_calls(population: Step, dim: int, trials: int) -> Needs:
    """Return the needs of one of the engine's own populations, which calls no operator."""
    needs = Needs(population, [], {}, {}, {}, members=1, fewest=1, dim=dim, trials=trials)
    needs.arrays = Arrays({}, frozenset(), frozenset(), (), 0)
    return needs

"""What an operator does to the state. Loading uses this to check and lay out a recipe."""

import enum
import types
from collections.abc import Callable
from typing import Any

from operators.introspection.origins import names_in, package_of, unwrap


class Effect(enum.Flag):
    """One or more things that a step does."""

    NONE = 0

    # These are found from the names of the state that the operator's code mentions.
    READS_POPULATION = enum.auto()
    PROPOSES = enum.auto()
    CHANGES_PENDING = enum.auto()
    READS_EVALUATED = enum.auto()
    CLEARS_TRIALS = enum.auto()
    REARRANGES = enum.auto()
    """It chooses the members anew, which changes their order or their number."""
    MOVES = enum.auto()
    """It moves a member to a trial, or drops or disowns a trial."""
    DRAWS = enum.auto()
    READS_CONSTRAINTS = enum.auto()
    READS_INTEGERS = enum.auto()
    RANKS = enum.auto()
    """It ranks the population anew, so values that were stored before no longer compare."""
    RANKS_OBJECTIVES = enum.auto()
    """It is a ranking step: it makes values of several objectives, anew at each call."""

    # Built-in operators declare these with `@having`. See `assumed_effects` for those of users.
    STORES_VALUES = enum.auto()
    """It compares values with those of earlier batches, so the ranking must stay the same."""
    SUBTRACTS_VALUES = enum.auto()
    """It does arithmetic on values, so their sizes matter, and not only their order."""
    PROBES = enum.auto()
    """Its trials measure a slope or a line, so an asynchronous search waits for all of them."""

    RANKS_BY_MEMBER = enum.auto()
    """It is a ranking step whose values hold only for the member of the same number."""
    DISCRETE = enum.auto()
    """It reads the blocks of variables, and gives decoded trials if the members are decoded."""
    NEEDS_BITS = enum.auto()
    NEEDS_PERMUTATION = enum.auto()

    # Built-in operators declare these too. They serve only to warn of parts that do nothing.
    PROPOSES_COPIES = enum.auto()
    MIXES_WITH_PARENTS = enum.auto()
    PAIRS_TRIALS = enum.auto()
    ONLY_STARTS_FROM_MEMBERS = enum.auto()
    """Its own trials, once selected, make no difference to it."""
    SHRINKS = enum.auto()
    """It only brings the population down to its `PopulationSize`."""
    PLANS_RESTARTS = enum.auto()
    KEEPS_WORSE = enum.auto()
    """It replaces members by trials whether or not those are better."""

    def __contains__(self, other: "Effect") -> bool:
        """Return whether these effects include all the others, more quickly than `Flag` does."""
        return other._value_ & self._value_ == other._value_


_STATE_NAMES = {
    Effect.READS_POPULATION: {"x", "values", "members", "best", "worst", "replace", "partner"},
    Effect.PROPOSES: {"propose"},
    Effect.CHANGES_PENDING: {"pending"},
    Effect.READS_EVALUATED: {"trial_values", "pool", "replace", "discard", "rank_pool"},
    Effect.CLEARS_TRIALS: {"clear_trials", "keep"},
    Effect.REARRANGES: {"keep"},
    Effect.MOVES: {"replace", "discard", "disown"},
    Effect.DRAWS: {"uniform", "uniforms", "normal", "normals", "below", "random"},
    Effect.READS_CONSTRAINTS: {
        "constraints",
        "trial_constraints",
        "violations",
        "trial_violations",
    },
    Effect.READS_INTEGERS: {"integers"},
    Effect.RANKS: {"relax"},
    Effect.RANKS_OBJECTIVES: {"rank_pool"},
}
_NAMES_OF_VALUES = {"values", "trial_values", "best_value", "pool"}


def effects_of_names(names: set[str]) -> Effect:
    """The effects of code that mentions these names."""
    effects = Effect.NONE
    for effect, signs in _STATE_NAMES.items():
        if signs & names:
            effects |= effect
    return effects


def assumed_effects(names: set[str], has_memory: bool) -> Effect:
    """What a user's operator may do with the values, since it cannot declare that."""
    if not names & _NAMES_OF_VALUES:
        return Effect.NONE
    if has_memory:
        return Effect.SUBTRACTS_VALUES | Effect.STORES_VALUES
    return Effect.SUBTRACTS_VALUES


def names_reached(function: Callable[..., Any], seen: set[Any]) -> set[str]:
    """The names that a function and the helpers that it calls mention."""
    seen.add(function)
    names = set(names_in(function.__code__))
    reached = [function.__globals__.get(name) for name in names]
    modules = [value for value in reached if isinstance(value, types.ModuleType)]
    reached += [vars(module).get(name) for module in modules for name in names]
    reached += [cell.cell_contents for cell in function.__closure__ or ()]
    for value in map(unwrap, reached):
        is_new = isinstance(value, types.FunctionType) and value not in seen
        if is_new and package_of(value.__module__) not in ("numpy", "numba"):
            names = names | names_reached(value, seen)
    return names

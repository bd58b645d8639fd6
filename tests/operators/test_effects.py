"""A step says whether it stores objective values, and whether it does arithmetic on them."""

from typing import Annotated

import numpy as np
import pytest
from support import COPY, EVALUATE, KEEP_BETTER, RECIPES, batches_of, bowl

import composer
from composer.recipes.populations import outline
from composer.recipes.steps import walk
from operators.core.parameters import Memory
from operators.core.state import Reals
from operators.declaring.declaration import BUILT_IN_OPERATORS, declare
from operators.declaring.effects import Effect

NEITHER, STORES, SUBTRACTS = Effect.NONE, Effect.STORES_VALUES, Effect.SUBTRACTS_VALUES
BOTH = STORES | SUBTRACTS


def steps_of(recipe):
    return list(walk([outline(composer.load_recipe(recipe))]))


@pytest.mark.filterwarnings("ignore")  # Some of these steps set what nothing reads.
@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"propose": "x + normal() / rank"}, NEITHER),
        ({"propose": "where(value < value_a, x, x_a)"}, NEITHER),
        ({"propose": "x + (min(value_a, value_b) < max_over_members(value))"}, NEITHER),
        ({"propose": "x * (where(rank > 2, value, value_a) <= value_best(2))"}, NEITHER),
        ({"propose": "x", "when": "value > value_best"}, NEITHER),
        ({"propose": ["unused = value - 1", "x"]}, NEITHER),
        ({"accept": "trial_value < value"}, NEITHER),
        ({"update": "kept = mean_over_trials(trial_value < value)"}, NEITHER),
        ({"propose": "x + (value - value_best)"}, SUBTRACTS),
        ({"propose": "x * max(value, value_a)"}, SUBTRACTS),
        ({"propose": "x * where(rank > 2, value, 1)"}, SUBTRACTS),
        ({"propose": "x", "when": "value > value_mean"}, SUBTRACTS),
        ({"propose": "value"}, SUBTRACTS),
        ({"accept": "once(uniform()) < exp(value - trial_value)"}, SUBTRACTS),
        ({"propose": "x_best_ever"}, STORES),
        ({"propose": "where(value > first, x_a, x)"}, STORES),
        ({"update": "own = max(own, trial_value)"}, STORES),
        ({"update": "kept = min_over_members(value)"}, STORES),
        ({"update": "several[2] = value_worst"}, STORES),
        ({"propose": "x * (value - value_best_ever)"}, BOTH),
        ({"propose": "x * first"}, BOTH),
    ],
    ids=str,
)
def test_an_equations_effects_follow_from_its_graph(step, expected):
    declared = {"columns": {"own": 0, "first": "value"}, "memory": {"kept": 0, "several": [0, 0]}}
    if "propose" in step:
        steps = [step | declared, EVALUATE, KEEP_BETTER]
    else:
        steps = [COPY, EVALUATE, step | declared] + ([] if "accept" in step else [KEEP_BETTER])
    [formula] = (each.operator for each in steps_of({"step": steps}) if each.equation)
    assert formula.effects & BOTH == expected


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        ("keep_better", NEITHER),
        ("pick_by_tournament", NEITHER),
        ("pick_by_shuffled_tournament", NEITHER),
        ("steer_by_best", NEITHER),
        ("pick_by_roulette", SUBTRACTS),
        ("learn_controls", SUBTRACTS),
        ("remember_worst", STORES),
        ("steer_by_worst", STORES),
        ("has_stalled", BOTH),
        ("has_converged", BOTH),
    ],
)
def test_a_built_in_operator_declares_its_effects(operator, expected):
    assert BUILT_IN_OPERATORS[operator].effects & BOTH == expected


def ignores_values(state: composer.State, calls: Annotated[Reals, Memory(1)]) -> None:
    calls[0] += state.best()


def reads_values(state: composer.State) -> bool:
    return state.values[0] < state.values[1]


def reads_values_and_has_memory(state: composer.State, last: Annotated[Reals, Memory(1)]) -> None:
    last[0] = state.best_value


@pytest.mark.parametrize(
    ("function", "expected"),
    [(ignores_values, NEITHER), (reads_values, SUBTRACTS), (reads_values_and_has_memory, BOTH)],
)
def test_a_users_operator_is_assumed_to_do_all_that_it_could(function, expected):
    assert declare(function).effects & BOTH == expected


def warped(x):
    """The bowl with each value's binary exponent tripled: strictly increasing, and exact."""
    mantissa, exponent = np.frexp(bowl(x))
    return np.ldexp(mantissa, 3 * exponent)


def uses_only_the_order(name):
    """Whether a recipe claims to use only the order of the values.

    A recipe with islands makes no such claim: the engine may deal their turns by the size of their
    gains, and no step shows that.
    """
    steps = steps_of(name)
    if any(step.kind == "islands" for step in steps):
        return False
    return not any(SUBTRACTS in step.operator.effects for step in steps if step.kind == "op")


def points_of(name, function):
    batches, _ = batches_of(name, function, max_evaluations=2000)
    return np.concatenate(batches).tobytes()


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_that_subtracts_no_values_ignores_an_increasing_transformation(name):
    if not uses_only_the_order(name):
        pytest.skip("it may depend on the sizes of the values")
    assert points_of(name, bowl) == points_of(name, warped)


def test_many_recipes_subtract_no_values():
    covered = set(filter(uses_only_the_order, RECIPES))
    assert covered >= {"de", "pso", "gwo", "jade", "nelder_mead"}
    assert len(covered) >= 20


@pytest.mark.parametrize("recipe", ["sa", "lshade", "gsa"])
def test_the_transformation_changes_a_recipe_that_subtracts_values(recipe):
    assert not uses_only_the_order(recipe)
    assert points_of(recipe, bowl) != points_of(recipe, warped)

"""Steps that the engine fuses into one pass produce the same bits as they do in turn."""

import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import batches_of, bits, islands

import composer
from composer.engine.building.program import Program
from composer.engine.building.storage import Sizes
from composer.engine.building.writer import Writer
from composer.engine.specification import Shape
from composer.recipes.loading import read_recipe
from operators.declaring.declaration import FUSED_OPERATORS

RULES = st.sampled_from(["clip", "redraw", "midpoint", "reflect"])
SCHEDULE = {"linear": [0.9, 0.1]}
SOME_MEMBERS = {"step": [{"on": "worst", "share": 0.6, "steps": [{"from": "de"}]}]}
SETTINGS = {
    "de": {
        "F": st.sampled_from([0, 0.5, 2, SCHEDULE]),
        "CR": st.sampled_from([0, 0.3, 1, SCHEDULE]),
    },
    "pso": {
        "w": st.sampled_from([-1, 0.7, SCHEDULE]),
        "c1": st.floats(0, 3),
        "vmax": st.sampled_from([0.1, 5, SCHEDULE]),
        "neighbours": st.sampled_from(["global", "ring"]),
    },
}


def fused_in(recipe):
    calls = Program(read_recipe(recipe), Shape(3), Sizes(), Writer).calls.values()
    return {call.operator for call in calls} & set(FUSED_OPERATORS.values())


def both_ways(recipe, bounds, params=None, seed=1):
    """Return the bits and the batches of a run with fusion, and of one without.

    The recipe is loaded from a dict each time, since a loaded recipe remembers its programs.
    """
    table = {"extends": recipe} if isinstance(recipe, str) else recipe
    outcomes = []
    for may_fuse in (True, False):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr(Writer, "may_fuse", may_fuse)
            recipe = composer.load_recipe(table, params)
            assert bool(fused_in(recipe)) == may_fuse
            batches, result = batches_of(recipe, bounds=bounds, seed=seed, max_iterations=12)
        outcomes.append((bits(result), [batch.tobytes() for batch in batches]))
    return outcomes


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
@given(data=st.data(), dim=st.sampled_from([1, 3, 4, 9, 30]), seed=st.integers(0, 99))
def test_a_fused_operator_changes_no_bit(name, data, dim, seed):
    shared = {"bounds": RULES, "population": st.integers(4, 40)}
    params = data.draw(st.fixed_dictionaries(SETTINGS[name] | shared))
    fused, in_turn = both_ways(name, [(0.2, 3)] * dim, params, seed)
    assert fused == in_turn


@pytest.mark.parametrize("recipe", ["hppso", "de_pso", SOME_MEMBERS, islands("de", "pso")])
def test_fusion_changes_no_bit_for_some_members_or_on_an_island(recipe):
    fused, in_turn = both_ways(recipe, [(-5, 5)] * 5)
    assert fused == in_turn


def test_every_fused_operator_serves_a_built_in_recipe():
    assert fused_in("de") | fused_in("pso") == set(FUSED_OPERATORS.values())


@pytest.mark.parametrize(
    "change",
    [
        {"params": {"F": {"uniform": [0.2, 0.9]}}},
        {"insert": [{"op": "copy_members", "before": "mutation"}]},
        {"insert": [{"op": "step_gaussian", "after": "crossover"}]},
    ],
    ids=["a number for each member", "trials that wait", "a step between"],
)
def test_steps_that_a_fused_operator_would_get_wrong_are_taken_in_turn(change):
    assert not fused_in({"extends": "de", **change})


def test_too_few_members_are_told_by_the_recipes_own_operator():
    start = [{"op": "sample_uniform", "count": 2}, {"op": "evaluate"}, {"op": "keep_best"}]
    with pytest.raises(composer.InputError, match="mutate_rand needs at least 4"):
        composer.minimize(composer.problem("sphere", 2), recipe={"extends": "de", "start": start})

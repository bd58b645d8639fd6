"""A borrowed recipe keeps its own set-up and settings, or loading says why it does not."""

from pathlib import Path

import attrs
import numpy as np
import pytest
import tomli_w
from support import (
    EVALUATE,
    KEEP_BETTER,
    RECIPES,
    START,
    batches_of,
    beside,
    bits,
    bowl,
    islands,
    op,
    phases,
    sampled,
    snapshots_of,
    warnings_from,
)

import composer
from composer import InputError, State, operator
from composer.contract.cases import CASES
from composer.contract.checking import check_case
from composer.contract.harness import recipe_around
from composer.recipes.binding import bind
from composer.recipes.checks.validation import warnings_of
from composer.recipes.loading import read_recipe
from composer.recipes.populations import outline
from composer.recipes.steps import of_kind, walk
from composer.recipes.values import Values


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def costs(recipe, iterations=4):
    """The evaluations of each iteration after the first."""
    return np.diff([s.nfev for s in snapshots_of(recipe, max_iterations=iterations)]).tolist()


def calls_of(recipe, name):
    return [step for step in walk(composer.load_recipe(recipe).all_steps) if step.head == name]


OF_ICA = ("assimilation", "evaluation", "selection", "competition")
TEN = {"params": {"population": 10}}


@pytest.mark.parametrize(
    ("recipe", "cost"),
    [
        (beside("gwo", "hus") | TEN, 130),
        (beside("gwo", "hus") | {"params": {"population": 10, "Pop": [3]}}, 80),
        (beside("gwo", "hus", **{"with": {"Pop": [2]}}) | TEN, 60),
        (phases({"from": "de", "share": 0.1}, "hus"), 120),
        (islands({"from": "hus", "start": START}), 120),
    ],
    ids=["beside", "shared", "apart", "a phase", "an island with another start"],
)
def test_borrowed_cities_have_their_citizens(recipe, cost):
    assert costs(recipe)[1:] == [cost] * 2


def test_a_set_up_runs_once_for_each_start():
    lender = {"start": [*START, op("sample_uniform", count=7), EVALUATE, KEEP_BETTER]}
    lender = composer.load_recipe({"extends": "de", **lender})
    restart = {"every": 2, "steps": [{"restart": "1"}]}
    Path("lender.toml").write_text(lender.to_toml())
    recipe = {"step": [{"from": "lender.toml"}, restart], **TEN}
    sizes = [len(batch) for batch in batches_of(recipe, max_iterations=4)[0]]
    assert sizes == [10, 7, 10, 10, 10, 7, 10, 10, 10]


def test_borrowed_empires_are_founded_and_compete():
    recipe = composer.load_recipe(beside("de", "ica"), {"empires": 5})
    assert len(batches_of(recipe, max_iterations=1)[0][-1]) == 100 - 5


def test_a_set_up_that_the_borrower_has_written_is_not_done_again():
    by_hand = beside("gwo", "hus") | TEN | {"start": [*START, op("found_cities", citizens=[2])]}
    assert len(calls_of(by_hand, "found_cities")) == 1 and costs(by_hand) == [60] * 3


@pytest.mark.parametrize(
    ("recipe", "missing"),
    [
        ({"extends": "hus", "start": [{"from": "addons", "use": "sobol_start"}]}, "found_cities"),
        ({"extends": "ica", "start": START}, "found_empires"),
        ({"step": [{"from": "hus", "use": s} for s in ("exploration", "settle")]}, "found_cities"),
        ({"step": [{"from": "ica", "use": stage} for stage in OF_ICA]}, "found_empires"),
    ],
)
def test_a_set_up_that_is_left_behind_is_named_with_the_step_to_add(recipe, missing):
    [message] = warnings_from(recipe)
    assert f'has {{ op = "{missing}"' in message
    assert not warnings_from(recipe | {"start": [*START, op(missing)]})


def test_a_users_set_up_by_an_equation_is_missed_too():
    lender = {
        "columns": {"reach": 0},
        "start": [*START, {"update": "reach = rank / population"}],
        "step": [
            {"stage": "move", "propose": ["reach *= 0.9", "x + reach"]},
            EVALUATE,
            KEEP_BETTER,
        ],
    }
    Path("lender.toml").write_text(tomli_w.dumps(lender))
    move = {"from": "lender.toml", "use": "move"}
    [message] = warnings_from({"step": [move, EVALUATE, KEEP_BETTER]})
    assert "reach = rank / population" in message
    assert not warnings_from(beside("de", "lender.toml"))


def test_a_stage_that_needs_no_set_up_gives_no_warning():
    adventure = {"mutation": {"from": "hus", "use": "adventure"}}
    assert not warnings_from({"extends": "de", "replace": adventure})


@pytest.mark.parametrize(
    ("host", "guest", "name"), [("jade", "clpso", "c"), ("cuckoo", "firefly", "alpha")]
)
def test_an_inherited_value_does_not_replace_a_borrowed_one_in_silence(host, guest, name):
    [message] = warnings_from(beside(host, guest))
    assert f'"{name}" is' in message and f"inherited from {host}" in message
    assert not warnings_from(beside(host, guest, **{"with": {}}))
    assert not warnings_from(beside(host, guest) | {"params": {name: 0.3}})


def test_equal_values_and_those_that_the_same_file_sets_give_no_warning():
    assert not warnings_from(beside("gwo", "woa"))
    variants = {"mixed": {"insert": [{"from": "clpso"}]}}
    table = {"extends": "jade", "params": {"c": 0.2}, "variants": variants}
    Path("mine.toml").write_text(tomli_w.dumps(table))
    assert not warnings_from("mine.toml:mixed")


def test_a_borrowed_private_parameter_is_not_replaced_by_an_inherited_one():
    def rules(recipe):
        return [step.settings.get("bounds") for step in calls_of(recipe, "evaluate")[1:]]

    assert rules(beside("de", "pso")) == ["bounds", "clip"]
    assert rules(beside("de", "pso") | {"params": {"bounds": "reflect"}}) == ["bounds"] * 2


def test_phases_that_disagree_each_keep_their_own_value_until_the_file_sets_one():
    recipe = composer.load_recipe(phases("jade", "clpso"))
    found = [step.settings["c"] for step in walk(recipe.steps) if "c" in step.settings]
    assert found == [0.1, 1.49445] and "c" not in recipe.params
    assert composer.load_recipe(phases("jade", "clpso") | {"params": {"c": 1}}).params["c"] == 1
    with pytest.raises(InputError, match="disagree"):
        composer.load_recipe({"step": [{"alternate": [{"from": "jade"}, {"from": "clpso"}]}]})


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        (beside("sa", "gwo"), '"population" is 30 in gwo, and here it is 1'),
        (beside("ga", "de_pso"), '"population" is 25 in de_pso, and here it is 40'),
        (phases("de", {"from": "abc", "start": True}), '"population" is 20 in abc'),
        (phases("de", "sqp:hopping"), "Give its phase start = true"),
    ],
)
def test_a_borrowed_recipe_that_cannot_have_its_population_or_start_says_so(recipe, words):
    [message] = warnings_from(recipe)
    assert words in message


def test_two_recipes_whose_columns_have_other_starts_load_and_say_that_they_share_them():
    for recipe in (phases("jade", "jde"), beside("jso", "lsrtde", **{"with": {}})):
        assert any("share it and its start" in message for message in warnings_from(recipe))


def test_two_set_ups_of_one_memory_are_named():
    [message] = warnings_from(beside("hus", "hus:HUS3", **{"with": {}}))
    assert "found_cities sets up two recipes" in message
    assert not warnings_from(phases("hus", "hus:HUS3"))


def test_a_users_operator_that_only_ranks_the_members_is_no_selection():
    @operator
    def sort_members(state: State) -> None:
        state.keep(state.order(state.values))

    with pytest.raises(InputError, match=r"have it read state\.evaluated"):
        composer.load_recipe({"extends": "de", "replace": {"selection": op("sort_members")}})


def test_bees_take_their_limit_from_a_population_that_depends_on_the_dimension():
    recipe = composer.load_recipe(beside("lshade", "abc"))
    [scout] = [step for step in walk(recipe.steps) if step.head == "abandon_member"]
    assert bind(scout, Values(recipe.params, dim=3))["limit"] == 18 * 3 * 3
    with pytest.raises(InputError, match="Give a number"):
        composer.load_recipe("de", {"population": {"per_dim": "population"}})


def test_a_file_that_works_only_as_release_1_1_read_it_still_loads_and_says_so():
    recipe = phases("sa", "gwo")
    recipe["step"].append({"from": "de"})
    [message] = warnings_from(recipe)
    assert "as in release 1.1" in message and "at least 4" in message
    assert read_recipe(recipe).params["population"] == 50


@pytest.mark.slow
def test_a_users_selection_may_choose_trials_without_looking_at_their_values():
    @operator
    def keep_leftmost(state: State) -> None:
        firsts = state.work_values[: state.size + state.evaluated]
        for k in range(len(firsts)):
            firsts[k] = state.x[k, 0] if k < state.size else state.trials[k - state.size, 0]
        state.keep(state.order(firsts)[: state.wanted])

    recipe = {"extends": "de", "replace": {"selection": op("keep_leftmost")}, **TEN}
    batches, _ = batches_of(recipe, max_iterations=1)
    [last] = snapshots_of(recipe, max_iterations=1)
    assert last.population[:, 0].tolist() == sorted(np.vstack(batches)[:, 0])[:10]
    assert [step.head for step in recipe_around(keep_leftmost, {}).steps][-2:] == [
        "evaluate",
        "keep_leftmost",
    ]
    with pytest.raises(InputError, match="throw the trials away"):
        composer.load_recipe(beside("de", "lshade", use="reduction", before="selection"))


def settings_of(steps, params):
    """What each call does: its operator or equation, and the values that it gets."""
    values = Values(params, dim=10)
    calls = of_kind(walk(steps), "op")
    return [(call.head, call.equation, bind(call, values)) for call in calls]


def is_itself(own, part, hybrid):
    """Whether a part of a hybrid has a recipe's calls, after those of its set-up."""
    loop = settings_of(outline(own).children, own.params)
    set_up = settings_of(outline(own).start, own.params)[len(START) :]
    once = [("is_first_call", None, {})] if set_up else []
    return settings_of(part.children, hybrid.params) == once + set_up + loop


# Each recipe is once the first of these, and once the second.
RING = set(zip(RECIPES, RECIPES[7:] + RECIPES[:7], strict=True))
# A host may have too few members for its guest, or be made of islands. Some steps cannot
# stand beside a ranking step.
REFUSALS = ("needs a population of at least", "belong to islands")
REFUSALS += ("where weights give it true values", "weights by its number", "follow the best value")
UNRANKED = [name for name in RECIPES if composer.load_recipe(name).family != "Several objectives"]


def loaded_in_silence(table):
    """The recipe, or None if loading warns, or refuses it for one of the known reasons."""
    try:
        recipe = read_recipe(table)
    except InputError as error:
        assert any(reason in str(error) for reason in REFUSALS)
        return None
    return None if warnings_of(recipe) else recipe


@pytest.mark.slow
@pytest.mark.parametrize("host", sampled(RECIPES, {"gwo", "jade"}.__contains__))
def test_each_recipe_borrowed_whole_by_another_is_itself_or_warns(host):
    silent = 0
    for guest in RECIPES:
        if hybrid := loaded_in_silence(beside(host, guest)):
            part, silent = outline(hybrid).children[-1], silent + 1
            # The bees' limit follows the population that they work on.
            own = {"population": hybrid.params["population"]} if guest == "abc" else {}
            assert is_itself(composer.load_recipe(guest, own), part, hybrid), guest
    assert silent or composer.load_recipe(host).params["population"] in (1, 3, 4)


@pytest.mark.slow
@pytest.mark.parametrize("first", sampled(RECIPES, {"lshade", "hus"}.__contains__))
def test_each_recipe_as_a_phase_before_and_after_another_is_itself_or_warns(first):
    silent = 0
    for second in RECIPES:
        if hybrid := loaded_in_silence(phases(first, second)):
            root, silent = outline(hybrid), silent + (second in UNRANKED)
            parts = root.children[0].children
            for name, part, sized in zip((first, second), parts, (root, parts[1]), strict=True):
                own = composer.load_recipe(name)
                assert is_itself(own, part, hybrid), (name, second)
                size = Values(hybrid.params, 10).follow(sized.population, "")[0]
                assert size == own.params["population"]
    if first == "auto_front":
        [message] = warnings_from(phases(first, "de"))
        assert "islands draw members of their own" in message
    else:
        # Five recipes have a column CR, and so warn of each other.
        assert silent >= (len(UNRANKED) - 4 if first in UNRANKED else 5)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), sampled(sorted(RING), lambda pair: "ica" in pair))
def test_two_recipes_keep_the_guarantees_as_phases_and_side_by_side(first, second):
    number = RECIPES.index(first)
    tables = [phases(first, second), beside(first, second) | {"params": {"population": 12}}]
    # The `auto` recipes choose their own few members, and a run refuses a guest that needs more.
    for table in tables[: 1 if first.startswith("auto") else 2]:
        if recipe := loaded_in_silence(table):
            for case in (CASES[0], CASES[1 + number % (len(CASES) - 1)]):
                small = attrs.evolve(case, population=None, budget=min(case.budget, 600))
                check_case(recipe, small)


def test_a_run_says_how_many_members_an_equation_lacks():
    recipe = {"start": [op("sample_uniform", count=2), *START[1:]], "extends": "de"}
    recipe["replace"] = {"mutation": {"propose": "x_a + x_b - x_c"}}
    with pytest.raises(InputError, match="the equation needs at least 4 members, and there are 2"):
        composer.minimize(sum, [(0, 1)] * 2, recipe=recipe)


def test_a_hybrid_is_the_same_run_once_it_is_written_out():
    recipe = composer.load_recipe(phases("lshade", "hus", "abc"))
    again = composer.load_recipe(recipe.to_dict())
    runs = [batches_of(each, bowl, max_evaluations=3000)[1] for each in (recipe, again)]
    assert again == recipe and bits(runs[0]) == bits(runs[1])

"""A user's operator may have a built-in one's name, and wins only in the user's own steps."""

import pickle
import tomllib
from typing import Annotated

import numpy as np
import pytest
from support import COPY, EVALUATE, KEEP_BETTER, bits, bowl, islands, op, refined

import composer
from composer import Column, InputError, RecipeWarning, State, load_recipe, operator
from composer.documents import BUILT_IN
from composer.plugins import all_operators, built_in_operator, load_plugin
from composer.recipes import loading
from composer.recipes.checks.flow import analyse
from composer.recipes.loading import variant_of
from composer.recipes.steps import walk
from operators.declaring.declaration import USERS_OPERATORS
from operators.declaring.signatures import OperatorError

NAMES = [each.name for each in all_operators() if each.built_in]


def declare(name):
    """A user's operator of this name, which sets every variable of the pending trials to 0.25."""

    def pin(state: State):
        for t in state.pending():
            for j in range(state.dim):
                state.trials[t, j] = 0.25

    pin.__name__ = name
    return operator(pin)


def search(*steps):
    """A recipe in which these steps come between copying the members and evaluating them."""
    return {"step": [op("composer.copy_members"), *steps, EVALUATE, op("composer.keep_better")]}


def owners(recipe, name):
    """Whose operator each step of this name calls."""
    steps = [step for step in walk(recipe.all_steps) if step.head == name]
    return ["built in" if step.operator.built_in else "user" for step in steps]


def run(recipe):
    return composer.minimize(bowl, [(-5, 5)] * 3, recipe=recipe, seed=1, max_evaluations=300)


@pytest.fixture
def unread(monkeypatch):
    """Makes the built-in recipes be read again, as in a new process."""
    monkeypatch.setattr(loading, "_RESOLVED", {})
    monkeypatch.setattr(loading, "_built_in", loading._built_in.__wrapped__)


def test_every_built_in_name_can_be_taken_and_means_the_users_operator():
    for name in NAMES:
        USERS_OPERATORS.clear()
        mine = declare(name)
        recipe = load_recipe(search(op(name)))
        assert recipe.steps[1].operator is mine
        assert load_recipe(recipe.to_dict()).operators() == recipe.operators()


@pytest.mark.parametrize("name", ["evaluate", "Evaluate"])
def test_only_evaluate_is_refused(name):
    with pytest.raises(OperatorError, match="engine's own step"):
        declare(name)


def test_letter_case_does_not_matter():
    mine = declare("Cross_Binomial")
    recipe = load_recipe(search(op("CROSS_binomial"), op("Composer.Cross_Binomial")))
    assert recipe.steps[1].operator is mine
    assert owners(load_recipe(recipe.to_dict()), "cross_binomial") == ["user", "built in"]


@pytest.mark.parametrize("name", ["repair", "keep_best", "cross_binomial"])
def test_the_name_makes_no_difference_to_a_run(name):
    declare(name)
    declare("pin")
    result = run(search(op(name)))
    assert bits(result) == bits(run(search(op("pin"))))
    assert list(result.x) == [0.25] * 3


def test_built_in_recipes_keep_the_built_in_operators(unread):
    for name in NAMES:
        declare(name)
    for name in composer.list_recipes():
        for source in (name, *(f"{name}:{variant}" for variant in load_recipe(name).variants)):
            assert all(each.built_in for each in load_recipe(source).operators())


@pytest.mark.parametrize(
    "source",
    [
        {"extends": "de"},
        {"extends": "de", "step": [{"use": "mutation"}, EVALUATE, {"use": "selection"}]},
        {"step": [{"from": "de"}]},
        {"step": [{"from": "de", "use": "mutation"}, EVALUATE, {"from": "de", "use": "selection"}]},
        islands("de", "pso"),
        refined("pso", "de"),
        str(BUILT_IN / "de.toml"),
    ],
)
def test_inherited_and_borrowed_stages_and_the_default_start_are_built_in(source, unread):
    for name in NAMES:
        declare(name)
    assert all(each.built_in for each in load_recipe(source).operators())


def test_a_built_in_recipe_runs_the_same_whatever_the_user_has_declared(unread):
    before = bits(run({"extends": "de"}))
    for name in NAMES:
        declare(name)
    assert bits(run({"extends": "de"})) == before


def test_a_stage_from_the_users_own_file_has_the_users_operator(tmp_path):
    declare("cross_binomial")
    (tmp_path / "own.toml").write_text(
        'extends = "de"\ninsert = [{ after = "crossover", op = "cross_binomial" }]'
    )
    recipe = load_recipe(islands("own.toml", "de"), folder=tmp_path)
    assert owners(recipe, "cross_binomial") == ["built in", "user", "built in"]


def test_evaluate_keeps_the_built_in_repair():
    declare("repair")
    recipe = load_recipe(
        {"step": [op("mutate_rand"), op("evaluate", bounds="reflect"), KEEP_BETTER]}
    )
    assert set(owners(recipe, "evaluate")) == {"built in"}


def test_a_parameter_of_the_users_repair_is_not_taken_for_a_repair_rule():
    @operator
    def repair(state: State, bounds: float = 2.0):
        pass

    def unclipped(*steps):
        recipe = load_recipe({"extends": "pso", "insert": [*steps]})
        return analyse(recipe, 3).unclipped

    where = {"before": "evaluation"}
    assert not unclipped(op("repair") | where)
    assert unclipped(op("composer.repair", bounds="reflect") | where)


def test_a_recipe_with_both_reads_back_the_same():
    mine = declare("cross_binomial")
    declare("keep_best")
    inserts = [op(name, after="crossover") for name in ("cross_binomial", "keep_best")]
    recipe = load_recipe({"extends": "de", "insert": inserts})
    written = recipe.to_dict()
    assert [step["op"] for step in written["start"] + written["step"]] == [
        *("sample_uniform", "evaluate", "composer.keep_best", "mutate_rand"),
        *("composer.cross_binomial", "keep_best", "cross_binomial", "evaluate", "keep_better"),
    ]
    for again in map(load_recipe, (written, tomllib.loads(recipe.to_toml()))):
        assert again == recipe and mine in again.operators()
        assert again.fingerprint() == recipe.fingerprint()
    assert owners(pickle.loads(pickle.dumps(recipe)), "cross_binomial") == ["built in", "user"]


def test_the_prefix_is_written_in_conditions_and_islands_too():
    declare("has_stalled")
    restarting = search(op("has_stalled"))["step"] + [{"restart": op("composer.has_stalled")}]
    recipe = load_recipe(islands({"steps": restarting}, "de"))
    assert owners(load_recipe(recipe.to_dict()), "has_stalled") == ["user", "built in"]


def test_the_prefix_changes_nothing_where_no_name_is_shared():
    plain = load_recipe({"step": [COPY, op("step_coordinate"), EVALUATE, KEEP_BETTER]})
    prefixed = load_recipe(search(op("composer.step_coordinate")))
    assert prefixed == plain and prefixed.to_dict() == plain.to_dict()


def test_an_operator_named_like_an_equations_role_leaves_equations_alone():
    declare("change")
    recipe = load_recipe(search(op("change"), {"change": "trial + 1"}))
    assert load_recipe(recipe.to_dict()) == recipe


def test_recipes_differ_if_one_has_the_users_operator_and_one_the_built_in():
    source = search(op("step_coordinate"))
    built_in = load_recipe(source)
    declare("step_coordinate")
    assert load_recipe(source) != built_in
    assert load_recipe(source).fingerprint() != built_in.fingerprint()


def test_the_prefix_never_finds_a_users_operator():
    declare("pin_them")
    with pytest.raises(InputError, match=r'"composer\.pin_them"\. Did you mean "pin_them"'):
        load_recipe(search(op("composer.pin_them")))


def test_loading_a_recipe_again_renews_only_the_users_operator():
    declare("step_coordinate")
    recipe = load_recipe(search(op("step_coordinate"), op("composer.step_coordinate")))
    newer = declare("step_coordinate")
    found = [step.operator for step in load_recipe(recipe).steps[1:3]]
    assert found == [newer, built_in_operator("step_coordinate")]


ABLATED = {
    "extends": "de",
    "ablations": ["own"],
    "variants": {"own": {"replace": {"crossover": op("cross_binomial")}}},
}


def test_an_ablation_takes_the_users_operator_although_its_recipe_inherits_the_built_in():
    declare("cross_binomial")
    assert owners(variant_of(load_recipe(ABLATED), "own"), "cross_binomial") == ["user"]


def test_an_ablation_keeps_the_built_in_operator_that_its_recipe_was_loaded_with():
    recipe = load_recipe(ABLATED | {"insert": [op("step_coordinate", after="mutation")]})
    declare("step_coordinate")
    assert owners(variant_of(recipe, "own"), "step_coordinate") == ["built in"]


def test_the_ablations_of_a_built_in_recipe_keep_the_built_in_operators():
    for name in NAMES:
        declare(name)
    recipe = load_recipe("ipsa")
    for variant in recipe.ablations:
        assert variant_of(recipe, variant) == load_recipe(f"ipsa:{variant}")


def test_a_hint_names_a_hidden_built_in_operator_with_its_prefix():
    @operator
    def reads_failures(state: State, failures: Annotated[np.ndarray, Column()]):
        for t in state.pending():
            state.trials[t, 0] = failures[0]

    declare("count_failures")
    with pytest.warns(RecipeWarning, match=r"Add composer\.count_failures"):
        load_recipe(search(op("reads_failures")))


PLUGIN = """
import composer

@composer.operator
def step_coordinate(state: composer.State):
    '''{owner}'''
    for t in state.pending():
        state.trials[t, 0] = 0.25
"""
REPORT = """
import composer
names = ["copy_members", "step_coordinate", "evaluate", "keep_better"]
for _ in range(2):
    recipe = composer.load_recipe({"step": [{"op": name} for name in names]})
found = recipe.steps[1].operator
print("built in" if found.built_in else found.summary)
assert all(each.built_in for each in composer.load_recipe("ipsa").operators())
"""
LOAD_BUILT_IN = "import composer\ncomposer.load_recipe('ipsa')\n"


def install(folder, text):
    (folder / "their_parts.py").write_text(text)
    (info := folder / "their_parts-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: their-parts\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[metacomposer.operators]\ntheirs = their_parts\n")


@pytest.mark.parametrize("first", ["", LOAD_BUILT_IN], ids=["before", "after"])
def test_it_wins_when_declared_before_or_after_the_built_in_ones(python, first):
    assert python("-c", first + PLUGIN.format(owner="script") + REPORT).stdout == "script\n"


def test_it_wins_from_a_plugin_file(tmp_path):
    (tmp_path / "parts.py").write_text(PLUGIN.format(owner="file"))
    load_plugin(tmp_path / "parts.py")
    assert load_recipe(search(op("step_coordinate"))).steps[1].operator.summary == "file"


def test_it_wins_from_an_installed_plugin(python, tmp_path):
    install(tmp_path, PLUGIN.format(owner="installed"))
    assert python("-c", LOAD_BUILT_IN + REPORT).stdout == "installed\n"


def test_an_installed_plugin_does_not_replace_what_the_user_has_declared(python, tmp_path):
    install(tmp_path, PLUGIN.format(owner="installed"))
    done = python("-c", PLUGIN.format(owner="script") + REPORT)
    assert (done.stdout, done.stderr) == ("script\n", "")


def test_a_broken_plugin_warns_once_for_built_in_names_and_stops_an_unknown_one(python, tmp_path):
    install(tmp_path, "raise RuntimeError('broken')")
    script = """
composer.load_recipe({"extends": "de", "insert": [{"op": "count_failures", "after": "evaluation"}]})
print("loaded")
composer.load_recipe({"extends": "de", "insert": [{"op": "theirs"}]})
"""
    done = python("-W", "always", "-c", REPORT + script, status=1)
    assert done.stdout == "built in\nloaded\n"
    assert done.stderr.count("Built-in operators are used, although") == 1
    assert "count_failures does nothing here" in done.stderr
    assert 'InputError: the installed plugin "theirs"' in done.stderr.splitlines()[-1]


def test_a_broken_plugin_does_not_disturb_built_in_recipes_or_prefixed_names(python, tmp_path):
    install(tmp_path, "raise RuntimeError('broken')")
    recipe = search(op("composer.step_coordinate"))
    python("-W", "error::UserWarning", "-c", f"{LOAD_BUILT_IN}composer.load_recipe({recipe})")

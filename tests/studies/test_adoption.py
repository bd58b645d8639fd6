"""A stored case means the operators and the rival that it meant when it was stored."""

import pytest
from stored_runs import execute

import composer
from composer import InputError
from composer.plugins import load_plugin
from composer.results.store import Store
from composer.studies.planning.study_file import load_study
from composer.studies.running.adoption import is_same_case
from operators.declaring.declaration import USERS_OPERATORS

pytestmark = pytest.mark.filterwarnings("error::composer.errors.Notice")

# It takes the name of the selection of "de".
PLUGIN = """
import composer

@composer.operator
def keep_better(state{parameters}):
    for t in range(state.evaluated):
        state.replace(state.parents[t], t)
"""
STEPS = [{"op": "mutate_rand"}, {"op": "evaluate"}, {"op": "keep_better"}]
OWN = {"params": {"population": 10}, "step": STEPS}
# The user's operator may fit the built-in one's step, or not.
SIGNATURES = pytest.mark.parametrize("parameters", ["", ", needed: float"])


@pytest.fixture
def define(tmp_path):
    def load(parameters=""):
        (tmp_path / "plugin.py").write_text(PLUGIN.format(parameters=parameters))
        load_plugin(tmp_path / "plugin.py")

    return load


def table(*entries, problem="rastrigin"):
    setting = {"problems": [problem], "dims": 3, "runs": 2, "max_evaluations": 300}
    return {"recipes": list(entries), **setting}


def case_of(recipe):
    return load_study(table({"recipe": recipe})).lay_out()[1][0]


def study(recipe, out):
    return composer.study(table({"recipe": recipe}), out=out, workers=1)


def as_of_release_1_1(folder):
    """Give a store that release's form of recipes, and its version."""
    execute(folder, "UPDATE cases SET recipe = json_remove(recipe, '$.users_operators')")
    execute(folder, "UPDATE runs SET version = '1.1.0'")


def with_other_hashes(folder):
    as_of_release_1_1(folder)
    execute(folder, "UPDATE cases SET key = 'old ' || key")


def versions_after(study_table, folder):
    """The releases that made the runs of a study, once it has been run in the folder."""
    composer.study(study_table, out=folder, workers=1)
    with Store(folder) as store:
        cases = store.outline().cases(0)
        return {run.version for _, key, seeds in cases for run in store.runs(key, seeds)}


@pytest.mark.slow
@SIGNATURES
@pytest.mark.parametrize("is_old", [False, True])
def test_a_rerun_keeps_a_built_in_operator_whose_name_has_been_taken(
    tmp_path, define, parameters, is_old
):
    result = study("de", tmp_path)
    if is_old:
        as_of_release_1_1(tmp_path)
    define(parameters)
    assert result.rerun(result.rows[0]).fun == result.rows[0]["fun"]


@pytest.mark.slow
@pytest.mark.parametrize("is_old", [False, True])
def test_a_rerun_keeps_a_users_operator_that_has_a_built_in_ones_name(tmp_path, define, is_old):
    built_in = study(OWN, None)
    define()
    result = study(OWN, tmp_path)
    if is_old:
        as_of_release_1_1(tmp_path)
    assert result.rerun(result.rows[0]).fun == result.rows[0]["fun"] != built_in.rows[0]["fun"]


def test_a_rerun_tells_two_operators_of_one_name_apart(define):
    define()
    result = study({"extends": "de", "insert": STEPS}, None)
    assert result.rerun(result.rows[0]).fun == result.rows[0]["fun"]


def test_a_rerun_does_not_take_a_built_in_operator_for_a_users_that_is_missing(define):
    define()
    result = study(OWN, None)
    USERS_OPERATORS.clear()
    with pytest.raises(InputError, match='"keep_better" was your own operator'):
        result.rerun(result.rows[0])


def test_a_users_operator_and_the_built_in_one_of_its_name_make_different_cases(define):
    built_in = case_of(OWN)
    define()
    cases = [built_in, case_of(OWN)]
    same = [[is_same_case(stored.provenance, case) for case in cases] for stored in cases]
    assert same == [[True, False], [False, True]]


@pytest.mark.slow
@SIGNATURES
def test_a_built_in_recipes_runs_are_adopted_though_a_name_has_been_taken(
    tmp_path, define, parameters
):
    study("de", tmp_path)
    with_other_hashes(tmp_path)
    define(parameters)
    assert versions_after(table("de"), tmp_path) == {"1.1.0"}


@pytest.mark.slow
@pytest.mark.parametrize("was_users", [False, True])
def test_a_users_operator_adopts_only_its_own_earlier_runs(tmp_path, define, was_users):
    if was_users:
        define()
    study(OWN, tmp_path)
    with_other_hashes(tmp_path)
    if not was_users:
        define()
    expected = "1.1.0" if was_users else composer.__version__
    assert versions_after(table({"recipe": OWN}), tmp_path) == {expected}


@pytest.mark.slow
def test_workers_run_the_operators_that_each_recipe_holds(define):
    built_in = composer.load_recipe(OWN)
    define()
    entries = [{"recipe": OWN, "label": "own"}, {"recipe": built_in, "label": "built in"}, "de"]
    python = {"objective": lambda x: float(x @ x), "bounds": [-5, 5]}
    here, there = (composer.study(table(*entries, problem=python), workers=n) for n in (1, 2))
    assert here.rows == there.rows and here.rows[0]["fun"] != here.rows[2]["fun"]


RIVAL = "def probe(fun, bounds, budget, seed, unused):\n    fun([seed, 0.5, {}])\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("coordinate", "unused", "is_adopted"),
    [("1", 0, True), ("1", 7, False), ("1 / seed", 0, False)],
)
def test_a_rivals_runs_are_adopted_if_its_setting_is_the_same_and_they_repeat(
    tmp_path, coordinate, unused, is_adopted
):
    def rival(coordinate, unused):
        (tmp_path / "own.py").write_text(RIVAL.format(coordinate))
        return table({"optimizer": f"{tmp_path}/own.py:probe", "params": {"unused": unused}})

    composer.study(rival("1", 0), out=tmp_path, workers=1)
    with_other_hashes(tmp_path)
    expected = "1.1.0" if is_adopted else composer.__version__
    assert versions_after(rival(coordinate, unused), tmp_path) == {expected}

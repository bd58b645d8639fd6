import json
import shutil

import numpy as np
import pytest
from support import EVERY_RECIPE, SAMPLES

import composer
from composer.studies.running.runner import Execution
from composer.tuning.journal import Journal, Trial
from composer.tuning.plan import load_plan
from composer.tuning.scoring import choose_winner, score_picks

SMALL = "--dim 4 --max-evaluations 1500 --runs 1 --workers 1"


@pytest.fixture
def tune(command, tmp_path):
    shutil.copy(SAMPLES / "space_v1.toml", tmp_path / "space.toml")
    return lambda more, status=0: command(f"tune hide --space space.toml {SMALL} {more}", status)


@pytest.mark.slow
def test_the_winner_is_an_ordinary_recipe_tested_on_unseen_problems_and_seeds(tune, tmp_path):
    assert "significantly better than hide" in " ".join(tune("--trials 16 --out a").out.split())
    assert 'extends = "hide"' in (tmp_path / "a/tuned.toml").read_text()
    results = composer.load_results(tmp_path / "a")
    assert {(row["problem"], row["seed"] > 1) for row in results.rows} == {
        ("zakharov (shift 2)", True)
    }
    row = results.rows[-1]
    options = {"recipe": tmp_path / "a/tuned.toml", "seed": row["seed"], "max_evaluations": 1500}
    assert composer.minimize(composer.problem("zakharov", 4, shift=2), **options).fun == row["fun"]


@pytest.mark.slow
def test_a_resumed_search_is_the_unbroken_one_and_compiles_nothing(tune, tmp_path):
    tune("--trials 32 --out whole")
    tune("--trials 16 --out parts")
    printed = tune("--trials 32 --out parts").err
    assert "16 already scored" in printed and "Compiling" not in printed
    whole, parts = (
        json.loads((tmp_path / name / "trials.json").read_text()) for name in ("whole", "parts")
    )
    assert whole == parts and len(whole["trials"]) == 33
    assert "cannot be mixed" in tune("--trials 32 --out parts --seed 5", 2).err


def test_a_format_1_journal_still_opens(tmp_path):
    shutil.copy(SAMPLES / "trials_v1.json", tmp_path / "trials.json")
    journal = Journal.read(tmp_path)
    plan = load_plan(composer.load_recipe("hide"), SAMPLES / "space_v1.toml", {})
    assert len(journal.trials) == 3 and journal.best.score == min(
        trial.score for trial in journal.trials
    )
    assert len({plan.space.recipe(trial.picks).fingerprint() for trial in journal.trials}) == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY_RECIPE)
def test_every_recipe_implies_a_space_of_its_own(name):
    assert "params population" in [
        axis.label for axis in load_plan(composer.load_recipe(name), None, {}).space.axes
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("params.F = 0.5", "no choice"),
        ("params.F = { real = [1, 0] }", "lower end first"),
        ("params.CR = { real = [0, 2] }", "out of range"),
        ("params.Fx = { real = [0, 1] }", 'no step uses "Fx"'),
        ('drop = ["mutaton"]', 'Did you mean "mutation"'),
        ('replace.mutation = [{ op = "mutate_bset" }]', 'Did you mean "mutate_best"'),
        ('problems = ["sphere"]\ntest_problems = ["sphere"]', "both a training and a test problem"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_bad_space_is_refused_before_any_run(tune, tmp_path, text, expected):
    (tmp_path / "space.toml").write_text(text)
    printed = tune("--out a", 2).err
    assert expected in printed and "space.toml" in printed and not (tmp_path / "a").exists()


def test_a_parameter_with_a_capital_letter_is_searched():
    @composer.operator
    def scale_trials(state, Gain: composer.Probability = 0.5):
        for t in state.pending():
            state.trials[t, 0] *= Gain

    insert = {"after": "crossover", "op": "scale_trials", "Gain": "G"}
    recipe = composer.load_recipe({"extends": "de", "params": {"G": 0.9}, "insert": [insert]})
    assert "params G" in [axis.label for axis in load_plan(recipe, None, {}).space.axes]


@pytest.mark.parametrize("dims", [1, 2, 3, [2, 8]])
def test_the_usual_problems_are_those_that_have_the_dimension(dims):
    plan = load_plan(composer.load_recipe("de"), None, {"dims": dims})
    for study in (plan.training, plan.testing):
        assert {task.card.dim for task in study.tasks} == set(np.ravel(dims))
        assert len(study.tasks) >= 5


def test_a_problem_that_the_user_chose_is_still_refused_in_a_dimension_that_it_lacks():
    with pytest.raises(composer.InputError, match="powell"):
        load_plan(composer.load_recipe("de"), None, {"dims": 2, "test_problems": "powell"})


@pytest.mark.slow
def test_a_search_by_another_build_carries_on_whatever_its_hash(tune, tmp_path):
    tune("--trials 8 --out a")
    file = tmp_path / "a/trials.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"search": "x", "build": "other"}))
    assert "8 already scored" in tune("--trials 16 --out a").err


@pytest.mark.slow
def test_a_choice_that_was_edited_with_an_upgrade_does_not_keep_its_score(tune, tmp_path):
    space, file = tmp_path / "space.toml", tmp_path / "a/trials.json"
    text = "params.population = [10, 11, 12, 13, 14, 15]"
    space.write_text(text)
    tune("--trials 8 --out a")
    journal = Journal.read(tmp_path / "a")
    picks = [trial.picks["params population"] for trial in journal.trials[1:]]
    edited = min(set(picks) - {picks[-1], journal.best.picks.get("params population")})
    space.write_text(text.replace(str(10 + edited), "99"))
    file.write_text(json.dumps(json.loads(file.read_text()) | {"build": "other"}))
    assert "scored again" in tune("--trials 8 --out a").err
    pairs = zip(journal.trials[1:], Journal.read(tmp_path / "a").trials[1:], strict=True)
    assert [old != new for old, new in pairs] == [pick == edited for pick in picks]


def scores_of(recipe, picks, **keys):
    flags = {"problems": [{"problem": "sphere", "shift": 1}], "dims": 3} | keys
    plan = load_plan(composer.load_recipe(recipe), None, flags)
    return plan, [trial.score for trial in score_picks(plan, picks, Execution(1, progress=False))]


def test_an_anytime_score_prefers_the_quicker_of_two_that_end_alike():
    picks = [{"params population": 8}, {"params population": 30}]
    assert scores_of("cmaes:once", picks)[1] == [-12, -12]
    quick, slow = scores_of("cmaes:once", picks, anytime=True)[1]
    assert -12 < quick < slow - 1


@pytest.mark.parametrize(("finalists", "population"), [(1, 500), (2, 20)])
def test_a_lucky_score_wins_only_if_there_is_no_final(finalists, population, tmp_path):
    plan = scores_of("de", [], finalists=finalists)[0]
    trials = [Trial({"params population": 500}, -99.0), Trial({"params population": 20}, -5.0)]
    chosen = choose_winner(plan, Journal(tmp_path, "", trials), Execution(1, progress=False))
    assert chosen.picks == {"params population": population}


@pytest.mark.slow
def test_an_islands_share_is_searched_about_its_own_size():
    axes = load_plan(composer.load_recipe("auto"), None, {}).space.axes
    share = composer.load_recipe("auto").params["evolution_share"]
    [axis] = (each for each in axes if each.name == "evolution_share")
    assert axis.ends == pytest.approx([share / 5, share * 5]) and axis.is_log

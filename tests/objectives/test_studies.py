"""Studies with several objectives: what they store, measure, repeat and refuse."""

import sqlite3
import zipfile
from contextlib import closing

import moocore
import numpy as np
import pytest
from support import ROOT

import composer
from composer.errors import InputError
from composer.recipes.parts import for_kinds, is_for_fronts, parts_of
from composer.recipes.run_conditions import RunConditions
from composer.results.indicators import Scaling
from composer.results.store import ALL_SEEDS, Store
from composer.studies.planning.study_file import load_study
from composer.studies.running.runner import Execution
from composer.tuning.plan import load_plan
from composer.tuning.scoring import score_picks

SMALL = {"recipe": "nsga2", "label": "nsga2", "params": {"population": 20}}
ZDT1 = {"problem": "zdt1", "dims": 4}


def bowls(x):
    return x @ x, 50 - 10 * (x - 1) @ (x - 1)


BOWLS = {"objective": bowls, "bounds": [[-2, 2]] * 2, "objectives": 2, "maximize": [False, True]}


def study(problems, recipes=(SMALL,), out=None, workers=1, **keys):
    table = {"recipes": list(recipes), "problems": problems, "runs": 2, **keys}
    if "max_iterations" not in keys:
        table.setdefault("max_evaluations", 400)
    return composer.study(table, out=out, workers=workers)


def stored_runs(result, recipe=0):
    return list(result._store.runs(result._store.outline().keys[0][recipe], ALL_SEEDS))


def assert_measured_against(result, reference, signs=1):
    """Check every row's indicators, given the reference front in objectives to minimise."""
    ideal, span = reference.min(axis=0), np.ptp(reference, axis=0)
    best = moocore.hypervolume((reference - ideal) / span, ref=1.1)
    for row in result.rows:
        scaled = (result.front(row).fun * signs - ideal) / span
        assert row["hypervolume"] == pytest.approx(moocore.hypervolume(scaled, ref=1.1))
        assert row["igd_plus"] == pytest.approx(
            moocore.igd_plus(scaled, (reference - ideal) / span)
        )
        assert row["fun"] == pytest.approx(1 - row["hypervolume"] / best)


@pytest.mark.parametrize("recipe", ["nsga2", "de"])
def test_a_run_has_the_front_of_minimize_and_is_measured_against_the_true_one(recipe):
    problem = composer.problem("wfg4", 6)
    result = study([problem], [recipe], front_size=30)
    assert_measured_against(result, problem.true_front())
    alone = composer.minimize(problem, recipe=recipe, seed=2, max_evaluations=400, front_size=30)
    front = result.front(result.rows[1])
    assert np.array_equal(front.x, alone.front.x) and np.array_equal(front.fun, alone.front.fun)
    assert np.array_equal(result.rerun(result.rows[1]).front.fun, front.fun)
    assert result.rows[1]["points"] == 30 and result.rows[1]["error"] is None


@pytest.mark.slow
def test_stored_runs_follow_the_pooled_front_when_a_recipe_is_added(tmp_path):
    first = study([BOWLS], ["random_search"], tmp_path)
    seconds = [run.seconds for run in stored_runs(first)]
    both = study([BOWLS], ["random_search", SMALL], tmp_path)
    assert [run.seconds for run in stored_runs(both)] == seconds
    assert both.rows[0]["hypervolume"] != first.rows[0]["hypervolume"]
    points = np.concatenate([both.front(row).fun for row in both.rows]) * [1, -1]
    pooled = moocore.filter_dominated(points)
    assert_measured_against(both, pooled, np.array([1, -1]))
    assert [row["ideal"] for row in both.scaling] == (pooled.min(axis=0) * [1, -1]).tolist()
    assert composer.load_results(tmp_path).rows == both.rows
    assert study([BOWLS], ["random_search"], tmp_path).rows == first.rows


def test_entries_and_studies_set_the_objectives_and_the_fronts_size():
    problems = ["zdt1", {"problem": "dtlz2", "objectives": [3, 5], "dims": 14, "front_size": 7}]
    table = {"recipes": ["de"], "problems": [*problems, "wfg"], "objectives": 4, "front_size": 50}
    cards = [task.card for task in load_study(table).tasks]
    assert [(card.title, card.objectives, card.front_size) for card in cards[:4]] == [
        ("zdt1 30-D", 2, 50),
        ("dtlz2 14-D", 3, 7),
        ("dtlz2 (5 objectives) 14-D", 5, 7),
        ("wfg1 (4 objectives) 26-D", 4, 50),
    ]
    assert len(cards) == 12


def test_a_key_follows_the_fronts_size_and_the_directions_but_not_one_objective():
    def key(entry):
        return load_study({"recipes": ["de"], "problems": [entry]}).lay_out()[1][0].key

    entries = [ZDT1, ZDT1 | {"front_size": 5}, BOWLS, BOWLS | {"maximize": False}]
    assert len(set(map(key, entries))) == 4
    own = {"objective": np.sum, "bounds": [[0, 1]]}
    assert key(own) == key(own | {"objectives": 1, "maximize": False})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problems": ["zdt1", "sphere"]}, "sphere has one objective and zdt1 has 2"),
        ({"ablation": {"problems": ["sphere"]}}, "ablation: sphere has one objective"),
        ({"quoted": "paper.csv"}, '"quoted" cannot be used with several'),
        ({"audit": True}, '"audit" cannot be used'),
        ({"success_threshold": 0}, '"success_threshold" cannot be used'),
        ({"problems": [BOWLS | {"minimum": 0}]}, 'problem 1: "minimum" cannot be used'),
        ({"problems": [BOWLS | {"maximize": [True] * 3}]}, "maximize has 3 entries"),
        ({"problems": [BOWLS | {"maximize": "no"}]}, '"maximize" must be true or false'),
        ({"problems": [BOWLS | {"objectives": 1, "maximize": True}]}, "minus its value"),
        ({"problems": [ZDT1 | {"objectives": 3}]}, "zdt1 has 2 objectives, not 3"),
        ({"problems": [{"problem": "dtlz2", "objectives": 32}]}, "from 1 to 31"),
        ({"problems": [{"problem": "sphere", "front_size": 9}]}, "sphere has one objective"),
        ({"problems": ["sphere"], "objectives": 2}, "every problem has one objective"),
    ],
)
def test_what_has_no_meaning_is_refused_before_any_run(keys, message):
    with pytest.raises(InputError, match=message):
        load_study({"recipes": ["de"], "problems": ["zdt1"]} | keys)


def test_a_stored_front_has_the_points_that_the_function_saw():
    def cost(p):
        size = {"small": 1, "medium": 2, "large": 3}[p["size"]] + p["items"].sum() + p["n"]
        return size, -size + p["route"][0]

    bounds = {"size": {"choice": ["small", "medium", "large"]}, "n": {"integer": [0, 2]}}
    bounds |= {"items": {"bits": 3}, "route": {"permutation": 4}}
    result = study([{"objective": cost, "bounds": bounds, "objectives": 2}], ["random_search"])
    for front in map(result.front, result.rows):
        assert {point["size"] for point in front.x} >= {"small", "large"}
        assert [list(cost(point)) for point in front.x] == front.fun.tolist()
        assert front.pick([1, 0]).fun[0] == 1


def test_a_run_with_no_feasible_point_has_no_hypervolume_and_a_failed_one_no_front():
    result = study([BOWLS | {"constraints": lambda x: [1 + x @ x]}])
    row = result.rows[0]
    assert [row[k] for k in ("hypervolume", "igd_plus", "fun", "feasible")] == [
        0,
        None,
        None,
        False,
    ]
    assert len(result.front(row)) == 0 and result.scaling == []
    assert "0% of the runs end feasible" in result.findings[1]
    failed = study([BOWLS | {"objective": lambda x: (np.nan, 1)}])
    assert failed.rows[0]["hypervolume"] is None
    with pytest.raises(InputError, match="seed 1 failed"):
        failed.front(failed.rows[0])


@pytest.mark.parametrize("budget", [{"max_evaluations": 20_000}, {"max_iterations": 999}])
def test_a_run_keeps_a_few_earlier_fronts_which_are_those_that_it_had(budget):
    [run, _] = stored_runs(study([ZDT1], front_size=10, **budget))
    earlier, seen = run.front.earlier, {}
    counts = np.unique(earlier[:, 0])
    assert len(counts) == 20 and counts[0] < 0.01 * run.nfev and counts[-1] > 0.75 * run.nfev
    composer.minimize(
        composer.problem("zdt1", 4),
        recipe=composer.load_recipe("nsga2", SMALL["params"]),
        seed=1,
        front_size=10,
        callback=lambda now: seen.update({now.nfev: now.front.fun}),
        **budget,
    )
    for count in counts:
        assert sorted(earlier[earlier[:, 0] == count, 1:].tolist()) == seen[count].tolist()


def test_fronts_are_also_sampled_within_a_long_iteration():
    [run, _] = stored_runs(study([BOWLS], ["decc"], max_evaluations=1000))
    assert run.nit <= 1 and len(np.unique(run.front.earlier[:, 0])) > 5
    assert run.front.earlier[:, 2].max() > 40  # The maximised objective has its own sign.


@pytest.mark.parametrize("recipe", ["nsga2", "de"])
def test_a_trace_counts_every_evaluation_credits_no_gain_and_changes_no_front(recipe):
    plain, traced = (
        stored_runs(study([ZDT1], [recipe], explain=flag, max_evaluations=4000))[0]
        for flag in (False, True)
    )
    assert all(map(np.array_equal, plain.front, traced.front))
    assert np.sum(list(traced.trace.stages.values()), axis=0).tolist() == [4000, 0, 0]
    assert len(traced.trace.diversity) > 10


def test_a_rival_minimises_every_objective_and_its_front_is_of_all_that_it_evaluated():
    told = []

    def sampler(fun, bounds, budget, seed, objectives):
        low, high = np.transpose(bounds)
        told.append(fun(np.random.uniform(low, high, (budget - 1, len(low)))))
        told.append(fun(low)[None])
        assert objectives == 2

    result = study([BOWLS], [sampler], runs=1, max_evaluations=200)
    expected = moocore.filter_dominated(np.concatenate(told)) * [1, -1]
    assert sorted(result.front(result.rows[0]).fun.tolist()) == sorted(expected.tolist())
    assert len(np.unique(stored_runs(result)[0].front.earlier[:, 0])) > 1


def test_a_rival_without_constraints_sees_a_penalty_in_each_objective_on_any_variables():
    told = []

    def two_points(fun, bounds, budget, seed):
        told.extend(fun([[0.1, 0.2, 0.3], [0.3, 0.2, 0.1]]).tolist())

    entry = {"objective": lambda p: (p[0], p[1]), "bounds": {"permutation": 3}, "objectives": 2}
    result = study([entry | {"constraints": lambda p: [p[0] - 1]}], [two_points], runs=1)
    assert told == [[0, 1], [2e15, 2e15]]
    assert result.front(result.rows[0]).x.tolist() == [[0, 1, 2]]


def test_a_rivals_own_parameter_called_objectives_is_left_alone():
    seen = []

    def rival(fun, bounds, budget, seed, objectives="own"):
        seen.append(objectives)
        fun(np.transpose(bounds)[0])

    study(["sphere"], [rival], runs=1)
    study([ZDT1], [{"optimizer": rival, "params": {"objectives": "set"}}, rival], runs=1)
    assert seen == ["own", "set", 2]


@pytest.mark.slow
@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("problem", [ZDT1, BOWLS], ids=["threads", "processes"])
def test_the_rows_do_not_depend_on_the_workers(problem):
    assert study([problem], workers=2).rows == study([problem]).rows


@pytest.mark.slow
def test_a_store_of_format_3_opens_and_an_earlier_releases_fronts_are_adopted(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/samples/studies_v3.zip") as sample:
        sample.extractall(tmp_path)
    old = composer.load_results(tmp_path / "fronts")
    assert_measured_against(old, composer.problem("zdt1").true_front())
    fresh = study([ZDT1], out=tmp_path / "new")
    with closing(sqlite3.connect(tmp_path / "new/results.sqlite")) as file, file:
        file.execute("UPDATE cases SET key = 'of another release'")
        file.execute("UPDATE runs SET version = '0'")
    again = study([ZDT1], out=tmp_path / "new")
    assert again.rows == fresh.rows and {run.version for run in stored_runs(again)} == {"0"}


def test_only_a_study_with_fronts_raises_a_stores_format(tmp_path):
    found = []
    for problem in ("sphere", "zdt1"):
        with Store(tmp_path, create=True) as store:
            outline, _ = load_study({"recipes": ["de"], "problems": [problem]}).lay_out()
            store.begin_study(outline, {})
            found += store._query("PRAGMA user_version")
    assert found == [(2,), (3,)]


def test_a_front_beyond_the_reference_point_is_judged_by_its_distance():
    scaling = Scaling.of_true_front(np.array([[0.0, 10], [1, 0]]), 100)
    points = np.array([[4.1, 51.0], [9, 0]])
    assert scaling.hypervolume(points) == 0
    assert scaling.gap(points, 0.0) == pytest.approx(1 + 5)


def test_a_pooled_front_of_one_point_is_scaled_by_all_fronts():
    fronts = [np.array([[1.0, 5, 7]]), np.array([[3.0, 1, 7]])]
    scaling = Scaling.of_pool(fronts, [False, True, False], 100)
    assert scaling.flat == (0, 1, 2) and scaling.unit.tolist() == [2, -4, 1]
    assert list(map(scaling.hypervolume, fronts)) == pytest.approx([1.1**3, 0.1 * 0.1 * 1.1])


def test_with_many_objectives_the_hypervolume_is_a_close_estimate():
    front = composer.problem("dtlz2", objectives=8).true_front(40)
    scaling = Scaling.of_true_front(front, 100)
    estimate, exact = scaling.hypervolume(front), moocore.hypervolume(front, ref=1.1)
    assert not scaling.is_exact and 0 < abs(estimate / exact - 1) < 0.01


def test_a_recipes_parts_are_those_for_the_problems_numbers_of_objectives():
    steps = [
        {"stage": "few", "op": "step_gaussian", "for": {"max_objectives": 1}},
        {"stage": "many", "op": "mutate_polynomial", "for": {"min_objectives": 2}},
    ]
    insert = [step | {"before": "evaluation"} for step in steps]
    recipe = composer.load_recipe({"extends": "nsga2", "insert": insert})

    def parts(*counts):
        kept = parts_of(for_kinds(recipe, [RunConditions(5, objectives=n) for n in counts]))
        return {
            name: bool(kept[name].only_for) for name in kept.keys() & {"few", "many", "ranking"}
        }

    assert parts(1) == {"few": False}
    assert parts(2, 3) == {"many": False, "ranking": False}
    assert parts(1, 2) == {"few": True, "many": True, "ranking": False}
    assert is_for_fronts(recipe) and not is_for_fronts(composer.load_recipe("auto"))


def test_an_ablation_finds_that_a_front_needs_selection():
    options = {"params": SMALL["params"], "runs": 12, "max_evaluations": 1500, "workers": 1}
    result = composer.ablate("nsga2", ZDT1, **options)
    [row] = (row for row in result.summary if row["recipe"].endswith("without selection"))
    assert (row["verdict"], row["speed_verdict"]) == ("loss", "loss")
    assert row["hypervolume"] < result.summary[0]["hypervolume"]


def test_tuning_takes_problems_with_fronts_for_a_recipe_or_a_problem_that_has_them():
    for recipe, flags in [("nsga2", {}), ("de", {"problems": ["zdt2"]}), ("de", {"objectives": 4})]:
        plan = load_plan(composer.load_recipe(recipe), None, flags)
        trained, tested = (
            {t.card.built_in for t in s.tasks} for s in (plan.training, plan.testing)
        )
        assert all(trained | tested) and not trained & tested and len(tested) >= 5


@pytest.mark.parametrize("anytime", [False, True])
def test_on_a_users_problem_a_candidates_score_does_not_depend_on_the_others(anytime):
    flags = {"problems": [BOWLS], "max_evaluations": 400, "anytime": anytime}
    flags["params"] = {"mutation": {"real": [0, 2]}, "crossover": {"real": [0, 1]}}
    plan = load_plan(composer.load_recipe("nsga2", SMALL["params"]), None, flags)
    mutation, crossover = (axis.label for axis in plan.space.axes)
    idle = {mutation: 0.0, crossover: 0.0}
    [alone] = score_picks(plan, [idle], Execution(1))
    usual, beside = score_picks(plan, [{}, idle], Execution(1))
    assert usual.score < beside.score == alone.score


def test_tuning_refuses_a_users_problem_on_which_the_starting_recipe_finds_no_front():
    flags = {"problems": [BOWLS | {"constraints": lambda x: [1]}], "max_evaluations": 200}
    plan = load_plan(composer.load_recipe("nsga2"), None, flags)
    with pytest.raises(InputError, match=r"found no front .*no point was feasible"):
        score_picks(plan, [{}], Execution(1))


def at_random(fun, bounds, budget, seed):
    fun(np.random.default_rng(seed).uniform(*np.transpose(bounds), (budget, len(bounds))))


FORMS_OF_CONSTRAINTS = {
    "one value": lambda x: x[0] - 0.4,
    "several values": lambda x: [x[0] - 0.4, x[1] - 3, -x[1] - 3],
    "linear": {"matrix": [[1, 0]], "upper": 0.4, "keep_feasible": True},
    "equality": {"function": lambda x: x[0], "lower": 0.3, "upper": 0.3},
}


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.parametrize("form", FORMS_OF_CONSTRAINTS)
def test_fronts_are_sampled_under_each_form_of_constraint(form, explain):
    """A run moves to a wider arena when it learns how many values its constraints return."""
    entry = BOWLS | {"constraints": [FORMS_OF_CONSTRAINTS[form]]}
    recipes = [SMALL, "de", at_random][: 2 if form == "equality" else 3]
    result = study([entry], recipes, explain=explain)
    for row in result.rows:
        assert 0 < row["hypervolume"] < 1.21 and result.front(row).x[:, 0].max() <= 0.4
    for recipe in range(len(recipes)):
        earlier = stored_runs(result, recipe)[0].front.earlier
        assert len(set(earlier[:, 0])) > 1 and (earlier[:, 1] >= 0).all()


@pytest.mark.parametrize("bounds", [[[0, 1]] * 3, {"bits": 3}])
@pytest.mark.parametrize("objectives", [1, 2])
def test_a_rival_takes_an_equality_on_any_variables(objectives, bounds):
    def two_points(fun, bounds, budget, seed):
        fun([[0, 1, 0], [1, 0, 0]])

    equality = {"function": lambda x: 1.0 * x[0], "lower": 1, "upper": 1}
    entry = {"objective": lambda x: 1.0 * x[:objectives], "bounds": bounds}
    result = study([entry | {"objectives": objectives, "constraints": [equality]}], [two_points])
    assert [(run.failure, run.violation) for run in stored_runs(result)] == [(None, 0)] * 2

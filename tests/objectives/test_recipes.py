"""Recipes on several objectives: with a ranking step, under weights, and both together."""

import numpy as np
import pytest
from several import BOX, STANDARD, bowls, share_of_true_front, solve
from support import (
    EVALUATE,
    EVERY_RECIPE_AND_VARIANT,
    Recorder,
    beside,
    islands,
    op,
    phases,
    refined,
    refusal,
    warnings_from,
)
from tiers import assert_tiers_agree

import composer
from composer.contract.cases import CASES
from composer.contract.checking import check_case
from composer.engine.building.variable_kinds import WrongKindError
from composer.recipes.description import on_several_objectives

ZDT1, ZDT3, DTLZ2 = (
    composer.problem("zdt1", 30),
    composer.problem("zdt3", 30),
    composer.problem("dtlz2", 12),
)
RANKING = {"from": "nsga2", "use": "ranking", "before": "selection"}


def quality(problem, recipe, evaluations=25_000, seed=1):
    result = composer.minimize(problem, recipe=recipe, seed=seed, max_evaluations=evaluations)
    return share_of_true_front(problem, result)


@pytest.mark.parametrize("recipe", EVERY_RECIPE_AND_VARIANT)
def test_every_recipe_finds_a_front_of_two_bowls(recipe):
    try:
        result = solve(recipe=recipe, vectorized=True, max_evaluations=6000)
    except WrongKindError:
        return
    assert result.nfev == 6000 and len(result.front) > 10
    # On the true front, the two distances add up to that between the optima.
    assert np.median(np.sqrt(result.front.fun).sum(axis=1)) < 1.25 * np.sqrt(3)


@pytest.mark.parametrize("recipe", ["de", "pso", "gwo", "ipsa", "lshade", "cmaes"])
def test_recipes_for_one_objective_come_near_the_true_fronts(recipe):
    assert np.mean([quality(problem, recipe) for problem in (ZDT1, ZDT3, DTLZ2)]) > 0.93


@pytest.mark.parametrize("recipe", [*STANDARD, "auto"])
def test_the_standard_algorithms_reach_a_front_and_keep_to_constraints(recipe):
    assert quality(DTLZ2, recipe) > 0.91
    for problem in (composer.problem("tnk"), composer.problem("osy")):
        result = composer.minimize(problem, recipe=recipe, seed=1, max_evaluations=25_000)
        assert problem.constraints(result.front.x).max() <= 0
        assert share_of_true_front(problem, result) > 0.9


@pytest.mark.parametrize("recipe", STANDARD)
def test_the_standard_algorithms_also_minimise_one_objective(recipe):
    assert (
        composer.minimize(composer.problem("sphere", 3, shift=1), recipe=recipe, seed=1).fun < 0.01
    )


def test_nsga2_is_a_genetic_algorithm_with_a_ranking_step_and_takes_an_equation():
    own = {
        "extends": "nsga2",
        "replace": {
            "crossover": {"change": "where(uniform() < 0.2, x_a + 0.5 * (x_b - x_c), trial)"}
        },
    }
    assert quality(ZDT1, {"extends": "ga:sbx", "insert": [RANKING]}) > 0.98
    assert quality(ZDT1, own) > 0.98


def test_a_ranking_step_changes_nothing_with_one_objective():
    options = {"objectives": 1, "fun": lambda x: x @ x}
    ranked = solve(recipe={"extends": "ga:sbx", "insert": [RANKING]}, **options)
    assert ranked.history.tobytes() == solve(recipe="ga:sbx", **options).history.tobytes()


@pytest.mark.parametrize("recipe", ["cmaes", "gwo", "sqp", "sqp:hopping", "tabu"])
def test_a_step_that_stores_values_is_refused_beside_a_ranking_step(recipe):
    ranked = [
        op("copy_members"),
        op("step_coordinate"),
        EVALUATE,
        op("rank_by_crowding"),
        op("keep_best"),
    ]
    message = refusal({"extends": recipe, "insert": [{"steps": ranked}]})
    assert "relies on values from earlier batches" in message and "rank_by_crowding" in message


@pytest.mark.parametrize("recipe", ["lshade", "sa", "ipsa"])
def test_a_step_that_subtracts_values_is_warned_of_beside_a_ranking_step(recipe):
    ranked = [
        op("copy_members"),
        op("step_coordinate"),
        EVALUATE,
        op("rank_by_crowding"),
        op("keep_better"),
    ]
    found = warnings_from({"extends": recipe, "insert": [{"steps": ranked}]})
    assert any("arithmetic on values" in message for message in found)


def test_a_step_for_other_runs_is_refused_when_such_a_run_begins():
    stalls = {"for": {"min_objectives": 3}, "restart": op("has_stalled")}
    recipe = composer.load_recipe({"extends": "nsga2", "insert": [stalls]})
    assert solve(recipe=recipe).success
    with pytest.raises(composer.InputError, match="has_stalled relies on values"):
        solve(lambda x: bowls(x, 3), recipe=recipe, objectives=3)


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        (
            {"extends": "nsga2", "insert": [{"groups": "random", "size": 2, "from": "de"}]},
            "one best point",
        ),
        (islands("nsga2", "de", turns="progress"), "follow the best value"),
        (islands("nsga2", "de", lead=3), "follow the best value"),
        ({"extends": "moead", "replace": {"selection": op("keep_best")}}, "by its number"),
    ],
)
def test_blocks_that_need_one_best_point_are_refused_under_a_ranking(recipe, expected):
    assert expected in refusal(recipe)


@pytest.mark.parametrize(
    "recipe",
    [
        refined("de", "auto"),
        refined("de", "nsga2"),
        phases("auto", "cmaes"),
        beside("lshade", "auto"),
    ],
)
def test_a_search_or_a_host_that_needs_true_values_sees_its_guest_under_weights(recipe):
    assert not warnings_from(recipe)
    assert "no ranking step, so" in on_several_objectives(composer.load_recipe(recipe))
    assert len(solve(recipe=recipe, max_evaluations=5000).front) == 100


def test_a_local_search_improves_a_ranked_population():
    search = {"refine": "best", "count": 2, "from": "sqp", "evaluations": 200, "radius": 1}
    hybrid = {"extends": "nsga2", "insert": [search]}
    assert quality(ZDT1, "nsga2", 3000) < 0.5 < 0.8 < quality(ZDT1, hybrid, 3000)


def test_migrants_from_an_island_under_weights_reach_a_ranked_one():
    def last_members(**keys):
        seen, recipe = [], islands({"from": "nsga2"}, {"from": "sqp"}, turns="shares", **keys)
        composer.minimize(ZDT1, recipe=recipe, seed=1, max_evaluations=3000, callback=seen.append)
        assert np.array_equal(ZDT1(seen[-1].population), seen[-1].population_energies)
        return np.median(seen[-1].population[:100, 1:].mean(axis=1))

    assert last_members(migrate={"count": 2}) < 0.3 * last_members()


@pytest.mark.parametrize(
    "recipe",
    [
        islands("nsga2", "moead", "pso", migrate={"to": "all", "count": 3}),
        {"extends": "nsga2", "insert": [{"islands": ["cmaes", "gde3"], "migrate": {"count": 2}}]},
        {"step": [{"islands": ["nsga2", "pso"]}, {"from": "de"}]},
        {"step": [{"phases": [{"from": "nsga3"}, {"from": "sms_emoa"}]}]},
        {"extends": "nsga2", "insert": [op("relax_constraints")]},
        {"extends": "nsga2", "insert": [{"every": 5, "steps": [{"restart": "progress < 0.5"}]}]},
    ],
)
@pytest.mark.slow
@pytest.mark.one_case_in(3)
def test_hybrids_of_ranked_and_other_parts_keep_the_guarantees(recipe):
    for case in (case for case in CASES if isinstance(case.maximize, tuple)):
        assert check_case(composer.load_recipe(recipe), case).state.nfev == case.budget


def rank_by_sum(state: composer.State) -> None:
    values = state.pool()
    for i in range(state.size):
        values[i] = state.objectives[i].sum()
    for t in range(state.evaluated):
        values[state.size + t] = state.trial_objectives[t].sum()
    state.rank_pool(values)


@pytest.mark.slow
def test_a_user_can_write_a_ranking_step():
    composer.operator(rank_by_sum)
    seen, recipe = [], {"extends": "nsga2", "replace": {"ranking": op("rank_by_sum")}}
    solve(recipe=recipe, callback=seen.append, max_evaluations=5000)
    assert seen[-1].population == pytest.approx(0.5, abs=0.05)


def test_searches_evaluate_no_known_point_again_and_start_their_schedules_afresh():
    recorder = Recorder(bowls)
    recipe = {
        "params": {"population": 12},
        "step": [
            {"propose": "where(coordinate == 1, progress, uniform(low, high))"},
            EVALUATE,
            op("keep_better"),
        ],
    }
    solve(recorder, [(0, 1), *BOX], recipe=recipe, max_evaluations=40_000)
    points = np.array(recorder.points)
    assert len(np.unique(points, axis=0)) == len(points)
    assert (points[:, 0] == 0).sum() > 12 * 20


def test_a_search_has_a_whole_population_if_its_budget_allows():
    for budget, size in ((20_000, 12), (10**6, 100)):
        optimizer = composer.Optimizer(BOX, recipe="de", objectives=2, max_evaluations=budget)
        sizes = []
        for _ in range(4):
            sizes.append(len(points := optimizer.ask()))
            optimizer.tell(bowls(points))
        assert (sizes[0], sizes[-1]) == (100, size)


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        ("hus", "series of searches"),
        ("nsga3", "rank_by_directions"),
        ("auto", "An island with no ranking"),
    ],
)
def test_show_says_how_a_recipe_runs_on_several_objectives(recipe, expected, command):
    printed = command(f"show {recipe}").out
    assert expected in " ".join(printed.split()).partition("Several objectives:")[2]


@pytest.mark.slow
def test_check_finds_an_operator_that_falsifies_the_front():
    @composer.operator
    def flatter(state: composer.State) -> None:
        for i in range(state.size):
            for k in range(len(state.objectives[i])):
                state.objectives[i, k] -= 1.0

    with pytest.raises(composer.InputError, match=r"two objectives .* not that of its point"):
        composer.check(flatter)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["moead", "gwo", "auto"])
def test_a_compiled_program_gives_the_same_run(recipe):
    assert_tiers_agree(recipe, 12, 20_000, fun=DTLZ2, bounds=None)


@pytest.mark.parametrize("recipe", ["auto", "de", "nsga2", "sms_emoa", "islands"])
def test_a_run_with_one_objective_compiles_no_step_for_several(recipe):
    def steps_for_several(**options):
        program = composer.Optimizer(BOX, recipe=recipe, **options)._job.run.program
        steps = [call.operator for call in program.calls.values()] + program.pipeline.all_steps
        packages = {step.function.__module__.split(".")[-2] for step in steps}
        return packages & {"pareto", "objectives"}

    assert steps_for_several(objectives=2) and not steps_for_several()

"""Discrete recipes, `auto`'s choices, and hybrids on bits and permutations."""

import numpy as np
import pytest
import scipy.optimize
from support import COPY, EVALUATE, KEEP_BETTER, Recorder, beside, islands, op, refined
from tiers import all_of, compiling_after, watched

import composer
from composer import Bits, InputError, Permutation, Subset, minimize, problem
from composer.contract.cases import CASES
from composer.contract.checking import check_case


def mean_best(chosen, recipe, budget, seeds=5):
    options = {"recipe": recipe, "max_evaluations": budget}
    return np.mean([minimize(chosen, seed=seed, **options).fun for seed in range(seeds)])


def binary(host, stage, *evaluations):
    places = evaluations or ["evaluation"]
    return {
        "extends": host,
        "insert": [{"from": "addons", "use": stage, "before": p} for p in places],
    }


@pytest.mark.parametrize("stage", ["s_transfer", "v_transfer"])
@pytest.mark.parametrize(
    "host", [("gwo",), ("hus", "exploration_evaluation", "settle_evaluation")], ids=str
)
@pytest.mark.parametrize("kind", [Bits(20), Subset(20, 5)], ids=str)
def test_with_a_transfer_function_equations_see_the_bits_that_were_evaluated(stage, host, kind):
    recipe = binary(host[0], stage, *host[1:])
    wrong = "max_over_coordinates(x != 0 and x != 1) > 0"
    wrong += " or value != sum_over_coordinates(x * (coordinate - 8))"
    recipe["insert"].append({"if": f"max_over_members({wrong}) > 0", "steps": [op("complain")]})

    @composer.operator
    def complain(state: composer.State) -> None:
        raise ArithmeticError("a member is not the bits that were evaluated")

    weights = np.arange(1, 21) - 8
    assert (
        minimize(lambda x: x @ weights, kind, recipe=recipe, seed=1, max_evaluations=3000).fun < -9
    )


@pytest.mark.parametrize(
    ("stage", "chance"),
    [
        ("s_transfer", lambda x: 1 / (1 + np.exp(-10 * (0.6 - 0.5))) + 0 * x),
        ("v_transfer", lambda x: abs(x - np.tanh(abs(0.6 - x)))),
    ],
)
def test_a_transfer_function_has_its_curve_and_leaves_other_variables_alone(stage, chance):
    steps = [{"propose": "0.6"}, {"from": "addons", "use": stage}, EVALUATE, KEEP_BETTER]
    x0, recipe = {"m": [0, 1], "a": 0.1}, {"params": {"population": 1}, "step": steps}
    bounds = {"m": Bits(2), "a": (0, 1)}
    minimize(
        seen := Recorder(lambda p: 0), bounds, recipe=recipe, x0=x0, seed=1, max_iterations=4000
    )
    assert {p["a"] for p in seen.points[1:]} == {0.6}
    ones = np.mean([p["m"] for p in seen.points], axis=0)
    assert ones == pytest.approx(chance(np.array([0, 1])), abs=0.03)


def test_a_recipe_of_an_earlier_release_may_have_its_own_is_bit():
    recipe = {"params": {"is_bit": 0.25}, "step": [{"propose": "is_bit"}, EVALUATE, KEEP_BETTER]}
    minimize(seen := Recorder(sum), [(0, 1)], recipe=recipe, max_iterations=1)
    assert seen.points[-1] == 0.25


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ([(0, 1)], "scalars"),
        ([composer.Integer(0, 1)] * 2, "bits discrete"),
        ([composer.Integer(0, 1), composer.Integer(0, 2)], "scalars"),
        (Subset(3, 1), "bits discrete"),
        (Permutation(3), "permutations discrete"),
        ({"a": (0, 1), "o": Permutation(3)}, "permutations scalars discrete"),
    ],
)
def test_for_picks_steps_by_the_kinds_of_variable(bounds, expected):
    rounds = {"bits": 1, "permutations": 2, "scalars": 4, "discrete": 8}
    steps = [
        {"for": {kind: True}, "repeat": count, "steps": [COPY, EVALUATE, KEEP_BETTER]}
        for kind, count in rounds.items()
    ]
    result = minimize(
        lambda x: 0, bounds, recipe={"params": {"population": 1}, "step": steps}, max_iterations=1
    )
    assert result.nfev - 1 == sum(map(rounds.get, expected.split()))


HYBRIDS = {
    "islands": islands("de", "ga:discrete", "tabu", migrate={"to": "all"}),
    "native islands": islands("gomea", "umda", "sa:discrete", migrate={"to": "all"}),
    "memetic": refined("ga:discrete", "ils"),
    "real search": refined("ga:discrete", "cmaes"),
    "native search": refined("pso", "fast_ea"),
    "one population": beside("de", "ga:discrete", **{"with": {}}),
    "models on keys": beside("de", "aco", **{"with": {}}),
    "native groups": {"step": [{"groups": "fixed", "count": 2, "from": "tabu"}]},
    "groups": composer.load_recipe("decc", {"groups": 2}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::composer.RecipeWarning")
@pytest.mark.parametrize("name", HYBRIDS)
def test_a_hybrid_of_keys_and_native_parts_keeps_the_guarantees(name):
    for case in (case for case in CASES if case.discrete):
        assert check_case(composer.load_recipe(HYBRIDS[name]), case).state.nfev == case.budget


def test_a_local_search_moves_a_permutation_only_if_it_has_native_steps_or_nothing_else():
    def orders_in(search, bounds):
        seen = Recorder(lambda p: 0)
        recipe = {"params": {"population": 1}, "step": [COPY, EVALUATE, KEEP_BETTER]}
        recipe["step"].append({"refine": "best", "from": search, "evaluations": 60})
        minimize(seen, bounds, recipe=recipe, seed=1, max_iterations=1)
        return len({p["o"].tobytes() for p in seen.points})

    mixed = {"o": Permutation(20), "a": (0, 1)}
    assert orders_in("de", mixed) == 1
    assert min(orders_in("ils", mixed), orders_in("de", {"o": Permutation(20)})) > 40


def test_groups_of_bits_are_bits_and_a_part_of_a_permutation_is_refused():
    recipe = {"step": [{"groups": "random", "count": 3, "from": "fast_ea", "evaluations": 50}]}
    assert (
        minimize(problem("onemax", 40, shift=1), recipe=recipe, seed=1, max_evaluations=4000).fun
        == -40
    )
    with pytest.raises(InputError, match="Move it out of `groups`"):
        minimize(sum, Permutation(6), recipe={"step": [recipe["step"][0] | {"from": "aco"}]})


def test_a_native_local_search_flips_integers_that_are_bits():
    recipe = {"params": {"population": 1}, "step": [COPY, EVALUATE, KEEP_BETTER]}
    recipe["step"].append({"refine": "best", "from": "fast_ea", "evaluations": 1000})
    assert (
        minimize(sum, [composer.Integer(0, 1)] * 20, recipe=recipe, seed=1, max_iterations=1).fun
        == 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tsp", "knapsack"])
@pytest.mark.parametrize("recipe", ["auto", "ga:discrete", "pso:binary", "de"])
def test_the_compiled_program_gives_the_same_bits(recipe, name):
    ends = []
    for moment in (None, 1):
        with compiling_after(moment):
            _, run = watched(problem(name, 13), recipe=recipe, seed=1, max_evaluations=3000)
        assert bool(run.state.compiled_entry) == bool(moment)
        ends.append(all_of(run))
    assert ends[0] == ends[1]


def test_a_run_on_reals_has_no_discrete_step():
    _, run = watched(problem("sphere", 3), seed=1, max_evaluations=100)
    modules = {call.operator.function.__module__ for call in run.program.calls.values()}
    assert not any("discrete" in name or "block" in name or "annealing" in name for name in modules)


@pytest.mark.parametrize(
    ("recipe", "name", "budget"),
    [
        ("fast_ea", "leading_ones", 6000),
        ("umda", "onemax", 3000),
        ("aco", "onemax", 3000),
        ("pso:binary", "onemax", 6000),
        ("ga:discrete", "onemax", 3000),
        ("gomea", "trap", 150_000),
        ("auto", "trap", 200_000),
    ],
)
def test_a_recipe_solves_the_problem_that_it_is_known_for(recipe, name, budget):
    assert mean_best(problem(name, 40, shift=1, rotate=2), recipe, budget) == -40


def test_auto_finds_the_best_assignment_and_the_tour_round_a_circle():
    costs = np.random.default_rng(0).integers(1, 100, (10, 10))
    best = costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    cities = np.exp(2j * np.pi * np.random.default_rng(0).permutation(40) / 40)

    def length(x):
        return abs(cities[x] - cities[np.roll(x, 1)]).sum()

    for seed in range(3):
        options = {"seed": seed, "max_evaluations": 10_000}
        assert minimize(lambda x: costs[range(10), x].sum(), Permutation(10), **options).fun == best
        found = minimize(length, Permutation(40), **options)
        assert found.fun == pytest.approx(80 * np.sin(np.pi / 40))


def test_auto_solves_an_easy_order_long_before_its_budget_ends():
    found = minimize(lambda x: abs(x - range(20)).sum(), Permutation(20), seed=1, target=0)
    assert found.fun == 0 and found.nfev < 3000


def test_guided_moves_beat_blind_annealing_on_a_tour():
    tour = problem("tsp", 100)
    assert mean_best(tour, "auto", 50_000) < 0.97 * mean_best(tour, "sa:discrete", 50_000)


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_auto_picks_k_of_n_from_integers_and_a_linear_constraint(keep_feasible):
    random = np.random.default_rng(11)
    table, truth = random.normal(size=(100, 30)), random.permutation(30) < 5
    y = table @ truth + 0.3 * random.normal(size=100)

    def residual(x):
        columns = table[:, x > 0]
        return np.sum((y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]) ** 2)

    rule = scipy.optimize.LinearConstraint(np.ones(30), 5, 5, keep_feasible=keep_feasible)
    for seed in range(3):
        options = {"constraints": rule, "seed": seed, "max_evaluations": 2500}
        found = minimize(residual, [composer.Integer(0, 1)] * 30, **options)
        assert found.x.tolist() == truth.tolist()


def test_auto_polishes_the_scalars_beside_bits():
    def loss(p):
        valley = 100 * (p["b"] - p["a"] ** 2) ** 2 + (p["a"] - p["m"][0]) ** 2
        return valley + (~p["m"]).sum()

    bounds = {"m": Bits(15), "a": (-2, 2), "b": (-2, 2)}
    assert minimize(loss, bounds, seed=1, max_evaluations=5000).fun < 1e-8


@pytest.mark.slow
def test_check_takes_a_recipe_that_runs_only_on_permutations_and_finds_its_idle_part():
    steps = [COPY, op("swap_items"), {"stage": "never", **op("insert_item", rate=0)}]
    recipe = {"step": [*steps, EVALUATE, KEEP_BETTER]}
    with pytest.raises(InputError, match='stage "never" never affects'):
        composer.check(recipe)
    assert "a permutation" in composer.check(recipe | {"drop": ["never"]})

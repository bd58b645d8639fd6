import contextlib
import math
import pickle
import time

import numba
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, differential_evolution

import composer
from composer import InputError
from composer.studies.planning.study_file import load_study
from composer.studies.running.solving import solve


def study(rival, problem="sphere", **options):
    entry = {"optimizer": rival, **options.pop("entry", {})}
    table = {
        "recipes": [entry],
        "problems": [problem],
        "dims": 2,
        "runs": 2,
        "max_evaluations": 100,
    }
    return composer.study(table, **{"workers": 1} | options)


def sampler(fun, bounds, budget, seed, batch=1):
    while True:
        points = np.random.uniform(*np.transpose(bounds), (batch, len(bounds)))
        with contextlib.suppress(Exception):
            fun(points[0] if batch == 1 else points)


@pytest.mark.parametrize("batch", [1, 30])
def test_a_rival_that_never_stops_is_cut_at_the_budget(batch):
    values = []

    def objective(x):
        values.append(float(x @ x))
        return values[-1]

    own = {"objective": objective, "bounds": [-1, 1]}
    rows = study(sampler, own, entry={"params": {"batch": batch}}).rows
    assert len(values) == 200 and [row["nfev"] for row in rows] == [100, 100]
    assert [row["fun"] for row in rows] == [min(values[:100]), min(values[100:])]


def test_only_what_a_rival_evaluates_inside_the_box_counts():
    def boaster(fun, bounds, budget, seed):
        fun([1e6, 1e6])
        return -1e9

    row = study(boaster, "schwefel_2_26").rows[0]
    assert (row["nfev"], row["fun"]) == (1, composer.problem("schwefel_2_26", 2)([500, 500]))


@pytest.mark.slow
def test_a_rivals_rows_repeat_whatever_the_workers_and_leave_numpys_generator_alone():
    np.random.seed(7)
    rows = study(sampler, "quartic").rows
    assert np.random.random() == np.random.RandomState(7).random()
    assert rows == study(sampler, "quartic", workers=2).rows and rows[0]["fun"] != rows[1]["fun"]


@pytest.mark.slow
def test_a_rival_in_a_file_is_stored_repeated_and_run_again_after_an_edit(command, tmp_path):
    code = "def probe(fun, bounds, budget, seed, at):\n    fun([at, {}])\n"
    (tmp_path / "s.toml").write_text(
        'recipes = ["de", { optimizer = "own.py:probe", grid = { at = [1, 2] } }]\n'
        'problems = "sphere"\ndims = 2\nruns = 2\nmax_evaluations = 60'
    )
    for y, expected in ((0, "6 runs to do"), (0, "0 runs to do"), (3, "4 runs to do")):
        (tmp_path / "own.py").write_text(code.format(y))
        assert expected in command("study s.toml --out out").err
    result = composer.load_results(tmp_path / "out")
    assert (result.rows[-1]["recipe"], result.rows[-1]["at"]) == ("probe at=2", 2)
    assert result.rerun(result.rows[-1]).fun == result.rows[-1]["fun"] == 13
    assert any("did not spend equal evaluations" in each for each in result.findings)


def scipy_de(fun, bounds, budget, seed, constraints=None):
    limits = [NonlinearConstraint(constraints, -np.inf, 0)] if constraints else []
    options = {"maxiter": budget, "tol": 0, "polish": False, "constraints": limits}
    differential_evolution(fun, bounds, rng=seed, **options)


def test_a_point_costs_one_evaluation_for_its_value_and_its_constraints():
    def asker(fun, bounds, budget, seed, constraints):
        for x in ([0.9, 0.5], [0.8, 0.5]):
            constraints(x)
            fun(x)
        constraints([0.1, 0.1])
        fun([0.9, 0.5])

    row = study(asker, "three_bar_truss").rows[0]
    assert (row["nfev"], row["fun"]) == (4, composer.problem("three_bar_truss")([0.8, 0.5]))


@pytest.mark.slow
def test_a_rival_solves_a_design_with_its_constraints_or_with_a_penalty():
    def unaware(fun, bounds, budget, seed):
        scipy_de(fun, bounds, budget, seed)

    for rival in (scipy_de, unaware):
        result = study(rival, "three_bar_truss", max_evaluations=2000)
        assert all(row["feasible"] and 0 <= row["error"] < 0.01 for row in result.rows)
        assert ("No constraints were passed" in " ".join(result.findings)) == (rival is unaware)


def test_a_rival_is_judged_by_the_same_constraints_as_a_recipe():
    def prober(fun, bounds, budget, seed, offset):
        fun([-0.5, 0.0])
        fun([0.5, 0.5 + offset])

    def cost(x):
        # An assert here would lead the study's hash through all of pytest, which takes minutes.
        return math.sqrt(x[0]) + x[1]

    kept = NonlinearConstraint(lambda x: x[0], 0, np.inf, keep_feasible=True)
    own = {"objective": cost, "bounds": [-1, 1]}
    own["constraints"] = [{"type": "eq", "fun": lambda x: x[0] - x[1]}, kept]
    rows = study(prober, own, entry={"grid": {"offset": [1e-8, 1e-4]}}, runs=1).rows
    assert [(row["failure"], row["feasible"]) for row in rows] == [(None, True), (None, False)]


def square(x):
    return float(x @ x)


def only_run(entry, problem, budget):
    table = {"recipes": [entry], "problems": [problem], "runs": 1, "max_evaluations": budget}
    return solve(load_study(table).lay_out()[1][0], 1)


@pytest.mark.parametrize(("radius", "is_feasible"), [(0.5, True), (-0.1, False)])
def test_a_rival_that_asks_for_a_recipes_points_gets_the_recipes_result(radius, is_feasible):
    points = []

    def noting(x):
        points.append(x.copy())
        return square(x)

    def replay(fun, bounds, budget, seed):
        for batch in np.reshape(points, (-1, 50, 2)):
            fun(batch)

    def limits(x):
        return [abs(x[0] - 0.4) - radius, 1000 * (abs(x[1] + 0.3) - radius)]

    problem = {"bounds": [[-1, 1]] * 2, "constraints": limits}
    recipe = {"recipe": "random_search", "params": {"population": 50}}
    ours = only_run(recipe, problem | {"objective": noting}, 200)
    theirs = only_run(replay, problem | {"objective": square}, 200)
    assert theirs.result.x.tolist() == ours.result.x.tolist()
    assert theirs.violation == ours.violation and (ours.violation == 0) == is_feasible
    assert theirs.history.tolist() == ours.history.tolist()
    assert theirs.result.history.tolist() == ours.result.history.tolist()
    if not is_feasible:
        assert ours.result.x.tolist() != min(points, key=lambda x: sum(limits(x))).tolist()


def test_an_inequality_in_one_function_with_an_equality_still_counts():
    def prober(fun, bounds, budget, seed):
        fun([[0.01, 0.9], [0.02, 0.0]])

    both = NonlinearConstraint(lambda x: x, [0, -np.inf], [0, 0])
    problem = {"objective": square, "bounds": [[-1, 1]] * 2, "constraints": both}
    assert only_run(prober, problem, 9).result.x.tolist() == [0.02, 0.0]


def test_a_skipped_point_costs_one_evaluation_and_gets_as_many_constraints_as_any():
    evaluated, told = [], []

    def noting(x):
        evaluated.append(x[0])
        return x[0]

    def prober(fun, bounds, budget, seed, constraints):
        told.extend(constraints([[-0.5], [0.75], [-0.25]]).tolist())
        fun([[-0.5], [0.75], [-1.0], [0.5], [-0.75], [0.25]])

    kept = NonlinearConstraint(lambda x: x[0], 0, np.inf, keep_feasible=True)
    problem = {"objective": noting, "bounds": [[-1, 1]], "constraints": [lambda x: x[0] - 1, kept]}
    run = only_run(prober, problem, 6)
    assert told == [[0, 0.5], [-0.25, -0.75], [0, 0.25]]
    assert evaluated == [0.75, 0.5] and run.result.nfev == 6
    assert run.history.tolist() == [[2, 0.75], [5, 0.5], [6, 0.5]]


def fragile(x):
    if x[0] > 0.9:
        raise ValueError("too far")
    return x[0]


def slow_and_fragile(x):
    time.sleep(0.003)
    return fragile(x)


@pytest.mark.slow
@pytest.mark.parametrize("objective", [fragile, slow_and_fragile, numba.njit(fragile)])
def test_a_rival_goes_on_after_an_exception_and_the_call_that_raised_does_not_count(objective):
    def stubborn(fun, bounds, budget, seed):
        for points in ([1.0], [0.5], [[-1.0]] * 40 + [[1.0]], [[0.25], [0.75]], [1.0]):
            with contextlib.suppress(ValueError):
                fun(points)

    run = only_run(stubborn, {"objective": objective, "bounds": [[-1, 1]]}, 100)
    assert run.result.success and run.history.tolist() == [[1, 0.5], [2, 0.25], [3, 0.25]]


def test_a_rival_searches_named_variables_as_numbers():
    bounds = {"rate": {"log": [1e-4, 1]}, "kind": {"choice": ["a", "b"]}, "n": {"integer": [1, 3]}}
    own = {"objective": lambda p: p["rate"] + (p["kind"] != "b") + p["n"], "bounds": bounds}
    assert all(1 < row["fun"] < 1.01 for row in study(sampler, own).rows)


@pytest.mark.parametrize(
    ("rival", "cause"),
    [
        (lambda fun, bounds, budget, seed: 1 / 0, "ZeroDivisionError"),
        (lambda fun, bounds, budget, seed: None, "made 0 evaluations"),
        (lambda fun, bounds, budget, seed: fun([1, 2, 3]), "Pass a point of 2 numbers"),
        (lambda fun, bounds, budget, seed: pickle.dumps(fun), "Give it one worker"),
    ],
)
def test_a_rival_that_goes_wrong_fails_its_runs(rival, cause):
    assert all(cause in row["failure"] for row in study(rival).rows)


def test_a_library_may_wrap_the_end_of_the_budget():
    def wrapper(fun, bounds, budget, seed):
        try:
            sampler(fun, bounds, budget, seed)
        except BaseException as error:
            raise RuntimeError("in C++") from error

    assert [row["nfev"] for row in study(wrapper).rows] == [100, 100]


def test_a_rival_that_cannot_be_run_is_refused_at_once():
    with pytest.raises(InputError, match=r"Define it as <lambda>\(fun, bounds, budget, seed\)"):
        study(lambda fun: None)
    with pytest.raises(InputError, match="budget is in evaluations"):
        study(sampler, max_iterations=3)
    with pytest.raises(InputError, match='audit: "sampler" is an outside optimiser'):
        composer.study({"recipes": [sampler], "problems": "sphere", "audit": True})

"""The descent by SQP, and the sweep along each variable."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize
from support import Recorder, batches_of, bowl

import composer
from operators.local.quadratic_program import WorkingSet, solve_qp

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]


def descend(function, bounds, budget, **options):
    options = {"recipe": "sqp", "seed": 1, "max_evaluations": budget} | options
    return composer.minimize(function, bounds, **options)


def nearest(point, normals, lower, upper):
    size, point = len(point), point.copy()
    tables = np.zeros((size + 1, size)), np.zeros((size + 1, size + 1))
    working = WorkingSet(np.zeros(size + 1, int), np.zeros(size + 1), *tables)
    with np.errstate(all="ignore"):
        count = solve_qp(point, normals, lower, upper, working, np.zeros((3, len(lower))))
    return point, count


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_point_within_limits_is_the_one_that_scipy_finds(seed):
    random = np.random.default_rng(seed)
    start, normals = 5 * random.normal(size=4), random.normal(size=(4, 9))
    lower, upper = -random.uniform(0.1, 2, 9), random.uniform(0.1, 2, 9)
    limits = LinearConstraint(normals.T, lower, upper)
    expected = minimize(
        lambda z: (z - start) @ (z - start), 0 * start, constraints=limits, tol=1e-12
    )
    assert nearest(start, normals, lower, upper)[0] == pytest.approx(expected.x, abs=1e-5)


def test_limits_that_contradict_are_reported():
    normals = np.array([[1.0, 2.0, 0.0], [1.0, 2.0, 1.0]])
    assert nearest(np.zeros(2), normals, np.array([1, -9, -9.0]), np.array([9, 1, 9.0]))[1] == -1


def test_a_descent_crosses_a_valley_whose_condition_is_a_trillion():
    weights = np.logspace(0, 12, 6)
    found = descend(lambda x: (((x - 1) @ ROTATION) ** 2) @ weights, [(-5, 5)] * 6, 600)
    assert found.x == pytest.approx(np.ones(6), abs=1e-6)


def test_a_descent_ends_on_the_bounds_that_hold_it_and_nowhere_else():
    wish = np.array([7, -9, 0.3, 4.999999, 0, -2])
    found = descend(lambda x: ((x - wish) ** 2).sum() + (x[2] - 0.3) * x[4], [(-5, 5)] * 6, 200)
    assert found.x == pytest.approx(wish.clip(-5, 5), abs=3e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_descent_uses_the_constraints_values_to_end_in_a_curved_corner(sign):
    def limits(x):
        return [x[0] ** 2 + x[1] ** 2 - 2, 1e6 * (x[0] ** 2 - x[1])]

    options = {"constraints": limits, "maximize": sign < 0}
    found = descend(lambda x: -sign * x[0], [(-3, 3)] * 2, 60, **options)
    assert found.maxcv == 0 and found.x == pytest.approx([1, 1], abs=1e-8)


@pytest.mark.parametrize(("tolerance", "radius"), [(None, 1.0), (0.21, 1.1)])
def test_a_descent_keeps_to_an_equality_and_uses_only_a_tolerance_that_is_given(tolerance, radius):
    ball, recorder = NonlinearConstraint(lambda x: x @ x, 1, 1), Recorder(np.sum)
    found = descend(recorder, [(-2, 2)] * 4, 200, constraints=ball, equality_tolerance=tolerance)
    assert found.success and found.fun == pytest.approx(-2 * radius, abs=1e-8)
    assert (np.ptp(np.linalg.norm(recorder.points, axis=1)) < 1e-6) == (tolerance is None)


def test_a_descent_leaves_integers_alone():
    recipe = {"extends": "sqp", "drop": ["fresh_start"]}
    options = {"integrality": [True, False, False], "max_iterations": 6}
    batches, found = batches_of(recipe, **options)
    assert len(set(np.concatenate(batches[1:])[:, 0])) == 1
    assert found.x[1:] == pytest.approx([0.3, 0.3], abs=1e-6)


@pytest.mark.parametrize(("lender", "stage"), [("sqp", "descent"), ("sweep", "sweep")])
def test_a_borrowed_search_rests_until_there_is_a_better_member(lender, stage):
    sizes = []

    def function(points):
        sizes.append(len(points))
        # The host's 300th batch finds lower ground, which stays.
        return bowl(points) - 1000 * (sizes.count(9) >= 300)

    lent = {"from": lender, "use": stage, "with": {}}
    recipe = {"extends": "random_search", "params": {"population": 9}, "insert": [lent]}
    batches_of(recipe, function, max_iterations=310)
    switch = np.flatnonzero(np.array(sizes) == 9)[299]
    assert set(sizes[switch - 50 : switch]) == {9} and sizes[switch + 1] != 9


def test_a_sweep_solves_a_separable_problem_with_many_basins_in_more_variables_than_a_batch():
    problem = composer.problem("rastrigin", 70, shift=1)
    assert composer.minimize(problem, recipe="sweep", seed=1, max_evaluations=7000).fun < 1e-6


@pytest.mark.parametrize("coupling", [0, 0.01])
def test_a_sweep_tells_in_three_evaluations_whether_the_effects_add_up(coupling):
    recipe = {"extends": "sweep", "params": {"coupled_rounds": 0}, "drop": ["fresh_start"]}
    found = batches_of(recipe, lambda x: bowl(x) + coupling * x[:, 0] * x[:, 1], max_iterations=9)[
        1
    ]
    assert (found.nfev <= 6) == bool(coupling)

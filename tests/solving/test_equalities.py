"""Equalities: their tolerance, and the projection onto them."""

import numba
import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import Recorder, bits, bowl

import composer

SHORT = {"recipe": "de", "seed": 1, "max_evaluations": 300}


def equal(function):
    return {"type": "eq", "fun": function}


def points_under(constraints, bounds, **options):
    composer.minimize(seen := Recorder(), bounds, constraints=constraints, **SHORT | options)
    return np.array(seen.points)


SUMS = {
    "a matrix": lambda k: LinearConstraint(np.ones(3), k, k),
    "limits": lambda k: NonlinearConstraint(np.sum, k, k),
    "a residual": lambda k: equal(lambda x: x.sum() - k),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SUMS.values(), ids=SUMS)
@pytest.mark.parametrize("k", [1e-30, 1e-9, 1.0, 1e9, 1e30])
def test_three_values_meet_their_sum_at_any_scale(k, form):
    wish = np.array([0.7, 0.6, 0.1]) * k
    result = composer.minimize(
        lambda x: (((x - wish) / k) ** 2).sum(),
        [(0, k)] * 3,
        constraints=form(k),
        seed=1,
        max_evaluations=1500,
    )
    assert result.success and result.x.sum() / k == pytest.approx(1, abs=1e-10)
    assert result.fun == pytest.approx(0.055, abs=1e-5)


@pytest.mark.parametrize("form", SUMS.values(), ids=SUMS)
@pytest.mark.parametrize("k", [1e-9, 1.0, 1e9])
def test_a_sum_that_is_out_of_reach_is_no_success_at_any_scale(k, form):
    result = composer.minimize(np.sum, [(0, k / 3.001)] * 3, constraints=form(k), **SHORT)
    assert result.status == 2 and result.maxcv / k == pytest.approx(1 - 3 / 3.001)


@pytest.mark.parametrize("form", SUMS.values(), ids=SUMS)
def test_a_small_sum_holds_in_a_box_that_is_far_too_wide(form):
    assert points_under(form(1e-9), [(0, 1)] * 3).sum(axis=1) / 1e-9 == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
def test_a_wide_box_does_not_widen_the_tolerance():
    curve = equal(lambda x: x[0] * x[1] - 1)
    result = composer.minimize(np.sum, [(0, 1e6)] * 2, constraints=curve, seed=1)
    assert result.x.prod() == pytest.approx(1, abs=1e-6) and result.fun == pytest.approx(
        2, abs=1e-4
    )


def test_a_large_sum_of_integers_is_exact():
    total = LinearConstraint([1, 1], 10**7, 10**7)
    result = composer.minimize(np.sum, [(0, 1e7)] * 2, integrality=True, constraints=total, seed=1)
    assert result.success and result.fun == 10**7


@pytest.mark.slow
@pytest.mark.parametrize("k", [1e-9, 1.0])
def test_an_equality_that_the_objective_returns_follows_its_scale_too(k):
    def simulate(x):
        return (x / k).sum(), x.sum() - k

    result = composer.minimize(
        simulate, [(0, k)] * 2, constraints=composer.Returned(1, 0, 0), seed=1
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("tolerance", "success"), [(None, False), (0.6, True), (0.4, False), ([None, 0.6], True)]
)
def test_the_user_sets_the_tolerance(tolerance, success):
    limits = [lambda x: -x[0], equal(lambda x: x[0] - 5.5)]
    result = composer.minimize(
        bowl, [(0, 5)] * 2, constraints=limits, equality_tolerance=tolerance, **SHORT
    )
    assert (result.success, result.maxcv) == (success, 0.5)


SURFACES = {
    "a sphere": (lambda x: x @ x - 4, [(-3, 5)] * 6),
    "a simplex": (lambda x: x.sum() - 1, [(0, 1)] * 30),
    "two of unlike sizes": (lambda x: [1e9 * (x @ x - 4), 1e-9 * (x[0] - x[1])], [(-3, 5)] * 4),
    "the same twice": (lambda x: [x.sum() - 1, 2 * x.sum() - 2], [(-3, 5)] * 3),
    "unlike ranges": (lambda x: [x[0] + x[1] - 1, x[0] - x[1]], [(0, 1e6), (0, 1), (0, 1)]),
    "a fixed variable": (lambda x: x.sum() - 3, [(-3, 5), (2, 2), (-3, 5)]),
    "a logarithm": (lambda x: x[0] * x[1] - 1e-4, [composer.Log(1e-5, 1)] * 2),
    "an integer": (lambda x: x[0] - x[1] ** 2, [composer.Integer(1, 4), (0, 3)]),
}


@pytest.mark.parametrize(("function", "bounds"), SURFACES.values(), ids=SURFACES)
def test_every_trial_is_moved_onto_the_surface(function, bounds):
    free = np.abs([np.ravel(function(x)) for x in points_under((), bounds)])
    left = np.abs([np.ravel(function(x)) for x in points_under(equal(function), bounds)])
    assert (left <= 1e-9 * free.max(axis=0)).all()


@pytest.mark.slow
def test_a_squared_residual_is_met_too():
    result = composer.minimize(
        np.sum, [(1, 5), (-3, 5)], constraints=equal(lambda x: (x[0] - x[1]) ** 2), seed=1
    )
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-3)


def test_a_linear_equality_moves_each_trial_by_the_shortest_step():
    rows = np.array([[1.0, 2, 0, -1], [0, 1, 1, 1]])
    box, options = [(-100, 100)] * 4, {"x0": [[3, -1, 4, 1]], "max_evaluations": 1}
    expected = [3, -1, 4, 1] - np.linalg.pinv(rows) @ (rows @ [3, -1, 4, 1] - [1, 2])
    for matrix in (rows, scipy.sparse.csr_array(rows)):
        [found] = points_under(LinearConstraint(matrix, [1, 2], [1, 2]), box, **options)
        assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
def test_a_compiled_equality_gives_the_bits_of_its_python_form_with_few_calls():
    def sphere(x):
        return (x * x).sum() - 4

    fun, box = numba.njit(lambda x: x[0] + 2 * x[1]), [(-3, 5)] * 20
    compiled = equal(numba.njit(lambda x: x[0] * x[0] + x[1] * x[1] + x[2] * x[2] - 4))
    plain = equal(compiled["fun"].py_func)
    runs = [
        composer.minimize(f, box, constraints=c, **SHORT)
        for f, c in ((fun, compiled), (fun.py_func, compiled), (fun.py_func, plain))
    ]
    assert len({(bits(each), *each.constr_nfev) for each in runs}) == 1
    assert (
        composer.minimize(bowl, box, constraints=equal(sphere), **SHORT).constr_nfev[0] < 300 * 45
    )


def test_a_kept_equality_bars_the_trials_that_cannot_reach_it():
    step = NonlinearConstraint(lambda x: np.floor(x[0]), 2, 2, keep_feasible=True)
    assert set(np.floor(points_under(step, [(-3, 5)] * 2)[:, 0])) == {2}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_small_product_is_not_taken_for_zero_in_a_wide_box(seed):
    curve = equal(lambda x: x[0] * x[1] - 1e-9)
    result = composer.minimize(np.sum, [(0, 1)] * 2, constraints=curve, seed=seed)
    assert result.success and result.x == pytest.approx([1e-9**0.5] * 2, rel=1e-3)


def test_a_small_sum_that_is_out_of_reach_in_a_wide_box_is_no_success():
    total = equal(lambda x: x.sum() - 1e-9)
    assert (
        composer.minimize(np.sum, [composer.Log(1e-9, 1)] * 3, constraints=total, **SHORT).status
        == 2
    )


@pytest.mark.parametrize(
    ("function", "bounds"),
    [
        (lambda x: x[0] ** 2, [(-3, 5)] * 2),
        (lambda x: abs(x[0] - x[1]), [(-3, 5)] * 2),
        (lambda x: 0.1 * x[0] - 0.3, [composer.Integer(0, 9), (-3, 5)]),
        (lambda x: x.sum() - 1, [(0, 0.3333333)] * 3),
    ],
)
def test_an_equality_that_can_only_nearly_be_met_still_holds(function, bounds):
    result = composer.minimize(bowl, bounds, constraints=equal(function), **SHORT)
    assert result.success and result.maxcv <= 1e-6

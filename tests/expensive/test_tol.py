"""`tol` stops a run that has converged."""

import numpy as np
import pytest
import scipy.optimize
from simulators import BOX, bowl, two_bowls

import composer

TIMES = np.linspace(0, 5, 40)
READINGS = 2 * np.exp(-0.7 * TIMES) + 0.5 + np.random.default_rng(2).normal(0, 0.02, 40)
PATIENCE = 600 + 300 * 3


def misfit(p):
    return np.mean((p[0] * np.exp(-p[1] * TIMES) + p[2] - READINGS) ** 2)


def run(fun=bowl, **options):
    return composer.minimize(fun, BOX, **{"seed": 1, "tol": 1e-8} | options)


def test_an_easy_fit_stops_early_at_its_optimum():
    box = [(0, 10)] * 3
    result = composer.minimize(misfit, box, seed=1, tol=1e-8)
    assert result.nfev < 2000 and result.success and result.message.endswith("1e-08 (tol).")
    assert result.fun == pytest.approx(composer.minimize(misfit, box, seed=1).fun, rel=1e-8)


@pytest.mark.parametrize(("recipe", "batch"), [("de", 100), ("sa", 1), ("pso", 30)])
def test_it_counts_evaluations_whatever_an_iteration_is(recipe, batch):
    assert run(lambda x: 1.0, recipe=recipe).nfev == batch + PATIENCE


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20, -1])
def test_the_objectives_units_do_not_stop_it_early(scale):
    result = run(lambda x: scale * bowl(x), recipe="pso", maximize=scale < 0)
    assert "Converged" in result.message and bowl(result.x) < 1e-8


def test_a_slow_search_is_given_longer_as_it_goes():
    values = iter(np.concatenate([-np.arange(10_000), np.zeros(90_000)]))
    assert run(lambda x: next(values), recipe="de").nfev == 15_000


def test_a_run_with_nothing_feasible_has_not_converged():
    assert run(constraints=lambda x: 1.0, recipe="de", max_evaluations=4000).nfev == 4000


def test_a_compiled_run_stops_where_one_in_python_does():
    problem = composer.problem("rastrigin", 3)
    for recipe in ("sa", "de") * 3:
        own, called = (run(fun, recipe=recipe, tol=1e-3) for fun in (problem, lambda x: problem(x)))
        assert "Converged" in own.message and (own.nfev, own.fun) == (called.nfev, called.fun)


def test_a_target_comes_first():
    assert "target" in run(target=1e-3).message


def test_scipys_tol_is_passed_on():
    method = composer.load_recipe("auto")
    assert scipy.optimize.minimize(bowl, [0, 0, 0], method=method, bounds=BOX, tol=1e-8).nfev < 2000


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"tol": -1}, "tol is -1"),
        ({"tol": "a"}, "such as 1e-8"),
        ({"fun": two_bowls, "objectives": 2}, "give stall"),
    ],
)
def test_bad_input_is_refused(options, expected):
    with pytest.raises(composer.InputError, match=expected):
        run(**options)

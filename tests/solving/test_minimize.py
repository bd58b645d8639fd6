import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds
from support import EVERY_RECIPE, Recorder, bits, bowl

import composer
from composer import InputError
from operators.compiler.entries import only_reads_point

BOX = [(-3, 5)] * 3


def run(fun=bowl, bounds=BOX, **options):
    return composer.minimize(fun, bounds, **{"recipe": "de", "seed": 1} | options)


@pytest.mark.parametrize(
    ("limit", "word", "holds"),
    [
        ({}, "max_iterations", lambda r: r.nit == 800),
        ({"max_iterations": 3}, "max_iterations", lambda r: (r.nit, r.nfev) == (3, 400)),
        ({"max_iterations": 0}, "max_iterations", lambda r: (r.nit, r.nfev) == (0, 100)),
        ({"max_evaluations": 1e5}, "max_evaluations", lambda r: (r.nfev, r.nit) == (100_000, 999)),
        ({"target": 0.01}, "target", lambda r: r.history[-1, 1] <= 0.01 and r.nit < 100),
        ({"stall": 2}, "stall", lambda r: r.nit < 800),
        ({"max_time": 0.02}, "max_time", lambda r: r.nfev > 0),
    ],
)
def test_each_stop_fires_and_is_named(limit, word, holds):
    result = run(vectorized=True, **limit)
    assert result.success and word in result.message and holds(result)


def test_a_stall_counts_iterations_since_the_last_improvement():
    assert run(lambda x: 1.0, stall=7).nit == 7


def test_maximize_reports_the_value_with_its_own_sign():
    result = run(lambda x: 5 - bowl(x), maximize=True, target=4.999)
    assert 4.999 <= result.fun <= 5 and (np.diff(result.history[:, 1]) >= 0).all()


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
@pytest.mark.parametrize("x0", [[0.3, 0.3, 0.3], np.linspace([5, 5, 5], [0.3, 0.3, 0.3], 130)])
def test_every_given_point_is_evaluated_first(recipe, x0):
    result = run(seen := Recorder(), recipe=recipe, x0=x0, max_evaluations=400)
    assert (np.array(seen.points[: np.size(x0) // 3]) == x0).all()
    assert result.fun == 0


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_integers_and_constraints_hold_for_every_recipe(recipe):
    options = {
        "integrality": [1, 0, 0],
        "constraints": lambda x: 1.5 - x[0],
        "max_evaluations": 1500,
    }
    result = run(seen := Recorder(), recipe=recipe, **options)
    assert {point[0] for point in seen.points} <= set(range(-3, 6))
    assert result.fun == min(bowl(point) for point in seen.points if point[0] >= 1.5)
    assert (result.success, result.maxcv) == (True, 0)


def test_each_integer_is_equally_likely_at_the_start():
    run(
        seen := Recorder(), [(0, 3)], recipe="random_search", integrality=True, max_evaluations=4000
    )
    assert np.bincount(np.ravel(seen.points).astype(int)) == pytest.approx([1000] * 4, abs=100)


def test_a_callback_sees_the_population_and_can_stop_the_run():
    seen = []
    result = run(callback=lambda now: seen.append(now) or now.nit == 3)
    assert [(now.nit, now.nfev) for now in seen] == [(1, 200), (2, 300), (3, 400)]
    assert all((bowl(now.population) == now.population_energies).all() for now in seen)
    assert (result.fun, result.nit) == (seen[-1].fun, 3) and "callback" in result.message
    assert run(callback=lambda now: next(iter(()))).nit == 1


def test_workers_evaluate_a_lambda_in_other_processes_with_the_same_result():
    here = os.getpid()
    elsewhere = run(
        lambda x, c: ((x - c) ** 2).sum() / (os.getpid() != here),
        args=(0.3,),
        workers=2,
        max_iterations=2,
    )
    assert bits(elsewhere) == bits(run(max_iterations=2))


def test_an_executor_can_share_out_a_vectorized_objective():
    with ThreadPoolExecutor(2) as pool:
        assert bits(run(workers=pool, vectorized=True, max_iterations=2)) == bits(
            run(max_iterations=2)
        )


@pytest.mark.slow
def test_an_njit_objective_takes_an_array_and_is_never_called_from_python():
    def distance(x, data):
        total = 0.0
        for j in range(len(x)):
            total += (x[j] - data[j]) ** 2
        return total

    compiled = numba.njit(no_cpython_wrapper=True)(distance)
    assert run(compiled, args=(np.array([1.0, 2.0, 3.0]),)).x == pytest.approx([1, 2, 3], abs=1e-6)


def test_scipys_bounds_are_taken():
    assert bits(run(bounds=Bounds([-3] * 3, [5] * 3), max_iterations=2)) == bits(
        run(max_iterations=2)
    )


@pytest.mark.parametrize("wrap", [int, np.float32, np.atleast_1d, lambda value: [[value]]])
def test_any_single_number_serves_as_a_value(wrap):
    assert run(lambda x: wrap(4), max_evaluations=5).fun == 4


def test_a_nested_run_does_not_disturb_the_outer_one():
    def nested(x):
        run(max_evaluations=3)
        return bowl(x)

    assert bits(run(nested, max_evaluations=150)) == bits(run(max_evaluations=150))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"fun": lambda x: x}, r"shape \(3,\).*one real number"),
        ({"fun": lambda x: None}, "None.*one real number"),
        ({"fun": lambda x: "1.5"}, "str.*one real number"),
        ({"fun": lambda x: 1j}, "complex.*one real number"),
        ({"fun": lambda x: x.sum(axis=0), "vectorized": True}, r"expected shape \(100,\)"),
        ({"fun": numba.njit(lambda x: x)}, "one real number"),
        ({"fun": numba.njit(lambda x: x.nothing)}, r"test_minimize\.py, line \d+.*cannot compile"),
        ({"fun": 3}, "cannot be called"),
        ({"bounds": None}, "bounds are missing"),
        ({"bounds": [(0, 1), (2, 1)]}, "variable 1.*lower bound first"),
        ({"bounds": [(0, np.inf)]}, "finite box"),
        ({"bounds": [(0, None)]}, "finite box"),
        ({"bounds": []}, "shape"),
        ({"x0": [9, 0, 0]}, "outside its bounds"),
        ({"x0": [0, 0]}, "3 numbers"),
        ({"integrality": [True]}, "each of the 3"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "none lies in"),
        ({"max_evaluations": 0}, "1 or more"),
        ({"seed": -1}, "0 or more"),
        ({"max_time": 0}, "above 0"),
        ({"workers": 0}, "-1 for all cores"),
        ({"params": {"Fx": 1}}, 'Did you mean "F"'),
        ({"params": {"population": 10**12}}, "GiB of memory"),
    ],
)
def test_a_mistake_is_named_with_its_mend(options, expected):
    with pytest.raises(InputError, match=expected):
        run(**options)


def test_auto_is_usable_with_1000_variables_and_with_200_evaluations():
    def gain(dim, budget):
        problem = composer.problem("sum_squares", dim, shift=1)
        auto, blind = (
            run(problem, None, recipe=r, max_evaluations=budget) for r in ("auto", "random_search")
        )
        return auto.fun / blind.fun

    assert gain(1000, 30_000) < 1e-3
    assert gain(10, 200) < 1e-3
    assert gain(1000, 200) < 1


@pytest.mark.slow
def test_only_an_njit_objective_that_leaves_its_point_alone_gets_no_copy():
    def spoil(x):
        value = x[0] ** 2 + x[1] ** 2
        x[1] = 1e9
        return value

    functions = [numba.njit(each) for each in (lambda x: x[0] ** 2 + x[1] ** 2, spoil)]
    options = {"recipe": "de", "seed": 1, "max_evaluations": 1000}
    kept, spoilt = (composer.minimize(each, [(-5, 5)] * 2, **options) for each in functions)
    assert bits(kept) == bits(spoilt)
    assert [only_reads_point(each) for each in functions] == [True, False]

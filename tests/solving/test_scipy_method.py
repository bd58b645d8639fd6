"""A recipe as SciPy's `method=` keeps SciPy's conventions."""

import io

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, OptimizeResult, OptimizeWarning

import composer
from composer import InputError

BOX = [(-5, 5)] * 2


def bowl(x):
    return ((x - 0.3) ** 2).sum()


def through_scipy(**arguments):
    method = composer.load_recipe("hide")
    return scipy.optimize.minimize(
        lambda x, c: bowl(x - c), [9, 0], (1,), method, **{"bounds": BOX} | arguments
    )


def test_a_recipe_is_a_method_of_scipys_minimize():
    result = through_scipy(
        constraints=LinearConstraint([[1, 0]], ub=1), options={"seed": 1, "maxiter": 200}
    )
    assert isinstance(result, OptimizeResult) and (result.success, result["nit"]) == (True, 200)
    assert result.x == pytest.approx([1, 1.3], abs=1e-4)


def test_one_pair_of_bounds_serves_every_variable():
    options = {"seed": 1, "maxiter": 3}
    assert through_scipy(bounds=BOX[:1], options=options).fun == through_scipy(options=options).fun


def test_both_of_scipys_callback_styles_work():
    seen = []
    through_scipy(callback=lambda xk: seen.append(xk), options={"maxiter": 1})
    through_scipy(
        callback=lambda intermediate_result: seen.append(intermediate_result),
        options={"maxiter": 1},
    )
    assert seen[0].shape == seen[1].x.shape == (2,)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"bounds": None}, "bounds are missing"),
        ({"options": {"seed": 1, "rng": 2}}, "second value"),
    ],
)
def test_a_mistake_through_scipy_is_explained(arguments, expected):
    with pytest.raises(InputError, match=expected):
        through_scipy(**arguments)


@pytest.mark.parametrize("callback", [lambda x: io.StringIO().write("x"), np.copy, lambda x: True])
def test_what_a_callback_returns_is_ignored(callback):
    assert through_scipy(callback=callback, options={"maxiter": 5}).nit == 5


def test_stop_iteration_ends_the_run_as_it_does_scipys_own():
    def stop(intermediate_result):
        raise StopIteration

    ours = through_scipy(callback=stop)
    theirs = scipy.optimize.minimize(bowl, [1, 1], method="Powell", callback=stop)
    assert ours.nit == 1 and np.isfinite(ours.fun)
    assert (ours.status, ours.success, ours.message) == (99, False, theirs.message)


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_gives_the_seed_and_moves_on(make):
    def run(**options):
        return through_scipy(options={"maxiter": 2, **options})

    generator = make(1)
    first, second = run(rng=generator), run(rng=generator)
    assert first.fun == run(rng=make(1)).fun == run(seed=first.seed).fun != second.fun


@pytest.mark.parametrize(("name", "expected"), [("sead", 'mean "seed"'), ("ftol", "options: ftol")])
def test_an_unknown_option_warns_at_the_callers_line(name, expected):
    with pytest.warns(OptimizeWarning, match=expected) as caught:
        assert through_scipy(options={name: 1, "maxiter": 1}).success
    assert caught[0].filename == __file__


def test_ctrl_c_ends_basinhopping():
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 250:
            raise KeyboardInterrupt
        return bowl(x)

    local = {"method": composer.load_recipe("de"), "bounds": BOX, "options": {"maxfev": 200}}
    with pytest.raises(KeyboardInterrupt):
        scipy.optimize.basinhopping(interrupted, [0, 0], niter=5, minimizer_kwargs=local)
    assert len(calls) == 250

"""An `@njit` objective that is evaluated for a vector of points at once gives its own values."""

import math
import platform

import numba
import numpy as np
import pytest
from support import bits

import composer
from operators.compiler.widening import batch_entry

pytestmark = pytest.mark.slow

SHIFT, MATRIX = np.linspace(-1, 1, 40), np.random.default_rng(0).normal(size=(6, 6))


def rosenbrock(x):
    total = 0.0
    for j in range(len(x) - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2
    return total


def with_data_and_choices(x):
    total = 0.0
    for j in range(len(x)):
        total += abs(x[j] - SHIFT[j]) + max(x[j], 0.3) + math.sqrt(abs(x[j])) / 3
    return total if x[0] < 4 and x[1] > -4 else math.nan


def rotated(x):
    total = 0.0
    for i in range(len(x)):
        row = 0.0
        for j in range(len(x)):
            row += MATRIX[i, j] * x[j]
        total += row * row if row > 1 else -row
    return total


def scribbling(x):
    x[0] *= 1e-300
    return x[0] + x[1] * x[1] * np.inf * (x[1] > 4) if x[1] > 4 else x[0] + x[1] * x[1]


def may_divide_by_zero(x):
    return x[0] / x[1]


def allocating(x):
    return np.sum(x * x)


def drawing(x):
    return x[0] + 0.0 * np.random.random()


def long_loop(x):
    total = 0.0
    for k in range(10**5):
        total += x[0] * k
    return total


def counting(x):
    return int(x[0])


def run(fun, dim, recipe="de", **options):
    options |= {"recipe": recipe, "seed": 1, "max_evaluations": 1203}
    return composer.minimize(fun, [(-5, 5)] * dim, **options)


def widened(jitted, dim):
    if not batch_entry(jitted, dim):
        pytest.skip("for this processor, LLVM leaves the function a branch or a vector of its own")
    return jitted


@pytest.mark.skipif(platform.machine() != "x86_64", reason="ARM vectorises along the point")
@pytest.mark.parametrize("dim", [2, 3, 30])
def test_a_plain_sum_is_widened(dim):
    assert batch_entry(numba.njit(rosenbrock), dim)


@pytest.mark.parametrize(
    ("function", "dim"),
    [(rosenbrock, 2), (rosenbrock, 30), (with_data_and_choices, 17), (rotated, 6), (scribbling, 2)],
)
def test_a_run_has_the_bits_of_one_that_calls_the_function_from_python(function, dim):
    jitted = widened(numba.njit(function), dim)
    for recipe in ("de", "sa"):
        assert bits(run(jitted, dim, recipe)) == bits(run(lambda x: jitted(x.copy()), dim, recipe))


def test_so_has_one_whose_function_is_declared_for_arrays_of_any_stride():
    jitted = numba.njit("float64(float64[:])")(rosenbrock)
    assert bits(run(jitted, 3)) == bits(run(lambda x: jitted(x), 3))


def test_it_works_with_constraints_integers_and_a_checkpoint(tmp_path):
    jitted = widened(numba.njit("float64(float64[::1])")(rosenbrock), 3)
    guard = {"type": "ineq", "fun": numba.njit(lambda x: x[0]), "keep_feasible": True}
    for options in ({"constraints": guard}, {"integrality": [1, 0, 1], "noisy": True}):
        assert bits(run(jitted, 3, **options)) == bits(run(lambda x: jitted(x), 3, **options))
    assert bits(run(jitted, 3, checkpoint=tmp_path / "run.npz")) == bits(run(jitted, 3))


@pytest.mark.parametrize("function", [may_divide_by_zero, allocating, drawing, long_loop, counting])
def test_a_function_that_is_not_plain_arithmetic_is_left_as_it_is(function):
    assert batch_entry(numba.njit(function), 2) == 0


def test_so_is_one_whose_sums_may_be_reordered_or_that_has_many_variables():
    assert batch_entry(numba.njit(fastmath=True)(rosenbrock), 5) == 0
    assert batch_entry(numba.njit(rosenbrock), 1000) == 0


@pytest.mark.parametrize("function", [lambda x, a=2.0: a + x[0] ** 2, lambda x, *a: 2 + x[0] ** 2])
def test_a_function_with_optional_arguments_gets_their_defaults(function):
    assert run(numba.njit(function), 1).fun == pytest.approx(2, abs=1e-3)


def test_the_function_runs_as_it_was_compiled_until_it_is_compiled_again():
    scope = {"SCALE": 1.0}
    exec("def scaled(x):\n    return SCALE * (1 + x[0] * x[0])", scope)
    jitted = numba.njit(scope["scaled"])
    assert run(jitted, 1).fun == pytest.approx(1, abs=1e-3)
    scope["SCALE"] = 2.0
    assert run(jitted, 2).fun == pytest.approx(1, abs=1e-3)
    jitted.recompile()
    assert run(jitted, 2).fun == pytest.approx(2, abs=1e-3)

import math

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import EVERY_RECIPE, Recorder, bits, bowl

import composer
from composer import InputError
from composer.solving.job import Job

BOX = [(-3, 5)] * 2
SHORT = {"recipe": "de", "seed": 1, "max_evaluations": 600}


def run(constraints, **options):
    return composer.minimize(
        bowl, BOX, constraints=constraints, **{"seed": 1, "max_evaluations": 4000} | options
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: 2 - x.sum(),
        [lambda x: [2 - x.sum(), x[0] - 4]],
        LinearConstraint([[1, 1]], 2, np.inf),
        NonlinearConstraint(np.sum, 2, 9),
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)},
        LinearConstraint([[1, 1]], 2, 2),
        {"type": "eq", "fun": lambda x: x @ x - 2},
    ],
)
def test_every_form_of_constraint_gives_the_nearest_feasible_point(constraint):
    result = run(constraint)
    assert result.success and result.maxcv <= 1e-6
    assert result.x == pytest.approx([1, 1], abs=1e-3)


def test_any_feasible_point_beats_any_infeasible_one():
    result = composer.minimize(
        lambda x: 1e250 if x[0] > 4 else -1e250,
        BOX,
        constraints=lambda x: 4 - x[0],
        recipe="de",
        max_iterations=1,
        seed=1,
    )
    assert (result.fun, result.maxcv) == (1e250, 0)


def test_with_no_feasible_point_the_least_violation_is_reported():
    result = run(lambda x: 7 - x[0], target=1e9)
    assert not result.success and "No feasible point" in result.message
    assert (result.maxcv, result.nfev) == (pytest.approx(2), 4000)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (3, "constraint 0 is 3"),
        (lambda x: x[0] > 1, "by how much"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "2 columns"),
    ],
)
def test_a_bad_constraint_is_explained(constraint, expected):
    with pytest.raises(InputError, match=expected):
        run(constraint)


@numba.njit
def compiled_bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.3) ** 2


def wedge(x):
    return 2 - x[0] - x[1], x[0] - 4


@pytest.mark.slow
def test_compiled_constraints_never_return_to_python_and_give_the_same_bits(monkeypatch):
    def solve(constraint):
        kinds = [constraint, LinearConstraint([1, -1], -1, 1)]
        return composer.minimize(compiled_bowl, BOX, constraints=kinds, **SHORT)

    expected = solve(wedge)
    monkeypatch.setattr(Job, "store", None)
    monkeypatch.setattr(Job, "call_constraints", None)
    assert bits(solve(numba.njit(wedge))) == bits(expected)


@pytest.mark.slow
@pytest.mark.one_case_in(3)
@pytest.mark.parametrize(
    "function",
    [
        lambda x, least: np.array([least - x.sum(), x[0] - 4]),
        lambda x, least: [least - x.sum(), x[0] - 4],
        lambda x, least: (least - x.sum(), x[:1] - 4),
    ],
)
def test_a_compiled_constraint_may_give_an_array_a_list_or_a_tuple(function):
    def flipped(x, least):
        return -np.hstack(function(x, least))

    g = numba.njit(function)
    found = composer.minimize(
        compiled_bowl, BOX, constraints=numba.njit(lambda x: g(x, 2.0)), **SHORT
    )
    limit = {"type": "ineq", "fun": flipped, "args": (2.0,)}
    assert bits(found) == bits(composer.minimize(compiled_bowl, BOX, constraints=limit, **SHORT))


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda g: g, numba.njit])
def test_a_constraint_that_changes_its_length_is_refused_even_if_failures_pass(wrap):
    g = wrap(lambda x: x[: 1 + (x[0] > 3)] - 9)
    with pytest.raises(InputError, match=r"constraint.* return"):
        composer.minimize(compiled_bowl, BOX, constraints=g, on_error="worst", **SHORT)


def test_the_result_counts_the_calls_of_each_constraint():
    wall, curve = Recorder(lambda x: 0.5 - x[0]), Recorder(lambda x: x @ x - 2)
    result = run([wall, LinearConstraint([1, 0], 0, 9), {"type": "eq", "fun": curve}], **SHORT)
    assert result.constr_nfev == [len(wall.values), 0, len(curve.values)]
    assert len(wall.values) == result.nfev < len(curve.values)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_compiled_calls_are_counted_too(workers):
    result = composer.minimize(
        compiled_bowl, BOX, constraints=numba.njit(wedge), workers=workers, **SHORT
    )
    assert result.constr_nfev == [result.nfev + 1]  # The first shows how many values it gives.


def test_a_constraint_may_look_up_what_the_objective_found():
    found = {}

    def simulate(x):
        found[x.tobytes()] = wedge(x)
        return bowl(x)

    result = composer.minimize(simulate, BOX, constraints=lambda x: found[x.tobytes()], **SHORT)
    assert bits(result) == bits(run(wedge, **SHORT))


@pytest.mark.slow
@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize(
    ("for_rows", "for_point", "takes_rows"),
    [
        (lambda X: 2 - X.sum(axis=1), lambda x: 2 - x.sum(), True),
        (lambda X: 2 - X.sum(axis=-1), lambda x: 2 - x.sum(), True),
        (lambda X: 1 - X, lambda x: 1 - x, True),
        (lambda X: [1 - X[:, 0], 1 - X[:, 1], X[:, 0] - 4], lambda x: [*1 - x[:2], x[0] - 4], True),
        (lambda X: np.array([2 - np.sum(x) for x in X]), lambda x: 2 - x.sum(), True),
        (None, lambda x: 2 - x.sum(), False),
        (None, lambda x: 1 - x[0], False),
        (None, lambda x: [1 - x[0], 1 - x[1], x[0] - 4], False),
        (None, lambda x: 1 - x[:3], False),
        (None, lambda x: x[0] - x, False),
        (None, lambda x: x - x.mean() - 0.1, False),
    ],
)
def test_beside_a_vectorized_objective_a_constraint_gets_rows_only_if_it_takes_them(
    for_rows, for_point, takes_rows, dim
):
    box, seen = [(-3, 5)] * dim, Recorder(for_rows or for_point)
    options = SHORT | {"params": {"population": 4 if dim == 4 else 20}}
    found = composer.minimize(bowl, box, constraints=seen, vectorized=True, **options)
    assert bits(found) == bits(composer.minimize(bowl, box, constraints=for_point, **options))
    assert not takes_rows or seen.points[-1].ndim == 2


def test_a_vectorized_equality_is_called_for_many_points_at_once():
    seen = Recorder(lambda X: (X**2).sum(axis=1) - 2)
    result = run({"type": "eq", "fun": seen}, vectorized=True, recipe="de")
    assert result.x == pytest.approx([1, 1], abs=1e-3) and len(seen.values) < result.nfev / 2


SIMULATIONS = {
    "a pair": (lambda x: (bowl(x), wedge(x)), {}),
    "flat": (lambda x: np.array([bowl(x), *wedge(x)]), {}),
    "a table": (lambda X: (bowl(X), np.column_stack(wedge(X.T))), {"vectorized": True}),
    "columns": (lambda X: (bowl(X), *wedge(X.T)), {"vectorized": True}),
    "a list": (lambda X: (bowl(X), list(wedge(X.T))), {"vectorized": True}),
    "in workers": (lambda x: (((x - 0.3) ** 2).sum(), [2 - x[0] - x[1], x[0] - 4]), {"workers": 2}),
}


@pytest.mark.parametrize(("fun", "options"), SIMULATIONS.values(), ids=SIMULATIONS)
def test_an_objective_may_return_its_constraints(fun, options):
    result = composer.minimize(fun, BOX, constraints=composer.Returned(2), **options, **SHORT)
    assert bits(result) == bits(run(wedge, **SHORT)) and result.constr_nfev == [0]


@pytest.mark.one_case_in(2)
@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_compiled_objective_may_return_its_constraints_beside_others(workers):
    fun = numba.njit(lambda x: (compiled_bowl(x), (2 - x[0] - x[1], x[0] - 4)))
    first = LinearConstraint([1, -1], 0.5, 9)
    found = composer.minimize(
        fun, BOX, constraints=[first, composer.Returned(2)], workers=workers, **SHORT
    )
    expected = composer.minimize(compiled_bowl, BOX, constraints=[first, wedge], **SHORT)
    assert bits(found) == bits(expected)


def test_returned_constraints_have_limits_and_a_lone_nan_is_a_failure():
    def simulate(x):
        return np.nan if x[0] > 4 else (bowl(x), x)

    limits = composer.Returned(2, lower=[1, -np.inf], upper=[np.inf, -1])
    result = composer.minimize(simulate, BOX, constraints=limits, seed=1, max_evaluations=4000)
    assert result.x == pytest.approx([1, -1], abs=1e-4) and result.nfail > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "options", "expected"),
    [
        (lambda x: (1.0, [2.0]), {"constraints": ()}, r"Returned\(count\)"),
        (lambda x: (1.0, [2.0]), {}, r"Returned\(2\)"),
        (lambda x: 1.0, {}, r"Returned\(2\)"),
        (lambda x: (1.0, [True, False]), {}, "by how much"),
        (lambda X: (X[:, 0], X.T), {"vectorized": True}, r"shape \(100, 2\)"),
        (numba.njit(lambda x: (x[0], x[1])), {}, "another number of constraints"),
        (bowl, {"constraints": [composer.Returned(1)] * 2}, "second Returned"),
        (bowl, {"constraints": composer.Returned(2, upper=[1, 2, 3])}, "each of its 2 values"),
        (bowl, {"constraints": wedge, "equality_tolerance": -1}, "0 or more"),
        (bowl, {"constraints": wedge, "equality_tolerance": [1, 2]}, "each of the 1"),
    ],
)
def test_a_mistake_in_returned_constraints_or_tolerances_is_named(fun, options, expected):
    with pytest.raises(InputError, match=expected):
        composer.minimize(fun, BOX, **{"constraints": composer.Returned(2)} | SHORT | options)


@pytest.mark.slow
@pytest.mark.parametrize("factors", [(2.0**40, 2.0**-40), (2.0**-30, 1.0)])
@pytest.mark.parametrize("recipe", ["auto", "de", "pso", "islands"])
def test_the_sizes_of_the_constraints_make_no_difference(recipe, factors):
    def corner(x):
        return np.array([4.9 - x[0], x[1] + 2.9])

    scaled = Recorder()
    options = {"recipe": recipe, "seed": 1, "max_evaluations": 3000}
    composer.minimize(scaled, BOX, constraints=lambda x: corner(x) * factors, **options)
    composer.minimize(plain := Recorder(), BOX, constraints=corner, **options)
    assert np.array_equal(scaled.points, plain.points)


def test_a_constraint_that_first_binds_late_gets_its_own_unit_too():
    def walls(x, factor):
        return [1 - x[0], factor * max(0.0, 0.01 - np.hypot(x[0] - 1, x[1] - 0.3))]

    small, large = (run(lambda x, f=f: walls(x, f), recipe="de") for f in (2.0**-50, 2.0**50))
    assert bits(small) == bits(large) and small.success


def logarithmic(x):
    return -math.log(x[0] - x[1]) + (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2


def gap(x):
    return x[0] - x[1]


KEPT = {
    "linear": LinearConstraint([1, -1], 1e-6, np.inf, keep_feasible=True),
    "a function": NonlinearConstraint(gap, 1e-6, np.inf, keep_feasible=True),
    "compiled": NonlinearConstraint(numba.njit(gap), 1e-6, np.inf, keep_feasible=True),
    "one row of two": LinearConstraint([[1, -1], [1, 0]], [1e-6, 1], 9, [True, False]),
    "a dict": {"type": "ineq", "fun": lambda x: gap(x) - 1e-6, "keep_feasible": True},
}


@pytest.mark.slow
@pytest.mark.parametrize("constraint", KEPT.values(), ids=KEPT)
def test_the_objective_never_sees_a_point_that_breaks_a_kept_constraint(constraint):
    seen = Recorder(logarithmic)
    result = composer.minimize(
        seen, [(0, 3)] * 2, constraints=constraint, seed=1, max_evaluations=3000
    )
    assert result.fun == pytest.approx(0.05734, abs=1e-5)
    assert (len(seen.values), result.nfev, result.nfail) == (3000, 3000, 0)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_every_recipe_honours_a_kept_constraint_with_the_same_bits_however_it_is_driven(recipe):
    options = {"recipe": recipe, "seed": 1, "max_evaluations": 500, "x0": [0, 1]}
    options["constraints"] = KEPT["compiled"]
    seen = Recorder(compiled_bowl)
    result = composer.minimize(seen, BOX, **options)
    assert min(map(gap, seen.points)) >= 1e-6 and result.nfev == len(seen.points)
    assert bits(composer.minimize(compiled_bowl, BOX, **options)) == bits(result)


def test_a_small_kept_region_is_found_without_a_call_outside_it():
    inside = Bounds([4.0] * 6, [4.01] * 6, keep_feasible=True)
    result = composer.minimize(seen := Recorder(), [(-3, 5)] * 6, constraints=inside, **SHORT)
    assert result.success and 4 <= np.min(seen.points) <= np.max(seen.points) <= 4.01


def test_with_no_point_to_keep_the_objective_is_never_called():
    result = run(LinearConstraint([1, 0], 7, 9, keep_feasible=True), recipe="de")
    assert (result.status, result.nfev, result.maxcv) == (2, 0, pytest.approx(2))
    assert result.x[0] == pytest.approx(5) and "No feasible point" in result.message


@pytest.mark.slow
def test_a_built_in_problem_takes_constraints():
    problem = composer.problem("sphere", 2, bounds=BOX)
    forms = LinearConstraint([1, 1], 2, np.inf), lambda x: 2 - x[0] - x[1]
    for form in forms:
        assert composer.minimize(problem, constraints=form, seed=1).fun == pytest.approx(2)


def in_one_buffer(function, size):
    buffer = np.empty(size)

    def reusing(x):
        buffer[:] = function(x)
        return buffer

    return reusing


@pytest.mark.parametrize("workers", [1, map])
def test_a_function_may_write_every_answer_into_one_buffer(workers):
    options, expected = SHORT | {"workers": workers}, bits(run(wedge, **SHORT))
    fun, g = in_one_buffer(bowl, 1), in_one_buffer(wedge, 2)
    assert bits(composer.minimize(fun, BOX, constraints=g, **options)) == expected
    both = composer.minimize(
        lambda x: (fun(x), g(x)), BOX, constraints=composer.Returned(2), **options
    )
    assert bits(both) == expected
    curves = (in_one_buffer(lambda x: x @ x - 2, 1), lambda x: x @ x - 2)
    assert len({bits(run({"type": "eq", "fun": each}, **options)) for each in curves}) == 1


def test_a_constraint_may_read_what_the_objective_stored_last():
    last = {}

    def simulate(x):
        last["g"], value = wedge(x), bowl(x)
        x[:] = np.nan
        return value

    limits = [lambda x: last["g"][0], lambda x: x[0] - 4]
    result = composer.minimize(simulate, BOX, constraints=limits, **SHORT)
    assert bits(result) == bits(run(wedge, **SHORT))

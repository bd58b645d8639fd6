"""Several objectives together with the other options: each way to run gives the same front."""

import contextlib
import json
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.optimize import minimize as scipy_minimize
from several import BOX, STANDARD, bowls, front_bits, solve
from support import SAMPLES, Recorder

import composer
from composer import InputError, Optimizer
from composer.contract.fronts import broken_by_front

RECIPES = (
    *STANDARD,
    "auto",
    "de",
    "cmaes",
    "lshade:epsilon",
    "hus",
    "islands",
    "hide_local",
    "decc",
)
VARIABLES = {
    "reals": BOX,
    "log and integer": [composer.Log(0.01, 3), composer.Integer(-2, 3), (-2, 3)],
    "bits": composer.Bits(7),
    "permutation": composer.Permutation(5),
}
CONSTRAINTS = {
    "none": lambda dim: (),
    "function": lambda dim: [lambda x: [float(x[0]) - x[1], x[2] - 2.5]],
    "kept": lambda dim: [LinearConstraint(np.eye(dim)[:1], ub=0.7, keep_feasible=True)],
}


def finish(optimizer, fun):
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result


def by_asking(fun, bounds, options, rng):
    """Tell the values in parts and in any order, and copy the run now and then."""
    optimizer = Optimizer(bounds, **options)
    while not optimizer.done:
        points = rng.permutation(optimizer.ask())[: rng.integers(1, 200)]
        optimizer.tell([fun(x) for x in points], points)
        if rng.random() < 0.1:
            optimizer = optimizer.__reduce__()[0](*optimizer.__reduce__()[1])
    return optimizer.result


def by_resuming(fun, bounds, options, rng, path):
    calls, stop = iter(range(10**6)), rng.integers(options["max_evaluations"])

    def failing(x):
        if next(calls) == stop:
            raise ArithmeticError
        return fun(x)

    with contextlib.suppress(ArithmeticError):
        composer.minimize(failing, bounds, checkpoint=path, **options)
    return composer.minimize(fun, bounds, checkpoint=path, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the objective, its args or the constraints")
@settings(deadline=None)
@given(
    recipe=st.sampled_from(RECIPES),
    variables=st.sampled_from(list(VARIABLES)),
    constraints=st.sampled_from(list(CONSTRAINTS)),
    route=st.sampled_from(["vectorized", "map", "ask and tell", "checkpoint", "callback"]),
    maximize=st.lists(st.booleans(), min_size=2, max_size=4),
    cache=st.booleans(),
    budget=st.sampled_from([1, 30, 700]),
    seed=st.integers(0, 1000),
)
def test_any_way_to_run_gives_one_front_that_keeps_the_guarantees(
    tmp_path_factory, recipe, variables, constraints, route, maximize, cache, budget, seed
):
    bounds, signs, rng = (
        VARIABLES[variables],
        np.where(maximize, -1.0, 1.0),
        np.random.default_rng(seed),
    )
    dim = getattr(bounds, "n", 3)
    options = {"recipe": recipe, "objectives": len(signs), "maximize": maximize, "front_size": 8}
    options |= {"seed": seed, "max_evaluations": budget, "cache": cache}
    options |= {"constraints": CONSTRAINTS[constraints](dim), "max_iterations": 300}

    def fun(x):
        values = bowls(x * np.linspace(0.5, 1.5, dim), len(signs)) * signs
        return np.where(np.asarray(x)[..., -1:] > 2.8, np.nan, values)

    recorder = Recorder(fun)
    expected = composer.minimize(recorder, bounds, **options)
    points = np.array(recorder.points).reshape(-1, dim).astype(expected.front.x.dtype)
    assert expected.nfev == len(points) <= budget
    if constraints == "function":
        points = points[(points[:, 0] <= points[:, 1]) & (points[:, 2] <= 2.5)]
    assert not broken_by_front(expected, points, fun, signs, 8)
    if route == "ask and tell":
        result = by_asking(fun, bounds, options, rng)
    elif route == "checkpoint":
        result = by_resuming(fun, bounds, options, rng, tmp_path_factory.mktemp("run") / "run.npz")
    else:
        more = {"vectorized": True, "workers": map, "callback": lambda _: None}
        key = "workers" if route == "map" else route
        result = composer.minimize(fun, bounds, **options, **{key: more[key]})
    assert front_bits(result) == front_bits(expected)


def plain(x):
    return x[0] * x[0] + x[1] * x[1], (x[0] - 1) * (x[0] - 1) + x[1] * x[1] + x[2] * x[2]


def with_constraint(x):
    first = x[0] * x[0] + x[1] * x[1]
    return (first, (x[0] - 1) * (x[0] - 1) + x[1] * x[1] + x[2] * x[2]), (0.2 - x[1],)


def above(x):
    return 0.2 - x[1]


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["nsga2", "de"])
def test_compiled_functions_threads_and_processes_give_the_same_front(recipe):
    options = {"recipe": recipe, "maximize": [False, False]}
    expected = front_bits(solve(plain, constraints=above, **options))
    returned = {"constraints": composer.Returned(1), **options}
    compiled = numba.njit(with_constraint)
    assert front_bits(solve(with_constraint, workers=2, **returned)) == expected
    assert front_bits(solve(compiled, **returned)) == expected
    assert front_bits(solve(compiled, workers=2, **returned)) == expected
    assert (
        front_bits(solve(numba.njit(plain), constraints=numba.njit(above), **options)) == expected
    )


@pytest.mark.slow
def test_a_compiled_function_may_be_maximised_and_fail():
    @numba.njit
    def fun(x):
        return np.array([np.nan]) if x[0] > 2 else np.array([x[0] ** 2, -((x[0] - 1) ** 2)])

    compiled, python = (solve(each, maximize=[False, True]) for each in (fun, fun.py_func))
    assert front_bits(compiled) == front_bits(python) and compiled.nfail == python.nfail > 0


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: tuple(table.T),
        lambda table: list(table.T),
        lambda table: table.tolist(),
    ],
)
@pytest.mark.parametrize("population", [2, 3, 10])
def test_a_vectorised_function_may_return_rows_or_columns(form, population):
    options = {"params": {"population": population}, "max_evaluations": 62}
    result = solve(lambda X: form(bowls(X)), vectorized=True, **options)
    assert front_bits(result) == front_bits(solve(**options))


@pytest.mark.parametrize("recipe", ["nsga2", "moead", "de", "auto"])
def test_a_front_lies_on_an_equality(recipe):
    line = NonlinearConstraint(lambda x: x[0] - 2 * x[1], 0, 0)
    front = solve(recipe=recipe, constraints=line, max_evaluations=3000).front
    assert len(front) > 50 and abs(front.x[:, 0] - 2 * front.x[:, 1]).max() < 1e-6


@pytest.mark.parametrize("recipe", ["nsga2", "de", "auto"])
def test_named_variables_reach_the_front_the_picks_and_the_callback(recipe):
    bounds = {"size": composer.Log(0.1, 10), "alloy": composer.Choice(["tin", "steel"])}
    bounds |= {"parts": composer.Subset(5, 2)}

    def fun(p):
        return p["size"] + p["parts"][0], (1 + (p["alloy"] == "tin")) / p["size"]

    seen = []
    result = solve(fun, bounds, recipe=recipe, callback=seen.append, max_evaluations=3000)
    for front in (result.front, seen[1].front):
        assert [fun(p) for p in front.x] == list(map(tuple, front.fun))
    assert result.front.pick([1, 2]).x["alloy"] == result.x["alloy"] == "steel"
    assert [fun(p) for p in seen[1].population] == list(map(tuple, seen[1].population_energies))


@pytest.mark.parametrize("recipe", ["nsga2", "de", "cmaes", "auto"])
def test_x0_is_evaluated_first_and_can_stay_in_the_front(recipe):
    recorder = Recorder(bowls)
    result = solve(recorder, recipe=recipe, x0=[[0, 0, 0], [1, 1, 1]])
    assert np.array_equal(recorder.points[:2], result.front.x[[0, -1]])


def test_an_exception_carries_the_front_so_far_or_counts_as_a_failure():
    def fun(x):
        return bowls(x) if x[0] < 2.9 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        solve(fun, seed=3)
    assert len(caught.value.result.front) and "The front of" in caught.value.__notes__[-1]
    result = solve(fun, on_error="worst", seed=3)
    assert result.success and result.nfail and result.front.x[:, 0].max() < 2.9


def test_a_front_is_as_large_as_asked_and_the_arena_does_not_grow_with_the_budget():
    assert len(solve(front_size=300, max_evaluations=20_000, vectorized=True).front) == 300
    runs = [Optimizer(BOX, objectives=3, recipe="de", max_evaluations=n) for n in (10**3, 10**9)]
    assert len({each._job.run.program.arena.words for each in runs}) == 1


def test_a_checkpoint_refuses_other_objectives(tmp_path):
    solve(checkpoint=tmp_path / "run.npz")
    others = {"objectives": 3, "maximize": [True, False], "front_size": 7}
    for name, value in others.items():
        with pytest.raises(InputError, match=f"another .*{name}"):
            solve(checkpoint=tmp_path / "run.npz", **{name: value})


def test_an_optimizer_takes_the_objectives_of_a_problem_and_can_be_pickled():
    problem = composer.problem("dtlz2", 5)
    options = {"recipe": "nsga3", "seed": 1, "max_evaluations": 500}
    optimizer = Optimizer(problem, **options)
    optimizer.tell(problem(optimizer.ask()))
    result = finish(pickle.loads(pickle.dumps(optimizer)), problem)
    assert front_bits(result) == front_bits(composer.minimize(problem, **options))


def test_the_sample_of_format_5_asks_for_the_same_points_and_goes_on():
    optimizer = Optimizer.load(SAMPLES / "checkpoint_v5.npz")
    stored = json.loads((SAMPLES / "checkpoint_v5.json").read_text())
    assert optimizer.ask().tolist() == stored["asked"]
    assert optimizer.result.front.fun.tolist() == stored["front"]
    assert finish(optimizer, lambda x: bowls(x) * [1, -1]).nfev == 1500


def test_a_recipe_as_scipys_method_returns_the_same_front():
    options, fronts = {"objectives": 2, "seed": 1, "maxfev": 1500}, []
    result = scipy_minimize(
        bowls,
        [2, 2, 2],
        bounds=BOX,
        method=composer.load_recipe("nsga2"),
        options=options,
        callback=lambda intermediate_result: fronts.append(intermediate_result.front),
    )
    expected = solve(x0=[2, 2, 2]).front.pick([3, 1]).x.tolist()
    assert result.front.pick([3, 1]).x.tolist() == fronts[-1].pick([3, 1]).x.tolist() == expected

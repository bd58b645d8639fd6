"""Bits, subsets and permutations, with each feature of `minimize` and `Optimizer`."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from support import RECIPES, REPRESENTATIVE, SAMPLES, VARIANTS, Recorder, bits, sampled

import composer
from composer import Bits, InputError, Optimizer, Permutation, Subset, minimize
from composer.engine.building.decoder import RowDecoder
from composer.solving.inputs.variables import read_variables

KINDS = [Bits(11), Subset(11, 4), Subset(11, (2, 5)), Permutation(11)]
MIXED = {
    "rate": composer.Log(1e-3, 1),
    "order": Permutation(5),
    "kind": composer.Choice(["a", "b", "c"]),
    "mask": Bits(4),
    "pick": Subset(6, 2),
    "size": (0, 1),
}
WEIGHTS = np.array([3.0, -1, 4, -1.5, 5, -9, 2, 6, -5, 3.5, -8])
NATIVE = {"ga:discrete", "sa:discrete", "pso:binary", "ils", "tabu", "aco", "umda", "gomea"}
EVERY = sampled(RECIPES + VARIANTS, (NATIVE | REPRESENTATIVE).__contains__)
every_kind = pytest.mark.parametrize("kind", KINDS, ids=str)


def weighted(x):
    total = 0.0
    for j in range(len(x)):
        total += x[j] * WEIGHTS[j]
    return total


compiled = numba.njit(weighted)


@numba.njit
def compiled_rows(rows):
    return np.array([compiled(x) for x in rows])


def mixed_cost(p):
    parts = (weighted(p[name]) for name in ("order", "mask", "pick"))
    return sum(parts) + np.log(p["rate"] / 0.1) ** 2 + (p["kind"] != "b") + (p["size"] - 0.3) ** 2


def is_valid(x, kind):
    if isinstance(kind, Permutation):
        return x.dtype == np.int64 and sorted(x) == list(range(kind.n))
    least, most = np.broadcast_to(getattr(kind, "k", (0, kind.n)), 2)
    return x.dtype == bool and x.shape == (kind.n,) and least <= x.sum() <= most


def start_of(kind):
    return np.arange(11)[::-1] if isinstance(kind, Permutation) else np.arange(11) < 4


def run(fun, bounds, **options):
    return minimize(fun, bounds, **{"seed": 1, "max_evaluations": 400} | options)


def finish(optimizer, fun):
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result


@pytest.mark.parametrize("recipe", EVERY)
def test_every_recipe_gives_only_valid_values_and_starts_from_x0(recipe):
    for kind in KINDS:
        result = run(seen := Recorder(weighted), kind, recipe=recipe, x0=start_of(kind))
        assert all(is_valid(x, kind) for x in [*seen.points, result.x])
        assert seen.points[0].tolist() == start_of(kind).tolist()
        assert result.nfev == len(seen.values) == 400
        assert result.fun == min(seen.values) == weighted(result.x)


@pytest.mark.parametrize("recipe", EVERY)
def test_every_recipe_takes_them_beside_other_variables(recipe):
    result = run(seen := Recorder(mixed_cost), MIXED, recipe=recipe)
    for p in [*seen.points, result.x]:
        assert all(is_valid(p[name], MIXED[name]) for name in ("order", "mask", "pick"))
        assert 1e-3 <= p["rate"] <= 1 and 0 <= p["size"] <= 1 and p["kind"] in "abc"
    assert result.fun == min(seen.values) == mixed_cost(result.x)
    assert json.loads(json.dumps(result.to_dict()))["x"]["order"] == result.x["order"].tolist()


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("recipe", sampled(["auto", "de", "ga:discrete"], "auto".__eq__))
def test_a_seed_gives_the_same_bits_however_the_objective_is_called(kind, recipe, tmp_path):
    def vectorised(rows):
        assert all(is_valid(x, kind) for x in rows)
        return [weighted(x) for x in rows]

    with ThreadPoolExecutor(2) as pool:
        ways = [(weighted, {}), (weighted, {"workers": pool.map}), (weighted, {"workers": 2})]
        ways += [(vectorised, {"vectorized": True}), (weighted, {"checkpoint": tmp_path / "a"})]
        ways += [(compiled, {}), (compiled, {"workers": 2})]
        ways += [(compiled_rows, {"vectorized": True, "workers": 2})]
        results = [run(fun, kind, recipe=recipe, **options) for fun, options in ways]
    results.append(finish(Optimizer(kind, recipe=recipe, seed=1, max_evaluations=400), weighted))
    assert len(set(map(bits, results))) == 1 and is_valid(results[0].x, kind)


@pytest.mark.slow
def test_a_compiled_function_can_index_with_its_point_and_may_change_it():
    @numba.njit
    def selected(x):
        total = WEIGHTS[x][:5].sum()
        x[:] = 0
        return total

    assert run(selected, Bits(11)).fun == run(selected, Permutation(11)).fun == -24.5


def test_a_vectorised_objective_gets_a_table_for_each_name():
    def cost(p):
        assert p["order"].shape == (len(p["size"]), 5) and p["mask"].dtype == bool
        return [mixed_cost({name: p[name][k] for name in p}) for k in range(len(p["size"]))]

    assert run(cost, MIXED, vectorized=True).fun == run(mixed_cost, MIXED).fun


@pytest.mark.slow
@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("jit", [lambda function: function, numba.njit], ids=["python", "njit"])
def test_constraints_get_the_same_values_and_hold(jit, keep_feasible):
    def first_is_late(x):
        return 6 - np.flatnonzero(x == 0)[0] + 0 * WEIGHTS[x[0]]

    rule = scipy.optimize.NonlinearConstraint(
        jit(first_is_late), -np.inf, 0, keep_feasible=keep_feasible
    )
    found = run(jit(weighted), Permutation(11), constraints=rule, max_evaluations=3000)
    assert found.success and found.x.tolist().index(0) == 7


def test_a_linear_constraint_has_a_column_for_each_entry_and_moves_only_reals():
    bounds = {"mask": Bits(3), "a": (0, 5), "b": (0, 5)}
    rule = scipy.optimize.LinearConstraint([[1, 1, 1, 1, 1]], 4, 4)
    seen = Recorder(lambda p: (p["a"] - 1) ** 2 + p["b"] ** 2 - p["mask"][0])
    found = run(seen, bounds, constraints=rule, max_evaluations=3000)
    assert all(p["mask"].sum() + p["a"] + p["b"] == pytest.approx(4) for p in seen.points)
    assert found.x["mask"].all() and found.fun == pytest.approx(-1, abs=1e-6)
    with pytest.raises(InputError, match='"kind" for a number'):
        run(mixed_cost, MIXED, constraints=scipy.optimize.LinearConstraint(np.eye(18)[6], 0, 1))


@pytest.mark.parametrize("recipe", ["auto", "de", "ga:discrete"])
def test_with_the_cache_a_small_space_is_searched_once(recipe):
    result = run(seen := Recorder(weighted), Permutation(4), recipe=recipe, cache=True)
    assert len({x.tobytes() for x in seen.points}) == result.nfev <= 24
    assert result.success and result.x.tolist() == [1, 2, 0, 3]


@every_kind
def test_a_noisy_runs_answer_is_valid_although_it_races_centroids(kind):
    random = np.random.default_rng(0)
    result = run(seen := Recorder(lambda x: weighted(x) + random.normal()), kind, noisy=True)
    assert all(is_valid(x, kind) for x in [*seen.points, result.x]) and result.stderr > 0


@every_kind
def test_a_callback_and_scipy_see_valid_values(kind):
    run(weighted, kind, recipe="de", callback=(seen := []).append)
    assert all(is_valid(x, kind) for now in seen for x in [now.x, *now.population])
    options = {"bounds": kind, "max_evaluations": 100}
    method = composer.load_recipe("ils")
    assert is_valid(method(weighted, start_of(kind), **options).x, kind)


@pytest.mark.parametrize("recipe", sorted({"auto", "pso", *NATIVE}))
@pytest.mark.parametrize("bounds", [Subset(11, 4), Permutation(11), MIXED], ids=["s", "p", "m"])
def test_a_run_saved_between_ask_and_tell_goes_on_as_if_unbroken(bounds, recipe, tmp_path):
    fun = mixed_cost if bounds is MIXED else weighted
    optimizer = Optimizer(bounds, recipe=recipe, seed=1, max_evaluations=600)
    while optimizer.result.nfev < 250:
        points = optimizer.ask()[::-1]
        optimizer.tell([fun(x) for x in points], points)
    optimizer.ask()
    optimizer.save(tmp_path / "run.npz")
    copies = [Optimizer.load(tmp_path / "run.npz", bounds=given) for given in (None, bounds)]
    copies.append(pickle.loads(pickle.dumps(optimizer)))
    ends = [finish(each, fun).to_dict() for each in (optimizer, *copies)]
    assert ends[1:] == ends[:1] * 3


def test_a_checkpoint_refuses_another_kind_in_the_same_box(tmp_path):
    run(weighted, Subset(11, 4), checkpoint=tmp_path / "run.npz")
    for other in (Subset(11, 5), Bits(11), [(0, 1)] * 11):
        with pytest.raises(InputError, match="another bounds"):
            run(weighted, other, checkpoint=tmp_path / "run.npz")
        with pytest.raises(InputError, match="other bounds"):
            Optimizer.load(tmp_path / "run.npz", bounds=other)


def test_the_sample_of_format_4_asks_for_the_same_points_and_goes_on():
    optimizer = Optimizer.load(SAMPLES / "checkpoint_v4.npz")
    asked = [[*p["order"], *p["mask"], *p["pick"]] for p in optimizer.ask()]
    assert asked == json.loads((SAMPLES / "checkpoint_v4.json").read_text())
    assert finish(optimizer, mixed_cost).nfev == 600


@pytest.mark.parametrize(
    ("bounds", "x0", "expected"),
    [
        (Permutation(3), [0, 1, 1], "repeats 1, and lacks 2"),
        (Permutation(3), [1, 2, 3], "has 3 at index 2. Give each of the integers from 0 to 2"),
        (Permutation(3), [0, 1.5, 2], "1.5 at index 1"),
        (Permutation(3), [[0, 1, 2], [0, 0, 1]], "point 1 is no permutation"),
        (Permutation(3), [0, 1], "3 numbers"),
        (Bits(2), [0.5, 1], "True and False"),
        (Bits(2), [np.nan, 1], "nan at index 0"),
        (Subset(3, 1), [True, True, False], "chooses 2 of the 3 items. Choose 1"),
        (Subset(3, (1, 2)), [0, 0, 0], "Choose 1 to 2"),
        ({"a": (0, 1), "o": Permutation(2)}, {"a": 0, "o": [1, 1]}, '"o" of point 0 is no perm'),
        ({"a": (0, 1), "o": Permutation(2)}, {"a": 0, "o": [1]}, "Give 2 integers"),
        ([Bits(2), (0, 1)], None, "name the variables"),
        ({"m": {"subset": 3}}, None, r"Give \[n, k\]"),
    ],
)
def test_an_invalid_start_or_bound_is_refused(bounds, x0, expected):
    with pytest.raises(InputError, match=expected):
        run(weighted, bounds, x0=x0)


@pytest.mark.parametrize(
    "arguments",
    [(Bits, 0), (Bits, 2.5), (Bits, "8"), (Bits, True), (Permutation, np.inf), (Bits, 10**15)]
    + [(Subset, 4, k) for k in (5, -1, (3, 2), (1, 2, 3), 0.5, None)],
)
def test_an_impossible_size_is_refused(arguments):
    with pytest.raises(InputError, match=arguments[0].__name__):
        arguments[0](*arguments[1:])


def test_a_table_is_a_kind_unless_it_can_be_a_variable_of_that_name():
    assert is_valid(run(weighted, {"subset": [11, 4]}).x, Subset(11, 4))
    assert is_valid(run(weighted, {"permutation": 5}).x, Permutation(5))
    for name in ("bits", "subset", "permutation"):
        assert 4 <= run(lambda p: sum(p.values()), {name: (4, 11)}).x[name] < 5


def decoded(kind, keys):
    return RowDecoder(read_variables(kind, None, None, 0)[0])(np.array([keys], dtype=float))[0]


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=40, unique=True), st.data())
def test_keys_are_decoded_by_rank_and_a_decoded_row_is_its_own_keys(numbers, data):
    n, keys = len(numbers), np.array(numbers) / 1001
    ranks, k = np.argsort(np.argsort(keys)), data.draw(st.integers(0, len(numbers)))
    expected = {Permutation(n): ranks, Bits(n): keys > 0.5, Subset(n, k): ranks >= n - k}
    expected[Subset(n, (k, n))] = (keys > 0.5) | (ranks >= n - k)
    for kind, point in expected.items():
        assert decoded(kind, keys).tolist() == point.tolist() == decoded(kind, point).tolist()


def test_tied_keys_favour_neither_end_nor_either_value():
    assert abs(np.corrcoef(decoded(Permutation(200), [0] * 200), range(200))[0, 1]) < 0.15
    assert 20 <= decoded(Subset(200, 50), [1] * 200)[:100].sum() <= 30
    assert 90 <= decoded(Bits(200), [0.5] * 200).sum() <= 110

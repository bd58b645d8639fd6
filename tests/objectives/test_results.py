"""What `minimize` returns with several objectives, and what it refuses."""

import json
import pickle

import moocore
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from several import BOX, bowls, solve, undominated
from support import Recorder

import composer
from composer import InputError


def told(values, **options):
    """The result of a run whose evaluations give these rows of objectives, in turn."""
    rows = iter(values)
    return solve(
        lambda _: next(rows),
        recipe="random_search",
        objectives=len(values[0]),
        max_evaluations=len(values),
        **options,
    )


def on_sphere(count, objectives, seed=0):
    points = abs(np.random.default_rng(seed).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@given(st.integers(2, 5), st.integers(1, 90), st.integers(2, 30), st.integers(0, 2**32))
def test_a_front_that_has_room_is_exactly_the_undominated_set(objectives, count, levels, seed):
    values = np.random.default_rng(seed).integers(levels, size=(count, objectives)).astype(float)
    assert np.array_equal(told(values).front.fun, undominated(values))


@pytest.mark.parametrize("objectives", [2, 3, 5, 8])
def test_a_thinned_front_has_its_size_its_ends_and_more_hypervolume_than_a_sample(objectives):
    values = on_sphere(3000, objectives)
    front = told(values, front_size=20).front.fun
    assert len(front) == 20 and set(map(bytes, front)) <= set(map(bytes, values))
    assert np.array_equal(front.min(axis=0), values.min(axis=0))
    samples = [moocore.hypervolume(part, ref=1.1) for part in np.split(values[:200], 10)]
    assert moocore.hypervolume(front, ref=1.1) > np.mean(samples)


def test_a_straight_front_is_thinned_evenly_however_its_points_came():
    shares = np.random.default_rng(0).random(20_000) ** 4
    gaps = np.diff(told(np.column_stack([shares, 1 - shares]), front_size=21).front.fun[:, 0])
    assert gaps.min() > 0.03 and gaps.max() < 0.07


def test_points_that_are_best_by_a_hair_and_far_out_do_not_spoil_the_thinning():
    values = on_sphere(2000, 3) + 1e-6
    stretched = np.vstack([values, [[0, 0, 500], [0, 900, 0], [1e-7, 300, 300]]])
    volumes = [moocore.hypervolume(told(each).front.fun, ref=1.1) for each in (values, stretched)]
    assert volumes[1] > 0.995 * volumes[0]


def test_a_sparse_end_of_a_front_still_counts_for_its_range():
    angles = np.random.default_rng(0).random((3000, 2)) ** [40, 1] * np.pi / 2
    (rise, turn), level = angles.T, np.cos(angles[:, 0])
    values = np.column_stack([level * np.cos(turn), level * np.sin(turn), np.sin(rise)])
    assert (told(values, front_size=30).front.fun[:, 2] > 0.3).sum() >= 10


@pytest.mark.parametrize("recipe", ["de", "cmaes", "nsga2", "nsga3", "moead", "smpso", "auto"])
def test_the_units_and_signs_of_the_objectives_change_no_point(recipe):
    factors = np.array([2.0**-30, -(2.0**40)])
    plain = solve(recipe=recipe)
    scaled = solve(lambda x: bowls(x) * factors, recipe=recipe, maximize=[False, True])
    assert np.array_equal(scaled.front.x, plain.front.x)
    assert np.array_equal(scaled.front.fun, plain.front.fun * factors)
    assert np.array_equal(scaled.x, plain.x) and np.array_equal(scaled.fun, plain.fun * factors)


def test_one_flag_maximises_every_objective():
    assert np.array_equal(solve(lambda x: -bowls(x), maximize=True).front.x, solve().front.x)


def test_weights_pick_from_one_end_to_the_other_and_x_is_in_the_middle():
    result = solve(lambda x: bowls(x) * [1, 1000], max_evaluations=5000)
    front = result.front
    firsts = [front.pick([share, 1 - share]).fun[0] for share in (1, 0.8, 0.5, 0.2, 0)]
    assert firsts == sorted(set(firsts)) and (firsts[0], firsts[-1]) == tuple(front.fun[[0, -1], 0])
    x, fun = front.pick()
    assert np.array_equal(x, result.x) and np.array_equal(fun, result.fun)
    assert result.x == pytest.approx([0.5] * 3, abs=0.15)


@pytest.mark.parametrize("weights", [[1], [0, 0], [1, -1], [1, np.nan], "ab", 3, [1, np.inf]])
def test_invalid_weights_are_refused(weights):
    with pytest.raises(InputError, match="Give 2 numbers, one for each objective"):
        solve(max_evaluations=100).front.pick(weights)


@pytest.mark.parametrize("recipe", ["de", "nsga2", "moead"])
@pytest.mark.parametrize("failure", [(np.nan, -5.0), (-5.0, np.nan), np.nan])
def test_nan_in_any_objective_is_a_failure(recipe, failure):
    recorder = Recorder(lambda x: failure if x[0] > 0.5 else bowls(x))
    result = solve(recorder, recipe=recipe)
    assert result.nfail == sum(x[0] > 0.5 for x in recorder.points) > 0
    assert result.success and result.front.x[:, 0].max() <= 0.5 and result.front.fun.min() >= 0


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_run_with_no_finite_objectives_has_an_empty_front_and_says_so(value):
    result = solve(lambda x: (x[0], value), max_evaluations=200)
    assert (result.status, result.front.x.shape, result.front.fun.shape) == (1, (0, 3), (0, 2))
    assert "finite values of all the objectives" in result.message
    with pytest.raises(InputError, match="the front is empty"):
        result.front.pick()


@pytest.mark.parametrize("recipe", ["de", "nsga2"])
def test_with_no_feasible_point_x_is_the_nearest_and_the_front_is_empty(recipe):
    recorder = Recorder(bowls)
    result = solve(recorder, recipe=recipe, constraints=lambda x: 4 - x[0])
    assert (result.status, len(result.front)) == (2, 0)
    assert result.x[0] == max(x[0] for x in recorder.points) == 4 - result.maxcv
    assert np.array_equal(result.fun, bowls(result.x))


def test_the_history_has_the_best_of_each_objective_so_far():
    recorder = Recorder(lambda x: bowls(x) * [1, -1])
    history = solve(recorder, maximize=[False, True]).history
    values = np.array(recorder.values)
    assert history[-1, 0] == 1500 and len(history) > 5
    for count, lowest, highest in history:
        assert (lowest, highest) == (values[: int(count), 0].min(), values[: int(count), 1].max())


def test_a_result_goes_through_json_and_pickle_and_others_have_no_front():
    result = solve(lambda p: bowls(np.array([p["a"]])), {"a": (0, 1), "b": composer.Bits(2)})
    fields = json.loads(json.dumps(result.to_dict()))
    assert fields["front"]["fun"] == pickle.loads(pickle.dumps(result)).front.fun.tolist()
    assert fields["x"] in fields["front"]["x"] and fields["fun"] in fields["front"]["fun"]
    single = solve(sum, objectives=1, maximize=[True])
    assert single.front is None and "front" not in single.to_dict() and single.fun > 8


def test_stall_ends_a_run_whose_front_no_longer_changes():
    result = solve(lambda x: (x.sum(), -x.sum()), composer.Bits(4), stall=5, max_evaluations=10**5)
    assert "Stalled" in result.message and len(result.front) == 5
    assert solve(stall=5).nfev == 1500


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"target": 0.1}, "target is one value"),
        ({"noisy": True}, "noisy cannot be used with several objectives"),
        ({"objectives": 0}, "objectives is 0. Give a whole number"),
        ({"objectives": 3}, r"objectives is 3. Give 3 numbers"),
        ({"objectives": 3, "vectorized": True}, r"shape \(100, 2\) for 100 points, and objectives"),
        ({"maximize": [True]}, "maximize has 1 entries, and objectives is 2"),
        ({"maximize": ["min", "max"]}, "Give True or False for each objective"),
        ({"maximize": [1, -1]}, "Give True or False for each objective"),
        ({"front_size": 0}, "front_size is 0"),
        ({"front_size": 10**12}, "front_size"),
        ({"objectives": None, "front_size": 5}, "one objective has no front"),
        ({"objectives": None}, "objectives=2"),
        ({"objectives": None, "vectorized": True}, "objectives=2"),
        ({"objectives": None, "fun": numba.njit(lambda x: (x[0], x[1]))}, "objectives=2"),
        ({"fun": lambda x: 1.0}, "objectives is 2. Give 2 numbers"),
        ({"fun": lambda x: None}, "objectives is 2. Give 2 numbers"),
        ({"fun": lambda x: (1.0, "a")}, "where one real number was expected"),
        ({"fun": lambda x: {"a": 1.0, "b": 2.0}}, "objectives is 2. Give 2 numbers"),
        ({"fun": lambda X: bowls(X).T, "vectorized": True}, "with a row for each point"),
        (
            {"constraints": composer.Returned(1)},
            r"objectives is 2 and constraints has Returned\(1\)",
        ),
        ({"fun": composer.problem("zdt1", 3), "bounds": None, "objectives": 3}, "zdt1 has 2"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(options, expected):
    with pytest.raises(InputError, match=expected):
        solve(**options)


@pytest.mark.slow
def test_a_compiled_function_that_returns_too_few_values_is_refused():
    with pytest.raises(InputError, match="objectives is 2"):
        solve(numba.njit(lambda x: x[0]), BOX)


def test_a_front_of_one_point_is_a_compromise():
    result = solve(front_size=1)
    assert len(result.front) == 1 and result.x == pytest.approx([0.5] * 3, abs=0.15)

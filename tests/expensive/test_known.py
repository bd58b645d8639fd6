"""`known` starts a run from earlier evaluations, at no cost."""

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from simulators import BOX, Logged, bowl, keys, two_bowls, with_mass
from support import EVERY_RECIPE

import composer
from composer import Choice, InputError, Integer, Log, Optimizer, Returned

# An objective that logs its points counts as changed by them.
pytestmark = pytest.mark.filterwarnings("ignore:.*the objective, its args")

OLD = np.random.default_rng(0).uniform(-2, 2, (60, 3))
KNOWN = OLD, bowl(OLD)
BEST = OLD[bowl(OLD).argmin()]


def run(fun=bowl, bounds=BOX, known=KNOWN, **options):
    return composer.minimize(
        fun, bounds, known=known, **{"seed": 1, "max_evaluations": 100} | options
    )


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_known_points_count_for_the_best_and_are_never_evaluated(recipe):
    fun, values = Logged(), bowl(OLD)
    values[7] = -1.0
    result = run(fun, known=(OLD, values), recipe=recipe, x0=OLD[3], max_evaluations=300)
    assert result.nfev == len(fun.seen) > 200 and not set(keys(fun.seen)) & set(keys(OLD))
    assert (result.x.tolist(), result.fun) == (OLD[7].tolist(), -1.0)
    assert result.history.tolist() == [[0, -1], [result.nfev, -1]]


def test_the_best_known_points_are_the_first_population():
    optimizer = Optimizer(BOX, recipe="de", params={"population": 20}, known=KNOWN, seed=1)
    result = optimizer.result
    assert result.nfev == 0 and result.x.tolist() == BEST.tolist()
    assert sorted(result.population_energies) == sorted(bowl(OLD))[:20]


def test_a_model_is_fitted_to_the_known_points():
    """Its first fit is exact, so the second batch holds the minimum."""
    options = {"recipe": "cmaes:lq:once", "max_iterations": 2, "max_evaluations": None}
    assert run(**options).fun < 1e-20 < 1e-4 < run(known=(BEST, bowl(BEST)), **options).fun


def test_the_best_of_many_is_found_whichever_way_is_better():
    points = np.random.default_rng(1).uniform(-2, 2, (3000, 3))
    values = np.where(np.arange(3000) % 3, bowl(points) + 100, np.nan)
    result = run(known=(points, values), maximize=True, max_evaluations=5)
    assert result.fun == np.nanmax(values) and (result.nfev, result.nfail) == (5, 0)


def test_a_known_point_that_meets_the_target_ends_the_run_with_no_call():
    result = run(recipe="de", target=10)
    assert (result.nfev, result.success, result.fun) == (0, True, bowl(BEST))


def test_known_failures_are_not_tried_again():
    fun, points = Logged(), [[0, 0], [0, 1], [1, 0]]
    result = run(fun, [Integer(0, 1)] * 2, known=(points, [np.nan] * 3), cache=True)
    assert fun.points.tolist() == [[1, 1]] and result.nfev == 1


@pytest.mark.parametrize("returned", [False, True])
def test_constraints_judge_the_known_points(returned):
    fun = (lambda x: (bowl(x), [1 - x[0]])) if returned else bowl
    constraints = Returned(1) if returned else lambda x: 1 - x[0]
    optimizer = Optimizer(BOX, known=(OLD, list(map(fun, OLD))), constraints=constraints)
    assert optimizer.result.fun == bowl(OLD[OLD[:, 0] >= 1]).min()


def test_known_points_on_an_equality_are_feasible_and_others_are_not_moved():
    plane = LinearConstraint([1, 1, 1], 3, 3)
    on_it = OLD[:, :2].clip(0.5, 2)
    on_it = np.column_stack([on_it, 3 - on_it.sum(axis=1)])
    points = np.vstack([on_it, BEST])
    result = Optimizer(BOX, known=(points, bowl(points)), constraints=plane).result
    assert result.fun == bowl(on_it).min() and result.x.tobytes() in keys(on_it)


@pytest.mark.parametrize("recipe", ["auto", "nsga2", "de"])
def test_known_points_join_the_front(recipe):
    points = np.linspace(0, 1, 9)[:, None] * np.ones(3)
    values = np.array(list(map(two_bowls, points))) - 5
    known = np.vstack([OLD, points]), np.vstack([list(map(two_bowls, OLD)), values])
    front = run(two_bowls, known=known, objectives=2, recipe=recipe).front
    assert set(keys(values)) <= set(keys(front.fun)) and len(front) == 9


def test_a_known_permutation_is_the_start():
    tour, fun = np.arange(9)[::-1], Logged(lambda x: float(abs(np.diff(x)).sum()))
    result = run(fun, composer.Permutation(9), known=([tour], [8.0]))
    assert result.x.tolist() == tour.tolist() and keys([tour])[0] not in keys(fun.seen)


def test_a_compiled_objective_and_workers_give_the_same_run():
    compiled = numba.njit(lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.3) ** 2 + (x[2] - 0.3) ** 2)
    found = [run(compiled), run(compiled.py_func), run(compiled.py_func, workers=map)]
    assert len({result.x.tobytes() for result in found}) == 1


def test_a_noisy_run_measures_a_known_point_again():
    result = run(known=([[1, 1, 1]], [-9.0]), noisy=True, max_evaluations=300)
    assert result.fun == pytest.approx(bowl(result.x)) and result.nfev == 300


VARIABLES = {"rate": Log(1e-4, 1), "n": Integer(1, 9), "kind": Choice(["=a", None, 3, len])}


def tuned(p):
    return p["rate"] + p["n"] + len(str(p["kind"])), {"twice": 2 * p["n"], "text": "-x"}


@pytest.mark.parametrize("form", ["result", "columns", "frame", "file", "frame from file", "pair"])
def test_an_earlier_record_serves_in_any_form(form, tmp_path):
    path, options = tmp_path / "runs.csv", {"recipe": "random_search", "max_evaluations": 40}
    earlier = composer.minimize(tuned, VARIABLES, seed=5, record=path, **options)
    frame = pd.DataFrame(earlier.evaluations).sort_values("n")
    known = {
        "result": earlier,
        "columns": earlier.evaluations,
        "frame": frame,
        "file": str(path),
        "frame from file": pd.read_csv(path, float_precision="round_trip"),
        "pair": (frame[list(VARIABLES)], frame["fun"].to_numpy()),
    }[form]
    result = Optimizer(VARIABLES, known=known, seed=6).result
    assert (result.x, result.fun) == (earlier.x, earlier.fun)
    assert result.outputs == (None if form == "pair" else earlier.outputs)
    fun = Logged(tuned)
    assert composer.minimize(fun, VARIABLES, seed=5, known=known, **options).nfev == 40
    assert not {p["rate"] for p in fun.seen} & set(frame["rate"])


def test_a_checkpoint_holds_the_known_points_and_refuses_others(tmp_path):
    path, fun = tmp_path / "run.npz", Logged()
    run(fun, checkpoint=path, max_evaluations=5)
    with pytest.raises(InputError, match="another known"):
        run(fun, checkpoint=path, known=(OLD[:9], bowl(OLD[:9])), max_evaluations=5)
    assert run(fun, checkpoint=path, max_evaluations=900).nfev == 900
    assert not set(keys(fun.seen)) & set(keys(OLD))


def test_points_that_the_bounds_lack_are_left_out_with_a_warning():
    points = [[0.0, 1.0], [3.0, 1.0], [0.0, 0.5], [np.nan, 1.0]]
    with pytest.warns(UserWarning, match="3 of the 4 points lie outside.*first is point 1"):
        result = Optimizer([(-2, 2), Integer(0, 3)], known=(points, [4, 1, 2, 3])).result
    assert result.fun == 4


def test_a_record_with_a_variable_that_is_now_fixed_is_refused():
    earlier = run(lambda p: p["a"] + p["b"], {"a": (0, 1), "b": (0, 1)}, known=None, record=True)
    with pytest.raises(InputError, match='a variable "b", which the bounds lack'):
        Optimizer({"a": (0, 1)}, known=earlier)
    frame = pd.DataFrame(earlier.evaluations).drop(columns="b").reset_index()
    assert Optimizer({"a": (0, 1)}, known=frame).result.fun == earlier.fun


def test_returned_constraints_are_found_again_wherever_they_stand():
    limits = [lambda x: -1.0, Returned(1)]
    earlier = run(lambda x: (bowl(x), 1 - x[0]), known=None, constraints=limits, record=True)
    assert Optimizer(BOX, known=earlier, constraints=Returned(1)).result.fun == earlier.fun


def test_no_points_are_as_none():
    assert run(known=([], [])).fun == run(known=None).fun


@pytest.mark.parametrize(
    ("known", "expected"),
    [
        (OLD, r"Give \(points, values\)"),
        ((OLD, bowl(OLD)[:9]), "for 60 points"),
        ((OLD[:, :2], bowl(OLD)), r"points has shape \(60, 2\)"),
        ((OLD + 9, bowl(OLD)), "60 of the 60 points lie outside"),
        ((OLD[:2], [1, None]), "None for point 1"),
        (["a.csv", "b.csv"], "pandas.concat"),
        ("nowhere.csv", "cannot be read"),
        ({"x[0]": [0], "x[1]": [0], "fun": [1]}, r'no column "x\[2\]"'),
        ({f"x[{j}]": [0] for j in range(4)} | {"fun": [1]}, r'"x\[3\]", which the bounds lack'),
        ({f"x[{j}]": [0] for j in range(3)} | {"fun": ["a"]}, 'row 1: "fun" is "a"'),
        (composer.minimize(with_mass, BOX, max_evaluations=1), "record=True"),
    ],
)
def test_bad_input_is_refused(known, expected):
    with pytest.raises(InputError, match=expected):
        run(known=known)

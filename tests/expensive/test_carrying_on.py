"""A checkpoint goes on under larger limits, and pays only for new points."""

import time
import warnings
import zipfile

import numpy as np
import pytest
from scipy.optimize import rosen
from simulators import BOX, Logged, bowl, keys, rastrigin, two_bowls
from support import EVERY_RECIPE, SAMPLES

import composer
from composer import InputError, Optimizer

# An objective that logs its points counts as changed by them.
pytestmark = pytest.mark.filterwarnings("ignore:.*the objective, its args")


@pytest.fixture
def run(tmp_path):
    def solve(fun=bowl, bounds=BOX, **options):
        return composer.minimize(fun, bounds, seed=1, checkpoint=tmp_path / "run.npz", **options)

    return solve


def bits(result):
    return keys([result.x, result.fun, result.history]), result.nfev, result.nit, result.message


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_a_larger_budget_pays_only_for_the_difference_and_then_repeats(recipe, run):
    fun = Logged(rastrigin)
    first = run(fun, recipe=recipe, max_evaluations=450)
    second = run(fun, recipe=recipe, max_evaluations=1000)
    assert (first.nfev, second.nfev, len(fun.seen)) == (450, 1000, 1000)
    assert second.fun == min(map(rastrigin, fun.seen)) == rastrigin(second.x)
    assert second.nit >= first.nit and second.message.startswith("Used all 1,000 evaluations")
    assert (np.diff(second.history[:, 0]) > 0).all() and (np.diff(second.history[:, 1]) <= 0).all()
    assert second.history[0, 0] == 1 and second.history[-1].tolist() == [1000, second.fun]
    assert bits(run(fun, recipe=recipe, max_evaluations=1000)) == bits(second)
    assert len(fun.seen) == 1000


@pytest.mark.parametrize("recipe", ["de", "cmaes", "sqp", "nelder_mead", "islands", "auto"])
@pytest.mark.parametrize("budgets", [(37, 100, 150), (100, 150)])
def test_a_run_that_its_budget_has_not_shaped_goes_on_as_an_unbroken_one(recipe, budgets, run):
    *_, last = (run(rosen, recipe=recipe, max_evaluations=budget) for budget in budgets)
    unbroken = composer.minimize(rosen, BOX, recipe=recipe, seed=1, max_evaluations=150)
    assert bits(last) == bits(unbroken)


def test_more_iterations_go_on_as_an_unbroken_run(run):
    run(recipe="de", max_iterations=3)
    unbroken = composer.minimize(bowl, BOX, recipe="de", seed=1, max_iterations=8)
    assert bits(run(recipe="de", max_iterations=8)) == bits(unbroken)


def test_a_budget_may_replace_the_recipes_own_or_be_of_another_kind(run):
    assert run(recipe="de", params={"population": 5}).nit == 800
    assert run(recipe="de", params={"population": 5}, max_evaluations=4100).nfev == 4100


def test_a_schedule_goes_back_to_the_share_of_the_new_budget(run):
    steps = [{"propose": "x * 0 + level"}, {"op": "evaluate"}]
    recipe = {"params": {"population": 1, "level": {"linear": [0, 1]}}, "step": steps}
    fun = Logged()
    run(fun, recipe=recipe, max_evaluations=100)
    run(fun, recipe=recipe, max_evaluations=400)
    assert fun.points[[99, 100, 399], 0] == pytest.approx([0.99, 0.25, 0.9975])


def test_a_shrunken_population_starts_anew_from_its_members(run):
    first = run(recipe="lshade", max_evaluations=600)
    sizes = []
    run(recipe="lshade", max_evaluations=2600, callback=lambda s: sizes.append(len(s.population)))
    assert len(first.population) <= 5 and sizes[-1] <= 5 and sizes[0] > 45


def test_auto_goes_back_to_searching_the_whole_box(run):
    fun, box = Logged(rastrigin), [(-5, 5)] * 2
    first = run(fun, box, max_evaluations=6000)
    assert np.ptp(fun.points[-20:], axis=0).max() < 1, "it has not ended by polishing"
    run(fun, box, max_evaluations=6600)
    later = fun.points[6000:]
    assert (abs(later - first.x).max(axis=1) > 1).mean() > 0.3 and first.x.tobytes() not in keys(
        later
    )


@pytest.mark.parametrize("options", [{}, {"recipe": "de"}, {"recipe": "cmaes", "noisy": True}])
def test_more_time_goes_on_and_the_same_time_does_not(options, run):
    fun = Logged(lambda x: time.sleep(0.001) or bowl(x))
    first = run(fun, max_time=0.05, **options)
    assert bits(run(fun, max_time=0.05, **options)) == bits(first) and len(fun.seen) == first.nfev
    second = run(fun, max_time=3, max_evaluations=first.nfev + 50, **options)
    assert second.nfev == len(fun.seen) == first.nfev + 50


def test_a_batch_that_the_time_has_cut_short_is_finished(run):
    fun, plain = Logged(lambda x: time.sleep(0.002) or bowl(x)), Logged()
    assert run(fun, recipe="de", max_time=0.03, max_evaluations=130).nfev < 100
    result = run(fun, recipe="de", max_time=60, max_evaluations=130)
    unbroken = composer.minimize(plain, BOX, recipe="de", seed=1, max_evaluations=130)
    assert bits(result) == bits(unbroken) and keys(fun.seen) == keys(plain.seen)


@pytest.mark.parametrize("recipe", ["nsga2", "auto", "de"])
def test_a_front_loses_no_ground(recipe, run):
    options = {"objectives": 2, "recipe": recipe, "front_size": 700}
    first, second = (run(two_bowls, max_evaluations=n, **options) for n in (600, 700))
    assert second.nfev == 700
    assert all((second.front.fun <= old).all(axis=1).any() for old in first.front.fun)
    assert second.front.fun.tolist() == [list(two_bowls(x)) for x in second.front.x]


@pytest.mark.parametrize("kind", [composer.Bits(12), composer.Permutation(9)])
def test_a_discrete_run_goes_on_and_its_cache_is_kept(kind, run):
    fun = Logged(lambda x: float(np.sin(np.arange(len(x)) * 1.7 * (x + 1)).sum()))
    results = [run(fun, kind, cache=True, max_evaluations=budget) for budget in (300, 700)]
    assert len(set(keys(fun.seen))) == len(fun.seen) == results[1].nfev == 700
    assert results[1].fun == min(map(fun.fun, fun.seen))


@pytest.mark.parametrize("stop", [{"target": 0.5}, {"stall": 2}, {"tol": 1.0}])
def test_a_run_that_has_met_another_stop_stays_stopped(stop, run):
    first = run(recipe="de", max_evaluations=5000, **stop)
    assert first.nfev < 5000 and bits(run(recipe="de", max_evaluations=9000, **stop)) == bits(first)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(
    ("stop", "eased"),
    [
        ({"target": 0.5}, {"target": 1e-3}),
        ({"stall": 2}, {"stall": 9}),
        ({"tol": 1.0}, {"tol": 1e-9}),
    ],
)
def test_a_stop_may_be_eased_or_dropped(stop, eased, asynchronous, run):
    options = {"recipe": "de", "max_evaluations": 6000, "asynchronous": asynchronous}
    first, second, last = (run(**options, **each) for each in (stop, eased, {}))
    assert first.nfev < second.nfev <= last.nfev == 6000
    assert last.fun == composer.minimize(bowl, BOX, seed=1, **options).fun or asynchronous


def test_a_new_kind_of_budget_keeps_the_cache_and_must_not_be_spent_already(run):
    fun = Logged()
    assert run(fun, recipe="de", cache=True, max_iterations=4).nfev == 500
    with pytest.raises(InputError, match="another max_evaluations"):
        run(fun, recipe="de", cache=True, max_evaluations=400)
    assert run(fun, recipe="de", cache=True, max_evaluations=600).nfev == len(fun.seen) == 600


@pytest.mark.parametrize(
    "change",
    [{"max_evaluations": 99}, {"max_time": 9}, {"tol": 1}, {"batch": 2}, {"asynchronous": True}],
)
def test_a_tighter_limit_or_another_mode_is_refused(change, run):
    run(max_evaluations=100)
    with pytest.raises(InputError, match=f"another {next(iter(change))}"):
        run(**{"max_evaluations": 100} | change)


def test_an_optimizer_is_loaded_with_a_larger_budget(tmp_path):
    optimizer, path = Optimizer(BOX, recipe="de", seed=1, max_evaluations=150), tmp_path / "run"
    for budget in (150, 400):
        while not optimizer.done:
            optimizer.tell(bowl(optimizer.ask()))
        assert optimizer.result.nfev == budget
        optimizer.save(path)
        optimizer = Optimizer.load(path, max_evaluations=400)
    assert bits(optimizer.result) == bits(
        composer.minimize(bowl, BOX, recipe="de", seed=1, max_evaluations=400)
    )
    with pytest.raises(InputError, match=r"another max_evaluations \(400\)"):
        Optimizer.load(path, max_evaluations=200)


def test_points_that_were_asked_for_can_be_told_after_a_new_start(tmp_path):
    optimizer = Optimizer(BOX, recipe="lshade", seed=1, max_evaluations=300)
    for _ in range(3):
        optimizer.tell(bowl(optimizer.ask()))
    points, before = optimizer.ask(), optimizer.result.nfev
    optimizer.save(tmp_path / "run")
    optimizer = Optimizer.load(tmp_path / "run", max_evaluations=900)
    with pytest.raises(InputError, match="whose values"):
        optimizer.tell(bowl(points))
    optimizer.tell(bowl(points), points)
    assert optimizer.result.nfev == before + len(points)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("de", {"max_evaluations": 200}),
        ("iterations", {"max_iterations": 19}),
        ("timed", {"max_time": 60, "max_evaluations": 2700}),
        ("auto", {"max_evaluations": 2000}),
    ],
)
def test_a_finished_checkpoint_of_release_1_1_goes_on(name, limits, tmp_path):
    path = zipfile.ZipFile(SAMPLES / "finished_1_1.zip").extract(f"{name}.npz", tmp_path)
    options = {} if name == "auto" else {"recipe": "de", "params": {"population": 10}}
    before, fun = Optimizer.load(path).result, Logged()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(the objective, its args|another release)")
        result = composer.minimize(fun, BOX[:2], seed=1, checkpoint=path, **options, **limits)
    assert result.nfev == limits.get("max_evaluations", 200) == before.nfev + len(fun.seen)
    assert result.fun <= before.fun

"""`batch`, and asynchronous runs, which never wait for the slowest call."""

import copy
import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen
from simulators import BOX, Logged, bowl, keys, on_a_clock, two_bowls, with_mass
from support import EVERY_RECIPE, SAMPLES, START

import composer
from composer import InputError, Optimizer


def new(bounds=BOX, **options):
    return Optimizer(bounds, **{"seed": 1, "max_evaluations": 600, "asynchronous": True} | options)


def run(fun=bowl, **options):
    return composer.minimize(fun, BOX, **{"max_evaluations": 300, "asynchronous": True} | options)


def test_a_recipes_for_can_test_the_batch():
    def sampling(count, **conditions):
        return {"for": conditions, "op": "sample_uniform", "count": count}

    steps = [sampling(2, max_batch=7), sampling(9, min_batch=8), *START[1:]]
    for batch, expected in [(1, 2), (7, 2), (8, 9)]:
        optimizer = Optimizer(BOX, recipe={"step": steps, "max_iterations": 9}, batch=batch)
        optimizer.tell(bowl(optimizer.ask()))
        assert len(optimizer.ask()) == expected


def test_cmaes_fills_its_batches():
    optimizer = Optimizer(BOX, recipe="cmaes:lq", batch=16, seed=1)
    optimizer.tell(bowl(optimizer.ask()))
    for _ in range(9):
        assert len(optimizer.ask()) == 16
        optimizer.tell(bowl(optimizer.ask()))


@pytest.mark.slow
def test_the_result_depends_on_the_batch_and_not_on_the_workers():
    def values(**options):
        options |= {"seed": 1, "max_evaluations": 700, "asynchronous": False, "record": True}
        return sorted(run(lambda x: abs(x - 0.3).sum(), **options).evaluations["fun"])

    assert values(batch=16) == values(batch=16, workers=2) != values(workers=2)


def test_a_batch_can_be_asked_for_in_parts():
    optimizer = Optimizer(BOX, recipe="de", seed=1)
    points = optimizer.ask()
    optimizer.tell(bowl(optimizer.ask(30)))
    assert keys(optimizer.ask(90)) == keys(optimizer.pending) == keys(points[30:])


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_any_recipe_keeps_sixteen_workers_busy_and_counts_all_that_is_told(recipe):
    optimizer, fun = new(recipe=recipe, max_evaluations=1500), Logged()
    assert on_a_clock(optimizer, fun) > 0.93
    result = optimizer.result
    assert result.nfev == len(fun.seen) == 1500 and result.success and result.nfail == 0
    assert result.fun == bowl(fun.points).min() == bowl(result.x) and abs(fun.points).max() <= 2
    assert result.population_energies.tolist() == bowl(result.population).tolist()


@pytest.mark.parametrize("recipe", ["auto", "cmaes", "pso", "sa", "nelder_mead", "sqp", "gwo"])
def test_late_results_do_not_spoil_the_search(recipe):
    """Random search would end near 0.02."""
    on_a_clock(optimizer := new(recipe=recipe, max_evaluations=2000), bowl)
    assert optimizer.result.fun < 1e-3


def test_a_descent_gets_all_its_probes():
    on_a_clock(optimizer := new(max_evaluations=3000, recipe="sqp"), rosen)
    assert optimizer.result.fun < 1e-8


def test_a_late_result_joins_the_population():
    optimizer = new(recipe="de", params={"population": 20})
    late, *others = optimizer.ask(20)
    optimizer.tell(bowl(np.array(others)), others)
    for turn in range(4):
        points = optimizer.ask(20)
        optimizer.tell(bowl(points), points)
        if turn == 1:
            optimizer.tell(-1.0, late)
    assert late.tobytes() in keys(optimizer.result.population)


@pytest.mark.parametrize("recipe", ["auto", "sa", "de"])
def test_ask_gives_new_points_with_nothing_told_until_the_budget_is_handed_out(recipe):
    optimizer = new(recipe=recipe, max_evaluations=500)
    batches = [optimizer.ask(n) for n in (1, 0, 7, 300, 300, 5)]
    assert [batch.shape for batch in batches] == [(n, 3) for n in (1, 0, 7, 300, 192, 0)]
    points = list(np.concatenate(batches))
    assert len(set(keys(points))) == 500 and keys(optimizer.pending) == keys(points)
    random.Random(0).shuffle(points)
    for point in points:
        assert not optimizer.done
        optimizer.tell(bowl(point), point)
    assert optimizer.done and optimizer.result.fun == bowl(np.array(points)).min()
    with pytest.raises(InputError, match="the run is over"):
        optimizer.ask(1)


def test_tell_needs_the_points_if_others_are_outstanding_and_takes_each_only_once():
    optimizer = new(batch=4)
    optimizer.tell(bowl(optimizer.ask()))
    first, last = optimizer.ask(), optimizer.ask()
    with pytest.raises(InputError, match="pass the points too"):
        optimizer.tell(bowl(first))
    optimizer.tell(bowl(last), last)
    assert keys(optimizer.pending) == keys(first) and len(first) == 4
    with pytest.raises(InputError, match="point 0 is not waiting"):
        optimizer.tell(bowl(last), last)


def test_a_target_ends_the_run_at_once_and_what_comes_later_still_counts():
    optimizer = new(target=0)
    points = optimizer.ask(3)
    optimizer.tell(-1, points[1])
    assert optimizer.done and optimizer.result.message == "Reached the target 0."
    optimizer.tell(-2, points[0])
    assert (optimizer.result.fun, optimizer.result.nfev) == (-2, 2)


@pytest.mark.parametrize(
    ("limits", "word"),
    [
        ({"max_iterations": 3}, "iteration 3"),
        ({"stall": 3}, "Stalled"),
        ({"tol": 0.1}, "Converged"),
        ({"max_time": 0.05}, "time limit"),
    ],
)
def test_every_other_stop_works(limits, word):
    on_a_clock(
        optimizer := new(recipe="de", max_evaluations=10**6, **limits), lambda x: max(bowl(x), 1)
    )
    assert word in optimizer.result.message and optimizer.result.success


def test_a_small_space_is_handed_out_again_unless_there_is_a_cache():
    bounds = [composer.Integer(0, 2)] * 2
    assert len(new(bounds, recipe="de").ask(30)) == 30
    optimizer = new(bounds, recipe="de", cache=True)
    points = optimizer.ask(30)
    assert len(set(keys(points))) == len(points) == 9
    optimizer.tell(bowl(points))
    assert optimizer.done and optimizer.result.x.tolist() == [0, 0]


def test_constraints_hold():
    limits = [
        LinearConstraint([1, 1, 1], 2, 2),
        lambda x: 1 - x[0],
        {"type": "ineq", "fun": lambda x: x[1], "keep_feasible": True},
    ]
    on_a_clock(optimizer := new(constraints=limits, max_evaluations=1500), fun := Logged())
    assert (
        optimizer.result.x == pytest.approx([1, 0.5, 0.5], abs=1e-3) and fun.points[:, 1].min() >= 0
    )


@pytest.mark.parametrize("recipe", ["auto", "nsga2", "moead", "smpso", "de"])
def test_a_front_is_made_of_all_that_is_told(recipe):
    on_a_clock(optimizer := new(recipe=recipe, objectives=2, max_evaluations=2500), two_bowls)
    front = optimizer.result.front
    assert front.fun.tolist() == [list(two_bowls(x)) for x in front.x] and len(front) > 20
    assert np.median(np.sqrt(front.fun).sum(axis=1)) < 1.05 * np.sqrt(3)


@pytest.mark.parametrize("kind", [composer.Subset(20, 5), composer.Permutation(8)])
def test_discrete_problems_are_solved(kind):
    weights = np.arange(kind.n, dtype=float)
    on_a_clock(optimizer := new(kind, max_evaluations=2000), lambda x: x @ weights)
    assert optimizer.result.fun == (10 if kind.n == 20 else 56)


def test_outstanding_points_can_be_told_after_a_copy_or_a_larger_budget(tmp_path):
    optimizer = new(max_evaluations=40, record=True)
    points = optimizer.ask(50)
    optimizer.tell(with_mass(points[:25]), points[:25])
    copy.deepcopy(optimizer).save(tmp_path / "run")
    optimizer = Optimizer.load(tmp_path / "run", max_evaluations=60)
    assert keys(optimizer.pending) == keys(points[25:]) and len(optimizer.ask(50)) == 20
    optimizer.tell(with_mass(optimizer.pending), optimizer.pending)
    assert optimizer.done and len(set(optimizer.result.evaluations["mass"])) == 60


def test_the_sample_of_format_6_has_its_outstanding_points_and_goes_on():
    optimizer = Optimizer.load(SAMPLES / "checkpoint_v6.npz")
    stored = json.loads((SAMPLES / "checkpoint_v6.json").read_text())
    result = optimizer.result.to_dict()
    assert {key: result[key] for key in stored["result"]} == stored["result"]
    assert result["evaluations"]["fun"] == stored["funs"] and optimizer.pending == stored["pending"]
    optimizer.tell([9.0] * len(stored["pending"]), stored["pending"])
    on_a_clock(optimizer, lambda p: 9.0)
    assert optimizer.result.nfev == 120 and optimizer.result.fun == stored["result"]["fun"]


def test_the_others_go_on_while_one_call_hangs():
    rest_are_done, count = threading.Event(), iter(range(300))

    def fun(x):
        number = next(count)
        if number == 299:
            rest_are_done.set()
        assert number != 1 or rest_are_done.wait(60)
        return bowl(x)

    with ThreadPoolExecutor(3) as pool:
        assert run(fun, workers=pool).nfev == 300


@pytest.mark.parametrize("batch", [1, 3])
def test_an_executor_gets_as_many_calls_as_it_has_workers_or_as_the_batch_says(batch):
    together = threading.Barrier(5 if batch == 1 else 3, timeout=60)
    with ThreadPoolExecutor(5) as pool:
        result = run(
            lambda x: together.wait() + 0.0, workers=pool.map, batch=batch, max_evaluations=30
        )
    assert result.nfev == 30


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
def test_processes_give_values_outputs_and_failures(vectorized):
    def fun(x):
        return with_mass(x) if x.max() < 1.5 else 1 / 0

    options = {"recipe": "pso", "x0": [2, 2, 2]}
    result = run(fun, workers=2, vectorized=vectorized, on_error="worst", record=True, **options)
    assert result.nfev == 300 and result.nfail == np.isnan(result.evaluations["fun"]).sum() > 0
    assert result.fun < 0.5 and result.outputs == {"mass": result.x.sum()}


@pytest.mark.slow
def test_a_dask_clients_executor_serves():
    from distributed import Client

    with Client(
        n_workers=1,
        threads_per_worker=3,
        processes=False,
        dashboard_address=None,
        protocol="inproc",
    ) as client:
        result = run(with_mass, workers=client.get_executor(), max_evaluations=60, record=True)
    assert result.nfev == len(result.evaluations["mass"]) == 60


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, ArithmeticError])
def test_an_interrupted_run_keeps_its_work_and_goes_on(interruption, tmp_path):
    def fun(x):
        if len(logged.seen) == 100:
            raise interruption
        return bowl(x)

    logged, options = Logged(fun), {"checkpoint": tmp_path / "run", "seed": 1}
    try:
        result = run(logged, **options)
    except ArithmeticError as error:
        result = error.result
    assert result.nfev == 99 and result.status in (3, 6)
    with pytest.warns(UserWarning, match="the objective"):
        assert run(again := Logged(), **options).nfev == 300
    assert len(again.seen) == 201 and keys(again.seen[:1]) == keys(logged.seen[-1:])


def test_a_callback_sees_the_totals_and_can_stop_the_run():
    seen = []
    result = run(
        recipe="de", callback=lambda now: seen.append(now) or now.nit == 2, max_evaluations=900
    )
    assert [now.nit for now in seen] == [1, 2] and "callback" in result.message
    assert seen[-1].fun == bowl(seen[-1].x) and seen[-1].nfev == result.nfev < 900


def test_a_design_keeps_its_constraints():
    design = composer.problem("pressure_vessel")
    result = composer.minimize(design, asynchronous=True, seed=1, max_evaluations=1500)
    assert (
        result.success
        and design.constraints(result.x).max() <= 0
        and result.fun == design(result.x)
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"noisy": True}, "asynchronous and noisy"),
        ({"workers": map}, "a map waits"),
        ({"batch": 0}, "batch is 0"),
    ],
)
def test_what_cannot_work_is_refused(options, expected):
    with pytest.raises(InputError, match=expected):
        run(**options)

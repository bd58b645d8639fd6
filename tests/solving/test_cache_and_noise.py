"""Not evaluating a point twice, and evaluating it again on purpose."""

import numba
import numpy as np
import pytest
from support import EVERY_RECIPE, Recorder, bits, bowl

import composer
from composer import InputError, Optimizer

GRID = {"bounds": [(0, 20)] * 8, "integrality": True}


def steps(x):
    return ((x - np.arange(8) * 2) ** 2).sum()


def distinct(points):
    return len(set(map(tuple, points)))


@pytest.mark.slow
@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_with_a_cache_no_point_is_evaluated_twice(recipe):
    seen = Recorder(steps)
    result = composer.minimize(seen, **GRID, recipe=recipe, seed=9, max_evaluations=300, cache=True)
    assert distinct(seen.points) == len(seen.points) == result.nfev
    assert result.success and result.fun == min(seen.values)
    assert result.nfev == 300 or "no new point" in result.message


def test_auto_spends_all_of_a_small_budget_on_new_points():
    composer.minimize(seen := Recorder(steps), **GRID, seed=9, max_evaluations=100, cache=True)
    assert distinct(seen.points) == 100


@pytest.mark.parametrize("cache", [True, 30, 1])
@pytest.mark.parametrize("constraints", [(), lambda x: [3 - x[0], x[1] - x[2]]])
def test_a_cache_changes_nothing_but_the_calls(cache, constraints):
    options = GRID | {"recipe": "ga", "seed": 1, "max_iterations": 40, "constraints": constraints}
    last = []
    plain = composer.minimize(steps, **options, callback=last.append)
    cached = composer.minimize(steps, **options, cache=cache, callback=last.append)
    assert np.array_equal(last[39].population, last[-1].population)
    assert np.array_equal(last[39].population_energies, last[-1].population_energies)
    assert cached.nfev < plain.nfev and cached.constr_nfev in ([], [cached.nfev])


def test_a_cache_holds_no_more_than_it_is_told_to():
    def sizes(cache, budget):
        optimizer = Optimizer([(0, 1)], recipe="de", cache=cache, max_evaluations=budget, seed=1)
        for _ in range(5):
            optimizer.tell(bowl(optimizer.ask()))
        return len(optimizer._job.cache.slots), optimizer._job.run.program.arena.words

    assert sizes(50, 1000) == sizes(50, 10**9) and sizes(50, 1000)[0] == 50
    assert sizes(True, 10**6) == sizes(True, 10**9)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["auto", "de", "ipsa"])
def test_a_run_that_has_seen_every_point_ends_well(recipe):
    result = composer.minimize(
        bowl, [(0, 3)] * 2, integrality=True, cache=True, recipe=recipe, seed=1
    )
    assert result.success and result.nfev <= 16 and result.x.tolist() == [0, 0]
    assert "no new point" in result.message


def test_a_phase_that_finds_no_new_point_gives_way():
    stuck = [{"op": "copy_members"}, {"op": "evaluate"}, {"op": "keep_better"}]
    recipe = {"step": [{"phases": [{"steps": stuck}, {"from": "random_search"}]}]}
    assert (
        composer.minimize(bowl, [(0, 1)], recipe=recipe, cache=True, max_evaluations=500).nfev
        == 500
    )


@pytest.mark.slow
def test_a_cache_gives_the_same_bits_however_the_run_is_driven():
    options = GRID | {"recipe": "ga", "seed": 1, "max_evaluations": 900, "cache": 40}
    optimizer = Optimizer(**options)
    while not optimizer.done:
        optimizer.tell(list(map(steps, optimizer.ask())))
    ways = ((steps, 1), (steps, 2), (numba.njit(steps), 2))
    runs = [composer.minimize(fun, workers=workers, **options) for fun, workers in ways]
    assert {bits(each) for each in runs} == {bits(optimizer.result)}


BOX = [(-3, 5)] * 3


def noisy(seed, deviation=0.3, sign=1):
    generator = np.random.default_rng(seed)
    return lambda x: sign * bowl(x) + deviation * generator.normal(size=np.shape(x)[:-1])


@pytest.mark.slow
@pytest.mark.one_case_in(3)
@pytest.mark.parametrize(("recipe", "sign"), [("auto", 1), ("de", 1), ("pso", -1)])
def test_a_noisy_answer_is_better_than_the_luckiest_and_its_error_bar_is_honest(recipe, sign):
    def runs(flag):
        options = {"recipe": recipe, "max_evaluations": 2000, "maximize": sign < 0, "noisy": flag}
        return [
            composer.minimize(noisy(seed, sign=sign), BOX, seed=seed, vectorized=True, **options)
            for seed in range(100)
        ]

    careful, lucky = runs(True), runs(False)
    scores = np.array([(each.fun - sign * bowl(each.x)) / each.stderr for each in careful])
    assert abs(scores.mean()) < 0.3 and 0.8 < scores.std() < 1.25
    assert np.mean([sign * each.fun - bowl(each.x) for each in lucky]) < -0.5
    errors = [np.mean([bowl(each.x) for each in side]) for side in (careful, lucky)]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_the_mean_is_that_of_the_last_calls_which_are_all_at_x_and_within_the_budget(recipe):
    seen = Recorder(noisy(0))
    result = composer.minimize(seen, BOX, recipe=recipe, seed=1, max_evaluations=600, noisy=True)
    count = int(result.message.split("mean of ")[1].split()[0])
    last = np.array(seen.values[-count:])
    assert result.nfev == len(seen.values) == 600 and 20 <= count <= 60
    assert (np.array(seen.points[-count:]) == result.x).all()
    assert (result.fun, result.stderr) == pytest.approx(
        (last.mean(), last.std(ddof=1) / count**0.5)
    )


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 9, 30])
def test_a_tiny_noisy_budget_is_kept(budget):
    result = composer.minimize(seen := Recorder(noisy(0)), BOX, max_evaluations=budget, noisy=True)
    assert result.success and result.nfev == len(seen.values) == budget
    assert (result.stderr is None) == ("single draw" in result.message)


@pytest.mark.parametrize(
    ("stop", "words"),
    [
        ({"max_iterations": 5}, "max_iterations"),
        ({"max_time": 0.3}, "max_time"),
        ({"stall": 2}, "Stalled"),
        ({"target": 0.0}, "One draw reached the target"),
        ({"callback": lambda now: now.nit == 2}, "callback"),
    ],
)
def test_every_ordinary_stop_is_followed_by_the_recheck(stop, words):
    result = composer.minimize(noisy(0), BOX, recipe="de", seed=1, noisy=True, **stop)
    assert result.success and words in result.message
    assert "max_time" in stop or abs(result.fun - bowl(result.x)) < 4 * result.stderr


def test_a_noisy_answer_keeps_to_its_constraints_and_its_kinds():
    bounds = [composer.Integer(-3, 5), composer.Log(0.01, 5), (-3, 5)]
    limits = [lambda x: 1 - x[0], {"type": "eq", "fun": lambda x: x[1] * x[2] - 1}]
    seen = Recorder(noisy(0, 0.05))
    result = composer.minimize(
        seen, bounds, constraints=limits, noisy=True, seed=1, max_evaluations=3000
    )
    assert result.success and result.maxcv < 1e-9 and result.x == pytest.approx([1, 1, 1], abs=0.15)
    assert (np.array(seen.points[-50:]) == result.x).all()


@pytest.mark.slow
def test_a_noisy_run_gives_the_same_bits_however_it_is_driven(tmp_path):
    def rough(x):
        return (x[0] - 0.3) ** 2 + (x[1] * 1e6) % 1

    options = {"recipe": "islands", "seed": 1, "max_evaluations": 900, "noisy": True}
    optimizer = Optimizer(BOX, **options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(rough(points[-1]), points[-1])
        optimizer.save(tmp_path / "run")
        optimizer = Optimizer.load(tmp_path / "run")
        assert optimizer.result.nfev
        if len(points) > 1:
            optimizer.tell(list(map(rough, points[:-1])), points[:-1])
    runs = [composer.minimize(fun, BOX, **options) for fun in (rough, numba.njit(rough))]
    assert {bits(each) for each in runs} == {bits(optimizer.result)}


def test_failures_are_left_out_of_the_mean():
    generator = np.random.default_rng(0)
    result = composer.minimize(
        lambda x: np.nan if generator.random() < 0.3 else 2.0, BOX, noisy=True, max_evaluations=500
    )
    assert (result.fun, result.stderr) == (2, 0) and 100 < result.nfail < 200
    assert composer.minimize(lambda x: np.nan, BOX, noisy=True, max_evaluations=50).status == 1


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"cache": True, "noisy": True}, "Drop one"),
        ({"cache": -1}, "0 or more"),
        ({"on_error": "ignore"}, '"raise" or "worst"'),
        ({"checkpoint": True}, "Give a path"),
    ],
)
def test_a_mistake_is_named_with_its_mend(options, expected):
    with pytest.raises(InputError, match=expected):
        composer.minimize(bowl, BOX, **options)

"""Guarantees 1 to 8. The ninth is in tests/core/test_cache.py."""

import _thread
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import (
    EVERY_RECIPE,
    EVERY_RECIPE_AND_VARIANT,
    RECIPES,
    Recorder,
    bits,
    bowl,
)

import composer
from composer.plugins import all_operators
from composer.solving.driver import OBSERVERS

BOX = [(-3, 5)] * 4
every_recipe = pytest.mark.parametrize("recipe", EVERY_RECIPE)


def run(recipe, fun=bowl, **options):
    return composer.minimize(
        fun, BOX, **{"recipe": recipe, "seed": 0, "max_evaluations": 777} | options
    )


@numba.njit
def compiled_bowl(x, wreck):
    value = (x[0] - 0.3) ** 2 + (x[1] - 0.3) ** 2 + (x[2] - 0.3) ** 2 + (x[3] - 0.3) ** 2
    if wreck > 1:
        raise ArithmeticError("mine")
    for j in range(len(x) * wreck):
        x[j] = np.nan
    return value


@pytest.mark.slow
@pytest.mark.parametrize("recipe", EVERY_RECIPE_AND_VARIANT)
def test_every_recipe_passes_the_contract_suite(recipe):
    assert len(composer.check(recipe)) > 10


@pytest.mark.slow
@pytest.mark.one_case_in(6)
@pytest.mark.parametrize("name", [each.name for each in all_operators() if each.built_in])
def test_every_operator_passes_the_contract_suite_on_its_own(name):
    [operator] = [each for each in all_operators() if each.name == name]
    assert len(composer.check(operator)) > 10


@pytest.mark.parametrize("recipe", RECIPES)
@pytest.mark.parametrize("budget", [1, 2, 777])
def test_1_2_3_calls_are_in_the_box_counted_and_the_best_is_kept(recipe, budget):
    result = run(recipe, seen := Recorder(), max_evaluations=budget)
    assert -3 <= np.min(seen.points) <= np.max(seen.points) <= 5
    assert len(seen.values) == result.nfev == budget
    assert result.fun == min(seen.values) == bowl(result.x)
    assert all(min(seen.values[: int(count)]) == value for count, value in result.history)


@every_recipe
@pytest.mark.parametrize("sign", [1, -1])
def test_4_nan_and_a_wrong_way_infinity_rank_worst(recipe, sign):
    def holed(x):
        return np.nan if x[0] > 3 else sign * (np.inf if x[1] > 3 else bowl(x))

    result = run(recipe, seen := Recorder(holed), maximize=sign < 0)
    assert result.success and sign * result.fun == np.nanmin(sign * np.array(seen.values))
    hopeless = run(recipe, lambda x: sign * np.inf, maximize=sign < 0)
    assert not hopeless.success and "no finite value" in hopeless.message


@pytest.mark.slow
@every_recipe
def test_5_a_seed_gives_the_same_bits_however_the_run_is_driven(recipe):
    plain = bits(run(recipe))
    optimizer = composer.Optimizer(BOX, recipe=recipe, seed=0, max_evaluations=777)
    while not optimizer.done:
        optimizer.tell(bowl(optimizer.ask()))
    with ThreadPoolExecutor(2) as pool:
        others = [run(recipe, workers=pool.map), optimizer.result]
    others += [run(recipe, vectorized=True), run(recipe, callback=lambda now: None)]
    assert [bits(other) for other in others] == [plain] * 4
    assert bits(run(recipe, seed=1)) != plain


@every_recipe
def test_5_a_compiled_problem_gives_the_bits_of_its_python_form(recipe):
    problem = composer.problem("rastrigin", 4, shift=1, bounds=BOX)
    assert bits(run(recipe, problem)) == bits(run(recipe, lambda x: problem(x), vectorized=True))


@every_recipe
def test_5_a_drawn_seed_is_reported_and_global_state_is_untouched(recipe):
    def global_state():
        return (
            np.random.get_state()[1].tobytes(),
            np.geterr(),
            logging.root.handlers[:],
            logging.root.level,
        )

    before, drawn = global_state(), run(recipe, seed=None)
    assert bits(run(recipe, seed=drawn.seed)) == bits(drawn)
    assert global_state() == before


@pytest.mark.slow
@every_recipe
def test_6_an_objective_that_changes_or_keeps_its_argument_does_no_harm(recipe):
    kept = []

    def wrecking(x):
        value = bowl(x)
        assert all(np.isnan(old).all() for old in kept[-3:])
        x[...] = np.nan
        kept.append(x)
        return value

    assert (
        bits(run(recipe, wrecking))
        == bits(run(recipe, wrecking, vectorized=True))
        == bits(run(recipe))
    )
    assert bits(run(recipe, compiled_bowl, args=1)) == bits(run(recipe, compiled_bowl, args=0))


@every_recipe
def test_6_the_objectives_exception_reaches_the_caller(recipe):
    with pytest.raises(ZeroDivisionError):
        run(recipe, lambda x: 1 / 0)
    with pytest.raises(ArithmeticError, match="mine"):
        run(recipe, compiled_bowl, args=2)


@every_recipe
def test_7_ctrl_c_in_the_objective_loses_no_finished_evaluation(recipe):
    def tiring(x):
        if len(seen.values) == 333:
            raise KeyboardInterrupt
        return bowl(x)

    result = run(recipe, seen := Recorder(tiring))
    assert (result.interrupted, result.success) == (True, False)
    assert (result.nfev, result.fun) == (333, min(seen.values))


@pytest.mark.slow
@every_recipe
def test_7_ctrl_c_stops_compiled_code(recipe):
    problem, timer = composer.problem("rastrigin", 4), threading.Timer(0.02, _thread.interrupt_main)
    OBSERVERS.set((lambda run: timer.ident or not run.state.evaluations or timer.start(),))
    result = run(recipe, problem, max_evaluations=10**15, max_time=60)
    assert result.interrupted and result.fun == problem(result.x)


@pytest.mark.parametrize(
    "idling",
    [
        {"choose": [{"chance": 0, "from": "de"}, {"op": "rest"}]},
        [{"repeat": 10**15, "steps": [{"op": "rest"}]}, {"from": "de"}],
    ],
)
def test_7_a_recipe_that_stops_evaluating_gives_up(idling):
    result = run({"step": [idling]})
    assert not result.success and "evaluated nothing" in result.message


@pytest.mark.slow
@every_recipe
def test_8_a_runs_memory_does_not_follow_its_budget(recipe):
    """Every value is a new best here, which is the most that history could be asked to hold."""
    sizes, results = [], []
    for budget in (2_500, 30_000):  # A shorter run may leave out steps by their `for`.
        falling = iter(range(0, -budget, -1))
        OBSERVERS.set((lambda run: sizes.append(run.state.block.base.nbytes),))
        results.append(run(recipe, lambda x: next(falling), max_evaluations=budget))  # noqa: B023
    assert len(set(sizes)) == 1
    assert len(results[1].history) < len(results[0].history) + 100

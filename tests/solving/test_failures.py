"""A simulator that raises, or is killed, loses nothing."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import Recorder, bits, bowl

import composer
from composer import InputError, Optimizer
from composer.engine.checkpoints import checkpoint

BOX = [(-3, 5)] * 2
SHORT = {"recipe": "de", "seed": 1, "max_evaluations": 450}


def run(fun, **options):
    return composer.minimize(fun, BOX, **SHORT | options)


def failing_at(call, error, function=bowl):
    def fun(x):
        if len(seen.values) == call - 1:
            raise error
        return function(x)

    return (seen := Recorder(fun))


@pytest.mark.parametrize("recipe", ["auto", "de", "ipsa", "islands"])
@pytest.mark.parametrize("error", [TimeoutError("solver"), StopIteration(), SystemExit(3)])
@pytest.mark.parametrize("constraints", [(), lambda x: x[0] - 9])
def test_the_exception_carries_the_best_of_the_finished_calls(recipe, error, constraints):
    with pytest.raises(type(error)) as caught:
        run(seen := failing_at(250, error), recipe=recipe, constraints=constraints)
    result = caught.value.result
    assert caught.value is error and (result.status, result.success) == (6, False)
    assert (result.nfev, result.fun, bowl(result.x)) == (249, min(seen.values), result.fun)


@pytest.mark.parametrize(
    ("options", "kind", "count"),
    [
        (lambda: {"fun": failing_at(1, KeyError())}, KeyError, 0),
        (lambda: {"fun": failing_at(3, KeyError()), "vectorized": True}, KeyError, 200),
        (lambda: {"fun": bowl, "callback": lambda now: 1 / 0}, ZeroDivisionError, 200),
        (lambda: {"fun": lambda x, c=iter(range(130)): next(c, None)}, InputError, 130),  # noqa: B008
    ],
)
def test_so_does_that_of_a_batch_a_callback_or_a_missing_value(options, kind, count):
    with pytest.raises(kind) as caught:
        run(**options())
    assert caught.value.result.nfev == count


def test_after_a_constraints_exception_only_a_judged_point_is_the_best():
    wall = failing_at(150, KeyError(), lambda x: 1 - x[0])
    with pytest.raises(KeyError) as caught:
        run(seen := Recorder(), constraints=wall)
    result = caught.value.result
    assert result.nfev == len(seen.values) and result.x[0] >= 1 and result.maxcv == 0


def test_an_exception_keeps_a_result_of_its_own():
    error = RuntimeError()
    error.result = "mine"
    with pytest.raises(RuntimeError, match=r"The best of 9 evaluations, .* is at \["):
        run(failing_at(10, error))
    assert error.result == "mine"


def fragile(x):
    if x[0] > 4.5:
        raise ArithmeticError("no convergence")
    return (x[0] - 0.3) ** 2 + (x[1] - 0.3) ** 2


def holed(x):
    return np.nan if x[0] > 4.5 else fragile(x)


compiled = numba.njit(fragile)
WAYS = {
    "python": (fragile, 1),
    "compiled": (compiled, 1),
    "threads": (compiled, 2),
    "processes": (fragile, 2),
    "a map": (fragile, map),
}


@pytest.mark.slow
@pytest.mark.parametrize(("fun", "workers"), WAYS.values(), ids=WAYS)
def test_an_option_counts_a_call_that_raises_as_the_worst(fun, workers):
    expected = run(seen := Recorder(holed))
    result = run(fun, workers=workers, on_error="worst")
    assert bits(result) == bits(expected) and result.success
    assert result.nfail == expected.nfail == np.isnan(seen.values).sum() > 0
    assert f"{result.nfail} of 450 evaluations failed" in result.message
    assert "ArithmeticError: no convergence" in result.message


@pytest.mark.parametrize(("fun", "workers"), WAYS.values(), ids=WAYS)
def test_however_it_is_called_the_exception_comes_with_the_calls_before_it(fun, workers):
    x0 = [[1, 1], [0.3, 0.3], [2, 2], [5, 0]]
    with pytest.raises(ArithmeticError, match="no convergence") as caught:
        run(fun, workers=workers, x0=x0, params={"population": 4})
    result = caught.value.result
    assert result.nfev <= 3 and (result.nfev == 3 or workers == 2)
    assert result.nfev < 3 or result.fun == 0


@pytest.mark.one_case_in(5)
@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda g: g, numba.njit])
@pytest.mark.parametrize("limits", [(0.5, np.inf, False), (0.5, np.inf, True), (0.5, 0.5, False)])
def test_a_constraint_that_raises_can_be_passed_over_too(wrap, limits):
    constraint = NonlinearConstraint(wrap(fragile), *limits[:2], keep_feasible=limits[2])
    result = run(wrap(lambda x: -x[0]), constraints=constraint, on_error="worst")
    assert result.success and result.x[0] <= 4.5 and "no convergence" in result.message


def test_if_every_call_fails_the_message_gives_the_cause():
    result = run(lambda x: x.nothing, on_error="worst", constraints=lambda x: x[0])
    assert (result.status, result.nfail) == (1, 450) and "AttributeError" in result.message


def test_ctrl_c_is_not_passed_over():
    assert run(failing_at(7, KeyboardInterrupt()), on_error="worst").nfev == 6


@pytest.mark.slow
def test_a_worker_that_dies_is_a_failure_of_its_point():
    def fatal(x):
        return os._exit(7) if x[0] > 4.9 else fragile(x / 2)

    options = {"workers": 2, "x0": [[0, 0], [5, 5]], "max_evaluations": 60}
    expected = run(lambda x: np.nan if x[0] > 4.9 else fragile(x / 2), **options)
    assert bits(run(fatal, on_error="worst", **options)) == bits(expected)
    with pytest.raises(RuntimeError, match="exit code 7"):
        run(fatal, **options)


class Diverged(Exception):
    def __init__(self, step, residual):
        super().__init__(f"at step {step}")
        self.residual = residual


def test_an_exception_that_pickles_badly_comes_from_a_worker_whole():
    def fun(x):
        raise Diverged(3, 0.5)

    with pytest.raises(Diverged, match="at step 3") as caught:
        run(fun, workers=2)
    assert caught.value.residual == 0.5 and "in fun" in str(caught.value.__cause__)


def test_calls_that_finish_after_a_failure_are_kept():
    def fun(x):
        time.sleep(0.2 * (x[0] == 5))
        return fragile(x)

    options = {"x0": [[5, 0], [1, 1], [0.3, 0.3], [2, 2]], "params": {"population": 4}}
    with ThreadPoolExecutor(2) as pool:
        for workers in (2, pool):
            with pytest.raises(ArithmeticError) as caught:
                run(fun, workers=workers, **options)
            assert (caught.value.result.nfev, caught.value.result.fun) == (3, 0)


FEATURES = {
    "plain": {},
    "auto": {"recipe": "auto"},
    "constraints": {"constraints": [{"type": "eq", "fun": lambda x: x @ x - 2}, lambda x: -x]},
    "a cache": {"cache": 50, "integrality": [True, False], "recipe": "ga"},
    "noise": {"noisy": True},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*have changed")
@pytest.mark.parametrize("error", [KeyboardInterrupt, TimeoutError])
@pytest.mark.parametrize("call", [1, 130, 440])
@pytest.mark.parametrize("options", FEATURES.values(), ids=FEATURES)
def test_a_run_carries_on_from_its_checkpoint_and_repeats_no_call(options, call, error, tmp_path):
    expected, path = run(whole := Recorder(), **options), tmp_path / "run.npz"
    with pytest.raises(TimeoutError) if error is TimeoutError else nullcontext():
        run(first := failing_at(call, error()), checkpoint=path, **options)
    result = run(second := Recorder(), checkpoint=path, **options | {"seed": None})
    assert bits(result) == bits(expected) and result.stderr == expected.stderr
    assert first.values + second.values == whole.values
    assert bits(run(lambda x: 1 / 0, checkpoint=path, **options)) == bits(expected)


KILLED = """
import os, signal, sys, time, composer
def f(x):
    with open("calls", "a") as log:
        log.write(".")
    if os.path.getsize("calls") == 150:
        time.sleep(2)
    if os.path.getsize("calls") == 151:
        os.kill(os.getpid(), signal.SIGKILL)
    return ((x - 0.3) ** 2).sum()
options = {"recipe": "de", "seed": 1, "max_evaluations": 450, "checkpoint": "run.npz"}
print(composer.minimize(f, [(-3, 5)] * 2, **options).fun)
"""


def test_a_killed_run_loses_only_the_call_that_it_was_in(python, tmp_path):
    (tmp_path / "script.py").write_text(KILLED)
    python("script.py", status=-9)
    assert Optimizer.load(tmp_path / "run.npz").result.nfev == 150
    done = python("script.py")
    assert float(done.stdout) == run(bowl).fun and not done.stderr
    assert (tmp_path / "calls").stat().st_size == 451


@pytest.mark.parametrize(
    ("fun", "workers"), [(compiled, 1), (compiled, 2), (composer.problem("sphere", 2), 1)]
)
def test_a_compiled_run_keeps_a_checkpoint_too(fun, workers, tmp_path):
    def interrupt(now):
        if now.nit == 2:
            raise KeyboardInterrupt

    options = {"on_error": "worst", "workers": workers, "checkpoint": tmp_path / "run"}
    assert run(fun, callback=interrupt, **options).nfev == 300
    later = []
    assert bits(run(fun, callback=later.append, **options)) == bits(run(fun, on_error="worst"))
    assert later[0].nit == 3


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"seed": 2}, r"another seed \(1\)"),
        ({"max_evaluations": 400}, r"another max_evaluations \(450\)"),
        ({"params": {"F": 0.1}}, "another recipe"),
        ({"integrality": True}, "another bounds"),
        ({"maximize": True}, "another maximize"),
        ({"constraints": bowl}, "has 0 constraints"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_left_whole(change, expected, tmp_path):
    run(bowl, checkpoint=(path := tmp_path / "run"))
    before = path.read_bytes()
    with pytest.raises(InputError, match=expected):
        run(bowl, checkpoint=path, **change)
    assert path.read_bytes() == before


def test_a_changed_objective_carries_on_with_a_warning(tmp_path):
    run(bowl, checkpoint=tmp_path / "run")
    with pytest.warns(UserWarning, match="have changed since this run began"):
        run(lambda x: bowl(x) + 1, checkpoint=tmp_path / "run")


def test_a_bad_checkpoint_is_refused_before_any_call(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for path, expected in (("notes", "no checkpoint"), ("no/run", "no folder"), ("", "be read")):
        with pytest.raises(InputError, match=expected):
            run(seen := Recorder(), checkpoint=tmp_path / path)
        assert not seen.values
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_run_of_another_release_goes_on_with_its_own_recipe(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "VERSION", "0.1")
        run(failing_at(130, KeyboardInterrupt()), params={"F": 0.3}, checkpoint=tmp_path / "run")
    with pytest.warns(UserWarning) as caught:
        result = run(bowl, checkpoint=tmp_path / "run")
    assert "another form of de" in str(caught[0].message)
    assert bits(result) == bits(run(bowl, params={"F": 0.3}))


@pytest.mark.parametrize("changed", [([1, 1], 2, 9), ([1, -1], 1, 9), ([1, 1], 1, 9, True)])
def test_other_limits_or_another_matrix_are_refused(changed, tmp_path):
    run(bowl, constraints=LinearConstraint([1, 1], 1, 9), checkpoint=tmp_path / "run")
    with pytest.raises(InputError, match="other limits or another matrix"):
        run(bowl, constraints=LinearConstraint(*changed), checkpoint=tmp_path / "run")


@pytest.mark.slow
def test_an_executors_answers_reach_the_checkpoint_before_its_batch_ends(tmp_path):
    def fun(x):
        calls.append(x)
        time.sleep(2 * (len(calls) == 5))
        if len(calls) == 6:
            (tmp_path / "copy").write_bytes((tmp_path / "run").read_bytes())
        return bowl(x)

    calls = []
    run(fun, workers=map, checkpoint=tmp_path / "run")
    assert Optimizer.load(tmp_path / "copy").result.nfev == 5

"""Solving a case in the plainest way and in its own, and checking both runs."""

import contextlib
import math
import pickle
import random
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np

import composer
from composer.solving import checkpointer
from composer.solving.evaluations.record_file import read_table
from fuzzing.functions import TRAP, SimulatorError, as_numbers
from fuzzing.problems import GRIDS, Problem

# A matrix's products may round otherwise here than in the run.
ROUNDING = 1e-9


def check(case):
    """Raise an error unless the case keeps every guarantee."""
    global_state = pickle.dumps(np.random.get_state())
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # The objective counts as changed, since its args hold the trap.
        warnings.filterwarnings("ignore", ".*the objective, its args or the constraints")
        # After Ctrl-C an executor's threads may go on changing the options.
        action = "ignore" if case.workers == "executor" else "error"
        warnings.filterwarnings(action, ".* option .* has changed")
        _check_in(Path(folder), case)
    assert pickle.dumps(np.random.get_state()) == global_state, "NumPy's generator was used"


def _check_in(folder, case):
    problem = Problem(case)
    with Spy(problem, folder / "plain") as spy:
        expected = spy.minimize("point", 1, timeout=None)
    plain_points = spy.points()
    spy.check(expected)
    # The same options serve again, as the first run has left them.
    with Spy(problem, folder / "other") as spy, _workers(case.workers) as workers:
        if case.route == "straight":
            result = spy.minimize(case.objective, workers)
        elif case.route == "kill":
            result = _resume_from_any_save(spy, workers, folder / "run.npz")
        elif case.route == "carry on":
            result = _carry_on(spy, workers, folder / "run.npz")
        elif case.route == "ask and tell":
            result = _ask_and_tell(spy, folder / "run.npz")
        else:
            result = _interrupt_and_resume(spy, workers, plain_points, folder / "run.npz")
    spy.check(result)
    if case.budget[-1] is None and not case.asynchronous and case.route != "carry on":
        assert _bits(result) == _bits(expected), f"another run:\n{result}\n{expected}"
        assert _as_set(spy.points()) == _as_set(plain_points), "other points were evaluated"


def _bits(result):
    numbers = [result.fun, result.maxcv, result.stderr or 0.0, *result.history.ravel()]
    numbers = [*as_numbers(result.x).tolist(), *numbers]
    return repr(list(map(float, numbers))), result.nfev, result.nit, result.nfail, result.status


def _as_set(points):
    return {point.tobytes() for point in points}


@contextlib.contextmanager
def _workers(name):
    if name == "executor":
        with ThreadPoolExecutor(2) as executor:
            yield executor
    else:
        yield {"one": 1, "two": 2, "map": map}[name]


def _interrupt_and_resume(spy, workers, plain_points, path):
    """Stop a run at one of its points, carry it on, and then ask for its result once more."""
    problem, case = spy.problem, spy.problem.case
    interruption = KeyboardInterrupt if case.route == "ctrl-c" else SimulatorError
    if len(plain_points):
        problem.box[TRAP] = plain_points[int(case.stop_share * (len(plain_points) - 1))]
    try:
        partial = spy.minimize(case.objective, workers, interruption, checkpoint=path)
    except SimulatorError as error:
        partial = error.result
    problem.box[TRAP] = math.nan
    # Ctrl-C abandons the calls that other workers have begun.
    spy.may_lose_calls = case.route == "ctrl-c" and workers != 1
    spy.counts_constraints = False
    assert spy.may_lose_calls or partial.nfev == len(spy.points()), f"calls were lost: {partial}"
    result = spy.minimize(case.objective, workers, checkpoint=path)
    # As in a new process, with new options, which are listed in another order.
    spy.problem = Problem(case)
    again = spy.minimize(case.objective, workers, checkpoint=path, reverse=True)
    assert _bits(again) == _bits(result), f"a finished run gave another result:\n{again}\n{result}"
    return result


def _carry_on(spy, workers, path):
    """End a run on smaller limits, carry it on, and then ask for its result once more."""
    case = spy.problem.case
    names = "max_evaluations", "max_iterations", "max_time"
    shares = [limit and case.stop_share * limit for limit in case.budget]
    smaller = [each if each is None else max(int(each), 1) for each in shares[:2]]
    limits = dict(zip(names, [*smaller, shares[2] or case.budget[2]], strict=True))
    spy.counts_constraints = False
    spy.check(first := spy.minimize(case.objective, workers, checkpoint=path, **limits))
    result = spy.minimize(case.objective, workers, checkpoint=path)
    assert result.nfev >= first.nfev and result.nit >= first.nit, f"{first}\nbecame\n{result}"
    if "(max_evaluations)" in first.message and not case.budget[-1]:
        is_spent = result.nfev == case.budget[0]
        assert is_spent or "(max_evaluations)" not in result.message, f"it stood still: {result}"
    assert (np.diff(result.history[:, 0]) > 0).all(), f"a history out of order: {result.history}"
    again = spy.minimize(case.objective, workers, checkpoint=path)
    assert _bits(again) == _bits(result), f"a finished run gave another result:\n{again}\n{result}"
    return result


def _resume_from_any_save(spy, workers, path):
    """Save a run at every step, and carry on from one of the saves, as after a kill."""
    case, saves = spy.problem.case, []

    def keep(_, data):
        saves.append((data, len(spy.points())))

    with mock.patch.multiple(checkpointer, write_atomically=keep, _INTERVAL_FACTOR=0):
        spy.check(spy.minimize(case.objective, workers, checkpoint=path))
    data, calls = saves[int(case.stop_share * (len(saves) - 1))]
    path.write_bytes(data)
    # A kill abandons the calls that workers have begun. A record's file has all that have ended.
    if case.record != "file":
        spy.forget_after(calls)
    has_time = case.budget[-1] is None
    spy.may_lose_calls = not has_time if case.record == "file" else workers != 1 or case.timeout
    spy.counts_constraints = False
    spy.problem = Problem(case)
    return spy.minimize(case.objective, workers, checkpoint=path)


def _ask_and_tell(spy, path):
    """Tell the values in parts and in any order, and save and load the run now and then."""
    problem, rng = spy.problem, random.Random(spy.problem.case.seed)
    objective = problem.objective("point", spy.log)
    optimizer = composer.Optimizer(problem.bounds(), **problem.settings(), record=spy.record)
    spy.counts_constraints = False

    def evaluate(point):
        return objective["fun"](point.copy(), *objective["args"])

    while not optimizer.done:
        points = list(optimizer.ask(rng.choice([None, 7])))
        points = list(optimizer.pending) if problem.case.asynchronous else points
        points = rng.sample(points, rng.choice([len(points), (len(points) + 1) // 2]))
        optimizer.tell(list(map(evaluate, points)), points)
        if rng.random() < 0.05:
            optimizer.save(path)
            given = {"bounds": problem.bounds(reverse=True), "constraints": problem.constraints()}
            optimizer = composer.Optimizer.load(path, **given)
    return optimizer.result


class Spy:
    """Logs the points that an objective gets, in any thread or process, and checks a result."""

    def __init__(self, problem, path):
        self.problem, self.path = problem, path
        self.may_lose_calls, self.counts_constraints = False, True
        self.record = {"none": False, "memory": True, "file": f"{path}.csv"}[problem.case.record]
        self.counters = [limit.counter for limit in problem.limits]
        for counter in filter(None, self.counters):
            counter.calls = 0

    def __enter__(self):
        self.log = open(self.path, "ab", buffering=0)
        return self

    def __exit__(self, *_):
        self.log.close()

    def points(self):
        return np.fromfile(self.path).reshape(-1, len(self.problem.low))

    def forget_after(self, calls):
        self.log.truncate(self.points()[:calls].nbytes)

    def minimize(self, kind, workers, interruption=KeyboardInterrupt, reverse=False, **more):
        problem = self.problem
        options = problem.settings() | {"record": self.record, "timeout": problem.case.timeout}
        return composer.minimize(
            bounds=problem.bounds(reverse),
            workers=workers,
            callback=None if problem.case.callback == "none" else self._callback,
            **problem.objective(kind, self.log, interruption),
            **options | more,
        )

    def _callback(self, now):
        if math.isfinite(now.fun):
            assert now.fun == self.problem.value_at(as_numbers(now.x)), f"a false snapshot: {now}"
        return self.problem.case.callback == "stop" and now.nit >= 3

    def check(self, result):
        points = self.points()
        values = np.array(list(map(self.problem.value_at, points)))
        self._check_points(points)
        self._check_counts(result, points, values)
        self._check_record(result, points)
        known = self.problem.known
        assert self.problem.case.noisy or not _as_set(known) & _as_set(points), "a known point"
        points = np.concatenate([points, known])
        self._check_best(result, points, np.array(list(map(self.problem.value_at, points))))
        self._check_extras(result, points)

    def _check_record(self, result, points):
        if not self.record:
            assert result.evaluations is None
            return
        table, dim = result.evaluations, points.shape[1]
        rows = as_numbers(dict(list(table.items())[:dim])).reshape(-1, dim)
        assert _as_set(rows) <= _as_set(points), "a row of the record was never evaluated"
        # A point whose constraints were never called is left for the run that carries this one on.
        is_whole = self.problem.case.budget[-1] is None or not self.problem.limits
        assert len(rows) == result.nfev or not is_whole, f"{len(rows)} rows, and {result}"
        truth = list(map(self.problem.value_at, rows))
        assert np.array_equal(table["fun"], truth, equal_nan=True), "a false value in the record"
        if self.record is not True:
            written = read_table(self.record, table)
            assert set(written) >= set(table), f"the file has the columns {list(written)}"
            funs = np.sort([float(cell or "nan") for cell in written["fun"]])
            assert len(funs) <= len(points), (
                f"{len(funs)} rows in the file, for {len(points)} calls"
            )
            is_equal = np.array_equal(funs, np.sort(table["fun"]), equal_nan=True)
            assert is_equal or self.may_lose_calls, "the file differs from the record"

    def _check_extras(self, result, points):
        problem, x = self.problem, as_numbers(result.x)
        is_new = x.tobytes() not in _as_set(problem.known)
        if problem.case.outputs and math.isfinite(result.fun) and is_new:
            assert result.outputs == {"first": x[0]}, f"{result.outputs} are not those of {x}"
        for point, fun in zip(result.population, result.population_energies, strict=True):
            assert (
                math.isnan(fun)
                or math.isclose(fun, problem.value_at(as_numbers(point)), abs_tol=1e-9)
                or problem.case.landscape == "steps"
            )
        if problem.case.optima:
            found = np.array(list(map(as_numbers, result.optima.x))).reshape(-1, len(x))
            assert len(_as_set(found)) == len(found) <= 3 and _as_set(found) <= _as_set(points)
            assert result.optima.fun.tolist() == list(map(problem.value_at, found))
            assert not result.success or result.optima.fun[0] == result.fun

    def _check_points(self, points):
        problem = self.problem
        assert ((points >= problem.low) & (points <= problem.high)).all(), "outside the bounds"
        for j, kind in enumerate(problem.case.variables):
            assert kind not in GRIDS or np.isin(points[:, j], GRIDS[kind]).all(), "off its grid"
        integers = points[:, problem.is_integer]
        assert (integers % 1 == 0).all(), "an integer has a fraction"
        assert not np.signbit(integers[integers == 0]).any(), "an integer is -0.0"
        for limit in (limit for limit in problem.limits if limit.role == "kept"):
            assert all(limit.excess(x) <= ROUNDING for x in points), "keep_feasible was broken"

    def _check_counts(self, result, points, values):
        case = self.problem.case
        evaluations, iterations, _ = case.budget
        assert result.nfev <= (evaluations or math.inf) and result.nit <= (iterations or math.inf)
        if self.may_lose_calls:
            assert result.nfev <= len(points), f"{len(points)} calls, and {result}"
            return
        assert result.nfev == len(points), f"{len(points)} calls, and {result}"
        assert result.nfail == np.isnan(values).sum(), f"other failures: {result}"
        assert case.cache is not True or len(_as_set(points)) == len(points), "a repeated point"
        for counter, count in zip(self.counters, result.constr_nfev, strict=True):
            if counter and self.counts_constraints:
                assert count == counter.calls, f"{counter.calls} constraint calls, and {result}"

    def _check_best(self, result, points, values):
        problem, case, x = self.problem, self.problem.case, as_numbers(result.x)
        assert not result.success or math.isfinite(result.fun), f"success with no value: {result}"
        if math.isfinite(result.fun):
            assert x.tobytes() in _as_set(points), f"x was never evaluated: {result}"
            assert result.fun == problem.value_at(x), f"fun is not f(x): {result}"
        # At `max_time`, a point may be left without its constraints.
        if case.budget[-1] is not None and problem.limits:
            return
        if math.isfinite(result.fun):
            worst = max([0.0, *(limit.excess(x) for limit in problem.limits)])
            assert abs(result.maxcv - worst) <= ROUNDING, f"x breaks by {worst}: {result}"
            allowed = (case.tolerance or 1e-6) if "equality" in case.roles else 0.0
            assert not result.success or worst <= allowed + ROUNDING, f"infeasible: {result}"
        # `max_time` may come before an abandoned call is made again.
        has_lost_calls = case.budget[-1] is not None and result.nfev < len(points)
        if case.noisy or "equality" in case.roles or has_lost_calls:
            return
        is_feasible = [all(each.excess(p) < -ROUNDING for each in problem.limits) for p in points]
        ranked = problem.sign * values[np.isfinite(values) & np.array(is_feasible, dtype=bool)]
        if len(ranked):
            assert problem.sign * result.fun <= ranked.min(), f"a better point was lost: {result}"
            assert result.success or result.status == 4, f"no success: {result}"

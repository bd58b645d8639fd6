"""Workers solve the problem that this process would."""

import copy
import importlib
import os
import random
import signal
import subprocess
import sys
import time

import numba
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from support import bits

import composer
from composer.engine.building import parallel_compiling
from composer.solving.evaluators import planning

BOX = [(-5, 5)] * 2
SHORT = {"recipe": "de", "params": {"population": 8}, "seed": 1, "max_evaluations": 40}
MODEL = "K = 1\ndef run(x): return float(abs(x - K).sum())\n"
# The objective in app/, the files in lib/, and the module whose K is set.
LAYOUTS = {
    "its own module": (MODEL + "f = run", {}, "cost"),
    "another folder": ("import model\nf = lambda x: model.run(x)", {"model": MODEL}, "model"),
    "imported inside": (
        "def f(x):\n    import model\n    return model.run(x)",
        {"model": MODEL},
        "model",
    ),
    "set inside": (
        "import model\nK = 1\ndef f(x):\n    model.K = K\n    return model.run(x)",
        {"model": MODEL},
        "cost",
    ),
    "circular package": (
        "import ring.a\ndef f(x): return ring.a.run(x)",
        {
            "ring/__init__": "",
            "ring/a": "from . import b\nK = 1\ndef run(x): return b.gap(x)",
            "ring/b": "import ring.a\ndef gap(x): return float(abs(x - ring.a.K).sum())",
        },
        "ring.a",
    ),
}


@pytest.fixture
def objective(tmp_path, monkeypatch):
    """Writes and imports a user's files, which workers could import too."""
    before = set(sys.modules)

    def make(text, others):
        files = {"app/cost": text} | {f"lib/{name}": each for name, each in others.items()}
        for name, each in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{name}.py").write_text(each)
        for folder in ("app", "lib"):
            monkeypatch.syspath_prepend(tmp_path / folder)
        return importlib.import_module("cost").f

    yield make
    for name in set(sys.modules) - before:
        if name.partition(".")[0] in ("cost", "model", "ring"):
            del sys.modules[name]


def by_minimize(f, workers):
    return composer.minimize(f, BOX, workers=workers, **SHORT).fun


def by_study(f, workers):
    problems = [{"objective": f, "label": "f", "bounds": BOX}]
    table = {"recipes": ["de"], "problems": problems, "runs": 2, "max_evaluations": 40}
    return [row["fun"] for row in composer.study(table, workers=workers).rows]


@pytest.mark.slow
@pytest.mark.one_case_in(4)
@pytest.mark.filterwarnings("error::composer.errors.Notice")
@pytest.mark.parametrize("solve", [by_minimize, by_study])
@pytest.mark.parametrize(("text", "others", "home"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_global_that_was_set_after_the_import_is_seen(objective, solve, text, others, home):
    f, found = objective(text, others), []
    for value in (2, 3):
        importlib.import_module(home).K = value
        found.append(solve(f, 2))
        assert found[-1] == solve(f, 1)
    assert found[0] != found[1]


@pytest.mark.one_case_in(2)
@pytest.mark.slow
@pytest.mark.parametrize("solve", [by_minimize, by_study])
def test_a_module_that_cannot_be_sent_is_imported_anew_with_a_warning(objective, solve):
    model = "import threading\nLOCK = threading.Lock()\ndef run(x):\n    with LOCK: return "
    for formula in ("x @ x", "x @ x + 1"):
        for name in ("cost", "model"):
            sys.modules.pop(name, None)
        f = objective("from model import run\ndef f(x): return run(x)", {"model": model + formula})
        with pytest.warns(UserWarning, match="cannot be sent to the workers .*lock.* they import"):
            assert solve(f, 2) == solve(f, 1)


def test_workers_that_are_kept_follow_the_folder_and_the_environment(tmp_path, monkeypatch):
    def f(x):
        with open("level") as file:
            return float(file.read()) + float(os.environ.get("EXTRA", 0))

    found = []
    for level in (1, 2):
        (tmp_path / str(level)).mkdir()
        monkeypatch.chdir(tmp_path / str(level))
        (tmp_path / f"{level}/level").write_text(str(level))
        monkeypatch.setenv("EXTRA", str(10 * level))
        found.append(by_minimize(f, 2))
    monkeypatch.delenv("EXTRA")
    assert [*found, by_minimize(f, 2)] == [11, 22, 2]


def test_each_worker_gets_the_args_once_and_may_write_to_them():
    def f(x, work):
        work[0] += 1
        return -work[0]

    work = np.zeros(500_000)
    assert composer.minimize(f, BOX, args=(work,), workers=2, **SHORT).fun <= -20
    assert not work.any()


def draws_of(fun, workers, *args):
    seen = []
    options = {"params": {"population": 20}, "max_iterations": 1, "callback": seen.append}
    composer.minimize(fun, BOX, recipe="de", args=args, workers=workers, **options)
    return set(seen[0].population_energies)


def slowly(value):
    time.sleep(0.002)
    return value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generator", "draw"),
    [
        (np.random.default_rng(0), lambda g: g.normal()),
        (np.random.default_rng(0), lambda g: g.spawn(1)[0].normal()),
        (np.random.RandomState(0), lambda g: g.normal()),
        (random.Random(0), lambda g: g.random()),
    ],
)
def test_no_two_workers_draw_the_same_noise(generator, draw):
    assert len(draws_of(lambda x: slowly(draw(generator)), 2)) == 20
    assert len(draws_of(lambda x, own: slowly(draw(own)), 2, generator)) == 20


def test_a_generator_that_the_objective_only_copies_is_the_same_in_every_worker():
    generator = np.random.default_rng(0)
    found = draws_of(lambda x: slowly(copy.deepcopy(generator).normal()), 2)
    assert found == {generator.normal()}


@pytest.mark.slow
def test_an_executor_of_the_users_keeps_one_copy_in_each_worker():
    from joblib.externals.loky import ProcessPoolExecutor

    with ProcessPoolExecutor(2) as pool:
        # Only the first draw of each copy is the same.
        assert len(draws_of(lambda x, own: own.normal(), pool, np.random.default_rng(0))) >= 19


def test_a_worker_starts_without_numba():
    def f(x):
        return float("numba" in sys.modules)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FRESH_THREADS", "1")  # No worker that was kept has this.
        assert composer.minimize(f, BOX, workers=2, **SHORT).fun == 0


@numba.njit
def scratching(x, work, generator):
    """It goes wrong if another thread writes to `work` meanwhile."""
    work[:] = x[0]
    for k in range(len(work)):
        work[k] = (work[k] - 1) ** 2 + 0 * generator.random()
    return work.mean() + x[1] ** 2


@pytest.mark.one_case_in(5)
@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["de", "auto", "ipsa"])
@pytest.mark.parametrize("constraints", [(), lambda x: 2 - x[0]])
def test_threads_share_a_compiled_objective_each_with_its_own_arrays(
    recipe, constraints, monkeypatch
):
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setattr(planning, "core_count", lambda: 3)
    monkeypatch.setattr(parallel_compiling, "core_count", lambda: 1)
    options = {"recipe": recipe, "seed": 1, "max_evaluations": 3000, "constraints": constraints}
    options["args"] = np.empty(5000), np.random.default_rng(0)
    one, three = (composer.minimize(scratching, BOX, workers=n, **options) for n in (1, 3))
    assert bits(one) == bits(three)


@pytest.mark.slow
def test_threads_do_take_a_share(monkeypatch):
    monkeypatch.setattr(planning, "core_count", lambda: 2)

    @numba.njit
    def counting(x, calls):
        calls[0] += 1
        return np.sin(np.arange(20_000) * x[0]).sum()

    calls = np.zeros(1)
    options = {"recipe": "de", "max_evaluations": 2000, "args": (calls,), "workers": 2}
    result = composer.minimize(counting, BOX, **options)
    assert 0 < calls[0] < result.nfev


def test_a_compiled_objective_that_takes_rows_runs_on_threads_too(monkeypatch):
    fun = numba.njit(lambda rows, centre: (rows[:, 0] - centre) ** 2)
    options = SHORT | {"vectorized": True, "args": (1.0,)}
    expected = composer.minimize(fun, BOX, **options)
    monkeypatch.setattr(subprocess, "Popen", None)
    assert bits(composer.minimize(fun, BOX, workers=2, **options)) == bits(expected)


def napping(x):
    time.sleep(0.05)
    return float(x[0] - 9)


@numba.njit
def compiled_napping(x):
    with numba.objmode():
        time.sleep(0.05)
    return x[0] - 9


def cheap(x):
    return float(x[0] - 9)


SLOW = {
    "a constraint": (napping, {"constraints": cheap}),
    "a slow constraint": (cheap, {"constraints": napping}),
    "a slow kept one": (
        cheap,
        {"constraints": NonlinearConstraint(napping, -99, 0, keep_feasible=True)},
    ),
    "a slow equality": (cheap, {"constraints": NonlinearConstraint(napping, -9, -9)}),
    "a slow curve": (cheap, {"constraints": NonlinearConstraint(lambda x: napping(x * x), 0, 0)}),
    "a cache": (napping, {"cache": True}),
    "processes": (napping, {"workers": 2}),
    "processes and a slow constraint": (cheap, {"workers": 2, "constraints": napping}),
    "threads": (compiled_napping, {"workers": 2}),
    "a map": (napping, {"workers": map}),
}


@pytest.mark.one_case_in(3)
@pytest.mark.slow
@pytest.mark.parametrize(("fun", "options"), SLOW.values(), ids=SLOW)
def test_max_time_stops_a_run_within_its_batch(fun, options):
    """Each slow call sleeps, so a busy machine can only make fewer."""
    result = composer.minimize(fun, BOX, recipe="de", max_time=0.25, **options)
    assert result.success and "max_time" in result.message
    assert 0 < result.nfev <= 14 + os.cpu_count() and sum(result.constr_nfev) <= 25


@pytest.mark.slow
def test_ctrl_c_ends_the_workers_calls_and_keeps_those_that_are_finished():
    def f(x, parent):
        if x[0] == 5:
            time.sleep(0.5)
            os.kill(parent, signal.SIGINT)
            time.sleep(300)
        return abs(x).sum()

    x0 = [[5, 5], [1, 1], [0, 0], [2, 2]]
    options = SHORT | {"params": {"population": 4}, "x0": x0, "args": (os.getpid(),)}
    result = composer.minimize(f, BOX, workers=2, **options)
    assert (result.interrupted, result.nfev, result.fun) == (True, 3, 0)


INTERRUPTED = """
import os, signal, time, composer
def f(x):
    if x[0] == 5:
        time.sleep(0.5)
        os.killpg(0, signal.SIGINT)
    time.sleep(300 * (x[0] >= 4))
    return abs(x).sum()
os.setsid()
x0, params = [[5, 5], [1, 1], [4, 4], [0, 0]], {"population": 4}
options = {"recipe": "de", "x0": x0, "params": params, "workers": 2, "on_error": "worst"}
result = composer.minimize(f, [(-5, 5)] * 2, **options)
print(result.interrupted, result.nfev, result.nfail)
"""


def test_ctrl_c_at_a_terminal_reaches_the_workers_too_and_is_no_failure(python):
    done = python("-c", INTERRUPTED)
    assert (done.stdout.split(), done.stderr) == (["True", "1", "0"], "")


def test_a_compiled_function_that_only_python_can_call_still_runs_with_constraints():
    fun, options = numba.njit(lambda x: x[:1] ** 2), SHORT | {"constraints": lambda x: 1 - x[0]}
    assert bits(composer.minimize(fun, BOX, **options)) == bits(
        composer.minimize(fun.py_func, BOX, **options)
    )


PARALLEL = """
import numba, composer
@numba.njit(parallel=True)
def f(x):
    total = 0.0
    for k in numba.prange(20_000):
        total += (x[0] - 1) ** 2
    return total
print(composer.minimize(f, [(-5, 5)], recipe="de", max_evaluations=500, workers=2).nfev)
"""


@pytest.mark.exhaustive
def test_an_objective_with_threads_of_its_own_runs_in_processes(python):
    assert python("-c", PARALLEL, NUMBA_THREADING_LAYER="workqueue").stdout == "500\n"


def test_answers_of_any_size_come_back_from_a_worker():
    def fun(x):
        return float(x @ x), np.full(3000, x[0] - 1)

    options = SHORT | {"constraints": composer.Returned(3000), "params": {"population": 20}}
    assert len({bits(composer.minimize(fun, BOX, workers=n, **options)) for n in (1, 2)}) == 1

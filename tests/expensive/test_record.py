"""The record of all evaluations, and the objective's extra outputs."""

import csv
import json
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
from simulators import BOX, Logged, bowl, keys, two_bowls, with_mass
from support import ROOT, SAMPLES

import composer
from composer import Choice, InputError, Optimizer, Returned

# An objective that logs its points counts as changed by them.
pytestmark = pytest.mark.filterwarnings("ignore:.*the objective, its args")

X = ["x[0]", "x[1]", "x[2]"]


def run(fun=with_mass, bounds=BOX, **options):
    return composer.minimize(
        fun, bounds, **{"seed": 1, "max_evaluations": 250, "recipe": "de"} | options
    )


def read(path):
    return pd.read_csv(path, float_precision="round_trip")


def test_the_record_has_each_call_in_its_order_and_leaves_the_run_as_it_is():
    fun = Logged(with_mass)
    result = run(fun, record=True, constraints=[lambda x: x[0], lambda x: x[1:]])
    frame = pd.DataFrame(result.evaluations)
    limits = ["constraint0", "constraint1[0]", "constraint1[1]"]
    assert list(frame) == [*X, "fun", *limits, "time", "duration", "mass"]
    assert frame[X].values.tolist() == frame[limits].values.tolist() == fun.points.tolist()
    assert frame["fun"].tolist() == bowl(fun.points).tolist()
    assert frame["time"].is_monotonic_increasing and (frame["duration"] > 0).all()
    assert result.fun == run(constraints=[lambda x: x[0], lambda x: x[1:]]).fun
    assert json.loads(json.dumps(result.to_dict()))["evaluations"]["mass"] == frame["mass"].tolist()


def test_a_run_with_none_has_no_such_fields():
    result = run(bowl)
    assert result.evaluations is result.outputs is result.optima is None
    assert not {"evaluations", "outputs", "optima", "population"} & set(result.keys())


@pytest.mark.parametrize("record", [False, True, "runs.csv"])
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow), map, "executor"])
def test_outputs_come_through_every_way_of_calling(
    workers, vectorized, record, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        result = run(
            workers=pool if workers == "executor" else workers, vectorized=vectorized, record=record
        )
    assert result.fun == run(bowl).fun and result.outputs == {"mass": result.x.sum()}
    frames = [pd.DataFrame(result.evaluations)] if record else []
    for frame in frames + ([read(record)] if record == "runs.csv" else []):
        assert len(frame) == 250 and frame["mass"].tolist() == frame[X].values.sum(axis=1).tolist()


def test_the_best_points_outputs_are_kept_in_bounded_memory():
    alive, buffer = [0, 0], np.zeros(2)

    class Model:
        def __init__(self):
            alive[0] += 1
            alive[1] = max(alive)

        def __del__(self):
            alive[0] -= 1

    def fun(x):
        buffer[:] = x[:2]
        return bowl(x), {"model": Model(), "buffer": buffer}

    result = run(fun, max_evaluations=5000)
    assert result.outputs["buffer"].tolist() == result.x[:2].tolist() and alive[1] < 500


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (lambda x: (bowl(x), [x[0]], {"mass": x.sum()}), {"constraints": Returned(1)}),
        (lambda x: (*two_bowls(x), {"mass": x.sum()}), {"objectives": 2}),
        (lambda x: [two_bowls(x), {"mass": x.sum()}], {"objectives": 2, "recipe": "auto"}),
        (with_mass, {"noisy": True}),
        (with_mass, {"maximize": True, "cache": True}),
    ],
)
def test_outputs_follow_any_other_answer(fun, options):
    result = run(fun, max_evaluations=1500, **options)
    assert result.outputs == {"mass": result.x.sum()}


@pytest.mark.slow
def test_an_output_that_cannot_leave_its_worker_becomes_text():
    result = run(lambda x: (bowl(x), {"a": (each for each in x), "b": 2}), workers=2, record=True)
    assert result.outputs["a"].startswith("<generator") and result.outputs["b"] == 2


def test_objectives_are_recorded_as_they_were_returned():
    frame = pd.DataFrame(
        run(two_bowls, objectives=2, maximize=[True, False], record=True).evaluations
    )
    assert frame[["fun[0]", "fun[1]"]].values.tolist() == [
        list(two_bowls(x.copy())) for x in frame[X].values
    ]


def test_compiled_and_built_in_objectives_are_recorded(tmp_path):
    for k, fun in enumerate([numba.njit(lambda x: x[0] + x[1]), composer.problem("sphere", 3)]):
        result = run(fun, record=tmp_path / f"{k}.csv")
        assert read(tmp_path / f"{k}.csv")["fun"].min() == result.fun == run(fun).fun


def test_failures_and_late_columns_are_blank_and_names_do_not_clash(tmp_path):
    def fun(p):
        if p["fun"] > 0.5:
            raise ArithmeticError
        return p["fun"], {"time": 7} if p["fun"] < 0.2 else {}

    options = {
        "x0": [{"fun": 0.9}, {"fun": 0.3}],
        "on_error": "worst",
        "constraints": lambda p: [0, -1],
    }
    result = run(fun, {"fun": (0, 1)}, record=tmp_path / "r.csv", max_evaluations=30, **options)
    frame = pd.DataFrame(result.evaluations)
    pd.testing.assert_frame_equal(read(tmp_path / "r.csv"), frame)
    assert frame["fun_"].isna().tolist() == (frame["fun"] > 0.5).tolist()
    assert (frame["time_"] == 7).tolist() == (frame["fun"] < 0.2).tolist()
    assert Optimizer({"fun": (0, 1)}, known=tmp_path / "r.csv").result.outputs == {"time": 7}


def test_text_stays_text_in_the_file(tmp_path):
    text = '=HYPERLINK("a,b")\r\né'
    variables = {"@name": Choice([text, "-"]), "a": (0, 1)}
    outputs = {"+note": text, "id": "007", "count": 7}
    result = run(lambda p: (p["a"], outputs), variables, record=tmp_path / "r.csv")
    with open(tmp_path / "r.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["'@name"] for row in rows} == {f"'{text}", "'-"} and rows[0]["'+note"] == f"'{text}"
    again = Optimizer(variables, known=tmp_path / "r.csv").result
    assert (again.x, again.outputs) == (result.x, outputs)


def test_each_row_is_in_the_file_before_the_next_call(tmp_path):
    path, counts = tmp_path / "r.csv", []
    run(lambda x: counts.append(path.read_text().count("\n")) or 0.0, record=path)
    assert counts == list(range(1, 251))


def test_an_exception_carries_the_record():
    with pytest.raises(ZeroDivisionError) as caught:
        run(lambda x: 1 / int(x[0] < 1.9), record=True)
    assert len(caught.value.result.evaluations["fun"]) == caught.value.result.nfev > 0


@pytest.mark.parametrize("limits", [{}, {"max_time": 60}, {"max_evaluations": 400}])
@pytest.mark.parametrize("recipe", ["de", "sa", "lshade"])
def test_a_run_takes_the_rows_that_its_checkpoint_lacks_from_the_file(recipe, limits, tmp_path):
    """With the clock or a new budget, the last two would ask for other points than they did."""
    fun, path = Logged(with_mass), tmp_path / "run.npz"
    options = {"recipe": recipe, "checkpoint": path, "record": tmp_path / "r.csv"}
    options |= {"max_time": 30} if "max_time" in limits else {}
    saves = []
    run(fun, callback=lambda _: saves.append(path.read_bytes()), **options)
    path.write_bytes(saves[0])
    with open(tmp_path / "r.csv", "a") as file:
        file.write("0.123,0.4")
    result = run(fun, **options | limits)
    assert len(fun.seen) == result.nfev == limits.get("max_evaluations", 250)
    for frame in (read(tmp_path / "r.csv"), pd.DataFrame(result.evaluations)):
        assert sorted(keys(frame[X].values)) == sorted(keys(fun.seen))
    assert result.fun == bowl(fun.points).min() and result.outputs == {"mass": result.x.sum()}


def test_a_lost_file_is_written_again_from_the_checkpoint(tmp_path):
    options = {"checkpoint": tmp_path / "run.npz", "record": (path := tmp_path / "r.csv")}
    run(**options)
    before = path.read_bytes()
    path.unlink()
    run(**options)
    assert path.read_bytes() == before


def test_another_runs_file_is_refused_and_left_whole(tmp_path):
    run(record=(path := tmp_path / "r.csv"))
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"already holds 250 evaluations.*as known too"):
        run(record=path)
    run(seed=2, record=tmp_path / "other.csv", checkpoint=tmp_path / "run.npz")
    with pytest.raises(InputError, match="holds other evaluations than the checkpoint"):
        run(seed=2, record=path, checkpoint=tmp_path / "run.npz")
    assert path.read_bytes() == before


def test_one_file_serves_as_known_and_record_from_the_first_run_on(tmp_path):
    path, fun = tmp_path / "r.csv", Logged()
    results = [run(fun, known=path, record=str(path)) for _ in range(3)]
    assert keys(read(path)[X].values) == keys(fun.seen) and len(set(keys(fun.seen))) == 750
    assert results[-1].fun == bowl(fun.points).min() and len(results[-1].evaluations["fun"]) == 250


def test_an_optimizer_records_what_is_told_and_goes_on_after_loading(tmp_path):
    optimizer = Optimizer(BOX, recipe="de", seed=1, max_evaluations=250, record=tmp_path / "r.csv")
    points = optimizer.ask()
    optimizer.tell(with_mass(points[5]), points[5])
    optimizer.save(tmp_path / "run")
    optimizer.tell([with_mass(x) for x in points[:3]], points[:3])
    optimizer = Optimizer.load(tmp_path / "run")
    assert len(optimizer.ask()) == 96 and len(read(tmp_path / "r.csv")) == 4
    while not optimizer.done:
        optimizer.tell(with_mass(optimizer.ask()))
    assert len(read(tmp_path / "r.csv")) == 250 and optimizer.result.outputs == run().outputs


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: (
            "My runs\n\n"
            + text[:40].upper()
            + text[40:].replace("é", "e\u0301").replace("-", "\u2212")
        ).encode(),
        lambda text: b"\xef\xbb\xbf" + text.replace("\r\n", "\n").rstrip().encode(),
        lambda text: ("sep=;\r\n" + text.replace(",", ";").replace(".", ",") + ";;;\r\n").encode(
            "cp1252"
        ),
        lambda text: (
            text.replace(",", "\t").replace("fun", " FUN ").replace("\r\n", "\r\n\r\n").encode()
        ),
    ],
)
def test_the_sample_of_a_record_is_read_however_it_was_saved(saved, tmp_path):
    (tmp_path / "r.csv").write_bytes(saved((SAMPLES / "record_v1.csv").read_bytes().decode()))
    variables = {"a": (0, 1), "kind": Choice(["é", "b"])}
    result = Optimizer(variables, known=tmp_path / "r.csv", constraints=Returned(1)).result
    assert (result.x, result.fun, result.outputs) == ({"a": 0.5, "kind": "é"}, 1.5, {"mass": 2.5})


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"record": 3}, "Give True, or a file"),
        ({"record": "no/such.csv"}, "record: there is no folder"),
        ({"record": "runs.xlsx"}, "a record is plain CSV"),
        ({"record": "a", "checkpoint": "a"}, "the same file"),
        ({"record": "notes.txt"}, "holds something else"),
        ({"known": SAMPLES / "checkpoint_v6.npz"}, "not a CSV file"),
        ({"known": "later.csv"}, "format 2 is newer"),
        ({"fun": lambda x: (bowl(x), {"m": [1, 2]}), "vectorized": True}, 'the output "m"'),
    ],
)
def test_bad_input_is_refused(options, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("One line.")
    (tmp_path / "later.csv").write_text("record_format,fun\n2,1\n")
    with pytest.raises(InputError, match=expected):
        run(**options)


KILLED = """
import sys, composer, simulators
result = composer.minimize(
    simulators.logging_to, simulators.BOX, args=("calls", 0.004), recipe=sys.argv[1], seed=1,
    max_evaluations=900, workers=4, asynchronous=sys.argv[2] == "True", record="runs.csv",
    checkpoint="run.npz",
)
print(result.nfev, repr(result.fun))
"""


@pytest.mark.slow
@pytest.mark.one_case_in(4)
@pytest.mark.parametrize("recipe", ["auto", "de"])
@pytest.mark.parametrize("asynchronous", [True, False])
def test_a_run_that_is_killed_at_random_moments_loses_no_finished_evaluation(
    asynchronous, recipe, tmp_path
):
    rng, calls, kills = random.Random(recipe), tmp_path / "calls", 4
    command = [sys.executable, "-c", KILLED, recipe, str(asynchronous)]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}"}}
    calls.touch()
    rows = []
    for _ in range(kills):
        size = calls.stat().st_size + 24 * rng.randrange(1, 150)
        with subprocess.Popen(command, start_new_session=True, **options) as process:
            while calls.stat().st_size < size and process.poll() is None:
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.01))
            os.killpg(process.pid, signal.SIGKILL)
        before, rows = rows, keys(read(tmp_path / "runs.csv")[X].values)
        assert rows[: len(before)] == before
    nfev, fun = subprocess.check_output(command, text=True, timeout=200, **options).split()
    frame, made = read(tmp_path / "runs.csv"), keys(np.fromfile(calls).reshape(-1, 3))
    assert keys(frame[X].values)[: len(rows)] == rows and set(keys(frame[X].values)) <= set(made)
    assert len(frame) == int(nfev) == 900 and frame["fun"].min() == float(fun)
    assert not frame.duplicated([*X, "time"]).any()
    # A call is lost only if the kill comes before its answer has reached the run.
    assert len(made) <= 900 + 4 * kills

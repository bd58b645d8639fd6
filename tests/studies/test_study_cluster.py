import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import composer
from composer.errors import InputError
from composer.plugins import load_plugin
from composer.studies.running import cluster

pytestmark = pytest.mark.slow

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def address_in(file):
    try:
        return json.loads(file.read_text())["address"]
    except (OSError, ValueError):
        return None


@pytest.mark.exhaustive
def test_a_cluster_that_loses_a_worker_gives_the_rows_of_one_core(
    project, tmp_path, launch, wait_until
):
    load_plugin(project / "plugin.py")
    expected = composer.study(project / "plugged.toml", workers=1).rows

    file = tmp_path / "scheduler.json"
    scheduler = launch("dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", file)
    address = wait_until(lambda: address_in(file))
    # The workers start outside the project, so they can import none of the user's files.
    workers = [
        launch("dask", "worker", address, *LOCAL, "--nthreads", 1, "--no-nanny") for _ in range(2)
    ]
    wait_until(lambda: all("Registered to" in worker.log.read_text() for worker in workers))

    (project / "hold").touch()
    with ThreadPoolExecutor(1) as background:
        running = background.submit(composer.study, project / "plugged.toml", scheduler=address)
        try:
            wait_until(lambda: running.done() or (project / f"hold.{workers[0].pid}").exists())
            assert not running.done(), running.result()
            workers[0].kill()
            (project / "hold").unlink()
            assert running.result(120).rows == expected
        finally:
            scheduler.kill()


def test_an_address_with_no_scheduler_is_refused_with_the_mend(project, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswering:
        unanswering.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswering.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            composer.study(project / "study.toml", scheduler=address)


@pytest.fixture
def one_worker(tmp_path, launch, wait_until):
    file = tmp_path / "scheduler.json"
    scheduler = launch("dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", file)
    address = wait_until(lambda: address_in(file))
    worker = launch("dask", "worker", address, *LOCAL, "--nthreads", 1, "--no-nanny")
    wait_until(lambda: "Registered to" in worker.log.read_text())
    return scheduler, worker, address


PUT = """import composer
@composer.operator
def put(state):
    for t in state.pending():
        state.trials[t, 0] = {}
"""


def test_a_long_lived_worker_runs_the_code_that_each_study_sends(one_worker, tmp_path, monkeypatch):
    *_, address = one_worker
    steps = [{"op": name} for name in ("sample_uniform", "put", "evaluate", "keep_best")]
    recipe = {"params": {"population": 1}, "start": steps, "step": steps}
    (tmp_path / "cost.py").write_text(
        "def f(x):\n    import late_factor\n    return late_factor.K * x[0] ** 2"
    )
    problem = {"objective": f"{tmp_path}/cost.py:f", "bounds": [[0, 9]]}

    def rows(place, factor, runs):
        (tmp_path / "plugin.py").write_text(PUT.format(place))
        (tmp_path / "late_factor.py").write_text(f"K = {factor}")
        monkeypatch.delitem(sys.modules, "late_factor", raising=False)
        load_plugin(tmp_path / "plugin.py")
        study = {"recipes": [{"recipe": recipe}], "problems": [problem], "runs": runs}
        results = composer.study(study, max_evaluations=3, out=tmp_path / "out", scheduler=address)
        return [row["failure"] or row["fun"] for row in results.rows]

    assert [rows(2, 1, 2), rows(4.0, 1, 2), rows(2, 1, 4)] == [[4, 4], [16, 16], [4, 4, 4, 4]]
    assert rows(2, 100, 2) == [400, 400]


@pytest.mark.exhaustive
def test_losing_the_last_worker_and_then_the_scheduler_is_told(
    one_worker, project, launch, wait_until
):
    scheduler, worker, address = one_worker
    (project / "hold").touch()
    study = launch("composer", "study", project / "study.toml", "--scheduler", address)
    wait_until((project / f"hold.{worker.pid}").exists)
    worker.kill()
    wait_until(lambda: "has lost its last worker" in study.log.read_text())
    scheduler.kill()
    assert study.wait(120) == 2
    last = [line for line in study.log.read_text().splitlines() if line.startswith("error:")][-1]
    assert "Lost the Dask scheduler" in last and "free space" not in last

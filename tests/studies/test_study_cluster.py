import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

import composer
from composer.errors import InputError
from composer.plugins import load_plugin
from composer.studies.running import cluster

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def address_in(file):
    try:
        return json.loads(file.read_text())["address"]
    except (OSError, ValueError):
        return None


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

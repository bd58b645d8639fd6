import os
import signal

import psutil
import pytest

import composer
from composer.studies.api import load_results

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals"),
]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.one_case_in(2)
@pytest.mark.parametrize(
    ("strike", "workers"), [("SIGINT", 1), ("SIGINT", 2), ("SIGKILL", 2)], ids=str
)
def test_a_study_stopped_midway_resumes_to_the_rows_of_an_unbroken_one(
    project, launch, wait_until, stored_runs, capsys, strike, workers
):
    study, out = project / "study.toml", project / "out"
    (project / "hold").touch()
    process = launch("composer", "study", study, "--out", out, "--workers", workers)
    wait_until(lambda: stored_runs(out) == 3 * workers)
    children = psutil.Process(process.pid).children(recursive=True)
    if strike == "SIGINT":
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        assert "Traceback" not in process.log.read_text()
    else:
        process.kill()
    wait_until(lambda: all(map(is_gone, children)))

    (project / "hold").unlink()
    resumed = composer.study(study, out=out, workers=1, progress=True)
    assert f"{12 - 3 * workers} runs to do, {3 * workers} already stored" in capsys.readouterr().err
    assert resumed.rows == composer.study(study, workers=1).rows


def test_ctrl_c_stops_endless_compiled_runs_on_threads_and_stores_none_of_them(
    tmp_path, launch, wait_until, stored_runs
):
    (tmp_path / "long.toml").write_text("""
        runs = 2
        problems = ["rastrigin"]
        max_evaluations = 1e14
        recipes = [{ recipe = "pso", max_evaluations = 99 }, "de"]
    """)
    process = launch("composer", "study", "long.toml", "--out", "out", "--workers", 2)
    wait_until(lambda: stored_runs(tmp_path / "out") == 2)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert [row["recipe"] for row in load_results(tmp_path / "out").rows] == ["pso", "pso"]


@pytest.mark.exhaustive
def test_a_second_command_on_a_folder_waits_and_repeats_nothing(
    project, launch, wait_until, stored_runs
):
    command = (
        "composer",
        "study",
        project / "study.toml",
        "--out",
        project / "out",
        "--workers",
        1,
    )
    (project / "hold").touch()
    first = launch(*command)
    wait_until(lambda: stored_runs(project / "out") == 3)
    second = launch(*command)
    wait_until(lambda: "Waiting" in second.log.read_text())
    assert "3 of 12 runs are done" in " ".join(load_results(project / "out").findings)
    (project / "hold").unlink()
    assert (first.wait(60), second.wait(60)) == (0, 0)
    assert "0 runs to do, 12 already stored" in second.log.read_text()
    assert stored_runs(project / "out") == 12

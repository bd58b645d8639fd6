"""Other programs and file systems that stand in a study's way are named, and cost no runs."""

import contextlib
import errno
import os
import signal
import sqlite3
import warnings

import filelock
import pytest

import composer
from composer.results import store

pytestmark = pytest.mark.slow

SMALL = {"recipes": ["de"], "problems": ["sphere"], "dims": 3, "runs": 4, "max_evaluations": 300}


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """A connection to the folder's store, as a notebook would hold it."""
    monkeypatch.setattr(store, "QUIET_SECONDS", 0)
    composer.study(SMALL, out=tmp_path, workers=1)
    file = tmp_path / "results.sqlite"
    with contextlib.closing(sqlite3.connect(file, check_same_thread=False)) as connection:
        yield connection


def half_read(connection):
    cursor = connection.execute("SELECT seed FROM runs")
    cursor.fetchone()
    return cursor


def test_a_half_read_cursor_is_named_and_the_study_goes_on_once_it_is_closed(reader, tmp_path):
    cursor, said = half_read(reader), []
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, *_: (said.append(str(message)), cursor.close())
        assert len(composer.study(SMALL, runs=6, out=tmp_path, workers=1).rows) == 6
    assert "results.sqlite: another program has it locked" in said[0]


def test_a_lock_that_is_never_released_ends_the_study_with_its_cause(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "LONGEST_WAIT_SECONDS", 0)
    with contextlib.closing(half_read(reader)), pytest.raises(OSError, match="query half read"):
        composer.study(SMALL, runs=6, out=tmp_path, workers=1)


@pytest.mark.filterwarnings("ignore::composer.errors.Notice")
@pytest.mark.parametrize("ending", [KeyboardInterrupt, OSError])
def test_runs_that_a_lock_shuts_out_are_kept(reader, tmp_path, monkeypatch, stored_runs, ending):
    from composer.studies.running import batches

    cursors, seeds, solve = [], [], batches.solve

    def obstructed(case, seed):
        seeds.append(seed)
        if not cursors:
            cursors.append(half_read(reader))
        if len(seeds) == 4 and ending is KeyboardInterrupt:
            raise KeyboardInterrupt
        return solve(case, seed)

    monkeypatch.setattr(batches, "solve", obstructed)
    monkeypatch.setattr(store, "LONGEST_WAIT_SECONDS", 0 if ending is OSError else 1e9)
    with pytest.raises(ending):
        composer.study(SMALL, runs=9, out=tmp_path, workers=1)
    assert stored_runs(tmp_path) == 4
    cursors[0].close()
    rows = composer.study(SMALL, runs=9, out=tmp_path, workers=1).rows
    assert seeds == ([5, 6, 7, 8, 9] if ending is OSError else [5, 6, 7, 8, 8, 9])
    assert rows == composer.study(SMALL, runs=9, workers=1).rows
    assert not (tmp_path / "unsaved").exists()


@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_study_that_a_lock_has_brought_to_a_halt(
    reader, tmp_path, launch, wait_until, stored_runs, workers
):
    (file := tmp_path / "long.toml").write_text(
        'recipes = ["de"]\nproblems = ["sphere"]\nruns = 500_000\nmax_evaluations = 200'
    )
    before = stored_runs(tmp_path)
    study = launch("composer", "study", file, "--out", tmp_path, "--workers", workers)
    wait_until(lambda: stored_runs(tmp_path) > before)
    with contextlib.closing(half_read(reader)):
        wait_until(lambda: "has it locked" in study.log.read_text())
        study.send_signal(signal.SIGINT)
        assert study.wait(60) == 130
    assert stored_runs(tmp_path / "unsaved") > 0


@pytest.mark.one_case_in(3)
@pytest.mark.parametrize("name", ["runs.csv", "summary.csv", "ranks.svg"])
def test_a_file_that_is_open_in_excel_is_named_and_the_rest_written(
    command, tmp_path, monkeypatch, name
):
    replace = os.replace

    def as_on_windows(draft, target):
        if os.path.basename(target) == name:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, target)

    def written():
        return {path.name for path in (tmp_path / "out").rglob("*")}

    line = (
        "ablate pso --problem sphere --dim 2 --runs 2 --max-evaluations 99 --figures svg --out out"
    )
    with monkeypatch.context() as windows:
        windows.setattr(os, "replace", as_on_windows)
        assert f"{name} could not be replaced" in command(line).err
    before = written()
    command("report out --figures svg")
    assert written() ^ before == {name}


@pytest.mark.parametrize("error", [NotImplementedError("no flock"), OSError(errno.ENOLCK, "none")])
def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch, error):
    def refuse(self):
        raise error

    monkeypatch.setattr(filelock.FileLock, "_acquire", refuse)
    with pytest.warns(UserWarning, match=r"cannot lock files \(flock\).*local disk"):
        assert len(composer.study(SMALL, out=tmp_path, workers=1).rows) == 4

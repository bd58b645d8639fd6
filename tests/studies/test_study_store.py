import contextlib
import sqlite3
from pathlib import Path

import pytest

import composer
from composer.errors import InputError
from composer.plugins import load_plugin
from composer.results.store import Store
from composer.studies.api import load_results
from composer.studies.planning.study_file import load_study
from composer.studies.running.runner import Execution, run_missing

SAMPLES = Path(__file__).parents[1] / "samples"
SMALL = {"recipes": ["de"], "problems": ["sphere"], "dims": 3, "runs": 4, "max_evaluations": 300}


@pytest.fixture
def complete(tmp_path):
    """Completes a study in one folder, and gives the number of runs that this took."""

    def run(source, **execution):
        with Store(tmp_path, create=True) as store:
            return run_missing(load_study(source), store, Execution(1, **execution))

    return run


def execute(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as connection:
        connection.executescript(script)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_more_runs_or_recipes_add_only_what_is_missing(complete, tmp_path):
    larger = {**SMALL, "runs": 6, "recipes": ["de", "pso"]}
    assert [complete(SMALL), complete(SMALL), complete(larger)] == [4, 0, 8]
    assert load_results(tmp_path).rows == composer.study(larger, workers=1).rows


def test_a_smaller_study_shows_its_own_rows_and_deletes_none(complete, tmp_path, stored_runs):
    assert [complete(SMALL), complete({**SMALL, "runs": 2})] == [4, 0]
    assert (len(load_results(tmp_path).rows), stored_runs(tmp_path)) == (2, 4)


def test_a_new_label_or_criterion_repeats_no_run(complete):
    complete(SMALL)
    assert complete({**SMALL, "recipes": [{"recipe": "de", "label": "DE"}], "tie_floor": 1}) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"recipes": [{"recipe": "de", "label": "de", "params": {"F": 0.3}}]},
        {"problems": [{"problem": "sphere", "label": "sphere", "shift": 1}]},
        {"problems": [{"problem": "sphere", "bounds": [-1, 1]}]},
        {"max_evaluations": 200},
    ],
)
def test_an_edited_study_is_never_mixed_with_its_old_results(complete, tmp_path, change):
    assert [complete(SMALL), complete({**SMALL, **change})] == [4, 4]
    assert load_results(tmp_path).rows == composer.study({**SMALL, **change}, workers=1).rows
    assert complete(SMALL) == 0


def test_an_edited_objective_or_operator_is_run_afresh(complete, project):
    def runs_needed():
        load_plugin(project / "plugin.py")
        return complete(project / "plugged.toml")

    assert [runs_needed(), runs_needed()] == [12, 0]
    edit(project / "objective.py", "return square(x)", "return square(x) + 1")
    assert runs_needed() == 12
    edit(project / "plugin.py", "*= factor", "*= -factor")
    assert runs_needed() == 12


def test_failed_runs_are_repeated_only_on_request(complete, tmp_path):
    data = tmp_path / "data.txt"
    problem = {"objective": lambda x: float(data.read_text()), "bounds": [0, 1]}
    study = {**SMALL, "problems": [problem], "max_evaluations": 5}
    assert complete(study) == 4
    data.write_text("7")
    assert [complete(study), complete(study, retry_failed=True)] == [0, 4]
    assert [row["fun"] for row in load_results(tmp_path).rows] == [7] * 4


def test_any_row_runs_again_from_the_store_alone(complete, tmp_path, project):
    (project / "gone.toml").write_text('extends = "de"\n[params]\nF = 0.4\n')
    problems = [
        {"problem": "sphere", "shift": 2, "rotate": 3, "bounds": [-7, 7]},
        {"objective": f"{project / 'objective.py'}:bowl", "bounds": [-1, 2]},
    ]
    complete({**SMALL, "recipes": [project / "gone.toml", "ipsa:W3"], "problems": problems})
    (project / "gone.toml").unlink()
    results = load_results(tmp_path)
    assert [results.rerun(row).fun for row in results.rows] == [row["fun"] for row in results.rows]


def test_a_full_disk_keeps_the_stored_runs_and_the_study_resumes(complete, tmp_path, stored_runs):
    larger = {**SMALL, "runs": 300}
    complete(SMALL)
    with Store(tmp_path) as store:
        [(pages,)] = store._query("PRAGMA page_count")
        store._query(f"PRAGMA max_page_count = {pages + 3}")
        with pytest.raises(OSError, match=r"disk is full.*repeat the command"):
            run_missing(load_study(larger), store, Execution(1))
    kept = stored_runs(tmp_path)
    assert 4 <= kept < 300
    assert complete(larger) == 300 - kept
    assert load_results(tmp_path).rows == composer.study(larger, workers=1).rows


def test_a_format_1_store_still_opens(tmp_path):
    execute(tmp_path, (SAMPLES / "results_v1.sql").read_text())
    results = load_results(tmp_path)
    assert [(row["recipe"], row["seed"], row["nfev"]) for row in results.rows] == [
        ("de", 1, 12),
        ("de", 2, 12),
    ]
    assert results.summary[0]["best"] == min(row["fun"] for row in results.rows)
    assert results.rerun(results.rows[0]).nfev == 12


@pytest.mark.parametrize(
    ("script", "expected"),
    [("PRAGMA user_version = 4", "Upgrade"), ("PRAGMA application_id = 0", "not a metacomposer")],
)
def test_a_newer_or_foreign_database_is_refused(complete, tmp_path, script, expected):
    complete(SMALL)
    execute(tmp_path, script)
    with pytest.raises(InputError, match=expected):
        complete(SMALL)


def test_a_damaged_store_is_refused_and_left_as_it_is(complete, tmp_path):
    (tmp_path / "results.sqlite").write_text("my notes\n" * 100)
    with pytest.raises(InputError, match="damaged"):
        complete(SMALL)
    assert (tmp_path / "results.sqlite").read_text() == "my notes\n" * 100


def test_a_folder_without_a_store_is_not_given_one_by_reading_it(tmp_path):
    with pytest.raises(InputError, match=r"no results\.sqlite"):
        load_results(tmp_path)
    assert not list(tmp_path.iterdir())

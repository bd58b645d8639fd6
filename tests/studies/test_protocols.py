"""The suites in a study, and the labels and folders of release 1.0."""

import pytest
from stored_runs import execute, repeat_runs, unpack

import composer
from composer.studies.planning.budget import Effort
from composer.studies.planning.study_file import load_study


def efforts(forced=None, recipes=("de",), **table):
    cases = load_study({"recipes": list(recipes), **table}, forced).lay_out()[1]
    return [(len(case.seeds), case.max_evaluations) for case in cases]


def test_each_suite_brings_its_competitions_runs_and_budget():
    assert efforts(problems="cec2017", dims=30) == [(51, 300_000)] * 29
    assert efforts(problems=["cec2022_f1", "bbob_f1"], dims=[10, 20]) == [
        *[(30, 200_000), (30, 1_000_000)],
        *[(30, 100_000), (30, 200_000)],
    ]


def test_the_study_a_problem_a_recipe_and_a_flag_each_replace_the_one_before():
    problems = ["cec2017_f1", {"problem": "spring", "runs": 4, "max_evaluations": 40}]
    assert efforts(problems=problems, runs=7) == [(7, 100_000), (4, 40)]
    assert efforts(problems=problems, max_evaluations=70) == [(51, 70), (4, 40)]
    assert efforts(problems=problems, recipes=[{"recipe": "de", "runs": 2}]) == [
        (2, 100_000),
        (2, 40),
    ]
    assert efforts(Effort.given(3, 30, None), problems=problems) == [(3, 30), (3, 30)]


def test_errors_under_the_floor_count_as_zero():
    table = {"recipes": ["lshade", "jade"], "problems": "cec2022_f1", "runs": 5}
    options = {"max_evaluations": 15_000, "workers": 1}
    exact = composer.study(table | {"error_floor": 0}, **options).rows
    floor = sorted(row["error"] for row in exact if row["error"])[1]
    floored = composer.study(table | {"error_floor": floor}, **options)
    assert [row["error"] for row in floored.rows] == [
        r["error"] * (r["error"] >= floor) for r in exact
    ]
    assert [row["fun"] for row in floored.rows] == [row["fun"] for row in exact]
    assert load_study(table).tasks[0].card.error_floor == 1e-8


def test_a_suites_run_can_be_repeated_from_its_row():
    problems = ["cec2022_f9", {"problem": "bbob_f15", "instance": 3}, "spring"]
    result = composer.study({"recipes": "de", "problems": problems}, runs=1, max_evaluations=200)
    assert [row["problem"] for row in result.rows] == [
        "cec2022_f9",
        "bbob_f15 (instance 3)",
        "spring",
    ]
    assert all(result.rerun(row).fun == row["fun"] for row in result.rows)


def test_a_file_is_labelled_by_its_name_and_by_its_folder_only_if_that_is_needed(tmp_path):
    for name in ("a/mine", "b/mine", "a/other", "a/de"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.toml").write_text(
            'extends = "ipsa"\n[variants.W1]\nparams = { population = 9 }'
        )
    files = [f"{tmp_path}/{name}.toml" for name in ("a/mine", "b/mine", "a/de", "a/other")]
    table = {"recipes": ["de", *files, f"{files[-1]}:W1"], "problems": "sphere"}
    study = load_study(table | {"reference": files[-1]})
    labels = [each.label for each in study.contenders]
    assert labels == ["de", "mine (a)", "mine (b)", "de (a)", "other", "other:W1"]
    assert study.criteria.reference == "other"
    ablation = composer.ablate(files[0], "sphere", dims=2, runs=1, max_evaluations=50)
    assert str(tmp_path) not in repr([ablation, ablation.rows, ablation.findings])


@pytest.fixture
def old(tmp_path):
    unpack("studies_v1.zip", tmp_path)
    return tmp_path


@pytest.mark.slow
def test_a_store_of_format_1_is_read_and_reported_without_being_changed(old, command):
    before, rows = (old / "study/results.sqlite").read_bytes(), (old / "study/runs.csv").read_text()
    command("report study")
    assert "ipsa:W1" in command("report ablation").out
    assert (old / "study/runs.csv").read_text() == rows
    assert (old / "study/results.sqlite").read_bytes() == before


@pytest.mark.slow
def test_a_study_of_release_1_0_carries_on_and_loses_nothing(old, command):
    repeat_runs(old / "study")
    before = composer.load_results(old / "study").rows
    # That release took BBOB from another library, so those runs are of another problem.
    assert "6 runs to do, 6 already stored" in command("study study.toml --out study").err
    after = composer.load_results(old / "study").rows
    assert [row["problem"] for row in after] == [row["problem"] for row in before]
    assert [row["fun"] for row in after] == pytest.approx([row["fun"] for row in before])
    assert execute(old / "study", "PRAGMA user_version") == [(2,)]
    assert len(execute(old / "study", "SELECT 1 FROM runs WHERE version = '1.0.0'")) >= 12


@pytest.mark.slow
def test_an_old_ablation_is_repeated_for_its_traces_only_when_they_are_asked_for(old, command):
    repeat_runs(old / "ablation")
    line = "ablate ipsa --problem sphere --dim 2 --runs 3 --max-evaluations 300 --out ablation"
    assert "0 runs to do" in command(line).err
    assert "12 runs to do" in command(f"{line} --explain").err
    assert (old / "ablation/stages.csv").exists()


@pytest.mark.slow
def test_a_store_of_format_2_opens_whole(command, tmp_path):
    unpack("studies_v2.zip", tmp_path)
    names = ("runs.csv", "stages.csv", "ablation/runs.csv")
    expected = [(tmp_path / "paper" / name).read_text() for name in names]
    said = " ".join(command("report paper").out.split())
    assert [(tmp_path / "paper" / name).read_text() for name in names] == expected
    assert all(words in said for words in ("A (quoted)", "no centre bias", "no feasible point"))
    assert len(load_study(tmp_path / "paper.toml").ablation.contenders) == 2**3

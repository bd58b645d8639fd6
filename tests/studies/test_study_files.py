import re
from pathlib import Path

import pytest

import composer
from composer.errors import InputError
from composer.problems.catalogue import suite
from composer.results.records import Criteria
from composer.studies.planning import study_file
from composer.studies.planning.budget import Effort
from composer.studies.planning.study_file import load_study

SAMPLE = Path(__file__).parents[1] / "samples" / "study_v1.toml"
SMALL = {"recipes": ["de"], "problems": ["sphere"]}


def limits(study):
    return [(len(c.seeds), c.max_evaluations, c.max_iterations) for c in study.lay_out()[1]]


def test_a_format_1_file_keeps_its_meaning():
    study = load_study(SAMPLE)
    assert [each.label for each in study.contenders] == ["ipsa:W1", "PSO", "de F=0.5", "de F=0.9"]
    assert [each.card.title for each in study.tasks] == ["rastrigin 2-D", "sphere (shift 1) 3-D"]
    assert study.contenders[2].recipe.params["F"] == 0.5
    assert study.tasks[1].objective.bounds == [(-10, 10)] * 3
    assert (study.name, study.seed, study.criteria) == ("Sample", 0, Criteria("PSO", 1e-10, 0.01))
    assert limits(study)[:4] == [(2, 300, None), (2, None, 5), (1, 300, None), (1, 300, None)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, encoding):
    text = SAMPLE.read_text().replace("Sample", "Étude").replace("runs =", "RUNS =")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    study = load_study(tmp_path / "saved.toml")
    assert study.name == "Étude"
    assert limits(study) == limits(load_study(SAMPLE))


def test_the_usual_budget_is_in_evaluations():
    assert limits(load_study({**SMALL, "dims": 4})) == [(30, 40_000, None)]


def test_own_budget_is_the_recipes_own_limit():
    study = load_study({**SMALL, "recipes": ["de", "ipsa:all"], "own_budget": True})
    assert limits(study) == [(30, None, 800), (30, 25_000_000, None)]


def test_given_runs_and_budget_replace_even_a_recipes_own_entry():
    assert set(limits(load_study(SAMPLE, Effort.given(3, 70, None)))) == {(3, 70, None)}


def test_dims_leave_a_function_of_fixed_dimension_alone():
    study = load_study({**SMALL, "problems": ["sphere", "beale"], "dims": [5, 10]})
    assert [task.card.dim for task in study.tasks] == [5, 10, 2]


def test_a_shifted_suite_keeps_its_boxes_and_names_the_members_that_cannot_move():
    study = load_study({**SMALL, "problems": [{"suite": "karaboga_akay", "shift": 3}]})
    [note] = study.notes
    for task, member in zip(study.tasks, suite("karaboga_akay"), strict=True):
        assert task.objective.bounds == member.bounds
        assert task.objective.shift == (3 if member.movable else None)
        assert member.movable or member.name in note


def test_a_shipped_study_is_found_by_name_in_any_case(monkeypatch):
    monkeypatch.setattr(study_file, "shipped_studies", lambda: {"sample": SAMPLE})
    assert load_study("SAMPLE").name == "Sample"
    with pytest.raises(InputError, match='Did you mean "sample"'):
        load_study("sampel")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"format": 2, "new_key": 1}, "format"),
        ({"rnus": 3}, 'Did you mean "runs"'),
        ({"runs": 0}, '"runs" must be a whole number from 1'),
        ({"runs": True}, '"runs" must be a whole number'),
        ({"dims": [2.5]}, '"dims" must be a whole number'),
        ({"tie_floor": float("nan")}, '"tie_floor" must be a number of at least 0'),
        ({"max_evaluations": 9, "max_iterations": 9}, "two budgets"),
        ({"reference": "dee"}, 'Did you mean "de"'),
        ({"recipes": []}, '"recipes" is empty'),
        ({"recipes": None}, "there are no recipes"),
        ({"recipes": ["de", "hidde"]}, "recipe 2: "),
        ({"recipes": ["de", "de"]}, '"de" is listed twice'),
        ({"recipes": [7]}, "recipe 1: "),
        ({"recipes": [{"recipe": "de", "grid": {"CR": [0.5, 7]}}]}, "recipe 1: "),
        ({"recipes": [{"recipe": "de", "grid": dict.fromkeys("abcd", range(99))}]}, "coarser"),
        ({"problems": ["rastrign"]}, 'Did you mean "rastrigin"'),
        ({"problems": [{"problem": "beale", "dims": 3}]}, "problem 1: "),
        ({"problems": [{"problem": "sphere", "bounds": "wide"}]}, 'bounds is "wide"'),
        ({"problems": [{"problem": "sphere", "suite": "hus"}]}, "exactly one of"),
        ({"problems": [{"bbob": 25}]}, "from 1 to 24"),
        ({"problems": [abs]}, 'under "objective"'),
        ({"problems": [{"objective": abs}]}, 'needs "bounds"'),
        ({"problems": [{"objective": abs, "bounds": [0, 1]}]}, "dims = 10"),
        ({"problems": [{"objective": abs, "bounds": [[1, 0]]}]}, "low <= high"),
        ({"problems": [{"objective": "gone.py:f", "bounds": [[0, 1]]}]}, "gone.py"),
        ({"problems": ["sphere", {"problem": "sphere", "bounds": [0, 1]}]}, 'Give one a "label"'),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, change, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        composer.study({**SMALL, **change}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()

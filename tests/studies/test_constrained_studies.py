import json

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import composer
from composer import InputError

pytestmark = pytest.mark.slow

MODEL = """
def cost(x):
    return x[0] + x[1]

def disc(x):
    return x[0] ** 2 + x[1] ** 2 - 1

def both(x):
    return cost(x), disc(x)
"""
STUDY = """
recipes = ["lshade"]
runs = 2
max_evaluations = 4000
[[problems]]
objective = "model.py:{}"
bounds = [[-2, 2], [-2, 2]]
constraints = {}
"""


@pytest.mark.parametrize(
    ("objective", "constraints", "best"),
    [
        ("cost", '"model.py:disc"', -(2**0.5)),
        ("both", "[{ returned = 1 }]", -(2**0.5)),
        ("cost", '[{ function = "model.py:disc", lower = 3, upper = 3 }]', -(8**0.5)),
        ("cost", '["model.py:disc", { matrix = [[1, 0]], lower = 0, keep_feasible = true }]', -1),
    ],
)
def test_a_study_file_takes_each_form_of_constraint(tmp_path, objective, constraints, best):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(STUDY.format(objective, constraints))
    result = composer.study(tmp_path / "study.toml", workers=1)
    assert [row["fun"] for row in result.rows] == pytest.approx([best] * 2, abs=1e-5)
    assert result.summary[0]["feasible_share"] == 1
    assert result.rerun(result.rows[0]).fun == result.rows[0]["fun"]


def corner(limit=0.97):
    """Cheap at the origin, and feasible only far from it."""
    edge = NonlinearConstraint(lambda x: x, limit, np.inf)
    return {"objective": sum, "bounds": [[0, 1]] * 2, "constraints": edge, "minimum": 2 * limit}


def test_an_infeasible_recipe_loses_however_low_its_values(tmp_path):
    recipes = ["de", {"recipe": "random_search", "max_evaluations": 10}]
    table = {"recipes": recipes, "problems": [corner()], "runs": 10, "max_evaluations": 2000}
    result = composer.study(table, workers=2, out=tmp_path)
    good, bad = result.summary
    unfit = [row for row in result.rows if not row["feasible"]]
    assert len(unfit) == 10 and max(row["fun"] for row in unfit) < good["best"]
    assert all(row["error"] is None and row["violation"] > 0 for row in unfit)
    assert (bad["feasible_share"], bad["rank"], bad["verdict"]) == (0, 2, "loss")
    assert (bad["best"], bad["success_rate"], bad["targets_reached"]) == (None, 0, 0)
    assert "10 runs of random_search found no feasible point" in " ".join(result.findings)
    assert "| random\\_search | 0% | - | - | - |" in (tmp_path / "tables.md").read_text()


def test_a_runs_history_begins_at_its_first_feasible_point():
    result = composer.study({"recipes": "de", "problems": [corner()]}, runs=3, max_evaluations=1500)
    [[key]] = result._store.outline().keys
    for run in result._store.runs(key, range(1, 4)):
        assert run.history[0, 0] > 1 and (run.history[:, 1] >= 2 * 0.97).all()


def test_an_edited_constraint_gets_runs_of_its_own(tmp_path):
    def best(limit):
        table = {"recipes": "de", "problems": [corner(limit)], "runs": 1, "max_evaluations": 3000}
        return composer.study(table, out=tmp_path).rows[0]["fun"]

    assert [best(0.5), best(0.25)] == pytest.approx([1, 0.5], abs=1e-2)


def test_the_report_gives_the_best_design_and_its_formulation(command, tmp_path):
    command("ablate de --problem spring --problem sphere --dim 2 --runs 3 --max-evaluations 3000")
    text = (tmp_path / "results/de/tables.md").read_text()
    assert "as in Arora (1989)" in text and "| recipe | feasible | best | d | D | N |" in text


def test_the_commands_take_a_constraint(command, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    own = "--objective model.py:cost --constraint model.py:disc --bounds -2:2 --dim 2"
    ran = json.loads(command(f"run de {own} --seed 1 --max-evaluations 5000 --json").out)
    assert ran["fun"] == pytest.approx(-(2**0.5), abs=1e-2)
    assert (
        "100% of the runs end feasible"
        in command(f"ablate de {own} --runs 2 --max-evaluations 500").out
    )


def test_tuning_scores_an_infeasible_candidate_below_every_feasible_one(command, tmp_path):
    (tmp_path / "model.py").write_text(MODEL + "def corner(x):\n    return 1.98 - x\n")
    (tmp_path / "space.toml").write_text(
        'params.population = [4, 12, 2000]\nmax_evaluations = 600\ntest_problems = ["spring"]\n'
        "test_runs = 2\n[[problems]]\nobjective = 'model.py:cost'\nbounds = [[-2, 2], [-2, 2]]\n"
        "minimum = -4\nconstraints = 'model.py:corner'"
    )
    command("tune de --space space.toml --trials 8 --workers 1 --out out")
    trials = json.loads((tmp_path / "out/trials.json").read_text())["trials"][1:]
    scores = {trial["picks"]["params population"]: trial["score"] for trial in trials}
    assert scores[1] < 1 and scores[2] > 400


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ([{"lower": 0}], "constraint 1: give exactly one of the keys function, matrix, returned"),
        ([{"matrix": [[1, 2, 3]]}], "Give it 2 columns"),
        ([{"matrix": "x"}], "rows of numbers"),
        (["x + y < 1"], "file.py:function"),
        ([7], "problem 1: constraint 0 is 7"),
    ],
)
def test_a_bad_constraint_is_refused_before_any_run(constraints, expected):
    with pytest.raises(InputError, match=expected):
        composer.study({"recipes": "de", "problems": [corner() | {"constraints": constraints}]})

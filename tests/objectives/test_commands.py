"""The command line with several objectives."""

import json

import numpy as np
import pytest

import composer
from composer.solving.reporting import progress

OWN = "--objective own.py:bowls --bounds -2:2 --dim 2 --objectives 2"
SHORT = "--seed 1 --max-evaluations 400"


@pytest.fixture(autouse=True)
def own_function(tmp_path):
    lines = ["def bowls(x):", "    return x @ x, -(x - 1) @ (x - 1)", "calls = []"]
    lines += ["def fragile(x):", "    calls.append(x)", "    return x[0], 1 / (150 - len(calls))"]
    (tmp_path / "own.py").write_text("\n".join(lines))


def test_run_prints_and_saves_the_front_that_minimize_finds(command, tmp_path):
    problem = composer.problem("dtlz2", 6, objectives=4)
    options = {"seed": 1, "max_evaluations": 400, "front_size": 9}
    front = composer.minimize(problem, recipe="nsga2", **options).front
    line = f"run nsga2 --problem dtlz2 --dim 6 --objectives 4 --front-size 9 {SHORT}"
    printed = json.loads(command(f"{line} --json --save-front f.csv").out)
    assert printed["front"] == {"x": front.x.tolist(), "fun": front.fun.tolist()}
    saved = np.genfromtxt(tmp_path / "f.csv", delimiter=",", names=True)
    assert saved.dtype.names[3:5] == ("f4", "x1")
    assert np.array_equal(saved.tolist(), np.hstack([front.fun, front.x]))
    table = {"recipes": ["nsga2"], "problems": [problem], "runs": 1, **options}
    [row] = composer.study(table, workers=1).rows
    text = command(line).out
    assert "front 9 points" in text and f"hypervolume {row['hypervolume']:.5f}" in text


@pytest.mark.parametrize(
    ("words", "maximize"),
    [
        ("nsga2 --maximize 2", [False, True]),
        ("--maximize false,true nsga2", [False, True]),
        ("--maximize nsga2", True),
        ("nsga2 --maximize 1 2", True),
        ("nsga2 --maximize=1 --maximize 2", True),
    ],
)
def test_maximize_takes_all_objectives_or_those_that_it_names(command, words, maximize):
    def bowls(x):
        return x @ x, -(x - 1) @ (x - 1)

    options = {"objectives": 2, "maximize": maximize, "seed": 1, "max_evaluations": 400}
    expected = composer.minimize(bowls, [(-2, 2)] * 2, recipe="nsga2", **options)
    assert json.loads(command(f"run {words} {OWN} {SHORT} --json").out) == expected.to_dict()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --problem zdt1 --target 0", "--target is one value"),
        ("run --problem zdt1 --plot a.gif", "with 2 objectives, end the name"),
        ("run --problem zdt1 --maximize 3", "from 1 to 2"),
        ("run --problem zdt1 --objectives 3", "zdt1 has 2 objectives"),
        ("run --problem zdt1 --save-front none/f.csv", "there is no folder"),
        ("run --problem zdt1 --save-front own.py", "ends in .csv"),
        ("run --problem sphere --save-front f.csv", "needs several objectives"),
        ("run --problem sphere --front-size 5", "needs several objectives"),
        ("ablate de --problem zdt1 --objectives 3", "zdt1 has 2 objectives"),
        ("ablate de --problem zdt1 --maximize", "--maximize belongs to an --objective"),
        ("tune de --problem zdt1 --test-problem sphere", "sphere has one objective"),
    ],
)
def test_a_flag_that_has_no_meaning_is_refused(command, line, message):
    assert message in command(line, status=2).err


def test_an_exception_leaves_a_point_of_the_front_so_far(command):
    printed = command(f"run nsga2 {OWN.replace('bowls', 'fragile')}", status=2).err
    assert "A balanced choice from the front of 149" in printed and "ZeroDivision" in printed


def test_progress_counts_the_points_and_names_no_best_value(command, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.0)
    printed = command(f"run de {OWN} {SHORT}").err
    assert "non-dominated points: " in printed and "best" not in printed


@pytest.mark.slow
@pytest.mark.one_case_in(3)
@pytest.mark.parametrize("problem", ["zdt1 --dim 2", "dtlz2", "dtlz2 --objectives 5"])
def test_plot_draws_the_front_over_the_true_one(command, tmp_path, problem):
    command(f"run nsga2 --problem {problem} {SHORT} --plot f.svg")
    drawn = (tmp_path / "f.svg").read_text()
    assert "true front" in drawn and "balanced choice" in drawn


@pytest.mark.slow
def test_ablate_takes_a_function_with_several_objectives(command, tmp_path):
    flags = "--maximize 2 --front-size 5 --runs 3 --workers 1 --factorial --out out"
    assert "final hypervolume gap" in command(f"ablate gde3 {OWN} {SHORT} {flags}").out
    result = composer.load_results(tmp_path / "out")
    assert [row["maximize"] for row in result.scaling] == [False, True]
    assert np.array_equal(result.rerun(result.rows[0]).front.x, result.front(result.rows[0]).x)
    assert max(row["points"] for row in result.rows) == 5
    assert "improvements" not in (tmp_path / "out/stages.csv").read_text()


@pytest.mark.exhaustive
def test_tune_improves_a_recipes_fronts(command, tmp_path):
    (tmp_path / "space.toml").write_text("params.population = [20, 400]")
    problems = "--problem zdt1 --test-problem zdt3 --max-evaluations 1000"
    line = f"tune nsga2 --set population=400 --space space.toml --trials 8 --workers 1 {problems}"
    assert "is significantly better" in " ".join(command(line).out.split())


def test_the_list_of_problems_gives_their_objectives(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    lines = {line.split(" ")[0]: line for line in command("list problems").out.splitlines()}
    assert "(2 objectives)" in lines["zdt1"] and "2+ objectives, usually 3" in lines["wfg4"]

import json
import tomllib

import attrs
import pytest
from PIL import Image
from support import never_cached

import composer

OWN = """
import composer

def offset(x):
    print("chatter")
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2

def broken(x):
    return x[9]

def hopeless(x):
    return float("nan")

@composer.operator
def zero_first(state):
    for t in state.pending():
        state.trials[t, 0] = 1.0
"""


@pytest.fixture(autouse=True)
def own_files(tmp_path):
    (tmp_path / "own.py").write_text(OWN + never_cached())
    (tmp_path / "own.toml").write_text(
        'extends = "de"\ninsert = [{ after = "crossover", op = "zero_first" }]'
    )
    (tmp_path / "bad.py").write_text(
        "import composer\n@composer.operator\ndef slip(state):\n    state.values[99] = 0"
    )


def test_json_has_the_results_fields_and_equals_the_python_call(command):
    printed = json.loads(
        command(
            "run IPSA:w2 --problem rastrigin --dim 10 --seed 0 --set population=7 "
            "--max-evaluations 1e3 --json"
        ).out
    )
    options = {"recipe": "ipsa:W2", "seed": 0, "params": {"population": 7}, "max_evaluations": 1000}
    assert printed == composer.minimize(composer.problem("rastrigin", 10), **options).to_dict()
    assert (
        list(printed) == list(attrs.fields_dict(composer.Result))[:13]
        and "population" not in printed
    )


def test_the_plain_output_gives_the_value_the_seed_and_the_stop(command):
    printed = command("run hide --problem ackley --dim 3 --seed 1").out
    assert all(word in printed for word in ("seed 1", "fun", "80,100", "max_iterations"))


@pytest.mark.parametrize("bounds", ["-5:5 -5:5", "-5:5 --dim 2", "-5 5 -5 5", "'[[-5,5],[-5,5]]'"])
def test_an_own_objective_runs_and_its_printing_stays_out_of_the_json(command, bounds):
    printed = command(
        f"run de --objective own.py:offset --bounds {bounds} --seed 1 --target 1e-8 --json"
    )
    assert (
        json.loads(printed.out)["x"] == pytest.approx([1, -2], abs=1e-3)
        and "chatter" in printed.err
    )


DIARIST = """
class Log:  # Only the collector frees a class.
    file = open("calls.txt", "w")
def f(x):
    Log.file.write("called\\n")
    return x[0] ** 2
"""


def test_a_file_that_an_objective_leaves_open_is_whole_after_the_command(python, tmp_path):
    (tmp_path / "diarist.py").write_text(DIARIST)
    line = "-m composer run de --objective diarist.py:f --bounds 0:1 --max-evaluations 150"
    python(*line.split())
    assert (tmp_path / "calls.txt").read_text() == "called\n" * 150


def test_a_run_with_no_finite_value_prints_strict_json_and_fails(command):
    printed = command(
        "run de --objective own.py:hopeless --bounds 0:1 --max-iterations 1 --json", 1
    )
    assert json.loads(printed.out, parse_constant=pytest.fail)["fun"] is None


@pytest.mark.slow
def test_a_plugin_is_used_listed_and_checked(command):
    printed = command(
        "run own.toml --plugin own.py --objective own.py:offset --bounds -5:5 -5:5 "
        "--max-iterations 50 --json"
    )
    assert json.loads(printed.out)["x"][0] == 1
    assert "zero_first" in command("list operators --plugin own.py").out
    assert "zero_first: ok" in command("check own.py").out
    assert "own.toml: ok" in command("check own.toml --plugin own.py").out


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("", "hdpso"),
        ("operators", "cross_binomial"),
        ("problems", "shekel_10"),
        ("studies", "hus_fair"),
    ],
)
def test_each_list_has_its_names(command, kind, name):
    assert name in command(f"list {kind}").out


@pytest.mark.slow
def test_check_points_out_a_recipe_that_never_selects(command, tmp_path):
    (tmp_path / "idle.toml").write_text('extends = "de"\ndrop = ["selection"]')
    assert "no step selects" in command("check idle.toml").out
    assert "no step selects" not in command("check de").out


@pytest.mark.slow
def test_check_takes_an_accepting_equation_for_a_selection(command):
    assert "no step selects" not in command("check sa").out


def test_list_groups_the_recipes_by_family(command):
    words = command("list").out.split()
    order = [words.index(word) for word in ("DIFFERENTIAL", "jso", "HYBRIDS", "SWARMS", "woa")]
    assert order == sorted(order)


def test_show_gives_equations_and_what_they_keep(command):
    printed = command("show jade").out
    assert "mu_F = 0.5" in printed and "update when trial_value < value" in printed
    assert "CR = clip(once(normal(mu_CR, 0.1)), 0, 1)" in printed


def test_an_extension_does_not_pass_off_its_parents_citation(command, tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "gwo"')
    assert composer.load_recipe("mine.toml").reference == ""
    assert "Mirjalili" not in command("show mine.toml --toml").out
    for flag in ("", "--latex"):
        printed = command(f"show mine.toml {flag}").out
        assert "Reference" not in printed and "Builds on gwo" in printed


def test_show_resolves_what_a_recipe_extends(command):
    assert all(
        word in command("show hide").out
        for word in ("alternate", "toward_best: mutate_best", "keep_better")
    )
    assert composer.load_recipe(
        tomllib.loads(command("show hide --toml").out)
    ) == composer.load_recipe("hide")


@pytest.mark.parametrize("source", ["auto", "hus:HUS2", "first.toml"])
def test_a_new_recipe_loads_with_or_without_its_comments_and_is_never_overwritten(
    command, tmp_path, source
):
    (tmp_path / "mine").mkdir()
    command("new first --from abc")
    command(f"new mine/next --from {source}")
    text = (path := tmp_path / "mine/next.toml").read_text()
    assert composer.load_recipe(path).steps == composer.load_recipe(source).steps
    lines = [
        line.removeprefix("# ") if " = " in line or "[[" in line else line
        for line in text.splitlines()
    ]
    path.write_text("\n".join(lines))
    assert "local_search" in composer.load_recipe(path).stages()
    assert (
        "exists" in command("new mine/next", 2).err
        and "local_search" in composer.load_recipe(path).stages()
    )


@pytest.mark.one_case_in(3)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "file", "frames"),
    [
        ("--problem ipsa_example --plot", "ipsa-ipsa_example.png", 1),
        ("--problem ipsa_example --plot run.gif", "run.gif", 4),
        ("--plot --problem sphere --dim 3", "ipsa-sphere.png", 1),
        ("--objective own.py:offset --bounds -5:5 -5:5 --plot own.png", "own.png", 1),
    ],
)
def test_a_plot_is_written_and_changes_no_result(command, tmp_path, arguments, file, frames):
    line = "run ipsa --seed 1 --max-iterations 3 --json "
    plain = " ".join(word for word in arguments.split() if word not in ("--plot", file))
    assert command(line + arguments).out == command(line + plain).out
    with Image.open(tmp_path / file) as image:
        assert image.n_frames == frames and len(image.convert("RGB").getcolors(10**6)) > 50


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run hdie --problem sphere", 'Did you mean "hide"'),
        ("run de", "--problem NAME"),
        ("run de --problem sphere --dim many", "--dim"),
        ("run de --problem sphere --set F", "F=0.5"),
        ("run de --problem sphere --plot x.gif", ".png"),
        ("run own.toml --problem sphere", "zero_first"),
        ("run de --objective own.py:ofset --bounds 0:1", 'Did you mean "offset"'),
        ("run de --objective own.py:offset", "--bounds"),
        ("run de --objective own.py:broken --bounds 0:1", "own.py, line 9: IndexError"),
        ("check missing.toml", "missing.toml"),
        ("check bad.py", "Raised in slip"),
        ("runn", "run"),
        ("run de sphere", "--problem sphere"),
        ("run own.py --problem sphere", "--plugin"),
        ("study own.toml", "this is a recipe"),
    ],
)
def test_a_mistake_is_status_2_and_a_message_on_stderr(command, line, expected):
    printed = command(line, 2)
    assert expected in printed.err and not printed.out


@pytest.mark.parametrize("arguments", ["--help", "run --help", "study --help", "tune --help"])
def test_help_does_not_import_numba(python, arguments):
    done = python("-X", "importtime", "-m", "composer", *arguments.split())
    assert "Usage" in done.stdout and "numba" not in done.stderr


def test_a_small_run_imports_no_heavy_library(python):
    line = "-X importtime -m composer run de --problem sphere --max-iterations 1".split()  # noqa: SIM905
    python(*line)
    imported = {entry.rpartition("|")[2].strip() for entry in python(*line).stderr.splitlines()}
    assert "numba" in imported and not imported & {
        "matplotlib",
        "scipy.stats",
        "scipy.linalg",
        "rich",
        "joblib",
    }


FRAGILE = """
def f(x):
    if x[0] > 4.9:
        raise TimeoutError("no convergence")
    return x @ x
"""


def test_a_failing_objective_shows_its_best_and_can_be_carried_on(command, tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    line = "run de --objective fragile.py:f --bounds -5:5 --dim 2 --seed 1 --checkpoint run.npz"
    line += " --noisy --max-evaluations 2000"
    said = command(line, 2).err
    assert "The best of" in said and "line 4" in said
    printed = command(f"{line} --on-error worst").out
    assert "standard error" in printed and "of 2,000 evaluations failed" in printed


TANK = """
def cost(x): return (x[0] - 1) ** 2 + (x[1] - 1) ** 2 + (x[2] - 2.4) ** 2
def volume(x): return x[0] + x[1] - 1
"""


@pytest.mark.slow
def test_run_and_ablate_take_integers_and_equalities(command, tmp_path):
    (tmp_path / "tank.py").write_text(TANK)
    own = "--objective tank.py:cost --bounds -5:5 --dim 3 --equality tank.py:volume --integer 3"
    found = json.loads(command(f"run de {own} --seed 1 --max-evaluations 6000 --json").out)
    assert found["x"] == pytest.approx([0.5, 0.5, 2], abs=1e-2) and found["x"][2] == 2
    command(f"ablate de {own} --runs 2 --max-evaluations 6000 --workers 1 --out tank")
    assert composer.load_results(tmp_path / "tank").rows[0]["fun"] == pytest.approx(0.66, abs=1e-3)
    assert "from 1 to 3" in command(f"run de {own} --integer 4", status=2).err
    assert "--integer belongs" in command("ablate de --problem sphere --integer 1", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("box", "dims"), [("-5:5 --dim 3 --dim 4", {3, 4}), ("-5:5 -5:5 -5:5", {3})]
)
def test_an_ablations_integer_holds_in_each_dimension(box, dims, command, tmp_path):
    (tmp_path / "tank.py").write_text(TANK)
    own = f"--objective tank.py:cost --bounds {box} --integer 3"
    command(f"ablate de {own} --runs 2 --max-evaluations 6000 --workers 1 --out tank")
    rows = composer.load_results(tmp_path / "tank").rows
    rows = [row for row in rows if row["recipe"] == "de"]
    assert {row["dim"] for row in rows} == dims
    assert [row["fun"] for row in rows] == pytest.approx([0.4**2] * len(rows), abs=0.01)


def test_a_studys_seed_can_be_replaced(command, tmp_path):
    (tmp_path / "one.toml").write_text('Seed = 3\nrecipes = ["de"]\nproblems = ["booth"]\nruns = 2')
    command("study one.toml --seed 7 --max-evaluations 200 --out seeded")
    assert [row["seed"] for row in composer.load_results(tmp_path / "seeded").rows] == [7, 8]

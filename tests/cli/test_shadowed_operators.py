"""A user's operator that has the name of a built-in one."""

import tomllib

import pytest

import composer

PLUGIN = '''
import composer

@composer.operator
def {name}(state):
    """Mine, which {does}."""
    {body}
'''
HALVES = {"does": "halves", "body": "for t in state.pending(): state.trials[t, 0] *= 0.5"}
SLIPS = {"does": "slips", "body": "state.values[99] = 0"}


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN.format(name="keep_better", **HALVES))
    (tmp_path / "mine.toml").write_text('extends = "de"')
    (tmp_path / "both.toml").write_text(
        'extends = "de"\ninsert = [{ after = "crossover", op = "keep_better" }]'
    )


@pytest.mark.one_case_in(3)
@pytest.mark.slow
@pytest.mark.parametrize("name", ["keep_better", "copy_members", "sample_uniform", "repair"])
def test_check_runs_the_users_operator_among_built_in_ones(command, tmp_path, name):
    (tmp_path / "good.py").write_text(PLUGIN.format(name=name, **HALVES))
    (tmp_path / "bad.py").write_text(PLUGIN.format(name=name, **SLIPS))
    assert command("check good.py").out.startswith(f"{name}: ok")
    assert "IndexError" in command("check bad.py", 2).err


def test_list_gives_both_operators_by_the_names_that_a_recipe_needs(command):
    printed = command("list operators --plugin mine.py").out
    rows = {line.split()[0]: line for line in printed.splitlines() if line.strip()}
    assert "Mine" in rows["keep_better"] and "Mine" not in rows["composer.keep_better"]


def test_show_tells_the_two_operators_apart(command):
    assert "composer." not in command("show de").out
    words = command("show both.toml --plugin mine.py").out.split()
    assert words.count("keep_better") == words.count("composer.keep_better") == 1


@pytest.mark.parametrize("source", ["de", "both.toml"])
def test_a_recipe_that_show_writes_reads_back_with_the_same_operators(command, source):
    table = tomllib.loads(command(f"show {source} --toml --plugin mine.py").out)
    assert composer.load_recipe(table).fingerprint() == composer.load_recipe(source).fingerprint()


def test_a_new_recipe_keeps_the_built_in_operator_of_its_source(command):
    command("new fresh --plugin mine.py")
    assert composer.load_recipe("fresh.toml").operators() == composer.load_recipe("de").operators()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["de", "mine.toml", "both.toml"])
def test_the_tuned_recipe_has_the_operators_that_were_tuned(command, tmp_path, source):
    (tmp_path / "space.toml").write_text("test_runs = 2\nparams = { F = [0.4, 0.6] }")
    command(
        f"tune {source} --plugin mine.py --space space.toml --out a --trials 2 --dim 2 --runs 1 "
        "--problem sphere --test-problem ackley --max-evaluations 200 --workers 1"
    )
    tuned = composer.load_recipe("a/tuned.toml")
    assert tuned.operators() == composer.load_recipe(source).operators()

"""An equation goes wherever an operator does."""

import json
import pickle
import tomllib

import pytest
from support import SAMPLES, Recorder, bits, bowl, islands, refined

import composer
from composer import Optimizer, load_recipe
from composer.tuning.derived import derive_space

BOX = [(-5, 5)] * 3
BAT = SAMPLES / "equations_v1.toml"


def run(recipe, **options):
    options = {"seed": 1, "max_evaluations": 1500, "vectorized": True} | options
    return bits(composer.minimize(bowl, BOX, recipe=recipe, **options))


def test_a_new_equation_compiles_nothing(compiled_names):
    run("gwo")
    compiled_names.clear()
    step = {"propose": "x + a * tanh(x_top(3) - x_std) * levy() + gamma(rank) % 2"}
    assert run({"extends": "gwo", "replace": {"hunt": step}}) != run("gwo")
    assert compiled_names == []


@pytest.mark.parametrize("name", ["gwo", "jso", "nelder_mead", "hho", "clpso", BAT])
def test_a_recipe_is_the_same_written_out_pickled_borrowed_or_as_an_island(name):
    recipe = load_recipe(name)
    borrowed = {"params": {"population": recipe.params["population"]}}
    borrowed["step"] = [{"from": str(name), "with": {}}]
    forms = [tomllib.loads(recipe.to_toml()), pickle.loads(pickle.dumps(recipe)), borrowed]
    assert {run(form) for form in [*forms, islands(str(name))]} == {run(recipe)}


def test_a_borrowed_stage_brings_its_parameters_and_columns():
    steps = [{"from": "jde", "use": "mutation"}, {"op": "evaluate"}, {"op": "keep_better"}]
    written = load_recipe({"step": steps}).to_dict()
    assert written["params"]["tau1"] == 0.1 and written["step"][0]["columns"] == {"F": 0.5}


def test_two_islands_keep_their_own_columns_and_memory():
    optimizer = Optimizer(BOX, recipe=islands("jade", "jade"), seed=1)
    for _ in range(20):
        optimizer.tell(bowl(optimizer.ask()))
    saved = optimizer._job.run.program.storage.saved
    assert len({optimizer._job.run.array(name)[0] for name in saved if name.endswith("mu_f")}) == 2


def test_a_restart_clears_the_memory():
    step = {"propose": ["n += 1", "n"], "memory": {"n": 0}}
    steps = [step, {"op": "evaluate"}, {"op": "keep_better"}, {"restart": "n == 2"}]
    recipe = {"params": {"population": 1}, "step": steps}
    composer.minimize(seen := Recorder(), [(0, 9)], recipe=recipe, seed=1, max_evaluations=9)
    assert [x for [x] in seen.points if x.is_integer()] == [1, 2] * 3


def test_a_simplex_serves_as_a_local_search():
    hybrid = refined("random_search", "nelder_mead", evaluations=300)
    assert run(hybrid)[1] < 1e-6 * run("random_search")[1]


def test_the_fingerprint_follows_the_equation_and_not_the_family():
    def fingerprint(text, **keys):
        return load_recipe({"extends": "de", "replace": {"mutation": {"propose": text}}, **keys})

    found = [fingerprint("F * x_a"), fingerprint("F * x_a", family="Mine"), fingerprint("F * x_b")]
    first, same, other = (each.fingerprint() for each in found)
    assert first == same != other


def test_a_stored_checkpoint_with_equations_asks_for_the_same_points():
    asked = json.loads((SAMPLES / "equations_asked.json").read_text())
    optimizer = Optimizer.load(SAMPLES / "equations_v2.npz")
    for expected in asked:
        assert optimizer.ask()[0] == pytest.approx(expected, abs=1e-7)
        optimizer.tell(bowl(optimizer.ask()))


def test_an_ablation_drops_an_equations_stage_and_freezes_its_schedule():
    outcome = composer.ablate(BAT, problems=[composer.problem("sphere", 3)], runs=3, workers=1)
    results = {}
    for row in outcome.rows:
        results.setdefault(row["recipe"], []).append(row["fun"])
    assert any("walk" in name for name in results) and any("frozen" in name for name in results)
    assert len(set(map(tuple, results.values()))) == len(results)


def test_tuning_finds_an_equations_parameters_and_knows_a_chance():
    params = derive_space(load_recipe("cuckoo"), 10)["params"]
    assert params["pa"]["real"] == [0, 1] and params["beta"]["real"] == [0.1, 2]
    assert params["alpha"]["real"] == pytest.approx([0.002, 0.05])
    assert "first_sigma" in derive_space(load_recipe("es"), 10)["params"]


@pytest.mark.slow
def test_check_names_an_equations_parameter_that_does_nothing():
    step = {"propose": "x_a + F * (x_b - x_c) + 0 * G"}
    with pytest.raises(composer.InputError, match='"G" never affects'):
        composer.check({"extends": "de", "params": {"G": 1}, "replace": {"mutation": step}})


def test_plain_python_takes_the_same_steps(python):
    program = (
        "import composer\n"
        f"for name in ('gwo', 'jso', 'hho', 'firefly', {str(BAT)!r}):\n"
        "    print(composer.minimize(lambda x: x @ x, [(-5, 9)] * 3, recipe=name, seed=1,\n"
        "        params={'population': 8}, max_evaluations=60).fun)"
    )
    plain, compiled = (python("-c", program, NUMBA_DISABLE_JIT=flag) for flag in "10")
    assert not plain.stderr
    assert list(map(float, plain.stdout.split())) == pytest.approx(
        list(map(float, compiled.stdout.split()))
    )

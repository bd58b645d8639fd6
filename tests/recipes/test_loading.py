import codecs
import pickle
import tomllib

import pytest
from support import COPY, EVALUATE, KEEP_BETTER, RECIPES, SAMPLES, VARIANTS, op

from composer import InputError, load_recipe

TEXT = 'format = 1\nextends = "de"\ndescription = "Café"\n\n[params]\nF = 0.4\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "my.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_recipe(tmp_path / "my.toml")

    return load


def names(recipe):
    return [operator.name for operator in recipe.operators()]


@pytest.mark.parametrize("name", RECIPES + VARIANTS)
def test_every_recipe_has_its_words_and_survives_being_written_out(name):
    recipe = load_recipe(name)
    assert recipe.description and recipe.reference
    assert load_recipe(tomllib.loads(recipe.to_toml())).fingerprint() == recipe.fingerprint()
    assert pickle.loads(pickle.dumps(recipe)) == recipe


def test_a_format_1_recipe_still_loads():
    recipe = load_recipe(SAMPLES / "recipe_v1.toml")
    assert {"sample_latin", "mutate_best", "move_particles", "probe_descent"} <= set(names(recipe))
    assert "mutate_away_from_worst" not in names(recipe)
    assert "extras" not in load_recipe(f"{SAMPLES / 'recipe_v1.toml'}:plain").stages()


def test_variants_stack_and_match_in_any_case():
    params = load_recipe("HUS:Authors:hus2").params
    assert (params["form"], params["Pop"]) == ("authors", [1])


def test_extends_is_relative_to_the_file_that_says_it(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "base.toml").write_text(TEXT)
    (tmp_path / "deep/top.toml").write_text('extends = "../base.toml"\nparams = { CR = 0.7 }')
    params = load_recipe(tmp_path / "deep/top.toml").params
    assert (params["F"], params["CR"]) == (0.4, 0.7)


def test_stages_are_replaced_inserted_and_dropped():
    recipe = load_recipe(
        {
            "extends": "de",
            "replace": {"mutation": COPY},
            "insert": [
                {"before": "evaluation", "op": "step_gaussian"},
                {"after": "mutation", "op": "rest"},
            ],
            "drop": ["crossover"],
        }
    )
    assert [step.head for step in recipe.steps] == [
        "copy_members",
        "rest",
        "step_gaussian",
        "evaluate",
        "keep_better",
    ]


def test_a_borrowed_stage_brings_its_parameters_unless_they_are_set():
    params = load_recipe(
        {"extends": "de", "params": {"LI": 3}, "insert": [{"from": "ipsa", "use": "local_search"}]}
    ).params
    assert (params["LI"], params["epsilon"], params["population"]) == (3, 1e-10, 100)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('extends = "de"', 'Extends = "DE"').replace("[params]\nF", "[PARAMS]\nf"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(load, saved):
    assert load(saved) == load(TEXT)


def doubling(levels):
    lines = ['[[step]]\nstage = "s0"\nfrom = "de"']
    lines += [
        f'[[step]]\nstage = "s{n + 1}"\nsteps = [{{use = "s{n}"}}, {{use = "s{n}"}}]'
        for n in range(levels)
    ]
    return "\n".join(lines)


BAD_FILES = {
    r'my\.toml, step 1 \(stage "m"\): no operator "mutate_bset"\. Did you mean "mutate_best"': (
        '[[step]]\nstage = "m"\nop = "mutate_bset"'
    ),
    'no key "extend". Did you mean "extends"': 'extend = "de"',
    'parameter "scal". Did you mean "scale"': ('step = [{ op = "mutate_best", scal = 1 }]'),
    'parameter "populaton". Did you mean "population"': 'extends = "de"\nparams.populaton = 9',
    'stage "mutaton". Did you mean "mutation"': 'extends = "de"\ndrop = ["mutaton"]',
    r'"CR"\) is 1.5, out of range. Give from 0 to 1': 'extends = "de"\nparams.CR = 1.5',
    "is nan, out of range": 'extends = "de"\nparams.CR = nan',
    "linear is 7, out of range": 'extends = "de"\nparams.CR = { linear = [0, 7] }',
    "cannot touch 0": 'extends = "de"\nparams.CR = { geometric = [1, 0] }',
    "population of at least 4": 'extends = "de"\nparams.population = 3',
    "which is no parameter": 'extends = "de"\nparams.F = "__import__(\'os\')"',
    "F -> CR -> F is circular": 'extends = "de"\nparams = { F = "CR", CR = "F" }',
    "circular extends": 'extends = "my.toml"',
    "format 2 is newer.*Upgrade": "format = 2\nnovelty = true",
    "not valid TOML.*line 2": 'extends = "de"\nF = ',
    "no steps": "",
    "Move it above": 'extends = "de"\n[[insert]]\nfrom = "ipsa"\nparams = { F = 1 }',
    "larger than 1 MiB": "#" * 2**20 + "\n",
    "deeper than 32": "step = " + "[{ steps = " * 40 + "[]" + "}]" * 40,
    "deeper than 32 levels": "step = " + "[" * 5000 + "]" * 5000,
    "past 10,000 steps": doubling(28),
    "GiB of memory": 'extends = "de"\nparams.population = 1e13',
    "GiB of memory,": 'step = [{repeat = 1e14, steps = [{op = "copy_members"}]}, {from = "de"}]',
}


@pytest.mark.slow
@pytest.mark.parametrize("expected", BAD_FILES)
def test_a_bad_file_is_refused_with_its_place_cause_and_mend(load, expected):
    with pytest.raises(InputError, match=expected) as caught:
        load(BAD_FILES[expected])
    assert "my.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (
            [COPY, KEEP_BETTER, EVALUATE],
            "step 2: keep_better runs before the trials .* are evaluated",
        ),
        ([COPY], "no step evaluates"),
        ([EVALUATE], "no trials to evaluate"),
        ([op("cross_binomial"), COPY, EVALUATE], "no unevaluated trials"),
        ([{"on": "best", "steps": [COPY, EVALUATE, op("keep_best")]}], "Move it out"),
        ([{"if": COPY, "steps": [EVALUATE]}], "no true or false"),
        ([{"choose": [COPY | {"chance": 0.7}] * 2}, EVALUATE], "add up to 1.4"),
        ([op("mutate_rand", scale={"column": "scale"}), EVALUATE], "no step keeps"),
    ],
)
def test_steps_in_an_order_that_cannot_work_are_refused(steps, expected):
    with pytest.raises(InputError, match=expected):
        load_recipe({"step": steps})

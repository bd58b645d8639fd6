import pytest
import tomli_w

import composer
from composer.errors import InputError

SMALL = {"dims": 10, "runs": 10, "max_evaluations": 20_000, "workers": 1}
STEPS = [
    {"stage": "mutation", "op": "mutate_rand", "scale": {"linear": [0.9, 0.3]}},
    {"stage": "crossover", "op": "cross_binomial", "rate": 0.1},
    {"stage": "spare_repair", "op": "repair"},
    {"stage": "evaluation", "op": "evaluate"},
    {"op": "keep_better"},
]


def recipe_of(steps):
    return {"format": 1, "params": {"population": 20}, "step": steps}


def test_ipsa_runs_its_declared_ablations_under_their_names():
    result = composer.ablate("ipsa", "rastrigin", **SMALL)
    verdicts = {row["recipe"]: row["verdict"] for row in result.summary}
    assert list(verdicts) == ["ipsa:W0", "ipsa:W1", "ipsa:W2", "ipsa:W3"]
    assert (verdicts["ipsa:W2"], verdicts["ipsa:W3"]) == ("loss", "loss")
    assert {row["nfev"] for row in result.rows} == {20_000}


def test_params_reach_every_declared_ablation():
    result = composer.ablate("ipsa", "sphere", **SMALL, params={"population": 7})
    row = next(row for row in result.rows if row["recipe"] == "ipsa:W2")
    alone = composer.minimize(
        composer.problem("sphere", 10),
        recipe="ipsa:W2",
        params={"population": 7},
        seed=row["seed"],
        max_evaluations=20_000,
    )
    assert row["fun"] == alone.fun


def test_other_recipes_lose_each_droppable_stage_and_their_schedules():
    result = composer.ablate(recipe_of(STEPS), "rastrigin", **SMALL)
    whole, *ablated = (row["recipe"] for row in result.summary)
    assert [label.removeprefix(f"{whole} ") for label in ablated] == [
        "without crossover",
        "without spare_repair",
        "with frozen schedules",
    ]
    assert result.findings[0].endswith("suffers most without crossover.")
    [idle] = [line for line in result.findings if "changes nothing" in line]
    assert idle.startswith("Without spare_repair")
    assert any("Not removed" in line and "evaluation" in line for line in result.findings)


def test_a_recipe_with_nothing_to_remove_is_refused():
    steps = [{"op": "mutate_rand"}, {"op": "evaluate"}, {"op": "keep_better"}]
    with pytest.raises(InputError, match="nothing can be removed"):
        composer.ablate(recipe_of(steps), "sphere", **SMALL)


def changes_of(source, **options):
    results = composer.ablate(source, "sphere", dims=2, runs=2, max_evaluations=200, **options)
    return results, [row["recipe"] for row in results.summary]


def test_the_stages_of_the_start_are_removed_or_named_too():
    start = [
        {"stage": "sampling", "op": "sample_uniform"},
        {"op": "evaluate"},
        {"op": "keep_best"},
        {"stage": "warm_up", "from": "de", "with": {}},
    ]
    results, labels = changes_of({"extends": "de", "start": start})
    assert "recipe without warm_up" in labels
    assert any("Not removed" in text and "sampling" in text for text in results.findings)


@pytest.mark.parametrize("form", ["dict", "loaded", "loaded with params", "path"])
def test_declared_ablations_are_found_however_the_recipe_is_given(tmp_path, form):
    table = {
        "extends": "de",
        "ablations": ["whole", "plain"],
        "variants": {"whole": {}, "plain": {"drop": ["crossover"]}},
    }
    file, params = tmp_path / "mine.toml", {"population": 7}
    file.write_text(tomli_w.dumps(table))
    source = {
        "dict": table,
        "loaded": composer.load_recipe(table),
        "loaded with params": composer.load_recipe(file, params),
        "path": file,
    }[form]
    results, labels = changes_of(source, params=None if "params" in form else params)
    assert [label.rpartition(":")[2] for label in labels] == ["whole", "plain"]
    assert "Without crossover" in results.findings[1]
    plain = composer.minimize(
        composer.problem("sphere", 2),
        recipe=f"{file}:plain",
        params=params,
        seed=2,
        max_evaluations=200,
    )
    assert results.rows[-1]["fun"] == plain.fun


def test_a_variant_that_the_declared_ablations_do_not_fit_loses_its_own_stages():
    whole, *ablated = changes_of("ipsa:W1")[1]
    assert (
        whole == "ipsa:W1" and ablated and all(label.startswith("ipsa:W1 w") for label in ablated)
    )

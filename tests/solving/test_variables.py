"""Named variables, logarithms, integers and choices."""

import copy
import itertools
import json
import math

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import EVERY_RECIPE, Recorder, bits

import composer
from composer import Choice, InputError, Integer, Log, Optimizer

COSTS = {"relu": 2.0, "tanh": 0.0, "gelu": 1.0, None: 3.0}
SHORT = {"recipe": "de", "seed": 1, "max_evaluations": 300}


def space(options=tuple(COSTS)):
    return {"rate": Log(1e-6, 1), "layers": Integer(1, 8), "kind": Choice(options), "drop": (0, 1)}


def loss(p):
    fit = (math.log10(p["rate"]) + 4) ** 2 + (p["layers"] - 3) ** 2 + (p["drop"] - 0.25) ** 2
    return fit + COSTS[p["kind"]]


def test_named_variables_are_solved_and_the_answer_is_a_dict():
    result = composer.minimize(loss, space(), seed=1, max_evaluations=10_000)
    rate, drop = (pytest.approx(value, rel=1e-4) for value in (1e-4, 0.25))
    expected = {"rate": rate, "layers": 3, "kind": "tanh", "drop": drop}
    assert result.x == expected and list(result.x) == list(expected)
    assert json.loads(json.dumps(result.to_dict()))["x"] == result.x


@pytest.mark.parametrize("recipe", EVERY_RECIPE)
def test_every_recipe_gives_the_objective_values_of_each_kind_and_starts_from_x0(recipe):
    x0 = {"kind": "gelu", "rate": 0.003, "drop": 0.5, "layers": 8}
    seen = Recorder(loss)
    result = composer.minimize(seen, space(), x0=x0, **SHORT | {"recipe": recipe})
    assert seen.points[0] == x0 and result.fun == min(seen.values) == loss(result.x)
    for p in seen.points:
        assert type(p["layers"]) is int and 1 <= p["layers"] <= 8
        assert type(p["rate"]) is float and 1e-6 <= p["rate"] <= 1 and 0 <= p["drop"] <= 1


def test_each_decade_integer_and_option_is_equally_likely():
    seen = Recorder(loss)
    composer.minimize(seen, space(), recipe="random_search", seed=1, max_evaluations=6000)
    for value_of, count in (
        (lambda p: math.floor(math.log10(p["rate"])), 6),
        (lambda p: p["layers"], 8),
        (lambda p: str(p["kind"]), 4),
    ):
        _, found = np.unique(list(map(value_of, seen.points)), return_counts=True)
        assert found == pytest.approx([6000 / count] * count, rel=0.12)


@pytest.mark.parametrize("recipe", ["auto", "pso"])
def test_the_order_of_a_choices_options_makes_no_difference(recipe):
    runs = []
    for options in itertools.permutations(COSTS):
        composer.minimize(seen := Recorder(loss), space(options), **SHORT | {"recipe": recipe})
        runs.append(seen.points)
    assert all(points == runs[0] for points in runs)


def test_nor_does_that_of_functions_which_look_alike():
    options = [lambda: 1, lambda: 2, lambda: 3]
    runs = []
    for listed in (options, options[::-1]):
        composer.minimize(seen := Recorder(lambda p: p["f"]()), {"f": Choice(listed)}, **SHORT)
        runs.append(seen.values)
    assert runs[0] == runs[1]


@pytest.mark.slow
def test_no_option_lies_nearer_to_another_over_the_seeds():
    """The one that a run tries after `a` in a small step is as often `b` as `c` or `d`."""
    nudge = {"step": [{"propose": "x + 1"}, {"op": "evaluate"}, {"op": "keep_better"}]}
    options = {"recipe": nudge, "params": {"population": 1}, "max_evaluations": 2}
    bounds, seconds = {"k": Choice(list("abcd"))}, []
    for seed in range(400):
        seen = Recorder(lambda p: 0.0)
        composer.minimize(seen, bounds, x0={"k": "a"}, seed=seed, **options)
        seconds.append(seen.points[1]["k"])
    assert [seconds.count(k) for k in "bcd"] == pytest.approx([100] * 3, abs=30)


@pytest.mark.slow
def test_logs_and_integers_in_a_list_run_compiled(monkeypatch):
    def cost(x):
        return (math.log10(x[0]) + 4) ** 2 + (x[1] - 3) ** 2 + x[2]

    bounds = [Log(1e-6, 1), Integer(1, 8), Log(0.003, 7)]
    expected = composer.minimize(cost, bounds, recipe="pso", seed=1)
    monkeypatch.setattr(composer.solving.job.Job, "store", None)
    result = composer.minimize(numba.njit(cost), bounds, recipe="pso", seed=1)
    assert result.x == pytest.approx([1e-4, 3, 0.003]) == expected.x and result.x[2] == 0.003


def test_a_logarithm_may_be_an_integer_too():
    seen = Recorder(np.sum)
    composer.minimize(seen, [Log(1, 1000)], integrality=True, recipe="random_search", seed=1)
    values = np.ravel(seen.points)
    assert (values % 1 == 0).all() and values.min() == 1 and 15 < np.median(values) < 35


def test_a_vectorized_objective_a_constraint_a_callback_and_workers_get_names_too():
    def losses(columns):
        return [
            loss(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ]

    snapshots = []
    limits = [lambda p: 5 - p["layers"], LinearConstraint([0, 1, 0, 4], 0, 7)]
    options = SHORT | {"constraints": limits}
    result = composer.minimize(loss, space(), callback=snapshots.append, **options)
    assert result.x["layers"] >= 5 and snapshots[-1].x == result.x
    energies = list(map(loss, snapshots[-1].population))
    assert energies == pytest.approx(snapshots[-1].population_energies)
    for fun, more in ((losses, {"vectorized": True}), (loss, {"workers": 2})):
        assert composer.minimize(fun, space(), **options, **more).x == result.x


def test_ask_tell_and_checkpoints_keep_the_names_and_options(tmp_path):
    optimizer = Optimizer(space(), **SHORT)
    while not optimizer.done:
        first, *rest = optimizer.ask()
        optimizer.tell(loss(first), first)
        optimizer.save(tmp_path / "run")
        optimizer = Optimizer.load(tmp_path / "run")
        assert optimizer.ask() == rest
        optimizer.tell(list(map(loss, rest)))
    assert optimizer.result.to_dict() == composer.minimize(loss, space(), **SHORT).to_dict()


def test_options_that_are_objects_must_be_given_again_to_load(tmp_path):
    options = [np.sin, np.cos, (1, 2), math.inf]
    (optimizer := Optimizer({"f": Choice(options)}, **SHORT)).save(tmp_path / "run")
    with pytest.raises(InputError, match=r'"f" are Python objects.*bounds='):
        Optimizer.load(tmp_path / "run")
    with pytest.raises(InputError, match="other bounds"):
        Optimizer.load(tmp_path / "run", bounds={"f": Choice([np.tan, *options[1:]])})
    again = Optimizer.load(tmp_path / "run", bounds={"f": Choice(options[::-1])})
    assert again.ask() == optimizer.ask() == copy.deepcopy(optimizer).ask()


STUDY = """
recipes = ["de", "cmaes"]
runs = 2
max_evaluations = 300

[[problems]]
objective = "model.py:loss"

[problems.bounds]
rate = { log = [1e-6, 1] }
layers = { integer = [1, 8] }
kind = { choice = ["relu", "tanh"] }

[[problems]]
objective = "model.py:total"
bounds = [{ log = [1e-6, 1] }, { integer = [1, 8] }, [0, 1]]
"""
MODEL = "loss = lambda p: p['rate'] + p['layers'] + len(p['kind'])\ndef total(x): return x.sum()"


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_file_takes_them_and_its_runs_repeat(workers, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "model.py").write_text(MODEL)
    composer.study(tmp_path / "study.toml", out=tmp_path / "out", workers=workers)
    stored = composer.load_results(tmp_path / "out")
    again = [stored.rerun(row) for row in stored.rows]
    assert [each.fun for each in again] == [row["fun"] for row in stored.rows]
    assert list(again[0].x) == ["rate", "layers", "kind"] and again[-1].x[1] == 1


def test_a_study_in_python_takes_the_kinds_themselves():
    problems = [{"objective": loss, "bounds": space()}]
    table = {"recipes": ["de"], "problems": problems, "runs": 1, "max_evaluations": 300}
    [row] = composer.study(table, workers=1).rows
    assert row["fun"] == composer.minimize(loss, space(), **SHORT).fun


def test_tables_serve_for_the_kinds():
    tables = [{"log": [1e-6, 1]}, {"Integer": [1, 8]}]
    kinds = [Log(1e-6, 1), Integer(1, 8)]
    assert len({bits(composer.minimize(np.sum, each, **SHORT)) for each in (tables, kinds)}) == 1


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: Log(0, 1), "above 0"),
        (lambda: Log(2, 1), "lower bound first"),
        (lambda: Log(1, math.inf), "finite"),
        (lambda: Integer(0.5, 3), "whole numbers"),
        (lambda: Choice([]), "list of options"),
        (lambda: Choice("abc"), "list of options"),
        (lambda: Choice(["a", "b", "a"]), "listed twice"),
        (lambda: Optimizer([Choice([1, 2])]), "Name the variables"),
        (lambda: Optimizer({}), "a name"),
        (lambda: Optimizer({"k": ["a", "b"]}), r'"k".*Choice'),
        (lambda: Optimizer({"k": (2, 1)}), '"k".*lower bound first'),
        (lambda: Optimizer({"k": {"logs": [1, 2]}}), 'Did you mean "log"'),
        (lambda: Optimizer({"k": (0, 1)}, x0=[0.5]), "give a dict"),
        (lambda: Optimizer({"k": (0, 1)}, x0={"k": 2}), '"k".*outside'),
        (lambda: Optimizer({"k": (0, 1)}, x0={"K": 0}), 'Did you mean "k"'),
        (lambda: Optimizer({"k": (0, 1)}, x0={}), 'no value for "k"'),
        (lambda: Optimizer({"k": Choice([1, 2])}, x0={"k": 3}), "Choose from: 1, 2"),
        (lambda: Optimizer(space(), constraints=LinearConstraint(np.ones(4), 0, 1)), "a Choice"),
        (lambda: composer.minimize(numba.njit(loss), space()), "as a list"),
    ],
)
def test_a_mistake_is_named_with_its_mend(make, expected):
    with pytest.raises(InputError, match=expected):
        make()

"""Studies, ablations, searches, audits and commands on discrete problems."""

import itertools
import json

import numpy as np
import pytest
from support import COPY, EVALUATE, KEEP_BETTER, op

import composer
from composer.engine.diversity import Diversity
from composer.solving.inputs.variables import read_variables
from composer.studies.bit_bias import pull_of

pytestmark = pytest.mark.slow

SQUARE = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 5 5\n3 5 0\n4 0 5\n"
OWN = """
def picked(x):
    assert x.dtype == bool and x.sum() == 2
    return x @ range(len(x))

def named(p):
    return p["order"][0] + p["a"]

def odd(p):
    return 1 - p["order"][0] % 2
"""
STUDY = """
recipes = ["auto", "de", { optimizer = "rival.py:blind" }]
runs = 3
dims = 7
max_evaluations = 300
explain = true
figures = "png"
problems = [
    { problem = "tsp", data = "square.tsp", best_known = 16 },
    { problem = "knapsack", instances = [1, 2], best_known = [4000, 5000] },
    { objective = "own.py:picked", bounds = { subset = [6, 2] }, minimum = 1 },
    { objective = "own.py:named", bounds = { order.permutation = 3, a = [0, 1] }, constraints = [
        "own.py:odd"
    ] },
]
"""
RIVAL = """
import numpy as np

def blind(fun, bounds, budget, seed):
    fun(np.random.default_rng(seed).uniform(*np.transpose(bounds), (budget, len(bounds))))
"""


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, text in {"square.tsp": SQUARE, "own.py": OWN, "rival.py": RIVAL}.items():
        (tmp_path / name).write_text(text)


def test_a_study_reports_gaps_tours_and_diversity_and_its_runs_repeat(tmp_path, command):
    (tmp_path / "study.toml").write_text(STUDY)
    printed = command("study study.toml --out out --workers 1").out
    assert "Mean gap to the best known value" in printed
    tables = (tmp_path / "out/tables.md").read_text()
    assert (
        "| square 4-D | **25.00** | **25.00** | **25.00** |" in tables and "order\\[2\\]" in tables
    )
    assert "edges that another lacks" in (tmp_path / "out/report.html").read_text()
    assert len(list(tmp_path.glob("out/figures/tours-*.png"))) == 1
    results = composer.load_results(tmp_path / "out")
    assert len(results.rows) == 45 and not any(row["failure"] for row in results.rows)
    for row in results.rows[::4]:
        assert results.rerun(row).fun == row["fun"]
    assert "0 runs to do, 45" in command("study study.toml --out out --workers 1").err


def test_an_ablation_removes_only_the_parts_for_its_kinds():
    def labels(recipe, name):
        result = composer.ablate(recipe, name, dims=6, runs=1, max_evaluations=300, workers=1)
        return " ".join(row["recipe"] for row in result.rows)

    on_tours = labels("ga:discrete", "tsp")
    assert "order_mutation" in on_tours and "bit_mutation" not in on_tours
    assert "auto_" not in labels("auto", "sphere")
    assert labels("ipsa:discrete", "flow_shop").split() == [f"ipsa:discrete:W{k}" for k in range(4)]


def test_a_search_tunes_a_discrete_recipe(tmp_path, command):
    entry = '[{{ problem = "tsp", instance = {}, best_known = 1 }}]'.format
    settings = "dims = 8\nmax_evaluations = 200\nruns = 1\ntest_runs = 2\n"
    text = f"{settings}problems = {entry(1)}\ntest_problems = {entry(2)}\n"
    (tmp_path / "space.toml").write_text(text)
    command("tune tabu --space space.toml --trials 4 --workers 1 --out tuned")
    trials = json.loads((tmp_path / "tuned/trials.json").read_text())["trials"]
    assert all(trial["score"] for trial in trials) and "params tenure" in trials[1]["picks"]


def test_the_command_line_takes_each_kind_and_a_file(tmp_path, command):
    def run(arguments):
        return command(f"run --seed 1 --max-evaluations 200 {arguments}").out

    for bounds in ("subset:6:2", "'Subset(6, 2)'", "subset:6:2:2"):
        found = json.loads(run(f"--objective own.py:picked --bounds {bounds} --json"))
        assert found["x"] == [True, True, False, False, False, False]
    assert "a gap of 25.00%" in run("--problem tsp --data square.tsp --best-known 16 --plot t.png")
    assert "-2 " in run("--problem onemax --dim 2 --plot o.png")
    assert (tmp_path / "t.png").exists() and (tmp_path / "o.png").exists()
    assert "Write bits:20" in command("run --objective own.py:picked --bounds bits:x", 2).err
    options = "--runs 2 --max-evaluations 300 --workers 1"
    assert "W3" in command(f"ablate ipsa:discrete --problem tsp --data square.tsp {options}").out
    assert (
        "duplicates"
        in command(f"ablate tabu --objective own.py:picked --bounds subset:6:2 {options}").out
    )


def test_diversity_is_the_share_that_two_members_do_not_have_in_common():
    def measured(kind, points, is_tour=False):
        return Diversity(read_variables(kind, None, None, 0)[0], is_tour)(np.array(points))

    orders = np.random.default_rng(0).permuted(np.tile(np.arange(6), (5, 1)), axis=1)
    for kind, points in ((composer.Permutation(6), orders), (composer.Bits(6), orders > 2)):
        expected = np.mean([a != b for a, b in itertools.combinations(points, 2)])
        assert measured(kind, points) == pytest.approx(expected)
    same_tours = [orders[0], orders[0][::-1], np.roll(orders[0], 2)]
    assert measured(composer.Permutation(6), same_tours, is_tour=True) == 0
    assert measured(composer.Permutation(4), [[0, 1, 2, 3], [0, 2, 1, 3]], is_tour=True) == 0.5


@pytest.mark.parametrize(("kept", "expected"), [("0", "zeros"), ("1", "ones"), ("x", "none")])
def test_the_audit_finds_a_pull_in_a_recipe_that_runs_only_on_bits(kept, expected):
    steps = [{"propose": f"where(uniform() < 0.05, {kept}, x)"}, op("flip_bits")]
    recipe = {"params": {"population": 5}, "step": [*steps, EVALUATE, KEEP_BETTER]}
    audit = composer.audit(recipe, workers=1)
    assert (audit.pull_on_bits, audit.verdict) == (expected, "not tested")
    assert (f"drawn toward all {expected}" in audit.findings[1]) == (expected != "none")
    json.dumps(audit.to_dict())


def test_the_audit_refuses_a_recipe_that_runs_only_on_permutations():
    with pytest.raises(composer.InputError, match="works on permutations"):
        composer.audit({"step": [COPY, op("swap_items"), EVALUATE, KEEP_BETTER]}, workers=1)


def test_equal_errors_are_seldom_taken_for_a_pull():
    random = np.random.default_rng(0)
    pulls = [pull_of(*random.binomial(40, 0.25, (2, 2, 40))).toward for _ in range(300)]
    assert pulls.count("none") >= 297

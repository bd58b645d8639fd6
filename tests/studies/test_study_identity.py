"""One thing is never reported as another."""

import copy
import pickle
import sys
import threading

import ioh
import numpy as np
import pytest

import composer
from composer import InputError
from composer.plugins import load_plugin
from composer.results.store import Store

BOX = [[-5, 5]] * 3
PUT = {"params": {"population": 1}, "step": [{"op": n} for n in ("put", "evaluate", "keep_better")]}
PLUGIN = "import composer\n@composer.operator\ndef put(state):\n    state.propose(0)[0] = {}\n"


def study(objectives, out=None, workers=1):
    problems = [{"objective": f, "label": name, "bounds": BOX} for name, f in objectives.items()]
    table = {"recipes": ["de"], "problems": problems, "runs": 2, "max_evaluations": 200}
    return composer.study(table, out=out, workers=workers)


def medians(*arguments, **options):
    return [row["median"] for row in study(*arguments, **options).summary]


class Sealed:
    """Its state is out of every hash's sight."""

    def __init__(self, value):
        self.cell = threading.local()
        self.cell.value = value

    def __call__(self, x):
        return self.cell.value


def by_address(value):
    """It even looks as if it had been read whole."""
    function = lambda x: float(sys.values[id(function)])  # noqa: E731
    sys.values[id(function)] = value
    return function


@pytest.mark.parametrize(
    "make",
    [
        lambda k: ioh.get_problem(1, k, 3),
        lambda k: (lambda p: lambda x: p(x))(ioh.get_problem(1, k, 3)),
        lambda k: np.full(3, 10.0**k).dot,
        Sealed,
        by_address,
    ],
)
def test_two_entries_never_merge(make, monkeypatch):
    monkeypatch.setattr(sys, "values", {}, raising=False)
    alone = [medians({"alone": make(k)})[0] for k in (1, 2)]
    assert medians({"a": make(1), "b": make(2)}) == alone and alone[0] != alone[1]


def test_two_objects_under_one_label_are_refused():
    problems = [{"objective": Sealed(k), "bounds": BOX} for k in (1, 2)]
    with pytest.raises(InputError, match='Give one a "label"'):
        composer.study({"recipes": ["de"], "problems": problems})


@pytest.mark.slow
@pytest.mark.filterwarnings("error::composer.errors.Notice")
def test_what_cannot_be_hashed_is_named_before_runs_are_reused(tmp_path):
    assert medians({"a": Sealed(1)}, tmp_path) == [1]
    with pytest.warns(UserWarning, match=r'reused, though "a" holds an object .*_local'):
        assert any(
            "cannot be hashed" in text for text in study({"a": Sealed(2)}, tmp_path).findings
        )
    assert medians({"b": Sealed(2)}, tmp_path) == [2]


IMPORTS = [
    "import {0}.inner; return {0}.inner.level()",
    "from {0}.inner import level; return level()",
    "from {0} import inner as it; return it.level()",
    "from {0} import outer; return outer.level()",
]


@pytest.mark.slow
@pytest.mark.one_case_in(2)
@pytest.mark.parametrize(("body", "workers"), [*((body, 1) for body in IMPORTS), (IMPORTS[3], 2)])
def test_a_module_that_the_objective_imports_as_it_runs_is_hashed(
    tmp_path, monkeypatch, body, workers
):
    package = tmp_path / "late"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(
        "def level():\n    from . import inner\n    return inner.level()"
    )
    (tmp_path / "cost.py").write_text(f"def f(x):\n    {body.format('late')}\n")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run(level):
        (package / "inner.py").write_text(f"def level():\n    return {level}\n")
        try:
            return study({"f": f"{tmp_path}/cost.py:f"}, tmp_path / "out", workers).rows[0]
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "late"]:
                del sys.modules[name]

    assert [run(level)["fun"] for level in (1, 22, 1)] == [1, 22, 1]
    with Store(tmp_path / "out") as store:
        assert len(store.keys()) == 2


def proposed(optimizer):
    optimizer.tell([1.0] * len(optimizer.ask()))
    return optimizer.ask()[0, 0]


def test_a_recipe_holds_its_operators_whatever_takes_their_names(tmp_path):
    def declare(place):
        (tmp_path / "plugin.py").write_text(PLUGIN.format(place))
        return load_plugin(tmp_path / "plugin.py").put

    def start(recipe):
        return composer.Optimizer([(0, 9)], recipe=recipe)

    declare(2)
    first = composer.load_recipe(PUT)
    waiting, fingerprint = start(first), first.fingerprint()
    declare(4.5)
    copies = [first, copy.deepcopy(first), pickle.loads(pickle.dumps(first))]
    with pytest.warns(UserWarning, match='runs "put" as it was'):
        assert [proposed(start(recipe)) for recipe in (*copies, PUT)] == [2, 2, 2, 4.5]
    assert proposed(start(composer.load_recipe(first))) == 4.5
    assert proposed(copy.deepcopy(waiting)) == 2 and first.fingerprint() == fingerprint
    declare(2)
    assert proposed(start(PUT)) == 2


@pytest.mark.slow
def test_check_takes_the_operator_that_it_is_given(tmp_path):
    (tmp_path / "bad.py").write_text(PLUGIN.format("1.0; state.x[999999, 0] = 0.0"))
    (tmp_path / "good.py").write_text(PLUGIN.replace("[0] = {}", "[:] = state.x[0]"))
    bad, good = (load_plugin(tmp_path / name).put for name in ("bad.py", "good.py"))
    assert composer.check(good)
    with pytest.raises(InputError, match="put"):
        composer.check(bad)


def test_a_problem_with_a_range_for_each_variable_is_rerun_in_its_own_box():
    boxed = composer.problem("sphere", 2, bounds=[(0, 1), (5, 6)])
    results = composer.study(
        {"recipes": ["de"], "problems": [boxed], "runs": 1}, max_evaluations=99
    )
    assert results.rerun(results.rows[0]).fun == results.rows[0]["fun"] >= 25


def test_a_rerun_that_does_not_repeat_says_so(tmp_path):
    (file := tmp_path / "cost.py").write_text("def f(x):\n    return 1.0")
    problem = {"objective": f"{file}:f", "bounds": [[0, 1]]}
    study = {"recipes": ["de"], "problems": [problem], "runs": 1, "max_evaluations": 9}
    results = composer.study(study, workers=1)
    file.write_text("def f(x):\n    return 22.0")
    with pytest.warns(UserWarning, match="ends at 22.0, and the stored one at 1.0"):
        results.rerun(results.rows[0])

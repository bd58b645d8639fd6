"""Workers solve the problem that this process would."""

import importlib
import os
import sys

import pytest

import composer

BOX = [(-5, 5)] * 2
SHORT = {"recipe": "de", "params": {"population": 8}, "seed": 1, "max_evaluations": 40}
MODEL = "K = 1\ndef run(x): return float(abs(x - K).sum())\n"
# The objective in app/, the files in lib/, and the module whose K is set.
LAYOUTS = {
    "its own module": (MODEL + "f = run", {}, "cost"),
    "another folder": ("import model\nf = lambda x: model.run(x)", {"model": MODEL}, "model"),
    "imported inside": (
        "def f(x):\n    import model\n    return model.run(x)",
        {"model": MODEL},
        "model",
    ),
    "set inside": (
        "import model\nK = 1\ndef f(x):\n    model.K = K\n    return model.run(x)",
        {"model": MODEL},
        "cost",
    ),
    "circular package": (
        "import ring.a\ndef f(x): return ring.a.run(x)",
        {
            "ring/__init__": "",
            "ring/a": "from . import b\nK = 1\ndef run(x): return b.gap(x)",
            "ring/b": "import ring.a\ndef gap(x): return float(abs(x - ring.a.K).sum())",
        },
        "ring.a",
    ),
}


@pytest.fixture
def objective(tmp_path, monkeypatch):
    """Writes and imports a user's files, which workers could import too."""
    before = set(sys.modules)

    def make(text, others):
        files = {"app/cost": text} | {f"lib/{name}": each for name, each in others.items()}
        for name, each in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{name}.py").write_text(each)
        for folder in ("app", "lib"):
            monkeypatch.syspath_prepend(tmp_path / folder)
        return importlib.import_module("cost").f

    yield make
    for name in set(sys.modules) - before:
        if name.partition(".")[0] in ("cost", "model", "ring"):
            del sys.modules[name]


def by_minimize(f, workers):
    return composer.minimize(f, BOX, workers=workers, **SHORT).fun


def by_study(f, workers):
    problems = [{"objective": f, "label": "f", "bounds": BOX}]
    table = {"recipes": ["de"], "problems": problems, "runs": 2, "max_evaluations": 40}
    return [row["fun"] for row in composer.study(table, workers=workers).rows]


@pytest.mark.filterwarnings("error::composer.errors.Notice")
@pytest.mark.parametrize("solve", [by_minimize, by_study])
@pytest.mark.parametrize(("text", "others", "home"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_global_that_was_set_after_the_import_is_seen(objective, solve, text, others, home):
    f, found = objective(text, others), []
    for value in (2, 3):
        importlib.import_module(home).K = value
        found.append(solve(f, 2))
        assert found[-1] == solve(f, 1)
    assert found[0] != found[1]


@pytest.mark.parametrize("solve", [by_minimize, by_study])
def test_a_module_that_cannot_be_sent_is_imported_anew_with_a_warning(objective, solve):
    model = "import threading\nLOCK = threading.Lock()\ndef run(x):\n    with LOCK: return "
    for formula in ("x @ x", "x @ x + 1"):
        for name in ("cost", "model"):
            sys.modules.pop(name, None)
        f = objective("from model import run\ndef f(x): return run(x)", {"model": model + formula})
        with pytest.warns(UserWarning, match="cannot be sent to the workers .*lock.* they import"):
            assert solve(f, 2) == solve(f, 1)


def test_workers_that_are_kept_follow_the_folder_and_the_environment(tmp_path, monkeypatch):
    def f(x):
        with open("level") as file:
            return float(file.read()) + float(os.environ.get("EXTRA", 0))

    found = []
    for level in (1, 2):
        (tmp_path / str(level)).mkdir()
        monkeypatch.chdir(tmp_path / str(level))
        (tmp_path / f"{level}/level").write_text(str(level))
        monkeypatch.setenv("EXTRA", str(10 * level))
        found.append(by_minimize(f, 2))
    monkeypatch.delenv("EXTRA")
    assert [*found, by_minimize(f, 2)] == [11, 22, 2]

"""What release 1.0 stored opens, and carries on as it would have."""

import json
import zipfile

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from stored_runs import execute, repeat_runs, repeat_scores, unpack
from support import SAMPLES, bits

import composer
from composer import Optimizer
from composer.engine.building.writer import Writer
from composer.engine.steps import executor
from composer.recipes.loading import read_recipe

with zipfile.ZipFile(SAMPLES / "checkpoints_v1.zip") as archive:
    # The first rows of the batch that was waiting, and of the next two.
    ASKED = json.loads(archive.read("asked.json"))


def rough(points):
    return ((points - 0.3) ** 2).sum(1) + 0.3 * np.sin(5 * points).sum(1)


def finished(optimizer):
    while not optimizer.done:
        optimizer.tell(rough(optimizer.ask()))
    return optimizer.result


@pytest.mark.parametrize("name", ASKED)
def test_a_format_1_checkpoint_asks_for_the_same_points_and_carries_on(name, tmp_path):
    with zipfile.ZipFile(SAMPLES / "checkpoints_v1.zip") as archive:
        optimizer = Optimizer.load(archive.extract(f"{name}.npz", tmp_path))
    assert optimizer.ask()[:4].tolist() == ASKED[name][0]
    for expected in ASKED[name][1:]:
        optimizer.tell(rough(optimizer.ask()))
        # Another processor may round differently.
        assert optimizer.ask()[:4] == pytest.approx(np.array(expected), abs=1e-5)
    optimizer.save(tmp_path / "again.npz")
    assert bits(finished(Optimizer.load(tmp_path / "again.npz"))) == bits(finished(optimizer))


def test_a_format_2_checkpoint_within_a_search_within_an_island_carries_on():
    with np.load(SAMPLES / "checkpoint_v2.npz") as stored:
        header = json.loads(stored["header"].tobytes())
    optimizer = Optimizer.load(SAMPLES / "checkpoint_v2.npz")
    fresh = Optimizer(header["bounds"], recipe=header["recipe"], seed=1, max_evaluations=1000)
    while fresh.result.nfev < optimizer.result.nfev:
        fresh.tell(rough(fresh.ask()))
    assert header["format"] == 2 and header["turn"].count(".") > 1
    for _ in range(20):
        assert optimizer.ask() == pytest.approx(fresh.ask(), abs=1e-5)
        for each in (optimizer, fresh):
            each.tell(rough(each.ask()))


CONSTRAINTS = {
    "curve": [{"type": "eq", "fun": lambda x: x @ x - 2}, lambda x: [0.5 - x[0], x[1] - 4]],
    "walls": [
        lambda x: [2 - x.sum(), 1000 * (x[1] - 0.1)],
        LinearConstraint([1, 0, -1], 0, 3, keep_feasible=True),
    ],
    "plane": LinearConstraint([1, 1, 1], 2, 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["curve_v1", "walls_v1", "plane_v1", "walls_v2"])
@pytest.mark.parametrize("keeps", [True, False])
def test_an_older_checkpoint_with_constraints_asks_for_the_same_points(name, keeps, tmp_path):
    """Those releases ignored `keep_feasible`, which now holds from the next batch on."""
    limits = CONSTRAINTS[name.partition("_")[0]]
    if "walls" in name and not keeps:
        limits = [limits[0], LinearConstraint([1, 0, -1], 0, 3)]
    with zipfile.ZipFile(SAMPLES / "constrained_v1_v2.zip") as archive:
        optimizer = Optimizer.load(archive.extract(f"{name}.npz", tmp_path), constraints=limits)
        then = json.loads(archive.read(f"{name}.json"))
    assert optimizer.ask().tolist() == then["asked"][0]
    assert (optimizer.result.fun, optimizer.result.maxcv) == pytest.approx(
        (then["fun"], then["maxcv"])
    )
    # Release 1.0 left a particle's position where it was before its projection.
    for expected in then["asked"][1:] * (not keeps and name != "plane_v1"):
        optimizer.tell(rough(optimizer.ask()))
        assert optimizer.ask() == pytest.approx(
            np.array(expected), abs=0.02 * ("curve" in name) + 1e-5
        )
    optimizer.save(tmp_path / "again.npz")
    again = finished(Optimizer.load(tmp_path / "again.npz", constraints=limits))
    assert bits(again) == bits(finished(optimizer)) and again.success


def total(point):
    return point["rate"] + abs(point["layers"] - 3) + len(point["kind"]) + np.sin(9 * point["x"])


NAMED_LIMITS = [
    lambda p: [p["x"] - 0.9, 2 - p["layers"]],
    {"type": "eq", "fun": lambda p: p["rate"] - p["x"] ** 2},
]


@pytest.mark.parametrize("name", ["cache", "recheck"])
def test_a_format_3_checkpoint_with_part_of_its_batch_told_carries_on(name, tmp_path):
    with zipfile.ZipFile(SAMPLES / "checkpoints_v3.zip") as archive:
        path, then = (
            archive.extract(f"{name}.npz", tmp_path),
            json.loads(archive.read(f"{name}.json")),
        )
    optimizer = Optimizer.load(path, constraints=NAMED_LIMITS)
    assert optimizer.ask() == then["asked"] and optimizer.result.to_dict() == then["result"]
    while not optimizer.done:
        optimizer.tell(list(map(total, optimizer.ask())))
    assert (optimizer.result.nfev, optimizer.result.fun) == (
        300,
        pytest.approx(then["end"], abs=0.01),
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["islands", "de_cma", "auto", "ipsa", "de:immediate"])
def test_a_checkpoint_survives_a_change_of_the_programs_layout(name, tmp_path, monkeypatch):
    optimizer = Optimizer([(-3, 5)] * 3, recipe=name, seed=1, max_evaluations=4000)
    while optimizer.result.nfev < 2700:
        optimizer.tell(rough(optimizer.ask()))
    optimizer.save(tmp_path / "run.npz")
    usual = Writer.evaluate

    def padded(self, step):
        self.code.emit(executor.JUMP, self.code.next + 1)
        self.code.arena.reserve(5)
        usual(self, step)

    monkeypatch.setattr(Writer, "evaluate", padded)
    moved = Optimizer.load(tmp_path / "run.npz")
    assert moved._job.run.state.pc != optimizer._job.run.state.pc
    assert bits(finished(moved)) == bits(finished(optimizer))


@pytest.fixture
def study(tmp_path):
    """The folder of a study of release 1.0, beside the file that it was run from."""
    unpack("folders_v1.zip", tmp_path)
    repeat_runs(tmp_path / "study")
    return tmp_path / "study"


@pytest.mark.slow
def test_a_study_carries_on_with_the_runs_that_it_has(study, command):
    before = composer.load_results(study).rows
    said = command("study study.toml --out study --runs 4 --workers 1").err
    after = composer.load_results(study).rows
    assert len(before) == 18 and len(after) == 24
    assert "6 runs to do, 18 already" in said and all(row in after for row in before)


@pytest.mark.slow
def test_earlier_runs_that_do_not_repeat_are_done_again(study, command):
    execute(study, "UPDATE runs SET fun = fun + 1 WHERE seed = 3")
    assert "18 runs to do" in command("study study.toml --out study --workers 1").err


def test_earlier_runs_of_another_recipe_are_not_taken_even_if_they_repeat(study, command):
    file = study.with_name("study.toml")
    other = '{ recipe = "cmaes", params = { largest = 999 } }'
    file.write_text(file.read_text().replace('"de", "pso", "cmaes"', other))
    assert "6 runs to do" in command("study study.toml --out study --workers 1").err


TUNE = "tune pso --space search.toml --trials 16 --workers 1 --out"


def trials_in(folder, name="trials.json"):
    return json.loads((folder / name).read_text())["trials"]


@pytest.fixture
def search(tmp_path):
    """The folder of a search of release 1.0, beside the file that it was run from."""
    unpack("folders_v1.zip", tmp_path)
    repeat_runs(tmp_path / "tuning")
    repeat_scores(tmp_path / "tuning", "pso")
    return tmp_path / "tuning"


@pytest.mark.slow
def test_a_search_carries_on_from_its_candidates(search, command):
    before = trials_in(search)
    said = command(f"{TUNE} tuning").err
    assert "8 candidates to try, 8 already scored" in said and "scored again" not in said
    after = trials_in(search)
    assert len(after) == 17 and after[:9] == before


@pytest.mark.slow
def test_candidates_that_now_score_differently_are_scored_again_and_the_old_kept(search, command):
    journal = json.loads((search / "trials.json").read_text())
    true, journal["trials"][-1]["score"] = journal["trials"][-1]["score"], -99
    (search / "trials.json").write_text(json.dumps(journal))
    assert "scored again" in command(f"{TUNE} tuning").err
    assert trials_in(search)[8]["score"] == true
    assert trials_in(search, "trials-1.0.0.json") == journal["trials"]


def test_an_earlier_search_with_another_budget_is_still_refused(search, command):
    assert "cannot be mixed" in command(f"{TUNE} tuning --max-evaluations 500", 2).err


@pytest.mark.slow
def test_a_search_of_the_former_auto_carries_on_with_that_recipe(command, tmp_path):
    unpack("auto_tuning_v1.zip", tmp_path)
    before = trials_in(tmp_path / "tuning")
    for done in (8, 16):
        line = f"tune auto --space search.toml --trials {done + 8} --workers 1 --out tuning"
        assert f"8 candidates to try, {done} already scored" in command(line).err
    after = trials_in(tmp_path / "tuning")
    assert [t["picks"] for t in after[:9]] == [t["picks"] for t in before]
    assert "race" not in read_recipe(tmp_path / "tuning/tuned.toml").stages()

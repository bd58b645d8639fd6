import copy
import json
import os

import numpy as np
import pytest
from support import RECIPES, SAMPLES, bits, bowl

import composer
from composer import InputError, Optimizer
from composer.engine.checkpoints import checkpoint

BOX = [(-3, 5)] * 5
RESUME = """
import json, sys, composer
results = {}
for name in sys.argv[1:]:
    optimizer = composer.Optimizer.load(name)
    while not optimizer.done:
        optimizer.tell(((optimizer.ask() - 0.3) ** 2).sum(axis=1))
    results[name] = optimizer.result.to_dict()
print(json.dumps(results))
"""


def play(optimizer, until=np.inf):
    while not optimizer.done and optimizer.result.nfev < until:
        optimizer.tell(bowl(optimizer.ask()))
    return optimizer


def begun(recipe="hide", **options):
    return Optimizer(BOX, **{"recipe": recipe, "seed": 1, "max_evaluations": 2500} | options)


def test_every_recipe_resumed_in_another_process_equals_its_unbroken_run(tmp_path, python):
    expected = {}
    for recipe in RECIPES:
        optimizer = play(begun(recipe), until=900)
        optimizer.save(tmp_path / recipe)
        expected[recipe] = play(optimizer).result.to_dict()
    assert json.loads(python("-c", RESUME, *RECIPES).stdout) == expected


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["auto", "hus:HUS2", "hbgpso", "ipsa"])
def test_a_run_can_be_saved_between_any_ask_and_its_tell(recipe, tmp_path):
    options = {
        "max_evaluations": 600,
        "x0": [1, 1, 1, 1, 1],
        "integrality": [1, 0, 0, 0, 0],
        "maximize": True,
    }
    limit = {"constraints": {"type": "eq", "fun": lambda x: x[1] - x[2] ** 2}}
    optimizer, count = begun(recipe, **options, **limit), 0
    while not optimizer.done:
        points, count = optimizer.ask(), count + 1
        if count % 7 == 1:
            optimizer.save(tmp_path / "run")
            optimizer = Optimizer.load(tmp_path / "run", **limit)
        optimizer.tell(bowl(points))
    assert bits(optimizer.result) == bits(
        composer.minimize(bowl, BOX, recipe=recipe, seed=1, **options, **limit)
    )


def test_a_finished_run_stays_finished_when_loaded(tmp_path):
    (finished := play(begun())).save(tmp_path / "run")
    loaded = Optimizer.load(tmp_path / "run")
    assert loaded.done and loaded.result.to_dict() == finished.result.to_dict()


def test_a_copy_goes_its_own_way():
    optimizer = play(begun(), until=500)
    twin = play(copy.deepcopy(optimizer))
    assert optimizer.result.nfev == 500
    assert bits(play(optimizer).result) == bits(twin.result)


def test_asking_again_gives_the_same_points_and_a_bad_tell_loses_nothing():
    optimizer = begun()
    with pytest.raises(InputError, match="ask"):
        optimizer.tell([1.0] * 100)
    optimizer.ask()[:] = np.nan
    with pytest.raises(InputError, match=r"expected shape \(100,\)"):
        optimizer.tell([1.0])
    assert bits(play(optimizer).result) == bits(play(begun()).result)
    with pytest.raises(InputError, match="run is over"):
        optimizer.ask()


def test_any_damage_is_refused(tmp_path):
    begun().save(path := tmp_path / "run")
    good = path.read_bytes()
    flips = [good[:k] + bytes([good[k] ^ 1]) + good[k + 1 :] for k in range(0, len(good), 997)]
    for data in (b"", good[:-1], good + b"\n", good[: len(good) // 2], *flips):
        path.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            Optimizer.load(path)


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT", 99)
        begun().save(tmp_path / "run")
    with pytest.raises(InputError, match="Upgrade"):
        Optimizer.load(tmp_path / "run")


def test_a_failed_save_leaves_the_old_checkpoint_whole(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (optimizer := begun()).save(tmp_path / "run")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        play(optimizer).save(tmp_path / "run")
    assert Optimizer.load(tmp_path / "run").result.nfev == 0
    assert os.listdir(tmp_path) == ["run"]


def test_constraints_must_be_given_again(tmp_path):
    begun(constraints=bowl).save(tmp_path / "run")
    with pytest.raises(InputError, match="pass the same ones"):
        Optimizer.load(tmp_path / "run")


def test_a_format_1_checkpoint_holds_no_pickle_and_still_resumes():
    """The sample is a run of recipe_v1.toml, which has every kind of step, part way through."""
    with np.load(SAMPLES / "checkpoint_v1.npz", allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)
    optimizer = Optimizer.load(SAMPLES / "checkpoint_v1.npz")
    before = optimizer.result
    assert (before.seed, before.fun) == (
        1,
        pytest.approx(bowl(before.x)),
    ) and 300 <= before.nfev < 400
    after = play(optimizer).result
    assert after.nfev == 2000 and after.fun < 1e-12 < before.fun


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["auto", "de", "islands"])
@pytest.mark.parametrize("integrality", [False, True])
def test_any_part_of_a_batch_can_be_told_in_any_order(recipe, integrality, tmp_path):
    options = {"max_evaluations": 400, "integrality": integrality}
    limit, generator = {"constraints": lambda x: 1 - x[:2]}, np.random.default_rng(0)
    optimizer, told = begun(recipe, **options, **limit), []
    while not optimizer.done:
        points = generator.permutation(optimizer.ask())[: generator.integers(1, 40)]
        optimizer.tell(bowl(points), points)
        told += [bowl(x) if x[:2].min() >= 1 else np.inf for x in points]
        assert optimizer.result.nfev == len(told)
        assert min(told) == np.inf or optimizer.result.fun == min(told)
        if generator.random() < 0.1:
            optimizer.save(tmp_path / "run")
            optimizer = Optimizer.load(tmp_path / "run", **limit)
    assert bits(optimizer.result) == bits(play(begun(recipe, **options, **limit)).result)


def test_ask_gives_the_points_that_are_still_waiting():
    optimizer = begun()
    points = optimizer.ask()
    optimizer.tell(0.5, points[3].tolist())
    optimizer.tell([], [])
    assert (optimizer.ask() == np.delete(points, 3, axis=0)).all()
    assert (optimizer.result.fun, optimizer.result.status) == (0.5, 5)
    for values, given, expected in (
        ([1, 2], points[2:4], "point 1 is not waiting"),
        ([1], points[:1].round(3), "all its digits"),
        (points[:2], [1.0, 2.0], "values first"),
        ([1], points[:2], r"expected shape \(2,\)"),
    ):
        with pytest.raises(InputError, match=expected):
            optimizer.tell(values, given)
    assert len(optimizer.ask()) == 99


def test_tell_takes_what_an_objective_with_returned_constraints_gives():
    options = {"constraints": composer.Returned(2), "max_evaluations": 500}
    expected = bits(play(begun(constraints=lambda x: 1 - x[:2], max_evaluations=500)).result)
    optimizer = begun(**options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell((bowl(points[0]), 1 - points[0, :2]), points[0])
        optimizer.tell([(bowl(x), 1 - x[:2]) for x in points[1:3]], points[1:3])
        optimizer.tell((bowl(points[3:]), 1 - points[3:, :2]), points[3:])
    assert bits(optimizer.result) == expected


def test_values_can_be_told_again_after_a_constraint_has_raised():
    ready = []
    optimizer = begun(constraints=lambda x: ready[0] - x[0])
    with pytest.raises(IndexError):
        optimizer.tell(values := bowl(optimizer.ask()))
    ready.append(1)
    optimizer.tell(values)
    assert bits(play(optimizer).result) == bits(play(begun(constraints=lambda x: 1 - x[0])).result)

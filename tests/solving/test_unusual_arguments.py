"""Arguments in unusual forms are taken, and absurd ones are refused with their cause."""

import copy

import numba
import numpy as np
import pytest
from support import Recorder, bits, bowl

import composer
from composer import Choice, InputError, Integer, Log, Optimizer, Returned

BOX = [(-2, 2)] * 2
SHORT = {"recipe": "de", "params": {"population": 8}, "seed": 1, "max_evaluations": 80}
CROWDED = {"recipe": "de", "params": {"population": 10**6}}
LIMITS = [lambda x: 1 - x[0], lambda x: 0.5 - x[1]]


@pytest.mark.parametrize(
    "container", [iter, set, np.array, lambda each: dict(enumerate(each)).values()]
)
def test_constraints_may_be_any_iterable(container, tmp_path):
    expected = composer.minimize(bowl, BOX, constraints=LIMITS, **SHORT)
    result = composer.minimize(bowl, BOX, constraints=container(LIMITS), **SHORT)
    assert bits(result) == bits(expected) and result.constr_nfev == [80, 80]
    copy.deepcopy(Optimizer(BOX, constraints=container(LIMITS), **SHORT)).save(tmp_path / "run")
    optimizer = copy.deepcopy(Optimizer.load(tmp_path / "run", constraints=container(LIMITS)))
    while not optimizer.done:
        optimizer.tell(bowl(optimizer.ask()))
    assert bits(optimizer.result) == bits(expected)


def test_a_generator_of_constraints_serves_each_dimension_of_a_study():
    problem = {"objective": bowl, "bounds": [-2, 2], "dims": [2, 3], "constraints": iter(LIMITS)}
    table = {"recipes": ["de"], "problems": [problem], "runs": 1, "max_evaluations": 100}
    rows = composer.study(table, workers=1).rows
    assert len(rows) == 2 and all(row["fun"] >= 0.7**2 + 0.2**2 for row in rows)


@pytest.mark.parametrize("last", [(0, 1), Log(1, 2)])
def test_an_integer_is_never_a_negative_zero(last):
    seen, snapshots = Recorder(lambda x: abs(x).sum()), []
    box, whole = [Integer(0, 1), Integer(-3, 0), (-0.5, 2), last], [True, True, True, False]
    result = composer.minimize(seen, box, integrality=whole, callback=snapshots.append, **SHORT)
    numbers = np.vstack([*seen.points, result.x, snapshots[-1].population])
    assert (numbers == 0).sum() > 80 and not np.signbit(numbers[numbers == 0]).any()


def test_nor_is_one_that_a_checkpoint_holds(tmp_path):
    optimizer = Optimizer([Integer(0, 0)], **SHORT)
    optimizer.tell(optimizer.ask())
    state = optimizer._job.run.state
    state.best_point[:] = state.points[:] = -0.0  # As release 1.1 rounded them.
    optimizer.save(tmp_path / "run")
    loaded = Optimizer.load(tmp_path / "run")
    assert not np.signbit([loaded.result.x, *loaded.ask()]).any()


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: Optimizer(BOX, constraints=Returned(10**12)), "constraint 0 has 1,000,.* GiB"),
        (lambda: Optimizer(BOX, constraints=Returned(10**30)), "constraint 0 has 1,000,.* GiB"),
        (lambda: Optimizer(BOX, constraints=Returned(10**6), **CROWDED), "000 constraint values"),
        (lambda: Optimizer(BOX, cache=10**15, max_time=1), "cache is 1,000,.* Lower it"),
        (lambda: Choice(range(10**12)), "Choice has 1,000,.* GiB.* Integer"),
        (lambda: Choice(range(10**30)), "Choice has .* GiB.* Integer"),
        (lambda: Integer(0, 10**400), "whole numbers"),
        (lambda: Log(1, 10**400), "finite numbers"),
        (lambda: composer.minimize(bowl, BOX, workers=10**9), "workers is 1,000,.* Use fewer"),
    ],
)
def test_an_absurd_size_is_named(make, expected):
    with pytest.raises(InputError, match=expected):
        make()


@pytest.mark.parametrize(
    ("fun", "vectorized"),
    [
        (lambda x: x, False),
        (lambda x: (x[0], x[1]), False),
        (lambda x: {"cost": x[0], "mass": x[1]}, False),
        (lambda x: x, True),
        (lambda x: (x[:, 0], x[:, 1]), True),
        pytest.param(numba.njit(lambda x: (x[0], x[1])), False, marks=pytest.mark.slow),
    ],
)
def test_two_values_without_objectives_are_refused_by_that_name(fun, vectorized):
    with pytest.raises(InputError, match="pass their number, as in objectives=2") as caught:
        composer.minimize(fun, BOX, vectorized=vectorized, **SHORT)
    assert "many points at once" not in str(caught.value)


def test_saving_into_a_missing_folder_names_it_and_loses_nothing(tmp_path, monkeypatch):
    optimizer = Optimizer(BOX, **SHORT)
    with pytest.raises(InputError, match=r"no folder .*absent\. Make it first") as caught:
        optimizer.save(tmp_path / "absent" / "run.npz")
    assert isinstance(caught.value, FileNotFoundError)
    monkeypatch.setenv("HOME", str(tmp_path))
    optimizer.save("~/run.npz")
    assert np.array_equal(Optimizer.load("~/run.npz").ask(), optimizer.ask())

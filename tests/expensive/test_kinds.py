"""`Steps`, `Ordered`, `Array` and `OneOf`."""

import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from simulators import Logged, on_a_clock

import composer
from composer import (
    Array,
    Bits,
    Choice,
    InputError,
    Integer,
    Log,
    OneOf,
    Optimizer,
    Ordered,
    Permutation,
    Steps,
)

MODELS = {
    "svm": {
        "C": Log(0.01, 100),
        "kernel": OneOf({"linear": {}, "poly": {"degree": Integer(2, 4)}}),
    },
    "net": {
        "C": Steps(1, 2, 0.5),
        "W": Array((2, 2), -1, 1),
        "order": Permutation(3),
        "on": Bits(2),
    },
    "tree": {"depth": Ordered([2, 4, 8]), "rule": Choice(["gini", "entropy"])},
}
SPACE = {"model": OneOf(MODELS), "rate": (0, 1)}
KEYS = [
    {"model", "rate", "C", "kernel"},
    {"model", "rate", "C", "kernel", "degree"},
    {"model", "rate", "C", "W", "order", "on"},
    {"model", "rate", "depth", "rule"},
]


def loss(p):
    own = {
        "svm": lambda: 1 + p["C"],
        "net": lambda: p["C"] + (p["W"] ** 2).sum(),
        "tree": lambda: abs(p["depth"] - 4),
    }
    return own[p["model"]]() + (p["rate"] - 0.25) ** 2


def values_of(kind, named=False):
    optimizer = Optimizer(
        {"a": kind} if named else [kind],
        recipe="random_search",
        params={"population": 2000},
        seed=1,
    )
    return sorted({p["a"] if named else p[0].item() for p in optimizer.ask()})


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (Steps(0, 1, 0.25), [0, 0.25, 0.5, 0.75, 1]),
        (Steps(0.1, 0.75, 0.1), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (Steps(-0.3, 0.3, 0.3), [-0.3, 0, 0.3]),
        (Steps(1e-9, 3e-9, 1e-9), [1e-9, 2e-9, 3e-9]),
        (Steps(0, 1, 1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Steps(2, 2, 5), [2]),
        (Steps(*np.float32([0.5, 0.7, 0.1])), [0.5, 0.6, 0.7]),
        (Steps(0, 1, 1), [0, 1]),
        (Ordered([64, 16, 0.5]), [0.5, 16, 64]),
    ],
)
def test_the_objective_gets_exactly_the_values(kind, expected):
    assert values_of(kind) == values_of(kind, named=True) == expected


def test_a_last_step_never_passes_the_bound():
    assert max(values_of(Steps(0, 1, 0.1 + 1e-13))) <= 1


def test_a_dict_has_ints_for_ints_and_any_options_as_they_are():
    bounds = {
        "a": Steps(0, 10, 5),
        "b": Ordered(np.array([8, 16])),
        "c": Ordered(["low", "high"]),
        "d": Steps(0, 1, 0.5),
    }
    assert [type(value) for value in Optimizer(bounds).ask()[0].values()] == [int, int, str, float]


@pytest.mark.parametrize("kind", [Steps(0, 10, 0.25), Ordered(np.arange(0, 10.01, 0.25))])
def test_they_are_searched_as_integers_are(kind):
    wish, matrix = np.array([2.3, 7.1, 4.6, 8.8, 1.4]), np.eye(5) + 0.4

    def miss(x):
        return (x - wish) @ matrix @ (x - wish)

    options = {"seed": 1, "max_evaluations": 300}
    scaled = composer.minimize(lambda x: miss(x / 4), [Integer(0, 40)] * 5, **options)
    assert (
        composer.minimize(miss, [kind] * 5, **options).history.tolist() == scaled.history.tolist()
    )


def test_ordered_text_keeps_its_order():
    words, options = list("qwertyuiopasdf"), {"seed": 1, "max_evaluations": 30}
    indexed = composer.minimize(lambda p: abs(p["k"] - 5), {"k": Integer(0, 13)}, **options)
    listed = composer.minimize(
        lambda p: abs(words.index(p["k"]) - 5), {"k": Ordered(words)}, **options
    )
    assert listed.history.tolist() == indexed.history.tolist()


def test_compiled_code_constraints_and_x0_see_the_values():
    bounds, total = (
        [Steps(0, 5, 0.25), Ordered([16, 32, 64]), (0, 1)],
        LinearConstraint([1, 1, 1], 34, 34),
    )
    result = composer.minimize(
        numba.njit(lambda x: x[2] - 0.1 * x[0]),
        bounds,
        constraints=total,
        seed=1,
        max_evaluations=3000,
    )
    assert result.x == pytest.approx([2, 32, 0]) and result.success
    assert Optimizer(bounds, x0=[1.3, 64, 0.5]).ask()[0].tolist() == [1.25, 64, 0.5]


def test_named_points_may_come_as_a_data_frame():
    start = pd.DataFrame({"a": [0.5, 1.5], "n": [4, 2]})
    optimizer = Optimizer({"a": Steps(0, 2, 0.5), "n": Ordered([2, 4])}, x0=start)
    optimizer.tell([2, 1], start)
    assert optimizer.result.x == {"a": 1.5, "n": 2}


def test_arrays_have_their_shapes_and_bounds():
    bounds = {"W": Array((4, 3), -1, [1, 2, 3]), "b": Array(2, 0, 1)}
    start = {"W": np.arange(12).reshape(4, 3) / 12, "b": [0, 1]}
    fun = Logged(lambda p: p["b"].sum() - p["W"].sum())
    result = composer.minimize(fun, bounds, x0=start, seed=1, max_evaluations=1000)
    assert fun.seen[0]["W"].tolist() == start["W"].tolist()
    assert result.to_dict()["x"] == {"W": [[1, 2, 3]] * 4, "b": [0, 0]}
    rows = composer.minimize(
        lambda p: p["b"].sum(1) - p["W"].sum((1, 2)),
        bounds,
        x0=start,
        vectorized=True,
        seed=1,
        max_evaluations=1000,
    )
    assert rows.fun == result.fun


@pytest.mark.parametrize("way", ["point", "rows", "compiled", "ask"])
def test_an_array_may_be_the_whole_of_the_bounds(way, tmp_path):
    bounds, options = Array((2, 3), -1, 1), {"seed": 1, "max_evaluations": 200, "x0": np.eye(2, 3)}
    funs = {
        "rows": lambda w: w[:, 1, 2] - w[:, 0, 1],
        "compiled": numba.njit(lambda w: w[1, 2] - w[0, 1]),
    }
    if way == "ask":
        Optimizer(bounds, **options).save(tmp_path / "run")
        optimizer = Optimizer.load(tmp_path / "run")
        while not optimizer.done:
            optimizer.tell(funs["compiled"].py_func(w := optimizer.ask()[0]), w)
        result = optimizer.result
    else:
        result = composer.minimize(
            funs.get(way, funs["compiled"].py_func), bounds, vectorized=way == "rows", **options
        )
    assert result.fun == -2 and result.x.shape == result.population.shape[1:] == (2, 3)


def test_the_dict_holds_the_option_and_only_its_variables():
    fun = Logged(loss)
    result = composer.minimize(fun, SPACE, recipe="de", seed=1, max_evaluations=3000)
    assert {frozenset(p) for p in fun.seen} == set(map(frozenset, KEYS))
    assert {p["C"] for p in fun.seen if p["model"] == "net"} == {1, 1.5, 2}
    assert result.x == {
        "model": "tree",
        "depth": 4,
        "rule": result.x["rule"],
        "rate": pytest.approx(0.25, abs=0.01),
    }


def test_points_that_differ_only_in_unused_variables_are_one_to_the_cache():
    fun = Logged(lambda p: 0.0)
    bounds = OneOf({"a": {"n": Integer(1, 3)}, "b": {"on": Bits(2)}, "c": None})
    composer.minimize(fun, bounds, recipe="de", cache=True, seed=1)
    assert sorted(p["option"] for p in fun.seen) == list("aaabbbbc")


def test_one_of_goes_through_x0_tell_checkpoints_records_and_known(tmp_path):
    start = {"model": "svm", "C": 3.0, "kernel": "linear", "rate": 0.5}
    optimizer = Optimizer(
        SPACE,
        x0=start,
        seed=1,
        max_evaluations=300,
        recipe="de",
        record=tmp_path / "r.csv",
        asynchronous=True,
    )
    assert optimizer.ask(1) == [start]
    optimizer.tell(loss(start), start)
    optimizer.save(tmp_path / "run")
    optimizer = pickle.loads(pickle.dumps(Optimizer.load(tmp_path / "run")))
    on_a_clock(optimizer, loss)
    frame = pd.DataFrame(optimizer.result.evaluations)
    assert frame["C"].isna().tolist() == (frame["model"] == "tree").tolist()
    assert (
        frame["rule"].notna().tolist() == (frame["model"] == "tree").tolist() and "W[1,0]" in frame
    )
    for known in (frame, tmp_path / "r.csv"):
        again = Optimizer(
            SPACE, known=known, recipe="de", params={"population": 300}, seed=2
        ).result
        assert again.x == optimizer.result.x
        assert list(map(loss, again.population)) == again.population_energies.tolist()


@pytest.mark.slow
def test_they_work_with_workers_and_several_objectives():
    def both(p):
        return loss(p), -p["rate"]

    fronts = [
        composer.minimize(both, SPACE, objectives=2, seed=1, max_evaluations=400, workers=n).front
        for n in (1, 2)
    ]
    assert fronts[0].fun.tolist() == fronts[1].fun.tolist() == [list(both(p)) for p in fronts[1].x]


@pytest.mark.parametrize("other", [Steps(0, 2, 1), Ordered([0, 1.5, 2]), Integer(0, 2)])
def test_a_checkpoint_refuses_other_values(other, tmp_path):
    options = {"max_evaluations": 5, "seed": 1, "checkpoint": tmp_path / "run"}
    composer.minimize(sum, [Ordered([0, 0.5, 2])], **options)
    with pytest.raises(InputError, match="another bounds"):
        composer.minimize(sum, [other], **options)


def sized(p):
    return p["width"] + p["size"] + len(p["level"]) + p["W"].sum()


def test_a_study_takes_them_as_objects_and_as_tables(tmp_path):
    objects = {
        "width": Steps(0.5, 2, 0.25),
        "size": Ordered([4, 2]),
        "level": Ordered(["aa", "b"]),
        "W": Array((1, 2), 0, 1),
    }
    tables = {
        "width": {"steps": [0.5, 2, 0.25]},
        "size": {"ordered": [4, 2]},
        "level": {"ordered": ["aa", "b"]},
        "W": {"array": [[1, 2], 0, 1]},
    }
    for k, bounds in enumerate((objects, tables)):
        problems = [{"objective": sized, "bounds": bounds}]
        study = composer.study(
            {"recipes": ["auto"], "problems": problems, "runs": 2, "max_evaluations": 500},
            out=tmp_path / str(k),
            workers=1,
        )
        assert [row["fun"] for row in study.rows] == [3.5, 3.5]
    with pytest.raises(InputError, match="hold a OneOf"):
        composer.study(
            {"recipes": ["de"], "problems": [{"objective": loss, "bounds": SPACE}]},
            out=tmp_path / "no",
        )


@pytest.mark.parametrize(
    "bounds",
    [
        {"a": {1, 5}},
        {"a": (False, True)},
        {"a": [np.True_, np.False_]},
        [(0, 1), (False, True)],
        [Integer(0, 1), {5, 1}],
    ],
)
def test_a_set_or_two_booleans_are_taken_for_an_interval_with_a_warning(bounds):
    with pytest.warns(UserWarning, match='("a"|variable 1).*taken for the interval'):
        Optimizer(bounds)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: Steps(0, 1, 0), r"Steps\(0, 1, 0\): give a step above 0"),
        (lambda: Steps(2, 1, 1), "lower bound first"),
        (lambda: Steps(0, np.inf, 1), "three finite numbers"),
        (lambda: Steps(0, 1, 1e-18), "too fine"),
        (lambda: Ordered({1, 2}), "a set has no order"),
        (lambda: Ordered([1, 1.0]), "listed twice"),
        (lambda: Ordered([]), "give a list of options"),
        (lambda: Array((2, 0), 0, 1), "a length in shape is 0"),
        (lambda: Array((2, 3), [0, 0], 1), "fits the shape"),
        (lambda: Array(2, 1, 0), "lower bound first"),
        (lambda: Array((10**9, 10**9), 0, 1), "Use fewer"),
        (lambda: OneOf(["a"]), "give each option a dict"),
        (lambda: Optimizer({"a": (0, 10, 0.25)}), r"Steps\(low, high, step\)"),
        (lambda: Optimizer([Ordered(["a", "b"])]), "Name the variables"),
        (lambda: Optimizer([Array(2, 0, 1), (0, 1)]), "Give that alone"),
        (lambda: Optimizer(SPACE | {"C": (0, 1)}), 'an option has a variable "C"'),
        (lambda: Optimizer({"m": OneOf({"a": {"b": 3}})}), 'bounds of "b" are 3'),
        (lambda: Optimizer(SPACE, x0={"model": "tree", "rate": 0}), 'no value for "depth"'),
        (lambda: Optimizer({"W": Array((2, 2), 0, 1)}, x0={"W": [0] * 4}), r"shape \(2, 2\)"),
        (
            lambda: Optimizer(
                OneOf({1: {"a": (0, 1)}}), constraints=LinearConstraint([0, 1], 0, 1)
            ),
            "only some options",
        ),
        (lambda: composer.minimize(loss, SPACE, vectorized=True), "make no arrays"),
    ],
)
def test_bad_input_is_refused(make, expected):
    with pytest.raises(InputError, match=expected):
        make()

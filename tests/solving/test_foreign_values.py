"""Other libraries' numbers, results and keywords."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds

import composer
from composer import InputError

BOX = [(-5, 5)] * 2
SHORT = {"recipe": "de", "seed": 1, "max_evaluations": 300}


class Tensor:
    """As PyTorch's is when it has a gradient."""

    def __init__(self, values):
        self.tolist = np.array(values).tolist
        self.size = lambda: np.shape(values)

    def __array__(self, *_, **__):
        raise RuntimeError("it requires grad")


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1) + 1


def hidden(x):
    """Far from the optimum there is no value, and a very good one hides under the mask."""
    return np.ma.array(np.where(bowl(x) > 9, -7.0, bowl(x)), mask=bowl(x) > 9)


EXPECTED = composer.minimize(lambda x: np.nan if bowl(x) > 9 else bowl(x), BOX, **SHORT).fun


@pytest.mark.parametrize(
    ("fun", "vectorized"),
    [
        (hidden, False),
        (lambda x: hidden(x[None]), False),
        (lambda x: hidden(x[None])[0], False),
        (lambda x: pd.NA if bowl(x) > 9 else bowl(x), False),
        (hidden, True),
        (lambda x: hidden(x)[:, None], True),
        (lambda x: list(hidden(x)), True),
        (lambda x: pd.array(hidden(x).filled(np.nan), dtype="Float64"), True),
    ],
)
def test_a_masked_or_missing_value_is_a_failure(fun, vectorized):
    assert composer.minimize(fun, BOX, vectorized=vectorized, **SHORT).fun == EXPECTED


def test_a_masked_value_that_is_told_is_a_failure():
    optimizer = composer.Optimizer(BOX, **SHORT)
    while not optimizer.done:
        optimizer.tell(hidden(optimizer.ask()))
    assert optimizer.result.fun == EXPECTED


def test_a_masked_constraint_does_not_hold():
    result = composer.minimize(
        bowl, BOX, constraints=lambda x: np.ma.array([-1.0], mask=[x[0] > 0]), **SHORT
    )
    assert result.success and result.x[0] <= 0


@pytest.mark.parametrize(
    ("fun", "vectorized"),
    [
        (lambda x: Tensor(bowl(x)), False),
        (lambda x: Tensor([bowl(x)]), False),
        (lambda x: Tensor([[bowl(x)]]), False),
        (lambda x: pd.Series({"loss": bowl(x)}), False),
        (lambda x: Tensor(bowl(x)), True),
        (lambda x: pd.DataFrame({"loss": bowl(x)}), True),
        (lambda x: bowl(x).astype(object), True),
        (lambda x: [Decimal(value) for value in bowl(x)], True),
    ],
)
def test_a_tensor_or_a_series_gives_its_numbers(fun, vectorized):
    expected = composer.minimize(bowl, BOX, **SHORT).fun
    assert composer.minimize(fun, BOX, vectorized=vectorized, **SHORT).fun == expected


def test_a_series_that_was_sorted_is_named():
    with pytest.warns(UserWarning, match=r"sort_index\(\)"):
        composer.minimize(lambda x: pd.Series(bowl(x)).sort_values(), BOX, vectorized=True, **SHORT)


def test_a_longer_tensor_is_still_refused():
    with pytest.raises(InputError, match="one real number"):
        composer.minimize(Tensor, BOX, **SHORT)


@pytest.mark.parametrize("kind", [list, np.array, iter])
def test_none_is_refused_with_the_way_to_mark_a_failure(kind):
    optimizer = composer.Optimizer(BOX, **SHORT)
    values = list(bowl(optimizer.ask()))
    with pytest.raises(InputError, match=r"None for point 2 .* NaN marks a failure"):
        optimizer.tell(kind([*values[:2], None, *values[3:]]))
    optimizer.tell(values)


@pytest.mark.parametrize(
    "x0",
    [
        pd.Series({"a": 1.0, "b": 2, "c": 3}),
        pd.Series([1.0, 2, 3], index=[7, 0, 4]),
        pd.DataFrame([[1.0, 2, 3], [3, 3, 3]]),
        [pd.Series({"a": 1.0, "b": 2, "c": 3})],
        Tensor([1.0, 2, 3]),
    ],
)
def test_a_labelled_x0_is_read_in_its_order(x0):
    result = composer.minimize(lambda x: abs(x - [1, 2, 3]).sum(), Bounds(0, 3), x0=x0, **SHORT)
    assert (result.x.tolist(), result.fun) == ([1, 2, 3], 0)


def test_a_result_and_a_snapshot_are_read_by_key_too():
    seen = []
    result = composer.minimize(bowl, BOX, callback=lambda now: seen.append(now["nit"]), **SHORT)
    assert result["x"] is result.x and dict(result)["fun"] == result.get("fun") == result.fun
    assert "interrupted" in result and "jac" not in result and seen == [1, 2]
    assert dict(result.items())["nfev"] == 300
    with pytest.raises(KeyError, match='"nfev"'):
        result["nfevs"]


def test_a_callback_that_stops_the_run_with_a_stray_value_is_named():
    with pytest.warns(UserWarning, match="callback returned 12"):
        assert composer.minimize(bowl, BOX, callback=lambda _: 12, **SHORT).nit == 1


@pytest.mark.parametrize(
    ("function", "keyword", "meant"),
    [
        (composer.minimize, "max_evals", "max_evaluations"),
        (composer.minimize, "maxiter", "max_iterations"),
        (composer.minimize, "method", "recipe"),
        (composer.Optimizer, "rng", "seed"),
        (composer.study, "n_jobs", "workers"),
        (composer.ablate, "dim", "dims"),
        (composer.audit, "dims", "dim"),
        (composer.problem, "shifted", "shift"),
        (composer.load_recipe, "parameters", "params"),
        (composer.check, "param", "params"),
    ],
)
def test_an_unknown_keyword_gets_the_nearest_name(function, keyword, meant):
    with pytest.raises(
        TypeError, match=f'no keyword "{keyword}". Did you mean "{meant}"'
    ) as caught:
        function("de", **{keyword: 1})
    assert isinstance(caught.value, InputError)

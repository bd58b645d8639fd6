"""`state.order` and `state.keep`, beside NumPy."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COPY, EVALUATE, Table, op, scatter

import composer

RNG = np.random.default_rng(0)
SHAPES = {
    "even": lambda n: RNG.uniform(-1, 1, n),
    "over many decades": lambda n: 10 ** RNG.uniform(-200, 200, n),
    "tied": lambda n: RNG.integers(0, 1 + n // 2, n).astype(float),
    "all the same": np.ones,
    "close, with an outlier": lambda n: np.append(1 + 1e-15 * RNG.permutation(n - 1), 1e9),
    "partly infinite": lambda n: np.where(RNG.random(n) < 0.2, np.inf, RNG.normal(size=n)),
    "at both ends of the reals": lambda n: RNG.uniform(-1, 1, n) * 1.7e308,
    "subnormal": lambda n: RNG.permutation(n) * 5e-324,
    "falling": lambda n: -np.arange(float(n)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 16, 17, 64, 65, 129, 300])
def test_the_order_is_that_of_a_stable_sort(shape, count):
    values = SHAPES[shape](count)
    table = Table([COPY, EVALUATE, op("keep_best")], np.arange(count)[:, None] / 10, values)
    assert (table.state.x.ravel() == np.argsort(values, kind="stable") / 10).all()


def keep_listed(
    state,
    tags: Annotated[np.ndarray, composer.Column(per_variable=True)],
    tag: Annotated[np.ndarray, composer.Column()],
    listed: Sequence[float] = (0,),
):
    for i in range(len(state.trial_values)):
        tags[i], tag[i] = tags[i] + i, tag[i] + i
    state.keep(listed.astype(np.int64))


@pytest.mark.slow
@given(st.lists(st.integers(0, 11), min_size=1, max_size=6), st.sampled_from([1, 3, 8]))
def test_any_choice_of_the_pool_is_kept_with_its_values_and_columns(chosen, dim):
    composer.operator(keep_listed)
    x = scatter(6, dim)
    table = Table([COPY, op("step_gaussian"), EVALUATE, op("keep_listed", listed=chosen)], x)
    pool = np.concatenate([x, table.trials])
    state = table.tell(np.arange(6, 12)).state
    assert (state.x == pool[chosen]).all() and state.values.tolist() == chosen
    parents = np.array(chosen)[:, None] % 6
    assert (table.column("tags") == parents).all() and (table.column("tag") == parents).all()

"""`RowDecoder` gives exactly the points that a run's objective sees."""

import numpy as np
import pytest
from support import bowl

import composer
from composer import Integer, Log
from composer.engine.building.decoder import RowDecoder

SPACES = {
    "reals": ([(-5, 5)] * 3, None),
    "integers": ([Integer(-3, 4), (0, 1), Integer(7, 7)], None),
    "logs": ([Log(1e-9, 0.3), (-1, 1), Log(7, 1e5)], None),
    "both": ([Log(1e-3, 10), Integer(0, 9), Log(1, 1000), (0, 1), (0.5, 3.5)], [0, 0, 1, 0, 1]),
}


@pytest.mark.parametrize(("bounds", "integrality"), SPACES.values(), ids=SPACES)
@pytest.mark.parametrize("population", [5, 64, 150])
def test_decoded_trials_are_the_points_that_were_asked_for(bounds, integrality, population):
    # Long steps that are clipped put some trials on the bounds, which are decoded apart.
    params = {"population": population, "F": 2, "bounds": "clip"}
    optimizer = composer.Optimizer(
        bounds, integrality=integrality, recipe="de", params=params, seed=1
    )
    run = optimizer._job.run
    decode = RowDecoder(run.space)
    for _ in range(4):
        points, rows = optimizer.ask(), run.state.trials.copy()
        assert len(points) == population
        assert decode(rows).tobytes() == points.tobytes()
        assert np.array_equal(rows, run.state.trials)
        optimizer.tell(bowl(points))


def test_integers_are_rounded_logarithms_undone_and_bounds_exact():
    space = composer.Optimizer([Integer(1, 4), Log(1e-6, 0.3)], recipe="de")._job.run.space
    low, high = space.search_bounds()
    points = RowDecoder(space)(np.array([low, high, [2.6, np.log(0.01)]]))
    assert points[:2].tolist() == [[1, 1e-6], [4, 0.3]]
    assert points[2].tolist() == [3, pytest.approx(0.01, rel=1e-14)]


def test_no_rows_give_no_points():
    space = composer.Optimizer([Integer(1, 4)] * 2, recipe="de")._job.run.space
    assert RowDecoder(space)(np.empty((0, 2))).shape == (0, 2)

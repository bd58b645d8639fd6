import numpy as np
import pytest
from scipy import stats
from support import COPY, EVALUATE, KEEP_BETTER, Table, op, proposing, scatter

SETTLE = {"while": op("scatter_citizens"), "steps": [EVALUATE, KEEP_BETTER]}


def is_uniform(values):
    return stats.kstest(np.ravel(values), "uniform").pvalue > 1e-3


def founded(citizens):
    return [op("found_cities", citizens=citizens)]


def test_adventurers_move_by_the_papers_equation():
    x = scatter(30, 20)
    moved = proposing(op("move_adventurers", k=2), x=x).trials
    assert is_uniform((3 * moved - x[0]) / (2 * x - x[0]))


def test_unbiased_adventurers_stay_between_themselves_and_the_capital():
    x = scatter(30, 20) + 50
    moved = proposing(op("move_adventurers", k=2, form="unbiased"), x=x).trials
    own = (moved[1:] - x[0]) / (x[1:] - x[0])
    assert is_uniform(own / (2 - own))


def test_the_authors_adventurers_share_one_draw_and_head_for_the_weighted_mean():
    x = scatter(3, 400)
    table = proposing(op("move_adventurers", k=2, form="authors"), x=x, start=founded([5, 2, 1]))
    mean = np.average(x, axis=0, weights=[5, 2, 1])
    drawn = (3 * table.trials - 2 * mean) / (x - 2 * mean)
    assert drawn[1:] == pytest.approx(np.array([drawn[0]] * 2))
    assert is_uniform(drawn[0])


@pytest.mark.parametrize("relative", [False, True])
def test_radii_follow_the_wave_the_gap_to_the_capital_and_the_crowd(relative):
    wave = op("wave_radii", shape="rectangle", relative=relative)
    table = proposing(
        wave, COPY, x=scatter(2, 600), values=[2, 5], start=founded([4, 1]), iterations=700
    )
    table.tell().tell()
    height = 50 * (np.cos(250 * np.pi * 3 / 700) + 1) / 3 * (20 if relative else 1)
    reach = height * (np.arctan([0, 3 / 2]) + 0.5) / [4, 1]
    assert all(map(is_uniform, table.array("shared radii") / reach[:, None]))


def test_a_square_city_has_one_radius():
    radii = proposing(op("wave_radii"), COPY, x=scatter(3, 5)).array("shared radii")
    assert (radii == radii[:, :1]).all() and len(set(radii[:, 0])) == 3


def test_each_city_scatters_its_citizens_within_its_radius_in_batches():
    x = np.array([[0.0, 0.0], [50.0, 50.0]])
    table = Table([COPY, EVALUATE, KEEP_BETTER, SETTLE], x, start=founded([300, 7]))
    table.array("shared radii")[:] = [[1, 2], [3, 3]]
    citizens = np.concatenate(table.tell().batches(3))
    assert len(citizens) == 307 and len(table.trials) == 2
    assert is_uniform((citizens[:300] / [1, 2] + 1) / 2)
    assert np.abs(citizens[300:] - 50).max() <= 3


@pytest.mark.parametrize(
    ("shape", "kept", "crowds"), [("square", 1, [3, 1]), ("circle", 2, [2, 1])]
)
def test_a_trial_inside_a_city_is_dropped_and_changes_that_citys_crowd(shape, kept, crowds):
    avoid = op("avoid_cities", shape=shape, growth=[1, -5])
    steps = [op("sample_uniform", count=4), EVALUATE, avoid, op("keep_best")]
    table = Table(steps, [[0, 0], [1.5, 0]], [10, 20], start=founded([1, 3]))
    table.array("shared radii")[:] = 1
    # In both cities, in a corner of the first, in the second, and in neither.
    table.state.trials[:] = [[0.7, 0], [-0.9, 0.9], [2, 0], [9, 9]]
    table.tell([1, 2, 3, 4])
    assert (table.state.values < 10).sum() == kept
    assert (table.array("shared crowds").ravel() + 1).tolist() == crowds

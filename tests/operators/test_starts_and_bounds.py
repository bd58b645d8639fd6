import numpy as np
import pytest
from scipy import stats
from support import COPY, EVALUATE, KEEP_BETTER, Table, op, proposing

import composer

BOX = [(0, 1), (-5, 15), (100, 101)]
LOW, HIGH = np.array(BOX, dtype=float).T


def shares(name, count):
    return (proposing(op(name, count=count), x=[LOW], box=BOX).trials - LOW) / (HIGH - LOW)


def test_a_uniform_start_is_uniform_and_uncorrelated():
    drawn = shares("sample_uniform", 5000)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-3 for column in drawn.T)
    assert np.abs(np.corrcoef(drawn.T) - np.eye(3)).max() < 0.05


def test_a_latin_start_has_one_point_in_each_slice_in_unrelated_orders():
    slices = np.floor(500 * shares("sample_latin", 500))
    assert (np.sort(slices, axis=0) == np.arange(500)[:, None]).all()
    assert np.abs(np.corrcoef(slices.T) - np.eye(3)).max() < 0.15


def sobol(count, dim):
    return proposing(op("sample_sobol", count=count), x=[[0] * dim], box=[(0, 1)] * dim).trials


def test_a_sobol_start_fills_every_slice_and_the_first_plane_as_a_net():
    points = sobol(256, 40)
    assert (np.sort(np.floor(256 * points), axis=0) == np.arange(256)[:, None]).all()
    for across in (2, 16, 64):
        assert len(np.unique(np.floor(points[:, :2] * [across, 256 / across]), axis=0)) == 256


def test_a_sobol_start_is_about_as_even_as_scipys_and_far_more_than_chance():
    ours = stats.qmc.discrepancy(sobol(1024, 8))
    assert ours < 2 * stats.qmc.discrepancy(stats.qmc.Sobol(8, rng=1).random(1024))
    assert ours < stats.qmc.discrepancy(np.random.default_rng(1).random((1024, 8))) / 4


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("logistic", lambda z: 4 * z * (1 - z)),
        ("tent", lambda z: np.where(z < 0.7, z / 0.7, (1 - z) / 0.3)),
        ("circle", lambda z: (z + 0.2 - np.sin(2 * np.pi * z) / (4 * np.pi)) % 1),
    ],
)
def test_a_chaotic_start_follows_its_map(name, step):
    table = proposing(op("sample_chaotic", count=200, map=name), x=[LOW], box=BOX)
    z = (table.trials - LOW) / (HIGH - LOW)
    assert z[1:] == pytest.approx(step(z[:-1])) and len(set(z[0])) == 3


def test_the_best_point_is_recalled_after_the_population_has_lost_it():
    steps = [op("sample_uniform"), EVALUATE, op("replace_parents"), op("recall_best")]
    table = Table([*steps, EVALUATE, KEEP_BETTER], [[1, 2]]).tell(5)
    assert table.state.x.tolist() != [[1, 2]]
    assert table.trials.tolist() == [[1, 2]]


@pytest.fixture
def repaired():
    @composer.operator
    def go_astray(state):
        for t in state.pending():
            trial = state.trials[t]
            trial[0], trial[1], trial[2], trial[3], trial[4] = 13, -11, 7, 1e300, np.nan

    def repair(rule, count=1):
        steps = [COPY, op("go_astray"), op("evaluate", bounds=rule), KEEP_BETTER]
        return Table(steps, np.full((count, 5), 2.0), box=10).trials

    return repair


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("clip", [10, -10, 7, 10]), ("midpoint", [6, -4, 7, 6]), ("reflect", [7, -9, 7, -10])],
)
def test_each_repair_rule_gives_its_known_answer(repaired, rule, expected):
    [trial] = repaired(rule)
    assert trial[:4].tolist() == expected
    assert -10 <= trial[4] <= 10


def test_redraw_is_uniform_and_leaves_good_coordinates_alone(repaired):
    trials = repaired("redraw", 2000)
    assert (trials[:, 2] == 7).all()
    assert all(
        stats.kstest(trials[:, j], stats.uniform(-10, 20).cdf).pvalue > 1e-3 for j in (0, 1, 4)
    )

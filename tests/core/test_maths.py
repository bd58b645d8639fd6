"""Vector maths and random numbers, compiled as operators' loops are."""

import numba
import numpy as np
import pytest
from scipy import stats
from support import op, proposing

import composer
from operators.compiler.pipeline import ENTRY_OPTIONS
from operators.core import maths
from operators.core.streams import coarse_normal, is_below

RANDOM = np.random.default_rng(0)
WIDE = np.concatenate([RANDOM.uniform(-10, 10, 50_000), RANDOM.uniform(-1e6, 1e6, 50_000)])
EXTENDED_PI = 4 * np.arctan(np.longdouble(1))


def over(function, values):
    @numba.njit(**{name: ENTRY_OPTIONS[name] for name in ("error_model", "fastmath")})
    def loop(values, results):
        for k in range(len(values)):
            results[k] = function(values[k])

    loop(values, results := np.empty_like(values))
    return results


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "exact", "tolerance"),
    [
        (maths.sin, np.sin, 5e-16),
        (maths.cos, np.cos, 5e-16),
        (maths.sin_pi, lambda x: np.sin(EXTENDED_PI * np.fmod(x, 2)), 1e-15),
        (maths.cos_pi, lambda x: np.cos(EXTENDED_PI * np.fmod(x, 2)), 1e-15),
        (maths.cos_turns, lambda x: np.cos(2 * EXTENDED_PI * np.fmod(x, 1)), 2e-15),
    ],
)
def test_sines_and_cosines_agree_with_numpy(function, exact, tolerance):
    assert np.abs(over(function, WIDE) - exact(WIDE)).max() <= tolerance


def test_exp_and_log_agree_with_numpy_over_their_whole_range():
    powers = np.concatenate([RANDOM.uniform(-707, 709, 50_000), RANDOM.uniform(-1, 1, 50_000)])
    assert np.abs(over(maths.exp, powers) / np.exp(powers) - 1).max() <= 5e-16
    assert np.abs(over(maths.log, np.exp(powers)) / np.log(np.exp(powers)) - 1).max() <= 5e-16
    assert over(maths.exp, np.array([-1e9, 0, 1e9])).tolist() == [0, 1, np.inf]


def test_bending_stays_in_the_box_and_unbending_undoes_it():
    inside = np.linspace(2, 7, 501)
    assert [maths.mirror(maths.unmirror(x, 2, 7), 2, 7) for x in inside] == pytest.approx(inside)
    assert all(2 <= maths.mirror(x, 2, 7) <= 7 for x in WIDE[::100])


@pytest.fixture(scope="module")
def tables():
    """200 tables of 50 by 30 uniform numbers."""
    table = proposing(op("sample_uniform"), x=np.zeros((50, 30)), box=[(0, 1)] * 30)
    return np.array(table.batches(200))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_neighbouring_triples_in_a_table_fill_the_cube_evenly(tables, axis):
    line = np.moveaxis(tables, axis, -1)
    triples = line[..., : line.shape[-1] // 3 * 3].reshape(-1, 3)
    counts, _ = np.histogramdd(triples, bins=10, range=[(0, 1)] * 3)
    assert 1e-4 < stats.chisquare(counts.ravel()).pvalue < 1 - 1e-4


def test_rows_of_a_table_are_as_far_apart_as_independent_points(tables):
    squares = ((tables[:, ::2] - tables[:, 1::2]) ** 2).sum(axis=2).ravel()
    independent = (np.subtract(*RANDOM.random((2, 20_000, 30))) ** 2).sum(axis=1)
    assert stats.ks_2samp(squares, independent).pvalue > 1e-3


def test_single_random_numbers_have_their_distributions():
    @composer.operator
    def draw_singly(state):
        for i in state.members:
            trial = state.propose(i)
            trial[0], trial[1], trial[2] = state.uniform(), state.normal(), state.below(7)

    uniform, normal, below = proposing(op("draw_singly"), x=np.zeros((5000, 3))).trials.T
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    assert stats.kstest(normal, "norm").pvalue > 1e-3
    assert stats.chisquare(np.bincount(below.astype(int), minlength=7)).pvalue > 1e-3
    assert below.max() == 6


@pytest.mark.slow
def test_coarse_normals_and_coins_follow_the_tables_that_they_stand_for():
    @composer.operator
    def compare(state: composer.State) -> None:
        u, z = state.uniforms(), state.normals()
        for i in state.members:
            trial = state.propose(i)
            for j in range(state.dim):
                trial[j] = coarse_normal(z, i, j) - z[i, j]
                for chance in (0.0, 0.3, 1.0):
                    trial[j] += is_below(u, i, j, chance) != (u[i, j] < chance)

    gaps = abs(proposing(op("compare"), x=np.zeros((1000, 300))).trials)
    assert 0 < np.quantile(gaps, 0.999) < 2e-6 and gaps.max() < 1e-3

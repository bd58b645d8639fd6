import math

import numpy as np
import pytest
from scipy import stats

from composer.report import curves
from composer.results.statistics import compare, describe, friedman, holm, rank_sum, tied_levels

FLOOR = 1e-12


def test_description_matches_hand_arithmetic():
    spread = describe(np.array([4.0, 1.0, 2.0, 9.0]))
    assert (spread.best, spread.median, spread.mean, spread.worst) == (1, 3, 4, 9)
    assert spread.deviation == pytest.approx(math.sqrt(38 / 3))


@pytest.mark.parametrize("size", [1e-250, 1e307])
def test_deviation_survives_values_whose_squares_leave_the_float_range(size):
    spread = describe(np.array([1.0, 3.0, 5.0]) * size)
    assert (spread.mean / size, spread.deviation / size) == pytest.approx((3, 2))


def test_equal_values_have_a_deviation_of_exactly_zero():
    assert describe(np.full(30, -10.1531996790582)).deviation == 0


def test_failed_runs_count_in_the_median_but_not_in_the_mean():
    spread = describe(np.array([1.0, 3.0, np.inf]))
    assert (spread.median, spread.mean, spread.worst) == (3, 2, 3)
    assert describe(np.full(3, np.inf)).median == np.inf


def test_rank_sum_agrees_with_scipy_and_with_counting_pairs():
    generator = np.random.default_rng(1)
    sample, reference = generator.integers(0, 9, 20) * 1.0, generator.integers(2, 11, 25) * 1.0
    a12, p = rank_sum(sample, reference, FLOOR)
    differences = sample[:, None] - reference
    assert a12 == pytest.approx(np.mean(differences < 0) + np.mean(differences == 0) / 2)
    assert p == pytest.approx(stats.mannwhitneyu(sample, reference).pvalue)


def test_differences_under_the_floor_are_ties_unless_the_floor_is_zero():
    tiny, tinier = np.full(20, 1e-15), np.full(20, 1e-150)
    assert rank_sum(tinier, tiny, FLOOR) == (0.5, 1.0)
    assert compare([tinier], tiny, 0.0, 0.05)[0].verdict == "win"


def test_close_values_tie_wherever_they_lie():
    levels = tied_levels(np.array([0.99e-12, 1.01e-12, 0.0, 5.0, 5.0 + 1e-13, np.inf]), FLOOR)
    assert levels.tolist() == [0, 0, 0, 1, 1, 2]


def test_neighbouring_floats_tie_even_when_further_apart_than_the_floor():
    minimum = np.full(20, -12569.486618173)
    assert rank_sum(np.nextafter(minimum, 0), minimum, FLOOR) == (0.5, 1.0)


def test_failed_runs_lose_to_any_value_and_tie_with_each_other():
    failed = np.full(10, np.inf)
    assert compare([failed], np.full(10, 1e300), FLOOR, 0.05)[0].verdict == "loss"
    assert compare([failed], failed, FLOOR, 0.05)[0].verdict == "tie"


def test_holm_multiplies_by_the_tests_left_and_never_steps_down():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]


def test_a_verdict_uses_the_corrected_p_value():
    reference = np.arange(4.0) + 10
    assert compare([reference - 10], reference, FLOOR, 0.05)[0].verdict == "win"
    assert compare([reference - 10, reference], reference, FLOOR, 0.05)[0].verdict == "tie"


def test_friedman_ranks_each_problem_and_agrees_with_scipy():
    medians = np.array([[1.0, 2, 3], [10, 30, 20], [0, 0, 5], [7, 8, 9]])
    ranks, p = friedman(medians, FLOOR)
    assert ranks.tolist() == [[1, 2, 3], [1, 3, 2], [1.5, 1.5, 3], [1, 2, 3]]
    assert p == pytest.approx(stats.friedmanchisquare(*medians.T).pvalue)


def test_friedman_copes_with_all_ties_and_with_too_few_recipes():
    assert friedman(np.zeros((4, 3)), FLOOR)[1] == 1
    assert friedman(np.eye(2), FLOOR)[1] is None


def test_a_curve_steps_at_each_improvement_and_keeps_its_last_value():
    history = np.array([[2, 9.0], [5, 4.0], [8, 4.0]])
    curve = curves.best_so_far(history, np.array([1, 2, 4, 5, 100.0]))
    assert curve.tolist() == [np.inf, 9, 9, 4, 4]


def test_quartiles_match_numpy_and_outlast_a_failed_run():
    runs = np.random.default_rng(2).random((8, 3))
    assert curves.quartiles(runs) == pytest.approx(np.quantile(runs, [0.25, 0.5, 0.75], axis=0))
    assert curves.quartiles(np.array([[1.0], [2.0], [np.inf]]))[1] == 2


def test_an_error_reaches_the_targets_at_or_above_it():
    shares = curves.share_of_targets(np.array([[np.inf, 101, 100, 0.9, 0]]))
    assert shares * 51 == pytest.approx([0, 0, 1, 11, 51])

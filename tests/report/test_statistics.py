import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from composer.report.analysis import curves
from composer.results.statistics import (
    describe,
    friedman,
    holm,
    holm_verdicts,
    rank_sum,
    tied_levels,
)

FLOOR = 1e-12


def verdict(samples, reference, floor=FLOOR):
    return holm_verdicts([rank_sum(each, reference, floor) for each in samples], 0.05)[0].verdict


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


def test_a12_agrees_with_counting_pairs():
    generator = np.random.default_rng(1)
    sample, reference = generator.integers(0, 9, 20) * 1.0, generator.integers(2, 11, 25) * 1.0
    a12, _ = rank_sum(sample, reference, FLOOR)
    differences = sample[:, None] - reference
    assert a12 == pytest.approx(np.mean(differences < 0) + np.mean(differences == 0) / 2)


def test_without_ties_the_p_value_is_scipys():
    sample, reference = np.random.default_rng(1).normal([[0], [0.5]], size=(2, 30))
    assert rank_sum(sample, reference, FLOOR)[1] == stats.mannwhitneyu(sample, reference).pvalue


@given(*[st.lists(st.integers(0, 4), min_size=1, max_size=7)] * 2)
def test_with_ties_the_p_value_is_that_of_trying_every_split(sample, reference):
    ranks = stats.rankdata(sample + reference)
    sums = np.array([sum(split) for split in itertools.combinations(ranks, len(sample))])
    own = ranks[: len(sample)].sum()
    expected = min(1, 2 * np.mean(sums <= own), 2 * np.mean(sums >= own))
    _, p = rank_sum(np.array(sample, float), np.array(reference, float), FLOOR)
    assert p == pytest.approx(expected)


@pytest.mark.parametrize(
    ("runs", "misses", "others", "within"),
    [(30, 4, 0, 1e-9), (30, 30, 0, 1e-9), (5000, 4, 0, 1e-9), (2000, 1050, 990, 0.1)],
)
def test_hits_and_misses_get_fishers_exact_p_value(runs, misses, others, within):
    sample, reference = (1.0 * (np.arange(runs) < count) for count in (misses, others))
    expected = stats.fisher_exact([[misses, runs - misses], [others, runs - others]]).pvalue
    assert rank_sum(sample, reference, FLOOR)[1] == pytest.approx(expected, rel=within, abs=0)


def test_four_misses_against_none_in_thirty_runs_is_no_win():
    misses = np.r_[np.zeros(26), 1, 2, 3, 4]
    assert rank_sum(np.zeros(30), misses, FLOOR)[1] == pytest.approx(0.1124, abs=1e-4)
    assert verdict([np.zeros(30)], misses) == "tie"


def test_differences_under_the_floor_are_ties_unless_the_floor_is_zero():
    tiny, tinier = np.full(20, 1e-15), np.full(20, 1e-150)
    assert rank_sum(tinier, tiny, FLOOR) == (0.5, 1.0)
    assert verdict([tinier], tiny, 0.0) == "win"


def test_close_values_tie_wherever_they_lie():
    levels = tied_levels(np.array([0.99e-12, 1.01e-12, 0.0, 5.0, 5.0 + 1e-13, np.inf]), FLOOR)
    assert levels.tolist() == [0, 0, 0, 1, 1, 2]


def test_neighbouring_floats_tie_even_when_further_apart_than_the_floor():
    minimum = np.full(20, -12569.486618173)
    assert rank_sum(np.nextafter(minimum, 0), minimum, FLOOR) == (0.5, 1.0)


def test_failed_runs_lose_to_any_value_and_tie_with_each_other():
    failed = np.full(10, np.inf)
    assert verdict([failed], np.full(10, 1e300)) == "loss"
    assert verdict([failed], failed) == "tie"


def test_holm_multiplies_by_the_tests_left_and_never_steps_down():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]


def test_a_verdict_uses_the_corrected_p_value():
    reference = np.arange(4.0) + 10
    assert verdict([reference - 10], reference) == "win"
    assert verdict([reference - 10, reference], reference) == "tie"
    on_two_problems = holm_verdicts(
        [rank_sum(reference - 10, reference, FLOOR), rank_sum(reference, reference, FLOOR)], 0.05
    )
    assert on_two_problems[0].verdict == "tie"


def test_friedman_ranks_each_problem_and_counts_every_order_of_a_few():
    medians = np.array([[1.0, 2, 3], [10, 30, 20], [0, 0, 5], [7, 8, 9]])
    ranks, p = friedman(medians, FLOOR)
    assert ranks.tolist() == [[1, 2, 3], [1, 3, 2], [1.5, 1.5, 3], [1, 2, 3]]
    tables = np.array(list(itertools.product(*(itertools.permutations(row) for row in ranks))))
    spreads = (tables.sum(axis=1) ** 2).sum(axis=1)
    assert p == pytest.approx(np.mean(spreads >= (ranks.sum(axis=0) ** 2).sum()))


@pytest.mark.parametrize(("problems", "recipes"), [(2, 3), (3, 3), (2, 5), (5, 3)])
def test_friedman_gives_a_clean_sweep_its_exact_chance(problems, recipes):
    p = friedman(np.tile(np.arange(recipes, dtype=float), (problems, 1)), FLOOR)[1]
    assert p == pytest.approx(math.factorial(recipes) ** (1 - problems))


def test_friedman_is_seeded_on_some_problems_and_is_scipys_on_many():
    medians = np.random.default_rng(3).normal([0, 0.2, 0.4, 0.3], size=(40, 4))
    usual = stats.friedmanchisquare(*medians.T).pvalue
    assert friedman(medians, FLOOR)[1] == pytest.approx(usual)
    some = friedman(medians[:20], FLOOR)[1]
    assert some == friedman(medians[:20], FLOOR)[1]
    assert some == pytest.approx(stats.friedmanchisquare(*medians[:20].T).pvalue, abs=0.03)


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

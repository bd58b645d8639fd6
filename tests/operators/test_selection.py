from collections import Counter

import numpy as np
import pytest
from scipy import stats
from support import COPY, EVALUATE, Table, op, proposing, scatter

import composer

LINE = [[0.0], [1.0], [2.0], [3.0]]
VALUES = [10, 11, 13, 17]


def select(step, told):
    """The members' points and values after `step`, and the trials that it chose from."""
    table = Table([COPY, op("redraw_coordinates"), EVALUATE, step], LINE, VALUES)
    trials = table.trials.ravel().tolist()
    table.tell(told)
    return table.state.x.ravel().tolist(), table.state.values.tolist(), trials


def test_only_a_strictly_better_trial_replaces_its_parent():
    x, values, trials = select(op("keep_better"), [9, 11, 14, np.nan])
    assert (x, values) == ([trials[0], 1, 2, 3], [9, 11, 13, 17])


def test_successes_replace_the_oldest_members_and_are_judged_by_their_own_parents():
    table = Table([COPY, EVALUATE, op("replace_oldest")], LINE, VALUES).tell([99, 99, 13, 16])
    assert table.state.values.tolist() == [13, 16, 13, 17]
    assert table.tell([1, 2, 3, 99]).state.values.tolist() == [3, 16, 1, 2]


def test_with_ties_an_equal_trial_replaces_its_parent_too():
    x, _, trials = select(op("keep_better", ties=True), [9, 11, 14, np.nan])
    assert x == [*trials[:2], 2, 3]


def test_a_trial_with_no_parent_challenges_the_worst_member():
    table = proposing(op("sample_uniform", count=2), x=LINE, values=VALUES).tell([12, 14])
    assert table.state.values.tolist() == [10, 11, 13, 12]


def test_replace_parents_takes_worse_trials():
    x, values, trials = select(op("replace_parents"), [99, 98, 97, 1])
    assert (x, values) == (trials, [99, 98, 97, 1])


def test_truncation_keeps_the_best_of_both_in_order():
    x, values, trials = select(op("keep_best"), [12, 50, 5, 60])
    assert (x, values) == ([trials[2], 0, 1, trials[0]], [5, 10, 11, 12])


def test_a_new_generation_keeps_only_its_elite():
    assert select(op("keep_trials", elite=1), [40, 20, 50, 30])[1] == [10, 20, 30, 40]


@pytest.mark.parametrize("elite", range(5))
def test_the_elite_are_the_best_members_wherever_they_stand(elite):
    values, told = [13, 10, 17, 11], [12, 99, 5, 14]
    table = Table([COPY, EVALUATE, op("keep_trials", elite=elite)], LINE, values).tell(told)
    kept = sorted(values)[:elite] + sorted(told)[: 4 - elite]
    assert table.state.values.tolist() == sorted(kept)


def test_a_start_may_end_with_a_new_generation():
    start = [op("sample_uniform"), EVALUATE, op("keep_trials", elite=1)]
    recipe = {"extends": "de", "start": start}
    assert composer.minimize(composer.problem("sphere", 2), recipe=recipe, seed=1).fun < 1e-6


def test_the_population_shrinks_linearly_and_loses_its_worst():
    steps = [COPY, EVALUATE, op("keep_better"), op("shrink_population", final=4)]
    table = Table(steps, scatter(24, 2), iterations=10)
    assert [len(trials) for trials in table.batches(10)] == [24, 24, 22, 20, 18, 16, 14, 12, 10, 8]
    assert table.state.values.tolist() == list(range(6))


@pytest.mark.parametrize(
    ("step", "weights"),
    [
        (op("pick_by_roulette"), [1, 1 / 2, 1 / 4, 1 / 8]),
        (op("pick_by_roulette", weights="rank"), [4, 3, 2, 1]),
        (op("pick_by_roulette", weights="linear"), [7, 6, 4, 0]),
        (op("pick_by_roulette", weights="fitness"), [1 / 11, 1 / 12, 1 / 14, 1 / 18]),
        (op("pick_by_tournament"), [7, 5, 3, 1]),
        (op("pick_by_shuffled_tournament"), [3, 2, 1, 0]),
    ],
)
def test_parents_are_picked_by_their_weights(step, weights):
    picks = np.array(proposing(step, x=LINE, values=VALUES).batches(2500)).astype(int).ravel()
    assert np.bincount(picks, minlength=4) / 1e4 == pytest.approx(
        np.divide(weights, sum(weights)), abs=0.015
    )


def test_every_member_enters_as_many_shuffled_tournaments_as_they_have_entrants():
    def picks(entrants):
        step = op("pick_by_shuffled_tournament", entrants=entrants)
        return np.array(proposing(step, x=LINE, values=VALUES).batches(400))[:, :, 0]

    alone = picks(1)
    assert (np.sort(alone) == [0, 1, 2, 3]).all() and len(np.unique(alone, axis=0)) == 24
    assert ((picks(2) == 0).sum(axis=1) == 2).all()


@pytest.mark.slow
def test_the_death_roulette_keeps_the_best_and_draws_the_rest_without_replacement():
    """Members 1 and 2, trials 0, 4 and 8: the two survivors beside 0 are drawn in turn."""
    outcomes = Counter()
    for seed in range(1500):
        steps = [op("sample_uniform", count=2), EVALUATE, op("keep_by_roulette")]
        table = Table(steps, LINE[:3], [1, 2, 4], seed=seed).tell([0, 8])
        outcomes[tuple(sorted(table.state.values))] += 1
    weight = {value: 1 / (1 + value) for value in (1, 2, 4, 8)}
    total = sum(weight.values())

    def chance(a, b):
        return weight[a] / total * weight[b] / (total - weight[a])

    assert all(kept[0] == 0 and len(set(kept)) == 3 for kept in outcomes)
    expected = [1500 * (chance(a, b) + chance(b, a)) for _, a, b in outcomes]
    assert stats.chisquare(list(outcomes.values()), expected).pvalue > 1e-3


def test_columns_follow_their_members_through_a_sort():
    flight = [op("steer_by_best"), op("move_particles")]
    table = Table(
        [*flight, EVALUATE, op("keep_best"), COPY, EVALUATE, op("keep_better")], scatter(4, 3)
    )
    velocities, trials = table.column("velocity").copy(), table.trials
    table.tell([9, -1, 9, -2])
    assert (table.column("velocity") == velocities[[3, 1, 0, 1]]).all()
    assert (table.column("position")[:2] == trials[[3, 1]]).all()


def test_a_member_is_abandoned_after_its_limit_of_failures():
    scout = {"if": op("abandon_member", limit=2), "steps": [EVALUATE, op("replace_parents")]}
    table = Table([COPY, EVALUATE, op("count_failures"), op("keep_better"), scout], LINE[:2])
    table.tell([-1, 5]).tell([5, 5])
    assert table.column("failures").ravel().tolist() == [1, 2]
    assert table.tell([5, 5]).parents.tolist() == [1]
    assert table.column("failures").ravel().tolist() == [2, 0]

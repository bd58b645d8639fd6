"""The ranking steps and the operators beside them, against plain statements of what they do."""

import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import COPY, EVALUATE, op, proposing

import composer
from operators.pareto.directions import add_layer


def keep_in_order(state: composer.State) -> None:
    state.keep(np.arange(state.evaluated))


class Pool:
    """A population with given objectives, which gets one batch of trials with given objectives."""

    def __init__(self, steps, members, trials):
        composer.operator(keep_in_order)
        start = [op("sample_uniform"), EVALUATE, op("keep_in_order")]
        recipe = {"params": {"population": len(members)}, "start": start, "step": steps}
        self.optimizer = composer.Optimizer(
            [(0, 1)], recipe=recipe, objectives=members.shape[1], seed=1, max_iterations=9
        )
        self.optimizer.ask()
        self.optimizer.tell(members)
        self.optimizer.ask()
        self.optimizer.tell(trials)
        self.state = self.optimizer._job.run.state


def survivors(ranking, pool):
    """The objectives and the values of the half of a pool that a ranking step keeps."""
    state = Pool([COPY, EVALUATE, ranking, op("keep_best")], *np.split(pool, 2)).state
    return state.objectives, state.values


def as_set(rows):
    return set(map(bytes, rows))


def on_sphere(count, objectives, seed):
    points = 0.2 + np.random.default_rng(seed).random((count, objectives))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def crowding(points):
    distances = np.zeros(len(points))
    for column in points.T:
        order = np.argsort(column)
        distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / np.ptp(column)
        distances[order[[0, -1]]] = np.inf
    return distances


RANKINGS = ["rank_by_crowding", "rank_by_pruning", "rank_by_hypervolume", "rank_by_directions"]


@pytest.mark.parametrize("ranking", RANKINGS)
@given(st.integers(2, 5), st.sampled_from([3, 40]), st.integers(2, 50), st.integers(0, 2**32))
def test_a_value_counts_the_fronts_before_its_point(ranking, objectives, size, levels, seed):
    pool = np.random.default_rng(seed).integers(levels, size=(2 * size, objectives)).astype(float)
    ranks = _fronts(pool)
    kept, values = survivors(op(ranking), pool)
    assert np.floor(values).tolist() == sorted(ranks)[:size]
    assert set(zip(map(bytes, kept), np.floor(values), strict=True)) <= set(
        zip(map(bytes, pool), ranks, strict=True)
    )


def _fronts(pool):
    """Peel off the fronts. A repeat of a point counts as dominated by it."""
    ranks, left = np.zeros(len(pool)), np.arange(len(pool))
    while len(left):
        left = left[~moocore.is_nondominated(pool[left])]
        ranks[left] += 1
    return ranks


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_crowding_keeps_the_points_with_the_largest_distances(objectives):
    pool = on_sphere(60, objectives, 1) * 10.0 ** np.arange(objectives)
    kept, _ = survivors(op("rank_by_crowding"), pool)
    assert as_set(kept) == as_set(pool[np.argsort(-crowding(pool))[:30]])


@pytest.mark.parametrize("objectives", [2, 3])
def test_pruning_measures_again_after_each_removal(objectives):
    left = pool = on_sphere(60, objectives, 2)
    while len(left) > 30:
        left = np.delete(left, crowding(left).argmin(), axis=0)
    assert as_set(survivors(op("rank_by_pruning"), pool)[0]) == as_set(left)
    assert as_set(survivors(op("rank_by_crowding"), pool)[0]) != as_set(left)


@pytest.mark.parametrize(
    ("objectives", "reference"), [(2, 1.1), (3, 1.1), (3, 11), (4, 2), (5, 1.1)]
)
def test_hypervolume_ranking_drops_the_least_contributor_again_and_again(objectives, reference):
    pool = on_sphere(48, objectives, 3)
    scaled, left = (pool - pool.min(axis=0)) / np.ptp(pool, axis=0), np.arange(48)
    while len(left) > 24:
        shares = moocore.hv_contributions(scaled[left], ref=reference)
        shares[scaled[left].argmin(axis=0)] = np.inf
        left = np.delete(left, shares.argmin())
    kept, _ = survivors(op("rank_by_hypervolume", reference=reference), pool * 1000)
    assert as_set(kept) == as_set(pool[left] * 1000)


def test_niching_keeps_the_point_nearest_to_each_direction():
    lattice = np.array([p for p in itertools.product(range(5), repeat=3) if sum(p) == 4]) / 4
    others = np.random.default_rng(0).dirichlet([1, 1, 1], len(lattice))
    pool = np.random.default_rng(1).permutation(np.vstack([lattice, others])) * [1, 50, 1e-3]
    assert as_set(survivors(op("rank_by_directions"), pool)[0]) == as_set(lattice * [1, 50, 1e-3])


@pytest.mark.parametrize(("objectives", "room", "parts"), [(2, 7, 6), (3, 100, 12), (5, 100, 4)])
def test_directions_are_the_finest_lattice_that_fits(objectives, room, parts):
    directions = np.zeros((objectives, room))
    end = add_layer(directions, 0, room, 1.0, np.zeros(objectives, int))
    every = {p for p in itertools.product(range(parts + 1), repeat=objectives) if sum(p) == parts}
    assert end == len(every) and set(map(tuple, np.rint(parts * directions[:, :end].T))) == every


def test_gde3_drops_a_trial_that_its_parent_dominates_before_a_worse_one():
    members, trials = np.array([[0.0, 0.0], [5, 5]]), np.array([[1.0, 1.0], [6, 6]])
    kept = {}
    for first in (False, True):
        steps = [COPY, EVALUATE, op("rank_by_pruning", parents_first=first), op("keep_best")]
        kept[first] = Pool(steps, members, trials).state.objectives[:, 0].tolist()
    assert kept == {False: [0, 1], True: [0, 5]}


def test_infeasible_points_rank_behind_all_fronts_by_their_violation():
    members, trials = np.array([[9.0, 9, -1], [0, 0, 2], [0, 1, 3]]), np.array([[1.0, 1, 1]] * 3)
    trials[1:] = [np.nan, 0, -1], [10, 10, 0]
    optimizer = composer.Optimizer(
        [(0, 1)],
        recipe="nsga2",
        params={"population": 3},
        objectives=2,
        constraints=composer.Returned(1),
    )
    for table in (members, trials):
        optimizer.ask()
        optimizer.tell(table)
    assert optimizer._job.run.state.objectives[:, 0].tolist() == [9, 10, 1]


def test_a_trial_replaces_at_most_the_limit_of_members_and_only_near_its_parent():
    members, trials = np.tile([[1.0, 2.0], [2.0, 1.0]], (10, 1)), np.full((20, 2), 9.0)
    trials[0] = 0
    for limit, count in ((2, 2), (10, 4)):
        steps = [op("pick_neighbours", size=4, locality=1), {"propose": "x_at(mate_1 + mate_2)"}]
        steps += [EVALUATE, op("rank_by_weights")]
        state = Pool([*steps, op("keep_in_neighbourhood", limit=limit)], members, trials).state
        replaced = np.flatnonzero(state.objectives.sum(axis=1) == 0)
        assert len(replaced) == count and replaced.max() < 4


@pytest.mark.parametrize("rule", ["tchebycheff", "pbi"])
def test_a_member_has_its_value_under_its_own_weights(rule):
    members = np.array([[0.0, 4], [1, 3], [3, 2], [4, 1], [2, 0]]) * [1, 100]
    steps = [COPY, EVALUATE, op("rank_by_weights", rule=rule), op("keep_better")]
    values = Pool(steps, members, members).state.values
    shares, directions = members / [4, 400], np.array([[4, 0], [3, 1], [2, 2], [1, 3], [0, 4]]) / 4
    expected = (shares / np.maximum(directions, 1e-4)).max(axis=1)
    if rule == "pbi":
        units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        along = (shares * units).sum(axis=1)
        expected = along + 5 * np.linalg.norm(shares - along[:, None] * units, axis=1)
    assert values == pytest.approx(expected, abs=1e-6)


def test_a_personal_best_moves_unless_it_dominates_the_trial():
    members, trials = np.ones((4, 2)), np.array([[0.0, 0], [0, 2], [1, 2], [np.nan, 0]])
    state = Pool(
        [COPY, EVALUATE, op("rank_by_crowding"), op("keep_undominated")], members, trials
    ).state
    assert state.objectives.tolist() == [[0, 0], [0, 2], [1, 1], [1, 1]]


def test_leaders_are_undominated_trials_and_no_more_than_a_population():
    steps = [
        op("pick_leaders"),
        {"propose": "leader + uniform()"},
        EVALUATE,
        op("rank_by_crowding"),
    ]
    steps += [op("archive_leaders"), op("keep_undominated")]
    front = on_sphere(16, 2, 4)
    pool = Pool(steps, np.full((8, 2), 5.0), np.vstack([front[:6], front[:2] + 1]))
    run = pool.optimizer._job.run

    def leaders():
        count = run.array("shared leader_count").view(int)[0]
        return run.table("5: memory leader_objectives")[:count]

    assert as_set(leaders()) == as_set(front[:6])
    pool.optimizer.ask()
    pool.optimizer.tell(front[8:])
    left = np.vstack([front[:6], front[8:]])
    while len(left) > 8:
        left = np.delete(left, crowding(left).argmin(), axis=0)
    assert as_set(leaders()) == as_set(left)


def test_simulated_binary_crossover_spreads_half_the_coordinates_as_deb_gives():
    table = proposing(
        COPY, op("cross_simulated_binary", rate=1, eta=2), x=[[-1] * 50, [1] * 50], box=1e6
    )
    first, second = np.concatenate(table.batches(100), axis=1)
    crossed = abs(first) != 1
    assert crossed.mean() == pytest.approx(0.5, abs=0.03) and first == pytest.approx(-second)
    assert (first[crossed] > 0).mean() == pytest.approx(0.5, abs=0.04)
    spread = stats.kstest(abs(first[crossed]), lambda b: np.where(b < 1, b**3 / 2, 1 - b**-3 / 2))
    assert spread.pvalue > 0.01


def test_children_and_mutants_stay_inside_the_box_with_no_repair():
    steps = COPY, op("cross_simulated_binary", eta=0), op("mutate_polynomial", expected=20, eta=0)
    trials = np.concatenate(proposing(*steps, x=[[-0.9] * 40, [0.9] * 40], box=1).batches(100))
    assert 0.999 < abs(trials).max() < 1


def test_polynomial_mutation_moves_the_expected_coordinates_by_debs_distribution():
    table = proposing(
        COPY, op("mutate_polynomial", expected=3, eta=20), x=np.zeros((20, 15)), box=0.5
    )
    trials = np.concatenate(table.batches(60))
    assert (trials != 0).mean(axis=0) == pytest.approx(0.2, abs=0.04)
    assert (
        stats.kstest(
            trials[trials != 0], lambda d: 0.5 + np.sign(d) * (1 - (1 - abs(d)) ** 21) / 2
        ).pvalue
        > 0.01
    )

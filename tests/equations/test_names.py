"""Each name, draw and kind of step means what docs/equations.md says."""

import numpy as np
import pytest
from scipy import stats
from support import EVALUATE, KEEP_BETTER, Table, batches_of, op, proposing, scatter

X = scatter(6, 3)
VALUES = np.array([1.0, 2, 4, 8, 16, 32])


def trials_of(equation, x=X, **keys):
    return proposing({"propose": equation, **keys}, x=x, values=VALUES[: len(x)]).trials


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("x_mean + x_std", X.mean(axis=0) + X.std(axis=0)),
        ("x_worst(2) - x_best(3)", X[4] - X[2]),
        ("x_best(-rank) + x_best(99)", X[0] + X[5]),
        ("x_at(index - 1)", np.roll(X, 1, axis=0)),
        ("x_at(index + coordinate)", X[(np.arange(6)[:, None] + [1, 2, 3]) % 6, [0, 1, 2]]),
        ("(value - value_best) / (value_worst - value_mean)", (VALUES[:, None] - 1) / 21.5),
        ("sum_over_members(value * x) / 63", VALUES @ X / 63),
        ("mean_over_coordinates(x)", X.mean(axis=1, keepdims=True)),
        ("7 // 2 + 2 ** -1 * pi", 3 + np.pi / 2),
        ("lambda = 2\nlambda *= 3  # A paper's letter.\nlambda * x", 6 * X),
        ("σ = 0.5; X_BEST − σ × x", X[0] - 0.5 * X),  # noqa: RUF001
        (["a = 1", "A = 2", "(a +", " A) * x"], 3 * X),
    ],
)
def test_an_equation_gives_its_points(equation, expected):
    assert trials_of(equation) == pytest.approx(np.broadcast_to(expected, X.shape))


def test_the_letters_are_distinct_others_each_as_likely():
    table = proposing({"propose": "index_a + 7 * index_b + 49 * index_e"}, x=X[:4, :1], box=999)
    codes = np.array(table.batches(1500), int)[..., 0]
    picks = np.stack([codes % 7, codes // 7 % 7, codes // 49, 0 * codes + [1, 2, 3, 4]])
    assert (np.sort(picks, axis=0).T == [1, 2, 3, 4]).all()
    for member in codes.T:
        counts = np.unique(member, return_counts=True)[1]
        assert len(counts) == 6 and stats.chisquare(counts).pvalue > 1e-4


def test_a_letter_is_one_member_throughout_its_step():
    assert not trials_of("x_a - x_at(index_a) + value_a - value_at(index_a)").any()


def test_top_draws_one_of_the_best_few_for_each_member():
    found = np.concatenate(proposing({"propose": "rank_top(2.6)"}, x=X).batches(50))
    assert set(found.ravel()) == {1, 2, 3} and (found == found[:, :1]).all()


def test_the_best_ever_outlive_the_members_that_held_them():
    steps = [{"propose": "where(iteration, x_best_ever(index), x + 1)"}, EVALUATE]
    table = Table([*steps, op("replace_parents")], X[:3], VALUES[:3]).tell([9, 1.5, 9])
    assert table.trials.tolist() == [X[0].tolist(), (X[1] + 1).tolist(), X[1].tolist()]


@pytest.mark.parametrize(("selection", "copies"), [("replace_parents", 3), ("keep_best", 1)])
def test_a_point_counts_among_the_best_ever_once_for_each_arrival(selection, copies):
    steps = [{"propose": "where(iteration > 1, x_best_ever(index), x_best)"}, EVALUATE]
    value = 1 if copies > 1 else 99
    table = Table([*steps, op(selection)], X[:3], VALUES[:3]).tell(value).tell(99)
    assert (table.trials == X[0]).all(axis=1).sum() == copies


def test_the_archive_lends_beaten_parents():
    steps = [{"propose": "where(iteration, x_archive, 50)"}, EVALUATE, op("archive_parents")]
    table = Table([*steps, KEEP_BETTER], X, VALUES).tell(0)
    assert set(np.concatenate(table.batches(40))[:, 0]) == {50, *X[:, 0]}


def test_the_clocks_follow_the_run():
    step = {
        "propose": "where(coordinate < 2, progress, where(coordinate < 3, iteration, evaluations))"
    }
    recipe = {"params": {"population": 2}, "step": [step, EVALUATE, KEEP_BETTER]}
    batches, _ = batches_of(recipe, bounds=[(0, 99)] * 3, max_iterations=5)
    assert np.array(batches)[1:, 0] == pytest.approx(
        np.arange(5)[:, None] * [0.2, 1, 2] + [0, 0, 2]
    )


def mantegna(count):
    u, v = np.random.default_rng(1).normal(size=(2, count))
    return 0.696575 * u / abs(v) ** (1 / 1.5)


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ("uniform(2, 5)", stats.uniform(2, 3).cdf),
        ("normal(1, 3)", stats.norm(1, 3).cdf),
        ("cauchy(1, 2)", stats.cauchy(1, 2).cdf),
        ("cauchy(0, 2, above=0)", stats.halfcauchy(0, 2).cdf),
        ("levy()", mantegna(50_000)),
        ("integer(-1, 2) + uniform()", stats.uniform(-1, 4).cdf),
        ("choice(0, 1, 2) + uniform()", stats.uniform(0, 3).cdf),
        ("uniform() - uniform()", stats.triang(0.5, -1, 2).cdf),
        ("once(normal())", stats.norm.cdf),
    ],
)
def test_a_draw_follows_its_law(draw, law):
    table = proposing({"propose": draw}, x=scatter(200, 2), box=1e9)
    assert stats.kstest(np.concatenate(table.batches(100))[:, 1], law).pvalue > 1e-3


@pytest.mark.parametrize(
    ("draw", "count"), [("normal()", 18), ("once(normal())", 6), ("shared(normal())", 1)]
)
def test_a_draw_is_fresh_for_each_coordinate_or_member_or_call(draw, count):
    assert len(np.unique(proposing({"propose": draw}, x=X).batches(2))) == 2 * count


def test_when_picks_the_members_that_propose_and_the_trials_that_change():
    steps = {"propose": "x", "when": "value > 3"}, {"change": "-trial", "when": "rank == 4"}
    table = proposing(*steps, x=X, values=VALUES)
    assert table.parents.tolist() == [2, 3, 4, 5]
    assert (table.trials == X[2:] * [[1], [-1], [1], [1]]).all()


def test_for_each_other_runs_once_for_every_other_member():
    step = {"change": "trial + x_other", "for_each": "other"}
    found = proposing(op("copy_members"), step, x=X).trials
    assert found == pytest.approx(np.tile(X.sum(axis=0), (6, 1)))


def test_accept_keeps_even_a_worse_trial_and_the_best_of_several():
    steps = [{"propose": "x + 1"}, {"propose": "x + 2"}, EVALUATE, {"accept": "trial_value < 50"}]
    table = Table(steps, X[:3], VALUES[:3]).tell([7, 9, 60, 8, 6, 70])
    assert (table.state.x[:3, :3] == X[:3] + np.c_[[1, 2, 0]]).all()


def test_members_see_each_others_columns_as_they_were_before_the_step():
    x = scatter(200, 1)
    step = {"update": "c = c_at(index - 1)", "columns": {"c": "x"}}
    table = proposing(step, {"propose": "c"}, x=x)
    assert (table.trials == np.roll(x, 1, axis=0)).all()


def test_a_trials_column_passes_to_its_member_only_if_the_trial_is_kept():
    step = {"propose": ["trial_s = 2 * s", "trial_s"], "columns": {"s": 1}}
    table = proposing(step, x=X[:2, :1], values=[1, 2]).tell([0, 9])
    assert table.trials.ravel().tolist() == [4, 2]


def test_a_column_may_start_as_a_draw_for_each_member():
    first, second = proposing({"propose": "c", "columns": {"c": {"uniform": [2, 3]}}}, x=X).batches(
        2
    )
    assert (first == second).all() and len(np.unique(first)) == 6 and (abs(first - 2.5) < 0.5).all()


def test_memory_is_set_once_for_all_members_and_a_list_goes_round():
    memory = {"k": 0, "slots": [10, 20]}
    step = {"propose": ["k += 1", "slots[k] += 1", "slots[k]"], "memory": memory}
    assert np.array(proposing(step, x=X).batches(4))[:, 5, 0].tolist() == [11, 21, 12, 22]


def test_a_lists_size_may_be_a_parameter():
    step = {"propose": ["M[1] += 1", "M[index]"], "memory": {"M": {"size": "population"}}}
    assert proposing(step, x=X[:4, :1]).batches(2)[1].ravel().tolist() == [2, 0, 0, 0]


def test_nan_leaves_a_column_as_it_was_and_is_redrawn_in_a_trial():
    step = {"propose": ["c = log(-index)", "where(coordinate == 1, c, 0 / 0)"], "columns": {"c": 7}}
    found = proposing(step, x=X).trials
    assert (found[:, 0] == 7).all() and len(np.unique(found[:, 1:])) == 12


def test_a_column_that_an_operator_reads_stays_in_that_parameters_range():
    step = {"propose": ["CR = index - 3", "x + 1"], "columns": {"CR": 0.5}}
    table = proposing(step, op("cross_binomial", rate={"column": "CR"}), x=X)
    assert table.column("cr").ravel().tolist() == [0, 0, 0, 1, 1, 1]


def test_an_equation_shares_an_operators_column():
    steps = [{"propose": "failures"}, EVALUATE, op("count_failures"), KEEP_BETTER]
    assert Table(steps, X[:2, :1], [1, 2]).tell([9, 0]).trials.ravel().tolist() == [1, 0]


def test_an_equation_can_be_a_condition():
    counting = {"update": "n += 1", "memory": {"n": 0}}
    loop = {"while": "n < 3 * (iteration + 1)", "steps": [counting]}
    assert np.array(proposing(loop, {"propose": "n"}, x=X).batches(2))[:, 0, 0].tolist() == [3, 6]


def test_an_equation_can_make_the_first_population():
    start = [{"propose": "low + (high - low) * index / population"}, EVALUATE, op("keep_best")]
    recipe = {"extends": "de", "params": {"population": 5}, "start": start}
    assert batches_of(recipe, max_iterations=1)[0][0][:, 0].tolist() == [-3, -1, 1, 3, 5]

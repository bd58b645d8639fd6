"""Each discrete operator beside a plain statement of what it does."""

import collections
import itertools

import numpy as np
import pytest
from scipy import stats
from support import COPY, EVALUATE, KEEP_BETTER, Recorder, batches_of, op

import composer
from composer import Bits, InputError, Permutation, Subset

ORDER = [3, 0, 5, 1, 4, 2]


def trials_of(steps, kind, x0, count=300, **options):
    """The batches of trials that these steps make of fixed members, of which none is kept."""
    x0, calls = np.atleast_2d(x0), itertools.count()
    recipe = {"params": {"population": len(x0)}, "step": [*steps, EVALUATE, KEEP_BETTER]}

    def rising(rows):
        return np.arange(len(rows)) + 1000.0 * next(calls)

    batches, _ = batches_of(recipe, rising, kind, x0=x0, max_iterations=count, **options)
    return batches[1:]


def moved(name, kind, x0, count=3000, **settings):
    return np.concatenate(trials_of([COPY, op(name, **settings)], kind, x0, count))


def swaps(x, i, j):
    return [[x[j] if k == i else x[i] if k == j else x[k] for k in range(len(x))]]


def insertions(x, i, j):
    return [[*x[:i], *x[i + 1 : j + 1], x[i], *x[j + 1 :]], [*x[:i], x[j], *x[i:j], *x[j + 1 :]]]


def inversions(x, i, j):
    return [x[:i] + x[i : j + 1][::-1] + x[j + 1 :]]


def exchanges(x, i, j):
    return [x[:i] + x[cut : j + 1] + x[i:cut] + x[j + 1 :] for cut in range(i + 1, j + 1)]


MOVES = {
    "swap_items": ("swap", swaps),
    "insert_item": ("insertion", insertions),
    "invert_segment": ("inversion", inversions),
    "exchange_blocks": ("block_exchange", exchanges),
}


@pytest.mark.parametrize("name", MOVES)
@pytest.mark.parametrize(("reach", "span"), [(1, 5), (0.4, 2), (0, 1)])
def test_a_move_gives_exactly_its_neighbourhood(name, reach, span):
    word, neighbours = MOVES[name]
    pairs = [(i, j) for i, j in itertools.combinations(range(6), 2) if j - i <= span]
    expected = {tuple(each) for i, j in pairs for each in neighbours(ORDER, i, j)}
    for step, settings in ((name, {}), ("step_to_neighbour", {"move": word})):
        found = moved(step, Permutation(6), ORDER, 1500, reach=reach, **settings)
        assert set(map(tuple, found)) == expected


def test_a_rate_is_read_for_each_member():
    steps = [{"update": "chance = index - 1", "columns": {"chance": 0}}, COPY]
    steps.append(op("swap_items", rate={"column": "chance"}))
    first, second = np.transpose(trials_of(steps, Permutation(6), [ORDER, ORDER]), (1, 0, 2))
    assert (first == ORDER).all() and ((second != ORDER).sum(axis=1) == 2).all()


A, B = [0, 1, 2, 3, 4, 5, 6], [2, 6, 4, 0, 5, 1, 3]


def ordered(own, other, i, j):
    rest = [item for item in other[j:] + other[:j] if item not in own[i:j]]
    return tuple(np.roll(own[i:j] + rest, i))


def mapped(own, other, i, j):
    """Goldberg and Lingle's rule: follow the segment's mapping until the item is free."""
    mapping = dict(zip(other[i:j], own[i:j], strict=True))

    def freed(item):
        return freed(mapping[item]) if item in mapping else item

    return tuple(other[k] if i <= k < j else freed(own[k]) for k in range(len(own)))


@pytest.mark.parametrize(
    ("name", "child"), [("cross_order", ordered), ("cross_partially_mapped", mapped)]
)
def test_a_crossover_of_orders_gives_the_children_of_each_segment(name, child):
    segments = itertools.combinations(range(8), 2)
    expected = {(child(A, B, i, j), child(B, A, i, j)) for i, j in segments}
    found = trials_of([COPY, op(name, rate=1)], Permutation(7), [A, B], 600)
    assert {tuple(map(tuple, pair)) for pair in found} == expected


def test_edge_crossover_goes_to_the_neighbour_with_the_fewest_left():
    parents = np.random.default_rng(1).permuted(np.tile(np.arange(12), (2, 1)), axis=1).tolist()
    near = {k: {p[(p.index(k) + d) % 12] for p in parents for d in (-1, 1)} for k in range(12)}
    children = moved("cross_edges", Permutation(12), parents, 200, rate=1)
    for child in children.tolist():
        for j in range(1, 12):
            left = set(child[j:])
            counts = {item: len(near[item] & left) for item in near[child[j - 1]] & left}
            assert not counts or counts.get(child[j]) == min(counts.values())
    assert len(set(map(tuple, children))) > 10


def test_flips_have_the_stated_number_and_hit_each_bit_alike():
    found = moved("flip_bits", Bits(10), np.zeros(10))
    assert (found.sum(axis=1) == 1).all() and stats.chisquare(found.sum(axis=0)).pvalue > 1e-3
    for count, expected in ((4, 4), (99, 10)):
        found = np.concatenate(trials_of([COPY, op("flip_bits", count=count)], Bits(10), [0] * 10))
        assert (found.sum(axis=1) == expected).all()
        assert stats.chisquare(found.sum(axis=0)).pvalue > 1e-3


def fits(counts, chances):
    """Whether these counts of flips follow these chances. Rare counts are pooled."""
    observed, expected = np.bincount(counts, minlength=len(chances)), chances * len(counts)
    is_rare = expected < 10
    pooled = ([*each[~is_rare], each[is_rare].sum()] for each in (observed, expected))
    return stats.chisquare(*pooled).pvalue > 1e-3


def test_standard_and_heavy_tailed_mutation_have_their_distributions():
    n, flips = 20, np.arange(21)
    found = moved("flip_each_bit", Bits(n), np.zeros(n), 5000, expected=2)
    assert fits(found.sum(axis=1), stats.binom.pmf(flips, n, 2 / n))
    assert stats.chisquare(found.sum(axis=0)).pvalue > 1e-3
    for beta in (1.5, 3):
        tables = [stats.binom.pmf(flips, n, k / n) * (flips > 0) for k in range(1, 11)]
        mixture = sum(k**-beta * each / each.sum() for k, each in enumerate(tables, 1))
        found = moved("flip_heavy_tailed", Bits(n), np.zeros(n), 5000, beta=beta)
        assert fits(found.sum(axis=1), mixture / mixture.sum())


@pytest.mark.parametrize(
    ("name", "kind"), [("swap_bits", Bits(30)), ("flip_bits", Subset(30, 2))], ids=str
)
def test_a_swap_of_bits_reaches_each_pair_and_keeps_the_count(name, kind):
    x = np.arange(30) < 2
    found = moved(name, kind, x)
    assert (found.sum(axis=1) == 2).all() and ((found != x).sum(axis=1) == 2).all()
    assert len(set(map(tuple, found))) == 2 * 28


@pytest.mark.parametrize("cuts", [1, 2, 3])
def test_n_point_crossover_cuts_at_every_set_of_points(cuts):
    pairs = trials_of([COPY, op("cross_at_points", rate=1, cuts=cuts)], Bits(7), [[0] * 7, [1] * 7])
    assert all((first != second).all() for first, second in pairs)
    found = {tuple(np.flatnonzero(np.diff(first))) for first, _ in pairs}
    assert found == set(itertools.combinations(range(6), cuts))


@pytest.mark.parametrize("name", ["cross_uniform", "cross_at_points"])
def test_crossing_subsets_only_deals_out_the_parents_items(name):
    parents = np.array([np.isin(range(12), items) for items in ([0, 1, 2, 3], [3, 7, 9, 11])])
    pairs = np.array(trials_of([COPY, op(name, rate=1)], Subset(12, 4), parents))
    assert (pairs.sum(axis=1) == parents.sum(axis=0)).all() and (pairs.sum(axis=2) == 4).all()
    assert len({pair.tobytes() for pair in pairs}) > 8


def test_uniform_crossover_exchanges_each_bit_by_its_chance():
    steps = [COPY, op("cross_uniform", rate=1, exchange=0.2)]
    firsts = np.array(trials_of(steps, Bits(20), [[0] * 20, [1] * 20], 2000))[:, 0]
    assert fits(firsts.sum(axis=1), stats.binom.pmf(np.arange(21), 20, 0.2))


@pytest.mark.parametrize("through_keys", [[], [{"change": "0.9 * trial + 0.01"}]])
def test_duplicates_of_members_trials_and_remembered_points_are_dropped(through_keys):
    members = [[0, 0, 0, 0], [1, 0, 0, 0]]
    steps = [{"repeat": 20, "steps": [COPY]}, op("flip_bits"), *through_keys]
    for batch in trials_of([*steps, op("drop_duplicates")], Bits(4), members, 20):
        assert len(batch) == len({*map(tuple, batch), *map(tuple, members)}) - 2 >= 5
    remembering = [COPY, op("flip_bits"), *through_keys, op("drop_duplicates", remember=10_007)]
    assert len(np.concatenate(trials_of(remembering, Bits(4), members, 50))) == 6
    assert len(np.concatenate(trials_of(remembering, Bits(4), members, 200))) > 100


def test_tabu_search_takes_the_best_flip_that_undoes_no_recent_one():
    problem, tenure = composer.problem("nk", 12), 3
    params = {"candidates": 400, "tenure": tenure}
    options = {"params": params, "seed": 1, "max_iterations": 60, "x0": [0] * 12}
    composer.minimize(problem, recipe="tabu", callback=(seen := []).append, **options)
    x, flipped = np.zeros(12, dtype=bool), []
    lowest = problem(x)
    for now in seen:
        values = problem(x != np.eye(12))
        allowed = [
            j for j in np.argsort(values) if j not in flipped[-tenure:] or values[j] < lowest
        ]
        x[allowed[0]] ^= True
        flipped, lowest = [*flipped, allowed[0]], min(lowest, values[allowed[0]])
        assert now.population[0].tolist() == x.tolist()


@pytest.mark.parametrize(("rate", "margin"), [(1, 0), (1, 1), (0.3, 0)])
def test_marginals_are_those_of_the_best_members(rate, margin):
    members = np.array([[1, 1, 0, 0, 1], [1, 0, 0, 1, 1], [0, 0, 1, 0, 0], [0, 0, 1, 0, 0]])
    steps = [{"repeat": 1000, "steps": [COPY]}, op("draw_from_marginals", rate=rate, margin=margin)]
    p = np.full(5, 0.5)
    for batch in trials_of(steps, Bits(5), members, 3):
        p = np.clip(p + rate * (members[:2].mean(axis=0) - p), margin / 5, 1 - margin / 5)
        assert batch.mean(axis=0) == pytest.approx(p, abs=0.03)


@pytest.mark.parametrize("trail", ["edges", "positions"])
def test_ants_build_each_order_with_the_chance_that_the_trails_give(trail):
    best, trails = [2, 0, 3, 1], np.full((4, 4), 0.6**2)
    if trail == "edges":
        trails[best, np.roll(best, 1)] = trails[np.roll(best, 1), best] = 1
    else:
        trails[range(4), best] = 1

    def chance(x):
        rows = [np.ones(4), *trails[list(x[:-1])]] if trail == "edges" else trails
        return np.prod([rows[j][x[j]] / rows[j][list(x[j:])].sum() for j in range(4)])

    ants = op("follow_pheromones", trail=trail, evaporation=0.4, p_best=0.9)
    _, batch = trials_of([{"repeat": 6000, "steps": [COPY]}, ants], Permutation(4), best, 2)
    counts, orders = collections.Counter(map(tuple, batch)), list(itertools.permutations(range(4)))
    expected = [6000 * chance(x) for x in orders]
    assert stats.chisquare([counts[x] for x in orders], expected).pvalue > 1e-3


def test_linkage_learning_finds_bits_that_vary_together():
    random = np.random.default_rng(0)
    group_of = random.permutation(np.arange(12) % 3)
    members = (random.random((40, 3)) < 0.5)[:, group_of]
    batches = trials_of([op("mix_by_linkage")], Bits(12), members, 22)
    clusters = [frozenset(np.flatnonzero((batch != members).any(axis=0))) for batch in batches]
    groups = {frozenset(np.flatnonzero(group_of == k)) for k in range(3)}
    assert len(set(clusters)) == 22 and groups <= set(clusters)
    assert all(a <= b or b <= a or not a & b for a in clusters for b in clusters)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_annealing_lets_the_stated_share_of_worse_trials_pass_in_any_units(scale):
    problem, seen = composer.problem("qap", 15), []
    composer.minimize(
        trials := Recorder(lambda x: scale * problem(x)),
        problem.bounds,
        recipe="sa:discrete",
        params={"acceptance": 0.1},
        seed=1,
        max_iterations=6000,
        callback=lambda now: seen.append(now.population_energies[0]),
    )
    is_worse = np.array(trials.values[2:]) > seen[:-1]
    assert (np.diff(seen) > 0).sum() / is_worse.sum() == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("swap_items", Bits(4), "swap_items works on permutations.*for = { permutations = true }"),
        ("flip_bits", Permutation(4), "flip_bits works on bits.*composer.Bits"),
        ("flip_bits", [(0, 1)] * 4, "flip_bits works on bits"),
    ],
)
def test_an_operator_refuses_a_run_that_lacks_its_kind(name, kind, expected):
    with pytest.raises(InputError, match=expected):
        composer.minimize(sum, kind, recipe={"step": [COPY, op(name), EVALUATE, KEEP_BETTER]})

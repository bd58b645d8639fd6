"""Any recipe as a local search."""

import numpy as np
import pytest
from support import (
    COPY,
    EVALUATE,
    EVERY_RECIPE,
    KEEP_BETTER,
    batches_of,
    bowl,
    op,
    refined,
    snapshots_of,
)

import composer
from composer import InputError, State, operator

STILL = [COPY, EVALUATE, KEEP_BETTER]


def searching(**keys):
    """A host of 8 that only its local search changes."""
    search = {"refine": "best", "evaluations": 60, "radius": 0.05, **keys}
    return {"params": {"population": 8}, "step": [*STILL, search]}


@pytest.mark.parametrize("name", EVERY_RECIPE)
def test_a_search_starts_near_its_member_spends_its_evaluations_and_changes_no_other(name):
    recipe = searching(**{"from": name})
    (_, members, first, *rest), _ = batches_of(recipe, max_iterations=1)
    [seen], found = snapshots_of(recipe, max_iterations=1), np.vstack([first, *rest])
    assert abs(first - members[0]).max() <= 0.5 and len(found) == 60
    assert (seen.population[1:] == members[1:]).all()
    assert seen.population_energies[0] == bowl(found).min() < bowl(members[0])


def test_a_search_that_finds_nothing_better_leaves_the_member():
    calls = []

    def worsening(points):
        calls.append(len(points))
        return bowl(points) + 1000 * (len(calls) > 2)

    recipe = searching(**{"from": "cmaes"})
    [seen] = snapshots_of(recipe, worsening, max_iterations=1)
    assert np.isin(seen.population, batches_of(recipe, max_iterations=0)[0][0]).all()


def test_beside_a_wall_a_search_still_starts_within_its_radius():
    recipe = searching(**{"from": "random_search"})
    batches, _ = batches_of(recipe, lambda x: -x.sum(axis=1), x0=[5, 5, 5], max_iterations=1)
    assert np.vstack(batches[2:]).min() >= 4.5


def test_a_search_can_travel_further_than_its_radius():
    recipe = searching(**{"from": "cmaes", "radius": 0.001, "evaluations": 2000})
    start, end = (batches_of(recipe, max_iterations=count)[1] for count in (0, 1))
    assert abs(end.x - start.x).max() > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "changed"),
    [
        ({"refine": "worst"}, [7]),
        ({"refine": "best", "count": 2}, [0, 1]),
        ({"refine": "worst", "share": 0.5}, [4, 5, 6, 7]),
        ({"refine": "all"}, list(range(8))),
    ],
)
def test_each_picked_member_gets_a_search_of_its_own(keys, changed):
    recipe = searching(**{"from": "cmaes", **keys})
    [seen], members = snapshots_of(recipe, max_iterations=1), batches_of(recipe)[0][1]
    assert np.flatnonzero((seen.population != members).any(axis=1)).tolist() == changed
    assert seen.nfev == 16 + 60 * len(changed)


def test_each_search_is_a_fresh_run_with_its_own_clock():
    @operator(proposes=1)
    def show_clock(state: State) -> None:
        trial = state.propose(-1)
        trial[:] = state.low + (state.high - state.low) * state.progress
        trial[1] = state.low[1] + 1e-3 * state.iteration

    recipe = searching(steps=[op("show_clock"), EVALUATE], population=2, evaluations=6, radius=1)
    batches, result = batches_of(recipe, lambda x: np.zeros(len(x)), max_iterations=2)
    shown = np.vstack([batch for batch in batches if len(batch) == 1]) + 5
    assert shown[:, 0] == pytest.approx([10 * spent / 6 for spent in (2, 3, 4, 5)] * 2)
    assert shown[:, 1] == pytest.approx([0, 1e-3, 2e-3, 3e-3] * 2) and result.nit == 2


@pytest.mark.parametrize("budget", [16, 17, 40, 76, 77])
def test_the_runs_budget_cuts_a_search_short(budget):
    batches, result = batches_of(searching(**{"from": "de"}), max_evaluations=budget)
    assert sum(map(len, batches)) == result.nfev == budget


def test_a_search_within_a_search_counts_against_both():
    inner = {"refine": "best", "from": "cmaes", "evaluations": 25}
    recipe = searching(steps=[*STILL, inner], population=4)
    [seen] = snapshots_of(recipe, max_iterations=1)
    assert seen.nfev == 16 + 60 and seen.population_energies[0] == seen.fun


def test_a_search_with_nothing_left_to_try_hands_back_its_evaluations():
    recipe = searching(**{"from": "quasi_newton", "use": "descent", "evaluations": 10**5})
    results = [batches_of(recipe, seed=seed, max_iterations=3)[1] for seed in range(9)]
    assert all(each.success and each.nit == 3 and each.fun < 1e-12 for each in results)
    # How long one descent creeps at the limit of its differences depends on the processor.
    assert np.median([each.nfev for each in results]) < 150


def test_cma_refines_des_best_member_and_leaves_its_population_diverse():
    problem, seen = composer.problem("rosenbrock", 10, shift=1), {}
    for name, recipe in (("de", "de"), ("hybrid", refined("de", "cmaes", evaluations=500))):
        watch = seen.setdefault(name, []).append
        composer.minimize(problem, recipe=recipe, seed=1, max_iterations=10, callback=watch)
    plain, hybrid = seen["de"][-1], seen["hybrid"][-1]
    assert hybrid.fun < plain.fun / 100
    assert hybrid.population.std(axis=0).mean() > 0.7 * plain.population.std(axis=0).mean()


def test_a_search_keeps_to_constraints_and_integers():
    result = composer.minimize(
        bowl,
        [(-5, 5)] * 3,
        recipe=refined("de", "cmaes", evaluations=300, radius=0.2),
        integrality=[True, False, False],
        constraints=[lambda x: 1 - x[1]],
        max_iterations=10,
        seed=1,
    )
    assert result.x == pytest.approx([0, 1, 0.3], abs=0.02) and result.maxcv == 0


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "nothing to run"),
        ({"from": "cmaes", "refine": "bset"}, 'Did you mean "best"'),
        ({"from": "cmaes", "refine": "all", "count": 2}, "takes no count"),
        ({"from": "cmaes", "every": 5}, "Put the rest in steps"),
        ({"from": "cmaes", "radius": 2}, "out of range"),
        ({"from": "cmaes", "evaluations": 0}, "1 or more"),
        ({"from": "cmaes", "radios": 0.1}, 'Did you mean "radius"'),
        ({"from": "cmaes", "steps": STILL}, "steps"),
    ],
)
def test_a_bad_search_is_refused_with_the_mend(keys, expected):
    with pytest.raises(InputError, match=expected):
        composer.load_recipe(searching(**keys))

"""The fitted distribution, its rounding, and the selection that keeps it from collapsing."""

import numpy as np
import pytest
from support import batches_of, bowl, op, snapshots_of

import composer


def only(*steps, population=30):
    return {"params": {"population": population}, "step": list(steps)}


@pytest.mark.parametrize("dim", [3, 203])
def test_trials_have_the_members_weighted_mean_and_widened_covariance(dim):
    near = [op("sample_near_best", least=0.01, most=0.01, few=0), op("evaluate"), op("keep_best")]
    recipe = only(op("sample_fitted", count=4000, widening=2), op("evaluate"), op("keep_best"))
    recipe["start"] = near
    batches = batches_of(recipe, bowl, [(-5, 5)] * dim, max_iterations=1)[0]
    members, trials = batches[0][np.argsort(bowl(batches[0]))], batches[1]
    weights = np.log(30.5 / np.arange(1, 31))
    wanted = 4 * np.cov(members[:, -3:].T, aweights=weights, ddof=0)
    assert np.cov(trials[:, -3:].T) == pytest.approx(wanted, abs=0.08 * wanted.max())
    assert trials.mean(axis=0) == pytest.approx(np.average(members, 0, weights), abs=0.02)


@pytest.mark.parametrize("integer", [0, 1])
def test_a_real_variable_makes_up_for_the_rounding_of_an_integer(integer):
    def valley(points):
        return np.abs(points[:, 0] - points[:, 1])

    recipe = {"extends": "eda", "params": {"population": 12, "samples": 30}, "drop": ["restarts"]}
    options = {"integrality": np.arange(2) == integer, "max_iterations": 60}
    last = batches_of(recipe, valley, [(0, 20)] * 2, **options)[0][-1]
    assert np.median(valley(last)) < 0.01 and len(set(last[:, integer])) > 5


@pytest.mark.slow
def test_it_finds_the_one_integer_point_in_a_narrow_rotated_valley_where_cmaes_does_not():
    def solved(recipe, seed):
        draws = np.random.default_rng(seed)
        rotation, centre = np.linalg.qr(draws.normal(size=(8, 8)))[0], draws.integers(2, 10, 8)

        def valley(points):
            return ((points - centre) @ rotation) ** 2 @ np.logspace(0, 6, 8)

        options = {"integrality": np.arange(8) >= 2, "target": 0.5, "max_evaluations": 20_000}
        return batches_of(recipe, valley, [(0, 12)] * 8, seed, **options)[1].fun < 0.5

    eda, cmaes = (sum(solved(name, s) for s in range(20)) for name in ("eda", "cmaes:margin"))
    assert eda >= 18 and cmaes <= 5


@pytest.mark.parametrize("values", [3, 40])
def test_the_best_of_each_integer_comes_before_any_repeat(values):
    recipe = only(op("sample_uniform"), op("evaluate"), op("keep_distinct"), population=10)
    bounds, options = [(1, values), (-5, 5)], {"integrality": [True, False], "max_iterations": 5}
    points = np.concatenate(batches_of(recipe, bowl, bounds, **options)[0][1:])
    kept = snapshots_of(recipe, bowl, bounds, **options)[-1]
    distinct = min(values, 10)
    assert len(kept.population) == 10 and len(set(kept.population[:distinct, 0])) == distinct
    for point, value in zip(kept.population[:distinct], kept.population_energies, strict=False):
        assert value <= bowl(points[points[:, 0] == point[0]]).min(initial=np.inf)


def test_with_no_integers_it_solves_a_smooth_problem():
    problem = composer.problem("rosenbrock", 3)
    assert composer.minimize(problem, recipe="eda", seed=1).fun < 1e-10

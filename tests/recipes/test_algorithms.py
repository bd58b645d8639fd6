"""The papers' algorithms against figures from a separate, plain NumPy reading of them."""

import numpy as np
import pytest
from support import Recorder, bits

import composer

PLANE = composer.suite("aho")
SMALL_IPSA = {"population": 10, "LI": 10, "epsilon": 1e-5}


def errors(recipe, problem, runs=15, **options):
    results = [
        composer.minimize(problem, recipe=recipe, seed=seed, **options) for seed in range(runs)
    ]
    return np.array([result.fun for result in results]) - problem.minimum


def median(*arguments, **options):
    return np.median(errors(*arguments, **options))


@pytest.mark.parametrize(
    ("recipe", "low", "high"), [("hus", -175, -125), ("hus:authors", -115, -85)]
)
def test_hus_is_drawn_to_the_origin(recipe, low, high):
    assert low < np.log10(median(recipe, composer.problem("sphere"))) < high
    assert median(recipe, composer.problem("rastrigin")) == 0
    assert median(recipe, composer.problem("rosenbrock")) == pytest.approx(28, abs=0.6)


@pytest.mark.parametrize(
    ("recipe", "low", "high"), [("hus", 1e4, 2.5e4), ("hus:unbiased", 1e-5, 1e-3)]
)
def test_only_unbiased_hus_finds_a_moved_optimum(recipe, low, high):
    def moved(x):
        return ((x - 40 * np.sin(np.arange(1, 31))) ** 2).sum(axis=1)

    runs = [
        composer.minimize(moved, [(-100, 100)] * 30, recipe=recipe, seed=s, vectorized=True)
        for s in range(5)
    ]
    assert low < np.median([run.fun for run in runs]) < high


def test_hus1_spends_a_fixed_amount_and_hus2_ever_more():
    problem = composer.problem("rosenbrock")
    assert composer.minimize(problem, recipe="hus", seed=1).nfev == 10 + 55 + 500 * 120
    assert (
        120_000
        < np.median([composer.minimize(problem, recipe="hus:HUS2", seed=s).nfev for s in range(9)])
        < 230_000
    )
    assert median("hus:HUS2", problem) == pytest.approx(27, abs=0.6)


@pytest.mark.parametrize(("iterations", "evaluations"), [(1, 30), (14, 290), (40, 810)])
def test_ipsa_counts_evaluations_as_its_paper_does(iterations, evaluations):
    problem = composer.problem("ipsa_example")
    assert (
        composer.minimize(problem, recipe="ipsa", params=SMALL_IPSA, max_iterations=iterations).nfev
        == evaluations
    )


def test_ipsa_nearly_always_solves_its_example():
    found = errors(
        "ipsa", composer.problem("ipsa_example"), 300, params=SMALL_IPSA, max_iterations=40
    )
    assert (found < 0.01).mean() > 0.92


@pytest.mark.slow
def test_ipsas_ablations_give_the_reference_medians():
    problem, variants = composer.problem("rastrigin", 10), [f"ipsa:W{k}" for k in range(4)]
    assert [median(v, problem, 100, max_iterations=20) for v in variants] == pytest.approx(
        [12, 35, 25, 13], rel=0.25
    )
    assert [median(v, problem, 40) for v in variants] == pytest.approx([0, 0, 0.10, 0.09], abs=0.04)


@pytest.mark.parametrize(
    ("bounds", "low", "high"), [("redraw", 29, 30), ("midpoint", 29, 30), ("clip", 4, 20)]
)
def test_hide_on_ackley_depends_on_its_bound_repair(bounds, low, high):
    found = errors(
        "hide", composer.problem("ackley", 3, bounds=(-100, 100)), 30, params={"bounds": bounds}
    )
    assert low <= (found < 1e-12).sum() <= high


def test_hide_heads_for_the_best_in_its_first_generation_and_not_in_its_second():
    params = {"F": 0, "CR": 1, "population": 10}
    composer.minimize(
        seen := Recorder(lambda x: len(seen.values)),
        [(0, 1)] * 3,
        recipe="hide",
        params=params,
        max_iterations=2,
        seed=1,
    )
    start, first, second = np.reshape(seen.points, (3, 10, 3))
    assert (first == start[0]).all() and len(np.unique(second, axis=0)) > 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe", ["pso", "hbgpso", "hppso", "hudepso", "husepso", "hkpso", "hrpso"]
)
def test_the_good_swarms_solve_all_five_functions(recipe):
    assert max(median(recipe, problem) for problem in PLANE) < 1e-12


@pytest.mark.slow
def test_the_swarms_that_flee_fail_as_their_papers_say():
    assert min(median("husapso", problem, 40) for problem in PLANE) > 0.1
    ratios = np.array([median("htpso", problem, 40) for problem in PLANE]) / [
        2.9,
        0.05,
        2.1,
        0.05,
        0.006,
    ]
    assert (np.abs(np.log10(ratios)) < 0.6).all()
    for recipe in ("mshpso", "hdpso"):
        assert [median(recipe, problem, 40) < 0.01 for problem in PLANE] == [
            False,
            True,
            False,
            True,
            True,
        ]


@pytest.mark.parametrize(("recipe", "moving"), [("pso", 1), ("hbgpso", 0.75), ("hrpso", 0.5)])
def test_the_share_of_particles_that_move_follows_from_their_chances(recipe, moving):
    assert composer.minimize(PLANE[0], recipe=recipe, seed=1).nfev - 30 == pytest.approx(
        30_000 * moving, rel=0.02
    )


def test_hppso_is_hbgpso_under_other_names():
    first, second = (
        bits(composer.minimize(PLANE[1], recipe=r, seed=1)) for r in ("hppso", "hbgpso")
    )
    assert first == second


@pytest.mark.parametrize(
    "recipe",
    ["hide_local", "pso_death", "hus_de", "ga", "abc", "ica", "gsa", "lshade", "cmaes", "pso:ring"],
)
def test_hybrids_and_baselines_far_outdo_random_search_on_a_moved_bowl(recipe):
    problem, budget = (
        composer.problem("sphere", 10, shift=1),
        {"runs": 5, "max_evaluations": 20_000},
    )
    assert median(recipe, problem, **budget) < 1e-3 * median("random_search", problem, **budget)

"""The problems with several objectives, and their true fronts."""

import pickle

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem
from support import sampled

import composer
from composer import InputError

SCALABLE = [each.name for name in ("dtlz", "wfg") for each in composer.suite(name)]
PAIRS = [*(each.name for each in composer.suite("zdt")), "bnh", "tnk", "osy"]
CASES = [(name, 2) for name in PAIRS] + [(name, count) for name in SCALABLE for count in (2, 3, 5)]
SOME = {"zdt3", "zdt6", "dtlz2", "dtlz7", "wfg2", "wfg9", "osy"}
EVERY = sampled(CASES, lambda case: case[0] in SOME)


@pytest.mark.parametrize(("name", "objectives"), EVERY)
def test_the_values_and_the_bounds_are_those_of_pymoo(name, objectives):
    problem, rng = composer.problem(name, objectives=objectives), np.random.default_rng(0)
    sizes = {"n_var": problem.dim} if problem.scalable else {}
    peer = get_problem(name, **sizes, **({"n_obj": objectives} if name in SCALABLE else {}))
    low, high = np.array(problem.bounds).T
    assert low == pytest.approx(peer.xl) and high == pytest.approx(peer.xu)
    shares = rng.random((500, problem.dim))
    corners = rng.choice([0, 0.35, 0.5, 1], shares.shape)
    points = peer.xl + np.vstack([shares, np.where(shares < 0.5, shares, corners)]) * (high - low)
    expected = peer.evaluate(points, return_as_dictionary=True)
    assert abs(problem(points) - expected["F"]).max() < 1e-9
    assert np.array_equal(problem(points[0]), problem(points)[0])
    if peer.n_ieq_constr:
        assert abs(problem.constraints(points) - expected["G"]).max() < 1e-9


@pytest.mark.parametrize(("name", "objectives"), [case for case in EVERY if case.values[1] < 5])
def test_a_long_run_comes_near_the_true_front_and_never_passes_it(name, objectives):
    least = max(4, 2 * objectives - 2) + 2 if name.startswith("wfg") else objectives + 1
    dim = None if name in ("bnh", "tnk", "osy") else least
    problem = composer.problem(name, dim, objectives=objectives)
    if (true := problem.true_front(3000)) is None:
        assert (name, objectives) == ("wfg3", 3)
        return
    assert moocore.is_nondominated(true).all() and 2000 < len(true) <= 3000
    found = composer.minimize(problem, seed=1, max_evaluations=100_000).front.fun
    low, extent = true.min(axis=0), np.ptp(true, axis=0)
    true, found = (true - low) / extent, (found - low) / extent
    assert (true[:, None] - found).min(axis=2).max() < 1e-6
    # The biases of these two keep every algorithm from parts of their fronts.
    assert moocore.igd_plus(found, true) < (0.3 if name in ("wfg1", "wfg8") else 0.04)


def test_a_problem_keeps_its_sizes_through_a_pickle_and_in_its_hash():
    problem = composer.problem("dtlz2", objectives=5)
    assert (problem.dim, problem.objectives, problem.minimum) == (14, 5, None)
    assert pickle.loads(pickle.dumps(problem)) == problem != composer.problem("dtlz2", 14)
    assert problem.fingerprint() != composer.problem("dtlz2", 14).fingerprint()
    assert (composer.problem("sphere").objectives, composer.problem("sphere").true_front()) == (
        1,
        None,
    )


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("zdt1", {"objectives": 3}, "zdt1 has 2 objectives, not 3"),
        ("sphere", {"objectives": 2}, "sphere has one objective, not 2"),
        ("dtlz1", {"objectives": 1}, "2 or more"),
        ("dtlz1", {"objectives": 5, "dim": 4}, "at least 5 variables"),
        ("wfg2", {"dim": 7}, "an even number of variables"),
        ("wfg4", {"dim": 4}, "at least 5 variables"),
        ("zdt1", {"shift": 1}, "cannot be shifted"),
        ("zdt1", {"bounds": (0, 2)}, "Leave the bounds out"),
    ],
)
def test_impossible_sizes_and_moves_are_refused(name, options, expected):
    with pytest.raises(InputError, match=expected):
        composer.problem(name, **options)

import numpy as np
import pytest
from support import bits
from transcriptions import FORMULAS

import composer
from composer import InputError, problem, suite
from composer.problems.catalogue import problem_names
from composer.problems.definition import FUNCTIONS

CLASSIC = [name for name in problem_names() if FUNCTIONS[name].protocol is None]
SIZED = [(name, dim) for name in CLASSIC for dim in FUNCTIONS[name].dims or (None, 8)]
# Karaboga and Akay's minima, by position in their list, where they are not 0.
PUBLISHED = {1: -5, 7: -1, 10: -50, 11: -210, 18: 0.9980038378, 19: 0.3978873577, 23: -12569.48662}
PUBLISHED |= {24: -1.80130341, 25: -4.687658179, 26: -9.660151716, 28: -1.031628453}
PUBLISHED |= {31: -186.7309088, 32: 3, 33: 0.0003074859878, 34: -10.15319968, 35: -10.40294057}
PUBLISHED |= {36: -10.53640982, 39: -3.862782148, 40: -3.322368011, 45: -1.080938442}
PUBLISHED |= {46: -1.499999223, 47: -1.5}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dim"), SIZED)
def test_a_function_matches_its_formula_far_from_and_near_its_optimum(name, dim):
    chosen = problem(name, dim)
    far = np.random.default_rng(0).uniform(*np.transpose(chosen.bounds), (60, chosen.dim))
    best = far[0] if chosen.argmin is None else chosen.argmin
    points = np.vstack([far, best + 0.03 * (far - best)])
    expected = np.array([FORMULAS[name](x) for x in points])
    if FUNCTIONS[name].noisy:
        noise = chosen(points) - expected
        assert 0 <= noise.min() < 0.1 and 0.9 < noise.max() < 1
    else:
        assert chosen(points) == pytest.approx(expected, rel=1e-10, abs=1e-13)
        assert chosen(best) == pytest.approx(chosen.minimum, rel=1e-9, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dim"), SIZED)
def test_no_run_gets_below_the_stated_minimum(name, dim):
    chosen = problem(name, dim)
    for x0 in (None, chosen.argmin):
        result = composer.minimize(chosen, recipe="de", params={"population": 20}, seed=1, x0=x0)
        assert result.fun >= chosen.minimum - 1e-12 * max(1, abs(chosen.minimum))


def test_the_suites_have_their_papers_sizes_and_minima():
    assert [len(suite(name)) for name in ("hus", "karaboga_akay", "aho")] == [20, 50, 5]
    minima = [each.minimum for each in suite("karaboga_akay")]
    assert minima == pytest.approx([PUBLISHED.get(number, 0) for number in range(1, 51)], rel=1e-9)


def test_known_values_away_from_the_optima():
    assert problem("zakharov", 2)([1, 1]) == 9.3125
    at_origin = [problem("fletcher_powell", dim)(np.zeros(dim)) for dim in (2, 5, 10)]
    assert at_origin == pytest.approx([116522.957139, 401243.761956, 738025.978849], abs=1e-5)


def test_a_shift_moves_the_optimum_and_a_rotation_keeps_distances():
    moved = problem("rosenbrock", 6, shift=1, rotate=2)
    assert moved(moved.argmin) == 0 and not moved.centred
    assert (moved.argmin != problem("rosenbrock", 6, shift=2).argmin).all()
    sphere, x = problem("sphere", 6, shift=1, rotate=2), np.arange(6.0)
    assert sphere(x) == pytest.approx(((x - sphere.argmin) ** 2).sum())
    assert moved(x) != problem("rosenbrock", 6, shift=1)(x)


def test_noise_comes_from_the_runs_seed():
    first, again, other = (
        bits(composer.minimize(problem("quartic"), recipe="de", seed=s, max_iterations=3))
        for s in (1, 1, 2)
    )
    assert first == again != other


def test_names_match_whatever_their_case_and_punctuation():
    assert problem("Schwefel 2.22") == problem("schwefel_2_22")


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: problem("rastrign"), 'Did you mean "rastrigin"'),
        (lambda: problem("beale", 3), "has 2 variables"),
        (lambda: problem("sphere", 0), "1 or more"),
        (lambda: problem("schwefel_2_26", shift=1), "cannot be shifted"),
        (lambda: problem("sphere", 3)([1, 2]), "Give 3 numbers"),
    ],
)
def test_a_mistake_is_explained(call, expected):
    with pytest.raises(InputError, match=expected):
        call()


@pytest.mark.parametrize("name", ["ackley", "rastrigin", "rosenbrock"])
@pytest.mark.parametrize("moves", [{}, {"shift": 1}, {"rotate": 1}])
@pytest.mark.parametrize("dim", [2, 10, 70])
def test_a_value_does_not_depend_on_the_points_beside_it(name, moves, dim):
    problem = composer.problem(name, dim, **moves)
    points = np.random.default_rng(0).uniform(-5, 5, (75, dim))
    assert problem(points).tolist() == [problem(point) for point in points]

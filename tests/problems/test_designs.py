import numpy as np
import pytest
from support import bits

import composer
from composer import minimize, problem

BEST = {
    "spring": 0.012665,
    "pressure_vessel": 6059.714,
    "welded_beam": 1.724852,
    "speed_reducer": 2994.471,
    "three_bar_truss": 263.8958,
}
# Designs of Coello (2000), and of He and Wang (2007), with the figures that they print.
PRINTED = {
    "spring": (
        [0.051480, 0.351661, 11.632201],
        0.0127047834,
        [-0.003337, -0.000110, -4.026318, -0.731239],
    ),
    "pressure_vessel": (
        [0.8125, 0.4375, 42.091266, 176.7465],
        6061.0777,
        [-0.000139, -0.035949, -116.3827, -63.2535],
    ),
    "welded_beam": (
        [0.2088, 3.4205, 8.9975, 0.21],
        1.74830941,
        [-0.337812, -353.902604, -0.0012, -3.411865, -0.0838, -0.235649, -363.232384],
    ),
}


@pytest.mark.parametrize("name", PRINTED)
def test_a_published_design_has_its_published_cost_and_constraints(name):
    x, cost, constraints = PRINTED[name]
    assert problem(name)(x) == pytest.approx(cost, rel=1e-6)
    assert problem(name).constraints(x) == pytest.approx(constraints, rel=3e-3, abs=1e-6)


@pytest.mark.parametrize("name", BEST)
def test_runs_reach_the_published_optimum_and_none_goes_below(name):
    chosen = problem(name)
    assert chosen.minimum == pytest.approx(BEST[name], rel=2e-5)
    assert chosen(chosen.argmin) == pytest.approx(chosen.minimum, rel=1e-12)
    results = [minimize(chosen, recipe="lshade", seed=s, max_evaluations=40_000) for s in range(5)]
    assert min(each.fun for each in results) == pytest.approx(chosen.minimum, rel=1e-10)
    for each in results:
        assert each.success and chosen.constraints(each.x).max() <= 0
        assert chosen(each.x) == each.fun


def test_plates_and_teeth_are_reported_as_they_were_evaluated():
    options = {"recipe": "random_search", "seed": 1, "max_evaluations": 500}
    assert not (minimize(problem("pressure_vessel"), **options).x[:2] % 0.0625).any()
    assert minimize(problem("speed_reducer"), **options).x[2] % 1 == 0


def test_a_design_runs_alike_compiled_through_python_and_with_a_checkpoint(tmp_path):
    chosen, options = problem("welded_beam"), {"recipe": "de", "seed": 2, "max_evaluations": 1500}
    expected = bits(minimize(chosen, **options))
    wrapped = minimize(
        lambda x: chosen(x), chosen.bounds, constraints=chosen.constraints, **options
    )
    assert bits(wrapped) == expected
    assert bits(minimize(chosen, checkpoint=tmp_path / "run.npz", **options)) == expected


@pytest.mark.parametrize("options", [{}, {"cache": True}, {"equality_tolerance": [1e-3]}])
def test_a_users_constraint_joins_those_of_the_design(options):
    chosen = problem("three_bar_truss")
    result = minimize(
        chosen, constraints=lambda x: 0.5 - x[1], seed=1, max_evaluations=3000, **options
    )
    assert result.x[1] == pytest.approx(0.5, abs=1e-4) and result.x[1] >= 0.5
    assert -1e-4 < chosen.constraints(result.x).max() <= 0


def test_a_problem_without_constraints_has_none():
    assert composer.problem("sphere", 2).constraints(np.zeros((3, 2))).shape == (3, 0)

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import bowl

import composer
from composer import InputError

BOX = [(-3, 5)] * 2


def run(constraints, **options):
    return composer.minimize(
        bowl, BOX, constraints=constraints, **{"seed": 1, "max_evaluations": 4000} | options
    )


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: 2 - x.sum(),
        [lambda x: [2 - x.sum(), x[0] - 4]],
        LinearConstraint([[1, 1]], 2, np.inf),
        NonlinearConstraint(np.sum, 2, 9),
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)},
        LinearConstraint([[1, 1]], 2, 2),
        {"type": "eq", "fun": lambda x: x @ x - 2},
    ],
)
def test_every_form_of_constraint_gives_the_nearest_feasible_point(constraint):
    result = run(constraint)
    assert result.success and result.maxcv <= 1e-6
    assert result.x == pytest.approx([1, 1], abs=1e-3)


def test_any_feasible_point_beats_any_infeasible_one():
    result = composer.minimize(
        lambda x: 1e250 if x[0] > 4 else -1e250,
        BOX,
        constraints=lambda x: 4 - x[0],
        recipe="de",
        max_iterations=1,
        seed=1,
    )
    assert (result.fun, result.maxcv) == (1e250, 0)


def test_with_no_feasible_point_the_least_violation_is_reported():
    result = run(lambda x: 7 - x[0], target=1e9)
    assert not result.success and "No feasible point" in result.message
    assert (result.maxcv, result.nfev) == (pytest.approx(2), 4000)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (3, "constraint 0 is 3"),
        (lambda x: x[0] > 1, "by how much"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "2 columns"),
    ],
)
def test_a_bad_constraint_is_explained(constraint, expected):
    with pytest.raises(InputError, match=expected):
        run(constraint)

"""CMA-ES, restarts and quasi-Newton descent."""

import numpy as np
import pytest
from scipy import stats
from support import COPY, EVALUATE, KEEP_BETTER, Table, op, scatter

import composer

GENERATION = [op("sample_cma", sigma=0.01), EVALUATE, op("update_cma"), op("keep_trials")]


def ellipsoid(dim, condition=1e6):
    turn = stats.ortho_group.rvs(dim, random_state=0)
    return turn @ np.diag(condition ** np.linspace(0, 1, dim)) @ turn.T


def test_the_first_samples_are_normal_about_the_best_member():
    x = scatter(1000, 3)
    trials = Table(GENERATION, x).trials
    assert stats.kstest(((trials - x[0]) / 2).ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize("active", [False, True])
def test_one_update_matches_the_tutorials_equations(active):
    n, count, x = 4, 10, scatter(10, 4)
    table = Table([*GENERATION[:2], op("update_cma", active=active), GENERATION[3]], x)
    y = (table.trials - x[0]) / 2
    table.tell(np.arange(count))
    raw = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = raw[:5] / raw[:5].sum(), raw[5:] / -raw[5:].sum()
    mu = 1 / (good @ good)
    c_sigma, c_c = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
    c_1, c_mu = 2 / ((n + 1.3) ** 2 + mu), 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu)
    bad *= active * min(
        1 + c_1 / c_mu, 1 + 2 / (bad @ bad) / (mu + 2), (1 - c_1 - c_mu) / (n * c_mu)
    )
    shift = good @ y[:5]
    path = np.sqrt(c_c * (2 - c_c) * mu) * shift
    weights = np.concatenate([good, bad * n / (y[5:] ** 2).sum(axis=1)])
    matrix = (1 - c_1 - c_mu * (1 + bad.sum())) * np.eye(n) + c_1 * np.outer(path, path)
    length = np.sqrt(c_sigma * (2 - c_sigma) * mu) * np.linalg.norm(shift)
    length /= np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    assert table.array("shared cma_mean").ravel() == pytest.approx(x[0] + 2 * shift)
    assert table.array("shared cma_matrix") == pytest.approx(matrix + c_mu * (weights * y.T) @ y)
    assert table.array("shared cma")[0, 0] == pytest.approx(
        0.01 * np.exp(c_sigma / (1 + c_sigma) * (length - 1))
    )


def test_the_matrix_learns_the_inverse_hessian_and_its_factor_follows():
    hessian, table = ellipsoid(6), Table(GENERATION, scatter(12, 6))
    for _ in range(250):
        table.tell(((table.trials @ hessian) * table.trials).sum(axis=1))
    matrix, factor = table.array("shared cma_matrix"), table.array("shared cma_factor")
    assert np.linalg.cond(factor @ hessian @ factor.T) < 30
    assert np.linalg.cond(np.linalg.solve(factor.T, np.linalg.solve(factor.T, matrix).T)) < 2


def test_the_diagonal_form_solves_a_scaled_bowl_in_many_variables():
    problem = composer.problem("sum_squares", 210, shift=1)
    assert composer.minimize(problem, recipe="cmaes", seed=1, max_evaluations=60_000).fun < 1e-8


def test_cma_reaches_an_optimum_on_a_wall():
    result = composer.minimize(
        lambda x: x[0] + ((x[1:] - 0.5) ** 2).sum(),
        [(0, 1)] * 5,
        recipe="cmaes",
        seed=1,
        max_evaluations=3000,
    )
    assert result.fun < 1e-10


def restarting(condition, *steps, size=4):
    return Table(
        [COPY, EVALUATE, op("replace_parents"), {"restart": condition, **dict(steps)}],
        scatter(size, 2),
    )


def test_a_stall_is_patience_calls_without_a_new_low():
    table = restarting(op("has_stalled", patience=3))
    restarts = [table.tell(value).state.restarts for value in (5, 5, 5, 4, 6, 6, 6)]
    assert restarts == [0, 0, 0, 0, 0, 0, 1]


def test_convergence_needs_agreement_in_a_row():
    table = restarting(op("has_converged", patience=2))
    told = [1, [1, 2, 3, 4], 1, 1]
    assert [table.tell(values).state.restarts for values in told] == [0, 0, 0, 1]


def restart_sizes(small_share, count):
    plan = op("plan_restart", small_share=small_share, largest=64)
    table, sizes = restarting(op("has_converged", patience=1), ("steps", [plan])), []
    for _ in range(count):
        table.tell(1)
        sizes.append((len(table.trials), table.state.spread))
        table.tell(1)
    return sizes


def test_ipop_doubles_the_population_up_to_its_limit():
    assert restart_sizes(0, 6) == [(size, 1) for size in (8, 16, 32, 64, 64, 64)]


def test_bipop_gives_as_many_evaluations_to_small_restarts_with_small_steps():
    sizes = restart_sizes(1, 200)
    small = [size for size, spread in sizes if 0.01 <= spread < 1]
    assert sum(small) == pytest.approx(sum(size for size, spread in sizes if spread == 1), rel=0.1)
    assert max(small) <= 64 / 2 + 1  # Sizes are rounded, and the cap is reckoned from one.


def test_a_descent_first_probes_each_variable_and_then_steps_downhill():
    descent = {"while": op("probe_descent"), "steps": [EVALUATE, op("follow_descent")]}
    slopes, table = (
        np.array([3.0, -4.0, 0.0]),
        Table([descent, COPY, EVALUATE, KEEP_BETTER], [[0, 0, 0]], [1]),
    )
    assert ((table.trials != 0) == np.eye(3)).all()
    [step] = table.tell(1 + table.trials @ slopes).trials
    assert step / np.linalg.norm(step) == pytest.approx(-slopes / 5, abs=1e-6)


@pytest.mark.parametrize("dim", [10, 70])
def test_a_descent_solves_an_ill_conditioned_bowl_in_few_steps(dim):
    hessian = ellipsoid(dim, 1e3)
    result = composer.minimize(
        lambda x: (x - 1) @ hessian @ (x - 1),
        [(-5, 5)] * dim,
        recipe="quasi_newton",
        seed=1,
        target=1e-8,
    )
    assert result.fun <= 1e-8 and result.nfev < (dim + 3) * (30 + 2 * dim)

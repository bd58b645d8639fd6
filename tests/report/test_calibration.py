"""Between equals, claims are as rare as their level says. The benchmark has more."""

import numpy as np
import pytest

import composer
from composer.results.statistics import friedman, friedman_over_seeds, holm_verdicts, rank_sum

FLOOR, LEVEL = 1e-12, 0.05


def misses(generator, shape):
    """Mostly solved runs, which tie."""
    return generator.random(shape) * (generator.random(shape) < 0.15)


def scattered(generator, shape):
    return generator.lognormal(size=shape)


def claims(values):
    tests = holm_verdicts(
        [rank_sum(each, row[0], FLOOR) for row in values for each in row[1:]], LEVEL
    )
    return sum(test.verdict != "tie" for test in tests)


@pytest.mark.slow
@pytest.mark.one_case_in(2)
@pytest.mark.parametrize("draw", [misses, scattered])
def test_a_whole_table_of_equals_seldom_holds_a_verdict(draw):
    generator = np.random.default_rng(1)
    assert sum(claims(draw(generator, (12, 3, 30))) > 0 for _ in range(100)) <= 100 * LEVEL


def test_an_effect_on_one_problem_of_many_is_found():
    values = scattered(np.random.default_rng(1), (24, 2, 30))
    values[5, 1] *= 5
    assert claims(values) == 1


def test_problems_that_are_alike_do_not_multiply_one_lucky_seed():
    generator, over_problems, over_both = np.random.default_rng(1), 0, 0
    for _ in range(40):
        values = np.tile(scattered(generator, (1, 3, 30)), (30, 1, 1))
        significant = friedman(np.median(values, axis=2), FLOOR)[1] < LEVEL
        over_problems += significant
        over_both += significant and friedman_over_seeds(values, [FLOOR] * len(values)) < LEVEL
    assert over_problems == 40 and over_both <= 4


@pytest.mark.exhaustive
def test_a_stage_that_only_draws_a_number_is_not_said_to_matter():
    @composer.operator
    def idle(state):
        state.normal()

    table = composer.load_recipe("de", {"population": 10}).to_dict()
    steps = [{k: v for k, v in step.items() if k != "stage"} for step in table["step"]]
    table["step"] = [{"stage": "nothing", "op": "idle"}, *steps]
    names = ("sphere", "rastrigin", "ackley", "griewank", "rosenbrock", "schwefel_1_2")
    problems = [{"problem": name, "shift": shift} for name in names for shift in range(4)]
    options = {"dims": 5, "runs": 15, "max_evaluations": 200, "workers": 1}
    found = [composer.ablate(table, problems, seed=s, **options).findings for s in range(1, 90, 15)]
    assert sum("no significant difference" not in findings[1] for findings in found) <= 1

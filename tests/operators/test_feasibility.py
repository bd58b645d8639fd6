"""The epsilon-level rule, and operators that read the constraints."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import FAMILIES, bits, bowl, islands, op, refined

import composer
from composer import Optimizer

BOX = [(-3, 5)] * 3
RELAX = op("relax_constraints")


def relaxed(recipe, **settings):
    if isinstance(recipe, str):
        return {"extends": recipe, "insert": [RELAX | settings]}
    return recipe | {"step": [*recipe["step"], RELAX | settings]}


def walls(x):
    return [3 - x[0], 1e3 * (3 - x[1])]


def test_the_level_starts_at_the_top_members_violation_and_falls_by_its_power():
    recipe = relaxed("de", top=0.3, until=0.8, power=2)
    optimizer = Optimizer(BOX, recipe=recipe, constraints=walls, seed=1, max_iterations=10)
    levels = []
    while not optimizer.done:
        optimizer.tell(bowl(optimizer.ask()))
        state = optimizer._job.run.state
        if state.nit == 1:
            first = np.sort(state.violations)[29]
        if state.nit:
            levels.append(state.level)
            assert ((state.values == state.funs) == (state.violations <= state.level)).all()
    expected = [first * max(1 - k / 8, 0) ** 2 for k in range(10)]
    assert first > 0 and levels == pytest.approx(expected)


HYBRIDS = {
    "on islands": relaxed(islands({"from": "de", "population": 10}, {"from": "pso"}, migrate={})),
    "on one island": islands({"from": "de:epsilon"}, {"from": "cmaes"}, migrate={"every": 2}),
    "around a search": refined("de:epsilon", "cmaes:once"),
    "in a search": refined("de", "de:epsilon"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe",
    [*map(relaxed, [*FAMILIES, "gwo"]), *HYBRIDS.values()],
    ids=[*FAMILIES, "gwo", *HYBRIDS],
)
def test_the_answer_is_the_best_feasible_point_whatever_the_level(recipe):
    seen = []

    def fun(points):
        seen.extend(points.copy())
        return bowl(points)

    options = {"recipe": recipe, "seed": 1, "max_evaluations": 6000, "vectorized": True}
    result = composer.minimize(fun, BOX, constraints=LinearConstraint(np.eye(3), 3), **options)
    assert result.success and result.fun == min(bowl(x) for x in seen if x.min() >= 3)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["de", islands({"from": "de"}, {"from": "pso"})], ids=str)
def test_members_cross_the_walls_at_first_and_come_back(recipe):
    def lowest(recipe):
        seen = []
        options = {"seed": 1, "max_iterations": 200, "callback": seen.append}
        result = composer.minimize(bowl, BOX, recipe=recipe, constraints=walls, **options)
        assert result.fun == pytest.approx(2 * 2.7**2, rel=0.05)
        return [np.median(now.population[:, :2].min(axis=1)) for now in (seen[60], seen[-1])]

    (early, late), (strict, _) = lowest(relaxed(recipe, top=0.6, until=0.8)), lowest(recipe)
    assert early < min(strict - 0.02, 2.98) < late


def test_an_equations_leaders_do_not_stay_beyond_the_walls():
    seen = []
    options = {"seed": 1, "max_iterations": 200, "callback": seen.append, "constraints": walls}
    composer.minimize(bowl, BOX, recipe=relaxed("gwo", top=0.6), **options)
    assert seen[-1].population[:, :2] == pytest.approx(3, abs=0.2)


@pytest.mark.slow
def test_it_finds_the_better_end_of_a_thin_feasible_set_more_often():
    def simulate(X):
        return X[:, 0] + X[:, 1], (X**2).sum(axis=1) - 4

    def errors(recipe):
        options = {"constraints": composer.Returned(1, 0, 0), "equality_tolerance": 1e-4}
        options |= {"recipe": recipe, "vectorized": True, "params": {"population": 30, "CR": 0.9}}
        runs = (composer.minimize(simulate, BOX, seed=seed, **options) for seed in range(10))
        return [each.fun + 8**0.5 for each in runs]

    assert np.median(errors("de:epsilon")) < 1e-3 < np.median(errors("de"))


@pytest.mark.slow
def test_without_constraints_it_changes_nothing():
    runs = (composer.minimize(bowl, BOX, recipe=name, seed=1) for name in ("de", "de:epsilon"))
    assert len(set(map(bits, runs))) == 1


@pytest.mark.parametrize(
    "host",
    [
        *({"extends": name} for name in ("de", "lshade", "cmaes", "hus", "ipsa", "ga")),
        refined("de", "cmaes:once"),
        islands({"from": "de", "population": 10}, {"from": "pso"}, migrate={"count": 2}),
    ],
    ids=str,
)
def test_an_operator_reads_the_constraints_of_each_member_wherever_it_came_from(host):
    @composer.operator
    def compare_constraints(state: composer.State) -> None:
        for i in range(state.size):
            x, found = state.x[i], state.constraints[i]
            if len(found) != 4 or found[0] != x[0] or found[1] != x[1] or found[3] != 2 * x[2]:
                raise ValueError("these are another point's")
            if (state.violations[i] > 0) != (found[2] < state.constraint_low[2] or x[0] > 4):
                raise ValueError("the violation is another point's")

    key = "step" if "step" in host else "insert"
    recipe = host | {key: [*host.get(key, []), op("compare_constraints")]}
    limits = [
        NonlinearConstraint(lambda x: x[:2], -np.inf, [4, 9]),
        LinearConstraint([1, 1, 1], 2),
        {"type": "ineq", "fun": lambda x: 2 * x[2]},
    ]
    box = [(-3, 5), (-3, 5), (0, 5)]
    options = {"recipe": recipe, "seed": 1, "max_evaluations": 3000}
    assert composer.minimize(bowl, box, constraints=limits, **options).success

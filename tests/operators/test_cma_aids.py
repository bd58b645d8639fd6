"""Each aid to CMA-ES, against the same recipe without it."""

import numpy as np
import pytest
from support import batches_of, bowl, op

import composer

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
BOX = [(-5, 5)] * 6


def valley(points):
    return ((points - 1) @ ROTATION) ** 2 @ np.logspace(0, 6, 6)


def cost(recipe, function=valley):
    options = {"target": 1e-8, "max_evaluations": 30_000}
    return np.median([batches_of(recipe, function, BOX, s, **options)[1].nfev for s in range(5)])


def test_a_model_spares_most_evaluations_where_it_fits():
    assert cost("cmaes:lq") < cost("cmaes") / 10


def test_a_models_ranks_alone_spare_evaluations():
    ranks_only = {
        "extends": "cmaes:lq",
        "replace": {"screening": op("screen_by_model", inject=False)},
    }
    assert cost(ranks_only) < cost("cmaes") / 3


def test_a_model_that_fits_nothing_drops_nothing():
    draws = np.random.default_rng(0)
    batches = batches_of("cmaes:once:lq", lambda x: draws.random(len(x)), max_iterations=60)[0]
    assert {len(batch) for batch in batches[10:]} == {7}


def test_any_recipe_can_screen_its_trials_and_keeps_only_true_values():
    steps = [op("screen_by_model", before="evaluation"), op("fit_model", before="selection")]
    recipe, seen = {"extends": "jde", "params": {"population": 20}, "insert": steps}, []
    batches = batches_of(recipe, valley, BOX, max_iterations=15, callback=seen.append)[0]
    assert len(batches[-1]) == 4
    assert seen[-1].population_energies == pytest.approx(valley(seen[-1].population), abs=1e-12)


def test_cma_goes_on_faster_with_the_curvature_that_a_descent_has_learnt():
    def recipe(*aid):
        descent = {"from": "sqp", "use": "descent", "with": {"descent_steps": 9}}
        start = [op("sample_uniform"), op("evaluate"), op("keep_best")]
        start.append({"repeat": 9, "steps": [descent]})
        return {"extends": "cmaes:once", "start": start, "insert": list(aid)}

    def rounded(points):
        return valley(points) + 10 * bowl(points - 0.7) ** 2

    aid = op("inherit_curvature", doubt=1e-9, before="sampling")
    assert cost(recipe(aid), rounded) < 0.7 * cost(recipe(), rounded)


def test_a_margin_keeps_integers_moving_after_the_reals_have_settled():
    def moves(recipe):
        options = {"integrality": [True, True, False], "max_iterations": 400}
        batches, found = batches_of(recipe, **options)
        assert found.x[2] == pytest.approx(0.3, abs=1e-6)
        return np.concatenate(batches[-200:])[:, :2].any(axis=1).mean()

    assert moves("cmaes:once") == 0 and 0.005 < moves("cmaes:once:margin") < 0.2


def test_the_nominee_of_a_steady_search_is_nearer_than_the_leaders_of_a_plain_one():
    def error(recipe):
        draws = np.random.default_rng(0)

        def noisy(points):
            return bowl(points) + draws.normal(0, 0.1, len(points))

        options = {"noisy": True, "max_evaluations": 8000}
        return np.median(
            [bowl(batches_of(recipe, noisy, BOX, s, **options)[1].x) for s in range(5)]
        )

    assert error("cmaes:steady") < error("cmaes:once") / 4


def test_a_nominee_that_is_clearly_worse_does_not_win():
    @composer.operator
    def nominate_corner(state):
        state.nominate()[:] = state.high

    draws = np.random.default_rng(0)
    recipe = {"extends": "de", "insert": [op("nominate_corner")]}
    options = {"noisy": True, "max_evaluations": 4000}
    found = batches_of(recipe, lambda x: bowl(x) + draws.normal(0, 0.1, len(x)), **options)[1]
    assert bowl(found.x) < 0.1

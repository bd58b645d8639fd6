"""Steps that are only for some runs, phases that finish, and islands that lead."""

import numpy as np
import pytest
from support import EVALUATE, KEEP_BETTER, batches_of, islands, op

import composer


def batch(size, **keys):
    return {"steps": [op("sample_uniform", count=size), EVALUATE, KEEP_BETTER], **keys}


def sizes(recipe, **options):
    return [len(points) for points in batches_of(recipe, **options)[0][1:]]


@pytest.mark.parametrize(
    ("wanted", "suited", "other"),
    [
        ({"max_dim": 3}, {}, {"bounds": [(0, 1)] * 4}),
        ({"min_dim": "least"}, {"bounds": [(0, 1)] * 4}, {}),
        ({"integers": True}, {"integrality": [False, True, False]}, {}),
        ({"constraints": False}, {}, {"constraints": lambda x: x[..., 0]}),
        ({"noisy": True, "max_dim": 3}, {"noisy": True}, {"noisy": True, "bounds": [(0, 1)] * 4}),
        ({"min_evaluations": {"per_dim": 100}}, {"max_evaluations": 300}, {"max_evaluations": 299}),
        ({"max_evaluations": 10**9}, {"max_evaluations": 300}, {}),
    ],
)
def test_a_step_is_only_in_the_runs_that_it_is_for(wanted, suited, other):
    recipe = {"step": [batch(2), batch(41) | {"for": wanted}], "params": {"population": 5}}
    recipe["params"] |= {"least": 4} if "min_dim" in wanted else {}
    recipe = composer.load_recipe(recipe).to_dict()
    assert 41 in sizes(recipe, max_iterations=2, **suited)
    assert 41 not in sizes(recipe, max_iterations=2, **other)


def test_a_phase_or_an_island_that_is_left_out_leaves_its_share_to_the_others():
    absent = batch(5, share=0.6) | {"for": {"noisy": True}}
    for kind in ("phases", "islands"):
        made = sizes(
            {"step": [{kind: [batch(2, share=0.3), absent, batch(3)]}]}, max_evaluations=3000
        )
        assert 5 not in made and 2 * made.count(2) == pytest.approx(900, abs=60)


def test_a_run_that_is_left_with_nothing_to_do_is_refused():
    with pytest.raises(composer.InputError, match="no step evaluates"):
        sizes({"step": [batch(2) | {"for": {"noisy": True}}]})


def test_a_finished_phase_gives_way_whatever_its_share_and_its_least():
    first = batch(2, share=0.5, min_evaluations=900)
    first["steps"].append({"finish": "iteration == 2"})
    made = sizes(
        {"step": [{"phases": [first, batch(3, share=0.2), batch(4)]}]}, max_evaluations=1000
    )
    assert made[:4] == [2, 2, 2, 3] and 4 * made.count(4) == pytest.approx(300, abs=8)


def test_the_island_that_makes_progress_gets_its_lead_and_loses_it_when_it_stops():
    recipe = islands({"from": "cmaes:once", "population": 6}, batch(9), lead=9)
    floor = {"function": lambda x: np.maximum((x**2).sum(axis=1), 1e-8), "bounds": [(-5, 5)] * 10}
    made = np.array(sizes(recipe, max_evaluations=60_000, **floor))
    early, late = (part[part == 6].sum() / part.sum() for part in (made[50:150], made[-1000:]))
    assert early == pytest.approx(0.88, abs=0.06) and late == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (batch(2) | {"for": "noisy"}, "Write a table"),
        (batch(2) | {"for": {"nosy": True}}, 'Did you mean "noisy"'),
        (batch(2) | {"for": {"noisy": True, "min_dim": -1}}, "0 or more"),
        ([batch(2), {"finish": "progress > 0.5"}], "no phase to finish"),
        ({"islands": ["de", "pso"], "lead": 0.5}, "out of range"),
        ({"islands": ["de", "pso"], "lead": 2, "turns": "even"}, "ignore the shares"),
    ],
)
def test_a_mistake_is_named_with_its_mend(step, expected):
    with pytest.raises(composer.InputError, match=expected):
        composer.load_recipe({"step": [step]})


@pytest.mark.parametrize(("budget", "size"), [(500, 10), (3000, 30), (10**6, 50)])
def test_a_population_is_fitted_to_the_budget(budget, size):
    start = [op("fit_population", evaluations=100), op("sample_uniform"), EVALUATE, op("keep_best")]
    options = {"max_evaluations": budget, "max_iterations": 1}
    assert sizes({"extends": "de", "start": start, "params": {"population": 50}}, **options) == [
        size
    ]

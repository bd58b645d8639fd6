"""Islands: their turns, their migrants, and what their host sees of them."""

from typing import Annotated

import attrs
import numpy as np
import pytest
from support import COPY, EVALUATE, KEEP_BETTER, batches_of, bits, bowl, islands, op, snapshots_of

import composer
from composer import Column, InputError, State, operator
from composer.contract.cases import CASES
from composer.contract.checking import check_case
from composer.recipes.loading import read_recipe
from composer.tuning.derived import derive_space

STILL = [COPY, EVALUATE, KEEP_BETTER]
PAIR = [{"from": "de", "population": 6}, {"from": "pso", "population": 9}]


def sizes(recipe, **options):
    return [len(batch) for batch in batches_of(recipe, **options)[0]]


def still(*populations, **keys):
    """Islands that only migrants can change."""
    return islands(*({"steps": STILL, "population": size} for size in populations), **keys)


def test_islands_start_in_order_and_take_one_iteration_each():
    assert sizes(islands(*PAIR), max_iterations=3) == [6, 9] * 4


def test_shares_divide_the_evaluations():
    made = sizes(islands(PAIR[0] | {"share": 0.8}, PAIR[1]), max_evaluations=6000)
    assert 6 * made.count(6) == pytest.approx(4800, abs=30)


def test_by_progress_the_island_that_improves_gets_most_evaluations_and_the_other_some():
    recipe = islands({"from": "cmaes:once", "population": 6}, {"steps": STILL, "population": 9})
    recipe["step"][0]["turns"] = "progress"
    made = sizes(recipe, bounds=[(-5, 5)] * 10, max_evaluations=1500)
    assert 0.07 < 9 * made.count(9) / 1500 < 0.2


def test_each_island_has_its_own_parameters_and_memory():
    entries = [{"from": "cmaes:once", "with": {"sigma": sigma}} for sigma in (1e-6, 0.1)]
    batches = batches_of(islands(*entries), max_iterations=1)[0]
    assert batches[2].std(axis=0).max() < 1e-4 < 0.1 < batches[3].std(axis=0).max()


@pytest.mark.parametrize("count", [1, 2])
def test_on_a_ring_the_best_replace_the_worst_of_the_next_island_at_no_cost(count):
    recipe = still(5, 5, 5, migrate={"every": 2, "count": count})
    before, after = snapshots_of(recipe, max_iterations=2)
    assert after.nfev == 45
    old, new = (np.sort(s.population_energies.reshape(3, 5)) for s in (before, after))
    for island in range(3):
        pool = np.concatenate([old[island], old[island - 1, :count]])
        assert new[island].tolist() == np.sort(pool)[:5].tolist()
    assert (bowl(after.population) == after.population_energies).all()


def test_to_all_every_island_gets_the_best_once_and_never_a_second_copy():
    first, *_, last = snapshots_of(still(5, 5, 5, migrate={"to": "all"}), max_iterations=6)
    for seen in (first, last):
        assert (seen.population_energies.reshape(3, 5) == seen.fun).sum(axis=1).tolist() == [1] * 3


def test_a_migrants_columns_start_afresh():
    @operator
    def show_age(
        state: State,
        age: Annotated[np.ndarray, Column(start=1.0)],
        birthplace: Annotated[np.ndarray, Column(per_variable=True, start="point")],
    ) -> None:
        for i in state.members:
            trial = state.propose(i)
            trial[:] = birthplace[i] - state.x[i]
            trial[0] = age[i]
            age[i] += 1.0

    watcher = {"steps": [op("show_age"), EVALUATE], "population": 4}
    recipe = islands({"from": "de"}, watcher, migrate={"every": 2})
    shown = batches_of(recipe, max_iterations=3)[0][-1]
    assert sorted(shown[:, 0]) == [1, 3, 3, 3] and not shown[:, 1:].any()


def test_cma_moves_to_a_migrant_that_beats_its_samples():
    crawler = {"from": "cmaes:once", "population": 5, "with": {"sigma": 1e-9}}
    recipe = islands({"steps": STILL, "population": 300}, crawler, migrate={"every": 2})
    batches = batches_of(recipe, max_iterations=3)[0]
    best = batches[0][bowl(batches[0]).argmin()]
    assert abs(batches[-3] - best).max() > 0.1 and abs(batches[-1] - best).max() < 1e-6


def test_a_host_with_members_of_its_own_is_on_the_ring():
    guest = {"islands": [{"from": "cmaes:once"}], "migrate": {}}
    recipe = {"params": {"population": 4}, "step": [*STILL, guest]}
    last = snapshots_of(recipe, max_iterations=60)[-1]
    assert len(last.population) == 4 + 7 and last.population_energies[:4].max() < 1e-3


def test_steps_beside_the_islands_work_on_their_members():
    recipe = still(4, 6)
    recipe["step"].append({"refine": "best", "from": "quasi_newton", "evaluations": 30})
    batches, _ = batches_of(recipe, max_iterations=2)
    seen = snapshots_of(recipe, max_iterations=1)[0]
    assert len(seen.population) == 10 and seen.population_energies.min() == seen.fun
    copies = np.vstack([batch for batch in batches if len(batch) in (4, 6)][-3:])
    assert (copies == seen.x).all(axis=1).any()


def test_islands_of_islands_pass_the_best_to_the_innermost():
    inner = still(4, 4, migrate={})["step"][0]
    seen = snapshots_of(islands(inner, inner, migrate={}), max_iterations=4)[-1]
    assert (seen.population_energies.reshape(4, 4).min(axis=1) == seen.fun).all()


def test_a_restart_of_the_host_starts_the_islands_afresh():
    recipe = still(4, 6)
    recipe["step"].append({"restart": op("has_stalled", patience=1)})
    first, second = snapshots_of(recipe, max_iterations=2)
    assert second.nfev == 40 and not np.isin(second.population, first.population).any()


def test_islands_can_be_a_phase_with_a_fresh_start():
    phases = [{"from": "de", "with": {}}, {"from": "de_pso", "start": True, "with": {}}]
    recipe = {"params": {"population": 7}, "step": [{"phases": phases}]}
    assert sizes(recipe, max_iterations=2) == [7, 7, 25, 25, 25, 25]


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        [still(4, 6)["step"][0], {"phases": [STILL, {"steps": STILL, "start": True}]}],
        [{"phases": [{"from": "de_pso", "start": True}]}, op("shrink_population")],
        [
            {"phases": [{"from": "de_pso", "start": True}]},
            {"restart": op("has_stalled", patience=1)},
        ],
    ],
    ids=["another start", "fewer members", "a restart"],
)
def test_a_host_whose_members_change_behind_its_islands_keeps_the_guarantees(steps):
    recipe = read_recipe({"params": {"population": 70}, "step": steps})
    for case in CASES:
        check_case(recipe, attrs.evolve(case, population=None))


def test_x0_is_in_the_first_island():
    batches, _ = batches_of(islands(*PAIR), x0=[1, 2, 3], max_iterations=1)
    assert batches[0][0].tolist() == [1, 2, 3] and [len(each) for each in batches] == [6, 9] * 2


def test_a_users_file_is_an_island_under_its_own_name(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "ica"\nparams = { population = 12 }')
    (tmp_path / "both.toml").write_text('[[step]]\nislands = ["mine.toml", "de", "de"]')
    recipe = composer.load_recipe(tmp_path / "both.toml")
    assert {"mine", "mine/revolution", "de", "de_2/crossover"} <= set(recipe.stages())
    assert sizes(recipe, max_iterations=0) == [12, 100, 100]


def test_an_island_is_dropped_replaced_and_added_as_a_stage():
    edits = {
        "drop": ["pso", "de/crossover"],
        "replace": {"ga": {"from": "ica", "population": 11}},
        "insert": [{"before": "de", "from": "abc", "population": 3}],
    }
    recipe = composer.load_recipe({"extends": "islands", **edits})
    assert sizes(recipe, max_iterations=0) == [3, 25, 25, 11]
    assert "de/crossover" not in recipe.stages() and "ga/competition" in recipe.stages()


def test_a_stages_short_name_means_the_hosts_own():
    stages = composer.load_recipe({"extends": "de_cma", "drop": ["selection"]}).stages()
    assert "selection" not in stages and "refinement/selection" in stages


@pytest.mark.parametrize("name", ["islands", "de_pso", "de_cma"])
def test_a_hybrid_written_out_is_the_same_recipe(name):
    recipe = composer.load_recipe({"extends": name})
    again = composer.load_recipe(recipe.to_dict())
    assert (again.start, again.steps) == (recipe.start, recipe.steps)
    results = (batches_of(each, max_iterations=60)[1] for each in (recipe, again))
    assert len(set(map(bits, results))) == 1


def test_an_ablation_removes_each_island():
    result = composer.ablate("de_pso", "sphere", dims=2, runs=2, max_evaluations=200, workers=1)
    labels = {row["recipe"] for row in result.rows}
    assert labels == {
        "de_pso",
        "de_pso without de",
        "de_pso without pso",
        "de_pso without migrants",
    }


def test_a_search_varies_the_islands_and_the_local_search():
    space = derive_space(composer.load_recipe("islands"), 10)
    assert set(space["params"]) == {"population", "interval", "migrants", "F", "CR"}
    assert space["drop"] == ["de", "pso", "cmaes", "ga"]
    space = derive_space(composer.load_recipe("de_cma"), 10)
    assert {"interval", "effort", "radius"} <= set(space["params"])


def test_show_lists_each_island_with_its_start_and_steps(command):
    shown = command("show islands").out
    assert all(f"{name}: island" in shown for name in ("de", "pso", "cmaes", "ga"))
    assert "migrate" in shown and "sample_cma" in shown


def test_a_new_hybrid_compiles_nothing(compiled_names):
    for name in ("islands", "de_cma"):
        batches_of(name, max_iterations=1)
    compiled_names.clear()
    search = {"refine": "worst", "count": 2, "from": "ga"}
    recipe = {"extends": "pso", "insert": [search, islands("de", "cmaes", migrate={})["step"][0]]}
    assert batches_of(recipe, max_iterations=2)[1].success and not compiled_names


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        (islands(), "one or more steps"),
        (islands({"population": 5}), "nothing to run"),
        (islands({"from": "de", "populaton": 5}), 'Did you mean "population"'),
        (islands({"from": "de", "population": 2}), "at least 4"),
        (islands({"from": "de", "population": 9, "with": {"population": 8}}), "twice"),
        (islands(*PAIR, migrate=3), "Write { every"),
        (islands(*PAIR, migrate={"evry": 3}), 'Did you mean "every"'),
        (islands(*PAIR, migrate={"every": 0}), "1 or more"),
        (islands(*PAIR, turns="progres"), 'Did you mean "progress"'),
        (islands(PAIR[0] | {"share": 1}, PAIR[1]), "share is 0"),
        (islands(PAIR[0] | {"share": 0.3}, PAIR[1], turns="even"), "ignore the shares"),
        (islands({"from": "de", "params": {"F": 1}}), "Set these in with"),
        (islands({"steps": [op("rest")]}), "no step evaluates"),
        ({"extends": "islands", "insert": [{"from": "ipsa"}]}, "belong to islands"),
    ],
)
def test_bad_islands_are_refused_with_the_mend(recipe, expected):
    with pytest.raises(InputError, match=expected):
        composer.load_recipe(recipe)

"""Stages of different families, mixed in one population, do what their author meant."""

from typing import Annotated

import numpy as np
import pytest
from support import COPY, EVALUATE, KEEP_BETTER, Table, batches_of, op, proposing, scatter

import composer
from composer import Column, InputError, State, TrialColumn, operator
from composer.plugins import all_operators
from operators.declaring.effects import Effect

FLIGHT = [op("steer_by_best"), op("move_particles")]
DESCENT = {"from": "quasi_newton", "use": "descent"}


@pytest.mark.parametrize(
    "change",
    [op("cross_binomial", rate=0.5), op("step_gaussian"), op("step_gaussian", radius=50)],
    ids=str,
)
def test_a_particle_is_at_the_point_that_was_evaluated_for_it(change):
    table = Table([*FLIGHT, change, EVALUATE, KEEP_BETTER, COPY, EVALUATE], scatter(6, 4))
    evaluated = table.trials
    assert (table.tell().column("position") == evaluated).all()
    assert (table.tell().state.x != evaluated).any()


def test_a_particle_follows_its_point_onto_an_equality_constraint():
    curved = {"type": "eq", "fun": lambda x: x @ x - 4}
    optimizer = composer.Optimizer([(-5, 5)] * 3, recipe="pso", constraints=curved, seed=1)
    optimizer.tell(optimizer.ask()[:, 0])
    run = optimizer._job.run
    evaluated = optimizer.ask()
    optimizer.tell(evaluated[:, 0])
    position, velocity = (
        run.array(f"column {name}").reshape(30, -1)[:, :3] for name in ("position", "velocity")
    )
    assert position - velocity == pytest.approx(evaluated)


def test_another_steps_trial_moves_the_particle_only_if_it_is_kept():
    steps = [COPY, op("step_gaussian"), EVALUATE, KEEP_BETTER, COPY, EVALUATE, KEEP_BETTER]
    table = Table([*steps, *FLIGHT, EVALUATE, KEEP_BETTER], x := scatter(2, 3))
    trials = table.trials
    assert (table.tell([np.inf, -1]).column("position") == [x[0], trials[1]]).all()


@pytest.mark.parametrize(
    "newcomer",
    [
        [{"if": op("abandon_member", limit=0), "steps": [op("redraw_coordinates"), EVALUATE]}],
        [op("sample_uniform", count=1), EVALUATE],
    ],
    ids=["scout", "parentless"],
)
@pytest.mark.parametrize("selection", ["replace_parents", "keep_trials"])
def test_a_member_replaced_outright_starts_its_columns_afresh(newcomer, selection):
    failing = [op("count_failures")] * ("if" in newcomer[0])
    flight = [*FLIGHT, EVALUATE, *failing, KEEP_BETTER]
    table = Table([*flight, *newcomer, op(selection), COPY, EVALUATE], scatter(3, 2))
    fresh = table.tell([-1, -1, 9]).trials
    [member] = np.flatnonzero((table.tell(5).state.x == fresh).all(axis=1))
    assert (table.column("position")[member] == fresh).all()
    assert not table.column("velocity")[member].any() and table.column("velocity").any()


def test_a_member_that_moves_to_its_own_trial_keeps_its_columns():
    table = Table([*FLIGHT, EVALUATE, op("replace_parents"), COPY, EVALUATE], scatter(3, 2))
    assert table.tell(7).column("velocity")[1:].all()


@pytest.fixture
def doubling():
    @operator
    def double_size(
        state: State, size: Annotated[np.ndarray, TrialColumn("size", start=1e-3)]
    ) -> None:
        for t in state.pending():
            size[t] *= 2.0

    @operator
    def drop_first(state: State) -> None:
        state.discard(0)

    return [op("double_size"), op("step_coordinate", radius={"column": "size"}), EVALUATE]


@pytest.mark.parametrize("selection", [KEEP_BETTER, op("keep_best")], ids=str)
def test_a_member_takes_a_trials_column_only_if_the_trial_is_kept(doubling, selection):
    table = Table([COPY, *doubling, selection], scatter(3, 2))
    table.tell([-1, 9, 9]).tell([-2, 9, 9])
    kept = [4, 1, 1] if selection == KEEP_BETTER else [4, 2, 1]
    assert table.column("size").ravel() == pytest.approx(1e-3 * np.array(kept))


def test_a_trials_own_column_is_what_a_later_step_reads(doubling):
    x = scatter(500, 1)
    steps = abs(Table([COPY, *doubling, KEEP_BETTER], x).trials - x)
    assert steps.max() == pytest.approx(200 * 2e-3, rel=0.02)


def test_a_trials_column_starts_afresh_without_a_parent_and_moves_with_a_discard(doubling):
    proposals = [COPY, op("double_size"), op("sample_uniform", count=1)]
    table = Table([*proposals, *doubling, op("drop_first"), op("keep_best")], scatter(2, 2))
    assert table.tell([-3, -2, -1]).column("size").ravel() == pytest.approx([4e-3, 2e-3])


def test_an_operator_that_proposes_finds_the_parents_entry_and_can_change_it():
    @operator
    def propose_scale(
        state: State, scale: Annotated[np.ndarray, TrialColumn("scale", start=1.0)]
    ) -> None:
        for i in state.members:
            t, trial = state.trial_count, state.propose(i)
            scale[t] *= 3.0
            trial[:] = scale[t]

    table = proposing(op("propose_scale"), x=scatter(2, 1))
    assert table.tell([-1, 9]).trials.ravel().tolist() == [9, 3]


def test_a_condition_that_proposes_keeps_its_answer_beside_trial_columns(doubling):
    scout = {"if": op("abandon_member", limit=1), "steps": [*doubling, op("replace_parents")]}
    table = Table([COPY, *doubling, op("count_failures"), KEEP_BETTER, scout], scatter(2, 1))
    table.tell([-1, -1])
    assert [len(batch) for batch in table.batches(4)] == [2, 2, 1, 2]
    assert table.column("size").ravel() == pytest.approx([2e-3, 2e-3])


def test_a_trial_column_must_agree_with_its_column(doubling):
    @operator
    def other(state: State, size: Annotated[np.ndarray, Column()]) -> None:
        size[0] = 1.0

    with pytest.raises(InputError, match="Make them agree"):
        composer.load_recipe({"step": [op("other"), COPY, *doubling]})


def test_trials_with_no_parent_are_crossed_with_the_members_in_turn():
    x = scatter(4, 6)
    crossed = proposing(op("sample_uniform", count=8), op("cross_binomial", rate=0), x=x).trials
    assert ((crossed == np.vstack([x, x])).sum(axis=1) == 5).all()


def test_in_a_subset_they_are_crossed_with_the_members_in_play():
    x, steps = scatter(4, 6), [op("sample_uniform", count=3), op("cross_binomial", rate=0)]
    crossed = proposing({"on": "worst", "steps": steps}, x=x).trials
    assert ((crossed == x[3]).sum(axis=1) == 5).all()


def test_choose_deals_out_trials_with_no_parent_too():
    branches = [{"chance": 0.5, **op("cross_binomial", rate=0)}, op("rest")]
    x = scatter(400, 3)
    crossed = proposing(op("sample_uniform"), {"choose": branches}, x=x).trials
    assert (crossed == x).any(axis=1).mean() == pytest.approx(0.5, abs=0.1)


def test_cma_on_the_best_member_pushes_out_no_other():
    generation = [op("sample_cma", sigma=0.01), EVALUATE, op("update_cma"), KEEP_BETTER]
    table = Table([{"on": "best", "steps": generation}], x := scatter(6, 2))
    assert (table.tell(-np.arange(6)).state.x != x).any(axis=1).tolist() == [True] + [False] * 5


@pytest.mark.parametrize(
    "descent",
    [
        DESCENT,
        {"on": "best", "count": 3, "steps": [{"each": "member", "steps": [DESCENT]}]},
        {"refine": "best", "evaluations": 400, **DESCENT},
    ],
    ids=["best", "each", "refine"],
)
def test_a_descent_does_not_pay_again_for_where_it_ended(descent):
    problem = composer.problem("rastrigin", 10, shift=1)
    recipe = {"extends": "lshade", "insert": [descent]}
    points = np.vstack(batches_of(recipe, problem, problem.bounds, max_evaluations=20_000)[0])
    assert len(np.unique(points, axis=0)) > 0.95 * len(points)


@pytest.mark.parametrize("recipe", ["pso", "hdpso", "gsa"])
@pytest.mark.parametrize("rule", ["reflect", "midpoint", "redraw"])
def test_with_another_rule_than_clipping_a_swarm_does_not_stick_to_a_wall(recipe, rule):
    def stuck(rule):
        options = {"params": {"bounds": rule}, "max_iterations": 200}
        result = batches_of(recipe, lambda x: ((x - 0.99) ** 2).sum(1), [(0, 1)] * 30, **options)[1]
        return (result.x == 1).sum()

    assert stuck(rule) <= 1 < 5 < stuck("clip")


@pytest.mark.parametrize("rule", ["reflect", "midpoint"])
def test_a_swarm_that_turns_back_finds_an_optimum_just_inside_a_wall(rule):
    options = {"bounds": [(0, 1)] * 30, "params": {"bounds": rule}}
    assert batches_of("pso", lambda x: ((x - 0.99) ** 2).sum(1), **options)[1].fun < 1e-10


def test_a_swarms_own_bounds_do_not_reach_the_stages_that_it_borrows_or_lends():
    def rules(recipe, **params):
        loaded = composer.load_recipe(recipe, params)
        written = [step.get("bounds") for step in loaded.to_dict()["step"] if "bounds" in step]
        return [loaded.params.get(rule, rule) for rule in written]

    def evaluation(source):
        return [COPY, {"from": source, "use": "evaluation"}]

    both = {"step": [*evaluation("pso"), *evaluation("de")]}
    assert rules(both) == ["clip", "redraw"]
    borrowing = {"extends": "pso", "insert": evaluation("de")}
    assert rules(borrowing) == ["clip", "redraw"]
    assert rules(borrowing, bounds="midpoint") == ["clip", "midpoint"]
    assert rules(borrowing | {"params": {"bounds": "reflect"}}) == ["reflect", "reflect"]


PER_MEMBER = [
    (each.name, p.name)
    for each in all_operators()
    for p in each.parameters
    if p.kind == "per_member" and Effect.DISCRETE not in each.effects
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::composer.RecipeWarning")
@pytest.mark.parametrize(("name", "parameter"), PER_MEMBER)
def test_a_real_parameter_is_read_for_each_member(name, parameter):
    @operator
    def set_numbers(state: State, number: Annotated[np.ndarray, Column()], last: float) -> None:
        number[: state.size] = 0.3
        number[state.size // 2 : state.size] = last

    def trials(value, last=0.3):
        call = op(name, **{parameter: value})
        proposes = next(e for e in all_operators() if e.name == name).effects & Effect.PROPOSES
        before = [op("steer_by_best")] + [op("mutate_rand")] * (not proposes)
        after = [op("move_particles"), op("mutate_rand", scale={"column": "scale"})]
        after += [op("cross_binomial", rate={"column": "rate"})]
        controls = [op("draw_controls")] * (name != "draw_controls")
        steps = [op("set_numbers", last=last), *controls, *before, call, *after]
        return proposing(*steps, x=scatter(12, 5), box=4).tell().trials

    same, column = trials(0.3), {"column": "number"}
    assert trials(column) == pytest.approx(same)
    assert trials(column, last=0.9) != pytest.approx(same)


def test_a_parameter_of_the_whole_population_says_so_when_given_a_column():
    with pytest.raises(InputError, match="one number for all members"):
        composer.load_recipe("cmaes", {"sigma": {"uniform": [0.1, 0.2]}})

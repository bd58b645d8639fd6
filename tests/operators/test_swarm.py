import numpy as np
import pytest
from scipy import stats
from support import COPY, EVALUATE, KEEP_BETTER, Table, op, proposing, scatter

FREE = op("move_particles", limit=1000)


def is_uniform(values, low, high):
    return stats.kstest(np.ravel(values), stats.uniform(low, high - low).cdf).pvalue > 1e-3


def swarm(*steps, x, **columns):
    """A table whose next trials come from these steps, with these columns set beforehand."""
    table = Table([COPY, EVALUATE, KEEP_BETTER, *steps, EVALUATE, KEEP_BETTER], x)
    for name, values in columns.items():
        table.column(name)[:] = values
    return table.tell()


def test_inertia_scales_the_velocity_and_the_factor_scales_only_the_step():
    x, v = scatter(5, 7), scatter(5, 7, seed=1)
    table = swarm(op("damp_velocity", inertia=0.5), FREE | {"factor": 0.1}, x=x, velocity=v)
    assert table.column("velocity") == pytest.approx(0.5 * v)
    assert table.trials == pytest.approx(x + 0.05 * v)
    assert (table.column("position") == table.trials).all()


def test_velocity_is_limited_and_kept_when_the_position_is_clipped():
    table = swarm(op("move_particles", limit=0.2), x=[[0, 90]], velocity=[[-70, 30]])
    assert table.trials.tolist() == [[-40, 100]]
    assert table.column("velocity").tolist() == [[-40, 30]]


def test_a_drawn_factor_differs_between_members_and_stays_with_each():
    move = FREE | {"factor": {"uniform": [0, 1]}}
    table = swarm(move, x=np.zeros((500, 2)), velocity=1)
    first = table.trials
    assert is_uniform(first[:, 0], 0, 1) and (first[:, 0] == first[:, 1]).all()
    assert table.tell().tell().trials == pytest.approx(2 * first)


@pytest.mark.parametrize(("direction", "sign"), [("toward", 1), ("away", -1)])
@pytest.mark.parametrize("term", ["personal", "social"])
@pytest.mark.parametrize("name", ["steer_by_best", "steer_by_worst"])
def test_each_term_adds_a_uniform_share_of_the_way_to_its_point(name, term, direction, sign):
    x, here, worst = scatter(40, 30), scatter(40, 30, 1), scatter(40, 30, 2)
    steer = op(name, direction=direction, **{"personal": 0, "social": 0, term: 1.5})
    columns = {"position": here} | ({"worst_point": worst} if name == "steer_by_worst" else {})
    own, shared = (x, x[0]) if name == "steer_by_best" else (worst, worst[-1])
    velocity = swarm(steer, FREE, x=x, **columns).column("velocity")
    assert is_uniform(sign * velocity / ((own if term == "personal" else shared) - here), 0, 1.5)


def test_the_two_terms_draw_independent_numbers():
    steer = op("steer_by_best", personal=1, social=1)
    velocity = swarm(steer, FREE, x=np.ones((40, 30)), position=0).column("velocity")
    assert stats.kstest(velocity.ravel(), stats.triang(0.5, 0, 2).cdf).pvalue > 1e-3


def test_on_a_ring_a_particle_follows_its_best_neighbour():
    steer = op("steer_by_best", personal=0, neighbours="ring")
    velocity = swarm(steer, FREE, x=np.eye(6), position=0).column("velocity")
    assert velocity.argmax(axis=1).tolist() == [0, 0, 1, 2, 3, 0]


def test_each_member_remembers_its_worst_trial():
    steps = [COPY, op("redraw_coordinates"), EVALUATE, op("remember_worst"), KEEP_BETTER]
    table = Table(steps, [[1], [2]], [5, 6])
    trials = table.trials
    table.tell([7, 6])
    assert table.column("worst_point").tolist() == [trials[0].tolist(), [2]]
    assert table.column("worst_value").tolist() == [[7], [6]]


def test_a_resting_particle_keeps_its_place_and_is_not_evaluated():
    table = swarm({"choose": [op("rest", chance=0.3), FREE]}, x=np.zeros((2000, 1)), velocity=1)
    assert len(table.trials) == pytest.approx(1400, abs=70)
    assert np.flatnonzero(table.column("position")).tolist() == table.parents.tolist()
    assert (table.column("velocity") == 1).all()


@pytest.mark.slow
def test_gravity_pulls_by_mass_along_the_unit_direction():
    """Masses 2/3, 1/3 and 0 lie at -5, 7 and 0; the last moves by (1/3 - 2/3) G / 2 on average."""
    steps = [op("move_by_gravity", gravity=6)]
    pulls = [proposing(*steps, x=[[-5], [7], [0]], seed=seed).trials[:, 0] for seed in range(600)]
    assert np.mean(pulls, axis=0) == pytest.approx([-5 + 1, 7 - 2, -1], abs=0.15)

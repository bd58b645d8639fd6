"""What a run shows beside its best point: its population, optima, progress and convergence."""

import json
import sys
import time
import types

import matplotlib.figure
import numpy as np
import pytest
from simulators import BOX, bowl, himmelblau, rastrigin, two_bowls

import composer
from composer import Choice, InputError, Integer, Optimizer
from composer.solving.reporting import progress

SQUARE = [(-5, 5)] * 2
MINIMA = [[-3.78, -3.28], [-2.81, 3.13], [3.0, 2.0], [3.58, -1.85]]


def optima(fun=himmelblau, bounds=SQUARE, **options):
    return composer.minimize(fun, bounds, **{"seed": 1, "optima": 6} | options).optima


def test_the_population_is_the_last_snapshots():
    seen = []
    result = composer.minimize(
        bowl, BOX, recipe="de", max_iterations=5, maximize=True, callback=seen.append
    )
    assert result["population"].tolist() == seen[-1].population.tolist() and "population" in result
    assert result.population_energies.tolist() == bowl(result.population).tolist()


def test_a_run_that_ends_within_its_start_gives_the_points_that_it_has_evaluated():
    result = composer.minimize(bowl, BOX, recipe="de", max_evaluations=30)
    assert result.population_energies.tolist() == bowl(result.population).tolist()
    assert len(result.population) == 30


def test_the_population_has_names_and_rows_of_objectives():
    result = composer.minimize(
        lambda p: (p["n"], -p["n"]),
        {"n": Integer(1, 9)},
        objectives=2,
        recipe="nsga2",
        max_iterations=1,
    )
    assert result.population_energies.tolist() == [[p["n"], -p["n"]] for p in result.population]


@pytest.mark.parametrize(
    "options", [{}, {"recipe": "sqp"}, {"recipe": "de", "max_evaluations": 8000}]
)
def test_himmelblaus_four_minima_are_found_at_no_cost(options):
    result = composer.minimize(himmelblau, SQUARE, seed=1, optima=6, **options)
    plain = composer.minimize(himmelblau, SQUARE, seed=1, **options)
    assert np.allclose(sorted(result.optima.x.tolist()), MINIMA, atol=0.05)
    assert result.optima.fun.tolist() == sorted(map(himmelblau, result.optima.x))
    assert result.optima.x[0].tolist() == plain.x.tolist() and result.evaluations is None
    assert result.nfev == plain.nfev


def test_the_best_come_first_whichever_way_is_better():
    found = optima(lambda x: -rastrigin(x), optima=5, maximize=True)
    assert found.fun == pytest.approx([0, *[-0.995] * 4], abs=0.02)


@pytest.mark.parametrize(
    ("fun", "bounds"),
    [
        (bowl, [(-5, 5)] * 10),
        (lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [(-2, 2)] * 2),
        (bowl, [Integer(-5, 5), (-5, 5)]),
        (bowl, [Integer(-5, 5)] * 4),
        (np.sum, composer.Bits(12)),
    ],
)
def test_a_function_with_one_minimum_gives_one(fun, bounds):
    assert len(optima(fun, bounds, max_evaluations=3000)) == 1


def test_minima_on_bounds_and_constraints_count_and_infeasible_ones_do_not():
    assert sorted(optima(lambda x: -x @ x).x.round().tolist()) == [
        [-5, -5],
        [-5, 5],
        [5, -5],
        [5, 5],
    ]
    found = optima(constraints=lambda x: x[0] - 2)
    assert found.x[:, 0].max() <= 2 and found.fun[:3] == pytest.approx([0, 0, 21.7], abs=0.01)


def test_each_option_of_a_choice_has_its_own_minimum():
    found = optima(
        lambda p: len(p["k"]) + (p["a"] - 1) ** 2, {"k": Choice(["a", "bb", "ccc"]), "a": (0, 5)}
    )
    assert [p["k"] for p in found.x] == ["a", "bb", "ccc"]


def test_optima_last_through_a_checkpoint_and_come_from_known_points(tmp_path):
    first = composer.minimize(
        himmelblau, SQUARE, seed=1, optima=4, record=True, checkpoint=tmp_path / "run"
    )
    for optimizer in (Optimizer.load(tmp_path / "run"), Optimizer(SQUARE, known=first, optima=4)):
        assert optimizer.result.optima.fun.tolist() == first.optima.fun.tolist()
    assert len(json.loads(json.dumps(first.to_dict()))["optima"]["x"]) == 4


def test_a_run_with_no_finite_value_has_none():
    assert optima(lambda x: np.nan, max_evaluations=9).x.shape == (0, 2)


@pytest.mark.parametrize("options", [{"optima": 0}, {"noisy": True}, {"objectives": 2}])
def test_optima_is_refused_where_it_has_no_meaning(options):
    with pytest.raises(InputError, match="optima"):
        optima(**options)


def test_progress_ends_with_the_best_value_and_leaves_the_run_as_it_is(capsys):
    result = composer.minimize(bowl, BOX, seed=1, max_evaluations=300, recipe="de", progress=True)
    assert (
        capsys.readouterr().err.splitlines()[-1] == f"100%: 300 evaluations, best {result.fun:.6g}"
    )
    assert composer.minimize(bowl, BOX, seed=1, max_evaluations=300, recipe="de").fun == result.fun
    assert capsys.readouterr() == ("", "")


def test_progress_counts_the_finished_part_of_a_slow_batch(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.0)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    composer.minimize(
        lambda x: time.sleep(0.06) or 1.0,
        BOX,
        recipe="de",
        max_evaluations=4,
        cache=True,
        progress=True,
    )
    assert "50%: 2 evaluations, best 1\n" in capsys.readouterr().err


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    composer.minimize(lambda x: 2.5, BOX, max_evaluations=50, progress=True)
    printed = capsys.readouterr().err
    assert "━" in printed and "50 evaluations, best 2.5" in printed


def test_a_notebook_gets_one_display_that_is_updated(monkeypatch):
    shown = []
    handle = types.SimpleNamespace(update=lambda forms, raw: shown.append(forms))
    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    module = types.SimpleNamespace(display=lambda forms, raw, display_id: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", module)
    composer.minimize(lambda x: 2.5, BOX, max_evaluations=50, progress=True)
    assert shown[-1]["text/html"].startswith('<progress value="1.000"')
    assert shown[-1]["text/plain"] == "100%: 50 evaluations, best 2.5"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fun", "options", "scale"),
    [
        (bowl, {"recipe": "cmaes"}, "log"),
        (
            lambda x: round(bowl(x), 3),
            {"recipe": "cmaes", "known": ([[1, 1, 1]], [1.47])},
            "symlog",
        ),
        (lambda x: np.nan, {}, "linear"),
        (lambda x: np.add(two_bowls(x), 1), {"objectives": 2}, "linear"),
    ],
)
def test_plot_draws_the_history(fun, options, scale, tmp_path):
    result = composer.minimize(fun, BOX, seed=1, max_evaluations=500, **options)
    axes = result.plot(matplotlib.figure.Figure().add_subplot())
    axes.figure.savefig(tmp_path / "plot.png")
    drawn = np.column_stack([axes.lines[0].get_xdata(), *(line.get_ydata() for line in axes.lines)])
    assert np.array_equal(drawn, result.history, equal_nan=True) and axes.get_yscale() == scale


def test_the_command_takes_the_same_options(command, tmp_path):
    (tmp_path / "m.py").write_text(
        "def f(x):\n    return (x[0] ** 2 - 1) ** 2 + x[1], {'mass': x[1] + 2}\n"
    )
    line = "run --objective m.py:f --bounds -2:2 0.5:2:0.25 --seed 1"
    first = command(f"{line} --record r.csv --optima 3 --tol 1e-8 --batch 4 --progress")
    assert "mass = 2.5" in first.out and "optima found: 2" in first.out and "(tol)" in first.out
    assert first.err.endswith("best 0.5\n")
    again = json.loads(
        command(f"{line} --known r.csv --asynchronous --max-evaluations 1 --json").out
    )
    assert (again["fun"], again["nfev"], again["outputs"]) == (0.5, 1, {"mass": 2.5})
    assert "LOW:HIGH:STEP" in command("run --objective m.py:f --bounds 0:1:a", status=2).err
    assert "timeout is 0" in command(f"{line} --timeout 0", status=2).err

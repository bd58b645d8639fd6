import math
import os
import threading

import numpy as np
import pandas as pd
import pytest

import composer
from composer.errors import InputError
from composer.studies.api import load_results

SMALL = {
    "recipes": ["de", "pso"],
    "problems": ["rastrigin", {"problem": "sphere", "shift": 1}],
    "dims": 3,
    "runs": 5,
    "max_evaluations": 400,
}


def own(objective, **entry):
    problem = {"objective": objective, "bounds": [-1, 1], **entry}
    return {**SMALL, "recipes": ["de"], "problems": [problem], "max_evaluations": 20}


def test_each_row_is_what_minimize_gives_for_its_seed():
    rows = composer.study({**SMALL, "problems": ["rastrigin"], "seed": 0}, workers=1).rows
    assert [row["seed"] for row in rows] == [0, 1, 2, 3, 4] * 2
    for row in rows:
        alone = composer.minimize(
            composer.problem("rastrigin", 3),
            recipe=row["recipe"],
            seed=row["seed"],
            max_evaluations=400,
        )
        assert (row["fun"], row["nfev"], row["nit"]) == (alone.fun, alone.nfev, alone.nit)


def test_run_k_starts_from_the_same_population_in_every_recipe():
    recipes = [{"recipe": name, "params": {"population": 20}} for name in ("de", "pso", "ipsa")]
    rows = composer.study({**SMALL, "recipes": recipes}, max_evaluations=20, workers=1).rows
    assert set(pd.DataFrame(rows).groupby(["problem", "seed"]).fun.nunique()) == {1}


def test_rows_do_not_depend_on_the_number_of_threads():
    alone, together = (composer.study(SMALL, runs=150, workers=count).rows for count in (1, 3))
    assert len(alone) == 600
    assert alone == together


@pytest.mark.slow
def test_rows_do_not_depend_on_the_number_of_processes():
    centre = np.array([0.1, 0.2, 0.3])
    study = own(lambda x: float(np.abs(x - centre).sum()))
    study["problems"] += ["sphere", {"bbob": 3}]
    assert composer.study(study, workers=1).rows == composer.study(study, workers=2).rows


def test_the_csv_file_holds_the_same_rows_as_the_result(tmp_path):
    result = composer.study(SMALL, out=tmp_path, workers=1)
    written = pd.read_csv(tmp_path / "runs.csv", converters={"fun": float, "error": float})
    columns = ["recipe", "problem", "dim", "seed", "fun", "error", "nfev"]
    assert written[columns].equals(pd.DataFrame(result.rows)[columns])
    assert load_results(tmp_path).summary == result.summary


def test_with_a_budget_in_iterations_the_report_says_what_each_recipe_spent():
    result = composer.study(SMALL, max_iterations=4, workers=1)
    assert [row["evaluations"] for row in result.summary[:2]] == [500, 150]
    assert any("did not spend equal evaluations" in line for line in result.findings)


def test_only_a_study_of_centred_problems_is_warned_about_them():
    def warned(problems):
        findings = composer.study({**SMALL, "problems": problems}, workers=1).findings
        return any("optimum at the centre" in line for line in findings)

    assert warned(["sphere", "rastrigin"])
    assert not warned(SMALL["problems"])


def test_bbob_rows_are_measured_from_the_instances_optimum():
    import ioh

    result = composer.study({**SMALL, "problems": [{"bbob": 1, "instances": 2}]}, workers=1)
    function, row = ioh.get_problem(1, 2, 3), result.rows[0]
    assert row["fun"] == pytest.approx(function(result.rerun(row).x.tolist()), rel=1e-12)
    assert row["error"] == row["fun"] - function.optimum.y


def test_an_objectives_options_reach_minimize():
    def distance(points, goal):
        return np.abs(points - goal).sum(axis=1)

    study = own(distance, vectorized=True, integrality=True, args=[0.25])
    assert {row["fun"] for row in composer.study(study, max_evaluations=500, workers=1).rows} == {
        0.75
    }


def test_a_run_that_raises_is_recorded_and_the_rest_go_on():
    def brittle(x):
        if x[0] > 0.95:
            raise ZeroDivisionError("too far")
        return x[0]

    result = composer.study(own(brittle), runs=20, workers=1)
    assert {(row["failure"], row["fun"] is None) for row in result.rows} == {
        (None, False),
        ("ZeroDivisionError: too far", True),
    }
    assert any("failed" in line and "too far" in line for line in result.findings)


def test_a_run_with_no_finite_value_counts_as_failed():
    assert composer.study(own(lambda x: math.nan), workers=1).summary[0]["failed"] == 5


def test_an_objective_that_cannot_be_pickled_is_refused_with_the_mend():
    lock = threading.Lock()
    with pytest.raises(InputError, match="one worker"):
        composer.study(own(lambda x: float(lock.locked())), workers=2)


@pytest.mark.slow
def test_a_worker_that_dies_stops_the_study_with_a_clear_error():
    with pytest.raises(ChildProcessError, match="worker process died"):
        composer.study(own(lambda x: os._exit(1)), workers=2)


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "scheduler": "127.0.0.1:1"}])
def test_impossible_worker_settings_are_refused(options):
    with pytest.raises(InputError, match="workers"):
        composer.study(SMALL, **options)

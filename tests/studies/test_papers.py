"""Each shipped study at a small size, with the claims that hold at that size."""

import functools

import pytest

import composer
from composer.studies.planning.study_file import shipped_studies

SIZES = {
    "hus_table2": {"runs": 2, "max_iterations": 60},
    "hus_fair": {"runs": 2, "max_evaluations": 8000},
    "ipsa_table3": {"runs": 1, "max_evaluations": 40_000},
    "aho_pso": {"runs": 9},
}


@functools.cache
def summary(name):
    return composer.study(name, **SIZES.get(name, {"runs": 20}), workers=1).summary


def column(name, key, problem=""):
    return {row["recipe"]: row[key] for row in summary(name) if row["problem"].startswith(problem)}


@pytest.mark.one_case_in(3)
@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_studies())
def test_every_study_runs_by_name_with_no_failure_and_nothing_below_a_minimum(name):
    assert all(row["failed"] == 0 and row["best"] > row["minimum"] - 1e-9 for row in summary(name))


def test_hus_wins_only_while_the_optimum_is_at_the_origin():
    centred, moved = (column(name, "median_error", "sphere") for name in ("hus_table2", "hus_fair"))
    variants = [f"HUS{k}" for k in range(1, 6)]
    assert max(centred[v] for v in variants) < 1e-5 < min(centred[b] for b in ("PSO", "ICA", "GSA"))
    assert min(moved[v] for v in variants) > max(moved["ICA"], moved["unbiased HUS1"])


def test_ipsa_solves_its_example_in_810_evaluations():
    [row] = summary("ipsa_example")
    assert row["evaluations"] == 810 and row["success_rate"] >= 0.9


def test_ipsa_leads_early_on_rastrigin_and_the_bee_colony_catches_up():
    assert set(column("ipsa_figure7", "verdict").values()) == {None, "loss"}
    final = column("ipsa_table1_rastrigin", "success_rate")
    assert final["IPSA"] == final["ABC"] == 1 and final["GA"] == final["PSO"] == 0


def test_the_smallest_epsilon_is_best():
    errors = list(column("ipsa_epsilon", "median_error").values())
    assert errors[0] > errors[1] > errors[2]


def test_ipsa_needs_both_migration_and_local_search():
    verdicts = column("ipsa_figure8", "verdict")
    assert verdicts["ipsa:W1"] == verdicts["ipsa:W2"] == "loss"


def test_the_50_functions_get_equal_budgets():
    assert len(summary("ipsa_table3")) == 5 * 50
    assert {row["evaluations"] for row in summary("ipsa_table3")} == {40_000}


def test_hide_solves_ackley_and_so_does_de():
    success = column("hide_ackley", "success_rate")
    assert success["HIDE"] == success["DE"] == 1 > success["HIDE with clipping"]


def test_pso_beats_htpso_on_all_five_functions():
    assert [row["verdict"] for row in summary("aho_pso") if row["recipe"] == "htpso"] == [
        "loss"
    ] * 5

"""What a report says and draws of fronts, from stores with chosen ones."""

import csv
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console

from composer.engine.front_drawing import draw_fronts, new_axes
from composer.report.analysis.study import analyse, summary_rows
from composer.report.figures.fronts import front_plots
from composer.report.folder import write_report
from composer.report.formats.terminal import print_analysis
from composer.report.text.cautions import cautions
from composer.report.text.findings import findings
from composer.results import records
from composer.results.store import Store

LINE = np.column_stack([np.linspace(0, 1, 5), np.linspace(1, 0, 5)])


def invent_run(seed, front, objectives):
    """A run with this front. An empty one is infeasible, and None has failed."""
    if front is None:
        return records.Run(seed, None, None, None, np.empty(0), np.empty((0, 2)), "Boom", 0.0, "1")
    fun = np.reshape(front, (-1, objectives)).astype(float)
    stored = records.StoredFront(np.zeros((len(fun), 2)), fun, np.insert(fun + 1, 0, 10, axis=1))
    fields = seed, None, 100, 1, np.zeros(2), np.empty((0, 2)), None, 0.0, "1"
    return records.Run(*fields, violation=float(not len(fun)), front=stored)


def store_of(fronts, objectives=2, **card):
    """A store of one problem, from {recipe: each run's front}."""
    card = {"label": "own", "dim": 2, "maximize": [False] * objectives, "front_size": 100} | card
    recipes = tuple(records.RecipeCard(label, len(own), "") for label, own in fronts.items())
    problems, criteria = (records.ProblemCard(**card),), records.Criteria(recipes[0].label)
    store = Store(None, create=True)
    outline = records.Outline("study", recipes, problems, (tuple(fronts),), criteria)
    store.begin_study(outline, dict.fromkeys(fronts, records.Provenance({}, {}, 100, None)))
    for label, own in fronts.items():
        store.add_runs((label, invent_run(k, each, objectives)) for k, each in enumerate(own, 1))
    return store


def shifted(by, runs=6):
    return [LINE + by + 0.001 * k for k in range(runs)]


def said(store):
    analysis = analyse(store)
    return " ".join(findings(analysis) + cautions(analysis))


def test_the_findings_give_the_best_hypervolume_the_scaling_and_the_reference_point():
    fronts = {"a": [LINE * [2, -10] + [1000, 0]] * 6, "b": [LINE[:1] * [2, -10] + [1000, 0]] * 6}
    text = said(store_of(fronts, maximize=[False, True]))
    assert "a has the highest median hypervolume, 0.58500. b is significantly worse" in text
    assert "pooled front's ideal point (1000, 0) and 1 at its nadir point (1002, -10)" in text
    assert "reference point is 1.1 in each, which is (1002.2, -11) unscaled" in text
    assert "They change when recipes or runs are added" in text


def test_fronts_with_no_hypervolume_are_named_and_ranked_by_their_distance():
    text = said(store_of({"far": shifted(9), "near": shifted(3)}, built_in="zdt1"))
    assert "no recipe's median hypervolume is above 0, and near has the best rank" in text
    assert "In 12 runs of far and near on own 2-D, the front lies wholly beyond" in text
    assert "pooled" not in text


def test_a_pooled_front_with_no_range_and_an_estimate_are_named():
    assert "no range on own 2-D (objective 1 and 2)" in said(store_of({"a": [[1, 1], [2, 2]]}))
    assert "approximate" in said(store_of({"a": [np.eye(8)]}, 8))
    assert "approximate" not in said(store_of({"a": [np.eye(5)]}, 5))


def test_an_empty_front_counts_as_0_and_a_failed_run_only_in_the_median():
    [row] = summary_rows(analyse(store_of({"a": [LINE, [], None]}, constrained=True)))
    assert (row["hypervolume"], row["igd_plus"], row["igd_plus_mean"]) == (0, None, 0)
    assert row["hypervolume_mean"] == pytest.approx(0.585 / 2)
    assert row["success_rate"] is row["targets_reached"] is row["median_error"] is None


def test_a_curve_runs_from_the_earlier_fronts_to_the_final_gap():
    [comparison] = analyse(store_of({"a": [LINE]})).comparisons
    median, grid = comparison.cells[0].quartiles[1], comparison.grid
    assert np.isnan(median[grid < 10]).all() and median[grid == 10] > 1 and median[-1] == 0


@pytest.mark.slow
def test_every_format_has_both_indicators_no_word_of_one_objective_and_inert_names(tmp_path):
    label = "=<b>&$x_1"
    fronts = {"a": [*shifted(0), [], None], label: shifted(0.1, 8)}
    card = {"variables": ["seed", "@kind"], "options": {"@kind": ["=1+1"]}, "constrained": True}
    console = Console(record=True, width=120)
    print_analysis(write_report(store_of(fronts, **card), tmp_path), console)
    texts = {n: (tmp_path / n).read_text() for n in ("report.html", "report.tex", "tables.md")}
    for text in (*texts.values(), console.export_text()):
        words = re.sub(r'src="[^"]*"', "", text)
        assert "hypervolume" in words and "IGD" in words and "reference point" in words
        assert not re.findall(r"error|succe|design|target|minimum", words, re.IGNORECASE)
    assert not any(label in text for text in texts.values())
    with (tmp_path / "fronts.csv").open() as file:
        *_, last = rows = list(csv.DictReader(file))
    assert len(rows) == 14 * 5 and float(last["f1"]) == fronts[label][-1][-1, 0]
    assert [last[k] for k in ("recipe", "seed", "x_seed", "'@kind")] == [
        f"'{label}",
        "8",
        "0",
        "'=1+1",
    ]


@pytest.mark.slow
def test_a_report_is_written_when_no_run_has_a_front(tmp_path):
    write_report(store_of({"a": [[], []], "b": [None, []]}, constrained=True), tmp_path)
    assert "no run is feasible" in (tmp_path / "report.html").read_text()


def test_the_plot_shows_the_median_run_over_the_reference_front():
    fronts = [LINE + 0.2, LINE, LINE + 0.1]
    [plot] = front_plots(analyse(store_of({"a": fronts})))
    [axes] = plot.draw().axes
    assert [dots.get_offsets().tolist() for dots in axes.collections] == [
        LINE.tolist(),
        fronts[2].tolist(),
    ]
    assert "seed 3" in axes.get_title()


def test_parallel_coordinates_have_a_line_for_each_point_and_ends_that_differ():
    axes = new_axes(Figure(), 4)
    draw_fronts(axes, [(np.array([[1000.1, 0, 5, 1], [1000.3, 2, 5, 0]]), {})])
    assert [line.get_ydata().tolist() for line in axes.lines[:2]] == [[0, 0, 0, 1], [1, 1, 0, 0]]
    assert [text.get_text() for text in axes.texts[:2]] == ["1000.1", "1000.3"]


@pytest.mark.exhaustive
def test_equal_recipes_are_seldom_told_apart_though_their_runs_make_the_scale():
    generator = np.random.default_rng(1)

    def has_verdict(shift):
        fronts = {k: LINE + generator.lognormal(-3, 1, (15, *LINE.shape)) for k in "abc"}
        fronts["c"] += shift
        return any(
            row["verdict"] in ("win", "loss") for row in summary_rows(analyse(store_of(fronts)))
        )

    assert sum(has_verdict(0) for _ in range(200)) <= 15
    assert sum(has_verdict(0.1) for _ in range(10)) >= 9

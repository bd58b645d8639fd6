import numpy as np
import pytest

from composer.report.analysis.effects import rank_effects
from composer.report.analysis.study import analyse, summary_rows
from composer.report.text.cautions import cautions
from composer.report.text.findings import findings

LOW, HIGH = np.arange(1.0, 11), np.arange(101.0, 111)


def test_one_problem_leads_with_the_best_recipe_and_says_who_beats_the_reference(store_of):
    analysis = analyse(store_of({"p": {"ref": HIGH, "good": LOW, "same": HIGH, "bad": HIGH * 9}}))
    assert findings(analysis) == [
        "On p 2-D, good has the lowest median error, 5.5.",
        "good is significantly better than ref.",
        "bad is significantly worse than ref.",
        "same is not significantly different from ref.",
    ]
    assert cautions(analysis) == []


def test_several_problems_give_mean_ranks_and_wins_ties_and_losses(store_of):
    won, tied, lost = {"a": HIGH, "b": LOW}, {"a": LOW, "b": LOW}, {"a": LOW, "b": HIGH}
    analysis = analyse(store_of({"p": won, "q": won, "r": tied, "s": lost}))
    assert [each.mean_rank for each in analysis.by_recipe] == [1.625, 1.375]
    assert "b has the best mean rank" in findings(analysis)[0]
    assert "wins on 2 problems, ties on 1 and loses on 1" in findings(analysis)[-1]


def test_summary_gives_values_errors_and_the_success_rate(store_of):
    store = store_of({"p": {"a": [-5, -4.995, -4, np.inf]}}, minimum=-5.0, success_threshold=0.01)
    [row] = summary_rows(analyse(store))
    assert (row["runs"], row["failed"], row["success_rate"]) == (4, 1, 0.5)
    assert (row["best"], row["worst"], row["evaluations"]) == (-5, -4, 100)
    assert (row["median_error"], row["mean_error"]) == pytest.approx((0.5025, 0.335))


def test_an_unknown_minimum_gives_no_error_or_success_rate(store_of):
    analysis = analyse(store_of({"p": {"a": [-6059.7143] * 3}}, minimum=None))
    [row] = summary_rows(analysis)
    assert (row["median_error"], row["success_rate"], row["targets_reached"]) == (None, None, 1)
    assert findings(analysis) == ["On p 2-D, the median value of a is -6059.714."]


def test_removals_are_ranked_by_harm_and_an_idle_one_is_flagged(store_of):
    samples = {"all": LOW, "idle": LOW, "slight": LOW + 0.5, "vital": HIGH, "drag": LOW / 100}
    changes = {label: f"without {label}" for label in samples if label != "all"}
    analysis = analyse(store_of({"p": samples}, changes=changes))
    assert [(each.results.label, each.verdict) for each in rank_effects(analysis)] == [
        ("vital", "worse"),
        ("slight", "no clear effect"),
        ("idle", "changes nothing"),
        ("drag", "better"),
    ]
    assert findings(analysis)[0] == "On p 2-D, all suffers most without vital."


@pytest.mark.parametrize(
    ("samples", "options", "expected"),
    [
        ({"a": LOW}, {"centred": True}, "optimum at the centre"),
        ({"a": LOW, "b": LOW}, {"spent": {"b": 2000}}, "a run of b spent 2,000 and a run of a 100"),
        ({"a": LOW, "b": [*LOW, np.inf]}, {}, "1 run of b failed"),
        ({"a": LOW[:3], "b": HIGH[:3]}, {}, "With only 3 runs"),
        ({"a": LOW}, {"minimum": 2.0}, "below the stated minimum"),
    ],
)
def test_what_could_mislead_a_reader_gets_a_caution(store_of, samples, options, expected):
    [caution] = cautions(analyse(store_of({"p": samples}, **options)))
    assert expected in caution


def test_an_unfinished_study_shows_only_the_problems_that_every_recipe_has_run(store_of):
    analysis = analyse(store_of({"p": {"a": LOW, "b": HIGH}, "q": {"a": LOW, "b": []}}))
    assert [comparison.problem.label for comparison in analysis.comparisons] == ["p"]
    assert "30 of 40 runs are done" in cautions(analysis)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "is_noted"), [(250, False), (300, True)])
def test_too_few_runs_are_noted_by_the_p_value_that_is_really_used(count, is_noted, store_of):
    """Ten runs against ten, with no ties, cannot give less than 1.83e-4."""
    analysis = analyse(store_of({f"p{k}": {"ref": HIGH, "good": LOW} for k in range(count)}))
    assert any("only 10 runs" in note for note in cautions(analysis)) == is_noted
    assert ("win" in {row["verdict"] for row in summary_rows(analysis)}) != is_noted

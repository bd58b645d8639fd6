"""The tables and tests that a paper prints, on results that are chosen."""

import itertools

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from composer.report.analysis.study import analyse
from composer.report.figures import parts, performance, ranks
from composer.report.figures.scales import Scale
from composer.report.formats.markdown import to_markdown
from composer.report.tables import paper
from composer.results import factorial, statistics
from composer.results.records import Quote, QuotedCard

LOW = np.arange(1.0, 11)


def test_means_have_their_deviation_their_mark_and_the_best_in_bold(store_of):
    results = {
        "p": {"a": LOW + 100, "b": LOW, "c": LOW + 100},
        "q": {"a": LOW, "b": LOW * 50, "c": LOW},
    }
    lines = to_markdown(paper.mean_tables(analyse(store_of(results)))).splitlines()
    assert lines[4:] == [
        "| p 2-D | 1.06e+02 ± 3.03e+00 | **5.50e+00 ± 3.03e+00 +** | 1.06e+02 ± 3.03e+00 = |",
        "| q 2-D | **5.50e+00 ± 3.03e+00** | 2.75e+02 ± 1.51e+02 \u2212 | "
        "**5.50e+00 ± 3.03e+00 =** |",
        "| +/=/\u2212 | reference | 1/0/1 | 0/2/0 |",
        "| mean rank | 2.00 | 2.00 | 2.00 |",
    ]


def test_a_mean_that_leaves_runs_out_is_never_the_best(store_of):
    analysis = analyse(store_of({"p": {"a": LOW + 100, "b": [*LOW[:9], np.inf]}}, rank_by="mean"))
    [[_, whole, partial], _] = paper.mean_tables(analysis)[0].rows
    assert whole.bold and not partial.bold and "(90%)" in partial.suffix
    assert [cell.rank for cell in analysis.comparisons[0].cells] == [1, 2]


@pytest.mark.parametrize("differences", [[1, -2, 3, 4, 5, 6, 7, 8], [1, 1, -1, 2, 2, 0, 3, -3, 5]])
def test_the_signed_rank_test_is_exact_with_and_without_ties(differences):
    differences = np.array(differences, dtype=float)
    expected = stats.wilcoxon(differences[differences != 0], method=stats.PermutationMethod())
    better, worse, p = statistics.signed_rank(differences)
    assert (min(better, worse), p) == pytest.approx((expected.statistic, expected.pvalue))


def graded(problems=12, **shifts):
    generator = np.random.default_rng(1)
    return {
        f"p{k}": {label: generator.lognormal(shift, 1, 20) for label, shift in shifts.items()}
        for k in range(problems)
    }


def test_the_tests_across_problems_find_the_recipes_that_differ(store_of):
    results = graded(ref=0, same=0, good=-2, bad=2)
    analysis = analyse(store_of(results))
    tests = {test.label: test for test in analysis.signed_ranks}
    assert [test.verdict for test in tests.values()] == ["tie", "win", "loss"]
    means = ([row[label].mean() for row in results.values()] for label in ("same", "ref"))
    assert tests["same"].p == pytest.approx(stats.wilcoxon(*means).pvalue)
    [ranking] = analysis.rankings
    verdicts = {label: verdict for label, (_, verdict) in ranking.against("good").items()}
    assert verdicts["bad"] == "loss" and verdicts["good"] == "tie"
    bars = [line for line in ranks.draw_differences(ranking).axes[0].lines if line.get_lw() > 3]
    assert [tuple(bar.get_xdata()) for bar in bars] == [
        tuple(list(ranking.mean_ranks.values())[k] for k in clique) for clique in ranking.cliques()
    ]
    assert ranking.cliques() and not {(0, 2), (1, 3), (0, 3)} & set(ranking.cliques())


def test_the_critical_difference_is_that_of_demsars_example():
    assert statistics.critical_difference(4, 14, 0.05) == pytest.approx(1.25, abs=0.005)
    gap = np.array([statistics.critical_difference(7, 29, 0.05)])
    assert statistics.nemenyi(gap, 7, 29) == pytest.approx([0.05])


@pytest.mark.slow
@pytest.mark.parametrize("recipes", [3, 6, 20])
def test_the_critical_difference_is_drawn_between_its_label_and_the_axis(store_of, recipes):
    analysis = analyse(store_of(graded(**{f"r{k}": k for k in range(recipes)})))
    figure = ranks.draw_differences(analysis.rankings[0])
    figure.draw_without_rendering()
    [axes] = figure.axes
    ruler, tick = axes.lines[-1].get_window_extent(), axes.get_xticklabels()[1].get_window_extent()
    assert tick.y1 < ruler.y0 and ruler.y1 < axes.title.get_window_extent().y0


def test_a_log_axis_of_under_two_decades_has_ticks_where_the_curves_end():
    axes = Figure().subplots()
    axes.plot(np.log10([4800, 100]))
    Scale(1e-8).set_ticks(axes.yaxis)
    assert {"100", "500", "2000"} <= {label.get_text() for label in axes.get_yticklabels()}


def test_one_lucky_seed_on_problems_that_are_alike_wins_no_test(store_of):
    [row] = graded(1, a=0, b=0, c=0).values()
    analysis = analyse(store_of({f"p{k}": row for k in range(20)}))
    assert all(test.p < 0.001 and test.verdict == "tie" for test in analysis.signed_ranks)
    assert analysis.rankings[0].cliques() == [(0, 2)]


def test_a_quoted_mean_ties_with_one_that_rounds_to_it(store_of):
    store = store_of({"p": {"a": [1.234], "b": [1.3]}}, rank_by="mean")
    quoted = (QuotedCard("Q", "paper", (Quote(1.23, None, 0.005),)),)
    analysis = analyse(store, attrs.evolve(store.outline(), quoted=quoted))
    assert analysis.rankings[0].mean_ranks == {"a": 1.5, "Q": 1.5, "b": 3}


@pytest.mark.parametrize(
    ("parts", "rows"), [(1, 2), (5, 32), (6, 32), (8, 64), (11, 128), (21, 512)]
)
def test_a_design_tells_every_main_effect_and_pair_apart(parts, rows):
    signs = 2.0 * factorial.design(parts) - 1
    pairs = [signs[:, a] * signs[:, b] for a, b in itertools.combinations(range(parts), 2)]
    columns = np.array([np.ones(rows), *signs.T, *pairs])
    assert (columns @ columns.T == rows * np.eye(len(columns))).all() and (signs[0] == 1).all()


def test_factorial_intervals_hold_their_effects_as_often_as_they_say():
    generator, present = np.random.default_rng(1), factorial.design(3)
    weights = factorial.contrasts(present)
    means = 2.0 * ~present[:, 0] + 1.0 * (~present[:, 1] & ~present[:, 2])
    truths, misses = [2, 0.5, 0.5, 0, 0, 1], 0
    for _ in range(400):
        responses = means[:, None] + generator.normal(size=(8, 10)) * (1 + means[:, None])
        found = factorial.estimates(list(weights.values()), responses, 0.05)
        misses += sum(not e.low <= t <= e.high for e, t in zip(found, truths, strict=True))
    assert 0.035 < misses / (400 * 6) < 0.065


def test_convergence_can_be_drawn_on_linear_axes(store_of):
    store = store_of({"p": {"a": LOW}}, x_axis="linear", y_axis="linear")
    [curve] = performance.comparison_plots(analyse(store))[0].draw().axes[0].lines
    assert (curve.get_xdata()[-1], curve.get_ydata()[-1]) == (100, 5.5)
    assert np.diff(curve.get_xdata()).max() <= 2


def test_a_heat_map_puts_each_result_at_its_parameters(store_of):
    points = list(itertools.product([1, 2, 3], [10, 20]))
    store = store_of({"p": {f"{a} {b}": [a * b + a] for a, b in points}})
    cards = zip(store.outline().recipes, points, strict=True)
    recipes = tuple(attrs.evolve(c, grid="g", settings={"a": a, "b": b}) for c, (a, b) in cards)
    analysis = analyse(store, attrs.evolve(store.outline(), recipes=recipes))
    axes = parts.sensitivity_plots(analysis)[0].draw().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")
    texts = {text.get_position(): text.get_text() for text in axes.texts}
    assert (texts[0, 0], texts[2, 0], texts[2, 1]) == ("11", "33", "63")

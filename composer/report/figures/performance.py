"""The figures of convergence, final values and the targets reached."""

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from composer.report.analysis.comparisons import Cell, Comparison
from composer.report.analysis.study import Analysis
from composer.report.figures import drawing
from composer.report.figures.drawing import Plot, figure_for, line_style, wrapped
from composer.report.figures.scales import Scale
from composer.report.wording import one_line
from composer.results.records import Criteria
from composer.results.statistics import Floats

MOST_BANDS = 6


def comparison_plots(analysis: Analysis) -> list[Plot]:
    """Return a plot of convergence and final values for each problem, numbered to be unique."""
    plots = []
    for position, each in enumerate(analysis.comparisons, 1):
        name = f"{position:02}-{drawing.file_name(each.problem.title)}"
        draw = partial(draw_comparison, each, analysis.outline.criteria)
        plots.append(Plot(name, draw, f"Convergence curves and box plots on {each.problem.title}"))
    return plots


def ecdf_plot(analysis: Analysis) -> Plot:
    """Return the plot of the share of targets reached, against evaluations."""
    caption = (
        "The share of 51 target errors, from 100 down to 1e-8, that runs have reached, over all "
        "problems."
    )
    if any(each.problem.minimum is None for each in analysis.comparisons):
        caption += " Where the minimum is unknown, the best value in the study stands for it."
    if any(each.problem.kind for each in analysis.comparisons):
        caption += (
            " On bits and permutations, an error is in % of the best value, unless that is 0."
        )
    return Plot("ecdf", partial(draw_ecdf, analysis), caption)


def draw_comparison(comparison: Comparison, criteria: Criteria) -> Figure:
    """Draw the convergence curves beside box plots of the final values."""
    labels = [wrapped(c.label, c.recipe.change) + _left_out(c) for c in comparison.cells]
    figure = figure_for(labels)
    if comparison.problem.objectives > 1:
        _draw_indicators(figure, comparison, criteria, labels)
        return figure
    convergence, boxes = figure.subplots(1, 2, width_ratios=(3, 2))
    finals = [cell.sample.values - comparison.problem.origin for cell in comparison.cells]
    pooled = np.concatenate(finals)
    scale = Scale(None)
    if criteria.y_axis == "log" and (comparison.problem.minimum is not None or np.all(pooled >= 0)):
        scale = Scale.for_errors(pooled, comparison.floor)
    _draw_convergence(convergence, comparison, scale, criteria.x_axis)
    _draw_boxes(boxes, finals, scale)
    _name_rows(boxes, labels)
    boxes.set(xlabel=f"final {_measure(comparison)}", title="All runs")
    return figure


def _draw_indicators(
    figure: Figure, comparison: Comparison, criteria: Criteria, labels: list[str]
) -> None:
    """Draw the hypervolume gap's curves beside box plots of the final hypervolume and IGD+."""
    convergence, volumes, distances = figure.subplots(1, 3, width_ratios=(7, 4, 4))
    samples = [cell.sample for cell in comparison.cells]

    def scale_of(finals: list[Floats]) -> Scale:
        # A run that finds the whole front has 0, which is drawn just below the other values.
        above = np.concatenate([each[each > comparison.floor] for each in finals])
        return Scale.for_errors(above, 0.0) if criteria.y_axis == "log" else Scale(None)

    gaps, igd_pluses = [each.values for each in samples], [each.igd_pluses for each in samples]
    _draw_convergence(convergence, comparison, scale_of(gaps), criteria.x_axis)
    _draw_boxes(volumes, [each.hypervolumes for each in samples], Scale(None))
    volumes.set(xlabel="higher is better", title="Final hypervolume", yticks=[])
    volumes.set_ylim(len(labels) - 0.5, -0.5)
    volumes.spines["left"].set_visible(False)
    volumes.xaxis.set_major_locator(MaxNLocator(3))
    _draw_boxes(distances, igd_pluses, scale_of(igd_pluses))
    distances.set(xlabel="lower is better", title="Final IGD+")
    distances.tick_params(axis="x", labelrotation=30)
    _name_rows(distances, labels)


def draw_ecdf(analysis: Analysis) -> Figure:
    ranking = sorted(analysis.by_recipe, key=lambda each: -each.targets_reached[-1])
    labels = [wrapped(each.label) for each in ranking]
    figure = figure_for(labels)
    axes = figure.subplots()
    axis = analysis.outline.criteria.x_axis
    counts = _counts(analysis.grid, axis)
    for each in ranking:
        style = line_style(analysis.by_recipe.index(each))
        axes.plot(counts, each.targets_reached, drawstyle="steps-post", clip_on=False, **style)
    axes.set(ylim=(0, 1), ylabel="targets reached", title="Runtime ECDF")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    drawing.label_evaluations(axes, axis)
    figure.legend(axes.lines, labels, **drawing.LEGEND)
    return figure


def _draw_convergence(axes: Axes, comparison: Comparison, scale: Scale, axis: str) -> None:
    """Draw each recipe's median curve, with bands for the quartiles of the best recipes."""
    by_rank = sorted(comparison.cells, key=lambda cell: cell.rank)
    banded = by_rank if len(by_rank) <= MOST_BANDS else by_rank[: MOST_BANDS // 2]
    for position, cell in enumerate(comparison.cells):
        # A recipe's curve ends where its budget did, which shows what each one spent.
        spent = cell.sample.evaluations.max(initial=1)
        shown = int(np.searchsorted(comparison.grid, spent)) + 1
        counts = _counts(np.minimum(comparison.grid[:shown], spent), axis)
        lower, median, upper = scale.transform(cell.quartiles[:, :shown])
        style = line_style(position)
        axes.plot(counts, median, marker="o", markersize=3, markevery=[-1], **style)
        if cell in banded:
            axes.fill_between(counts, lower, upper, color=style["color"], alpha=0.16, linewidth=0)
    bands = "quartiles" if banded is by_rank else f"quartiles for the best {len(banded)}"
    space = "\n" if comparison.problem.objectives > 1 else " "
    axes.set(ylabel=f"{_measure(comparison)}:{space}median and {bands}")
    axes.set_title(textwrap.fill(one_line(comparison.problem.title), 50, max_lines=2))
    scale.set_ticks(axes.yaxis)
    drawing.label_evaluations(axes, axis)


def _draw_boxes(axes: Axes, finals: Sequence[Floats], scale: Scale) -> None:
    """Draw boxes from quartile to quartile, with whiskers out to the best and the worst run."""
    for row, values in enumerate(finals):
        finished = values[np.isfinite(values)]
        if not finished.size:
            continue
        quantiles = np.quantile(finished, np.linspace(0, 1, 5))
        best, lower, median, upper, worst = scale.transform(quantiles)
        colour = line_style(row)["color"]
        axes.plot([best, worst], [row, row], color=colour, linewidth=1, marker="|", markersize=5)
        axes.barh(row, upper - lower, 0.56, lower, facecolor=colour + "55", edgecolor=colour)
        axes.plot([median, median], [row - 0.28, row + 0.28], color=colour, linewidth=2.4)
    axes.use_sticky_edges = False
    axes.autoscale_view()
    axes.grid(axis="x")
    scale.set_ticks(axes.xaxis)


def _name_rows(axes: Axes, labels: list[str]) -> None:
    """Name each box beside a sample of its curve, so that one legend serves both panels."""
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", left=False, labelleft=False, labelright=True, pad=36)
    axes.spines["left"].set_visible(False)
    beside = axes.get_yaxis_transform()
    for row in range(len(labels)):
        sample = Line2D([1.03, 1.15], [row, row], **line_style(row))
        sample.set(transform=beside, clip_on=False, in_layout=False)
        axes.add_artist(sample)


def _measure(comparison: Comparison) -> str:
    if comparison.problem.objectives > 1:
        return "hypervolume gap"
    return "value" if comparison.problem.minimum is None else "error"


def _counts(evaluations: Floats, axis: str) -> Floats:
    """Return the positions of counts of evaluations on a log or a linear axis."""
    return np.log10(evaluations) if axis == "log" else evaluations


def _left_out(cell: Cell) -> str:
    """Return a note on the runs that a box plot leaves out, such as " (2 failed)"."""
    counts = {"failed": cell.sample.failures.total(), "infeasible": cell.sample.infeasible_runs}
    note = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    return f" ({note})" if note else ""

"""The figures of convergence, final values and the targets reached."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from composer.report.analysis.comparisons import Cell, Contest
from composer.report.analysis.study import Analysis
from composer.report.figures.drawing import (
    WIDTH,
    Plot,
    file_name,
    height_for,
    mark_evaluations,
    pen_of,
    wrapped,
)
from composer.report.figures.scales import Scale
from composer.report.wording import one_line
from composer.results.statistics import Floats

MOST_BANDS = 6


def contest_plots(analysis: Analysis) -> list[Plot]:
    """Convergence and final values on each problem, numbered so that no two names meet."""
    axes = analysis.outline.criteria.x_axis, analysis.outline.criteria.y_axis
    return [
        Plot(
            f"{position:02}-{file_name(contest.problem.title)}",
            partial(draw_contest, contest, contest.floor, *axes),
            f"Convergence curves and box plots on {contest.problem.title}",
        )
        for position, contest in enumerate(analysis.contests, 1)
    ]


def ecdf_plot(analysis: Analysis) -> Plot:
    return Plot(
        "ecdf", partial(draw_ecdf, analysis), "Share of targets reached against evaluations"
    )


def draw_contest(
    contest: Contest, tie_floor: float, x_axis: str = "log", y_axis: str = "log"
) -> Figure:
    labels = [
        wrapped(cell.recipe.label, cell.recipe.change) + _left_out(cell) for cell in contest.cells
    ]
    figure = Figure(figsize=(WIDTH, height_for(labels)))
    convergence, boxes = figure.subplots(1, 2, width_ratios=(3, 2))
    finals = [cell.sample.values - (contest.problem.minimum or 0.0) for cell in contest.cells]
    pooled = np.concatenate(finals)
    logarithmic = contest.problem.minimum is not None or bool(np.all(pooled >= 0))
    scale = Scale.for_errors(pooled, tie_floor) if logarithmic and y_axis == "log" else Scale(None)
    _draw_convergence(convergence, contest, scale, x_axis)
    _draw_boxes(boxes, finals, scale)
    _name_rows(boxes, labels)
    boxes.set(xlabel=f"final {_measure(contest)}", title="All runs")
    return figure


def draw_ecdf(analysis: Analysis) -> Figure:
    ranking = sorted(analysis.standings, key=lambda each: -each.targets_reached[-1])
    labels = [wrapped(each.recipe.label) for each in ranking]
    figure = Figure(figsize=(WIDTH, height_for(labels)))
    axes, axis = figure.subplots(), analysis.outline.criteria.x_axis
    lines = [
        axes.plot(
            _counts(analysis.grid, axis),
            each.targets_reached,
            drawstyle="steps-post",
            clip_on=False,
            **pen_of(analysis.standings.index(each)),
        )[0]
        for each in ranking
    ]
    axes.set(ylim=(0, 1), ylabel="targets reached", title="Runtime ECDF")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    mark_evaluations(axes, axis)
    figure.legend(lines, labels, loc="outside right center", handlelength=3, labelspacing=0.35)
    return figure


def _draw_convergence(axes: Axes, contest: Contest, scale: Scale, axis: str) -> None:
    by_rank = sorted(contest.cells, key=lambda cell: cell.rank)
    banded = by_rank if len(by_rank) <= MOST_BANDS else by_rank[: MOST_BANDS // 2]
    for position, cell in enumerate(contest.cells):
        # A recipe's curve ends where its budget did, which shows what each one spent.
        spent = cell.sample.evaluations.max(initial=1)
        shown = int(np.searchsorted(contest.grid, spent)) + 1
        counts = _counts(np.minimum(contest.grid[:shown], spent), axis)
        lower, median, upper = scale.place(cell.quartiles[:, :shown])
        pen = pen_of(position)
        axes.plot(counts, median, marker="o", markersize=3, markevery=[-1], **pen)
        if cell in banded:
            axes.fill_between(counts, lower, upper, color=pen["color"], alpha=0.16, linewidth=0)
    bands = "quartiles" if banded is by_rank else f"quartiles for the best {len(banded)}"
    axes.set(ylabel=f"{_measure(contest)}: median and {bands}")
    axes.set_title(textwrap.fill(one_line(contest.problem.title), 50, max_lines=2))
    scale.mark(axes.yaxis)
    mark_evaluations(axes, axis)


def _draw_boxes(axes: Axes, finals: Sequence[Floats], scale: Scale) -> None:
    """Boxes from quartile to quartile, with whiskers out to the best and the worst run."""
    for row, values in enumerate(finals):
        finished = values[np.isfinite(values)]
        if not finished.size:
            continue
        best, lower, median, upper, worst = scale.place(np.quantile(finished, np.linspace(0, 1, 5)))
        colour = pen_of(row)["color"]
        axes.plot([best, worst], [row, row], color=colour, linewidth=1, marker="|", markersize=5)
        axes.barh(row, upper - lower, 0.56, lower, facecolor=colour + "55", edgecolor=colour)
        axes.plot([median, median], [row - 0.28, row + 0.28], color=colour, linewidth=2.4)
    axes.use_sticky_edges = False
    axes.autoscale_view()
    axes.grid(axis="x")
    scale.mark(axes.xaxis)


def _name_rows(axes: Axes, labels: list[str]) -> None:
    """Name each box beside a sample of its curve, so that one legend serves both panels."""
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", left=False, labelleft=False, labelright=True, pad=36)
    axes.spines["left"].set_visible(False)
    for row in range(len(labels)):
        sample = Line2D(
            [1.03, 1.15], [row, row], transform=axes.get_yaxis_transform(), **pen_of(row)
        )
        sample.set(clip_on=False, in_layout=False)
        axes.add_artist(sample)


def _measure(contest: Contest) -> str:
    return "value" if contest.problem.minimum is None else "error"


def _counts(evaluations: Floats, axis: str) -> Floats:
    return np.log10(evaluations) if axis == "log" else evaluations


def _left_out(cell: Cell) -> str:
    failed = cell.sample.failures.total()
    infeasible = int(np.isinf(cell.sample.values).sum()) - failed
    counts = (f"{n} {what}" for n, what in ((failed, "failed"), (infeasible, "infeasible")) if n)
    return f" ({', '.join(counts)})" if failed or infeasible else ""

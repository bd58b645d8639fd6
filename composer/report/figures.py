"""The report's figures. They are drawn without pyplot, so a user's own plots are untouched."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from composer.report.analysis import Analysis, Cell, Contest
from composer.report.scales import Scale, power_of_ten
from composer.report.wording import one_line
from composer.results.statistics import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart, and one more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31")
DASHES = ("solid", "dashed", "dotted", "dashdot")
MOST_BANDS = 6
WIDTH = 10.0
INCHES_A_LINE = 0.14
LETTERS_A_LINE = 34
STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "metacomposer",
    "pdf.fonttype": 42,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
}
UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@attrs.frozen
class Plot:
    """A figure not yet drawn, so that fifty of them are never in memory together."""

    name: str
    draw: Callable[[], Figure]

    def render(self, file_format: str) -> bytes:
        output = io.BytesIO()
        with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
            if file_format == "svg":
                # SVG keeps text as text, and the viewer has fonts that Matplotlib lacks.
                warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.draw().savefig(output, format=file_format, metadata=UNDATED.get(file_format))
        return output.getvalue()


def contest_plots(analysis: Analysis) -> list[Plot]:
    """Convergence and final values on each problem, numbered so that no two names meet."""
    return [
        Plot(
            f"{position:02}-{_file_name(contest.problem.title)}",
            partial(draw_contest, contest, analysis.outline.criteria.tie_floor),
        )
        for position, contest in enumerate(analysis.contests, 1)
    ]


def ecdf_plot(analysis: Analysis) -> Plot:
    return Plot("ecdf", partial(draw_ecdf, analysis))


def rank_plot(analysis: Analysis) -> Plot:
    return Plot("ranks", partial(draw_ranks, analysis))


def draw_contest(contest: Contest, tie_floor: float) -> Figure:
    labels = [
        _label(cell.recipe.label, cell.recipe.change) + _failures(cell) for cell in contest.cells
    ]
    figure = Figure(figsize=(WIDTH, _height(labels)))
    convergence, boxes = figure.subplots(1, 2, width_ratios=(3, 2))
    finals = [cell.sample.values - (contest.problem.minimum or 0.0) for cell in contest.cells]
    pooled = np.concatenate(finals)
    logarithmic = contest.problem.minimum is not None or bool(np.all(pooled >= 0))
    scale = Scale.for_errors(pooled, tie_floor) if logarithmic else Scale(None)
    _draw_convergence(convergence, contest, scale)
    _draw_boxes(boxes, finals, scale)
    _name_rows(boxes, labels)
    boxes.set(xlabel=f"final {contest.measure}", title="All runs")
    return figure


def draw_ecdf(analysis: Analysis) -> Figure:
    ranking = sorted(analysis.standings, key=lambda each: -each.targets_reached[-1])
    labels = [_label(each.recipe.label) for each in ranking]
    figure = Figure(figsize=(WIDTH, _height(labels)))
    axes = figure.subplots()
    lines = [
        axes.plot(
            np.log10(analysis.grid),
            each.targets_reached,
            drawstyle="steps-post",
            clip_on=False,
            **_pen(analysis.standings.index(each)),
        )[0]
        for each in ranking
    ]
    axes.set(ylim=(0, 1), ylabel="targets reached", title="Runtime ECDF")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    mark_evaluations(axes)
    figure.legend(lines, labels, loc="outside right center", handlelength=3, labelspacing=0.35)
    return figure


def draw_ranks(analysis: Analysis) -> Figure:
    ranking = analysis.ranking
    labels = [_label(each.recipe.label) for each in ranking]
    figure = Figure(figsize=(WIDTH, _height(labels, least=1.8)))
    axes = figure.subplots()
    colours = [_pen(analysis.standings.index(each))["color"] for each in ranking]
    bars = axes.barh(range(len(ranking)), [each.mean_rank for each in ranking], 0.65, color=colours)
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(ranking)), labels)
    axes.set(ylim=(len(ranking) - 0.5, -0.5), xlabel="mean rank (1 is best)", title="Ranks")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _draw_convergence(axes: Axes, contest: Contest, scale: Scale) -> None:
    by_rank = sorted(contest.cells, key=lambda cell: cell.rank)
    banded = by_rank if len(by_rank) <= MOST_BANDS else by_rank[: MOST_BANDS // 2]
    for position, cell in enumerate(contest.cells):
        # A recipe's curve ends where its budget did, which shows what each one spent.
        spent = cell.sample.evaluations.max(initial=1)
        shown = int(np.searchsorted(contest.grid, spent)) + 1
        counts = np.log10(np.minimum(contest.grid[:shown], spent))
        lower, median, upper = scale.place(cell.quartiles[:, :shown])
        pen = _pen(position)
        axes.plot(counts, median, marker="o", markersize=3, markevery=[-1], **pen)
        if cell in banded:
            axes.fill_between(counts, lower, upper, color=pen["color"], alpha=0.16, linewidth=0)
    bands = "quartiles" if banded is by_rank else f"quartiles for the best {len(banded)}"
    axes.set(ylabel=f"{contest.measure}: median and {bands}")
    axes.set_title(textwrap.fill(one_line(contest.problem.title), 50, max_lines=2))
    scale.mark(axes.yaxis)
    mark_evaluations(axes)


def _draw_boxes(axes: Axes, finals: Sequence[Floats], scale: Scale) -> None:
    """Boxes from quartile to quartile, with whiskers out to the best and the worst run."""
    for row, values in enumerate(finals):
        finished = values[np.isfinite(values)]
        if not finished.size:
            continue
        best, lower, median, upper, worst = scale.place(np.quantile(finished, np.linspace(0, 1, 5)))
        colour = _pen(row)["color"]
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
        sample = Line2D([1.03, 1.15], [row, row], transform=axes.get_yaxis_transform(), **_pen(row))
        sample.set(clip_on=False, in_layout=False)
        axes.add_artist(sample)


def mark_evaluations(axes: Axes) -> None:
    axes.set_xlabel("evaluations")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: power_of_ten(tick)))
    axes.grid()


def _pen(position: int) -> dict[str, Any]:
    lap, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": DASHES[lap % len(DASHES)], "linewidth": 1.5}


def _label(label: str, change: str = "") -> str:
    parts = [label] if change in label else [label, change]
    return "\n".join(textwrap.fill(one_line(part), LETTERS_A_LINE, max_lines=3) for part in parts)


def _file_name(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower())[:80].strip("-")


def _failures(cell: Cell) -> str:
    return f" ({failed} failed)" if (failed := cell.sample.failures.total()) else ""


def _height(labels: list[str], least: float = 3.7) -> float:
    lines = max(label.count("\n") + 1 for label in labels)
    return max(least, 0.9 + (0.06 + INCHES_A_LINE * lines) * len(labels))

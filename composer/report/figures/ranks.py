"""The figures of ranks: as bars, and as a critical-difference diagram."""

import math
from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from composer.report.analysis.ranking import Ranking
from composer.report.analysis.study import Analysis
from composer.report.figures.drawing import WIDTH, Plot, figure_for, line_style, wrapped

INK = "#1c2430"
ROW_INCHES = 0.24
# How far above the axis the critical difference is drawn.
RULER_POINTS = 26


def rank_plot(analysis: Analysis) -> Plot:
    return Plot("ranks", partial(draw_ranks, analysis), "The mean rank of each recipe.")


def difference_plot(ranking: Ranking, position: int) -> Plot:
    """Return the critical-difference diagram of the ranking at this position in the report."""
    name = f"critical-difference-{position + 1}" if position else "critical-difference"
    caption = f"Mean ranks over {ranking.problems} problems, where 1 is best. "
    if ranking.differs:
        caption += "A bar joins those that Nemenyi's test cannot tell apart."
    else:
        caption += "One bar joins all, since the ranks could differ this much by chance."
    return Plot(name, partial(draw_differences, ranking), caption)


def draw_ranks(analysis: Analysis) -> Figure:
    ranks = analysis.rankings[0].mean_ranks
    order = list(dict.fromkeys([*analysis.outline.labels, *ranks]))
    labels = list(map(wrapped, ranks))
    figure = figure_for(labels, least_height=1.8)
    axes = figure.subplots()
    colours = [line_style(order.index(label))["color"] for label in ranks]
    bars = axes.barh(range(len(ranks)), list(ranks.values()), 0.65, color=colours)
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(ranks)), labels)
    axes.set(ylim=(len(ranks) - 0.5, -0.5), xlabel="mean rank (1 is best)", title="Ranks")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def draw_differences(ranking: Ranking) -> Figure:
    """Draw Demsar's (2006) diagram. The better half is named on the left. Heights are in rows."""
    ranks, cliques = list(ranking.mean_ranks.values()), ranking.cliques()
    labels = [f"{wrapped(label)} ({rank:.2f})" for label, rank in ranking.mean_ranks.items()]
    count = len(ranks)
    left = math.ceil(count / 2)
    step = max(1.0, 0.75 * max(label.count("\n") + 1 for label in labels))
    top = 1 + 0.45 * len(cliques)
    bottom = top + step * (left - 0.4)
    figure = Figure(figsize=(WIDTH, 1.0 + ROW_INCHES * bottom))
    axes = figure.subplots()
    for k, (rank, label) in enumerate(zip(ranks, labels, strict=True)):
        if k < left:
            row, edge, offset, align = k, 1, -5, "right"
        else:
            row, edge, offset, align = count - 1 - k, count, 5, "left"
        y = top + step * row
        axes.plot([rank, rank, edge], [0, y, y], color="#566070", linewidth=0.9, clip_on=False)
        text = axes.annotate(label, (edge, y), (offset, 0), textcoords="offset points")
        text.set(ha=align, va="center", annotation_clip=False)
    for row, (first, last) in enumerate(cliques):
        ends = [ranks[first], ranks[last]]
        y = 0.5 + 0.45 * row
        axes.plot(ends, [y, y], color=INK, linewidth=3.5, solid_capstyle="round", clip_on=False)
    width = min(ranking.critical_difference, count - 1)
    above = offset_copy(axes.transData, figure, y=RULER_POINTS, units="points")
    axes.plot([1, 1 + width], [0, 0], "|-", color=INK, clip_on=False, transform=above)
    title = f"critical difference {ranking.critical_difference:.2f}"
    axes.set_title(title, y=1, pad=RULER_POINTS + 8, fontsize=9.5)
    axes.set(xlim=(1, count), ylim=(bottom, 0), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(15, integer=True))
    axes.xaxis.tick_top()
    axes.spines[:].set_visible(False)
    axes.spines["top"].set_visible(True)
    return figure

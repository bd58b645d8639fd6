"""The figures that explain: sensitivity to parameters, factorial effects and diversity."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from composer.report.analysis.comparisons import Standing
from composer.report.analysis.factorial_effects import Term
from composer.report.analysis.ranking import mean_ranks
from composer.report.analysis.study import Analysis
from composer.report.analysis.traces import SHARES, diversity_of
from composer.report.figures.drawing import (
    COLOURS,
    WIDTH,
    Plot,
    file_name,
    height_for,
    pen_of,
    wrapped,
)
from composer.report.figures.scales import Scale
from composer.report.wording import listed, number
from composer.results.statistics import Floats

MOST_PANELS, MOST_NUMBERED_CELLS, MOST_TERMS, LEAST_DIVERSITY = 6, 150, 28, 1e-16


class Surface(NamedTuple):
    """A grid's results, as heights on `scale`. Lower is better."""

    settings: list[dict[str, str]]
    heights: Floats
    bands: Floats | None
    scale: Scale
    measure: str
    text: Callable[[float], str]

    def levels(self, name: str) -> list[str]:
        return list(dict.fromkeys(each[name] for each in self.settings))

    def mean_at(self, heights: Floats, wanted: dict[str, str]) -> float:
        return float(heights[[wanted.items() <= each.items() for each in self.settings]].mean())


def sensitivity_plots(analysis: Analysis) -> list[Plot]:
    grids: dict[str, list[Standing]] = {}
    for each in (each for each in analysis.standings if each.recipe.grid):
        grids.setdefault(each.recipe.grid, []).append(each)
    plots: list[Plot] = []
    for name, members in grids.items():
        for keys, group in itertools.groupby(members, lambda each: tuple(each.recipe.settings)):
            surface = _surface(analysis, list(group))
            if varied := [key for key in keys if len(surface.levels(key)) > 1]:
                others = ", averaged over the other parameters" * (len(varied) > 2)
                plots.append(
                    Plot(
                        f"sensitivity-{len(plots) + 1}-{file_name(name)}",
                        partial(draw_sensitivity, name, surface, varied),
                        f"The {surface.measure} of {name} against {listed(varied)}{others}.",
                    )
                )
    return plots


def _surface(analysis: Analysis, members: list[Standing]) -> Surface:
    settings = [{k: str(v) for k, v in each.recipe.settings.items()} for each in members]
    if len(contests := analysis.contests) > 1:
        labels = [each.recipe.label for each in members]
        ranks = mean_ranks(contests, analysis.outline.criteria.rank_by, labels)
        measure = f"mean rank over {len(contests)} problems"
        return Surface(settings, ranks, None, Scale(None), measure, "{:.1f}".format)
    finals = np.array([each.cells[0].quartiles[:, -1] for each in members]).T
    is_error = contests[0].problem.minimum is not None
    scale = Scale.for_errors(finals.ravel(), contests[0].floor) if is_error else Scale(None)
    lower, median, upper = scale.place(finals)

    def text(height: float) -> str:
        if scale.floor is None:
            return number(height, 5)
        return scale.floor_label if height <= np.log10(scale.floor) else number(10**height, 2)

    measure = f"median {'error' if is_error else 'value'}"
    return Surface(settings, median, np.array([lower, upper]), scale, measure, text)


def draw_sensitivity(name: str, surface: Surface, varied: list[str]) -> Figure:
    pairs = list(itertools.combinations(varied, 2))[:MOST_PANELS]
    columns = min(max(len(pairs), 1), 3)
    rows = -(-max(len(pairs), 1) // columns)
    figure = Figure(figsize=(WIDTH, 3.6 * rows))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    figure.suptitle(f"{name}: {surface.measure}", x=0.01, ha="left", fontsize=10.5)
    if not pairs:
        _draw_line(panels[0], surface, varied[0])
        return figure
    images = [_draw_heat(axes, surface, *pair) for axes, pair in zip(panels, pairs, strict=False)]
    bar = figure.colorbar(images[0], ax=panels, label=f"{surface.measure} (lower is better)")
    if surface.scale.floor is not None:
        low, high = images[0].get_clim()
        ticks = np.unique(np.linspace(low, high, 5))
        bar.set_ticks(ticks.tolist(), labels=list(map(surface.text, ticks)))
    return figure


def _draw_line(axes: Axes, surface: Surface, name: str) -> None:
    """The values stand evenly, in the order in which the grid lists them."""
    levels = surface.levels(name)

    def line(heights: Floats) -> list[float]:
        return [surface.mean_at(heights, {name: level}) for level in levels]

    axes.plot(line(surface.heights), marker="o", **pen_of(0))
    if surface.bands is not None:
        low, high = map(line, surface.bands)
        axes.fill_between(range(len(levels)), low, high, color=COLOURS[0], alpha=0.16, linewidth=0)
    _name_ticks(axes.xaxis, levels)
    axes.set(xlabel=name, ylabel=surface.measure + " and quartiles" * (surface.bands is not None))
    surface.scale.mark(axes.yaxis)
    axes.grid()


def _draw_heat(axes: Axes, surface: Surface, across: str, up: str) -> Any:
    columns, rows = surface.levels(across), surface.levels(up)
    table = [[surface.mean_at(surface.heights, {across: a, up: b}) for a in columns] for b in rows]
    known = surface.heights[np.isfinite(surface.heights)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    edges = np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    image = axes.pcolormesh(*edges, table, cmap="viridis_r", vmin=low, vmax=high)
    if len(rows) * len(columns) <= MOST_NUMBERED_CELLS:
        for (i, j), height in np.ndenumerate(table):
            colour = "white" if height > (low + high) / 2 else "black"
            text = surface.text(height) if np.isfinite(height) else "none"
            axes.text(j, i, text, color=colour, ha="center", va="center", fontsize=8.5)
    _name_ticks(axes.xaxis, columns)
    _name_ticks(axes.yaxis, rows)
    axes.set(xlabel=across, ylabel=up)
    return image


def _name_ticks(axis: Any, levels: list[str]) -> None:
    step = -(-len(levels) // 16)
    axis.set_ticks(range(0, len(levels), step), list(map(wrapped, levels[::step])))


def effect_plot(analysis: Analysis) -> Plot | None:
    """Of many interactions it shows the largest."""
    terms = analysis.factorial_terms[:MOST_TERMS]
    caption = "What removing each part does, and each pair beyond that, with intervals."
    return Plot("effects", partial(draw_effects, terms), caption) if terms else None


def draw_effects(terms: Sequence[Term]) -> Figure:
    labels = [wrapped(" \N{MULTIPLICATION SIGN} ".join(term.parts)) for term in terms]
    figure = Figure(figsize=(WIDTH, height_for(labels, least=2.2)))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name, title in zip(
        panels, ("error", "time"), ("Final error", "Evaluations"), strict=True
    ):
        axes.axvline(0, color="#566070", linewidth=0.8)
        for row, estimate in enumerate(getattr(term, name) for term in terms):
            colour = {1: COLOURS[1], -1: COLOURS[2], 0: "#8a93a0"}[estimate.sign]
            axes.plot([estimate.low, estimate.high], [row, row], color=colour, linewidth=1.6)
            axes.plot(estimate.value, row, "o", color=colour, markersize=4.5)
        axes.set(title=title, xlabel="change in decades when removed (right is worse)")
        axes.grid(axis="x")
    panels[0].set_yticks(range(len(terms)), labels)
    panels[0].set_ylim(len(terms) - 0.5, -0.5)
    return figure


def diversity_plot(analysis: Analysis) -> Plot | None:
    shown = [analysis.reference] if analysis.outline.factors else analysis.standings
    found = [(k, each.recipe.label, diversity_of(each.cells)) for k, each in enumerate(shown)]
    curves = [(k, label, curve) for k, label, curve in found if curve is not None]
    caption = (
        "The members' mean distance from their centre, as a share of the box's diagonal: "
        "the median over all runs and problems."
    )
    return Plot("diversity", partial(draw_diversity, curves), caption) if curves else None


def draw_diversity(curves: Sequence[tuple[int, str, Floats]]) -> Figure:
    labels = [wrapped(label) for _, label, _ in curves]
    figure = Figure(figsize=(WIDTH, height_for(labels, least=3.2)))
    axes, scale = figure.subplots(), Scale.for_errors(SHARES, LEAST_DIVERSITY)
    lines = [axes.plot(SHARES, scale.place(curve), **pen_of(k))[0] for k, _, curve in curves]
    axes.set(xlim=(0, 1), xlabel="share of the run", ylabel="diversity", title="Diversity")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    scale.mark(axes.yaxis)
    axes.grid()
    figure.legend(lines, labels, loc="outside right center", handlelength=3, labelspacing=0.35)
    return figure

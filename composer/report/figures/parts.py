"""The figures that explain: sensitivity to parameters, factorial effects and diversity."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from composer.report.analysis.comparisons import RecipeResults
from composer.report.analysis.factorial_effects import Term
from composer.report.analysis.ranking import mean_ranks
from composer.report.analysis.study import Analysis
from composer.report.analysis.traces import SHARES, diversity_of
from composer.report.figures import drawing
from composer.report.figures.drawing import COLOURS, Plot, figure_for, line_style, wrapped
from composer.report.figures.scales import Scale
from composer.report.wording import listed, number
from composer.results.statistics import Floats

MOST_PANELS, MOST_NUMBERED_CELLS, MOST_TERMS = 6, 150, 28
LEAST_DIVERSITY = 1e-16


class Surface(NamedTuple):
    """The response surface of a parameter grid, as heights on `scale`. Lower is better."""

    settings: list[dict[str, str]]
    heights: Floats
    bands: Floats | None
    """The lower and upper quartiles, if the heights are medians."""
    scale: Scale
    measure: str
    text: Callable[[float], str]
    """The function that formats a height."""

    def levels(self, name: str) -> list[str]:
        """Return the values that a parameter takes, in the grid's order."""
        return list(dict.fromkeys(each[name] for each in self.settings))

    def mean_at(self, heights: Floats, wanted: dict[str, str]) -> float:
        """Return the mean of `heights` over the grid's points that have the `wanted` settings."""
        return float(heights[[wanted.items() <= each.items() for each in self.settings]].mean())


# What the diversity is, for each kind of problem.
DIVERSITY_MEASURES = {
    "": "the members' mean distance from their centre, as a share of the box's diagonal",
    "bits": "the share of the bits in which two members differ",
    "permutation": "the share of the positions at which two members differ",
    "tour": "the share of one member's edges that another lacks",
    "mixed": "the mean of the diversities of the bits, the permutations and the scalars",
}


def sensitivity_plots(analysis: Analysis) -> list[Plot]:
    """Return a plot of the results against the parameters, for each grid of the study."""
    grids: dict[str, list[RecipeResults]] = {}
    for each in analysis.by_recipe:
        if each.recipe.grid:
            grids.setdefault(each.recipe.grid, []).append(each)
    plots: list[Plot] = []
    for name, recipes in grids.items():
        for keys, group in itertools.groupby(recipes, lambda each: tuple(each.recipe.settings)):
            surface = _surface(analysis, list(group))
            if varied := [key for key in keys if len(surface.levels(key)) > 1]:
                others = ", averaged over the other parameters" if len(varied) > 2 else ""
                caption = f"The {surface.measure} of {name} against {listed(varied)}{others}."
                stem = f"sensitivity-{len(plots) + 1}-{drawing.file_name(name)}"
                plots.append(Plot(stem, partial(draw_sensitivity, name, surface, varied), caption))
    return plots


def _surface(analysis: Analysis, recipes: list[RecipeResults]) -> Surface:
    """Return a grid's mean ranks over several problems, or its medians on a single problem."""
    settings = [{k: str(v) for k, v in each.recipe.settings.items()} for each in recipes]
    comparisons = analysis.comparisons
    if len(comparisons) > 1:
        labels = [each.label for each in recipes]
        ranks = mean_ranks(comparisons, analysis.outline.criteria.rank_by, labels)
        measure = f"mean rank over {len(comparisons)} problems"
        return Surface(settings, ranks, None, Scale(None), measure, "{:.1f}".format)
    finals = np.array([each.cells[0].quartiles[:, -1] for each in recipes]).T
    is_error = comparisons[0].problem.minimum is not None or analysis.outline.has_fronts
    scale = Scale.for_errors(finals.ravel(), comparisons[0].floor) if is_error else Scale(None)
    lower, median, upper = scale.transform(finals)

    def text(height: float) -> str:
        if scale.floor is None:
            return number(height, 5)
        return scale.floor_label if height <= np.log10(scale.floor) else number(10**height, 2)

    measure = f"median {analysis.outline.error_name if is_error else 'value'}"
    return Surface(settings, median, np.array([lower, upper]), scale, measure, text)


def draw_sensitivity(name: str, surface: Surface, varied: list[str]) -> Figure:
    """Draw a line if one parameter varies, and else a heat map for each pair of them."""
    pairs = list(itertools.combinations(varied, 2))[:MOST_PANELS]
    count = max(len(pairs), 1)
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(drawing.WIDTH, 3.6 * rows))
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
    """Draw the results against one parameter, with its values evenly spaced."""
    levels = surface.levels(name)

    def line(heights: Floats) -> list[float]:
        return [surface.mean_at(heights, {name: level}) for level in levels]

    axes.plot(line(surface.heights), marker="o", **line_style(0))
    axes.set(xlabel=name, ylabel=surface.measure)
    if surface.bands is not None:
        low, high = map(line, surface.bands)
        axes.fill_between(range(len(levels)), low, high, color=COLOURS[0], alpha=0.16, linewidth=0)
        axes.set_ylabel(f"{surface.measure} and quartiles")
    _name_ticks(axes.xaxis, levels)
    surface.scale.set_ticks(axes.yaxis)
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
    step = math.ceil(len(levels) / 16)
    axis.set_ticks(range(0, len(levels), step), list(map(wrapped, levels[::step])))


def effect_plot(analysis: Analysis) -> Plot | None:
    """Return the plot of a factorial ablation's effects.

    Of many interactions it shows the largest.
    """
    terms = analysis.factorial_terms[:MOST_TERMS]
    caption = "What removing each part does, and each pair beyond that, with intervals."
    draw = partial(draw_effects, terms, analysis.outline.error_name)
    return Plot("effects", draw, caption) if terms else None


def draw_effects(terms: Sequence[Term], error_name: str) -> Figure:
    labels = [wrapped(" \N{MULTIPLICATION SIGN} ".join(term.parts)) for term in terms]
    figure = figure_for(labels, least_height=2.2)
    panels = figure.subplots(1, 2, sharey=True)
    responses = {
        f"Final {error_name}": [t.error for t in terms],
        "Evaluations": [t.time for t in terms],
    }
    for axes, (title, estimates) in zip(panels, responses.items(), strict=True):
        axes.axvline(0, color="#566070", linewidth=0.8)
        for row, estimate in enumerate(estimates):
            colour = {1: COLOURS[1], -1: COLOURS[2], 0: "#8a93a0"}[estimate.sign]
            axes.plot([estimate.low, estimate.high], [row, row], color=colour, linewidth=1.6)
            axes.plot(estimate.value, row, "o", color=colour, markersize=4.5)
        axes.set(title=title, xlabel="change in decades when removed (right is worse)")
        axes.grid(axis="x")
    panels[0].set_yticks(range(len(terms)), labels)
    panels[0].set_ylim(len(terms) - 0.5, -0.5)
    return figure


def diversity_plot(analysis: Analysis) -> Plot | None:
    """Return the plot of the population's diversity; None if no run was traced."""
    shown = [analysis.reference] if analysis.outline.factors else analysis.by_recipe
    found = [(k, each.label, diversity_of(each.cells)) for k, each in enumerate(shown)]
    curves = [(k, label, curve) for k, label, curve in found if curve is not None]
    kinds = dict.fromkeys(each.problem.kind for each in analysis.comparisons)
    is_discrete = not kinds.keys() & {"", "mixed"}
    measures = "; or ".join(DIVERSITY_MEASURES[kind] for kind in kinds)
    caption = f"The {measures.removeprefix('the ')}: the median over all runs and problems."
    draw = partial(draw_diversity, curves, is_discrete)
    return Plot("diversity", draw, caption) if curves else None


def draw_diversity(curves: Sequence[tuple[int, str, Floats]], is_discrete: bool) -> Figure:
    labels = [wrapped(label) for _, label, _ in curves]
    figure = figure_for(labels, least_height=3.2)
    axes = figure.subplots()
    scale = Scale(None) if is_discrete else Scale.for_errors(SHARES, LEAST_DIVERSITY)
    for position, _, curve in curves:
        axes.plot(SHARES, scale.transform(curve), **line_style(position))
    axes.set(xlim=(0, 1), xlabel="share of the run", ylabel="diversity", title="Diversity")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    scale.set_ticks(axes.yaxis)
    axes.grid()
    figure.legend(axes.lines, labels, **drawing.LEGEND)
    return figure

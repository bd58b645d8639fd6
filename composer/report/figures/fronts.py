"""The figures of fronts, each drawn over its problem's reference front."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from composer.engine.front_drawing import Styled, draw_fronts, new_axes
from composer.report.analysis.comparisons import Cell
from composer.report.analysis.study import Analysis
from composer.report.figures import drawing
from composer.report.figures.drawing import Plot
from composer.report.wording import hypervolume_text, objective_names, one_line
from composer.results.statistics import Floats

MOST_PANELS = 6
# The most points of a reference front that are drawn: as dots, and as lines.
MOST_DOTS, MOST_LINES = 400, 150
GREY = "#b8bec7"


class Panel(NamedTuple):
    title: str
    points: Floats
    colour: str


def front_plots(analysis: Analysis) -> list[Plot]:
    """Return a plot for each problem with several objectives, of the median run of each recipe."""
    plots = []
    for position, each in enumerate(analysis.comparisons, 1):
        best_first = sorted(enumerate(each.cells), key=lambda pair: pair[1].rank)
        panels = [panel for k, cell in best_first if (panel := _panel(cell, k))]
        if not (each.scaling and panels):
            continue
        title, shown = each.problem.title, panels[:MOST_PANELS]
        which = (
            "each recipe" if len(shown) == len(panels) else f"each of the best {len(shown)} recipes"
        )
        caption = (
            f"The front of the median run of {which} on {title}, over the {each.scaling.source} "
            "front in grey."
        )
        if each.problem.objectives > 3:
            caption += " Each line is a point, and each objective has its own scale."
        if len(panels) < len(each.cells):
            caption += " A recipe whose median run has no front is left out."
        names = objective_names(each.problem.maximize)
        draw = partial(draw_panels, title, shown, each.scaling.front, names)
        plots.append(Plot(f"fronts-{position:02}-{drawing.file_name(title)}", draw, caption))
    return plots


def _panel(cell: Cell, position: int) -> Panel | None:
    run = cell.sample.median_run
    if run.front is None or run.fun is None:
        return None
    numbers = f"hypervolume {hypervolume_text(run.hypervolume or 0.0)}, seed {run.seed}"
    colour = drawing.line_style(position)["color"]
    return Panel(f"{drawing.wrapped(cell.label)}\n{numbers}", run.front.fun, colour)


def backdrop(front: Floats, label: str | None = None) -> Styled:
    """Return some points of a reference front, in the style to draw behind others."""
    count = min(len(front), MOST_LINES if front.shape[1] > 3 else MOST_DOTS)
    if front.shape[1] == 2:
        rows = np.linspace(0, len(front) - 1, count).round().astype(int)
    else:  # Every so many points of a lattice would make stripes.
        rows = np.random.default_rng(0).permutation(len(front))[:count]
    ends = np.concatenate([front.argmin(axis=0), front.argmax(axis=0)])
    return front[np.union1d(rows, ends)], {"color": GREY, "size": 0.6, "label": label}


def draw_panels(title: str, panels: Sequence[Panel], front: Floats, names: list[str]) -> Figure:
    """Draw each front in a panel of its own, over the reference front."""
    most = 3 if len(names) <= 3 else 2 if len(names) <= 8 else 1
    rows = math.ceil(len(panels) / most)
    columns = math.ceil(len(panels) / rows)
    figure = Figure(figsize=(drawing.WIDTH, (3.0 if columns == 3 else 3.4) * rows + 0.4))
    for position, panel in enumerate(panels, 1):
        axes = new_axes(figure, len(names), rows, columns, position)
        draw_fronts(axes, [backdrop(front), (panel.points, {"color": panel.colour})], names)
        axes.set_title(panel.title, fontsize=9.5)
    figure.suptitle(one_line(title))
    return figure

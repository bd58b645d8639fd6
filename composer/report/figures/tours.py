"""The figure of the best tours on a travelling salesman problem."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from composer.report.analysis.study import Analysis
from composer.report.figures import drawing
from composer.report.figures.drawing import Plot
from composer.report.wording import number, one_line

MOST_TOURS, MOST_COLUMNS = 8, 4


class Tour(NamedTuple):
    label: str
    length: float
    cities: ArrayLike
    colour: str = drawing.COLOURS[0]


def tour_plots(analysis: Analysis) -> list[Plot]:
    """Return a plot of the recipes' best tours for each problem whose cities have coordinates."""
    plots = []
    for position, each in enumerate(analysis.comparisons, 1):
        tours = [
            Tour(cell.label, best.fun or 0.0, best.x, drawing.line_style(k)["color"])
            for k, cell in enumerate(each.cells)
            if each.problem.coordinates and (best := cell.sample.best)
        ]
        if shown := sorted(tours, key=lambda tour: tour.length)[:MOST_TOURS]:
            title = each.problem.title
            which = "each recipe" if len(shown) == len(tours) else f"the best {len(shown)} recipes"
            name = f"tours-{position:02}-{drawing.file_name(title)}"
            draw = partial(draw_tours, title, each.problem.coordinates, shown)
            plots.append(Plot(name, draw, f"The shortest tour of {which} on {title}."))
    return plots


def draw_tours(title: str, coordinates: ArrayLike, tours: Sequence[Tour]) -> Figure:
    """Draw each tour through the cities in a panel of its own."""
    points, columns = np.asarray(coordinates), min(len(tours), MOST_COLUMNS)
    rows, side = math.ceil(len(tours) / columns), min(drawing.WIDTH / columns, 5.0)
    width, height = np.ptp(points, axis=0)
    aspect = min(max(height / (width or 1.0), 0.4), 1.3)
    figure = Figure(figsize=(side * columns, (side * aspect + 0.5) * rows + 0.4))
    for panel, tour in enumerate(tours, 1):
        axes, cities = figure.add_subplot(rows, columns, panel), np.asarray(tour.cities, dtype=int)
        path = points[np.append(cities, cities[0])].T
        axes.plot(*path, color=tour.colour, linewidth=1.2, marker="o", markersize=2.5)
        axes.set_title(f"{drawing.wrapped(tour.label)}\nlength {number(tour.length, 9)}".strip())
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
    figure.suptitle(one_line(title))
    return figure

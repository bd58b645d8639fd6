"""A picture of one run: its population over the contours, its convergence or its front."""

import io
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from composer.documents import write_atomically
from composer.engine.front import Front, sets_to_draw
from composer.engine.front_drawing import draw_fronts, new_axes
from composer.engine.result import Result, Snapshot
from composer.engine.running.run import Run
from composer.errors import InputError
from composer.problems.discrete.model import DiscreteProblem
from composer.problems.model import Problem
from composer.report.figures.drawing import COLOURS, STYLE, Plot, label_evaluations
from composer.report.figures.fronts import backdrop
from composer.report.figures.scales import Scale
from composer.report.figures.tours import Tour, draw_tours
from composer.report.wording import objective_names
from operators.core.state import Reals

FORMATS = (".png", ".svg", ".pdf", ".gif")
PANELS, MOST_FRAMES = 6, 40
# A frame is kept after each such growth in iterations, so a long run needs few.
GROWTH = 1.1
# Points along each side of the contours' grid. A user's objective may be slow.
BUILT_IN_SIDE, USER_SIDE = 241, 61


class Animation:
    """The picture of `run --plot`: it records frames during a run, and is drawn afterwards.

    In a box of two variables it shows the population, as panels or as a GIF. It shows the best tour
    of cities that have coordinates, and otherwise the convergence curve. With several objectives it
    shows the front.
    """

    def __init__(self, path: Path, dim: int, is_box: bool = True, objectives: int = 1) -> None:
        self.is_2d = is_box and dim == 2 and objectives == 1
        allowed = FORMATS if self.is_2d else FORMATS[:-1]
        if path.suffix.lower() not in allowed:
            sizes = f"{objectives} objectives" if objectives > 1 else f"{dim} variables"
            raise InputError(f"--plot {path}: with {sizes}, end the name in {', '.join(allowed)}.")
        if not path.parent.is_dir():
            raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it first.")
        self.path = path
        self.frames: list[Snapshot] = []
        self.run: Run | None = None

    def watch(self, run: Run) -> None:
        """Record a frame if one is due. The run's driver calls this whenever the run pauses."""
        self.run = run
        run.state.reports_iterations = self.is_2d
        due = self.frames[-1].nit * GROWTH + 0.5 if self.frames else 0
        if self.is_2d and run.state.looping and run.state.nit >= due:
            self.frames.append(run.snapshot())

    def save(
        self,
        title: str,
        result: Result,
        fun: Callable[..., Any],
        box: list[Any],
        *,
        vectorized: bool,
        maximize: Sequence[bool],
    ) -> None:
        """Draw the picture, and write it to its file. `maximize` has a flag for each objective."""
        kind = self.path.suffix.lower()[1:]
        known = fun if isinstance(fun, Problem) and not any(maximize) else None
        if result.front is not None:
            true_front = known.true_front() if known else None
            draw = partial(_draw_front, title, result.front, true_front, objective_names(maximize))
            write_atomically(self.path, Plot("", draw).render(kind))
            return
        if self.run is None or not self.is_2d:
            draw = partial(_draw_convergence, title, result, known.minimum if known else None)
            cities = fun.contents.coordinates if isinstance(fun, DiscreteProblem) else None
            if cities is not None:
                draw = partial(draw_tours, title, cities, [Tour("", result.fun, result.x)])
            write_atomically(self.path, Plot("", draw).render(kind))
            return
        frames = [frame for frame in self.frames if frame.nit < result.nit] + [self.run.snapshot()]
        contours = _Contours(fun, box, vectorized, maximize[0], known.argmin if known else None)
        if kind == "gif":
            data = _draw_gif(title, contours, _pick_frames(frames, MOST_FRAMES))
        else:
            draw = partial(_draw_frames, title, contours, _pick_frames(frames, PANELS))
            data = Plot("", draw).render(kind)
        write_atomically(self.path, data)


def _pick_frames(frames: list[Snapshot], count: int) -> list[Snapshot]:
    """Pick the start, and then frames at even ratios of iterations: most change comes early."""
    spent = np.log1p([frame.nit for frame in frames])
    picks = {int(np.abs(spent - at).argmin()) for at in np.linspace(0, spent[-1], count)}
    return [frames[k] for k in sorted(picks)]


class _Contours:
    """The objective on a grid, as ranks, so that contours show at every scale of values."""

    def __init__(
        self, fun: Any, box: list[Any], vectorized: bool, maximize: bool, optimum: Reals | None
    ) -> None:
        side = BUILT_IN_SIDE if isinstance(fun, Problem) else USER_SIDE
        self.axes = [np.linspace(low, high, side) for low, high in box]
        points = np.stack(np.meshgrid(*self.axes), axis=-1).reshape(-1, 2)
        at_once = vectorized or isinstance(fun, Problem)
        values = np.array(fun(points) if at_once else [fun(point) for point in points], dtype=float)
        _, ranks = np.unique(-values if maximize else values, return_inverse=True)
        self.ranks = ranks.reshape(side, side) / max(ranks.max(), 1)
        self.optimum = optimum

    def draw(self, axes: Axes, frame: Snapshot) -> None:
        """Draw the contours, with a frame's members and best point on them."""
        axes.contourf(*self.axes, self.ranks, np.linspace(0, 1, 13), cmap="Blues_r", alpha=0.75)
        marks: dict[str, Any] = {"linestyle": "", "clip_on": False, "markeredgecolor": "black"}
        members = frame.population.T
        axes.plot(*members, "o", ms=4.5, mew=0.6, color="white", label="members", **marks)
        axes.plot(*frame.x, "D", ms=6, color=COLOURS[4], label="best so far", **marks)
        if self.optimum is not None:
            marks |= {"markeredgecolor": COLOURS[1], "fillstyle": "none"}
            axes.plot(*self.optimum, "o", ms=15, mew=1.8, label="optimum", **marks)
        when = f"iteration {frame.nit:,}" if frame.nit else "start"
        axes.set_title(f"{when}: {frame.nfev:,} evaluations\nbest {frame.fun:.6g}", fontsize=9)
        axes.set_box_aspect(1)


def _draw_frames(title: str, contours: _Contours, frames: list[Snapshot]) -> Figure:
    columns = min(len(frames), 3)
    rows = math.ceil(len(frames) / columns)
    extra_height = 1.2 if columns == 1 else 0.0
    figure = Figure(figsize=(max(3.2 * columns, 5), 3.3 * rows + 0.9 + extra_height))
    for position, frame in enumerate(frames, 1):
        contours.draw(figure.add_subplot(rows, columns, position), frame)
    figure.suptitle(f"{title} (darker is better)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw_gif(title: str, contours: _Contours, frames: list[Snapshot]) -> bytes:
    images = []
    with matplotlib.style.context(["default", STYLE]):
        for frame in frames:
            still = io.BytesIO()
            _draw_frames(title, contours, [frame]).savefig(still, dpi=90)
            images.append(Image.open(still).convert("RGB"))
    first, *later = images
    durations = [300] * len(later) + [2000]
    output = io.BytesIO()
    first.save(output, "GIF", save_all=True, append_images=later, duration=durations, loop=0)
    return output.getvalue()


def _draw_front(title: str, front: Front, true_front: Reals | None, names: list[str]) -> Figure:
    figure = Figure(figsize=(7, 5))
    sets = [] if true_front is None else [backdrop(true_front, "true front")]
    sets += sets_to_draw(front, COLOURS[0], COLOURS[1])
    draw_fronts(new_axes(figure, len(names)), sets, names)
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _draw_convergence(title: str, result: Result, minimum: float | None) -> Figure:
    figure = Figure(figsize=(7, 4))
    axes = figure.subplots()
    counts, values = result.history[:, 0], result.history[:, 1] - (minimum or 0.0)
    logarithmic = minimum is not None or not np.any(values < 0)
    scale = Scale.for_errors(values, 0.0) if logarithmic else Scale(None)
    axes.plot(np.log10(counts), scale.transform(values), drawstyle="steps-post", color=COLOURS[0])
    axes.set(title=title, ylabel="best value" if minimum is None else "error of the best value")
    scale.set_ticks(axes.yaxis)
    label_evaluations(axes)
    return figure

"""A picture of one run: its population over the contours, or its convergence."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from composer.documents import write_atomically
from composer.engine.result import Result, Snapshot
from composer.engine.running.run import Run
from composer.errors import InputError
from composer.problems.model import Problem
from composer.report.figures.drawing import COLOURS, STYLE, Plot, mark_evaluations
from composer.report.figures.scales import Scale
from operators.core.state import Reals

FORMATS = (".png", ".svg", ".pdf", ".gif")
PANELS, MOST_FRAMES = 6, 40
# A frame is kept after each such growth in iterations, so a long run needs few.
GROWTH = 1.1
# Points along each side of the contours' grid. A user's objective may be slow.
SIDE, OWN_SIDE = 241, 61


class Film:
    """Watches a run, and draws it afterwards."""

    def __init__(self, path: Path, dim: int) -> None:
        allowed = FORMATS if dim == 2 else FORMATS[:-1]
        if path.suffix.lower() not in allowed:
            raise InputError(
                f"--plot {path}: with {dim} variables, end the name in {', '.join(allowed)}."
            )
        if not path.parent.is_dir():
            raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it first.")
        self.path, self.flat = path, dim == 2
        self.frames: list[Snapshot] = []
        self.run: Run | None = None

    def watch(self, run: Run) -> None:
        self.run, run.state.reports_iterations = run, self.flat
        due = self.frames[-1].nit * GROWTH + 0.5 if self.frames else 0
        if self.flat and run.state.looping and run.state.nit >= due:
            self.frames.append(run.snapshot())

    def save(
        self,
        title: str,
        result: Result,
        fun: Callable[..., Any],
        box: list[Any],
        *,
        vectorized: bool,
        maximize: bool,
    ) -> None:
        kind = self.path.suffix.lower()[1:]
        known = fun if isinstance(fun, Problem) and not maximize else None
        if self.run is None or not self.flat:
            draw = partial(_draw_convergence, title, result, known.minimum if known else None)
            write_atomically(self.path, Plot("", draw).render(kind))
            return
        frames = [frame for frame in self.frames if frame.nit < result.nit] + [self.run.snapshot()]
        ground = _Ground(fun, box, vectorized, maximize, known.argmin if known else None)
        if kind == "gif":
            data = _animation(title, ground, _spread(frames, MOST_FRAMES))
        else:
            data = Plot("", partial(_draw_frames, title, ground, _spread(frames, PANELS))).render(
                kind
            )
        write_atomically(self.path, data)


def _spread(frames: list[Snapshot], count: int) -> list[Snapshot]:
    """The start, and then frames at even ratios of iterations: most happens early."""
    spent = np.log1p([frame.nit for frame in frames])
    picks = {int(np.abs(spent - at).argmin()) for at in np.linspace(0, spent[-1], count)}
    return [frames[k] for k in sorted(picks)]


class _Ground:
    """The objective on a grid, as ranks, so that contours show at every scale of values."""

    def __init__(
        self, fun: Any, box: list[Any], vectorized: bool, maximize: bool, optimum: Reals | None
    ) -> None:
        side = SIDE if isinstance(fun, Problem) else OWN_SIDE
        self.axes = [np.linspace(low, high, side) for low, high in box]
        points = np.stack(np.meshgrid(*self.axes), axis=-1).reshape(-1, 2)
        at_once = vectorized or isinstance(fun, Problem)
        values = np.array(fun(points) if at_once else [fun(point) for point in points], dtype=float)
        _, ranks = np.unique(-values if maximize else values, return_inverse=True)
        self.ranks, self.optimum = ranks.reshape(side, side) / max(ranks.max(), 1), optimum

    def draw(self, axes: Axes, frame: Snapshot) -> None:
        axes.contourf(*self.axes, self.ranks, np.linspace(0, 1, 13), cmap="Blues_r", alpha=0.75)
        marks: dict[str, Any] = {"linestyle": "", "clip_on": False, "markeredgecolor": "black"}
        axes.plot(
            *frame.population.T, "o", ms=4.5, mew=0.6, color="white", label="members", **marks
        )
        axes.plot(*frame.x, "D", ms=6, color=COLOURS[4], label="best so far", **marks)
        if self.optimum is not None:
            marks |= {"markeredgecolor": COLOURS[1], "fillstyle": "none"}
            axes.plot(*self.optimum, "o", ms=15, mew=1.8, label="optimum", **marks)
        when = f"iteration {frame.nit:,}" if frame.nit else "start"
        axes.set_title(f"{when}: {frame.nfev:,} evaluations\nbest {frame.fun:.6g}", fontsize=9)
        axes.set_box_aspect(1)


def _draw_frames(title: str, ground: _Ground, frames: list[Snapshot]) -> Figure:
    columns = min(len(frames), 3)
    rows = -(-len(frames) // columns)
    figure = Figure(figsize=(max(3.2 * columns, 5), 3.3 * rows + 0.9 + 1.2 * (columns == 1)))
    for position, frame in enumerate(frames, 1):
        ground.draw(figure.add_subplot(rows, columns, position), frame)
    figure.suptitle(f"{title} (darker is better)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _animation(title: str, ground: _Ground, frames: list[Snapshot]) -> bytes:
    images, output = [], io.BytesIO()
    with matplotlib.style.context(["default", STYLE]):
        for frame in frames:
            _draw_frames(title, ground, [frame]).savefig(still := io.BytesIO(), dpi=90)
            images.append(Image.open(still).convert("RGB"))
    durations = [300] * (len(images) - 1) + [2000]
    images[0].save(
        output, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0
    )
    return output.getvalue()


def _draw_convergence(title: str, result: Result, minimum: float | None) -> Figure:
    figure = Figure(figsize=(7, 4))
    axes = figure.subplots()
    counts, values = result.history[:, 0], result.history[:, 1] - (minimum or 0.0)
    logarithmic = minimum is not None or not np.any(values < 0)
    scale = Scale.for_errors(values, 0.0) if logarithmic else Scale(None)
    axes.plot(np.log10(counts), scale.place(values), drawstyle="steps-post", color=COLOURS[0])
    axes.set(title=title, ylabel="best value" if minimum is None else "error of the best value")
    scale.mark(axes.yaxis)
    mark_evaluations(axes)
    return figure

"""Drawing sets of points by their objectives, for `Front.plot` and for reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from operators.core.state import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Rows of objectives, and how to draw them: a label, a color, and a size whose usual value is 1.
Styled = tuple[Reals, dict[str, Any]]


def new_axes(figure: "Figure", objectives: int, *position: int) -> "Axes":
    """Add to a figure the kind of axes that so many objectives need."""
    options = {"projection": "3d", "computed_zorder": False} if objectives == 3 else {}
    return figure.add_subplot(*position, **options)


def draw_fronts(axes: Any, sets: Sequence[Styled], labels: Sequence[str] | None = None) -> None:
    """Draw each set over the last: as dots, or above three objectives in parallel coordinates."""
    count = sets[0][0].shape[1]
    names = [str(label) for label in labels or (f"objective {k + 1}" for k in range(count))]
    if count > 3:
        _draw_lines(axes, sets, names)
        return
    for points, style in sets:
        label, color, size = style.get("label"), style.get("color"), style.get("size", 1)
        axes.scatter(*points.T, s=14 * size, color=color, label=label, linewidths=0)
    for axis, name in zip("xyz", names, strict=False):
        getattr(axes, f"set_{axis}label")(name, parse_math=False)
    if count == 3:
        axes.view_init(25, 45)
        axes.set_box_aspect(None, zoom=0.85)


def _draw_lines(axes: Any, sets: Sequence[Styled], names: Sequence[str]) -> None:
    """Draw a line for each point. Each objective has its own scale, whose ends are written out."""
    every = np.concatenate([points for points, _ in sets])
    low, high = (every.min(axis=0), every.max(axis=0)) if len(every) else np.zeros((2, len(names)))
    for points, style in sets:
        size, shares = style.get("size", 1), (points - low) / np.where(high > low, high - low, 1.0)
        color, alpha = style.get("color") or "C0", min(0.45 * size, 1.0)
        lines = axes.plot(shares.T, color=color, linewidth=0.8 * size, alpha=alpha)
        for line in lines[:1]:
            line.set_label(style.get("label"))
    for k in range(len(names)):
        axes.axvline(k, 0.09, 0.84, color="0.3", linewidth=0.8)
        axes.text(k, -0.02, f"{low[k]:.3g}", ha="center", va="top", fontsize="small")
        axes.text(k, 1.02, f"{high[k]:.3g}", ha="center", va="bottom", fontsize="small")
    axes.set_xticks(range(len(names)), names, parse_math=False, rotation=30 * (len(names) > 6))
    axes.set(ylim=(-0.12, 1.22), yticks=[], xlim=(-0.3, len(names) - 0.7))
    axes.grid(False)
    axes.spines[:].set_visible(False)

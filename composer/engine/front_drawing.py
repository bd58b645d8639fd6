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
# Matplotlib's arithmetic on an axis overflows beyond about this.
_LARGEST_DRAWN = 1e150


def new_axes(figure: "Figure", objectives: int, *position: int) -> "Axes":
    """Add to a figure the kind of axes that so many objectives need."""
    options = {"projection": "3d", "computed_zorder": False} if objectives == 3 else {}
    return figure.add_subplot(*position, **options)


def draw_fronts(axes: Any, sets: Sequence[Styled], labels: Sequence[str] | None = None) -> None:
    """Draw each set over the last: as dots, or above three objectives in parallel coordinates."""
    sets = [(points.clip(-_LARGEST_DRAWN, _LARGEST_DRAWN), style) for points, style in sets]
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
    axes.locator_params(nbins=4 if count == 3 else 6)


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
    axes.vlines(range(len(names)), 0, 1, color="0.3", linewidth=0.8)
    for k in range(len(names)):
        lowest, highest = _ends(low[k], high[k])
        axes.text(k, -0.02, lowest, ha="center", va="top", fontsize="small")
        axes.text(k, 1.02, highest, ha="center", va="bottom", fontsize="small")
    is_crowded = sum(map(len, names)) > 60
    axes.set_xticks(range(len(names)), names, parse_math=False, rotation=30 * is_crowded)
    axes.tick_params(axis="x", length=0)
    top = 1.3 if any(style.get("label") for _, style in sets) else 1.1  # Room for a legend.
    axes.set(ylim=(-0.1, top), yticks=[], xlim=(-0.3, len(names) - 0.7))
    axes.grid(False)
    axes.spines[:].set_visible(False)


def _ends(low: float, high: float) -> tuple[str, str]:
    """Format the ends of a scale, with more digits if they are close for their size."""
    size, span = max(abs(low), abs(high)), high - low
    digits = 3 + (int(np.log10(max(size / span, 1))) if span > 0 else 0)
    low, high = (0.0 if abs(end) < 1e-4 * span else end for end in (low, high))
    return f"{low:.{digits}g}", f"{high:.{digits}g}"

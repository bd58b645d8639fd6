"""Drawing a run's convergence, for `Result.plot`."""

from typing import Any

import numpy as np

from operators.core.state import Reals

# Matplotlib's arithmetic on an axis overflows beyond about this.
_LARGEST_DRAWN = 1e150


def draw_history(axes: Any, history: Reals) -> None:
    """Draw the best value so far, or that of each objective, against the evaluations."""
    counts, values = history[:, 0], history[:, 1:]
    values = np.where(np.isfinite(values), values.clip(-_LARGEST_DRAWN, _LARGEST_DRAWN), np.nan)
    for k, column in enumerate(values.T):
        style = {"marker": "o", "markevery": [-1], "markersize": 4} if len(column) else {}
        axes.plot(counts, column, drawstyle="steps-post", label=f"objective {k + 1}", **style)
    finite = values[~np.isnan(values)]
    sizes = abs(finite[finite != 0])
    if len(sizes) and sizes.max() > 100 * sizes.min():
        if finite.min() > 0:
            axes.set_yscale("log")
        elif finite.min() == 0 or finite.max() <= 0:
            decades = np.log10(sizes.max()) - np.log10(least := max(sizes.min(), 1e-150))
            axes.set_yscale(
                "symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=max(decades / 12, 1)
            )
            axes.yaxis.get_major_locator().set_params(numticks=8)
    if len(counts) and counts[-1] >= 100:
        if counts[0]:
            axes.set_xscale("log")
        else:  # Known points come at 0.
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.set_xlim(left=0)
    axes.set(xlabel="evaluations", ylabel="best value so far")
    if values.shape[1] > 1:
        axes.legend()

"""The DTLZ problems (Deb, Thiele, Laumanns and Zitzler 2005), with any number of objectives.

With m objectives, the first m - 1 variables give the position, and the rest the distance g.
"""

from collections.abc import Callable

import numpy as np

from composer.problems.pareto.family import Objectives, several
from composer.problems.pareto.fronts import descending_part, grid, simplex, sphere
from operators.core.marks import helper
from operators.core.maths import cos_pi, cos_turns, sin_pi
from operators.core.state import Reals


def _scalable(front: Callable[[int, int], Reals | None], distances: int) -> Objectives:
    def refusal(dim: int, count: int) -> str:
        return "" if dim >= count else f"it needs at least {count} variables"

    return Objectives(front, 3, lambda count: count - 1 + distances, refusal)


def _arc(objectives: int, count: int) -> Reals | None:
    """The front of DTLZ5 and DTLZ6. Above three objectives it is more than this curve."""
    if objectives > 3:
        return None
    angles = np.linspace(0, np.pi / 2, count)
    level = np.cos(angles) / np.sqrt(objectives - 1)
    return np.column_stack([level] * (objectives - 1) + [np.sin(angles)])


def _patches(objectives: int, count: int) -> Reals:
    """The front of DTLZ7."""

    def drop(f: Reals) -> Reals:
        return -f * (1 + np.sin(3 * np.pi * f))

    others = grid(descending_part(drop), objectives - 1, count)
    return np.column_stack([others, 2 * objectives + drop(others).sum(axis=1)])


@helper
def _bowl(x: Reals, first: int) -> float:
    total = 0.0
    for j in range(len(x)):
        total += (x[j] - 0.5) * (x[j] - 0.5) if j >= first else 0.0
    return total


@helper
def _ripples(x: Reals, first: int) -> float:
    total = _bowl(x, first)
    for j in range(first, len(x)):
        total += 1.0 - cos_turns(10.0 * (x[j] - 0.5))
    return 100.0 * total


@helper
def _on_sphere(angles: Reals, radius: float, f: Reals) -> None:
    """Write the point at these angles, each of which is a share of a right angle."""
    for j in range(len(f) - 1):
        f[len(f) - 1 - j] = radius * sin_pi(0.5 * angles[j])
        radius *= cos_pi(0.5 * angles[j])
    f[0] = radius


@helper
def _on_arc(x: Reals, g: float, f: Reals, angles: Reals) -> None:
    for j in range(len(f) - 1):
        angles[j] = (1.0 + 2.0 * g * x[j]) / (2.0 * (1.0 + g)) if j else x[0]
    _on_sphere(angles, 1.0 + g, f)


@several((0, 1), _scalable(lambda objectives, count: simplex(objectives, count) / 2, 5))
def dtlz1(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A flat front behind many local ones."""
    left = 0.5 * (1.0 + _ripples(x, len(f) - 1))
    for j in range(len(f) - 1):
        f[len(f) - 1 - j] = left * (1.0 - x[j])
        left *= x[j]
    f[0] = left


@several((0, 1), _scalable(sphere, 10))
def dtlz2(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A spherical front."""
    _on_sphere(x, 1.0 + _bowl(x, len(f) - 1), f)


@several((0, 1), _scalable(sphere, 10))
def dtlz3(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A spherical front behind many local ones."""
    _on_sphere(x, 1.0 + _ripples(x, len(f) - 1), f)


@several((0, 1), _scalable(sphere, 10))
def dtlz4(x: Reals, f: Reals, _g: Reals, work: Reals) -> None:
    """A spherical front, at whose edges most points lie."""
    for j in range(len(f) - 1):
        work[j] = x[j] ** 100
    _on_sphere(work, 1.0 + _bowl(x, len(f) - 1), f)


@several((0, 1), _scalable(_arc, 10))
def dtlz5(x: Reals, f: Reals, _g: Reals, work: Reals) -> None:
    """A front that is only a curve."""
    _on_arc(x, _bowl(x, len(f) - 1), f, work)


@several((0, 1), _scalable(_arc, 10))
def dtlz6(x: Reals, f: Reals, _g: Reals, work: Reals) -> None:
    """A front that is only a curve, toward which points are sparse."""
    g = 0.0
    for j in range(len(f) - 1, len(x)):
        g += x[j] ** 0.1
    _on_arc(x, g, f, work)


@several((0, 1), _scalable(_patches, 20))
def dtlz7(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A front in 2^(m - 1) pieces."""
    last, total = len(f) - 1, 0.0
    for j in range(last, len(x)):
        total += x[j]
    value = (2.0 + 9.0 * total / (len(x) - last)) * len(f)
    for j in range(last):
        f[j] = x[j]
        value -= x[j] * (1.0 + sin_pi(3.0 * x[j]))
    f[last] = value

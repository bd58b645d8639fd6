"""The WFG problems (Huband, Hingston, Barone and While 2006), with any number of objectives.

With m objectives, the first max(4, 2 (m - 1)) variables give the position, and the rest the
distance. Variable j runs from 0 to 2 j, and objective k from 0 to 2 k on the front. The helpers are
the paper's transformations, with the constants that these problems give them.
"""

import math
from collections.abc import Callable

import numpy as np

from composer.problems.definition import F
from composer.problems.pareto.family import Objectives, several
from composer.problems.pareto.fronts import descending_part, grid, sphere
from operators.core.marks import exact
from operators.core.maths import clamp, cos_pi, sin_pi
from operators.core.state import Reals

_OPTIMUM = 0.35
LINEAR, CONVEX, CONCAVE = range(3)


@exact
def _positions(objectives: int) -> int:
    return max(4, 2 * (objectives - 1))


def _wfg(front: Callable[[int, int], Reals | None], pairs: bool = False) -> Callable[[F], F]:
    """Return the decorator for a problem whose front, before it is stretched, is this."""

    def stretched(objectives: int, count: int) -> Reals | None:
        points = front(objectives, count)
        return None if points is None else points * 2 * np.arange(1, objectives + 1)

    def refusal(dim: int, objectives: int) -> str:
        least = _positions(objectives) + 1 + pairs
        if dim < least:
            return f"it needs at least {least} variables"
        return "it needs an even number of variables" if pairs and dim % 2 else ""

    sizes = Objectives(stretched, 3, lambda objectives: _positions(objectives) + 20, refusal)
    return several(lambda dim: [(0, 2 * j + 2) for j in range(dim)], sizes, exact)


def _convex_front(last: Callable[[Reals], Reals]) -> Callable[[int, int], Reals]:
    """Return the front of a convex shape whose last objective is this function."""

    def front(objectives: int, count: int) -> Reals:
        firsts = descending_part(last)
        shares = grid(np.linspace(0, 1, len(firsts)), objectives - 1, count)
        shares[:, 0] = firsts[(shares[:, 0] * (len(firsts) - 1)).round().astype(int)]
        ones = np.ones((len(shares), 1))
        products = np.cumprod(np.hstack([ones, 1 - np.cos(np.pi / 2 * shares)]), axis=1)
        points = (products * np.hstack([1 - np.sin(np.pi / 2 * shares), ones]))[:, ::-1]
        points[:, -1] = last(shares[:, 0])
        return np.unique(points.round(15), axis=0)

    return front


def _line(objectives: int, count: int) -> Reals | None:
    """The front of WFG3. Above two objectives it is more than a line, and has no closed form."""
    shares = np.linspace(0, 1, count)
    return np.column_stack([shares, 1 - shares]) if objectives == 2 else None


@exact
def _unit(value: float) -> float:
    return clamp(value, 0.0, 1.0)


@exact
def _normalise(x: Reals, y: Reals) -> None:
    for j in range(len(x)):
        y[j] = x[j] / (2.0 * j + 2.0)


@exact
def _shift_linear(y: Reals) -> None:
    for j in range(len(y)):
        y[j] = _unit(abs(y[j] - _OPTIMUM) / abs(np.floor(_OPTIMUM - y[j]) + _OPTIMUM))


@exact
def _shift_deceptive(y: Reals) -> None:
    a, b, c = _OPTIMUM, 0.001, 0.05
    for j in range(len(y)):
        below = np.floor(y[j] - a + b) * (1.0 - c + (a - b) / b) / (a - b)
        above = np.floor(a + b - y[j]) * (1.0 - c + (1.0 - a - b) / b) / (1.0 - a - b)
        y[j] = _unit(1.0 + (abs(y[j] - a) - b) * (below + above + 1.0 / b))


@exact
def _shift_multimodal(y: Reals, hills: float) -> None:
    for j in range(len(y)):
        away = abs(y[j] - _OPTIMUM) / (2.0 * (np.floor(_OPTIMUM - y[j]) + _OPTIMUM))
        y[j] = _unit(
            (1.0 + cos_pi(122.0 * (0.5 - away)) + 4.0 * hills * away * away) / (hills + 2.0)
        )


@exact
def _bias_flat(y: float) -> float:
    a, b, c = 0.8, 0.75, 0.85
    if y < b:
        return _unit(a - a * (b - y) / b)
    return _unit(a + (1.0 - a) * (y - c) / (1.0 - c)) if y > c else a


@exact
def _bias_by(y: float, mean: float) -> float:
    a = 0.98 / 49.98
    return _unit(
        math.pow(y, 0.02 + 49.98 * (a - (1.0 - 2.0 * mean) * abs(np.floor(0.5 - mean) + a)))
    )


@exact
def _bias_by_later(y: Reals, count: int) -> None:
    """Bias each of the first `count` variables by the mean of those after it."""
    total = 0.0
    for j in range(len(y) - 1, -1, -1):
        own = y[j]
        if j < count:
            y[j] = _bias_by(own, total / (len(y) - 1 - j))
        total += own


@exact
def _mean(y: Reals, first: int, end: int, is_weighted: bool) -> float:
    total = weights = 0.0
    for j in range(first, end):
        weight = j + 1.0 if is_weighted else 1.0
        total, weights = total + weight * y[j], weights + weight
    return _unit(total / weights)


@exact
def _nonseparable(y: Reals, first: int, end: int) -> float:
    total, count = 0.0, end - first
    for j in range(first, end):
        total += y[j]
        for other in range(first, end):
            total += abs(y[j] - y[other])
    half = (count + 1) // 2
    return _unit(total / (half * (1.0 + 2.0 * count - 2.0 * half)))


MEAN, WEIGHTED_MEAN, NONSEPARABLE = range(3)


@exact
def _reduce(y: Reals, objectives: int, rule: int) -> None:
    """Reduce each group of positions, and then the distances, to the first entries of `y`."""
    size = _positions(objectives) // (objectives - 1)
    for k in range(objectives):
        first, end = k * size, (k + 1) * size if k + 1 < objectives else len(y)
        if rule == NONSEPARABLE:
            y[k] = _nonseparable(y, first, end)
        else:
            y[k] = _mean(y, first, end, rule == WEIGHTED_MEAN)


@exact
def _shape(t: Reals, f: Reals, shape: int) -> None:
    """Write the objectives from the reduced variables."""
    last, left = len(f) - 1, 1.0
    for j in range(last):
        sine, cosine = sin_pi(0.5 * t[j]), cos_pi(0.5 * t[j])
        on = t[j] if shape == LINEAR else sine if shape == CONCAVE else 1.0 - cosine
        off = 1.0 - t[j] if shape == LINEAR else cosine if shape == CONCAVE else 1.0 - sine
        f[last - j], left = t[last] + 2.0 * (last - j + 1) * left * off, left * on
    f[0] = t[last] + 2.0 * left


@exact
def _pair_distances(x: Reals, objectives: int, y: Reals) -> None:
    """The transformations that WFG2 and WFG3 share."""
    k = _positions(objectives)
    _normalise(x, y)
    _shift_linear(y[k:])
    for pair in range((len(y) - k) // 2):
        y[k + pair] = _nonseparable(y, k + 2 * pair, k + 2 * pair + 2)
    _reduce(y[: k + (len(y) - k) // 2], objectives, MEAN)


@_wfg(_convex_front(lambda t: 1 - t + np.sin(10 * np.pi * t) / (10 * np.pi)))
def wfg1(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A convex and wavy front, with flat regions and a strong bias."""
    k, last = _positions(len(f)), len(f) - 1
    _normalise(x, y)
    _shift_linear(y[k:])
    for j in range(len(y)):
        y[j] = math.pow(y[j] if j < k else _bias_flat(y[j]), 0.02)
    _reduce(y, len(f), WEIGHTED_MEAN)
    _shape(y, f, CONVEX)
    f[last] = y[last] + 2.0 * len(f) * _unit(1.0 - y[0] + sin_pi(10.0 * y[0]) / (10.0 * math.pi))


@_wfg(_convex_front(lambda t: 1 - t * np.cos(5 * np.pi * t) ** 2), pairs=True)
def wfg2(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A convex front in pieces, with variables that act in pairs."""
    _pair_distances(x, len(f), y)
    _shape(y, f, CONVEX)
    f[len(f) - 1] = y[len(f) - 1] + 2.0 * len(f) * (1.0 - y[0] * cos_pi(5.0 * y[0]) ** 2)


@_wfg(_line, pairs=True)
def wfg3(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A flat and narrow front, with variables that act in pairs."""
    _pair_distances(x, len(f), y)
    for j in range(1, len(f) - 1):
        y[j] = y[len(f) - 1] * (y[j] - 0.5) + 0.5
    _shape(y, f, LINEAR)


@_wfg(sphere)
def wfg4(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A concave front behind many local ones."""
    _normalise(x, y)
    _shift_multimodal(y, 10.0)
    _reduce(y, len(f), MEAN)
    _shape(y, f, CONCAVE)


@_wfg(sphere)
def wfg5(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A concave front behind a deceptive one."""
    _normalise(x, y)
    _shift_deceptive(y)
    _reduce(y, len(f), MEAN)
    _shape(y, f, CONCAVE)


@_wfg(sphere)
def wfg6(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A concave front, with variables that all act together."""
    _normalise(x, y)
    _shift_linear(y[_positions(len(f)) :])
    _reduce(y, len(f), NONSEPARABLE)
    _shape(y, f, CONCAVE)


@_wfg(sphere)
def wfg7(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A concave front, whose positions are biased by the distances."""
    _normalise(x, y)
    _bias_by_later(y, _positions(len(f)))
    _shift_linear(y[_positions(len(f)) :])
    _reduce(y, len(f), MEAN)
    _shape(y, f, CONCAVE)


@_wfg(sphere)
def wfg8(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A concave front, whose distances are biased by the positions."""
    k, total = _positions(len(f)), 0.0
    _normalise(x, y)
    for j in range(len(y)):
        own = y[j]
        if j >= k:
            y[j] = _bias_by(own, total / j)
        total += own
    _shift_linear(y[k:])
    _reduce(y, len(f), MEAN)
    _shape(y, f, CONCAVE)


@_wfg(sphere)
def wfg9(x: Reals, f: Reals, _g: Reals, y: Reals) -> None:
    """A concave front behind deceptive and local ones, with biased variables that act together."""
    k = _positions(len(f))
    _normalise(x, y)
    _bias_by_later(y, len(y) - 1)
    _shift_deceptive(y[:k])
    _shift_multimodal(y[k:], 95.0)
    _reduce(y, len(f), NONSEPARABLE)
    _shape(y, f, CONCAVE)

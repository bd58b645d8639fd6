"""The real-valued ZDT problems (Zitzler, Deb and Thiele 2000). Their fronts lie where g is 1."""

import math
from collections.abc import Callable

import numpy as np

from composer.problems.pareto.family import Objectives, several
from composer.problems.pareto.fronts import along
from operators.core.marks import helper
from operators.core.maths import cos_turns, exp, sin_pi
from operators.core.state import Reals

# The least first objective of ZDT6, at x = atan(9 pi) / (6 pi).
_X_OF_LEAST = math.atan(9 * math.pi) / (6 * math.pi)
_ZDT6_LEAST = 1 - math.exp(-4 * _X_OF_LEAST) * math.sin(6 * math.pi * _X_OF_LEAST) ** 6


def _curve(second: Callable[[Reals], Reals], least: float = 0.0) -> Objectives:
    """Describe a front on which the second objective is this function of the first."""

    def curve(shares: Reals) -> Reals:
        first = least + (1 - least) * shares**2
        return np.array([first, second(first)])

    return Objectives(lambda _, count: along(count, curve))


@helper
def _mean_of_rest(x: Reals) -> float:
    total = 0.0
    for j in range(len(x)):
        total += x[j] if j else 0.0
    return total / (len(x) - 1)


@several((0, 1), _curve(lambda f: 1 - np.sqrt(f)), least_dim=2)
def zdt1(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A convex front."""
    g = 1.0 + 9.0 * _mean_of_rest(x)
    f[0], f[1] = x[0], g - math.sqrt(x[0] * g)


@several((0, 1), _curve(lambda f: 1 - f**2), least_dim=2)
def zdt2(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A concave front."""
    g = 1.0 + 9.0 * _mean_of_rest(x)
    f[0], f[1] = x[0], g - x[0] * x[0] / g


@several((0, 1), _curve(lambda f: 1 - np.sqrt(f) - f * np.sin(10 * np.pi * f)), least_dim=2)
def zdt3(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A front in five pieces."""
    g = 1.0 + 9.0 * _mean_of_rest(x)
    f[0], f[1] = x[0], g - math.sqrt(x[0] * g) - x[0] * sin_pi(10.0 * x[0])


@several(
    lambda dim: [(0, 1)] + [(-5, 5)] * (dim - 1),
    _curve(lambda f: 1 - np.sqrt(f)),
    dim=10,
    least_dim=2,
)
def zdt4(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A convex front behind many local ones."""
    g = 1.0
    for j in range(1, len(x)):
        g += 10.0 + x[j] * x[j] - 10.0 * cos_turns(2.0 * x[j])
    f[0], f[1] = x[0], g - math.sqrt(x[0] * g)


@several((0, 1), _curve(lambda f: 1 - f**2, _ZDT6_LEAST), dim=10, least_dim=2)
def zdt6(x: Reals, f: Reals, _g: Reals, _work: Reals) -> None:
    """A concave front, toward which points are sparse and along which they are uneven."""
    first = 1.0 - exp(-4.0 * x[0]) * sin_pi(6.0 * x[0]) ** 6
    g = 1.0 + 9.0 * math.sqrt(math.sqrt(_mean_of_rest(x)))
    f[0], f[1] = first, g - first * first / g

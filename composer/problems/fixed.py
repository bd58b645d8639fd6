"""Test functions of a fixed, small number of variables."""

import math

from composer.problems.definition import benchmark
from operators.core.marks import settled
from operators.core.maths import cos, cos_pi, exp, sin, sin_pi
from operators.core.state import Reals

_PLANE = (2,)
_MICHALEWICZ = (
    *(2.20290552, math.pi / 2, 1.28499157, 1.92305847, 1.72046977),
    *(math.pi / 2, 1.45441397, 1.75608652, 1.65571742, math.pi / 2),
)


@benchmark(4.5, dims=_PLANE, at=(3, 0.5))
def beale(x: Reals) -> float:
    """A flat floor with sharp peaks at the corners."""
    a, b = x[0], x[1]
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


@benchmark(100, dims=_PLANE, lowest=-1, at=math.pi)
def easom(x: Reals) -> float:
    """One small hole in a plain."""
    return -cos(x[0]) * cos(x[1]) * exp(-((x[0] - math.pi) ** 2) - (x[1] - math.pi) ** 2)


@benchmark(10, dims=_PLANE)
def matyas(x: Reals) -> float:
    """A shallow, slanted trough."""
    return 0.26 * (x[0] ** 2 + x[1] ** 2) - 0.48 * x[0] * x[1]


@benchmark(10, dims=(4,), at=1.0)
def colville(x: Reals) -> float:
    """Two coupled Rosenbrock valleys."""
    a, b, c, d = x[0], x[1], x[2], x[3]
    valleys = 100.0 * (a**2 - b) ** 2 + (a - 1.0) ** 2 + (c - 1.0) ** 2 + 90.0 * (c**2 - d) ** 2
    return valleys + 10.1 * ((b - 1.0) ** 2 + (d - 1.0) ** 2) + 19.8 * (b - 1.0) * (d - 1.0)


@benchmark([(-5, 10), (0, 15)], dims=_PLANE, lowest=5 / (4 * math.pi), at=(math.pi, 2.275))
def branin(x: Reals) -> float:
    """Three equal minima along a curved valley."""
    valley = x[1] - 5.1 / (4.0 * math.pi**2) * x[0] ** 2 + 5.0 / math.pi * x[0] - 6.0
    return valley**2 + 10.0 * (1.0 - 1.0 / (8.0 * math.pi)) * cos(x[0]) + 10.0


@benchmark(100, dims=_PLANE)
def bohachevsky_1(x: Reals) -> float:
    """A bowl with a sum of ripples."""
    ripples = 0.3 * cos_pi(3.0 * x[0]) + 0.4 * cos_pi(4.0 * x[1])
    return x[0] ** 2 + 2.0 * x[1] ** 2 - ripples + 0.7


@benchmark(100, dims=_PLANE)
def bohachevsky_2(x: Reals) -> float:
    """A bowl with a product of ripples."""
    return x[0] ** 2 + 2.0 * x[1] ** 2 - 0.3 * cos_pi(3.0 * x[0]) * cos_pi(4.0 * x[1]) + 0.3


@benchmark(100, dims=_PLANE)
def bohachevsky_3(x: Reals) -> float:
    """A bowl with slanted ripples."""
    return x[0] ** 2 + 2.0 * x[1] ** 2 - 0.3 * cos_pi(3.0 * x[0] + 4.0 * x[1]) + 0.3


@benchmark(10, dims=_PLANE, at=(1, 3))
def booth(x: Reals) -> float:
    """A slanted quadratic bowl."""
    return (x[0] + 2.0 * x[1] - 7.0) ** 2 + (2.0 * x[0] + x[1] - 5.0) ** 2


@benchmark(
    (0, math.pi),
    dims=(2, 5, 10),
    lowest={2: -1.8013034100985532, 5: -4.687658179088148, 10: -9.66015171564134},
    at=lambda d: _MICHALEWICZ[:d],
    movable=False,
)
def michalewicz(x: Reals) -> float:
    """Narrow trenches in a plain, with m = 10."""
    total = 0.0
    for j in range(len(x)):
        total -= sin(x[j]) * sin_pi((j + 1.0) * (x[j] * (1.0 / math.pi)) ** 2) ** 20
    return total


@benchmark(100, dims=_PLANE)
def schaffer(x: Reals) -> float:
    """Schaffer's F6: rings of local minima."""
    square = x[0] ** 2 + x[1] ** 2
    return 0.5 + (sin(math.sqrt(square)) ** 2 - 0.5) / (1.0 + 0.001 * square) ** 2


@benchmark(5, dims=_PLANE, lowest=-1.0316284534898774, at=(0.0898420131, -0.7126564030))
def six_hump_camel(x: Reals) -> float:
    """Six minima, two of them global."""
    a, b = x[0], x[1]
    return 4.0 * a**2 - 2.1 * a**4 + a**6 / 3.0 + a * b - 4.0 * b**2 + 4.0 * b**4


@benchmark(5, dims=_PLANE)
def three_hump_camel(x: Reals) -> float:
    """Three minima, one of them global."""
    a, b = x[0], x[1]
    return 2.0 * a**2 - 1.05 * a**4 + a**6 / 6.0 + a * b + b**2


@settled
def _shubert_factor(value: float) -> float:
    total = 0.0
    for k in range(1, 6):
        total += k * cos((k + 1.0) * value + k)
    return total


@benchmark(10, dims=_PLANE, lowest=-186.73090883102392, at=(-1.4251284283, -0.8003211005))
def shubert(x: Reals) -> float:
    """760 minima, 18 of them global."""
    return _shubert_factor(x[0]) * _shubert_factor(x[1])


@benchmark(2, dims=_PLANE, lowest=3, at=(0, -1))
def goldstein_price(x: Reals) -> float:
    """A polynomial whose values span six orders of magnitude."""
    a, b = x[0], x[1]
    first = 19.0 - 14.0 * a + 3.0 * a**2 - 14.0 * b + 6.0 * a * b + 3.0 * b**2
    second = 18.0 - 32.0 * a + 12.0 * a**2 + 48.0 * b - 36.0 * a * b + 27.0 * b**2
    return (1.0 + (a + b + 1.0) ** 2 * first) * (30.0 + (2.0 * a - 3.0 * b) ** 2 * second)


@benchmark((0, 4), dims=(4,), at=(1, 2, 2, 3))
def power_sum(x: Reals) -> float:
    """The sums of the first four powers, fitted to 8, 18, 44 and 114."""
    one, two, three, four = -8.0, -18.0, -44.0, -114.0
    for j in range(4):
        one, two, three, four = one + x[j], two + x[j] ** 2, three + x[j] ** 3, four + x[j] ** 4
    return one**2 + two**2 + three**2 + four**2


@benchmark((0, 10), dims=_PLANE, lowest=-18.5547210773827, at=(9.0389916, 8.668189), movable=False)
def ipsa_example(x: Reals) -> float:
    """x sin 4x + 1.1 y sin 2y, Eq. 4 of the IPSA paper."""
    return x[0] * sin(4.0 * x[0]) + 1.1 * x[1] * sin(2.0 * x[1])

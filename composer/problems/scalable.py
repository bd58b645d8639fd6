"""Test functions of any number of variables.

The code of a test function and of its helpers, local names included, is hashed into the key of
users' stored runs. The first paragraph of its docstring is its description in listings and reports.
"""

import math

import numpy as np

from composer.problems.definition import benchmark
from operators.core.marks import exact, settled
from operators.core.maths import cos, cos_turns, exp, sin, sin_pi
from operators.core.state import Reals


@benchmark(100)
def sphere(x: Reals) -> float:
    """A round bowl."""
    total = 0.0
    for j in range(len(x)):
        total += x[j] ** 2
    return total


@benchmark(10)
def sum_squares(x: Reals) -> float:
    """A bowl that steepens with each variable."""
    total = 0.0
    for j in range(len(x)):
        total += (j + 1.0) * x[j] ** 2
    return total


@benchmark(100)
def step(x: Reals) -> float:
    """The sphere of the rounded variables: all plateaus."""
    total = 0.0
    for j in range(len(x)):
        total += np.floor(x[j] + 0.5) ** 2
    return total


@benchmark(5.12, dim=5, lowest=lambda d: 25 - 6 * d, at=-5.1, movable=False)
def stepint(x: Reals) -> float:
    """25 plus the sum of the floors: a staircase down to one corner."""
    total = 25.0
    for j in range(len(x)):
        total += np.floor(x[j])
    return total


@benchmark(1.28, noisy=True)
def quartic(x: Reals) -> float:
    """A quartic bowl, plus uniform noise in [0, 1)."""
    total = 0.0
    for j in range(len(x)):
        total += (j + 1.0) * x[j] ** 4
    return total


@benchmark((0, 1), dim=10, at=None, movable=False, noisy=True)
def noise(x: Reals) -> float:
    """Uniform noise alone, which shows where a recipe goes when nothing leads it."""
    return 0.0


@benchmark(
    lambda d: max(d * d, 2),
    dim=6,
    lowest=lambda d: -d * (d + 4) * (d - 1) / 6,
    at=lambda d: [j * (d + 1 - j) for j in range(1, d + 1)],
)
def trid(x: Reals) -> float:
    """A convex quadratic in which neighbours are coupled."""
    total = (x[0] - 1.0) ** 2
    for j in range(len(x) - 1):
        total += (x[j + 1] - 1.0) ** 2 - x[j + 1] * x[j]
    return total


@benchmark((-5, 10), dim=10)
def zakharov(x: Reals) -> float:
    """A bowl with steep walls across one direction."""
    squares, weighted = 0.0, 0.0
    for j in range(len(x)):
        squares += x[j] ** 2
        weighted += 0.5 * (j + 1.0) * x[j]
    return squares + weighted**2 + weighted**4


@benchmark((-4, 5), dim=24, least_dim=4)
def powell(x: Reals) -> float:
    """Powell's singular function, on each whole group of four variables."""
    total = 0.0
    for k in range(len(x) // 4):
        a, b, c, d = x[4 * k], x[4 * k + 1], x[4 * k + 2], x[4 * k + 3]
        total += (a + 10.0 * b) ** 2 + 5.0 * (c - d) ** 2 + (b - 2.0 * c) ** 4 + 10.0 * (a - d) ** 4
    return total


@benchmark(10)
def schwefel_2_22(x: Reals) -> float:
    """The sum plus the product of the absolute values."""
    total, product = 0.0, 1.0
    for j in range(len(x)):
        total += abs(x[j])
        product *= abs(x[j])
    return total + product


@benchmark(100)
def schwefel_1_2(x: Reals) -> float:
    """The sum of the squared partial sums."""
    total, partial = 0.0, 0.0
    for j in range(len(x)):
        partial += x[j]
        total += partial**2
    return total


@benchmark(100)
def schwefel_2_21(x: Reals) -> float:
    """The largest absolute value."""
    largest = 0.0
    for j in range(len(x)):
        largest = max(largest, abs(x[j]))
    return largest


@benchmark(500, lowest=lambda d: -418.9828872724338 * d, at=420.9687463599821, movable=False)
def schwefel_2_26(x: Reals) -> float:
    """Many basins, the best far from the second best."""
    total = 0.0
    for j in range(len(x)):
        total -= x[j] * sin(math.sqrt(abs(x[j])))
    return total


@benchmark(30, at=1.0, least_dim=2)
def rosenbrock(x: Reals) -> float:
    """A narrow, curved valley."""
    total = 0.0
    for j in range(len(x) - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + _from_one(x[j]) ** 2
    return total


@exact
def _from_one(value: float) -> float:
    """Return value - 1. Apart, the 1 cannot be reordered into a sum that it would swamp."""
    return value - 1.0


@benchmark(10, at=lambda d: [2 ** (2.0 ** (1 - j) - 1) for j in range(1, d + 1)])
def dixon_price(x: Reals) -> float:
    """A chain of curved valleys, with a wide false floor at 2/3."""
    total = (x[0] - 1.0) ** 2
    for j in range(len(x) - 1):
        total += (j + 2.0) * (2.0 * x[j + 1] ** 2 - x[j]) ** 2
    return total


@exact
def _rastrigin_term(value: float) -> float:
    return (value * value - 10.0 * cos_turns(value)) + 10.0


@benchmark(5.12, term=_rastrigin_term)
def rastrigin(x: Reals, terms: Reals) -> float:
    """A bowl covered in a grid of local minima."""
    total = 0.0
    for j in range(len(x)):
        total += terms[j]
    return total


@exact
def ackley_of(squares: float, cosines: float, dim: int) -> float:
    """Return Ackley's function from the sum of squares and the sum of cosines."""
    funnel = 20.0 * (1.0 - exp(-0.2 * math.sqrt(squares / dim)))
    return funnel + math.e * (1.0 - exp(cosines / dim - 1.0))


@benchmark(32.768, term=cos_turns, finish=ackley_of)
def ackley(x: Reals, ripples: Reals) -> tuple[float, float]:
    """A narrow funnel in a rippled plain."""
    squares, cosines = 0.0, 0.0
    for j in range(len(x)):
        squares += x[j] ** 2
        cosines += ripples[j]
    return squares, cosines


@benchmark(600)
def griewank(x: Reals) -> float:
    """A wide bowl with a product of cosines laid over it."""
    squares, product = 0.0, 1.0
    for j in range(len(x)):
        squares += x[j] ** 2
        product *= cos(x[j] / math.sqrt(j + 1.0))
    return squares / 4000.0 - _from_one(product)


@settled
def _penalty(x: Reals, edge: float) -> float:
    """Return the sum of 100 (|x_j| - edge)^4 over the variables that lie beyond `edge`."""
    total = 0.0
    for j in range(len(x)):
        beyond = abs(x[j]) - edge
        total += 100.0 * beyond**4 if beyond > 0.0 else 0.0
    return total


@benchmark(50, at=-1.0)
def penalized_1(x: Reals) -> float:
    """Levy and Montalvo's first function, with walls beyond 10."""
    last = len(x) - 1
    total = 10.0 * sin_pi(0.25 * (x[0] + 1.0)) ** 2 + (0.25 * (x[last] + 1.0)) ** 2
    for j in range(last):
        total += (0.25 * (x[j] + 1.0)) ** 2 * (1.0 + 10.0 * sin_pi(0.25 * (x[j + 1] + 1.0)) ** 2)
    return math.pi / len(x) * total + _penalty(x, 10.0)


@benchmark(50, at=1.0)
def penalized_2(x: Reals) -> float:
    """Levy and Montalvo's second function, with walls beyond 5."""
    last = len(x) - 1
    total = sin_pi(3.0 * x[0]) ** 2 + (x[last] - 1.0) ** 2 * (1.0 + sin_pi(2.0 * x[last]) ** 2)
    for j in range(last):
        total += (x[j] - 1.0) ** 2 * (1.0 + sin_pi(3.0 * x[j + 1]) ** 2)
    return 0.1 * total + _penalty(x, 5.0)


@benchmark(lambda d: d, dim=4, at=lambda d: np.arange(1.0, d + 1))
def perm(x: Reals) -> float:
    """Powers of x_j / j weighed against each other, with beta = 0.5."""
    total = 0.0
    for k in range(1, len(x) + 1):
        inner = 0.0
        for j in range(len(x)):
            weight, power, ratio = 1.0, 1.0, x[j] / (j + 1.0)
            for _ in range(k):
                weight, power = weight * (j + 1.0), power * ratio
            inner += (weight + 0.5) * _from_one(power)
        total += inner**2
    return total

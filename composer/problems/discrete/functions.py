"""The discrete problems' functions, and their random instances.

Each function takes a point, the two tables of an `Instance`, and a vector to work in. It leaves the
values of any constraints at the start of that vector.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from composer.engine.discrete_variables import Bits, Permutation
from composer.machine import check_memory
from composer.problems.definition import Protocol, benchmark
from composer.problems.discrete import files, tsplib
from composer.problems.discrete.instance import Family, Instance
from operators.core.marks import exact
from operators.core.state import Reals

F = TypeVar("F", bound=Callable[..., Any])
Random = np.random.Generator

ON_PERMUTATIONS = Protocol("Permutations")
ON_BITS = Protocol("Bits")
MACHINES, TRAP_SIZE, NK_NEIGHBOURS = 10, 5, 4


def _discrete(dim: int, family: Family, movable: bool = False) -> Callable[[F], F]:
    """Return a decorator that registers a family's function, whose usual size is `dim`."""
    protocol = ON_BITS if family.kind is Bits else ON_PERMUTATIONS
    return benchmark(None, exact, dim=dim, movable=movable, protocol=protocol, family=family)


def _random_tour(dim: int, random: Random) -> Instance:
    tsplib.check_city_count(dim, "tsp")
    points = random.integers(0, 10_000, (dim, 2)).astype(float)
    return Instance(dim, tsplib.euclidean(points), coordinates=points)


@_discrete(50, Family(Permutation, _random_tour, read=tsplib.read_tours))
def tsp(x: Reals, distances: Reals, _: Reals, work: Reals) -> float:
    """The travelling salesman: the length of a closed tour. Random cities lie in a square."""
    length, before = 0.0, np.uint64(x[len(x) - 1])
    for j in range(len(x)):
        city = np.uint64(x[j])
        length += distances[before, city]
        before = city
    return length


def _random_assignment(dim: int, random: Random) -> Instance:
    check_memory(8 * dim**2, f"qap with {dim:,} variables", "Use fewer variables.")
    flows, distances = np.triu(random.integers(0, 100, (2, dim, dim)), 1)
    return Instance(dim, flows + flows.T, distances + distances.T)


@_discrete(20, Family(Permutation, _random_assignment, read=files.read_assignments))
def qap(x: Reals, flows: Reals, distances: Reals, work: Reals) -> float:
    """Quadratic assignment: the sum of A[i, j] B[x[i], x[j]]. Random entries are 0 to 99."""
    for j in range(len(x)):
        work[j] = 0.0
    for i in range(len(x)):
        flow, distance = flows[i], distances[np.uint64(x[i])]
        for j in range(len(x)):
            work[j] += flow[j] * distance[np.uint64(np.int64(x[j]))]
    cost = 0.0
    for j in range(len(x)):
        cost += work[j]
    return cost


def _random_flow_shop(dim: int, random: Random) -> Instance:
    return Instance(dim, random.integers(1, 100, (dim, MACHINES)))


@_discrete(20, Family(Permutation, _random_flow_shop, read=files.read_flow_shops))
def flow_shop(x: Reals, times: Reals, _: Reals, free_at: Reals) -> float:
    """The makespan of a permutation flow shop. A random one has 10 machines, and times 1 to 99."""
    done = 0.0
    for machine in range(times.shape[1]):
        free_at[machine] = 0.0
    for j in range(len(x)):
        own, done = times[np.uint64(x[j])], 0.0
        for machine in range(len(own)):
            done = free_at[machine] = max(done, free_at[machine]) + own[machine]
    return done


def _random_knapsack(dim: int, random: Random) -> Instance:
    weights = random.integers(1, 1001, dim).astype(float)
    profits = np.maximum(weights + random.integers(-100, 101, dim), 1)
    return files.knapsack_of(profits, weights, [weights.sum() // 2])


@_discrete(50, Family(Bits, _random_knapsack, read=files.read_knapsacks, is_negated=True))
def knapsack(x: Reals, weights: Reals, profits: Reals, excesses: Reals) -> float:
    """Minus the profit of the chosen items, with a constraint for each capacity.

    A random one has profits within 100 of the weights, and room for half of the total weight.
    """
    profit = 0.0
    for j in range(len(x)):
        profit += x[j] * profits[0, j]
    for k in range(len(weights)):
        load, own = 0.0, weights[k]
        for j in range(len(x)):
            load += x[j] * own[j]
        excesses[k] = load - own[len(x)]
    return 0.0 - profit


# Each of these is lowest where all bits are 1, at minus their number.
_BEST_AT_ONES = Family(
    Bits, lambda dim, _: Instance(dim, minimum=-float(dim)), is_random=False, is_negated=True
)


@_discrete(100, _BEST_AT_ONES, movable=True)
def onemax(x: Reals, _a: Reals, _b: Reals, work: Reals) -> float:
    """Minus the number of ones."""
    ones = 0
    for j in range(len(x)):
        ones += x[j] != 0.0
    return float(-ones)


@_discrete(100, _BEST_AT_ONES, movable=True)
def leading_ones(x: Reals, _a: Reals, _b: Reals, work: Reals) -> float:
    """Minus the number of ones before the first zero."""
    ones = 0
    while ones < len(x) and x[ones] != 0.0:
        ones += 1
    return float(-ones)


@_discrete(100, _BEST_AT_ONES, movable=True)
def trap(x: Reals, _a: Reals, _b: Reals, work: Reals) -> float:
    """Minus the sum of deceptive traps of 5 bits: each scores 5 with five ones, or else 4 - ones.

    The last trap is shorter if the size is no multiple of 5.
    """
    score = 0
    for start in range(0, len(x), TRAP_SIZE):
        size, ones = min(TRAP_SIZE, len(x) - start), 0
        for j in range(start, start + size):
            ones += x[j] != 0.0
        score += size if ones == size else size - 1 - ones
    return float(-score)


def _random_landscape(dim: int, random: Random) -> Instance:
    count = min(NK_NEIGHBOURS, dim - 1)
    steps = [[0, *(1 + random.choice(dim - 1, count, replace=False))] for _ in range(dim)]
    neighbours = (np.arange(dim)[:, None] + steps) % dim
    return Instance(dim, neighbours, random.random((dim, 2 ** (count + 1))))


@_discrete(50, Family(Bits, _random_landscape, is_negated=True), movable=True)
def nk(x: Reals, neighbours: Reals, scores: Reals, work: Reals) -> float:
    """Minus the mean score of Kauffman's NK landscape. Each bit has 4 random neighbours."""
    total = 0.0
    for j in range(len(x)):
        pattern = 0
        for other in neighbours[j]:
            pattern = 2 * pattern + (x[np.uint64(other)] != 0.0)
        total += scores[j, pattern]
    return -total / len(x)


@_discrete(32, Family(Bits, lambda dim, _: Instance(dim), is_random=False), movable=True)
def labs(x: Reals, _a: Reals, _b: Reals, work: Reals) -> float:
    """Low-autocorrelation binary sequences: the sum of the squared correlations at each lag."""
    energy = 0
    for lag in range(1, len(x)):
        later, equal = x[lag:], 0
        for j in range(len(later)):
            equal += x[j] == later[j]
        energy += (2 * equal - len(later)) ** 2
    return float(energy)

"""The nearest point that keeps some linear limits, by Goldfarb and Idnani's dual method (1983).

Column k of `normals` is a linear function of the point, from `least[k]` to `most[k]`.
"""

import math
from typing import NamedTuple

from operators.common.linear_algebra import add, combine, dot
from operators.core.marks import helper
from operators.core.state import Integers, Reals


class Working(NamedTuple):
    """The limits that the point rests on."""

    limits: Integers
    """A column's number plus one, negative for its upper limit."""
    weights: Reals
    """Their Lagrange multipliers."""
    basis: Reals
    """Orthonormal rows that span their normals."""
    parts: Reals
    """Each normal in that basis."""


@helper
def move_within(
    point: Reals, normals: Reals, least: Reals, most: Reals, working: Working, rows: Reals
) -> int:
    """Move the point, and give the number of working limits; -1 if the limits contradict."""
    values, lengths, trades, count = rows[0], rows[1], rows[2], 0
    for k in range(len(least)):
        lengths[k] = 0.0
    for i in range(len(point)):
        for k in range(len(least)):
            lengths[k] += normals[i, k] ** 2
    for _ in range(4 * len(point) + 8):
        combine(point, normals, values)
        for k in range(count):
            values[abs(working.limits[k]) - 1] = math.nan
        limit, gap, furthest = 0, 0.0, 1e-13 * math.sqrt(dot(point, point))
        for k in range(len(least)):
            excess = max(least[k] - values[k], values[k] - most[k])
            if excess > 0.0 and excess > furthest * math.sqrt(lengths[k]):
                limit = k + 1 if values[k] < least[k] else -k - 1
                gap, furthest = excess, excess / math.sqrt(lengths[k])
        if limit == 0:
            break
        count = rest_on(point, normals, working, count, limit, gap, trades)
        if count < 0:
            break
    return count


@helper
def rest_on(
    point: Reals,
    normals: Reals,
    working: Working,
    count: int,
    limit: int,
    gap: float,
    trades: Reals,
) -> int:
    """Close one limit's gap, letting go of each working limit whose weight falls to 0."""
    limits, weights, parts = working.limits, working.weights, working.parts
    limits[count], weights[count], known = limit, 0.0, count
    while True:
        for k in range(known, count + 1):
            orthogonalise(normals, working, k)
        free = parts[count, count]
        length, leaving = gap / free**2 if free > 0.0 else math.inf, -1
        for k in range(count - 1, -1, -1):
            trade = parts[count, k]
            for later in range(k + 1, count):
                trade -= parts[later, k] * trades[later]
            trades[k] = trade = trade / parts[k, k]
            if trade > 0.0 and weights[k] < length * trade:
                length, leaving = weights[k] / trade, k
        if not length < math.inf:
            return -1
        add(point, length * free, working.basis[count])
        add(weights[:count], -length, trades)
        weights[count] += length
        if leaving < 0:
            return count + 1
        gap -= length * free**2
        for k in range(leaving, count):
            limits[k], weights[k] = limits[k + 1], weights[k + 1]
        count, known = count - 1, leaving


@helper
def orthogonalise(normals: Reals, working: Working, k: int) -> None:
    """Gram and Schmidt's step, twice over. A normal that the others span has no part of its own."""
    limit, row, parts = working.limits[k], working.basis[k][: len(normals)], working.parts[k]
    for i in range(len(row)):
        row[i] = normals[i, limit - 1] if limit > 0 else -normals[i, -limit - 1]
        parts[i] = 0.0
    whole = dot(row, row)
    for turn in range(2 * k):
        part = dot(row, working.basis[turn % k])
        parts[turn % k] += part
        add(row, -part, working.basis[turn % k])
    left = dot(row, row)
    parts[k] = own = math.sqrt(left) if left > 1e-24 * whole and k < len(row) else 0.0
    for i in range(len(row)):
        row[i] = row[i] / own if own else 0.0

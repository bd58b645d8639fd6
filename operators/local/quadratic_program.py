"""The nearest point that satisfies linear constraints, by Goldfarb and Idnani's dual method (1983).

The program is to move x as little as possible so that lower <= A'x <= upper. So column k of A is
the normal of constraint k.
"""

import math
from typing import NamedTuple

from operators.common.linear_algebra import add, combine, dot
from operators.core.marks import helper
from operators.core.state import Integers, Reals


class WorkingSet(NamedTuple):
    """The constraints that are held at one of their limits."""

    limits: Integers
    """Each one's column of A plus one, negative if it is at its upper limit."""
    multipliers: Reals
    """Their Lagrange multipliers."""
    Q: Reals
    """Orthonormal rows that span their normals."""
    R: Reals
    """Each normal in that basis, a row each."""


@helper
def solve_qp(x: Reals, A: Reals, lower: Reals, upper: Reals, W: WorkingSet, work: Reals) -> int:
    """Move x to the solution, and return the size of the working set W; -1 if there is no solution.

    It overwrites the first three rows of `work`.
    """
    values, squared_norms, r = work[0], work[1], work[2]
    squared_norms[:] = 0.0
    for i in range(len(x)):
        for k in range(len(lower)):
            squared_norms[k] += A[i, k] ** 2
    count = 0
    for _ in range(4 * len(x) + 8):
        combine(x, A, values)
        # Find the most violated constraint. NaN leaves out those in the working set.
        for k in range(count):
            values[abs(W.limits[k]) - 1] = math.nan
        limit, gap = 0, 0.0
        furthest = 1e-13 * math.sqrt(dot(x, x))
        for k in range(len(lower)):
            excess = max(lower[k] - values[k], values[k] - upper[k])
            if excess > 0.0 and excess > furthest * math.sqrt(squared_norms[k]):
                limit = k + 1 if values[k] < lower[k] else -k - 1
                gap, furthest = excess, excess / math.sqrt(squared_norms[k])
        if limit == 0:
            break
        count = enforce(x, A, W, count, limit, gap, r)
        if count < 0:
            break
    return count


@helper
def enforce(x: Reals, A: Reals, W: WorkingSet, count: int, limit: int, gap: float, r: Reals) -> int:
    """Add a constraint that is violated by `gap` to the working set, and move x onto it.

    Any constraint whose multiplier falls to 0 on the way is dropped. r is the step in the
    multipliers, and t the step length. Returns the set's new size, or -1 if x cannot get there.
    """
    limits, multipliers, Q, R = W
    limits[count], multipliers[count] = limit, 0.0
    factored = count
    while True:
        for k in range(factored, count + 1):
            orthogonalise(A, W, k)
        pivot = R[count, count]
        t = gap / pivot**2 if pivot > 0.0 else math.inf
        leaving = -1
        for k in range(count - 1, -1, -1):
            r_k = R[count, k]
            for later in range(k + 1, count):
                r_k -= R[later, k] * r[later]
            r[k] = r_k = r_k / R[k, k]
            if r_k > 0.0 and multipliers[k] < t * r_k:
                t, leaving = multipliers[k] / r_k, k
        if not t < math.inf:
            return -1
        add(x, t * pivot, Q[count])
        add(multipliers[:count], -t, r)
        multipliers[count] += t
        if leaving < 0:
            return count + 1
        gap -= t * pivot**2
        for k in range(leaving, count):
            limits[k], multipliers[k] = limits[k + 1], multipliers[k + 1]
        count -= 1
        factored = leaving


@helper
def orthogonalise(A: Reals, W: WorkingSet, k: int) -> None:
    """Compute row k of Q and of R by the Gram-Schmidt process, run twice for accuracy.

    If the earlier normals span this one, its row of Q and its pivot are 0.
    """
    limit, q, r = W.limits[k], W.Q[k][: len(A)], W.R[k]
    for i in range(len(q)):
        q[i] = A[i, limit - 1] if limit > 0 else -A[i, -limit - 1]
        r[i] = 0.0
    before = dot(q, q)
    for i in range(2 * k):
        component = dot(q, W.Q[i % k])
        r[i % k] += component
        add(q, -component, W.Q[i % k])
    after = dot(q, q)
    r[k] = pivot = math.sqrt(after) if after > 1e-24 * before and k < len(q) else 0.0
    for i in range(len(q)):
        q[i] = q[i] / pivot if pivot else 0.0

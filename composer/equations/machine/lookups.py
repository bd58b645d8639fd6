"""The compiled parts of equations that search or sort: tables over the members, and picks.

An action fills a table once for all subjects, and an instruction looks up each subject's entry.
Here `m` is the arena, `d` the offset of a result, and `a`, `b` and `c` those of
the operands.
"""

import math

import numpy as np

from composer.equations import arithmetic as op
from operators.common.linear_algebra import orthogonalise
from operators.core.layout import LANES
from operators.core.marks import exact, helper
from operators.core.state import Integers, Reals, State
from operators.core.streams import GAMMA, below_at, bits_at
from operators.declaring.declaration import declare

# The ways to fill a table.
SORT, ACCUMULATE, SHUFFLE, FIND_AXES = range(4)
# The principal axes take time in proportion to the cube of this.
MAX_AXES = 1000
_ROOT_OF_HALF = math.sqrt(0.5)
# Beyond so many deviations, the normal law's tail is too small for a float.
_FAR = 39.0


@declare
def tabulate(state: State, way: int, table: int, a: int, b: int) -> None:
    """Fill the table at word `table`.

    SORT has its keys at `a`. SHUFFLE makes `a` permutations, and `b` is its site. FIND_AXES has its
    number of members in word `a`, and work space at `b`.
    """
    m, size = state.arena, state.size
    if way == SORT:
        rank_members(state, a, table)
    elif way == ACCUMULATE:
        accumulate(m[table : table + size])
    elif way == SHUFFLE:
        shuffle(m[table : table + a * size], size, state.draw_counter + np.uint64(b) * GAMMA)
    else:
        find_axes(state, int(m[a]), b, table)


@helper
def rank_members(state: State, keys: int, table: int) -> None:
    """Sort the members by the array at `keys`. Write their order, and then each one's rank."""
    m, order = state.arena, state.order(state.arena[keys : keys + state.size])
    for k in range(len(order)):
        m[table + k], m[table + state.capacity + order[k]] = order[k], k + 1


@exact
def accumulate(weights: Reals) -> None:
    """Turn weights into their running shares, which end at exactly 1. All 0 counts as all equal."""
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
        weights[k] = total
    for k in range(len(weights)):
        weights[k] = weights[k] / total if total > 0.0 else (k + 1) / len(weights)


@helper
def shuffle(table: Reals, size: int, seed: np.uint64) -> None:
    """Fill each `size` entries of a table with a random permutation (Fisher and Yates)."""
    for first in range(0, len(table), size):
        for k in range(size):
            other = first + below_at(seed, first + k, k + 1)
            table[first + k] = table[other]
            table[other] = k


@helper
def find_axes(state: State, count: int, work: int, table: int) -> None:
    """Write the principal axes of the best `count` members as columns, and then as rows.

    The axis of the largest variance comes first. Each row at `work` holds one variable of those
    members, and then a row of the identity. Rotations that make the first parts orthogonal turn the
    second parts into the axes.
    """
    m, dim, best, largest = state.arena, state.dim, state.order(state.values), 1e-300
    width, pitch, variances = count + dim, dim + -dim % LANES, state.work_values[:dim]
    for j in range(dim):
        for k in range(count):
            m[work + j * width + k] = offset = state.x[best[k], j] - state.x[best[0], j]
            largest = max(largest, abs(offset))
    for j in range(dim):
        row, mean = m[work + j * width : work + (j + 1) * width], 0.0
        for k in range(count):
            row[k] /= largest
            mean += row[k] / count
        for k in range(width):
            row[k] = row[k] - mean if k < count else k == count + j
    orthogonalise(m[work:], width, count, variances)
    order = state.order(variances)
    for i in range(dim):
        axis = work + order[dim - 1 - i] * width + count
        for j in range(dim):
            m[table + j * pitch + i] = m[table + (dim + i) * pitch + j] = m[axis + j]


@exact
def look_up(state: State, operation: int, d: int, a: int, b: int, c: int, n: int) -> None:
    """Apply one of the operations from `SPIN` on to a row of `n` entries."""
    m, size = state.arena, state.size
    if operation == op.SPIN:
        _spin(m[int(m[b]) : int(m[b]) + size], m[a : a + n], state.arena_bits[d:], m[d:])
    elif operation == op.TOURNAMENT:
        for j in range(n):
            m[d + j] = _winner(m, int(m[c + j]), size, m[a + j], int(m[b + j]))
    elif operation == op.GATHER:
        for j in range(n):
            m[d + j] = m[a + int(m[b + j])]
    elif operation == op.ROTATE:
        for j in range(n):
            m[d + j] = 0.0
        for i in range(n):
            row, amount = int(m[b]) + i * (n + -n % LANES), m[a + i]
            for j in range(np.uint64(n)):
                m[np.uint64(d) + j] += amount * m[np.uint64(row) + j]
    elif operation == op.RANKS_IN_ROW:
        order = state.order(m[a : a + n])
        for k in range(n):
            m[d + order[k]] = k + 1
    elif operation == op.NEAREST:
        m[d] = _nearest(state, m[a : a + n], int(m[b]), int(m[c]))
    elif operation == op.OVER_ENTRIES:
        m[d] = _over_entries(state, m[int(m[a]) : int(m[a] + m[b])], m[c])
    else:
        for j in range(n):
            m[d + j] = _truncated_normal(m[a + j], m[b + j], m[c + j])


@helper
def _spin(shares: Reals, drawn: Reals, picked: Integers, found: Reals) -> None:
    """Find the first member whose running share is above each drawn number.

    The binary searches go side by side, with no branch. `picked` is `found`, seen as integers.
    """
    left = len(shares)
    for j in range(len(drawn)):
        picked[j] = 0
    while left > 1:
        half = left >> 1
        for j in range(len(drawn)):
            picked[j] += half * (shares[np.uint64(picked[j] + half - 1)] <= drawn[j])
        left -= half
    for j in range(len(drawn)):
        found[j] = picked[j]


@helper
def _winner(m: Reals, keys: int, size: int, drawn: float, entrants: int) -> int:
    """Return the one with the lowest key of some random members, which `drawn` seeds."""
    seed = bits_at(np.uint64(int(drawn * 2.0**53)))
    winner = keys + below_at(seed, 0, size)
    for k in range(1, entrants):
        rival = keys + below_at(seed, k, size)
        winner += (rival - winner) * (m[np.uint64(rival)] < m[np.uint64(winner)])
    return winner - keys


@helper
def _nearest(state: State, point: Reals, skipped: int, rows: int) -> int:
    """Return the member whose row is nearest to a point, after the `skipped` nearer ones."""
    squares, found, pitch = state.work_values[: state.size], 0, len(point) + -len(point) % LANES
    lowest = math.inf
    for i in range(len(squares)):
        total, member = 0.0, state.arena[np.uint64(rows + i * pitch) :]
        for j in range(len(point)):
            total += (member[j] - point[j]) * (member[j] - point[j])
        squares[i] = total if total == total else math.inf
        found, lowest = (i, total) if total < lowest else (found, lowest)
    return state.order(squares)[skipped] if skipped else found


@exact
def _over_entries(state: State, entries: Reals, share: float) -> float:
    """Return the sum of a list if `share` is negative, or else its least, median or largest."""
    if share < 0.0:
        total = 0.0
        for k in range(len(entries)):
            total += entries[k]
        return total
    order, middle = state.order(entries), share * (len(entries) - 1)
    return 0.5 * entries[order[int(middle)]] + 0.5 * entries[order[int(middle + 0.5)]]


@exact
def _truncated_normal(drawn: float, low: float, high: float) -> float:
    """Return the quantile `drawn` of the standard normal law between two limits, by bisection."""
    if not low <= high:
        return math.nan
    # The distribution function is accurate only in the lower tail.
    sign = -1.0 if low > 0.0 else 1.0
    low, high = min(sign * low, sign * high), max(sign * low, sign * high)
    least = math.erfc(-low * _ROOT_OF_HALF)
    target = least + drawn * (math.erfc(-high * _ROOT_OF_HALF) - least)
    low, high = min(max(low, -_FAR), high), max(min(high, _FAR), low)
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (
            (middle, high) if math.erfc(-middle * _ROOT_OF_HALF) <= target else (low, middle)
        )
    return sign * low

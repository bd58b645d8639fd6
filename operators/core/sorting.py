"""What `state.order` does: a stable sort with few branches to mispredict."""

import math
from typing import Any

import numpy as np

from operators.core.intrinsics import rarely
from operators.core.layout import BUCKETS_EACH
from operators.core.marks import apart, exact, helper

_FEW, _RUN = 16, 64


@helper
def argmin(values: Any) -> int:
    """The index of the first lowest value. NumPy's own takes half a second to compile."""
    found, lowest = 0, values[0] if len(values) else 0.0
    for k in range(len(values)):
        if values[k] < lowest:
            found, lowest = k, values[k]
    return found


@helper
def rank_of(values: Any, i: int) -> int:
    """Where entry `i` would stand if they were sorted, with ties in order."""
    rank, value = 0, values[i]
    for j in range(len(values)):
        rank += (values[j] < value) | ((values[j] == value) & (j < i))
    return rank


@exact
def _bucket(share: float, count: int) -> np.int64:
    """The bucket for a share of the range. The root spreads out the crowded good values."""
    shifted = np.float64(math.sqrt(abs(share)) * (count - 1) + 2.0**52)  # Its low bits, rounded.
    return shifted.view(np.int64) & (2**52 - 1)


@helper
def _sort_by_buckets(keys: Any, low: float, high: float, order: Any, work: Any) -> bool:
    """Bucket sort, finished by insertion sort. Returns False, unsorted, if a bucket is crowded."""
    count, scale = len(keys), 1.0 / (high - low)
    buckets, starts, crowding = work[:count], work[count : (1 + BUCKETS_EACH) * count], 0
    for b in range(len(starts)):
        starts[b] = 0
    for i in range(count):
        buckets[i] = _bucket((keys[i] - low) * scale, len(starts))
    for i in range(count):
        bucket = np.uint64(buckets[i])
        crowding += starts[bucket]
        starts[bucket] += 1
    if crowding > 8 * count:
        return False
    total = 0
    for b in range(len(starts)):
        total, starts[b] = total + starts[b], total
    for i in range(count):
        bucket = np.uint64(buckets[i])
        order[np.uint64(starts[bucket])] = i
        starts[bucket] += 1
    largest = low
    for k in range(count):
        i, slot = order[k], k
        key = keys[np.uint64(i)]
        if rarely(key < largest):
            while slot and key < keys[order[slot - 1]]:
                order[slot], slot = order[slot - 1], slot - 1
            order[slot] = i
        largest = max(largest, key)
    return True


@helper
def _sort_by_merging(keys: Any, result: Any, work: Any) -> None:
    """Merge sort, from short runs that are sorted by counting ranks, which is faster there."""
    count, width, order, merged = len(keys), _RUN, result, work
    while width < count:  # The last merge must end in the result.
        order, merged, width = merged, order, 2 * width
    for first in range(0, count, _RUN):
        run = keys[first : first + _RUN]
        for i in range(len(run)):
            order[first + rank_of(run, i)] = first + i
    width = _RUN
    while width < count:
        for first in range(0, count, 2 * width):
            middle, end = min(first + width, count), min(first + 2 * width, count)
            a, b = first, middle
            for k in range(first, end):
                if b == end or (a < middle and keys[order[a]] <= keys[order[b]]):
                    merged[k], a = order[a], a + 1
                else:
                    merged[k], b = order[b], b + 1
        order, merged, width = merged, order, 2 * width


@apart
def sort_keys(state: Any) -> None:
    """Put the indices that sort `work_keys` in `work_order`."""
    keys, order, work = state.work_keys[: state.work_count], state.work_order, state.work_buckets
    low, high, nans = math.inf, -math.inf, 0
    for i in range(len(keys)):
        nans += keys[i] != keys[i]
    for i in range((len(keys) + 1) // 2):  # Two at a time halves the chain of comparisons.
        first, last = keys[i], keys[np.uint64(len(keys) - 1 - i)]
        low, high = min(low, min(first, last)), max(high, max(first, last))
    if nans:
        raise ValueError("state.order cannot sort NaN")
    is_spread = len(keys) > _FEW and 1e-300 < high - low < 1e300
    if not (is_spread and _sort_by_buckets(keys, low, high, order, work)):
        _sort_by_merging(keys, order, work)

"""The compiled steps of a pipeline. Each works on the first `span[1]` rows of a block of points.

Every number takes the same path through the arithmetic, so a value does not depend on its batch.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from operators.core.intrinsics import call, long_vectors, multiply_rows, whole_vectors
from operators.core.maths import exp
from operators.core.state import Integers, Reals, State

Kernel = Callable[..., None]
# The number of points that go through a kernel together: a multiple of a long vector's length.
BLOCK = 32


def run_pipeline(
    state: State, span: Integers, calls: Integers, sums: Reals, minimum: float
) -> None:
    """Evaluate the waiting trials, by calling each step on one block of them at a time.

    `calls` holds an entry and a slot for each step. The steps leave the errors in `sums[0]`.
    """
    for first in range(state.first, state.last, BLOCK):
        span[0], span[1] = first, min(BLOCK, state.last - first)
        for k in range(len(sums)):
            for r in range(BLOCK):
                sums[k, r] = 0.0
        for k in range(0, len(calls), 2):
            call(state, calls[k], calls[k + 1])
        funs = state.trial_funs[first : first + span[1]]
        for r in range(len(funs)):
            funs[r] = sums[0, r] + minimum


def shift(state: State, span: Integers, z: Reals, centre: Reals) -> None:
    """Compute z = x - centre, where x is the block's trials."""
    for r in range(span[1]):
        point, out = state.points[np.uint64(span[0] + r)], z[r]
        for j in whole_vectors(np.uint64(state.dim)):
            out[j] = point[j] - centre[j]


def turn(_: State, span: Integers, x: Reals, z: Reals, matrix: Reals, offset: Reals) -> None:
    """Compute z = offset + x matrix. Spare rows cost less than taking the last ones singly."""
    for r in range(0, span[1], 8):
        if span[1] - r > 2:
            multiply_rows(x, matrix, offset, z, r, 8)
        else:
            multiply_rows(x, matrix, offset, z, r, 2)


@functools.cache
def mapper(function: Callable[[float, float], float]) -> Kernel:
    """Return a kernel that computes z = function(x, y) elementwise, over rows of `pitch`."""

    def each(_: State, span: Integers, pitch: int, x: Reals, y: Reals, z: Reals) -> None:
        for j in long_vectors(np.uint64(span[1] * pitch)):
            z[j] = function(x[j], y[j])

    each.__name__ = function.__name__
    return each


@functools.cache
def adder(term: Callable[[Reals], float]) -> Kernel:
    """Return a kernel that adds `weight` times a term of each row to that row's sum."""

    def add(_: State, span: Integers, z: Reals, width: int, sums: Reals, weight: float) -> None:
        for r in range(span[1]):
            sums[r] += weight * term(z[r][:width])

    kernel: Any = add
    kernel.__name__ = term.__name__
    return kernel


def blend(_: State, span: Integers, sums: Reals, reaches: Reals, heights: Reals) -> None:
    """Compute a CEC composition: the mean of its parts, weighted by how near their optima are.

    After the result, `sums` has two rows for each part: its value and its squared distance.
    `reaches` holds each part's 2 dim sigma^2, and `heights` its bias.
    """
    for r in range(span[1]):
        total = weights = plain = 0.0
        for k in range(len(reaches)):
            value, square = sums[2 * k + 1, r] + heights[k], sums[2 * k + 2, r]
            weight = exp(-square / reaches[k]) / math.sqrt(square) if square else 1e99
            total += weight * value
            weights += weight
            plain += value
        sums[0, r] = total / weights if weights else plain / len(reaches)

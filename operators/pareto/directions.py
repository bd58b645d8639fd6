"""Directions that are spread evenly over the simplex, for NSGA-III and MOEA/D."""

from operators.core.marks import helper
from operators.core.state import Integers, Reals


@helper
def lattice_parts(objectives: int, room: int) -> int:
    """Return the parts of the finest Das-Dennis lattice with at most `room` points; at least 1."""
    parts, finer = 1, objectives * (objectives + 1) // 2
    while finer <= room:
        parts += 1
        finer = finer * (parts + objectives) // (parts + 1)
    return parts


@helper
def add_layer(directions: Reals, first: int, end: int, shrink: float, counts: Integers) -> int:
    """Fill columns from `first` with a lattice, shrunk toward the centre. Return where it ends.

    It is the finest that ends by `end`, or as much of the coarsest as does.
    """
    m = len(directions)
    parts = lattice_parts(m, end - first)
    for k in range(m):
        counts[k] = parts if k == 0 else 0
    while first < end:
        for k in range(m):
            directions[k, first] = shrink * counts[k] / parts + (1.0 - shrink) / m
        first, k = first + 1, 0
        if counts[m - 1] == parts:
            break
        # The next way to share out the parts: one moves on from the first place that has any.
        while counts[k] == 0:
            k += 1
        rest, counts[k] = counts[k] - 1, 0
        counts[0], counts[k + 1] = rest, counts[k + 1] + 1
    return first

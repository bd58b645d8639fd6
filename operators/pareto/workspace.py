"""The arrays in which points are ranked and thinned by their objectives.

A table here has a row for each objective and a column for each point, so that a loop over the
points is vectorised.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from operators.core.layout import padded
from operators.core.marks import helper
from operators.core.parameters import Scratch
from operators.core.ranking import is_acceptable
from operators.core.state import Integers, Reals, State

# `exclusive_volume` stacks up to so many boxes, however few the points are.
_LEAST_COLUMNS = 128
# The rows of reals that follow `keys` and `unsorted`.
IDEAL, EXTENT, SCORES, RANKS = range(4)


class Workspace(NamedTuple):
    """Named parts of two tables of work space."""

    keys: Reals
    """The points' objectives."""
    unsorted: Reals
    ideal: Reals
    extent: Reals
    """The distance from the ideal point to the nadir point, in each objective."""
    scores: Reals
    ranks: Reals
    """The values that a ranking step gives the pool."""
    scaled: Integers
    """The objectives in fixed point, from 0 at the ideal point to `UNIT` at the nadir point."""
    near: Integers
    before: Integers
    """Each point's neighbours in the order of each objective, or -1."""
    after: Integers
    boxes: Integers
    entries: Integers
    """Where each point stands in `state.pool()`."""
    order: Integers
    fronts: Integers
    ends: Integers
    """One past the last point of each front."""
    heap: Integers
    marks: Integers


def real_rows(sizes: Mapping[str, Any]) -> int:
    return 2 * sizes["objectives"] + 4


def integer_rows(sizes: Mapping[str, Any]) -> int:
    return 6 * sizes["objectives"] + 6


def columns(sizes: Mapping[str, Any]) -> int:
    return padded(max(sizes["population"] + sizes["trials"], sizes["objectives"], _LEAST_COLUMNS))


WorkReals = Annotated[Reals, Scratch(real_rows, columns)]
WorkIntegers = Annotated[Integers, Scratch(integer_rows, columns, integer=True)]


@helper
def workspace_of(state: State, reals: Reals, integers: Integers) -> Workspace:
    m = state.objective_count
    return Workspace(
        reals[:m],
        reals[m : 2 * m],
        reals[2 * m + IDEAL],
        reals[2 * m + EXTENT],
        reals[2 * m + SCORES],
        reals[2 * m + RANKS],
        integers[:m],
        integers[m : 2 * m],
        integers[2 * m : 3 * m],
        integers[3 * m : 4 * m],
        integers[4 * m : 6 * m],
        integers[6 * m],
        integers[6 * m + 1],
        integers[6 * m + 2],
        integers[6 * m + 3],
        integers[6 * m + 4],
        integers[6 * m + 5],
    )


@helper
def list_acceptable(state: State, entries: Integers) -> int:
    """List the members and trials that are feasible and have not failed. Return their number."""
    count, size, funs, trial_funs = 0, state.size, state.funs, state.trial_funs
    if not state.constrained:  # Usually all are, which loops with no branch find out quickly.
        for i in range(size):
            count += funs[i] < math.inf
        for t in range(state.evaluated):
            count += trial_funs[t] < math.inf
        if count == size + state.evaluated:
            for n in range(count):
                entries[n] = n
            return count
    count = 0
    for i in range(size):
        entries[np.uint64(count)] = i
        count += is_acceptable(state, state.funs[i], state.violations[i])
    for t in range(state.evaluated):
        entries[np.uint64(count)] = size + t
        count += is_acceptable(state, state.trial_funs[t], state.trial_violations[t])
    return count


@helper
def gather(state: State, entries: Integers, table: Reals) -> None:
    """Put the objectives of these members and trials in a table."""
    own, of_trials, size = state.objectives, state.trial_objectives, state.size
    for k in range(len(table)):
        row = table[k]
        for n in range(len(entries)):
            entry = entries[n]
            row[n] = (
                own[np.uint64(entry), k] if entry < size else of_trials[np.uint64(entry - size), k]
            )

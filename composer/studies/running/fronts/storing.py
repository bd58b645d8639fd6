"""Turns a run's fronts into the form that a store keeps, and back."""

import math
from typing import Any

import numpy as np

from composer.engine.front import Front
from composer.results.records import ProblemCard, StoredFront
from composer.solving.inputs.variables import listed_naming
from operators.core.state import Reals


def stored_front(front: Front, earlier: Reals, bounds: Any) -> StoredFront:
    """Return a run's front with its points as numbers, together with its earlier fronts."""
    if isinstance(front.x, list):
        x = listed_naming(bounds).rows_of(front.x, "x")
    else:
        x = front.x.astype(float).reshape(len(front), math.prod(front.x.shape[1:]))
    return StoredFront(x, front.fun, earlier)


def restored_front(stored: StoredFront, problem: ProblemCard, bounds: Any) -> Front:
    """Return a stored front as `minimize` gave it. Without `bounds`, its points stay numbers."""
    x: Reals = stored.x.copy()
    costs = stored.fun * np.where(problem.maximize, -1.0, 1.0)
    if len(costs):
        ranges = np.ptp(costs, axis=0)
        costs = (costs - costs.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
    return Front(x if bounds is None else listed_naming(bounds).points(x), stored.fun.copy(), costs)

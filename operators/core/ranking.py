"""Turning an outcome into its value: the one number by which operators compare points.

Lower is better, so no operator need know of the sign, NaN or constraints. From the best:

    point                            value
    feasible                         sign * fun; with constraints, at most 1e200
    infeasible                       1e250 * violation, from 1e210 up
    skipped, to keep a constraint    the same, with a violation above `MAX_VIOLATION`
    failed                           infinity

No other file knows these numbers.
"""

import math
import sys
from typing import Any

from operators.core.marks import exact, helper
from operators.core.rearranging import note_changed

MAX_FEASIBLE_VALUE = 1e200
# The violation of an evaluated point is capped at this, and that of a skipped one lies above it.
MAX_VIOLATION = 1e25
_LOWEST = -sys.float_info.max


@exact
def plain_value(signed: float) -> float:
    """The value of sign * fun where there are no constraints. NaN ranks last."""
    if signed != signed:
        return math.inf
    return signed if signed > _LOWEST else _LOWEST


@exact
def evaluated_violation(total: float) -> float:
    """The violation of an evaluated point that breaks the constraints by `total`."""
    return total if total == math.inf else min(total, MAX_VIOLATION)


@exact
def skipped_violation(total: float) -> float:
    """The violation of a point that the objective never saw. It ranks behind all that it did."""
    return 1e15 * MAX_VIOLATION * min(max(total, 1e-14), 1e16)


@exact
def was_skipped(violation: float) -> bool:
    return MAX_VIOLATION < violation < math.inf


@exact
def infeasible_value(violation: float) -> float:
    return 1e250 * min(max(violation, 1e-40), 1e57)


@exact
def ranked_value(state: Any, fun: float, violation: float, level: float) -> float:
    """The value of an outcome, with violations up to `level` counted as feasible."""
    value = plain_value(state.sign * fun)
    if not state.constrained:
        return value
    is_skipped = was_skipped(violation)
    if value == math.inf and not is_skipped:
        return math.inf
    if violation > level or is_skipped:
        return infeasible_value(violation)
    return min(value, MAX_FEASIBLE_VALUE)


def target_value(signed_target: float, constrained: bool) -> float:
    """The value that reaches a target. No failed or infeasible point may count as reaching it."""
    return min(signed_target, MAX_FEASIBLE_VALUE if constrained else 1.797e308)


@exact
def is_acceptable(state: Any, fun: float, violation: float) -> bool:
    """Whether an outcome has not failed, and is feasible up to the population's epsilon level."""
    return ranked_value(state, fun, violation, state.level) <= MAX_FEASIBLE_VALUE


@helper
def _rank_finite(values: Any, funs: Any, given: Any) -> None:
    for i in range(len(values)):
        values[i] = plain_value(given[i]) if funs[i] < math.inf else math.inf


@helper
def rank_acceptable(state: Any, values: Any) -> None:
    """Give these values to the members and then the evaluated trials, if they are acceptable."""
    size = state.size
    if not state.constrained:
        _rank_finite(state.values, state.funs, values)
        _rank_finite(state.trial_values, state.trial_funs, values[size:])
        return
    for i in range(size):
        own = ranked_value(state, state.funs[i], state.violations[i], state.level)
        state.values[i] = plain_value(values[i]) if own <= MAX_FEASIBLE_VALUE else own
    for t in range(state.evaluated):
        own = ranked_value(state, state.trial_funs[t], state.trial_violations[t], state.level)
        state.trial_values[t] = plain_value(values[size + t]) if own <= MAX_FEASIBLE_VALUE else own


@helper
def rank_population(state: Any) -> None:
    """The ranking step: work out anew the value of each member and of each evaluated trial.

    Values that were stored before may no longer compare with these. So an operator that calls it
    has `Effect.RANKS`, and the engine follows that operator with `Caller.values_changed`.
    """
    note_changed(state, 0, state.size)
    for i in range(state.size):
        state.values[i] = ranked_value(state, state.funs[i], state.violations[i], state.level)
    for t in range(state.evaluated):
        fun, violation = state.trial_funs[t], state.trial_violations[t]
        state.trial_values[t] = ranked_value(state, fun, violation, state.level)

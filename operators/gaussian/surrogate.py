"""Ranking trials by a linear-quadratic model of the latest evaluations (Hansen 2019).

The model is linear, then has squares, then all products, as the points allow. It is fitted in
coordinates in which those points are uncorrelated. Above `MOST_MODELLED` variables there is none.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from operators.common.linear_algebra import add, cholesky, dot, solve, solve_lower
from operators.core.marks import helper
from operators.core.maths import clamp
from operators.core.parameters import Memory, Probability, Scratch
from operators.core.sorting import rank_of
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import operator

MOST_MODELLED = 30
# The model is judged by how it ranks so many of the latest points.
JUDGED = 15
# After so many bad fits in a row, it is fitted ever more seldom.
PATIENCE = 6
# A long run saves work: the next fit waits for a 150th of all its points, or a tenth of those held.
STALE = 150


def _variables(sizes: Mapping[str, Any]) -> int:
    return sizes["dim"] if sizes["dim"] <= MOST_MODELLED else 0


def _terms(sizes: Mapping[str, Any]) -> int:
    return (_variables(sizes) + 1) * (_variables(sizes) + 2) // 2


def _room(sizes: Mapping[str, Any]) -> int:
    return max(2 * _terms(sizes), 20)


class Tally:
    stored: int
    terms: int
    """How many the model has; 0 while there is none."""
    saved: float
    """The share of the next trials to drop."""
    screened: int
    """How many trials there were before the last screening."""
    has_foot: bool
    doubts: int
    """The fits in a row that have ranked badly."""
    rest: int
    """The calls to let pass before the next fit."""
    fitted: int
    """How many were stored at the last fit."""


Model = Annotated[Tally, Memory(shared=True)]
Axes = Annotated[Reals, Memory(lambda sizes: _variables(sizes) + 2, _variables, shared=True)]
Coefficients = Annotated[Reals, Memory(_terms, shared=True)]
Screened = Annotated[Reals, Memory("population", "dim", shared=True, lasting=True)]
Estimates = Annotated[Reals, Memory("population", shared=True)]
Places = Annotated[Integers, Memory("population", shared=True, integer=True)]


class Fit(NamedTuple):
    axes: Reals
    """A triangular factor of the points' covariance, then their mean, then the model's foot."""
    coefficients: Reals
    row: Reals


@operator
def screen_by_model(
    state: State,
    model: Model,
    model_axes: Axes,
    model_coefficients: Coefficients,
    model_trials: Screened,
    model_estimates: Estimates,
    model_places: Places,
    row: Annotated[Reals, Scratch(_terms)],
    inject: bool = True,
) -> None:
    """Drop the trials that the model of `fit_model` ranks worst: the more, the better it has done.

    With `inject`, the last trial first moves to the model's lowest point. It drops at most four
    fifths, and none above 30 variables.
    """
    pending, first = state.pending(), state.evaluated
    count = len(pending)
    is_whole = count == state.trial_count - first and count <= len(model_places)
    model.screened = count = count * is_whole
    if count and inject and model.has_foot:
        foot, trial = model_axes[-1], state.trials[first + count - 1]
        for j in range(len(foot)):
            trial[j] = clamp(foot[j], state.low[j], state.high[j])
    for k in range(count):
        copy(model_trials[k], state.trials[first + k])
        model_places[k] = k
    if not (count and model.terms and model.saved):
        return
    estimate(model, Fit(model_axes, model_coefficients, row), model_trials, model_estimates)
    kept = max(int((1.0 - model.saved) * count + 0.5), 1)
    worst_kept = model_estimates[state.order(model_estimates[:count])[kept - 1]]
    for k in range(count - 1, -1, -1):
        if model_estimates[k] > worst_kept:
            state.withdraw(first + k)
            model_places[k] = model_places[state.trial_count - first]


@helper
def expand(axes: Reals, point: Reals, row: Reals) -> None:
    """As many of the point's terms as the row holds: 1, each z, their squares, their products."""
    dim = axes.shape[1]
    row[0], z = 1.0, row[1 : dim + 1]
    for j in range(dim):
        z[j] = point[j] - axes[dim, j]
    solve_lower(axes, z)
    for j in range(dim if len(row) > dim + 1 else 0):
        row[dim + 1 + j] = z[j] ** 2 - 1.0
    k = 2 * dim + 1
    for i in range(dim if len(row) > k else 0):
        for j in range(i):
            row[k + j] = z[i] * z[j]
        k += i


@helper
def predict(model: Tally, fit: Fit, point: Reals) -> float:
    row = fit.row[: model.terms]
    expand(fit.axes, point, row)
    value = dot(row, fit.coefficients)
    return value if value == value else math.inf


@helper
def estimate(model: Tally, fit: Fit, trials: Reals, estimates: Reals) -> None:
    for k in range(model.screened):
        estimates[k] = predict(model, fit, trials[k])


@operator
def fit_model(
    state: State,
    model: Model,
    model_axes: Axes,
    model_coefficients: Coefficients,
    model_trials: Screened,
    model_estimates: Estimates,
    model_places: Places,
    points: Annotated[Reals, Memory(_room, _variables)],
    values: Annotated[Reals, Memory(_room)],
    row: Annotated[Reals, Scratch(_terms)],
    design: Annotated[Reals, Scratch(lambda sizes: _terms(sizes) + 1, _room)],
    gram: Annotated[Reals, Scratch(_terms, _terms)],
    order: Annotated[Integers, Scratch(_room, integer=True)],
    agreement: Probability = 0.85,
) -> None:
    """Fit the model of `screen_by_model` to the latest trials. Put it before the selection.

    It is trusted while its ranking of them has a Kendall's tau of `agreement` or more.
    """
    trial_values, fit = state.trial_values, Fit(model_axes, model_coefficients, row)
    for t in range(len(trial_values) if state.dim <= MOST_MODELLED else 0):
        if abs(trial_values[t]) < 1e150:
            copy(points[model.stored % len(values)], state.trials[t])
            values[model.stored % len(values)] = trial_values[t]
            model.stored += 1
    count = min(model.stored, len(values))
    is_fresh = model.stored - model.fitted < min(model.stored // STALE, count // 10)
    model.rest, model.has_foot = max(model.rest - 1, 0), False
    if count > state.dim + 2 and model.rest == 0 and not is_fresh:
        used = choose_points(model, fit, values[:count], order)
        find_axes(points, used, model_axes)
        regress(model, fit, points, values, used, design, gram)
        is_trusted = concordance(model, fit, points, values, design[0]) >= agreement
        model.has_foot = model.terms > state.dim + 1 and find_foot(model, fit, gram)
        model.doubts, model.fitted = 0 if is_trusted else model.doubts + 1, model.stored
        model.rest = max(model.doubts - PATIENCE, 0) * (count == len(values))
    change = 0.5 if model.terms and not model.doubts else 2.0
    model.saved = 1.0 - clamp((1.0 - model.saved) * change, 0.2, 1.0)
    before = len(trial_values) - model.screened
    if before < 0:
        estimate(model, fit, model_trials, model_estimates)
    for k in range(model.screened if before >= 0 else 0):
        model_estimates[model_places[k]] = trial_values[before + k]


@helper
def choose_points(model: Tally, fit: Fit, values: Reals, order: Integers) -> Integers:
    """The better three quarters, best first, or more if the terms need them."""
    for i in range(len(values)):
        order[rank_of(values, i)] = i
    count = clamp(1.1 * len(fit.row) + 1.0, 0.75 * len(values), len(values))
    dim = fit.axes.shape[1]
    model.terms = dim + 1
    for terms in (2 * dim + 1, len(fit.row)):
        model.terms = terms if int(count) >= 1.1 * terms else model.terms
    return order[: int(count)]


@helper
def find_axes(points: Reals, used: Integers, axes: Reals) -> None:
    dim = axes.shape[1]
    mean, offset = axes[dim], axes[dim + 1]
    for i in range(dim + 1):
        for j in range(dim):
            axes[i, j] = 0.0
    for k in used:
        add(mean, 1.0 / len(used), points[k])
    for k in used:
        copy(offset, points[k])
        add(offset, -1.0, mean)
        for i in range(dim):
            add(axes[i], offset[i] / len(used), offset)
    cholesky(axes, dim, 1e-14)


@helper
def regress(
    model: Tally, fit: Fit, points: Reals, values: Reals, used: Integers, design: Reals, gram: Reals
) -> None:
    """Least squares, with weights from 20 for the best point down to 1."""
    terms, count = model.terms, len(used)
    row, coefficients = fit.row[:terms], fit.coefficients[:terms]
    for k in range(count):
        weight = 20.0 - 19.0 * k / count
        expand(fit.axes, points[used[k]], row)
        for i in range(terms):
            design[i, k] = weight * row[i]
        design[terms, k] = weight * (values[used[k]] - values[used[0]])
    for i in range(terms):
        for j in range(i + 1):
            gram[i, j] = dot(design[i, :count], design[j])
        coefficients[i] = dot(design[i, :count], design[terms])
    cholesky(gram, terms, 1e-13)
    solve(gram, coefficients)


@helper
def concordance(model: Tally, fit: Fit, points: Reals, values: Reals, guesses: Reals) -> float:
    """Kendall's tau between the latest values and the model's."""
    count, total = min(JUDGED, model.stored), 0.0
    for a in range(count):
        k = (model.stored - 1 - a) % len(values)
        guesses[a] = predict(model, fit, points[k])
        for b in range(a):
            gap = values[k] - values[(model.stored - 1 - b) % len(values)]
            total += (1.0 if (gap > 0.0) == (guesses[a] > guesses[b]) else -1.0) * (gap != 0.0)
    return 2.0 * total / (count * (count - 1))


@helper
def find_foot(model: Tally, fit: Fit, hessian: Reals) -> bool:
    """The model's lowest point, if it has one."""
    axes, coefficients, dim = fit.axes, fit.coefficients, fit.axes.shape[1]
    z, k = fit.row[:dim], 2 * dim + 1
    for i in range(dim):
        z[i], hessian[i, i] = -coefficients[1 + i], 2.0 * coefficients[dim + 1 + i]
        for j in range(i):
            hessian[i, j] = coefficients[k + j] if k + j < model.terms else 0.0
        k += i
    is_bowl = cholesky(hessian, dim, 1e-12)
    solve(hessian, z)
    for i in range(dim):
        axes[dim + 1, i] = axes[dim, i] + dot(axes[i, :i], z) + (axes[i, i] * z[i] if z[i] else 0.0)
    return is_bowl

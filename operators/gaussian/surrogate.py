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
from operators.core.ranking import MAX_FEASIBLE_VALUE
from operators.core.sorting import rank_of
from operators.core.state import Integers, Reals, State, copy
from operators.declaring.declaration import having, operator
from operators.declaring.effects import Effect

MOST_MODELLED = 30
# Values from this size up are left out: they could overflow in a fit, or mean an infeasible point.
MAX_MODELLED_VALUE = min(1e150, MAX_FEASIBLE_VALUE)
# The model is judged by how it ranks so many of the latest points.
JUDGED = 15
# After so many bad fits in a row, it is fitted ever more seldom.
PATIENCE = 6
# A long run saves work: the next fit waits for a 150th of all its points, or a tenth of those held.
REFIT_DIVISOR = 150


def _variables(sizes: Mapping[str, Any]) -> int:
    """Return the number of variables in the model."""
    return sizes["dim"] if sizes["dim"] <= MOST_MODELLED else 0


def _terms(sizes: Mapping[str, Any]) -> int:
    """Return the number of terms in a full quadratic."""
    return (_variables(sizes) + 1) * (_variables(sizes) + 2) // 2


def _capacity(sizes: Mapping[str, Any]) -> int:
    """Return the number of evaluated points that are held for fitting."""
    return max(2 * _terms(sizes), 20)


class Status:
    """The model's counters. The names are checkpoint keys."""

    stored: int
    """The number of points ever stored. The newest overwrites the oldest."""
    terms: int
    """The number of terms in the model; 0 while there is none."""
    saved: float
    """The share of the next trials to drop."""
    screened: int
    """The number of trials before the last screening."""
    has_foot: bool
    """Whether the model has just been fitted, and has a minimum."""
    doubts: int
    """The number of fits in a row that have ranked badly."""
    rest: int
    """The number of calls to let pass before the next fit."""
    fitted: int
    """The value of `stored` at the last fit."""


Model = Annotated[Status, Memory(shared=True)]
Axes = Annotated[Reals, Memory(lambda sizes: _variables(sizes) + 2, _variables, shared=True)]
Coefficients = Annotated[Reals, Memory(_terms, shared=True)]
Screened = Annotated[Reals, Memory("population", "dim", shared=True, lasting=True)]
Estimates = Annotated[Reals, Memory("population", shared=True)]
# For each trial that is left, its index before the screening.
Indices = Annotated[Integers, Memory("population", shared=True, integer=True)]


class Fit(NamedTuple):
    """The model's arrays."""

    axes: Reals
    """A Cholesky factor of the points' covariance, then their mean, then the model's minimum."""
    coefficients: Reals
    """The coefficient of each term, in the order of `expand`."""
    row: Reals
    """Work space for one point's terms."""


@operator
def screen_by_model(
    state: State,
    model: Model,
    model_axes: Axes,
    model_coefficients: Coefficients,
    model_trials: Screened,
    model_estimates: Estimates,
    model_places: Indices,
    row: Annotated[Reals, Scratch(_terms)],
    inject: bool = True,
) -> None:
    """Drop the trials that the model of `fit_model` ranks worst: the more, the better it has done.

    With `inject`, the last trial first moves to the model's minimum. It drops at most four
    fifths, and none above 30 variables. It keeps as many as the run's `batch`.
    """
    first = state.evaluated
    count = len(state.pending())
    # A batch is screened either whole or not at all.
    if count != state.trial_count - first or count > len(model_places):
        count = 0
    model.screened = count
    if count and inject and model.has_foot:
        minimum, trial = model_axes[-1], state.trials[first + count - 1]
        for j in range(len(minimum)):
            trial[j] = clamp(minimum[j], state.low[j], state.high[j])
    for k in range(count):
        copy(model_trials[k], state.trials[first + k])
        model_places[k] = k
    if not (count and model.terms and model.saved):
        return
    estimate(model, Fit(model_axes, model_coefficients, row), model_trials, model_estimates)
    kept = max(int((1.0 - model.saved) * count + 0.5), min(state.batch_size, count))
    worst_kept = model_estimates[state.order(model_estimates[:count])[kept - 1]]
    for k in range(count - 1, -1, -1):
        if model_estimates[k] > worst_kept:
            state.withdraw(first + k)
            model_places[k] = model_places[state.trial_count - first]


@helper
def expand(axes: Reals, point: Reals, row: Reals) -> None:
    """Write as many of a point's terms as the row holds: 1, each z, their squares and products.

    z is the point in the coordinates in which the fitted points are uncorrelated.
    """
    dim = axes.shape[1]
    row[0] = 1.0
    z = row[1 : dim + 1]
    for j in range(dim):
        z[j] = point[j] - axes[dim, j]
    solve_lower(axes, z)
    if len(row) > dim + 1:
        for j in range(dim):
            row[dim + 1 + j] = z[j] ** 2 - 1.0
    k = 2 * dim + 1
    if len(row) > k:
        for i in range(dim):
            for j in range(i):
                row[k + j] = z[i] * z[j]
            k += i


@helper
def predict(model: Status, fit: Fit, point: Reals) -> float:
    """Return the model's value at a point, or infinity if that is NaN."""
    row = fit.row[: model.terms]
    expand(fit.axes, point, row)
    value = dot(row, fit.coefficients)
    return value if value == value else math.inf


@helper
def estimate(model: Status, fit: Fit, trials: Reals, estimates: Reals) -> None:
    """Predict the value of each screened trial."""
    for k in range(model.screened):
        estimates[k] = predict(model, fit, trials[k])


@having(Effect.STORES_VALUES | Effect.SUBTRACTS_VALUES)
@operator
def fit_model(
    state: State,
    model: Model,
    model_axes: Axes,
    model_coefficients: Coefficients,
    model_trials: Screened,
    model_estimates: Estimates,
    model_places: Indices,
    points: Annotated[Reals, Memory(_capacity, _variables)],
    values: Annotated[Reals, Memory(_capacity)],
    row: Annotated[Reals, Scratch(_terms)],
    design: Annotated[Reals, Scratch(lambda sizes: _terms(sizes) + 1, _capacity)],
    gram: Annotated[Reals, Scratch(_terms, _terms)],
    order: Annotated[Integers, Scratch(_capacity, integer=True)],
    agreement: Probability = 0.85,
) -> None:
    """Fit the model of `screen_by_model` to the latest trials. Put it before the selection.

    It is trusted while its ranking of them has a Kendall's tau of `agreement` or more. Its first
    fit also has the best of the run's `known` points.
    """
    trial_values = state.trial_values
    fit = Fit(model_axes, model_coefficients, row)
    if model.stored == 0 and state.restarts == 0 and state.dim == state.variable_count:
        for k in range(min(state.known_count, len(values)) - 1, -1, -1):
            store(model, points, values, state.known_x[k], state.known_values[k])
    for t in range(len(trial_values)):
        store(model, points, values, state.trials[t], trial_values[t])
    count = min(model.stored, len(values))
    is_fresh = model.stored - model.fitted < min(model.stored // REFIT_DIVISOR, count // 10)
    model.rest = max(model.rest - 1, 0)
    model.has_foot = False
    if count > state.dim + 2 and model.rest == 0 and not is_fresh:
        used = choose_points(model, fit, values[:count], order)
        fit_axes(points, used, model_axes)
        regress(model.terms, fit, points, values, used, design, gram)
        is_trusted = kendall_tau(model, fit, points, values, design[0]) >= agreement
        model.has_foot = model.terms > state.dim + 1 and find_minimum(model, fit, gram)
        model.doubts = 0 if is_trusted else model.doubts + 1
        model.fitted = model.stored
        if count == len(values):
            model.rest = max(model.doubts - PATIENCE, 0)
    change = 0.5 if model.terms and not model.doubts else 2.0
    model.saved = 1.0 - clamp((1.0 - model.saved) * change, 0.2, 1.0)
    # `update_cma_by_model` gets estimates if any trial was dropped, and otherwise the true values.
    before = len(trial_values) - model.screened
    if before < 0:
        estimate(model, fit, model_trials, model_estimates)
    else:
        for k in range(model.screened):
            model_estimates[model_places[k]] = trial_values[before + k]


@helper
def store(model: Status, points: Reals, values: Reals, point: Reals, value: float) -> None:
    """Add an evaluated point to those that are held, if a model can be fitted to it."""
    if len(point) <= MOST_MODELLED and abs(value) < MAX_MODELLED_VALUE:
        copy(points[model.stored % len(values)], point)
        values[model.stored % len(values)] = value
        model.stored += 1


@helper
def choose_points(model: Status, fit: Fit, values: Reals, order: Integers) -> Integers:
    """Return the points to fit, best first, and set the number of terms that they allow.

    They are the better three quarters, or more if the terms need them.
    """
    for i in range(len(values)):
        order[rank_of(values, i)] = i
    count = clamp(1.1 * len(fit.row) + 1.0, 0.75 * len(values), len(values))
    dim = fit.axes.shape[1]
    model.terms = dim + 1
    for terms in (2 * dim + 1, len(fit.row)):
        if int(count) >= 1.1 * terms:
            model.terms = terms
    return order[: int(count)]


@helper
def fit_axes(points: Reals, used: Integers, axes: Reals) -> None:
    """Compute the mean of the used points, and the Cholesky factor of their covariance."""
    dim = axes.shape[1]
    mean, offset = axes[dim], axes[dim + 1]
    axes[: dim + 1] = 0.0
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
    terms: int, fit: Fit, points: Reals, values: Reals, used: Integers, design: Reals, gram: Reals
) -> None:
    """Fit the coefficients by least squares, with weights from 20 for the best point down to 1."""
    count = len(used)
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
def kendall_tau(model: Status, fit: Fit, points: Reals, values: Reals, predictions: Reals) -> float:
    """Return Kendall's tau between the latest values and the model's."""
    count = min(JUDGED, model.stored)
    total = 0.0
    for a in range(count):
        k = (model.stored - 1 - a) % len(values)
        predictions[a] = predict(model, fit, points[k])
        for b in range(a):
            gap = values[k] - values[(model.stored - 1 - b) % len(values)]
            if gap != 0.0:
                total += 1.0 if (gap > 0.0) == (predictions[a] > predictions[b]) else -1.0
    return 2.0 * total / (count * (count - 1))


@helper
def find_minimum(model: Status, fit: Fit, hessian: Reals) -> bool:
    """Write the model's stationary point in the axes' last row. Return whether it is a minimum."""
    axes, coefficients = fit.axes, fit.coefficients
    dim = axes.shape[1]
    z, k = fit.row[:dim], 2 * dim + 1
    for i in range(dim):
        z[i] = -coefficients[1 + i]
        hessian[i, i] = 2.0 * coefficients[dim + 1 + i]
        for j in range(i):
            hessian[i, j] = coefficients[k + j] if k + j < model.terms else 0.0
        k += i
    is_convex = cholesky(hessian, dim, 1e-12)
    solve(hessian, z)
    for i in range(dim):
        axes[dim + 1, i] = axes[dim, i] + dot(axes[i, :i], z) + (axes[i, i] * z[i] if z[i] else 0.0)
    return is_convex

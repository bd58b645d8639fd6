"""Test functions that are sums over the rows of a published table."""

import math

import numpy as np

from composer.problems import tables
from composer.problems.definition import benchmark
from operators.compiler.lowering.state import stack_vector
from operators.core.marks import settled
from operators.core.maths import cos, cos_pi, exp, sin
from operators.core.state import Reals


def _by_variable(table: Reals) -> Reals:
    """Transpose a table, so that a loop over the terms reads adjacent numbers and vectorises."""
    return np.ascontiguousarray(table.T)


_FOXHOLES, _SHEKEL = _by_variable(tables.FOXHOLES), _by_variable(tables.SHEKEL_A)
_LANGERMAN = _by_variable(tables.LANGERMAN_A)
_A3, _P3 = _by_variable(tables.HARTMAN_3_A), _by_variable(tables.HARTMAN_3_P)
_A6, _P6 = _by_variable(tables.HARTMAN_6_A), _by_variable(tables.HARTMAN_6_P)
_P6_HUS = _by_variable(tables.HARTMAN_6_P_HUS)
_FP_A, _FP_B = _by_variable(tables.FLETCHER_POWELL_A), _by_variable(tables.FLETCHER_POWELL_B)
_FP_SIN, _FP_COS = np.sin(tables.FLETCHER_POWELL_ALPHA), np.cos(tables.FLETCHER_POWELL_ALPHA)


@benchmark(65.536, dims=(2,), lowest=0.9980038377944498, at=(-31.97833, -31.97833))
def foxholes(x: Reals) -> float:
    """Shekel's foxholes: a grid of 25 holes of different depths."""
    total = 0.002
    for k in range(25):
        total += 1.0 / (k + 1.0 + (x[0] - _FOXHOLES[0, k]) ** 6 + (x[1] - _FOXHOLES[1, k]) ** 6)
    return 1.0 / total


@benchmark(5, dims=(4,), lowest=3.074859878056e-4, at=(0.192833, 0.190836, 0.123117, 0.135766))
def kowalik(x: Reals) -> float:
    """A rational model fitted to 11 measurements of an enzyme's rate."""
    total = 0.0
    for k in range(11):
        b = tables.KOWALIK_B[k]
        total += (tables.KOWALIK_A[k] - x[0] * (b * b + b * x[1]) / (b * b + b * x[2] + x[3])) ** 2
    return total


@settled
def _shekel(x: Reals, wells: int) -> float:
    total = 0.0
    for k in range(wells):
        first = (x[0] - _SHEKEL[0, k]) ** 2 + (x[1] - _SHEKEL[1, k]) ** 2
        second = (x[2] - _SHEKEL[2, k]) ** 2 + (x[3] - _SHEKEL[3, k]) ** 2
        total -= 1.0 / (first + second + tables.SHEKEL_C[k])
    return total


@benchmark((0, 10), dims=(4,), lowest=-10.153199679058231, at=(4.00003715, 4.00013328) * 2)
def shekel_5(x: Reals) -> float:
    """Five narrow wells."""
    return _shekel(x, 5)


@benchmark(
    (0, 10),
    dims=(4,),
    lowest=-10.402940566818664,
    at=(4.00057291, 4.00068937, 3.99948971, 3.99960616),
)
def shekel_7(x: Reals) -> float:
    """Seven narrow wells."""
    return _shekel(x, 7)


@benchmark(
    (0, 10),
    dims=(4,),
    lowest=-10.536409816692046,
    at=(4.00074653, 4.00059293, 3.9996634, 3.9995098),
)
def shekel_10(x: Reals) -> float:
    """Ten narrow wells."""
    return _shekel(x, 10)


@settled
def _hartman(x: Reals, steepness: Reals, centres: Reals) -> float:
    total = 0.0
    for k in range(4):
        distance = 0.0
        for j in range(len(centres)):
            distance += steepness[j, k] * (x[j] - centres[j, k]) ** 2
        total -= tables.HARTMAN_C[k] * exp(-distance)
    return total


@benchmark((0, 1), dims=(3,), lowest=-3.8627821478207558, at=(0.11461434, 0.55564885, 0.85254695))
def hartman_3(x: Reals) -> float:
    """Four Gaussian wells in three variables."""
    return _hartman(x, _A3, _P3)


@benchmark(
    (0, 1),
    dims=(6,),
    lowest=-3.3223680114155156,
    at=(0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053),
)
def hartman_6(x: Reals) -> float:
    """Four Gaussian wells in six variables."""
    return _hartman(x, _A6, _P6)


@benchmark(
    (0, 1),
    dims=(6,),
    lowest=-3.3219951715842427,
    at=(0.20170762, 0.14678095, 0.47674485, 0.27534239, 0.31165187, 0.65727516),
)
def hartman_6_hus(x: Reals) -> float:
    """Hartman 6 as the HUS paper has it, with 0.1415 for 0.1451."""
    return _hartman(x, _A6, _P6_HUS)


@benchmark(
    (0, 10),
    dims=(2, 5, 10),
    lowest={2: -1.0809384423877, 5: -1.4999992233525, 10: -1.5},
    at={
        2: (9.68107071, 0.66665155),
        5: (8.0250007, 9.1519949, 5.1139768, 7.6209188, 4.5640303),
        10: tables.LANGERMAN_A[2],
    },
)
def langerman(x: Reals) -> float:
    """Rippled wells, as many as there are variables."""
    distances, total = stack_vector(10), 0.0
    for k in range(10):
        distances[k] = 0.0
    for j in range(len(x)):
        for k in range(10):
            distances[k] += (x[j] - _LANGERMAN[j, k]) ** 2
    for k in range(len(x)):
        ripple = exp(distances[k] * (-1.0 / math.pi)) * cos_pi(distances[k])
        total -= tables.LANGERMAN_C[k] * ripple
    return total


@benchmark(math.pi, dims=(2, 5, 10), at=lambda d: tables.FLETCHER_POWELL_ALPHA[:d])
def fletcher_powell(x: Reals) -> float:
    """A system of trigonometric equations, with randomly placed minima."""
    sines, cosines, residuals, total = stack_vector(10), stack_vector(10), stack_vector(10), 0.0
    for j in range(len(x)):
        sines[j], cosines[j] = sin(x[j]) - _FP_SIN[j], cos(x[j]) - _FP_COS[j]
    for k in range(10):
        residuals[k] = 0.0
    for j in range(len(x)):
        for k in range(10):
            residuals[k] += _FP_A[j, k] * sines[j] + _FP_B[j, k] * cosines[j]
    for k in range(len(x)):
        total += residuals[k] ** 2
    return total

"""Problems with two objectives and constraints, each of which holds where it is <= 0."""

import math

import numpy as np

from composer.problems.pareto.family import Objectives, several
from composer.problems.pareto.fronts import along
from operators.core.state import Reals


def _bnh_curve(shares: Reals) -> Reals:
    a, b = 5 * shares, np.minimum(5 * shares, 3)
    return np.array([4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2])


def _tnk_curve(shares: Reals) -> Reals:
    angles = np.pi / 2 * shares
    points = np.sqrt(1 + 0.1 * np.cos(16 * angles)) * np.array([np.sin(angles), np.cos(angles)])
    return points[:, ((points - 0.5) ** 2).sum(axis=0) <= 0.5]


def _osy_curves(shares: Reals) -> Reals:
    """The five edges of the feasible region on which the front lies, as (x1, x2, x3, x5)."""
    one, wide = np.ones_like(shares), 1 + 4 * shares
    a, b, c, e = np.hstack(
        [
            [5 * one, one, wide, 5 * one],
            [5 * one, one, wide, one],
            [2 + 3 * shares, shares, one, one],
            [0 * one, 2 * one, wide, one],
            [shares, 2 - shares, one, one],
        ]
    )
    first = -(25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + 16 + (e - 1) ** 2)
    return np.array([first, a**2 + b**2 + c**2 + e**2])


@several(
    [(0, 5), (0, 3)],
    Objectives(lambda _, count: along(count, _bnh_curve)),
    dims=(2,),
    constraints=2,
)
def bnh(x: Reals, f: Reals, g: Reals, _work: Reals) -> None:
    """Binh and Korn's (1997) two bowls, whose constraints leave the front alone."""
    a, b = x[0], x[1]
    f[0], f[1] = 4.0 * a**2 + 4.0 * b**2, (a - 5.0) ** 2 + (b - 5.0) ** 2
    g[0] = ((a - 5.0) ** 2 + b**2) / 25.0 - 1.0
    g[1] = 1.0 - ((a - 8.0) ** 2 + (b + 3.0) ** 2) / 7.7


@several(
    (0, math.pi), Objectives(lambda _, count: along(count, _tnk_curve)), dims=(2,), constraints=2
)
def tnk(x: Reals, f: Reals, g: Reals, _work: Reals) -> None:
    """Tanaka's (1995) problem, whose front lies in pieces on a wavy constraint."""
    a, b = x[0], x[1]
    f[0], f[1] = a, b
    g[0] = 1.0 + 0.1 * math.cos(16.0 * math.atan2(a, b)) - a**2 - b**2
    g[1] = 2.0 * ((a - 0.5) ** 2 + (b - 0.5) ** 2) - 1.0


@several(
    [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)],
    Objectives(lambda _, count: along(count, _osy_curves)),
    dims=(6,),
    constraints=6,
)
def osy(x: Reals, f: Reals, g: Reals, _work: Reals) -> None:
    """Osyczka and Kundu's (1995) problem, whose front runs along five edges of its constraints."""
    a, b, c, d, e, h = x[0], x[1], x[2], x[3], x[4], x[5]
    f[0] = -(
        25.0 * (a - 2.0) ** 2 + (b - 2.0) ** 2 + (c - 1.0) ** 2 + (d - 4.0) ** 2 + (e - 1.0) ** 2
    )
    f[1] = a**2 + b**2 + c**2 + d**2 + e**2 + h**2
    g[0], g[1] = 1.0 - (a + b) / 2.0, (a + b) / 6.0 - 1.0
    g[2], g[3] = (b - a) / 2.0 - 1.0, (a - 3.0 * b) / 2.0 - 1.0
    g[4], g[5] = ((c - 3.0) ** 2 + d) / 4.0 - 1.0, 1.0 - ((e - 3.0) ** 2 + h) / 4.0

"""The objective's and the constraints' arithmetic, which gives the same bits in Python and Numba.

Workers get this module, so it imports no Numba.
"""

import dataclasses
import math
import os

import numpy as np

LANDSCAPES = ("bowl", "steps", "ridges")
REGIONS = ("none", "nan", "inf", "raise", "nan everywhere")
# The rows of a `box`: the bounds, and the point at which the run is interrupted.
LOW, WIDTH, TRAP = range(3)


def value_at(x, box, landscape, region, sign):
    """The objective's value, which is NaN where it raises."""
    total = 0.0
    for j in range(len(x)):
        z = (x[j] - box[LOW, j]) / box[WIDTH, j] - 0.3
        total += z * z + (0.2 * abs((4.0 * z) % 1.0 - 0.5) if landscape == 2 else 0.0)
    if region == 4 or (region and x[0] > box[LOW, 0] + 0.7 * box[WIDTH, 0]):
        return sign * math.inf if region == 2 else math.nan
    return sign * (np.floor(8.0 * total) if landscape == 1 else total)


def product(x):
    return x[0] * x[-1] + x[0]


def pair(x):
    return x[0] * x[-1] + x[0], x[0] - 2.0 * x[-1]


class Material:
    """An option with the default `repr`."""

    def __init__(self, rank):
        self.rank, self.uses = rank, 0


@dataclasses.dataclass
class Model:
    rank: int
    uses: int = 0


def options_of(kind):
    """Four new options, of the ranks 0 to 3."""
    return {
        "text": lambda: ["", "a", "ab", "abc"],
        "sets": lambda: [set("abc"[:rank]) for rank in range(4)],
        "dicts": lambda: [{"uses": 0, "rank": rank} for rank in range(4)],
        "objects": lambda: list(map(Material, range(4))),
        "dataclasses": lambda: list(map(Model, range(4))),
        "functions": lambda: [lambda: 0, lambda: 1, lambda: 2, lambda: 3],
    }[kind]()


def _number_of(value):
    if isinstance(value, str | set):
        return len(value)
    if isinstance(value, dict):
        return value["rank"]
    return value() if callable(value) else getattr(value, "rank", value)


def as_numbers(x):
    """A point, or a vectorised function's points, as an array in which an option is its rank."""
    if not isinstance(x, dict):
        return np.array(x, dtype=float)
    if isinstance(next(iter(x.values())), np.ndarray):
        return np.array([list(map(_number_of, column)) for column in x.values()], dtype=float).T
    return np.array(list(map(_number_of, x.values())), dtype=float)


def _spoil(x):
    """Change a point, as an objective may: overwrite an array, and count the uses of an option."""
    if not isinstance(x, dict):
        x[...] = math.nan
        return
    for value in x.values():
        for option in value if isinstance(value, np.ndarray) else [value]:
            if isinstance(option, dict | Material | Model):
                (option if isinstance(option, dict) else vars(option))["uses"] += 1


class SimulatorError(Exception):
    """What interrupts a run at its trap."""


def objective(x, box, landscape, region, sign, returned, log, interruption, has_outputs):
    """Append the points to the file `log`, and return their values and `returned` constraints."""
    given = as_numbers(x)
    points = np.atleast_2d(given)
    if (points == box[TRAP]).all(axis=1).any():
        raise interruption
    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.write(file, points.tobytes())
    os.close(file)
    _spoil(x)
    values = np.array([value_at(point, box, landscape, region, sign) for point in points])
    if REGIONS[region] == "raise" and np.isnan(values).any():
        raise ArithmeticError
    table = np.array([pair(point)[:returned] for point in points])
    if given.ndim == 1:
        values, table = values[0], table[0]
    answer = (values, table) if returned else (values,)
    answer += ({"first": given[..., 0] + 0.0},) if has_outputs else ()
    return answer if len(answer) > 1 else values


class Counted:
    """A constraint's function, `sign * (g(x) - offset)`, which counts the points that it gets."""

    def __init__(self, size, takes_rows, sign=1.0, offset=0.0):
        self.size, self.takes_rows, self.sign, self.offset = size, takes_rows, sign, offset
        self.calls = 0

    def __call__(self, x):
        x = as_numbers(x)
        self.calls += len(np.atleast_2d(x))
        if x.ndim == 2 and not self.takes_rows:
            raise TypeError("this constraint takes one point")
        return self.at(x)

    def at(self, x):
        return self.sign * (np.array(pair(x.T)[: self.size]).T - self.offset)

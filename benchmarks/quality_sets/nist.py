"""NIST's nonlinear regressions, read from the files of its Statistical Reference Datasets."""

import re

import numpy as np

from quality_sets.meter import Case

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "arctan", "pi")}


def read(path):
    """The residual as Python's text, the data by name, the parameters' rows and the best sum."""
    text = path.read_text()
    sides = re.search(r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.M | re.S).groups()
    residual = " ".join("{} - ({})".format(*sides).split()).replace("[", "(").replace("]", ")")
    names, *rows = text.rpartition("Data:")[2].strip().splitlines()
    data = dict(zip(names.split(), np.loadtxt(rows).T.copy(), strict=True))
    parameters = np.loadtxt(re.findall(r"^\s*b\d+\s*=(.*)", text, re.M))
    certified = float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])
    if set(re.findall(r"[a-z_]\w*", re.sub(r"b\d", "", residual))) - {*data, *_FUNCTIONS}:
        raise ValueError(f"{path}: its model has a name that is not known. Get NIST's own file.")
    return residual, data, parameters, certified


def regression(path):
    """Each parameter lies between 0 and ten times its larger start, with the certified sign."""
    residual, data, parameters, certified = read(path)
    code, known = compile(residual, path.name, "eval"), {"__builtins__": {}, **_FUNCTIONS, **data}

    def squares(points):
        given = {f"b{k}": column[:, None] for k, column in enumerate(points.T, 1)}
        with np.errstate(all="ignore"):
            return (eval(code, known, given) ** 2).sum(axis=1) / certified

    ends = 10 * abs(parameters[:, :2]).max(axis=1) * np.sign(parameters[:, 2])
    bounds = [(min(end, 0), max(end, 0)) for end in ends.tolist()]
    return Case(squares, bounds, 10_000 * len(bounds), minimum=1.0, enough=1e-6)
